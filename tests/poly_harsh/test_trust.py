"""The VCF's calls as evidence, the scatter of one plant's reads, and the calibration of GQ."""

from collections import Counter
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pytest

import polyphase
from polyphase import Design, Options
from polyphase.model import Evidence, ReadMatrix, Sites
from polyphase.poly_harsh import scatter, trust, tuning
from polyphase.poly_harsh.confidence import calibrated, cautious
from polyphase.poly_harsh.stretches import Components
from polyphase.sample import phase_sample

FREE = Options(distrust_genotypes=True)


def wrong(phased, truth):
    return (np.sort(phased.haplotypes) != np.sort(truth)).any(axis=1)


def test_an_echo_is_the_best_of_all_genotypes():
    rng = np.random.default_rng(0)
    every = np.array(list(combinations_with_replacement(range(3), 4)))
    shares = np.log((every[:, :, None] == np.arange(3)).mean(axis=1) + 0.01)
    counts, chosen = rng.integers(0, 9, (2000, 3)), rng.integers(len(every), size=2000)
    fits = counts @ shares.T
    best = fits[np.arange(2000), chosen] > fits.max(axis=1) - 1e-9
    assert best.any() and (trust._likeliest(every[chosen], counts) == best).all()


def test_the_likelihood_of_the_calls_against_a_sum_over_them():
    rng = np.random.default_rng(0)
    checks = trust.CallChecks(1 / (1 + np.exp(-rng.integers(-80, 80, 300) / 10)), rng.random(300) < 0.7)
    for (row, column), found in np.ndenumerate(trust._log_likelihoods(checks)):
        echo, error = trust._ECHOES[row], trust._ERRORS[column]
        each = [
            echo * same + (1 - echo) * (p * (1 - error) + (1 - p) * error / 2) for p, same in zip(*checks, strict=True)
        ]
        assert found == pytest.approx(np.log(each).sum())


@pytest.mark.parametrize("options", [Options(), FREE])
@pytest.mark.parametrize(("calls", "source"), [("called", trust.SAME_READS), ("exact", trust.OTHER_READS)])
def test_calls_from_the_same_reads_are_told_from_others(options, calls, source):
    data, tally = polyphase.simulate_window(Design(depth=32, length=40_000)), Counter()
    phased = phase_sample(data.sites, getattr(data, calls)[0], options, tally=tally)
    assert list(tally) == [source] and wrong(phased, data.truth[0]).mean() < 0.02


@pytest.mark.parametrize(
    ("design", "options"),
    [
        (Design(depth=4, length=40_000), Options()),
        (Design(depth=4, length=40_000), FREE),
        (Design(reads="amplicon", depth=200, allele_bias=0.3, amplicons=100), Options()),
    ],
)
def test_few_or_biased_reads_spoil_few_good_calls(options, design):
    data = polyphase.simulate_window(design)
    assert wrong(phase_sample(data.sites, data.exact[0], options), data.truth[0]).mean() < 0.02


def test_a_call_counts_by_its_own_depth():
    weights = trust.Trust(0.0, 3.0).weights(np.array([1e-4, np.nan, 0.3], np.float32), 3)
    assert weights[0] > weights[1] > weights[2] > 0 and weights[1] == pytest.approx(1)


def test_missing_calls_are_filled_only_if_asked():
    data = polyphase.simulate_window(Design(length=5_000))
    genotypes = data.exact[0].genotypes.copy()
    genotypes[::5] = -1
    for options, missing in (Options(), True), (FREE, False):
        phased = phase_sample(data.sites, replace(data.exact[0], genotypes=genotypes), options)
        assert ((phased.haplotypes[::5] < 0) == missing).all()


@pytest.mark.parametrize(("bias", "share"), [(0.0, 0.9), (0.3, 0.2)])
def test_one_plants_amplicons_claim_the_errors_that_they_make(bias, share):
    data = polyphase.simulate_window(
        Design(reads="amplicon", depth=200, allele_bias=bias, amplicons=400, length=800_000)
    )
    phased = phase_sample(data.sites, data.called[0], FREE)
    errors, sure = wrong(phased, data.truth[0]), phased.dosage_error <= 0.01
    assert sure.mean() > share and errors[sure].sum() <= 2 * (phased.dosage_error[sure].sum() + 2)
    assert errors.sum() <= 2 * (np.nansum(phased.dosage_error) + 2)


def test_unmarked_duplicates_add_no_certainty():
    rng, sites = np.random.default_rng(0), Sites.from_alleles("gene", np.arange(300), ["AC"] * 300)
    truth = np.arange(4) < rng.integers(1, 4, (300, 1))
    dense = np.full((300, 20, 300), -1)
    for site in range(300):
        dense[site, :, site] = rng.choice(truth[site], 20)
    reads = ReadMatrix.from_dense(np.repeat(dense.reshape(-1, 300), 8, axis=0), 30)
    phased = phase_sample(sites, Evidence("plant", np.full((300, 4), -1, np.int8), reads), FREE)
    assert 20 < wrong(phased, truth).sum() < 2 * phased.dosage_error.sum()


def test_the_odds_of_another_doubling_against_a_density():
    """AAAB or AABB: the log ratio of the two haplotypes' reads is normal around that of their copies."""
    haplotypes, counts = np.array([[0, 0, 0, 1]] * 2, np.int8), [150, 50]
    reads = ReadMatrix.from_dense(np.repeat([[0, 0], [1, 1]], counts, axis=0))
    odds = scatter.Scatter(np.eye(7)[3]).doubling_odds(reads, haplotypes, np.full((2, 4), 50.0), np.array([0, 2]))
    variance, ratio = 2 * 4 * (scatter._SCATTERS[3] + 1 / 200), np.log(150.5 / 50.5)
    assert odds == pytest.approx(np.exp(((ratio - np.log(3)) ** 2 - ratio**2) / variance / 2), rel=1e-3)


def test_the_calibration_against_a_loop():
    odds, offsets = np.exp(np.random.default_rng(0).normal(-5, 4, 60)), np.array([0, 3, 45, 60])
    linked = Components(offsets)
    for site, found in enumerate(calibrated(odds, linked)):
        near = [
            one / (1 + one)
            for at, one in enumerate(odds)
            if abs(at - site) <= 10 and linked.first[at] == linked.first[site]
        ]
        own = np.exp(cautious(np.log(odds[site]), tuning.DOSAGE_KNEE)) + tuning.SHARED_DOUBT * sum(near) / 21
        assert found == pytest.approx(max(own / (1 + own), tuning.LEAST_DOSAGE_ERROR), rel=1e-4)


def test_one_stuck_chain_does_not_overturn_a_hexaploids_best_state():
    data = polyphase.simulate_window(Design(ploidy=6, depth=48, length=300_000, seed=13))
    phased = polyphase.phase_arrays(data.sites, data.called, FREE)[0]
    assert not (wrong(phased, data.truth[0]) & (phased.dosage_error < 0.2)).any()
