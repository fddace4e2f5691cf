"""Trace where records lie: their depth at each site, their clipped ends and their long gaps."""

from typing import NamedTuple

import numpy as np

from polyphase.compiled.jit import inline, int64, kernel
from polyphase.io.reads.kernels.bam_records import (
    CIGAR,
    DELETION,
    END,
    FLAG,
    GROUP,
    HARD_CLIP,
    INSERTION,
    LENGTH,
    LOW_MAPQ,
    MAPQ,
    NAME,
    ON_READ,
    ON_REFERENCE,
    OPERATIONS,
    SKIP,
    SOFT_CLIP,
    START,
    first_at_least,
    u32,
)
from polyphase.model.footprints import SHORTEST_DELETION
from polyphase.model.ragged import Array

SHORTEST_GAP = SHORTEST_DELETION - 3  # a read with errors may show a deletion as a little shorter or longer than it is
SHORTEST_CLIP = 20
LONG_CLIP = 200  # longer than adapters, barcodes and any short read's clip

# Columns of the table of pieces. A piece is a clipped record; or, without clips, a long deletion or insertion within a
# record. PIECE_BASES counts the read's bases in it.
PIECE_START, PIECE_END, PIECE_BASES, PIECE_FLAG, PIECE_GROUP, PIECE_NAME, LEFT_CLIP, RIGHT_CLIP = range(8)
PIECE_COLUMNS = 8


class Coverage(NamedTuple):
    """What is summed over each sample's records."""

    position: Array  # int64 (sites)
    steps: Array  # int32 (samples, 2, sites + 1): changes in depth from site to site, with enough MAPQ and without
    sizes: Array  # float64 (samples, 2): aligned lengths and their squares


@inline
def _add_span(steps: Array, position: Array, start: int, end: int, count: int) -> None:
    steps[first_at_least(position, start)] += count
    steps[first_at_least(position, end)] -= count


@inline
def _add_piece(
    pieces: Array, count: int, record: Array, start: int, end: int, bases: int, left: int, right: int
) -> int:
    piece = pieces[count]
    piece[PIECE_BASES] = bases
    piece[PIECE_START], piece[PIECE_END], piece[LEFT_CLIP], piece[RIGHT_CLIP] = start, end, left, right
    piece[PIECE_FLAG], piece[PIECE_GROUP], piece[PIECE_NAME] = record[FLAG], record[GROUP], record[NAME]
    return count + 1


@inline
def _walk(data: Array, record: Array, position: Array, steps: Array, pieces: Array, count: int) -> tuple[int, int]:
    """Take a record's gaps and introns out of the depth, and list its pieces. Returns their new number and its size."""
    at, size, zero = record[START], record[END] - record[START], int64(0)
    left = right = bases = zero
    for operation in range(record[OPERATIONS]):
        word = u32(data, record[CIGAR] + 4 * operation)
        kind, length = word & 15, word >> 4
        if kind == SOFT_CLIP or kind == HARD_CLIP:  # noqa: SIM109, since numba compiles `in` slowly
            left, right = left + length * (at == record[START]), right + length * (at != record[START])
        elif length >= SHORTEST_GAP and (kind == DELETION or kind == SKIP):  # noqa: SIM109
            _add_span(steps, position, at, at + length, int64(-1))
            size -= length
            if kind == DELETION:
                count = _add_piece(pieces, count, record, at, at + length, zero, zero, zero)
        elif length >= LONG_CLIP and kind == INSERTION:
            count = _add_piece(pieces, count, record, at, at, length, zero, zero)
        bases += length * (ON_READ >> kind & 1) * (kind != SOFT_CLIP)
        at += length * (ON_REFERENCE >> kind & 1)
    if max(left, right) >= SHORTEST_CLIP:
        count = _add_piece(pieces, count, record, record[START], record[END], bases, left, right)
    return count, size


@kernel
def trace_records(
    data: Array, records: Array, sample_of: Array, least: int, coverage: Coverage, fates: Array
) -> tuple[int, Array]:
    """Move the records with a MAPQ of at least `least` to the table's front. Returns their number, and the pieces."""
    position, steps, sizes = coverage
    room = len(records)
    for number in range(len(records)):
        most = (records[number, END] - records[number, START]) // SHORTEST_GAP + records[number, LENGTH] // LONG_CLIP
        room += min(records[number, OPERATIONS], most)
    pieces, count, kept = np.empty((room, PIECE_COLUMNS), np.int64), int64(0), int64(0)
    for number in range(len(records)):
        record = records[number]
        sample, doubtful = sample_of[record[GROUP]], int64(record[MAPQ] < least)
        size = record[END] - record[START]
        _add_span(steps[sample, doubtful], position, record[START], record[END], int64(1))
        if record[OPERATIONS] > 1:
            count, size = _walk(data, record, position, steps[sample, doubtful], pieces, count)
        sizes[sample, 0] += size
        sizes[sample, 1] += float(size) * size
        fates[LOW_MAPQ] += doubtful
        for column in range(records.shape[1] if kept < number else 0):
            records[kept, column] = record[column]
        kept += 1 - doubtful
    return kept, pieces[:count].copy()
