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
    return keys >> layout.LENGTH_SHIFT & 4095


def counts_of(wanted: Array, keys: Array, counts: Array) -> Array:
    """The count of each wanted key among sorted ones, or 0."""
    at = np.searchsorted(keys, wanted)
    return np.append(counts, 0)[at] * (np.append(keys, -1)[at] == wanted)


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
    reverse_counts: Array  # the part of `counts` that is on the reverse strand
    reverse_depths: Array
    breaks: Array  # int64: the key of each read's BREAK, which is not among the differences

    def by_strand(self, keys: Array) -> tuple[Array, Array]:
        """int64 (keys, 2): the reads on each strand that show some of the differences, and the depths there."""
        at, step = np.searchsorted(self.keys, keys), np.searchsorted(self.edges, position_of(keys), "right") - 1
        shown = np.column_stack([self.counts[at] - self.reverse_counts[at], self.reverse_counts[at]])
        depths = np.column_stack([self.depths[step] - self.reverse_depths[step], self.reverse_depths[step]])
        return shown, np.maximum(depths, shown)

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
    """Each value that is counted is doubled, plus one for the reverse strand."""

    def __init__(self) -> None:
        self._differences, self._breaks = Tally(), [np.empty(0, np.int64)]
        self._changes = Tally()  # twice a position, plus one where reads start
        self._changes.add(np.zeros(1, np.int64), np.zeros(1, np.int64))

    def show(self, keys: Array, reverse: Array) -> None:
        broken = kind_of(keys) == layout.BREAK
        self._breaks.append(keys[broken])
        self._differences.add((2 * keys + reverse)[~broken])

    def cover(self, starts: Array, ends: Array, reverse: Array) -> None:
        self._changes.add(np.append(4 * starts + 2 + reverse, 4 * ends + reverse))

    def pool(self, pile: PileUp) -> None:
        strands = (
            (pile.counts - pile.reverse_counts, pile.depths - pile.reverse_depths),
            (pile.reverse_counts, pile.reverse_depths),
        )
        self._breaks.append(pile.breaks)
        for reverse, (counts, depths) in enumerate(strands):
            self._differences.add(2 * pile.keys[counts > 0] + reverse, counts[counts > 0])
            changes = np.diff(depths, prepend=0)
            self._changes.add((4 * pile.edges + 2 * (changes > 0) + reverse)[changes != 0], abs(changes[changes != 0]))

    def build(self) -> PileUp:
        (marked, counts), (changes, sizes) = self._differences.totals(), self._changes.totals()
        firsts, steps = np.flatnonzero(np.diff(marked >> 1, prepend=-1)), np.where(changes & 2, sizes, -sizes)
        both, reverse = (np.add.reduceat(own, firsts) for own in (counts, counts * (marked & 1)))
        depths, reverse_depths = steps.cumsum(), (steps * (changes & 1)).cumsum()
        breaks = np.sort(np.concatenate(self._breaks))
        return PileUp(marked[firsts] >> 1, both, changes >> 2, depths, reverse, reverse_depths, breaks)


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
                    builders[sample].show(rows[:, 1], rows[:, 0] & 1)
                for sample, rows in _by_sample(covered, usable):
                    starts, ends = np.clip(rows[:, 1:], 0, len(codes)).T
                    builders[sample].cover(starts, ends, rows[:, 0] & 1)
    for sample in list(builders):
        yield sample, builders.pop(sample).build()


def _by_sample(rows: Array, usable: ReadFilter) -> Iterator[tuple[str, Array]]:
    """Split rows that start with a source."""
    if len(usable.samples) == 1:
        yield usable.samples[0], rows
        return
    owner = usable.sample_of[rows[:, 0] >> 1]
    rows, bounds = rows[np.argsort(owner)], offsets_of(np.bincount(owner)).tolist()
    for sample, low, high in zip(usable.samples, bounds, bounds[1:], strict=False):
        if high > low:
            yield sample, rows[low:high]
