from itertools import product

import numpy as np
import pytest
from helpers_evaluation import (
    phasing,
    random_truth,
    rows,
    slow_fewest_cuts,
    slow_hamming,
    slow_inconsistent_pairs,
    slow_switch_cost,
    spoil,
)

from polyphase.errors import PolyphaseError
from polyphase.metrics.arrays import compare_haplotypes
from polyphase.model import ReadMatrix

EIGHT = "1000 0100 0010 0001 1000 0100 0010 0001"


@pytest.mark.parametrize(
    ("phased", "switches", "long", "short", "hamming"),
    [
        ("1000 0100 0010 0001 0100 1000 0010 0001", 0.5, 0.5, 0, 1.0),
        ("1000 0100 0010 0001 0100 0010 0001 1000", 1.0, 1.0, 0, 2.0),
        ("1000 0100 0010 1000 1000 0100 0010 0001", 1.0, 0, 0.5, 0.5),
        ("1000 0100 0010 1001 1000 0100 0010 0001", 0, 0, 0.25, 0.25),
    ],
)
def test_whatshaps_values_for_four_kinds_of_error(phased, switches, long, short, hamming):
    found = compare_haplotypes(rows(EIGHT), rows(phased))
    assert (found.switches, found.long_switches, found.short_switches) == (switches, long, short)
    assert found.hamming == hamming


@pytest.mark.parametrize("ploidy", [2, 3, 4, 5])
def test_measures_equal_enumeration(ploidy):
    rng = np.random.default_rng(ploidy)
    for _ in range(25):
        truth = random_truth(rng, 14, ploidy)
        phased = spoil(truth, rng, dosages=0.15)
        right = (np.sort(truth) == np.sort(phased)).all(axis=1)
        found = compare_haplotypes(truth, phased)
        assert found.wrong_dosages == (~right).sum()
        assert found.hamming * ploidy == pytest.approx(slow_hamming(truth, phased))
        assert found.reconstruction_rate == pytest.approx(1 - slow_hamming(truth, phased) / truth.size)
        assert found.errors == slow_fewest_cuts(truth[right], phased[right])
        assert found.inconsistent_pairs == slow_inconsistent_pairs(truth[right], phased[right])
        if ploidy <= 4:
            assert found.switches * ploidy == pytest.approx(slow_switch_cost(truth[right], phased[right], 100))
            cost = (found.long_switches + 1.001 * found.short_switches) * ploidy
            assert cost == pytest.approx(slow_switch_cost(truth, phased, 1.001))


def test_switches_above_ploidy_four_are_a_tight_upper_bound():
    rng, found, least = np.random.default_rng(0), [], []
    for _ in range(60):
        truth = random_truth(rng, 30, 5)
        phased = spoil(truth, rng, 0.05, 0.05)
        found.append(round(5 * compare_haplotypes(truth, phased).switches))
        least.append(slow_switch_cost(truth, phased, 100))
    assert (np.array(found) >= least).all()
    assert sum(found) <= 1.02 * sum(least)


def test_ploidy_twelve_counts_planted_errors():
    rng = np.random.default_rng(1)
    truth = random_truth(rng, 400, 12)
    phased = truth[:, rng.permutation(12)].copy()
    assert compare_haplotypes(truth, phased).whole == 1
    phased[100:, [0, 1]] = phased[100:, [1, 0]]
    phased[300:, [4, 5, 6]] = phased[300:, [5, 6, 4]]
    found = compare_haplotypes(truth, phased)
    assert (found.errors, found.switches, found.short_switches, found.exact_haplotypes) == (2, 5 / 12, 0, 7)


def test_interleaved_blocks_score_as_they_do_apart():
    rng = np.random.default_rng(2)
    truth = random_truth(rng, 90, 4)
    phased, label = spoil(truth, rng, dosages=0.1), rng.integers(-1, 3, 90)
    together = compare_haplotypes(truth, phasing(phased, label))
    apart = [compare_haplotypes(truth[label == block], phased[label == block]) for block in range(3)]
    for name in "errors", "switches", "long_switches", "short_switches", "hamming", "inconsistent_pairs", "links":
        assert getattr(together, name) == getattr(apart[0] + apart[1] + apart[2], name)
    assert together.phased == (label >= 0).mean()


