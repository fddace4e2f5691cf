"""The bases that a haplotype lacks, from the sites at which it is absent and the records of deletions."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from polyphase.io.text.copy_number import read_copy_records
from polyphase.io.text.regions import Region
from polyphase.io.vcf.left_out import CalledDeletions
from polyphase.model import MISSING, Array, CohortCalls, Sites, Status
from polyphase.tables.edits import Edit, Edits


class Breakpoints(NamedTuple):
    """Where the cohort's deletions on one contig are known to start and to end, each sorted."""

    starts: Array
    ends: Array


def read_breakpoints(vcf: Path, called: Mapping[str, CalledDeletions]) -> dict[str, Breakpoints]:
    """By contig; empty for one that has none. A file without records of deletions has them listed beside it."""
    bounds = defaultdict(list)
    for contig, own in called.items():
        carriers = (own.calls.haplotypes > 0).any(axis=2).sum(axis=1)
        if carriers.any():
            bounds[contig] = np.column_stack([own.start, own.end]).repeat(carriers, axis=0).tolist()
    for stretch in () if called else read_copy_records(vcf):
        if stretch.kind == "deletion":
            bounds[stretch.contig].append((stretch.start, stretch.end))
    found = {contig: Breakpoints(*np.sort(pairs, axis=0).T) for contig, pairs in bounds.items()}
    return defaultdict(lambda: Breakpoints(np.empty(0), np.empty(0)), found)


def unsited_deletions(
    called: CalledDeletions, region: Region, sites: Sites, span: range, cohort: CohortCalls
) -> tuple[Edits, CohortCalls]:
    """The deletions that reach into a locus but hold none of its sites, and their calls.

    `cohort` has the whole contig's calls, whose labels the result takes.
    """
    first = np.maximum(np.searchsorted(sites.position, called.start), span.start)
    stop = np.minimum(np.searchsorted(sites.end, called.end, "right"), span.stop)
    rows = np.flatnonzero((called.start < region.end) & (called.end > region.start) & (stop <= first))
    calls = called.calls[rows]
    host = np.searchsorted(sites.position, calls.phase_set).clip(max=len(sites) - 1)
    calls.phase_set[:] = np.where(calls.phase_set >= 0, np.take_along_axis(cohort.phase_set, host, axis=0), MISSING)
    unseen = calls.status == Status.MISSING  # as if there were no record
    calls.haplotypes[unseen[..., None] & ~calls.padding], calls.status[unseen] = 0, Status.HOMOZYGOUS
    bounds = np.column_stack([called.start, called.end])[rows].clip(region.start, region.end)
    return tuple(Edit.long_deletion(*pair) for pair in bounds.tolist()), calls


def long_deletions(absent: Array, region: Region, sites: Sites, span: range, known: Breakpoints) -> list[Edit]:
    """A deletion for each run of a locus's sites at which a haplotype is absent.

    Each bound is the median of the cohort's breakpoints between the same two sites, so that all carriers get one
    haplotype. Without any, it is the outermost deleted site, or the locus's edge if no other site lies between.
    """
    deletions = []
    for first, past in (
        np.flatnonzero(np.diff(absent, prepend=False, append=False)).reshape(-1, 2) + span.start
    ).tolist():
        inner = int(sites.position[first]), int(sites.position[past - 1]) + len(sites.alleles(past - 1)[0])
        before = int(sites.position[first - 1]) + len(sites.alleles(first - 1)[0]) if first else 0
        after = int(sites.position[past]) if past < len(sites) else region.end
        start = _median(known.starts, before, inner[0], inner[0] if first > span.start else region.start)
        end = _median(known.ends, inner[1], after, inner[1] if past < span.stop else region.end)
        start, end = max(start, region.start), min(end, region.end)
        if (
            absent.all() and 2 * (end - start) > region.end - region.start
        ):  # bounds from depth are too rough to say more
            start, end = region.start, region.end
        deletions.append(Edit.long_deletion(start, end))
    return deletions


def _median(positions: Array, low: int, high: int, otherwise: int) -> int:
    within = positions[np.searchsorted(positions, low) : np.searchsorted(positions, high, "right")]
    return int(within[len(within) // 2]) if len(within) else otherwise
