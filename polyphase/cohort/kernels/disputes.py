"""Where two guesses at a sample differ. Each has its own order of haplotypes, so recent alleles are compared."""

import numpy as np

from polyphase.compiled.bits import scramble
from polyphase.compiled.jit import inline, kernel
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels import tuning
from polyphase.poly_harsh.kernels.particles import remember


@kernel
def disputed(one: Array, other: Array, ploidy: int, opens: Array, flank: int) -> Array:
    """bool (sites): the shortest runs over which two states have other haplotypes, with a flank on each side.

    Runs end within `MEMORY` sites, and never cross the sites that `opens` a window.
    """
    found, agreed = np.zeros(len(one), np.bool_), 0
    ones, others = np.zeros(ploidy, np.int64), np.zeros(ploidy, np.int64)
    for site in range(len(one)):
        remember(ones, one[site])
        remember(others, other[site])
        if opens[site]:
            agreed = 0
        agreed = min(agreed + 1, tuning.MEMORY)
        if not _same(ones, others, agreed):
            while agreed and not _same(ones, others, agreed):
                agreed -= 1
            for near in range(max(site - agreed - flank, 0), min(site + 1 + flank, len(one))):
                found[near] = True
    return found


@inline
def _same(ones: Array, others: Array, sites: int) -> bool:
    difference, mask = 0, (1 << sites) - 1
    for hap in range(len(ones)):
        difference += scramble(ones[hap] & mask) - scramble(others[hap] & mask)
    return difference == 0
