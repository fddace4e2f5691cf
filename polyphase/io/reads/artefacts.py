"""Hide the bases that the laboratory put into reads: primers that were left in, and chemical conversions."""

from typing import NamedTuple

import numpy as np

from polyphase.io.reads.kernels.allele_calls import (
    LONG_GAP,
    PART_END,
    PART_FLAG,
    PART_GROUP,
    PART_SIZE,
    PART_START,
    Spelling,
)
from polyphase.io.reads.kernels.bam_records import C_TO_T, G_TO_A
from polyphase.io.reads.kernels.conversion import flag_conversions
from polyphase.model import Array, Sites
from polyphase.model.footprints import Artefact

PRIMER = 30  # bases at each end of an amplicon that may be its primer
STACK = 8  # so many records that start or end at one base come from an amplicon or a restriction site
STACKED_SHARE = 0.7  # of the read ends near a site; in deep capture data, clipped reads make small stacks too
ERRORS = 0.05  # the share of other alleles that sequencing errors can give a primer's base
EXPECTED_READS = 12  # of an allele, before its absence from the reads' ends is more than chance
CONVERTED = 0.06  # excess changes per base; plant DNA gives about 0.12 after bisulfite, and noisy reads 0.02
TESTED_RECORDS, TESTED_BASES = 30, 1000


class PartAlleles(NamedTuple):
    """What `call_alleles` returns."""

    parts: Array
    site: Array
    allele: Array
    quality: Array

    @property
    def part(self) -> Array:
        return np.repeat(np.arange(len(self.parts)), self.parts[:, PART_SIZE])

    def without(self, hidden: Array) -> "PartAlleles":
        self.parts[:, PART_SIZE] = np.bincount(self.part[~hidden], minlength=len(self.parts))
        return PartAlleles(self.parts[self.parts[:, PART_SIZE] > 0], *(column[~hidden] for column in self[1:]))


class Artefacts:
    """Of one file's records in one window. `found` is uint8 (samples, sites): the `Artefact`s at each."""

    def __init__(self, sites: Sites, sample_of: Array, samples: int) -> None:
        self._sites, self._sample_of, self.found = sites, sample_of, np.zeros((samples, len(sites)), np.uint8)
        self._excess = self._compared = self._tested = 0

    def flag_conversions(self, data: Array, records: Array, spelling: Spelling) -> None:
        """Test the first records; go on with the rest only while the library seems to be converted."""
        for chosen in records[:TESTED_RECORDS], records[TESTED_RECORDS:]:
            if len(chosen) and (self._tested < TESTED_RECORDS or self._excess > CONVERTED * self._compared):
                excess, compared = flag_conversions(data, chosen, spelling.reference, spelling.origin)
                self._excess, self._compared = self._excess + excess, self._compared + compared
                self._tested += len(chosen)

    def removed_from(self, seen: PartAlleles) -> PartAlleles:
        if self._compared >= TESTED_BASES and self._excess > CONVERTED * self._compared:
            seen = seen.without(self._converted(seen))
        starts = seen.parts[:, PART_START]
        if (starts[STACK - 1 :] == starts[: 1 - STACK]).any():
            stacks = {column: self._stacks(seen.parts[:, column]) for column in (PART_START, PART_END)}
            # Shotgun reads make a few stacks by chance, so only the sites beside one are looked at.
            places, position = np.sort(np.concatenate(list(stacks.values()))), self._sites.position
            beside = places.searchsorted(position + PRIMER, "right") > places.searchsorted(position - PRIMER)
            chosen = np.flatnonzero(beside[seen.site])
            if len(primed := chosen[self._under_primers(seen, chosen, stacks)]):
                seen = seen.without(np.bincount(primed, minlength=len(seen.site)) > 0)
        return seen

    def _stacks(self, ends: Array) -> Array:
        places, sizes = np.unique(ends, return_counts=True)
        places = places[sizes >= STACK]
        return places[~self._at_long_indel(places)]

    def _cells(self, group: Array, site: Array) -> Array:
        return self._sample_of[group] * len(self._sites) + site

    def _converted(self, seen: PartAlleles) -> Array:
        """A site with a C among its alleles can be read only from the strand that keeps it, and likewise a G."""
        sites = self._sites
        at_risk = (sites.bases == ord("C")) * C_TO_T | (sites.bases == ord("G")) * G_TO_A
        at_risk = np.bitwise_or.reduceat(at_risk, sites.first_base[sites.first_allele[:-1]])
        hidden = seen.parts[seen.part, PART_FLAG] & at_risk[seen.site] > 0
        self.found.ravel()[self._cells(seen.parts[seen.part, PART_GROUP], seen.site)[hidden]] |= np.uint8(
            Artefact.CONVERSION
        )
        return hidden

    def _at_long_indel(self, places: Array) -> Array:
        """Reads that an aligner clips at a long indel also start or end together, but in no primer."""
        sites = self._sites
        long = np.maximum.reduceat(np.diff(sites.first_base), sites.first_allele[:-1]) > LONG_GAP
        opened = np.searchsorted(sites.position[long] - LONG_GAP, places, "right")
        return opened > np.searchsorted(sites.end[long] + LONG_GAP, places, "right")

    def _under_primers(self, seen: PartAlleles, chosen: Array, stacks: dict[int, Array]) -> Array:
        """A primer shows one allele whatever the plant has. Reads of an overlapping amplicon can prove that."""
        part, site = seen.part[chosen], seen.site[chosen]
        cells, position = self._cells(seen.parts[part, PART_GROUP], site), self._sites.position[site]
        at_end, stacked = np.zeros((2, len(part)), bool)
        for column, places in stacks.items():
            near = np.abs(position - seen.parts[part, column]) <= PRIMER
            at_end, stacked = at_end | near, stacked | near & np.isin(seen.parts[part, column], places)
        kinds = 4 * cells + 2 * at_end + (seen.allele[chosen] > 0)
        inner, outer = np.bincount(kinds, minlength=4 * self.found.size).reshape(-1, 2, 2).transpose(1, 2, 0)
        in_stacks = np.bincount(cells[stacked], minlength=self.found.size)
        possible = in_stacks >= np.maximum(STACK, STACKED_SHARE * outer.sum(axis=0))
        absent = outer < ERRORS * outer.sum(axis=0)
        expected = outer.sum(axis=0) * inner / (inner.sum(axis=0) + STACK / 2)  # REF and ALT; a few reads prove little
        proven = possible & ((expected >= EXPECTED_READS) & absent).any(axis=0)
        unchecked = possible & (inner.sum(axis=0) < STACK) & absent[1]
        self.found.ravel()[proven] |= np.uint8(Artefact.PRIMER)
        self.found.ravel()[unchecked] |= np.uint8(Artefact.ONLY_READ_ENDS)
        return at_end & proven[cells]
