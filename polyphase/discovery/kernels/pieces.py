"""Cut the pieces out of reads that lie over the regions to be realigned."""

import numpy as np

from polyphase.compiled.jit import inline, int64, kernel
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
from polyphase.io.reads.kernels.allele_calls import Exon
from polyphase.io.reads.kernels.cigar import index_at, next_exon, room_for_runs
from polyphase.model.ragged import Array

_MARGIN = 20  # bases on each side of a region that anchor a piece
_SLACK = 6  # bases by which another spelling may leave the aligner's
_MOST_SHARING = 8  # pieces that can hold one base of a read, since regions are apart and longer than half a margin
_LONGEST_CLIP = 150  # that is taken along


@inline
def _band(runs: Array, run: int, aligned: int, end: int, shift: int, slack: int) -> tuple[int, int]:
    """The diagonals of the read's own alignment, from this run up to `end`, with some `slack` on each side."""
    behind = ahead = runs[run, 2] - runs[run, 0]
    for later in range(run + 1, aligned):
        if runs[later - 1, 1] > end:
            break
        behind, ahead = min(behind, runs[later, 2] - runs[later, 0]), max(ahead, runs[later, 2] - runs[later, 0])
    return behind + shift - slack, ahead + shift + slack


@inline
def _frame(piece: Array, exon: Exon, run: int, origin: int, length: int) -> tuple[int, int]:
    """Place a piece on the reference around its region. Returns its first base of the read, and the one after."""
    runs, count, head, stop = exon
    low, high = piece[START] - _MARGIN, piece[END] + _MARGIN
    begin, end = runs[0, 0] - origin, runs[count - 1, 1] - origin
    first, last = (
        index_at(runs, count, run, max(low, begin) + origin),
        index_at(runs, count, run, min(high, end) + origin),
    )
    piece[LOOSE_HEAD], piece[LOOSE_TAIL] = begin > low, end < high
    if begin > low:  # an aligner may have clipped it here, or missed a gap
        low, first = begin - min(first - head, _LONGEST_CLIP) - MAX_GAP, max(first - _LONGEST_CLIP, head)
    if end < high:
        high, last = end + min(stop - last, _LONGEST_CLIP) + MAX_GAP, min(last + _LONGEST_CLIP, stop)
    piece[LOW], piece[HIGH] = max(low, 0), min(high, length)
    slack = MAX_GAP if piece[LOOSE_HEAD] or piece[LOOSE_TAIL] else _SLACK  # a clip may hold any gap
    piece[BEHIND], piece[AHEAD] = _band(runs, run, count, origin + high, origin + piece[LOW] - first, slack)
    return first, last


@kernel
def cut_pieces(data: Array, records: Array, regions: Array, origin: int, length: int) -> tuple[Array, Array]:
    """The table of pieces, and their packed bases. `regions` is (regions, 2), in `length` bases from `origin`."""
    starts, ends, count, size = regions[:, 0].copy(), regions[:, 1].copy(), 0, 0
    for record in records:
        over = np.searchsorted(starts, record[bam_records.END] - origin)
        over += record[bam_records.OPERATIONS] // 2 - np.searchsorted(ends, record[bam_records.START] - origin)
        count, size = count + over, size + _MOST_SHARING * record[bam_records.LENGTH] // 2 + 2 * over
    pieces, packed, runs = np.empty((count, COLUMNS), np.int64), np.empty(size, np.uint8), room_for_runs(records)
    count = size = 0
    for record in records:
        operation, position, stop = int64(0), record[bam_records.START], int64(0)
        while operation < record[bam_records.OPERATIONS]:
            head, run = stop, int64(0)
            aligned, operation, position, stop = next_exon(data, record, operation, position, head, runs)
            past = np.searchsorted(starts, runs[aligned - 1, 1] - origin) if aligned else 0
            for region in range(np.searchsorted(ends, runs[0, 0] - origin), past):
                while runs[run + 1, 0] <= starts[region] - _MARGIN + origin:
                    run += 1
                piece = pieces[count]
                piece[START], piece[END], piece[REGION] = starts[region], ends[region], region
                first, last = _frame(piece, Exon(runs, aligned, head, stop), run, origin, length)
                piece[BYTE], piece[FIRST], piece[LAST] = size, first & 1, last - first + (first & 1)
                for byte in range(first >> 1, last + 1 >> 1):
                    packed[size], size = data[record[bam_records.SEQUENCE] + byte], size + 1
                count += 1
    return pieces[:count].copy(), packed[:size].copy()
