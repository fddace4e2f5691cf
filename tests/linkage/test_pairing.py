"""Allopolyploids, and partial preferences in pairing."""

from itertools import product

import numpy as np
import pytest
from helpers_linkage import make_study

from polyphase.linkage.fitting.pairing import fit_pairing
from polyphase.linkage.meiosis import column_bits, pairings, ratios


@pytest.mark.parametrize("ploidy", [4, 6, 8])
def test_the_disomic_ratios_are_those_of_all_columns_under_one_pairing(ploidy):
    gametes, found = np.array(list(product(*pairings(ploidy)[0].tolist()))), ratios([ploidy], [1.0], 0.5)
    expected = {
        (column.sum(), *np.bincount(column[gametes].sum(axis=1), minlength=ploidy // 2 + 1) / len(gametes))
        for column in column_bits(ploidy)
        if 1 < column.sum() < ploidy - 1
    }
    disomic = zip(found.dosage[0, ploidy + 1 :], found.gametes[0, ploidy + 1 :], strict=True)
    assert {(dosage, *chances.tolist()) for dosage, chances in disomic} == expected
    assert np.allclose(np.bincount(found.dosage[0], found.prior[0]), 1)


def test_pairings_that_are_seen_outright_are_counted():
    seen = np.repeat([1, 2, 3], [40, 130, 30])
    pairing, shares = fit_pairing(4, np.eye(4)[seen])
    assert pairing.pairs.tolist() == [[0, 2], [1, 3]] and pairing.preferential
    assert shares[1:] / shares[1:].sum() == pytest.approx([0.2, 0.65, 0.15], abs=0.005)
    assert pairing.evidence == pytest.approx(np.log(3 * np.bincount(seen)[seen] / 200).sum(), abs=0.05)


def test_one_pair_may_be_fixed_while_the_other_homologues_pair_at_random():
    allowed = np.flatnonzero((pairings(6) == [4, 5]).all(axis=2).any(axis=1))
    pairing, _ = fit_pairing(6, np.eye(16)[np.repeat(allowed + 1, 50)])
    assert pairing.shares == pytest.approx([1 / 3, 1 / 3, 1], abs=0.02)


@pytest.mark.parametrize(("ploidy", "preference"), [(4, 0), (4, 0.6), (6, 0), (6, 0.6)])
def test_a_partial_preference_is_measured_and_none_is_invented(ploidy, preference):
    study = make_study((ploidy, ploidy), [(0, 1, 128)], markers=200, preference=preference)
    inheritance, calls = study.run(study.chunk(counts=study.counts(10 * ploidy)))
    for pairing in inheritance.pairing.values():
        assert pairing.preferential == bool(preference)
        assert pairing.preferences.mean() == pytest.approx(preference, abs=0.17)
    assert study.wrong_genotypes(calls).mean() < 0.025


@pytest.mark.parametrize(("ploidy", "father"), [(4, 1), (4, 0), (6, 1), (6, 0)])
def test_an_allopolyploid_is_traced_by_subgenome(ploidy, father):
    founders = (ploidy,) * (father + 1)
    study = make_study(founders, [(0, father, 96)], markers=70 * ploidy, preference=1, subgenomes=True)
    inheritance, calls = study.run(study.chunk(counts=study.counts(8 * ploidy, parent_depth=40 * ploidy)))
    wrong, quality = study.wrong_genotypes(calls), calls.quality[:, study.families.offspring]
    assert wrong.mean() < 0.025 and wrong[quality >= 20].mean() < 0.01
    for parent, pairing in inheritance.pairing.items():
        assert pairing.preferential and pairing.preferences.min() > 0.9
        assert study.parent_phase(calls, parent)[1] < 0.02


@pytest.mark.parametrize(
    ("ploidy", "data", "share"), [(4, "counts", 0.4), (4, "copies", 0.4), (6, "counts", 0.4), (4, "counts", 1)]
)
def test_markers_may_amplify_only_one_subgenome(ploidy, data, share):
    study = make_study((ploidy, ploidy), [(0, 1, 96)], markers=240, preference=1, subgenomes=True)
    specific, size = study.rng.random(240) < share, ploidy // 2
    seen = np.arange(240)[:, None] % size
    for sample, plant in enumerate(study.haplotypes):
        subgenome = np.arange(ploidy) // 2 if sample < 2 else np.arange(ploidy) % size
        plant[specific[:, None] & (subgenome != seen)] = 0
    copies = study.copies()
    copies[specific, 1] *= size
    copies[:, 0] = ploidy - copies[:, 1]
    _, calls = study.run(study.chunk(**{data: study.counts(30, copies=copies) if data == "counts" else copies}))
    wrong, varies = study.wrong_genotypes(calls), copies[:, 1, 2:].std(axis=1) > 0
    assert wrong[varies].mean() < 0.025
    assert (calls.silent[specific & varies] == ploidy - 2).mean() > 0.9 and (calls.silent[~specific] > 0).sum() < 5
