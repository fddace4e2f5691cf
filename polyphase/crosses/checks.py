"""Check everything that `inherit` is given, before any work, and report all its problems at once."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from polyphase.crosses.plants import Plants, plan_plants
from polyphase.errors import PolyphaseError, Problems, listed
from polyphase.evidence.sources import Source, TableSource, VcfSource
from polyphase.io.assembly import assembly_problems
from polyphase.io.reads.alignment_files import AlignmentInfo, ReadSource, survey_reads
from polyphase.io.reference import Reference
from polyphase.io.sniff import file_kind, is_pipe, opened
from polyphase.io.text.delimited import heading, read_rows
from polyphase.io.text.marker_maps import read_map
from polyphase.io.text.marker_tables import read_marker_table
from polyphase.io.text.pedigree import plants_of, read_pedigree
from polyphase.io.text.regions import read_regions
from polyphase.io.text.sheets import read_sample_sheet
from polyphase.io.vcf.reader import Vcf
from polyphase.io.vcf.survey import VcfSurvey, survey_vcf
from polyphase.model import Pedigree
from polyphase.options import Options
from polyphase.run.checks.contigs import chosen_regions
from polyphase.run.checks.inputs import flag_problems, read_sheet, sort_files
from polyphase.run.checks.samples import pair_reads
from polyphase.run.request import Inputs, Request

_log = logging.getLogger("polyphase")


@dataclass(frozen=True)
class CrossInputs:
    """What the checks found."""

    plants: Plants
    pedigree: Pedigree
    sources: list[Source]  # VCFs first, since their places and alleles are the surest
    reads: Inputs  # the files of reads, their samples and ploidies, and the regions
    map: pd.DataFrame | None
    needs_sites: bool  # whether variants are to be found in the reads

    @property
    def lengths(self) -> dict[str, int | None]:
        """The contigs that the inputs declare."""
        declared = [source.vcf.header.contigs for source in self.sources if isinstance(source, VcfSource)]
        lengths = {contig: length for contigs in declared for contig, length in contigs.items()}
        return lengths | (self.reads.files[0].contigs if self.reads.files else {})


def check_inherit(request: Request, map_path: Path | None, scratch: Path, problems: Problems) -> CrossInputs:
    """A check that depends on a failed one is skipped, so that one mistake gives one line of error."""
    problems += flag_problems(request, ())
    owners, stated = read_sheet(request, problems)
    pedigree, given_map = problems.attempt(read_pedigree, request.pedigree), problems.attempt(read_map, map_path)
    tables = sorted({path.resolve(): path for path in request.inputs if _is_table(path)}.values())
    vcfs, reads = sort_files([path for path in (*request.inputs, *owners) if not _is_table(path)], problems)
    if not (request.inputs or owners):
        problems.append("No input was given; add the plants' reads, a VCF, or a table of dosages or counts")
    found = Inputs()
    found.files, reference = survey_reads(reads, request.reference, problems)
    problems.report()
    assert pedigree is not None and request.pedigree is not None

    sources = list[Source]()
    for path in sorted(vcfs):
        with problems.noted():
            vcf = Vcf.open(path, scratch)
            sources.append(VcfSource(vcf, survey_vcf(vcf)))
    for path in tables:
        with problems.noted():
            sources.append(TableSource(read_marker_table(path, pedigree)))
    with problems.noted():
        found.sources = _pair(found.files, owners, pedigree, request.options) if reads else []
        stated = _pedigree_ploidies(request.pedigree) | stated
    problems.report()

    plants = _plan(pedigree, sources, found, stated, request.options.ploidy)
    _keep_reads_of(plants, found)
    needs_sites = bool(found.sources) and (request.options.add_variants or not vcfs)
    inputs = CrossInputs(plants, pedigree, sources, found, given_map, needs_sites)
    problems += [*_data_problems(inputs), *_place_problems(request, inputs, reference)]
    problems.report()
    return inputs


def _is_table(path: Path) -> bool:
    """Text that is no other format. A table may open with a comment, which starts as a VCF's header does."""
    if is_pipe(path) or (kind := Problems().attempt(file_kind, path)) not in ("VCF", "unknown"):
        return False
    with opened(path) as file:
        start = file.read(1 << 12)
    commented = b"#" in start[:5] and b"##" not in start[:5] and b"#CHROM\tPOS" not in start
    return kind == "unknown" or commented


