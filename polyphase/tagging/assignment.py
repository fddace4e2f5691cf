"""Assign reads to the haplotypes of a phased sample."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polyphase.model import ABSENT, MISSING, Array, ReadMatrix, Sites, offsets_of, spans

MAX_WEIGHT = 30  # in phred: no single site is trusted further
_FOREIGN_ALLELES, _FOREIGN_SHARE = 2, 0.15


class Assignment(NamedTuple):
    """Each column is int64 (reads), and 0 for a read that shows no phased site."""

    haplotype: Array  # from 1
    phase_set: Array
    margin: Array  # in phred, over the next haplotype; 0 if several fit alike
    candidates: Array  # a bit for each haplotype that fits best


def assign_reads(
    reads: ReadMatrix, draws: Array, haplotypes: Array, phase_set: Array, phase_error: Array
) -> Assignment:
    """Give each read the haplotype that it contradicts least, in the phase set of which it shows the most sites.

    A contradiction weighs the lower of the allele's quality and the site's PQ. Any allele, however poor, contradicts a
    haplotype that is deleted there, and by more than that. Among haplotypes that fit alike, the read's number in
    `draws` chooses. `phase_set` is negative at sites that are not phased.
    """
    assignment = Assignment(*np.zeros((4, len(reads)), np.int64))
    read, phased = reads.read, np.flatnonzero(phase_set[reads.site] >= 0)
    if not len(phased):
        return assignment
    labels, numbers = np.unique(phase_set, return_inverse=True)
    tagged, chosen = _commonest(read[phased], numbers[reads.site[phased]], len(labels))
    assignment.phase_set[tagged] = labels[chosen]
    used = phased[phase_set[reads.site[phased]] == assignment.phase_set[read[phased]]]
    read, site, allele = read[used], reads.site[used], reads.allele[used]
    trust = np.fmin(-10 * np.log10(np.clip(phase_error, 1e-9, 0.5)), MAX_WEIGHT).round()  # fmin passes over NaN
    weight = np.minimum(reads.quality[used], trust[site])
    beyond_doubt = np.where(allele == ABSENT, 0, trust[site] + 1)
    penalties = (np.where(own[site] == ABSENT, beyond_doubt, weight * (own[site] != allele)) for own in haplotypes.T)
    costs = np.array([np.bincount(read, penalty)[tagged] for penalty in penalties], np.int64)
    least, second = np.partition(costs, 1, axis=0)[:2]
    best = costs == least
    assignment.haplotype[tagged] = 1 + np.argmax(best.cumsum(axis=0) > draws[tagged] % best.sum(axis=0), axis=0)
    assignment.margin[tagged] = second - least
    assignment.candidates[tagged] = 2 ** np.arange(len(costs)) @ best
    return assignment


def with_gaps(reads: ReadMatrix, gaps: Array, sites: Sites, haplotypes: Array) -> ReadMatrix:
    """The same reads, showing ABSENT where they skip a site that some haplotype lacks. A gap is read, start, end."""
    deleted = np.flatnonzero((haplotypes == ABSENT).any(axis=1))
    first, past = (np.searchsorted(sites.position[deleted], gaps[:, edge]) for edge in (1, 2))
    read, site = np.repeat(gaps[:, 0], past - first), deleted[spans(first, past - first)]
    if not len(read):
        return reads
    keys, kept = np.unique(np.append(reads.read, read) << 32 | np.append(reads.site, site), return_index=True)
    return replace(
        reads,
        offsets=offsets_of(np.bincount(keys >> 32, minlength=len(reads))),
        site=(keys & 0xFFFFFFFF).astype(np.int32),
        allele=np.pad(reads.allele, (0, len(read)), constant_values=ABSENT)[kept],
        quality=np.pad(reads.quality, (0, len(read)), constant_values=MAX_WEIGHT)[kept],
    )


def foreign_reads(reads: ReadMatrix, haplotypes: Array, flagged: Array) -> Array:
    """bool (reads): at sites that have a paralogue, it shows several alleles that the sample lacks."""
    seen = np.flatnonzero((flagged & (haplotypes[:, 0] != MISSING))[reads.site])
    lacked = (haplotypes[reads.site[seen]] != reads.allele[seen, None]).all(axis=1)
    shown, strange = (np.bincount(reads.read[seen], counted, len(reads)) for counted in (None, lacked))
    return strange >= np.maximum(_FOREIGN_ALLELES, _FOREIGN_SHARE * shown)


def _commonest(read: Array, label: Array, labels: int) -> tuple[Array, Array]:
    """The distinct reads, and the label that each has most often; the lowest wins a tie."""
    pairs, counts = np.unique(read.astype(np.int64) * labels + label, return_counts=True)
    ranked = pairs[np.lexsort((-counts, pairs // labels))]
    reads, first = np.unique(ranked // labels, return_index=True)
    return reads, ranked[first] % labels
