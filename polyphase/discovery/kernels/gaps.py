"""List the reads' gaps, left-aligned, and the tandem repeats in which sequencers slip."""

from typing import NamedTuple

import numpy as np

from polyphase.compiled.bits import scramble
from polyphase.compiled.jit import int64, kernel, leaf
from polyphase.discovery.kernels.pileup import (
    BASE_SHIFT,
    DELETION,
    INSERTION,
    KIND_SHIFT,
    LENGTH_SHIFT,
    MAX_GAP,
    POSITION_SHIFT,
    SLIP_SHIFT,
)
from polyphase.io.reads.kernels.allele_patterns import UNKNOWN
from polyphase.io.reads.kernels.bam_records import GROUP, OPERATIONS, SEQUENCE, START
from polyphase.io.reads.kernels.cigar import base_code, next_exon, room_for_runs
from polyphase.model.ragged import Array

PACKED_BASES = 8  # a key spells an insertion up to this long. It holds a hash of a longer one, which is listed apart
MAX_UNIT, LEAST_COPIES = 4, 3  # of a microsatellite
# A repeat's *context* is the length of a homopolymer, or FIRST_MICROSATELLITE plus a microsatellite's copies beyond the
# least. The last context of each sort takes all longer repeats, and 0 stands for no repeat.
FIRST_MICROSATELLITE, CONTEXTS = 21, 33
_LEAST_MATCH, _COMPARED = 12, 24  # bases of a soft clip that must fit beyond a gap, and the most that are compared


class Tracts(NamedTuple):
    """A tile's reference, and the tandem repeat that starts after each of its bases."""

    codes: Array  # uint8 (positions)
    unit: Array  # uint8 (positions): the length of the repeated unit; 0 inside a homopolymer
    context: Array  # uint8 (positions)
    run: Array  # uint8 (positions): the context of the homopolymer that each base itself lies in


