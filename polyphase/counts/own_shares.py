"""The share of an allele in each plant, as its own data show it at face value."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from polyphase.counts.kernels.dosages import Observed
from polyphase.model.ragged import Array


class OwnShares(NamedTuple):
    """Both are float32 (rows, plants)."""

    share: Array  # a half without data
    variance: Array  # of its error if the true share is a half: 0 for a call, and infinite without data

    @classmethod
    def of(cls, observed: Observed, rows: slice = slice(None)) -> OwnShares:
        (alt, other, copies, phred), ploidy = (kind[rows] for kind in observed[:-1]), observed.ploidy
        shape = max(len(alt), len(copies), len(phred)), len(ploidy)
        share, variance = np.full(shape, 0.5, np.float32), np.full(shape, np.inf, np.float32)
        if len(copies):
            np.divide(copies, ploidy.astype(np.float32), out=share, where=copies >= 0)
            variance[copies >= 0] = 0
        if len(phred):
            given, steps = phred.any(axis=2), np.arange(phred.shape[2]) / ploidy[:, None]
            chance = 10 ** (phred / np.float32(-10)) * (steps <= 1)
            mean, square = ((chance * steps**power).sum(axis=2) / chance.sum(axis=2) for power in (1, 2))
            share[given], variance[given] = mean[given], (square - mean**2)[given]
        if len(alt):
            depth = alt.astype(np.float32) + other
            np.divide(alt, depth, out=share, where=depth > 0)
            np.divide(np.float32(0.25), depth, out=variance, where=depth > 0)
        return cls(share, variance)
