"""A checked run of `impute`: workers solve the windows, which are joined and written in order."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np

import polyphase
from polyphase.evidence.placing import distinct
from polyphase.imputing.tallies import Tallies
from polyphase.imputing.tasks import ImputeJob, Solved, solve_task
from polyphase.io.bgzf import BGZF_END, bgzf_blocks
from polyphase.io.output import created
from polyphase.io.results import VCF
from polyphase.io.text.csv_files import table_text
from polyphase.io.vcf.fields import FORMAT_NOTE, new_header
from polyphase.io.vcf.generate import generate_records
from polyphase.io.vcf.kernels.vcf_generate import Calls
from polyphase.io.vcf.writer import indexed
from polyphase.model import Array, offsets_of
from polyphase.population.kernels.calls import Genotypes
from polyphase.population.phase_sets import PhaseSets
from polyphase.run.workers import Workers

FILES = VCF, f"{VCF}.tbi", f"{VCF}.csi", "samples.csv", "markers.csv.gz"
_FIELDS = {
    "INFO/R2": "",
    "FORMAT/GT": "",
    "FORMAT/DS": "Expected copies of each ALT allele",
    **dict.fromkeys(["FORMAT/GQ", "FORMAT/PS", "FORMAT/PQ"], ""),
}
_WRITTEN_CALLS = 500_000  # at once


def write_results(
    job: ImputeJob, workers: Workers, lengths: Mapping[str, int | None], confidence: float, folder: Path
) -> Tallies:
    """Write the `FILES`."""
    evidence, plants, tallies = job.evidence, job.evidence.plants, Tallies(job.evidence.plants)
    contigs = [(number, name, chunks) for number, (name, chunks) in enumerate(evidence.chunks.items())]
    tasks = {f"imputed-{own[0]}-{span.start}": (*own, span) for own in contigs for span in job.spans(own[0], own[2])}
    notes = FORMAT_NOTE, f"##polyphaseRun={polyphase.__version__} impute"
    results = workers.through(evidence.store, "Imputing", partial(solve_task, job), tasks)
    with indexed(folder / VCF) as path, open(path, "wb") as vcf, created(folder / "markers.csv.gz") as table:
        vcf.write(bgzf_blocks(new_header("4.3", evidence.lengths(lengths), _FIELDS, plants.names, below=notes)))
        for (number, contig, _, span), solved in zip(tasks.values(), results, strict=True):
            if span.start == 0:
                position, sets = evidence.markers(number).position, PhaseSets(plants.ploidy, confidence)
                labels = distinct(position)
            core = slice(span.core_start, span.core_stop)
            calls, phase_sets = sets.add(solved.estimate, span.core, labels[core])
            markers = solved.markers(contig, position[core], span.core)
            table.write(table_text(markers, header=number == span.start == 0))
            vcf.writelines(
                map(
                    bgzf_blocks,
                    _records(contig, position[core], solved, markers.r2.tolist(), calls, phase_sets, plants.ploidy),
                )
            )
            tallies.add(solved, markers, calls, phase_sets, labels[core])
        vcf.write(BGZF_END)
    (folder / "samples.csv").write_bytes(table_text(tallies.samples()))
    return tallies


def _records(
    contig: str, position: Array, solved: Solved, r2: list[float], calls: Genotypes, sets: Array, ploidy: Array
) -> Iterator[memoryview]:
    described = list(zip(position.tolist(), solved.ids, solved.alleles, map("R2={}".format, r2), strict=True))
    alleles, size = np.array([text.count(",") + 1 for text in solved.alleles]), max(_WRITTEN_CALLS // len(ploidy), 1)
    first = offsets_of(alleles)
    for start in range(0, len(alleles), size):
        own = slice(start, min(start + size, len(alleles)))
        dosage = calls.dosage[first[own.start] : first[own.stop]]
        written = Calls(calls.haplotypes[own], dosage, calls.quality[own], sets[own], calls.phase_quality[own])
        yield generate_records(contig, described[own], alleles[own], ploidy, written)
