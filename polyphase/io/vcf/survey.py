"""A first pass over a VCF, so that its faults show before any work and its output's header can be complete."""

import re
from dataclasses import dataclass, field

import numpy as np

from polyphase.io.vcf.calls import read_genotypes
from polyphase.io.vcf.header import Key, decode
from polyphase.io.vcf.kernels import vcf_lines as lines
from polyphase.io.vcf.kernels.vcf_calls import MOST_COPIES
from polyphase.io.vcf.reader import Records, Vcf

_KINDS = {lines.FILTER: "FILTER", lines.INFO: "INFO", lines.FORMAT: "FORMAT"}
_MOST_KEYS = 1 << 13
_SPOT_CHECKS = 200

Spot = tuple[str, int, list[str]]  # a contig, a position and the alleles there


@dataclass
class VcfSurvey:
    contigs: dict[str, int] = field(default_factory=dict)  # the number of records on each, in the file's order
    ploidies: dict[str, int] = field(default_factory=dict)  # that of most full calls of variants; 0 if there is none
    # The same, but from the calls that an earlier run changed, if any: its untouched diploid records may be far more.
    phased_ploidies: dict[str, int] = field(default_factory=dict)
    phased: bool = False  # whether any call is
    keys: dict[Key, bool] = field(default_factory=dict)  # those that records use, and whether with a value
    spots: list[Spot] = field(default_factory=list)  # a few records, to compare with the reference
    last_positions: dict[str, int] = field(default_factory=dict)  # 0-based, of each contig's records

    @property
    def records(self) -> int:
        return sum(self.contigs.values())


def survey_vcf(vcf: Vcf) -> VcfSurvey:
    survey, samples = VcfSurvey(), vcf.header.samples
    seen, tallies = np.zeros(2 * _MOST_KEYS, np.int64), np.zeros((3, len(samples) * MOST_COPIES), np.int64)
    for records in vcf.records():
        for contig, start, stop in records.runs:
            survey.contigs[contig] = survey.contigs.get(contig, 0) + stop - start
            last = int(records.position[start:stop].max())
            survey.last_positions[contig] = max(last, survey.last_positions.get(contig, last))
        _note_keys(records, seen, survey.keys)
        _note_spots(records, survey.spots)
        _, copies, phased = read_genotypes(vcf.name, records, np.arange(len(samples)), np.full(len(records), 2**31), 0)
        survey.phased = survey.phased or bool(phased.any())
        _tally_ploidies(copies, _record_kinds(records, ("FORMAT", "OGT") in survey.keys), tallies)
    blocks, variants, recalled = tallies.reshape(3, -1, MOST_COPIES)
    survey.ploidies = dict(zip(samples, map(_commonest, variants + recalled, blocks), strict=True))
    survey.phased_ploidies = dict(zip(samples, map(_commonest, recalled, variants, blocks), strict=True))
    survey.keys = {("contig", contig): False for contig in survey.contigs} | survey.keys
    survey.spots = survey.spots[:: 1 + len(survey.spots) // _SPOT_CHECKS]
    return survey


def _record_kinds(records: Records, any_recalled: bool) -> np.ndarray:
    """For each record: 0 if it has no variant, as a gVCF's blocks; 2 if we called its dosages; else 1."""
    kinds = (records.facts[:, lines.USABLE] > 1).astype(np.int64)
    if any_recalled:
        keys = [match.start() for match in re.finditer(rb":OGT[:\t]", records.text[: records.bounds[-1, lines.END]])]
        kinds[np.searchsorted(records.bounds[:, lines.CHROM], keys, "right") - 1] = 2
    return kinds


def _tally_ploidies(copies: np.ndarray, kinds: np.ndarray, tallies: np.ndarray) -> None:
    cells = copies + MOST_COPIES * np.arange(copies.shape[1]) + tallies.shape[1] * kinds[:, None]
    tallies += np.bincount(cells[copies > 0], minlength=tallies.size).reshape(tallies.shape)


def _commonest(*tallies: np.ndarray) -> int:
    """By the first tally that has any call. A tie goes to the higher, since odd calls are mostly haploid or diploid."""
    return next((MOST_COPIES - 1 - int(row[::-1].argmax()) for row in tallies if row.any()), 0)


def variants_only(vcf: Vcf) -> set[str]:
    """The samples that have missing calls but none of REF alone: a sign that each was called by itself."""
    samples = vcf.header.samples
    has_missing, has_reference = np.zeros((2, len(samples)), bool)
    for records in vcf.records():
        copies = read_genotypes(vcf.name, records, np.arange(len(samples)), np.ones(len(records), np.int64), 0)[1]
        has_missing |= (copies == 0).any(axis=0)
        has_reference |= ((copies > 0) & (copies < MOST_COPIES)).any(axis=0)
        if has_reference.all():
            break
    return {samples[column] for column in np.flatnonzero(has_missing & ~has_reference)}


def _note_keys(records: Records, seen: np.ndarray, keys: dict[Key, bool]) -> None:
    found = np.empty((_MOST_KEYS - np.count_nonzero(seen), 4), np.int64)
    count = lines.new_keys(records.chars, records.bounds, seen, found)
    for column, start, stop, has_value in found[:count].tolist():
        keys[_KINDS[column], decode(records.text[start:stop])] = bool(has_value)


def _note_spots(records: Records, spots: list[Spot]) -> None:
    wanted = _SPOT_CHECKS if not spots else 10
    for record in range(0, len(records), 1 + len(records) // wanted):
        contig = decode(records.column(record, lines.CHROM))
        spots.append((contig, int(records.position[record]), [allele[:50] for allele in records.alleles(record)[:4]]))
