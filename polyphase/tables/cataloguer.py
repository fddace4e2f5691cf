"""Builds the catalogue contig by contig, so that the report can share one pass over the VCF."""

import logging
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from polyphase.family.resolution import resolved_from
from polyphase.family.stretches import find_loci
from polyphase.family.tuning import MAX_LENGTH
from polyphase.io.text.regions import CONTIG_END, Region
from polyphase.io.vcf.left_out import read_deletions, read_left_out
from polyphase.io.vcf.phased import FlaggedLocus
from polyphase.model import CohortCalls, Sites, Status
from polyphase.tables.deletions import read_breakpoints, unsited_deletions
from polyphase.tables.edits import Edits
from polyphase.tables.frames import Catalogue
from polyphase.tables.locus import Locus, call_locus, clustered, empty_locus
from polyphase.tables.quality import above_quality, blocking_call
from polyphase.tables.sequences import reference_bases
from polyphase.tables.study import Study
from polyphase.wording import listed

_UNSPELT = "the record at {}:{} is symbolic, too long or at odds with another; end the region before it"

_log = logging.getLogger("polyphase")


class Cataloguer:
    """`most` caps how many of the loci found on a contig are catalogued; `skipped` counts the others.

    `below_quality` counts the calls of a sample at a locus that only `min_quality` left unresolved.
    """

    def __init__(
        self,
        study: Study,
        max_length: int = MAX_LENGTH,
        cluster: int = 0,
        most: int | None = None,
        min_quality: int = 0,
    ) -> None:
        self._study, self._max_length, self._cluster, self._most = study, max_length, cluster, most
        self._ploidy = np.array(list(study.vcf.ploidies.values()))
        self._left_out, self._deletions = read_left_out(study.vcf), read_deletions(study.vcf)
        self._breakpoints = read_breakpoints(study.vcf.vcf.path, self._deletions)
        self._flagged: dict[str, list[FlaggedLocus]] = defaultdict(list)
        self._waiting: dict[str, list[Region]] = defaultdict(list)
        self._loci: list[Locus] = []
        self._min_quality = min_quality
        self.skipped = self.below_quality = 0
        for flagged in study.vcf.flagged_loci():
            self._flagged[flagged.contig].append(flagged)
        lengths = study.reference.lengths if study.reference else study.vcf.contigs
        for region in _uniquely_named(study.regions or []):
            self._waiting[region.contig].append(_within(region, lengths.get(region.contig) or CONTIG_END))

    def add(self, sites: Sites, calls: CohortCalls) -> list[Locus]:
        """Catalogue one contig, and return its loci."""
        regions, flags = self.regions(sites, calls), self.flags(sites)
        firsts = np.searchsorted(sites.end, [region.start for region in regions], "right").tolist()
        pasts = np.searchsorted(sites.position, [region.end for region in regions]).tolist()
        covered, loci = list(map(range, firsts, pasts)), []
        references = reference_bases(self._study.reference, sites, regions, covered)
        for region, span, reference in zip(regions, covered, references, strict=True):
            if not span:
                loci.append(empty_locus(region, self._ploidy))
                continue
            locus = clustered(self._call(region, sites, span, calls, reference), self._cluster)
            loci.append(_flagged(locus, [flags[site] for site in span if site in flags]))
        self._loci += loci
        return loci

    def result(self) -> Catalogue:
        unseen = [_ended(region, 0) for regions in self._waiting.values() for region in regions]
        loci = self._loci + [empty_locus(region, self._ploidy) for region in unseen]
        if empty := [locus.region.name for locus in loci if not locus.sites]:
            _log.warning("The VCF has no site in %s, so no haplotype is given there.", listed(empty))
        return Catalogue(self._study.vcf.samples, self._ploidy, loci)

    def _call(self, region: Region, sites: Sites, span: range, cohort: CohortCalls, reference: str | None) -> Locus:
        """Carriers of another tool's symbolic allele are uncalled, since its sequence is unknown."""
        calls, blocker = cohort[span.start : span.stop], ""
        unsited: Edits = ()
        if called := self._deletions.get(region.contig):
            unsited, theirs = unsited_deletions(called, region, sites, span, cohort)
            calls = CohortCalls.joined([calls, theirs])
        if left_out := self._left_out.get(region.contig):
            here = (left_out.start < region.end) & (left_out.end > region.start)
            carriers = left_out.carriers[here].any(axis=0)
            calls = replace(calls, status=np.where(carriers, np.uint8(Status.MISSING), calls.status))
            for start in left_out.start[here & left_out.carriers[:, 0]][:1]:
                blocker = _UNSPELT.format(region.contig, start + 1)
        sure = above_quality(calls, self._min_quality)
        locus = call_locus(region, sites, span, sure, reference, self._breakpoints[region.contig], unsited)
        if self._min_quality:
            self.below_quality += int(np.count_nonzero((resolved_from(calls)[-1] == 0) & ~locus.resolved))
        if locus.edits:
            return locus
        site, fault = blocking_call(calls, 0, self._min_quality)
        return replace(
            locus,
            blocker=blocker
            or f"the call at {region.contig}:{sites.position[span[min(site, len(span) - 1)]] + 1} {fault}",
        )

    def flags(self, sites: Sites) -> dict[int, FlaggedLocus]:
        """By site, for those at which reads were set aside as paralogous."""
        flagged = self._flagged[sites.contig]
        bounds = np.searchsorted(sites.position, [(locus.start, locus.end) for locus in flagged])
        return {site: locus for locus, pair in zip(flagged, bounds, strict=True) for site in range(*pair)}

    def regions(self, sites: Sites, calls: CohortCalls) -> list[Region]:
        """A contig's loci: those that were given, or else those found in its calls. Ask once for each contig."""
        if self._study.regions is not None:
            regions = [_ended(region, int(sites.end[-1])) for region in self._waiting.pop(sites.contig, [])]
            return sorted(regions, key=lambda region: (region.start, region.end))
        found = find_loci(sites, calls, self._max_length)
        kept = np.linspace(0, len(found), min(len(found), self._most or len(found)), endpoint=False).astype(int)
        self.skipped += len(found) - len(kept)
        return [Region(sites.contig, start, end, name) for name, start, end in map(found.__getitem__, kept)]


def _flagged(locus: Locus, flags: list[FlaggedLocus]) -> Locus:
    """The locus with the reasons of its flagged sites, and the means of their figures."""
    if not flags:
        return locus
    depth, set_aside = np.mean([(flag.depth, flag.share) for flag in flags], axis=0).tolist()
    reasons = tuple(sorted({reason for flag in flags for reason in flag.reasons}))
    return replace(locus, flags=reasons, depth=round(depth, 1), set_aside=round(set_aside, 3))


def _within(region: Region, length: int) -> Region:
    return replace(region, end=length) if region.start < length < region.end else region


def _ended(region: Region, end: int) -> Region:
    return replace(region, end=max(end, region.start + 1)) if region.end == CONTIG_END else region


def _uniquely_named(regions: list[Region]) -> list[Region]:
    """Several targets often bear their gene's name. Coordinates tell them apart, whatever the file's order."""
    regions = list(dict.fromkeys(regions))
    uses = Counter(region.name for region in regions)
    located = [replace(one, name=f"{one.name}_{one.contig}_{one.start + 1}_{one.end}") for one in regions]
    return [new if uses[old.name] > 1 else old for old, new in zip(regions, located, strict=True)]
