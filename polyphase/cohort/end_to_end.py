"""Lay several windows of one cohort end to end, and part the calls again."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polyphase.model import MISSING, Array, Evidence, LocusFlag, Phasing, ReadMatrix, Sites, offsets_of
from polyphase.model.doubts import Doubts
from polyphase.model.reads import joined_losses
from polyphase.model.sites import join_sites

_APART = 1 << 40  # bases between two windows: further than anything that is measured along a contig


class Part(NamedTuple):
    """One window, or several as if they lay on one contig."""

    sites: Sites
    cohort: Sequence[Evidence]
    panel: Array  # int8 (sites, haplotypes)
    flags: Sequence[LocusFlag]
    doubt: Array  # float64 (sites): the chance that the wrong reads were kept or set aside


def joined(parts: Sequence[Part]) -> Part:
    if len(parts) == 1:
        return parts[0]
    starts = offsets_of([len(part.sites) for part in parts])[:-1].tolist()
    cohort = [_evidence(own, starts) for own in zip(*(part.cohort for part in parts), strict=True)]
    flags = [
        replace(flag, first_site=start + flag.first_site, last_site=start + flag.last_site)
        for start, part in zip(starts, parts, strict=True)
        for flag in part.flags
    ]
    sites = [replace(part.sites, position=part.sites.position + number * _APART) for number, part in enumerate(parts)]
    return Part(
        join_sites(sites),
        cohort,
        np.vstack([part.panel for part in parts]),
        flags,
        np.concatenate([part.doubt for part in parts]),
    )


def _evidence(parts: Sequence[Evidence], starts: Sequence[int]) -> Evidence:
    reads = ReadMatrix.joined([evidence.reads for evidence in parts], starts)
    errors = np.concatenate([evidence.call_errors for evidence in parts])
    losses = joined_losses([evidence.losses for evidence in parts], [len(evidence.genotypes) for evidence in parts])
    doubts = parts[0].doubts and Doubts.joined([evidence.doubts or Doubts.none() for evidence in parts])
    genotypes = np.vstack([evidence.genotypes for evidence in parts])
    return Evidence(parts[0].sample, genotypes, reads, losses, errors, doubts)


def parted(whole: Phasing, windows: Sequence[slice]) -> Iterator[Phasing]:
    """Each window's calls, with its phase sets named from its own first site."""
    start = np.repeat([window.start for window in windows], [window.stop - window.start for window in windows])
    for sets in whole.phase_set, whole.read_phase_set:
        sets[:] = np.where(sets == MISSING, MISSING, sets - start)
    return (Phasing(*(column[window] for column in vars(whole).values())) for window in windows)
