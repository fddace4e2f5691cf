"""Carry phase sets from one window into the next, where the two agree about the sites that they share."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyphase.model import MISSING, Array, CohortCalls, LocusFlag, Status
from polyphase.model.cohort import LINK_ERROR, first_sites, sort_alleles
from polyphase.pipeline.windows import Window

NEAR = 3  # shared sites on each side of a seam that must all agree
STRAYS = 2  # sites further out that may disagree, on each side, before the rest of that side is ignored

History = dict[tuple[int, int], Array]  # (sample, label) -> bool (ploidy, ploidy): the rows that have ever differed


@dataclass(frozen=True)
class Piece:
    """A window and its calls. Labels are numbers of its sites until it is joined, and values of PS after."""

    window: Window
    calls: CohortCalls
    flags: list[LocusFlag]


class Match(NamedTuple):
    order: Array  # int64 (ploidy): the right side's row for each of the left side's
    tied: Array  # bool (ploidy, ploidy): rows that the shared sites do not tell apart


def row_differences(rows: Array) -> Array:
    """bool (ploidy, ploidy): whether two haplotypes differ at any of these sites."""
    columns = np.ascontiguousarray(rows.T)
    return (columns[:, None] != columns).any(axis=2)


def match_rows(left: Array, right: Array, seam: int) -> Match | None:
    """Pair up two versions of the same haplotypes, working outwards from the seam; None if they disagree near it.

    Each site splits the classes of rows that were alike so far, so no order is ever tried.
    """
    ploidy = left.shape[1]
    ours, theirs, agreed = [0] * ploidy, [0] * ploidy, set[bytes]()
    sides, strays, both = [range(seam - 1, -1, -1), range(seam, len(left))], [0, 0], np.hstack([left, right]).tobytes()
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


def first_difference(rows: Array, pairs: Array) -> int:
    """The first site at which any of these pairs of haplotypes differ, or the number of sites."""
    first, second = np.nonzero(pairs)
    found = np.flatnonzero((rows[:, first] != rows[:, second]).any(axis=1))
    return int(found[0]) if len(found) else len(rows)


def join_windows(pieces: Iterable[Piece], ploidy: Array, stitched: bool) -> Iterator[Piece]:
    """Give each phase set one order of haplotypes and one label, however many windows it crosses."""
    before, histories = None, (History(), History())
    for piece in pieces:
        calls, shape = piece.calls, piece.calls.status.shape
        carried, read_carried = np.full(shape, MISSING), np.full(shape, MISSING)
        if before is not None and not piece.window.opens_contig:
            seam = _Seam(before, piece, ploidy)
            carried, history = seam.carry(before.calls.phase_set, calls.phase_set, histories[0], reorder=True)
            read_history = History()
            if stitched:
                within = np.where(carried >= 0, calls.read_phase_set, MISSING)
                within[: piece.window.start] = calls.read_phase_set[: piece.window.start]
                read_carried, read_history = seam.carry(
                    before.calls.read_phase_set, within, histories[1], reorder=False
                )
            histories = history, read_history
        else:
            histories = History(), History()
        _relabel(piece, carried, read_carried)
        if before is not None:
            yield drop_lone_sets(before, piece)
        before = piece
    if before is not None:
        yield drop_lone_sets(before, None)


class _Seam:
    """The boundary between two cores. The left window's calls are final; the right one's are changed to fit."""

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
                match = match_rows(left[shared + self.shift], right[shared], int(np.searchsorted(shared, core.start)))
                if match is None:
                    continue
                members = np.flatnonzero(new[:, sample] == own)
                if reorder:
                    right[members] = right[members][:, match.order]
                elif not match.tied[np.arange(ploidy), match.order].all():
                    continue
                emitted = left[self.left.window.core][old[self.left.window.core, sample] == label]
                history[sample, label] = row_differences(emitted) | earlier.get((sample, label), False)
                members = members[members >= core.start]
                # Rows that are alike all through the overlap, but differed before it, could go on either way round.
                carried[members[: first_difference(right[members], match.tied & history[sample, label])], sample] = (
                    label
                )
        return carried, history

    def _candidates(self, old: Array, new: Array) -> Iterator[tuple[int, int, Array]]:
        """Pairs of sets that could be one, with their shared sites. Those that meet nearest the seam come first."""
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
    calls.errors[(firsts == np.arange(len(calls))[:, None]) & was_linked, LINK_ERROR] = np.nan  # cut at the seam
    calls.phase_set[:] = np.where(firsts < 0, carried, names[firsts])
    own = np.where((read_carried < 0) & (calls.read_phase_set >= 0), 2 * calls.read_phase_set + (carried < 0), MISSING)
    firsts = first_sites(own.T)[0].T
    calls.read_phase_set[:] = np.where(firsts < 0, read_carried, names[firsts])


def drop_lone_sets(piece: Piece, following: Piece | None, allowed: Array | bool = True) -> Piece:
    """Unphase, where `allowed`, each call whose only partners lay in the margins and were not kept."""
    window = piece.window
    if window.start == 0 and window.stop == len(piece.calls):
        return piece
    core, position = piece.calls[window.core], window.stretch.sites.position[window.core]
    lone = (first_sites(core.phase_set.T)[1].T == 1) & (core.phase_set > position[:, None]) & allowed
    later = (
        following.calls.phase_set[following.window.core] if following and not following.window.opens_contig else None
    )
    for site, sample in np.argwhere(lone).tolist():
        if later is None or core.phase_set[site, sample] not in later[:, sample]:
            core.phase_set[site, sample] = core.read_phase_set[site, sample] = MISSING
            core.status[site, sample] = Status.UNLINKED
            core.haplotypes[site, sample] = sort_alleles(core.haplotypes[site, sample])
    return piece
