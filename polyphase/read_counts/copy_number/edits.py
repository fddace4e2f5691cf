"""Add observations to reads, or take them away."""

import numpy as np

from polyphase.model import Array, ReadMatrix, offsets_of

_QUALITY = 62  # no base is given this one, so the error rate of what is added here is estimated apart


def with_observations(reads: ReadMatrix, read: Array, site: Array, allele: Array) -> ReadMatrix:
    """These replace any others at their site. Reads numbered past the last are new, and the result is left unsorted."""
    new, first = np.unique(read.astype(np.int64) << 32 | site, return_index=True)
    old = np.append(reads.read.astype(np.int64) << 32 | reads.site, 1 << 62)
    at = np.searchsorted(old, new)
    replaced = at[old[at] == new]
    at -= np.searchsorted(replaced, at)

    def merged(column: Array, added: Array) -> Array:
        return np.insert(np.delete(column, replaced), at, added)

    sizes = np.bincount(merged(reads.read, read[first]))
    extra = (0, int(np.count_nonzero(sizes)) - len(reads))
    return ReadMatrix(
        offsets_of(sizes[sizes > 0]),
        merged(reads.site, site[first]),
        merged(reads.allele, allele[first]),
        merged(reads.quality, np.array(_QUALITY)),
        np.pad(reads.group, extra),
        np.pad(reads.divergence, extra, constant_values=np.nan),
        np.pad(reads.foreign, extra),
        merged(reads.reverse, read[first] % 2 > 0),  # no strand shows a deletion better than the other
    )


def site_ranges(reads: ReadMatrix) -> tuple[Array, Array]:
    """Each read's first and last site."""
    return reads.site[reads.offsets[:-1]], reads.site[reads.offsets[1:] - 1]
