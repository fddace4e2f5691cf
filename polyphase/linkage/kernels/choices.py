"""Weighing one row's candidates: a table of likelihoods for each family, then belief propagation among the parents."""

import math

import numpy as np

from polyphase.compiled.batches import add_to, fill
from polyphase.compiled.bits import gumbel
from polyphase.compiled.jit import inline, int64
from polyphase.compiled.lanes import BATCH, Lanes, lane_product, load, splat_batch, store
from polyphase.linkage.kernels.layout import Choices, Mating, Meiosis, Ratios
from polyphase.model.ragged import Array

ROUNDS = 3  # of belief propagation, where families form loops
NEGLIGIBLE = 20.0  # nats below the largest term of a sum
# No likelihood is below `OUTLIER`, so float32 holds a product of eight. Lifted, float64 holds that of sixteen lanes.
FACTORS, LIFT = 8, 2.0**48


@inline
def log_sum(terms: Array, count: int) -> float:
    top, total = -math.inf, 0.0
    for index in range(count):
        top = max(top, terms[index])
    for index in range(count):
        if terms[index] > top - NEGLIGIBLE:
            total += math.exp(terms[index] - top)
    return top + math.log(total) if total else top


@inline
def _tally(product: Array, cell: int, chances: Lanes) -> None:
    store(product, cell, load(product, cell) * chances)


@inline
def _open_table(choices: Choices, family: int, a: int, b: int) -> None:
    table, height, width = choices.table[family], choices.size[a], choices.size[b]
    fill(choices.product, height * width, 1)
    for i in range(height):
        for j in range(width):
            table[i, j] = 0.0


@inline
def _close_batch(mating: Mating, choices: Choices, family: int, batch: int) -> None:
    """Move the products into the table after the family's last batch, and before they can underflow."""
    a, b, table = mating.family_parents[family, 0], mating.family_parents[family, 1], choices.table[family]
    if (mating.family_batches[family + 1] - 1 - batch) % FACTORS == 0:
        for i in range(choices.size[a]):
            for j in range(choices.size[b]):
                cell = i * choices.size[b] + j
                lifted = lane_product(load(choices.product, cell) * LIFT)
                table[i, j] += math.log(lifted) - BATCH * math.log(LIFT)
                store(choices.product, cell, 1.0)


@inline
def gamete_dosages(meiosis: Meiosis, parent: int, column: int, posterior: Array, out: Array) -> None:
    """The chance of each dosage in the gamete of a chain that follows one parent."""
    dosage = meiosis.dosage[parent, column]
    fill(out, meiosis.chromatids[parent] + 1, 0)
    for gamete in range(meiosis.gametes[parent]):
        add_to(out, dosage[gamete], load(posterior, gamete))


@inline
def given_other(other: Array, other_size: int, likelihood: Array, size: int, out: Array) -> None:
    """The likelihood of each of `size` dosages of one gamete, given chances for the other's."""
    for own in range(size):
        total = splat_batch(0)
        for dosage in range(other_size):
            total += load(other, dosage) * load(likelihood, own + dosage)
        store(out, own, total)


@inline
def _score_sizes(choices: Choices, a: int, b: int, height: int, width: int, likelihood: Array) -> None:
    first, second, partial = choices.vectors[0], choices.vectors[1], choices.vectors[2]
    product, count = choices.product, choices.size[b]
    for i in range(choices.size[a]):
        for own in range(width):
            total = splat_batch(0)
            for dosage in range(height):
                total += load(first, i * height + dosage) * load(likelihood, own + dosage)
            store(partial, own, total)
        for j in range(i if a == b else 0, i + 1 if a == b else count):
            total = splat_batch(0)
            for dosage in range(width):
                total += load(partial, dosage) * load(second, j * width + dosage)
            _tally(product, i * count + j, total)


@inline
def _score_apart(meiosis: Meiosis, choices: Choices, a: int, b: int, likelihood: Array) -> None:
    """Score a batch whose gametes are independent. Each candidate's dosage chances wait in `vectors[0]` and `[1]`."""
    height, width = meiosis.chromatids[a] + 1, meiosis.chromatids[b] + 1
    if height == width == 3:  # constants let the compiler unroll the tetraploids' short loops
        _score_sizes(choices, a, b, int64(3), int64(3), likelihood)
    else:
        _score_sizes(choices, a, b, height, width, likelihood)


