"""From the sites at which a sample's haplotypes are absent to the deletions that they carry."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from polyphase.model import ABSENT, MISSING, Array, Footprints, Phasing, Status
from polyphase.model.cohort import DOUBTED
from polyphase.model.deletions import Deletion
from polyphase.read_counts.copy_number.bounds import END, START, Bounds


def deletions_of(sample: int, phasing: Phasing, bounds: Bounds, own: Footprints) -> Iterator[Deletion]:
    """Each part's `host` is the name of its phase set. Sets are reordered in place, to suit the deletions."""
    if not (phasing.haplotypes == ABSENT).any():
        return
    # A site without a usable call neither ends a deletion nor extends it.
    called = np.flatnonzero(~np.isin(phasing.status, [Status.MISSING, Status.NO_READS, *DOUBTED]))
    parted = np.diff(bounds.parted(own).cumsum()[called], prepend=0) > 0
    for run in _runs((phasing.haplotypes[called] == ABSENT).any(axis=1), parted):
        sites = called[run]
        _line_up_sets(phasing, sites)
        for haplotype, absent in enumerate(_places(phasing, sites).T):
            for held in _runs(absent, np.zeros(len(absent), bool)):
                yield from _parts(sample, haplotype, sites[held], phasing, bounds, own)


def _runs(marked: Array, parted: Array) -> Iterator[slice]:
    """The runs of marked places. A new one starts wherever they are `parted`."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False) | np.append(parted, False)).tolist()
    return (slice(first, stop) for first, stop in pairwise(edges) if marked[first])


def _line_up_sets(phasing: Phasing, sites: Array) -> None:
    """A set that starts within a deletion has an order of its own, so it can keep the deletion in the same place."""
    phased, haplotypes = sites[phasing.phase_set[sites] >= 0], phasing.haplotypes
    for at in np.flatnonzero(phasing.phase_set[phased[1:]] == phased[1:]).tolist():
        before, own = (np.argsort(haplotypes[site] == ABSENT, kind="stable") for site in phased[at : at + 2])
        members = phasing.phase_set == phased[at + 1]
        haplotypes[members] = haplotypes[members][:, own[np.argsort(before)]]


def _places(phasing: Phasing, sites: Array) -> Array:
    """bool (sites, ploidy): the absent haplotypes. In an unphased call they are those of the phased calls around it."""
    absent, phased = phasing.haplotypes[sites] == ABSENT, np.flatnonzero(phasing.phase_set[sites] >= 0)
    votes = np.zeros(absent.shape, int)
    after = np.searchsorted(phased, np.arange(len(sites)))
    for nearest in (after - (phasing.phase_set[sites] < 0), after) if len(phased) else ():
        votes += absent[phased[nearest.clip(0, len(phased) - 1)]]
    rank = votes.argsort(axis=1, kind="stable").argsort(axis=1)
    return rank >= (~absent).sum(axis=1, keepdims=True)


def _parts(
    sample: int, haplotype: int, sites: Array, phasing: Phasing, bounds: Bounds, own: Footprints
) -> Iterator[Deletion]:
    """One haplotype's deletion over these sites, in a part for each phase set."""
    (start, opens), (end, closes) = bounds.at(sites[0], START, own), bounds.at(sites[-1], END, own)
    phased = sites[phasing.phase_set[sites] >= 0]
    firsts = phased[np.diff(phasing.phase_set[phased], prepend=MISSING) != 0]
    cuts = [int(sites[0]), *firsts[1:].tolist(), int(sites[-1]) + 1]
    edges = [start, *bounds.position[firsts[1:]].tolist(), end]
    errors = _typical(phasing.phase_error[phased]), _typical(phasing.dosage_error[sites])
    for name, span, held in zip(
        phasing.phase_set[firsts].tolist() or [MISSING], pairwise(edges), pairwise(cuts), strict=True
    ):
        yield Deletion(sample, haplotype, *span, opens and closes, *held, name, *errors)


def _typical(errors: Array) -> float:
    known = errors[~np.isnan(errors)]
    return float(np.median(known)) if len(known) else np.nan
