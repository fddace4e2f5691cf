"""The default method's kernels, against the posterior as `helpers_model` spells it out."""

from collections import Counter
from dataclasses import replace
from itertools import combinations, permutations

import numba
import numpy as np
import pytest
from helpers_model import random_problem

from polyphase.cohort.draws import Averaged
from polyphase.compiled.lanes import LANES, load, log, store
from polyphase.model import ReadMatrix
from polyphase.poly_harsh.kernels.columns import pack, unpack
from polyphase.poly_harsh.kernels.doubling import copy_odds_in_cohort
from polyphase.poly_harsh.posterior import merge_identical


def exchanged(state, a, b, sites):
    other = state.copy()
    other[sites, a], other[sites, b] = state[sites, b], state[sites, a]
    return other


@pytest.mark.parametrize("ploidy", [2, 5, 12])
def test_columns_survive_packing(ploidy):
    alleles = np.random.default_rng(ploidy).integers(0, 32, (200, ploidy)).astype(np.int8)
    assert (unpack(pack(alleles), ploidy) == alleles).all()
    alleles[0, -1] = -1
    assert pack(alleles)[0] == -1


def test_the_logarithm_is_accurate_and_compiles_to_vectors():
    def logs(values, out):
        for lane in range(0, len(values), LANES):
            store(out, lane, log(load(values, lane)))

    values = np.geomspace(1e-11, 1e11, 4000, dtype=np.float32)
    out = np.empty_like(values)
    compiled = numba.njit(logs)
    compiled(values, out)
    assert "fmul <8 x float>" in compiled.inspect_llvm(compiled.signatures[0])
    assert out == pytest.approx(np.log(values.astype(float)), abs=1e-5)


@pytest.mark.parametrize("templates", [0, 16])
@pytest.mark.parametrize("ploidy", [2, 3, 4, 6, 12])
def test_the_score_is_the_log_posterior(ploidy, templates):
    rng = np.random.default_rng(ploidy)
    problem = random_problem(rng, 12, ploidy, 60, most_alleles=4, templates=templates)
    for state in problem.called, problem.random_state(rng):
        assert problem.posterior.score(pack(state)) == pytest.approx(problem.log_posterior(state), abs=0.01)


def test_reading_backwards_gives_the_same_score():
    rng = np.random.default_rng(0)
    problem = random_problem(rng, 20, 4, 80, most_alleles=3)
    state, posterior = pack(problem.random_state(rng)), problem.posterior
    backwards = posterior.excerpt(np.arange(20)[::-1].copy())
    assert backwards.score(state[::-1].copy()) == pytest.approx(posterior.score(state), abs=0.01)


