"""A cohort's calls as dense arrays, and reading them from records."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from polyphase.errors import PolyphaseError
from polyphase.io.vcf.header import decode
from polyphase.io.vcf.kernels import vcf_calls
from polyphase.io.vcf.reader import Records, Vcf
from polyphase.model import MISSING, Array, Phasing, Status

PHASE_ERROR, LINK_ERROR, DOSAGE_ERROR = range(3)
_SCRAMBLED = np.array([pow(3, 1000 + 77 * allele, 2**64 - 59) for allele in range(129)], np.uint64)


class Passed(IntEnum):
    """Why a call never reached a method. The values go on from those of `Status`."""

    OVERLAP = 16  # it cannot be reconciled with the calls of records that overlap it
    OTHER_PLOIDY = 17
    SYMBOLIC = 18  # it has an allele that is no sequence, or that the record does not list
    SKIPPED = 19  # its whole record is passed through


# The values of FORMAT/UR.
REASONS = {
    int(reason): reason.name.lower()
    for reason in (Status.NO_READS, Status.UNLINKED, Status.UNCERTAIN, Status.CONTRADICTED, Passed.OVERLAP)
}


@dataclass(frozen=True)
class Columns:
    """The samples that are read, and where they stand in the VCF."""

    samples: list[str]
    slot: Array  # int64 (the VCF's samples): its number among `samples`, or MISSING
    ploidy: Array  # int64 (samples)
    called_ploidy: Array  # int64 (samples): that of the VCF's genotypes, where dosages are to be estimated

    @classmethod
    def of(cls, in_vcf: Sequence[str], ploidies: dict[str, int], called: dict[str, int]) -> Columns:
        number = {sample: i for i, sample in enumerate(ploidies)}
        return cls(
            list(ploidies),
            np.array([number.get(sample, MISSING) for sample in in_vcf], np.int64),
            np.array(list(ploidies.values()), np.int64),
            np.array([called.get(sample, 0) for sample in ploidies], np.int64),
        )

    @property
    def width(self) -> int:
        return int(self.ploidy.max(initial=1))

    @property
    def padding(self) -> Array:
        """bool (samples, width): the places beyond each sample's ploidy."""
        return np.arange(self.width) >= self.ploidy[:, None]


@dataclass(frozen=True)
class Calls:
    """Many samples' `Phasing`, with rows that are records or sites. Sets have labels that outlast a window."""

    haplotypes: Array  # int8 (rows, samples, highest ploidy): MISSING beyond a sample's ploidy
    phase_set: Array  # int64 (rows, samples): MISSING if unphased
    read_phase_set: Array  # int64 (rows, samples)
    status: Array  # uint8 (rows, samples): a `Status` or a `Passed`
    errors: Array  # float32 (rows, samples, 3): of phase, link and dosage

    def __len__(self) -> int:
        return len(self.status)

    def __getitem__(self, rows: slice | Array) -> Calls:
        return Calls(*[array[rows] for array in self.arrays()])

    def __setitem__(self, rows: slice | Array, other: Calls) -> None:
        for array, new in zip(self.arrays(), other.arrays(), strict=True):
            array[rows] = new

    def arrays(self) -> list[Array]:
        return [self.haplotypes, self.phase_set, self.read_phase_set, self.status, self.errors]

    def copy(self) -> Calls:
        return Calls(*(array.copy() for array in self.arrays()))

    @classmethod
    def missing(cls, rows: int, samples: int, width: int) -> Calls:
        return cls(
            np.full((rows, samples, width), MISSING, np.int8),
            np.full((rows, samples), MISSING, np.int64),
            np.full((rows, samples), MISSING, np.int64),
            np.full((rows, samples), Status.MISSING, np.uint8),
            np.full((rows, samples, 3), np.nan, np.float32),
        )

    @classmethod
    def joined(cls, parts: Sequence[Calls]) -> Calls:
        if len(parts) == 1:
            return parts[0]
        return cls(*map(np.concatenate, zip(*(part.arrays() for part in parts), strict=True)))

    def put(self, sample: int, phasing: Phasing) -> None:
        """Replace one sample's calls. Its labels are then numbers of sites."""
        self.haplotypes[:, sample, : phasing.ploidy] = phasing.haplotypes
        self.phase_set[:, sample], self.read_phase_set[:, sample] = phasing.phase_set, phasing.read_phase_set
        self.status[:, sample] = phasing.status
        for kind, error in enumerate((phasing.phase_error, phasing.link_error, phasing.dosage_error)):
            self.errors[:, sample, kind] = error

    def phasings(self, ploidy: Array) -> list[Phasing]:
        """Each sample's calls as the model wants them: only heterozygous calls in sets, and none alone in its set."""
        status = np.where(self.status > max(Status), Status.MISSING, self.status).astype(np.uint8).T.copy()
        phase_set = _numbered(np.where(status == Status.PHASED, self.phase_set.T, MISSING))
        within = (self.read_phase_set.T * (len(self) + 1) + phase_set) & (2**63 - 1)
        read_phase_set = _numbered(np.where((phase_set >= 0) & (self.read_phase_set.T >= 0), within, MISSING))
        status[(status == Status.PHASED) & (phase_set < 0)] = Status.UNLINKED
        haplotypes = self.haplotypes.transpose(1, 0, 2).copy()
        haplotypes[status == Status.MISSING] = MISSING
        loose = (phase_set < 0) & (status > Status.MISSING)
        haplotypes[loose] = sort_alleles(haplotypes[loose])
        errors = self.errors.transpose(1, 2, 0).copy()
        return [
            Phasing(np.ascontiguousarray(haplotypes[i, :, :k]), phase_set[i], read_phase_set[i], status[i], *errors[i])
            for i, k in enumerate(ploidy.tolist())
        ]


