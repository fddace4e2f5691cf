"""Tables with a row for each marker and a column for each plant: dosages, phased parents, and DArTag's counts."""

from __future__ import annotations

import logging
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from polyphase.errors import PolyphaseError
from polyphase.io.text.delimited import BLANKS, Row, heading, read_rows, split_header, usual_width
from polyphase.io.text.marker_maps import is_marker_heading, is_placed, marker_columns, marker_frame
from polyphase.io.text.pedigree import plants_of
from polyphase.limits import MAX_PLOIDY
from polyphase.model import MISSING, Array, Pedigree
from polyphase.wording import listed

_NO_CALL = BLANKS | {"-9", "-1", "--", "nc", "nocall"}
_STAND_INS = (("p1", "p2"), ("parent1", "parent2"))  # the headings of the parents in MAPpoly's and polymapR's tables
_DART_ALLELE = re.compile(r"(.+)\|(Ref|Alt|Other)(Match)?(_\d+)?", re.IGNORECASE)
_DART_HEADER_ROWS = 20
_log = logging.getLogger("polyphase")

Value = TypeVar("Value")


@dataclass(frozen=True)
class GivenTable:
    """What a table says of the plants. All its markers have two alleles."""

    path: Path
    markers: pd.DataFrame  # as `marker_frame` gives them
    samples: list[str]
    strangers: list[str]  # plants that the pedigree lacks
    dosages: Array | None = None  # int8 (markers, samples): copies of ALT, or MISSING
    counts: Array | None = None  # int64 (markers, 2, samples): reads of REF and of ALT
    phased: dict[str, Array] = field(default_factory=dict)  # int8 (markers, ploidy): MISSING in an unphased row
    ploidies: dict[str, int] = field(default_factory=dict)  # of the plants whose cells spell out every copy


class _Call(NamedTuple):
    """A cell. A plain dosage has no `alleles`."""

    dosage: int
    alleles: tuple[int, ...] = ()
    phased: bool = False


def read_marker_table(path: Path, pedigree: Pedigree | None) -> GivenTable:
    """Read a DArTag report, or dosages in the layout of MAPpoly, mappoly2, polymapR, PolyOrigin or GWASpoly."""
    rows = read_rows(path)
    plants = plants_of(pedigree) if pedigree else _headed_plants(rows)
    for number, row in enumerate(rows[:_DART_HEADER_ROWS]):
        if "alleleid" in map(heading, row.cells):
            return _read_dartag(path, rows[:number], row, rows[number + 1 :], plants)
    header, records = split_header(rows, lambda row: _is_header(row, plants))
    if header is None:
        raise PolyphaseError(_not_a_table(path, rows, plants))
    if usual_width(records) == len(header.cells) + 1 and _has_row_names(header, records, plants):
        header = Row(header.line, ("", *header.cells))
    return _read_dosages(path, _name_parents(header, pedigree or Pedigree({}), plants), records, plants)


def _headed_plants(rows: Sequence[Row]) -> set[str]:
    """Without a pedigree, the headings that describe no marker. DArT may name its wells in the last row of stars."""
    starred = [row for row in rows[:_DART_HEADER_ROWS] if row.cells[0] == "*"]
    header = next(row for row in rows if row.cells[0] != "*" and len(row.cells) >= usual_width(rows) - 1)
    first = starred[-1].cells.count("*") if starred else 1
    choices = [row.cells[first:] for row in (header, *starred[-1:])]
    names = max(choices, key=lambda cells: len({cell for cell in cells if not cell.isdecimal()}))
    return {cell for cell in names if cell and not is_marker_heading(cell)}


def _is_header(row: Row, plants: Collection[str]) -> bool:
    return is_placed(marker_columns(row, plants)) or 2 * sum(cell in plants for cell in row.cells[1:]) >= len(row.cells)


def _has_row_names(header: Row, rows: Sequence[Row], plants: Collection[str]) -> bool:
    """R gives its row names no heading. They are the markers' names, or else numbers before those."""
    return "marker" not in marker_columns(header, plants) or all(row.cells[0].isdecimal() for row in rows)


