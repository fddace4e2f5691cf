"""What a worker does with a task: read its windows' reads, and phase or stitch them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

import polyphase
from polyphase.errors import PolyphaseError
from polyphase.io.reads.alignments import NamedReads, ReadSource, read_windows
from polyphase.io.text.fragments import FragmentFile
from polyphase.io.vcf.calls import SampleColumns
from polyphase.io.vcf.variants import SiteFilter, Stretch
from polyphase.model import (
    MISSING,
    Array,
    CohortCalls,
    CopyStretch,
    Evidence,
    Footprints,
    LocusFlag,
    Pedigree,
    Phasing,
    ReadMatrix,
    Status,
    heterozygous,
)
from polyphase.model.cohort import same_alleles
from polyphase.options import Options
from polyphase.pipeline.unfair_reads import keep_unfairly_lost
from polyphase.pipeline.windows import Window
from polyphase.read_counts.balance import AlleleBalance
from polyphase.read_counts.copy_number.screening import Screening
from polyphase.read_counts.copy_number.unlisted import UnlistedDeletions

DEPTH_PER_HAPLOTYPE = 60  # more reads than this cost time and add no certainty


@dataclass(frozen=True)
class Job:
    """What all the tasks of a run have in common. It holds paths, not reads, so it is cheap to send to a worker."""

    options: Options
    columns: SampleColumns  # the samples, sorted by name
    sources: Sequence[ReadSource] = ()
    reference: Path | None = None
    unread_contigs: frozenset[str] = frozenset()  # those that no file of reads has
    fragments: FragmentFile | None = None
    pedigree: Pedigree | None = None
    joinable: SiteFilter = field(default_factory=SiteFilter)  # without reads: the sites that joins may rest on
    variants_only: frozenset[str] = frozenset()  # without reads: samples whose missing calls count as REF
    genome_depths: Mapping[str, float] = field(default_factory=dict)  # of the samples whose depth is even
    version: str = polyphase.__version__

    @cached_property
    def recalled(self) -> Array:
        """bool (samples): whose dosages are called from the reads."""
        return (self.columns.ploidy != self.columns.called_ploidy) | self.options.distrust_genotypes

    @cached_property
    def column(self) -> dict[str, int]:
        return {sample: number for number, sample in enumerate(self.columns.samples)}

    def options_for(self, recalled: bool) -> Options:
        return replace(self.options, distrust_genotypes=True) if recalled else self.options


@dataclass
class Outcome:
    """A task's results, window by window."""

    calls: list[CohortCalls] = field(default_factory=list)
    flags: list[list[LocusFlag]] = field(default_factory=list)
    stretches: list[list[CopyStretch]] = field(default_factory=list)
    reads: Counter[str] = field(default_factory=Counter)  # used, or why not
    unfair: Counter[str] = field(default_factory=Counter)  # calls whose reads are no fair sample, by cause
    observations: Counter[str] = field(default_factory=Counter)  # by sample
    covered: Counter[str] = field(default_factory=Counter)  # by sample: the sites that have any
    balance: AlleleBalance = field(default_factory=AlleleBalance)


def phase_task(job: Job, windows: list[Window]) -> Outcome:
    check_version(job.version)
    outcome = Outcome(
        [_unread(window.stretch.calls) for window in windows], [[] for _ in windows], [[] for _ in windows]
    )
    needs_reads = not (job.options.stitch or job.recalled.any())  # so that 100,000 unread contigs cost next to nothing
    for sources in [job.sources] if job.options.stitch else independent_groups(job.sources):
        screened = (
            _screen(job, number, windows[number], cohort, footprints)
            for number, (cohort, footprints) in enumerate(_gather(job, sources, windows, outcome.reads))
            if not needs_reads or any(len(evidence.reads) for evidence in cohort)
        )
        for one, phasings, flags in (_phase_together if job.options.stitch else _phase_apart)(job, screened):
            outcome.flags[one.number] = flags
            _record(job, one, phasings, outcome)
    for window, calls in zip(windows, outcome.calls, strict=True):
        _respect_input(calls, window.stretch.calls)
    return outcome


