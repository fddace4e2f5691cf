"""From checked inputs to chunks in the store, which hold every kind of data for each plant and marker."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from polyphase.errors import PolyphaseError
from polyphase.evidence.chunks import Gathered, MarkerChunk, chunk_size, gather
from polyphase.evidence.inputs import MarkerInputs
from polyphase.evidence.reads import ChunkReads, Reader, read_chunk, with_reads
from polyphase.evidence.roster import Roster
from polyphase.evidence.sources import VcfSource
from polyphase.evidence.tables import TableSource
from polyphase.io.assembly import unread_contigs
from polyphase.io.vcf.survey import survey_vcf
from polyphase.io.vcf.variants import SiteFilter
from polyphase.model import Array
from polyphase.model.markers import Markers
from polyphase.run.read_findings import describe_skipped, require_usable
from polyphase.run.request import Request
from polyphase.run.store import Store
from polyphase.run.workers import Workers
from polyphase.wording import listed, tallied


@dataclass(frozen=True)
class Collected:
    """The data are in the store, so this is cheap to send to a worker."""

    store: Store
    plants: Roster
    chunks: dict[str, list[int]]  # by contig, in the order of the output
    in_bases: bool
    left_out: dict[str, int]  # markers, by reason
    reads: Counter[str]  # used, or why not
    artefacts: Counter[str]  # calls under untrimmed primers or converted bases
    remarks: list[str]  # sentences on how the inputs were understood

    @property
    def positions(self) -> str:
        return "bases" if self.in_bases else "centimorgans"

    @property
    def chunk_size(self) -> int:
        return chunk_size(len(self.plants))

    def lengths(self, declared: Mapping[str, int | None]) -> dict[str, int | None]:
        """Of the contigs, as the inputs declare them, unless a map has put the markers elsewhere."""
        ends = {contig: self.markers(number).position[-1] for number, contig in enumerate(self.chunks)}
        lengths = {contig: declared.get(contig) if self.in_bases else None for contig in ends}
        return {contig: length if length and ends[contig] <= length else None for contig, length in lengths.items()}

    def notes(self) -> list[str]:
        """For a summary: what was left out, and how the inputs were understood."""
        reads = f"Reads used: {self.reads['used']:,}. {describe_skipped(self.reads)}".strip() if self.reads else ""
        left_out = tallied("Markers left out", self.left_out, {why: why for why in self.left_out})
        return list(filter(None, [left_out, *self.remarks, reads]))

    def markers(self, contig: int) -> Markers:
        return self.store.load(f"markers-{contig}")

    def chunk(self, number: int) -> MarkerChunk:
        chunk: MarkerChunk = self.store.load(f"chunk-{number}")
        if not self.reads:
            return chunk
        found: ChunkReads = self.store.load(f"reads-{number}")
        number_of = {name: sample for sample, name in enumerate(self.plants.names)}
        reads = {sample: found.by_sample[name] for name, sample in number_of.items() if name in found.by_sample}
        data, blocks = with_reads(chunk.data, reads), {number_of[name]: own for name, own in found.blocks.items()}
        return replace(chunk, data=replace(data, phased={**blocks, **data.phased}))


def _none(_: Array) -> Iterable[int]:
    return ()


@dataclass(frozen=True)
class Collector:
    request: Request
    inputs: MarkerInputs
    store: Store
    workers: Workers
    scratch: Path

    def collect(self, plants: Roster, worth_phasing: Callable[[Array], Iterable[int]] = _none) -> Collected:
        """`worth_phasing` chooses, from the plants' depths in a chunk, those to phase from their own reads."""
        gathered, found, reference = self._saved() or self._gather(plants), self.inputs.reads, self.request.reference
        reads, artefacts = Counter[str](), Counter[str]()
        if found.sources:
            unread = frozenset(unread_contigs(found.files, gathered.chunks))
            fasta = reference.absolute() if reference else None
            reader = Reader(plants, found.sources, fasta, self.request.options, unread, worth_phasing)
            tasks = [chunk for chunks in gathered.chunks.values() for chunk in chunks]
            for fates, seen in self.workers.with_progress("Reading", partial(_read_task, self.store, reader), tasks):
                reads.update(fates)
                artefacts.update(seen)
            require_usable(reads)
        return Collected(
            self.store,
            plants,
            gathered.chunks,
            gathered.in_bases,
            gathered.left_out,
            reads,
            artefacts,
            gathered.remarks,
        )

    def _saved(self) -> Gathered | None:
        if (saved := self.store.get("gathered")) is None:
            return None
        names = [f"chunk-{chunk}" for chunks in saved.chunks.values() for chunk in chunks]
        names += [f"markers-{number}" for number in range(len(saved.chunks))]
        return saved if all(map(self.store.has, names)) else None

    def _gather(self, plants: Roster) -> Gathered:
        inputs, options = self.inputs, self.request.options
        if inputs.needs_sites(self.request):
            from polyphase.discovery.found_sites import find_sites

            assert self.request.reference is not None
            vcf = find_sites(inputs.reads, self.request.reference, options, self.workers, self.scratch)
            sources = [*inputs.sources, VcfSource(vcf, survey_vcf(vcf))]
            inputs = replace(inputs, sources=sorted(sources, key=lambda one: isinstance(one, TableSource)))
        gathered = gather(inputs, plants, SiteFilter(inputs.reads.regions, options.only_snvs), self.store)
        if unknown := [contig for contig in self.request.chromosomes if contig not in gathered.chunks]:
            raise PolyphaseError(f"No marker lies on --chromosome {listed(unknown)}; check it, and any --regions")
        self.store.save("gathered", gathered)
        return gathered


def _read_task(store: Store, reader: Reader, number: int) -> tuple[Mapping[str, int], Mapping[str, int]]:
    """The reads stay in the store, and only their counts come back."""
    found: ChunkReads | None = store.get(f"reads-{number}")
    if found is None:
        store.save(f"reads-{number}", found := read_chunk(store.load(f"chunk-{number}"), reader))
    return found.fates, found.artefacts
