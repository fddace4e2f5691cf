"""How dosages are spread over a cohort, and read counts around a dosage."""

from functools import cache
from math import comb

import numpy as np

from polyphase.model import Array

_FREQUENCIES = np.array([0.005, 0.02, 0.06, 0.125, 0.19, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875])


@cache
def segregating_dosages(ploidy: int) -> Array:
    """Distributions of dosage, a row each: those of random mating at several frequencies, and wider and narrower."""
    shapes = np.concatenate([binomial(ploidy, _FREQUENCIES) ** power for power in (0.5, 1, 2)])
    return with_outliers(shapes / shapes.sum(axis=1, keepdims=True))


def with_outliers(distributions: Array) -> Array:
    return 0.99 * distributions + 0.01 / distributions.shape[1]


def binomial(trials: int, chance: Array) -> Array:
    """(chances, 0 to `trials`)."""
    hits = np.arange(trials + 1)
    ways = np.array([comb(trials, hit) for hit in range(trials + 1)])
    return ways * chance[:, None] ** hits * (1 - chance[:, None]) ** (trials - hits)


def beta_binomial(hits: Array, trials: Array, share: Array, dispersion: Array) -> Array:
    """(..., samples): log likelihoods without the binomial coefficient, for each share and dispersion."""
    size = 1 / dispersion - 1
    steps = np.arange(max(trials.max(), 1))

    def log_rising(start: Array, count: Array) -> Array:
        table = np.log(start[..., None] + steps).cumsum(axis=-1)
        return np.where(count > 0, table[..., count - 1], 0)

    return log_rising(share * size, hits) + log_rising((1 - share) * size, trials - hits) - log_rising(size, trials)
