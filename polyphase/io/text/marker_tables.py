"""Tables with a row for each marker and a column for each plant: their header, their markers and their cells."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from polyphase.errors import PolyphaseError
from polyphase.io.text import dart
from polyphase.io.text.cells import BLOCK_CELLS, Cells
from polyphase.io.text.conventions import Conventions
from polyphase.io.text.delimited import Row, heading, records_below, split_header, stream_rows, usual_width
from polyphase.io.text.marker_maps import is_marker_heading, is_placed, marker_columns, marker_frame
from polyphase.io.text.naming import Candidate, choose_names
from polyphase.io.text.pedigree import plants_of
from polyphase.model import Array, Pedigree
from polyphase.wording import listed

_STAND_INS = (("p1", "p2"), ("parent1", "parent2"))  # the headings of the parents in MAPpoly's and polymapR's tables
_HEADER_ROWS = 20
_log = logging.getLogger("polyphase")


@dataclass(frozen=True)
class GivenTable:
    """All its markers have two alleles."""

    path: Path
    markers: pd.DataFrame  # as `marker_frame` gives them
    samples: list[str]
    strangers: list[str]  # plants that the pedigree lacks
    ploidies: dict[str, int]  # of the plants whose cells spell out every copy


@dataclass(frozen=True)
class CountTable(GivenTable):
    counts: list[Array]  # for each marker, int32 (2, samples): reads of REF and of ALT
    unpaired: int  # markers that are left out for lack of one allele's row


@dataclass(frozen=True)
class CallTable(GivenTable):
    blocks: list[Cells]  # of consecutive markers
    conventions: Conventions
    counts_ref: bool  # its dosages are copies of REF


def read_marker_table(path: Path, pedigree: Pedigree | None) -> CountTable | CallTable:
    """Read a report of DArT's, or calls in the layout of MAPpoly, mappoly2, polymapR, PolyOrigin or GWASpoly."""
    top, rows = stream_rows(path)
    plants = plants_of(pedigree) if pedigree else _headed_plants(top)
    header = _find_header(path, top, plants)
    records, first = records_below(header, rows), list(records_below(header, top))
    if not first:
        raise PolyphaseError(f"{path} has no rows below its header; add a row for each entry")
    header, wells_from = _with_names(path, header, [row for row in top if row.line < header.line], plants)
    if dart.has_counts(header):
        return _read_counts(path, header, wells_from, _blocks(path, header, records, plants), plants)
    if usual_width(first) == len(header.cells) + 1 and _has_row_names(header, first, plants):
        header = Row(header.line, ("", *header.cells))
    header = _name_parents(header, pedigree or Pedigree({}), plants)
    parents = {parent for pair in pedigree.parents.values() for parent in pair} if pedigree else set()
    return _read_calls(path, header, wells_from, _blocks(path, header, records, plants), plants, parents)


def _headed_plants(rows: Sequence[Row]) -> set[str]:
    """Without a pedigree, the headings that describe no marker. DArT may name its wells in the last row of stars."""
    starred = [row for row in rows[:_HEADER_ROWS] if row.cells[0] == "*"]
    header = next(row for row in rows if row.cells[0] != "*" and len(row.cells) >= usual_width(rows) - 1)
    first = starred[-1].cells.count("*") if starred else 1
    choices = [row.cells[first:] for row in (header, *starred[-1:])]
    names = max(choices, key=lambda cells: len({cell for cell in cells if not cell.isdecimal()}))
    return {cell for cell in names if cell and not is_marker_heading(cell) and heading(cell) != "allelesequence"}


def _find_header(path: Path, top: list[Row], plants: Collection[str]) -> Row:
    """The row that says what the markers' columns are, or else the first that names plants."""
    for row in top[:_HEADER_ROWS]:
        if dart.has_counts(row) or dart.has_doses(row) or is_placed(marker_columns(row, plants)):
            return row
    header, _ = split_header(top, lambda row: 2 * sum(cell in plants for cell in row.cells[1:]) >= len(row.cells))
    if header is None:
        raise PolyphaseError(_not_a_table(path, top, plants))
    return header


