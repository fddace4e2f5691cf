"""What a worker does: solve a chromosome, or call and write a chunk."""

from __future__ import annotations

from dataclasses import dataclass, replace

from polyphase.crosses.outputs.chromosome import Chromosome
from polyphase.crosses.outputs.records import WrittenChunk, merged_calls, write_chunk
from polyphase.crosses.plants import Plants
from polyphase.evidence.collect import Collected
from polyphase.linkage.calling import call_markers
from polyphase.linkage.contract import Inheritance
from polyphase.linkage.solve import solve
from polyphase.model import Array, random_stream
from polyphase.model.markers import Chunk


@dataclass(frozen=True)
class CrossJob:
    """What all the tasks of a run have in common."""

    evidence: Collected
    plants: Plants
    seed: int

    def solved(self, contig: int) -> list[Inheritance]:
        """Each group's inheritance."""
        return [self.evidence.store.load(f"solved-{contig}-{group}") for group in range(len(self.plants.groups))]


def solve_task(job: CrossJob, number: int, contig: str, chunks: list[int], group: int) -> Inheritance:
    first_parent = job.plants.names[job.plants.groups[group][0]]
    rng = random_stream(job.seed, [contig, first_parent])
    data = (_of_group(job.evidence.chunk(chunk).data, job.plants, group) for chunk in chunks)
    return solve(job.plants.families_of(group), job.evidence.markers(number), data, rng)


def call_task(job: CrossJob, contig: int, number: int, verdicts: Array) -> WrittenChunk:
    chunk = job.evidence.chunk(number)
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
