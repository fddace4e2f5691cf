"""Near neighbours among haplotypes by locality-sensitive hashing.

Haplotypes are bits, a segment to a word. A segment's key is drawn from its own word and the one that follows it.
"""

import numpy as np

from polyphase.compiled.bits import count_bits, scramble
from polyphase.compiled.jit import inline, kernel
from polyphase.model.ragged import Array

_MATES = 3  # haplotypes compared in each bucket, however full it is: this keeps the work linear


@kernel
def find_neighbours(words: Array, owner: Array, masks: Array, orders: Array, wanted: int) -> Array:
    """int32 (segments, haplotypes, wanted): the nearest that collide in some table, nearest first, then -1.

    `words` is (segments, 2, haplotypes), `masks` (segments, tables, 2), and `orders` (tables, haplotypes) the order in
    which each table is filled. Haplotypes of one owner are not neighbours.
    """
    haplotypes, places = words.shape[2], 16
    while places < 4 * haplotypes:
        places *= 2
    neighbours = np.full((len(masks), haplotypes, wanted), -1, np.int32)
    distances = np.empty((haplotypes, wanted), np.int64)
    head, following = np.empty(places, np.int64), np.empty(haplotypes, np.int64)
    for segment in range(len(masks)):
        for table in range(masks.shape[1]):
            for place in range(places):
                head[place] = -1
            for i in range(haplotypes):
                one = orders[table, i]
                left = words[segment, 0, one] & masks[segment, table, 0]
                right = words[segment, 1, one] & masks[segment, table, 1]
                place = scramble(scramble(left) ^ right) & (places - 1)
                other = following[one] = head[place]
                head[place] = one
                for _ in range(_MATES):
                    if other < 0:
                        break
                    if owner[one] != owner[other]:
                        distance = _distance(words, segment, one, other)
                        _offer(neighbours, distances, segment, one, other, distance)
                        _offer(neighbours, distances, segment, other, one, distance)
                    other = following[other]
    return neighbours


@inline
def _distance(words: Array, segment: int, one: int, other: int) -> int:
    """Hamming distance over the two words; the segments beside it break ties."""
    distance = 0
    for side in range(2):
        beside = min(max(segment - 1 + 2 * side, 0), len(words) - 1)
        distance += 256 * count_bits(words[segment, side, one] ^ words[segment, side, other])
        distance += count_bits(words[beside, side, one] ^ words[beside, side, other])
    return distance


@inline
def _offer(neighbours: Array, distances: Array, segment: int, one: int, other: int, distance: int) -> None:
    place = neighbours.shape[2] - 1
    if neighbours[segment, one, place] >= 0 and distances[one, place] <= distance:
        return
    for rank in range(place + 1):
        if neighbours[segment, one, rank] == other:
            return
    while place > 0 and (neighbours[segment, one, place - 1] < 0 or distances[one, place - 1] > distance):
        neighbours[segment, one, place] = neighbours[segment, one, place - 1]
        distances[one, place] = distances[one, place - 1]
        place -= 1
    neighbours[segment, one, place], distances[one, place] = other, distance
