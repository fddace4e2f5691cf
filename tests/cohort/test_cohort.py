"""Stitching, with reads and without, on arrays."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers_papers import same_haplotypes
from sklearn.neighbors import NearestNeighbors

import polyphase
from polyphase import Accuracy, Design, Evidence, Options, Pedigree, Phasing, ReadMatrix, Sites
from polyphase.cohort.lsh import nearest_haplotypes
from polyphase.cohort.segments import Segments
from polyphase.model import heterozygous
from polyphase.read_counts.bias import AlleleCounts, allele_bias, dispersion
from polyphase.read_counts.weights import read_weights

FREE = Options(distrust_genotypes=True, stitch=False)
JOINT = replace(FREE, stitch=True)
FAMILY = Design(cohort="family", samples=30, reads="short", depth=24, length=8000, diversity=0.004, collapsed=0, seed=1)


def sites_of(count):
    return Sites.from_alleles("gene", 50 * np.arange(count), ["AC"] * count)


def total(truths, phasings):
    return sum(map(polyphase.compare_haplotypes, truths, phasings), Accuracy())


@cache
def family(**changes):
    return polyphase.simulate_window(replace(FAMILY, **changes))


def shuffled(rng, truth, blocks):
    orders = rng.permuted(np.tile(np.arange(truth.shape[1]), (blocks.max() + 1, 1)), axis=1)
    return Phasing.from_blocks(np.take_along_axis(truth, orders[blocks], axis=1), blocks)


def drawn_from(rng, founders, samples, ploidy=4):
    return [founders[:, rng.integers(founders.shape[1], size=ploidy)] for _ in range(samples)]


@pytest.mark.parametrize(("error", "recall"), [(0.0, 1.0), (0.02, 0.99), (0.1, 0.95)])
def test_lsh_finds_the_nearest_haplotype_that_an_exact_search_does(error, recall):
    rng = np.random.default_rng(0)
    pool = np.tile(rng.integers(0, 2, (128, 500)), 2) ^ (rng.random((128, 1000)) < error)
    found = nearest_haplotypes(pool.astype(np.int8), Segments([128]), np.arange(1000), 4, rng)[0, :, 0]
    exact = NearestNeighbors(n_neighbors=1, metric="hamming").fit(pool.T).kneighbors()[0][:, 0]
    assert np.mean((found >= 0) & np.isclose((pool != pool[:, found]).mean(axis=0), exact)) >= recall


def test_lsh_follows_a_crossover_and_skips_a_samples_own_haplotypes():
    rng = np.random.default_rng(0)
    pool = rng.integers(0, 2, (640, 200)).astype(np.int8)
    pool[:, 0] = pool[:, 1] = np.append(pool[:320, 50], pool[320:, 90])
    nearest = nearest_haplotypes(pool, Segments([640]), np.arange(200) // 4, 4, rng)[:, 0, 0]
    assert nearest[:4].tolist() == [50] * 4
    assert nearest[5:].tolist() == [90] * 5


@pytest.mark.parametrize("same_gaps", [True, False])
def test_a_hundred_blocks_are_joined_whether_or_not_anyone_spans_the_gaps(same_gaps):
    rng = np.random.default_rng(1)
    truths = drawn_from(rng, rng.integers(0, 2, (1000, 8)), 40)
    broken = [
        shuffled(rng, truth, (np.arange(1000) + (0 if same_gaps else rng.integers(10))) // 10) for truth in truths
    ]
    found = total(truths, polyphase.stitch_arrays(sites_of(1000), broken))
    assert found.errors <= 1
    assert found.error_free_n50 > 500


def test_one_unshared_haplotype_in_each_sample_leaves_the_others_to_decide():
    rng = np.random.default_rng(3)
    shared = rng.integers(0, 2, (600, 30))
    truths = [np.column_stack([shared[:, np.arange(i, i + 3) % 30], rng.integers(0, 2, 600)]) for i in range(30)]
    broken = [shuffled(rng, truth, (np.arange(600) + rng.integers(30, 120)) // 150) for truth in truths]
    found = total(truths, polyphase.stitch_arrays(sites_of(600), broken))
    assert found.errors == 0
    assert found.sensitivity > 0.9


def test_samples_that_share_nothing_keep_their_gaps():
    rng = np.random.default_rng(2)
    truths = list(rng.integers(0, 2, (20, 200, 4)))
    broken = [shuffled(rng, truth, np.arange(200) // 40) for truth in truths]
    stitched = polyphase.stitch_arrays(sites_of(200), broken)
    assert all((one.phase_set == other.phase_set).all() for one, other in zip(broken, stitched, strict=True))


@pytest.mark.parametrize("seed", range(5))
def test_stitching_only_reorders_whole_blocks(seed):
    rng = np.random.default_rng(seed)
    founders = rng.integers(0, 2, (80, 6))
    truths = [drawn_from(rng, founders, 1, ploidy)[0] for ploidy in rng.integers(2, 7, 12)]
    noisy = [np.where(rng.random((80, 1)) < 0.05, -1, truth ^ (rng.random(truth.shape) < 0.05)) for truth in truths]
    broken = [shuffled(rng, truth, np.arange(80) // 16 * 2 + rng.integers(0, 2, 80)) for truth in noisy]
    for before, after in zip(broken, polyphase.stitch_arrays(sites_of(80), broken), strict=True):
        assert (np.sort(before.haplotypes) == np.sort(after.haplotypes)).all()
        assert (after.read_phase_set == before.phase_set).all()
        for name in set(before.phase_set) - {-1}:
            block = before.phase_set == name
            assert same_haplotypes(before.haplotypes[block], after.haplotypes[block])
            assert len(set(after.phase_set[block])) == 1


def test_a_cohort_of_one_changes_nothing():
    data = family()
    alone, joint = (polyphase.phase_arrays(data.sites, data.called[:1], options)[0] for options in (FREE, JOINT))
    for other in joint, polyphase.stitch_arrays(data.sites, [alone])[0]:
        assert (other.haplotypes == alone.haplotypes).all()
        assert (other.phase_set == alone.phase_set).all()


@pytest.mark.parametrize("changes", [{}, {"ploidy": (4, 2)}, {"ploidy": 6, "depth": 48}, {"crossovers": 0.5}], ids=str)
def test_a_family_lends_dosage_and_phase(changes):
    data = family(**changes)
    alone, joint = (polyphase.phase_arrays(data.sites, data.called, options) for options in (FREE, JOINT))
    before, after = total(data.truth, alone), total(data.truth, joint)
    assert after.wrong_dosage_rate < min(before.wrong_dosage_rate / 4, 0.01)
    assert after.error_free_n50 > 3 * before.error_free_n50
    assert after.error_rate < 0.005


def test_what_the_reads_showed_is_kept_apart_from_what_the_cohort_implied():
    data = family()
    joint = polyphase.phase_arrays(data.sites, data.called, JOINT)
    for sample in joint:
        for name in set(sample.read_phase_set) - {-1}:
            assert len(set(sample.phase_set[sample.read_phase_set == name])) == 1
    by_reads = total(data.truth, [replace(sample, phase_set=sample.read_phase_set) for sample in joint])
    assert 1 < by_reads.block_n50 < total(data.truth, joint).block_n50 / 3


def test_the_order_of_samples_changes_nothing():
    data = family()
    forward, backward = (polyphase.phase_arrays(data.sites, data.called[::way], JOINT)[::way] for way in (1, -1))
    assert all((one.haplotypes == other.haplotypes).all() for one, other in zip(forward, backward, strict=True))


@pytest.mark.parametrize("differences", [1, 4])
def test_a_rare_haplotype_that_its_reads_show_survives_the_vote(differences):
    rng = np.random.default_rng(differences)
    truths = drawn_from(rng, rng.integers(0, 2, (10, 4)), 60)
    truths[0][1 : 2 * differences : 2, 0] ^= 1
    reads = [np.tile(truth.T, (12, 1)) ^ (rng.random((48, 10)) < 0.005) for truth in truths]
    cohort = [Evidence(f"plant{i}", np.full((10, 4), -1), ReadMatrix.from_dense(reads[i], 23)) for i in range(60)]
    rare = polyphase.phase_arrays(sites_of(10), cohort, JOINT)[0]
    assert same_haplotypes(rare.haplotypes, truths[0])
    assert set(rare.phase_set) <= {-1, rare.phase_set.max()}


def test_a_sample_without_reads_is_not_invented():
    data = family()
    unread = Evidence("unread", np.full_like(data.truth[0], -1), ReadMatrix.empty())
    assert (polyphase.phase_arrays(data.sites, [unread, *data.called], JOINT)[0].haplotypes == -1).all()


def test_a_call_that_no_read_speaks_against_is_never_withdrawn():
    data = family()
    unread = Evidence("unread", np.sort(data.truth[0][::-1]), ReadMatrix.empty())
    phased = polyphase.phase_arrays(data.sites, [unread, *data.called], JOINT)[0]
    assert (np.sort(phased.haplotypes) == unread.genotypes).all()


def test_a_true_pedigree_helps_and_a_false_one_does_little_harm():
    found = {"none": Accuracy(), "true": Accuracy(), "false": Accuracy()}
    for seed in range(10):
        data = family(depth=12, samples=16, seed=seed)
        names = [evidence.sample for evidence in data.called]
        false = Pedigree(dict.fromkeys(names[4:], (names[2], names[3])))
        assert false.parents[names[4]] != data.pedigree.parents[names[4]]
        for name, pedigree in zip(found, (None, data.pedigree, false), strict=True):
            found[name] += total(data.truth, polyphase.phase_arrays(data.sites, data.called, JOINT, pedigree=pedigree))
    assert found["true"].wrong_dosages < 0.8 * found["none"].wrong_dosages
    assert found["false"].wrong_dosages <= 1.5 * found["none"].wrong_dosages


def test_a_panel_phases_a_single_sample():
    data = family()
    panel = [Phasing.from_blocks(truth) for truth in data.truth[5:]]
    phased = [polyphase.phase_arrays(data.sites, [evidence], Options(), panel=panel)[0] for evidence in data.called[:5]]
    found = total(data.truth[:5], phased)
    alone = total(data.truth[:5], polyphase.phase_arrays(data.sites, data.called[:5], FREE))
    assert found.errors == 0
    assert found.block_n50 > 3 * alone.block_n50
    assert found.wrong_dosages < alone.wrong_dosages / 4


def test_allele_bias_is_measured_and_only_where_there_is_some():
    rng = np.random.default_rng(0)
    dosages = rng.binomial(4, 0.4, (40, 1, 30))
    for spread in 0, 0.3:
        bias = np.repeat([-spread, spread], 15)
        share = dosages * np.exp(bias) / (dosages * np.exp(bias) + 4 - dosages)
        reads = [ReadMatrix.from_dense(shown.astype(int)) for shown in rng.random((40, 100, 30)) < share]
        cohort = [Evidence("", np.zeros((30, 4)), each) for each in reads]
        found = allele_bias(AlleleCounts.of(sites_of(30), cohort), 0.001)
        assert found[1::2] == pytest.approx(bias, abs=0.15 if spread else 0)


def test_biased_amplicons_with_chimeras_get_their_dosages():
    design = {"reads": "amplicon", "depth": 100, "length": 50_000, "diversity": 0.015, "chimeras": 0.05}
    found = Accuracy()
    for seed in range(3):
        data = family(**design, allele_bias=0.3, seed=seed)
        found += total(data.truth, polyphase.phase_arrays(data.sites, data.called, JOINT))
    assert found.wrong_dosage_rate < 0.02


@pytest.mark.parametrize("copies", [1, 2, 4])
def test_reads_that_are_copies_of_fewer_molecules_are_worth_those_molecules(copies):
    rng = np.random.default_rng(copies)
    molecules = rng.random((40, 80 // copies, 30)) < rng.binomial(4, 0.4, (40, 1, 30)) / 4
    reads = [ReadMatrix.from_dense(shown.repeat(copies, axis=0).astype(int)) for shown in molecules]
    cohort = [Evidence("", np.zeros((30, 4)), each) for each in reads]
    found = dispersion(AlleleCounts.of(sites_of(30), cohort), np.zeros(60), 0.001)
    assert found == pytest.approx((copies - 1) / 79, rel=0.4)
    assert read_weights(sites_of(30), cohort, 0.001)[0].sum() == pytest.approx(80 / copies, rel=0.25)


@pytest.mark.parametrize(
    ("cohort", "samples", "crossovers"), [("unrelated", 20, 0), ("family", 20, 4), ("panel", 12, 1)]
)
def test_loosely_linked_amplicons_stay_whole_and_are_seldom_joined_wrongly(cohort, samples, crossovers):
    design = {"reads": "amplicon", "depth": 60, "length": 100_000, "diversity": 0.01}
    data = family(**design, cohort=cohort, samples=samples, crossovers=crossovers)
    joint = polyphase.phase_arrays(data.sites, data.called, JOINT)
    assert total(data.truth, joint).error_rate < 0.003
    amplicon = np.cumsum(np.diff(data.sites.position, prepend=0) > 400)
    for sample in joint:
        for number in set(amplicon):
            sets = sample.phase_set[(amplicon == number) & heterozygous(sample.haplotypes)]
            assert len(sets) < 2 or sets.min() == sets.max() >= 0


def test_a_wrongly_doubled_haplotype_never_has_a_high_score():
    data = family(reads="amplicon", depth=24, length=100_000, diversity=0.02, cohort="unrelated", samples=20)
    found = total(data.truth, polyphase.phase_arrays(data.sites, data.called, JOINT))
    assert found.wrong_dosages > 50
    assert found.reliability("GQ", 25, 100)[2] <= 5


@pytest.mark.parametrize("seed", range(20))
def test_any_odd_cohort_gives_sound_calls(seed):
    rng = np.random.default_rng(seed)
    counts = rng.choice([1, 2, 2, 2, 3, 32], rng.choice([1, 2, 9, 70]))
    sites = Sites.from_alleles(
        "gene", np.arange(len(counts)), [["A" * (n + 1) for n in range(count)] for count in counts]
    )
    founders, cohort = rng.integers(0, counts[:, None], (len(counts), 5)), []
    for number in range(rng.choice([1, 2, 9])):
        (truth,) = drawn_from(rng, founders, 1, rng.choice([2, 3, 4, 12]))
        shape = rng.choice([0, 1, 30, 300]), len(counts)
        noisy = (
            truth.T[rng.integers(truth.shape[1], size=shape[0])] + (rng.random(shape) < rng.choice([0, 0.2]))
        ) % counts
        reads = ReadMatrix.from_dense(np.where(rng.random(shape) < rng.random(), noisy, -1), rng.integers(1, 60, shape))
        cohort.append(Evidence(str(number), np.where(rng.random((len(counts), 1)) < 0.2, -1, truth), reads))
    options = Options(stitch=seed % 4 > 0, keep_genotypes=seed % 3 == 0, distrust_genotypes=seed % 3 == 1)
    for evidence, phased in zip(cohort, polyphase.phase_arrays(sites, cohort, options), strict=True):
        assert (phased.haplotypes < counts[:, None]).all()
        assert options.changes_genotypes or (np.sort(phased.haplotypes) == np.sort(evidence.genotypes)).all()
        assert options.distrust_genotypes or ((phased.haplotypes < 0) == (evidence.genotypes < 0)).all()
        members = phased.phase_set >= 0
        assert (members == (phased.status == polyphase.Status.PHASED)).all()
        assert (phased.haplotypes[members] >= 0).all()
        assert (phased.phase_error[members] <= 1 - options.confidence).all()
        assert np.isfinite(phased.dosage_error[members]).all()


def test_the_lsh_index_finds_the_one_sample_in_many_that_shares_a_haplotype(monkeypatch):
    rng = np.random.default_rng(0)
    shared = rng.integers(0, 2, (200, 200))
    owned = np.hstack([rng.permutation(200).reshape(100, 2) for _ in range(2)])
    truths = [shared[:, four] for four in owned]
    broken = [shuffled(rng, truth, (np.arange(200) > rng.integers(40, 160)).astype(int)) for truth in truths]
    indexed = total(truths, polyphase.stitch_arrays(sites_of(200), broken))
    monkeypatch.setattr(
        "polyphase.cohort.pool.nearest_haplotypes",
        lambda pool, segments, owner, *_: np.empty((len(segments), len(owner), 0), np.int32),
    )
    at_random = total(truths, polyphase.stitch_arrays(sites_of(200), broken))
    assert indexed.whole_contigs > 90 and at_random.whole_contigs < 50


@pytest.mark.parametrize("parents", [2, 40])
def test_a_shallow_family_claims_about_the_wrong_dosages_that_it_makes(parents):
    data, rng = family(depth=40, length=3000, diversity=0.01, samples=24), np.random.default_rng(0)
    cohort = []
    for one in data.called:
        kept = rng.random(len(one.reads)) < (parents if one.sample.startswith("parent") else 2) / 40
        cohort.append(Evidence(one.sample, np.full_like(one.genotypes, -1), one.reads.take(np.flatnonzero(kept))))
    found = total(data.truth, polyphase.phase_arrays(data.sites, cohort, JOINT, pedigree=data.pedigree))
    _, claimed, made = found.reliability("GQ", 10)
    assert found.wrong_dosages > 30 and made < 2 * claimed + 3


def test_the_cohort_sways_a_sample_that_a_wrong_guess_suits_as_well():
    amplicons = {"reads": "amplicon", "depth": 40, "length": 50_000, "diversity": 0.015}
    design = Design(cohort="family", samples=30, chimeras=0.05, allele_bias=0.2, seed=22, **amplicons)
    data = polyphase.simulate_window(design)
    found = total(data.truth, polyphase.phase_arrays(data.sites, data.called, JOINT))
    assert found.errors == 0 and found.phased > 0.99


def test_a_block_is_not_joined_where_the_panel_lacks_the_sites_that_tell_two_haplotypes_apart():
    truth = np.tile(np.eye(4, dtype=np.int8), (3, 1))
    sites = Sites.from_alleles("gene", 2000 * (np.arange(12) // 4) + 20 * np.arange(12), ["AC"] * 12)
    reads = [np.where(np.arange(12) // 4 == block, own, -1) for block in range(3) for own in [*truth.T] * 15]
    evidence, known = Evidence("plant", np.sort(truth), ReadMatrix.from_dense(reads)), truth.copy()
    for lacking in [], [4, 5]:
        known[lacking] = -1
        (phased,) = polyphase.phase_arrays(sites, [evidence], Options(), panel=[Phasing.from_blocks(known)] * 24)
        assert len(set(phased.phase_set[4:8])) == 1 and phased.phase_set.min() >= 0
        assert (phased.phase_set[0] == phased.phase_set[4]) == (not lacking)
