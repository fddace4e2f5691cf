"""The table of a cohort's calls, and its views of one sample."""

import numpy as np

from polyphase.model import CohortCalls, Phasing

COHORT = [
    Phasing.from_blocks([[0, 1], [1, 0], [1, 1], [0, 1]], [7, 7, 7, -1]),
    Phasing.from_blocks([[1, 0, 0], [-1, -1, -1], [0, 2, 1], [0, 1, 0]], 3),
]


def test_samples_of_mixed_ploidy_come_back_as_they_went_in():
    calls = CohortCalls.of(COHORT)
    for table in calls, calls.normalised(), CohortCalls.joined([calls[:1], calls[1:]]):
        for given, found in zip(COHORT, table.phasings(), strict=True):
            np.testing.assert_equal(vars(found), vars(given))
            assert all(array.flags.c_contiguous for array in vars(found).values())


def test_a_view_writes_into_the_table():
    calls = CohortCalls.of(COHORT)
    calls.sample(0).haplotypes[2] = 0, 2
    assert calls.haplotypes[2].tolist() == [[0, 2, -1], [0, 2, 1]]
