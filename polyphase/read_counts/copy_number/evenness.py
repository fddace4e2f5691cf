"""How far depth strays from what the copy numbers predict. That sets how much it may say of them."""

import numpy as np

from polyphase.model import Array
from polyphase.read_counts.copy_number import tuning

_MEDIAN_CHI_SQUARE = 0.455
_FEWEST_BLOCKS = 8


class Evenness:
    """`depth` and `weight` are (samples, sites). `spacing` is each site's share of a read length."""

    def __init__(self, depth: Array, weight: Array, spacing: Array, surveyed: bool) -> None:
        self._depth, self._weight, self._place = depth, weight * (depth > 0), np.cumsum(spacing)
        self._assumed = tuning.EVEN_SCATTER if surveyed else tuning.UNKNOWN_SCATTER

    def local(self, expected: Array) -> tuple[float, float]:
        """The variance of depth over Poisson's, and its relative scatter beyond that.

        Both come from the median difference between neighbouring blocks, which a few true changes leave alone.
        """
        seen, due = self._blocks(expected, tuning.BLOCK_READ_LENGTHS)
        pairs = (due[:, 1:] > 0) & (due[:, :-1] > 0)
        due = np.maximum(due, 1e-9)
        poisson = (1 / due[:, 1:] + 1 / due[:, :-1])[pairs]
        ratio, variance = tuning.PRIOR_VARIANCE_RATIO, 0.0
        if len(poisson):
            ratio = max(float(np.median(np.diff(seen / due)[pairs] ** 2 / poisson)) / _MEDIAN_CHI_SQUARE, 1)
            variance = max(ratio - tuning.PRIOR_VARIANCE_RATIO, 0) * float(np.median(poisson)) / 2
        own = len(poisson) / (len(poisson) + tuning.PRIOR_BLOCKS)
        scatter = max((own * variance + (1 - own) * self._assumed**2) ** 0.5, tuning.EVEN_SCATTER)
        return own * ratio + (1 - own) * tuning.PRIOR_VARIANCE_RATIO, scatter

    def waves(self, expected: Array) -> tuple[float, float]:
        """The same two figures for long blocks, from what the copy numbers leave unexplained.

        Whole copies explain steps in depth, and leave nothing over. They cannot explain the slow waves of GC content.
        """
        ratio, scatter = 1.0, 0.0
        for size in tuning.WAVE_READ_LENGTHS:
            seen, due = self._blocks(expected, size)
            seen, due = seen[due > 0], due[due > 0]
            if len(due) >= _FEWEST_BLOCKS:
                own = float(np.median((seen - due) ** 2 / due)) / _MEDIAN_CHI_SQUARE
                ratio, scatter = max(ratio, own), max(scatter, (own / float(np.median(due))) ** 0.5)
        return ratio, scatter

    def _blocks(self, expected: Array, size: int) -> list[Array]:
        """The reads seen and expected in blocks of so many read lengths."""
        starts = np.flatnonzero(np.diff(self._place // size, prepend=-1))
        return [np.add.reduceat(self._weight * depth, starts, axis=1) for depth in (self._depth, expected)]
