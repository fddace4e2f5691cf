"""Compares phased blocks with true ones. `offsets` divides the sites into blocks, and a slot is a place in GT.

A `mapping` (sites, ploidy) names the true haplotype that each phased one stands for at each site.
"""

from typing import NamedTuple

import numpy as np

from polyphase.compiled.jit import inline, kernel
from polyphase.model.ragged import Array

SWITCH = 1 << 24  # the cost of one haplotype changing its partner


class Remapping(NamedTuple):
    """The ways to map a group of haplotypes, and room for choosing among them."""

    orders: Array  # int64 (orders, group): its permutations
    back: Array  # int8 (sites of the longest block, orders)
    scratch: Array  # int64 (3, orders)


@kernel
def exact_pieces(truth: Array, phased: Array, offsets: Array, opens: Array, mapping: Array, scratch: Array) -> None:
    """Cut blocks of right dosages into the fewest exactly right pieces, marking in `opens` where each begins.

    Each piece gets one mapping, which keeps what it can of the piece before. `scratch` is int64 (2, ploidy).
    """
    partners, narrowed = scratch[0], scratch[1]
    for block in range(len(offsets) - 1):
        site, end = offsets[block], offsets[block + 1]
        while site < end:
            start = site
            opens[start] = True
            for slot in range(len(partners)):
                partners[slot] = -1
            while site < end and _narrow(truth[site], phased[site], partners, narrowed):
                site += 1
            site = max(site, start + 1)
            _match(partners, mapping, start, site, start > offsets[block])


@inline
def _narrow(truth: Array, phased: Array, partners: Array, narrowed: Array) -> bool:
    """Keep, as bits, the true haplotypes that still equal each phased one, unless some would be left unmatched."""
    ploidy = len(truth)
    for slot in range(ploidy):
        equal = 0
        for other in range(ploidy):
            equal |= (1 if truth[other] == phased[slot] else 0) << other
        narrowed[slot] = partners[slot] & equal
    for slot in range(ploidy):
        surplus = 0
        for other in range(ploidy):
            surplus += (narrowed[other] == narrowed[slot]) - (narrowed[slot] >> other & 1)
        if surplus:
            return False
    for slot in range(ploidy):
        partners[slot] = narrowed[slot]
    return True


@inline
def _match(partners: Array, mapping: Array, start: int, end: int, follows: bool) -> None:
    ploidy, taken = len(partners), 0
    for slot in range(ploidy):
        before = np.int64(mapping[start - 1, slot]) if follows else slot
        stays = partners[slot] >> before & 1
        mapping[start, slot] = before if stays else -1
        taken |= stays << before
    for slot in range(ploidy):
        for other in range(ploidy):
            if mapping[start, slot] < 0 and (partners[slot] & ~taken) >> other & 1:
                mapping[start, slot] = other
                taken |= 1 << other
        for site in range(start + 1, end):
            mapping[site, slot] = mapping[start, slot]


@kernel
def cheapen(
    truth: Array, phased: Array, spans: Array, flip: int, groups: Array, mapping: Array, ways: Remapping
) -> None:
    """Lower each (start, end) block's cost in switches and flips, until no group of haplotypes maps better."""
    for block in range(len(spans)):
        start, end = spans[block, 0], spans[block, 1]
        block_truth, block_phased, block_mapping = truth[start:end], phased[start:end], mapping[start:end]
        turn = settled = 0
        while settled < len(groups):
            group = groups[turn % len(groups)]
            before = _cost(block_truth, block_phased, flip, group, block_mapping)
            if before and _remap(block_truth, block_phased, flip, group, block_mapping, ways) < before:
                settled = 0
            turn, settled = turn + 1, settled + 1


@inline
def _cost(truth: Array, phased: Array, flip: int, group: Array, mapping: Array) -> int:
    total = 0
    for site in range(len(truth)):
        for member in range(len(group)):
            slot = group[member]
            total += flip * (truth[site, mapping[site, slot]] != phased[site, slot])
            total += SWITCH * (mapping[site, slot] != mapping[max(site - 1, 0), slot])
    return total


@inline
def _remap(truth: Array, phased: Array, flip: int, group: Array, mapping: Array, ways: Remapping) -> int:
    """Find the group's cheapest mapping at every site (Viterbi). On a tie, a switch is placed as late as possible."""
    orders, back, scratch = ways
    cost, after, held = scratch[0], scratch[1], scratch[2]
    states, size = orders.shape
    best = 0
    for state in range(states):
        cost[state] = 0
    for site in range(len(truth)):
        now, before = mapping[site], mapping[max(site - 1, 0)]
        for state in range(states):
            after[state] = cost[best] + (size + 1) * SWITCH
        for source in range(states):
            if cost[source] >= cost[best] + size * SWITCH:
                continue  # whatever it reaches, the best state reaches as cheaply
            for state in range(states):
                total = cost[source]
                for member in range(size):
                    total += SWITCH * (now[group[orders[state, member]]] != before[group[orders[source, member]]])
                if total < after[state] or (total == after[state] and cost[source] < cost[back[site, state]]):
                    after[state], back[site, state] = total, source
        best = 0
        for state in range(states):
            cost[state] = after[state]
            for member in range(size):
                cost[state] += flip * (truth[site, now[group[orders[state, member]]]] != phased[site, group[member]])
            best = state if cost[state] < cost[best] else best
    state = best
    for site in range(len(truth) - 1, -1, -1):
        for member in range(size):
            held[member] = mapping[site, group[orders[state, member]]]
        for member in range(size):
            mapping[site, group[member]] = held[member]
        state = back[site, state]
    return cost[best]


@kernel
def inconsistent_pairs(truth: Array, phased: Array, offsets: Array, weights: Array, balance: Array) -> int:
    """Pairs of sites in a block whose two-site haplotypes are not the true ones. An entry stands for `weights` sites.

    `balance` is a square of zeros, as wide as there are alleles.
    """
    total = 0
    for block in range(len(offsets) - 1):
        for right in range(offsets[block], offsets[block + 1]):
            for left in range(offsets[block], right):
                for slot in range(truth.shape[1]):
                    balance[truth[left, slot], truth[right, slot]] += 1
                    balance[phased[left, slot], phased[right, slot]] -= 1
                differs = False
                for slot in range(truth.shape[1]):
                    differs |= balance[truth[left, slot], truth[right, slot]] != 0
                for slot in range(truth.shape[1]):
                    balance[truth[left, slot], truth[right, slot]] = 0
                    balance[phased[left, slot], phased[right, slot]] = 0
                total += differs * weights[left] * weights[right]
    return total
