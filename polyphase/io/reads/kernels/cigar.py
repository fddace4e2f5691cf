"""Read a record's bases, and walk its CIGAR as gapless runs: rows of (start, end, index in the read)."""

import numpy as np

from polyphase.compiled.jit import inline, step
from polyphase.io.reads.kernels.allele_patterns import UNKNOWN
from polyphase.io.reads.kernels.bam_records import (
    CIGAR,
    DELETION,
    EDITS,
    INSERTION,
    LENGTH,
    ON_READ,
    ON_REFERENCE,
    OPERATIONS,
    SEQUENCE,
    SKIP,
    SOFT_CLIP,
    u8,
    u32,
)
from polyphase.model.ragged import Array

NO_QUALITY = 20  # stands in for absent base qualities
COUNTED_CLIP = 60  # a longer clip is another molecule or a rearrangement, and says no more about this part

EQUALS = 5  # the code of SEQ's "=", which stands for the reference base
CODE_OF_NIBBLE = np.full(16, UNKNOWN, np.uint8)
CODE_OF_NIBBLE[[1, 2, 4, 8, 0]] = [0, 1, 2, 3, EQUALS]
_ALIGNED = ON_READ & ON_REFERENCE


@inline
def base_code(data: Array, sequence: int, index: int) -> int:
    return u8(CODE_OF_NIBBLE, u8(data, sequence + (index >> 1)) >> (~index & 1) * 4 & 15)


@inline
def base_quality(data: Array, record: Array, index: int) -> int:
    quality = u8(data, record[SEQUENCE] + (record[LENGTH] + 1 >> 1) + index)
    return NO_QUALITY if quality == 255 else quality


@step
def room_for_runs(records: Array) -> Array:
    operations = 0
    for number in range(len(records)):
        operations = max(operations, records[number, OPERATIONS])
    return np.empty((operations + 1, 3), np.int64)


@inline
def next_exon(data: Array, record: Array, operation: int, position: int, index: int, runs: Array) -> tuple[int, ...]:
    """List the runs up to the next N, and close them with a far one.

    Returns their number, and the operation, position and index that follow.
    """
    count, gapless = 0, False
    while operation < record[OPERATIONS]:
        word = u32(data, record[CIGAR] + 4 * operation)
        kind, size = word & 15, word >> 4
        operation += 1
        if _ALIGNED >> kind & 1 and size:
            if not gapless:
                runs[np.uint64(count), 0], runs[np.uint64(count), 2] = position, index
                count, gapless = count + 1, True
            runs[np.uint64(count - 1), 1] = position + size
        elif (ON_READ | ON_REFERENCE) >> kind & 1 and size:
            gapless = False
        position += size * (ON_REFERENCE >> kind & 1)
        index += size * (ON_READ >> kind & 1)
        if kind == SKIP:
            break
    runs[count, 0] = 1 << 62
    return count, operation, position, index


@inline
def index_at(runs: Array, count: int, run: int, position: int) -> int:
    """The read's index at a position, found from a run nearby. Past the alignment's ends it goes on without gaps."""
    while run and runs[np.uint64(run), 0] > position:
        run -= 1
    while runs[np.uint64(run + 1), 0] <= position:
        run += 1
    start, end, index = runs[np.uint64(run), 0], runs[np.uint64(run), 1], runs[np.uint64(run), 2]
    return index + (position if run == count - 1 else min(position, end)) - start


@inline
def position_at(runs: Array, count: int, index: int) -> int:
    """The reverse of `index_at`, by a slow search."""
    run = 0
    while run + 1 < count and runs[run + 1, 2] <= index:
        run += 1
    return runs[run, 0] + index - runs[run, 2]


@inline
def count_mismatches(
    data: Array, record: Array, runs: Array, count: int, reference: Array, origin: int
) -> tuple[int, int]:
    """Mismatches and bases compared, where the reference is known."""
    wrong = compared = 0
    for run in range(count):
        shift = runs[run, 2] - runs[run, 0] + origin
        for at in range(max(runs[run, 0] - origin, 0), min(runs[run, 1] - origin, len(reference))):
            code, expected = base_code(data, record[SEQUENCE], at + shift), u8(reference, at)
            known = (code != UNKNOWN) & (expected != UNKNOWN)
            compared += known
            wrong += known & (code != EQUALS) & (code != expected)
    return wrong, compared


@inline
def count_differences(data: Array, record: Array, mismatch_rate: float) -> tuple[int, int]:
    """Differences from the reference, or -1, and bases compared. A gap is one, and so are four clipped bases.

    NM gives the mismatches where it is present; otherwise the rate does, unless it is negative.
    """
    gaps = gap_bases = clipped = aligned = 0
    for operation in range(record[OPERATIONS]):
        word = u32(data, record[CIGAR] + 4 * operation)
        kind, size = word & 15, word >> 4
        gap = (kind == INSERTION) | (kind == DELETION)
        gaps, gap_bases = gaps + gap, gap_bases + gap * size
        clipped += (kind == SOFT_CLIP) * min(size, COUNTED_CLIP)
        aligned += size * (_ALIGNED >> kind & 1)
    if record[EDITS] < 0 and mismatch_rate < 0:
        return -1, 0
    mismatches = max(record[EDITS] - gap_bases, 0) if record[EDITS] >= 0 else int(mismatch_rate * aligned + 0.5)
    return mismatches + gaps + clipped // 4, aligned + gaps + clipped
