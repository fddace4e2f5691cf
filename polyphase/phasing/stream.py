"""A checked run, from files to files: sites -> windows -> tasks -> workers -> ligation -> records."""

from __future__ import annotations

import logging
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

from polyphase.io.text.copy_number import copy_number_path, copy_records_of, write_copy_records
from polyphase.io.vcf.reader import Vcf
from polyphase.io.vcf.survey import survey_vcf
from polyphase.io.vcf.variants import batches
from polyphase.io.vcf.writer import vcf_writer
from polyphase.phasing.job import Job, Outcome
from polyphase.phasing.ligation.ligate import Piece, join_windows
from polyphase.phasing.ligation.placement import place_blocks
from polyphase.phasing.output import sidefiles
from polyphase.phasing.output.deletions import DeletionRecords
from polyphase.phasing.output.header import output_header
from polyphase.phasing.output.summary import Summary
from polyphase.phasing.output.tallies import Tallies
from polyphase.phasing.output.writing import write_records
from polyphase.phasing.plan import Plan
from polyphase.phasing.stitching import stitch_task
from polyphase.phasing.windows import Window
from polyphase.phasing.work import phase_task
from polyphase.run.claims import claimed
from polyphase.run.progress import progress_bar
from polyphase.run.request import Inputs, Request
from polyphase.run.saved_work import SavedWork
from polyphase.run.workers import Workers, start_workers

_log = logging.getLogger("polyphase")


def run_phasing(request: Request, found: Inputs, scratch: Path, from_reads: bool = True) -> Summary:
    if found.vcf is None and found.panel and request.reference:
        request = _at_panel_sites(request, found, scratch)
    output = request.output if request.output and (request.output.is_file() or not request.output.exists()) else None
    with claimed(output) if output else nullcontext(), start_workers(request) as workers:
        plan = Plan(request, found, _sites(request, found, workers, scratch), from_reads)
        saved, tallies = None, Tallies(plan)
        if output:
            saved = SavedWork(output, request, found, [plan.vcf.path] if request.resume else [], from_reads)
        plan.measure_depths(workers)
        with closing(_pieces(plan, workers, saved, tallies)) as pieces:
            _write(plan, pieces, tallies)
        if saved:
            saved.discard()
    _log.info("%s", tallies.summary)
    return tallies.summary


def _at_panel_sites(request: Request, found: Inputs, scratch: Path) -> Request:
    """The panel's sites stand for the VCF, and the variants that only the reads show are added to them."""
    from polyphase.discovery.panel_sites import panel_sites

    assert found.panel is not None and request.reference is not None
    found.vcf = panel_sites(found, found.panel, request.reference, scratch)
    found.survey = survey_vcf(found.vcf)
    return replace(request, options=replace(request.options, add_variants=True))


def _sites(request: Request, found: Inputs, workers: Workers, scratch: Path) -> Vcf:
    """The VCF to phase, with any variants that are to be found in the reads."""
    if found.vcf is not None and not request.options.add_variants:
        return found.vcf
    from polyphase.discovery.added_sites import add_sites
    from polyphase.discovery.found_sites import find_sites

    assert request.reference is not None
    search = request.reference, request.options, workers, scratch
    vcf = find_sites(found, *search) if found.vcf is None else add_sites(found, found.vcf, *search)
    found.survey = survey_vcf(vcf)
    return vcf


def _pieces(plan: Plan, workers: Workers, saved: SavedWork | None, tallies: Tallies) -> Generator[Piece, None, None]:
    """Each window's calls, in order, from the workers or from saved work."""

    def load(task: tuple[int, list[Window]]) -> Outcome | None:
        return saved.load(f"task-{task[0]}") if saved else None

    work = partial(_work, phase_task if plan.from_reads else stitch_task, plan.job)
    results = workers.in_order(work, enumerate(plan.tasks()), load)
    with progress_bar("Phasing" if plan.from_reads else "Stitching", plan.found.survey.records) as show:
        for (number, task), outcome in results:
            if saved:
                saved.save(f"task-{number}", outcome)
            tallies.add(task, outcome)
            show(int(task[-1].stretch.line[task[-1].core].max()))
            for place, (window, calls, flags) in enumerate(zip(task, outcome.calls, outcome.flags, strict=True)):
                writable = all(array.flags.writeable for array in calls.arrays())  # a cluster's may not be
                yield Piece(window, calls if writable else calls.copy(), flags, outcome.deletions.get(place, []))


def _work(work: Callable[[Job, list[Window]], Outcome], job: Job, task: tuple[int, list[Window]]) -> Outcome:
    return work(job, task[1])


def _write(plan: Plan, pieces: Iterator[Piece], tallies: Tallies) -> None:
    request, found, columns = plan.request, plan.found, plan.columns
    whole = found.regions is None and len(columns.samples) >= len(plan.vcf.header.samples)
    if plan.from_reads:
        joined, carried = join_windows(pieces, columns.ploidy, bool(request.options.stitch)), []
    else:
        joined, carried = (
            place_blocks(pieces, columns.ploidy),
            copy_records_of(request.inputs, found.survey.contigs),
        )
    with ExitStack() as stack:
        observers = sidefiles.open_all(request, found, columns, tallies.summary, stack)
        write = stack.enter_context(vcf_writer(request.output))
        calls_deletions = bool(found.sources)
        write(output_header(plan.vcf, found.survey, plan.editor, request.options, whole, calls_deletions))
        records = batches(plan.vcf, plan.selection, len(columns.samples))
        deletions = DeletionRecords(plan.editor, plan.vcf.header, request.reference) if calls_deletions else None
        write_records(records, sidefiles.observed(joined, observers), plan.editor, write, tallies.summary, deletions)
        tallies.finish()
        if (found.sources or carried) and (path := copy_number_path(request.output)):
            write_copy_records(path, carried or tallies.stretches.sorted())
