"""Where cuts go, against an enumeration of every division."""

from itertools import pairwise, product

import numpy as np
import pytest

from polyphase.poly_harsh.confidence import phase_sets
from polyphase.poly_harsh.cut_placement import place_cuts


def merit(starts, count):
    sizes = np.diff([*starts, count])
    return -(sizes == 1).sum(), (sizes[sizes > 1] ** 2).sum()


def allowed(starts, members, earliest, unit):
    """Only the unit that opens a set may ask for a later start: nothing can divide it."""
    for start, end in pairwise([*starts, len(members)]):
        own = members[start:end]
        if start and unit[own[0]] == unit[members[start - 1]]:
            return False
        if len(set(unit[own])) > 1 and (earliest[own[unit[own] != unit[own[0]]]] > own[0]).any():
            return False
    return True


@pytest.mark.parametrize("seed", range(60))
def test_the_cuts_are_the_best_of_all_divisions(seed):
    rng, sites = np.random.default_rng(seed), np.arange(12)
    members = sites[rng.random(12) < 0.9]
    earliest = np.maximum(sites - rng.integers(0, 6, 12), 0) * (rng.random(12) < 0.4)
    unit = np.maximum.accumulate(sites * (rng.random(12) < (0.6 if seed % 2 else 1)))
    earliest = np.minimum(earliest, unit)
    divisions = ([0, *np.flatnonzero(cuts) + 1] for cuts in product([0, 1], repeat=len(members) - 1))
    best = max(merit(starts, len(members)) for starts in divisions if allowed(starts, members, earliest, unit))
    found = np.searchsorted(members, place_cuts(members, earliest, unit))
    assert allowed(found, members, earliest, unit) and merit(found, len(members)) == best


@pytest.mark.parametrize("seed", range(30))
def test_no_set_holds_a_link_that_is_too_weak(seed):
    rng = np.random.default_rng(seed)
    haplotypes = rng.permuted(np.tile(np.array([0, 0, 0, 1], np.int8), (300, 1)), axis=1)
    firm = np.full((300, 6), -40, np.float32)
    switch = np.where(rng.random(firm.shape) < 0.03, 0, firm)
    labels = phase_sets(haplotypes, switch, firm, np.zeros(300, np.float32), np.ones(300, bool), 0.95).phase_set
    assert 1 < len(set(labels)) <= 1 + (switch == 0).sum()
    for pair, (a, b) in enumerate(zip(*np.tril_indices(4, -1), strict=True)):
        for before, site in pairwise(np.flatnonzero(haplotypes[:, a] != haplotypes[:, b])):
            assert switch[site, pair] < 0 or labels[before] != labels[site]
