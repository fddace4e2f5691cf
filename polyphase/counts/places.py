"""Errors that belong to a place.

Real errors repeat: at one place, often on one strand, most reads go wrong in the same way. So on each strand a place
may have a *pull*: the chance that a read shows an allele, or fails to, whatever its haplotype has. A *state* is the
pair of pulls. Its prior has a heavy tail above the usual error rate of the place's context, and the run's own sites say
how heavy. Each allele of each site is one *test*, of its reads against all the site's others.
"""

from typing import NamedTuple

import numpy as np

from polyphase.model import Array

_STRENGTHS = np.array([0.03, 0.07, 0.14, 0.25, 0.42, 0.65], np.float32)
_EDGES = np.append(np.sqrt(_STRENGTHS * np.append(0.013, _STRENGTHS[:-1])), np.inf).astype(np.float32)
PULLS = np.concatenate([[0], _STRENGTHS, -_STRENGTHS]).astype(np.float32)  # towards the allele, and away from it
_SPREAD = 0.3  # the mean pull, as a share of the context's error rate, before the run's own sites have their say
_PLAIN_PULL = 0.1, 3  # a pull is plain to see if it is at least the first, and the second times the context's rate
_ROUNDS = 5


def _states() -> tuple[Array, Array]:
    """(states, 2): each strand's pull, by its number; and each state's share of its stronger pull's prior."""
    rows = [(0, 0, 0.0)]
    for pull in range(1, len(PULLS)):
        rows += [(pull, 0, 1), (0, pull, 1)]
        weaker = pull - 2 if (pull - 1) % len(_STRENGTHS) >= 2 else 0
        rows += [(pull, pull, 0.5), (pull, weaker, 0.25), (weaker, pull, 0.25)] if weaker else [(pull, pull, 1)]
    return np.array(rows)[:, :2].astype(np.int64), np.array(rows, np.float32)[:, 2]


STATES, _SHARES = _states()
PATTERNS = (STATES > 0).all(axis=1).astype(np.int64)  # 0 for a pull on one strand, and 1 for one on both
_STRONGER, _SIDE = np.asarray(STATES.max(axis=1)), np.asarray(STATES.argmax(axis=1))


class Tests(NamedTuple):
    """One sample's reads. The second axis is the strand, and the third says whether a read shows the allele."""

    reads: Array  # float32 (tests, 2, 2)
    if_lacking: Array  # float32 (tests, 2, 2): the chance of such a read from a haplotype without the allele
    if_carrying: Array

    @classmethod
    def of(cls, shown: Array, depth: Array, false: Array, missed: Array) -> "Tests":
        """From the reads (tests, 2) that show the allele, all the reads, and the two rates of error."""
        columns = (depth - shown, shown), (1 - false, false), (missed, 1 - missed)
        return cls(*(np.stack(np.broadcast_arrays(*pair, shown)[:2], axis=-1, dtype=np.float32) for pair in columns))

    def take(self, chosen: Array) -> "Tests":
        return Tests(*(column[chosen] for column in self))

    def chances(self, carrying: Array) -> Array:
        """(2, 2, shares, tests): without any pull, if these shares of the haplotypes carry the allele."""
        lacking, rise = (
            part.transpose(1, 2, 0)[:, :, None] for part in (self.if_lacking, self.if_carrying - self.if_lacking)
        )
        return lacking + rise * np.asarray(carrying, np.float32).reshape(len(carrying), -1)

    def log_likelihoods(self, carrying: Array) -> Array:
        """(shares, tests), without any pull."""
        return (self.reads.transpose(1, 2, 0)[:, :, None] * np.log(self.chances(carrying))).sum(axis=(0, 1))


def state_likelihoods(tests: Tests, carrying: Array) -> Array:
    """float32 (states, shares, tests), each test's scaled to a largest value of 1. `carrying` may differ by test."""
    chances, reads = tests.chances(carrying), tests.reads.transpose(1, 2, 0)
    pulled = np.maximum([-PULLS, PULLS], 0)[:, :, None, None]
    kept = 1 - np.abs(PULLS)[:, None, None]
    forward, reverse = (
        np.add(*(reads[strand, shows] * np.log(kept * chances[strand, shows] + pulled[shows]) for shows in range(2)))
        for strand in range(2)
    )
    logs = forward[STATES[:, 0]] + reverse[STATES[:, 1]]
    return np.exp(np.maximum(logs - logs.max(axis=(0, 1)), -60))


def pull_odds(false: Array, missed: Array) -> Array:
    """float32 (states, tests): each state's odds against no pull, from the context's two rates (tests, 2)."""
    rates = np.stack([false, missed]).transpose(2, 0, 1)[:, :, None].astype(np.float32)
    one, both = _tail_odds(rates, 2), _tail_odds(rates.mean(axis=0, keepdims=True), 3)[0]
    by_strand = np.where(PATTERNS.reshape(-1, 1), both[_STRONGER - 1], one[_SIDE, _STRONGER - 1])
    return by_strand * _SHARES[:, None]


def _tail_odds(rates: Array, power: int) -> Array:
    """(strands, pulls, tests) by a Lomax distribution, whose mean is the same at any `power`."""
    scale = _SPREAD * (power - 1) * rates
    tail = (scale / (scale + _EDGES[:, None])) ** power
    return (-np.diff(tail, axis=2) / (1 - tail[:, :, :1])).reshape(len(rates), len(PULLS) - 1, -1)


def plain_states(false: Array) -> Array:
    """bool (states, tests): the pulls towards an allele that would surely make it a candidate."""
    return PULLS[_STRONGER, None] >= np.maximum(_PLAIN_PULL[0], _PLAIN_PULL[1] * false.mean(axis=1))


def state_priors(odds: Array, weights: Array) -> Array:
    """(states, tests), where the odds of each pattern of strands are multiplied by its `weights` (2, tests)."""
    priors = odds * weights[PATTERNS]
    priors[0] = 1
    return priors / priors.sum(axis=0)


def mean_pulls(chances: Array) -> Array:
    """(tests, 2): towards the allele, from the chances (states, tests) at any scale."""
    return (chances / chances.sum(axis=0)).T @ np.maximum(PULLS[STATES], 0)


def fit_weights(likelihood: Array, odds: Array, counted: Array, expected: Array, start: Array) -> Array:
    """float32 (2): how much commoner each pattern of pulls is than `odds` has it, by EM.

    `likelihood` and `odds` are (states, tests). Among all places, tested or not, `odds` would lead one to expect
    `expected` (2) of the states that are `counted`. The weights at the `start` count for one more of each.
    """
    weights = start.astype(np.float32)
    for _ in range(_ROUNDS):
        posterior = likelihood * state_priors(odds, weights[:, None])
        seen = (posterior * counted / posterior.sum(axis=0)).sum(axis=1)
        weights = ((np.bincount(PATTERNS, seen) + 1) / (expected + 1 / start)).astype(np.float32)
    return weights