def _with_names(path: Path, header: Row, above: list[Row], plants: Collection[str]) -> tuple[Row, int]:
    """The header with the plants' names, which may stand in a row above it; and the first column that they may have.

    DArT describes each well in rows that start with stars, and names it in the last of those or in the header.
    """
    starred = [row for row in above if row.cells[0] == "*"]
    if not starred:
        return header, 0
    first, rows = max(row.cells.count("*") for row in starred), [header, *starred[::-1]]
    candidates = [Candidate(f"line {row.line}", row.cells[first:], int(i < 2)) for i, row in enumerate(rows)]
    names = candidates[choose_names(candidates, plants, path)].cells
    if not any(name in plants for name in names):
        names = max(candidates[:2], key=lambda one: len({cell for cell in one.cells if not cell.isdecimal()})).cells
    unnamed = ("",) * (len(header.cells) - first - len(names))
    return Row(header.line, (*header.cells[:first], *names, *unnamed)), first


def _blocks(path: Path, header: Row, records: Iterator[Row], plants: Collection[str]) -> Iterator[list[Row]]:
    while rows := list(islice(records, max(1, BLOCK_CELLS // len(header.cells)))):
        if wide := [row.line for row in rows if len(row.cells) > len(header.cells)]:
            raise PolyphaseError(f"{path}, line {wide[0]}: the row has more cells than the header; mend one of the two")
        _refuse_short_rows(path, rows, [column for column, cell in enumerate(header.cells) if cell in plants])
        yield rows


def _refuse_short_rows(path: Path, rows: list[Row], wells: list[int]) -> None:
    """A lost cell would give later plants their neighbours' calls. But some writers trim each row's last blanks."""
    short = [row.line for row in rows if wells and wells[0] < len(row.cells) + row.blanks <= wells[-1]]
    if not short:
        return
    if len(short) == 1 or any(row.blanks for row in rows) or not any("" in row.cells[wells[0] :] for row in rows):
        remedy = "give each plant a cell, with NA where it is missing"
        raise PolyphaseError(f"{path}, line {short[0]}: the row has fewer cells than the header; {remedy}")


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


def _read_counts(
    path: Path, header: Row, first: int, blocks: Iterable[list[Row]], plants: Collection[str]
) -> CountTable:
    wells = {i: cell for i, cell in enumerate(header.cells) if i >= max(first, 1) and cell in plants}
    strangers = [cell for cell in header.cells[first or min(wells, default=1) :] if cell and cell not in plants]
    counts, unpaired = dart.read_counts(path, header, blocks, wells)
    markers = marker_frame(path, [Row(header.line, (name,)) for name in counts], {})
    return CountTable(path, markers, list(dict.fromkeys(wells.values())), strangers, {}, [*counts.values()], unpaired)


def _read_calls(
    path: Path,
    header: Row,
    first: int,
    blocks: Iterable[list[Row]],
    plants: Collection[str],
    parents: Collection[object],
) -> CallTable:
    described = marker_columns(header, plants)
    taken = {"marker": 0, **described}.values()
    others = [(i, cell) for i, cell in enumerate(header.cells) if cell and i >= first and i not in taken]
    wells = [(i, cell) for i, cell in others if cell in plants]
    strangers = [cell for _, cell in others if cell not in plants and not is_marker_heading(cell)]
    samples, counts_ref = [cell for _, cell in wells], dart.has_doses(header)
    if (repeated := [name for name, count in Counter(samples).items() if count > 1]) and not counts_ref:
        raise PolyphaseError(f"{path} has two columns for {listed(repeated)}; keep one, or put them in two files")
    labels, cells = list[Row](), list[Cells]()
    for rows in blocks:
        labels += [Row(row.line, row.cells[: max(taken) + 1]) for row in rows]
        cells.append(Cells.of(path, rows, [i for i, _ in wells]))
    markers = marker_frame(path, labels, described)
    if len(repeated := markers.marker[markers.marker.duplicated() & (markers.marker != "")].tolist()):
        raise PolyphaseError(f"{path} has two rows for the marker {listed(repeated)}; keep one, or rename it")
    conventions = Conventions.of(cells, np.array([name in parents for name in samples], bool))
    ploidies = _ploidies(path, labels, samples, map(conventions.ploidies, cells))
    return CallTable(path, markers, samples, strangers, ploidies, cells, conventions, counts_ref)


def _ploidies(path: Path, rows: Sequence[Row], samples: list[str], blocks: Iterable[Array]) -> dict[str, int]:
    sizes = np.concatenate(list(blocks))
    most = sizes.max(axis=0)
    for column in np.flatnonzero(most).tolist():
        if len(odd := np.flatnonzero((sizes[:, column] > 0) & (sizes[:, column] < most[column]))):
            raise PolyphaseError(
                f"{path}, line {rows[odd[0]].line}: {samples[column]!r} has fewer than its {most[column]} alleles; "
                "mend it"
            )
    return {name: ploidy for name, ploidy in zip(samples, most.tolist(), strict=True) if ploidy}
