"""Sample sheets: which reads belong to which sample, and at what ploidy."""

import os
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from polyphase.errors import PolyphaseError
from polyphase.io.text.delimited import (
    BLANKS,
    SAMPLE_HEADINGS,
    Row,
    below_title,
    over_row_numbers,
    parse_rows,
    read_rows,
    split_header,
)
from polyphase.limits import MAX_PLOIDY, MIN_PLOIDY

_HEADINGS = {
    "sample": SAMPLE_HEADINGS,
    "reads": (
        *("bam", "cram", "bams", "bamfile", "cramfile", "bampath", "crampath", "alignment", "alignments"),
        *("path", "filepath", "file", "filename", "reads"),
    ),
    "ploidy": ("ploidy", "ploidylevel", "ploidie"),
}
_PREFIXES = ("di", "tri", "tetra", "penta", "hexa", "hepta", "octo", "nona", "deca", "undeca", "dodeca")
_NAMED_PLOIDY = {f"{prefix}ploid": ploidy for ploidy, prefix in enumerate(_PREFIXES, 2)} | {"octaploid": 8}


@dataclass(frozen=True)
class SheetRow:
    """One row; None for what the sheet does not say. A sample with several files has several rows."""

    sample: str | None
    reads: Path | None
    ploidy: int | None


def read_sample_sheet(path: str | Path) -> list[SheetRow]:
    """Read a sheet with any of the columns sample, reads and ploidy, with or without a header."""
    path = Path(path)
    header, rows = split_header(read_rows(path), _is_header)
    if header is None:
        rows = [_whole_path(row, path.parent) for row in rows]
        lines = {row.line for row in rows}  # a title is set apart or is prose, unlike a sample that lacks its file
        rows = below_title(rows, _is_record, lambda row: row.line + 1 in lines and not _is_prose(row))
    columns = _named_columns(over_row_numbers(header, rows), rows, path) if header else _guess_columns(rows, path)
    ploidies: dict[str, int] = {}

    def parse(row: Row) -> SheetRow:
        entry = _parse(row, columns, path.parent)
        if entry.sample and entry.ploidy and ploidies.setdefault(entry.sample, entry.ploidy) != entry.ploidy:
            raise ValueError(
                f"{entry.sample!r} has ploidy {entry.ploidy}, but {ploidies[entry.sample]} above; keep one"
            )
        return entry

    return list(dict.fromkeys(parse_rows(path, rows, parse)))


def _is_header(row: Row) -> bool:
    named = row.columns(_HEADINGS)
    enough = len(named) >= (2 if row.is_comment else 1)
    return enough and not any(_is_alignment(cell) or _ploidy(cell) is not None for cell in row.cells)


def _is_record(row: Row) -> bool:
    return any(map(_is_alignment, row.cells)) or any(_ploidy(cell) is not None for cell in row.cells[1:])


def _is_prose(row: Row) -> bool:
    if len(row.cells) == 1:
        return " " in row.cells[0]
    return not any(cell.casefold() in BLANKS or re.search(r"\d", cell) for cell in row.cells)


def _whole_path(row: Row, folder: Path) -> Row:
    """A path with spaces, alone on its line, is not a sample and a file."""
    text = " ".join(row.cells)
    return Row(row.line, (text,)) if _is_alignment(text) and _found(text, folder) else row


def _named_columns(header: Row, rows: list[Row], path: Path) -> dict[str, int]:
    """The header's columns. Files are found by their names under any heading, and "reads" may be a count."""
    columns = header.columns(_HEADINGS)
    files = _file_columns(rows)
    if len(files) > 1:
        raise PolyphaseError(f"{path} has files in several columns; give each file a row of its own")
    if files:
        columns = {field: column for field, column in columns.items() if column != files[0]} | {"reads": files[0]}
    elif all(re.fullmatch(r"[\d,. ]*", row.cell(columns.get("reads"))) for row in rows):
        columns.pop("reads", None)
    if "sample" not in columns and len(header.cells) > len(columns):
        raise PolyphaseError(f"{path}, line {header.line}: no column is headed 'sample'; rename the one with the names")
    return columns


def _file_columns(rows: list[Row]) -> list[int]:
    return sorted({column for row in rows for column, cell in enumerate(row.cells) if _is_alignment(cell)})


def _guess_columns(rows: list[Row], path: Path) -> dict[str, int]:
    """Without a header: files by their names, then the sample, then the ploidy."""
    files = _file_columns(rows)
    others = [column for column in range(max((len(row.cells) for row in rows), default=0)) if column not in files]
    columns = dict(zip(["reads"], files, strict=False)) | dict(zip(["sample", "ploidy"], others, strict=False))
    unclear = len(files) > 1 or len(others) > 2
    if files == [0] and others == [1]:
        numbers = [_ploidy(row.cell(1)) for row in rows if row.cell(1).casefold() not in BLANKS]
        if None not in numbers:
            columns = {"reads": 0, "ploidy": 1}
            unclear = len(set(numbers)) == len(numbers) and any(number and number % 2 for number in numbers)
    if unclear:
        raise PolyphaseError(f"{path}: cannot tell what its columns are; head them 'sample', 'reads' and 'ploidy'")
    return columns


def _parse(row: Row, columns: dict[str, int], folder: Path) -> SheetRow:
    sample, reads, ploidy = (row.cell(columns.get(field)) for field in ("sample", "reads", "ploidy"))
    has_reads, has_ploidy = reads.casefold() not in BLANKS, ploidy.casefold() not in BLANKS
    if not sample and not has_reads:
        raise ValueError("the row names neither a sample nor a file; fill it in or remove it")
    if has_ploidy and not MIN_PLOIDY <= (_ploidy(ploidy) or 0) <= MAX_PLOIDY:
        raise ValueError(f"{ploidy!r} is not a ploidy; give a whole number from {MIN_PLOIDY} to {MAX_PLOIDY}")
    return SheetRow(sample or None, locate(reads, folder) if has_reads else None, _ploidy(ploidy))


def _is_alignment(cell: str) -> bool:
    return cell.casefold().endswith((".bam", ".cram", ".sam"))


def _ploidy(cell: str) -> int | None:
    """The number in "4", "4.0", "4x" or "tetraploid"."""
    number = re.fullmatch(r"(\d{1,2})(?:[.,]0+|(?:\.0+)?E\+00|\s?[xX\u00d7])?", cell)
    return int(number[1]) if number else _NAMED_PLOIDY.get(cell.casefold())


def locate(cell: str, folder: Path) -> Path:
    found = _found(cell, folder)
    if any(not other.samefile(found[0]) for other in found):
        raise ValueError(f"{cell!r} is both beside the sheet and in the working folder; give its full path")
    return found[0] if found else folder / os.path.expanduser(cell)


def _found(cell: str, folder: Path) -> list[Path]:
    """A relative path may start from the sheet's folder or the working one, and be spelt as on Windows or a Mac."""
    spellings = (cell, cell.replace("\\", "/"), unicodedata.normalize("NFD", cell))
    paths = (base / os.path.expanduser(text) for text in dict.fromkeys(spellings) for base in (folder, Path()))
    return [path for path in paths if os.path.exists(path)]
