"""Check a cohort's haplotypes against its pedigree, window by window."""

import heapq
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyphase.family.gametes import Trios, check_trios, distortion
from polyphase.family.parentage import STATED, ParentPairs, SampleCheck, absent_parents, judge_samples, sample_findings
from polyphase.family.resolution import distinct_haplotypes
from polyphase.family.stretches import find_loci
from polyphase.family.tuning import FALSE_ALARM
from polyphase.model import MISSING, Array, CohortCalls, Pedigree, Sites
from polyphase.wording import NAMED

_PARALOGUE = "the paralogous reads that were flagged there"
MAX_LOCI = 100_000  # rows that are kept; the worst, if there are more


class LocusCheck(NamedTuple):
    """One variable locus. `distortion` is a p-value for the locus alone, NaN if no family is large enough."""

    locus: str
    contig: str
    start: int  # 1-based
    end: int
    tested: int  # offspring
    errors: int
    distortion: float
    distorted: bool  # after allowing for the number of loci
    family: str  # the one in which distortion is strongest


@dataclass(frozen=True)
class FamilyReport:
    """`findings` are plain sentences: a summary, the `warnings`, and the parents that went `unchecked`."""

    summary: str
    warnings: list[str]
    samples: list[SampleCheck]
    loci: list[LocusCheck]
    erring: dict[str, tuple[str, ...]]  # for each of the `loci` that has errors, the offspring that have one
    unchecked: list[str]
    flagged: set[str]  # the loci that had paralogous reads

    @property
    def findings(self) -> list[str]:
        return [self.summary, *self.warnings, *self.unchecked]


class FamilyChecks:
    """Mendelian errors, segregation distortion and parentage. Memory follows the cohort, not the genome."""

    def __init__(self, pedigree: Pedigree, samples: Sequence[str]) -> None:
        self._candidates = ParentPairs.of(pedigree, samples)
        self._trios: Trios | None = None
        # Loci tested, loci with an error, and loci at which a child equals the pair's mother; for each pair and child.
        self._counts = np.zeros((3, *self._candidates.mother.shape), np.int64)
        self._loci: list[LocusCheck] = []
        self._erring: dict[str, tuple[str, ...]] = {}
        self._flagged: set[str] = set()
        self._segregating = 0

    def add(
        self,
        sites: Sites,
        cohort: CohortCalls,
        loci: Sequence[tuple[str, int, int]] | None = None,
        flagged: Collection[int] = (),
    ) -> None:
        """Check a window. Loci are (name, start, end), 0-based and half-open; by default, the well-phased stretches.

        `flagged` are the sites at which reads were set aside as paralogous.
        """
        candidates = self._candidates
        if not len(sites) or not len(candidates.child):
            return
        ploidy, reach = cohort.ploidy, np.maximum.accumulate(sites.end)
        self._trios = trios = self._trios or Trios.of(candidates.child, candidates.mother, candidates.father, ploidy)
        for name, start, end in find_loci(sites, cohort) if loci is None else loci:
            first, past = int(reach.searchsorted(start, "right")), int(sites.position.searchsorted(end))
            if first < past and (calls := distinct_haplotypes(cohort[first:past])[1]).max() > 0:
                self._check(calls, trios, (name, sites.contig, int(start) + 1, int(min(end, 1 << 62))))
                if any(site in flagged for site in range(first, past)):
                    self._flagged.add(name)
        self._trim(2 * MAX_LOCI)

    def result(self) -> FamilyReport:
        self._trim(MAX_LOCI)
        limit = FALSE_ALARM / max(self._segregating, 1)
        loci = [locus._replace(distorted=locus.distortion < limit) for locus in self._loci]
        contigs = {contig: rank for rank, contig in enumerate(dict.fromkeys(locus.contig for locus in loci))}
        loci.sort(key=lambda locus: (contigs[locus.contig], locus.start, locus.end))
        samples = judge_samples(self._candidates, *self._counts)
        warnings = [*sample_findings(samples), *_locus_findings(loci, self._flagged)]
        erring = {locus.locus: self._erring[locus.locus] for locus in loci if locus.errors}
        summary = _summary(samples, len(self._candidates.child))
        return FamilyReport(summary, warnings, samples, loci, erring, absent_parents(samples), self._flagged)

    def _check(self, calls: Array, trios: Trios, place: tuple[str, str, int, int]) -> None:
        tested, wrong = check_trios(calls, trios)
        self._counts[0] += tested
        self._counts[1] += wrong
        self._counts[2] += self._candidates.same_as_parent(calls)
        chance, family = distortion(calls, trios, self._candidates.family, tested[STATED] & ~wrong[STATED])
        self._segregating += family != MISSING
        name = "" if family == MISSING else self._candidates.family_names[family]
        self._loci.append(LocusCheck(*place, int(tested[STATED].sum()), int(wrong[STATED].sum()), chance, False, name))
        if wrong[STATED].any():
            self._erring[place[0]] = tuple(map(self._candidates.name, trios.child[wrong[STATED]]))

    def _trim(self, above: int) -> None:
        if len(self._loci) > above:
            worst = set(heapq.nsmallest(MAX_LOCI, self._loci, key=_worst_first))
            self._loci = [locus for locus in self._loci if locus in worst]
            self._erring = {locus.locus: self._erring[locus.locus] for locus in self._loci if locus.errors}


def _worst_first(locus: LocusCheck) -> tuple[float, int, str, int, str]:
    return locus.distortion if locus.distortion < 1e-4 else 1, -locus.errors, locus.contig, locus.start, locus.locus


def _summary(samples: list[SampleCheck], children: int) -> str:
    tested, errors = sum(sample.tested for sample in samples), sum(sample.errors for sample in samples)
    if not children:
        return "Inheritance was not checked: no sample has a stated parent among the samples."
    if not tested:
        return "Inheritance was not checked: no variable locus is resolved in both an offspring and its parent."
    return (
        f"{tested - errors:,} of {tested:,} calls ({1 - errors / tested:.1%}) in {children:,} offspring are Mendelian, "
        "at the variable loci that could be checked."
    )


def _locus_findings(loci: list[LocusCheck], flagged: set[str]) -> list[str]:
    faulty = sorted((one for one in loci if one.errors >= max(5, one.tested / 4)), key=lambda one: -one.errors)
    distorted = sorted((one for one in loci if one.distorted), key=lambda one: one.distortion)
    faults = (
        (
            faulty,
            "Mendelian errors in a quarter or more of the offspring",
            "a miscalled parent or an undetected null allele",
        ),
        (distorted, "distorted segregation", "selection, or a miscalled parent"),
    )
    kinds = [
        ([one for one in found if (one.locus in flagged) == paralogous], fault, _PARALOGUE if paralogous else cause)
        for found, fault, cause in faults
        for paralogous in (False, True)
    ]
    return [
        f"{len(found):,} {'locus has' if len(found) == 1 else 'loci have'} {fault}, as from {cause}: "
        + ", ".join(one.locus for one in found[:NAMED])
        + (" and others." if len(found) > NAMED else ".")
        for found, fault, cause in kinds
        if found
    ]
