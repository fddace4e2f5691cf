"""How a cohort's read counts miss its dosages: by a bias that all samples share, and by scatter beyond chance.

Some haplotypes amplify or map better than others, which makes all the sibs of one genotype agree on a wrong dosage.
And reads that are copies of few molecules, as unmarked PCR duplicates are, say less than their number suggests.
A cohort reveals both, because its samples' shares of an allele fall into classes: bias moves those off the multiples
of 1/k, and scatter widens them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polyphase.counts.likelihood import beta_binomial, expected_shares, segregating_dosages
from polyphase.model import Array, Evidence, ReadMatrix, Sites
from polyphase.read_counts.tuning import PROOF_OF_BIAS

_LOG_BIASES = np.linspace(-1.05, 1.05, 15)  # reads from a copy of the allele, per read from another copy
_SPREADS = np.array([0.03, 0.1, 0.2, 0.3, 0.45])  # of the log bias over a window's alleles; the first stands for none
_DISPERSIONS = np.array([1e-6, 0.004, 0.007, 0.011, 0.017, 0.025, 0.036, 0.05])  # again, the first stands for none
_MOST_DEPTH, _MOST_ALLELES = 100, 48
_PILOT = 200  # alleles that are tested first, and then fitted at a time


@dataclass(frozen=True)
class AlleleCounts:
    """Each sample's reads of each allele of a window."""

    counts: Array  # (samples, alleles)
    depths: Array  # (samples, alleles): the reads at the allele's site
    ploidy: Array  # (samples)
    mirrored: Array  # bool (alleles): the REF of a site with two alleles, which says nothing that its ALT does not

    @classmethod
    def of(cls, sites: Sites, cohort: Sequence[Evidence]) -> AlleleCounts:
        counts = np.array([reads_by_allele(sites, evidence.reads) for evidence in cohort])
        depths = np.repeat(np.add.reduceat(counts, sites.first_allele[:-1], axis=1), sites.allele_counts, axis=1)
        mirrored = np.zeros(counts.shape[1], bool)
        mirrored[sites.first_allele[:-1]] = sites.allele_counts == 2
        return cls(counts, depths, np.array([evidence.ploidy for evidence in cohort]), mirrored)

    @property
    def carriers(self) -> Array:
        """(alleles): how many samples look heterozygous for each; 0 for a mirrored one."""
        minor = np.minimum(self.counts, self.depths - self.counts)
        return (minor > np.maximum(2, 0.1 * self.depths)).sum(axis=0) * ~self.mirrored


def allele_keys(sites: Sites, reads: ReadMatrix) -> Array:
    """Each observation's allele, numbered through the window."""
    return sites.first_allele[reads.site] + reads.allele


def reads_by_allele(sites: Sites, reads: ReadMatrix, weights: Array | None = None) -> Array:
    each = None if weights is None else np.repeat(weights, reads.sizes)
    return np.bincount(allele_keys(sites, reads), each, sites.first_allele[-1])


def allele_bias(seen: AlleleCounts, error: float) -> Array:
    """float64 (alleles): each one's log bias against the rest of its site, shrunk by the window's spread."""
    tested, bias = np.flatnonzero(seen.carriers), np.zeros(len(seen.mirrored))
    pilot = tested[:: -(-len(tested) // _PILOT) or 1]  # most libraries have no bias, which a few alleles show
    bias[pilot] = _shrunk(_likelihoods(seen, pilot, error))
    if bias.any() and len(pilot) < len(tested):
        bias[tested] = _shrunk(_likelihoods(seen, tested, error))
    bias[seen.mirrored] = -bias[np.flatnonzero(seen.mirrored) + 1]
    return bias


def _likelihoods(seen: AlleleCounts, alleles: Array, error: float) -> Array:
    """(alleles, biases), each row up to a factor."""
    fit = np.zeros((len(alleles), len(_LOG_BIASES)))
    for start in range(0, len(alleles), _PILOT):
        for k in np.unique(seen.ploidy).tolist():
            part = np.ix_(seen.ploidy == k, alleles[start : start + _PILOT])
            fit[start : start + _PILOT] += _fit(k, seen.counts[part].T, seen.depths[part].T, error)
    return np.exp(fit - fit.max(axis=1, keepdims=True))


def dispersion(seen: AlleleCounts, bias: Array, error: float) -> float:
    """The correlation between two reads of one sample at one site, or 0 if none is proved: n reads are then worth
    n / (1 + (n - 1) * dispersion) independent ones.
    """
    varied = np.flatnonzero(seen.carriers >= 0.2 * len(seen.ploidy))
    fit = np.zeros(len(_DISPERSIONS))
    for allele in varied[:: -(-len(varied) // _MOST_ALLELES) or 1]:
        for k in np.unique(seen.ploidy).tolist():
            counts, depths = (table[seen.ploidy == k, allele] for table in (seen.counts, seen.depths))
            log = beta_binomial(counts, depths, expected_shares(k, bias[allele], error), _DISPERSIONS[:, None])
            top = log.max(axis=(0, 1))
            likelihood = np.exp(np.maximum(log - top, -9))
            fit += np.log(segregating_dosages(k) @ likelihood).sum(axis=2).max(axis=1)
    return float(_DISPERSIONS[fit.argmax()]) if fit.max() > fit[0] + PROOF_OF_BIAS else 0.0


def _fit(ploidy: int, counts: Array, depths: Array, error: float) -> Array:
    """(alleles, biases): the log likelihood of counts (alleles, samples), under the best distribution of dosages."""
    share = expected_shares(ploidy, _LOG_BIASES, error)
    both = np.stack([counts, depths - counts], axis=-1) * (_MOST_DEPTH / (_MOST_DEPTH + depths))[..., None]
    log = both.astype(np.float32) @ np.log([share, 1 - share], dtype=np.float32).reshape(2, -1)
    likelihood = np.exp(np.maximum(log - log.max(axis=-1, keepdims=True), -9))  # a failed sample has a bounded say
    mixed = likelihood.reshape(-1, ploidy + 1) @ segregating_dosages(ploidy).T.astype(np.float32)
    return np.log(mixed).reshape(*counts.shape, len(_LOG_BIASES), -1).sum(axis=1).max(axis=-1)


def _shrunk(likelihood: Array) -> Array:
    """Posterior means, under the spread that suits all the alleles best."""
    priors = np.exp(-((_LOG_BIASES / _SPREADS[:, None]) ** 2) / 2)
    priors = 0.99 * priors / priors.sum(axis=1, keepdims=True) + 0.01 / len(_LOG_BIASES)
    evidence = np.log(likelihood @ priors.T).sum(axis=0)
    if evidence.max() < evidence[0] + PROOF_OF_BIAS:
        return np.zeros(len(likelihood))
    posterior = likelihood * priors[evidence.argmax()]
    return posterior @ _LOG_BIASES / posterior.sum(axis=1)