@kernel
def find_repeats(codes: Array) -> tuple[Array, Array, Array]:
    """The `unit`, `context` and `run` of `Tracts`. Where several repeats start, the longest stands."""
    unit, context = np.zeros(len(codes), np.uint8), np.zeros(len(codes), np.uint8)
    longest, run = np.zeros(len(codes), np.uint8), np.ones(len(codes), np.uint8)
    for size in range(1, MAX_UNIT + 1):
        length = size
        for at in range(len(codes) - size - 1, -1, -1):
            if codes[at] == codes[at + size]:
                length += 1
                continue
            if size == 1:
                unit[at], context[at], longest[at] = 1, min(length, FIRST_MICROSATELLITE - 1), min(length, 255)
                for inside in range(at + 1, at + 1 + length):
                    run[inside] = context[at]
            elif length >= LEAST_COPIES * size and min(length, 255) > longest[at]:
                unit[at], longest[at] = size, min(length, 255)
                context[at] = min(FIRST_MICROSATELLITE + length // size - LEAST_COPIES, CONTEXTS - 1)
            length = size
    return unit, context, run


@leaf
def _read_base(data: Array, sequence: int, index: int, expected: int) -> int:
    """A read's code, with the reference's in place of N and `=`."""
    code = base_code(data, sequence, index)
    return code if code < UNKNOWN else expected


@leaf
def _deletion_key(data: Array, sequence: int, tracts: Tracts, anchor: int, index: int, room: int, size: int) -> int:
    """The key of a deletion after `anchor`, which is the read's base `index` and ends `room` aligned bases; or -1.

    The gap moves left for as long as that spells the same haplotype.
    """
    codes = tracts.codes
    while anchor >= 0 and anchor + size < len(codes):
        base = _read_base(data, sequence, index, int64(codes[anchor])) if room > 0 else int64(codes[anchor])
        if base != codes[anchor] or base != codes[anchor + size]:
            unit = tracts.unit[anchor]
            slip = unit > 0 and size % unit == 0
            for offset in range(unit, size if slip else 0):
                slip &= codes[anchor + 1 + offset] == codes[anchor + 1 + offset - unit]
            return _key(anchor, int64(DELETION), slip, base, size)
        anchor, index, room = anchor - 1, index - 1, room - 1
    return -1


@leaf
def _insertion_key(
    data: Array, sequence: int, tracts: Tracts, anchor: int, index: int, room: int, size: int, inserted: Array
) -> int:
    """As `_deletion_key`. The inserted bases, which rotate as the gap moves, are left in `inserted`."""
    codes, moved = tracts.codes, 0
    for offset in range(size):
        if base_code(data, sequence, index + 1 + offset) >= UNKNOWN:
            return -1
    while anchor >= 0 and anchor + MAX_UNIT < len(codes):
        base = _read_base(data, sequence, index - moved, int64(codes[anchor])) if moved < room else int64(codes[anchor])
        if base != codes[anchor] or base != base_code(data, sequence, index + size - moved % size):
            unit, packed = tracts.unit[anchor], 0
            slip = unit > 0 and size % unit == 0
            for offset in range(size):
                inserted[offset] = base_code(data, sequence, index + 1 + (offset - moved) % size)
                packed = packed << 2 | inserted[offset] if size <= PACKED_BASES else scramble(packed + inserted[offset])
                slip = slip and inserted[offset] == codes[anchor + 1 + offset % unit]
            return _key(anchor, int64(INSERTION), slip, base, size) | packed & (1 << LENGTH_SHIFT) - 1
        anchor, moved = anchor - 1, moved + 1
    return -1


@leaf
def _key(anchor: int, kind: int, slip: bool, base: int, size: int) -> int:
    key = anchor << POSITION_SHIFT | kind << KIND_SHIFT | int64(slip) << SLIP_SHIFT | base << BASE_SHIFT
    return key | size << LENGTH_SHIFT if base < UNKNOWN else -1


@leaf
def _gap_in_clip(data: Array, sequence: int, index: int, clipped: int, codes: Array, at: int, step: int) -> int:
    """The shortest gap that lets a soft clip fit: an insertion's length, or minus a deletion's; 0 if none does.

    Aligners clip a short read sooner than open a long gap in it. The clip starts at the read's base `index`, opposite
    the reference's `at`, and runs in the direction `step`.
    """
    for trial in range(2 * MAX_GAP):
        inserted, deleted = (trial + 1) // 2 * (trial & 1), trial // 2 * (~trial & 1)
        compared = min(clipped - inserted, _COMPARED)
        first, last = at + step * deleted, at + step * (deleted + compared)
        if compared < _LEAST_MATCH or min(first, last) < 0 or max(first, last) >= len(codes):
            continue
        spare, offset = compared // _LEAST_MATCH - 1, 0
        while spare >= 0 and offset < compared:
            spare -= base_code(data, sequence, index + step * (inserted + offset)) != codes[first + step * offset]
            offset += 1
        if spare >= 0:
            return inserted - deleted
    return 0


@leaf
def _gap_before(
    data: Array, sequence: int, runs: Array, count: int, run: int, begin: int, stop: int, codes: Array, origin: int
) -> tuple[int, int, int, int]:
    """The gap before a run, or after the last if `run` is `count`. The read's bases are those from `begin` to `stop`.

    Returns its signed length or 0; and the position, index and room of its anchor, as `_deletion_key` takes them.
    """
    if run == 0:
        at, index = runs[0, 0] - origin - 1, runs[0, 2] - 1
        size = _gap_in_clip(data, sequence, index, index + 1 - begin, codes, at, int64(-1))
        return size, at + min(size, 0), index - max(size, 0), index + 1 - begin - max(size, 0)
    room = runs[run - 1, 1] - runs[run - 1, 0]
    at, index = runs[run - 1, 1] - origin, runs[run - 1, 2] + room
    if run == count:
        size = _gap_in_clip(data, sequence, index, stop - index, codes, at, int64(1))
    else:
        deleted, inserted = runs[run, 0] - runs[run - 1, 1], runs[run, 2] - index
        size = 0 if deleted and inserted else inserted - deleted
    return size, at - 1, index - 1, room


@kernel
def list_gaps(data: Array, records: Array, tracts: Tracts, origin: int) -> tuple[Array, Array, Array]:
    """Rows of (read group, key) for each gap; and the keys and the codes of insertions that a key cannot spell."""
    most = 1
    for record in records:
        most += 2 * record[OPERATIONS]
    found, long_keys = np.empty((most, 2), np.int64), np.empty(most, np.int64)
    inserted, runs, gaps, spelled = np.empty((most, MAX_GAP), np.uint8), room_for_runs(records), 0, 0
    for record in records:
        operation, position, stop, sequence = int64(0), record[START], int64(0), record[SEQUENCE]
        while operation < record[OPERATIONS]:
            begin = stop
            count, operation, position, stop = next_exon(data, record, operation, position, begin, runs)
            for run in range(count + 1 if count else 0):
                size, at, index, room = _gap_before(data, sequence, runs, count, run, begin, stop, tracts.codes, origin)
                key = -1
                if -MAX_GAP <= size < 0:
                    key = _deletion_key(data, sequence, tracts, at, index, room, -size)
                elif 0 < size <= MAX_GAP:
                    key = _insertion_key(data, sequence, tracts, at, index, room, size, inserted[spelled])
                if key >= 0:
                    found[gaps, 0], found[gaps, 1], long_keys[spelled] = record[GROUP], key, key
                    gaps, spelled = gaps + 1, spelled + (size > PACKED_BASES)
    return found[:gaps].copy(), long_keys[:spelled].copy(), inserted[:spelled].copy()


@kernel
def depth_by_context(edges: Array, depths: Array, context: Array) -> tuple[Array, Array]:
    """For each context: the covered positions, and their summed depth. `depths` holds from each edge to the next."""
    places, bases = np.zeros(CONTEXTS, np.int64), np.zeros(CONTEXTS, np.int64)
    for step in range(len(edges) - 1):
        for at in range(edges[step], edges[step + 1] if depths[step] else 0):
            places[context[at]] += 1
            bases[context[at]] += depths[step]
    return places, bases
