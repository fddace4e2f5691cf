"""Loci found without a BED file: short stretches that are resolved in most samples."""

import numpy as np

from polyphase.family.resolution import resolved_from, usable
from polyphase.family.tuning import MAX_LENGTH, RESOLVED_SHARE
from polyphase.model import ABSENT, Array, CohortCalls, Sites


def find_loci(sites: Sites, calls: CohortCalls, max_length: int = MAX_LENGTH) -> list[tuple[str, int, int]]:
    """Each locus's name, start and end. The contig is split where most samples break, until each piece is a locus.

    Growing loci from the left instead would run each one into the first sites of the next amplicon or block.
    """
    reach, end = resolved_from(calls), sites.end
    gap = sites.position[1:] - end[:-1]
    varies = (calls.haplotypes.max(axis=(1, 2)) > 0) | (calls.haplotypes.min(axis=(1, 2)) == ABSENT)
    breaks = _breaks(reach)
    phase_breaks = breaks.compress(breaks[0] < breaks[1], axis=1)
    # Samples that failed on the whole contig say nothing about where its loci are.
    samples = max(usable(calls).any(axis=0).sum(), 1)
    loci, pending = [], [(0, len(sites) - 1)] if len(sites) else []
    while pending:
        first, last = pending.pop()
        start, past = int(sites.position[first]), int(end[last])
        if first < last and past - start > max_length:
            # Too long: cut at the widest gap, preferring gaps across which too few samples are phased.
            score = _breaking(phase_breaks, first, last) > (1 - RESOLVED_SHARE) * samples
        elif np.count_nonzero(reach[last] <= first) >= RESOLVED_SHARE * samples:
            if varies[first : last + 1].any():
                loci.append((f"{sites.contig}_{start + 1}_{past}", start, past))
            continue
        else:
            score = _breaking(breaks, first, last)
        if first < last:
            cut = first + _best(score, gap[first:last])
            pending += [(cut + 1, last), (first, cut)]
    return loci


def _breaks(reach: Array) -> Array:
    """(2, breaks): the first and last site of each shortest run that a sample has unresolved, by last site."""
    last, sample = np.nonzero(np.diff(reach, axis=0, prepend=0))
    return np.stack([reach[last, sample] - 1, last])


def _breaking(breaks: Array, first: int, last: int) -> Array:
    """For the gap after each site of a piece, how many of its breaks span the gap or are a bad call beside it."""
    starts, ends = breaks[:, slice(*np.searchsorted(breaks[1], [first, last + 1]))] - first
    starts, ends, size = starts[starts >= 0], ends[starts >= 0], last - first + 2
    alone = starts == ends
    change = np.bincount(np.maximum(starts - alone, 0), minlength=size) - np.bincount(ends + alone, minlength=size)
    return np.cumsum(change)[: last - first]


def _best(score: Array, gap: Array) -> int:
    """The highest score; among equals the widest gap, and then the middle one."""
    best = np.flatnonzero(score == score.max())
    best = best[gap[best] == gap[best].max()]
    return int(best[len(best) // 2])
