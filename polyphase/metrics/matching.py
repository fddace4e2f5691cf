"""Which true haplotype each phased one stands for, block by block, without listing the orders of all of them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, permutations

import numpy as np

from polyphase.metrics.kernels.scoring import SWITCH, Remapping, cheapen, exact_pieces, inconsistent_pairs
from polyphase.model import Array, offsets_of

FLIP = SWITCH + 1  # so that of two equally short explanations, the one with fewer flips wins
NO_FLIP = 16 * SWITCH  # costs more than switching a group there and back


@dataclass(frozen=True)
class Blocks:
    """Calls gathered by block, each beside its true call."""

    site: Array  # int64 (calls): its site in the phasing
    label: Array  # int64 (calls): its block; sorted
    truth: Array  # int8 (calls, ploidy)
    phased: Array  # int8 (calls, ploidy)

    @classmethod
    def gather(cls, truth: Array, phased: Array, label: Array) -> "Blocks":
        """Blocks of the two or more calls that share a label from 0."""
        site = np.flatnonzero(label >= 0)
        site = site[np.argsort(label[site], kind="stable")]
        sizes = np.unique(label[site], return_counts=True)[1]
        site = site[np.repeat(sizes > 1, sizes)]
        return cls(site, label[site], truth[site], phased[site])

    def __len__(self) -> int:
        return len(self.site)

    def take(self, calls: Array) -> "Blocks":
        return Blocks(self.site[calls], self.label[calls], self.truth[calls], self.phased[calls])

    @cached_property
    def opens(self) -> Array:
        """bool (calls): whether it is its block's first."""
        return np.diff(self.label, prepend=-1) != 0

    @cached_property
    def offsets(self) -> Array:
        return np.append(np.flatnonzero(self.opens), len(self))

    @property
    def sizes(self) -> Array:
        return np.diff(self.offsets)

    def sums(self, values: Array) -> Array:
        """int64 (blocks, ...): the sum over each block's calls."""
        return np.add.reduceat(values, self.offsets[:-1], dtype=np.int64)

    def switches(self, mapping: Array) -> Array:
        """int64 (calls): the haplotypes whose partner is not the one that they had at the call before."""
        return (mapping != np.roll(mapping, 1, axis=0)).sum(axis=1) * ~self.opens

    def flips(self, mapping: Array) -> Array:
        """int64 (calls): the alleles that differ from their partner's."""
        return (np.take_along_axis(self.truth, mapping, axis=1) != self.phased).sum(axis=1)


def cut_into_pieces(blocks: Blocks) -> tuple[Array, Array]:
    """For blocks of right dosages: where each exactly right piece opens (calls), and a mapping without flips."""
    opens, mapping = np.zeros(len(blocks), bool), np.zeros(blocks.truth.shape, np.int8)
    scratch = np.zeros((2, blocks.truth.shape[1]), np.int64)
    exact_pieces(blocks.truth, blocks.phased, blocks.offsets, opens, mapping, scratch)
    return opens, mapping


def cheapest_mapping(blocks: Blocks, start: Array, flip: int) -> Array:
    """The mapping of least cost in switches and flips, searched for from `start`.

    Up to four haplotypes are mapped again at once and exactly, so the result is the optimum up to ploidy 4. Above
    that it is one that no group can improve.
    """
    ploidy, mapping = start.shape[1], start.copy()
    size = min(ploidy, 4 if ploidy <= 6 else 3)  # the groups of four grow too many
    groups, orders = np.array(list(combinations(range(ploidy), size))), np.array(list(permutations(range(size))))
    faulty = np.flatnonzero(blocks.sums(blocks.switches(start) + blocks.flips(start)))
    if len(faulty):
        spans = np.column_stack([blocks.offsets[faulty], blocks.offsets[faulty + 1]])
        back, scratch = np.zeros((np.diff(spans).max(), len(orders)), np.int8), np.zeros((3, len(orders)), np.int64)
        cheapen(blocks.truth, blocks.phased, spans, flip, groups, mapping, Remapping(orders, back, scratch))
    return mapping


def distances(blocks: Blocks) -> Array:
    """int64 (blocks, phased haplotypes, true haplotypes): the sites at which the two differ."""
    return np.stack([blocks.sums(blocks.truth != column[:, None]) for column in blocks.phased.T], axis=1)


def least_total(costs: Array) -> int:
    """The cost of the cheapest one-to-one matching, summed over (blocks, ploidy, ploidy) matrices."""
    from scipy.optimize import linear_sum_assignment

    return sum(int(cost[linear_sum_assignment(cost)].sum()) for cost in costs)


def count_inconsistent_pairs(blocks: Blocks) -> int:
    """Pairs of calls in a block that are phased wrongly. Identical calls are counted together, to save time."""
    if not len(blocks):
        return 0
    number = np.cumsum(blocks.opens).astype(">i8")  # big-endian, so that it sorts as bytes
    rows = np.hstack([number[:, None].view(np.int8), blocks.truth, blocks.phased])
    _, first, weights = np.unique(rows.view(f"V{rows.shape[1]}").ravel(), return_index=True, return_counts=True)
    offsets = offsets_of(np.bincount(number[first])[1:])
    balance = np.zeros((128, 128), np.int8)
    return inconsistent_pairs(blocks.truth[first], blocks.phased[first], offsets, weights, balance)
