"""From records to the model's sites, and from the sites' calls back to the records."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from polyphase.io.vcf.calls import SampleColumns, note_depths, read_calls
from polyphase.io.vcf.kernels import vcf_lines as lines
from polyphase.io.vcf.kernels.compounds import combine_calls
from polyphase.io.vcf.overlaps import Compound, Variant, merge_overlaps
from polyphase.io.vcf.reader import Records, Vcf
from polyphase.limits import MAX_ALLELES
from polyphase.model import ABSENT, MISSING, Array, CohortCalls, Sites, Status, offsets_of, spans
from polyphase.model.sites import join_sites, take_sites

MAX_ALLELE_LENGTH = 1000


class Skip(IntEnum):
    """Why a record is in no site."""

    NONE = 0
    OUTSIDE = 1
    NO_VARIANT = 2
    SYMBOLIC = 3
    TOO_LARGE = 4
    NOT_SNV = 5
    OVERLAP = 6


@dataclass(frozen=True)
class SiteFilter:
    """Which records become sites."""

    regions: Mapping[str, Array] | None = None  # for each contig, the sorted starts and ends of disjoint stretches
    only_snvs: bool = False
    by_record: bool = False  # each record is a site, whatever it overlaps and whatever its alleles are

    def inside(self, contig: str, position: Array) -> Array:
        if self.regions is None:
            return np.ones(position.shape, bool)
        return np.searchsorted(self.regions.get(contig, ()), position, "right") % 2 == 1


@dataclass(frozen=True)
class Stretch:
    """Consecutive sites of one contig, with what the VCF says of them."""

    sites: Sites
    edits: Array  # int64 (alleles): the masks of a compound site's alleles; 0 elsewhere
    line: Array  # int64 (sites): the number of the site's record in the file, from 1; 0 for a compound site
    calls: CohortCalls

    def __len__(self) -> int:
        return len(self.sites)

    def __getitem__(self, part: slice) -> Stretch:
        return self.cut(self.sites.contig, *part.indices(len(self))[:2])

    def cut(self, contig: str, start: int, stop: int) -> Stretch:
        first_allele = self.sites.first_allele[start : stop + 1]
        first_base = self.sites.first_base[first_allele[0] : first_allele[-1] + 1]
        bases = self.sites.bases[first_base[0] : first_base[-1]]
        position = self.sites.position[start:stop]
        sites = Sites(contig, position, first_allele - first_allele[0], first_base - first_base[0], bases)
        return Stretch(
            sites, self.edits[first_allele[0] : first_allele[-1]], self.line[start:stop], self.calls[start:stop]
        )

    @classmethod
    def joined(cls, parts: Sequence[Stretch]) -> Stretch:
        if len(parts) == 1:
            return parts[0]
        return cls(
            join_sites([part.sites for part in parts]),
            np.concatenate([part.edits for part in parts]),
            np.concatenate([part.line for part in parts]),
            CohortCalls.joined([part.calls for part in parts]),
        )


class RecordBatch:
    """A run of records, and the sites that they make."""

    def __init__(self, vcf: Vcf, records: Records, selection: SiteFilter) -> None:
        self.vcf, self.records, self.selection = vcf, records, selection
        self.usable = records.facts[:, lines.LISTED if selection.by_record else lines.USABLE].copy()
        self.skip = self._skipped()
        self.compounds = [] if selection.by_record else self._merge()
        self.members = np.array([member.record for one in self.compounds for member in one.members], np.int64)
        self.first_member = offsets_of([len(one.members) for one in self.compounds])
        opens = self.skip == Skip.NONE
        opens[self.members] = False
        opens[self.members[self.first_member[:-1]]] = True
        self.first_record = np.flatnonzero(opens)  # of each site
        self.site = np.where(self.skip == Skip.NONE, np.cumsum(opens) - 1, MISSING)  # of each record
        self.compound_sites = self.site[self.members[self.first_member[:-1]]]

    def _skipped(self) -> Array:
        facts, skip = self.records.facts, np.zeros(len(self.records), np.uint8)
        if not self.selection.by_record:
            if self.selection.only_snvs:
                skip[facts[:, lines.LONGEST] > 1] = Skip.NOT_SNV
            skip[facts[:, lines.LONGEST] > MAX_ALLELE_LENGTH] = Skip.TOO_LARGE
        skip[self.usable > MAX_ALLELES] = Skip.TOO_LARGE
        bare = (self.usable < 2) | (self.records.position < 0)
        skip[bare] = np.where(facts[bare, lines.SYMBOLIC], Skip.SYMBOLIC, Skip.NO_VARIANT)
        if self.selection.regions is not None:
            for contig, start, stop in self.records.runs:
                skip[start:stop][~self.selection.inside(contig, self.records.position[start:stop])] = Skip.OUTSIDE
        return skip

    def _merge(self) -> list[Compound]:
        """The sites of records that overlap or have a `*`. Those that cannot be merged are marked as skipped."""
        kept = np.flatnonzero(self.skip == Skip.NONE)
        shift = np.cumsum(self.records.new_contig)[kept] * (2 * lines.MAX_POSITION)  # contigs end to end
        reach = np.maximum.accumulate(self.records.end[kept] + shift)
        opens = np.concatenate([[True], (self.records.position[kept] + shift)[1:] >= reach[:-1]])[: len(kept)]
        edges = np.append(np.flatnonzero(opens), len(kept))
        compounds: list[Compound] = []
        for group in np.flatnonzero((np.diff(edges) > 1) | (self.records.facts[kept[edges[:-1]], lines.GAPPED] > 0)):
            members = kept[edges[group] : edges[group + 1]]
            self.skip[members] = Skip.OVERLAP
            compounds += merge_overlaps([self._variant(record) for record in members.tolist()])
        self.skip[[member.record for compound in compounds for member in compound.members]] = Skip.NONE
        return compounds

    def _variant(self, record: int) -> Variant:
        return Variant(record, int(self.records.position[record]), self.records.alleles(record)[: self.usable[record]])

    def record_calls(self, columns: SampleColumns, with_phase: bool) -> CohortCalls:
        return read_calls(self.vcf, self.records, columns, np.minimum(self.usable, 127), with_phase)

    def stretches(self, columns: SampleColumns, with_phase: bool) -> Iterator[Stretch]:
        """The sites of each contig that has any."""
        by_record = self.record_calls(columns, with_phase)
        if not with_phase:
            note_depths(by_record, self.records, columns)
        sites, calls = self._sites(), by_record[self.first_record]
        edits, line = np.zeros(sites.first_allele[-1], np.int64), self.first_record + self.records.first_line
        if self.compounds:
            counts = np.diff(sites.first_allele)[self.compound_sites]
            edits[spans(sites.first_allele[self.compound_sites], counts)] = self._edits
            calls[self.compound_sites], line[self.compound_sites] = self._combine(by_record[self.members], columns), 0
        whole = Stretch(sites, edits, line, calls)
        edges = np.searchsorted(self.first_record, [0] + [stop for _, _, stop in self.records.runs]).tolist()
        for (contig, _, _), start, stop in zip(self.records.runs, edges, edges[1:], strict=False):
            if stop > start:
                yield whole.cut(contig, start, stop)

    @cached_property
    def _edits(self) -> Array:
        return np.array([mask for compound in self.compounds for mask in compound.edits], np.int64)

    def _sites(self) -> Sites:
        bounds, counts = self.records.bounds[self.first_record], self.usable[self.first_record]
        first_base = np.zeros(counts.sum() + 1, np.int64)
        bases = np.empty((bounds[:, lines.QUAL] - bounds[:, lines.REF]).sum(), np.uint8)
        lines.copy_alleles(self.records.chars, bounds, counts, first_base, bases)
        position = self.records.position[self.first_record]
        plain = Sites("", position, offsets_of(counts), first_base, bases[: first_base[-1]])
        if not self.compounds:
            return plain
        merged = Sites.from_alleles("", position[self.compound_sites], [one.alleles for one in self.compounds])
        chosen = np.arange(len(plain))
        chosen[self.compound_sites] = len(plain) + np.arange(len(merged))
        return take_sites(join_sites([plain, merged]), chosen)

    def _combine(self, members: CohortCalls, columns: SampleColumns) -> CohortCalls:
        """The compound sites' calls. A record that is missing in a sample adds no edit, unless all are missing."""
        starts, called = self.first_member[:-1], (members.status != Status.MISSING) & (members.status <= max(Status))
        repeats = np.array([compound.repeats for compound in self.compounds])
        called[spans(self.first_member[1:] - repeats, repeats)] = False
        mixed = called & (members.status != Status.HOMOZYGOUS)
        calls = CohortCalls.missing(len(self.compounds), columns.ploidy)
        label, in_order = _shared(members.phase_set, mixed, starts)
        read_label, read_together = _shared(members.read_phase_set, mixed, starts)
        bits = np.zeros((len(self.members), int(self.usable[self.members].max())), np.int64)
        for member, row in enumerate(row for compound in self.compounds for row in compound.bits):
            bits[member, : len(row)] = row
        conflicts = np.array([mask for compound in self.compounds for mask in compound.conflicts], np.int64)
        alleles = np.where(called[..., None], members.haplotypes, np.int8(MISSING))
        first_allele = offsets_of([len(compound.edits) for compound in self.compounds])
        arrays = self.first_member, bits, conflicts, first_allele, self._edits, in_order, calls.haplotypes
        combine_calls(alleles, columns.ploidy, *arrays)
        _delete_haplotypes(calls, alleles == ABSENT, starts, in_order)

        calls.status[:] = calls.zygosity()
        worst = np.maximum.reduceat(members.status, starts)
        unknown = (calls.status == Status.MISSING) | ~np.logical_or.reduceat(called, starts) | (worst > max(Status))
        calls.haplotypes[unknown] = MISSING
        calls.status[unknown] = np.where(worst > max(Status), worst, Status.MISSING)[unknown]
        loose = calls.status == Status.UNLINKED
        calls.status[loose & (worst > Status.MISSING)] = worst[loose & (worst > Status.MISSING)]
        phased = loose & in_order
        calls.status[phased], calls.phase_set[phased] = Status.PHASED, label[phased]
        calls.read_phase_set[phased & read_together] = read_label[phased & read_together]
        calls.errors[:] = np.fmax.reduceat(members.errors, starts)
        return calls

    def stars(self, calls: CohortCalls) -> Array:
        """bool (records, samples): whether a call has a `*` allele."""
        found = np.zeros(calls.status.shape, bool)
        for member in (member for compound in self.compounds for member in compound.members):
            if "*" in member.alleles:
                found[member.record] = (calls.haplotypes[member.record] == member.alleles.index("*")).any(axis=1)
        return found

    def separate(self, by_site: CohortCalls, with_star: Array) -> CohortCalls:
        """The calls of each record, from those of each site. `with_star` (records, samples) allows `*` alleles."""
        calls = CohortCalls.missing(len(self.records), by_site.ploidy)
        calls[self.site >= 0] = by_site[self.site[self.site >= 0]]
        if self.compounds:
            names = np.full((2, len(self.members), MAX_ALLELES + 1), MISSING, np.int8)
            pairs = ((compound, member) for compound in self.compounds for member in range(len(compound.members)))
            for row, (compound, member) in enumerate(pairs):
                names[:, row, : len(compound.edits)] = [compound.record_alleles(member, star) for star in (False, True)]
            table, rows = with_star[self.members, :, None].astype(np.int8), np.arange(len(self.members))[:, None, None]
            alleles = calls.haplotypes[self.members]
            calls.haplotypes[self.members] = np.where(alleles < 0, alleles, names[table, rows, alleles])
        return calls


