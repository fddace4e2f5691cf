"""Gather the footprints of one file's records in one window, as they pass on their way to being read."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from polyphase.io.reads.alignment_files import ReadFilter
from polyphase.io.reads.bam import Batch
from polyphase.io.reads.kernels.allele_calls import PART_FLAG, PART_GROUP, PART_NAME, PART_START
from polyphase.io.reads.kernels.bam_records import BARCODED, SUFFIXED
from polyphase.io.reads.kernels.footprints import (
    PIECE_COLUMNS,
    PIECE_END,
    PIECE_GROUP,
    PIECE_NAME,
    PIECE_START,
    Coverage,
    trace_records,
)
from polyphase.io.reads.splits import Splits
from polyphase.model import Array, Footprints

_END_OF_CONTIG = 400  # bases, for a pair's insert; depth falls off within this and one read's length of a contig's end


class Tracer:
    """Samples are numbered as in the filter."""

    def __init__(self, reads: ReadFilter, contig: str, position: Array) -> None:
        self._reads, self._position, self._contig_length = reads, position, reads.contig_length(contig)
        steps = np.zeros((len(reads.samples), 2, len(position) + 1), np.int32)
        self._coverage = Coverage(position, steps, np.zeros((len(reads.samples), 2)))
        self._pieces = [np.empty((0, PIECE_COLUMNS), np.int64)]

    def passing(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Trace batches of records of any MAPQ, and hand on those that reach the filter's."""
        reads = self._reads
        for data, records in batches:
            kept, pieces = trace_records(
                data, records, reads.sample_of, reads.mapping_quality, self._coverage, reads.fates
            )
            self._pieces.append(pieces)
            yield data, records[:kept]

    def depth(self, sample: int) -> Array:
        """See `Footprints.depth`."""
        depth = self._coverage.steps[sample, :, :-1].cumsum(axis=1).cumsum(axis=0).astype(np.float32)
        reach = self._read_length(sample) + _END_OF_CONTIG
        depth[:, (self._position < reach) | (self._position > self._contig_length - reach)] = np.nan
        return depth

    def detach_foreign(self, parts: Array) -> Array:
        """Rename the parts that are probably foreign, so that none is joined to the rest of its read.

        Returns each part's chance of being foreign.
        """
        pieces = np.concatenate([splits.parts[splits.foreign > 0.02] for splits in self._splits])
        chance = np.zeros(len(parts), np.float32)
        if len(pieces):
            known = pieces[:, PIECE_NAME] ^ pieces[:, PIECE_GROUP] << 32 ^ pieces[:, PIECE_START]
            piece = _find(parts[:, PART_NAME] ^ parts[:, PART_GROUP] << 32 ^ parts[:, PART_START], known)
            chances = np.concatenate([splits.foreign[splits.foreign > 0.02] for splits in self._splits])
            chance[piece >= 0] = chances[piece[piece >= 0]]
            parts[chance >= 0.5, PART_FLAG] &= ~(BARCODED | SUFFIXED)
            parts[chance >= 0.5, PART_NAME] ^= parts[chance >= 0.5, PART_START] + 1
        return chance

    def footprints(self, sample: int, heads: Array, artefacts: Array) -> Footprints:
        """`heads` has the first part of each of the sample's reads."""
        splits = self._splits[sample]
        gaps, kinds = splits.gaps()
        read = _find(gaps[:, PIECE_NAME] ^ gaps[:, PIECE_GROUP], heads[:, PART_NAME] ^ heads[:, PART_GROUP])
        gaps = np.column_stack([read, gaps[:, PIECE_START], gaps[:, PIECE_END], kinds])[read >= 0]
        skipped = self._coverage.steps[sample, 1, :-1].cumsum(dtype=np.int32)
        return Footprints(self.depth(sample), self._read_length(sample), gaps, splits.breakpoints(), skipped, artefacts)

    def _read_length(self, sample: int) -> float:
        bases, squares = self._coverage.sizes[sample].tolist()
        return float(squares / bases) if bases else 1.0

    @cached_property
    def _splits(self) -> list[Splits]:
        pieces = np.concatenate(self._pieces)
        owner = self._reads.sample_of[pieces[:, PIECE_GROUP]]
        samples = range(len(self._reads.samples))
        return [Splits(pieces[owner == one], self._read_length(one), self._contig_length) for one in samples]


def _find(wanted: Array, keys: Array) -> Array:
    """The index among `keys` of each wanted one, or -1."""
    if not len(wanted) or not len(keys):
        return np.full(len(wanted), -1)
    order = np.argsort(keys, kind="stable")
    found = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
    return np.where(keys[found] == wanted, found, -1)
