"""A row's evidence of being linked and of being unlinked, each summed over a grid of allele biases."""

import math
from typing import NamedTuple

from polyphase.compiled.bits import count_bits
from polyphase.compiled.jit import inline, leaf
from polyphase.counts.kernels.dosages import Noise, Patterns
from polyphase.linkage.kernels.choices import decide, log_sum, score_columns, score_dosages
from polyphase.linkage.kernels.layout import Choices, Mating, Meiosis
from polyphase.linkage.kernels.room import MAX_BIASES, Room, Weighing, own_likelihood, set_likelihoods
from polyphase.linkage.tuning import BIAS_MARGIN, BIAS_STEP
from polyphase.model.ragged import Array

FINEST_BIAS = 0.1  # the least step between the log odds that are tried
EDGE_MARGIN = 3.5  # nats


class Grid(NamedTuple):
    """The noise that is tried at a row: one level, and `reach` biases on each side of 0, a `step` apart."""

    level: int
    reach: int
    step: float


@inline
def bias_grid(patterns: Patterns, noise: Noise, level: int) -> Grid:
    """Biases about as fine as the counts can tell."""
    reads = 0.0
    for pattern in range(patterns.extent[0]):
        depth = patterns.found[pattern, 2] + patterns.found[pattern, 3]
        reads += patterns.found[pattern, 4] * depth / (1 + depth * noise.dispersion[level])
    step = max(FINEST_BIAS, BIAS_STEP / math.sqrt(reads / 5 + noise.bias_spread**-2))
    return Grid(level, min(int(4 * noise.bias_spread / step), MAX_BIASES // 2) if reads else 0, step)


@inline
def beyond_grid(room: Room, reach: int) -> bool:
    """Whether an outermost bias fits about as well as the best, so that the true one may lie further out."""
    edge = max(room.evidence[0], room.evidence[2 * reach])
    return bool(reach > 1 and edge > log_sum(room.evidence, 2 * reach + 1) - EDGE_MARGIN)


@inline
def widened(grid: Grid) -> Grid:
    wider = min(2 * grid.reach, MAX_BIASES // 2)
    return Grid(grid.level, wider, grid.step * 2 * grid.reach / wider)


@leaf
def best_bias(room: Room, grid: Grid) -> float:
    """The posterior mean of the bias around the best one tried."""
    best, reach = 0, grid.reach
    for index in range(2 * reach + 1):
        best = index if room.evidence[index] > room.evidence[best] else best
    total, moment = 0.0, 0.0
    for index in range(max(best - 1, 0), min(best + 1, 2 * reach) + 1):
        weight = math.exp(room.evidence[index] - room.evidence[best])
        total, moment = total + weight, moment + weight * (index - reach) * grid.step
    return moment / total


@leaf
def sum_by_dosage(mating: Mating, chances: Array, out: Array) -> None:
    for parent in range(len(mating.ploidy)):
        for dosage in range(out.shape[1]):
            out[parent, dosage] = 1e-30
        for column in range(1 << mating.ploidy[parent]):
            out[parent, count_bits(column)] += chances[parent, column]


@leaf
def weigh_dosages(meiosis: Meiosis, mating: Mating, choices: Choices, room: Room) -> float:
    """The log evidence of an unlinked row, with the parents' dosages as the candidates."""
    for parent in range(len(mating.ploidy)):
        choices.size[parent] = mating.ploidy[parent] + 1
        for dosage in range(mating.ploidy[parent] + 1):
            own = own_likelihood(room, mating.parent_sample[parent])[dosage]
            choices.candidate[parent, dosage] = dosage
            choices.prior[parent, dosage] = math.log(room.dosage_prior[parent, dosage] * own)
    score_dosages(meiosis, mating, choices, room.likelihood)
    return decide(mating, choices, 0.0, room.stream)


@leaf
def unlinked_evidence(weighing: Weighing, row: int, grid: Grid) -> float:
    """The log evidence of an unlinked row over all biases. Fills `room.joint`, relative to it."""
    meiosis, mating, choices, observed, noise, room = weighing
    level, reach, step = grid
    for index in range(2 * reach + 1):
        scale = set_likelihoods(mating, observed, noise, room, row, (index - reach) * step, level)
        room.evidence[index] = scale + weigh_dosages(meiosis, mating, choices, room)
        for parent in range(len(mating.ploidy)):
            for dosage in range(mating.ploidy[parent] + 1):
                room.joint[parent, dosage, index] = room.evidence[index] + choices.posterior[parent, dosage]
    total = log_sum(room.evidence, 2 * reach + 1)
    for parent in range(len(mating.ploidy)):
        for dosage in range(mating.ploidy[parent] + 1):
            for index in range(2 * reach + 1):
                room.joint[parent, dosage, index] -= total
    return total


@leaf
def _plausible_dosages(mating: Mating, room: Room, parent: int, index: int, biases: int, margin: float) -> int:
    """A bit for each dosage of the parent that is worth trying with this bias."""
    allowed = 0
    for dosage in range(mating.ploidy[parent] + 1):
        top = -math.inf
        for other in range(biases):
            top = max(top, room.joint[parent, dosage, other])
        if top > -margin and room.joint[parent, dosage, index] > top - BIAS_MARGIN:
            allowed |= 1 << dosage
    return allowed


@leaf
def linked_evidence(
    weighing: Weighing, row: int, grid: Grid, margin: float, jointly: bool, prior: Array, out: Array
) -> float:
    """The log evidence of a linked row over all biases, and in `out` each parent's chances of its columns."""
    meiosis, mating, choices, observed, noise, room = weighing
    level, reach, step = grid
    total = -math.inf
    for index in range(2 * reach + 1):
        room.evidence[index], fewest = -math.inf, 1
        for parent in range(len(mating.ploidy)):
            allowed, count = _plausible_dosages(mating, room, parent, index, 2 * reach + 1, margin), 0
            for column in range(1 << mating.ploidy[parent]):
                if allowed >> count_bits(column) & 1:
                    choices.candidate[parent, count] = column
                    count += 1
            choices.size[parent], fewest = count, min(fewest, count)
        if not fewest:
            continue
        scale = set_likelihoods(mating, observed, noise, room, row, (index - reach) * step, level)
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
    return total
