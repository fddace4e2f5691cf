"""List the reads' gaps, left-aligned, and the tandem repeats in which sequencers slip."""

from typing import NamedTuple

import numpy as np

from polyphase.compiled.bits import scramble
from polyphase.compiled.jit import inline, int64, kernel
from polyphase.discovery.kernels.pileup import (
    BASE_SHIFT,
    BREAK,
    DELETION,
    INSERTION,
    KIND_SHIFT,
    LENGTH_SHIFT,
    MAX_GAP,
    MAX_INSERTION,
    POSITION_SHIFT,
    SLIP_SHIFT,
    source_of,
)
from polyphase.io.reads.kernels.allele_patterns import UNKNOWN
from polyphase.io.reads.kernels.bam_records import OPERATIONS, SEQUENCE, START
from polyphase.io.reads.kernels.cigar import base_code, next_exon, room_for_runs
from polyphase.model.ragged import Array

PACKED_BASES = 8  # a key spells an insertion up to this long. It holds a hash of a longer one, which is listed apart
MAX_UNIT, LEAST_COPIES = 4, 3  # of a microsatellite
# A repeat's *context* is the length of a homopolymer, or FIRST_MICROSATELLITE plus a microsatellite's copies beyond the
# least. The last context of each sort takes all longer repeats, and 0 stands for no repeat.
FIRST_MICROSATELLITE, CONTEXTS = 21, 33
MOTIFS = 4**5
_LEAST_CLIP = 12  # bases; a shorter one cannot show where it belongs


class Tracts(NamedTuple):
    """A tile's reference, and the tandem repeat that starts after each of its bases."""

    codes: Array  # uint8 (positions)
    unit: Array  # uint8 (positions): the length of the repeated unit; 0 inside a homopolymer
    context: Array  # uint16 (positions)
    run: Array  # uint8 (positions): the context of the homopolymer that each base itself lies in
    motif: Array  # uint16 (positions): each base with two on either side, at two bits each


@kernel
def find_repeats(codes: Array) -> tuple[Array, Array, Array, Array]:
    """The fields of `Tracts` after the first. Where several repeats start, the longest stands."""
    unit, context = np.zeros(len(codes), np.uint8), np.zeros(len(codes), np.uint16)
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
    motif, latest = np.zeros(len(codes), np.uint16), 0
    for at in range(len(codes)):
        latest = (latest << 2 | codes[at] & 3) & MOTIFS - 1
        motif[max(at - 2, 0)] = latest
    return unit, context, run, motif


class Bases(NamedTuple):
    """A read around a gap."""

    data: Array
    sequence: int  # where its packed codes start in `data`
    last: int  # the index of its last base before the gap
    room: int  # the aligned bases that end with that one


@inline
def _base_before(bases: Bases, moved: int, expected: int) -> int:
    """The code so far before the gap, with the reference's in place of N and `=`, and past the aligned bases."""
    code = base_code(bases.data, bases.sequence, bases.last - moved) if moved < bases.room else expected
    return code if code < UNKNOWN else expected


@inline
def deletion_key(bases: Bases, tracts: Tracts, anchor: int, size: int) -> int:
    """The key of a deletion after `anchor`, or -1. The gap moves left for as long as that spells the same haplotype."""
    codes, moved = tracts.codes, int64(0)
    while anchor >= 0 and anchor + size < len(codes):
        base = _base_before(bases, moved, int64(codes[anchor]))
        if base != codes[anchor] or base != codes[anchor + size]:
            unit = tracts.unit[anchor]
            slip = unit > 0 and size % unit == 0
            for offset in range(unit, size if slip else 0):
                slip &= codes[anchor + 1 + offset] == codes[anchor + 1 + offset - unit]
            return _key(anchor, int64(DELETION), slip, base, size)
        anchor, moved = anchor - 1, moved + 1
    return -1


@inline
def insertion_key(bases: Bases, tracts: Tracts, anchor: int, size: int, inserted: Array) -> int:
    """As `deletion_key`. The inserted bases, which rotate as the gap moves, are left in `inserted`."""
    (data, sequence, index, _), codes, moved = bases, tracts.codes, int64(0)
    for offset in range(size):
        if base_code(data, sequence, index + 1 + offset) >= UNKNOWN:
            return -1
    while anchor >= 0 and anchor + MAX_UNIT < len(codes):
        base = _base_before(bases, moved, int64(codes[anchor]))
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


@inline
def _key(anchor: int, kind: int, slip: bool, base: int, size: int) -> int:
    key = anchor << POSITION_SHIFT | kind << KIND_SHIFT | int64(slip) << SLIP_SHIFT | base << BASE_SHIFT
    return key | size << LENGTH_SHIFT if base < UNKNOWN else -1


@inline
def _break_key(at: int, inserted: int, length: int) -> int:
    """Its length is 0 for a clip, and otherwise 1."""
    return at << POSITION_SHIFT | BREAK << KIND_SHIFT | inserted << LENGTH_SHIFT if 0 <= at < length else -1


@kernel
def list_gaps(data: Array, records: Array, tracts: Tracts, origin: int) -> tuple[Array, Array, Array]:
    """Rows of (source, key) for each gap or BREAK; and the keys and the codes of insertions that a key cannot spell."""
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
                before, after = runs[max(run - 1, 0)], runs[run]
                at, index = before[1] - origin - 1, before[2] + before[1] - before[0] - 1
                bases, key = Bases(data, sequence, index, before[1] - before[0]), -1
                deleted, size = after[0] - before[1], after[2] - index - 1
                if run == 0 or run == count:
                    at, clipped = (at, stop - index - 1) if run else (after[0] - origin, after[2] - begin)
                    key, size = _break_key(at, int64(0), len(tracts.codes)) if clipped >= _LEAST_CLIP else -1, 0
                elif max(deleted, size) > MAX_GAP or min(deleted, size):
                    spellable = deleted <= MAX_GAP and size <= MAX_INSERTION
                    key, size = _break_key(at, int64(1), len(tracts.codes)) if spellable else -1, 0
                elif deleted:
                    key = deletion_key(bases, tracts, at, deleted)
                else:
                    key = insertion_key(bases, tracts, at, size, inserted[spelled])
                if key >= 0:
                    found[gaps, 0], found[gaps, 1], long_keys[spelled] = source_of(record), key, key
                    gaps, spelled = gaps + 1, spelled + (size > PACKED_BASES)
    return found[:gaps].copy(), long_keys[:spelled].copy(), inserted[:spelled].copy()


@kernel
def depth_by_context(edges: Array, depths: Array, context: Array, contexts: int) -> tuple[Array, Array]:
    """For each context: the covered positions, and their summed depth. `depths` holds from each edge to the next."""
    places, bases = np.zeros(contexts, np.int64), np.zeros(contexts, np.int64)
    for step in range(len(edges) - 1):
        for at in range(edges[step], edges[step + 1] if depths[step] else 0):
            places[context[at]] += 1
            bases[context[at]] += depths[step]
    return places, bases
