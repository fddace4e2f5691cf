"""Near neighbours among haplotypes by locality-sensitive hashing, and their lanes as one sample's templates.

Haplotypes are bits, `WORD` sites to a word. Window w is the words w and w + 1.
"""

import numpy as np

from polyphase.compiled.bits import count_bits, scramble
from polyphase.compiled.jit import inline, int64, kernel, leaf
from polyphase.model.ragged import Array

WORD = 64
_MATES = 3  # haplotypes compared in each bucket, however full it is: this keeps the work linear


@kernel
def find_neighbours(words: Array, owner: Array, masks: Array, orders: Array, wanted: int) -> Array:
    """int32 (windows, haplotypes, wanted): the nearest that collide in some table, nearest first, then -1.

    `words` is (words, haplotypes), `masks` (windows, tables, 2), and `orders` (tables, haplotypes) is the order in
    which each table is filled. Haplotypes of one owner are not neighbours.
    """
    haplotypes, places = words.shape[1], 16
    while places < 4 * haplotypes:
        places *= 2
    neighbours = np.full((len(masks), haplotypes, wanted), -1, np.int32)
    distances = np.empty((haplotypes, wanted), np.int64)
    head, following = np.empty(places, np.int64), np.empty(haplotypes, np.int64)
    for window in range(len(masks)):
        for table in range(masks.shape[1]):
            for place in range(places):
                head[place] = -1
            for i in range(haplotypes):
                one = orders[table, i]
                left = words[window, one] & masks[window, table, 0]
                right = words[window + 1, one] & masks[window, table, 1]
                place = scramble(scramble(left) ^ right) & (places - 1)
                other = following[one] = head[place]
                head[place] = one
                for _ in range(_MATES):
                    if other < 0:
                        break
                    if owner[one] != owner[other]:
                        distance = _distance(words, window, one, other)
                        _offer(neighbours, distances, window, one, other, distance)
                        _offer(neighbours, distances, window, other, one, distance)
                    other = following[other]
    return neighbours


@inline
def _distance(words: Array, window: int, one: int, other: int) -> int:
    """Hamming distance in the window; the words beside it break ties."""
    distance = 0
    for word in range(max(window - 1, 0), min(window + 3, len(words))):
        distance += count_bits(words[word, one] ^ words[word, other]) * (256 if window <= word <= window + 1 else 1)
    return distance


@leaf
def _offer(neighbours: Array, distances: Array, window: int, one: int, other: int, distance: int) -> None:
    place = neighbours.shape[2] - 1
    if neighbours[window, one, place] >= 0 and distances[one, place] <= distance:
        return
    for rank in range(place + 1):
        if neighbours[window, one, rank] == other:
            return
    while place > 0 and (neighbours[window, one, place - 1] < 0 or distances[one, place - 1] > distance):
        neighbours[window, one, place] = neighbours[window, one, place - 1]
        distances[one, place] = distances[one, place - 1]
        place -= 1
    neighbours[window, one, place], distances[one, place] = other, distance


@kernel
def fill_lanes(pool: Array, neighbours: Array, haps: Array, lanes: Array, fixed: int) -> tuple[Array, Array]:
    """The `allele` and `linked` of a sample's templates, from a pool of (sites, haplotypes).

    `lanes` holds the haplotypes to begin with, -1 for none, and the first `fixed` stay. The others give way, word by
    word and least recently wanted first, to the neighbours of the sample's `haps` in the windows that hold the word.
    """
    sites = len(pool)
    allele, linked = np.empty((sites, len(lanes)), np.int8), np.empty((sites, len(lanes)), np.int8)
    wanted_at = np.zeros(len(lanes), np.int64)
    for start in range(0, sites, WORD):
        word = start // WORD
        for rank in range(neighbours.shape[2]):
            for window in range(max(word - 1, 0), min(word + 1, len(neighbours))):
                for hap in haps:
                    lane = _seat(lanes, wanted_at, fixed, int64(neighbours[window, hap, rank]), word + 1)
                    if lane >= 0 and start > 0:
                        linked[start - 1, lane] = 0
        for site in range(start, min(start + WORD, sites)):
            for lane in range(len(lanes)):
                allele[site, lane] = pool[site, lanes[lane]] if lanes[lane] >= 0 else -1
                linked[site, lane] = lanes[lane] >= 0
    return allele, linked


@inline
def _seat(lanes: Array, wanted_at: Array, fixed: int, haplotype: int, now: int) -> int:
    """Give a haplotype a lane. Returns the lane if it had to be taken from another, else -1."""
    if haplotype < 0:
        return -1
    oldest = len(lanes) - 1
    for lane in range(len(lanes)):
        if lanes[lane] == haplotype:
            wanted_at[lane] = now
            return -1
        if lane >= fixed and wanted_at[lane] < wanted_at[oldest]:
            oldest = lane
    if wanted_at[oldest] == now:
        return -1
    lanes[oldest], wanted_at[oldest] = haplotype, now
    return oldest
