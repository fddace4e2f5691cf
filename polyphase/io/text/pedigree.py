"""Pedigrees in the layouts of MCHap, AGHmatrix, diaQTL, PolyOrigin, PLINK and WhatsHap."""

import logging
import re
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from polyphase.errors import PolyphaseError
from polyphase.io.text.delimited import (
    BLANKS,
    SAMPLE_HEADINGS,
    Row,
    below_title,
    heading,
    over_row_numbers,
    parse_rows,
    read_rows,
    split_header,
)
from polyphase.io.text.frames import Table, table_path
from polyphase.model import Pedigree
from polyphase.wording import listed

_MOTHER = ("mother", "motherid", "mat", "mid", "maternal", "maternalid", "dam", "female", "femaleparent", "seedparent")
_FATHER = ("father", "fatherid", "pat", "pid", "paternal", "paternalid", "sire", "male", "maleparent", "pollenparent")
_HEADINGS = {
    "sample": SAMPLE_HEADINGS,
    "mother": (*_MOTHER, "parent1", "parenta", "par1", "p1"),
    "father": (*_FATHER, "parent2", "parentb", "par2", "p2"),
}

PedigreeColumns = tuple[int, int | None, int | None]  # sample, mother, father
_PLAIN: PedigreeColumns = (0, 1, 2)
_WHATSHAP: PedigreeColumns = (2, 0, 1)
_PLINK: PedigreeColumns = (1, 3, 2)
_POLYORIGIN: PedigreeColumns = (0, 2, 3)


def check_names(pedigree: Pedigree, samples: Sequence[str]) -> None:
    """A plant need not be among the samples, but a misspelt name would halve the checks without a word."""
    known = set(samples)
    if known.isdisjoint(pedigree.parents):
        stated = listed(list(pedigree.parents))
        raise PolyphaseError(f"The pedigree's samples are {stated}, not {listed(samples)}; make the names agree")
    parents = {parent for child, pair in pedigree.parents.items() if child in known for parent in pair if parent}
    # A breeder's pedigree lists many plants that were not sequenced. They matter only if some sample is unlisted.
    unlisted = known.difference(parents, pedigree.parents)
    offspring = {child for child, pair in pedigree.parents.items() if unlisted and any(pair)}
    if absent := sorted((parents | offspring) - known):
        logging.getLogger("polyphase").warning(
            "The pedigree names plants that are not among the samples: %s. If they should be, check their spelling.",
            listed(absent),
        )


def plants_of(pedigree: Pedigree) -> set[str]:
    """Every plant that is named, as offspring or as parent."""
    return {*pedigree.parents, *(parent for pair in pedigree.parents.values() for parent in pair if parent)}


def read_pedigree(table: Table) -> Pedigree:
    """Read each sample's parents, the mother first where the layout says which she is."""
    path = table_path(table)
    header, rows = split_header(read_rows(path), _is_header)
    if header is None:
        mentioned = {cell for row in rows for cell in row.cells[1:]}  # a founder may stand alone on its line
        rows = below_title(rows, lambda row: len(row.cells) > 1, lambda row: row.cells[0] in mentioned)
    else:
        header = over_row_numbers(header, rows)
    columns = _named_columns(header, path) if header else _guess_columns(rows, path)
    names = {row.cell(columns[0]) for row in rows}
    parents: dict[str, tuple[str | None, str | None]] = {}

    def parse(row: Row) -> None:
        sample = row.cell(columns[0])
        if not sample:
            raise ValueError("the row names no sample; fill it in or remove it")
        if header and len(row.cells) > len(header.cells):
            raise ValueError("the row has more cells than the header; put names that hold the delimiter in quotes")
        stated = _parent(row.cell(columns[1]), names), _parent(row.cell(columns[2]), names)
        if parents.setdefault(sample, stated) not in (stated, stated[::-1]):
            raise ValueError(f"{sample!r} is listed above with other parents; keep one row")

    parse_rows(path, rows, parse)
    _refuse_loops(parents, path)
    return Pedigree(parents)


def _is_header(row: Row) -> bool:
    """Parents are often really called "parent1" or "P1", so those words alone make no header."""
    named, words = row.columns(_HEADINGS), [heading(cell) for cell in row.cells]
    if "sample" in named:
        return len(named) > 1 or "parent" in words
    return "mother" in words and "father" in words and not row.is_comment and heading(row.cells[0]).isalpha()


def _named_columns(header: Row, path: Path) -> PedigreeColumns:
    named = header.columns(_HEADINGS)
    unnamed = [column for column in range(len(header.cells)) if column not in named.values()]
    if "sample" not in named and len(unnamed) != 1:
        raise PolyphaseError(f"{path}, line {header.line}: no column is headed 'sample'; rename the one with the names")
    plain = iter(column for column in unnamed if heading(header.cells[column]) == "parent")
    mother, father = (named[field] if field in named else next(plain, None) for field in ("mother", "father"))
    if None in (mother, father) and len(header.cells) > 2:
        raise PolyphaseError(f"{path}, line {header.line}: cannot find both parents; head them 'mother' and 'father'")
    return named["sample"] if "sample" in named else unnamed[0], mother, father


def _guess_columns(rows: list[Row], path: Path) -> PedigreeColumns:
    """Without a header: three columns with the offspring first or last, PLINK's five or more, or PolyOrigin's five."""
    width = max((len(row.cells) for row in rows), default=3)
    child_last = not _names_once(rows, 0) and _names_once(rows, 2)
    layouts = [_WHATSHAP if child_last else _PLAIN] if width == 3 else []
    if width >= 5 and all(_is_sex(row.cell(4)) for row in rows):
        layouts.append(_PLINK)
    if width == 5 and all(row.cell(1).isdecimal() and row.cell(4).isdecimal() for row in rows):
        layouts.append(_POLYORIGIN)
    if len(layouts) > 1:  # diploids in five columns: the samples are the column without repeats
        layouts = [layout for layout in layouts if len({row.cell(layout[0]) for row in rows}) == len(rows)]
    if len(layouts) != 1:
        raise PolyphaseError(
            f"{path}: cannot tell which of its {width} columns are which; head them 'sample', 'mother' and 'father'"
        )
    return layouts[0]


def _names_once(rows: list[Row], column: int) -> bool:
    """Whether each row has a name of its own in this column, as offspring do."""
    names = [row.cell(column) for row in {row.cells: row for row in rows}.values()]
    return len(set(names)) == len(names) and BLANKS.isdisjoint(name.casefold() for name in names) and "0" not in names


def _is_sex(cell: str) -> bool:
    """PLINK's code, perhaps as a data frame with gaps writes it: 2.0."""
    return cell.casefold() in BLANKS or bool(re.fullmatch(r"([012]|-9)([.,]0+)?(e\+00)?|[mf]", cell, re.IGNORECASE))


def _parent(cell: str, samples: set[str]) -> str | None:
    if cell.casefold() not in BLANKS and not re.fullmatch(r"0([.,]0+)?", cell):
        return cell
    if cell and cell in samples:
        raise ValueError(f"the parent {cell!r} is a sample's name but also means unknown; rename that sample")
    return None


def _refuse_loops(parents: dict[str, tuple[str | None, str | None]], path: Path) -> None:
    try:
        TopologicalSorter({sample: filter(None, pair) for sample, pair in parents.items()}).prepare()
    except CycleError as error:
        loop = error.args[1]
        raise PolyphaseError(f"{path}: {loop[0]!r} is its own ancestor; correct its parents or theirs") from None