def _not_a_table(path: Path, rows: Sequence[Row], plants: Collection[str]) -> str:
    if 2 * sum(row.cells[0] in plants for row in rows) > len(rows):
        return f"{path} has a row for each plant; give a table with a row for each marker and a column for each plant"
    return (
        f"{path} is no VCF, BAM or CRAM file, and no table of the pedigree's plants; "
        "head a table's columns 'marker', 'chromosome', 'position' and the plants' names"
    )


def _name_parents(header: Row, pedigree: Pedigree, plants: Collection[str]) -> Row:
    """Put the pedigree's names in place of P1 and P2, if the table's other plants are one family."""
    crosses = {pair for cell in header.cells if all(pair := pedigree.parents.get(cell, (None, None)))}
    words = ["" if cell in plants else heading(cell) for cell in header.cells]
    for stand_ins in _STAND_INS:
        if len(crosses) == 1 and set(stand_ins) <= set(words):
            names = dict(zip(stand_ins, map(str, crosses.pop()), strict=True))
            _log.info("Taking the columns %s for %s.", listed(stand_ins).upper(), listed(list(names.values())))
            return Row(header.line, tuple(map(names.get, words, header.cells)))
    return header


def _read_dosages(path: Path, header: Row, rows: list[Row], plants: Collection[str]) -> GivenTable:
    described = marker_columns(header, plants)
    markers = marker_frame(path, rows, described)
    taken = {"marker": 0, **described}.values()
    others = [(i, cell) for i, cell in enumerate(header.cells) if cell and i not in taken]
    columns = {cell: i for i, cell in others if cell in plants}
    strangers = [cell for _, cell in others if cell not in plants and not is_marker_heading(cell)]
    if repeated := [
        name for name, count in Counter(cell for _, cell in others).items() if count > 1 and name in plants
    ]:
        raise PolyphaseError(f"{path} has two columns for {listed(repeated)}; keep one, or put them in two files")
    if len(repeated := markers.marker[markers.marker.duplicated() & (markers.marker != "")].tolist()):
        raise PolyphaseError(f"{path} has two rows for the marker {listed(repeated)}; keep one, or rename it")
    codes, calls = _parse_cells(path, header, rows, list(columns.values()), _parse_call)
    calls = _from_zero(calls)
    sizes = np.array([len(call.alleles) for call in calls], np.int8)[codes]
    ploidies, phased = {}, {}
    for column in np.flatnonzero(sizes.any(axis=0)).tolist():
        name, ploidy = list(columns)[column], int(sizes[:, column].max())
        if len(odd := np.flatnonzero((sizes[:, column] > 0) & (sizes[:, column] < ploidy))):
            raise PolyphaseError(
                f"{path}, line {rows[odd[0]].line}: {name!r} has fewer than its {ploidy} alleles; mend it"
            )
        ploidies[name] = ploidy
        orders = [
            call.alleles if call.phased and len(call.alleles) == ploidy else (MISSING,) * ploidy for call in calls
        ]
        if ((haplotypes := np.array(orders, np.int8)[codes[:, column]]) >= 0).any():
            phased[name] = haplotypes
    dosages = np.array([call.dosage for call in calls], np.int8)[codes]
    return GivenTable(path, markers, list(columns), strangers, dosages, phased=phased, ploidies=ploidies)


def _parse_cells(
    path: Path, header: Row, rows: Sequence[Row], columns: list[int], parse: Callable[[str], Value]
) -> tuple[Array, list[Value]]:
    """Each distinct text of these columns is parsed once. Returns (rows, columns) indices into the results."""
    width = len(header.cells)
    if wide := [row.line for row in rows if len(row.cells) > width]:
        raise PolyphaseError(f"{path}, line {wide[0]}: the row has more cells than the header; mend one of the two")
    cells = np.array([row.cells + ("",) * (width - len(row.cells)) for row in rows], object)[:, columns]
    codes, texts = pd.factorize(cells.ravel())
    values = []
    for code, text in enumerate(texts):
        try:
            values.append(parse(text))
        except ValueError as problem:
            row, column = divmod(int(np.argmax(codes == code)), len(columns))
            raise PolyphaseError(f"{path}, line {rows[row].line}, column {columns[column] + 1}: {problem}") from None
    return codes.reshape(cells.shape), values


