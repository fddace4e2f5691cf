"""Builds the catalogue contig by contig, so that the report can share one pass over the VCF."""

import logging
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from polyphase.errors import PolyphaseError, listed
from polyphase.family.stretches import find_loci
from polyphase.family.tuning import MAX_LENGTH
from polyphase.io.reference import Reference
from polyphase.io.text.regions import CONTIG_END, Region
from polyphase.io.vcf.left_out import read_left_out
from polyphase.io.vcf.phased import FlaggedLocus
from polyphase.model import Array, CohortCalls, Sites, Status, spans
from polyphase.tables.frames import Catalogue
from polyphase.tables.locus import Locus, call_locus, clustered, empty_locus
from polyphase.tables.study import Study

_log = logging.getLogger("polyphase")


class Cataloguer:
    """`most` caps how many of the loci found on a contig are catalogued; `skipped` counts the others."""

    def __init__(self, study: Study, max_length: int = MAX_LENGTH, cluster: int = 0, most: int | None = None) -> None:
        self._study, self._max_length, self._cluster, self._most = study, max_length, cluster, most
        self._ploidy = np.array(list(study.vcf.ploidies.values()))
        self._left_out = read_left_out(study.vcf)
        self._flagged: dict[str, list[FlaggedLocus]] = defaultdict(list)
        self._waiting: dict[str, list[Region]] = defaultdict(list)
        self._loci: list[Locus] = []
        self.skipped = 0
        for flagged in study.vcf.flagged_loci():
            self._flagged[flagged.contig].append(flagged)
        lengths = study.reference.lengths if study.reference else study.vcf.contigs
        for region in _uniquely_named(study.regions or []):
            self._waiting[region.contig].append(_within(region, lengths.get(region.contig) or CONTIG_END))

    def add(self, sites: Sites, calls: CohortCalls) -> list[Locus]:
        """Catalogue one contig, and return its loci."""
        ends, loci = sites.end, []
        regions, flags = self._regions(sites, calls), _flags_by_site(self._flagged[sites.contig], sites)
        bases = _reference_bases(self._study.reference, sites) if regions else None
        for region in regions:
            span = range(np.searchsorted(ends, region.start, "right"), np.searchsorted(sites.position, region.end))
            if not span:
                loci.append(empty_locus(region, self._ploidy))
                continue
            reference = None if bases is None else bases[region.start : region.end].tobytes().decode()
            locus = call_locus(region, sites, span, self._calls_at(region, span, calls), reference)
            reasons = sorted({reason for site in span for reason in flags.get(site, ())})
            loci.append(replace(clustered(locus, self._cluster), flags=tuple(reasons)))
        self._loci += loci
        return loci

    def result(self) -> Catalogue:
        unseen = [_ended(region, 0) for regions in self._waiting.values() for region in regions]
        loci = self._loci + [empty_locus(region, self._ploidy) for region in unseen]
        if empty := [locus.region.name for locus in loci if not locus.sites]:
            _log.warning("The VCF has no site in %s, so no haplotype is given there.", listed(empty))
        return Catalogue(self._study.vcf.samples, self._ploidy, loci)

    def _calls_at(self, region: Region, span: range, calls: CohortCalls) -> CohortCalls:
        """The calls at a locus. Carriers of a symbolic allele such as <DEL> are uncalled: its sequence is unknown."""
        calls, left_out = calls[span.start : span.stop], self._left_out.get(region.contig)
        if left_out is None:
            return calls
        carriers = left_out.carriers[(left_out.start < region.end) & (left_out.end > region.start)].any(axis=0)
        return replace(calls, status=np.where(carriers, np.uint8(Status.MISSING), calls.status))

    def _regions(self, sites: Sites, calls: CohortCalls) -> list[Region]:
        if self._study.regions is not None:
            regions = [_ended(region, int(sites.end[-1])) for region in self._waiting.pop(sites.contig, [])]
            return sorted(regions, key=lambda region: (region.start, region.end))
        found = find_loci(sites, calls, self._max_length)
        kept = np.linspace(0, len(found), min(len(found), self._most or len(found)), endpoint=False).astype(int)
        self.skipped += len(found) - len(kept)
        return [Region(sites.contig, start, end, name) for name, start, end in map(found.__getitem__, kept)]


def _flags_by_site(flagged: list[FlaggedLocus], sites: Sites) -> dict[int, tuple[str, ...]]:
    bounds = np.searchsorted(sites.position, [(locus.start, locus.end) for locus in flagged])
    return {site: locus.reasons for locus, pair in zip(flagged, bounds, strict=True) for site in range(*pair)}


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


def _reference_bases(reference: Reference | None, sites: Sites) -> Array | None:
    """The contig's bases, with the VCF's REF wherever there is one: a FASTA may have N or an IUPAC code there."""
    if reference is None:
        return None
    sizes = sites.end - sites.position
    bases = reference.fetch(sites.contig, 0, max(reference.lengths.get(sites.contig, 0), int(sites.end[-1])))
    places, stated = spans(sites.position, sizes), sites.bases[spans(sites.first_base[sites.first_allele[:-1]], sizes)]
    plain = np.isin(bases[places], list(b"ACGT")) & np.isin(stated, list(b"ACGT"))
    unlike = places[plain & (bases[places] != stated)]
    if len(unlike) > max(0.1 * len(places), 2) or sites.end[-1] > reference.lengths[sites.contig]:
        where = unlike[0] + 1 if len(unlike) else sites.end[-1]
        raise PolyphaseError(
            f"{reference.path} differs from the VCF's REF at {sites.contig}:{where} and elsewhere; "
            "give the assembly that the variants were called on"
        )
    bases[places] = stated
    return bases
