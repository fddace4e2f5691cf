"""Test one candidate: the evidence that it is a paralogue, and how much is needed."""

from dataclasses import dataclass, replace

import numpy as np

from polyphase.model import Array
from polyphase.read_counts.paralogues.accounts import weigh_copies
from polyphase.read_counts.paralogues.candidates import CandidateReads, ParalogueCandidate, gather
from polyphase.read_counts.paralogues.read_pool import ReadPool, frequencies
from polyphase.read_counts.paralogues.tuning import DIVERGENT, NEEDED, NEEDED_IF_REMOTE, REMOTE, WIDE

REASONS = ("share", "divergence", "no_segregation")


@dataclass(frozen=True)
class ParalogueTest:
    group: CandidateReads
    own_alleles: Array  # bool (alleles of the span): those that nearly all members have, and few other reads
    evidence: float = -np.inf  # nats for a paralogue
    needed: float = np.inf
    reasons: tuple[str, ...] = ()


def weigh_candidate(pool: ReadPool, candidate: ParalogueCandidate) -> ParalogueTest | None:
    group = gather(pool, candidate)
    if group is None:
        return None
    counts = pool.profile(group.reads, group.member, group.span)
    outside, inside = frequencies(counts, pool.bounds(group.span))
    markers = (inside > 0.5) & (outside < 0.1) & (counts[1] >= 3)
    test = ParalogueTest(group, markers & (inside > 0.8))
    sample = pool.sample[group.reads]
    size, depth = (np.bincount(part, minlength=len(pool.ploidy)) for part in (sample[group.member], sample))
    seen = depth > 0
    needed = _evidence_needed(group, int(markers.sum()), size[seen], depth[seen])
    if needed == np.inf:
        return test
    others = _other_alleles(pool, group, counts[0])[seen]
    ratio = weigh_copies(pool.ploidy[seen], size[seen], depth[seen], others, _stray_share(pool, group, markers))
    wrong_share = ratio.total - ratio.no_segregation > 2
    if group.divergence < WIDE and not wrong_share:
        return test  # the subgenomes of an allopolyploid do not segregate either, but they take whole copies
    holds = wrong_share, group.divergence > DIVERGENT, ratio.no_segregation > 2
    reasons = tuple(reason for reason, true in zip(REASONS, holds, strict=True) if true)
    return replace(test, evidence=ratio.total, needed=needed, reasons=reasons)


def _evidence_needed(group: CandidateReads, markers: int, size: Array, depth: Array) -> float:
    """In nats; infinite for a group that may be a repeating error, or that behaves as an allele does."""
    share = size.sum() / depth.sum()
    # An error that repeats marks one site, or a few around an indel, and takes a small share.
    if group.divergence < REMOTE and markers < (2 if group.divergence > DIVERGENT or share > 0.2 else 4):
        return np.inf
    if share < 0.015 and (markers < 3 or group.divergence < 1.5 * DIVERGENT):
        return np.inf
    # Absence from some samples is how alleles behave, however poorly they amplify; and a majority may be the locus
    # itself, seen against its paralogue.
    if _sometimes_absent(size, share * depth) or share > 0.55:
        return 2 * NEEDED + 0.2 * len(depth) if group.divergence > WIDE else np.inf
    return NEEDED_IF_REMOTE if group.divergence > REMOTE else NEEDED


def _sometimes_absent(size: Array, expected: Array) -> bool:
    """Whether more samples lack the group than chance would leave without it, among the shallow or the deep."""
    absent = size < expected / 8
    return any(absent[expected >= n].sum() > chance * (expected >= n).sum() for n, chance in ((4, 0.08), (15, 0.01)))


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
