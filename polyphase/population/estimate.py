"""A window of a population, from its data to its calls."""

from __future__ import annotations

import numpy as np

from polyphase.model.ragged import Array
from polyphase.model.sites import MISSING
from polyphase.population import tuning
from polyphase.population.contract import Estimate, Population
from polyphase.population.kernels.calls import Genotypes, call_genotypes, weigh_in
from polyphase.population.regression import regress
from polyphase.population.rounds import Search
from polyphase.population.self_check import check_hidden, explained_by_plant, weight_of
from polyphase.population.window import Window


def restarts_for(calls: int) -> int:
    """For a contig with so many plants times markers."""
    return int(np.clip(tuning.RESTART_CALLS // calls, 1, tuning.RESTARTS))


def estimate(population: Population, restarts: int, rng: np.random.Generator) -> Estimate:
    window = Window(population, rng)
    chances, leaning, doubts, copied = _searched(window, restarts, rng)
    check, regression = check_hidden(window, chances), 0.0
    if check.left > (1 - tuning.WELL_EXPLAINED) * check.whole > 0:
        regressed = regress(window)
        regression = weight_of(regressed, chances, window)
        chances += np.float32(regression) * (regressed - chances)
        check = check_hidden(window, chances)
    shared = explained_by_plant(window, chances)
    weigh_in(chances, window.likelihood, population.ploidy, tuning.STRAYS, tuning.STRAY_PRIOR)
    first = population.first_row[:-1]
    genotypes, r2 = _genotypes(window, chances, leaning), _known_variance(chances, window.typed.any(axis=1))[first]
    first_allele = population.first_row + np.arange(len(first) + 1)
    statistics = r2, _noise(window)[:, first], copied[first], regression
    return Estimate(genotypes, first_allele, doubts, window.bin_of, check, shared, *statistics)


def _searched(window: Window, restarts: int, rng: np.random.Generator) -> tuple[Array, Array, Array, Array]:
    """The mean predictions of all searches; from each plant's best, its chains' alleles and doubts; and `copied`."""
    chances, best = np.zeros_like(window.data.likelihood), np.full(len(window.typed), -np.inf)
    for number in range(restarts):
        search = Search(window, rng)
        search.learn(with_noise=number == 0)
        search.copy(chances)
        own, better = _leaning(search), search.fit > best
        if number == 0:
            leaning, doubts, odds = own, search.doubts, search.rates.as_arrays().mutation
        else:
            leaning[better], doubts[better] = own[better], search.doubts[better]
        best = np.maximum(best, search.fit)
        del search  # the next one needs its memory
    chances /= np.float32(restarts * tuning.AVERAGED_ROUNDS)
    return chances, leaning, doubts, 1 / (1 + odds)


def _leaning(search: Search) -> Array:
    """Given a dosage, only the predictions and the reads that link markers say which chains have the allele."""
    message, predicted = search.chains[:2]
    for plant, offsets in enumerate(search.window.links.offsets):
        read = np.flatnonzero(np.diff(offsets))
        present, absent = (
            predicted[plant, read] * message[plant, read],
            (1 - predicted[plant, read]) * (1 - message[plant, read]),
        )
        predicted[plant, read] = np.minimum(present / (present + absent), 1 - 1e-6)
    return predicted


def _genotypes(window: Window, chances: Array, leaning: Array) -> Genotypes:
    """A plant or a marker with no data is left missing."""
    population, first_row = window.population, window.population.first_row
    shape = len(population.position), len(chances)
    out = Genotypes(
        np.full((*shape, leaning.shape[2]), MISSING, np.int8),
        np.empty((shape[0] + first_row[-1], shape[1]), np.float32),
        np.empty(shape, np.uint8),
        np.empty(shape, np.uint8),
    )
    call_genotypes(chances, leaning, population.ploidy, first_row, out)
    unseen = ~(window.typed.any(axis=0) | (population.panel >= 0).any(axis=0))[first_row[:-1]]
    for cells in np.s_[unseen], np.s_[:, ~window.typed.any(axis=1)]:
        out.haplotypes[cells], out.quality[cells] = MISSING, 0
    return out


def _known_variance(posteriors: Array, plants: Array) -> Array:
    """(rows): the variance of the expected dosages among the plants in a mask, over that of the dosages."""
    dosage, weight = np.arange(posteriors.shape[2], dtype=np.float32), plants / max(plants.sum(), 1)
    expected = posteriors @ dosage
    mean = weight @ expected
    known, whole = weight @ expected**2 - mean**2, weight @ (posteriors @ dosage**2) - mean**2
    return np.asarray(np.clip(known / np.maximum(whole, 1e-9), 0, 1), np.float32)


def _noise(window: Window) -> Array:
    fitted, rows = window.noise, window.population.rows
    counted = rows.has_counts
    called = window.typed.any(axis=0) & ~counted
    values = np.exp(fitted.bias), fitted.noise.dispersion[fitted.level], fitted.noise.call_error[fitted.level]
    return np.where([counted, counted, called], values, np.nan).astype(np.float32)
