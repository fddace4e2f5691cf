"""Intermediate results on disk. Tasks hand on their work through them, and --resume finds it there."""

from __future__ import annotations

import io
import os
import pickle
from dataclasses import dataclass, is_dataclass
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np
from isal import igzip, isal_zlib

from polyphase.io.output import writing


@dataclass(frozen=True)
class Store:
    """Named results in a folder that every worker can reach."""

    folder: Path
    run: str  # in the files' names, so that another run to the same output is never given this one's work

    def path(self, name: str) -> Path:
        return self.folder / f"{self.run}-{name}.gz"

    def save(self, name: str, result: object) -> None:
        partial = self.folder / f".partial-{os.urandom(6).hex()}"
        with writing(self.path(name)):
            partial.write_bytes(pack(result))
            partial.replace(self.path(name))

    def load(self, name: str) -> Any:
        return unpack(self.path(name).read_bytes())

    def has(self, name: str) -> bool:
        """Whether a result is there and whole. One that is damaged is simply made again."""
        try:
            self.load(name)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError, isal_zlib.error):  # type: ignore[misc]
            return False
        return True


def pack(result: object) -> bytes:
    """Our own data classes, with their arrays and plain values, as compressed bytes."""
    outline, stream = io.BytesIO(), io.BytesIO()
    packer = _Packer(outline)
    packer.dump(result)
    for array in np.array(len(packer.arrays)), *packer.arrays:
        np.save(stream, array, allow_pickle=False)
    stream.write(outline.getbuffer())
    return igzip.compress(stream.getbuffer(), 1)


def unpack(packed: bytes) -> Any:
    stream = io.BytesIO(igzip.decompress(packed))
    arrays = [np.load(stream) for _ in range(np.load(stream))]
    return _Unpacker(stream, arrays).load()


class _Packer(pickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.arrays: list[Any] = []

    def persistent_id(self, value: object) -> int | None:
        if not isinstance(value, np.ndarray | np.generic):
            return None
        self.arrays.append(value)
        return len(self.arrays) - 1


class _Unpacker(pickle.Unpickler):
    """Builds nothing but our own records, where an ordinary pickle would run whatever it names."""

    def __init__(self, file: io.BytesIO, arrays: list[Any]) -> None:
        super().__init__(file)
        self._arrays = arrays

    def persistent_load(self, number: int) -> Any:
        array = self._arrays[number]
        return array if array.ndim else array[()]

    def find_class(self, module: str, name: str) -> type:
        found = super().find_class(module, name) if module.startswith("polyphase.") and "." not in name else None
        if isinstance(found, type) and (is_dataclass(found) or issubclass(found, tuple | Enum)):
            return found
        raise pickle.UnpicklingError(f"{module}.{name} is no record of polyphase")
