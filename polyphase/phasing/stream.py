"""A checked run, from files to files: sites -> windows -> tasks -> workers -> ligation -> records."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np

from polyphase.discovery.lacking import SiteSample
from polyphase.errors import PolyphaseError
from polyphase.io.assembly import unread_contigs
from polyphase.io.reads.alignment_files import ReadSource
from polyphase.io.reads.genome_depth import genome_depths, plan_probes
from polyphase.io.reads.kernels.bam_records import FATES, NO_GROUP
from polyphase.io.text.copy_number import copy_number_path, stretches_of_inputs, write_stretches
from polyphase.io.vcf.calls import SampleColumns
from polyphase.io.vcf.edit import Editor
from polyphase.io.vcf.reader import Vcf
from polyphase.io.vcf.variants import SiteFilter, batches, read_stretches
from polyphase.io.vcf.writer import vcf_writer
from polyphase.phasing import windows
from polyphase.phasing.gathering import independent_groups
from polyphase.phasing.job import Job, Outcome
from polyphase.phasing.ligation.ligate import Piece, join_windows
from polyphase.phasing.ligation.placement import place_blocks
from polyphase.phasing.output import sidefiles
from polyphase.phasing.output.copy_number import StretchList
from polyphase.phasing.output.header import output_header
from polyphase.phasing.output.summary import Summary, describe_skipped
from polyphase.phasing.output.writing import write_records
from polyphase.phasing.stitching import stitch_task
from polyphase.phasing.unfair_reads import unfair_findings
from polyphase.phasing.windows import Sizing, Window
from polyphase.phasing.work import phase_task
from polyphase.read_counts.balance import AlleleBalance
from polyphase.run import saved_work as resume
from polyphase.run.checks import contigs
from polyphase.run.progress import progress_bar
from polyphase.run.request import Inputs, Request
from polyphase.run.workers import Workers

_SAMPLES_FOR_PARALOGUES = 10  # with fewer, read counts are seldom enough to accept a paralogue
_PANEL_SHARE = 0.2  # a panel that has fewer of the sites than this earns a warning

_log = logging.getLogger("polyphase")


class Run:
    def __init__(self, request: Request, found: Inputs, vcf: Vcf, from_reads: bool, discovered: bool = False) -> None:
        self.request, self.found, self.vcf, self.from_reads = request, found, vcf, from_reads
        options, regions = request.options, found.regions
        self.columns = SampleColumns.of(vcf.header.samples, found.ploidies, found.survey.ploidies)
        # Without reads, a block must move as a whole, so all of a chosen contig's records take part.
        whole_contigs = regions and contigs.chosen_regions(None, list(regions))
        self.selection = (
            SiteFilter(regions, options.only_snvs) if from_reads else SiteFilter(whole_contigs, by_record=True)
        )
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
        )
        kept = None
        if options.add_variants and not discovered:  # the added sites have no calls, so the method calls every site
            kept = ~self.job.recalled
            self.job = replace(self.job, options=replace(options, distrust_genotypes=True))
        self.editor = Editor(self.columns, self.job.recalled, options.stitch, from_reads, discovered, kept)
        may_lack_sites = found.sources and request.reference and not (discovered or options.add_variants)
        self.site_sample = SiteSample() if may_lack_sites else None
        self.summary = Summary(found.ploidies, read_phase_sets=0 if options.stitch else None)
        self.balance = AlleleBalance()
        self.unfair, self.observations, self.covered = Counter[str](), Counter[str](), Counter[str]()
        self.stretches = StretchList()
        self.saved = self._saved_work()

    def execute(self, workers: Workers) -> Summary:
        request, survey = self.request, self.found.survey
        whole = self.found.regions is None and len(self.columns.samples) >= len(self.vcf.header.samples)
        self.job = replace(self.job, genome_depths=self._genome_depths(workers))
        carried = [] if self.from_reads else stretches_of_inputs(request.inputs, list(survey.contigs))
        with ExitStack() as stack:
            observers = sidefiles.open_all(request, self.found, self.columns, self.summary, stack)
            write = stack.enter_context(vcf_writer(request.output))
            show = stack.enter_context(progress_bar("Phasing" if self.from_reads else "Stitching", survey.records))
            pieces = stack.enter_context(closing(self._pieces(workers, show)))
            write(output_header(self.vcf, survey, self.editor, request.options, whole))
            finished = sidefiles.observed(self._joined(pieces), observers)
            records = batches(self.vcf, self.selection, len(self.columns.samples))
            write_records(records, finished, self.editor, write, self.summary)
            self._check_result()
            if (self.found.sources or carried) and (path := copy_number_path(request.output)):
                write_stretches(path, carried or self.stretches.sorted())
        if self.saved:
            self.saved.discard()
        _log.info("%s", self.summary)
        return self.summary

    def _genome_depths(self, workers: Workers) -> dict[str, float]:
        probes = plan_probes(self._contig_lengths())
        groups = independent_groups(self.found.sources) if probes else []

        def start(group: list[ReadSource]) -> Future[dict[str, float]]:
            return workers.executor.submit(genome_depths, group, probes, self.job.reference)

        return {sample: depth for _, depths in workers.in_order(start, groups) for sample, depth in depths.items()}

    def _contig_lengths(self) -> dict[str, int]:
        return self.found.files[0].contigs if self.found.sources else {}

    def _sizing(self) -> Sizing:
        samples, paths = len(self.columns.samples), {source.path for source in self.found.sources}
        if self.found.fragments is not None:  # they are in memory already, so each contig is one window
            return Sizing(samples, 0, self.found.survey.records + 1)
        span = max((file.read_span for file in self.found.files if file.path.absolute() in paths), default=0)
        margin = windows.cohort_margin(samples) if self.request.options.stitch else windows.MARGIN_SITES
        return Sizing(samples, max(span, 100) if self.from_reads else 0, margin)

    def _tasks(self) -> Iterator[list[Window]]:
        sizing, panel = self._sizing(), self.found.panel
        stretches = read_stretches(self.vcf, self.selection, self.columns, with_phase=not self.from_reads)
        planned = windows.plan_windows(stretches, sizing)
        if self.site_sample:
            planned = self.site_sample.drawn_from(planned)
        if panel is not None:
            planned = (
                replace(window, panel=panel.over(window.stretch.sites), panel_flags=panel.flags(window.stretch.sites))
                for window in planned
            )
        return windows.plan_tasks(planned, sizing)

    def _pieces(self, workers: Workers, show: Callable[[int], None]) -> Generator[Piece, None, None]:
        """Each window's calls, in order, from the workers or from saved work."""
        loaded = set[int]()

        def start(task: tuple[int, list[Window]]) -> Future[Outcome]:
            outcome = self.saved.load(task[0]) if self.saved else None
            if outcome is None:
                return workers.executor.submit(phase_task if self.from_reads else stitch_task, self.job, task[1])
            loaded.add(task[0])
            future = Future[Outcome]()
            future.set_result(outcome)
            return future

        for (number, task), outcome in workers.in_order(start, enumerate(self._tasks())):
            if self.saved and number not in loaded:
                self.saved.save(number, outcome)
            self.summary.reads += outcome.reads
            self.unfair.update(outcome.unfair)
            self.observations.update(outcome.observations)
            self.covered.update(outcome.covered)
            self.balance.merge(outcome.balance)
            show(int(task[-1].stretch.line[task[-1].core].max()))
            for window, stretches in zip(task, outcome.stretches, strict=True):
                self.stretches.add(window, stretches)
            for window, calls, flags in zip(task, outcome.calls, outcome.flags, strict=True):
                writable = all(array.flags.writeable for array in calls.arrays())  # a cluster's may not be
                yield Piece(window, calls if writable else calls.copy(), flags)

    def _joined(self, pieces: Iterator[Piece]) -> Iterator[Piece]:
        if self.from_reads:
            return join_windows(pieces, self.columns.ploidy, self.request.options.stitch)
        return place_blocks(pieces, self.columns.ploidy)

    def _check_result(self) -> None:
        if self.from_reads and self.summary.calls.total() and not self.summary.reads["used"]:
            skipped = describe_skipped(self.summary.reads) or "No read lies over a site."
            remedy = "Check that the reads belong with this VCF, and --mapping-quality"
            if self.summary.reads[FATES[NO_GROUP]] > self.summary.reads.total() / 2:
                remedy = "Add --ignore-read-groups, or label them with `samtools addreplacerg`"
            raise PolyphaseError(f"No read was usable. {skipped} {remedy}")
        if self.summary.records and self.summary.skipped_records["outside"] == self.summary.records:
            self.summary.findings.append("Warning: no record lies in the chosen regions; check their coordinates.")
        self.summary.depths = {name: self.observations[name] / sites for name, sites in (+self.covered).items()}
        self.summary.findings += unfair_findings(self.unfair, self.summary.heterozygous)
        self.summary.findings += self.stretches.findings(self._contig_lengths())
        self.summary.findings += [f"Warning: {line}" for line in self.balance.warnings()]
        self.summary.findings += self._paralogue_warnings()
        converted = self.unfair["conversion"]  # each converted base would pass for a variant
        if self.site_sample and self.job.reference and not (self.summary.skipped_records["not_snv"] or converted):
            least_mapq = self.request.options.mapping_quality
            self.summary.findings += self.site_sample.warnings(self.found, self.job.reference, least_mapq)
        if (panel := self.found.panel) is not None and panel.asked:
            shared = f"panel has {panel.matched / panel.asked:.0%} of the sites"
            few = panel.matched < _PANEL_SHARE * panel.asked
            warning = f"Warning: the {shared}, so it helps little; call both cohorts at the same sites of one assembly."
            self.summary.findings.append(warning if few else f"The {shared}.")

    def _paralogue_warnings(self) -> Iterator[str]:
        if not self.summary.flagged_sites:
            return
        if not self.job.recalled.all() or np.any(self.editor.kept):
            yield (
                "Warning: the VCF's dosages at those sites were kept, and may count a paralogue as a copy; "
                "add --distrust-genotypes to call them without its reads."
            )
        if len(self.summary.ploidies) < _SAMPLES_FOR_PARALOGUES and not (self.found.panel and self.found.panel.flagged):
            yield (
                f"Warning: with under {_SAMPLES_FOR_PARALOGUES} samples some paralogues can be missed and called as "
                "haplotypes; phase more samples in one run, or give --panel from a larger one."
            )

    def _saved_work(self) -> resume.SavedWork | None:
        request = self.request
        if request.output is None or (request.output.exists() and not request.output.is_file()):
            return None
        inputs = resume.describe_files({*request.files, *(source.path for source in self.found.sources)})
        if request.resume and not all(path.is_file() for path in request.inputs):  # a pipe has no date to go by
            inputs.append(resume.digest_file(self.vcf.path))
        places = sorted(request.chromosomes), str(request.regions)
        settings = request.options, self.found.ploidies, *places, self.from_reads
        return resume.SavedWork(request.output, inputs, ascii(settings), request.resume)
