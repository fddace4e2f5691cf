"""The contigs and regions that a run is to phase, and whether its files have them."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from polyphase.errors import listed
from polyphase.io.assembly import assembly_problems, contig_mismatch
from polyphase.io.reference import Reference
from polyphase.io.text.regions import CONTIG_END, Region, region_edges
from polyphase.model import Array
from polyphase.run.request import Inputs, Request

_log = logging.getLogger("polyphase")


def chosen_regions(
    loci: Sequence[tuple[str, str, int, int]] | None, chromosomes: Sequence[str]
) -> dict[str, Array] | None:
    """What --regions and --chromosome both allow: each contig's sorted starts and ends. None allows everything."""
    if loci is None:
        return {contig: np.array([0, CONTIG_END]) for contig in chromosomes} or None
    chosen = (locus for locus in loci if not chromosomes or locus[0] in chromosomes)
    return region_edges(Region(contig, start, end, name) for contig, name, start, end in chosen)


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
