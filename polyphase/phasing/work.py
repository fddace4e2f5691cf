"""What a worker does with a task of `phase`: screen its windows' reads, phase them, and record the calls."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from polyphase.model import (
    MISSING,
    Array,
    CohortCalls,
    Evidence,
    Footprints,
    LocusFlag,
    Phasing,
    Status,
    heterozygous,
)
from polyphase.model.cohort import same_alleles
from polyphase.model.settling import leave_missing
from polyphase.phasing.gathering import gather, independent_groups
from polyphase.phasing.job import Job, Outcome, panel_of
from polyphase.phasing.targets import PooledDepth, leave_out
from polyphase.phasing.unfair_reads import keep_unfairly_lost
from polyphase.phasing.windows import Window
from polyphase.read_counts.copy_number.bounds import Bounds
from polyphase.read_counts.copy_number.deleted_stretches import deletions_of
from polyphase.read_counts.copy_number.gaps import with_agreed_gaps
from polyphase.read_counts.copy_number.screening import Screening
from polyphase.read_counts.copy_number.tuning import LONG_READ
from polyphase.read_counts.copy_number.unlisted import UnlistedDeletions
from polyphase.snp_graph.kernels.graph import site_depths


def phase_task(job: Job, windows: list[Window]) -> Outcome:
    outcome = Outcome(
        [_unread(window.stretch.calls) for window in windows], [[] for _ in windows], [[] for _ in windows]
    )
    needs_reads = not (job.options.stitch or job.filled.any())  # so that 100,000 unread contigs cost next to nothing
    depths = [PooledDepth(window.stretch.sites.position) for window in windows]
    for sources in [job.sources] if job.options.stitch else independent_groups(job.sources):
        screened = (
            _screen(job, number, windows[number], cohort, footprints)
            for number, (cohort, footprints) in enumerate(gather(job, sources, windows, outcome.reads))
            if not needs_reads or any(len(evidence.reads) for evidence in cohort)
        )
        for one, phasings, flags in (_phase_together if job.options.stitch else _phase_apart)(job, screened, outcome):
            outcome.flags[one.number] = one.unlisted.restored_flags(flags)
            _record(job, one, phasings, outcome)
            if job.find_targets:
                depths[one.number].add(one.cohort, one.footprints)
    for window, calls, depth in zip(windows, outcome.calls, depths, strict=True):
        if job.find_targets:
            leave_out(calls, depth.fringe())
        _respect_input(calls, window.stretch.calls)
    return outcome


def _unread(given: CohortCalls) -> CohortCalls:
    """The calls as they stand before any read is seen."""
    calls = given.copy()
    calls.status[calls.status > Status.MISSING], calls.errors[:] = Status.NO_READS, np.nan
    return calls


class _Screened(NamedTuple):
    """A window's evidence, before and after it was made to fit the methods."""

    number: int
    window: Window
    cohort: list[Evidence]
    footprints: list[Footprints]
    unlisted: UnlistedDeletions
    screening: Screening


_Phased = Iterator[tuple[_Screened, list[Phasing], Sequence[LocusFlag]]]


def _screen(job: Job, number: int, window: Window, cohort: list[Evidence], footprints: list[Footprints]) -> _Screened:
    # Where no dosage is called, a deletion without a site is of use only to link one sample's long reads.
    shortest = 0 if job.recalled.any() else np.inf if job.options.stitch else LONG_READ
    footprints = list(map(with_agreed_gaps, footprints))
    unlisted = UnlistedDeletions(window.stretch.sites, cohort, footprints, shortest)
    panel = list(map(unlisted.widened, panel_of(window)))
    screening = Screening(unlisted.sites, unlisted.cohort, unlisted.footprints, job.genome_depths, panel, window.doubts)
    return _Screened(number, window, cohort, footprints, unlisted, screening)


def _phase_apart(job: Job, screened: Iterable[_Screened], outcome: Outcome) -> _Phased:
    for one in screened:
        yield one, [_phase_alone(job, one, evidence, outcome) for evidence in one.screening.cohort], []


