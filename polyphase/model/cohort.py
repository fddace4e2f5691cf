"""All samples' calls in one table. Readers fill it, methods write into it, and writers and checks read it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from polyphase.model.phasing import Phasing, Status
from polyphase.model.ragged import Array
from polyphase.model.sites import MISSING

PHASE_ERROR, LINK_ERROR, DOSAGE_ERROR = range(3)
DOUBTED = Status.CONTRADICTED, Status.COPY_NUMBER, Status.OFF_TARGET  # the genotype itself is in doubt
_SCRAMBLED = np.array([pow(3, 1000 + 77 * allele, 2**64 - 59) for allele in range(129)], np.uint64)


class Passed(IntEnum):
    """Why a call never reached a method. The values go on from those of `Status`."""

    OVERLAP = 16  # it cannot be reconciled with the calls of records that overlap it
    OTHER_PLOIDY = 17
    SYMBOLIC = 18  # it has an allele that is no sequence, or that the record does not list
    SKIPPED = 19  # its whole record is passed through


@dataclass(frozen=True)
class CohortCalls:
    """The calls of many samples over a run of sites, or of VCF records. Indexing selects sites.

    The label of a phase set is any number from 0, such as its value of PS, so it can outlast a window.
    """

    ploidy: Array  # int64 (samples)
    haplotypes: Array  # int8 (sites, samples, highest ploidy): MISSING beyond a sample's ploidy
    phase_set: Array  # int64 (sites, samples): MISSING if unphased
    read_phase_set: Array  # int64 (sites, samples)
    status: Array  # uint8 (sites, samples): a `Status` or a `Passed`
    errors: Array  # float32 (sites, samples, 3): of phase, link and dosage

    @classmethod
    def missing(cls, sites: int, ploidy: Array) -> CohortCalls:
        shape = sites, len(ploidy)
        return cls(
            ploidy,
            np.full((*shape, ploidy.max(initial=1)), MISSING, np.int8),
            np.full(shape, MISSING, np.int64),
            np.full(shape, MISSING, np.int64),
            np.full(shape, Status.MISSING, np.uint8),
            np.full((*shape, 3), np.nan, np.float32),
        )

    @classmethod
    def of(cls, cohort: Sequence[Phasing]) -> CohortCalls:
        calls = cls.missing(len(cohort[0]), np.array([phasing.ploidy for phasing in cohort]))
        for sample, phasing in enumerate(cohort):
            calls.put(sample, phasing)
        return calls

    @classmethod
    def joined(cls, parts: Sequence[CohortCalls]) -> CohortCalls:
        if len(parts) == 1:
            return parts[0]
        return cls(parts[0].ploidy, *map(np.concatenate, zip(*(part.arrays() for part in parts), strict=True)))

    def __len__(self) -> int:
        return len(self.status)

    def __getitem__(self, sites: slice | Array) -> CohortCalls:
        return CohortCalls(self.ploidy, *[array[sites] for array in self.arrays()])

    def __setitem__(self, sites: slice | Array, other: CohortCalls) -> None:
        for array, new in zip(self.arrays(), other.arrays(), strict=True):
            array[sites] = new

    def arrays(self) -> list[Array]:
        """The arrays that have a row for each site."""
        return [self.haplotypes, self.phase_set, self.read_phase_set, self.status, self.errors]

    def copy(self) -> CohortCalls:
        return CohortCalls(self.ploidy, *(array.copy() for array in self.arrays()))

    @property
    def padding(self) -> Array:
        """bool (samples, highest ploidy): the places beyond each sample's ploidy."""
        return np.arange(self.haplotypes.shape[2]) >= self.ploidy[:, None]

    def zygosity(self) -> Array:
        """uint8 (sites, samples): MISSING unless fully called, else HOMOZYGOUS or, if heterozygous, UNLINKED."""
        first, padding = self.haplotypes[..., 0], self.padding
        unknown, differs = first == MISSING, np.zeros(first.shape, bool)
        for copy in range(1, self.haplotypes.shape[-1]):
            unknown |= (self.haplotypes[..., copy] == MISSING) & ~padding[:, copy]
            differs |= (self.haplotypes[..., copy] != first) & ~padding[:, copy]
        return np.array([Status.HOMOZYGOUS, Status.UNLINKED, Status.MISSING], np.uint8)[np.where(unknown, 2, differs)]

    def telling_sets(self) -> Array:
        """int64 (sites, samples): the phase set of each call whose order matters, else MISSING."""
        return np.where(self.status == Status.HOMOZYGOUS, MISSING, self.phase_set)

    def sample(self, sample: int) -> Phasing:
        """A view of one sample's calls, with the table's own labels. Writing to it changes the table."""
        sets = self.phase_set[:, sample], self.read_phase_set[:, sample]
        haplotypes = self.haplotypes[:, sample, : self.ploidy[sample]]
        return Phasing(haplotypes, *sets, self.status[:, sample], *self.errors[:, sample].T)

    def put(self, sample: int, phasing: Phasing) -> None:
        """Replace one sample's calls."""
        for view, new in zip(vars(self.sample(sample)).values(), vars(phasing).values(), strict=True):
            view[:] = new

    def normalised(self) -> CohortCalls:
        """A copy that obeys the rules of `Phasing`, and in which a call that was passed through is missing.

        A set then holds two or more heterozygous calls and is named by its first site, and unphased calls are sorted.
        Each sample's calls lie together in memory, so that `phasings` need not copy them again.
        """
        status = np.where(self.status > max(Status), Status.MISSING, self.status).astype(np.uint8).T.copy()
        phase_set = _numbered(np.where(status == Status.PHASED, self.phase_set.T, MISSING))
        within = (self.read_phase_set.T.astype(np.int64) * (len(self) + 1) + phase_set) & (2**63 - 1)
        read_phase_set = _numbered(np.where((phase_set >= 0) & (self.read_phase_set.T >= 0), within, MISSING))
        status[(status == Status.PHASED) & (phase_set < 0)] = Status.UNLINKED
        haplotypes = self.haplotypes.transpose(1, 0, 2).copy()
        haplotypes[status == Status.MISSING] = MISSING
        loose = (phase_set < 0) & (status > Status.MISSING)
        haplotypes[loose] = sort_alleles(haplotypes[loose])
        errors = self.errors.transpose(1, 2, 0).copy().transpose(2, 0, 1)
        return CohortCalls(self.ploidy, haplotypes.transpose(1, 0, 2), phase_set.T, read_phase_set.T, status.T, errors)

    def phasings(self) -> list[Phasing]:
        """Each sample's normalised calls as contiguous arrays, as the methods and the public API take them."""
        views = map(self.normalised().sample, range(len(self.ploidy)))
        return [Phasing(*map(np.ascontiguousarray, vars(view).values())) for view in views]


