"""A phased VCF contig by contig, with its reads where they are given."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from polyphase.errors import PolyphaseError, Problems
from polyphase.io.assembly import assembly_problems, contig_mismatch
from polyphase.io.output import PathLike
from polyphase.io.reads.alignment_files import AlignmentInfo, ReadSource, survey_reads
from polyphase.io.reads.alignments import read_alleles
from polyphase.io.text.fragments import FragmentFile, read_fragments
from polyphase.io.text.regions import Regions, read_regions, region_edges
from polyphase.io.vcf.phased import PhasedVcf
from polyphase.io.vcf.variants import Stretch
from polyphase.model import Phasing, ReadMatrix, Sites
from polyphase.options import Options, several
from polyphase.wording import listed


@dataclass(frozen=True)
class PhasedContig:
    sites: Sites
    phasings: list[Phasing]
    reads: Sequence[ReadMatrix | None]


class Reads:
    """The alignments or the fragment file that a phasing is to be fitted to. Their faults are added to `problems`."""

    def __init__(
        self, paths: Sequence[PathLike], fragments: PathLike | None, reference: PathLike | None, problems: Problems
    ) -> None:
        distinct = {os.path.realpath(path): Path(path) for path in several(paths)}
        self._files, self._fasta = survey_reads(distinct.values(), reference, problems)
        self._fragments: FragmentFile | None = problems.attempt(read_fragments, Path(fragments) if fragments else None)
        self._sources: list[ReadSource] = []
        self._counts: Counter[str] = Counter()
        self._sites = 0

    def match(self, vcf: PhasedVcf, chromosomes: Sequence[str], problems: Problems) -> None:
        """Check that they belong with the VCF, and pair them with its samples."""
        if self._fragments and (self._files or len(vcf.samples) != 1):
            problems.append("A fragment file holds one sample's reads; choose one --sample, and give no --reads")
        elif self._fragments:
            problems.attempt(self._fragments.check_records, vcf.survey.records)
        wanted = [contig for contig in vcf.survey.contigs if not chromosomes or contig in chromosomes]
        problems += assembly_problems(vcf.vcf, vcf.survey, wanted, self._files, self._fasta)
        for file in self._files:
            with problems.noted():
                self._sources.append(_source(file, vcf))

    def over(self, contig: Stretch, samples: list[str], phasings: list[Phasing]) -> list[ReadMatrix | None]:
        if self._fragments:
            return [self._fragments.window(contig.line, contig.sites.allele_counts, phasings[0].haplotypes)]
        if not self._sources:
            return [None] * len(samples)
        reference = self._fasta.path if self._fasta else None
        (found,), counts = read_alleles(self._sources, [contig.sites], reference, Options(), {})
        self._counts += counts
        self._sites += len(contig)
        return [found.get(sample) for sample in samples]

    def require_used(self) -> None:
        """An MEC of 0 from no reads would pass for a perfect fit."""
        if self._sites and not self._counts["used"]:
            skipped = ", ".join(f"{count:,} {reason}" for reason, count in self._counts.most_common()) or "none"
            raise PolyphaseError(f"No read shows an allele of these samples (skipped: {skipped}); check --reads")


def phased_contigs(
    vcf: PhasedVcf, chromosomes: Sequence[str] = (), reads: Reads | None = None
) -> Iterator[PhasedContig]:
    for whole in vcf.whole_contigs():
        if not chromosomes or whole.sites.contig in chromosomes:
            phasings = whole.calls.phasings()
            matrices = reads.over(whole, vcf.samples, phasings) if reads else [None] * len(phasings)
            yield PhasedContig(whole.sites, phasings, matrices)
    if reads:
        reads.require_used()


def within_regions(vcf: PhasedVcf, given: Regions) -> PhasedVcf:
    """The same file with only the records that start in the regions."""
    edges = region_edges(read_regions(given, vcf.contigs))
    if edges.keys().isdisjoint(vcf.contigs):
        raise PolyphaseError(contig_mismatch("--regions", edges, vcf.contigs))
    return replace(vcf, selection=replace(vcf.selection, regions=edges))


def chromosome_problems(vcf: PhasedVcf, chromosomes: Sequence[str]) -> Iterator[str]:
    known = vcf.contigs
    if unknown := [name for name in chromosomes if name not in known]:
        yield f"{vcf.vcf.name} has no contig {listed(unknown)}; choose from {listed(list(known))}"


def _source(file: AlignmentInfo, vcf: PhasedVcf) -> ReadSource:
    if not file.samples and len(vcf.samples) == 1:
        return ReadSource(file.path, {None: vcf.samples[0]})
    if named := file.sample_named_after(vcf.vcf.header.samples):
        return ReadSource(file.path, {None: named} if named in vcf.samples else {})
    if not set(file.samples) & set(vcf.vcf.header.samples):
        names = f"{listed(file.samples)}, and {vcf.vcf.name} has {listed(vcf.samples)}"
        raise PolyphaseError(f"{file.path} has the samples {names}; name them alike, as with samtools addreplacerg")
    groups = file.read_groups.items()
    return ReadSource(file.path, {group: name for group, name in groups if name and name in vcf.samples})
