"""Test one candidate: the odds that it is a paralogue."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from polyphase.model import Array
from polyphase.read_counts.paralogues.accounts import weigh_copies
from polyphase.read_counts.paralogues.candidates import CandidateReads, ParalogueCandidate, gather
from polyphase.read_counts.paralogues.read_pool import ReadPool, frequencies
from polyphase.read_counts.paralogues.tuning import DIVERGENT, MOST_SHARE, NEEDED, NEEDED_IF_REMOTE, REMOTE, WIDE

REASONS = ("share", "divergence", "no_segregation")


@dataclass(frozen=True)
class ParalogueTest:
    group: CandidateReads
    own_alleles: Array  # bool (alleles of the span): those that nearly all members have, and few other reads
    log_odds: float = -np.inf  # of a paralogue
    reasons: tuple[str, ...] = ()
    proven: bool = False  # whether its reads are to be set aside
    unproving: float = 0.0  # the part of the log odds that is ground for doubt, but not for setting reads aside

    @property
    def wide(self) -> bool:
        return self.group.divergence > WIDE

    @property
    def doubt(self) -> float:
        """The chance that the verdict is wrong. A likely paralogue that is not proven stays, and leaves much doubt."""
        return float(np.exp(-np.logaddexp(0, self.log_odds if self.proven else -self.log_odds)))

    def given(self, prior: float) -> Self:
        """The test with these prior log odds added, and judged again."""
        needed = float(np.interp(self.group.divergence, (WIDE, REMOTE), (NEEDED, NEEDED_IF_REMOTE)))
        return replace(self, log_odds=self.log_odds + prior, proven=self.log_odds + prior - self.unproving > needed)


def weigh_candidate(pool: ReadPool, candidate: ParalogueCandidate) -> ParalogueTest | None:
    group = gather(pool, candidate)
    if group is None:
        return None
    counts = pool.profile(group.reads, group.member, group.span)
    outside, inside = frequencies(counts, pool.bounds(group.span))
    markers = (inside > 0.5) & (outside < 0.1) & (counts[1] >= 3)
    test = ParalogueTest(group, markers & (inside > 0.8))
    if markers.sum() < 2 and group.divergence < REMOTE:
        return test  # an error that repeats marks one site too
    sample = pool.sample[group.reads]
    size, depth = (np.bincount(part, minlength=len(pool.ploidy)) for part in (sample[group.member], sample))
    seen = depth > 0
    if group.divergence < WIDE and _like_an_allele(size[seen], depth[seen]):
        return test
    others = _other_alleles(pool, group, counts[0])[seen]
    ratio = weigh_copies(pool.ploidy[seen], size[seen], depth[seen], others, _stray_share(pool, group, markers))
    by_share = ratio.total - ratio.no_segregation
    holds = by_share > 0, group.divergence > DIVERGENT, ratio.no_segregation > NEEDED_IF_REMOTE
    # The subgenomes of an allopolyploid do not segregate either, but they take whole copies.
    evidence = ratio.total if group.divergence > WIDE or holds[0] else by_share
    # A close group that segregates may be a few alleles of unlike yields, which would fit a loose share as well.
    unproving = 0.0 if test.wide or holds[2] else ratio.looseness
    prior = NEEDED * (np.clip(group.divergence / DIVERGENT, 0, 1) - 1)  # even, for a group that is divergent
    reasons = tuple(reason for reason, true in zip(REASONS, holds, strict=True) if true)
    return replace(test, log_odds=evidence, reasons=reasons, unproving=unproving).given(prior)


def _like_an_allele(size: Array, depth: Array) -> bool:
    """Whether samples lack the group beyond chance, as they do alleles; or it is the majority, as the locus is."""
    expected = depth * size.sum() / depth.sum()
    return bool(size.sum() > MOST_SHARE * depth.sum() or (size < expected / 8).sum() > np.exp(-expected / 2).sum() + 1)


def _stray_share(pool: ReadPool, group: CandidateReads, markers: Array) -> float:
    """The share of the site's reads that look like members by a sequencing error alone."""
    bounds, members = pool.bounds(group.span), group.reads[group.member]
    marked = np.repeat(np.logical_or.reduceat(markers, bounds[:-1]), np.diff(bounds))
    _, shown, lacked = pool.weigh(members, group.span, 2.0 * markers - marked)
    return float(((shown < np.maximum(2, -lacked / 2)) & ~pool.far[members]).sum() / len(group.reads))


def _other_alleles(pool: ReadPool, group: CandidateReads, counts: Array) -> Array:
    """(samples, sites, 2): major and other alleles outside the group, at the few sites where they vary most."""
    bounds = pool.bounds(group.span)
    depth = np.add.reduceat(counts, bounds[:-1])
    minor = depth - np.maximum.reduceat(counts, bounds[:-1])
    varied = np.flatnonzero(minor > 0.08 * depth)
    varied = np.sort(varied[np.argsort(-minor[varied], kind="stable")[:8]])
    if not len(varied):
        return np.zeros((len(pool.ploidy), 0, 2))
    depths = pool.depths(group.reads[~group.member], varied + group.span.start)
    major = depths[:, np.arange(len(varied)), depths.sum(axis=0).argmax(axis=1)]
    return np.stack([major, depths.sum(axis=2) - major], axis=2)