def _unread(given: CohortCalls) -> CohortCalls:
    """The calls as they stand before any read is seen."""
    calls = given.copy()
    calls.status[calls.status > Status.MISSING] = Status.NO_READS
    return calls


def stitch_task(job: Job, windows: list[Window]) -> Outcome:
    from polyphase.cohort.concatenate import stitch_blocks

    check_version(job.version)
    outcome = Outcome(flags=[[] for _ in windows], stretches=[[] for _ in windows])
    for window in windows:
        cohort = _joinable(window.stretch, job).phasings()
        outcome.calls.append(window.stretch.calls.copy())
        for sample, joined in enumerate(stitch_blocks(window.stretch.sites, cohort, job.options, _panel(window))):
            outcome.calls[-1].put(sample, joined)
    return outcome


def check_version(version: str) -> None:
    if version != polyphase.__version__:
        raise PolyphaseError(f"A worker has polyphase {polyphase.__version__}; install {version} on every worker")


def independent_groups(sources: Sequence[ReadSource]) -> list[list[ReadSource]]:
    """Groups of files that share no sample. Taking one at a time keeps only its reads in memory."""
    group_of: dict[str, list[ReadSource]] = {}
    for source in sources:
        met = {id(group_of[sample]): group_of[sample] for sample in source.samples.values() if sample in group_of}
        group = [other for others in met.values() for other in others] + [source]
        group_of.update((sample, group) for member in group for sample in member.samples.values())
    return list({id(group): group for group in group_of.values()}.values()) or [[]]


def _gather(
    job: Job, sources: Sequence[ReadSource], windows: list[Window], counts: Counter[str]
) -> Iterator[tuple[list[Evidence], list[Footprints]]]:
    """For each window, the evidence and the footprints of the samples that these files hold."""
    ploidies = dict(zip(job.columns.samples, job.columns.ploidy.tolist(), strict=True))
    read = {sample for source in sources for sample in source.samples.values()} or set(ploidies)
    wanted = [window.stretch.sites for window in windows if window.stretch.sites.contig not in job.unread_contigs]
    depths = {sample: DEPTH_PER_HAPLOTYPE * ploidies[sample] for sample in read}
    matrices, used = read_windows(sources, wanted if sources else [], job.reference, job.options, depths)
    counts += used
    matrices.reverse()
    for window in windows:
        stretch, cohort, footprints = window.stretch, [], []
        found = matrices.pop() if sources and stretch.sites.contig not in job.unread_contigs else {}
        for number, sample in enumerate(job.columns.samples):
            if sample in read:
                genotypes = stretch.calls.sample(number).haplotypes.copy()
                genotypes[stretch.calls.status[:, number] == Status.MISSING] = MISSING
                reads, *_, own = found[sample] if sample in found else NamedReads.empty(len(stretch))
                if job.fragments is not None:
                    reads = job.fragments.window(stretch.line, stretch.sites.allele_counts, genotypes)
                    counts["used"] += len(reads)
                footprints.append(own)
                _settle_compounds(stretch, genotypes, reads)
                cohort.append(Evidence(sample, genotypes, reads))
        yield cohort, footprints


def _settle_compounds(stretch: Stretch, genotypes: Array, reads: ReadMatrix) -> None:
    """Choose, among the genotypes of a compound site that fit its records, the one that fits the reads."""
    compound = np.flatnonzero(stretch.line == 0)
    if len(compound) and len(reads):
        from polyphase.io.vcf.kernels.compounds import fit_to_reads

        first_allele = stretch.sites.first_allele
        support = np.bincount(first_allele[reads.site] + reads.allele, minlength=first_allele[-1])
        fit_to_reads(genotypes, compound, first_allele, np.array(stretch.edits), support)


