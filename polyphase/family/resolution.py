"""Over which runs of sites a sample's haplotypes are known."""

import numpy as np

from polyphase.model import MISSING, Array, CohortCalls, Status
from polyphase.model.cohort import DOUBTED

_UNUSABLE = np.isin(np.arange(256), [Status.MISSING, *DOUBTED])


def usable(calls: CohortCalls) -> Array:
    """bool (sites, samples): fully called, and not contradicted by the reads. A deleted haplotype is called."""
    called = ((calls.haplotypes != MISSING) | calls.padding).all(axis=2)
    return called & ~_UNUSABLE[calls.status]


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


def distinct_haplotypes(calls: CohortCalls) -> tuple[Array, Array]:
    """The alleles (haplotypes, sites) of each distinct haplotype, and which of them each sample carries.

    The latter is (samples, highest ploidy), and MISSING past a sample's ploidy or if the sample is unresolved.
    """
    known = (resolved_from(calls)[-1] == 0)[:, None] & ~calls.padding
    copies, carried = np.ascontiguousarray(calls.haplotypes[:, known].T), np.full(known.shape, MISSING)
    keys = copies.view(f"S{copies.shape[1]}")[:, 0]  # many times faster than np.unique(axis=0)
    _, first, carried[known] = np.unique(keys, return_index=True, return_inverse=True)
    return copies[first], carried
