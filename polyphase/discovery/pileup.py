"""Count each difference from the reference, and the depth. Nothing is held for a position that no read covers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from polyphase.discovery.kernels import pileup as layout
from polyphase.discovery.kernels.gaps import Tracts, list_gaps
from polyphase.discovery.kernels.pileup import list_mismatches
from polyphase.discovery.tiles import Tile, samples_in
from polyphase.io.reads.alignment_files import ReadFilter, ReadSource, open_alignments
from polyphase.model import Array, offsets_of

_MOST_WAITING = 1 << 22  # values that a tally holds before it adds up the equal ones


def position_of(keys: Array) -> Array:
    return keys >> layout.POSITION_SHIFT


def kind_of(keys: Array) -> Array:
    return keys >> layout.KIND_SHIFT & 3


def is_slip(keys: Array) -> Array:
    """Whether each gap adds or removes whole units of the repeat that it lies in."""
    return keys >> layout.SLIP_SHIFT & 1 > 0


def base_of(keys: Array) -> Array:
    return keys >> layout.BASE_SHIFT & 3


def length_of(keys: Array) -> Array:
    return keys >> layout.LENGTH_SHIFT & 63


class Tally:
    """Counts of integers that arrive in batches. Memory follows the number of distinct ones."""

    def __init__(self) -> None:
        self._loose: list[Array] = []
        self._counted: list[tuple[Array, Array]] = []
        self._waiting = 0

    def add(self, values: Array, counts: Array | None = None) -> None:
        if counts is None:
            self._loose.append(values)
        else:
            self._counted.append((values, counts))
        self._waiting += len(values)
        if self._waiting > _MOST_WAITING:
            self.totals()

    def totals(self) -> tuple[Array, Array]:
        """The distinct values in order, and their counts."""
        if self._loose or not self._counted:
            self._counted.append(np.unique(np.concatenate([np.empty(0, np.int64), *self._loose]), return_counts=True))
        if len(self._counted) > 1:
            values, counts = map(np.concatenate, zip(*self._counted, strict=True))
            order = np.argsort(values, kind="stable")  # which merges the sorted runs
            firsts = np.flatnonzero(np.diff(values[order], prepend=-1))
            self._counted = [(values[order[firsts]], np.add.reduceat(counts[order], firsts))]
        self._loose, self._waiting = [], 0
        return self._counted[0]


class PileUp(NamedTuple):
    """The reads of one sample, or of several pooled, in one tile."""

    keys: Array  # int64 (differences): sorted
    counts: Array  # int64 (differences): the reads that show each
    edges: Array  # int64: the positions at which the depth changes, from 0
    depths: Array  # int64 (edges): from each edge to the next

    def depth_at(self, keys: Array) -> Array:
        return self.depths[np.searchsorted(self.edges, position_of(keys), "right") - 1]

    def read_ends_near(self, keys: Array, reach: int) -> Array:
        """How many reads start or end within `reach` of each difference."""
        so_far = offsets_of(abs(np.diff(self.depths, prepend=0)))
        low, high = np.searchsorted(
            self.edges, [position_of(keys) - reach, position_of(keys) + length_of(keys) + reach]
        )
        return so_far[high] - so_far[low]

    @property
    def mean_depth(self) -> float:
        """Over the covered positions."""
        widths = np.diff(self.edges)
        return float(widths @ self.depths[:-1] / max(widths @ (self.depths[:-1] > 0), 1))


class PileUpBuilder:
    def __init__(self) -> None:
        self.differences = Tally()
        self._changes = Tally()  # twice a position, plus one where reads start
        self._changes.add(np.zeros(1, np.int64), np.zeros(1, np.int64))

    def cover(self, starts: Array, ends: Array) -> None:
        self._changes.add(np.append(2 * starts + 1, 2 * ends))

    def pool(self, pile: PileUp) -> None:
        self.differences.add(pile.keys, pile.counts)
        changes = np.diff(pile.depths, prepend=0)
        self._changes.add(2 * pile.edges + (changes > 0), abs(changes))

    def build(self) -> PileUp:
        changes, counts = self._changes.totals()
        return PileUp(*self.differences.totals(), changes >> 1, np.cumsum(np.where(changes & 1, counts, -counts)))


def pile_up(
    sources: Sequence[ReadSource],
    tile: Tile,
    reference: Path,
    mapping_quality: int,
    codes: Array,
    tracts: Tracts | None = None,
    insertions: dict[int, bytes] | None = None,
) -> Iterator[tuple[str, PileUp]]:
    """Each sample's pile-up against the tile's `codes`.

    Gaps are counted only if `tracts` is given. The codes of long insertions are then put in `insertions`, by key.
    """
    builders = {sample: PileUpBuilder() for sample in samples_in(sources)}
    for source in sources:
        with open_alignments(Path(source.path), reference) as file:
            usable = ReadFilter(file, source.samples, mapping_quality, source.duplicates)
            for data, records in usable.batches(tile.contig, tile.starts, tile.ends):
                found, covered = list_mismatches(data, records, codes, tile.origin)
                if tracts is not None and insertions is not None:
                    gaps, keys, inserted = list_gaps(data, records, tracts, tile.origin)
                    found = np.concatenate([found, gaps])
                    spelled = zip(keys.tolist(), inserted, length_of(keys).tolist(), strict=True)
                    insertions.update((key, bases[:length].tobytes()) for key, bases, length in spelled)
                for sample, rows in _by_sample(found, usable):
                    builders[sample].differences.add(rows[:, 1].copy())
                for sample, rows in _by_sample(covered, usable):
                    builders[sample].cover(*np.clip(rows[:, 1:], 0, len(codes)).T)
    for sample in list(builders):
        yield sample, builders.pop(sample).build()


def _by_sample(rows: Array, usable: ReadFilter) -> Iterator[tuple[str, Array]]:
    """Split rows that start with a read group."""
    if len(usable.samples) == 1:
        yield usable.samples[0], rows
        return
    owner = usable.sample_of[rows[:, 0]]
    rows, bounds = rows[np.argsort(owner)], offsets_of(np.bincount(owner)).tolist()
    for sample, low, high in zip(usable.samples, bounds, bounds[1:], strict=False):
        if high > low:
            yield sample, rows[low:high]
