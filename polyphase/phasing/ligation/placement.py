"""Stitching without reads: place each input block once, as a whole, in whichever window's core it starts.

The output is always the input with each block's haplotypes in one new order, even for a block that is longer than a
window. A joined call that was unphased counts as a block of one.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from polyphase.model import MISSING, Array, CohortCalls, Status
from polyphase.model.cohort import LINK_ERROR, first_sites
from polyphase.phasing.ligation.ligate import (
    History,
    Piece,
    differing_pairs,
    drop_lone_sets,
    first_difference,
    match_haplotypes,
)

_SINGLE = 1 << 61  # the labels of blocks of one start here, between PS numbers and hashes of PS text


@dataclass(frozen=True)
class _Placements:
    """Blocks, sorted by key, with what was decided for each."""

    key: Array  # int64: its sample and its label in the input
    order: Array  # int8 (blocks, ploidy): the input's haplotype for each of the output's
    label: Array  # int64: its PS
    name: Array  # int64: its RPS

    def find(self, keys: Array) -> Array:
        """The index of each key, or MISSING."""
        if not len(self.key):
            return np.full(len(keys), MISSING)
        index = np.searchsorted(self.key, keys).clip(max=len(self.key) - 1)
        return np.where(self.key[index] == keys, index, MISSING)

    def adding(self, new: _Placements) -> _Placements:
        order = np.argsort(new.key)
        places = np.searchsorted(self.key, new.key[order])
        pairs = zip(vars(self).values(), vars(new).values(), strict=True)
        return _Placements(*(np.insert(old, places, added[order], axis=0) for old, added in pairs))


class _Blocks:
    """The input blocks of all samples in one window, and the groups into which the method joined them."""

    def __init__(self, piece: Piece) -> None:
        self.window, self.given, self.joined = piece.window, piece.window.stretch.calls, piece.calls
        sites, samples = self.given.status.shape
        single = np.where(self.joined.phase_set >= 0, _SINGLE + self.window.first + np.arange(sites)[:, None], MISSING)
        labels = np.where(self.given.phase_set >= 0, self.given.phase_set, single)
        firsts = first_sites(labels.T)[0].T
        opens = firsts == np.arange(sites)[:, None]
        self.first, self.sample = np.nonzero(opens)  # of each block, in order of first site
        self.key = labels[opens] * (2 * samples + 1) + self.sample  # an odd factor makes overflow harmless
        number = np.cumsum(opens).reshape(opens.shape) - 1
        self.of_call = np.where(firsts >= 0, np.take_along_axis(number, firsts.clip(0), axis=0), MISSING)
        self.group = sites + self.first  # a block that was joined to nothing is a group of its own
        self.group[self.of_call[self.joined.phase_set >= 0]] = self.joined.phase_set[self.joined.phase_set >= 0]
        self.carried = np.full(len(self.key), MISSING)  # the label of an earlier set that it continues

    def signatures(self, haplotypes: Array) -> Array:
        """int64 (blocks, ploidy): a hash of each haplotype over the sites that the method phased."""
        site, sample = np.nonzero(self.joined.phase_set >= 0)
        weight = np.random.default_rng(0).integers(2**63, size=len(haplotypes))[site]
        sums = np.zeros((haplotypes.shape[2], len(self.key)), np.int64)
        for column, total in enumerate(sums):
            np.add.at(total, self.of_call[site, sample], weight * (haplotypes[site, sample, column] + 2))
        return sums.T

    def orders(self) -> Array:
        """For each block, the order of its haplotypes that gives the method's."""
        ours, theirs = (np.argsort(self.signatures(c.haplotypes), kind="stable") for c in (self.given, self.joined))
        orders = np.empty(ours.shape, np.int8)
        np.put_along_axis(orders, theirs, ours, axis=1)
        return orders

    def sites_of(self, sample: int, group: int) -> Array:
        return np.flatnonzero(self.joined.phase_set[:, sample] == group)

    def cut_before(self, block: int) -> None:
        """Let a block start a new group, with the blocks that follow it in its own."""
        moved = (self.sample == self.sample[block]) & (self.group == self.group[block])
        moved[:block] = False
        self.group[moved], self.carried[moved] = 2 * len(self.given) + self.first[block], MISSING


def place_blocks(pieces: Iterable[Piece], ploidy: Array) -> Iterator[Piece]:
    """Turn each window's joins into final calls."""
    return drop_lone_sets(map(_Placer(ploidy).place, pieces))


