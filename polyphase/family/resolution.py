"""Over which runs of sites a sample's haplotypes are known."""

import numpy as np

from polyphase.model import Array, CohortCalls, Status


def usable(calls: CohortCalls) -> Array:
    """bool (sites, samples): fully called, and not contradicted by the reads."""
    called = ((calls.haplotypes >= 0) | calls.padding).all(axis=2)
    return called & (calls.status != Status.MISSING) & (calls.status != Status.CONTRADICTED)


def resolved_from(calls: CohortCalls) -> Array:
    """int32 (sites, samples): the first site of the longest resolved run that ends at each site.

    A run is resolved if all its calls are usable and its heterozygous ones share a phase set. One heterozygous
    call alone needs no phase: every order of its alleles gives the same haplotypes.
    """
    number, mixed = np.arange(len(calls), dtype=np.int32)[:, None], calls.zygosity() == Status.UNLINKED
    before = np.full(mixed.shape, -1, np.int32)
    before[1:] = np.maximum.accumulate(np.where(mixed, number, -1), axis=0)[:-1]
    linked = (calls.phase_set >= 0) & (calls.phase_set == np.take_along_axis(calls.phase_set, before, axis=0))
    restart = np.where(usable(calls), np.where(mixed & ~linked, before + 1, 0), number + 1)
    return np.maximum.accumulate(restart, axis=0)


def resolved_haplotypes(calls: CohortCalls) -> Array:
    """bool (samples, highest ploidy): the haplotypes that are known over all these sites."""
    return (resolved_from(calls)[-1] == 0)[:, None] & ~calls.padding
