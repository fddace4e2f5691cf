"""Sums over a window's observations, in one pass where numpy would make several."""

import numpy as np

from polyphase.compiled.jit import kernel
from polyphase.model.ragged import Array


@kernel
def sum_errors(cells: Array, errors: Array, logs: Array, size: int) -> Array:
    """(3, size): each cell's observations, the sum of their log errors, and that of their errors."""
    sums = np.zeros((3, size))
    for observation, cell in enumerate(cells):
        sums[0, cell] += 1
        sums[1, cell] += logs[observation]
        sums[2, cell] += errors[observation]
    return sums
