"""Intermediate results on disk. Tasks hand on their work through them, and --resume finds it there."""

from __future__ import annotations

import io
import os
import pickle
from dataclasses import dataclass, is_dataclass
from enum import Enum
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from isal import igzip, isal_zlib

from polyphase.io.output import writing
from polyphase.model import Array

_OFFSET = 8  # bytes
_ALIGNMENT = 64  # bytes: a cache line, and one of the kernels' vectors


@dataclass(frozen=True)
class Store:
    """Named results in a folder that every worker can reach."""

    folder: Path
    run: str  # in the files' names, so that another run to the same output is never given this one's work

    def path(self, name: str) -> Path:
        return self.folder / f"{self.run}-{name}.bin"

    def save(self, name: str, result: object) -> None:
        """Probabilities hardly compress, so they come first as they are. The packed rest and its offset follow."""
        partial = self.folder / f".partial-{os.urandom(6).hex()}"
        with writing(self.path(name)):
            with partial.open("wb") as file:
                packed = pack(result, file)
                file.write(packed + file.tell().to_bytes(_OFFSET, "little"))
            partial.replace(self.path(name))

    def load(self, name: str) -> Any:
        """The file is mapped, since a task reads few of a chromosome's probabilities."""
        content = np.asarray(np.memmap(self.path(name), mode="c"))
        offset = int.from_bytes(content[-_OFFSET:].tobytes(), "little")
        return unpack(content[offset:-_OFFSET].tobytes(), content[:offset])

    def has(self, name: str) -> bool:
        """Whether a result is there and whole. One that is damaged is simply made again."""
        try:
            self.load(name)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError, isal_zlib.error):  # type: ignore[misc]
            return False
        return True


def pack(result: object, floats: BinaryIO | None = None) -> bytes:
    """Our own data classes, arrays and plain values as compressed bytes. Arrays of float32 may go to `floats`."""
    outline, stream = io.BytesIO(), io.BytesIO()
    packer = _Packer(outline, floats)
    packer.dump(result)
    for array in np.array(len(packer.arrays)), *packer.arrays:
        np.save(stream, array, allow_pickle=False)
    stream.write(outline.getbuffer())
    return igzip.compress(stream.getbuffer(), 1)


def unpack(packed: bytes, floats: Array | None = None) -> Any:
    stream = io.BytesIO(igzip.decompress(packed))
    arrays = [np.load(stream) for _ in range(np.load(stream))]
    return _Unpacker(stream, arrays, floats).load()


class _Packer(pickle.Pickler):
    def __init__(self, file: io.BytesIO, floats: BinaryIO | None) -> None:
        super().__init__(file)
        self._floats = floats
        self.arrays: list[Any] = []

    def persistent_id(self, value: object) -> int | tuple[int, ...] | None:
        """An array's number, or its offset among the floats and its shape."""
        if not isinstance(value, np.ndarray | np.generic):
            return None
        if self._floats and value.dtype == np.float32 and value.ndim and value.size:
            self._floats.write(bytes(-self._floats.tell() % _ALIGNMENT))
            offset = self._floats.tell()
            self._floats.write(np.ascontiguousarray(value).data)
            return offset, *value.shape
        self.arrays.append(value)
        return len(self.arrays) - 1


class _Unpacker(pickle.Unpickler):
    """Builds nothing but our own records, where an ordinary pickle would run whatever it names."""

    def __init__(self, file: io.BytesIO, arrays: list[Any], floats: Array | None) -> None:
        super().__init__(file)
        self._arrays, self._floats = arrays, floats

    def persistent_load(self, place: int | tuple[int, ...]) -> Any:
        if isinstance(place, tuple):
            return np.ndarray(place[1:], np.float32, self._floats, place[0])
        array = self._arrays[place]
        return array if array.ndim else array[()]

    def find_class(self, module: str, name: str) -> type:
        found = super().find_class(module, name) if module.startswith("polyphase.") and "." not in name else None
        if isinstance(found, type) and (is_dataclass(found) or issubclass(found, tuple | Enum)):
            return found
        raise pickle.UnpicklingError(f"{module}.{name} is no record of polyphase")
