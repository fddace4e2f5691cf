"""Whole chromosomes of small simulated crosses."""

from dataclasses import replace

import numpy as np
import pytest
from helpers_linkage import gamete, make_study

from polyphase.linkage.calling import call_markers
from polyphase.linkage.contract import MarkerFit
from polyphase.linkage.misfits import judge_offspring
from polyphase.linkage.solve import solve, state_probabilities
from polyphase.model.markers import Chunk, Markers, PhasedParent
from polyphase.model.parentage import Verdict
from polyphase.model.reads import ReadMatrix

DESIGNS = {
    "diploid": ((2, 2), [(0, 1, 40)]),
    "tetraploid": ((4, 4), [(0, 1, 50)]),
    "hexaploid": ((6, 6), [(0, 1, 64)]),
    "octoploid": ((8, 8), [(0, 1, 96)]),
    "triploid offspring": ((2, 4), [(0, 1, 50)]),
    "pentaploid offspring": ((6, 4), [(0, 1, 64)]),
    "selfed diploid": ((2,), [(0, 0, 40)]),
    "selfed": ((4,), [(0, 0, 60)]),
    "selfed hexaploid": ((6,), [(0, 0, 96)]),
    "diallel": ((4, 4, 4), [(0, 1, 20), (0, 2, 20), (2, 1, 20)]),
    "backcross": ((4, 4), [(0, 1, 50), (0, 2, 30)]),
    "heir with few offspring": ((4, 4), [(0, 1, 50), (2, 1, 3)]),
}


@pytest.mark.parametrize("mating", DESIGNS)
def test_each_design_is_phased_and_imputed(mating):
    study = make_study(*DESIGNS[mating], markers=200)
    inheritance, calls = study.run(study.chunk(copies=study.calls(hidden=0.15)))
    for parent in study.families.breeders:
        right, wrong = study.parent_phase(calls, parent)
        assert right > 0.9 and wrong < 0.02
    assert study.wrong_genotypes(calls).mean() < 0.015
    assert 50 < inheritance.map.centimorgans[-1] < 115
    assert not inheritance.fit.problem.any()


def test_an_offspring_lists_its_mothers_chromatids_first_and_they_follow_its_segments():
    study = make_study((4, 4), [(0, 1, 40)])
    inheritance, calls = study.run(study.chunk(copies=study.calls()))
    segments, crossovers, position = inheritance.segments, inheritance.crossovers, study.markers.position
    copied = np.full_like(calls.haplotypes, -1)
    for sample, side, chromatid, start, end, homologue in zip(*list(vars(segments).values())[:6], strict=True):
        inside = (position >= start) & (position <= end)
        assert (copied[inside, sample, 2 * side + chromatid] == -1).all()
        copied[inside, sample, 2 * side + chromatid] = calls.haplotypes[inside, side, homologue]
    assert (copied[:, 2:] >= 0).all() and (copied == calls.haplotypes)[:, 2:].mean() > 0.995
    assert (crossovers.low <= crossovers.position).all() and (crossovers.position < crossovers.high).all()
    assert inheritance.meioses.crossovers.sum() == pytest.approx(len(crossovers.sample), rel=0.2)
    mother, _, chances = state_probabilities(inheritance, 5)
    copies = chances.sum(axis=2) @ (mother[:, :, None] == np.arange(4)).sum(axis=1)
    assert np.allclose(copies, inheritance.copies[5, 0], atol=1e-4)


def test_double_reduction_is_measured_for_each_parent():
    study = make_study((4, 4), [(0, 1, 60)])
    for plant in study.haplotypes[2:14]:
        plant[:, 1] = plant[:, 0]
    meioses = study.run(study.chunk(copies=study.calls()))[0].meioses
    assert meioses.double_reduction[:2] / meioses.gametes[:2] == pytest.approx([0.2, 0], abs=0.03)


def test_counts_of_three_alleles_with_an_unsequenced_father_give_honest_qualities():
    study = make_study((4, 4), [(0, 1, 80)], markers=300, alleles=3)
    counts = study.counts(6)
    counts[:, :, 1] = 0
    _, calls = study.run(study.chunk(counts=counts))
    wrong, quality = study.wrong_genotypes(calls), calls.quality[:, 2:]
    assert study.parent_phase(calls, 1)[0] > 0.85 and wrong.mean() < 0.04
    assert (quality >= 20).mean() > 0.7 and wrong[quality >= 20].mean() < 0.01
    assert np.allclose(calls.dosage.reshape(300, 3, -1).sum(axis=1), 4, atol=1e-3)


