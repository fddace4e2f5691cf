"""Counts of blocks and calls, which add up over contigs and samples."""

from collections import Counter
from dataclasses import fields
from typing import Any, Self

import numpy as np

from polyphase.model import Array


class Tally:
    """A dataclass of numbers and Counters, each None where it was not measured."""

    block_sizes: Counter[int]
    mec: int | None
    observations: int | None

    @property
    def phased_calls(self) -> int:
        return covered(self.block_sizes)

    @property
    def blocks(self) -> int:
        return self.block_sizes.total()

    @property
    def mec_rate(self) -> float | None:
        return share(self.mec, self.observations)

    def __add__(self, other: Self) -> Self:
        sums: dict[str, Any] = {}
        for field in fields(self):  # type: ignore[arg-type]
            left, right = getattr(self, field.name), getattr(other, field.name)
            sums[field.name] = right if left is None else left if right is None else left + right
        return type(self)(**sums)


def histogram(values: Array) -> Counter[int]:
    distinct, counts = np.unique(values, return_counts=True)
    return Counter(dict(zip(distinct.tolist(), counts.tolist(), strict=True)))


def covered(sizes: Counter[int]) -> int:
    return sum(size * count for size, count in sizes.items())


def n50(sizes: Counter[int], total: int) -> int:
    """The size such that blocks at least as large hold half of `total`. What no block holds is in blocks of one."""
    held = 0
    for size in sorted(sizes, reverse=True):
        held += size * sizes[size]
        if 2 * held >= total:
            return size
    return min(total, 1)


def pairs(sizes: Array) -> int:
    """How many pairs lie within groups of these sizes."""
    return int((sizes * (sizes - 1) // 2).sum())


def share(part: float | None, whole: float | None) -> float | None:
    return part / whole if part is not None and whole else None


def extents(labels: Array) -> tuple[Array, Array, Array]:
    """The first site, the last site and the number of sites of each phase set, in order of label."""
    phased = np.flatnonzero(labels >= 0)
    order = phased[np.argsort(labels[phased], kind="stable")]
    _, first, sizes = np.unique(labels[order], return_index=True, return_counts=True)
    return order[first], order[first + sizes - 1], sizes
