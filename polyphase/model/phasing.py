"""One sample's haplotypes and phase sets."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from polyphase.errors import PolyphaseError
from polyphase.model.ragged import Array
from polyphase.model.sites import MISSING, heterozygous


@dataclass(frozen=True)
class PhasedBlock:
    """A method's answer for a block."""

    haplotypes: Array  # int8 (sites, ploidy): a column per haplotype; may differ from the called dosage
    phase_set: Array  # int32 (sites): any label from 0 that sites phased together share; MISSING if left unphased
    phase_error: Array  # float32 (sites): chance that this site's alleles are in the wrong order
    link_error: Array  # float32 (sites): chance of a switch between the heterozygous site before and this one
    dosage_error: Array  # float32 (sites): chance that the dosage is wrong


class Status(IntEnum):
    """What became of a call."""

    PHASED = 0
    HOMOZYGOUS = 1
    MISSING = 2  # not called, and not filled in
    NO_READS = 3  # no read shows an allele here
    UNLINKED = 4  # no read or shared haplotype ties it, surely enough, to another heterozygous site
    UNCERTAIN = 5  # the order of its alleles is in doubt
    CONTRADICTED = 6  # the reads show another dosage than the one that is kept
    COPY_NUMBER = 7  # the reads do not come from as many copies as the ploidy
    OFF_TARGET = 8  # the site lies beside the library's targets, where few of its reads reach


@dataclass(frozen=True)
class Phasing:
    """One sample's calls over a run of sites.

    A phase set holds two or more heterozygous sites, and is named by the number of its first. Where genotypes are kept,
    each row of `haplotypes` is a reordering of the call. An unphased row is sorted.
    """

    haplotypes: Array  # int8 (sites, ploidy)
    phase_set: Array  # int32 (sites): MISSING if unphased
    read_phase_set: Array  # int32 (sites): the sets that the sample's own reads support; they lie within `phase_set`
    status: Array  # uint8 (sites): a `Status`
    phase_error: Array  # float32 (sites)
    link_error: Array  # float32 (sites)
    dosage_error: Array  # float32 (sites)

    @classmethod
    def from_blocks(cls, haplotypes: ArrayLike, blocks: ArrayLike = 0) -> Phasing:
        """Calls from an array of (sites, ploidy) and each site's block: any number from 0, or -1 if it is unphased."""
        alleles = np.array(haplotypes, np.int8)
        if alleles.ndim != 2 or np.shape(blocks) not in ((), (len(alleles),)):
            shapes = f"{alleles.shape} and {np.shape(blocks)}"
            raise PolyphaseError(f"Haplotypes and blocks have the shapes {shapes}; give (sites, ploidy) and (sites)")
        mixed = heterozygous(alleles)
        sets = name_sets(np.where(mixed, blocks, MISSING))
        kinds = [sets >= 0, mixed, (alleles == MISSING).any(axis=1)]
        status = np.select(kinds, [Status.PHASED, Status.UNLINKED, Status.MISSING], Status.HOMOZYGOUS)
        errors = (np.full(len(alleles), np.nan, np.float32) for _ in range(3))
        return cls(alleles, sets, sets.copy(), status.astype(np.uint8), *errors)

    def __len__(self) -> int:
        return len(self.haplotypes)

    @property
    def ploidy(self) -> int:
        return int(self.haplotypes.shape[1])


def name_sets(labels: Array) -> Array:
    """Phase sets named by their first sites, from any labels. A set of one site is none."""
    named, members = np.full(len(labels), MISSING, np.int32), np.flatnonzero(labels >= 0)
    _, first, inverse, sizes = np.unique(labels[members], return_index=True, return_inverse=True, return_counts=True)
    named[members] = np.where(sizes > 1, members[first], MISSING)[inverse]
    return named
