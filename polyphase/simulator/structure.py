"""Deletions, inserted copies and aneuploidy: where a haplotype's sequence is not the reference's, base for base."""

from dataclasses import dataclass

import numpy as np

from polyphase.model import ABSENT, Array, Sites, offsets_of, random_stream, spans
from polyphase.simulator.breeding import Plant
from polyphase.simulator.design import Design

DELETION_SIZES = 50, 20_000  # log-uniform between these, and no more than a tenth of the contig
INSERTION_SIZES = 500, 8_000  # uniform, likewise
COPY_DIVERGENCE = 0.01, 0.06  # uniform

# A variant puts a copy of `source_start` to `source_end` in the place of `start` to `end`. One of the two is empty.
VARIANT = np.dtype([(name, np.int64) for name in ("start", "end", "source_start", "source_end")])


@dataclass(frozen=True)
class Arrangement:
    """A haplotype as stretches of the reference, end to end. Its own coordinates count bases of the reference."""

    start: Array  # int64 (segments): in the reference
    end: Array
    foreign: Array  # bool (segments): an inserted copy

    @classmethod
    def of(cls, carried: Array, length: int) -> "Arrangement":
        own = np.append(0, carried["end"]), np.append(carried["start"], length)
        copies = np.append(carried["source_start"], 0), np.append(carried["source_end"], 0)
        start, end = (np.column_stack(pair).ravel() for pair in zip(own, copies, strict=True))
        return cls(start[start < end], end[start < end], np.flatnonzero(start < end) % 2 == 1)

    @property
    def offsets(self) -> Array:
        """Where each segment starts in the haplotype, and where the last ends."""
        return offsets_of(self.end - self.start)

    def from_reference(self, position: Array) -> Array:
        """The haplotype's coordinate of each position, or -1 where it is deleted."""
        own = np.flatnonzero(~self.foreign)
        segment = own[np.searchsorted(self.start[own], position, "right") - 1]
        return np.where(position < self.end[segment], self.offsets[segment] + position - self.start[segment], -1)

    def pieces(self, start: Array, end: Array) -> tuple[Array, Array, Array]:
        """Intervals cut at breakpoints: offsets into the pieces, and each piece's segment and span in the reference."""
        offsets = self.offsets
        first = np.searchsorted(offsets, start, "right") - 1
        counts = np.searchsorted(offsets, end) - first
        segment = spans(first, counts)
        bounds = np.repeat(np.column_stack([start, end]), counts, axis=0) + (self.start - offsets[:-1])[segment, None]
        return offsets_of(counts), segment, bounds.clip(self.start[segment, None], self.end[segment, None])


@dataclass(frozen=True)
class Structure:
    """One sample's structural variants on one contig."""

    variants: Array  # VARIANT (variants): the cohort's, sorted, none touching another
    carried: Array  # bool (variants, ploidy)
    copies: Array  # int64 (ploidy): of each chromosome; 0 if it was lost, and 2 if it was gained

    def with_deletions(self, haplotypes: Array, position: Array) -> Array:
        """The true alleles: ABSENT where a haplotype is deleted."""
        edges = np.column_stack([self.variants["start"], self.variants["end"]]).ravel()
        variant, inside = np.divmod(np.searchsorted(edges, position, "right"), 2)
        deleted = np.tile(self.copies == 0, (len(position), 1))
        deleted[inside == 1] |= self.carried[variant[inside == 1]]
        return np.where(deleted, ABSENT, haplotypes)

    def stretches(self, length: int) -> list[tuple[int, int, int, str]]:
        """The start, end, copies and kind of each stretch that has more or fewer copies than the ploidy."""
        total, ploidy = int(self.copies.sum()), len(self.copies)
        found = [(0, length, total, "gain" if total > ploidy else "deletion")] if total != ploidy else []
        for (start, end, *source), carriers in zip(self.variants.tolist(), self.carried @ self.copies, strict=True):
            if carriers and start < end:
                found.append((start, end, total - carriers, "deletion"))
            elif carriers:
                found.append((source[0], source[1], total + carriers, "foreign"))
        return sorted(found)


def draw_variants(design: Design, rng: np.random.Generator) -> Array:
    """A contig's deletions and insertions. One that would come too near the one before it is dropped."""
    deletions, insertions = (int(x * design.length / 1e6 + rng.random()) for x in (design.deletions, design.insertions))
    most, variants = design.length // 10, np.zeros(deletions + insertions, VARIANT)
    shortest, longest = np.log(np.minimum(DELETION_SIZES, most))
    lost = np.exp(rng.uniform(shortest, longest, deletions)).astype(np.int64)
    gained = rng.uniform(min(INSERTION_SIZES[0], most), min(INSERTION_SIZES[1], most), insertions).astype(np.int64)
    removed, added = np.pad(lost, (0, insertions)), np.pad(gained, (deletions, 0))
    variants["start"] = rng.integers(DELETION_SIZES[0] // 2, design.length - removed - DELETION_SIZES[0] // 2)
    variants["source_start"] = rng.integers(0, design.length - added)
    variants["end"], variants["source_end"] = variants["start"] + removed, variants["source_start"] + added
    variants.sort()
    reach = np.maximum.accumulate(np.append(-design.length, variants["end"]))[:-1]
    return variants[variants["start"] > reach + DELETION_SIZES[0]]


def whole_sites(edges: Array, sites: Sites, outwards: bool) -> Array:
    """Positions moved so that none cuts through an indel: to its start, or with `outwards` just past its end."""
    indel = np.diff(sites.first_base[sites.first_allele]) > sites.allele_counts
    left, right = np.append(-2, sites.position[indel]), np.append(-1, sites.end[indel] + 1)
    before = np.searchsorted(left, edges) - 1
    return np.where(edges < right[before], (right if outwards else left)[before], edges)


def inherit_variants(variants: Array, sites: Sites, haplotypes: list[Array], copies: list[Array]) -> list[Structure]:
    """Each variant arose on the same lineage as the last small variant before it, and is inherited along with that."""
    variants = whole_sites(variants.view(np.int64), sites, outwards=False).view(VARIANT)
    carried = np.flatnonzero(np.any([alleles.any(axis=1) for alleles in haplotypes], axis=0))
    variants = variants if len(carried) else variants[:0]
    linked = carried[(np.searchsorted(sites.position[carried], variants["start"]) - 1).clip(0)]
    return [Structure(variants, alleles[linked] > 0, own) for alleles, own in zip(haplotypes, copies, strict=True)]


def chromosome_copies(design: Design, plants: list[Plant], contig: int) -> list[Array]:
    """Each sample's `Structure.copies`. An aneuploid differs on one contig, and a family's parents are never one."""
    rng = random_stream(design.seed, ["aneuploids"])
    copies = [np.ones(plant.ploidy, np.int64) for plant in plants if plant.sequenced]
    eligible = np.arange(2 * (design.cohort == "family"), len(copies))
    for sample in rng.permutation(eligible)[: int(np.ceil(round(design.aneuploids * len(eligible), 6)))]:
        where, slot, either = rng.integers([design.contigs, len(copies[sample]), 2])
        if where == contig:
            copies[sample][slot] = {"loss": 0, "gain": 2}.get(design.aneuploidy, 2 * either)
    return copies
