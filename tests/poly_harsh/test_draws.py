"""The prior on columns, the draws in doubtful stretches, and what is lost without the sampler or the restarts."""

from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers_model import random_problem

import polyphase
from polyphase import Design, Options
from polyphase.poly_harsh import tuning
from polyphase.poly_harsh.kernels.columns import pack, unpack
from polyphase.poly_harsh.kernels.draws import FLIP, SWITCH, draw_doublings, order_chances
from polyphase.poly_harsh.repeats import fit_prior
from polyphase.poly_harsh.stretches import Components


@pytest.mark.parametrize(("ploidy", "reads"), [(2, 200), (3, 25), (4, 120)])  # few reads leave several components
def test_the_score_and_a_climb_count_repeated_columns(ploidy, reads):
    rng = np.random.default_rng(ploidy)
    problem = random_problem(rng, 50, ploidy, reads, most_alleles=3).with_repeats(rng)
    state = problem.random_state(rng)
    columns, before = pack(state), problem.log_posterior(state)
    assert problem.posterior.score(columns) == pytest.approx(before, abs=0.02)
    after = problem.posterior.climb(columns)[0]
    assert before < after == pytest.approx(problem.log_posterior(unpack(columns, ploidy)), abs=0.02)


def test_the_odds_of_another_dosage_count_the_columns_on_both_sides():
    rng = np.random.default_rng(0)
    problem = random_problem(rng, 40, 3, 30).with_repeats(rng)
    state = problem.called
    found, base = problem.posterior.alternatives(pack(state)).dosage, problem.log_posterior(state)
    for site in 0, 5, 20, 39:
        others = [state ^ np.outer(np.arange(40) == site, change) for change in np.eye(3, dtype=bool)]
        assert found[site] == pytest.approx(sum(np.exp(problem.log_posterior(one) - base) for one in others), rel=0.01)


def test_sweeps_and_doublings_together_visit_states_as_often_as_the_posterior_says():
    rng, sweeps = np.random.default_rng(1), 20_000
    problem = random_problem(rng, 3, 3, 10, call_cost=0.0).with_repeats(rng)
    states, posterior = problem.states(), problem.posterior
    expected = np.exp([problem.log_posterior(state) for state in states])
    expected /= expected.sum()
    columns, visits = pack(states[0]), Counter()
    runs = [np.array(bounds) for bounds in ([[0, 3]], [[0, 1], [1, 3]], [[0, 2], [2, 3]])]
    for sweep in range(sweeps):
        posterior.sample(columns, rng)
        draw_doublings(posterior.layout, posterior.model, posterior.prior, columns, runs[sweep % 3], sweep << 20)
        visits[columns.tobytes()] += 1
    seen = np.array([visits[pack(state).tobytes()] for state in states]) / sweeps
    by_chance = np.abs(rng.multinomial(sweeps, expected) / sweeps - expected).sum()
    assert np.abs(seen - expected).sum() < 1.5 * by_chance < 0.2


def test_which_haplotype_is_doubled_is_drawn_as_the_read_counts_say():
    rng = np.random.default_rng(0)
    problem = random_problem(rng, 10, 3, 7, call_cost=0.0, error=(0.001, 0.002))
    dense = np.repeat([[0] * 10, [1] * 10], [4, 3], axis=0)
    posterior = replace(problem, dense=dense, weights=np.ones(7, np.float32), foreign=np.zeros(7, np.float32)).posterior
    columns, copies = pack(np.tile(np.array([0, 0, 1], np.int8), (10, 1))), []
    for seed in range(3000):
        draw_doublings(posterior.layout, posterior.model, posterior.prior, columns, np.array([[0, 10]]), seed << 20)
        copies.append(unpack(columns, 3).sum() / 10)
    assert np.mean(np.equal(copies, 1)) == pytest.approx(2**4 / (2**4 + 2**3), abs=0.04)


def test_the_flanks_of_a_stretch_stay_as_they_are():
    rng = np.random.default_rng(0)
    problem = random_problem(rng, 20, 4, 20)
    free, columns = np.arange(20) >= 10, pack(problem.called)
    replace(problem.posterior, free=free).sample(columns, rng)
    changed = columns != pack(problem.called)
    assert changed[free].any() and not changed[~free].any()


@pytest.mark.parametrize("seed", range(5))
def test_a_draws_switch_and_flip_are_found_whatever_the_order_of_its_haplotypes(seed):
    rng = np.random.default_rng(seed)
    reported = rng.permuted(np.tile(np.arange(4, dtype=np.int8), (30, 1)), axis=1)
    drawn, firm = reported.copy(), np.full((30, 6), -9, np.float32)
    drawn[10:, [0, 1]], drawn[20, [2, 3]] = reported[10:, [1, 0]], reported[20, [3, 2]]
    drawn = np.ascontiguousarray(drawn[:, rng.permutation(4)])
    chances = order_chances(reported, drawn, np.ones(30, bool), np.zeros(30, np.int64), firm, firm)
    assert np.argwhere(chances > 0.99).tolist() == [[10, 0, SWITCH], [20, 5, FLIP]]
    assert np.isnan(chances[0]).all() and np.nanmedian(chances) == pytest.approx(np.exp(-9), rel=0.01)


def test_the_prior_learns_how_often_columns_repeat():
    rng = np.random.default_rng(0)
    fresh = pack(rng.integers(0, 2, (2000, 6)).astype(np.int8))
    for share in 0.0, 0.7:
        columns = fresh[np.maximum.accumulate(np.arange(2000) * (rng.random(2000) >= share))]
        prior = fit_prior(columns, np.zeros(2000, int), 6)
        assert prior.repeat.sum() == pytest.approx(share, abs=0.05)
        assert prior.new[2:5] == pytest.approx(1 / 64, rel=0.2)


def test_no_stretch_leaves_its_component():
    marked = np.isin(np.arange(30), [1, 8, 10, 14, 29])
    assert Components(np.array([0, 10, 30])).stretches(marked, 2).tolist() == [[0, 4], [6, 10], [10, 17], [27, 30]]


@cache
def study(design):
    return polyphase.simulate_window(design)


def accuracy(design):
    data = study(design)
    (phased,) = polyphase.phase_arrays(data.sites, data.called, Options(distrust_genotypes=True))
    return polyphase.compare_haplotypes(data.truth[0], phased)


def test_the_draws_mend_dosages_and_see_doubts_that_the_best_state_hides(monkeypatch):
    design = Design(reads="hifi", depth=16, length=6_000_000, diversity=0.0005, seed=11)
    sampled = accuracy(design)
    monkeypatch.setattr(tuning, "DRAWS", 0)
    unsampled = accuracy(design)
    assert sampled.wrong_dosages < 0.95 * unsampled.wrong_dosages
    (_, claimed, made), (_, claimed_unsampled, made_unsampled) = (
        one.reliability("GQ", 5) for one in (sampled, unsampled)
    )
    assert made / claimed < 1.3 < made_unsampled / claimed_unsampled


def test_short_reads_claim_about_the_wrong_dosages_that_they_make():
    _, claimed, made = accuracy(Design(reads="short", depth=24, length=400_000)).reliability("GQ", 0)
    assert made / 2 < claimed < 3 * made


def test_restarts_mend_what_one_search_gets_wrong(monkeypatch):
    design = Design(ploidy=6, reads="hifi", depth=48, length=300_000)
    monkeypatch.setattr(tuning, "DRAWS", 0)  # which would mend much of it too
    restarted = accuracy(design)
    monkeypatch.setattr(tuning, "PASSES", 0)
    assert restarted.wrong_dosages < 0.5 * accuracy(design).wrong_dosages