def sort_alleles(haplotypes: Array) -> Array:
    """Each call's alleles in order, with MISSING last."""
    return np.sort(haplotypes.view(np.uint8), axis=-1).view(np.int8)


def same_alleles(first: Array, second: Array) -> Array:
    """Whether each call is a reordering of the other's. Sums of scrambled alleles are far quicker than sorting."""
    difference = np.zeros(first.shape[:-1], np.uint64)
    for copy in range(first.shape[-1]):
        difference += _SCRAMBLED[first[..., copy]] - _SCRAMBLED[second[..., copy]]
    return difference == 0


def first_sites(labels: Array) -> tuple[Array, Array]:
    """For labels of (samples, sites): the first site of each one's set, and the set's size."""
    firsts, sizes = np.empty(labels.shape, np.int32), np.empty(labels.shape, np.int32)
    vcf_calls.first_sites(np.array(labels, np.int64, order="C"), firsts, sizes)
    return firsts, sizes


def _numbered(labels: Array) -> Array:
    firsts, sizes = first_sites(labels)
    firsts[sizes < 2] = MISSING
    return firsts


def zygosity(haplotypes: Array, padding: Array) -> Array:
    """uint8 (rows, samples): MISSING unless fully called, else HOMOZYGOUS or, for a heterozygous call, UNLINKED."""
    first = haplotypes[..., 0]
    absent, differs = first < 0, np.zeros(first.shape, bool)
    for copy in range(1, haplotypes.shape[-1]):
        absent |= (haplotypes[..., copy] < 0) & ~padding[:, copy]
        differs |= (haplotypes[..., copy] != first) & ~padding[:, copy]
    return np.array([Status.HOMOZYGOUS, Status.UNLINKED, Status.MISSING], np.uint8)[np.where(absent, 2, differs)]


def read_genotypes(name: str, records: Records, slot: Array, limit: Array, width: int) -> tuple[Array, Array, Array]:
    """The alleles, copies and phased flags of `kernels.vcf_calls.read_genotypes`."""
    shape = len(records), int(slot.max(initial=-1)) + 1
    alleles, copies, phased = (
        np.full((*shape, width), MISSING, np.int8),
        np.zeros(shape, np.int8),
        np.zeros(shape, bool),
    )
    fault = vcf_calls.read_genotypes(records.chars, records.bounds, slot, limit, alleles, copies, phased)
    if fault >= 0:
        record = int(np.searchsorted(records.bounds[:, 0], fault, "right")) - 1
        value = decode(records.text[fault : fault + 40].replace(b":", b"\t").split(b"\t")[0].strip().split(b"\n")[0])
        raise PolyphaseError(f"{name}: {records.name(record)} has the genotype {value!r}; write it like 0/0/1/1")
    return alleles, copies, phased


def read_calls(vcf: Vcf, records: Records, columns: Columns, limit: Array, with_phase: bool) -> Calls:
    """A row for each record, of whose alleles only the first `limit` may be used.

    A call of another ploidy has no alleles. Any call that the file phases has a label, even a homozygous one.
    """
    calls = Calls.missing(len(records), len(columns.samples), columns.width)
    if not len(columns.slot):
        return calls
    alleles, copies, phased = read_genotypes(vcf.name, records, columns.slot, limit, columns.width)
    fits = np.abs(copies) == columns.ploidy
    alleles[~fits] = MISSING
    calls.haplotypes[:], calls.status[:] = alleles, zygosity(alleles, columns.padding)
    calls.status[~fits & (copies > 0) & (copies != columns.called_ploidy)] = Passed.OTHER_PLOIDY
    calls.status[copies == vcf_calls.MOST_COPIES] = Passed.SYMBOLIC
    if with_phase:
        _add_phase(calls, records, columns, phased, fits)
    return calls


def _add_phase(calls: Calls, records: Records, columns: Columns, phased: Array, fits: Array) -> None:
    labels, reason = np.empty((*phased.shape, 2), np.int64), np.empty(phased.shape, np.int64)
    vcf_calls.read_phase_fields(
        records.chars,
        records.bounds,
        columns.slot,
        columns.ploidy,
        phased,
        calls.haplotypes,
        labels,
        calls.errors,
        reason,
    )
    calls.phase_set[:] = np.where(fits, labels[..., 0], MISSING)
    stitched = (labels[..., 1] != vcf_calls.UNNAMED_SET) & (calls.phase_set >= 0)
    calls.read_phase_set[:] = np.where(stitched, labels[..., 1], calls.phase_set)
    heterozygous = calls.status == Status.UNLINKED
    doubted = (calls.status == Status.HOMOZYGOUS) & (reason == vcf_calls.word_code(REASONS[Status.CONTRADICTED]))
    calls.status[doubted] = Status.CONTRADICTED
    for status, word in REASONS.items():
        calls.status[heterozygous & (reason == vcf_calls.word_code(word))] = (
            Status.UNCERTAIN if status == Passed.OVERLAP else status
        )
    calls.status[heterozygous & (calls.phase_set >= 0)] = Status.PHASED
