"""A checked run of `inherit`: chunks -> solved chromosomes -> misfit plants -> calls and tables."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from polyphase.crosses.outputs.chromosome import Chromosome
from polyphase.crosses.outputs.reasons import REASON_COLUMNS
from polyphase.crosses.outputs.records import MARKER_COLUMNS, WrittenChunk, vcf_header
from polyphase.crosses.outputs.summary import summarize
from polyphase.crosses.outputs.tables import GenomeTables
from polyphase.crosses.tasks import CrossJob, call_task, solve_task
from polyphase.errors import PolyphaseError
from polyphase.io.bgzf import BGZF_END, bgzf_blocks
from polyphase.io.output import created
from polyphase.io.results import VCF
from polyphase.io.vcf.writer import indexed
from polyphase.linkage.misfits import judge_offspring
from polyphase.model import MISSING
from polyphase.model.parentage import Verdict
from polyphase.run.findings import Finding
from polyphase.run.workers import Workers

FILES = (
    *(VCF, f"{VCF}.tbi", f"{VCF}.csi", "copies.csv.gz", "markers.csv.gz", "misfit_markers.csv"),
    *(f"{name}.csv" for name in ("segments", "crossovers", "phase_sets", "map", "samples", "parents", "pairing")),
)


class CrossRun:
    def __init__(self, job: CrossJob, workers: Workers, lengths: Mapping[str, int | None]) -> None:
        self.job, self.workers, self.lengths = job, workers, lengths
        self.contigs = list(enumerate(job.evidence.chunks.items()))
        self.verdicts = np.zeros(len(job.plants), np.uint8)  # each plant's `Verdict` over the whole genome
        self.likelier = np.full(len(job.plants), MISSING)  # than its wrong parent

    def solve(self) -> None:
        groups = range(len(self.job.plants.groups))
        tasks = {f"solved-{n}-{group}": (n, *contig, group) for n, contig in self.contigs for group in groups}
        fits = [inheritance.fit for inheritance in self._results("Tracing", solve_task, tasks)]
        for group, members in enumerate(self.job.plants.groups):
            judged = judge_offspring(self.job.plants.families_of(group), fits[group :: len(groups)])
            self.verdicts[members], self.likelier[members] = judged[0], np.append(members, MISSING)[judged[1]]
        if (self.verdicts[self.job.plants.families.offspring] == Verdict.EMPTY).all():
            raise PolyphaseError(
                "No offspring has enough data at markers that segregate; "
                "check that the inputs hold their data, at the same markers as the parents'"
            )

    def _results(self, title: str, work: Callable[..., Any], tasks: Mapping[str, tuple[Any, ...]]) -> Iterator[Any]:
        return self.workers.through(self.job.evidence.store, title, partial(work, self.job), tasks)

    def chromosomes(self) -> Iterator[Chromosome]:
        for number, (contig, _) in self.contigs:
            yield Chromosome.judged(contig, self.job.plants, self.job.solved(number), self.verdicts)

    def write(self, folder: Path) -> list[Finding]:
        """Write the `FILES`."""
        tables, lengths = (
            GenomeTables(self.job.plants, self.verdicts, self.likelier),
            self.job.evidence.lengths(self.lengths),
        )
        for solved in self.chromosomes():
            tables.add_chromosome(solved)
        tasks = {f"called-{chunk}": (n, chunk, self.verdicts) for n, (_, chunks) in self.contigs for chunk in chunks}
        _write_chunks(folder, vcf_header(self.job.plants, lengths), self._results("Calling", call_task, tasks), tables)
        tables.write(folder)
        return summarize(tables, self.job.evidence)


def _write_chunks(folder: Path, header: bytes, chunks: Iterator[WrittenChunk], tables: GenomeTables) -> None:
    with (
        indexed(folder / VCF) as path,
        open(path, "wb") as vcf,
        created(folder / "markers.csv.gz") as markers,
        created(folder / "misfit_markers.csv") as misfits,
    ):
        vcf.write(bgzf_blocks(header))
        markers.write(f"{','.join(MARKER_COLUMNS)}\n".encode())
        misfits.write(f"{','.join(MARKER_COLUMNS + REASON_COLUMNS)}\n".encode())
        for chunk in chunks:
            vcf.write(chunk.records)
            markers.write(chunk.markers)
            misfits.write(tables.reasons.rows(chunk))
            tables.add_chunk(chunk)
        vcf.write(BGZF_END)
