"""A checked run of `inherit`: inputs -> chunks -> solved chromosomes -> misfit plants -> calls and tables."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from polyphase.crosses.checks import CrossInputs
from polyphase.crosses.outputs.chromosome import Chromosome
from polyphase.crosses.outputs.records import MARKER_COLUMNS, WrittenChunk, vcf_header
from polyphase.crosses.outputs.summary import summarize
from polyphase.crosses.outputs.tables import GenomeTables
from polyphase.crosses.tasks import CrossJob, call_task, read_task, solve_task
from polyphase.errors import PolyphaseError, listed
from polyphase.evidence.chunks import Gathered, gather
from polyphase.evidence.sources import TableSource, VcfSource
from polyphase.io.assembly import unread_contigs
from polyphase.io.bgzf import BGZF_END, bgzf_blocks
from polyphase.io.inherited import VCF
from polyphase.io.output import created
from polyphase.io.vcf.survey import survey_vcf
from polyphase.io.vcf.variants import SiteFilter
from polyphase.io.vcf.writer import indexed
from polyphase.linkage.contract import Problem
from polyphase.linkage.misfits import judge_offspring
from polyphase.model import Array
from polyphase.phasing.output.summary import describe_skipped
from polyphase.phasing.unfair_reads import unfair_findings
from polyphase.run.progress import progress_bar
from polyphase.run.request import Request
from polyphase.run.store import Store
from polyphase.run.workers import Workers

FILES = (
    *(VCF, f"{VCF}.tbi", f"{VCF}.csi", "copies.csv.gz", "markers.csv.gz", "misfit_markers.csv"),
    *(f"{name}.csv" for name in ("segments", "crossovers", "phase_sets", "map", "samples", "parents")),
)


class CrossRun:
    def __init__(self, request: Request, inputs: CrossInputs, store: Store, workers: Workers, scratch: Path) -> None:
        self.request, self.inputs, self.store, self.workers = request, inputs, store, workers
        self.gathered = self._gather(scratch)
        self.contigs = list(enumerate(self.gathered.chunks.items()))
        self.job = CrossJob(
            store,
            inputs.plants,
            request.options,
            inputs.reads.sources,
            request.reference.absolute() if request.reference else None,
            frozenset(unread_contigs(inputs.reads.files, self.gathered.chunks)),
        )
        self.reads, self.artefacts = Counter[str](), Counter[str]()
        self.verdicts = np.zeros(len(inputs.plants), np.uint8)  # each plant's `Problem` over the whole genome

    def _gather(self, scratch: Path) -> Gathered:
        if self.store.has("gathered"):
            saved: Gathered = self.store.load("gathered")
            names = [f"chunk-{chunk}" for chunks in saved.chunks.values() for chunk in chunks]
            if all(map(self.store.has, names + [f"markers-{number}" for number in range(len(saved.chunks))])):
                return saved
        inputs, options, sources = self.inputs, self.request.options, self.inputs.sources
        if inputs.needs_sites:
            from polyphase.discovery.found_sites import find_sites

            assert self.request.reference is not None
            vcf = find_sites(inputs.reads, self.request.reference, options, self.workers, scratch)
            sources = sorted([*sources, VcfSource(vcf, survey_vcf(vcf))], key=lambda one: isinstance(one, TableSource))
        wanted = SiteFilter(inputs.reads.regions, options.only_snvs)
        gathered = gather(sources, inputs.plants, inputs.map, wanted, bool(inputs.reads.sources), self.store)
        if unknown := [contig for contig in self.request.chromosomes if contig not in gathered.chunks]:
            raise PolyphaseError(f"No marker lies on --chromosome {listed(unknown)}; check it, and any --regions")
        self.store.save("gathered", gathered)
        return gathered

    def solve(self) -> None:
        if self.job.sources:
            self._read()
        groups = range(len(self.job.plants.groups))
        tasks = [
            (f"solved-{n}-{group}", n, *contig, group) for (n, contig), group in itertools.product(self.contigs, groups)
        ]
        fits = [inheritance.fit for inheritance in self._results("Tracing", solve_task, tasks)]
        for group, members in enumerate(self.job.plants.groups):
            self.verdicts[members] = judge_offspring(self.job.plants.families_of(group), fits[group :: len(groups)])
        if (self.verdicts[self.job.plants.families.offspring] == Problem.EMPTY).all():
            raise PolyphaseError(
                "No offspring has enough data at markers that segregate; "
                "check that the inputs hold their data, at the same markers as the parents'"
            )

    def _read(self) -> None:
        tasks = [(f"reads-{chunk}", chunk) for chunks in self.gathered.chunks.values() for chunk in chunks]
        for found in self._results("Reading", read_task, tasks):
            self.reads.update(found.fates)
            self.artefacts.update(found.artefacts)
        if not self.reads["used"]:
            skipped = describe_skipped(self.reads) or "No read lies over a marker."
            raise PolyphaseError(f"No read was usable. {skipped} Check the reads' assembly, and --mapping-quality")

    def _results(self, title: str, work: Callable[..., object], tasks: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
        """The result of each task, which is given as a name in the store and then the arguments of `work`."""
        finished = self.workers.in_order(lambda task: self.workers.executor.submit(self.job.run, work, *task), tasks)
        with progress_bar(title, len(tasks)) as show, closing(finished):  # type: ignore[type-var]
            for done, (task, _) in enumerate(finished, 1):
                show(done)
                yield self.store.load(task[0])

    def chromosomes(self) -> Iterator[Chromosome]:
        for number, (contig, _) in self.contigs:
            yield Chromosome.judged(contig, self.job.plants, self.job.solved(number), self.verdicts)

    def write(self, folder: Path) -> tuple[list[str], list[str]]:
        """Write the `FILES`. Returns the summary's findings and warnings."""
        tables, lengths = GenomeTables(self.job.plants, self.verdicts), {}
        for solved in self.chromosomes():
            tables.add_chromosome(solved)
            lengths[solved.contig] = self._length(solved.contig, solved.groups[0].markers.position)
        tasks = [(f"called-{chunk}", n, chunk, self.verdicts) for n, (_, chunks) in self.contigs for chunk in chunks]
        _write_chunks(folder, vcf_header(self.job.plants, lengths), self._results("Calling", call_task, tasks), tables)
        tables.write(folder)
        findings, warnings = summarize(tables, self.gathered.left_out, self.reads)
        unfair = unfair_findings(self.artefacts, int(tables.totals["phased"].sum()))
        return findings, [*(line.removeprefix("Warning: ") for line in unfair), *warnings]

    def _length(self, contig: str, position: Array) -> int | None:
        """As the inputs declare it, unless a map has put the markers elsewhere."""
        length = self.inputs.lengths.get(contig)
        return length if length and self.gathered.in_bases and position[-1] <= length else None


def _write_chunks(folder: Path, header: bytes, chunks: Iterator[WrittenChunk], tables: GenomeTables) -> None:
    with (
        indexed(folder / VCF) as path,
        open(path, "wb") as vcf,
        created(folder / "markers.csv.gz") as markers,
        created(folder / "misfit_markers.csv") as misfits,
    ):
        vcf.write(bgzf_blocks(header))
        for table in markers, misfits:
            table.write(f"{','.join(MARKER_COLUMNS)}\n".encode())
        for chunk in chunks:
            vcf.write(chunk.records)
            markers.write(chunk.markers)
            misfits.write(chunk.misfits)
            tables.add_chunk(chunk)
        vcf.write(BGZF_END)