@pytest.mark.parametrize("templates", [0, 8])
@pytest.mark.parametrize("ploidy", [2, 4])
def test_alternatives_have_the_odds_of_the_states_that_they_stand_for(ploidy, templates):
    problem = random_problem(np.random.default_rng(ploidy), 7, ploidy, 20, most_alleles=3, templates=templates)
    state = problem.called
    alternatives, base = problem.posterior.alternatives(pack(state)), problem.log_posterior(state)
    for site, column in enumerate(state):
        for b, a in combinations(range(ploidy), 2):
            if column[a] != column[b]:
                for gains, sites in (alternatives.switch, slice(site, None)), (alternatives.flip, site):
                    expected = problem.log_posterior(exchanged(state, a, b, sites)) - base
                    assert gains[site, a * (a - 1) // 2 + b].sum() == pytest.approx(expected, abs=0.01)
        odds = 0
        for row, shift in np.ndindex(ploidy, problem.alleles[site] - 1):
            other = state.copy()
            other[site, row] = (column[row] + shift + 1) % problem.alleles[site]
            odds += np.exp(problem.log_posterior(other) - base)
        assert alternatives.dosage[site] == pytest.approx(odds, rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_doubling_in_a_cohort_has_the_odds_of_the_states_that_it_stands_for(seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng, 5, 3, 6, call_cost=0.0, templates=8, error=(0.2, 0.4))
    unbroken = problem.templates._replace(recombination=np.full(5, 1e-9))
    model, dense = problem.model._replace(chimera=1e-9), rng.integers(0, 2, (6, 5))  # every read spans the locus
    problem = replace(problem, dense=dense, model=model, templates=unbroken)
    state, expected = problem.random_state(rng), np.zeros(5)
    for row, copied in permutations(range(3), 2):
        other = state.copy()
        other[:, row] = state[:, copied]
        if (changed := other[:, row] != state[:, row]).sum() > 1:
            expected[changed] += np.exp(problem.log_posterior(other) - problem.log_posterior(state))
    found = copy_odds_in_cohort(problem.posterior.layout, model, unbroken, pack(state), 1.0)
    assert expected.any()
    assert found == pytest.approx(expected, rel=0.01)


def test_an_alternative_has_its_mean_chance_over_the_draws():
    rng = np.random.default_rng(0)
    problem = random_problem(rng, 7, 3, 5, templates=8)
    draws = [problem.templates._replace(allele=rng.integers(0, 2, (7, 8)).astype(np.int8)) for _ in range(3)]
    layout, columns = problem.posterior.layout, pack(problem.called)
    found = Averaged(layout, problem.model, problem.templates, draws=draws).alternatives(columns)
    each = [replace(problem, templates=templates).posterior.alternatives(columns) for templates in draws]
    right = np.array([1 / (1 + alternatives.dosage) for alternatives in each])
    assert 1 / (1 + found.dosage) == pytest.approx(right.mean(axis=0))
    unswitched = np.array([1 / (1 + np.exp(alternatives.switch.sum(axis=2))) for alternatives in (found, *each)])
    given_dosage = (unswitched[1:] * right[:, :, None]).sum(axis=0) / right.sum(axis=0)[:, None]
    assert unswitched[0] == pytest.approx(given_dosage, abs=1e-5)


@pytest.mark.parametrize(
    ("sites", "ploidy", "alleles", "call_cost", "templates"),
    [(4, 2, 2, 0.0, 0), (3, 3, 2, 2.0, 0), (2, 4, 2, 1.0, 0), (3, 2, 3, 1.0, 0), (4, 2, 2, 0.0, 8)],
)
def test_the_sampler_visits_states_as_often_as_the_posterior_says(sites, ploidy, alleles, call_cost, templates):
    rng, sweeps = np.random.default_rng(sites + ploidy), 40_000
    problem = random_problem(rng, sites, ploidy, 12, alleles, call_cost, templates)
    states = problem.states()
    expected = np.exp([problem.log_posterior(state) for state in states])
    expected /= expected.sum()
    posterior, columns, visits = problem.posterior, pack(states[0]), Counter()
    for _ in range(sweeps):
        posterior.sample(columns, rng)
        visits[columns.tobytes()] += 1
    seen = np.array([visits[pack(state).tobytes()] for state in states]) / sweeps
    by_chance = np.abs(rng.multinomial(sweeps, expected) / sweeps - expected).sum()
    assert np.abs(seen - expected).sum() < 2 * by_chance < 0.2
    assert np.abs(expected - expected.mean()).sum() > 0.6  # so that a sampler that ignored the reads would fail


@pytest.mark.parametrize("seed", range(5))
def test_climbing_never_loses_and_reports_what_it_reached(seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng, 15, 4, 70, most_alleles=3, templates=8 * (seed % 2))
    start = problem.random_state(rng)
    columns = pack(start)
    score = problem.posterior.climb(columns)[0]
    assert score == pytest.approx(problem.log_posterior(unpack(columns, 4)), abs=0.01)
    assert score > problem.log_posterior(start)


def test_one_move_mends_a_switch_that_no_single_site_can():
    problem = random_problem(np.random.default_rng(1), 30, 2, 600, call_cost=20.0, error=(0.005, 0.01))
    posterior, switched = problem.posterior, pack(exchanged(problem.called, 0, 1, slice(15, None)))
    best = posterior.score(pack(problem.called))
    assert posterior.score(switched) < best - 20
    assert posterior.climb(switched)[0] == pytest.approx(best, abs=0.01)


@pytest.mark.parametrize(("sites", "ploidy"), [(5, 2), (3, 3), (2, 5)])
@pytest.mark.parametrize("seed", range(3))
def test_the_beam_and_a_climb_find_the_best_state(sites, ploidy, seed):
    problem = random_problem(np.random.default_rng(seed), sites, ploidy, 12 * ploidy, error=(0.01, 0.05))
    posterior = problem.posterior
    best = max(posterior.score(pack(state)) for state in problem.states())
    assert posterior.climb(posterior.search())[0] == pytest.approx(best, abs=0.01)


def test_identical_reads_merge_into_their_summed_weight():
    rng = np.random.default_rng(0)
    dense = rng.integers(-1, 2, (300, 3))
    reads = ReadMatrix.from_dense(dense)
    errors = np.full(len(reads.site), 0.01, np.float32)
    merged, merged_errors, weights = merge_identical(reads, errors, np.full(len(reads), 0.5, np.float32))
    rows = np.full((len(merged), 3), -1)
    rows[merged.read, merged.site] = merged.allele
    expected = Counter(tuple(row) for row in dense if (row >= 0).any())
    assert dict(zip(map(tuple, rows), 2 * weights, strict=True)) == expected
    assert merged_errors == pytest.approx(0.01)
    assert merged.sorted() is merged
