"""The kernels against enumeration, and against the textbook."""

from dataclasses import replace
from itertools import product
from math import lgamma

import numpy as np
import pytest
from helpers_linkage import make_study

from polyphase.compiled.batches import vectors
from polyphase.counts.kernels.dosages import OUTLIER
from polyphase.counts.rows import Rows
from polyphase.linkage.cross import Cross
from polyphase.linkage.kernels.room import Posteriors
from polyphase.linkage.meiosis import column_bits, gamete_copies, paired, switch_orders, tables, unpaired
from polyphase.linkage.trace import Trace
from polyphase.linkage.weighing import MarkerModel

DISTANCES = np.array([0, 0.02, 0.025])


@pytest.mark.parametrize("ploidy", [2, 4, 6, 8])
def test_meiosis_is_reversible_with_about_one_crossover_per_chromatid_and_morgan(ploidy):
    for process in unpaired(ploidy, ploidy // 2), paired(ploidy):
        flow = process.prior[:, None] * process.rates
        assert np.allclose(flow, flow.T) and np.allclose(process.rates.sum(axis=1), 0)
        assert -np.trace(flow) == pytest.approx(ploidy // 2, rel=0.15)
        assert np.allclose(process.prior @ gamete_copies(ploidy, ploidy // 2)[process.gamete], 0.5)


def tiny_trace(ploidies, seed=0):
    """Three offspring at three markers, with arbitrary likelihoods and columns."""
    rng, cross = np.random.default_rng(seed), Cross.of(make_study(ploidies, [(0, 1, 3)]).families)
    likelihood = vectors(3, 1, cross.dosages)
    likelihood[:] = 1
    likelihood[..., :3] = rng.uniform(0.01, 1, (3, 1, cross.dosages, 3))
    prior = np.zeros((3, 2, 1 << max(ploidies)), np.float32)
    trace = Trace(cross, np.arange(4), DISTANCES, likelihood, prior, np.zeros(3))
    trace.adopt(rng.integers(1, (1 << np.array(ploidies)) - 1, (3, 2)), np.ones(3, bool))
    return trace


def enumerate_paths(trace, processes, lane, columns):
    """The joint chance of the data and each path, as (mother's paths, father's paths), and the paths' gametes."""
    chances, dosages, gametes = [], [], []
    for side, process in enumerate(processes):
        paths = np.array(list(product(range(len(process.prior)), repeat=3)))
        steps = [np.eye(len(process.prior)) + distance * process.rates for distance in DISTANCES]
        chance = process.prior[paths[:, 0]] * steps[1][paths[:, 0], paths[:, 1]] * steps[2][paths[:, 1], paths[:, 2]]
        gametes.append(process.gamete[paths[chance > 0]])
        chances.append(chance[chance > 0])
        copies = gamete_copies(process.ploidy, process.size)[gametes[-1]]
        dosages.append((copies * column_bits(process.ploidy)[columns[:, side]]).sum(axis=2))
    seen = trace.chains.likelihood[np.arange(3), 0, dosages[0][:, None] + dosages[1], lane].prod(axis=2)
    return np.outer(*chances) * seen, gametes


@pytest.mark.parametrize(("ploidies", "pairing"), [((4, 4), False), ((4, 4), True), ((2, 4), False), ((2, 2), False)])
def test_posteriors_and_likelihoods_match_enumeration(ploidies, pairing):
    trace = tiny_trace(ploidies)
    processes = [paired(k) if pairing else unpaired(k, k // 2) for k in ploidies]
    smoothed = trace.smooth(tables(processes))
    (posterior,) = trace.cross.pairs_of(smoothed.posterior, 0)
    for lane in range(3):
        joint, (mother, father) = enumerate_paths(trace, processes, lane, trace.chains.columns)
        assert smoothed.fit[0, lane] == pytest.approx(np.log(joint.sum()), abs=1e-4)
        for bin_ in range(3):
            expected = np.zeros(posterior.shape[1:3])
            np.add.at(expected, (mother[:, None, bin_], father[:, bin_]), joint / joint.sum())
            assert np.allclose(posterior[bin_, :, :, lane], expected, atol=1e-5)


def test_two_chains_are_exact_where_no_marker_involves_both_parents():
    trace = tiny_trace((6, 4))
    columns = trace.chains.columns[:, :2] * [[1, 0], [0, 1], [1, 0]]
    trace.adopt(columns, np.ones(3, bool))
    assert len(trace.cross.mating.chain_parents) == 2
    joint, _ = enumerate_paths(trace, [unpaired(6, 3), unpaired(4, 2)], 0, columns)
    assert trace.smooth().fit[0, 0] == pytest.approx(np.log(joint.sum()), abs=1e-4)


def test_a_switch_gains_what_was_predicted():
    trace = tiny_trace((4, 4), seed=1)
    before, gains = trace.switch_gains()
    trace.relabel(1, 2, switch_orders(4)[move := np.abs(gains[1, 1:, 2]).argmax() + 1])
    trace.emit()
    assert abs(gains[1, move, 2]) > 0.01
    assert trace.switch_gains()[0] - before == pytest.approx(gains[1, move, 2], abs=1e-3)


def test_the_columns_posterior_matches_enumeration():
    trace, study = tiny_trace((2, 4)), make_study((2, 4), [(0, 1, 3)], markers=1, seed=3)
    model = MarkerModel.initial(trace.cross)
    model = replace(model, noise=model.noise._replace(level_prior=np.where(np.arange(8) == 7, 0, -99.0)))
    rows, prior = Rows.of(study.chunk(copies=study.calls()), study.families.ploidy, np.arange(2)), model.column_prior(1)
    prepared, chains = model.prepare(rows, prior, model.blank_weights(1)), trace.chains
    chains.likelihood[1] = prepared.likelihood[0]
    trace.adopt(chains.columns[:, :2], chains.active)
    posteriors = Posteriors(trace.smooth().posterior, np.array([1]), np.array([1]), chains.columns, chains.message)
    found, expected = model.weigh(rows, prior, posteriors).columns[0], np.zeros((4, 16))
    for pair in product(range(4), range(16)):
        columns = np.array([chains.columns[0, :2], pair, chains.columns[2, :2]])
        offspring = [enumerate_paths(trace, [unpaired(2, 1), unpaired(4, 2)], n, columns)[0].sum() for n in range(3)]
        parents = [prior[0, p, c] * prepared.own[0, p, c.bit_count()] for p, c in enumerate(pair)]
        expected[pair] = np.prod(offspring + parents)
    assert np.allclose(found[0, :4], expected.sum(axis=1) / expected.sum(), atol=3e-3)
    assert np.allclose(found[1], expected.sum(axis=0) / expected.sum(), atol=3e-3)


def test_counts_are_beta_binomial():
    study = make_study((4, 4), [(0, 1, 16)], markers=1)
    counts, model = study.counts(12, parent_depth=200), MarkerModel.initial(Cross.of(study.families))
    rows, weights = Rows.of(study.chunk(counts=counts), study.families.ploidy, np.arange(2)), model.blank_weights(1)
    weights.bias[:] = 0.3
    found = model.prepare(rows, model.column_prior(1), weights).likelihood[0, 0].T
    molecules = np.arange(5) / (np.arange(5) + np.arange(4, -1, -1) * np.exp(-0.3))
    share = model.noise.read_error + (1 - 2 * model.noise.read_error) * molecules
    shapes = 1 / model.noise.dispersion[weights.level[0]] - 1
    for (other, alt), row in zip(counts[0, :, 2:].T.tolist(), found, strict=True):
        logs = np.array(
            [lgamma(a + alt) - lgamma(a) + lgamma(shapes - a + other) - lgamma(shapes - a) for a in shapes * share]
        )
        assert np.allclose(row, np.exp(logs - logs.max()) * (1 - OUTLIER) + OUTLIER, atol=1e-5)