@inline
def _score_pairs(
    meiosis: Meiosis, choices: Choices, a: int, b: int, height: int, width: int, likelihood: Array, posterior: Array
) -> None:
    by_dosage, partial, product = choices.vectors[0], choices.vectors[1], choices.product
    gametes, count, fathers, dosages = meiosis.gametes[b], choices.size[b], choices.candidate[b], meiosis.dosage[b]
    for i in range(choices.size[a]):
        first = meiosis.dosage[a, choices.candidate[a, i]]
        fill(by_dosage, height * gametes, 0)
        for g in range(meiosis.gametes[a]):
            start = np.int64(first[g]) * gametes
            for o in range(gametes):
                add_to(by_dosage, start + o, load(posterior, g * gametes + o))
        for o in range(gametes):
            for own in range(width):
                total = splat_batch(0)
                for dosage in range(height):
                    total += load(by_dosage, dosage * gametes + o) * load(likelihood, own + dosage)
                store(partial, o * width + own, total)
        for j in range(i if a == b else 0, i + 1 if a == b else count):
            second, total = dosages[np.uint64(fathers[j])], splat_batch(0)
            for o in range(gametes):
                total += load(partial, o * width + np.int64(second[o]))
            _tally(product, i * count + j, total)


@inline
def _score_together(meiosis: Meiosis, choices: Choices, a: int, b: int, likelihood: Array, posterior: Array) -> None:
    """Score a batch from its posterior over pairs of gametes, summing out the mother's once for each of her columns."""
    height, width = meiosis.chromatids[a] + 1, meiosis.chromatids[b] + 1
    if height == width == 3:  # as in `_score_apart`
        _score_pairs(meiosis, choices, a, b, int64(3), int64(3), likelihood, posterior)
    else:
        _score_pairs(meiosis, choices, a, b, height, width, likelihood, posterior)


@inline
def _margins(height: int, width: int, posterior: Array, out: Array) -> None:
    """The mother's gametes' chances and then the father's, as two chains would hold them."""
    fill(out, height + width, 0)
    for g in range(height):
        total = splat_batch(0)
        for o in range(width):
            total += load(posterior, g * width + o)
            add_to(out, height + o, load(posterior, g * width + o))
        store(out, g, total)


@inline
def _candidate_dosages(meiosis: Meiosis, choices: Choices, parent: int, chances: Array, out: Array) -> None:
    size, gametes, dosages = meiosis.chromatids[parent] + 1, meiosis.gametes[parent], meiosis.dosage[parent]
    columns = choices.candidate[parent]
    fill(out, choices.size[parent] * size, 0)
    for i in range(choices.size[parent]):
        dosage = dosages[np.uint64(columns[i])]
        for gamete in range(gametes):
            add_to(out, i * size + np.int64(dosage[gamete]), load(chances, gamete))


@inline
def score_columns(
    meiosis: Meiosis, mating: Mating, choices: Choices, likelihood: Array, posterior: Array, jointly: bool
) -> None:
    """Fill the tables for candidate columns, given every chain's posterior without this row.

    Once the inheritance is known, doubts about a plant's two gametes are all but independent, which is cheaper than
    taking them `jointly`. That never holds in a selfing, where either gamete may be the first.
    """
    for family in range(len(mating.family_parents)):
        a, b = mating.family_parents[family, 0], mating.family_parents[family, 1]
        _open_table(choices, family, a, b)
        for batch in range(mating.family_batches[family], mating.family_batches[family + 1]):
            chain = mating.batch_chains[batch]
            chances, paired = posterior[mating.chain_pairs[chain] :], mating.batch_chains[batch + 1] == chain + 1
            if paired and (jointly or a == b):
                _score_together(meiosis, choices, a, b, likelihood[batch], chances)
            else:
                if paired:
                    _margins(meiosis.gametes[a], meiosis.gametes[b], chances, choices.vectors[2])
                    chances = choices.vectors[2]
                _candidate_dosages(meiosis, choices, a, chances, choices.vectors[0])
                _candidate_dosages(meiosis, choices, b, chances[meiosis.gametes[a] :], choices.vectors[1])
                _score_apart(meiosis, choices, a, b, likelihood[batch])
            _close_batch(mating, choices, family, batch)


