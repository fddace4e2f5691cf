"""Which haplotypes of the pool a plant is offered in each segment, by locality-sensitive hashing.

The index gives a few hundred candidates, however large the pool is. Those nearest to each of the plant's haplotypes,
over the segment and its surroundings, take slots. The other slots keep what they had, which at first is random.
"""

from typing import NamedTuple

import numpy as np

from polyphase.compiled.batches import fill
from polyphase.compiled.bits import count_bits, scramble
from polyphase.compiled.borrowing import borrow
from polyphase.compiled.jit import inline, int64, kernel
from polyphase.compiled.lanes import BATCH
from polyphase.model.ragged import Array
from polyphase.population.kernels.layout import SURE_ALLELE, Data, Room, Templates, Track

MATES = 2  # taken from each bucket, however full it is: this keeps the work linear
STEPS = 256  # of distance that are told apart
_STEPS_A_SEGMENT = 20
_UNRELATED = np.float32(3)  # differences at which a segment counts half as much as one that is nothing alike
_FADING = np.float32(0.85)  # a segment counts this much less for each segment that it lies away
_NEAREST = 0.6  # share of the slots that go by distance
_TILE = 64  # rows


class Choosing(NamedTuple):
    """Room for one plant at a time."""

    candidates: Array  # int64 (the most there can be)
    words: Array  # int64 (segments, candidates)
    distance: Array  # float32 (2, segments, candidates): from the left, and from both sides
    wanted: Array  # bool (segments, candidates)
    listed: Array  # int64 (haplotypes): a candidate's number, or else -1
    seated: Array  # int64 (haplotypes): its slot, or else -1
    histogram: Array  # int64 (STEPS)


