"""Where two guesses differ, against trying every run of sites; and a search that is confined to those places."""

from dataclasses import replace

import numpy as np
import pytest
from helpers_model import random_problem

from polyphase.cohort.kernels.disputes import disputed
from polyphase.poly_harsh.kernels.columns import pack, unpack
from polyphase.poly_harsh.kernels.tuning import MEMORY


def rows(haplotypes):
    return sorted(map(tuple, haplotypes.T))


def disputed_slowly(one, other, opens):
    """The sites of every run that differs, though no shorter run within it does."""
    found = np.zeros(len(one), bool)
    for start in range(len(one)):
        for stop in range(start + 1, min(start + MEMORY, len(one)) + 1):
            whole, *shorter = (
                rows(one[run]) != rows(other[run])
                for run in (slice(start, stop), slice(start + 1, stop), slice(start, stop - 1))
            )
            found[start:stop] |= whole and not any(shorter) and not opens[start + 1 : stop].any()
    return found


@pytest.mark.parametrize("ploidy", [2, 4, 6])
@pytest.mark.parametrize("seed", range(4))
def test_disputes_are_the_shortest_runs_that_differ_in_any_order(ploidy, seed):
    rng = np.random.default_rng(seed)
    one = (rng.random((150, ploidy)) < 0.15).astype(np.int8)
    other, opens = one.copy(), np.isin(np.arange(150), [0, 70])
    other[rng.integers(150, size=3), 0] ^= 1
    for cut in [70, *rng.integers(150, size=4)]:
        other[cut:] = other[cut:, rng.permutation(ploidy)]
    expected = disputed_slowly(one, other, opens)
    assert 0 < expected.mean() < 0.8
    assert (disputed(pack(one), pack(other), ploidy, opens, 0) == expected).all()
    widened = np.convolve(expected, np.ones(5), "same") > 0
    assert (disputed(pack(one), pack(other), ploidy, opens, 2) == widened).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_guided_search_mends_a_switch_where_it_is_free_and_follows_the_guide_elsewhere(seed):
    problem = random_problem(np.random.default_rng(seed), 160, 4, 6000, 8, call_cost=0.0, error=(0.005, 0.01))
    truth, guide = problem.called, problem.called.copy()
    guide[40:] = guide[40:, ::-1]
    guide[130, 0] = not guide[130, 0]
    free = np.abs(np.arange(160) - 40) < 12
    found = unpack(replace(problem.posterior, free=free).search(guide=pack(guide)), 4)
    assert rows(np.delete(found, 130, axis=0)) == rows(np.delete(truth, 130, axis=0))
    assert found[130].sum() == guide[130].sum() != truth[130].sum()
