"""The best division of a run of sites into phase sets, by dynamic programming."""

import numpy as np

from polyphase.compiled.jit import kernel
from polyphase.model.ragged import Array


@kernel
def best_partition(offsets: Array, first: Array) -> Array:
    """bool (offsets): where sets start, for the fewest lone sites and then the greatest sum of squared sizes.

    Sets run between offsets. One that ends at `offsets[i + 1]` starts no sooner than `offsets[first[i]]`.
    """
    count, lone = len(offsets), float(offsets[-1]) ** 2
    best, start_of = np.full(count, -np.inf), np.zeros(count, np.int64)
    best[0] = 0.0
    for end in range(1, count):
        for start in range(first[end - 1], end):
            size = offsets[end] - offsets[start]
            score = best[start] + (size * size if size > 1 else -lone)
            if score > best[end]:
                best[end], start_of[end] = score, start
    starts, end = np.zeros(count, np.bool_), count - 1
    while end > 0:
        end = start_of[end]
        starts[end] = True
    return starts