def _parse_call(cell: str) -> _Call:
    if cell.casefold() in _NO_CALL or re.fullmatch(r"(?=.*\.)[.\d]([/|][.\d])+", cell):
        return _Call(MISSING)
    if (dosage := _whole_number(cell)) is not None and dosage <= MAX_PLOIDY:
        return _Call(dosage)
    if re.fullmatch(r"[012]([/|][012])+|[AB]{2,}", cell) and not {"0", "2"} <= set(cell) and len(cell) < 2 * MAX_PLOIDY:
        alleles = tuple(map(int, re.findall(r"\d", cell.replace("A", "0").replace("B", "1"))))
        return _Call(alleles.count(1), alleles, "|" in cell and "/" not in cell)
    raise ValueError(f"{cell[:40]!r} is not a dosage; give a whole number of copies, a phase such as 0|0|1|1, or NA")


def _from_zero(calls: list[_Call]) -> list[_Call]:
    """PolyOrigin numbers the two alleles 1 and 2."""
    if not any(2 in call.alleles for call in calls):
        return calls
    return [
        _Call(call.alleles.count(2), tuple(int(allele == 2) for allele in call.alleles), call.phased)
        if call.alleles
        else call
        for call in calls
    ]


def _whole_number(cell: str) -> int | None:
    number = re.fullmatch(r"(\d{1,9})([.,]00?)?", cell)
    return int(number[1]) if number else None


def _parse_count(cell: str) -> int:
    count = 0 if cell.casefold() in BLANKS else _whole_number(re.sub(r"[, '](?=\d{3}$)", "", cell))
    if count is None:
        raise ValueError(f"{cell[:40]!r} is not a count of reads; give a whole number")
    return count


def _read_dartag(path: Path, above: list[Row], header: Row, rows: list[Row], plants: Collection[str]) -> GivenTable:
    """The rows above the header describe each well. A plant that was run in two wells gets the sum of their reads."""
    names = max([header, *above[::-1]], key=lambda row: sum(cell in plants for cell in row.cells[1:]))
    if not any(cell in plants for cell in names.cells) and above:
        names = above[-1]
    wells = [i for i, cell in enumerate(names.cells) if i and cell in plants]
    first_well = max((row.cells.count("*") for row in above), default=0) or min(wells, default=1)
    strangers = [cell for cell in names.cells[first_well:] if cell and cell not in plants]
    column = [heading(cell) for cell in header.cells].index("alleleid")
    alleles = {row: _DART_ALLELE.fullmatch(row.cell(column)) for row in rows if not row.is_comment}
    if odd := [row for row, match in alleles.items() if not match]:
        raise PolyphaseError(
            f"{path}, line {odd[0].line}: {odd[0].cell(column)[:60]!r} does not end in |Ref or |Alt; "
            "give DArTag's report of allele counts"
        )
    kept = {row: match for row, match in alleles.items() if match and match[2].casefold() != "other"}
    firsts = {match[1]: Row(row.line, (match[1],)) for row, match in kept.items()}
    markers = marker_frame(path, list(firsts.values()), {})
    number = {name: i for i, name in enumerate(firsts)}
    slots = np.array([2 * number[match[1]] + (match[2].casefold() == "alt") for match in kept.values()])
    if len(lacking := np.setdiff1d(np.arange(2 * len(number)), slots)):
        name, allele = markers.marker[lacking[0] // 2], ("Ref", "Alt")[lacking[0] % 2]
        raise PolyphaseError(f"{path} has no row {name}|{allele}; give the whole report, with both alleles of a marker")
    codes, values = _parse_cells(
        path, max(header, names, key=lambda row: len(row.cells)), list(kept), wells, _parse_count
    )
    plant, samples = pd.factorize(np.array([names.cells[well] for well in wells], object))
    counts = np.zeros((2 * len(number), len(samples)), np.int64)
    np.add.at(counts, (slots[:, None], plant), np.array(values, np.int64)[codes])
    return GivenTable(path, markers, list(samples), strangers, counts=counts.reshape(len(number), 2, len(samples)))