def test_cutting_at_a_switch_removes_the_error_but_gains_no_length():
    truth, phased = rows("01 01 01 01 01 01"), rows("01 01 01 01 10 10")
    joined, cut = (compare_haplotypes(truth, phasing(phased, sets)) for sets in (0, [0, 0, 0, 0, 4, 4]))
    assert (joined.errors, joined.block_n50, joined.error_free_n50, joined.pairwise_precision) == (1, 6, 4, 7 / 15)
    assert (cut.errors, cut.block_n50, cut.error_free_n50, cut.pairwise_precision) == (0, 4, 4, 1)
    assert (joined.pairwise_recall, cut.pairwise_recall) == (1, 7 / 15)


def test_nothing_is_judged_across_the_truths_own_gaps():
    truth = phasing(rows("01 01 01 01 01"), [0, 0, 2, 2, -1])
    found = compare_haplotypes(truth, rows("01 01 10 10 01"))
    assert (found.calls, found.phased, found.blocks, found.errors, found.whole) == (5, 1, 2, 0, 1)


def test_sensitivity_counts_identical_haplotypes_once_each_and_needs_one_block():
    truth = rows("0011 0001 0011")
    assert compare_haplotypes(truth, rows("0011 1000 0011")).sensitivity == 2 / 4
    assert compare_haplotypes(truth, rows("0001 0001 0001")).sensitivity == 3 / 4
    assert compare_haplotypes(truth, phasing(truth, [0, 0, -1])).sensitivity == 0


def test_dosages_and_their_improvement():
    truth, called = rows("0011 0001 0111 0000 0001 ...."), rows("0001 0011 0111 0000 0001 0001")
    found = compare_haplotypes(truth, rows("0011 0011 .... 0001 0001 0011"), called=called)
    assert (found.calls, found.wrong_dosages, found.missing_calls, found.false_heterozygous) == (4, 2, 1, 1)
    assert (found.genotype_improvement, found.spoiled, found.whole) == (0.5, 2, 0)


def test_mec_equals_the_best_assignment_of_reads():
    rng = np.random.default_rng(3)
    truth, dense = random_truth(rng, 6, 3), rng.integers(-1, 2, (5, 6))
    costs = [((dense != truth.T[list(origin)]) & (dense >= 0)).sum() for origin in product(range(3), repeat=5)]
    found = compare_haplotypes(truth, truth, reads=ReadMatrix.from_dense(dense))
    assert (found.mec, found.observations) == (min(costs), (dense >= 0).sum())


def test_a_read_chooses_again_in_each_block_and_limits_the_possible_pairs():
    truth, reads = rows("01 01 01 01 01"), ReadMatrix.from_dense(rows("0011."))
    assert compare_haplotypes(truth, truth, reads=reads).mec == 2
    cut = compare_haplotypes(truth, phasing(truth, [0, 0, 2, 2, -1]), reads=reads)
    assert (cut.mec, cut.pairwise_recall) == (0, 2 / 6)


def test_scores_are_held_against_the_errors_at_their_own_sites():
    truth = rows("1000 0100 0010 0001 " * 2 + "0011 0011 1000 0100 1000 0100")
    phased = truth.copy()
    phased[3], phased[8:] = [1, 0, 0, 0], truth[8:, [1, 0, 2, 3]]
    error = np.full(14, 1e-4)
    error[3], error[10] = 0.1, 0.01  # the switch shows only where the two haplotypes next differ
    found = compare_haplotypes(truth, phasing(phased, 0, error))
    assert found.reliability("PQ", 10, 20) == (1, pytest.approx(0.1), 1)
    assert found.reliability("LQ", 20, 30) == (1, pytest.approx(0.01), 1)
    assert [found.reliability(score, 0)[2] for score in ("PQ", "LQ", "GQ")] == [1, 1, 0]


@pytest.mark.parametrize("phased", ["", ".. ..", "00 11", "02 02"])
def test_nothing_to_measure_gives_no_rate(phased):
    truth = rows("01 01")[: len(phased)]
    assert compare_haplotypes(truth, rows(phased).reshape(-1, 2)).switch_rate is None


def test_unlike_shapes_are_refused():
    with pytest.raises(PolyphaseError, match="same sites and ploidy"):
        compare_haplotypes(rows("01 01"), rows("001 001"))
    with pytest.raises(PolyphaseError, match=r"array of \(sites, ploidy\)"):
        compare_haplotypes(np.zeros((4, 100)), np.zeros((4, 100)))
