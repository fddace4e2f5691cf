"""Users' names and our numbers as the text of tables."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from types import SimpleNamespace
from typing import Any

from polyphase.limits import MAX_PLOIDY
from polyphase.model import Array

TextFile = tuple[str, Iterable[str]]  # a path within the output folder, and the file's text in pieces

_FORMULA = re.compile(r"\s*[=+\-@]")
# What a spreadsheet would rewrite: leading zeros, decimals, exponents, long numbers, dates, times and truth values.
_CONVERTED = re.compile(
    r"0\d+|\d{12,}|\d*[.,]\d+|[\d.]+e[+-]?\d+|\d+([-/:]\d+){1,2}|true|false"
    r"|(\d+[- ]?)?(jan|feb|mar|march|apr|may|jun|jul|aug|sep|sept|oct|nov|dec)[- ]?\d*",
    re.IGNORECASE,
)


class Unquoted(str):
    """One of our own words, such as NA. It passes for a number, the only kind of cell that `csv` leaves unquoted."""

    def __float__(self) -> float:
        return float("nan")


NA = Unquoted("NA")


def csv_lines(columns: str, names: Iterable[str], rows: Iterable[Iterable[object]]) -> Iterator[str]:
    """A table headed by our own `columns`, which are separated by spaces, and then by users' `names`."""
    writer = csv.writer(SimpleNamespace(write=str), quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    return map(writer.writerow, chain([[*map(Unquoted, columns.split()), *names]], rows))


def sheet_lines(columns: Sequence[str], rows: Iterable[Iterable[Any]], digits: int = 6) -> Iterator[str]:
    """A table that people will open in a spreadsheet."""

    def cell(value: Any) -> object:
        if value is None or value != value:
            return NA
        if isinstance(value, float):
            return Unquoted(f"{value:.{digits}g}")
        return defused(value) if isinstance(value, str) else value

    return csv_lines(" ".join(columns), [], (map(cell, row) for row in rows))


def defused(name: str) -> str:
    """Text that a spreadsheet will not run as a formula: quotes do not stop it, but a leading apostrophe does."""
    return "'" + name if _FORMULA.match(name) else name


def fragile(name: str) -> bool:
    """Whether a spreadsheet that opens a CSV file would show this name otherwise."""
    return bool(_FORMULA.match(name) or _CONVERTED.fullmatch(name))


def dosage_rows(labels: Iterable[Iterable[object]], dosages: Array, missing: object = NA) -> Iterator[list[object]]:
    """Each row of dosages after the cells that label it."""
    cell = [*(Unquoted(copies) for copies in range(MAX_PLOIDY + 1)), missing].__getitem__  # -1 picks the last
    return ([*label, *map(cell, row.tolist())] for label, row in zip(labels, dosages, strict=True))
