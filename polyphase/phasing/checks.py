"""Check everything that `phase` or `stitch` is given, before any work, and report all its problems at once."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from polyphase.cohort.deciding import decide_stitching
from polyphase.errors import PolyphaseError, Problems
from polyphase.io.output import output_problems
from polyphase.io.reads.alignment_files import survey_reads
from polyphase.io.sniff import is_pipe
from polyphase.io.text.copy_number import copy_number_path
from polyphase.io.text.fragments import read_fragments
from polyphase.io.text.pedigree import check_names, read_pedigree
from polyphase.io.vcf.merge import merge_vcfs
from polyphase.io.vcf.panel import Panel
from polyphase.io.vcf.reader import Vcf
from polyphase.io.vcf.survey import VcfSurvey, survey_vcf, variants_only
from polyphase.options import METHODS, STITCH_METHODS
from polyphase.phasing.output.header import foreign_fields
from polyphase.phasing.output.sidefiles import family_tables
from polyphase.run.checks import contigs, samples
from polyphase.run.checks.files import flag_problems, read_sheet, sort_files
from polyphase.run.checks.libraries import choosing_duplicates
from polyphase.run.checks.ploidy import settle_ploidies
from polyphase.run.request import Inputs, Request
from polyphase.wording import listed

_QUICK_BYTES = 20_000_000  # a larger VCF is not read through once another problem has been found
_log = logging.getLogger("polyphase")


def check_phase(request: Request, scratch: Path, needs_vcf: bool = False) -> Inputs:
    """A check that depends on a failed one is skipped, so that one mistake gives one line of error."""
    problems, found = Problems(), Inputs()
    owners, stated = read_sheet(request, problems)
    vcfs, reads = sort_files([*request.inputs, *owners], problems)
    problems += [] if problems else _combination_problems(request, len(vcfs), len(reads), needs_vcf)
    sites_known = bool(vcfs) or not problems
    problems += [*flag_problems(request, METHODS), *_output_problems(request, reads)]
    with problems.noted():
        found.vcf = Vcf.open(vcfs[0], scratch) if vcfs else None
    found.files, reference = survey_reads(reads, request.reference, problems)
    _read_extras(request, found, [found.vcf] if found.vcf else [], problems)
    if sites_known and (found.vcf or not vcfs):
        names = _pair(request, found, owners, len(found.files) == len(reads), problems)
        problems += _sheet_problems(stated, (found.vcf and found.vcf.header.samples) or names) if names else []
        if _survey(found, problems):
            problems += contigs.check(request, found, reference)
            with problems.noted():
                _settle_samples(request, found, names, stated)
            problems += _extras_problems(request, found)
    with problems.noted():
        guides = bool(request.pedigree), bool(request.panel)
        found.stitching = decide_stitching(request.options, len(found.ploidies), *guides)
    problems.report()
    return found


def _settle_samples(request: Request, found: Inputs, names: list[str], stated: Mapping[str, int]) -> None:
    if names:
        called = {name: found.survey.ploidies.get(name, 0) for name in names}
        found.keep_samples(settle_ploidies(called, stated, request.options, can_call=True))


def _extras_problems(request: Request, found: Inputs) -> list[str]:
    problems, names = Problems(), list(found.ploidies)
    if found.fragments is not None and found.vcf:
        with problems.noted():
            found.fragments.check_records(found.survey.records)
    if (request.fragments or request.blocks) and len(names) > 1:
        flag = "--fragments" if request.fragments else "--blocks"
        problems.append(f"{flag} is for one sample, but there are {listed(names)}; choose with --sample")
    if found.pedigree and names:
        with problems.noted():
            check_names(found.pedigree, names)
    return problems


def check_stitch(request: Request, scratch: Path) -> Inputs:
    problems, found = Problems(flag_problems(request, STITCH_METHODS)), Inputs()
    paths, reads = sort_files(request.inputs, problems)
    if reads:
        problems.append(f"`stitch` takes no reads, such as {reads[0]}; use `polyphase phase` for them")
    if request.options.distrust_genotypes:
        problems.append("Dosages cannot be called again without reads; use `polyphase phase`")
    if request.options.add_variants:
        problems.append("Variants cannot be added without reads; use `polyphase phase`")
    problems += _output_problems(request, [])
    vcfs = [vcf for path in paths if (vcf := problems.attempt(lambda one: Vcf.open(one, scratch), path))]
    _read_extras(request, found, vcfs, problems)
    if len(vcfs) > 1 and not problems:
        vcfs = [merge_vcfs(vcfs, scratch)]
    if len(vcfs) == 1:
        found.vcf = vcfs[0]
        if _survey(found, problems):
            found.survey.ploidies = found.survey.phased_ploidies
            problems += contigs.check(request, found, None)
            with problems.noted():
                names = samples.choose_samples(found.vcf.header.samples, request.samples)
                _require_genotypes(found.vcf, found.survey)
                called = {name: found.survey.ploidies[name] for name in names}
                found.ploidies = settle_ploidies(called, {}, request.options, can_call=False)
    elif not problems:
        problems.append("No VCF was given; give one or more phased VCFs")
    problems.report()
    assert found.vcf is not None
    found.variants_only = variants_only(found.vcf) & set(found.ploidies)
    if found.variants_only:
        whose = listed(sorted(found.variants_only))
        _log.info("The calls of %s are variants only, so joins take their missing calls for REF.", whose)
    return found


def _require_genotypes(vcf: Vcf, survey: VcfSurvey) -> None:
    if survey.records and not any(survey.ploidies.values()):
        raise PolyphaseError(
            f"{vcf.name} has no genotypes (GT), so it has no blocks to stitch; give a phased VCF, "
            "or use `polyphase inherit` for the read counts (AD) of a cross"
        )


def _combination_problems(request: Request, vcfs: int, reads: int, needs_vcf: bool) -> Iterator[str]:
    if vcfs > 1 and any(map(is_pipe, request.inputs)):
        yield "Only the one VCF can come from a pipe; give the reads as indexed BAM or CRAM files"
        return
    if vcfs > 1:
        yield f"{vcfs} VCFs were given, but a run takes one; merge them with `bcftools merge`"
    if not reads and not request.fragments:
        yield "No reads were given; add BAM or CRAM files (only `stitch` and `inherit` work without them)"
    if request.fragments and (reads or not vcfs):
        yield "--fragments takes the place of BAM and CRAM files; give it with its VCF alone"
    elif needs_vcf and not vcfs:
        yield "No VCF was given; add the one whose records the fragments are to number"
    elif reads and not vcfs and not request.reference:
        yield "No VCF was given; add one, or give --reference and --ploidy to find variants in the reads"
    elif request.options.add_variants and (request.fragments or not request.reference):
        yield "--add-variants compares reads with the reference; give BAM or CRAM files, and --reference"


def _output_problems(request: Request, reads: list[Path]) -> Iterator[str]:
    others = [copy_number_path(request.output), *family_tables(request.output if request.pedigree else None)]
    if request.output and output_problems(request.output):  # the files beside it would only say the same
        others = []
    for path in filter(None, [request.output, request.blocks, *others]):
        yield from output_problems(path, [*request.files, *reads])
    if request.output and request.blocks and request.output.resolve() == request.blocks.resolve():
        yield f"--blocks and -o both name {request.output}; give each a file of its own"


def _sheet_problems(stated: Iterable[str], known: list[str]) -> Iterator[str]:
    strangers = [name for name in stated if name not in known]
    if strangers and strangers == list(stated):
        yield f"The sheet's samples are {listed(strangers)}, not {listed(known)}; make the names agree"
    elif strangers:
        _log.warning("The sheet lists samples that are not in this run: %s.", listed(strangers))


def _pair(
    request: Request, found: Inputs, owners: Mapping[Path, str | None], readable: bool, problems: Problems
) -> list[str]:
    """Pair the reads with the samples, and return the names of those that have reads."""
    in_vcf = found.vcf.header.samples if found.vcf else []
    with problems.noted():
        if request.fragments:
            return samples.choose_samples(in_vcf, request.samples) if in_vcf else [request.fragments.stem]
        if found.files and readable:
            options = request.options
            sources = samples.pair_reads(found.files, in_vcf, request.samples, owners, options.ignore_read_groups)
            found.sources = choosing_duplicates(sources, found.files, request.reference, options.keep_duplicates)
            return sorted(found.with_reads)
        samples.choose_samples(in_vcf, request.samples if in_vcf else ())
    return []


def _read_extras(request: Request, found: Inputs, vcfs: Sequence[Vcf], problems: Problems) -> None:
    named = set[str]().union(*(vcf.header.contigs for vcf in vcfs), *(file.contigs for file in found.files))
    contigs.settle_regions(request, found, named, problems)
    found.pedigree = problems.attempt(read_pedigree, request.pedigree)
    found.fragments = problems.attempt(read_fragments, request.fragments)
    found.panel = problems.attempt(lambda path: Panel(path, request.options.method in STITCH_METHODS), request.panel)


def _survey(found: Inputs, problems: Problems) -> bool:
    if found.vcf is None:
        return True
    if not problems or found.vcf.path.stat().st_size < _QUICK_BYTES:
        with problems.noted():
            found.survey = survey_vcf(found.vcf)
            problems += foreign_fields(found.vcf, found.survey)
            return True
    return False
