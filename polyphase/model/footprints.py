"""Where a sample's alignments lie, apart from the alleles that they show: the evidence for its copy number."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum, IntFlag
from typing import NamedTuple

import numpy as np

from polyphase.model.ragged import Array, offsets_of


class Artefact(IntFlag):
    """What the laboratory did to a sample's reads at a site."""

    PRIMER = 1  # bases of a primer lay over it, and were hidden
    ONLY_READ_ENDS = 2  # it shows only REF, and only where a primer could lie
    CONVERSION = 4  # the strand on which chemistry changes its bases was hidden


SHORTEST_DELETION = 50  # a shorter one is an allele of a site


class GapKind(IntEnum):
    CLEAN = 0  # the read has next to no bases of its own in the gap
    FILLED = 1  # it has other sequence there, as at a rearrangement
    JUMP = 2  # it may be a jump into or out of an inserted copy of a place nearby


@dataclass(frozen=True)
class Footprints:
    """One sample's alignments over the sites of a window. `gaps` refers to the reads of its matrix."""

    # float32 (2, sites): alignments over each site before any cap, of those that pass --mapping-quality and of all.
    # NaN near the end of a contig, where depth falls off whatever the copy number.
    depth: Array
    read_length: float  # of the alignment that a typical base lies in
    # int64 (gaps, 4): a read, the start and end of 50 bases or more of the reference that it skips, and a `GapKind`
    gaps: Array
    breakpoints: Array  # int64: the positions at which two or more alignments are clipped or have a gap
    skipped: Array  # int32 (sites): alignments over each site that fail --mapping-quality
    artefacts: Array  # uint8 (sites): `Artefact`s

    @classmethod
    def unknown(cls, sites: int) -> Footprints:
        """For reads that come without their alignments."""
        depth, gaps = np.full((2, sites), np.nan, np.float32), np.empty((0, 4), np.int64)
        return cls(depth, 1.0, gaps, np.empty(0, np.int64), np.zeros(sites, np.int32), np.zeros(sites, np.uint8))

    @classmethod
    def joined(cls, files: Sequence[Footprints], reads: Sequence[int]) -> Footprints:
        """Those of several files, with so many reads each, which lie end to end."""
        shifts = offsets_of(reads)
        depths = [np.nansum(one.depth[1]) + 1 for one in files]
        return cls(
            np.sum([one.depth for one in files], axis=0),
            float(np.average([one.read_length for one in files], weights=depths)),
            np.concatenate([one.gaps + np.array([shift, 0, 0, 0]) for one, shift in zip(files, shifts, strict=False)]),
            np.unique(np.concatenate([one.breakpoints for one in files])),
            np.sum([one.skipped for one in files], axis=0),
            np.bitwise_or.reduce([one.artefacts for one in files]),
        )

    def take(self, reads: Array, among: int) -> Footprints:
        """The same after `ReadMatrix.take` of a matrix with so many reads."""
        if not len(self.gaps):
            return self
        gaps, numbers = self.gaps.copy(), np.full(among, -1)
        numbers[reads] = np.arange(len(reads))
        gaps[:, 0] = numbers[gaps[:, 0]]
        return replace(self, gaps=gaps[gaps[:, 0] >= 0])


class CopyRun(NamedTuple):
    """A run of a window's sites at which a sample's reads come from more or fewer copies than its ploidy."""

    sample: str
    start: int  # 0-based
    end: int
    first_site: int
    stop_site: int  # the one after its last
    copies: int
    kind: str  # "deletion"; "foreign" if the extra copies' reads were set aside; "gain" if they could not be
    error: float  # the chance that it is wrong
