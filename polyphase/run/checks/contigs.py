"""The contigs and regions that a run is to phase, and whether its files have them."""

from __future__ import annotations

import logging
from collections.abc import Collection, Container, Iterable, Iterator
from functools import partial

import numpy as np

from polyphase.errors import Problems
from polyphase.io.assembly import assembly_problems, contig_mismatch
from polyphase.io.reference import Reference
from polyphase.io.text.regions import CONTIG_END, read_regions, region_edges
from polyphase.model import Array
from polyphase.run.request import Inputs, Request
from polyphase.wording import listed

_log = logging.getLogger("polyphase")


def settle_regions(request: Request, found: Inputs, contigs: Container[str], problems: Problems) -> None:
    """What --regions and --chromosome both allow. Without either flag `found.regions` stays None, for everything."""
    if request.regions is None:
        found.regions = whole_contigs(request.chromosomes) or None
        return
    regions = problems.attempt(partial(read_regions, contigs=contigs), request.regions) or []
    found.loci = [(one.contig, one.name, one.start, one.end) for one in regions]
    found.regions = region_edges(one for one in regions if not request.chromosomes or one.contig in request.chromosomes)


def whole_contigs(contigs: Iterable[str]) -> dict[str, Array]:
    return {contig: np.array([0, CONTIG_END]) for contig in contigs}


def check(request: Request, found: Inputs, reference: Reference | None) -> list[str]:
    with_sites = list(found.survey.contigs) if found.vcf else list(found.files[0].contigs) if found.files else []
    known = dict.fromkeys([*with_sites, *(found.vcf.header.contigs if found.vcf else ())])
    problems = list(_region_problems(request, found, known)) if known else []
    wanted = [contig for contig in with_sites if found.regions is None or contig in found.regions]
    problems += assembly_problems(found.vcf, found.survey, wanted, found.files, reference)
    if wanted and found.panel and not set(found.panel.contigs) & set(wanted):
        problems.append(contig_mismatch("The panel", found.panel.contigs, wanted))
    return problems


def _region_problems(request: Request, found: Inputs, known: Collection[str]) -> Iterator[str]:
    if unknown := [contig for contig in request.chromosomes if contig not in known]:
        yield f"There is no contig {listed(unknown)}; give --chromosome one of {listed(list(known))}"
    named = list(dict.fromkeys(contig for contig, *_ in found.loci))
    unknown = [contig for contig in named if contig not in known]
    if named and unknown == named:
        yield contig_mismatch("--regions", named, known)
    elif unknown:
        _log.warning("Some regions are on contigs that have no variants: %s.", listed(unknown))
    if named and found.regions == {}:
        yield f"No region lies on --chromosome {listed(request.chromosomes)}; drop one of the two flags"
