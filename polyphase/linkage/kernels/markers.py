"""One row at a time, given the inheritance: the parents' columns, its bias and noise, and the offspring's dosages."""

import math
from typing import NamedTuple

import numpy as np

from polyphase.compiled.bits import count_bits
from polyphase.compiled.jit import inline, int64, kernel, leaf
from polyphase.linkage.kernels.chain import divide_out
from polyphase.linkage.kernels.choices import decide, log_sum, score_columns, score_dosages
from polyphase.linkage.kernels.layout import Choices, Design, Meiosis, Noise, Observed
from polyphase.linkage.kernels.likelihood import Patterns, find_patterns, into_batches, pattern_likelihoods
from polyphase.linkage.kernels.vectors import LANES, add_to, borrowed, fill, lane_product, load, splat, store
from polyphase.model.ragged import Array

MAX_BIASES = 41
FINEST_BIAS = 0.1  # the least step between the log odds that are tried


class Posteriors(NamedTuple):
    """The offspring's inheritance, as the rows of a chunk see it."""

    pairs: Array  # float32 (bins, pairs, LANES); no bins while inheritance is unknown
    bin: Array  # int64 (rows)
    source: Array  # int64 (rows): its number among the rows whose messages are in `pairs`, or -1
    columns: Array  # those rows' `Chains.columns`
    message: Array  # and their `Chains.message`


class Weights(NamedTuple):
    """What is learnt of each row."""

    columns: Array  # float32 (rows, parents, columns): chances, if it is linked
    dosages: Array  # float32 (rows, parents, dosages): chances, if it is not
    linkage: Array  # float64 (rows): log likelihood ratio of the two
    bias: Array  # float64 (rows): log odds
    level: Array  # int64 (rows)
    level_score: Array  # float64 (rows, levels): log likelihood


class Room(NamedTuple):
    """Scratch arrays."""

    patterns: Patterns
    likelihood: Array  # float32 (batches, dosages, LANES)
    predicted: Array  # float32 (2, batches, dosages, LANES)
    cavity: Array  # float32 (pairs, LANES)
    dosage_prior: Array  # float64 (parents, dosages)
    joint: Array  # float64 (parents, dosages, MAX_BIASES): log chance of the data, a parent's dosage and a bias
    evidence: Array  # float64 (MAX_BIASES)
    transfer: Array  # float32 (parents, gametes, dosages): chance of each dosage in a gamete
    stream: Array  # int64 (1)


@inline
def _own(room: Room, sample: int) -> Array:
    return room.patterns.likelihood[room.patterns.of_sample[sample]]


