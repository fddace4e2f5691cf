"""Make a window's reads fit the methods' assumption, k haplotypes that all yield reads, and then undo the fiction.

Foreign reads go. A deleted haplotype gets an allele, and reads that show it. Where extra copies remain, no read is
trusted, and the calls are left unphased.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from polyphase.model import (
    ABSENT,
    MISSING,
    Array,
    CopyStretch,
    Evidence,
    Footprints,
    Phasing,
    Sites,
    Status,
    name_sets,
    offsets_of,
)
from polyphase.model.absence import AbsentAllele
from polyphase.model.cohort import sort_alleles
from polyphase.read_counts.bias import count_alleles
from polyphase.read_counts.copy_number import tuning
from polyphase.read_counts.copy_number.deletions import Deletions
from polyphase.read_counts.copy_number.edits import site_ranges, without_sites
from polyphase.read_counts.copy_number.foreign import foreign_chances
from polyphase.read_counts.copy_number.segmentation import CopyNumbers, Coverage, segment
from polyphase.read_counts.copy_number.stretches import runs_of


class Screening:
    """A cohort's window, or one sample's. The methods are given `sites`, `cohort` and `panel`."""

    def __init__(
        self,
        sites: Sites,
        cohort: Sequence[Evidence],
        footprints: Sequence[Footprints],
        genome_depths: Mapping[str, float],
        panel: Sequence[Phasing] = (),
    ) -> None:
        self._samples = [
            _Sample(sites, evidence, own, genome_depths.get(evidence.sample, np.nan))
            for evidence, own in zip(cohort, footprints, strict=True)
        ]
        copies = self._without_foreign_reads(sites)
        absent = np.zeros(len(sites), bool)
        for sample, own in zip(self._samples, copies, strict=True):
            sample.settle(own, alone=len(cohort) < tuning.FEWEST_FOR_COHORT)
            absent[sample.deletions.site] = True
        for known in [*(phasing.haplotypes for phasing in panel), *(evidence.genotypes for evidence in cohort)]:
            absent[np.nonzero(known == ABSENT)[0]] = True
        self._allele = AbsentAllele(sites, absent)
        self.sites, self.panel = self._allele.sites, [self._allele.encode(phasing) for phasing in panel]
        self.cohort = [sample.screened(self._allele) for sample in self._samples]

    def finish(self, number: int, phasing: Phasing, recalled: bool) -> tuple[Phasing, list[CopyStretch]]:
        """One sample's calls in the window's own terms, and its stretches of another copy number."""
        return self._samples[number].finish(self._allele.decode(phasing), recalled)

    def _without_foreign_reads(self, sites: Sites) -> list[CopyNumbers]:
        samples = self._samples
        copies = segment(sites.position, [sample.coverage() for sample in samples])
        extra = [np.maximum(own.surplus, 0) * own.gain for own in copies]
        shares = [more / (more + own.ploidy) for more, own in zip(extra, copies, strict=True)]
        lengths = [sample.footprints.read_length for sample in samples]
        chances = foreign_chances(sites, [sample.reads for sample in samples], lengths, shares)
        changed = [sample.set_aside(chance) for sample, chance in zip(samples, chances, strict=True)]
        return segment(sites.position, [sample.coverage() for sample in samples]) if any(changed) else copies


class _Sample:
    """One sample's way through the screening."""

    def __init__(self, sites: Sites, evidence: Evidence, footprints: Footprints, genome_depth: float) -> None:
        self.sites, self.evidence, self.footprints, self.genome_depth = sites, evidence, footprints, genome_depth
        self.reads, self.foreign_depth = evidence.reads, np.zeros(len(sites), np.float32)

    def coverage(self) -> Coverage:
        counts, starts, own = count_alleles(self.sites, self.reads), self.sites.first_allele[:-1], self.footprints
        major, observed = np.maximum.reduceat(counts, starts), np.add.reduceat(counts, starts)
        return Coverage(
            self.evidence.ploidy, own.depth, own.read_length, own.breakpoints, major, observed, self.genome_depth
        )

    def set_aside(self, foreign: Array) -> bool:
        """Drop the reads that are probably foreign; the sampler weighs the others' chances. True if any went."""
        self.reads, kept = replace(self.reads, foreign=foreign), np.flatnonzero(foreign < 0.5)
        if len(kept) == len(self.reads):
            return False
        first, last = site_ranges(self.reads)
        every, gone = (
            np.cumsum(
                np.bincount(first, weight, len(self.sites) + 1) - np.bincount(last + 1, weight, len(self.sites) + 1)
            )[:-1]
            for weight in (None, foreign >= 0.5)
        )
        depth = self.footprints.depth
        self.foreign_depth = (np.nan_to_num(depth[0]) * gone / np.maximum(every, 1)).astype(np.float32)
        self.reads, self.footprints = self.reads.take(kept), self.footprints.take(kept, len(foreign))
        self.footprints = replace(self.footprints, depth=depth - self.foreign_depth)
        return True

    def settle(self, copies: CopyNumbers, alone: bool) -> None:
        """Decide where haplotypes are absent, and where the reads fit no number of copies that can be phased."""
        self.copies, self.deletions = copies, Deletions.of(self.sites, self.footprints, copies, len(self.reads))
        self.extra = copies.gain > 0.5
        # In a cohort the haplotypes that a sample shares say whether it has a deletion.
        in_doubt = (copies.posterior.max(axis=1) < tuning.SURE) & (self.deletions.skipping == 0) & alone
        self.unresolved = self.extra | in_doubt & (copies.posterior[:, 0] < 1 - tuning.SURE)

    def screened(self, allele: AbsentAllele) -> Evidence:
        reads = self.reads
        if len(self.deletions.site):
            reads = self.deletions.added_to(reads, allele.number)
        if self.extra.any():
            reads = without_sites(reads, self.extra)
        reads = reads.sorted()
        self.absent_share = np.bincount(self.deletions.site, minlength=len(self.sites)) / np.maximum(
            np.bincount(reads.site, minlength=len(self.sites)), 1
        )
        return Evidence(self.evidence.sample, allele.numbered(self.evidence.genotypes), reads)

    def finish(self, phasing: Phasing, recalled: bool) -> tuple[Phasing, list[CopyStretch]]:
        ploidy, given, unresolved = self.evidence.ploidy, self.evidence.genotypes, self.unresolved
        lost = (phasing.haplotypes == ABSENT).sum(axis=1)
        if recalled:
            unknown = self.extra & (phasing.haplotypes == MISSING).any(axis=1)
            phasing.haplotypes[unknown] = np.where(given[unknown] != MISSING, given[unknown], self._by_shares(unknown))
            phasing.haplotypes[unresolved & (lost > 0)] = given[unresolved & (lost > 0)]
            phasing.dosage_error[unresolved] = np.maximum(np.nan_to_num(phasing.dosage_error[unresolved]), 0.5)
            lost, error = lost * ~unresolved, phasing.dosage_error
        else:
            lost = np.minimum(np.rint(ploidy * self.absent_share), ploidy).astype(int) * ~self.extra
            stated = (given == ABSENT).any(axis=1)  # a kept call that has its deletion is phased like any other
            unresolved = (unresolved | (lost > 0)) & (given[:, 0] >= 0) & ~stated
            changed = unresolved | (phasing.haplotypes == ABSENT).any(axis=1) & ~stated
            phasing.haplotypes[changed] = given[changed]
            error = np.where(self.deletions.skipping > 0, 0.1**self.deletions.skipping, 1 - self.copies.loss)
            _unphase(phasing, changed & ~unresolved, Status.MISSING)
        _unphase(phasing, unresolved, Status.COPY_NUMBER)
        return phasing, self._stretches(lost, error)

    def _by_shares(self, chosen: Array) -> Array:
        """int8 (chosen sites, ploidy): the alleles at even steps through each site's reads."""
        counts, first, ploidy = count_alleles(self.sites, self.reads), self.sites.first_allele, self.evidence.ploidy
        total = offsets_of(counts)
        low, high = total[first[:-1][chosen], None], total[first[1:][chosen], None]
        allele = np.searchsorted(total, low + (high - low) * (np.arange(ploidy) + 0.5) / ploidy, "right") - 1
        return np.where(high > low, allele - first[:-1][chosen, None], MISSING).astype(np.int8)

    def _stretches(self, lost: Array, error: Array) -> list[CopyStretch]:
        ploidy, copies = self.evidence.ploidy, self.copies
        foreign = self.foreign_depth / copies.unit * ~self.extra * (lost == 0)
        kinds = [
            ("deletion", lost, ploidy - lost, error),
            ("gain", self.extra, ploidy + np.maximum(copies.surplus, 1), 1 - copies.gain),
            (
                "foreign",
                self.foreign_depth * (foreign > 0) > 1.5,
                ploidy + np.maximum(foreign, 1),
                0.1**self.foreign_depth,
            ),
        ]
        name, breakpoints = self.evidence.sample, self.footprints.breakpoints
        return [run for kind, *values in kinds for run in runs_of(self.sites, breakpoints, name, kind, *values)]


def _unphase(phasing: Phasing, chosen: Array, status: Status) -> None:
    """In place. A call that this leaves alone in its set is unlinked."""
    if not chosen.any():
        return
    was_phased = phasing.phase_set >= 0
    for sets in phasing.phase_set, phasing.read_phase_set:
        sets[:] = name_sets(np.where(chosen, MISSING, sets))
    loose = was_phased & (phasing.phase_set < 0) | chosen
    phasing.status[loose], phasing.haplotypes[loose] = Status.UNLINKED, sort_alleles(phasing.haplotypes[loose])
    phasing.status[chosen] = np.where((phasing.haplotypes[chosen] == MISSING).any(axis=1), Status.MISSING, status)
