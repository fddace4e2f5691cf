"""What the kernels that take one row at a time are given, and the steps that they share."""

import math
from typing import NamedTuple

import numpy as np

from polyphase.compiled.jit import inline
from polyphase.compiled.lanes import BATCH, load, store
from polyphase.counts.kernels.dosages import Noise, Observed, Patterns, Setting, pattern_likelihoods
from polyphase.linkage.kernels.chain import divide_out
from polyphase.linkage.kernels.layout import Choices, Mating, Meiosis, Ratios
from polyphase.model.ragged import Array

MAX_BIASES = 41


class Posteriors(NamedTuple):
    """The offspring's inheritance, as the rows of a chunk see it."""

    pairs: Array  # float32 (bins, pairs, BATCH); no bins while inheritance is unknown
    bin: Array  # int64 (rows)
    source: Array  # int64 (rows): its number among the rows whose messages are in `pairs`, or -1
    columns: Array  # those rows' `Chains.columns`
    message: Array  # and their `Chains.message`


class Weights(NamedTuple):
    """What is learnt of each row."""

    columns: Array  # float32 (rows, parents, columns): chances, if it is linked
    dosages: Array  # float32 (rows, parents, dosages): chances, if it is not
    gametes: Array  # float32 (rows, parents, dosages): and then those of a gamete's dosages
    linkage: Array  # float64 (rows): log likelihood ratio of the two
    bias: Array  # float64 (rows): log odds
    level: Array  # int64 (rows)
    scope: Array  # int64 (rows)
    foreign: Array  # float64 (rows)
    level_score: Array  # float64 (rows, levels): log likelihood


class Prepared(NamedTuple):
    """Rows as the chains take them, each at its own setting."""

    likelihood: Array  # float32 (rows, batches, dosages, BATCH)
    own: Array  # float64 (rows, parents, dosages): likelihood of the parents' own data
    dosages: Array  # float64 (rows, parents, dosages): chances from segregation
    gametes: Array  # float32 (rows, parents, dosages): chances of a gamete's dosages, by the likeliest ratio
    unlinked: Array  # float64 (rows): log evidence


class Room(NamedTuple):
    """Scratch arrays."""

    patterns: Patterns
    likelihood: Array  # float32 (batches, dosages, BATCH)
    predicted: Array  # float32 (2, batches, dosages, BATCH)
    cavity: Array  # float32 (pairs, BATCH)
    dosage_prior: Array  # float64 (parents, dosages)
    joint: Array  # float64 (parents, ratios, MAX_BIASES): log chance of the data, a parent's ratio and a bias
    evidence: Array  # float64 (MAX_BIASES)
    transfer: Array  # float32 (parents, gametes, dosages): chance of each dosage in a gamete
    columns: Array  # float32 (parents, columns): as in `Weights`, for the setting that is being tried
    level_score: Array  # float64 (levels): likewise
    stream: Array  # int64 (1)


class Weighing(NamedTuple):
    """Some rows, with the model and the room that weighing them takes. Hot steps are given only the parts they use."""

    meiosis: Meiosis
    mating: Mating
    ratios: Ratios
    choices: Choices
    observed: Observed
    noise: Noise
    room: Room


@inline
def own_likelihood(room: Room, sample: int) -> Array:
    return room.patterns.likelihood[room.patterns.of_sample[sample]]


@inline
def bias_prior(noise: Noise, bias: float) -> float:
    """Student's t with 3 degrees of freedom, since a few markers are biased far more than the rest."""
    return -2 * math.log1p((bias / noise.bias_spread) ** 2 / 2)


@inline
def with_bias(setting: Setting, bias: float) -> Setting:
    return Setting(bias, setting.level, setting.scope, setting.foreign)


@inline
def with_noise(setting: Setting, level: int, foreign: float) -> Setting:
    return Setting(setting.bias, level, setting.scope, foreign)


@inline
def setting_of(weights: Weights, row: int) -> Setting:
    return Setting(weights.bias[row], weights.level[row], weights.scope[row], weights.foreign[row])


@inline
def into_batches(mating: Mating, patterns: Patterns, out: Array) -> None:
    """Lay the likelihoods out as (batches, dosages, BATCH)."""
    samples, of_sample, likelihood = mating.batch_samples, patterns.of_sample, patterns.likelihood
    for batch in range(len(out)):
        for index in range(BATCH):
            pattern = np.uint64(of_sample[samples[batch, index]])
            for dosage in range(out.shape[1]):
                out[batch, dosage, index] = likelihood[pattern, dosage]


@inline
def set_likelihoods(mating: Mating, observed: Observed, noise: Noise, room: Room, row: int, setting: Setting) -> float:
    scale = pattern_likelihoods(observed, noise, row, setting, room.patterns)
    into_batches(mating, room.patterns, room.likelihood)
    return scale + bias_prior(noise, setting.bias)


@inline
def take_cavity(meiosis: Meiosis, mating: Mating, posteriors: Posteriors, row: int, room: Room, spare: Array) -> None:
    """The posteriors at the row's bin, without its own message."""
    pairs, source = posteriors.pairs[posteriors.bin[row]], posteriors.source[row]
    if source >= 0:
        divide_out(meiosis, mating, posteriors.columns[source], posteriors.message[source], pairs, room.cavity, spare)
    else:
        for pair in range(len(pairs)):
            store(room.cavity, pair, load(pairs, pair))
