"""One row at a time, given the inheritance: the parents' columns, and its bias, level and scope."""

import math
from typing import NamedTuple

import numpy as np

from polyphase.compiled.borrowing import borrow
from polyphase.compiled.jit import inline, int64, kernel
from polyphase.compiled.lanes import lane_product, load, splat_batch
from polyphase.counts.kernels.dosages import Setting, find_patterns
from polyphase.linkage.kernels.choices import log_sum
from polyphase.linkage.kernels.evidence import (
    Grid,
    best_setting,
    bias_grid,
    linked_evidence,
    sum_by_dosage,
    unlinked_evidence,
    weigh_ratios,
)
from polyphase.linkage.kernels.imputation import predict_linked
from polyphase.linkage.kernels.layout import Ratios
from polyphase.linkage.kernels.room import (
    Posteriors,
    Prepared,
    Room,
    Weighing,
    Weights,
    bias_prior,
    into_batches,
    own_likelihood,
    set_likelihoods,
    setting_of,
    take_cavity,
    with_bias,
    with_noise,
)
from polyphase.model.ragged import Array

FEW_ROWS = 200  # an inheritance that rests on no more is in such doubt that gametes are scored jointly
COARSE_BIAS = 0.25  # the step between the log odds while scopes are compared
COARSE_REACH = 3  # so many steps are tried with each of them
STRONGEST_BIAS = 3.0  # log odds
FOREIGN_STEP = 1.07  # the ratio of two shares of a paralogue, three of which reach midway to the next scope's
STRONG_BIAS = 4.4  # nats: the prior's price for a bias beyond the usual grid
HOPE = 2.0  # a better setting may gain this many times what a poor one gained by calling the row noisy


class Terms(NamedTuple):
    """How rows are weighed."""

    prior: Array  # float32 (rows, parents, columns)
    margin: Array  # float64 (rows): columns are tried only for dosages that segregation puts so close to the best
    most_gain: Array  # float64 (rows): nats that its data can be expected to give to another scope, at most
    misfit_odds: float
    every_level: bool
    traced: bool  # whether the inheritance is known
    jointly: bool  # see `score_columns`


class Fit(NamedTuple):
    evidence: float
    setting: Setting


class Fits(NamedTuple):
    """A row's best so far."""

    linked: Fit
    unlinked: Fit


@inline
def _log_chance(weighing: Weighing, row: int, setting: Setting) -> float:
    """Of the offspring's data, given the dosages in `room.predicted[0]`."""
    _, mating, _, _, observed, noise, room = weighing
    total, predicted = set_likelihoods(mating, observed, noise, room, row, setting), room.predicted[0]
    for batch in range(len(predicted)):
        chance = splat_batch(0)
        for dosage in range(predicted.shape[1]):
            chance += load(predicted[batch], dosage) * load(room.likelihood[batch], dosage)
        total += math.log(lane_product(chance))
    return total


@inline
def _best_level(weighing: Weighing, row: int, setting: Setting, every: bool) -> int:
    """Score `every` level, or those on the way from the setting's to the best."""
    best, usual, score, prior = setting.level, setting.level, weighing.room.level_score, weighing.noise.level_prior
    for level in range(len(score)):
        score[level] = -math.inf
    for step in range(len(score)):
        level = usual + step if usual + step < len(score) else len(score) - 1 - step
        if every or abs(level - best) <= 1:
            score[level] = _log_chance(weighing, row, with_noise(setting, level, setting.foreign))
            if score[level] + prior[level] > score[best] + prior[best]:
                best = level
    return best


@inline
def _best_foreign(weighing: Weighing, row: int, setting: Setting) -> float:
    """Deep counts tell a paralogue's share more finely than the scopes do."""
    best, top = setting.foreign, -math.inf
    for step in range(-3, 4 if setting.foreign else -3):
        foreign = setting.foreign * FOREIGN_STEP**step
        score = _log_chance(weighing, row, with_noise(setting, setting.level, foreign))
        if score > top:
            best, top = foreign, score
    return best


