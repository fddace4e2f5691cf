"""Cut the genome into tiles to search, leaving out the stretches that have no reads."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from polyphase.io.reads.alignment_files import ReadFilter, ReadSource, open_alignments
from polyphase.io.reads.kernels.bam_records import START
from polyphase.model import Array

TILE_BASES = 500_000  # a key has 20 bits for its position in a tile
MARGIN = 200  # candidates this far outside a tile still help to realign its reads
_LEAST_BASES = 2000  # of a tile, however many samples share it; also what a tiny contig counts for in a task


@dataclass(frozen=True)
class Tile:
    """Sorted, disjoint regions of one contig that are searched together, and share their error rates."""

    contig: str
    starts: Array
    ends: Array

    @property
    def origin(self) -> int:
        """Where the left margin starts. The positions in keys count from here."""
        return int(self.starts[0]) - MARGIN

    @property
    def length(self) -> int:
        return int(self.ends[-1]) + MARGIN - self.origin

    def holds(self, position: Array) -> Array:
        """bool: whether each position of the contig is in one of the regions."""
        return np.searchsorted(self.starts, position, "right") > np.searchsorted(self.ends, position, "right")


def samples_in(sources: Iterable[ReadSource]) -> list[str]:
    return sorted({sample for source in sources for sample in source.samples.values()})


def read_together(sources: Sequence[ReadSource]) -> list[list[ReadSource]]:
    """The sources in groups that hold whole samples: one sample at a time, unless files mix them."""
    ordered = sorted((one for one in sources if one.samples), key=lambda one: (samples_in([one]), str(one.path)))
    if any(len(samples_in([source])) > 1 for source in ordered):
        return [ordered]
    return [list(own) for _, own in groupby(ordered, key=lambda source: samples_in([source]))]


def plan_tiles(
    regions: Mapping[str, Array], sources: Sequence[ReadSource], reference: Path, mapping_quality: int
) -> Iterator[Tile]:
    """Tiles over the regions, which are given as each contig's starts and ends in turn.

    Samples that share a file are held in memory together, so their tiles are shorter.
    """
    together = max((len(samples_in(group)) for group in read_together(sources)), default=1)
    size = max(TILE_BASES // together, _LEAST_BASES)
    for contig, edges in regions.items():
        starts, ends = edges[::2], edges[1::2]
        ahead, at = _NextRead(contig, sources, reference, mapping_quality), 0
        while (first := int(np.searchsorted(ends, at, "right"))) < len(ends):
            at = max(at, int(starts[first]))
            if ends[-1] - at > size and (skipped := ahead.skip_to(at, at + size, int(ends[-1]))) > at:
                at = skipped
                continue
            last = int(np.searchsorted(starts, at + size))
            yield Tile(contig, np.maximum(starts[first:last], at), np.minimum(ends[first:last], at + size))
            at += size


class _NextRead:
    """Looks ahead in the files of one contig, and remembers up to where each is empty."""

    def __init__(self, contig: str, sources: Sequence[ReadSource], reference: Path, mapping_quality: int) -> None:
        self._contig, self._sources, self._reference = contig, sources, reference
        self._mapping_quality, self._empty_until = mapping_quality, [-1] * len(sources)

    def skip_to(self, start: int, stop: int, end: int) -> int:
        """`start` if any read lies between it and `stop`; otherwise the start of the next read, or `end`."""
        for number, source in enumerate(self._sources):
            if self._empty_until[number] < start:
                self._empty_until[number] = self._first_read(source, start, end)
            if self._empty_until[number] < stop:
                return start
        return min(self._empty_until, default=end)

    def _first_read(self, source: ReadSource, start: int, end: int) -> int:
        with open_alignments(Path(source.path), self._reference) as file:
            usable = ReadFilter(file, source.samples, self._mapping_quality, source.duplicates)
            for _, records in usable.batches(self._contig, np.array([start]), np.array([end])):
                return int(records[0, START])
        return end


def plan_tasks(tiles: Iterable[Tile]) -> Iterator[list[Tile]]:
    """Small tiles share a task."""
    task, bases = list[Tile](), 0
    for tile in tiles:
        task.append(tile)
        bases += max(int((tile.ends - tile.starts).sum()), _LEAST_BASES)
        if bases >= TILE_BASES:
            yield task
            task, bases = [], 0
    if task:
        yield task
