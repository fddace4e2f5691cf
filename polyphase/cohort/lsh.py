"""The LSH index: for each haplotype, the most similar ones in other samples, in overlapping windows of 128 sites."""

import numpy as np

from polyphase.cohort.kernels.lsh import WORD, find_neighbours
from polyphase.model import Array

# Each table's key, in multiples of the bits needed to tell all haplotypes apart. The many short keys find a partner
# that differs at a third of its sites; the few long ones find exact copies among close relatives.
_KEY_LENGTHS = np.repeat([np.inf, 6, 3, 1.5, 0.85], [1, 2, 3, 6, 36])


def nearest_haplotypes(pool: Array, owner: Array, wanted: int, rng: np.random.Generator) -> Array:
    """int32 (windows, haplotypes, wanted): neighbours in a pool of (sites, haplotypes), nearest first, then -1."""
    sites, haplotypes = pool.shape
    bits = np.zeros((max(-(-sites // WORD), 2) * WORD, haplotypes), bool)
    bits[:sites] = pool > 0
    orders = rng.permuted(np.tile(np.arange(haplotypes), (len(_KEY_LENGTHS), 1)), axis=1)
    masks = _sample_sites(bits.mean(axis=1), np.log2(haplotypes), rng)
    return find_neighbours(np.ascontiguousarray(as_words(bits.T).T), owner, masks, orders, wanted)


def as_words(bits: Array) -> Array:
    """Pack the last axis, a whole number of words long, into int64."""
    return np.ascontiguousarray(np.packbits(bits, axis=-1, bitorder="little")).view("<i8")


def _sample_sites(frequency: Array, key_bits: float, rng: np.random.Generator) -> Array:
    """int64 (windows, tables, 2): random sites, the more variable the likelier, until each key is long enough."""
    information = -np.log2(frequency**2 + (1 - frequency) ** 2)
    windows = np.lib.stride_tricks.sliding_window_view(information, 2 * WORD)[::WORD, None, :]
    order = np.argsort(rng.exponential(size=(len(windows), len(_KEY_LENGTHS), 2 * WORD)) / (windows + 1e-9), axis=2)
    gained = np.take_along_axis(windows, order, axis=2)
    chosen = np.empty(order.shape, bool)
    np.put_along_axis(chosen, order, gained.cumsum(axis=2) - gained < key_bits * _KEY_LENGTHS[:, None], axis=2)
    return as_words(chosen)
