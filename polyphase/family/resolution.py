"""Over which runs of sites a sample's haplotypes are known."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polyphase.model import Array, Phasing, Status, heterozygous


@dataclass(frozen=True)
class CohortCalls:
    """The samples' calls side by side."""

    alleles: Array  # int8 (sites, samples, highest ploidy): a lower ploidy is padded with its last haplotype
    phase_set: Array  # int32 (sites, samples)
    usable: Array  # bool (sites, samples): fully called, and not contradicted by the reads

    @classmethod
    def of(cls, cohort: Sequence[Phasing]) -> CohortCalls:
        slots = np.arange(max(phasing.ploidy for phasing in cohort))
        return cls(
            np.stack([phasing.haplotypes[:, np.minimum(slots, phasing.ploidy - 1)] for phasing in cohort], axis=1),
            np.stack([phasing.phase_set for phasing in cohort], axis=1),
            np.stack([(one.haplotypes.min(axis=1) >= 0) & (one.status != Status.CONTRADICTED) for one in cohort], 1),
        )

    def between(self, first: int, past: int) -> CohortCalls:
        return CohortCalls(self.alleles[first:past], self.phase_set[first:past], self.usable[first:past])

    def reach(self) -> Array:
        """int32 (sites, samples): the first site of the longest resolved run that ends at each site.

        A run is resolved if all its calls are usable and its heterozygous ones share a phase set. One heterozygous
        call alone needs no phase: every order of its alleles gives the same haplotypes.
        """
        sites, samples, ploidy = self.alleles.shape
        number = np.arange(sites, dtype=np.int32)[:, None]
        mixed = heterozygous(self.alleles.reshape(-1, ploidy)).reshape(sites, samples)
        before = np.full((sites, samples), -1, np.int32)
        before[1:] = np.maximum.accumulate(np.where(mixed, number, -1), axis=0)[:-1]
        linked = (self.phase_set >= 0) & (self.phase_set == np.take_along_axis(self.phase_set, before, axis=0))
        restart = np.where(self.usable, np.where(mixed & ~linked, before + 1, 0), number + 1)
        return np.maximum.accumulate(restart, axis=0)
