"""Groups of reads that may come from another copy of a locus: the cheap first pass of the search for paralogues."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyphase.model import Array
from polyphase.read_counts.paralogues.accounts import is_steady
from polyphase.read_counts.paralogues.read_pool import ReadPool
from polyphase.read_counts.paralogues.tuning import DIVERGENT, FEWEST_READS, LEAST_FAR_SHARE, LEAST_SHARE, MOST_SHARE

_GAP = 0.03


class ParalogueCandidate(NamedTuple):
    """The reads at a site that have an allele, or that lack it; with no allele, its most divergent reads."""

    site: int
    allele: int | None
    lacking: bool


@dataclass(frozen=True)
class CandidateReads:
    """A candidate's reads, among those at one site."""

    site: int
    reads: Array  # all reads at the site
    member: Array  # bool (reads)
    span: range  # the sites that the members usually reach
    divergence: float  # the members' mean, less that of the others


def list_candidates(pool: ReadPool) -> list[ParalogueCandidate]:
    """Those that are worth a test, the likeliest first, so that their reads cannot distort the tests of the others."""
    count, excess, excess_squares, far, squares, samples = pool.tally()
    first_allele = pool.sites.first_allele
    site = np.repeat(np.arange(len(pool.sites)), np.diff(first_allele))
    by_site = np.add.reduceat([count, excess, excess_squares, far], first_allele[:-1], axis=1)
    depth, all_excess, all_squares, _ = by_site[:, site]
    with np.errstate(divide="ignore", invalid="ignore"):
        share, rest = count / depth, depth - count
        contrast = excess / count - (all_excess - excess) / rest
        noise = np.sqrt((all_squares / depth - (all_excess / depth) ** 2) * (1 / count + 1 / rest))
        steady = is_steady(count, squares, depth, samples)
        priority = np.array([_priority(share, contrast, noise, steady), _priority(1 - share, -contrast, noise, steady)])
    priority[:, np.minimum(count, rest) < FEWEST_READS] = 0
    priority[1, pool.sites.allele_counts[site] < 3] = 0  # there, the reads that lack one allele have the other
    lacking, key = np.nonzero(priority > 0)
    order = np.argsort(-priority[lacking, key], kind="stable")
    crowded = np.flatnonzero(by_site[3] >= np.maximum(LEAST_FAR_SHARE * by_site[0], FEWEST_READS))
    by_allele = np.array([site[key], key - first_allele[site[key]], lacking]).T[order].tolist()
    by_divergence = crowded[np.argsort(-by_site[3, crowded], kind="stable")].tolist()
    return [ParalogueCandidate(*candidate) for candidate in by_allele] + [
        ParalogueCandidate(i, None, False) for i in by_divergence
    ]


def _priority(share: Array, contrast: Array, noise: Array, steady: Array) -> Array:
    """Above zero for groups that are steady in their share, or divergent; those that are both come first."""
    divergent = (contrast > DIVERGENT) & (contrast > 3 * noise) & (share >= LEAST_SHARE)
    steady = (
        steady
        & (share > np.where(divergent, 0.05, 0.08))
        & (share < np.where(contrast > 0, MOST_SHARE, 1 - MOST_SHARE))
    )
    return np.where(divergent | (steady & (contrast > -0.04)), contrast * np.minimum(share, 0.2) ** 0.25 + steady, 0)


def gather(pool: ReadPool, candidate: ParalogueCandidate) -> CandidateReads | None:
    """The candidate's reads, unless most of them have been set aside with an earlier candidate."""
    reads, shown = pool.at(candidate.site)
    member = pool.far[reads] if candidate.allele is None else (shown == candidate.allele) != candidate.lacking
    size = int(member.sum())
    if min(size, len(reads) - size) < FEWEST_READS:
        return None
    if size < len(reads) * (LEAST_FAR_SHARE if candidate.allele is None else LEAST_SHARE):
        return None
    first, last = np.sort(pool.first_site[reads[member]]), np.sort(pool.last_site[reads[member]])
    excess = pool.excess[reads]
    # A cut through the reads of one divergent haplotype would leave part of a copy on each side.
    if candidate.allele is None and (excess[~member] > excess[member].min() - _GAP).sum() > size / 2:
        return None
    span = range(first[size // 4], last[-1 - size // 4] + 1)
    return CandidateReads(candidate.site, reads, member, span, float(excess[member].mean() - excess[~member].mean()))
