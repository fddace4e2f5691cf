"""Open and check the files of reads, variants and markers, before any work."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from polyphase.errors import PolyphaseError, Problems
from polyphase.evidence.roster import Roster
from polyphase.evidence.sources import Source, VcfSource
from polyphase.evidence.tables import TableSource
from polyphase.io.assembly import assembly_problems, checkable_spots
from polyphase.io.reads.alignment_files import ReadSource, survey_reads
from polyphase.io.reference import Reference
from polyphase.io.sniff import file_kind, is_pipe, opened
from polyphase.io.text.delimited import heading, read_rows
from polyphase.io.text.marker_maps import read_map
from polyphase.io.text.marker_tables import read_marker_table
from polyphase.io.text.pedigree import plants_of, read_pedigree
from polyphase.io.text.sheets import read_sample_sheet
from polyphase.io.vcf.reader import MarkerVcf, Vcf
from polyphase.io.vcf.survey import VcfSurvey, survey_vcf
from polyphase.model import Pedigree
from polyphase.run.checks.contigs import settle_regions
from polyphase.run.checks.files import flag_problems, read_sheet, sort_files
from polyphase.run.checks.libraries import choosing_duplicates, describe_duplicates
from polyphase.run.checks.ploidy import is_meant
from polyphase.run.checks.samples import pair_reads
from polyphase.run.request import Inputs, Request
from polyphase.wording import listed


@dataclass(frozen=True)
class MarkerInputs:
    sources: list[Source]  # VCFs first, since their places and alleles are the surest
    reads: Inputs  # the files of reads and their samples, the regions, and any pedigree
    map: pd.DataFrame | None
    reference: Reference | None
    stated: dict[str, int]  # the ploidies in the sample sheet

    @property
    def vcfs(self) -> list[VcfSource]:
        return [source for source in self.sources if isinstance(source, VcfSource)]

    @property
    def genotyped(self) -> set[str]:
        return {name for source in self.sources for name in source.samples} | self.reads.with_reads

    @property
    def lengths(self) -> dict[str, int | None]:
        """The contigs that the inputs declare."""
        lengths = {contig: length for source in self.vcfs for contig, length in source.vcf.header.contigs.items()}
        return lengths | (self.reads.files[0].contigs if self.reads.files else {})

    def known_ploidies(self, request: Request) -> dict[str, int]:
        """Those that are known plant by plant: from the sheet, or else the pedigree, or else the genotypes."""
        called: dict[str, int] = {}
        for source in self.sources:
            if is_meant(source.ploidies, request.options.ploidy):
                called |= {name: max(ploidy, called.get(name, 0)) for name, ploidy in source.ploidies.items()}
        return called | (_pedigree_ploidies(request.pedigree) if request.pedigree else {}) | self.stated

    def needs_sites(self, request: Request) -> bool:
        """Whether variants are to be found in the reads."""
        return bool(self.reads.sources) and (request.options.add_variants or not self.vcfs)


def open_inputs(request: Request, scratch: Path, problems: Problems) -> MarkerInputs:
    """A check that depends on a failed one is skipped, so that one mistake gives one line of error.

    A pedigree is not needed. If there is one, its names tell the plants' columns of a table from the others.
    """
    problems += flag_problems(request, ())
    (owners, stated), found = read_sheet(request, problems), Inputs()
    found.pedigree, given_map = (
        problems.attempt(read_pedigree, request.pedigree),
        problems.attempt(read_map, request.map),
    )
    tables = sorted({path.resolve(): path for path in request.inputs if _is_table(path)}.values())
    vcfs, reads = sort_files([path for path in (*request.inputs, *owners) if not _is_table(path)], problems)
    if not (request.inputs or owners):
        problems.append("No input was given; add the plants' reads, a VCF, or a table of dosages or counts")
    found.files, reference = survey_reads(reads, request.reference, problems)
    problems.report()

    sources = list[Source]()
    for path in sorted(vcfs):
        with problems.noted():
            vcf = MarkerVcf.open(path, scratch)
            sources.append(VcfSource(vcf, survey_vcf(vcf)))
    sources += _open_tables(tables, found.pedigree, problems)
    with problems.noted():
        found.sources = _pair(request, found, owners) if reads else []
    inputs = MarkerInputs(sources, found, given_map, reference, stated)
    settle_regions(request, found, inputs.lengths, problems)
    problems.report()
    return inputs


def choose_plants(request: Request, inputs: MarkerInputs, plants: Roster) -> None:
    """Drop the reads of other plants, and check the inputs against these."""
    if broken := [name for name in plants.names if set(name) & set("\t\r\n")]:
        raise PolyphaseError(f"The name {listed(broken)} holds a tab or a line break, which no VCF can; rename it")
    with_reads = inputs.reads.with_reads
    inputs.reads.keep_samples({name: ploidy for name, ploidy in plants.ploidies.items() if name in with_reads})
    Problems([*_data_problems(inputs, plants.ploidies), *_place_problems(request, inputs)]).report()


def _pedigree_ploidies(path: Path) -> dict[str, int]:
    """PolyOrigin's pedigree has a column of ploidies, and so is a sample sheet too."""
    if not any("ploidy" in map(heading, row.cells) for row in read_rows(path)[:10]):
        return {}
    return {row.sample: row.ploidy for row in read_sample_sheet(path) if row.sample and row.ploidy}


