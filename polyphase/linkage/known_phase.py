"""Phase that a parent brings with it, from its reads, from a file or from its own parents, as a prior on its columns.

A parent's *anchor* is the one set whose order its homologues follow. The offspring choose each other block's order.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from itertools import permutations

import numpy as np

from polyphase.counts.rows import Rows
from polyphase.linkage import tuning
from polyphase.linkage.kernels.paths import best_paths
from polyphase.linkage.meiosis import column_bits, relabelled_columns
from polyphase.model.ragged import Array
from polyphase.model.sites import MISSING

ORDERS_TRIED = 24  # of a block, the best by a linear score
OTHER_DOSAGE = 0.1  # weight left to the dosages that a given column contradicts
MISMATCHES = 6.0  # columns that another order of an anchor must explain before the anchor is thought to switch
INHERITED = 2**63 - 1  # the label of the set that an offspring's chromatids form: the last, so that no file has it


@dataclass(frozen=True)
class Anchor:
    """Slot s of the set is homologue `orders[piece, s]`. There are several pieces only if the set has switches."""

    label: int
    starts: Array  # int64 (pieces): first markers
    orders: Array  # int64 (pieces, ploidy)
    joints: tuple[int, ...] = ()  # markers at which the set itself does not know the phase

    @classmethod
    def of(cls, label: int, ploidy: int) -> Anchor:
        return cls(label, np.zeros(1, np.int64), np.arange(ploidy)[None])

    def columns(self, marker: Array, given: Array) -> Array:
        return relabelled_columns(self.orders)[np.searchsorted(self.starts, marker, "right") - 1, given]

    def aligned(self, marker: Array, given: Array, found: Array) -> tuple[Anchor, Array]:
        """The anchor as it matches the columns `found`, once homologues are renumbered by the order also returned.

        That order gives most of the set its own numbers.
        """
        bits = column_bits(self.orders.shape[1])
        windows = [np.arange(len(marker)), *np.array_split(np.arange(len(marker)), len(marker) // 25 + 1)]
        orders = np.array(
            [self.orders[0], *(_best_orders(bits[given[w]], 2.0 * bits[found[w]] - 1)[0] for w in windows)]
        )
        orders = orders[np.sort(np.unique(orders, axis=0, return_index=True)[1])]
        matches = (relabelled_columns(orders)[:, given] == found).T.astype(np.float32, order="C")
        path = np.zeros((1, len(marker)), np.int64)
        best_paths(matches[None], MISMATCHES * (1 - np.eye(len(orders))), path)
        starts = np.flatnonzero(np.diff(path[0], prepend=-1))
        renumber = np.argsort(orders[np.bincount(path[0]).argmax()])
        return Anchor(
            self.label, np.append(0, marker[starts[1:]]), renumber[orders[path[0, starts]]], self.joints
        ), renumber


@cache
def _all_orders(ploidy: int) -> Array:
    return np.array(list(permutations(range(ploidy))), np.int64)


def _best_orders(slots: Array, log_odds: Array) -> Array:
    """The orders that best put a block's (rows, slots) alleles where (rows, homologues) log odds expect them."""
    orders, gain = _all_orders(slots.shape[1]), slots.T @ log_odds
    return orders[np.argsort(-gain[np.arange(len(gain)), orders].sum(axis=1), kind="stable")[:ORDERS_TRIED]]


def _favour(prior: Array, rows: Array, given: Array, chances: Array) -> None:
    """Move the prior (rows, columns) of each `given` column's dosage onto `chances` (rows, columns)."""
    dosage = column_bits(prior.shape[1].bit_length() - 1).sum(axis=1)
    same, before = dosage == dosage[given, None], prior[rows]
    mass = (before * same).sum(axis=1, keepdims=True)
    after = before * np.where(same, tuning.PHASE_ERROR, OTHER_DOSAGE) + mass * chances
    prior[rows] = after / after.sum(axis=1, keepdims=True)


def follow_anchors(prior: Array, rows: Rows, anchors: dict[int, Anchor]) -> Array:
    """Put the anchors into `prior` (rows, parents, columns), and return it."""
    for parent, anchor in anchors.items():
        members = np.flatnonzero(rows.known_set[:, parent] == anchor.label)
        given = rows.known[members, parent]
        chances = np.arange(prior.shape[2]) == anchor.columns(rows.marker[members], given)[:, None]
        _favour(prior[:, parent], members, given, chances)
    return prior


