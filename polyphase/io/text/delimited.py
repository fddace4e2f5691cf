"""Tables as people type them and spreadsheets save them. Cells stay text."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import TypeVar

from polyphase.errors import PolyphaseError
from polyphase.io.sniff import opened
from polyphase.io.text.csv_files import unguarded
from polyphase.io.text.workbooks import is_workbook, workbook_rows

MAX_BYTES = 64 << 20  # of a table that is held whole, and of a line of any
BLANKS = frozenset({"", ".", "-", "?", "na", "n/a", "#n/a", "nan", "null", "none", "unknown"})
SAMPLE_HEADINGS = (  # the likelier first, for a table with several
    *("sample", "sampleid", "samplename", "samples", "sm", "iid", "individual", "individualid", "ind", "indiv"),
    *("offspring", "progeny", "child", "id", "name", "clone", "accession", "genotype", "seedling", "plant"),
)

_ENCODINGS = ["utf-8", "windows-1252"]  # those that Excel writes without a byte order mark
_DELIMITERS = "\t;,|"
_MAX_PROBLEMS, _TITLE_LINES = 10, 5
_SAMPLED_BYTES, _SAMPLED_LINES, _TOP_ROWS = 16 << 20, 1000, 100  # that tell the encoding, the delimiter and the layout
_INVISIBLE = str.maketrans("\u00a0\u202f", "  ", "\u200b\ufeff")
_NOT_TEXT = re.compile("[\x00-\x08\x80-\x9f\ufffd]")
_END = "\x04"  # a last line that no text holds; it ends up within a cell if a quotation is left open
_FIRST_WORD = re.compile(r"^(?:[^\s,]+:[\d,-]+(?!\S)|[^\s,]+)")  # the digits of a span may be grouped by commas
_COMMENT = re.compile(r"#(?!\d)|```")  # "#12" is a name

Value = TypeVar("Value")


@dataclass(frozen=True)
class Row:
    """One record, without its trailing empty cells."""

    line: int
    cells: tuple[str, ...]
    named: bool = False  # it opens with a name that the caller knows, so it is no comment or total
    blanks: int = field(default=0, compare=False)  # the empty cells that were written after these

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    @property
    def is_comment(self) -> bool:
        return not self.named and bool(_COMMENT.match(self.cells[0]))

    def columns(self, headings: Mapping[str, Sequence[str]]) -> dict[str, int]:
        """Read as a header: the column of each field that is there under one of its headings."""
        words = [heading(cell) for cell in self.cells]
        found = {key: [words.index(name) for name in names if name in words] for key, names in headings.items()}
        return {key: columns[0] for key, columns in found.items() if columns}


def heading(cell: str) -> str:
    """A heading without case, punctuation or a remark in brackets: "#Sample ID (lab)" is "sampleid"."""
    return re.sub(r"\([^()]*\)|[\W_]", "", cell).casefold()


def read_rows(path: Path, is_name: Callable[[str], bool] = lambda word: False) -> list[Row]:
    """The rows that hold anything, comments included, whatever the encoding, line ends and delimiter.

    A line's first word is kept whole if it `is_name`, whatever signs it holds.
    """
    rows = list(_rows(path, is_name, MAX_BYTES))
    margin = _margin(rows, path)
    return [Row(row.line, row.cells[margin:], is_name(row.cell(margin))) for row in rows]


def stream_rows(path: Path) -> tuple[list[Row], Iterator[Row]]:
    """For a table of any size: its top rows, which show its layout; and then all its rows, one at a time."""
    rows = _rows(path, lambda word: False, float("inf"))
    top = list(islice(rows, _TOP_ROWS))
    margin = _margin(top, path)
    trimmed = (Row(row.line, cells, blanks=row.blanks) for row in chain(top, rows) if (cells := row.cells[margin:]))
    top = list(islice(trimmed, _TOP_ROWS))
    return top, chain(top, trimmed)


def records_below(header: Row, rows: Iterable[Row]) -> Iterator[Row]:
    """Without comments, repeats of the header, and a last row of totals."""
    for row, following in pairwise(chain((row for row in rows if row.line > header.line), [None])):
        if row and not row.is_comment and row.cells != header.cells and (following or not _is_total(row)):
            yield row


def _is_total(row: Row) -> bool:
    return not row.named and bool(re.fullmatch(r"(grand )?total:?[-\d.,\s]*", " ".join(row.cells), re.IGNORECASE))


def split_header(rows: list[Row], is_header: Callable[[Row], bool]) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the records. Titles, comments, repeats of it and totals are dropped."""
    if rows and _is_total(rows[-1]):
        rows = rows[:-1]
    width = usual_width(rows)
    for number, row in enumerate(rows):
        if is_header(row) and (len(row.cells) > 1 or width == 1):
            return row, [r for r in rows[number + 1 :] if not r.is_comment and r.cells != row.cells]
        if not row.is_comment and len(row.cells) >= max(width, 2):
            break
    return None, [row for row in rows if not row.is_comment]