def _open_tables(paths: list[Path], pedigree: Pedigree | None, problems: Problems) -> list[TableSource]:
    """Later inputs are turned to agree with earlier ones. So those that tell REF go first, and then the parents'."""
    parents = {parent for pair in pedigree.parents.values() for parent in pair} if pedigree else set()
    tables = (problems.attempt(lambda one: read_marker_table(one, pedigree), path) for path in paths)
    sources = [TableSource(table) for table in tables if table]
    return sorted(sources, key=lambda source: (not source.tells_ref, parents.isdisjoint(source.samples)))


def _is_table(path: Path) -> bool:
    """Text that is no other format. A table may open with a comment, which starts as a VCF's header does."""
    if is_pipe(path) or (kind := Problems().attempt(file_kind, path)) not in ("VCF", "unknown"):
        return False
    with opened(path) as file:
        start = file.read(1 << 12)
    commented = b"#" in start[:5] and b"##" not in start[:5] and b"#CHROM\tPOS" not in start
    return kind == "unknown" or commented


def _pair(request: Request, found: Inputs, owners: Mapping[Path, str | None]) -> list[ReadSource]:
    """A file's plant is the sheet's, or one that the pedigree names by its path, or its read groups', or its name."""
    plants, named = sorted(plants_of(found.pedigree)) if found.pedigree else [], {}
    for file in found.files:
        by_name = file.path.stem if request.options.ignore_read_groups or not file.samples else None
        named[file.path.resolve()] = owners.get(file.path.resolve()) or file.sample_named_after(plants) or by_name
    keep = request.options.keep_duplicates
    sources = choosing_duplicates(pair_reads(found.files, [], [], named, False), found.files, request.reference, keep)
    if decided := describe_duplicates(sources, keep):
        logging.getLogger("polyphase").info(decided)
    return sources


def _data_problems(inputs: MarkerInputs, ploidies: Mapping[str, int]) -> Iterator[str]:
    """Calls that would all be passed over, leaving their plants with nothing."""
    for source in inputs.sources:
        own = [name for name in source.samples if name in ploidies and name not in inputs.reads.ploidies]
        unlike = [name for name in own if source.ploidies.get(name, ploidies[name]) != ploidies[name]]
        if isinstance(source, TableSource):
            unlike = [name for name in source.ploidies if ploidies.get(name) not in (None, source.ploidies[name])]
        elif not isinstance(source, VcfSource) or source.has("AD", "RO"):
            unlike = []
        elif own and not source.has("GT", "PL"):
            yield f"{source.name} has no AD, RO and AO, PL or GT; give a VCF with one of them, or add the reads"
        if unlike:
            numbers = f"{source.ploidies[unlike[0]]}, not {ploidies[unlike[0]]}"
            yield (
                f"The genotypes of {listed(unlike)} in {source.name} have the ploidy {numbers}; "
                "correct the ploidy, or give counts (AD) or reads"
            )


def _place_problems(request: Request, inputs: MarkerInputs) -> Iterator[str]:
    found = inputs.reads
    surveys: list[tuple[Vcf | None, VcfSurvey]] = [(source.vcf, source.survey) for source in inputs.vcfs]
    if found.files and not surveys:
        surveys = [(None, VcfSurvey())]
    for vcf, survey in surveys:
        contigs = [contig for contig in survey.contigs or inputs.lengths if contig in (found.regions or [contig])]
        if inputs.reference:
            survey = replace(survey, spots=checkable_spots(survey.spots, inputs.reference))
        yield from assembly_problems(vcf, survey, contigs, found.files, inputs.reference)
    if inputs.needs_sites(request) and inputs.reference is None:
        yield "Finding variants in the reads needs their assembly; add --reference, or give a VCF of all the sites"
