"""Links that most of a haplotype's reads contradict, which the likelihood explains away as so many chimeras.

Where reads are misaligned, or come from more copies than the ploidy, many change their origin at one place. The model
forgets where each came from, so a few others decide the link with false confidence. Whole reads show the conflict.
"""

import numpy as np

from polyphase.model import Array, ReadMatrix
from polyphase.poly_harsh import tuning


def contradicted_links(reads: ReadMatrix, haplotypes: Array, suspect: Array) -> tuple[Array, Array]:
    """The sites, and the pairs of haplotypes, at which twice as many reads cross between the two as stay on one.

    Only the reads that span a `suspect` site are asked.
    """
    first, last, before = reads.site[reads.offsets[:-1]], reads.site[reads.offsets[1:] - 1], np.cumsum(suspect)
    asked = np.flatnonzero(before[last] > before[first])
    if not len(asked):
        return asked, asked
    left, right, crossing = _origins(reads.take(asked), haplotypes)
    first, last, high, low = first[asked], last[asked], np.maximum(left, right), np.minimum(left, right)
    sites, pairs = [], []
    for site, a, b in np.unique(np.column_stack([crossing, high, low])[high > low], axis=0):
        spanning = (first < site) & (last >= site)
        crossed, *stayed = (np.sum(spanning & (high == x) & (low == y)) for x, y in ((a, b), (a, a), (b, b)))
        if crossed >= tuning.FEWEST_RECOMBINANTS and crossed > 2 * min(stayed):
            sites.append(site)
            pairs.append(a * (a - 1) // 2 + b)
    return np.array(sites, int), np.array(pairs, int)


def _origins(reads: ReadMatrix, haplotypes: Array) -> tuple[Array, Array, Array]:
    """Each read's haplotype at its start and at its end, and the first site that tells the second from the first."""
    starts, read = reads.offsets[:-1], reads.read
    wrong = haplotypes[reads.site] != reads.allele[:, None]
    before = np.cumsum(wrong, axis=0, dtype=np.int32) - wrong
    before -= before[starts][read]
    whole = np.add.reduceat(wrong, starts, dtype=np.int32)
    onward = whole[read] - before
    left = before.min(axis=1) + onward.min(axis=1)
    # Of a read's equally good places to cross, the last is a site at which the two haplotypes differ.
    best = np.maximum.reduceat(np.arange(len(read)) * (left == np.minimum.reduceat(left, starts)[read]), starts)
    saved, origin = whole.min(axis=1) - left[best], whole.argmin(axis=1)
    crosses = saved >= np.maximum(left[best], tuning.RECOMBINANT_ALLELES)  # a foreign read fits badly either way
    ends = (np.where(crosses, errors[best].argmin(axis=1), origin) for errors in (before, onward))
    return next(ends), next(ends), reads.site[best]
