"""One sample's reads, and the other evidence that a method is given."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from polyphase.errors import PolyphaseError
from polyphase.model.doubts import Doubts
from polyphase.model.ragged import Array, offsets_of, spans

MAX_QUALITY = 63


@dataclass(frozen=True)
class ReadMatrix:
    """One sample's alleles, sparse by read. A read is a whole fragment: mates and supplementary parts are joined.

    Each read has at least one observation, at most one per site, in order of site. Reads are sorted by first site.
    """

    offsets: Array  # int64 (reads + 1)
    site: Array  # int32 (observations)
    allele: Array  # int8 (observations)
    quality: Array  # uint8 (observations): nominal phred, 1 to MAX_QUALITY; methods may recalibrate it
    group: Array  # int32 (reads): the read group, numbered from 0 within the sample
    divergence: Array  # float32 (reads): differences from the reference per base; NaN where unknown
    # float32 (reads): the prior chance that it comes from elsewhere in the genome. Left out, it is 0 for every read.
    foreign: Array = field(default_factory=lambda: np.empty(0, np.float32))
    # bool (observations): read on the reverse strand. Left out, none is, and errors are not told apart by strand.
    reverse: Array = field(default_factory=lambda: np.empty(0, bool))

    def __post_init__(self) -> None:
        if not len(self.foreign):
            object.__setattr__(self, "foreign", np.zeros(len(self.group), np.float32))
        if not len(self.reverse):
            object.__setattr__(self, "reverse", np.zeros(len(self.site), bool))

    @classmethod
    def from_dense(cls, alleles: ArrayLike, quality: ArrayLike = 20) -> ReadMatrix:
        """Reads from a (reads, sites) array with `MISSING` where a read shows nothing, and phred qualities."""
        dense = np.asarray(alleles)
        if dense.ndim != 2 or (dense > np.iinfo(np.int8).max).any():
            raise PolyphaseError("Reads must be an array of (reads, sites) that holds allele numbers, or -1 for none")
        read, site = np.nonzero(dense >= 0)
        sizes = np.bincount(read, minlength=len(dense))
        phred = np.clip(np.broadcast_to(quality, dense.shape)[read, site], 1, MAX_QUALITY)
        unsorted = cls(
            offsets_of(sizes),
            site.astype(np.int32),
            dense[read, site].astype(np.int8),
            phred.astype(np.uint8),
            np.zeros(len(dense), np.int32),
            np.full(len(dense), np.nan, np.float32),
        )
        return unsorted.take(np.flatnonzero(sizes)).sorted()

    @classmethod
    def empty(cls) -> ReadMatrix:
        return cls.from_dense(np.empty((0, 0), np.int8))

    @classmethod
    def joined(cls, parts: Sequence[ReadMatrix], shifts: Sequence[int]) -> ReadMatrix:
        """One after another, each with its sites' numbers raised by its shift. They may need sorting."""
        names = "allele", "quality", "group", "divergence", "foreign", "reverse"
        return cls(
            offsets_of(np.concatenate([part.sizes for part in parts])),
            np.concatenate([part.site + shift for part, shift in zip(parts, shifts, strict=True)]),
            *(np.concatenate([getattr(part, name) for part in parts]) for name in names),
        )

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def sizes(self) -> Array:
        """int64 (reads): observations on each read."""
        return self.offsets[1:] - self.offsets[:-1]

    @property
    def read(self) -> Array:
        """int32 (observations): the read of each observation."""
        return np.repeat(np.arange(len(self), dtype=np.int32), self.sizes)

    def take(self, reads: Array) -> ReadMatrix:
        """The reads with these indices, in this order."""
        sizes = self.offsets[1:][reads] - self.offsets[:-1][reads]
        kept = spans(self.offsets[reads], sizes)
        return ReadMatrix(
            offsets_of(sizes),
            self.site[kept],
            self.allele[kept],
            self.quality[kept],
            self.group[reads],
            self.divergence[reads],
            self.foreign[reads],
            self.reverse[kept],
        )

    def only(self, kept: Array) -> ReadMatrix:
        """The observations that a mask keeps, on the reads that have any. They may need sorting."""
        sizes = np.bincount(self.read[kept], minlength=len(self))
        columns = {name: getattr(self, name)[kept] for name in ("site", "allele", "quality", "reverse")}
        return replace(self, offsets=offsets_of(sizes), **columns).take(np.flatnonzero(sizes))

    def sorted(self) -> ReadMatrix:
        """The same reads in stable order of first site."""
        first = self.site[self.offsets[:-1]]
        return self if (first[:-1] <= first[1:]).all() else self.take(np.argsort(first, kind="stable"))


def no_losses() -> Array:
    return np.empty((0, 0), np.float32)


def losses_at(losses: Array, sites: Array) -> Array:
    return losses[sites] if losses.size else losses


def joined_losses(parts: Sequence[Array], sites: Sequence[int]) -> Array:
    """Those of parts with so many sites each, which may differ in ploidy, end to end."""
    joined = np.full((sum(sites), max(part.shape[1] for part in parts)), np.nan, np.float32)
    for part, first in zip(parts, offsets_of(sites).tolist(), strict=False):
        joined[first : first + len(part), : part.shape[1]] = part
    return joined


@dataclass(frozen=True)
class Evidence:
    """What is known of one sample in one window."""

    sample: str
    genotypes: Array  # int8 (sites, ploidy): as called, in any order; a row of MISSING where there is no usable call
    reads: ReadMatrix
    # float32 (sites, ploidy + 1): the log odds, by depth, that 0, 1, ... haplotypes are absent. A site's last allele
    # then stands for absence. NaN at a site that has no such allele, and left out if none has.
    losses: Array = field(default_factory=no_losses)
    call_error: Array | None = None  # float32 (sites): each call's chance of error by its own depth, or NaN
    doubts: Doubts | None = None  # of each allele, if they were found in the reads

    @property
    def ploidy(self) -> int:
        return int(self.genotypes.shape[1])

    @property
    def call_errors(self) -> Array:
        """`call_error`, with NaN throughout if it was left out."""
        return np.full(len(self.genotypes), np.nan, np.float32) if self.call_error is None else self.call_error


@dataclass(frozen=True)
class Block:
    """One component of a sample's SNP graph: what a method phases. Its reads number its sites from 0."""

    sites: Array  # int64 (sites): their numbers in the window; mate pairs can interleave blocks
    allele_counts: Array  # int8 (sites)
    genotypes: Array  # int8 (sites, ploidy)
    reads: ReadMatrix
    losses: Array = field(default_factory=no_losses)  # as in `Evidence`
    call_error: Array | None = None
    doubts: Doubts | None = None  # of each allele, if they were found in the reads
    noisiness: Array | None = None  # float32 (reads): by how much each one's errors are commoner than its qualities say

    def __len__(self) -> int:
        return len(self.sites)

    @property
    def ploidy(self) -> int:
        return int(self.genotypes.shape[1])
