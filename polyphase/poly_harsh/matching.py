"""Haplotypes have no names, so those of two phasings of the same sites must be matched by their alleles."""

import numpy as np

from polyphase.model import Array


def closest_order(new: Array, old: Array) -> Array:
    """For each new haplotype, the old one most like it, chosen greedily. Both are int8 (sites, ploidy)."""
    ploidy = new.shape[1]
    distance = (new[:, :, None] != old[:, None, :]).sum(axis=0) - np.eye(ploidy) / 2  # on a tie, it stays where it is
    order = np.empty(ploidy, np.int64)
    for _ in range(ploidy):
        hap, match = divmod(int(distance.argmin()), ploidy)
        order[hap], distance[hap], distance[:, match] = match, np.inf, np.inf
    return order
