"""A deletion that holds no site still tells haplotypes apart. While its window is phased, it gets a site of its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from polyphase.model import (
    Array,
    CopyRun,
    Evidence,
    Footprints,
    Phasing,
    Sites,
    Status,
    name_sets,
    offsets_of,
    spans,
)
from polyphase.model.settling import unphase
from polyphase.read_counts.copy_number import tuning
from polyphase.read_counts.copy_number.edits import site_ranges, with_observations


class UnlistedDeletions:
    """`sites`, `cohort` and `footprints` are a window's with one more site, of unknown bases, in each such deletion.

    Only long reads are asked: a pair that lies across the place may not have read it.
    """

    def __init__(
        self, sites: Sites, cohort: Sequence[Evidence], footprints: Sequence[Footprints], wanted: bool
    ) -> None:
        asked = [own for own in footprints if wanted and own.read_length > tuning.LONG_READ]
        self._before, position = _places(sites, asked)
        self._listed = np.insert(np.ones(len(sites), bool), self._before, False)
        self.sites, self.cohort, self.footprints = sites, list(cohort), list(footprints)
        if len(position):
            first = sites.first_allele[self._before]
            first_base = offsets_of(np.insert(np.diff(sites.first_base), first.repeat(2), 1))
            bases = np.insert(sites.bases, sites.first_base[first].repeat(2), ord("N"))
            first_allele = offsets_of(np.insert(sites.allele_counts, self._before, 2))
            position = np.insert(sites.position, self._before, position)
            self.sites = Sites(sites.contig, position, first_allele, first_base, bases)
            self.cohort = list(map(self._extended, cohort, footprints))
            self.footprints = [replace(own, depth=np.insert(own.depth, self._before, np.nan, 1)) for own in footprints]

    def _extended(self, evidence: Evidence, footprints: Footprints) -> Evidence:
        """Every read across a new site shows REF there, until the screening finds that it skips the site."""
        low, high = (np.searchsorted(self._before, site, "right") for site in site_ranges(evidence.reads))
        count = (high - low) * (footprints.read_length > tuning.LONG_READ)
        reads = replace(evidence.reads, site=np.flatnonzero(self._listed).astype(np.int32)[evidence.reads.site])
        site = np.flatnonzero(~self._listed)[spans(low, count)]
        reads = with_observations(reads, np.repeat(np.arange(len(reads)), count), site, np.zeros_like(site))
        return Evidence(evidence.sample, np.insert(evidence.genotypes, self._before, 0, axis=0), reads)

    def restore(self, phasing: Phasing, stretches: list[CopyRun]) -> tuple[Phasing, list[CopyRun]]:
        """The result at the window's own sites."""
        if not len(self._before):
            return phasing, stretches
        unphase(phasing, ~self._listed, Status.MISSING)
        own = Phasing(*(column[self._listed] for column in vars(phasing).values()))
        for sets in own.phase_set, own.read_phase_set:
            sets[:] = name_sets(sets)
        number = offsets_of(self._listed).tolist()
        return own, [
            one._replace(first_site=number[one.first_site], stop_site=number[one.stop_site]) for one in stretches
        ]


def _places(sites: Sites, footprints: Sequence[Footprints]) -> tuple[Array, Array]:
    """The site before which each new one goes, and its position: the middle of the gaps that reads have there."""
    _, start, end, _ = np.concatenate([np.empty((0, 4), np.int64), *(own.gaps for own in footprints)]).T
    middle = np.sort(
        ((start + end) // 2)[np.searchsorted(sites.position, start) == np.searchsorted(sites.position, end)]
    )
    before, first, count = np.unique(np.searchsorted(sites.position, middle), return_index=True, return_counts=True)
    position = middle[first + count // 2]
    usable = (count >= tuning.FEWEST_SKIPPING) & (before > 0) & (before < len(sites))
    usable &= position >= sites.end[before - 1]
    return before[usable], position[usable]