@inline
def _keep_unlinked(ratios: Ratios, room: Room, biases: int, dosages: Array, gametes: Array) -> None:
    for parent in range(len(dosages)):
        for dosage in range(dosages.shape[1]):
            dosages[parent, dosage], gametes[parent, dosage] = 0, 0
        for ratio in range(ratios.size[parent]):
            chance = math.exp(log_sum(room.joint[parent, ratio], biases))
            dosages[parent, ratios.dosage[parent, ratio]] += chance
            for dosage in range(ratios.gametes.shape[2]):
                gametes[parent, dosage] += chance * ratios.gametes[parent, ratio, dosage]


@inline
def _keep_linked(room: Room, columns: Array, level_score: Array) -> None:
    for parent in range(len(columns)):
        for column in range(columns.shape[1]):
            columns[parent, column] = room.columns[parent, column]
    for level in range(len(level_score)):
        level_score[level] = room.level_score[level]


@inline
def _improve(weighing: Weighing, terms: Terms, row: int, grid: Grid, fits: Fits, out: Weights) -> Fits:
    """Weigh the row on a grid, and again if it then suggests other noise. What beats the `fits` goes into `out`."""
    meiosis, mating, ratios, choices, _, _, room = weighing
    linked, unlinked = fits
    for attempt in range(2):
        evidence = unlinked_evidence(weighing, row, grid)
        if evidence > unlinked.evidence:
            unlinked = Fit(evidence, best_setting(room, grid))
            _keep_unlinked(ratios, room, 2 * grid.reach + 1, out.dosages[row], out.gametes[row])
        if not terms.traced:
            break
        evidence = linked_evidence(
            weighing, row, grid, terms.margin[row], terms.jointly, terms.prior[row], room.columns
        )
        if evidence == -math.inf:
            break
        setting = best_setting(room, grid)
        refined = setting
        if not attempt:
            predict_linked(meiosis, mating, room.columns, room, choices.vectors, room.predicted[0])
            refined = with_noise(setting, setting.level, _best_foreign(weighing, row, setting))
            refined = with_noise(refined, _best_level(weighing, row, refined, terms.every_level), refined.foreign)
        if evidence > linked.evidence:
            linked = Fit(evidence, setting)
            _keep_linked(room, out.columns[row], out.level_score[row])
        if refined.level == setting.level and refined.foreign == setting.foreign:
            break
        grid = Grid(with_bias(refined, grid.middle.bias), grid.reach, grid.step)
    return Fits(linked, unlinked)


@inline
def _chosen(fits: Fits, misfit_odds: float) -> Setting:
    linked, unlinked = fits
    return linked.setting if linked.evidence >= unlinked.evidence + misfit_odds else unlinked.setting


@inline
def _hope(weighing: Weighing, terms: Terms, usual: int, fits: Fits, level_score: Array) -> float:
    """The nats that another setting might gain, going by how biased, noisy and unlinked the row seems."""
    strain = -bias_prior(weighing.noise, _chosen(fits, terms.misfit_odds).bias)
    if terms.traced:
        strain += max(fits.unlinked.evidence - fits.linked.evidence, 0.0)
        strain += max(level_score[max(fits.linked.setting.level, usual)] - level_score[usual], 0.0)
    return HOPE * strain