def _pair(
    files: Sequence[AlignmentInfo], owners: Mapping[Path, str | None], pedigree: Pedigree, options: Options
) -> list[ReadSource]:
    """A file's plant is the sheet's, or one that the pedigree names by its path, or its read groups', or its name."""
    plants, named = sorted(plants_of(pedigree)), {}
    for file in files:
        by_name = file.path.stem if options.ignore_read_groups or not file.samples else None
        named[file.path.resolve()] = owners.get(file.path.resolve()) or file.sample_named_after(plants) or by_name
    return pair_reads(files, [], [], named, False, options.keep_duplicates)


def _pedigree_ploidies(path: Path) -> dict[str, int]:
    """PolyOrigin's pedigree has a column of ploidies, and so is a sample sheet too."""
    if not any("ploidy" in map(heading, row.cells) for row in read_rows(path)[:10]):
        return {}
    return {row.sample: row.ploidy for row in read_sample_sheet(path) if row.sample and row.ploidy}


def _plan(
    pedigree: Pedigree, sources: Sequence[Source], found: Inputs, stated: Mapping[str, int], flag: int | None
) -> Plants:
    called: dict[str, int] = {}
    for source in sources:
        # A caller that wrote the given ploidy for no plant was run with its default, which says nothing of them.
        if flag is None or flag in source.ploidies.values():
            called |= {name: max(ploidy, called.get(name, 0)) for name, ploidy in source.ploidies.items()}
    genotyped = {name for source in sources for name in source.samples} | _with_reads(found)
    plants = plan_plants(pedigree, genotyped, {**called, **stated}, flag)
    if broken := [name for name in plants.names if set(name) & set("\t\r\n")]:
        raise PolyphaseError(f"The name {listed(broken)} holds a tab or a line break, which no VCF can; rename it")
    if absent := [name for name in plants.names if name not in genotyped]:
        strangers = [name for name, reason in plants.unused.items() if reason == "not_in_pedigree"]
        doubt = f" Check their spelling: the pedigree lacks {listed(strangers)}." * bool(strangers)
        _log.warning("These parents have no data, and are inferred from their offspring: %s.%s", listed(absent), doubt)
    return plants


def _with_reads(found: Inputs) -> set[str]:
    return {name for source in found.sources for name in source.samples.values()}


def _keep_reads_of(plants: Plants, found: Inputs) -> None:
    ploidies = dict(zip(plants.names, plants.families.ploidy.tolist(), strict=True))
    kept = [{group: name for group, name in one.samples.items() if name in ploidies} for one in found.sources]
    found.sources = [replace(one, samples=own) for one, own in zip(found.sources, kept, strict=True) if own]
    found.ploidies = {name: ploidies[name] for name in sorted(_with_reads(found))}


def _data_problems(inputs: CrossInputs) -> Iterator[str]:
    """Calls that would all be passed over, leaving their plants with nothing."""
    ploidies = dict(zip(inputs.plants.names, inputs.plants.families.ploidy.tolist(), strict=True))
    for source in inputs.sources:
        own = [name for name in source.samples if name in ploidies and name not in inputs.reads.ploidies]
        unlike = [name for name in own if source.ploidies.get(name, ploidies[name]) != ploidies[name]]
        if isinstance(source, TableSource):
            unlike = [name for name in source.ploidies if ploidies.get(name) not in (None, source.ploidies[name])]
        elif source.has("AD", "RO"):
            unlike = []
        elif own and not source.has("GT", "PL"):
            yield f"{source.name} has no AD, RO and AO, PL or GT; give a VCF with one of them, or add the reads"
        if unlike:
            numbers = f"{source.ploidies[unlike[0]]}, not {ploidies[unlike[0]]}"
            yield (
                f"The genotypes of {listed(unlike)} in {source.name} have the ploidy {numbers}; "
                "correct the ploidy, or give counts (AD) or reads"
            )


def _place_problems(request: Request, inputs: CrossInputs, reference: Reference | None) -> Iterator[str]:
    found = inputs.reads
    if request.regions is not None:
        found.loci = [
            (one.contig, one.name, one.start, one.end) for one in read_regions(request.regions, inputs.lengths)
        ]
    found.regions = chosen_regions(found.loci if request.regions is not None else None, request.chromosomes)
    surveys: list[tuple[Vcf | None, VcfSurvey]]
    surveys = [(source.vcf, source.survey) for source in inputs.sources if isinstance(source, VcfSource)]
    for vcf, survey in surveys or [(None, VcfSurvey())] * bool(found.files):
        contigs = [contig for contig in survey.contigs or inputs.lengths if contig in (found.regions or [contig])]
        yield from assembly_problems(vcf, survey, contigs, found.files, reference)
    if inputs.needs_sites and reference is None:
        yield "Finding variants in the reads needs their assembly; add --reference, or give a VCF of all the sites"
