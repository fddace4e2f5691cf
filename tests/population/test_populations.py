"""Whole populations, through `impute_arrays`."""

import numpy as np
import pandas as pd
import pytest
from helpers_populations import counts_of, dosages_of, programme

import polyphase
from polyphase import Design, Evidence, Options, Phasing, PolyphaseError, impute_arrays
from polyphase.population import tuning

PLACES = np.arange(300)


def wrong_in(found, truth):
    return found.haplotypes.clip(min=0).sum(axis=2) != dosages_of(truth)


@pytest.mark.parametrize(("ploidy", "most"), [(2, 0.02), (3, 0.04), (4, 0.04), (6, 0.1), ((2, 4), 0.04)])
def test_a_hidden_fifth_comes_back_in_phase(ploidy, most):
    truth, hidden = programme(ploidy=ploidy), np.random.default_rng(0).random((120, 300)) < 0.2
    found = impute_arrays(PLACES, [own.shape[1] for own in truth], dosages=np.where(hidden, np.nan, dosages_of(truth)))
    wrong = wrong_in(found, truth)
    assert wrong[hidden].mean() < most and wrong[found.quality >= 20].mean() < 0.003
    assert found.self_check["agreed"] == pytest.approx(1 - wrong[hidden].mean(), abs=0.03)
    calls = (
        Phasing.from_blocks(h[:, : t.shape[1]], s)
        for h, s, t in zip(found.haplotypes, found.phase_sets, truth, strict=True)
    )
    total = sum(map(polyphase.compare_haplotypes, truth, calls), polyphase.Accuracy())
    assert total.phased > 0.8 and total.error_rate < 0.01


def test_biased_skim_counts_give_dosages_whose_scores_and_r2_hold():
    truth, rng = programme(200, 600), np.random.default_rng(0)
    found = impute_arrays(np.arange(600), 4, counts=counts_of(truth, 4, rng, rng.lognormal(0, 0.3, 600)))
    wrong, dosages = wrong_in(found, truth), dosages_of(truth)
    assert wrong.mean() < 0.1 and wrong[found.quality >= 20].mean() < 0.01
    r2 = [np.corrcoef(true, guess)[0, 1] ** 2 for true, guess in zip(dosages.T, found.dosages.T, strict=True)]
    assert found.r2.mean() == pytest.approx(np.mean(r2), abs=0.05)


def test_a_stranger_keeps_its_own_evidence():
    dosages = dosages_of(programme())
    dosages[0] = np.random.default_rng(0).integers(0, 5, 300)
    assert (impute_arrays(PLACES, 4, dosages=dosages).haplotypes[0].sum(axis=1) == dosages[0]).all()


def test_wrong_parents_do_no_harm():
    truth, rng = programme(), np.random.default_rng(0)
    counts, parents = counts_of(truth, 8, rng), (None, rng.integers(0, 120, (120, 2)))
    without, given = (wrong_in(impute_arrays(PLACES, 4, counts=counts, parents=own), truth).mean() for own in parents)
    assert given < 1.1 * without


def test_correlations_carry_the_dosages_where_no_haplotypes_can_be_found():
    rng = np.random.default_rng(0)
    base = rng.binomial(4, 0.5, (150, 60))
    dosages, hidden = np.repeat(base, 2, axis=1), rng.random((150, 120)) < 0.2
    found = impute_arrays(np.arange(120), 4, dosages=np.where(hidden, -1, dosages))
    assert (found.haplotypes.sum(axis=2) == dosages)[hidden].mean() > 0.5  # the commonest dosage gives 0.375


@pytest.mark.parametrize("dosages", [[[2]], [[0, 1, 4]], [[1], [3]], [[-1, 2], [-1, 2], [-1, -1]]])
def test_next_to_no_data_are_kept_as_they_are(dosages):
    found = impute_arrays(range(len(dosages[0])), 4, dosages=dosages)
    assert np.where(np.isnan(found.dosages), -1, found.haplotypes.sum(axis=2)).tolist() == dosages


def test_shallow_reads_with_a_panel_are_phased_by_copying(monkeypatch):
    data = polyphase.simulate_window(Design(cohort="programme", samples=50, reads="short", depth=2, length=40_000))
    cohort = [Evidence(one.sample, np.full_like(one.genotypes, -1), one.reads) for one in data.exact[:5]]
    panel = [Phasing.from_blocks(own) for own in data.truth[5:]]

    def accuracy():
        phased = polyphase.phase_arrays(data.sites, cohort, Options(distrust_genotypes=True), panel=panel)
        return sum(map(polyphase.compare_haplotypes, data.truth, phased), polyphase.Accuracy())

    copied = accuracy()
    monkeypatch.setattr(tuning, "SHALLOW", 0)
    assert copied.wrong_dosage_rate < accuracy().wrong_dosage_rate and copied.phased > 0.85


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({}, "no data"),
        ({"dosages": [[0, 5]]}, "from -1 to 4"),
        ({"dosages": [[0, 0.5]]}, "whole numbers"),
        ({"dosages": [[0, 1, 2]]}, "shape"),
        ({"counts": [[1, 2]]}, "shape"),
        ({"dosages": [[0, 1, 2], [0, 1, 2]]}, "transpose"),
        ({"dosages": pd.DataFrame([[None, 5]], dtype="Int64")}, "from -1 to 4"),
        ({"dosages": [[0, 1]], "ploidy": 9}, "from 2 to 8"),
        ({"dosages": [[0, 1]], "positions": [2, 1]}, "in order"),
        ({"dosages": [[0, 1]], "panel": [[0, 2]]}, "panel"),
        ({"dosages": [[0, 1]], "parents": [[0, 1]]}, "parents"),
    ],
)
def test_bad_arrays_are_refused(given, words):
    with pytest.raises(PolyphaseError, match=words):
        impute_arrays(**{"positions": [1, 2], "ploidy": 4} | given)