class _Screened(NamedTuple):
    """A window's evidence, before and after it was made to fit the methods."""

    number: int
    window: Window
    cohort: list[Evidence]
    footprints: list[Footprints]
    unlisted: UnlistedDeletions
    screening: Screening


_Phased = Iterator[tuple[_Screened, list[Phasing], list[LocusFlag]]]


def _screen(job: Job, number: int, window: Window, cohort: list[Evidence], footprints: list[Footprints]) -> _Screened:
    # A cohort's shared haplotypes link whatever a deletion could, so there none gets a site of its own.
    unlisted = UnlistedDeletions(window.stretch.sites, cohort, footprints, not job.options.stitch)
    screening = Screening(unlisted.sites, unlisted.cohort, unlisted.footprints, job.genome_depths, _panel(window))
    return _Screened(number, window, cohort, footprints, unlisted, screening)


def _phase_apart(job: Job, screened: Iterable[_Screened]) -> _Phased:
    from polyphase.sample import phase_sample

    options = [job.options_for(recalled) for recalled in job.recalled]
    for one in screened:
        sites, cohort = one.screening.sites, one.screening.cohort
        yield one, [phase_sample(sites, evidence, options[job.column[evidence.sample]]) for evidence in cohort], []


def _phase_together(job: Job, screened: Iterable[_Screened]) -> _Phased:
    from polyphase.cohort.joint import CohortWindow, phase_cohort

    screened, free = list(screened), job.recalled.any()
    windows = [
        CohortWindow(one.screening.sites, one.screening.cohort, one.screening.panel, one.window.panel_flags)
        for one in screened
    ]
    for one, (phasings, flags) in zip(
        screened, phase_cohort(windows, job.options_for(free), job.pedigree), strict=True
    ):
        for evidence, phasing in zip(one.screening.cohort, phasings, strict=True):
            if free and not job.recalled[job.column[evidence.sample]]:
                _keep_genotypes(evidence.genotypes, phasing)
        yield one, phasings, flags


def _record(job: Job, one: _Screened, phasings: list[Phasing], outcome: Outcome) -> None:
    """Put the calls back into the window's own terms, and count what they rest on."""
    outcome.balance.add(one.cohort)
    for number, (evidence, footprints) in enumerate(zip(one.cohort, one.footprints, strict=True)):
        column = job.column[evidence.sample]
        finished = one.screening.finish(number, phasings[number], job.recalled[column], job.options.stitch)
        phasing, stretches = one.unlisted.restore(*finished)
        keep_unfairly_lost(evidence, footprints, phasing, one.window.core, outcome.unfair)
        outcome.observations[evidence.sample] += len(evidence.reads.site)
        outcome.covered[evidence.sample] += int(np.count_nonzero(np.bincount(evidence.reads.site)))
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


def _joinable(stretch: Stretch, job: Job) -> CohortCalls:
    """The calls that joins may rest on."""
    sites, calls = stretch.sites, stretch.calls.copy()
    overlap = sites.position[1:] < np.maximum.accumulate(sites.end)[:-1]
    overlapped = (np.append(overlap, False) | np.append(False, overlap))[:, None]
    if job.variants_only:
        absent, chosen = (calls.haplotypes < 0).all(axis=2), [name in job.variants_only for name in job.columns.samples]
        absent &= (calls.status == Status.MISSING) & ~absent.all(axis=0) & ~overlapped & np.array(chosen)
        calls.haplotypes[absent[..., None] & ~calls.padding], calls.status[absent] = 0, Status.HOMOZYGOUS
    calls.status[overlapped & (calls.status > Status.MISSING)] = Status.MISSING  # joined, they might share a haplotype
    calls.status[~job.joinable.inside(sites.contig, sites.position)] = Status.MISSING
    return calls


def _panel(window: Window) -> list[Phasing]:
    return [] if window.panel is None else window.panel.phasings()
