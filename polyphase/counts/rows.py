"""A chunk's data as rows, each of which sets one ALT allele against the others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from polyphase.counts.kernels.dosages import Observed
from polyphase.counts.noise import capped
from polyphase.model.markers import Chunk
from polyphase.model.ragged import Array, offsets_of, spans
from polyphase.model.sites import MISSING


@dataclass(frozen=True)
class RowReads:
    """All samples' reads. A *sighting* is what one read shows of one row; they are in order of read, then of row."""

    sample: Array  # int64 (reads)
    read: Array  # int32 (sightings)
    row: Array  # int32 (sightings)
    shows: Array  # bool (sightings): the row's allele, not another
    quality: Array  # uint8 (sightings)

    def where(self, kept: Array) -> RowReads:
        """Only the sightings in a mask, and the reads that they leave."""
        read = self.read[kept]
        new = np.diff(read, prepend=-1) > 0
        return RowReads(
            self.sample[read[new]],
            np.cumsum(new, dtype=np.int32) - 1,
            self.row[kept],
            self.shows[kept],
            self.quality[kept],
        )

    def counts(self, rows: int, samples: int) -> tuple[Array, Array]:
        """(rows, samples) reads with the allele, and with another."""
        cell = (self.row.astype(np.int64) * samples + self.sample[self.read]) * 2 + self.shows
        counts = np.bincount(cell, minlength=rows * samples * 2).reshape(rows, samples, 2)
        return counts[:, :, 1], counts[:, :, 0]


@dataclass(frozen=True)
class Rows:
    marker: Array  # int64 (rows): its number in the chromosome
    allele: Array  # int64 (rows): from 1
    observed: Observed  # reads are among its counts
    known: Array  # int64 (rows, parents): the column that was given, in the order of its phase set
    known_set: Array  # int64 (rows, parents): that set, or MISSING
    reads: RowReads | None = None

    @classmethod
    def of(cls, chunk: Chunk, ploidy: Array, parents: Array) -> Rows:
        """The rows of a chunk, for samples of these ploidies. The known phase is kept of `parents`, in this order."""
        offsets, samples = offsets_of(chunk.alleles), len(ploidy)
        alt_rows = spans(offsets[:-1] + 1, chunk.alleles - 1)
        site = np.repeat(np.arange(len(chunk)), chunk.alleles - 1)
        counted = chunk.counts is not None or chunk.reads or (chunk.copies is None and chunk.likelihoods is None)
        alt, other = np.zeros((2, len(site) if counted else 0, samples), np.int32)
        if chunk.counts is not None:
            alt[:] = chunk.counts[alt_rows]
            other[:] = np.add.reduceat(chunk.counts, offsets[:-1], dtype=np.int32)[site] - alt
        reads = _row_reads(chunk) if chunk.reads else None
        if reads:
            read_from = list(chunk.reads)
            alt[:, read_from], other[:, read_from] = (
                counts[:, read_from] for counts in reads.counts(len(site), samples)
            )
        observed = Observed(
            *capped(alt, other),
            np.empty((0, samples), np.int8) if chunk.copies is None else chunk.copies[alt_rows].astype(np.int8),
            np.empty((0, samples, ploidy.max() + 1), np.uint8)
            if chunk.likelihoods is None
            else chunk.likelihoods[alt_rows],
            ploidy.astype(np.int64),
        )
        known, known_set = np.zeros((len(site), len(parents)), np.int64), np.full((len(site), len(parents)), MISSING)
        for parent, sample in enumerate(parents.tolist()):
            if given := chunk.phased.get(sample):
                haplotypes = given.haplotypes[site]
                carries = haplotypes == (alt_rows - offsets[site])[:, None]
                known[:, parent] = carries @ (1 << np.arange(carries.shape[1]))
                usable = carries.any(axis=1) & ~carries.all(axis=1) & (haplotypes >= 0).all(axis=1)
                known_set[usable, parent] = given.phase_set[site[usable]]
        return cls(chunk.first + site, alt_rows - offsets[site], observed, known, known_set, reads)

    @classmethod
    def joined(cls, parts: Sequence[Rows]) -> Rows:
        def join(kind: int, absent: int) -> Array:
            arrays = [part.observed[kind] for part in parts]
            if any(map(len, arrays)):
                arrays = [
                    a if len(a) else np.full((len(p), *a.shape[1:]), absent, a.dtype)
                    for a, p in zip(arrays, parts, strict=True)
                ]
            return np.concatenate(arrays)

        observed = Observed(join(0, 0), join(1, 0), join(2, MISSING), join(3, 0), parts[0].observed.ploidy)
        marker, allele, known, known_set = (
            np.concatenate([getattr(p, name) for p in parts]) for name in ("marker", "allele", "known", "known_set")
        )
        return cls(marker, allele, observed, known, known_set, _joined_reads(parts))

    def __len__(self) -> int:
        return len(self.marker)

    def take(self, rows: Array) -> Rows:
        """These rows, which must be in order."""
        observed = Observed._make(
            [*(kind[rows] if len(kind) else kind for kind in self.observed[:-1]), self.observed.ploidy]
        )
        reads = self.reads
        if reads:
            number = np.full(len(self), -1, np.int32)
            number[rows] = np.arange(len(rows))
            row = number[reads.row]
            reads = replace(reads, row=row).where(row >= 0)
        return Rows(self.marker[rows], self.allele[rows], observed, self.known[rows], self.known_set[rows], reads)

    @property
    def has_data(self) -> Array:
        """bool (rows, samples)."""
        alt, other, copies, phred, ploidy = self.observed
        found = np.zeros((len(self), len(ploidy)), bool)
        for kind in ((alt | other) > 0, copies >= 0, phred.max(axis=2) > 0):
            found |= kind if len(kind) else False
        return found

    @property
    def has_counts(self) -> Array:
        """bool (rows)."""
        alt, other = self.observed.alt, self.observed.other
        return np.asarray((alt | other).any(axis=1)) if len(alt) else np.zeros(len(self), bool)

    @property
    def has_reads(self) -> Array:
        """bool (samples)."""
        return np.isin(np.arange(len(self.observed.ploidy)), self.reads.sample if self.reads else [])

    def blanked(self, samples: Array) -> Rows:
        """The same rows without reads, or any data for the samples in a mask."""
        alt, other, copies, phred, ploidy = self.observed
        observed = Observed(
            alt * ~samples,
            other * ~samples,
            np.where(samples, np.int8(MISSING), copies),
            phred * ~samples[:, None],
            ploidy,
        )
        return replace(self, observed=observed, reads=None)

    def each_read_once(self, samples: Array, priority: Array) -> Rows:
        """Counts in which each read of the samples in a mask stands only at its row of highest priority."""
        if not self.reads or not len(self.reads.read):
            return replace(self, reads=None)
        rank = np.argsort(np.argsort(priority, kind="stable"))[self.reads.row]
        best = np.maximum.reduceat(rank, np.flatnonzero(np.diff(self.reads.read, prepend=-1)))
        alt, other = capped(*self.reads.where(rank == best[self.reads.read]).counts(len(self), len(samples)))
        thinned = samples & self.has_reads
        observed = self.observed._replace(
            alt=np.where(thinned, alt, self.observed.alt), other=np.where(thinned, other, self.observed.other)
        )
        return replace(self, observed=observed, reads=None)


