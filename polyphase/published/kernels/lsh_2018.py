"""The concatenator of He et al. 2018, over candidate haplotypes packed 64 sites to a word."""

from typing import NamedTuple

import numpy as np

from polyphase.compiled.bits import count_bits
from polyphase.compiled.jit import inline, kernel
from polyphase.model.ragged import Array

_PARTNERS = 4  # compared with each candidate in a round; all pairs would be quadratic among similar haplotypes


class Concatenations(NamedTuple):
    """Every concatenation of every sample's blocks, sample by sample."""

    bits: Array  # uint64 (candidates, words): 1 for an allele other than REF
    owner: Array  # int32 (candidates): the sample
    known: Array  # uint64 (samples, words): sites at which the sample is phased or homozygous


@inline
def _similar(candidates: Concatenations, a: int, b: int, threshold: float) -> bool:
    bits, known, first, second = candidates.bits, candidates.known, candidates.owner[a], candidates.owner[b]
    shared = different = 0
    for word in range(bits.shape[1]):
        both = known[first, word] & known[second, word]
        shared += count_bits(both)
        different += count_bits((bits[a, word] ^ bits[b, word]) & both)
    return shared > 0 and shared - different >= threshold * shared


@inline
def _key(words: Array, columns: Array) -> int:
    key = 0
    for column in columns:
        key = 2 * key + np.int64(words[column // 64] >> np.uint64(column % 64) & np.uint64(1))  # type: ignore[assignment]
    return key


@kernel
def hash_keys(pieces: Array, columns: Array, constant: Array) -> Array:
    """Each concatenation's alleles at `columns`, as a number. It is put together from its pieces' own keys."""
    blocks, ploidy = pieces.shape[:2]
    keys, size = np.empty(ploidy**blocks, np.int64), 1
    keys[0] = _key(constant, columns)
    for block in range(blocks - 1, -1, -1):
        for slot in range(ploidy - 1, -1, -1):
            key = _key(pieces[block, slot], columns)
            for tail in range(size):
                keys[slot * size + tail] = keys[tail] | key
        size *= ploidy
    return keys


@kernel
def count_matches(
    candidates: Concatenations, keys: Array, buckets: int, threshold: float, turn: int, counts: Array
) -> None:
    """One round: count each pair from different samples that shares a key and reaches the similarity `threshold`."""
    ends, members = np.zeros(buckets + 1, np.int64), np.empty(len(keys), np.int64)
    for key in keys:
        ends[key + 1] += 1
    for key in range(buckets):
        ends[key + 1] += ends[key]
    for candidate, key in enumerate(keys):
        members[ends[key]] = candidate
        ends[key] += 1
    start = 0
    for key in range(buckets):
        _match_bucket(candidates, members, start, ends[key], threshold, turn, counts)
        start = ends[key]


@inline
def _match_bucket(
    candidates: Concatenations, members: Array, start: int, end: int, threshold: float, turn: int, counts: Array
) -> None:
    """Members are in order of sample; each meets some of the earlier samples', evenly spaced."""
    own = start
    for i in range(start + 1, end):
        if candidates.owner[members[i]] != candidates.owner[members[own]]:
            own = i
        if own == start:
            continue
        stride = (own - start + _PARTNERS - 1) // _PARTNERS
        for j in range(start + (i + turn) % stride, own, stride):
            if _similar(candidates, members[i], members[j], threshold):
                counts[members[i]] += 1
                counts[members[j]] += 1


@kernel
def piece_distances(frequent: Concatenations, pieces: Array, masks: Array, reach: Array) -> Array:
    """(frequent, blocks, ploidy): Hamming distances to each block's haplotypes, over the words in its `reach`."""
    blocks, ploidy = pieces.shape[:2]
    distances = np.empty((len(frequent.bits), blocks, ploidy), np.int32)
    for other in range(len(frequent.bits)):
        owner = frequent.owner[other]
        for block in range(blocks):
            for slot in range(ploidy):
                total = 0
                for word in range(reach[block, 0], reach[block, 1]):
                    both = masks[block, word] & frequent.known[owner, word]
                    total += count_bits((pieces[block, slot, word] ^ frequent.bits[other, word]) & both)
                distances[other, block, slot] = total
    return distances


@kernel
def closest_pair(distances: Array, shared: Array, used: Array) -> tuple[int, float]:
    """The first frequent candidate to which any concatenation of unused pieces is most similar, and the similarity.

    A distance is a sum over blocks, so the best concatenation takes each block's closest piece. `shared` is the
    number of sites compared with each frequent candidate, 0 for those to pass over.
    """
    best, top = -1, -1.0
    for other in range(len(distances)):
        if shared[other] == 0:
            continue
        total = 0
        for block in range(distances.shape[1]):
            least = shared[other]
            for slot in range(distances.shape[2]):
                least = least if used[block, slot] else min(least, distances[other, block, slot])
            total += least
        if 1 - total / shared[other] > top:
            best, top = other, 1 - total / shared[other]
    return best, top
