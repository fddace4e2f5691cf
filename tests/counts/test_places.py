"""Errors that belong to a place."""

import numpy as np

from polyphase.counts import places

RATE = np.full((1, 2), 0.01)


def odds_of_a_variant(shown, depth=(30, 30), weight=1.0):
    tests = places.Tests.of(np.array([shown]), np.array([depth]), RATE, RATE)
    priors = places.state_priors(places.pull_odds(RATE, RATE), np.full((2, 1), weight))
    absent, present = (priors[:, None] * places.state_likelihoods(tests, np.array([0, 0.25]))).sum(axis=0)[:, 0]
    return present / absent


def test_the_likelihoods_equal_a_product_over_the_reads():
    shown, depth, shares = np.array([7, 1]), np.array([12, 9]), np.arange(5) / 4
    expected = np.ones((len(places.STATES), len(shares)))
    for (state, strand), pull in np.ndenumerate(places.PULLS[places.STATES]):
        chance = (1 - abs(pull)) * (0.02 + shares * (1 - 0.02 - 0.05)) + max(pull, 0)
        expected[state] *= chance ** shown[strand] * (1 - chance) ** (depth - shown)[strand]
    found = places.state_likelihoods(places.Tests.of(shown[None], depth[None], 2 * RATE, 5 * RATE), shares)
    assert np.allclose(found[:, :, 0], expected / expected.max(), rtol=1e-3, atol=1e-20)


def test_an_allele_on_one_strand_is_an_error_and_on_both_a_variant():
    assert odds_of_a_variant((14, 0)) < 1 and odds_of_a_variant((7, 7)) > 1000
    assert odds_of_a_variant((7, 7), weight=100) < odds_of_a_variant((7, 7)) / 10


def test_reads_of_one_strand_still_show_a_variant():
    assert odds_of_a_variant((15, 0), (60, 0)) > 1000


def test_the_weights_follow_how_often_errors_repeat():
    rng, rates = np.random.default_rng(0), RATE.repeat(20_000, axis=0)
    odds, counted = places.pull_odds(rates, rates), places.plain_states(rates)
    priors = places.state_priors(odds, np.array([[8.0], [1.0]]))
    pulls = places.PULLS[places.STATES[(priors.cumsum(axis=0)[:-1] < rng.random(len(rates))).sum(axis=0)]]
    shown = rng.binomial(40, (1 - abs(pulls)) * rates + np.maximum(pulls, 0))
    likelihood = places.state_likelihoods(places.Tests.of(shown, 0 * shown + 40, rates, rates), np.zeros(1))[:, 0]
    expected = np.bincount(places.PATTERNS, (odds * counted).sum(axis=1))
    one, both = places.fit_weights(likelihood, odds, counted, expected, np.ones(2))
    assert 4 < one < 12 and both < 3
