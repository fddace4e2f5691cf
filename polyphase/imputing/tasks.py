"""What a worker does: load a window of a contig from the store, and solve it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from polyphase.counts.rows import Rows
from polyphase.evidence.chunks import MarkerChunk
from polyphase.evidence.collect import Collected
from polyphase.model import Array, random_stream
from polyphase.population.contract import Estimate, Population
from polyphase.population.estimate import estimate
from polyphase.population.spans import Span, plan_spans


@dataclass(frozen=True)
class ImputeJob:
    """What all the tasks of a run have in common."""

    evidence: Collected
    parents: Array
    panel_ploidy: Array
    seed: int

    def spans(self, contig: int, chunks: list[int]) -> list[Span]:
        """The first chunk shows how much the reads and the given phase weigh."""
        data, ploidy = self.evidence.chunk(chunks[0]).data, self.evidence.plants.ploidy
        sightings = sum(len(own.site) for own in data.reads.values()) / len(data) + ploidy[list(data.phased)].sum()
        return plan_spans(len(self.evidence.markers(contig)), ploidy, sightings, self.panel_ploidy.sum())


@dataclass(frozen=True)
class Solved:
    """A window's estimate, with what the outputs say of its core."""

    estimate: Estimate
    names: list[str]
    ids: list[str]
    alleles: list[str]
    typed: Array  # int64 (markers): plants with data
    plant_tallies: Array  # int64 (2, plants): markers with data, and reads

    def markers(self, contig: str, position: Array, core: slice) -> pd.DataFrame:
        found, (bias, dispersion, call_error) = self.estimate, self.estimate.noise[:, core]
        estimates = {"r2": found.r2[core], "copied": found.copied[core], "bias": bias, "dispersion": dispersion}
        table = pd.DataFrame({**estimates, "call_error": call_error}, dtype=float).round(
            {"r2": 3, "copied": 3, "bias": 2}
        )
        described = pd.DataFrame({"marker": self.names, "contig": contig, "position": position, "typed": self.typed})
        return described.join(table.round(4))


def solve_task(job: ImputeJob, contig: int, name: str, chunks: list[int], span: Span) -> Solved:
    markers, ploidy, parts = job.evidence.markers(contig), job.evidence.plants.ploidy, list(_chunks(job, chunks, span))
    phased = np.array(sorted({plant for _, chunk in parts for plant in chunk.data.phased}), np.int64)
    rows, panels, described = [], [], dict[str, list[str]](names=[], ids=[], alleles=[])
    while parts:
        number, chunk = parts.pop(0)
        own = Rows.of(chunk.data, ploidy, phased)
        rows.append(own.take(inside := np.flatnonzero((span.start <= own.marker) & (own.marker < span.stop))))
        panel = (
            job.evidence.store.load(f"panel-{number}") if len(job.panel_ploidy) else np.empty((0, len(own)), np.int8)
        )
        panels.append(panel[:, inside])
        core = slice(*(max(edge - chunk.data.first, 0) for edge in (span.core_start, span.core_stop)))
        for key, texts in described.items():
            texts += getattr(chunk, key)[core]
    window, given = slice(span.start, span.stop), markers.centimorgans
    places = markers.position[window], None if given is None else given[window]
    population = Population(Rows.joined(rows), phased, *places, np.hstack(panels), job.panel_ploidy, job.parents)
    del rows, panels
    found = estimate(population, len(markers), random_stream(job.seed, [name, span.start]))
    compact = replace(found, genotypes=found.genotypes._replace(dosage=found.genotypes.dosage.astype(np.float16)))
    return Solved(compact, described["names"], described["ids"], described["alleles"], *_tallies(population, span.core))


def _chunks(job: ImputeJob, chunks: list[int], span: Span) -> Iterator[tuple[int, MarkerChunk]]:
    size = job.evidence.chunk_size
    return ((number, job.evidence.chunk(number)) for number in chunks[span.start // size : (span.stop - 1) // size + 1])


def _tallies(population: Population, core: slice) -> tuple[Array, Array]:
    rows, (alt, other) = population.first_row[core], population.rows.observed[:2]
    typed = population.rows.has_data[rows]
    reads = (alt[rows] + other[rows]).sum(axis=0, dtype=np.int64) if len(alt) else np.zeros(typed.shape[1], np.int64)
    return typed.sum(axis=1), np.array([typed.sum(axis=0), reads])
