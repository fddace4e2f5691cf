"""Look regions up in the bytes of a BAI or CSI index, which are never unpacked (SAM specification, section 5)."""

import numpy as np

from polyphase.compiled.jit import inline, kernel
from polyphase.io.reads.kernels.bam_records import first_at_least, u32
from polyphase.model.ragged import Array

NOWHERE = (1 << 63) - 1


@inline
def _u64(data: Array, at: int) -> int:
    return u32(data, at) | (u32(data, at + 4) & 0x7FFFFFFF) << 32


@kernel
def locate_contigs(index: Array, at: int, contigs: int, bin_header: int) -> tuple[Array, int]:
    """Where each contig's bins start and end, from `at` on; and the last virtual offset, or -1 if it is cut short.

    BAI's linear index follows the bins. A bin's header has 8 bytes in BAI and 16 in CSI.
    """
    found, last = np.empty((contigs, 2), np.int64), 0
    for contig in range(contigs):
        if at + 4 > len(index):
            return found, -1
        found[contig, 0] = at
        at += 4
        for _ in range(u32(index, at - 4)):
            chunks = at + bin_header
            at = chunks + 16 * u32(index, chunks - 4) if chunks <= len(index) else chunks
            if at > len(index):
                return found, -1
            for chunk in range(chunks, at, 16):  # the counts in the pseudo-bin are far smaller than any offset
                last = max(last, _u64(index, chunk + 8))
        found[contig, 1] = at
        if bin_header == 8:
            at += 4 + (8 * u32(index, at) if at + 4 <= len(index) else 0)
    return found, last if at <= len(index) else -1


@inline
def _bin_range(number: int, shift: int, depth: int) -> tuple[int, int]:
    """The positions that a bin covers; none for the pseudo-bin of statistics."""
    for level in range(depth + 1):
        if number < 1 << 3 * level:
            bits = shift + 3 * (depth - level)
            return number << bits, number + 1 << bits
        number -= 1 << 3 * level
    return NOWHERE, NOWHERE


@kernel
def first_offsets(
    index: Array, bins: int, linear: int, bin_header: int, shift: int, depth: int, starts: Array, ends: Array
) -> Array:
    """For sorted, disjoint regions of a contig, the virtual offset from which to read; NOWHERE if it has no reads."""
    floor, first = np.empty(len(starts), np.int64), np.empty(len(starts), np.int64)
    tiles = u32(index, linear) if bin_header == 8 else 0
    for region in range(len(starts)):
        first[region] = NOWHERE
        floor[region] = _u64(index, linear + 4 + 8 * min(starts[region] >> shift, tiles - 1)) if tiles else 0
    at = bins + 4
    while bin_header == 16 and at < linear:  # CSI keeps the linear index in its bins
        low, high = _bin_range(u32(index, at), shift, depth)
        for region in range(first_at_least(starts, low), first_at_least(starts, high)):
            floor[region] = max(floor[region], _u64(index, at + 4))
        at += 16 + 16 * u32(index, at + 12)
    at = bins + 4
    while at < linear:
        low, high = _bin_range(u32(index, at), shift, depth)
        chunks = at + bin_header
        at = chunks + 16 * u32(index, chunks - 4)
        for region in range(first_at_least(ends, min(low, NOWHERE - 1) + 1), first_at_least(starts, high)):
            for chunk in range(chunks, at, 16):
                if _u64(index, chunk + 8) > floor[region]:
                    first[region] = min(first[region], max(_u64(index, chunk), floor[region]))
    return first
