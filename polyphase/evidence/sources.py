"""An input as blocks of markers with their data, and a VCF as such an input."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
import pandas as pd

from polyphase.errors import PolyphaseError
from polyphase.evidence.kernels import counts as parse
from polyphase.evidence.roster import Roster
from polyphase.io.text.marker_maps import markers_of
from polyphase.io.vcf.calls import SampleColumns, read_calls
from polyphase.io.vcf.header import decode
from polyphase.io.vcf.kernels import vcf_lines as lines
from polyphase.io.vcf.reader import Records, Vcf
from polyphase.io.vcf.survey import VcfSurvey
from polyphase.io.vcf.variants import MAX_ALLELE_LENGTH, SiteFilter
from polyphase.limits import MAX_ALLELES
from polyphase.model import MISSING, Array, offsets_of
from polyphase.model.markers import Chunk, PhasedParent


@dataclass(frozen=True)
class MarkerBlock:
    """Some of one input's markers, in its own order."""

    markers: pd.DataFrame  # as `marker_frame` gives them
    samples: Array  # int64 (columns): the plant in each column of the data
    data: Chunk  # its phased parents are numbered as plants, not as columns


class Source(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def samples(self) -> list[str]: ...

    @property
    def ploidies(self) -> Mapping[str, int]:
        """Of the plants whose calls spell out every copy."""

    @property
    def skipped(self) -> Counter[str]:
        """Markers that `blocks` left out, by reason."""

    @property
    def remarks(self) -> Counter[str]:
        """What else `blocks` met, for the summary. Each is worded to follow its count."""

    def blocks(self, plants: Roster, wanted: SiteFilter) -> Iterator[MarkerBlock]: ...


@dataclass(frozen=True)
class VcfSource:
    vcf: Vcf
    survey: VcfSurvey
    skipped: Counter[str] = field(default_factory=Counter)
    remarks: Counter[str] = field(default_factory=Counter)

    @property
    def name(self) -> str:
        return self.vcf.name

    @property
    def samples(self) -> list[str]:
        return self.vcf.header.samples

    @property
    def ploidies(self) -> Mapping[str, int]:
        return {sample: ploidy for sample, ploidy in self.survey.phased_ploidies.items() if ploidy}

    def has(self, *keys: str) -> bool:
        return any(("FORMAT", key) in self.survey.keys for key in keys)

    def blocks(self, plants: Roster, wanted: SiteFilter) -> Iterator[MarkerBlock]:
        present = set(self.samples)
        samples = np.flatnonzero([name in present for name in plants.names])
        columns = self._columns(plants, samples)
        parents = np.intersect1d(samples, plants.phased) if self.survey.phased else samples[:0]
        parent_columns = self._columns(plants, parents)
        for run in self.vcf.records():
            records = self._markers_among(run, wanted)
            if len(records):
                alleles = records.facts[:, lines.USABLE].copy()
                phased = dict(zip(parents.tolist(), self._phases(records, parent_columns, alleles), strict=True))
                data = replace(self._data(records, columns, alleles), phased=phased)
                yield MarkerBlock(_describe(records, alleles), samples, data)

    def _columns(self, plants: Roster, samples: Array) -> SampleColumns:
        ploidies = {plants.names[sample]: int(plants.ploidy[sample]) for sample in samples}
        return SampleColumns.of(self.samples, ploidies, ploidies)

    def _markers_among(self, records: Records, wanted: SiteFilter) -> Records:
        facts, kept = records.facts, np.zeros(len(records), bool)
        for contig, start, stop in records.runs:
            kept[start:stop] = wanted.inside(contig, records.position[start:stop])
        for reason, unfit in {
            "symbolic": (facts[:, lines.USABLE] < 2) & (facts[:, lines.SYMBOLIC] > 0),
            "without a variant": facts[:, lines.USABLE] < 2,
            "with too many or too long alleles": (facts[:, lines.USABLE] > MAX_ALLELES)
            | (facts[:, lines.LONGEST] > MAX_ALLELE_LENGTH),
            "not SNVs": wanted.only_snvs & (facts[:, lines.LONGEST] > 1),
        }.items():
            self.skipped[reason] += int((kept & unfit).sum())
            kept &= ~unfit
        new_contig = np.diff(np.cumsum(records.new_contig)[kept], prepend=0) > 0
        return Records(records.text, records.bounds[kept], records.position[kept], new_contig, records.first_line)

    def _data(self, records: Records, columns: SampleColumns, alleles: Array) -> Chunk:
        first_row, counts, copies, likelihoods = offsets_of(alleles), None, None, None
        shape, where = (first_row[-1], len(columns.samples)), (records.chars, records.bounds, columns.slot, first_row)
        if columns.samples and self.has("AD", "RO"):
            counts = np.zeros(shape, np.uint16)
            self._check(records, parse.read_counts(*where, counts))
        if columns.samples and self.ploidies:
            copies = np.empty(shape, np.int8)
            calls = read_calls(self.vcf, records, columns, alleles, with_phase=False)
            parse.count_copies(calls.haplotypes, columns.ploidy, first_row, copies)
        if columns.samples and self.has("PL"):
            likelihoods = np.zeros((*shape, columns.width + 1), np.uint8)
            listed = records.facts[:, lines.LISTED].copy()
            fault, incomplete = parse.read_likelihoods(*where, listed, columns.ploidy, likelihoods)
            self._check(records, fault)
            self.remarks["calls have `.` in PL, for genotypes that are taken as ruled out"] += incomplete
        return Chunk(0, alleles, counts, copies, likelihoods)

    def _phases(self, records: Records, parents: SampleColumns, alleles: Array) -> Iterator[PhasedParent]:
        if parents.samples:
            calls = read_calls(self.vcf, records, parents, alleles, with_phase=True)
            for parent, ploidy in enumerate(parents.ploidy):
                yield phased_parent(calls.haplotypes[:, parent, :ploidy], calls.phase_set[:, parent])

    def _check(self, records: Records, fault: int) -> None:
        if fault >= 0:
            record = int(np.searchsorted(records.bounds[:, lines.CHROM], fault, "right")) - 1
            value = decode(records.text[fault : fault + 40].replace(b":", b"\t").split()[0])
            raise PolyphaseError(
                f"{self.name}: {records.name(record)} has {value!r} for AD, RO, AO or PL; give whole numbers from 0"
            )


class SitesOnly(VcfSource):
    """A VCF whose samples are none of the plants, though some may have the same names."""

    @property
    def samples(self) -> list[str]:
        return []

    @property
    def ploidies(self) -> Mapping[str, int]:
        return {}


def phased_parent(haplotypes: Array, labels: Array) -> PhasedParent:
    whole = haplotypes.min(axis=1) >= 0
    heterozygous = whole & (haplotypes != haplotypes[:, :1]).any(axis=1)
    called = np.where(whole[:, None], haplotypes, np.int8(MISSING))
    return PhasedParent(called, np.where(heterozygous, labels, MISSING), numbered=True)


def _describe(records: Records, counts: Array) -> pd.DataFrame:
    text, names, alleles = records.text, [], []
    spelled: dict[tuple[bytes, int], str] = {}  # so that the many markers with the same alleles share their text
    edges = records.bounds[:, [lines.ID, lines.REF, lines.QUAL]].tolist()
    for (name, ref, end), count in zip(edges, counts.tolist(), strict=True):
        names.append("" if (own := text[name : ref - 1]) == b"." else decode(own))
        if (key := (text[ref : end - 1], count)) not in spelled:
            spelled[key] = ",".join(decode(key[0].upper()).replace("\t", ",").split(",")[:count])
        alleles.append(spelled[key])
    contigs = [contig for contig, start, stop in records.runs for _ in range(start, stop)]
    return markers_of(names, contigs, records.position + 1, np.nan, alleles)
