"""One phase for each plant from several searches.

A search can settle on a wrong phase that many plants share, and they then confirm each other. Another search seldom
makes the same mistake, so the searches vote.
"""

import numpy as np

from polyphase.compiled.jit import inline, kernel, step
from polyphase.model.ragged import Array

_FADING = np.float32(0.96)  # agreement counts this much less for each bin that it lies ahead
_A_CALL = 1.0  # of squared differences: half of what two chains' exchanged alleles give
_A_SWITCH = 10.0  # the same, for one exchange of futures
_TOGETHER = 20  # bins within which two searches' exchanges are the same one


@kernel
def vote_on_phase(leanings: Array, doubts: Array, ploidy: Array, bin_rows: Array) -> None:
    """The first of `leanings` (searches, plants, rows, copies) and of `doubts` become those of all the searches.

    The search that is nearest to the others gives the chains' order and doubts. The others are aligned to it.
    """
    searches, bins, copies = len(leanings), len(bin_rows) - 1, leanings.shape[3]
    costs = np.zeros((2, bins + 1, copies, copies), np.float32)
    orders, exchanged = np.zeros((searches, bins, copies), np.int64), np.zeros((searches, *doubts.shape[2:]), np.bool_)
    for plant in range(len(ploidy)):
        best, least = 0, np.inf
        for leader in range(searches + 1):  # the last turn aligns them to the best again
            own, distance = leader if leader < searches else best, 0.0
            for other in range(searches):
                _compare(leanings[own, plant], leanings[other, plant], ploidy[plant], bin_rows, costs)
                distance += _align(costs, ploidy[plant], orders[other], exchanged[other])
            if distance < least:
                best, least = own, distance
        _average(leanings, plant, ploidy[plant], bin_rows, orders)
        _outvote(doubts, plant, best, exchanged)


@inline
def _compare(ours: Array, theirs: Array, ploidy: int, bin_rows: Array, costs: Array) -> None:
    """Each pair of chains' squared differences: in each bin, and fading from there on."""
    for bin_ in range(len(bin_rows) - 2, -1, -1):
        for one in range(ploidy):
            for other in range(ploidy):
                cost = np.float32(0)
                for row in range(bin_rows[bin_], bin_rows[bin_ + 1]):
                    cost += (ours[row, one] - theirs[row, other]) ** 2
                costs[0, bin_, one, other] = cost
                costs[1, bin_, one, other] = cost + _FADING * costs[1, bin_ + 1, one, other]


@inline
def _gain(costs: Array, reach: int, bin_: int, order: Array, one: int, other: int) -> float:
    kept = costs[reach, bin_, one, order[bin_, one]] + costs[reach, bin_, other, order[bin_, other]]
    return float(kept - costs[reach, bin_, one, order[bin_, other]] - costs[reach, bin_, other, order[bin_, one]])


@inline
def _align(costs: Array, ploidy: int, order: Array, exchanged: Array) -> float:
    """Their chain for each of ours in each bin, and the pairs that are exchanged before it. Returns the cost."""
    distance = 0.0
    for bin_ in range(len(order)):
        for chain in range(ploidy):
            order[bin_, chain] = order[bin_ - 1, chain] if bin_ else chain
        for _ in range(1 if bin_ else ploidy):
            for one in range(ploidy):
                for other in range(one):
                    due = bin_ == 0 or _gain(costs, 0, bin_, order, one, other) > _A_CALL / 2
                    better = due and _gain(costs, 1, bin_, order, one, other) > _A_CALL * (bin_ > 0)
                    if better:
                        order[bin_, one], order[bin_, other] = order[bin_, other], order[bin_, one]
                    exchanged[bin_, one * (one - 1) // 2 + other] = better and bin_ > 0
                    distance += _A_SWITCH * (better and bin_ > 0)
        for chain in range(ploidy):
            distance += costs[0, bin_, chain, order[bin_, chain]]
    return distance


@step
def _average(leanings: Array, plant: int, ploidy: int, bin_rows: Array, orders: Array) -> None:
    sums = np.zeros(ploidy, np.float32)
    for bin_ in range(len(bin_rows) - 1):
        for row in range(bin_rows[bin_], bin_rows[bin_ + 1]):
            for chain in range(ploidy):
                sums[chain] = 0
                for search in range(len(leanings)):
                    sums[chain] += leanings[search, plant, row, orders[search, bin_, chain]]
            for chain in range(ploidy):
                leanings[0, plant, row, chain] = sums[chain] / len(leanings)


@inline
def _outvote(doubts: Array, plant: int, leader: int, exchanged: Array) -> None:
    """The leader's doubts, with a cut wherever half of the searches or more exchange a pair."""
    searches, bins, pairs = exchanged.shape
    for bin_ in range(bins):
        for pair in range(pairs):
            doubts[0, plant, bin_, pair] = doubts[leader, plant, bin_, pair]
    for search in range(searches):
        for bin_ in range(1, bins):
            for pair in range(pairs):
                if exchanged[search, bin_, pair] and 2 * _votes(exchanged, bin_, pair) >= searches:
                    doubts[0, plant, bin_ - 1, pair] = 0


@inline
def _votes(exchanged: Array, bin_: int, pair: int) -> int:
    votes = 0
    for search in range(len(exchanged)):
        found = False
        for near in range(max(bin_ - _TOGETHER, 0), min(bin_ + _TOGETHER + 1, exchanged.shape[1])):
            found |= exchanged[search, near, pair]
        votes += found
    return votes