def test_each_markers_bias_is_found():
    study = make_study((4, 4), [(0, 1, 60)])
    bias = np.exp(study.rng.normal(0, 0.3, 150))
    _, calls = study.run(study.chunk(counts=study.counts(40, bias=bias)))
    assert np.median(np.abs(np.log(calls.bias / bias))[calls.fit == MarkerFit.FITS]) < 0.06


def test_likelihoods_do_as_well_as_the_calls_that_they_favour():
    study = make_study((4, 4), [(0, 1, 40)])
    phred = 25 * np.abs(study.copies()[..., None] - np.arange(5))
    _, calls = study.run(study.chunk(likelihoods=phred.astype(np.uint8)))
    assert study.wrong_genotypes(calls).mean() < 0.005


def test_a_misplaced_marker_is_listed_and_keeps_its_own_calls():
    study = make_study((4, 4), [(0, 1, 60)])
    study.haplotypes[0][70], study.haplotypes[1][70] = (1, 0, 0, 0), (0, 1, 1, 0)
    for plant in study.haplotypes[2:]:
        plant[70] = [*study.rng.permutation([1, 0, 0, 0])[:2], *study.rng.permutation([0, 1, 1, 0])[:2]]
    _, calls = study.run(study.chunk(copies=study.calls()))
    assert np.flatnonzero(calls.fit == MarkerFit.MISFIT).tolist() == [70]
    assert not study.wrong_genotypes(calls)[70].any() and (calls.phase_set[70] < 0).all()


def test_each_kind_of_misfit_plant_is_named_and_does_no_harm():
    study = make_study((4, 4), [(0, 1, 60)], markers=300)
    (mother, father), plants, rng = study.haplotypes[:2], study.haplotypes, study.rng
    strangers = make_study((4, 4, 4), [], markers=300, seed=9).haplotypes
    plants[2] = np.hstack([gamete(strangers[0], rng), gamete(father, rng)])
    plants[3] = np.hstack([gamete(mother, rng), gamete(strangers[1], rng)])
    plants[4] = strangers[2]
    plants[5], plants[6] = (np.hstack([gamete(parent, rng), gamete(parent, rng)]) for parent in (mother, father))
    plants[7] = plants[7][:, 1:]
    plants[8] = np.hstack([plants[8], plants[20]])
    counts = study.counts(40)
    counts[:, :, 9] = 0
    inheritance, calls = study.run(study.chunk(counts=counts))
    problems, _ = judge_offspring(study.families, [inheritance.fit])
    assert problems[2:10].tolist() == [*range(Verdict.WRONG_MOTHER, Verdict.MIXED + 1), Verdict.EMPTY]
    assert not problems[10:].any() and inheritance.segments.sample.min() == 10
    assert min(study.parent_phase(calls, parent)[0] for parent in (0, 1)) > 0.98


