"""Phase sets along a chromosome whose windows were solved apart."""

from __future__ import annotations

import numpy as np
from scipy.optimize import linear_sum_assignment

from polyphase.model.ragged import Array
from polyphase.model.sites import MISSING
from polyphase.population.contract import Estimate
from polyphase.population.kernels.calls import MAX_QUALITY, Genotypes, Sets, cut_sets

_ORDER = 10  # phred: a call whose order is in more doubt stays unphased
_PHRED_A_DIFFERENCE = 8  # that a call which both windows are sure of gives to their join


class PhaseSets:
    """Takes a contig's windows in order."""

    def __init__(self, ploidy: Array, confidence: float) -> None:
        self.ploidy, pairs = ploidy, (len(ploidy), ploidy.max() * (ploidy.max() - 1) // 2)
        self._least = np.array([_ORDER, -10 * np.log10(1 - confidence)])
        self._sets = Sets(np.full(len(ploidy), MISSING), np.zeros(pairs, bool), np.full(pairs, MAX_QUALITY, np.uint8))
        self._overlap: tuple[Array, Array] | None = None  # the last window's calls around its core's end

    def add(self, window: Estimate, core: slice, labels: Array) -> tuple[Genotypes, Array]:
        """The calls of its core, in the order of the window before, and their sets. `labels` name the core's markers.

        A window's margin is as long as its neighbour's on that side.
        """
        calls = window.genotypes
        if self._overlap is not None:
            self._join(window, *self._overlap)
        around = slice(2 * core.stop - len(calls.quality), None)
        self._overlap = calls.haplotypes[around].copy(), _sure(calls, around)
        alleles = window.first_allele[[core.start, core.stop]]
        own = Genotypes(
            calls.haplotypes[core],
            calls.dosage[slice(*alleles)].astype(np.float32),
            calls.quality[core],
            calls.phase_quality[core],
        )
        bin_of, sets = window.bin_of[core], np.empty(own.quality.shape, np.int64)
        cut_sets(own, self.ploidy, window.doubts, bin_of, labels, self._least, self._sets, sets)
        return own, sets

    def _join(self, window: Estimate, before: Array, was_sure: Array) -> None:
        """Put each plant's chains in the order that agrees best, near the join, with the calls `before`."""
        haplotypes, shared = window.genotypes.haplotypes, slice(len(before))
        weights = (was_sure & _sure(window.genotypes, shared)) * np.bartlett(len(before) + 2)[1:-1, None]
        for plant, ploidy in enumerate(self.ploidy.tolist()):
            differ = before[:, plant, :ploidy, None] != haplotypes[shared, plant, None, :ploidy]
            cost = np.tensordot(weights[:, plant], differ, 1)
            order, (one, other) = linear_sum_assignment(cost)[1], np.tril_indices(ploidy, -1)
            haplotypes[:, plant, :ploidy], cost = haplotypes[:, plant, order], cost[:, order]
            high, low = np.maximum(order[one], order[other]), np.minimum(order[one], order[other])
            window.doubts[plant, :, : len(one)] = window.doubts[plant][:, high * (high - 1) // 2 + low]
            lead = (cost[one, other] + cost[other, one] - cost[one, one] - cost[other, other]) / 2
            doubt = self._sets.doubt[plant, : len(one)]
            doubt[:] = np.clip(_PHRED_A_DIFFERENCE * lead, 0, doubt)


def _sure(calls: Genotypes, markers: slice) -> Array:
    return np.asarray(np.minimum(calls.quality[markers], calls.phase_quality[markers]) >= _ORDER)