def sort_alleles(haplotypes: Array) -> Array:
    """Each call's alleles in order, with ABSENT and then MISSING last."""
    return np.sort(haplotypes.view(np.uint8), axis=-1).view(np.int8)


def renamed(alleles: Array, names: Array) -> Array:
    """Alleles (sites, ...) under the new numbers in `names` (sites, alleles). MISSING and ABSENT stay as they are."""
    site = np.arange(len(alleles)).reshape(-1, *[1] * (alleles.ndim - 1))
    return np.where(alleles < 0, alleles, names[site, alleles.clip(0)])


def same_alleles(first: Array, second: Array) -> Array:
    """Whether each call is a reordering of the other's. Sums of scrambled alleles are far quicker than sorting."""
    difference = np.zeros(first.shape[:-1], np.uint64)
    for copy in range(first.shape[-1]):
        difference += _SCRAMBLED[first[..., copy]] - _SCRAMBLED[second[..., copy]]
    return difference == 0


def first_sites(labels: Array) -> tuple[Array, Array]:
    """For labels of (samples, sites): the first site of each one's set, and the set's size."""
    from polyphase.model.kernels.phase_sets import find_first_sites  # the model alone must not import numba

    firsts, sizes = np.empty(labels.shape, np.int32), np.empty(labels.shape, np.int32)
    find_first_sites(np.array(labels, np.int64, order="C"), firsts, sizes)
    return firsts, sizes


def _numbered(labels: Array) -> Array:
    firsts, sizes = first_sites(labels)
    firsts[sizes < 2] = MISSING
    return firsts
