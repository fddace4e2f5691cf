"""A row's evidence of being linked and of being unlinked, each summed over a grid of allele biases."""

import math
from typing import NamedTuple

from polyphase.compiled.bits import count_bits
from polyphase.compiled.jit import inline, int64
from polyphase.counts.kernels.dosages import Noise, Patterns, Setting
from polyphase.linkage.kernels.choices import decide, log_sum, score_columns, score_ratios
from polyphase.linkage.kernels.layout import Choices, Mating, Meiosis, Ratios
from polyphase.linkage.kernels.room import MAX_BIASES, Room, Weighing, own_likelihood, set_likelihoods, with_bias
from polyphase.linkage.tuning import BIAS_MARGIN, BIAS_STEP
from polyphase.model.ragged import Array

FINEST_BIAS = 0.1  # the least step between the log odds that are tried


class Grid(NamedTuple):
    """The settings that are tried at a row: `reach` biases on each side of the middle one's, a `step` apart."""

    middle: Setting
    reach: int
    step: float


@inline
def bias_grid(patterns: Patterns, noise: Noise, level: int) -> Grid:
    """The usual biases, about as fine as the counts can tell. Without counts there is only one."""
    reads = 0.0
    for pattern in range(patterns.extent[0]):
        depth = patterns.found[pattern, 2] + patterns.found[pattern, 3]
        reads += patterns.found[pattern, 4] * depth / (1 + depth * noise.dispersion[level])
    step = max(FINEST_BIAS, BIAS_STEP / math.sqrt(reads / 5 + noise.bias_spread**-2))
    reach = min(max(int(4 * noise.bias_spread / step), 1), MAX_BIASES // 2) if reads else 0
    return Grid(Setting(0.0, level, int64(0), 0.0), reach, step)


@inline
def _setting(grid: Grid, index: int) -> Setting:
    return with_bias(grid.middle, grid.middle.bias + (index - grid.reach) * grid.step)


@inline
def _grid_prior(noise: Noise, grid: Grid) -> float:
    return float(noise.level_prior[grid.middle.level] + noise.scope_prior[grid.middle.scope])


@inline
def best_setting(room: Room, grid: Grid) -> Setting:
    """With the posterior mean of the bias around the best one tried."""
    best, reach = 0, grid.reach
    for index in range(2 * reach + 1):
        best = index if room.evidence[index] > room.evidence[best] else best
    total, moment = 0.0, 0.0
    for index in range(max(best - 1, 0), min(best + 1, 2 * reach) + 1):
        weight = math.exp(room.evidence[index] - room.evidence[best])
        total, moment = total + weight, moment + weight * (index - reach) * grid.step
    return with_bias(grid.middle, grid.middle.bias + moment / total)


@inline
def sum_by_dosage(mating: Mating, chances: Array, out: Array) -> None:
    for parent in range(len(mating.ploidy)):
        for dosage in range(out.shape[1]):
            out[parent, dosage] = 1e-30
        for column in range(1 << mating.ploidy[parent]):
            out[parent, count_bits(column)] += chances[parent, column]


@inline
def weigh_ratios(meiosis: Meiosis, mating: Mating, ratios: Ratios, choices: Choices, room: Room) -> float:
    """The log evidence of an unlinked row, with the parents' ratios as the candidates."""
    for parent in range(len(mating.ploidy)):
        choices.size[parent], own = ratios.size[parent], own_likelihood(room, mating.parent_sample[parent])
        for ratio in range(ratios.size[parent]):
            dosage = ratios.dosage[parent, ratio]
            prior = room.dosage_prior[parent, dosage] * ratios.prior[parent, ratio]
            choices.prior[parent, ratio] = math.log(prior * own[dosage])
    score_ratios(meiosis, mating, ratios, choices, room.likelihood)
    return decide(mating, choices, 0.0, room.stream)


@inline
def unlinked_evidence(weighing: Weighing, row: int, grid: Grid) -> float:
    """The log evidence of an unlinked row over all biases. Fills `room.joint`, relative to it."""
    meiosis, mating, ratios, choices, observed, noise, room = weighing
    biases = 2 * grid.reach + 1
    for index in range(biases):
        scale = set_likelihoods(mating, observed, noise, room, row, _setting(grid, index))
        room.evidence[index] = scale + weigh_ratios(meiosis, mating, ratios, choices, room)
        for parent in range(len(mating.ploidy)):
            for ratio in range(ratios.size[parent]):
                room.joint[parent, ratio, index] = room.evidence[index] + choices.posterior[parent, ratio]
    total = log_sum(room.evidence, biases)
    for parent in range(len(mating.ploidy)):
        for ratio in range(ratios.size[parent]):
            for index in range(biases):
                room.joint[parent, ratio, index] -= total
    return total + _grid_prior(noise, grid)


@inline
def _plausible_dosages(ratios: Ratios, room: Room, parent: int, index: int, biases: int, margin: float) -> int:
    """A bit for each dosage of the parent that is worth trying with this bias."""
    allowed = 0
    for ratio in range(ratios.size[parent]):
        top = -math.inf
        for other in range(biases):
            top = max(top, room.joint[parent, ratio, other])
        if top > -margin and room.joint[parent, ratio, index] > top - BIAS_MARGIN:
            allowed |= 1 << ratios.dosage[parent, ratio]
    return allowed


@inline
def linked_evidence(
    weighing: Weighing, row: int, grid: Grid, margin: float, jointly: bool, prior: Array, out: Array
) -> float:
    """The log evidence of a linked row over all biases, and in `out` each parent's chances of its columns."""
    meiosis, mating, ratios, choices, observed, noise, room = weighing
    total, reach = -math.inf, grid.reach
    for index in range(2 * reach + 1):
        room.evidence[index], fewest = -math.inf, 1
        for parent in range(len(mating.ploidy)):
            allowed, count = _plausible_dosages(ratios, room, parent, index, 2 * reach + 1, margin), 0
            for column in range(1 << mating.ploidy[parent]):
                if allowed >> count_bits(column) & 1:
                    choices.candidate[parent, count] = column
                    count += 1
            choices.size[parent], fewest = count, min(fewest, count)
        if not fewest:
            continue
        scale = set_likelihoods(mating, observed, noise, room, row, _setting(grid, index))
        for parent in range(len(mating.ploidy)):
            own = own_likelihood(room, mating.parent_sample[parent])
            for i in range(choices.size[parent]):
                column = choices.candidate[parent, i]
                choices.prior[parent, i] = math.log(prior[parent, column] * own[count_bits(column)] + 1e-40)
        score_columns(meiosis, mating, choices, room.likelihood, room.cavity, jointly)
        evidence = room.evidence[index] = scale + decide(mating, choices, 0.0, room.stream)
        total = max(total, evidence) + math.log1p(math.exp(-abs(total - evidence)))
        share = math.exp(evidence - total)
        for parent in range(len(mating.ploidy)):
            for column in range(out.shape[1]):
                out[parent, column] *= 1 - share
            for i in range(choices.size[parent]):
                out[parent, choices.candidate[parent, i]] += share * math.exp(choices.posterior[parent, i])
    return total + _grid_prior(noise, grid)
