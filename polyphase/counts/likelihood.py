"""The one model of read counts. Copy number, allele bias, the check of ploidy and the paralogue test all use it.

A sample has some copies of a place, and an allele lies on `dosage` of them. A copy of the allele yields exp(bias) reads
for each read of another copy. A share of all the reads may be foreign, and show the allele whatever the dosage. Reads
are wrong with the chance `error`. The count of the allele is then beta-binomial around its expected share, so that
depth does not buy unlimited confidence. `kernels/dosages.py` computes the same for many markers.
"""

from functools import cache
from math import comb

import numpy as np
from numpy.typing import ArrayLike

from polyphase.counts.shares import read_share
from polyphase.model import Array

_FREQUENCIES = np.array([0.005, 0.02, 0.06, 0.125, 0.19, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875])


def expected_shares(copies: int, log_bias: ArrayLike = 0.0, error: ArrayLike = 0.0, foreign: ArrayLike = 0.0) -> Array:
    """(..., dosages 0 to `copies`): the share of the reads that show the allele. The arguments broadcast."""
    log_bias, error, foreign = (np.asarray(value)[..., None] for value in (log_bias, error, foreign))
    return read_share(np.arange(copies + 1), copies, np.exp(log_bias), error, foreign)


def beta_binomial(hits: Array, trials: Array, share: Array, dispersion: Array) -> Array:
    """(..., samples): log likelihoods without the binomial coefficient, for each share and dispersion."""
    size = 1 / dispersion - 1
    steps = np.arange(max(trials.max(), 1))

    def log_rising(start: Array, count: Array) -> Array:
        table = np.log(start[..., None] + steps).cumsum(axis=-1)
        return np.where(count > 0, table[..., count - 1], 0)

    return log_rising(share * size, hits) + log_rising((1 - share) * size, trials - hits) - log_rising(size, trials)


def heterozygous_counts(count: Array, depth: Array, share: Array, dispersion: Array) -> Array:
    """(..., cells): the chance of each count at its depth, given that it is one of those listed for that depth.

    `depth` is sorted. The callers list the counts that are plainly heterozygous, since how many sites are heterozygous
    depends on the plant's ancestry and says nothing of its copy number. One count in twenty is an outlier.
    """
    log_factorial = np.append(0, np.log(np.arange(1, depth[-1] + 1)).cumsum())
    log = beta_binomial(count, depth, share, dispersion) - log_factorial[count] - log_factorial[depth - count]
    _, starts, level, sizes = np.unique(depth, return_index=True, return_inverse=True, return_counts=True)
    chance = np.exp(log - np.maximum.reduceat(log, starts, axis=-1)[..., level])
    return 0.95 * chance / np.add.reduceat(chance, starts, axis=-1)[..., level] + 0.05 / sizes[level]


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
