"""More haplotypes than the ploidy, which show extra copies where depth does not: in a short copy, or a mixed sample."""

import numpy as np

from polyphase.model import ABSENT, MISSING, Array, Phasing, ReadMatrix, Sites, spans
from polyphase.model.doubts import BURST_BASES
from polyphase.read_counts.copy_number import tuning
from polyphase.read_counts.copy_number.kernels.patterns import count_patterns


def mixed_sites(sites: Sites, reads: ReadMatrix, counts: Array, ploidy: int, read_length: float) -> Array:
    """bool (sites): where reads show too many haplotypes at one place after another. `counts` is by allele."""
    first, width = sites.first_allele[:-1], tuning.PATTERN_SITES[read_length > tuning.LONG_READ / 2]
    packed = np.maximum.reduceat(counts * 32 + spans(np.zeros_like(first), sites.allele_counts.astype(int)), first)
    observed = np.add.reduceat(counts, first)
    varied = observed - packed // 32 >= np.maximum(tuning.LEFT_OVER_SHARE * observed / ploidy, tuning.LEFT_OVER_READS)
    if varied.sum() < width * tuning.NEIGHBOURING_PATTERNS:
        return np.zeros(len(sites), bool)
    rank = varied.cumsum() - 1
    patterns = count_patterns(reads.offsets, reads.site, reads.allele, np.where(varied, rank, -1), packed % 32, width)
    depth = patterns.sum(axis=1, keepdims=True)
    common = patterns >= np.maximum(tuning.PATTERN_SHARE * depth / ploidy, tuning.LEFT_OVER_READS)
    crowded = (common.sum(axis=1) > ploidy) & (depth[:, 0] >= tuning.PATTERN_DEPTH * ploidy)
    around = np.convolve(crowded, np.ones(tuning.NEIGHBOURING_PATTERNS), "valid") > tuning.NEIGHBOURING_PATTERNS / 3
    return around[np.clip(rank // width - tuning.NEIGHBOURING_PATTERNS // 2, 0, len(around) - 1)]


def crowded_sites(sites: Sites, reads: ReadMatrix, counts: Array, haplotypes: Array, read_length: float) -> Array:
    """bool (sites): where phasing has left a haplotype out, so that many reads show SNVs that no call has."""
    first = sites.first_allele[:-1]
    is_snv = np.maximum.reduceat(np.diff(sites.first_base), first) == 1
    left_over = counts * np.repeat(is_snv, sites.allele_counts)
    left_over[(first[:, None] + haplotypes)[haplotypes >= 0]] = 0
    one_copy = np.add.reduceat(counts, first) / haplotypes.shape[1]
    many = np.maximum.reduceat(left_over, first) >= np.maximum(
        tuning.LEFT_OVER_SHARE * one_copy, tuning.LEFT_OVER_READS
    )
    odd = np.flatnonzero(many & (haplotypes != MISSING).all(axis=1) & (haplotypes >= 0).any(axis=1))
    apart = np.diff(sites.position[odd], prepend=-np.inf) > min(2 * read_length, tuning.LEFT_OVER_APART)
    if len(odd) < tuning.LEFT_OVER_SITES:
        return np.zeros(len(sites), bool)
    starts = np.flatnonzero(apart)
    burst = np.diff(sites.position[odd], prepend=-np.inf) <= BURST_BASES
    together = np.add.reduceat(apart | ~burst & ~_on_other_reads(reads, left_over > 0, first, odd), starts, dtype=int)
    low, high = (odd[own[together >= tuning.LEFT_OVER_SITES]] for own in (starts, np.append(starts[1:], len(odd)) - 1))
    crowded = np.zeros(len(sites), bool)
    crowded[spans(low, high - low + 1)] = True
    return crowded


def _on_other_reads(reads: ReadMatrix, left_over: Array, first: Array, odd: Array) -> Array:
    """bool (odd): sites whose left-over allele does not go with that of the one before, as a haplotype's would."""
    seen = np.flatnonzero(np.isin(reads.site, odd))
    number, shows = np.searchsorted(odd, reads.site[seen]), left_over[first[reads.site[seen]] + reads.allele[seen]]
    follows = (np.diff(reads.read[seen]) == 0) & (np.diff(number) == 1)
    either, both = (
        np.bincount(number[1:][follows & own], minlength=len(odd))
        for own in (shows[1:] | shows[:-1], shows[1:] & shows[:-1])
    )
    return (either > 1) & (2 * both < either)


def cut_unspanned(phasing: Phasing, reads: ReadMatrix, crowded: Array) -> None:
    """End the phase sets, in place, at each crowded stretch that reads do not carry all haplotypes but one across.

    Within it they were phased as too few haplotypes, which may have changed places there.
    """
    first, last, cuts = reads.site[reads.offsets[:-1]], reads.site[reads.offsets[1:] - 1], np.zeros(len(crowded), int)
    for start, end in np.flatnonzero(np.diff(crowded, prepend=False, append=False)).reshape(-1, 2).tolist():
        spanning = reads.take(np.flatnonzero((first < start) & (last >= end)))
        wrong, fits = phasing.haplotypes[spanning.site] != spanning.allele[:, None], True
        for side in spanning.site < start, spanning.site >= end:
            misses = np.add.reduceat(wrong & side[:, None], spanning.offsets[:-1], dtype=int)
            fits &= misses == misses.min(axis=1, keepdims=True)
        absent = (phasing.haplotypes[[max(start - 1, 0), end % len(crowded)]] == ABSENT).any(axis=0)
        cuts[start] = np.count_nonzero(~np.any(fits, axis=0) & ~absent) > 1
    for sets in (phasing.phase_set, phasing.read_phase_set) if cuts.any() else ():
        labels = sets.astype(np.int64) * len(sets) + cuts.cumsum()
        _, named, each = np.unique(labels, return_index=True, return_inverse=True)
        sets[:] = np.where(sets < 0, MISSING, named[each])
