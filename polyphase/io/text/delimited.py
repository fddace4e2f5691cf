"""Small text tables as people type them and spreadsheets save them. Cells stay text."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from polyphase.errors import PolyphaseError
from polyphase.io.sniff import opened

MAX_BYTES = 64 << 20
BLANKS = frozenset({"", ".", "-", "?", "na", "n/a", "#n/a", "nan", "null", "none", "unknown"})
SAMPLE_HEADINGS = (  # the likelier first, for a table with several
    *("sample", "sampleid", "samplename", "samples", "sm", "iid", "individual", "individualid", "ind", "indiv"),
    *("offspring", "progeny", "child", "id", "name", "clone", "accession", "genotype", "seedling", "plant"),
)

_ENCODINGS = ["utf-8", "windows-1252"]  # those that Excel writes without a byte order mark
_DELIMITERS = "\t;,|"
_MAX_PROBLEMS, _TITLE_LINES = 10, 5
_INVISIBLE = str.maketrans("\u00a0\u202f", "  ", "\u200b\ufeff")
_FIRST_WORD = re.compile(r"^(?:[^\s,]+:[\d,-]+(?!\S)|[^\s,]+)")  # the digits of a span may be grouped by commas
_COMMENT = re.compile(r"#(?!\d)|```")  # "#12" is a name

Value = TypeVar("Value")


@dataclass(frozen=True)
class Row:
    """One record, without its trailing empty cells."""

    line: int
    cells: tuple[str, ...]
    named: bool = False  # it opens with a name that the caller knows, so it is no comment or total

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    @property
    def is_comment(self) -> bool:
        return not self.named and bool(_COMMENT.match(self.cells[0]))

    def columns(self, headings: Mapping[str, Sequence[str]]) -> dict[str, int]:
        """Read as a header: the column of each field that is there under one of its headings."""
        words = [heading(cell) for cell in self.cells]
        found = {field: [words.index(name) for name in names if name in words] for field, names in headings.items()}
        return {field: columns[0] for field, columns in found.items() if columns}


def heading(cell: str) -> str:
    """A heading without case, punctuation or a remark in brackets: "#Sample ID (lab)" is "sampleid"."""
    return re.sub(r"\([^()]*\)|[\W_]", "", cell).casefold()


def read_rows(path: Path, is_name: Callable[[str], bool] = lambda word: False) -> list[Row]:
    """The rows that hold anything, comments included, whatever the encoding, line ends and delimiter.

    A line's first word is kept whole if it `is_name`, whatever signs it holds.
    """
    lines = io.StringIO(_decode(_read_bytes(path), path), newline=None).readlines()
    lines = [_FIRST_WORD.sub(lambda word: f'"{word[0]}"' if is_name(word[0]) else word[0], line) for line in lines]
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0]) if lines else None
    if declared:
        lines[0] = "\n"
    delimiter = declared[1] if declared and declared[1] in _DELIMITERS else _delimiter(lines)
    rows = [row for row in _split(lines, delimiter, path) if row.cells]
    if not rows:
        raise PolyphaseError(f"{path} is empty; give a table with a row for each entry")
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    return [Row(row.line, row.cells[margin:], is_name(row.cell(margin))) for row in rows]


def split_header(rows: list[Row], is_header: Callable[[Row], bool]) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the records. Titles, comments, repeats of it and totals are dropped."""
    if (
        rows
        and not rows[-1].named
        and re.fullmatch(r"(grand )?total:?[-\d.,\s]*", " ".join(rows[-1].cells), re.IGNORECASE)
    ):
        rows = rows[:-1]
    width = usual_width(rows)
    for number, row in enumerate(rows):
        if is_header(row) and (len(row.cells) > 1 or width == 1):
            return row, [r for r in rows[number + 1 :] if not r.is_comment and r.cells != row.cells]
        if not row.is_comment and len(row.cells) >= max(width, 2):
            break
    return None, [row for row in rows if not row.is_comment]


def below_title(rows: list[Row], is_record: Callable[[Row], bool], may_be_one: Callable[[Row], bool]) -> list[Row]:
    """A table with no header, from its first plain record on, with those rows above that may be records too."""
    first = next((number for number, row in enumerate(rows) if is_record(row)), 0)
    return [*filter(may_be_one, rows[:first]), *rows[first:]]


def usual_width(rows: Iterable[Row]) -> int:
    """The commonest number of cells; the larger in a tie."""
    counts = Counter(len(row.cells) for row in rows if not row.is_comment)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def parse_rows(path: Path, rows: Sequence[Row], parse: Callable[[Row], Value]) -> list[Value]:
    """Parse each row, and report together, with their lines, those at which `parse` raises ValueError."""
    if not rows:
        raise PolyphaseError(f"{path} has no rows below its header; add a row for each entry")
    values, problems = [], []
    for row in rows:
        try:
            values.append(parse(row))
        except ValueError as problem:
            problems.append(f"{path}, line {row.line}: {problem}")
    if len(problems) > _MAX_PROBLEMS:
        problems[_MAX_PROBLEMS:] = [f"{path}: {len(problems) - _MAX_PROBLEMS} more lines have problems"]
    if problems:
        raise PolyphaseError(*problems)
    return values


def _read_bytes(path: Path) -> bytes:
    with opened(path) as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise PolyphaseError(f"{path} is over {MAX_BYTES >> 20} MB, the limit for a table; check that it is one")
    return data


def _decode(data: bytes, path: Path) -> str:
    from bs4 import UnicodeDammit  # here, since most runs read no table

    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise PolyphaseError(f"{path} is a spreadsheet workbook or an archive; save the sheet as CSV")
    decoded = UnicodeDammit(data, user_encodings=_ENCODINGS).unicode_markup or ""
    text = unicodedata.normalize("NFC", decoded.rstrip("\x1a").translate(_INVISIBLE))
    if re.search("[\x00-\x08\x80-\x9f\ufffd]", text):
        raise PolyphaseError(f"{path} is not text in a known encoding; save it as UTF-8 CSV")
    return text


def _delimiter(lines: list[str]) -> str:
    """The delimiter that most lines hold outside quotes; spaces only where nothing else will do."""
    stripped = (re.sub(r'"[^"]*"', "_", line).strip(" \n") for line in lines[:1000])
    sample = [line for line in stripped if line and not _COMMENT.match(line)]
    # Tabs at the end of a line are as likely padding as delimiters.
    held = {mark: sum(mark in line.strip("\t") for line in sample) for mark in _DELIMITERS}
    best = max(held, key=held.__getitem__)
    titles = min(next((i for i, line in enumerate(sample) if best in line), 0), _TITLE_LINES)
    if held[best] and held[best] >= sum(" " in line and best not in line for line in sample[titles:]):
        return best
    return " " if 2 * sum(" " in line for line in sample) >= len(sample) else "\t"


def _split(lines: list[str], delimiter: str, path: Path) -> Iterable[Row]:
    # A stray quote in a comment must not swallow the lines below it.
    tidy = (line.replace('"', "") if _COMMENT.match(line) else line for line in lines)
    if delimiter == " ":
        tidy = (line.strip().replace("\t", " ") + "\n" for line in tidy)
    reader = csv.reader([*tidy, "\n"], delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for record in reader:
            if reader.line_num > max(line, len(lines)):
                raise PolyphaseError(f'{path}, line {line}: a quotation mark (") is never closed; close or remove it')
            cells = [cell.strip() for cell in record]
            while cells and not cells[-1]:
                cells.pop()
            yield Row(line, tuple(cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise PolyphaseError(f"{path}, line {line}: {error}; check its quotation marks") from error
