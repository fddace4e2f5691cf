"""Tables of phenotypes: a row for each plant or plot, and a column for each trait or covariate."""

import logging
import re
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from polyphase.errors import PolyphaseError
from polyphase.io.text.delimited import BLANKS, Row, read_rows, split_header, usual_width
from polyphase.io.text.naming import Candidate, choose_names
from polyphase.wording import counted, listed

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d\d?)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")
_ANSWERS = {"y": "1", "yes": "1", "true": "1", "n": "0", "no": "0", "false": "0"}
_CODES = (-9999, -999, -99, -9, 9999, 999)  # that stand for a missing value in older programs
_NO_VALUE = BLANKS | {"#div/0!", "#value!", "missing", "nd", "n.d."}
_log = logging.getLogger("polyphase")


def read_phenotypes(path: Path, plants: Collection[str]) -> pd.DataFrame:
    """The cells as text, indexed by plant and line."""
    rows = read_rows(path)
    if not any(cell in plants for row in rows for cell in row.cells):
        raise PolyphaseError(
            f"{path} names {listed([row.cells[0] for row in rows[1:]], 4)}, but the offspring are "
            f"{listed(sorted(plants), 4)}; make the names agree"
        )
    header, records = split_header(rows, lambda row: _is_header(row, plants, usual_width(rows)))
    if header is None:
        raise PolyphaseError(f"{path} has no header; add a first row with 'sample' and each trait's name")
    names = ("",) * (usual_width(records) == len(header.cells) + 1) + header.cells  # R's row names have no heading
    if wide := [row.line for row in records if len(row.cells) > len(names)]:
        raise PolyphaseError(
            f"{path}, line {wide[0]}: the row has more cells than the header; check its decimal commas"
        )
    candidates = [Candidate.headed(name, [row.cell(i) for row in records]) for i, name in enumerate(names)]
    own = choose_names(candidates, plants, path)
    columns = [column for column, name in enumerate(names) if name and column != own]
    if repeated := [name for name, count in Counter(names[column] for column in columns).items() if count > 1]:
        raise PolyphaseError(f"{path} has two columns called {listed(repeated)}; rename one")
    records = [row for row in records if row.cell(own)]
    index = pd.MultiIndex.from_tuples([(row.cell(own), row.line) for row in records], names=["sample", "line"])
    cells = [["" if row.cell(i).casefold() in _NO_VALUE else row.cell(i) for i in columns] for row in records]
    return pd.DataFrame(cells, index, [names[column] for column in columns], dtype=object)


def _is_header(row: Row, plants: Collection[str], width: int) -> bool:
    return len(row.cells) >= max(2, width - 1) and not any(cell in plants for cell in row.cells)


def numbers(cells: pd.Series, source: object) -> pd.Series | None:
    """A column as numbers, yes and no being 1 and 0; None if it is mostly words. A stray word is an error."""
    given = [re.sub(r"[%']|\s(?=\d{3}\b|%)", "", cell.replace("\u2212", "-")) for cell in cells]
    if all(cell.casefold() in _ANSWERS for cell in given if cell):
        given = [_ANSWERS.get(cell.casefold(), "") for cell in given]
    given = _without_commas(given, f"{source}, column {cells.name!r}")
    odd = [row for row, cell in enumerate(given) if cell and not _NUMBER.fullmatch(cell)]
    if 2 * len(odd) >= sum(map(bool, given)):
        return None
    if odd:
        raise PolyphaseError(
            f"{source}, line {cells.index[odd[0]][1]}: {cells.iloc[odd[0]]!r} under {cells.name!r} is not a number; "
            "mend it, or write NA"
        )
    return _without_codes(pd.Series([float(cell) if cell else np.nan for cell in given], cells.index, name=cells.name))


def _without_codes(values: pd.Series) -> pd.Series:
    measured = values[~values.isin(_CODES)].dropna()
    for code in _CODES:
        if (count := int((values == code).sum())) and len(measured) and _stands_apart(code, count, measured):
            _log.info("Taking %d for missing in %s of %r.", code, counted(count, "row"), values.name)
            values = values.mask(values == code)
    return values


def _stands_apart(code: int, count: int, measured: pd.Series) -> bool:
    """Whether a code is no measurement: it has another sign, lies far out, or recurs among values that do not."""
    low, high = measured.min(), measured.max()
    if code > 0:
        return bool(code - high > high - low)
    recurs = count > max(2, measured.value_counts().max()) and (measured % 1 > 0).mean() > 0.5
    return bool(low >= 0 or low - code > (high - low) / 2 or recurs)


def _without_commas(cells: Sequence[str], place: str) -> list[str]:
    """Commas mark decimals or thousands, and the column as a whole must show which."""
    marked = [cell for cell in cells if re.fullmatch(r"[\d.,eE+-]+", cell) and "," in cell]
    if any(re.fullmatch(r"[^,]*,[^,.]*", cell) and not _GROUPED.fullmatch(cell) for cell in marked):
        return [re.sub(r"\.(?=\d{3}([.,]|$))", "", cell).replace(",", ".") for cell in cells]
    if marked and not any("." in cell or cell.count(",") > 1 for cell in cells):
        raise PolyphaseError(f"{place}: the comma in {marked[0]!r} may mark decimals or thousands; save it without")
    return [cell.replace(",", "") for cell in cells]
