"""Users' names and our numbers as CSV, and back. A spreadsheet must run no name as a formula."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from polyphase.io.output import created
from polyphase.io.vcf.header import encode
from polyphase.limits import MAX_PLOIDY
from polyphase.model import Array

if TYPE_CHECKING:
    import pandas as pd

TextFile = tuple[str, Iterable[str]]  # a path within the output folder, and the file's text in pieces

# The columns of our frames that hold names or words. All others hold numbers.
_TEXT_COLUMNS = (
    *(
        "sample",
        "parent",
        "mother",
        "likelier_parent",
        "likelier_contig",
        "shares",
        "reason",
        "untraced",
        "father",
        "contig",
        "contigs",
        "marker",
        "trait",
    ),
    *("side", "role", "problem", "fit", "sequence"),
)
_FORMULA = re.compile(r"'*\s*[=+\-@]")  # with any apostrophes, so that the guard can be taken off again
_GUARD = re.compile(f"^'(?={_FORMULA.pattern})")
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
    """A table headed by our own `columns`, which are separated by spaces, and then by users' `names`.

    Only cells under our own columns may hold text. It is guarded, as the names are.
    """
    writer = csv.writer(SimpleNamespace(write=str), quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    own = [*map(Unquoted, columns.split())]
    yield writer.writerow([*own, *map(guarded, names)])
    for cells in map(iter, rows):
        yield writer.writerow([*map(_guarded_cell, islice(cells, len(own))), *cells])


def _guarded_cell(cell: object) -> object:
    return guarded(cell) if isinstance(cell, str) and not isinstance(cell, Unquoted) else cell


def sheet_lines(columns: Sequence[str], rows: Iterable[Iterable[Any]], digits: int = 6) -> Iterator[str]:
    """A table that people will open in a spreadsheet."""

    def cell(value: Any) -> object:
        if value is None or value != value:
            return NA
        return Unquoted(f"{value:.{digits}g}") if isinstance(value, float) else value

    return csv_lines(" ".join(columns), [], (map(cell, row) for row in rows))


def guarded(name: str) -> str:
    """Text that a spreadsheet will not run as a formula: quotes do not stop it, but a leading apostrophe does."""
    return "'" + name if _FORMULA.match(name) else name


def unguarded(cell: str) -> str:
    return _GUARD.sub("", cell)


def fragile(name: str) -> bool:
    """Whether a spreadsheet that opens a CSV file would show this name otherwise."""
    return bool(_FORMULA.match(name) or _CONVERTED.fullmatch(name))


def dosage_rows(labels: Iterable[Iterable[object]], dosages: Array, missing: object = NA) -> Iterator[list[object]]:
    """Each row of dosages after the cells that label it."""
    cell = [*(Unquoted(copies) for copies in range(MAX_PLOIDY + 1)), missing].__getitem__  # -1 picks the last
    return ([*label, *map(cell, row.tolist())] for label, row in zip(labels, dosages, strict=True))


def text_cells(*words: str) -> bytes:
    """The start of a line like those of `table_text`."""
    return encode(csv.writer(SimpleNamespace(write=str)).writerow(map(guarded, words)).removesuffix("\r\n"))


def table_text(frame: pd.DataFrame, header: bool = True, digits: int | None = None) -> bytes:
    """A frame as the CSV that `read_table` reads."""
    text = {column: frame[column].map(guarded) for column in frame.columns.intersection(_TEXT_COLUMNS)}
    layout = {"na_rep": "NA", "lineterminator": "\n", "float_format": digits and f"%.{digits}g"}
    return encode(frame.assign(**text).to_csv(index=False, header=header, **layout))


def read_table(path: Path) -> pd.DataFrame:
    """Names stay text, even NA or 007."""
    import pandas as pd

    options = {"keep_default_na": False, "encoding_errors": "surrogateescape"}
    columns = pd.read_csv(path, nrows=0, **options).columns
    text = columns.intersection(_TEXT_COLUMNS)
    blank = {column: ["NA"] for column in columns.difference(text)}
    frame = pd.read_csv(path, dtype=dict.fromkeys(text, object), na_values=blank, low_memory=False, **options)
    return frame.assign(**{column: frame[column].str.replace(_GUARD, "", regex=True) for column in text})


def write_text(path: Path, pieces: Iterable[str]) -> None:
    with created(path) as file:
        file.writelines(map(encode, pieces))


def write_files(folder: Path, files: Iterable[TextFile]) -> None:
    for name, pieces in files:
        (folder / name).parent.mkdir(exist_ok=True)
        write_text(folder / name, pieces)
