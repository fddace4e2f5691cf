"""From the chances of dosages and of each chain's alleles to genotypes and phase sets."""

import math
from typing import NamedTuple

import numpy as np

from polyphase.compiled.borrowing import borrow
from polyphase.compiled.jit import inline, int64, kernel
from polyphase.model.ragged import Array
from polyphase.population.kernels.dosages import dosage_chances

MAX_QUALITY = 99
_ROUNDS = 12  # of expectation-maximisation


class Genotypes(NamedTuple):
    haplotypes: Array  # int8 (markers, plants, copies): the likeliest alleles, in the chains' order
    dosage: Array  # float32 (alleles, plants): expected copies of every allele of every marker
    quality: Array  # uint8 (markers, plants): phred chance that the dosage is wrong
    phase_quality: Array  # uint8 (markers, plants): and that the order is, if the dosage is right


class Sets(NamedTuple):
    """Where each plant's phase set stands after the markers so far."""

    label: Array  # int64 (plants): -1 before the first
    apart: Array  # bool (plants, pairs): whether some call of the set tells the pair of chains apart
    doubt: Array  # uint8 (plants, pairs): the lowest phred of an exchange since the last such call


@inline
def _phred(right: float) -> int:
    return int(-10 * math.log10(1 - right)) if right < 1 - 1e-9 else MAX_QUALITY


@kernel
def weigh_in(chances: Array, likelihood: Array, ploidy: Array, usual: float, prior_rows: float) -> None:
    """Turn predictions (plants, rows, dosages) into posteriors.

    Some share of a plant's dosages follows no prediction, and may be anything. Each plant's share is estimated, from
    `prior_rows` that show the `usual` one, so a plant that is unlike the rest keeps its own evidence.
    """
    ratio = np.empty(chances.shape[1], np.float32)
    for plant in range(len(ploidy)):
        dosages, typed, stray = ploidy[plant] + 1, 0, 0.1
        for row in range(len(ratio)):
            predicted = anything = np.float32(0)
            for dosage in range(dosages):
                predicted += chances[plant, row, dosage] * likelihood[plant, row, dosage]
                anything += likelihood[plant, row, dosage]
            ratio[typed] = predicted * dosages / anything
            typed += anything < 0.999 * dosages
        for _ in range(_ROUNDS):
            stray = _refined(stray, ratio[:typed], usual, prior_rows)
        for row in range(len(ratio)):
            whole = np.float32(0)
            for dosage in range(dosages):
                prior = (1 - stray) * chances[plant, row, dosage] + stray / dosages
                chances[plant, row, dosage] = prior * likelihood[plant, row, dosage]
                whole += chances[plant, row, dosage]
            for dosage in range(dosages):
                chances[plant, row, dosage] /= whole


@inline
def _refined(stray: float, ratio: Array, usual: float, prior_rows: float) -> float:
    """A step of Newton's method on the share's log odds, with the squared scores for the curvature."""
    score, square = prior_rows * (usual - stray), prior_rows * usual
    for own in ratio:
        derivative = stray / (stray + (1 - stray) * own) - stray
        score, square = score + derivative, square + derivative * derivative
    odds = stray / (1 - stray) * math.exp(min(max(score / (square + prior_rows * stray), -1.5), 1.5))
    return odds / (1 + odds)


@kernel
def call_genotypes(chances: Array, leaning: Array, ploidy: Array, first_row: Array, out: Genotypes) -> None:
    """Each row's allele goes to the chains with the highest `leaning` (plants, rows, copies) that are still free."""
    out, spread = borrow(out), np.zeros(chances.shape[2], np.float32)
    for start in range(0, len(first_row) - 1, 64):  # so that both the inputs' and the outputs' lines stay in the cache
        for plant in range(len(ploidy)):
            for marker in range(start, min(start + 64, len(first_row) - 1)):
                right, ordered, reference = 1.0, 1.0, np.float32(ploidy[plant])
                for chain in range(ploidy[plant]):
                    out.haplotypes[marker, plant, chain] = 0
                for row in range(first_row[marker], first_row[marker + 1]):
                    best, mean = _best_dosage(chances, plant, row, ploidy[plant])
                    placed = _place(leaning, plant, row, ploidy[plant], best, row - first_row[marker] + 1, marker, out)
                    right *= chances[plant, row, placed]
                    if 0 < placed < ploidy[plant]:
                        dosage_chances(leaning, plant, row, ploidy[plant], spread)
                        own = _column_chance(
                            leaning, plant, row, ploidy[plant], row - first_row[marker] + 1, marker, out
                        )
                        ordered *= own / (spread[placed] + 1e-37)
                    out.dosage[row + marker + 1, plant] = min(mean, reference)
                    reference -= out.dosage[row + marker + 1, plant]
                out.dosage[first_row[marker] + marker, plant] = reference
                out.quality[marker, plant], out.phase_quality[marker, plant] = _phred(right), _phred(ordered)