def _delete_haplotypes(calls: CohortCalls, deleted: Array, starts: Array, in_order: Array) -> None:
    """A haplotype that is deleted at any record of a compound site is deleted at the site, if it carries no edit.

    Without an order the edits were given to the first haplotypes, so the deleted ones are the last.
    """
    if deleted.any():
        present = calls.ploidy - np.maximum.reduceat(deleted.sum(axis=2), starts)
        last = (np.arange(deleted.shape[2]) >= present[..., None]) & ~calls.padding
        gone = np.where(in_order[..., None], np.logical_or.reduceat(deleted, starts), last)
        calls.haplotypes[gone] = np.where(calls.haplotypes[gone] == 0, ABSENT, MISSING)


def _shared(labels: Array, counted: Array, starts: Array) -> tuple[Array, Array]:
    """For each run of records, the label of the counted calls, and whether they all have that one."""
    highest = np.maximum.reduceat(np.where(counted, labels, MISSING), starts)
    lowest = np.minimum.reduceat(np.where(counted, labels, 2**63 - 1), starts)
    return highest, (highest == lowest) & (lowest >= 0)


def batches(vcf: Vcf, selection: SiteFilter, samples: int = 1) -> Iterator[RecordBatch]:
    """A sites-only file is read in smaller runs, since its records will get calls for all the `samples`."""
    smaller_by = 1 if vcf.header.samples else 1 + samples // 4
    return (RecordBatch(vcf, records, selection) for records in vcf.records(smaller_by))


def read_stretches(vcf: Vcf, selection: SiteFilter, columns: SampleColumns, with_phase: bool) -> Iterator[Stretch]:
    """All sites in the file's order. A contig may come in several stretches."""
    for batch in batches(vcf, selection, len(columns.samples)):
        yield from batch.stretches(columns, with_phase)
