"""Tables of phenotypes: a row for each plant or plot, and a column for each trait or covariate."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from polyphase.errors import PolyphaseError
from polyphase.io.text.delimited import BLANKS, SAMPLE_HEADINGS, Row, read_rows, split_header, usual_width
from polyphase.wording import listed

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d\d?)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")
_ANSWERS = {"y": "1", "yes": "1", "true": "1", "n": "0", "no": "0", "false": "0"}
_NO_VALUE = BLANKS | {"#div/0!", "#value!", "missing", "nd", "n.d."}


def read_phenotypes(path: Path, plants: Collection[str]) -> pd.DataFrame:
    """The cells as text, indexed by plant and line. The plants' column is the one with the most known names."""
    rows = read_rows(path)
    hits = Counter(column for row in rows for column, cell in enumerate(row.cells) if cell in plants)
    if not hits:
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
    named = Row(header.line, names).columns({"sample": SAMPLE_HEADINGS}).get("sample")
    own = max(sorted(hits), key=lambda column: (hits[column], column == named))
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
    return pd.Series([float(cell) if cell else np.nan for cell in given], cells.index, name=cells.name)


def _without_commas(cells: Sequence[str], place: str) -> list[str]:
    """Commas mark decimals or thousands, and the column as a whole must show which."""
    marked = [cell for cell in cells if re.fullmatch(r"[\d.,eE+-]+", cell) and "," in cell]
    if any(re.fullmatch(r"[^,]*,[^,.]*", cell) and not _GROUPED.fullmatch(cell) for cell in marked):
        return [re.sub(r"\.(?=\d{3}([.,]|$))", "", cell).replace(",", ".") for cell in cells]
    if marked and not any("." in cell or cell.count(",") > 1 for cell in cells):
        raise PolyphaseError(f"{place}: the comma in {marked[0]!r} may mark decimals or thousands; save it without")
    return [cell.replace(",", "") for cell in cells]