def over_row_numbers(header: Row, rows: Sequence[Row]) -> Row:
    """R writes its row numbers without a heading, so that the header is one cell short."""
    numbers = {row.cells[0] for row in rows if len(row.cells) == len(header.cells) + 1 and row.cells[0].isdecimal()}
    return Row(header.line, ("", *header.cells)) if rows and len(numbers) == len(rows) else header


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


def _margin(rows: Sequence[Row], path: Path) -> int:
    if not rows:
        raise PolyphaseError(f"{path} is empty; give a table with a row for each entry")
    return min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)


def _rows(path: Path, is_name: Callable[[str], bool], most_bytes: float) -> Iterator[Row]:
    if is_workbook(path):
        records = ((line, list(map(_plain, cells))) for line, cells in enumerate(workbook_rows(path), 1))
    else:
        records = _text_records(path, is_name, most_bytes)  # type: ignore[assignment]
    for line, record in records:
        cells = list(map(str.strip, record))
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(
                line, tuple(map(unguarded, cells) if "'" in "".join(cells) else cells), blanks=len(record) - len(cells)
            )


def _text_records(path: Path, is_name: Callable[[str], bool], most_bytes: float) -> Iterator[tuple[int, list[str]]]:
    lines = (
        _FIRST_WORD.sub(lambda word: f'"{word[0]}"' if is_name(word[0]) else word[0], line, count=1)
        for line in _lines(path, most_bytes)
    )
    top = list(islice(lines, _SAMPLED_LINES))
    declared = re.fullmatch(r'"?sep=(.)"?\s*', top[0]) if top else None
    if declared:
        top[0] = "\n"
    return _split(chain(top, lines), declared[1] if declared and declared[1] in _DELIMITERS else _delimiter(top), path)


def _lines(path: Path, most_bytes: float) -> Iterator[str]:
    size, encoding = 0, _encoding(path)
    with opened(path) as file:
        text = io.TextIOWrapper(file, encoding, "replace")
        for line in iter(partial(text.readline, MAX_BYTES + 1), ""):
            if (size := size + len(line)) > most_bytes or len(line) > MAX_BYTES:
                raise PolyphaseError(
                    f"{path} is over {MAX_BYTES >> 20} MB, the limit for such a table; check that it is one"
                )
            if _NOT_TEXT.search(line):
                raise PolyphaseError(f"{path} is not text in a known encoding; save it as UTF-8 CSV")
            yield _plain(line.rstrip("\x1a"))


def _encoding(path: Path) -> str:
    from bs4.dammit import EncodingDetector, UnicodeDammit  # here, since most runs read no table

    with opened(path) as file:
        start = file.read(_SAMPLED_BYTES) + file.readline(MAX_BYTES)
    marked = EncodingDetector.strip_byte_order_mark(start)[1]
    return marked or UnicodeDammit(start, user_encodings=_ENCODINGS).original_encoding or "utf-8"


def _plain(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFC", text.translate(_INVISIBLE))


def _delimiter(lines: list[str]) -> str:
    """The delimiter that most lines hold outside quotes; spaces only where nothing else will do."""
    stripped = (re.sub(r'"[^"]*"', "_", line).strip(" \n") for line in lines)
    sample = [line for line in stripped if line and not _COMMENT.match(line)]
    # Tabs at the end of a line are as likely padding as delimiters.
    held = {mark: sum(mark in line.strip("\t") for line in sample) for mark in _DELIMITERS}
    best = max(held, key=held.__getitem__)
    titles = min(next((i for i, line in enumerate(sample) if best in line), 0), _TITLE_LINES)
    if held[best] and held[best] >= sum(" " in line and best not in line for line in sample[titles:]):
        return best
    return " " if 2 * sum(" " in line for line in sample) >= len(sample) else "\t"


def _split(lines: Iterable[str], delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    # A stray quote in a comment must not swallow the lines below it.
    tidy = (line.replace('"', "") if _COMMENT.match(line) else line for line in lines)
    if delimiter == " ":
        tidy = (line.strip().replace("\t", " ") + "\n" for line in tidy)
    reader = csv.reader(chain(tidy, [_END]), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for record in reader:
            if record == [_END]:
                return
            if record and record[-1].endswith(_END):
                raise PolyphaseError(f'{path}, line {line}: a quotation mark (") is never closed; close or remove it')
            yield line, record
            line = reader.line_num + 1
    except csv.Error as error:
        raise PolyphaseError(f"{path}, line {line}: {error}; check its quotation marks") from error
