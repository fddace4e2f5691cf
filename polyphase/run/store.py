"""Intermediate results on disk. Tasks hand on their work through them, and --resume finds it there."""

from __future__ import annotations

import io
import json
import os
import pkgutil
import re
from collections import Counter
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from isal import igzip, isal_zlib

from polyphase.io.output import writing
from polyphase.model import Array

_OFFSET = 8  # bytes
_ALIGNMENT = 64  # bytes: a cache line, and one of the kernels' vectors
_CONTAINERS: dict[object, str] = {tuple: "tuple", dict: "dict", Counter: "counter"}
_BUILDERS: dict[str, Any] = {"tuple": tuple, "dict": dict, "counter": lambda pairs: Counter(dict(pairs))}
_DAMAGE: Any = (OSError, EOFError, ValueError, isal_zlib.error)


@dataclass(frozen=True)
class Store:
    """Named results in a folder that every worker can reach."""

    folder: Path
    run: str  # in the files' names, so that another run to the same output is never given this one's work
    mapped: bool = True  # keep arrays of float32 uncompressed, so that a task reads only the parts that it needs

    def path(self, name: str) -> Path:
        return self.folder / f"{self.run}-{name}.bin"

    def save(self, name: str, result: object) -> None:
        """The file holds any mapped arrays, then the packed rest, and then its offset."""
        partial = self.folder / f".partial-{os.urandom(6).hex()}"
        with writing(self.path(name)):
            with partial.open("wb") as file:
                packed = pack(result, file if self.mapped else None)
                file.write(packed + file.tell().to_bytes(_OFFSET, "little"))
            partial.replace(self.path(name))

    def load(self, name: str) -> Any:
        content = np.asarray(np.memmap(self.path(name), mode="c"))
        offset = int.from_bytes(content[-_OFFSET:].tobytes(), "little")
        return unpack(content[offset:-_OFFSET].tobytes(), content[:offset])

    def get(self, name: str) -> Any:
        """A result if it is there and whole, or else None. One that is damaged is simply made again."""
        try:
            return self.load(name)
        except _DAMAGE:
            return None

    def has(self, name: str) -> bool:
        return self.get(name) is not None


def pack(result: object, floats: BinaryIO | None = None) -> bytes:
    """Our own records, arrays and plain values as JSON and .npy, compressed. Arrays of float32 may go to `floats`.

    There is no pickle, because loading one would run whatever it names.
    """
    arrays, stream = list[Any](), io.BytesIO()
    outline = json.dumps(_outline(result, arrays, floats)).encode()
    for array in np.array(len(arrays)), *arrays:
        np.save(stream, array, allow_pickle=False)
    stream.write(outline)
    return igzip.compress(stream.getbuffer(), 1)  # many times as fast as numpy's own compression


def unpack(packed: bytes, floats: Array | None = None) -> Any:
    stream = io.BytesIO(igzip.decompress(packed))
    arrays = [np.load(stream) for _ in range(np.load(stream))]
    return json.load(stream, object_hook=lambda part: _built(*part.popitem(), arrays, floats))


def _outline(value: Any, arrays: list[Any], floats: BinaryIO | None) -> Any:
    """What JSON lacks becomes an object with one key, which says what it is."""
    if type(value) in (str, int, float, bool, type(None)):
        return value
    if floats and isinstance(value, np.ndarray) and value.dtype == np.float32 and value.ndim and value.size:
        floats.write(bytes(-floats.tell() % _ALIGNMENT))
        place = [floats.tell(), value.shape]
        floats.write(np.ascontiguousarray(value).data)
        return {"floats": place}
    if isinstance(value, np.ndarray | np.generic | bytes):
        arrays.append(np.frombuffer(value, np.uint8) if type(value) is bytes else value)
        return {"bytes" if type(value) is bytes else "array": len(arrays) - 1}
    if is_dataclass(value):
        parts = [getattr(value, field.name) for field in fields(value)]
    else:
        parts = list(map(list, value.items())) if isinstance(value, dict) else value
    outlines, kind = [_outline(part, arrays, floats) for part in parts], type(value)
    return outlines if kind is list else {_CONTAINERS.get(kind) or f"{kind.__module__}:{kind.__name__}": outlines}


def _built(kind: str, content: Any, arrays: list[Any], floats: Array | None) -> Any:
    if kind == "floats":
        return np.ndarray(content[1], np.float32, floats, content[0])
    if kind in ("array", "bytes"):
        array = arrays[content]
        return array.tobytes() if kind == "bytes" else array if array.ndim else array[()]
    if kind in _BUILDERS:
        return _BUILDERS[kind](content)
    record = pkgutil.resolve_name(kind) if re.fullmatch(r"polyphase\.[\w.]+:\w+", kind) else None
    if isinstance(record, type) and (is_dataclass(record) or issubclass(record, tuple)):
        return record(*content)
    raise ValueError(f"{kind} is no record of polyphase")
