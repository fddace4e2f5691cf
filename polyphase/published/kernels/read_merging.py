"""Bringing a diploid's depth within reach of an exact method: ProbHap's merging heuristic, and thinning."""

import numpy as np

from polyphase.compiled.jit import inline, kernel
from polyphase.model.ragged import Array

_CANDIDATES = 64  # partners tried for each read, so that time stays linear in depth


@inline
def _log_ratio(offsets: Array, site: Array, zero: Array, a: int, b: int) -> float:
    """Kuleshov's (6): the log odds that two reads come from different haplotypes. `zero` is P(allele 0)."""
    i, j, total = offsets[a], offsets[b], 0.0
    while i < offsets[a + 1] and j < offsets[b + 1]:
        if site[i] < site[j]:
            i += 1
        elif site[i] > site[j]:
            j += 1
        else:
            different = zero[i] * (1 - zero[j]) + (1 - zero[i]) * zero[j]
            total += np.log(different / (1 - different))
            i, j = i + 1, j + 1
    return total


@kernel
def pair_reads(offsets: Array, site: Array, zero: Array, crowded: Array, threshold: float) -> Array:
    """Each read's own number, or that of the earlier crowded read with which its log ratio is below `threshold`."""
    reads = len(offsets) - 1
    label = np.arange(reads)
    for a in range(reads):
        if label[a] != a or not crowded[a]:
            continue
        partner, lowest = a, threshold
        for b in range(a + 1, min(a + 1 + _CANDIDATES, reads)):
            if site[offsets[b]] > site[offsets[a + 1] - 1]:
                break
            if label[b] == b and crowded[b]:
                ratio = _log_ratio(offsets, site, zero, a, b)
                if ratio < lowest:
                    partner, lowest = b, ratio
        label[partner] = a
    return label


@inline
def _root(parent: Array, site: int) -> int:
    while parent[site] != site:
        parent[site] = parent[parent[site]]
        site = parent[site]
    return site


@inline
def _join(parent: Array, site: Array, start: int, end: int) -> bool:
    """Link a read's sites; whether any were apart."""
    root, joined = _root(parent, site[start]), False
    for i in range(start + 1, end):
        other = _root(parent, site[i])
        parent[other], joined = root, joined or other != root
    return joined


@kernel
def thin_reads(offsets: Array, site: Array, order: Array, sites: int, limit: int) -> Array:
    """Which reads to keep so that at most `limit` span a site: in `order`, first those that link anything new."""
    kept, depth, parent = np.zeros(len(order), np.bool_), np.zeros(sites, np.int64), np.arange(sites)
    for turn in range(2):
        for read in order:
            start, end = offsets[read], offsets[read + 1]
            fits = not kept[read]
            for spanned in range(site[start], site[end - 1] + 1):
                fits = fits and depth[spanned] < limit
            if fits and (_join(parent, site, start, end) or turn == 1):
                kept[read] = True
                for spanned in range(site[start], site[end - 1] + 1):
                    depth[spanned] += 1
    return kept
