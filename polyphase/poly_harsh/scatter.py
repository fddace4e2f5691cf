"""How far one sample's haplotypes stray from equal shares of its reads, as under allele bias or unmarked duplicates.

One plant cannot tell which haplotype a locus favours, nor which reads are copies. Summing those out leaves counts that
are Dirichlet-multinomial: any two reads of a place are correlated, and that correlation is the `scatter`.
"""

from typing import NamedTuple

import numpy as np

from polyphase.model import Array, Block, ReadMatrix, heterozygous
from polyphase.poly_harsh.posterior import mean_depths
from polyphase.poly_harsh.tuning import FULL_DEPTH

_SCATTERS = np.array([0, 0.005, 0.01, 0.02, 0.035, 0.06, 0.1])
_NEAR_DOSAGES = {-1: 0.1, 0: 0.8, 1: 0.1}  # a dosage that was fitted to a biased share hides the bias


class Scatter(NamedTuple):
    """The chance of each of `_SCATTERS`. Reads are weighed by the median, and GQ is summed over them all."""

    chances: Array = np.eye(len(_SCATTERS))[0]

    @property
    def median(self) -> float:
        return float(_SCATTERS[self.chances.cumsum().searchsorted(0.5)])

    def summed_out(self, odds: Array, depth: Array, ploidy: int) -> Array:
        """Odds against a call that were found under the median, with more scatter allowed for.

        An alternative's log odds are in proportion to what the reads are worth.
        """
        more = (self.chances > 1e-3) & (self.median < _SCATTERS)
        if not more.any():
            return odds
        worth = np.minimum(
            independent_reads(depth + 1e-9, np.append(self.median, _SCATTERS[more])[:, None]), FULL_DEPTH * ploidy
        )
        return odds + self.chances[more] @ (np.minimum(odds, 1) ** (worth[1:] / worth[0]) - np.minimum(odds, 1))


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
    precision, angle = (
        4 * independent_reads(depth, _SCATTERS[:, None]),
        np.arcsin(np.sqrt(np.minimum(count / depth, 1))),
    )
    density = np.full(precision.shape, 0.01)  # for sites whose reads do not fit the ploidy
    for step, chance in _NEAR_DOSAGES.items():
        expected = np.arcsin(np.sqrt(np.clip(dosage + step, 1, ploidy - 1) / ploidy))
        density += chance * np.sqrt(precision / (2 * np.pi)) * np.exp(-precision * (angle - expected) ** 2 / 2)
    return np.log(density).sum(axis=1)
