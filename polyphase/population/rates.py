"""The rates of changing template and of mutation, which are estimated again after each round."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from polyphase.model.ragged import Array
from polyphase.population import tuning
from polyphase.population.kernels.layout import Rates, Tallies
from polyphase.population.window import Window

_LEAST_JUMP = 1e-7
_LONGEST_STEP = 1.2  # of a log rate


@dataclass
class CopyingRates:
    window: Window
    jumps: float  # of a usual haplotype over the window
    edges: Array  # float64 (bins + 1): the share of them at each edge
    plant_jumps: Array  # float64 (plants): a factor
    mutation: float  # the log of its usual odds
    row_mutation: Array  # float64 (rows): added to that
    plant_mutation: Array  # float64 (plants): likewise

    @classmethod
    def first(cls, window: Window) -> CopyingRates:
        (plants, rows), mutation = window.typed.shape, np.log(tuning.FIRST_MUTATION)
        return cls(
            window, tuning.FIRST_JUMPS, window.lengths, np.ones(plants), mutation, np.zeros(rows), np.zeros(plants)
        )

    def as_arrays(self) -> Rates:
        jump = _LEAST_JUMP - np.expm1(-self.jumps * self.edges)
        rates = jump, self.plant_jumps, np.exp(self.mutation + self.row_mutation), np.exp(self.plant_mutation)
        return Rates._make(own.astype(np.float32) for own in rates)

    def new_tallies(self) -> Tallies:
        plants, rows = self.window.typed.shape
        return Tallies._make(map(np.zeros, [len(self.edges), plants, (rows, 2), (plants, 2), plants]))

    def refit(self, seen: Tallies, plants: Array, in_detail: bool) -> None:
        """After a visit to these plants. Only `in_detail` are the usual mutation, edges and plants estimated.

        While founders are learnt, a high rate of its own would let a bad join, or a plant that none fits yet, stay so.
        A mutation looks much like an error in the data, and is the rarer, so it gets only what those leave unexplained.
        """
        ploidy = self.window.data.ploidy
        self.jumps = max(seen.jumps.sum() / (ploidy[plants] @ self.plant_jumps[plants]), tuning.FEWEST_JUMPS)
        before = self.mutation
        if in_detail and self.window.noise_is_known:
            step = _step(seen.mutation.sum(axis=0), 0, 0)
            self.mutation = float(np.clip(before + step, *np.log(tuning.MUTATION_RANGE)))
        self.row_mutation = _effects(self.row_mutation, seen.mutation, self.mutation - before)
        if in_detail:
            usual = self.window.lengths * seen.jumps.sum()
            edges = self.window.lengths * (seen.jumps + tuning.JUMP_PRIOR) / (usual + tuning.JUMP_PRIOR)
            self.edges = edges / (edges.sum() or 1)
            self.plant_jumps = (seen.plant_jumps + tuning.JUMP_PRIOR) / (ploidy * self.jumps + tuning.JUMP_PRIOR)
            self.plant_mutation = _effects(self.plant_mutation, seen.plant_mutation, self.mutation - before)


def _effects(effects: Array, scores: Array, taken: float) -> Array:
    """The effects after a step on what is left of their scores, now that the common rate has `taken` one."""
    precision = tuning.MUTATION_SPREAD**-2
    return np.asarray(effects + _step(scores.T, precision * effects + taken * scores[:, 1], precision))


def _step(score: Array, held_back: Array | float, precision: float) -> Array:
    """Newton's, on a log rate."""
    curvature = score[1] + np.maximum(-score[0], 0) + precision + 1e-9
    return np.asarray(np.clip((score[0] - held_back) / curvature, -_LONGEST_STEP, _LONGEST_STEP))
