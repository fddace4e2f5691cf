"""The cells of a table of markers by plants, in every tool's spelling. Each distinct text is parsed once."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from operator import itemgetter
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from polyphase.errors import PolyphaseError
from polyphase.io.text.delimited import BLANKS, Row
from polyphase.limits import MAX_PLOIDY
from polyphase.model import Array

Value = TypeVar("Value")

BLOCK_CELLS = 500_000  # that are held as text at once
_NO_CALL = BLANKS | {"nc", "nocall"}
_UNCALLED = re.compile(r"-(1|9+)([.,]0+)?|[-Nn?]+|(?=.*\.)[.\d]([/|][.\d])+|NA([/|]NA)+")
_NUMBER = r"(?:\d{1,9}(?:[.,]\d*)?|\.\d+)(?:[eE][+-]?\d{1,3})?"


class Form(IntEnum):
    """How a cell is written. What it means can depend on the rest of its table."""

    BLANK = 0
    NUMBER = 1
    WHOLE_NUMBERS = 2  # alleles, counts of reads, or probabilities of 0 and 1
    DECIMALS = 3  # probabilities
    LETTERS = 4  # bases, or A and B


@dataclass(frozen=True)
class Cells:
    """Some rows of a table, as numbers of their distinct texts."""

    codes: Array  # unsigned (rows, plants)
    form: Array  # int8 (texts)
    barred: Array  # bool (texts): written with `|`, as a phase is
    values: Array  # float32 (texts, at least 2): numbers, or the codes of letters; padded with NaN

    @classmethod
    def of(cls, path: Path, rows: Sequence[Row], columns: list[int]) -> Cells:
        codes, parsed = parse_cells(path, rows, columns, _parse)
        values = np.full((len(parsed), max([2, *(len(own) for _, _, own in parsed)])), np.nan, np.float32)
        for row, (_, _, own) in zip(values, parsed, strict=True):
            row[: len(own)] = own
        form, barred = (np.array([one[part] for one in parsed], kind) for part, kind in enumerate((np.int8, bool)))
        return cls(codes.astype(np.min_scalar_type(len(parsed))), form, barred, values)

    @property
    def size(self) -> Array:
        """int64 (texts): how many values each has."""
        return np.isfinite(self.values).sum(axis=1)

    @property
    def total(self) -> Array:
        return np.nansum(self.values, axis=1)

    def holds(self, value: float) -> Array:
        return (self.values == value).any(axis=1)

    def count(self, texts: Array) -> Array:
        """int64 (plants): each one's cells with a text in this mask."""
        return texts[self.codes].sum(axis=0) if texts.any() else np.zeros(self.codes.shape[1], np.int64)


def parse_cells(
    path: Path, rows: Sequence[Row], columns: list[int], parse: Callable[[str], Value]
) -> tuple[Array, list[Value]]:
    """(rows, columns) indices into the results of `parse`, which raises ValueError at a bad cell."""
    if not columns:
        return np.empty((len(rows), 0), np.int64), []
    blanks, pick = ("",) * (max(columns) + 1), itemgetter(*columns)
    cells = np.array([pick(row.cells + blanks[len(row.cells) :]) for row in rows], object)
    codes, texts = pd.factorize(cells.ravel())
    values = []
    for code, text in enumerate(texts):
        try:
            values.append(parse(text))
        except ValueError as problem:
            row, column = divmod(int(np.argmax(codes == code)), len(columns))
            raise PolyphaseError(f"{path}, line {rows[row].line}, column {columns[column] + 1}: {problem}") from None
    return codes.reshape(len(rows), len(columns)), values


@lru_cache(maxsize=1 << 16)
def _parse(cell: str) -> tuple[Form, bool, tuple[float, ...]]:
    if cell.casefold() in _NO_CALL or _UNCALLED.fullmatch(cell):
        return Form.BLANK, False, ()
    if re.fullmatch(_NUMBER, cell) or re.fullmatch(r"-0[.,][0-4]\d*", cell):
        return Form.NUMBER, False, (min(max(float(cell.replace(",", ".")), 0), 1e9),)
    barred, parts = "|" in cell and "/" not in cell, re.split(r"\s*[/|]\s*", cell)
    if 1 < len(parts) <= MAX_PLOIDY + 1 and all(re.fullmatch(_NUMBER, part) for part in parts):
        numbers = tuple(min(float(part.replace(",", ".")), 1e9) for part in parts)
        if all(map(str.isdecimal, parts)):
            return Form.WHOLE_NUMBERS, barred, numbers
        if len(parts) > 2 and abs(sum(numbers) - 1) < 0.1:
            return Form.DECIMALS, barred, numbers
    if re.fullmatch(f"[ACGT]{{2,{MAX_PLOIDY}}}|[AB]{{2,{MAX_PLOIDY}}}", letters := re.sub("[/|:]", "", cell).upper()):
        return Form.LETTERS, barred, tuple(letters.encode())
    raise ValueError(
        f"{cell[:40]!r} is not a dosage; give a number of copies, a genotype such as 0/0/1/1 or AACC, "
        "reads as REF|ALT, a probability for each dosage, or NA"
    )