@inline
def _best_rival(weighing: Weighing, terms: Terms, row: int, usual: Grid, fits: Fits, hope: float, scopes: bool) -> Fit:
    """The best of the other `scopes`, or else of the strong biases, on a coarse grid. It tries only what has hope."""
    noise, room, best = weighing.noise, weighing.room, Fit(-math.inf, usual.middle)
    level = (usual.middle.level + _chosen(fits, terms.misfit_odds).level) // 2  # some of the noise may be real
    gain, leader = min(hope if terms.traced else math.inf, terms.most_gain[row]), fits.unlinked.evidence
    for scope in range(int64(scopes), len(noise.scope_prior) if scopes else 1):
        hopeful = gain > noise.scope_prior[0] - noise.scope_prior[scope] if scopes else hope > STRONG_BIAS
        if not hopeful or not (usual.reach or noise.silent[scope]):
            continue
        reach = min(COARSE_REACH, usual.reach) if scopes else int(STRONGEST_BIAS / max(COARSE_BIAS, usual.step))
        grid = Grid(Setting(0.0, level, scope, noise.foreign[scope]), reach, max(COARSE_BIAS, usual.step))
        evidence = unlinked_evidence(weighing, row, grid)
        leader = max(leader, evidence)
        if evidence + terms.misfit_odds > best.evidence:
            best = Fit(evidence + terms.misfit_odds, best_setting(room, grid))
        if terms.traced:
            margin = 2 * terms.margin[row] - (leader - evidence)  # wider, since a coarse grid misses the peak
            evidence = linked_evidence(weighing, row, grid, margin, terms.jointly, terms.prior[row], room.columns)
            if evidence > best.evidence:
                best = Fit(evidence, best_setting(room, grid))
    return best


@kernel
def weigh(weighing: Weighing, posteriors: Posteriors, terms: Terms, out: Weights) -> None:
    """Weigh every row as a usual marker. If it fits poorly so, weigh it again around the best rival settings."""
    weighing, terms, out = borrow(weighing), borrow(terms), borrow(out)
    meiosis, mating, _, choices, observed, noise, room = weighing
    usual = int64(np.argmax(noise.level_prior))
    for row in range(len(terms.prior)):
        find_patterns(observed, row, room.patterns)
        sum_by_dosage(mating, terms.prior[row], room.dosage_prior)
        if terms.traced:
            take_cavity(meiosis, mating, posteriors, row, room, choices.vectors[0])
        grid = bias_grid(room.patterns, noise, usual)
        nothing = Fit(-math.inf, grid.middle)
        fits = _improve(weighing, terms, row, grid, Fits(nothing, nothing), out)
        hope = _hope(weighing, terms, usual, fits, out.level_score[row])
        for attempt in range(2):
            rival = _best_rival(weighing, terms, row, grid, fits, hope, attempt > 0)
            if rival.evidence > -math.inf:
                middle = with_noise(rival.setting, usual, rival.setting.foreign)
                fits = _improve(weighing, terms, row, Grid(middle, min(grid.reach, COARSE_REACH), grid.step), fits, out)
        out.linkage[row] = max(fits.linked.evidence - fits.unlinked.evidence, -1e4)
        out.bias[row], out.level[row], out.scope[row], out.foreign[row] = _chosen(fits, terms.misfit_odds)


@kernel
def prepare(weighing: Weighing, prior: Array, weights: Weights, out: Prepared) -> None:
    meiosis, mating, ratios, choices, observed, noise, room = borrow(weighing)
    for row in range(len(prior)):
        find_patterns(observed, row, room.patterns)
        sum_by_dosage(mating, prior[row], room.dosage_prior)
        set_likelihoods(mating, observed, noise, room, row, setting_of(weights, row))
        into_batches(mating, room.patterns, out.likelihood[row])
        out.unlinked[row] = weigh_ratios(meiosis, mating, ratios, choices, room)
        for parent in range(len(mating.ploidy)):
            for dosage in range(mating.ploidy[parent] + 1):
                out.own[row, parent, dosage] = own_likelihood(room, mating.parent_sample[parent])[dosage]
            for ratio in range(ratios.size[parent]):
                out.dosages[row, parent, ratios.dosage[parent, ratio]] += math.exp(choices.posterior[parent, ratio])
            for dosage in range(ratios.gametes.shape[2]):
                out.gametes[row, parent, dosage] = ratios.gametes[parent, choices.chosen[parent], dosage]
