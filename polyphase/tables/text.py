"""Users' names and our numbers as the text of tables."""

import re
from collections.abc import Iterable, Iterator, Sequence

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


def quoted(name: str) -> str:
    """A CSV cell that programs read back as exactly this name."""
    return '"' + name.replace('"', '""') + '"'


def defused(name: str) -> str:
    """A CSV cell that a spreadsheet will not run: quotes alone do not stop it, but a leading apostrophe does."""
    return quoted("'" + name if _FORMULA.match(name) else name)


def fragile(name: str) -> bool:
    """Whether a spreadsheet that opens a CSV file would show this name otherwise."""
    return bool(_FORMULA.match(name) or _CONVERTED.fullmatch(name))


def dosage_lines(header: Sequence[str], labels: Iterable[str], dosages: Array, missing: str = "NA") -> Iterator[str]:
    """A header, then each row of dosages after its label. Header and labels are CSV text already."""
    word = [*map(str, range(MAX_PLOIDY + 1)), missing].__getitem__  # -1 picks the last
    yield ",".join(header) + "\n"
    for label, row in zip(labels, dosages, strict=True):
        yield ",".join([label, *map(word, row.tolist())]) + "\n"
