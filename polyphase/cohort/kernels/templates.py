"""From the haplotypes that a sample may copy to its templates, in which those that are alike share a lane.

Each haplotype has a seat. A lane splits where its seats' haplotypes part, which loses nothing. Lanes that have been
alike for two segments merge, and forget what came before. Crowded lanes never do: they are a family's founders, and
must carry phase across the stretches in which two of them are identical.
"""

from typing import NamedTuple

import numpy as np

from polyphase.compiled.borrowing import borrow, release
from polyphase.compiled.jit import inline, int64, kernel
from polyphase.compiled.lanes import LANES
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels.copying import CHANCE, FIRST_STEP, SOURCE, TARGET, WIDTH

_CROWDED = 4  # seats
_PLACES = 512  # a power of two, well over the number of seats
_NEARLY_ONE = 1 - 1e-5  # so that rounding never lifts the steps from a lane above 1
# What is known of each seat: its haplotype, its lane in the segment before (-1 if it is new), and when it was wanted.
_HAPLOTYPE, _LANE, _WANTED = range(3)
# And of each lane of the present segment: its key, the crowded lane that it continues, if any, and its latest step.
_KEY, _FROM, _STEP = range(3)


class Seating(NamedTuple):
    """Which haplotypes of the pool take a sample's seats."""

    neighbours: Array  # int32 (segments, any): nearest first. They take the seats least recently wanted
    chosen: Array  # int64 (seats): the haplotypes to begin with
    weights: Array  # float64 (seats): a seat keeps its own
    fixed: int  # the first so many never give way


class _Lanes(NamedTuple):
    seats: Array  # int64 (3, seats)
    lanes: Array  # int64 (3, lanes)
    places: Array  # int64: a hash table of those lanes, by key
    crowd: Array  # int64 (segments, lanes): how many seats each lane has
    held: Array  # int64 (segments, lanes): one of its haplotypes
    share: Array
    steps: Array


@kernel
def fill_lanes(pool: Array, keys: Array, first: Array, goes_on: Array, seating: Seating) -> tuple[Array, ...]:
    """The `allele`, `segments`, `share` and `steps` of a sample's templates, from a pool of (sites, haplotypes)."""
    neighbours, chosen, weights, fixed = seating
    count, room = len(goes_on), (len(chosen) + LANES - 1) // LANES * LANES
    seats, segments = np.zeros((3, room), np.int64), np.zeros((count + 1, 2), np.int64)
    crowd, held = np.zeros((count, room), np.int64), np.zeros((count, room), np.int64)
    share, table = np.zeros((count, room), np.float32), np.zeros((count * room, 3), np.float32)
    owner = _Lanes(seats, np.zeros((3, room), np.int64), np.zeros(_PLACES, np.int64), crowd, held, share, table)
    made = borrow(owner)
    for seat in range(len(chosen)):
        seats[_HAPLOTYPE, seat] = chosen[seat]
    widest = steps = int64(0)
    for segment in range(count):
        for seat in range(0 if goes_on[segment] else len(chosen)):
            seats[_LANE, seat] = -1
        for rank in range(neighbours.shape[1]):
            for near in range(segment - goes_on[segment], segment + 1):
                _seat(made.seats, fixed, int64(neighbours[near, rank]), segment + 1)
        used, steps = _group(made, keys, weights, segment, steps)
        segments[segment, WIDTH], segments[segment, FIRST_STEP] = (used + LANES - 1) // LANES * LANES, steps
        widest = max(widest, segments[segment, WIDTH])
    segments[count, FIRST_STEP] = steps
    allele = np.empty((len(pool), widest), np.int8)
    for segment in range(count):
        for lane in range(segments[segment, WIDTH]):  # a spare lane has no share, but its messages must stay finite
            held[segment, lane] = held[segment, lane if crowd[segment, lane] else 0]
        for site in range(first[segment], first[segment + 1]):
            for lane in range(segments[segment, WIDTH]):
                allele[site, lane] = pool[site, held[segment, lane]]
    release(owner)
    return allele, segments, share, table[:steps]


@inline
def _seat(seats: Array, fixed: int, haplotype: int, now: int) -> None:
    """Give a haplotype the seat that was wanted longest ago, unless it has one or all are wanted now."""
    if haplotype < 0:
        return
    found = -1
    for seat in range(seats.shape[1]):
        found = max(found, seat if seats[_HAPLOTYPE, seat] == haplotype else -1)
    if found < 0:
        oldest = now * _PLACES
        for seat in range(fixed, seats.shape[1]):
            oldest = min(oldest, seats[_WANTED, seat] * _PLACES + seat)
        found = oldest % _PLACES
        if oldest >= now * _PLACES:
            return
        seats[_HAPLOTYPE, found], seats[_LANE, found] = haplotype, -1
    seats[_WANTED, found] = now


@inline
def _group(made: _Lanes, keys: Array, weights: Array, segment: int, steps: int) -> tuple[int, int]:
    """Give each seat a lane of this segment, and add the steps that lead there. Returns how many there are of each."""
    seats, lanes, places, crowd, held, share, table = made
    used = 0
    for place in range(_PLACES):
        places[place] = -1
    for seat in range(len(weights)):
        key, before = keys[segment, seats[_HAPLOTYPE, seat]], seats[_LANE, seat]
        founder = before if before >= 0 and crowd[segment - 1, before] >= _CROWDED else -1
        place = key >> 32 & _PLACES - 1
        lane = places[place]
        while lane >= 0 and (lanes[_KEY, lane] != key or (0 <= founder != lanes[_FROM, lane] >= 0)):
            place = place + 1 & _PLACES - 1
            lane = places[place]
        if lane < 0:
            lane = places[place] = used
            lanes[_KEY, lane], lanes[_FROM, lane], lanes[_STEP, lane] = key, -1, -1
            held[segment, lane], used = seats[_HAPLOTYPE, seat], used + 1
        seats[_LANE, seat], lanes[_FROM, lane] = lane, max(lanes[_FROM, lane], founder)
        crowd[segment, lane] += 1
        share[segment, lane] += weights[seat]
        if before >= 0:
            if lanes[_STEP, lane] < 0 or table[lanes[_STEP, lane], SOURCE] != before:
                table[steps, SOURCE], table[steps, TARGET], lanes[_STEP, lane] = before, lane, steps
                steps += 1
            table[lanes[_STEP, lane], CHANCE] += _NEARLY_ONE * weights[seat] / share[segment - 1, before]
    return used, steps