@inline
def _bias_grid(patterns: Patterns, noise: Noise, level: int) -> tuple[int, float]:
    """How many biases to try on each side of 0, and their step: about as fine as the counts can tell."""
    reads = 0.0
    for pattern in range(patterns.extent[0]):
        depth = patterns.found[pattern, 2] + patterns.found[pattern, 3]
        reads += patterns.found[pattern, 4] * depth / (1 + depth * noise.dispersion[level])
    step = max(FINEST_BIAS, noise.bias_step / math.sqrt(reads / 5 + noise.bias_spread**-2))
    return min(int(4 * noise.bias_spread / step), MAX_BIASES // 2) if reads else 0, step


@inline
def _bias_prior(noise: Noise, bias: float) -> float:
    """Student's t with 6 degrees of freedom, since a few markers are biased far more than the rest."""
    return -3.5 * math.log1p((bias / noise.bias_spread) ** 2 / 6)


@leaf
def _likelihoods(
    design: Design, observed: Observed, noise: Noise, room: Room, row: int, bias: float, level: int
) -> float:
    scale = pattern_likelihoods(observed, noise, row, bias, level, room.patterns)
    into_batches(design, room.patterns, room.likelihood)
    return scale + _bias_prior(noise, bias)


@leaf
def _sum_by_dosage(design: Design, chances: Array, out: Array) -> None:
    for parent in range(len(design.ploidy)):
        for dosage in range(out.shape[1]):
            out[parent, dosage] = 1e-30
        for column in range(1 << design.ploidy[parent]):
            out[parent, count_bits(column)] += chances[parent, column]


@leaf
def _weigh_dosages(meiosis: Meiosis, design: Design, choices: Choices, room: Room) -> float:
    """The log evidence of an unlinked row, with the parents' dosages as the candidates."""
    for parent in range(len(design.ploidy)):
        choices.size[parent] = design.ploidy[parent] + 1
        for dosage in range(design.ploidy[parent] + 1):
            own = _own(room, design.parent_sample[parent])[dosage]
            choices.candidate[parent, dosage] = dosage
            choices.prior[parent, dosage] = math.log(room.dosage_prior[parent, dosage] * own)
    score_dosages(meiosis, design, choices, room.likelihood)
    return decide(design, choices, 0.0, room.stream)


@leaf
def _peak(room: Room, reach: int, step: float) -> float:
    """The posterior mean of the bias around the best one tried."""
    best = 0
    for index in range(2 * reach + 1):
        best = index if room.evidence[index] > room.evidence[best] else best
    total, moment = 0.0, 0.0
    for index in range(max(best - 1, 0), min(best + 1, 2 * reach) + 1):
        weight = math.exp(room.evidence[index] - room.evidence[best])
        total, moment = total + weight, moment + weight * (index - reach) * step
    return moment / total


@leaf
def _unlinked(
    meiosis: Meiosis,
    design: Design,
    choices: Choices,
    observed: Observed,
    noise: Noise,
    room: Room,
    row: int,
    level: int,
    reach: int,
    step: float,
) -> float:
    """The log evidence of an unlinked row over all biases. Fills `room.joint`, relative to it."""
    for index in range(2 * reach + 1):
        scale = _likelihoods(design, observed, noise, room, row, (index - reach) * step, level)
        room.evidence[index] = scale + _weigh_dosages(meiosis, design, choices, room)
        for parent in range(len(design.ploidy)):
            for dosage in range(design.ploidy[parent] + 1):
                room.joint[parent, dosage, index] = room.evidence[index] + choices.posterior[parent, dosage]
    total = log_sum(room.evidence, 2 * reach + 1)
    for parent in range(len(design.ploidy)):
        for dosage in range(design.ploidy[parent] + 1):
            for index in range(2 * reach + 1):
                room.joint[parent, dosage, index] -= total
    return total


@leaf
def _plausible_dosages(
    design: Design, noise: Noise, room: Room, parent: int, index: int, biases: int, margin: float
) -> int:
    """A bit for each dosage of the parent that is worth trying with this bias."""
    allowed = 0
    for dosage in range(design.ploidy[parent] + 1):
        top = -math.inf
        for other in range(biases):
            top = max(top, room.joint[parent, dosage, other])
        if top > -margin and room.joint[parent, dosage, index] > top - noise.bias_margin:
            allowed |= 1 << dosage
    return allowed


@leaf
def _linked(
    meiosis: Meiosis,
    design: Design,
    choices: Choices,
    observed: Observed,
    noise: Noise,
    room: Room,
    row: int,
    level: int,
    reach: int,
    step: float,
    margin: float,
    jointly: bool,
    prior: Array,
    out: Array,
) -> float:
    """The log evidence of a linked row over all biases, and in `out` each parent's chances of its columns."""
    total = -math.inf
    for index in range(2 * reach + 1):
        room.evidence[index], fewest = -math.inf, 1
        for parent in range(len(design.ploidy)):
            allowed, count = _plausible_dosages(design, noise, room, parent, index, 2 * reach + 1, margin), 0
            for column in range(1 << design.ploidy[parent]):
                if allowed >> count_bits(column) & 1:
                    choices.candidate[parent, count] = column
                    count += 1
            choices.size[parent], fewest = count, min(fewest, count)
        if not fewest:
            continue
        scale = _likelihoods(design, observed, noise, room, row, (index - reach) * step, level)
        for parent in range(len(design.ploidy)):
            own = _own(room, design.parent_sample[parent])
            for i in range(choices.size[parent]):
                column = choices.candidate[parent, i]
                choices.prior[parent, i] = math.log(prior[parent, column] * own[count_bits(column)] + 1e-40)
        score_columns(meiosis, design, choices, room.likelihood, room.cavity, jointly)
        evidence = room.evidence[index] = scale + decide(design, choices, 0.0, room.stream)
        total = max(total, evidence) + math.log1p(math.exp(-abs(total - evidence)))
        share = math.exp(evidence - total)
        for parent in range(len(design.ploidy)):
            for column in range(out.shape[1]):
                out[parent, column] *= 1 - share
            for i in range(choices.size[parent]):
                out[parent, choices.candidate[parent, i]] += share * math.exp(choices.posterior[parent, i])
    return total


@leaf
def _take_cavity(meiosis: Meiosis, design: Design, posteriors: Posteriors, row: int, room: Room, spare: Array) -> None:
    """The posteriors at the row's bin, without its own message."""
    pairs, source = posteriors.pairs[posteriors.bin[row]], posteriors.source[row]
    if source >= 0:
        divide_out(meiosis, design, posteriors.columns[source], posteriors.message[source], pairs, room.cavity, spare)
    else:
        for pair in range(len(pairs)):
            store(room.cavity, pair, load(pairs, pair))


@leaf
def _fill_transfer(meiosis: Meiosis, design: Design, columns: Array, transfer: Array) -> None:
    for parent in range(len(design.ploidy)):
        for gamete in range(meiosis.gametes[parent]):
            for dosage in range(transfer.shape[2]):
                transfer[parent, gamete, dosage] = 0
        for column in range(1 << design.ploidy[parent]):
            for gamete in range(meiosis.gametes[parent] if columns[parent, column] > 1e-7 else 0):
                transfer[parent, gamete, meiosis.dosage[parent, column, gamete]] += columns[parent, column]


@inline
def _mix(posterior: Array, gametes: int, transfer: Array, size: int, out: Array) -> None:
    for dosage in range(size):
        total = splat(0)
        for gamete in range(gametes):
            total += load(posterior, gamete) * splat(transfer[gamete, dosage])
        store(out, dosage, total)


@leaf
def _predict_linked(meiosis: Meiosis, design: Design, columns: Array, room: Room, spare: Array, out: Array) -> None:
    """Each offspring's chance of each dosage before its own data, from the cavity and the chances of the columns."""
    _fill_transfer(meiosis, design, columns, room.transfer)
    fill(out, out.shape[0] * out.shape[1], 0)
    for family in range(len(design.family_parents)):
        a, b = design.family_parents[family, 0], design.family_parents[family, 1]
        height, width, gametes = meiosis.chromatids[a] + 1, meiosis.chromatids[b] + 1, meiosis.gametes[b]
        for batch in range(design.family_batches[family], design.family_batches[family + 1]):
            chain, dosages = design.batch_chains[batch], out[batch]
            pairs, together = room.cavity[design.chain_pairs[chain] :], design.batch_chains[batch + 1] == chain + 1
            if not together:
                _mix(pairs, meiosis.gametes[a], room.transfer[a], height, spare[1])
                _mix(pairs[meiosis.gametes[a] :], gametes, room.transfer[b], width, spare[0])
            for g in range(meiosis.gametes[a] if together else 1):
                if together:
                    _mix(pairs[g * gametes :], gametes, room.transfer[b], width, spare[0])
                for first in range(height):
                    chance = splat(room.transfer[a, g, first]) if together else load(spare[1], first)
                    for second in range(width):
                        add_to(dosages, first + second, chance * load(spare[0], second))


@leaf
def _predict_unlinked(meiosis: Meiosis, design: Design, dosages: Array, out: Array) -> None:
    """The same from the chances of the parents' dosages alone."""
    fill(out, out.shape[0] * out.shape[1], 0)
    for family in range(len(design.family_parents)):
        a, b = design.family_parents[family, 0], design.family_parents[family, 1]
        for first in range(meiosis.chromatids[a] + 1):
            for second in range(meiosis.chromatids[b] + 1):
                mother, father = 0.0, 0.0
                for dosage in range(dosages.shape[1]):
                    mother += dosages[a, dosage] * meiosis.segregation[a, dosage, first]
                    father += dosages[b, dosage] * meiosis.segregation[b, dosage, second]
                for batch in range(design.family_batches[family], design.family_batches[family + 1]):
                    add_to(out[batch], first + second, splat(mother * father))


@leaf
def _log_chance(predicted: Array, likelihood: Array) -> float:
    total = 0.0
    for batch in range(len(predicted)):
        chance = splat(0)
        for dosage in range(predicted.shape[1]):
            chance += load(predicted[batch], dosage) * load(likelihood[batch], dosage)
        total += math.log(lane_product(chance))
    return total


@leaf
def _best_level(
    design: Design, observed: Observed, noise: Noise, room: Room, row: int, bias: float, every: bool, score: Array
) -> int:
    """Score levels against `room.predicted[0]`: `every` one, or those on the way from the usual one to the best."""
    best = usual = int64(np.argmax(noise.level_prior))
    for level in range(len(score)):
        score[level] = -math.inf
    for step in range(len(score)):
        level = usual + step if usual + step < len(score) else len(score) - 1 - step
        if every or abs(level - best) <= 1:
            score[level] = _likelihoods(design, observed, noise, room, row, bias, level)
            score[level] += _log_chance(room.predicted[0], room.likelihood)
            if score[level] + noise.level_prior[level] > score[best] + noise.level_prior[best]:
                best = level
    return best


@kernel
def weigh(
    meiosis: Meiosis,
    design: Design,
    choices: Choices,
    observed: Observed,
    noise: Noise,
    posteriors: Posteriors,
    prior: Array,
    margin: Array,
    every_level: bool,
    room: Room,
    out: Weights,
) -> None:
    """Weigh every row, given the `prior` chances of its columns (rows, parents, columns).

    A row is weighed at the usual level of noise, and again if it then suggests another. Columns are tried only for
    dosages that segregation puts within its `margin` nats of the best.
    """
    meiosis, design, choices, observed, noise, room = borrowed((meiosis, design, choices, observed, noise, room))
    usual = int64(np.argmax(noise.level_prior))
    for row in range(len(prior)):
        find_patterns(observed, row, room.patterns)
        _sum_by_dosage(design, prior[row], room.dosage_prior)
        level, unlinked, linked, apart = usual, -math.inf, -math.inf, (0.0, usual)
        reach, step = _bias_grid(room.patterns, noise, usual)
        for attempt in range(2):
            evidence = _unlinked(meiosis, design, choices, observed, noise, room, row, level, reach, step)
            if evidence + noise.level_prior[level] > unlinked:
                unlinked, apart = evidence + noise.level_prior[level], (_peak(room, reach, step), level)
                for parent in range(len(design.ploidy)):
                    for dosage in range(design.ploidy[parent] + 1):
                        out.dosages[row, parent, dosage] = math.exp(log_sum(room.joint[parent, dosage], 2 * reach + 1))
            if not len(posteriors.pairs):
                break
            _take_cavity(meiosis, design, posteriors, row, room, choices.vectors[0])
            linked = noise.level_prior[level] + _linked(
                meiosis,
                design,
                choices,
                observed,
                noise,
                room,
                row,
                level,
                reach,
                step,
                margin[row],
                posteriors.source[row] >= 0,  # the inheritance is least sure without a row that helped to fix it
                prior[row],
                out.columns[row],
            )
            if linked == -math.inf:
                break
            out.bias[row], out.level[row] = _peak(room, reach, step), level
            if attempt == 0:
                _predict_linked(meiosis, design, out.columns[row], room, choices.vectors, room.predicted[0])
                level = _best_level(
                    design, observed, noise, room, row, out.bias[row], every_level, out.level_score[row]
                )
                if level == usual:
                    break
        out.linkage[row] = max(linked - unlinked, -1e4)
        if out.linkage[row] < noise.misfit_odds:
            out.bias[row], out.level[row] = apart


@kernel
def prepare(
    meiosis: Meiosis,
    design: Design,
    choices: Choices,
    observed: Observed,
    noise: Noise,
    prior: Array,
    weights: Weights,
    room: Room,
    likelihood: Array,
    own: Array,
    dosages: Array,
    unlinked: Array,
) -> None:
    """At each row's bias and level: the offspring's `likelihood`, the parents' `own` and their unlinked posterior
    `dosages` (both (rows, parents, dosages), the second as logs), and the log evidence of being `unlinked`."""
    meiosis, design, choices, observed, noise, room = borrowed((meiosis, design, choices, observed, noise, room))
    for row in range(len(prior)):
        find_patterns(observed, row, room.patterns)
        _sum_by_dosage(design, prior[row], room.dosage_prior)
        _likelihoods(design, observed, noise, room, row, weights.bias[row], weights.level[row])
        into_batches(design, room.patterns, likelihood[row])
        unlinked[row] = _weigh_dosages(meiosis, design, choices, room)
        for parent in range(len(design.ploidy)):
            for dosage in range(design.ploidy[parent] + 1):
                own[row, parent, dosage] = _own(room, design.parent_sample[parent])[dosage]
                dosages[row, parent, dosage] = choices.posterior[parent, dosage]


@kernel
def impute(
    meiosis: Meiosis,
    design: Design,
    observed: Observed,
    noise: Noise,
    posteriors: Posteriors,
    weights: Weights,
    linked: Array,
    counted: Array,
    has_reads: Array,
    room: Room,
    spare: Array,
    out: Array,
    own: Array,
) -> None:
    """Each offspring's chance of each dosage, in `out` (rows, samples, dosages), and all likelihoods in `own`.

    `linked` is each row's chance of being so. Where a row is `counted`, its reads are in the posteriors already.
    """
    meiosis, design, observed, noise, room, spare = borrowed((meiosis, design, observed, noise, room, spare))
    ploidy, likelihood, pattern = observed.ploidy, room.patterns.likelihood, room.patterns.of_sample
    for row in range(len(linked)):
        find_patterns(observed, row, room.patterns)
        _likelihoods(design, observed, noise, room, row, weights.bias[row], weights.level[row])
        _take_cavity(meiosis, design, posteriors, row, room, spare[0])
        _predict_linked(meiosis, design, weights.columns[row], room, spare, room.predicted[0])
        _predict_unlinked(meiosis, design, weights.dosages[row], room.predicted[1])
        for sample in range(len(ploidy)):
            for dosage in range(ploidy[sample] + 1):
                own[row, sample, dosage] = likelihood[pattern[sample], dosage]
        for batch in range(len(design.batch_samples)):
            for index in range(LANES):
                sample = design.batch_samples[batch, index]
                if sample < 0:
                    continue
                size, spent = ploidy[sample] + 1, counted[row] and has_reads[sample]
                for kind in range(2):
                    share, total = 1 - linked[row] if kind else linked[row], 1e-30
                    for dosage in range(size):
                        data = own[row, sample, dosage]
                        room.evidence[dosage] = room.predicted[kind, batch, dosage, index] * (
                            1.0 if spent and not kind else data
                        )
                        total += room.evidence[dosage]
                    share /= total
                    for dosage in range(size):
                        out[row, sample, dosage] += share * room.evidence[dosage]
