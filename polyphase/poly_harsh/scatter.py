"""How far one sample's haplotypes stray from equal shares of its reads, as under allele bias or unmarked duplicates.

One plant cannot tell which haplotype a locus favours, nor which reads are copies. Summing those out leaves counts that
are Dirichlet-multinomial: any two reads of a place are correlated, and that correlation is the `scatter`.
"""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from polyphase.model import Array, Block, ReadMatrix, heterozygous
from polyphase.poly_harsh.posterior import mean_depths
from polyphase.poly_harsh.tuning import FULL_DEPTH, LEAST_DOSAGE_ERROR

_SCATTERS = np.array([0, 0.005, 0.01, 0.02, 0.035, 0.06, 0.1])
_MOST_READS = 3 * FULL_DEPTH  # for each haplotype: some scatter is always left, however deep the reads
_AS_FITTED = 0.3  # the weight of a site's fitted dosage. Taken as known, it would hide the bias that it was fitted to


class Scatter(NamedTuple):
    """The chance of each of `_SCATTERS`. Reads are weighed by the median, and GQ is summed over them all."""

    chances: Array = np.eye(len(_SCATTERS))[0]

    @property
    def median(self) -> float:
        return float(_SCATTERS[self.chances.cumsum().searchsorted(0.5)])

    def doubling_odds(self, reads: ReadMatrix, haplotypes: Array, support: Array, offsets: Array) -> Array:
        """(sites): the odds of another dosage by AABC for ABBC, in components that start at `offsets`.

        Only the haplotypes' shares of the reads tell those apart, so here bias matters most, and its tails.
        """
        odds, starts, sizes = np.zeros(len(haplotypes)), offsets[:-1], np.diff(offsets)
        if self.chances[0] > 1 - LEAST_DOSAGE_ERROR:
            return odds
        differ = haplotypes[:, :, None] != haplotypes[:, None, :]
        distance = np.add.reduceat(differ, starts, dtype=float)
        same, depth, shares = distance == 0, _depths(reads, offsets), np.add.reduceat(support, starts) + 1e-6
        copies, precision = same.sum(axis=2), _precision(distance)
        yields = np.log((same * shares[:, None, :]).sum(axis=2) * (depth / shares.sum(axis=1))[:, None] + 0.5)
        distinct = (1 / copies).sum(axis=1)
        as_reported = self._fit(yields - np.log(copies), precision, distinct, depth)
        for spare, copied in permutations(range(haplotypes.shape[1]), 2):
            at, gain = np.flatnonzero((copies[:, spare] > 1) & ~same[:, spare, copied]), np.zeros(len(starts))
            moved = copies[at] - same[at, spare] + same[at, copied]
            gain[at] = self._fit(yields[at] - np.log(moved), precision[at], distinct[at], depth[at]) / as_reported[at]
            odds += np.repeat(gain / (copies[:, spare] * copies[:, copied]), sizes) * differ[:, spare, copied]
        return odds

    def _fit(self, yields: Array, precision: Array, distinct: Array, depth: Array) -> Array:
        """(components): the likelihood of each copy's log yield. They are normal, given the scatter."""
        squares = np.einsum("ca,cab,cb->c", yields, precision, yields)
        variance = yields.shape[1] * (_SCATTERS[:, None] + 1 / np.clip(depth, 1, _MOST_READS * yields.shape[1]))
        return self.chances @ (variance ** ((1 - distinct) / 2) * np.exp(-squares / variance / 2)) + 1e-300


def _precision(distance: Array) -> Array:
    """(components, ploidy, ploidy): of log yields about their mean. Like haplotypes have like yields."""
    centring = np.eye(distance.shape[1]) - 1 / distance.shape[1]
    variogram = distance + (distance > 0)  # one more for the differences that are no site, as under a primer
    variogram *= np.count_nonzero(distance) / max(variogram.sum(), 1)
    return np.linalg.pinv(-centring @ variogram @ centring, 1e-9, hermitian=True)


def _depths(reads: ReadMatrix, offsets: Array) -> Array:
    """(components): the reads of each."""
    return np.diff(reads.site[reads.offsets[:-1]].searchsorted(offsets))


def independent_reads(depth: Array, scatter: Array | float) -> Array:
    """How many independent reads say as much of a share as `depth` correlated ones."""
    return depth / (1 + np.maximum(depth - 1, 0) * scatter)


def read_worth(reads: ReadMatrix, sites: int, ploidy: int, scatter: float) -> Array:
    """float32 (reads): each one's weight, beyond the discount that any read past `FULL_DEPTH` gets."""
    if not scatter or not len(reads):
        return np.ones(len(reads), np.float32)
    depth = mean_depths(reads, sites)
    return np.minimum(1, independent_reads(depth, scatter) / np.minimum(depth, FULL_DEPTH * ploidy), dtype=np.float32)


def estimate_scatter(trial: Block, haplotypes: Array, support: Array, reads: ReadMatrix) -> Scatter:
    """The posterior, from the `support` of a trial's haplotypes. `reads` are all the sample's, for the prior.

    Reads are counted by their haplotype and not by their allele, so that errors at a site are no scatter. Bias is
    expected where reads are products of one locus, and so start together; a single amplicon rests on that prior.
    """
    depth, first = support.sum(axis=1), reads.site[reads.offsets[:-1]]
    used = heterozygous(haplotypes) & (depth > 1)
    if not used.any():
        return Scatter()
    carriers = (haplotypes == haplotypes[:, :1])[used]
    fit = _log_likelihoods((support[used] * carriers).sum(axis=1), depth[used], carriers.sum(axis=1), trial.ploidy)
    fit /= trial.reads.sizes.mean()  # sites on the same reads say the same
    expected = np.mean(np.diff(first, prepend=-1) == 0) ** (4 * trial.ploidy) / 2 + 0.01
    posterior = np.exp(fit - fit.max()) * np.where(_SCATTERS > 0, expected / (len(_SCATTERS) - 1), 1 - expected)
    return Scatter(posterior / posterior.sum())


def _log_likelihoods(count: Array, depth: Array, dosage: Array, ploidy: int) -> Array:
    """(scatters). The arcsine of a share's root is nearly normal, with a variance of a quarter over the reads."""
    precision = 4 * independent_reads(np.minimum(depth, _MOST_READS * ploidy), _SCATTERS[:, None])
    angle = np.arcsin(np.sqrt(np.minimum(count / depth, 1)))
    density = np.full(precision.shape, 0.01)  # for sites whose reads do not fit the ploidy
    for copies in range(1, ploidy):
        chance = _AS_FITTED * (dosage == copies) + (1 - _AS_FITTED) * np.mean(dosage == copies)
        miss = angle - np.arcsin(np.sqrt(copies / ploidy))
        density += chance * np.sqrt(precision / (2 * np.pi)) * np.exp(-precision * miss**2 / 2)
    return np.log(density).sum(axis=1)
