"""Arrays whose last axis is a `BATCH` of plants, so that a kernel written for one plant does them all at once."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polyphase.compiled.jit import inline
from polyphase.compiled.lanes import BATCH, Lanes, lane_of, load, store


def vectors(*shape: int) -> NDArray[Any]:
    """Zeros of (*shape, BATCH), none of which straddles two cache lines."""
    size = int(np.prod(shape)) * BATCH
    memory = np.zeros(size + BATCH, np.float32)
    start = -memory.ctypes.data // memory.itemsize % BATCH
    return memory[start : start + size].reshape(*shape, BATCH)


@inline
def fill(array: NDArray[np.float32], count: int, number: float) -> None:
    """Set the first `count` vectors to one number."""
    for index in range(count):
        store(array, index, number)


@inline
def add_to(array: NDArray[np.float32], index: int, vector: Lanes) -> None:
    store(array, index, load(array, index) + vector)


@inline
def add_logs(totals: NDArray[np.float64], vector: Lanes) -> None:
    """Add each lane's logarithm to its total."""
    for index in range(BATCH):
        totals[index] += math.log(lane_of(vector, index))
