"""Haplotypes have no names, so those of two phasings of the same sites must be matched by their alleles."""

import numpy as np

from polyphase.model import Array
from polyphase.poly_harsh.kernels.columns import unpack


def closest_order(new: Array, old: Array) -> Array:
    """For each new haplotype, the old one most like it, chosen greedily. Both are int8 (sites, ploidy)."""
    return _matched((new[:, :, None] != old[:, None, :]).sum(axis=0)[None])[0]


def closest_orders(new: Array, old: Array, bounds: Array) -> Array:
    """int64 (runs, ploidy): `closest_order` for each run of sites between these bounds."""
    return _matched(np.add.reduceat(new[:, :, None] != old[:, None, :], bounds[:-1], dtype=np.int32))


def _matched(distances: Array) -> Array:
    runs, ploidy = np.arange(len(distances)), distances.shape[1]
    distances = distances - np.eye(ploidy) / 2  # on a tie, a haplotype stays where it is
    orders = np.empty((len(runs), ploidy), np.int64)
    for _ in range(ploidy):
        hap, match = np.divmod(distances.reshape(len(runs), -1).argmin(axis=1), ploidy)
        orders[runs, hap], distances[runs, hap], distances[runs, :, match] = match, np.inf, np.inf
    return orders


def differing_pairs(columns: Array, ploidy: int) -> Array:
    """bool (sites, pairs): whether two haplotypes differ. Pairs are ordered as in `Alternatives`."""
    haplotypes, (a, b) = unpack(columns, ploidy), np.tril_indices(ploidy, -1)
    return haplotypes[:, a] != haplotypes[:, b]
