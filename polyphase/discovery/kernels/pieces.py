"""Cut the pieces out of reads that lie over the regions to be realigned."""

import numpy as np

from polyphase.compiled.jit import int64, kernel, leaf
from polyphase.discovery.kernels.graph import (
    AHEAD,
    BEHIND,
    BYTE,
    COLUMNS,
    END,
    FIRST,
    HIGH,
    LAST,
    LOOSE_HEAD,
    LOOSE_TAIL,
    LOW,
    REGION,
    START,
)
from polyphase.discovery.kernels.pileup import MAX_GAP
from polyphase.io.reads.kernels import bam_records
from polyphase.io.reads.kernels.cigar import index_at, next_exon, room_for_runs
from polyphase.model.ragged import Array

_MARGIN = 20  # bases on each side of a region that anchor a piece
_SLACK = 6  # bases by which another spelling may leave the aligner's
_LONGEST_CLIP = 150  # that is taken along


@leaf
def _band(runs: Array, run: int, aligned: int, end: int, shift: int, slack: int) -> tuple[int, int]:
    """The diagonals of the read's own alignment, from this run up to `end`, with some `slack` on each side."""
    behind = ahead = runs[run, 2] - runs[run, 0]
    for later in range(run + 1, aligned):
        if runs[later - 1, 1] > end:
            break
        behind, ahead = min(behind, runs[later, 2] - runs[later, 0]), max(ahead, runs[later, 2] - runs[later, 0])
    return behind + shift - slack, ahead + shift + slack


@kernel
def cut_pieces(data: Array, records: Array, regions: Array, origin: int, length: int) -> tuple[Array, Array]:
    """The table of pieces, and their packed bases. `regions` is (regions, 2), in `length` bases from `origin`."""
    starts, ends, count, size = regions[:, 0].copy(), regions[:, 1].copy(), 0, 0
    for record in records:
        over = np.searchsorted(starts, record[bam_records.END] - origin)
        over -= np.searchsorted(ends, record[bam_records.START] - origin)
        count, size = count + over, size + over * (record[bam_records.LENGTH] // 2 + 2)
    pieces, packed, runs = np.empty((count, COLUMNS), np.int64), np.empty(size, np.uint8), room_for_runs(records)
    count = size = 0
    for record in records:
        zero = int64(0)
        aligned, _, _, stop = next_exon(data, record, zero, record[bam_records.START], zero, runs)
        begin, end, run = runs[0, 0] - origin, runs[max(aligned - 1, 0), 1] - origin, zero
        for region in range(np.searchsorted(ends, begin), np.searchsorted(starts, end) if aligned else 0):
            low, high = starts[region] - _MARGIN, ends[region] + _MARGIN
            while runs[run + 1, 0] <= low + origin:
                run += 1
            first, last = (
                index_at(runs, aligned, run, max(low, begin) + origin),
                index_at(runs, aligned, run, min(high, end) + origin),
            )
            piece = pieces[count]
            piece[LOOSE_HEAD], piece[LOOSE_TAIL] = begin > low, end < high
            if begin > low:  # an aligner may have clipped it here, or missed a gap
                low, first = begin - min(first, _LONGEST_CLIP) - MAX_GAP, max(first - _LONGEST_CLIP, 0)
            if end < high:
                high, last = end + min(stop - last, _LONGEST_CLIP) + MAX_GAP, min(last + _LONGEST_CLIP, stop)
            piece[BYTE], piece[FIRST], piece[LAST] = size, first & 1, last - first + (first & 1)
            piece[LOW], piece[HIGH] = max(low, 0), min(high, length)
            slack = MAX_GAP if piece[LOOSE_HEAD] or piece[LOOSE_TAIL] else _SLACK  # a clip may hold any gap
            piece[BEHIND], piece[AHEAD] = _band(runs, run, aligned, origin + high, origin + piece[LOW] - first, slack)
            piece[START], piece[END], piece[REGION] = starts[region], ends[region], region
            for byte in range(first >> 1, last + 1 >> 1):
                packed[size], size = data[record[bam_records.SEQUENCE] + byte], size + 1
            count += 1
    return pieces[:count].copy(), packed[:size].copy()