@inline
def score_ratios(meiosis: Meiosis, mating: Mating, ratios: Ratios, choices: Choices, likelihood: Array) -> None:
    """Fill the tables for candidate ratios, from segregation alone."""
    for family in range(len(mating.family_parents)):
        a, b = mating.family_parents[family, 0], mating.family_parents[family, 1]
        _open_table(choices, family, a, b)
        for side in range(2):
            parent = b if side else a
            size = meiosis.chromatids[parent] + 1
            for i in range(choices.size[parent]):
                chances = ratios.gametes[parent, i]
                for dosage in range(size):
                    store(choices.vectors[side], i * size + dosage, chances[dosage])
        for batch in range(mating.family_batches[family], mating.family_batches[family + 1]):
            _score_apart(meiosis, choices, a, b, likelihood[batch])
            _close_batch(mating, choices, family, batch)


@inline
def _entry(table: Array, family: int, side: int, own: int, other: int) -> float:
    return table[family, other, own] if side else table[family, own, other]


@inline
def _propagate(mating: Mating, choices: Choices) -> None:
    """Each parent's posterior, not normalised. It is exact where the families form no loop."""
    count, posterior, inbox, families = choices.size, choices.posterior, choices.inbox, len(mating.family_parents)
    for parent in range(len(count)):
        for i in range(count[parent]):
            posterior[parent, i] = choices.prior[parent, i]
    for family in range(families):
        a, b = mating.family_parents[family, 0], mating.family_parents[family, 1]
        for i in range(max(count[a], count[b])):
            inbox[family, 0, i], inbox[family, 1, i] = 0.0, 0.0
            if a == b:
                posterior[a, i] += choices.table[family, i, i]
    for visit in range(1 if families == 1 else ROUNDS * families):
        family = visit % families
        for side in range(2):
            own, other = mating.family_parents[family, side], mating.family_parents[family, 1 - side]
            for i in range(count[own] if own != other else 0):
                for j in range(count[other]):
                    outside = posterior[other, j] - inbox[family, 1 - side, j]
                    choices.terms[j] = _entry(choices.table, family, side, i, j) + outside
                message = log_sum(choices.terms, count[other])
                posterior[own, i] += message - inbox[family, side, i]
                inbox[family, side, i] = message


@inline
def _condition(mating: Mating, choices: Choices, parent: int) -> None:
    """Put in `terms` the parent's posterior given the choices for the parents before it."""
    for i in range(choices.size[parent]):
        choices.terms[i] = choices.posterior[parent, i]
    for family in range(len(mating.family_parents)):
        for side in range(2):
            other = mating.family_parents[family, 1 - side]
            if mating.family_parents[family, side] == parent and other < parent:
                for i in range(choices.size[parent]):
                    known = _entry(choices.table, family, side, i, choices.chosen[other])
                    choices.terms[i] += known - choices.inbox[family, side, i]


@inline
def decide(mating: Mating, choices: Choices, heat: float, stream: Array) -> float:
    """Choose a candidate for each parent and normalise the posteriors. Returns the log evidence of all choices.

    At a `heat` of 1 the choice is a draw from the posterior, and at 0 its mode. The evidence is the choice's joint
    chance with the data over its posterior chance.
    """
    _propagate(mating, choices)
    evidence = 0.0
    for parent in range(len(choices.size)):
        count, best, top = choices.size[parent], 0, -math.inf
        _condition(mating, choices, parent)
        for i in range(count):
            value = choices.terms[i] + (heat * gumbel(stream) if heat else 0.0)
            if value > top:
                best, top = i, value
        choices.chosen[parent] = best
        evidence += choices.prior[parent, best] - choices.terms[best] + log_sum(choices.terms, count)
        total = log_sum(choices.posterior[parent], count)
        for i in range(count):
            choices.posterior[parent, i] -= total
    for family in range(len(mating.family_parents)):
        a, b = mating.family_parents[family, 0], mating.family_parents[family, 1]
        evidence += choices.table[family, choices.chosen[a], choices.chosen[b]]
    return evidence
