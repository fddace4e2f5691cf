"""Tell an accepted paralogue's reads from those of the locus itself."""

import numpy as np

from polyphase.model import Array
from polyphase.read_counts.paralogues.candidates import CandidateReads
from polyphase.read_counts.paralogues.read_pool import ReadPool, frequencies
from polyphase.read_counts.paralogues.tuning import DIVERGENT

_SORTING_ROUNDS = 3


def sort_reads(pool: ReadPool, group: CandidateReads) -> Array:
    """The reads around an accepted group that are more like it than like the rest.

    Only the reads at the group's own site teach the two profiles. Left free, two classes drift toward the largest
    difference among the reads, which is often that between two real haplotypes.
    """
    foreign, excess = group.member, pool.excess[group.reads]
    prior = np.log(foreign.mean() / (1 - foreign.mean()))
    if group.divergence > DIVERGENT:  # a real haplotype may share the candidate allele
        foreign = foreign & (excess >= excess[foreign].mean() - 0.7 * group.divergence)
    for _ in range(_SORTING_ROUNDS - 1):
        foreign = _log_odds(pool, group, foreign, group.reads) + prior > 0
    around = pool.over(group.span)
    return around[_log_odds(pool, group, foreign, around) + min(prior, -0.5) > 0]


def _log_odds(pool: ReadPool, group: CandidateReads, foreign: Array, reads: Array) -> Array:
    """How much likelier each read is among the foreign reads than among the locus's own."""
    counts, bounds = pool.profile(group.reads, foreign, group.span), pool.bounds(group.span)
    outside, inside = frequencies(counts, bounds) + 0.005
    largest, support, against = pool.weigh(reads, group.span, np.log(inside / outside))
    # A real haplotype's alleles come together, so those that it shares with the paralogue are hardly separate clues.
    # Nor may a few errors outweigh the dozens of clues on a long read.
    by_alleles = np.maximum(
        np.minimum(support, 1.5 * largest) + against, np.minimum(support + 4 * against, 1.5 * largest)
    )
    return by_alleles + _divergence_odds(pool.excess[group.reads], foreign, pool.excess[reads])


def _divergence_odds(known: Array, foreign: Array, excess: Array) -> Array:
    """Log odds from the two classes' histograms of divergence, made to rise with it."""

    def binned(values: Array) -> Array:
        return np.clip(values * 100 + 5, 0, 19).astype(int)

    counts = np.bincount(binned(known) + 20 * foreign, minlength=40).reshape(2, 20)
    own, other = (np.convolve(row, [0.25, 0.5, 0.25], "same") / max(row.sum(), 1) + 0.002 for row in counts)
    odds = np.log(other / own)
    trough = odds.argmin()
    odds[:trough] = odds[trough]
    return np.maximum.accumulate(odds)[binned(excess)]
