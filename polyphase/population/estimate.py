"""A window of a population, from its data to its calls."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from polyphase.model.ragged import Array
from polyphase.model.sites import MISSING
from polyphase.population import tuning
from polyphase.population.contract import Estimate, Population
from polyphase.population.kernels.calls import Genotypes, call_genotypes, weigh_in
from polyphase.population.kernels.votes import vote_on_phase
from polyphase.population.regression import regress
from polyphase.population.rounds import Search
from polyphase.population.self_check import check_hidden, explained_by_plant, weight_of
from polyphase.population.window import Window


def estimate(population: Population, contig_markers: int, rng: np.random.Generator) -> Estimate:
    window, regression = Window(population, rng), 0.0
    affordable = tuning.SEARCHED_CALLS // (contig_markers * len(population.ploidy))
    chances, leaning, doubts, copied, found = _searched(window, affordable, rng)
    if not found:
        regressed = regress(window)
        regression = weight_of(regressed, chances, window)
        chances += np.float32(regression) * (regressed - chances)
    check = check_hidden(window, chances)
    shared = explained_by_plant(window, chances)
    weigh_in(chances, window.likelihood, population.ploidy, tuning.STRAYS, tuning.STRAY_PRIOR)
    first = population.first_row[:-1]
    genotypes, r2 = _genotypes(window, chances, leaning), _known_variance(chances, window.typed.sum(axis=1) > 0)[first]
    first_allele = population.first_row + np.arange(len(first) + 1)
    statistics = r2, _noise(window)[:, first], copied[first], regression
    return Estimate(genotypes, first_allele, doubts, window.bin_of, check, shared, *statistics)


class _Searched(NamedTuple):
    chances: Array  # the searches' mean predictions of dosages
    leaning: Array  # their chains' chances of the alleles, as they vote
    doubts: Array
    copied: Array  # float32 (rows)
    found: bool  # whether shared haplotypes explain most of the data


def _searched(window: Window, affordable: int, rng: np.random.Generator) -> _Searched:
    """The restarts end if the first search finds no founders, however long it tries."""
    chances, leanings, doubts, found = np.zeros_like(window.data.likelihood), list[Array](), list[Array](), True
    restarts = np.clip(affordable, 1, tuning.RESTARTS[not window.needs_founders])
    rounds = int(np.clip(affordable * tuning.FINDING_ROUNDS[0], *tuning.FINDING_ROUNDS))
    while found and len(leanings) < restarts:
        search = Search(window, rng)
        if window.needs_founders and not search.find_founders(rounds):
            if leanings:
                restarts -= 1
                continue
            found = False
        search.settle()
        search.copy(chances)
        leanings.append(_leaning(search))
        doubts.append(search.doubts)
        copied = 1 / (1 + search.rates.as_arrays().mutation)
        del search  # the next one needs its memory
    chances /= np.float32(len(leanings) * tuning.AVERAGED_ROUNDS)
    if len(leanings) == 1:
        return _Searched(chances, leanings[0], doubts[0], copied, found)
    stacked = np.stack(leanings), np.stack(doubts)
    vote_on_phase(*stacked, window.data.ploidy, window.track.bin_rows)
    return _Searched(chances, stacked[0][0], stacked[1][0].copy(), copied, found)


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
    unseen = (window.typed.sum(axis=0) + (population.panel >= 0).sum(axis=0) == 0)[first_row[:-1]]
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
