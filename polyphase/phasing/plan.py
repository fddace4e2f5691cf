"""What a checked run of `phase` or `stitch` is to do: which records take part, and in which windows and tasks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from polyphase.io.assembly import unread_contigs
from polyphase.io.reads.alignment_files import AlignmentInfo
from polyphase.io.reads.genome_depth import genome_depths, plan_probes
from polyphase.io.vcf.calls import SampleColumns
from polyphase.io.vcf.edit import Editor
from polyphase.io.vcf.reader import Vcf
from polyphase.io.vcf.variants import SiteFilter, read_stretches
from polyphase.model.doubts import Doubts
from polyphase.phasing import windows
from polyphase.phasing.gathering import independent_groups
from polyphase.phasing.job import Job
from polyphase.phasing.lacking import SiteSample
from polyphase.phasing.windows import Sizing, Window
from polyphase.run.checks.contigs import whole_contigs
from polyphase.run.checks.libraries import is_targeted
from polyphase.run.request import Inputs, Request
from polyphase.run.workers import Workers


class Plan:
    """`vcf` is the input's, or else one with the sites that were found in the reads."""

    def __init__(self, request: Request, found: Inputs, vcf: Vcf, from_reads: bool) -> None:
        self.request, self.found, self.vcf, self.from_reads = request, found, vcf, from_reads
        options, regions, discovered = request.options, found.regions, found.vcf is None
        self.columns = SampleColumns.of(vcf.header.samples, found.ploidies, found.survey.ploidies)
        self.selection = SiteFilter(regions, options.only_snvs)
        if not from_reads:  # a block must move as a whole, so all of a chosen contig's records take part
            self.selection = SiteFilter(regions and whole_contigs(regions), by_record=True)
        self.job = Job(
            options,
            self.columns,
            found.sources,
            request.reference.absolute() if request.reference else None,
            frozenset(unread_contigs(found.files, found.survey.contigs) if found.sources else ()),
            found.fragments,
            found.pedigree,
            SiteFilter() if from_reads else SiteFilter(regions),
            frozenset(found.variants_only),
            from_reads=from_reads,
        )
        kept, unfilled = None, self.job.recalled & ~self.job.filled
        if options.add_variants and not discovered:  # the added sites have no calls, so the method calls every site
            kept = ~self.job.recalled
            self.job = replace(self.job, options=self.job.options_for(filled=True))
        self.editor = Editor(
            self.columns, self.job.recalled, bool(options.stitch), from_reads, discovered, kept, unfilled
        )
        may_lack_sites = found.sources and request.reference and not (discovered or options.add_variants)
        self.site_sample = SiteSample() if may_lack_sites else None

    @property
    def lengths(self) -> dict[str, int]:
        return self.found.files[0].contigs if self.found.sources else {}

    def measure_depths(self, workers: Workers) -> None:
        if probes := plan_probes(self.lengths):
            work = partial(genome_depths, probes=probes, reference=self.job.reference)
            found = workers.in_order(work, independent_groups(self.found.sources))
            self.job = replace(self.job, genome_depths={name: depth for _, own in found for name, depth in own.items()})
        if not self.job.genome_depths and is_targeted(self._files, self.job.reference):
            sought = self.request.options.targets and not self.request.regions
            self.job = replace(self.job, targeted=True, find_targets=sought)

    @property
    def _files(self) -> list[AlignmentInfo]:
        paths = {source.path for source in self.found.sources}
        return [file for file in self.found.files if file.path.absolute() in paths]

    def tasks(self) -> Iterator[list[Window]]:
        sizing, panel = self._sizing(), self.found.panel
        stretches = read_stretches(self.vcf, self.selection, self.columns, with_phase=not self.from_reads)
        planned = windows.plan_windows(stretches, sizing)
        if self.site_sample:
            planned = self.site_sample.drawn_from(planned)
        if self.found.doubts:
            planned = map(self._with_doubts, planned)
        if panel is not None:
            planned = (
                replace(window, panel=panel.over(window.stretch.sites), panel_flags=panel.flags(window.stretch.sites))
                for window in planned
            )
        return windows.plan_tasks(planned, sizing)

    def _with_doubts(self, window: Window) -> Window:
        sites = window.stretch.sites
        return replace(window, doubts=self.found.doubts.get(sites.contig, Doubts.none()).around(sites))

    def _sizing(self) -> Sizing:
        samples = len(self.columns.samples)
        if self.found.fragments is not None:  # they are in memory already, so each contig is one window
            return Sizing(samples, 0, self.found.survey.records + 1)
        span = max([100, *(file.read_span for file in self._files)])
        margin = windows.cohort_margin(samples) if self.request.options.stitch else windows.MARGIN_SITES
        return Sizing(samples, span if self.from_reads else 0, margin)
