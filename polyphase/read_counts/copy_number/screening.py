"""Make a window's reads fit the methods' assumption: k haplotypes, of which those present yield the reads.

Foreign reads go. Where a haplotype may be deleted, absence is an allele. Where extra copies remain, no read is
trusted. `calls.py` turns the methods' answer back into the window's own terms.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from polyphase.model import ABSENT, Array, CopyRun, Evidence, Footprints, Phasing, Sites
from polyphase.model.absence import AbsentAllele
from polyphase.model.doubts import Doubts
from polyphase.model.footprints import GapKind
from polyphase.read_counts.bias import reads_by_allele
from polyphase.read_counts.copy_number import tuning
from polyphase.read_counts.copy_number.calls import Findings, finish_kept, finish_recalled
from polyphase.read_counts.copy_number.crowding import mixed_sites
from polyphase.read_counts.copy_number.deletions import Deletions
from polyphase.read_counts.copy_number.foreign import foreign_chances
from polyphase.read_counts.copy_number.segmentation import CopyNumbers, Coverage, segment


class Screening:
    """A cohort's window, or one sample's. The methods are given `sites`, `cohort` and `panel`."""

    def __init__(
        self,
        sites: Sites,
        cohort: Sequence[Evidence],
        footprints: Sequence[Footprints],
        genome_depths: Mapping[str, float],
        panel: Sequence[Phasing] = (),
        doubts: Doubts | None = None,
    ) -> None:
        believed = ~((doubts or Doubts.none()).of(sites).log_odds > 0)
        samples = [
            _Sample(sites, evidence, own, genome_depths.get(evidence.sample, np.nan), believed)
            for evidence, own in zip(cohort, footprints, strict=True)
        ]
        alone = len(cohort) < tuning.FEWEST_FOR_COHORT
        copies = _without_foreign_reads(sites, samples)
        mixed = np.array([sample.mixed() for sample in samples])
        mixed &= alone | (mixed.mean(axis=0) < 1 / 3)  # what many samples share is for the paralogue test
        self.findings = [sample.findings(copies[n], mixed[n], alone) for n, sample in enumerate(samples)]
        absent = np.zeros(len(sites), bool)
        for found in self.findings:
            absent |= found.deletions.possible
        for known in [*(phasing.haplotypes for phasing in panel), *(evidence.genotypes for evidence in cohort)]:
            absent[np.nonzero(known == ABSENT)[0]] = True
        self._allele = AbsentAllele(sites, absent)
        self.sites, self.panel = self._allele.sites, [self._allele.encode(phasing) for phasing in panel]
        doubts = doubts and doubts.of(self.sites)
        self.cohort = [replace(self._screened(found), doubts=doubts) for found in self.findings]

    def finish(self, number: int, phasing: Phasing, recalled: bool, stitched: bool) -> tuple[Phasing, list[CopyRun]]:
        """One sample's calls in the window's own terms, and its stretches of another copy number."""
        phasing, found = self._allele.decode(phasing), self.findings[number]
        return phasing, finish_recalled(phasing, found, stitched) if recalled else finish_kept(phasing, found)

    def _screened(self, found: Findings) -> Evidence:
        reads = found.evidence.reads
        if len(found.deletions.site):
            reads = found.deletions.added_to(reads, self._allele.number)
        if found.extra.any():
            reads = reads.only(~found.extra[reads.site])
        genotypes, number = self._allele.numbered(found.evidence.genotypes), self._allele.number
        losses = found.deletions.losses(number) if (number >= 0).any() else found.evidence.losses
        return replace(found.evidence, genotypes=genotypes, reads=reads.sorted(), losses=losses)


def _without_foreign_reads(sites: Sites, samples: Sequence[_Sample]) -> list[CopyNumbers]:
    """The copy numbers of what is left. A gain whose reads were all found is then a gain no more."""
    copies = segment(sites.position, [sample.coverage() for sample in samples])
    extra = [np.maximum(own.surplus, 0) * own.gain for own in copies]
    shares = [more / (more + own.ploidy) for more, own in zip(extra, copies, strict=True)]
    lengths = [sample.footprints.read_length for sample in samples]
    chances = foreign_chances(sites, [sample.reads for sample in samples], lengths, shares)
    changed = [sample.set_aside(chance) for sample, chance in zip(samples, chances, strict=True)]
    return segment(sites.position, [sample.coverage() for sample in samples]) if any(changed) else copies


class _Sample:
    """One sample's reads and footprints, from which the foreign reads can be taken out."""

    def __init__(
        self, sites: Sites, evidence: Evidence, footprints: Footprints, genome_depth: float, believed: Array
    ) -> None:
        self.believed = believed  # bool (alleles): errors that repeat must not pass for another haplotype
        self.sites, self.evidence, self.footprints, self.genome_depth = sites, evidence, footprints, genome_depth
        self.reads, self.foreign_depth = evidence.reads, np.zeros(len(sites), np.float32)
        self.counts = reads_by_allele(sites, self.reads)
        if len(jumping := footprints.gaps[footprints.gaps[:, 3] == GapKind.JUMP, 0]):
            self.reads = replace(self.reads, foreign=self.reads.foreign.copy())
            self.reads.foreign[jumping] = np.maximum(self.reads.foreign[jumping], tuning.FOREIGN_IF_JUMPING)

    @property
    def observed(self) -> Array:
        return np.add.reduceat(self.counts, self.sites.first_allele[:-1])

    def coverage(self) -> Coverage:
        own, counts, first = self.footprints, self.counts * self.believed, self.sites.first_allele[:-1]
        major, observed = np.maximum.reduceat(counts, first), np.add.reduceat(counts, first)
        shown = own.depth, own.read_length, own.breakpoints, own.gaps, major, observed
        return Coverage(self.evidence.ploidy, *shown, self.genome_depth, self.foreign_depth)

    def set_aside(self, foreign: Array) -> bool:
        """Drop the reads that are probably foreign; the sampler weighs the others' chances. True if any went."""
        self.reads, gone = replace(self.reads, foreign=foreign), foreign >= 0.5
        if not gone.any():
            return False
        kept, depth, before = np.flatnonzero(~gone), self.footprints.depth, self.observed
        self.reads = self.reads.take(kept)
        self.counts = reads_by_allele(self.sites, self.reads)
        share = (before - self.observed) / np.maximum(before, 1)  # since the depth is counted before the cap
        self.foreign_depth = (np.nan_to_num(depth[0]) * share).astype(np.float32)
        self.footprints = replace(self.footprints.take(kept, len(foreign)), depth=depth - self.foreign_depth)
        return True

    def mixed(self) -> Array:
        return mixed_sites(
            self.sites, self.reads, self.counts * self.believed, self.evidence.ploidy, self.footprints.read_length
        )

    def findings(self, copies: CopyNumbers, mixed: Array, alone: bool) -> Findings:
        deletions = Deletions.of(self.sites, self.footprints, copies, self.observed)
        # In a cohort the haplotypes that a sample shares say whether it has a copy too many.
        in_doubt = (copies.gain > 1 - tuning.SURE) & alone
        if alone and self.foreign_depth.any():  # a copy that rests on reads set aside has none to be called from
            (without,) = segment(self.sites.position, [replace(self.coverage(), set_aside=0.0)])
            in_doubt |= copies.surplus - without.surplus > 1 - tuning.SURE
        in_doubt &= deletions.skipping == 0
        shown = self.sites, replace(self.evidence, reads=self.reads), self.footprints, self.counts, self.believed
        return Findings(*shown, copies, deletions, self.foreign_depth, (copies.gain > 0.5) | mixed, in_doubt)
