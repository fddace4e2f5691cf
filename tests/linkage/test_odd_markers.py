"""Markers that count two loci, are strongly biased, or follow no model."""

import numpy as np
import pytest
from helpers_linkage import make_study

from polyphase.linkage.contract import MarkerFit

ODD = np.arange(200) % 5 == 0


def traced(ploidy, change):
    """`change` alters the (odd markers, alleles, samples) copies that the reads are drawn from."""
    study = make_study((ploidy, ploidy), [(0, 1, 128)], markers=200)
    copies = study.copies().astype(float)
    copies[ODD] = change(copies[ODD], study.rng)
    counts = study.counts(10 * ploidy, parent_depth=300, copies=copies)
    _, calls = study.run(study.chunk(counts=counts))
    return counts, calls, study.wrong_genotypes(calls)


@pytest.mark.parametrize("ploidy", [2, 4, 6])
def test_a_paralogues_reads_are_not_taken_for_copies(ploidy):
    def with_paralogue(copies, rng):
        copies[::2, 1] += ploidy / 4
        copies[1::2, 0] += ploidy / 4
        return copies

    _, calls, wrong = traced(ploidy, with_paralogue)
    assert wrong[ODD].mean() < 0.04 and wrong[calls.quality[:, 2:] >= 20].mean() < 0.01
    assert np.median(calls.paralogue[ODD][::2]) == pytest.approx(0.2, abs=0.03)
    assert (calls.paralogue[~ODD] > 0.05).mean() < 0.05


def test_a_strong_bias_is_found():
    _, calls, wrong = traced(4, lambda copies, rng: copies * [[1], [6]])
    assert wrong[ODD].mean() < 0.04
    assert np.median(calls.bias[ODD & (calls.fit == MarkerFit.FITS)]) == pytest.approx(6, rel=0.2)


def test_a_marker_that_nothing_explains_keeps_its_own_evidence_with_a_low_quality():
    def with_second_locus(copies, rng):
        alt = rng.choice([0, 1.3, 4], copies[:, 1].shape)
        alt[:, :2] = 2
        return copies + np.stack([4 - alt, alt], axis=1)

    counts, calls, wrong = traced(4, with_second_locus)
    share = counts[ODD, 1] / counts[ODD].sum(axis=1)
    assert (calls.fit[ODD] == MarkerFit.MISFIT).all() and calls.quality[ODD].max() < 10
    assert (calls.haplotypes[ODD].sum(axis=2) == np.rint(4 * share)).mean() > 0.8
    assert wrong[~ODD].mean() < 0.02 and (calls.fit[~ODD] != MarkerFit.MISFIT).all()