def _phase_alone(job: Job, one: _Screened, evidence: Evidence, outcome: Outcome) -> Phasing:
    """Depth cannot show a paralogue in a targeted library, and one plant seldom proves it; but it can cast doubt."""
    from polyphase.poly_harsh.confidence import if_paralogous
    from polyphase.read_counts.paralogues.search import paralogue_doubt
    from polyphase.sample import phase_sample

    sites, options = one.screening.sites, job.options_for(job.filled[job.column[evidence.sample]])
    phasing = phase_sample(sites, evidence, options, tally=outcome.trust)
    if job.targeted:
        doubt = paralogue_doubt(sites, [evidence])
        phasing.dosage_error[:] = if_paralogous(phasing.dosage_error, doubt)
        outcome.unfair["paralogue"] += int(np.count_nonzero(doubt > 0.5))
    return phasing


def _phase_together(job: Job, screened: Iterable[_Screened], outcome: Outcome) -> _Phased:
    from polyphase.cohort.joint import CohortWindow
    from polyphase.phasing.together import phase_together

    screened, free = list(screened), bool(job.filled.any())
    windows = [
        CohortWindow(
            one.screening.sites,
            one.screening.cohort,
            one.screening.panel,
            one.unlisted.widened_flags(one.window.panel_flags),
        )
        for one in screened
    ]
    for one, (phasings, flags) in zip(
        screened, phase_together(windows, job.options_for(free), job.pedigree, outcome.trust), strict=True
    ):
        for evidence, phasing in zip(one.screening.cohort, phasings, strict=True):
            if free and not job.recalled[job.column[evidence.sample]]:
                _keep_genotypes(evidence.genotypes, phasing)
        yield one, phasings, flags


def _record(job: Job, one: _Screened, phasings: list[Phasing], outcome: Outcome) -> None:
    """Put the calls back into the window's own terms, and count what they rest on."""
    outcome.balance.add(one.cohort)
    bounds = Bounds(one.unlisted.sites, one.footprints)
    for number, (evidence, footprints) in enumerate(zip(one.cohort, one.footprints, strict=True)):
        column = job.column[evidence.sample]
        finished = one.screening.finish(number, phasings[number], job.recalled[column], bool(job.options.stitch))
        if deletions := list(deletions_of(column, finished[0], bounds, footprints)):
            in_core = one.unlisted.restored_deletions(deletions, finished[0], one.window.core)
            outcome.deletions.setdefault(one.number, []).extend(in_core)
        phasing, stretches = one.unlisted.restore(*finished)
        if not job.filled[column]:
            leave_missing(phasing, evidence.genotypes)
        keep_unfairly_lost(evidence, footprints, phasing, one.window.core, outcome.unfair)
        outcome.observations[evidence.sample] += len(evidence.reads.site)
        outcome.covered[evidence.sample] += int(np.count_nonzero(site_depths(evidence.reads.site, len(phasing))))
        outcome.stretches[one.number] += stretches
        outcome.calls[one.number].put(column, phasing)


def _keep_genotypes(genotypes: Array, phasing: Phasing) -> None:
    """Undo the new dosages of a sample that was called again only because others in its cohort had to be."""
    changed = ~same_alleles(genotypes, phasing.haplotypes)
    otherwise = np.where(genotypes[:, 0] < 0, Status.MISSING, Status.HOMOZYGOUS)
    phasing.status[changed] = np.where(heterozygous(genotypes), Status.CONTRADICTED, otherwise)[changed]
    phasing.haplotypes[changed] = np.sort(genotypes[changed])
    phasing.phase_set[changed] = phasing.read_phase_set[changed] = MISSING


def _respect_input(calls: CohortCalls, given: CohortCalls) -> None:
    """Unphase the calls that the reader marked as passed through, and restore their status."""
    passed = given.status > max(Status)
    if passed.any():
        calls.phase_set[passed] = calls.read_phase_set[passed] = MISSING
        calls.status[passed] = given.status[passed]
