"""A deletion that holds no site still tells haplotypes apart. While its window is phased, it gets a site of its own."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from polyphase.model import (
    MISSING,
    Array,
    CopyRun,
    Evidence,
    Footprints,
    LocusFlag,
    Phasing,
    Sites,
    Status,
    name_sets,
    offsets_of,
    spans,
)
from polyphase.model.deletions import Deletion
from polyphase.model.settling import unphase
from polyphase.read_counts.copy_number import tuning
from polyphase.read_counts.copy_number.edits import site_ranges, with_observations


class UnlistedDeletions:
    """`sites`, `cohort` and `footprints` are a window's with one more site, of unknown bases, in each such deletion.

    Samples whose reads are no longer than `shortest` are not asked.
    """

    def __init__(
        self, sites: Sites, cohort: Sequence[Evidence], footprints: Sequence[Footprints], shortest: float
    ) -> None:
        asked = [own for own in footprints if own.read_length > shortest]
        self._before, position = _places(sites, asked)
        self._listed = np.insert(np.ones(len(sites), bool), self._before, False)
        self._place, self._number = np.flatnonzero(self._listed), offsets_of(self._listed)  # of a site, there and back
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
        """Every long read across a new site shows REF there, until the screening finds that it skips the site.

        A pair that lies across the place may not have read it.
        """
        low, high = (np.searchsorted(self._before, site, "right") for site in site_ranges(evidence.reads))
        count = (high - low) * (footprints.read_length > tuning.LONG_READ)
        reads = replace(evidence.reads, site=self._place.astype(np.int32)[evidence.reads.site])
        site = np.flatnonzero(~self._listed)[spans(low, count)]
        reads = with_observations(reads, np.repeat(np.arange(len(reads)), count), site, np.zeros_like(site))
        genotypes = np.insert(evidence.genotypes, self._before, 0, axis=0)
        return replace(
            evidence, genotypes=genotypes, reads=reads, call_error=np.insert(evidence.call_errors, self._before, np.nan)
        )

    def widened(self, known: Phasing) -> Phasing:
        """A panel's calls, which are missing at the new sites."""
        if not len(self._before):
            return known
        wide = Phasing.from_blocks(np.full((len(self._listed), known.ploidy), MISSING))
        for column, values in zip(vars(wide).values(), vars(known).values(), strict=True):
            column[self._place] = values
        for sets in wide.phase_set, wide.read_phase_set:
            sets[:] = name_sets(sets)
        return wide

    def widened_flags(self, flags: Sequence[LocusFlag]) -> list[LocusFlag]:
        place = self._place
        return [
            replace(one, first_site=int(place[one.first_site]), last_site=int(place[one.last_site])) for one in flags
        ]

    def restored_flags(self, flags: Sequence[LocusFlag]) -> list[LocusFlag]:
        bounds = [self._number[[one.first_site, one.last_site + 1]].tolist() for one in flags]
        own = [replace(one, first_site=a, last_site=b - 1) for one, (a, b) in zip(flags, bounds, strict=True)]
        return [one for one in own if one.last_site >= one.first_site]

    def restored_deletions(self, deletions: Iterable[Deletion], phasing: Phasing, core: slice) -> Iterator[Deletion]:
        """What lies in the window's core, each hosted by the nearest site there that is in its phase set."""
        sets, position = phasing.phase_set[self._place[core]], self.sites.position[self._place]
        for one in deletions:
            first, stop = self._number[[one.first_site, one.stop_site]].tolist()
            if max(stop, first + 1) <= core.start or first >= core.stop:
                continue
            members = core.start + np.flatnonzero((sets == one.host) & (sets >= 0))
            yield replace(
                one,
                start=one.start if first >= core.start else int(position[core.start]),
                end=one.end if stop <= core.stop else int(position[core.stop]),
                first_site=first,
                stop_site=stop,
                host=int(members[np.abs(members - first).argmin()]) if len(members) else MISSING,
            )

    def restore(self, phasing: Phasing, stretches: list[CopyRun]) -> tuple[Phasing, list[CopyRun]]:
        """The result at the window's own sites."""
        if not len(self._before):
            return phasing, stretches
        unphase(phasing, ~self._listed, Status.MISSING)
        own = Phasing(*(column[self._listed] for column in vars(phasing).values()))
        for sets in own.phase_set, own.read_phase_set:
            sets[:] = name_sets(sets)
        number = self._number.tolist()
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
