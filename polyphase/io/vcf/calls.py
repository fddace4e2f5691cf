"""Read a cohort's calls from VCF records."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polyphase.errors import PolyphaseError
from polyphase.io.vcf.header import decode
from polyphase.io.vcf.kernels import vcf_calls, vcf_depths, vcf_phase
from polyphase.io.vcf.reader import Records, Vcf
from polyphase.model import MISSING, Array, CohortCalls, Status
from polyphase.model.cohort import DOSAGE_ERROR, DOUBTED, Passed

# The values of FORMAT/UR. Only those in DOUBTED can apply to a homozygous call.
REASONS = {
    int(reason): reason.name.lower()
    for reason in (Status.NO_READS, Status.UNLINKED, Status.UNCERTAIN, *DOUBTED, Passed.OVERLAP)
}
_DEVIATIONS = np.linspace(0, 5, 51)


@dataclass(frozen=True)
class SampleColumns:
    """The samples that are read, and where they stand in the VCF."""

    samples: list[str]
    slot: Array  # int64 (the VCF's samples): its number among `samples`, or MISSING
    ploidy: Array  # int64 (samples)
    called_ploidy: Array  # int64 (samples): that of the VCF's genotypes, where dosages are to be estimated

    @classmethod
    def of(cls, in_vcf: Sequence[str], ploidies: dict[str, int], called: dict[str, int]) -> SampleColumns:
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


def read_genotypes(name: str, records: Records, slot: Array, limit: Array, width: int) -> tuple[Array, Array, Array]:
    """The alleles, copies and phased flags of `kernels.vcf_calls.read_genotypes`."""
    shape = len(records), int(slot.max(initial=-1)) + 1
    alleles = np.full((*shape, width), MISSING, np.int8)
    copies, phased = np.zeros(shape, np.int8), np.zeros(shape, bool)
    fault = vcf_calls.read_genotypes(records.chars, records.bounds, slot, limit, alleles, copies, phased)
    if fault >= 0:
        record = int(np.searchsorted(records.bounds[:, 0], fault, "right")) - 1
        value = decode(records.text[fault : fault + 40].replace(b":", b"\t").split(b"\t")[0].strip().split(b"\n")[0])
        raise PolyphaseError(f"{name}: {records.name(record)} has the genotype {value!r}; write it like 0/0/1/1")
    return alleles, copies, phased


def read_calls(vcf: Vcf, records: Records, columns: SampleColumns, limit: Array, with_phase: bool) -> CohortCalls:
    """The calls of each record, of whose alleles only the first `limit` may be used.

    A call of another ploidy has no alleles. Any call that the file phases has a label, even a homozygous one.
    A call that was written without any read is missing, and has a dosage error of 1.
    """
    calls = CohortCalls.missing(len(records), columns.ploidy)
    if not len(columns.slot):
        return calls
    alleles, copies, phased = read_genotypes(vcf.name, records, columns.slot, limit, columns.width)
    fits = np.abs(copies) == columns.ploidy
    alleles[~fits] = MISSING
    calls.haplotypes[:] = alleles
    calls.status[:] = calls.zygosity()
    calls.status[~fits & (copies > 0) & (copies != columns.called_ploidy)] = Passed.OTHER_PLOIDY
    calls.status[copies == vcf_calls.MOST_COPIES] = Passed.SYMBOLIC
    if (copies < 0).any():
        calls.errors[fits & (copies < 0) & (alleles == MISSING).all(axis=2), DOSAGE_ERROR] = 1
    if with_phase:
        _add_phase(calls, records, columns, phased, fits)
    return calls


def note_depths(calls: CohortCalls, records: Records, columns: SampleColumns) -> None:
    """Give each call that has a DP the chance that so many reads put a dosage nearer to a neighbour, in place."""
    if not len(columns.slot) or b":DP" not in records.text:
        return
    depths = np.empty(calls.status.shape, np.int64)
    vcf_depths.read_depths(records.chars, records.bounds, columns.slot, depths)
    # A share's standard deviation is at most half of one over the root of the depth, and the limit is half a copy away.
    deviations = np.sqrt(np.maximum(depths, 0)) / columns.ploidy
    chance = np.interp(deviations, _DEVIATIONS, [math.erfc(z / math.sqrt(2)) for z in _DEVIATIONS])
    np.copyto(calls.errors[..., DOSAGE_ERROR], chance, "same_kind", where=depths > 0)


def _add_phase(calls: CohortCalls, records: Records, columns: SampleColumns, phased: Array, fits: Array) -> None:
    labels, reason = np.empty((*phased.shape, 2), np.int64), np.empty(phased.shape, np.int64)
    given = records.chars, records.bounds, columns.slot, columns.ploidy, phased
    vcf_phase.read_phase_fields(*given, calls.haplotypes, labels, calls.errors, reason)
    calls.phase_set[:] = np.where(fits, labels[..., 0], MISSING)
    stitched = (labels[..., 1] != vcf_phase.UNNAMED_SET) & (calls.phase_set >= 0)
    calls.read_phase_set[:] = np.where(stitched, labels[..., 1], calls.phase_set)
    heterozygous = calls.status == Status.UNLINKED
    for doubt in DOUBTED:
        calls.status[(calls.status == Status.HOMOZYGOUS) & (reason == vcf_calls.word_code(REASONS[doubt]))] = doubt
    for status, word in REASONS.items():
        calls.status[heterozygous & (reason == vcf_calls.word_code(word))] = (
            Status.UNCERTAIN if status == Passed.OVERLAP else status
        )
    calls.status[heterozygous & (calls.phase_set >= 0)] = Status.PHASED
