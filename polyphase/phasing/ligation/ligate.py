"""Carry phase sets from one window into the next, where the two agree about the sites that they share."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from polyphase.model import MISSING, Array, CohortCalls, LocusFlag, Status
from polyphase.model.cohort import LINK_ERROR, first_sites, sort_alleles
from polyphase.model.deletions import Deletion
from polyphase.phasing.windows import Window

NEAR = 3  # shared sites on each side of the boundary between two cores that must all agree
STRAYS = 2  # sites further out that may disagree, on each side, before the rest of that side is ignored

History = dict[tuple[int, int], Array]  # (sample, set) -> bool (ploidy, ploidy): which haplotypes ever differed


@dataclass(frozen=True)
class Piece:
    """A window and its calls. Labels are numbers of its sites until it is joined, and values of PS after."""

    window: Window
    calls: CohortCalls
    flags: list[LocusFlag]
    deletions: list[Deletion] = field(default_factory=list)  # of the core


class Match(NamedTuple):
    order: Array  # int64 (ploidy): the right side's haplotype for each of the left side's
    tied: Array  # bool (ploidy, ploidy): haplotypes that the shared sites do not tell apart


def differing_pairs(haplotypes: Array) -> Array:
    """bool (ploidy, ploidy): whether two haplotypes differ at any of these sites."""
    columns = np.ascontiguousarray(haplotypes.T)
    return (columns[:, None] != columns).any(axis=2)


def match_haplotypes(left: Array, right: Array, boundary: int) -> Match | None:
    """Pair up two versions of the same haplotypes, outwards from the boundary; None if they disagree near it.

    Haplotypes are grouped by the alleles seen so far. Each site splits those groups, so no permutation is ever tried.
    """
    ploidy = left.shape[1]
    ours, theirs, agreed = [0] * ploidy, [0] * ploidy, set[bytes]()
    sides, strays, both = (
        [range(boundary - 1, -1, -1), range(boundary, len(left))],
        [0, 0],
        np.hstack([left, right]).tobytes(),
    )
    for distance in range(max(map(len, sides))):
        for side, sites in enumerate(sides):
            if distance >= len(sites) or strays[side] > STRAYS:
                continue
            alleles = both[2 * ploidy * sites[distance] : 2 * ploidy * (sites[distance] + 1)]
            if alleles in agreed or sorted(alleles[:ploidy]) != sorted(alleles[ploidy:]):
                continue  # nothing new, or a difference of dosage, which says nothing about phase
            pairs = list(zip(ours + theirs, alleles, strict=True))
            if sorted(pairs[:ploidy]) == sorted(pairs[ploidy:]):
                classes = [pairs.index(pair) for pair in pairs]
                ours, theirs = classes[:ploidy], classes[ploidy:]
                agreed.add(alleles)
            elif distance < NEAR:
                return None
            else:
                strays[side] += 1
        if distance >= NEAR and len(set(ours)) == ploidy:
            break
    order = np.empty(ploidy, np.int64)
    order[np.argsort(ours, kind="stable")] = np.argsort(theirs, kind="stable")
    return Match(order, np.equal.outer(ours, ours)) if agreed else None


def first_difference(haplotypes: Array, pairs: Array) -> int:
    """The first site at which any of these pairs of haplotypes differ, or the number of sites."""
    first, second = np.nonzero(pairs)
    found = np.flatnonzero((haplotypes[:, first] != haplotypes[:, second]).any(axis=1))
    return int(found[0]) if len(found) else len(haplotypes)


def join_windows(pieces: Iterable[Piece], ploidy: Array, stitched: bool) -> Iterator[Piece]:
    """Give each phase set one order of haplotypes and one label, however many windows it crosses."""
    return drop_lone_sets(_ligated(pieces, ploidy, stitched))


def _ligated(pieces: Iterable[Piece], ploidy: Array, stitched: bool) -> Iterator[Piece]:
    before, history, read_history = None, History(), History()
    for piece in pieces:
        calls, shape = piece.calls, piece.calls.status.shape
        carried, read_carried = np.full(shape, MISSING), np.full(shape, MISSING)
        if before is not None and not piece.window.opens_contig:
            overlap = _Overlap(before, piece, ploidy)
            carried, history = overlap.carry(before.calls.phase_set, calls.phase_set, history, reorder=True)
            if stitched:
                old, within = before.calls.read_phase_set, np.where(carried >= 0, calls.read_phase_set, MISSING)
                within[: piece.window.start] = calls.read_phase_set[: piece.window.start]
                read_carried, read_history = overlap.carry(old, within, read_history, reorder=False)
        else:
            history, read_history = History(), History()
        _relabel(piece, carried, read_carried)
        yield (before := piece)


class _Overlap:
    """The sites that two windows share. The left one's calls are final; the right one's are changed to fit."""

    def __init__(self, left: Piece, right: Piece, ploidy: Array) -> None:
        self.left, self.right, self.ploidy = left, right, ploidy
        self.shift = right.window.first - left.window.first
        first = max(0, left.window.start - self.shift)  # the left window's own left margin was never relabelled
        self.shared = np.arange(first, min(len(left.calls) - self.shift, len(right.calls)))

    def carry(self, old: Array, new: Array, earlier: History, reorder: bool) -> tuple[Array, History]:
        """The old label, or MISSING, that each of the right window's calls continues, and those sets' histories."""
        carried, history, core = np.full(new.shape, MISSING), History(), self.right.window.core
        for sample, ploidy in enumerate(self.ploidy.tolist()):
            left, right = (piece.calls.haplotypes[:, sample, :ploidy] for piece in (self.left, self.right))
            for label, own, shared in self._candidates(old[:, sample], new[:, sample]):
                match = match_haplotypes(
                    left[shared + self.shift], right[shared], int(np.searchsorted(shared, core.start))
                )
                if match is None:
                    continue
                members = np.flatnonzero(new[:, sample] == own)
                if reorder:
                    right[members] = right[members][:, match.order]
                elif not match.tied[np.arange(ploidy), match.order].all():
                    continue
                emitted = left[self.left.window.core][old[self.left.window.core, sample] == label]
                history[sample, label] = differing_pairs(emitted) | earlier.get((sample, label), False)
                members = members[members >= core.start]
                # Two haplotypes that differed earlier but are identical all through the overlap could continue either
                # way round, so the set ends where they next differ.
                certain = first_difference(right[members], match.tied & history[sample, label])
                carried[members[:certain], sample] = label
                if reorder:
                    self._move_deletions(sample, members, certain, match.order, match.tied & history[sample, label])
        return carried, history

    def _move_deletions(self, sample: int, members: Array, certain: int, order: Array, doubtful: Array) -> None:
        """Reorder those of a set. One that alone tells a `doubtful` pair of haplotypes apart could be on either."""
        for one in self.right.deletions:
            if one.sample == sample and one.host in members:
                one.haplotype = int(np.argsort(order)[one.haplotype])
                if one.first_site == one.stop_site and doubtful[one.haplotype].any() and one.host in members[:certain]:
                    one.host = MISSING

    def _candidates(self, old: Array, new: Array) -> Iterator[tuple[int, int, Array]]:
        """Pairs of sets that could be one, with their shared sites. Those that meet nearest the boundary come first."""
        core = self.right.window.core
        shared = self.shared[(old[self.shared + self.shift] >= 0) & (new[self.shared] >= 0)]
        olds, news = old[shared + self.shift], new[shared]
        reaching = (shared < core.start) & np.isin(news, new[core])
        used: set[tuple[str, int]] = set()
        for label, own in dict.fromkeys(zip(olds[reaching][::-1].tolist(), news[reaching][::-1].tolist(), strict=True)):
            if used.isdisjoint(pair := {("old", label), ("new", own)}):
                used |= pair
                yield label, own, shared[(olds == label) & (news == own)]


def _relabel(piece: Piece, carried: Array, read_carried: Array) -> None:
    """From the core on, label each set that is not carried over with the POS of its first site."""
    start = piece.window.start
    if piece.calls.phase_set.max() < 0:
        return
    calls, names = piece.calls[start:], piece.window.stretch.sites.position[start:] + 1
    carried, read_carried = carried[start:], read_carried[start:]
    firsts = first_sites(np.where(carried < 0, calls.phase_set, MISSING).T)[0].T
    was_linked = calls.phase_set != np.arange(start, len(piece.calls))[:, None]
    calls.errors[(firsts == np.arange(len(calls))[:, None]) & was_linked, LINK_ERROR] = np.nan  # cut at the boundary
    calls.phase_set[:] = np.where(firsts < 0, carried, names[firsts])
    own = np.where((read_carried < 0) & (calls.read_phase_set >= 0), 2 * calls.read_phase_set + (carried < 0), MISSING)
    firsts = first_sites(own.T)[0].T
    calls.read_phase_set[:] = np.where(firsts < 0, read_carried, names[firsts])


def drop_lone_sets(pieces: Iterable[Piece]) -> Iterator[Piece]:
    """Unphase each call whose only partners lay in the margins and were not kept, unless the input had phased it."""
    for piece, following in pairwise(chain(pieces, [None])):
        assert piece is not None
        window = piece.window
        if window.start > 0 or window.stop < len(piece.calls):
            core, given = piece.calls[window.core], window.stretch[window.core]
            lone = (first_sites(core.phase_set.T)[1].T == 1) & (core.phase_set > given.sites.position[:, None])
            later = following.calls[following.window.core] if following and not following.window.opens_contig else None
            for site, sample in np.argwhere(lone & (given.calls.phase_set < 0)).tolist():
                if later is None or core.phase_set[site, sample] not in later.phase_set[:, sample]:
                    core.phase_set[site, sample] = core.read_phase_set[site, sample] = MISSING
                    core.status[site, sample] = Status.UNLINKED
                    core.haplotypes[site, sample] = sort_alleles(core.haplotypes[site, sample])
        yield piece
