"""Windows laid end to end, and cut into the segments within which haplotypes are compared."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from polyphase.model import Array, offsets_of, spans

WORD = 64  # the most sites in a segment, whose alleles then fit one word of bits


class Segments:
    """Of windows with these numbers of sites. Nothing links one window to the next."""

    def __init__(self, sites: Sequence[int]) -> None:
        self.bounds = offsets_of(sites)  # int64 (windows + 1)
        counts = -(-np.diff(self.bounds) // WORD)
        window, rank = np.repeat(np.arange(len(counts)), counts), spans(np.zeros_like(counts), counts)
        starts = self.bounds[window] + rank * np.diff(self.bounds)[window] // counts[window]
        self.first = np.append(starts, self.bounds[-1])  # int64 (segments + 1): offsets into the sites
        self.goes_on = rank > 0  # bool (segments): whether it is in the same window as the one before
        self.of = np.repeat(np.arange(len(starts)), np.diff(self.first))  # int64 (sites)
        self.window_of = window[self.of]  # int64 (sites)
        self.opens = np.diff(self.window_of, prepend=-1) > 0  # bool (sites): whether it is the first of its window

    def __len__(self) -> int:
        return len(self.goes_on)

    @property
    def windows(self) -> list[slice]:
        return [slice(*pair) for pair in pairwise(self.bounds.tolist())]

    def following(self, values: Array) -> Array:
        """For each segment, the next one's row of values; zeros at the end of a window."""
        return np.roll(values * self.goes_on[:, None], -1, axis=0)

    def keys(self, haplotypes: Array) -> Array:
        """int64 (segments, haplotypes): equal for those that agree in a segment and in the one before it."""
        own = self._sums(haplotypes, self.first)
        own[1:] += own[:-1] * self.goes_on[1:, None]
        return own

    def alike(self, one: Array, other: Array) -> bool:
        """Whether two sets of haplotypes are the same, in any order within each window."""
        return np.array_equal(np.sort(self._sums(one, self.bounds)), np.sort(self._sums(other, self.bounds)))

    def _sums(self, haplotypes: Array, offsets: Array) -> Array:
        return np.add.reduceat(haplotypes * self._factors, offsets[:-1])

    @cached_property
    def _factors(self) -> Array:
        """Random words, so that a sum of alleles times these is a hash."""
        return np.random.default_rng(0).integers(2**63, size=(len(self.of), 1))
