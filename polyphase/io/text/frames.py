"""A data frame in the place of a table's file. It is saved as one, so that both are read by the same rules."""

from __future__ import annotations

import os
import weakref
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Protocol

from polyphase.errors import PolyphaseError
from polyphase.io.output import PathLike, scratch_folder
from polyphase.model import Pedigree


class Frame(Protocol):
    """A pandas data frame. Naming that class would load pandas for every command."""

    @property
    def columns(self) -> Any: ...


Table = PathLike | Frame


def table_path(table: Table | Pedigree) -> Path:
    """A file's own path, or that of a temporary copy which lasts as long as the frame."""
    if isinstance(table, str | os.PathLike):
        return Path(table)
    import pandas as pd

    frame = table
    if isinstance(table, Pedigree):
        frame = pd.DataFrame(
            [(name, *own) for name, own in table.parents.items()], None, ["sample", "mother", "father"]
        )
    if not isinstance(frame, pd.DataFrame):
        raise PolyphaseError(f"A {type(table).__name__} is no table; give a file's path or a pandas data frame")
    with ExitStack() as stack:
        path = stack.enter_context(scratch_folder()) / "data-frame.csv"
        named = any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)  # else it only counts rows
        frame.to_csv(path, index=named, na_rep="NA", float_format="%.15g")
        weakref.finalize(table, stack.pop_all().close)
    return path
