"""From chains to calls and phase sets, against slow versions."""

from itertools import combinations, pairwise, product

import numpy as np
import pytest

from polyphase.population.kernels.calls import Genotypes, Sets, call_genotypes, cut_sets
from polyphase.population.kernels.votes import vote_on_phase
from polyphase.population.regression import leave_each_out
from polyphase.population.spans import plan_spans


def blank(markers, ploidy, alleles):
    shape = markers, 1
    return Genotypes(
        np.full((*shape, ploidy), -1, np.int8), np.zeros((alleles, 1), np.float32), *np.zeros((2, *shape), np.uint8)
    )


@pytest.mark.parametrize("ploidy", [2, 3, 6])
def test_a_call_is_the_likeliest_column_of_the_likeliest_dosage(ploidy):
    rng, out = np.random.default_rng(ploidy), blank(40, ploidy, 80)
    chances, leaning = np.float32(rng.dirichlet([0.3] * (ploidy + 1), (1, 40))), rng.random((1, 40, ploidy), np.float32)
    call_genotypes(chances, leaning, np.array([ploidy]), np.arange(41), out)
    for row, own in enumerate(chances[0]):
        bits = np.array([one for one in product([0, 1], repeat=ploidy) if sum(one) == own.argmax()])
        weights = np.where(bits, leaning[0, row], 1 - leaning[0, row]).prod(axis=1)
        assert out.haplotypes[row, 0].tolist() == bits[weights.argmax()].tolist()
        assert out.quality[row, 0] == pytest.approx(-10 * np.log10(1 - own.max()) - 0.5, abs=0.51)
        assert 10 ** (out.phase_quality[row, 0] / -10) >= 1 - weights.max() / weights.sum() - 1e-6
        assert out.dosage[2 * row : 2 * row + 2, 0] == pytest.approx(
            [own @ np.arange(ploidy + 1)[::-1], own @ np.arange(ploidy + 1)], abs=1e-4
        )


def test_two_alts_never_take_one_chain():
    chances, out = np.float32([[[0, 0, 0, 1, 0], [0, 0.2, 0.8, 0, 0]]]), blank(1, 4, 3)
    call_genotypes(
        chances, np.float32([[[0.9, 0.9, 0.9, 0.1], [0.9, 0.1, 0.1, 0.8]]]), np.array([4]), np.array([0, 2]), out
    )
    assert out.haplotypes.ravel().tolist() == [1, 1, 1, 2] and out.quality[0, 0] == 0 and out.dosage.sum() == 4


@pytest.mark.parametrize("seed", range(5))
def test_sets_are_as_long_as_no_doubtful_exchange_can_show_in_them(seed):
    rng, calls, pairs = np.random.default_rng(seed), blank(120, 4, 0), [(a, b) for a in range(4) for b in range(a)]
    calls.haplotypes[:], calls.phase_quality[:] = rng.random((120, 1, 4)) < 0.15, rng.choice([5, 30, 30], (120, 1))
    doubts, sets = np.uint8(np.where(rng.random((1, 60, 6)) < 0.03, 5, 40)), np.empty((120, 1), np.int64)
    state = Sets(np.array([-1]), np.zeros((1, 6), bool), np.full((1, 6), 99, np.uint8))
    cut_sets(calls, np.array([4]), doubts, np.arange(120) // 2, np.arange(120), np.array([10.0, 13.0]), state, sets)
    alleles = calls.haplotypes[:, 0]

    def is_safe(markers):
        return all(
            doubts[0, first // 2 : second // 2, pair].min(initial=99) >= 13
            for first, second in combinations(markers, 2)
            for pair, (a, b) in enumerate(pairs)
            if alleles[first, a] != alleles[first, b] and alleles[second, a] != alleles[second, b]
        )

    blocks = [np.flatnonzero(sets == label).tolist() for label in np.unique(sets[sets >= 0])]
    assert ((sets[:, 0] >= 0) == ((np.ptp(alleles, axis=1) > 0) & (calls.phase_quality[:, 0] >= 10))).all()
    assert len(blocks) > 1 and all(map(is_safe, blocks))
    assert not any(is_safe([*before, after[0]]) for before, after in pairwise(blocks))


def voted(*searches):
    leanings = np.float32([0.01 + 0.98 * own for own in searches])[:, None].copy()
    doubts = np.full((len(searches), 1, 300, 6), 50, np.uint8)
    vote_on_phase(leanings, doubts, np.array([4]), np.arange(301))
    return leanings[0, 0], doubts[0, 0]


def switched(alleles, row, order=(1, 0, 2, 3)):
    return np.vstack([alleles[:row], alleles[row:, order]])


def test_two_searches_outvote_a_switch_and_a_misplaced_allele():
    truth = np.random.default_rng(0).integers(0, 2, (300, 4))
    truth[20], wrong = [1, 0, 0, 0], switched(truth, 150)
    leaning, doubts = voted(wrong, truth[:, ::-1], truth[:, [2, 0, 1, 3]])
    assert sorted((leaning.T > 0.5).tolist()) == sorted((truth.T > 0).tolist()) and doubts.min() == 50


def test_a_join_that_the_other_searches_all_deny_is_cut():
    truth = np.random.default_rng(0).integers(0, 2, (300, 4))
    _, doubts = voted(truth, switched(switched(truth, 150), 60, (0, 1, 3, 2)), switched(truth, 150), truth)
    assert np.abs(np.argwhere(doubts == 0)[:, 0] - 150).max() < 8


def test_the_regression_conditions_on_the_other_rows():
    rng = np.random.default_rng(0)
    covariance, values, noise = np.cov(rng.normal(size=(7, 20))), rng.normal(size=(5, 7)), rng.random((5, 7))
    typed = rng.random((5, 7)) < [[0], [0.5], [0.5], [0.8], [1]]
    centre, variance = leave_each_out(covariance, values, noise, typed)
    for plant, row in product(range(5), range(7)):
        seen = typed[plant] & (np.arange(7) != row)
        weights = np.linalg.solve((covariance + np.diag(noise[plant]))[np.ix_(seen, seen)], covariance[row, seen])
        assert centre[plant, row] == pytest.approx(weights @ values[plant, seen])
        assert variance[plant, row] == pytest.approx(covariance[row, row] - weights @ covariance[row, seen])


@pytest.mark.parametrize(("markers", "plants"), list(product([1, 401, 4_500, 50_001, 1_000_000], [1, 2_000, 20_000])))
def test_cores_tile_the_contig_and_neighbours_have_equal_margins(markers, plants):
    spans = plan_spans(markers, np.full(plants, 4), 0, 0)
    assert (spans[0].core_start, spans[-1].core_stop) == (0, markers)
    for left, right in pairwise(spans):
        assert left.core_stop == right.core_start
        assert left.stop - left.core_stop == right.core_start - right.start > 0