@kernel
def pack_words(pool: Array, key_rows: Array) -> Array:
    """int64 (haplotypes, segments): the likelier alleles at (segments, up to 64) rows."""
    words = np.zeros((len(pool), len(key_rows)), np.int64)
    for haplotype in range(len(pool)):
        for segment in range(len(key_rows)):
            word = 0
            for bit in range(key_rows.shape[1]):
                word |= int64(pool[haplotype, key_rows[segment, bit]] > SURE_ALLELE // 2) << bit
            words[haplotype, segment] = word
    return words


@kernel
def find_mates(words: Array, masks: Array, eligible: Array, owner: Array, out: Array) -> None:
    """Fill (the first haplotypes, segments, tables, MATES) with eligible ones of other owners that share a bucket.

    A key is drawn from a segment's word and the next one, by `masks` (segments, tables, 2).
    """
    places = 16
    while places < 2 * len(eligible):
        places *= 2
    head, following = np.empty(places, np.int64), np.empty(len(words), np.int64)
    for segment in range(len(masks)):
        for table in range(masks.shape[1]):
            for place in range(places):
                head[place] = -1
            start = scramble(masks[segment, table, 0] + table) % len(eligible)  # so that tables show other mates first
            for index in range(start - len(eligible), start):
                place = _key(words, masks, eligible[index], segment, table) & (places - 1)
                following[eligible[index]], head[place] = head[place], eligible[index]
            for one in range(len(out)):
                other, found = head[_key(words, masks, one, segment, table) & (places - 1)], 0
                while other >= 0 and found < MATES:
                    if owner[other] != owner[one]:
                        out[one, segment, table, found], found = other, found + 1
                    other = following[other]


@inline
def _key(words: Array, masks: Array, one: int, segment: int, table: int) -> int:
    beside = words[one, min(segment + 1, len(masks) - 1)] & masks[segment, table, 1]
    return scramble(scramble(words[one, segment] & masks[segment, table, 0]) ^ beside)


@inline
def fill_slots(
    data: Data, track: Track, templates: Templates, plant: int, seed: int, room: Room, own: Choosing
) -> None:
    """Fill `room.slots`, `changed` and `copied`."""
    templates, room, own = borrow((templates, room, own))
    first, past, slots = data.first_haplotype[plant], data.first_haplotype[plant + 1], room.slots
    kin = _first_slots(templates, plant, first, past, seed, slots[0], own.seated)
    count = _list_candidates(templates, first, past, own) if len(templates.mates) else 0
    for haplotype in range(first, past if count else first):
        _measure(templates.words, haplotype, count, own)
        for segment in range(len(slots)):
            _want_nearest(own, segment, count, int(_NEAREST * (slots.shape[1] - kin)) // (past - first))
    fill(room.changed, len(room.changed), 0.0)
    _seat_wanted(room, own, count, kin)
    for index in range(count):
        own.listed[own.candidates[index]] = -1
    _copy_alleles(templates.pool, track, room)


@inline
def _first_slots(
    templates: Templates, plant: int, first: int, past: int, seed: int, slots: Array, seated: Array
) -> int:
    """The plant's kin, and then a run of the eligible. Returns how many are kin."""
    kin, eligible = 0, templates.eligible
    while kin < min(templates.kin.shape[1], len(slots)) and templates.kin[plant, kin] >= 0:
        slots[kin], seated[templates.kin[plant, kin]] = templates.kin[plant, kin], kin
        kin += 1
    index, slot, passed = scramble(seed + plant) % len(eligible), kin, 0
    while slot < len(slots):
        one, again = eligible[(index + passed) % len(eligible)], passed >= len(eligible)
        if not first <= one < past and (again or seated[one] < 0):
            slots[slot] = one
            seated[one] = seated[one] if again else slot
            slot += 1
        passed += 1
    return kin


@inline
def _list_candidates(templates: Templates, first: int, past: int, own: Choosing) -> int:
    count = 0
    for index in range(templates.mates.shape[1]):
        for haplotype in range(first, past):
            mate = templates.mates[haplotype, index]
            if mate >= 0 and own.listed[mate] < 0:
                own.listed[mate], own.candidates[count] = count, mate
                for segment in range(len(own.words)):
                    own.words[segment, count], own.wanted[segment, count] = templates.words[mate, segment], False
                count += 1
    return count


@inline
def _measure(words: Array, haplotype: int, count: int, own: Choosing) -> None:
    """In how many segments each candidate is unlike the haplotype, fading on both sides of each segment."""
    left, both, last = own.distance[0], own.distance[1], len(own.words) - 1
    for segment in range(last + 1):
        word, theirs, here, plain = words[haplotype, segment], own.words[segment], left[segment], both[segment]
        before, fading = left[max(segment - 1, 0)], _FADING * np.float32(segment > 0)
        for index in range(count):
            bits = np.float32(count_bits(word ^ theirs[index]))
            plain[index] = bits / (bits + _UNRELATED)
        for index in range(count):
            here[index] = plain[index] + fading * before[index]
    for segment in range(last - 1, -1, -1):
        here, after = both[segment], both[segment + 1]
        for index in range(count):
            here[index] += _FADING * after[index]
    for segment in range(1, last + 1):
        here, before = both[segment], left[segment - 1]
        for index in range(count):
            here[index] += _FADING * before[index]


@inline
def _want_nearest(own: Choosing, segment: int, count: int, most: int) -> None:
    distance, histogram = own.distance[1, segment], own.histogram
    for step in range(STEPS):
        histogram[step] = 0
    for index in range(count):
        histogram[min(int(_STEPS_A_SEGMENT * distance[index]), STEPS - 1)] += 1
    edge = 0
    while edge < STEPS - 1 and histogram[edge] < most:
        edge, most = edge + 1, most - histogram[edge]
    for index in range(count):
        step = min(int(_STEPS_A_SEGMENT * distance[index]), STEPS - 1)
        if step < edge or (step == edge and most > 0):
            own.wanted[segment, index], most = True, most - (step == edge)


@inline
def _seat_wanted(room: Room, own: Choosing, count: int, kin: int) -> None:
    """A newcomer takes the next slot, going round, whose haplotype is not wanted."""
    slots, slot, size = room.slots, kin, room.slots.shape[1]
    founders = len(room.alleles) * BATCH - size
    for segment in range(len(slots)):
        for each in range(size if segment else 0):
            slots[segment, each] = slots[segment - 1, each]
        for index in range(count):
            if own.wanted[segment, index] and own.seated[own.candidates[index]] < 0:
                while own.listed[slots[segment, slot]] >= 0 and own.wanted[segment, own.listed[slots[segment, slot]]]:
                    slot = slot + 1 if slot + 1 < size else kin
                own.seated[slots[segment, slot]], own.seated[own.candidates[index]] = -1, slot
                slots[segment, slot], lane = own.candidates[index], founders + slot
                room.changed[segment * len(room.alleles) + lane // BATCH, lane % BATCH] = 1
    for each in range(size):
        own.seated[slots[-1, each]] = -1


@inline
def _copy_alleles(pool: Array, track: Track, room: Room) -> None:
    for segment in range(len(room.slots)):
        first, past = track.bin_rows[track.segment_bins[segment]], track.bin_rows[track.segment_bins[segment + 1]]
        for start in range(first, past, _TILE):
            for slot in range(room.slots.shape[1]):
                source, vector, lane = (
                    pool[room.slots[segment, slot]],
                    np.uint64(slot // BATCH),
                    np.uint64(slot % BATCH),
                )
                for row in range(np.uint64(start), np.uint64(min(start + _TILE, past))):
                    room.copied[row, vector, lane] = source[row]
