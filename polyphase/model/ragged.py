"""The array type, and ragged data as flat columns with offsets."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def offsets_of(sizes: ArrayLike) -> Array:
    """The n + 1 offsets of n consecutive runs."""
    offsets = np.zeros(np.size(sizes) + 1, np.int64)
    np.cumsum(sizes, dtype=np.int64, out=offsets[1:])
    return offsets


def spans(starts: Array, sizes: Array) -> Array:
    """The indices `start, ..., start + size - 1` of each span, end to end."""
    return np.repeat(starts - offsets_of(sizes)[:-1], sizes) + np.arange(sizes.sum(), dtype=np.int64)