class _Placer:
    def __init__(self, ploidy: Array) -> None:
        self.ploidy = ploidy
        self._open_contig()

    def _open_contig(self) -> None:
        none = np.empty(0, np.int64)
        self.placed = _Placements(none, np.empty((0, self.ploidy.max()), np.int8), none, none)
        self.before: Piece | None = None
        self.history = History()
        self.last_name = 0

    def place(self, piece: Piece) -> Piece:
        blocks, window = _Blocks(piece), piece.window
        if window.opens_contig:
            self._open_contig()
        new = (self.placed.find(blocks.key) < 0) & (blocks.first >= window.start) & (blocks.first < window.stop)
        if self.before is not None:
            self._continue_sets(blocks, new, self.before)
        if not window.ends_contig:
            self._cut_open_ties(blocks, new)
        names = self._names(window.stretch.sites.position[window.core])[blocks.first[new] - window.start]
        groups = blocks.group[new] * len(self.ploidy) + blocks.sample[new]
        _, leaders, inverse = np.unique(groups, return_index=True, return_inverse=True)
        labels = np.where(blocks.carried[new] >= 0, blocks.carried[new], names[leaders][inverse])
        orders, fresh = blocks.orders()[new], blocks.carried[new] < 0
        # The first block of a new set keeps its order, so a block that joins nothing is not changed at all.
        orders[fresh] = np.take_along_axis(orders, np.argsort(orders[leaders])[inverse], axis=1)[fresh]
        self.placed = self.placed.adding(_Placements(blocks.key[new], orders, labels, names))
        calls = self._apply(blocks)
        opening = np.flatnonzero(new)[leaders]
        opening = opening[blocks.carried[opening] < 0]
        at = blocks.first[opening], blocks.sample[opening], LINK_ERROR
        calls.errors[at] = blocks.given.errors[at]  # no join was made here
        self.before = replace(piece, calls=calls)
        return self.before

    def _names(self, position: Array) -> Array:
        """Each site's POS, or the next free number where records share one."""
        steps = np.arange(len(position))
        names = np.maximum.accumulate(np.maximum(position + 1 - steps, self.last_name + 1)) + steps
        self.last_name = int(names[-1])
        return names

    def _apply(self, blocks: _Blocks) -> CohortCalls:
        """The window's input, with every block that has been placed in its new order and set."""
        calls = blocks.given.copy()
        index = np.append(self.placed.find(blocks.key), MISSING)[blocks.of_call]
        known, placed = index >= 0, index[index >= 0]
        calls.haplotypes[known] = np.take_along_axis(calls.haplotypes[known], self.placed.order[placed], axis=1)
        whole_block = (calls.read_phase_set == calls.phase_set)[known]
        calls.read_phase_set[known] = np.where(whole_block, self.placed.name[placed], calls.read_phase_set[known])
        calls.phase_set[known], calls.phase_set[~known] = self.placed.label[placed], MISSING
        joined = known & (blocks.joined.phase_set >= 0)
        calls.status[joined] = Status.PHASED
        np.copyto(calls.errors, blocks.joined.errors, where=joined[..., None] & ~np.isnan(blocks.joined.errors))
        return calls

    def _continue_sets(self, blocks: _Blocks, new: Array, before: Piece) -> None:
        """Fit each group that holds both placed and new blocks to the placed ones."""
        fixed, start, history = self._apply(blocks), blocks.window.start, History()
        for sample, ploidy in enumerate(self.ploidy.tolist()):
            labels, haplotypes = fixed.phase_set[:, sample], fixed.sample(sample).haplotypes
            groups, joined = blocks.joined.phase_set[:, sample], blocks.joined.haplotypes[:, sample, :ploidy]
            reaching_back = (labels >= 0) & (labels <= blocks.window.stretch.sites.position[0] + 1)
            for label in np.unique(labels[reaching_back]).tolist():
                earlier = before.calls.haplotypes[before.calls.phase_set[:, sample] == label, sample, :ploidy]
                unseen = label <= before.window.stretch.sites.position[0]
                history[sample, label] = differing_pairs(earlier) | self.history.get((sample, label), unseen)
            waiting, used = new & (blocks.sample == sample), set[int]()
            for group in np.intersect1d(groups[labels >= 0], blocks.group[waiting]).tolist():
                sites = blocks.sites_of(sample, group)
                placed = sites[labels[sites] >= 0]
                label = int(labels[placed[np.abs(placed - start).argmin()]])
                shared = placed[labels[placed] == label]
                match = match_haplotypes(haplotypes[shared], joined[shared], int(np.searchsorted(shared, start)))
                if match is None or label in used:
                    continue
                used.add(label)
                joined[sites] = joined[sites][:, match.order]
                blocks.carried[waiting & (blocks.group == group)] = label
                differed = differing_pairs(haplotypes[labels == label]) | history.get((sample, label), False)
                fresh = sites[new[blocks.of_call[sites, sample]]]
                if (cut := first_difference(joined[fresh], match.tied & differed)) < len(fresh):
                    blocks.cut_before(blocks.of_call[fresh[cut:], sample].min())
        self.history = history

    def _cut_open_ties(self, blocks: _Blocks, new: Array) -> None:
        """Undo the join of a block that runs on past the window with identical haplotypes: they may yet differ."""
        tail = blocks.of_call[(blocks.window.stop + len(blocks.given)) // 2 :]
        for block in np.intersect1d(tail, np.flatnonzero(new)).tolist():
            sample = blocks.sample[block]
            haplotypes, groups = blocks.joined.sample(sample).haplotypes, blocks.joined.phase_set[:, sample]
            own = (blocks.of_call[:, sample] == block) & (groups >= 0)
            if own.any():
                earlier = (groups == groups[own][0]) & (blocks.of_call[:, sample] < block)
                differed = differing_pairs(haplotypes[earlier]) | self.history.get(
                    (sample, blocks.carried[block]), False
                )
                if (differed & ~differing_pairs(haplotypes[own])).any():
                    blocks.cut_before(block)
