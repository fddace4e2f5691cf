"""Deleted haplotypes in the sampler, against the posterior as `helpers_model` spells it out."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from helpers_model import random_problem

from polyphase.model import Evidence, ReadMatrix, Sites
from polyphase.options import Options
from polyphase.poly_harsh.kernels.columns import pack
from polyphase.sample import phase_sample


@pytest.mark.parametrize("templates", [0, 8])
@pytest.mark.parametrize("ploidy", [2, 4, 6])
def test_the_score_is_the_log_posterior(ploidy, templates):
    rng = np.random.default_rng(ploidy)
    problem = random_problem(rng, 12, ploidy, 60, most_alleles=4, templates=templates).with_losses(rng)
    for state in problem.called, problem.random_state(rng):
        assert problem.posterior.score(pack(state)) == pytest.approx(problem.log_posterior(state), abs=0.01)


def test_the_chances_of_what_a_read_can_show_sum_to_one():
    """So a deletion neither gains nor loses by the number of reads, which is the depth's to judge."""
    problem = random_problem(np.random.default_rng(0), 2, 4, 1, call_cost=0.0)
    losses, errors = np.zeros((2, 5), np.float32), np.full((1, 2), 0.02, np.float32)
    model, weights = problem.model._replace(stray=1e-6), np.ones(1, np.float32)
    problem = replace(problem, alleles=np.full(2, 3, np.int8), losses=losses, errors=errors, model=model)
    for column in [0, 1, 1, 1], [0, 1, 1, 2], [0, 1, 2, 2]:
        either = [replace(problem, dense=np.array([[allele, -1]]), weights=weights) for allele in (0, 1)]
        scores = [one.posterior.score(pack(np.array([column, column]))) for one in either]
        assert np.exp(scores).sum() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("sites", "ploidy"), [(3, 2), (2, 3)])
def test_the_sampler_visits_states_as_often_as_the_posterior_says(sites, ploidy):
    rng, sweeps = np.random.default_rng(sites), 20_000
    problem = random_problem(rng, sites, ploidy, 12, 3, 0.0).with_losses(rng)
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


@pytest.mark.parametrize(("sites", "ploidy"), [(3, 2), (2, 3)])
def test_the_beam_and_a_climb_find_the_best_state(sites, ploidy):
    rng = np.random.default_rng(sites)
    problem = random_problem(rng, sites, ploidy, 12 * ploidy, 3, error=(0.01, 0.05)).with_losses(rng)
    posterior = problem.posterior
    best = max(posterior.score(pack(state)) for state in problem.states())
    assert posterior.climb(posterior.search())[0] == pytest.approx(best, abs=0.01)


def called(haplotypes, reads_of_each, odds):
    """A tetraploid's calls from whole reads, where depth gives these odds of one absent haplotype."""
    sites = Sites.from_alleles("gene", np.arange(len(haplotypes[0])), ["AC*"] * len(haplotypes[0]))
    losses = np.tile(np.log([1, odds, 1e-5, 1e-5, 1e-5], dtype=np.float32), (len(sites), 1))
    reads = ReadMatrix.from_dense(np.repeat(haplotypes, reads_of_each, axis=0), 30)
    evidence = Evidence("plant", np.full((len(sites), 4), -1, np.int8), reads, losses)
    return phase_sample(sites, evidence, Options(distrust_genotypes=True))


THREE = [[0, 0, 1, 1, 0, 1], [0, 1, 0, 1, 1, 0], [1, 0, 0, 0, 1, 1]]


def test_a_deletion_is_as_sure_as_its_depth_and_its_reads_make_it():
    errors = []
    for odds in 20, 200, 2000:
        phasing, doubled = called(THREE, 4, odds), 2**4 * (3 / 4) ** 12  # the reads' odds that one of the three is two
        assert ((phasing.haplotypes == 2).sum(axis=1) == 1).all()
        assert (phasing.dosage_error > doubled / (odds + doubled)).all()
        errors.append(phasing.dosage_error.mean())
    assert errors[0] > 2 * errors[1] > 4 * errors[2]
    assert called(THREE, 12, 200).dosage_error.mean() < errors[1]


FOUR = [*THREE, [1, 1, 1, 0, 0, 0]]


def test_reads_of_four_haplotypes_overrule_a_slight_dip_in_depth():
    assert (called(FOUR, 8, 5).haplotypes < 2).all()


@pytest.mark.parametrize(("reads", "odds"), [(3, 5), (3, 1000), (8, 1000)])
def test_a_deletion_that_leaves_a_haplotypes_reads_over_stays_below_gq_20(reads, odds):
    phasing = called(FOUR, reads, odds)
    assert (phasing.dosage_error[(phasing.haplotypes == 2).any(axis=1)] > 0.01).all()