def _row_reads(chunk: Chunk) -> RowReads:
    """A read that shows a site with several ALTs is sighted at each of their rows."""
    samples, matrices = zip(*sorted(chunk.reads.items()), strict=True)
    site, allele, quality, sizes = (
        np.concatenate([getattr(m, name) for m in matrices]) for name in ("site", "allele", "quality", "sizes")
    )
    first_row, repeats = offsets_of(chunk.alleles - 1)[site], chunk.alleles[site] - 1
    row, read = spans(first_row, repeats), np.repeat(np.repeat(np.arange(len(sizes), dtype=np.int32), sizes), repeats)
    shows = row == np.repeat(first_row + allele - 1, repeats)
    sample = np.repeat(samples, [len(matrix) for matrix in matrices])
    return RowReads(sample, read, row.astype(np.int32), shows, np.repeat(quality, repeats)).where(
        np.repeat(allele >= 0, repeats)
    )


def _joined_reads(parts: Sequence[Rows]) -> RowReads | None:
    first_rows = offsets_of([len(part) for part in parts]).tolist()
    found = [(part.reads, first) for part, first in zip(parts, first_rows, strict=False) if part.reads]
    if not found:
        return None
    first_reads = offsets_of([len(reads.sample) for reads, _ in found]).tolist()
    return RowReads(
        np.concatenate([reads.sample for reads, _ in found]),
        np.concatenate([reads.read + first for (reads, _), first in zip(found, first_reads, strict=False)]),
        np.concatenate([reads.row + first for reads, first in found]),
        np.concatenate([reads.shows for reads, _ in found]),
        np.concatenate([reads.quality for reads, _ in found]),
    )