@inline
def _best_dosage(chances: Array, plant: int, row: int, ploidy: int) -> tuple[int, np.float32]:
    best, mean = 0, np.float32(0)
    for dosage in range(1, ploidy + 1):
        best = dosage if chances[plant, row, dosage] > chances[plant, row, best] else best
        mean += np.float32(dosage) * chances[plant, row, dosage]
    return best, mean


@inline
def _place(
    leaning: Array, plant: int, row: int, ploidy: int, copies: int, allele: int, marker: int, out: Genotypes
) -> int:
    """Returns how many copies found a free chain."""
    for placed in range(copies):
        best = -1
        for chain in range(ploidy):
            free = out.haplotypes[marker, plant, chain] == 0
            if free and (best < 0 or leaning[plant, row, chain] > leaning[plant, row, best]):
                best = chain
        if best < 0:
            return placed
        out.haplotypes[marker, plant, best] = allele
    return copies


@inline
def _column_chance(
    leaning: Array, plant: int, row: int, ploidy: int, allele: int, marker: int, out: Genotypes
) -> float:
    chance = 1.0
    for chain in range(ploidy):
        own = leaning[plant, row, chain]
        chance *= own if out.haplotypes[marker, plant, chain] == allele else 1 - own
    return chance


@kernel
def cut_sets(
    calls: Genotypes, ploidy: Array, doubts: Array, bin_of: Array, labels: Array, least: Array, sets: Sets, out: Array
) -> None:
    """Label the phased calls in `out` (markers, plants), going on from `sets`. A set takes its first marker's label.

    `doubts` is (plants, bins, pairs), for the edge after each bin. `least` has the phreds that a call's order and a
    link must reach. A doubtful exchange matters only between two calls that tell its pair apart.
    """
    calls, sets = borrow(calls), borrow(sets)
    for marker in range(len(out)):
        for plant in range(len(ploidy)):
            pairs = ploidy[plant] * (ploidy[plant] - 1) // 2
            for bin_ in range(bin_of[max(marker - 1, 0)], bin_of[marker]):
                for pair in range(pairs):
                    sets.doubt[plant, pair] = min(sets.doubt[plant, pair], doubts[plant, bin_, pair])
            differing = _differing(calls.haplotypes, marker, plant, ploidy[plant])
            out[marker, plant] = -1
            if differing and calls.phase_quality[marker, plant] >= least[0]:
                _extend(sets, plant, pairs, differing, least[1], labels[marker])
                out[marker, plant] = sets.label[plant]


@inline
def _differing(haplotypes: Array, marker: int, plant: int, ploidy: int) -> int:
    """A bit for each pair of chains whose alleles differ."""
    bits, pair = 0, 0
    for one in range(ploidy):
        for other in range(one):
            bits |= int64(haplotypes[marker, plant, one] != haplotypes[marker, plant, other]) << pair
            pair += 1
    return bits


@inline
def _extend(sets: Sets, plant: int, pairs: int, differing: int, least: int, label: int) -> None:
    cut = sets.label[plant] < 0
    for pair in range(pairs):
        cut |= differing >> pair & 1 and sets.apart[plant, pair] and sets.doubt[plant, pair] < least
    if cut:
        sets.label[plant] = label
    for pair in range(pairs):
        if differing >> pair & 1:
            sets.apart[plant, pair], sets.doubt[plant, pair] = True, MAX_QUALITY
        elif cut:
            sets.apart[plant, pair] = False
