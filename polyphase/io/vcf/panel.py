"""An earlier cohort's haplotypes, read in step with a run's windows and expressed in its sites."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from polyphase.errors import PolyphaseError
from polyphase.io.vcf.phased import FlaggedLocus, read_phased
from polyphase.io.vcf.variants import Stretch
from polyphase.limits import MAX_ALLELES
from polyphase.model import MISSING, Array, CohortCalls, LocusFlag, Sites, Status
from polyphase.model.cohort import renamed


class Panel:
    def __init__(self, path: Path, by_record: bool) -> None:
        self._file = read_phased(path, by_record=by_record)
        self.contigs = self._file.survey.contigs
        if not any(self._file.survey.ploidies.values()):
            raise PolyphaseError(f"The panel {path} has no genotypes; give a phased VCF")
        loose = (part.calls.status > Status.MISSING for part in self._file.stretches())
        phased = self._file.survey.phased or any(part.calls.phase_set.max() >= 0 for part in self._file.stretches())
        if not phased and any(calls.any() for calls in loose):  # inbreds need no phase
            raise PolyphaseError(f"Nothing in the panel {path} is phased; give the output of `phase`")
        self._rank = {contig: number for number, contig in enumerate(self.contigs)}
        self._stream: Iterator[Stretch] = self._file.stretches()
        self._held: list[Stretch] = []
        self._place = -1, 0
        self.asked = self.matched = 0  # sites
        self.flagged: dict[str, list[FlaggedLocus]] = {}
        for locus in self._file.flagged_loci():
            self.flagged.setdefault(locus.contig, []).append(locus)

    def flags(self, sites: Sites) -> list[LocusFlag]:
        """The runs of these sites at which the panel's own run found paralogous reads."""
        loci = self.flagged.get(sites.contig, [])
        bounds = np.searchsorted(sites.position, [(locus.start, locus.end) for locus in loci]).tolist()
        return [
            LocusFlag(first, past - 1, locus.reasons)
            for locus, (first, past) in zip(loci, bounds, strict=True)
            if first < past
        ]

    def over(self, sites: Sites) -> CohortCalls:
        """The panel's calls at these sites; missing where it lacks the site, or has an allele that they lack."""
        calls = CohortCalls.missing(len(sites), self._file.columns.ploidy)
        self.asked += len(sites)
        for part in self._reaching(sites):
            ours, theirs, names = _match(sites, part.sites)
            found = part.calls[theirs]
            found.haplotypes[:] = renamed(found.haplotypes, names)
            found.status[found.zygosity() == Status.MISSING] = Status.MISSING
            calls[ours] = found
            self.matched += len(ours)
        return calls

    def _reaching(self, sites: Sites) -> list[Stretch]:
        """The stretches that overlap these sites. Windows come in order, so the file is seldom read again."""
        if sites.contig not in self._rank:
            return []
        first, last = ((self._rank[sites.contig], int(sites.position[end])) for end in (0, -1))
        if first < self._place:
            self._stream, self._held = self._file.stretches(), []
        self._place, self._held = first, [part for part in self._held if self._key(part, -1) >= first]
        while not self._held or self._key(self._held[-1], -1) <= last:
            if (part := next(self._stream, None)) is None:
                break
            if self._key(part, -1) >= first:
                self._held.append(part)
        return [part for part in self._held if self._key(part, 0) <= last]

    def _key(self, part: Stretch, site: int) -> tuple[int, int]:
        return self._rank[part.sites.contig], int(part.sites.position[site])


def _match(ours: Sites, theirs: Sites) -> tuple[Array, Array, Array]:
    """Pairs of sites at one position that share an ALT, and our number for each of the panel's alleles."""
    pairs, names = [], []
    starts, stops = (np.searchsorted(theirs.position, ours.position, side).tolist() for side in ("left", "right"))
    for site, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        for other in range(start, stop):
            numbers = _numbers(ours.alleles(site), theirs.alleles(other))
            if max(numbers) > 0:
                pairs.append((site, other))
                names.append(numbers + [MISSING] * (MAX_ALLELES + 1 - len(numbers)))
                break
    indices = np.array(pairs, np.int64).reshape(-1, 2)
    return indices[:, 0], indices[:, 1], np.array(names, np.int8).reshape(-1, MAX_ALLELES + 1)


def _numbers(ours: list[str], theirs: list[str]) -> list[int]:
    """Alleles are compared over the longer REF, since one variant can be written with more or less of it."""
    longer = max(ours[0], theirs[0], key=len)
    if not (longer.startswith(ours[0]) and longer.startswith(theirs[0])):
        return [MISSING]
    number = {allele + longer[len(ours[0]) :]: i for i, allele in enumerate(ours)}
    return [number.get(allele + longer[len(theirs[0]) :], MISSING) for allele in theirs]
