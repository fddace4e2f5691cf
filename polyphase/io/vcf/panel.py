"""An earlier cohort's haplotypes, read in step with a run's windows and expressed in its sites."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from polyphase.errors import PolyphaseError
from polyphase.io.strands import complement
from polyphase.io.vcf.phased import FlaggedLocus, read_phased
from polyphase.io.vcf.variants import Stretch
from polyphase.limits import MAX_ALLELES
from polyphase.model import MISSING, Array, CohortCalls, LocusFlag, Sites, Status
from polyphase.model.cohort import renamed

EXCHANGED, BOTTOM_STRAND = "with REF and ALT exchanged", "on the other strand"


class Panel:
    def __init__(self, path: Path, by_record: bool) -> None:
        self.file = read_phased(path, by_record=by_record)
        self.contigs = self.file.survey.contigs
        if not any(self.file.survey.ploidies.values()):
            raise PolyphaseError(f"The panel {path} has no genotypes; give a phased VCF")
        loose = (part.calls.status > Status.MISSING for part in self.file.stretches())
        phased = self.file.survey.phased or any(part.calls.phase_set.max() >= 0 for part in self.file.stretches())
        if not phased and any(calls.any() for calls in loose):  # inbreds need no phase
            raise PolyphaseError(f"Nothing in the panel {path} is phased; give the output of `phase`")
        self._rank = {contig: number for number, contig in enumerate(self.contigs)}
        self._stream: Iterator[Stretch] = self.file.stretches()
        self._held: list[Stretch] = []
        self._place = -1, 0
        self.asked = self.matched = 0  # sites
        self.turned = Counter[str]()  # the matched sites that the panel spells otherwise, by how
        self.flagged: dict[str, list[FlaggedLocus]] = {}
        for locus in self.file.flagged_loci():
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
        calls = CohortCalls.missing(len(sites), self.file.columns.ploidy)
        self.asked += len(sites)
        for part in self._reaching(sites):
            ours, theirs, names = _match(sites, part.sites, self.turned)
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
            self._stream, self._held = self.file.stretches(), []
        self._place, self._held = first, [part for part in self._held if self._key(part, -1) >= first]
        while not self._held or self._key(self._held[-1], -1) <= last:
            if (part := next(self._stream, None)) is None:
                break
            if self._key(part, -1) >= first:
                self._held.append(part)
        return [part for part in self._held if self._key(part, 0) <= last]

    def _key(self, part: Stretch, site: int) -> tuple[int, int]:
        return self._rank[part.sites.contig], int(part.sites.position[site])


def _match(ours: Sites, theirs: Sites, turned: Counter[str]) -> tuple[Array, Array, Array]:
    """Pairs of sites at one position that share an ALT, and our number for each of the panel's alleles."""
    starts, stops = (np.searchsorted(theirs.position, ours.position, side).tolist() for side in ("left", "right"))
    spelled = [
        (site, other, ours.alleles(site), theirs.alleles(other))
        for site, bounds in enumerate(zip(starts, stops, strict=True))
        for other in range(*bounds)
    ]
    turned.update(filter(None, (_turn(*pair[2:]) for pair in spelled if pair[2] != pair[3])))
    matched: dict[int, tuple[int, list[int]]] = {}
    for site, other, own, given in spelled:
        if site not in matched and max(numbers := _oriented_numbers(own, given, turned)) > 0:
            matched[site] = other, numbers + [MISSING] * (MAX_ALLELES + 1 - len(numbers))
    names = np.array([numbers for _, numbers in matched.values()], np.int8).reshape(-1, MAX_ALLELES + 1)
    return np.array(list(matched), np.int64), np.array([other for other, _ in matched.values()], np.int64), names


def _is_palindrome(alleles: list[str]) -> bool:
    return sorted(alleles) in (["A", "T"], ["C", "G"])


def _turn(ours: list[str], theirs: list[str]) -> str:
    """How the panel has turned an SNV, where its bases leave no doubt."""
    if ours[0] == theirs[0] or _is_palindrome(theirs) or max(map(len, ours + theirs)) > 1:
        return ""
    if set(ours[:2]) <= set(theirs) or set(theirs) <= set(ours):
        return EXCHANGED
    return BOTTOM_STRAND if set(map(complement, theirs)) <= set(ours) else ""


def _oriented_numbers(ours: list[str], theirs: list[str], turned: Counter[str]) -> list[int]:
    """A/T, C/G and indels do not show whether they were turned, so they go by what the other sites have shown."""
    if ours == theirs and not turned:
        return list(range(len(ours)))
    turn = _turn(ours, theirs)
    if _is_palindrome(theirs) and turned[BOTTOM_STRAND]:
        if turned[EXCHANGED]:
            return [MISSING]
        turn = BOTTOM_STRAND if ours[0] != theirs[0] else ""
    elif ours[::-1] == theirs and (turned[EXCHANGED] or _is_palindrome(theirs)):
        turn = EXCHANGED
    if not turn:
        return _numbers(ours, theirs)
    alleles = map(complement, theirs) if turn == BOTTOM_STRAND else theirs
    return [ours.index(allele) if allele in ours else MISSING for allele in alleles]


def _numbers(ours: list[str], theirs: list[str]) -> list[int]:
    """Alleles are compared over the longer REF, since one variant can be written with more or less of it."""
    longer = max(ours[0], theirs[0], key=len)
    if not (longer.startswith(ours[0]) and longer.startswith(theirs[0])):
        return [MISSING]
    number = {allele + longer[len(ours[0]) :]: i for i, allele in enumerate(ours)}
    return [number.get(allele + longer[len(theirs[0]) :], MISSING) for allele in theirs]
