"""What a worker does: read a chunk's reads, solve a chromosome, or call and write a chunk."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polyphase
from polyphase.crosses.outputs.chromosome import Chromosome
from polyphase.crosses.outputs.records import WrittenChunk, merged_calls, write_chunk
from polyphase.crosses.plants import Plants
from polyphase.evidence.chunks import MarkerChunk
from polyphase.evidence.reads import ChunkReads, read_chunk, with_reads
from polyphase.io.reads.alignments import ReadSource
from polyphase.linkage.calling import call_markers
from polyphase.linkage.contract import Inheritance
from polyphase.linkage.solve import solve
from polyphase.model import Array, random_stream
from polyphase.model.markers import Chunk
from polyphase.options import Options
from polyphase.phasing.job import check_version
from polyphase.run.store import Store


@dataclass(frozen=True)
class CrossJob:
    """What all the tasks of a run have in common. The data are in the store, so it is cheap to send to a worker."""

    store: Store
    plants: Plants
    options: Options
    sources: Sequence[ReadSource]
    reference: Path | None
    unread_contigs: frozenset[str]  # those that no file of reads has
    version: str = polyphase.__version__

    def run(self, work: Callable[..., object], name: str, *arguments: object) -> None:
        """Do a task and store its result under this name, unless it is there already."""
        check_version(self.version)
        if not self.store.has(name):
            self.store.save(name, work(self, *arguments))

    def chunk(self, number: int) -> MarkerChunk:
        """A chunk's data of every kind."""
        chunk: MarkerChunk = self.store.load(f"chunk-{number}")
        if not self.sources:
            return chunk
        found: ChunkReads = self.store.load(f"reads-{number}")
        number_of = {name: sample for sample, name in enumerate(self.plants.names)}
        reads = {sample: found.by_sample[name] for name, sample in number_of.items() if name in found.by_sample}
        data, blocks = with_reads(chunk.data, reads), {number_of[name]: own for name, own in found.blocks.items()}
        return replace(chunk, data=replace(data, phased={**blocks, **data.phased}))

    def solved(self, contig: int) -> list[Inheritance]:
        """Each group's inheritance."""
        return [self.store.load(f"solved-{contig}-{group}") for group in range(len(self.plants.groups))]


def read_task(job: CrossJob, number: int) -> ChunkReads:
    chunk = job.store.load(f"chunk-{number}")
    if chunk.contig in job.unread_contigs:
        return ChunkReads()
    return read_chunk(chunk, job.sources, job.reference, job.options, job.plants)


def solve_task(job: CrossJob, number: int, contig: str, chunks: list[int], group: int) -> Inheritance:
    first_parent = job.plants.names[job.plants.groups[group][0]]
    rng = random_stream(job.options.seed, [contig, first_parent])
    data = (_of_group(job.chunk(chunk).data, job.plants, group) for chunk in chunks)
    return solve(job.plants.families_of(group), job.store.load(f"markers-{number}"), data, rng)


def call_task(job: CrossJob, contig: int, number: int, verdicts: Array) -> WrittenChunk:
    chunk = job.chunk(number)
    solved = Chromosome.judged(chunk.contig, job.plants, job.solved(contig), verdicts)
    calls = [call_markers(one, _of_group(chunk.data, job.plants, group)) for group, one in enumerate(solved.groups)]
    return write_chunk(chunk, merged_calls(calls, job.plants), solved)


def _of_group(data: Chunk, plants: Plants, group: int) -> Chunk:
    members = plants.groups[group]
    if len(members) == len(plants):
        return data
    counts, copies, likelihoods = (
        None if array is None else array.take(members, axis=1) for array in (data.counts, data.copies, data.likelihoods)
    )
    if likelihoods is not None:
        likelihoods = likelihoods[..., : plants.families.ploidy[members].max() + 1].copy()
    reads = {own: data.reads[sample] for own, sample in enumerate(members.tolist()) if sample in data.reads}
    phased = {own: data.phased[sample] for own, sample in enumerate(members.tolist()) if sample in data.phased}
    return replace(data, counts=counts, copies=copies, likelihoods=likelihoods, reads=reads, phased=phased)
