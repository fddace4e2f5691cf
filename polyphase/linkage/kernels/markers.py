"""One row at a time, given the inheritance: the parents' columns, and its bias and noise."""

import math

import numpy as np

from polyphase.compiled.borrowing import borrow
from polyphase.compiled.jit import int64, kernel, leaf
from polyphase.compiled.lanes import lane_product, load, splat_batch
from polyphase.counts.kernels.dosages import find_patterns
from polyphase.linkage.kernels.choices import log_sum
from polyphase.linkage.kernels.evidence import (
    Grid,
    best_bias,
    beyond_grid,
    bias_grid,
    linked_evidence,
    sum_by_dosage,
    unlinked_evidence,
    weigh_dosages,
    widened,
)
from polyphase.linkage.kernels.imputation import predict_linked
from polyphase.linkage.kernels.layout import Mating
from polyphase.linkage.kernels.room import (
    Posteriors,
    Prepared,
    Room,
    Weighing,
    Weights,
    into_batches,
    own_likelihood,
    set_likelihoods,
    take_cavity,
)
from polyphase.model.ragged import Array

FEW_ROWS = 200  # an inheritance that rests on no more is in such doubt that gametes are scored jointly


@leaf
def _log_chance(predicted: Array, likelihood: Array) -> float:
    total = 0.0
    for batch in range(len(predicted)):
        chance = splat_batch(0)
        for dosage in range(predicted.shape[1]):
            chance += load(predicted[batch], dosage) * load(likelihood[batch], dosage)
        total += math.log(lane_product(chance))
    return total


@leaf
def _best_level(weighing: Weighing, row: int, bias: float, every: bool, score: Array) -> int:
    """Score levels against `room.predicted[0]`: `every` one, or those on the way from the usual one to the best."""
    _, mating, _, observed, noise, room = weighing
    best = usual = int64(np.argmax(noise.level_prior))
    for level in range(len(score)):
        score[level] = -math.inf
    for step in range(len(score)):
        level = usual + step if usual + step < len(score) else len(score) - 1 - step
        if every or abs(level - best) <= 1:
            score[level] = set_likelihoods(mating, observed, noise, room, row, bias, level)
            score[level] += _log_chance(room.predicted[0], room.likelihood)
            if score[level] + noise.level_prior[level] > score[best] + noise.level_prior[best]:
                best = level
    return best


@leaf
def _sum_over_biases(mating: Mating, room: Room, grid: Grid, dosages: Array) -> None:
    for parent in range(len(mating.ploidy)):
        for dosage in range(mating.ploidy[parent] + 1):
            dosages[parent, dosage] = math.exp(log_sum(room.joint[parent, dosage], 2 * grid.reach + 1))


@kernel
def weigh(
    weighing: Weighing,
    posteriors: Posteriors,
    prior: Array,
    margin: Array,
    misfit_odds: float,
    every_level: bool,
    out: Weights,
) -> None:
    """Weigh every row, given the `prior` chances of its columns (rows, parents, columns).

    A row is weighed at the usual level of noise, and again if it then suggests another. Columns are tried only for
    dosages that segregation puts within its `margin` nats of the best.
    """
    weighing = borrow(weighing)
    meiosis, mating, choices, observed, noise, room = weighing
    usual, jointly = int64(np.argmax(noise.level_prior)), len(posteriors.columns) <= FEW_ROWS
    for row in range(len(prior)):
        find_patterns(observed, row, room.patterns)
        sum_by_dosage(mating, prior[row], room.dosage_prior)
        level, unlinked, linked, apart = usual, -math.inf, -math.inf, (0.0, usual)
        grid = bias_grid(room.patterns, noise, usual)
        for attempt in range(2):
            grid = Grid(level, grid.reach, grid.step)
            evidence = unlinked_evidence(weighing, row, grid)
            if attempt == 0 and beyond_grid(room, grid.reach):
                grid = widened(grid)
                evidence = unlinked_evidence(weighing, row, grid)
            if evidence + noise.level_prior[level] > unlinked:
                unlinked, apart = evidence + noise.level_prior[level], (best_bias(room, grid), level)
                _sum_over_biases(mating, room, grid, out.dosages[row])
            if not len(posteriors.pairs):
                break
            take_cavity(meiosis, mating, posteriors, row, room, choices.vectors[0])
            linked = linked_evidence(weighing, row, grid, margin[row], jointly, prior[row], out.columns[row])
            linked += noise.level_prior[level]
            if linked == -math.inf:
                break
            out.bias[row], out.level[row] = best_bias(room, grid), level
            if attempt == 0:
                predict_linked(meiosis, mating, out.columns[row], room, choices.vectors, room.predicted[0])
                level = _best_level(weighing, row, out.bias[row], every_level, out.level_score[row])
                if level == usual:
                    break
        out.linkage[row] = max(linked - unlinked, -1e4)
        if out.linkage[row] < misfit_odds:
            out.bias[row], out.level[row] = apart


@kernel
def prepare(weighing: Weighing, prior: Array, weights: Weights, out: Prepared) -> None:
    meiosis, mating, choices, observed, noise, room = borrow(weighing)
    for row in range(len(prior)):
        find_patterns(observed, row, room.patterns)
        sum_by_dosage(mating, prior[row], room.dosage_prior)
        set_likelihoods(mating, observed, noise, room, row, weights.bias[row], weights.level[row])
        into_batches(mating, room.patterns, out.likelihood[row])
        out.unlinked[row] = weigh_dosages(meiosis, mating, choices, room)
        for parent in range(len(mating.ploidy)):
            for dosage in range(mating.ploidy[parent] + 1):
                out.own[row, parent, dosage] = own_likelihood(room, mating.parent_sample[parent])[dosage]
                out.dosages[row, parent, dosage] = choices.posterior[parent, dosage]
