"""The inputs that the tables and the report share, checked before any work starts."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from polyphase.errors import PolyphaseError, Problems
from polyphase.io.assembly import assembly_problems
from polyphase.io.output import PathLike
from polyphase.io.reference import Reference
from polyphase.io.text.frames import Table
from polyphase.io.text.pedigree import check_names, read_pedigree
from polyphase.io.text.regions import Region, Regions, read_regions
from polyphase.io.vcf.phased import PhasedVcf, read_phased
from polyphase.model import Pedigree
from polyphase.wording import listed

STITCHING, CORRECTING = "RPS", "OGT"  # steps of `phase`, by the field that each writes
_ADVICE = {
    STITCHING: "Stitching joins more, through haplotypes that samples share; add --stitch, or leave out --no-stitch.",
    CORRECTING: "`polyphase phase` corrects them from the reads, unless it is given --keep-genotypes.",
}


@dataclass(frozen=True)
class Study:
    vcf: PhasedVcf
    regions: list[Region] | None
    reference: Reference | None
    pedigree: Pedigree | None
    paths: list[object]  # the inputs, as they were given

    def advice(self, step: str) -> str:
        """A sentence that recommends a step of `phase`, unless it was taken or cannot help."""
        alone = step == STITCHING and len(self.vcf.samples) == 1
        return "" if alone or self.imputed_by or self.used(step) else f" {_ADVICE[step]}"

    @property
    def imputed_by(self) -> str:
        """`inherit` or `impute`, if one of them made the calls."""
        runs = (re.match(rb"##polyphaseRun=\S+ (inherit|impute)\b", line) for line in self.vcf.vcf.header.lines)
        return next((run[1].decode() for run in runs if run), "")

    def used(self, step: str) -> bool:
        """Whether the VCF has the field that this step of `phase` writes."""
        return ("FORMAT", step) in self.vcf.vcf.header.declared

    @property
    def paralogue_caution(self) -> str:
        """Genotypes that were kept were called with the paralogue's reads, although `phase` then set those aside."""
        if self.used(CORRECTING):
            return ""
        return "The VCF's dosages were kept, so a haplotype there may be the paralogue; phase without --keep-genotypes."


def open_study(
    phased: PathLike,
    regions: Regions | None,
    reference: PathLike | None,
    pedigree: Table | Pedigree | None,
    problems: Iterable[str] = (),
    samples: Sequence[str] | None = None,
) -> Study:
    """Open the inputs, or raise every problem with them at once, after those that the caller has found."""
    found = Problems(problems)
    vcf = found.attempt(partial(read_phased, samples=samples), phased)
    loci = found.attempt(partial(read_regions, contigs=vcf.contigs if vcf else ()), regions)
    fasta = found.attempt(Reference, reference)
    family = pedigree if isinstance(pedigree, Pedigree) else found.attempt(read_pedigree, pedigree)
    if vcf is None:
        raise PolyphaseError(*found)
    study = Study(replace(vcf, reference=fasta), loci, fasta, family, [phased, regions, reference, pedigree])
    found += _mismatches(study)
    if family:
        with found.noted():
            check_names(family, vcf.samples)
    found.report()
    return study


def sample_and_slots(name: str, ploidies: Mapping[str, int]) -> tuple[str, list[int]]:
    """Read `SAMPLE:N`, or `SAMPLE` for all of its haplotypes. The sample is empty if the name is neither."""
    if name in ploidies:
        return name, list(range(ploidies[name]))
    sample, _, number = name.rpartition(":")
    return (sample, [int(number) - 1]) if number in map(str, range(1, ploidies.get(sample, 0) + 1)) else ("", [])


def _mismatches(study: Study) -> Iterator[str]:
    contigs = study.vcf.contigs
    if (named := dict.fromkeys(region.contig for region in study.regions or ())) and set(named).isdisjoint(contigs):
        yield f"--regions has the contigs {listed(list(named))} but the VCF has {listed(list(contigs))}; use its names"
    if study.reference:
        used = [contig for contig in study.vcf.survey.contigs if not named or contig in named]
        lengths = study.reference.lengths
        if problems := assembly_problems(study.vcf.vcf, study.vcf.survey, used, [], study.reference):
            yield from problems
        elif unlike := [contig for contig in used if contigs[contig] not in (None, 0, lengths[contig])]:
            yield f"--reference and the VCF disagree on the length of {listed(unlike)}; give the VCF's own assembly"
