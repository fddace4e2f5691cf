"""The bases that a haplotype lacks, from the sites at which it is absent and the breakpoints listed beside the VCF."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from polyphase.io.text.copy_number import read_copy_records
from polyphase.io.text.regions import Region
from polyphase.model import Array, Sites
from polyphase.tables.edits import Edit


class Breakpoints(NamedTuple):
    """Where the cohort's deletions on one contig are known to start and to end, each sorted."""

    starts: Array
    ends: Array


def read_breakpoints(vcf: Path) -> dict[str, Breakpoints]:
    """By contig; empty for one that has none."""
    bounds = defaultdict(list)
    for stretch in read_copy_records(vcf):
        if stretch.kind == "deletion":
            bounds[stretch.contig].append((stretch.start, stretch.end))
    found = {contig: Breakpoints(*np.sort(pairs, axis=0).T) for contig, pairs in bounds.items()}
    return defaultdict(lambda: Breakpoints(np.empty(0), np.empty(0)), found)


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
