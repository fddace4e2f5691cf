"""The markers of a chromosome, and the plants' data at them, in chunks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from polyphase.model.ragged import Array
from polyphase.model.reads import ReadMatrix


@dataclass(frozen=True)
class Markers:
    """All the markers of the chromosome, in order."""

    position: Array  # int64 (markers), never falling: bases from 1, or any stand-in for them where only cM are known
    centimorgans: Array | None = None  # float64 (markers), never falling: a given map, which is then kept

    def __len__(self) -> int:
        return len(self.position)


@dataclass(frozen=True)
class PhasedParent:
    """A parent's known phase over one chunk. It is evidence, which enough offspring can overrule."""

    haplotypes: Array  # int8 (markers, the parent's ploidy): a row of MISSING where there is no call
    phase_set: Array  # int64 (markers): a label from 0 that holds across chunks; MISSING if unphased or homozygous
    numbered: bool = False  # given by the user: the homologues keep the order of the chromosome's largest set


@dataclass(frozen=True)
class Chunk:
    """The data of a run of consecutive markers. Chunks come in order and cover all markers; 20,000 is a good size.

    A *row* is one allele of one marker, REF first. Where one call has several kinds of data the model takes the first
    of reads, counts that are not all 0, likelihoods and called copies. So give all there is.
    """

    first: int  # the number of its first marker
    alleles: Array  # int64 (markers): how many each has, 1 or more
    counts: Array | None = None  # uint16 (rows, samples): reads that show the allele
    copies: Array | None = None  # int8 (rows, samples): called copies of the allele; MISSING without a whole call
    # uint8 (rows, samples, ploidy + 1): the least PL, capped at 255, among genotypes with so many copies of the allele.
    # All 0 where there is none. REF's rows are not read.
    likelihoods: Array | None = None
    reads: Mapping[int, ReadMatrix] = field(default_factory=dict)  # by sample; sites count from the chunk's first
    phased: Mapping[int, PhasedParent] = field(default_factory=dict)  # by sample; put its dosages in `copies` too

    def __len__(self) -> int:
        return len(self.alleles)
