"""A gene's alleles in a cohort. Only codons and splice sites count, so a call in an intron needs no phase."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from polyphase.family.resolution import distinct_haplotypes, usable
from polyphase.genes.effects import Coding, Product
from polyphase.io.reference import Reference
from polyphase.io.text.regions import Region
from polyphase.io.vcf.left_out import Symbolic, read_symbolic
from polyphase.io.vcf.phased import PhasedVcf
from polyphase.io.vcf.variants import SiteFilter, Stretch
from polyphase.model import ABSENT, MISSING, Array, CohortCalls, Status
from polyphase.model.genes import Gene
from polyphase.tables.edits import Edit, Edits, clipped, differences
from polyphase.tables.locus import Locus, commonest_first, disjoint, empty_locus, merge_alike
from polyphase.tables.quality import above_quality

_MARGIN = 100  # bases beside a gene, into which an indel in a repeat may slide


class GeneAlleles(NamedTuple):
    gene: Gene
    locus: Locus  # its haplotypes are the alleles
    called: Array  # bool (samples): those among them that are not resolved lack only the phase
    products: list[list[Product]]  # of each allele, for each transcript


def codings(gene: Gene, reference: Reference) -> list[Coding]:
    bases = reference.fetch(gene.contig, gene.start - _MARGIN, gene.end + _MARGIN).tobytes().decode()
    return [Coding(transcript, gene.start - _MARGIN, bases) for transcript in gene.transcripts]


def gene_alleles(
    vcf: PhasedVcf, genes: Sequence[Gene], reference: Reference, min_quality: int
) -> Iterator[GeneAlleles]:
    """Records are read one by one, since a gene's alleles may be longer than any that reads are asked to tell."""
    by_record, waiting = replace(vcf, selection=SiteFilter(by_record=True)), dict[str, list[Gene]]()
    for gene in genes:
        waiting.setdefault(gene.contig, []).append(gene)
    symbolic = read_symbolic(vcf)
    for whole in by_record.whole_contigs():
        if own := waiting.pop(whole.sites.contig, []):
            records = _Records.of(whole, symbolic, min_quality)
            yield from (records.alleles(gene, codings(gene, reference)) for gene in own)
    yield from (_unknown(gene, vcf.columns.ploidy) for own in waiting.values() for gene in own)


def _region(gene: Gene) -> Region:
    return Region(gene.contig, gene.start, gene.end, gene.name)


def _unknown(gene: Gene, ploidy: Array) -> GeneAlleles:
    return GeneAlleles(gene, empty_locus(_region(gene), ploidy), np.zeros(len(ploidy), bool), [])


@dataclass(frozen=True)
class _Records:
    """Those of one contig."""

    whole: Stretch
    calls: CohortCalls
    end: Array
    reach: Array  # the furthest end so far

    @classmethod
    def of(cls, whole: Stretch, symbolic: dict[int, Symbolic], min_quality: int) -> _Records:
        end, calls = whole.sites.end, above_quality(whole.calls.normalised(), min_quality)
        for row in np.flatnonzero(np.isin(whole.line, list(symbolic))).tolist():
            end[row], ours = symbolic[whole.line[row]]
            if ours:  # a plant in which no deletion was sought is as if there were no record
                unseen = calls.status[row] == Status.MISSING
                calls.haplotypes[row][unseen[:, None] & ~calls.padding], calls.status[row, unseen] = (
                    0,
                    Status.HOMOZYGOUS,
                )
        return cls(whole, calls, end, np.maximum.accumulate(end))

    def alleles(self, gene: Gene, own: list[Coding]) -> GeneAlleles:
        position = self.whole.sites.position
        rows = np.arange(np.searchsorted(self.reach, gene.start, "right"), np.searchsorted(position, gene.end))
        if not len(rows := rows[self.end[rows] > gene.start]):
            return _unknown(gene, self.calls.ploidy)
        calls, spelt = self.calls[rows], [self._edits(row, gene, own) for row in rows.tolist()]
        seen = usable(calls).any(axis=0)
        for site, alleles in enumerate(spelt):
            _settle(calls, site, alleles)
        calls.status[0, ~seen] = Status.MISSING
        known = [[one or () for one in edits] for edits in spelt]
        haplotypes, carried = distinct_haplotypes(merge_alike(calls, known))
        spans = list(zip(position[rows].tolist(), self.end[rows].tolist(), strict=True))
        found = [_joined(one, known, spans, gene) for one in haplotypes.tolist()]
        edits, rank = commonest_first(found, np.bincount(carried[carried >= 0], minlength=len(found)))
        called, numbers = np.asarray(usable(calls).all(axis=0)), np.array([*rank, MISSING], np.int32)[carried]
        locus = Locus(_region(gene), len(rows), edits, numbers, int((~called).sum()), np.arange(len(edits)))
        return GeneAlleles(gene, locus, called, [[coding.product(allele) for coding in own] for allele in edits])

    def _edits(self, row: int, gene: Gene, own: list[Coding]) -> list[Edits | None]:
        """What each allele does to codons and splice sites; None if it touches them and its sequence is unknown."""
        start, alleles = int(self.whole.sites.position[row]), self.whole.sites.alleles(row)
        rest = Edit.long_deletion(max(start + 1, gene.start), min(max(int(self.end[row]), start + 2), gene.end))

        def telling(edits: Edits) -> Edits:
            return clipped(tuple(one for one in edits if any(c.matters(one) for c in own)), gene.start, gene.end)

        def edits(allele: str) -> Edits | None:
            if allele.isalpha():
                return telling(differences(start, alleles[0], allele))
            if allele.startswith("<DEL"):
                return telling((rest,))
            return None if allele not in ("*", "<*>", "<NON_REF>") and telling((rest,)) else ()

        return list(map(edits, alleles))


def _settle(calls: CohortCalls, site: int, edits: list[Edits | None]) -> None:
    """A record that changes no codon is called in everyone. An unknown allele leaves its carriers uncalled."""
    alleles = calls.haplotypes[site]
    if all(own == () for own in edits):
        alleles[(alleles != ABSENT) & ~calls.padding], calls.status[site] = 0, Status.HOMOZYGOUS
    unknown = [allele for allele, own in enumerate(edits) if own is None]
    calls.status[site, np.isin(alleles, unknown).any(axis=1)] = Status.MISSING


def _joined(alleles: list[int], edits: list[list[Edits]], spans: list[tuple[int, int]], gene: Gene) -> Edits:
    """One haplotype's edits. Where no record bounds a deletion, the sites at which the haplotype is absent do."""
    found = [edit for own, allele in zip(edits, alleles, strict=True) if allele > 0 for edit in own[allele]]
    absent = [span for span, allele in zip(spans, alleles, strict=True) if allele == ABSENT]
    if absent and not any(edit.is_long_deletion for edit in found):
        start, end = (gene.start, gene.end) if len(absent) == len(spans) else (absent[0][0], absent[-1][1])
        found.append(Edit.long_deletion(max(start, gene.start), min(end, gene.end)))
    return disjoint(sorted(found, key=lambda edit: (edit.position, bool(edit.removed))))
