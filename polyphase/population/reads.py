"""The reads that link markers, and phase sets that were given, in the kernels' terms."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from polyphase.counts.kernels.dosages import Observed
from polyphase.counts.noise import capped
from polyphase.counts.rows import RowReads, Rows
from polyphase.model.ragged import Array, offsets_of
from polyphase.population import tuning
from polyphase.population.contract import Population
from polyphase.population.kernels.layout import Reads


class Links(NamedTuple):
    """Sightings as `Reads` has them."""

    offsets: Array
    read: Array
    shows: Array  # bool
    error: Array  # float32: as the read's quality has it
    copy: Array  # int8: the haplotype of a given phase set that the read stands for, or -1
    share: Array  # float32: of a crowded read, each sighting's part of its worth; else 0
    rest: Observed  # the data without these reads

    def reads(self, least_error: float) -> Reads:
        error = np.clip(self.error, least_error, 0.49)
        return Reads(self.offsets, self.read, np.where(self.shows, 1 - error, error), self.share > 0)


def find_links(population: Population, rng: np.random.Generator) -> Links:
    rows, ploidy = population.rows, population.ploidy
    none = np.empty(0, np.int64)
    parts: list[tuple[Array, ...]] = [(none, none, none, none > 0, none.astype(np.float32), none.astype(np.int8))]
    rest = rows.observed
    if rows.reads:
        kept = _whole(rows, rows.reads, rng)
        whole, (alt, other) = rows.reads.where(kept), capped(*rows.reads.where(~kept).counts(len(rows), len(ploidy)))
        has_reads = rows.has_reads
        rest = rest._replace(alt=np.where(has_reads, alt, rest.alt), other=np.where(has_reads, other, rest.other))
        error, copy = 10 ** (whole.quality / np.float32(-10)), np.full(len(whole.read), -1, np.int8)
        parts.append((whole.sample[whole.read], whole.row, whole.read, whole.shows, error, copy))
    first_read = len(rows.reads.sample) if rows.reads else 0
    for own, plant in enumerate(population.phased.tolist()):
        parts.append(_given(rows.known[:, own], rows.known_set[:, own], plant, ploidy[plant], first_read))
    plant, row, read, shows, error, copy = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(cell := plant * len(rows) + row, kind="stable")
    offsets = offsets_of(np.bincount(cell, minlength=len(ploidy) * len(rows) if len(cell) else 0))
    by_plant = offsets[np.arange(len(ploidy) if len(cell) else 0)[:, None] * len(rows) + np.arange(len(rows) + 1)]
    number, sightings = _within_plants(plant, read)
    share = ((copy < 0) & (sightings >= tuning.CROWDED)) * (tuning.CROWDED_WORTH / sightings).astype(np.float32)
    return Links(by_plant, number[order], shows[order], error[order], copy[order], share[order], rest)


def _whole(rows: Rows, reads: RowReads, rng: np.random.Generator) -> Array:
    """bool (sightings): of reads that show several markers, thinned where a plant has many."""
    if not len(reads.read):
        return np.zeros(0, bool)
    first = np.flatnonzero(np.diff(reads.read, prepend=-1))
    linking = rows.marker[reads.row[first]] < rows.marker[reads.row[np.append(first[1:], len(reads.row)) - 1]]
    cell = reads.sample[reads.read] * len(rows) + reads.row
    deepest = np.maximum.reduceat(np.bincount(cell)[cell], first)
    wanted = tuning.WHOLE_READS * rows.observed.ploidy[reads.sample]
    return np.asarray((linking & (rng.random(len(first)) * deepest < wanted))[reads.read])


def _given(columns: Array, sets: Array, plant: int, ploidy: int, first_read: int) -> tuple[Array, ...]:
    """Each haplotype of a given phase set is one long read, so shared haplotypes can join sets, or overrule one."""
    row, copy = np.repeat(np.flatnonzero(sets >= 0), ploidy), np.tile(np.arange(ploidy), (sets >= 0).sum())
    read = first_read + np.unique(sets[row], return_inverse=True)[1] * ploidy + copy
    error = np.full(len(row), tuning.GIVEN_PHASE_ERROR, np.float32)
    return np.full(len(row), plant), row, read, columns[row] >> copy & 1 > 0, error, copy.astype(np.int8)


def _within_plants(plant: Array, read: Array) -> tuple[Array, Array]:
    """For each sighting, its read's number from 0 in its plant, and how many sightings that read has."""
    keys, number, counts = np.unique(plant << 32 | read, return_inverse=True, return_counts=True)
    first = np.searchsorted(keys, np.arange(plant.max(initial=0) + 1) << 32)[plant]
    return np.asarray(number - first, np.int32), counts[number]
