"""Is a group of reads one of the locus's own copies, or an extra one?

As an allele, the group takes g of a sample's k copies: about g/k of its reads, with g varying between samples, and the
other reads divide among k - g copies. As a paralogue it takes any share, much the same in every sample, and the other
reads divide among all k. Counts are overdispersed throughout, so depth does not buy unlimited confidence.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from polyphase.counts.likelihood import beta_binomial, binomial, expected_shares, segregating_dosages, with_outliers
from polyphase.model import Array
from polyphase.read_counts.paralogues.tuning import ALLELE_DISPERSION, FREE_SHARE, PATTERN_COST

_MAX_DEPTH = 200
_PARALOGUE_DISPERSIONS = np.array(
    [ALLELE_DISPERSION, 0.05, 0.15]
)  # a paralogue has alleles of its own, which segregate
_BIASES = np.geomspace(0.45, 1 / 0.45, 13)  # reads from a copy of the allele, per read from another copy
_BIAS_COST = np.log(_BIASES) ** 2 / (2 * 0.3**2)


@dataclass(frozen=True)
class LogLikelihoodRatio:
    """Evidence for a paralogue, in nats: all of it, and the parts that are due to two things."""

    total: float
    no_segregation: float
    looseness: float  # letting its share vary between samples more than an allele's of one dosage does


def weigh_copies(ploidy: Array, group: Array, depth: Array, others: Array, stray: float) -> LogLikelihoodRatio:
    """Compare the two accounts of a group of reads.

    Args:
        ploidy: (samples).
        group: (samples) reads in the group.
        depth: (samples) reads in or out of it, above zero.
        others: (samples, sites, 2) the other reads' counts of one allele and of the rest, at sites where they vary.
        stray: The share of reads that sequencing errors may put in the group.
    """
    scale = np.minimum(1, _MAX_DEPTH / depth)
    group, depth = np.rint(group * scale).astype(int), np.rint(depth * scale).astype(int)
    fit = _fit_by_copies(others, int(ploidy.max()))
    share = expected_shares(1, foreign=np.clip(np.mean(group / depth), 0.01, 0.99))[0]  # on none of its own copies
    as_paralogue = beta_binomial(group, depth, np.array(share), _PARALOGUE_DISPERSIONS).sum(axis=-1) - FREE_SHARE
    errors = np.array([0.0005, np.clip(stray, 0.002, 0.3)])
    as_allele = -_BIAS_COST[:, None]
    for k in sorted(set(ploidy.tolist())):
        as_allele = as_allele + _as_allele(k, group[ploidy == k], depth[ploidy == k], fit[:, ploidy == k], errors)
    by_pattern = as_allele.reshape(-1, len(PATTERN_COST)).max(axis=0)
    best = by_pattern.max() if _are_clones(others) else (by_pattern - np.array(PATTERN_COST)).max()
    looseness = as_paralogue.max() - as_paralogue.flat[0]
    return LogLikelihoodRatio(float(as_paralogue.max() - best), float(by_pattern.max() - best), float(looseness))


def is_steady(count: Array, squares: Array, depth: Array, samples: Array) -> Array:
    """Whether an allele's share surely varies less than segregation would make it.

    The arguments are sums over the samples with reads: of its count, count^2 / depth, depth, and 1.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        share = count / depth
        beyond_sampling = (squares - count * share) / (share * (1 - share)) - (samples - 1)
        return (beyond_sampling + 2 * np.sqrt(2 * samples) < 0.04 * depth) & (samples >= 6)


def _are_clones(others: Array) -> bool:
    """If the locus's other alleles do not segregate either, a failure to do so says nothing."""
    count, depth = others[..., 0], others.sum(axis=2)
    sums = (part.sum(axis=0) for part in (count, count**2 / np.maximum(depth, 1), depth, depth > 0))
    return bool(others.size and is_steady(*sums).all())


def _as_allele(ploidy: int, group: Array, depth: Array, fit: Array, errors: Array) -> Array:
    """(errors, biases, patterns): the log likelihood under the best distribution of dosages of each pattern."""
    share = expected_shares(ploidy, np.log(_BIASES), errors[:, None])
    log = beta_binomial(group, depth, share, np.array(ALLELE_DISPERSION)) + fit[ploidy::-1] - fit[ploidy]
    top = log.max(axis=-2, keepdims=True)
    likelihood = np.exp(log - top)
    best = [(np.log(prior @ likelihood) + top).sum(axis=-1).max(axis=-1) for prior in _dosage_priors(ploidy)]
    return np.stack(best, axis=-1)


@cache
def _dosage_priors(ploidy: int) -> list[Array]:
    """For each pattern of `PATTERN_COST`, distributions of dosage."""
    fixed = with_outliers(np.eye(ploidy + 1))
    return [segregating_dosages(ploidy), fixed[[ploidy // 2, (ploidy + 1) // 2]], fixed]


def _fit_by_copies(others: Array, most: int) -> Array:
    """(0 to `most` copies, samples): the log likelihood that the other reads come from so many copies."""
    fit = np.zeros((most + 1, len(others)))
    depth = others.sum(axis=2)
    if not depth.any():
        return fit
    frequency = (others[..., 0].sum(axis=0) + 1) / (depth.sum(axis=0) + 2)
    counts = others / (1 + depth * 2 * ALLELE_DISPERSION)[..., None]
    seen = (counts[..., 0] + 1e-9) / (counts.sum(axis=2) + 2e-9)
    ceiling = counts[..., 0] * np.log(seen) + counts[..., 1] * np.log(1 - seen + 1e-12)
    for copies in range(1, most + 1):
        share = expected_shares(copies, error=0.01)
        likelihood = np.exp(counts @ np.log([share, 1 - share]) - ceiling[..., None])
        by_site = np.log((likelihood * (0.8 * binomial(copies, frequency) + 0.2 / (copies + 1))).sum(axis=2) + 0.003)
        fit[copies] = by_site.sum(axis=1) * min(1, 2 / others.shape[1])  # the sites share their reads
    fit[0] = fit[1]
    return fit
