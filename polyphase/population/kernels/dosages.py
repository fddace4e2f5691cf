"""Between chains and dosages: what the chains predict, and what each plant's own data say."""

import math

import numpy as np

from polyphase.compiled.borrowing import borrow
from polyphase.compiled.jit import inline, int64, kernel
from polyphase.counts.kernels.dosages import Noise, Observed, Patterns, Setting, find_patterns, pattern_likelihoods
from polyphase.model.ragged import Array


@inline
def dosage_chances(predicted: Array, plant: int, row: int, ploidy: int, out: Array) -> None:
    """The distribution of the sum of the chains' alleles."""
    out[0] = 1
    for chain in range(ploidy):
        chance = predicted[plant, row, chain]
        out[chain + 1] = out[chain] * chance
        for dosage in range(chain, 0, -1):
            out[dosage] += (out[dosage - 1] - out[dosage]) * chance
        out[0] -= out[0] * chance


@kernel
def add_dosages(predicted: Array, ploidy: Array, sums: Array) -> None:
    """Add the chains' predictions to (plants, rows, dosages)."""
    chances = np.zeros(sums.shape[2], np.float32)
    for plant in range(len(ploidy)):
        for row in range(sums.shape[1]):
            dosage_chances(predicted, plant, row, ploidy[plant], chances)
            for dosage in range(ploidy[plant] + 1):
                sums[plant, row, dosage] += chances[dosage]


@kernel
def fill_likelihoods(
    observed: Observed, noise: Noise, patterns: Patterns, bias: Array, level: Array, out: Array
) -> None:
    """Into (plants, rows, dosages), under each row's bias and level of noise."""
    observed, noise, patterns = borrow(observed), borrow(noise), borrow(patterns)
    for row in range(len(bias)):
        find_patterns(observed, row, patterns)
        pattern_likelihoods(observed, noise, row, Setting(bias[row], level[row], int64(0), 0.0), patterns)
        for plant in range(len(out)):
            for dosage in range(observed.ploidy[plant] + 1):
                out[plant, row, dosage] = patterns.likelihood[patterns.of_sample[plant], dosage]


@kernel
def score_settings(
    observed: Observed, noise: Noise, patterns: Patterns, predicted: Array, bias: Array, level: Array
) -> Array:
    """The log chance of each row's data under each of its settings (rows, settings), given the chains' predictions."""
    observed, noise, patterns = borrow(observed), borrow(noise), borrow(patterns)
    ploidy, scores = observed.ploidy, np.empty(bias.shape)
    chances = np.zeros((len(ploidy), predicted.shape[2] + 1), np.float32)
    for row in range(len(bias)):
        find_patterns(observed, row, patterns)
        for plant in range(len(ploidy)):
            dosage_chances(predicted, plant, row, ploidy[plant], chances[plant])
        for index in range(bias.shape[1]):
            setting = Setting(bias[row, index], level[row, index], int64(0), 0.0)
            score, product = pattern_likelihoods(observed, noise, row, setting, patterns), 1.0
            for plant in range(len(ploidy)):
                chance, pattern = np.float32(0), patterns.of_sample[plant]
                for dosage in range(ploidy[plant] + 1):
                    chance += chances[plant, dosage] * patterns.likelihood[pattern, dosage]
                product *= float(chance)
                if product < 1e-200:
                    score, product = score + math.log(product), 1.0
            scores[row, index] = score + math.log(product)
    return scores