def test_the_phase_is_cut_where_the_offspring_cannot_carry_it():
    study = make_study((4, 4), [(0, 1, 40)], markers=200)
    for plant in study.haplotypes[2:]:
        plant[120:] = np.hstack([gamete(parent[120:], study.rng) for parent in study.haplotypes[:2]])
    centimorgans = np.arange(200) * 0.4 + 150 * (np.arange(200) >= 120)
    study.markers = Markers(study.markers.position, centimorgans)
    inheritance, calls = study.run(study.chunk(copies=study.calls()))
    assert np.array_equal(inheritance.map.centimorgans, centimorgans[inheritance.map.position // 100_000])
    for sets in calls.phase_set.T[:2]:
        assert set(sets[:120]) - {-1} == {0} and len(set(sets[120:]) - {-1}) == 1 and 0 not in sets[120:]


def test_a_given_phase_keeps_its_numbers_but_not_its_switch():
    study = make_study((4, 4), [(0, 1, 60)], markers=200)
    given = [parent.astype(np.int8) for parent in study.haplotypes[:2]]
    given[1][150:] = given[1][150:, [1, 0, 2, 3]]
    phased = {parent: PhasedParent(given[parent], np.zeros(200, np.int64), numbered=True) for parent in (0, 1)}
    _, calls = study.run(study.chunk(counts=study.counts(2), phased=phased))
    for parent in 0, 1:
        assert (calls.haplotypes[:, parent] == study.haplotypes[parent]).all(axis=1).mean() > 0.95


def test_the_offspring_join_a_parents_blocks():
    study = make_study((4, 4), [(0, 1, 60)], markers=600)
    counts, block = study.counts(0.6), np.arange(600) // 15
    orders = np.array([study.rng.permutation(4) for _ in range(40)])[block]
    shuffled = [np.take_along_axis(parent, orders, axis=1).astype(np.int8) for parent in study.haplotypes[:2]]
    _, alone = study.run(study.chunk(counts=counts))
    _, helped = study.run(study.chunk(counts=counts, phased={p: PhasedParent(shuffled[p], block) for p in (0, 1)}))
    right, wrong = study.parent_phase(helped, 0)
    assert right > max(0.85, study.parent_phase(alone, 0)[0] + 0.3) and wrong < 0.03


def shotgun(study, depth, length=6):
    """Each sample's reads, as dense (reads, markers) alleles."""
    markers, dense = np.arange(len(study.markers)), []
    for plant, parents in zip(study.haplotypes, study.families.parents, strict=True):
        count = int((40 if parents[0] < 0 else depth) * len(markers) / length)
        start = study.rng.integers(1 - length, len(markers), (count, 1))
        alleles = plant.T[study.rng.integers(0, plant.shape[1], count)]
        dense.append(np.where((markers >= start) & (markers < start + length), alleles, -1).astype(np.int8))
    return dense


@pytest.mark.parametrize("ploidy", [4, 6])
def test_a_read_counts_once_and_shows_its_homologue(ploidy):
    study = make_study((ploidy, ploidy), [(0, 1, 64)], markers=1200, spacing=50)
    reads = {sample: ReadMatrix.from_dense(dense, 25) for sample, dense in enumerate(shotgun(study, ploidy - 2))}
    inheritance, calls = study.run(study.chunk(reads=reads))
    right, wrong = study.parent_phase(calls, 0)
    assert right > 0.93 and wrong < 0.02 and study.wrong_genotypes(calls).mean() < 0.06
    assert 55 < inheritance.map.centimorgans[-1] < 105


def test_counts_that_repeat_each_read_at_several_sites_do_not_stretch_the_map():
    study = make_study((4, 4), [(0, 1, 64)], markers=1500, spacing=50)
    counts = np.stack([(dense[:, :, None] == [0, 1]).sum(axis=0) for dense in shotgun(study, 4)], axis=2)
    inheritance, _ = study.run(study.chunk(counts=counts.astype(np.uint16)))
    assert 55 < inheritance.map.centimorgans[-1] < 115


def test_chunks_and_repeats_change_nothing():
    study = make_study((4, 4), [(0, 1, 30)])
    whole = study.chunk(counts=study.counts(8))
    parts = [Chunk(at, whole.alleles[at : at + 50], whole.counts[2 * at : 2 * at + 100]) for at in (0, 50, 100)]
    inheritance = solve(study.families, study.markers, iter(parts), np.random.default_rng(0))
    streamed = np.concatenate([call_markers(inheritance, part).haplotypes for part in parts])
    assert np.array_equal(streamed, study.run(whole)[1].haplotypes)


@pytest.mark.parametrize(("markers", "offspring"), [(1, 20), (2, 1), (60, 2)])
@pytest.mark.parametrize("depth", [0, 10])
def test_too_little_data_gives_no_false_confidence(markers, offspring, depth):
    study = make_study((4, 4), [(0, 1, offspring)], markers=markers)
    chunk = study.chunk(counts=study.counts(depth, parent_depth=8 * depth))
    inheritance, calls = study.run(chunk)
    assert study.wrong_genotypes(calls)[calls.quality[:, 2:] >= 20].sum() <= 1
    assert depth or ((calls.fit == MarkerFit.NO_DATA).all() and (inheritance.fit.problem[2:] == Verdict.EMPTY).all())
    assert markers < 60 or study.parent_phase(calls, 0)[1] < 0.05
    only_reference = replace(chunk, alleles=np.ones(markers, np.int64), counts=chunk.counts[::2])
    assert (study.run(only_reference)[1].haplotypes == 0).all()
