"""The LSH index: for each haplotype, the most similar ones in other samples, over each segment and the next."""

import numpy as np

from polyphase.cohort.kernels.lsh import find_neighbours
from polyphase.cohort.segments import WORD, Segments
from polyphase.model import Array

# Each table's key, in multiples of the bits needed to tell all haplotypes apart. The many short keys find a partner
# that differs at a third of its sites; the few long ones find exact copies among close relatives.
_KEY_LENGTHS = np.repeat([np.inf, 6, 3, 1.5, 0.85], [1, 2, 3, 6, 36])


def nearest_haplotypes(pool: Array, segments: Segments, owner: Array, wanted: int, rng: np.random.Generator) -> Array:
    """int32 (segments, haplotypes, wanted): neighbours in a pool of (sites, haplotypes), nearest first, then -1."""
    haplotypes = pool.shape[1]
    bits = np.zeros((len(segments), WORD, haplotypes), bool)
    bits[segments.of, np.arange(len(pool)) - segments.first[segments.of]] = pool > 0
    words, frequency = as_words(bits.transpose(0, 2, 1))[:, :, 0], bits.mean(axis=2)
    words, frequency = (np.stack([own, segments.following(own)], axis=1) for own in (words, frequency))
    orders = rng.permuted(np.tile(np.arange(haplotypes), (len(_KEY_LENGTHS), 1)), axis=1)
    masks = key_masks(frequency, np.log2(haplotypes) * _KEY_LENGTHS, rng)
    return find_neighbours(words, owner, masks, orders, wanted)


def as_words(bits: Array) -> Array:
    """Pack the last axis, a whole number of words long, into int64."""
    return np.ascontiguousarray(np.packbits(bits, axis=-1, bitorder="little")).view("<i8")


def key_masks(frequency: Array, key_bits: Array, rng: np.random.Generator) -> Array:
    """int64 (segments, tables, 2): random sites, the more variable the likelier, until each key is long enough.

    `frequency` is (segments, 2, WORD), and `key_bits` has each table's length in bits of information.
    """
    information = -np.log2(frequency**2 + (1 - frequency) ** 2).reshape(-1, 1, 2 * WORD)
    draws = rng.exponential(size=(len(information), len(key_bits), 2 * WORD))
    order = np.argsort(draws / (information + 1e-9), axis=2)
    gained = np.take_along_axis(information, order, axis=2)
    chosen = np.empty(order.shape, bool)
    np.put_along_axis(chosen, order, gained.cumsum(axis=2) - gained < key_bits[:, None], axis=2)
    return as_words(chosen)