def loose_blocks(rows: Rows, anchors: dict[int, Anchor]) -> list[tuple[int, Array]]:
    """Each block that is no anchor: its parent and its rows."""
    blocks = []
    for parent, sets in enumerate(rows.known_set.T):
        members = np.flatnonzero((sets >= 0) & (sets != (anchors[parent].label if parent in anchors else MISSING)))
        members = members[np.argsort(sets[members], kind="stable")]
        for block in np.split(members, np.flatnonzero(np.diff(sets[members])) + 1):
            if len(block) > 1:
                blocks += [(parent, piece) for piece in np.array_split(block, -(-len(block) // tuning.BLOCK_ROWS))]
    return blocks


def orient_blocks(
    prior: Array, rows: Rows, blocks: list[tuple[int, Array]], ploidies: list[int], outside: Array
) -> None:
    """Put the blocks into `prior`. Each row takes the order that its block's other rows support.

    `outside` (rows, parents, columns) holds the chances of the columns without the blocks.
    """
    chances, used = np.zeros_like(prior), np.zeros(prior.shape[:2], bool)
    for parent, block in blocks:
        bits, given = column_bits(ploidies[parent]), rows.known[block, parent]
        dosage = bits.sum(axis=1)
        same = dosage == dosage[given, None]
        belief = (outside[block, parent, : len(bits)] + 1e-6) * same
        belief = belief / belief.sum(axis=1, keepdims=True) + tuning.PHASE_ERROR * same / same.sum(
            axis=1, keepdims=True
        )
        carries = belief @ bits / belief.sum(axis=1, keepdims=True)
        columns = bits[given] @ (1 << _best_orders(bits[given], np.log(carries / (1 - carries)))).T
        support = np.log(np.take_along_axis(belief, columns, axis=1))
        others = support.sum(axis=0) - support
        weight = np.exp(others - others.max(axis=1, keepdims=True))
        np.add.at(chances[:, parent], (block[:, None], columns), weight / weight.sum(axis=1, keepdims=True))
        used[block, parent] = True
    for parent in range(len(ploidies)):
        members = np.flatnonzero(used[:, parent])
        _favour(prior[:, parent], members, rows.known[members, parent], chances[members, parent])


def close_crossovers(homologues: Array, centimorgans: Array) -> Array:
    """The bins in which a chromatid of (bins, 2, chromatids) changes soon after another of its gamete."""
    bin_, side, chromatid = np.nonzero(homologues[1:] != homologues[:-1])
    gap = centimorgans[bin_, None] - centimorgans[bin_ + 1]
    close = (bin_[:, None] >= bin_) & (gap < tuning.CLOSE_CROSSOVERS) & (side[:, None] == side)
    return bin_[(close & (chromatid[:, None] != chromatid)).any(axis=1)] + 1


def with_inherited(rows: Rows, parent: int, homologues: Array, copies: Array, carries: Array, linked: Array) -> Rows:
    """The rows with a parent's own chromatids as its known phase, where their alleles are sure.

    `homologues` (rows, 2, chromatids) and `copies` (rows, 2, ploidy) tell what it inherited from each side, and
    `carries` (rows, 2, ploidy) is each of those homologues' chance of the allele.
    """
    slots = np.take_along_axis(carries, homologues.astype(np.int64), axis=2) * (homologues >= 0)
    doubt = np.abs((copies * carries).sum(axis=2) - slots.sum(axis=2)) + np.minimum(slots, 1 - slots).sum(axis=2)
    alleles = slots[:, (homologues >= 0).any(axis=0)] > 0.5
    usable = (doubt.sum(axis=1) + 1 - linked < tuning.MAX_PHASE_ERROR) & alleles.any(axis=1) & ~alleles.all(axis=1)
    known, known_set = rows.known.copy(), rows.known_set.copy()
    known[:, parent] = alleles @ (1 << np.arange(alleles.shape[1]))
    known_set[:, parent] = np.where(usable, INHERITED, MISSING)
    return replace(rows, known=known, known_set=known_set)
