"""Add observations to reads, or take them away."""

from dataclasses import replace

import numpy as np

from polyphase.model import Array, ReadMatrix, offsets_of

_QUALITY = 62  # no base is given this one, so the error rate of what is added here is estimated apart


def with_observations(reads: ReadMatrix, read: Array, site: Array, allele: Array) -> ReadMatrix:
    """These replace any others at their site. The result is left unsorted."""
    new, first = np.unique(read.astype(np.int64) << 32 | site, return_index=True)
    old = np.append(reads.read.astype(np.int64) << 32 | reads.site, 1 << 62)
    at = np.searchsorted(old, new)
    replaced = at[old[at] == new]
    at -= np.searchsorted(replaced, at)

    def merged(column: Array, added: Array) -> Array:
        return np.insert(np.delete(column, replaced), at, added)

    return replace(
        reads,
        offsets=offsets_of(np.bincount(merged(reads.read, read[first]), minlength=len(reads))),
        site=merged(reads.site, site[first]),
        allele=merged(reads.allele, allele[first]),
        quality=merged(reads.quality, np.array(_QUALITY)),
        reverse=merged(reads.reverse, read[first] % 2 > 0),  # no strand shows a deletion better than the other
    )


def site_ranges(reads: ReadMatrix) -> tuple[Array, Array]:
    """Each read's first and last site."""
    return reads.site[reads.offsets[:-1]], reads.site[reads.offsets[1:] - 1]
