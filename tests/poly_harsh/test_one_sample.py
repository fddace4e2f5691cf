"""One sample from its own reads: the SNP graph, cuts, dosages and noise."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from helpers_papers import drawn, same_haplotypes

import polyphase
from polyphase import Design, Evidence, Options, ReadMatrix, Sites, Status
from polyphase.model import Block
from polyphase.poly_harsh.confidence import phase_sets
from polyphase.poly_harsh.kernels.columns import pack, unpack
from polyphase.poly_harsh.noise import estimate_noise
from polyphase.poly_harsh.recombinants import contradicted_links
from polyphase.poly_harsh.restarts import _double, _Stretch
from polyphase.snp_graph.blocks import components, line_up, split


def phase(genotypes, dense, quality=20, **options):
    sites = Sites.from_alleles(
        "gene", np.arange(len(genotypes)), ["ACGT"[: max(np.max(dense), 1) + 1]] * len(genotypes)
    )
    evidence = Evidence("plant", np.sort(genotypes), ReadMatrix.from_dense(dense, quality))
    return polyphase.phase_arrays(sites, [evidence], Options(**options))[0]


def tiled(truth, length, copies):
    """Error-free reads of each haplotype, `copies` of them from each site."""
    offset = np.arange(len(truth)) - np.arange(1 - length, len(truth))[:, None]
    shown = (offset >= 0) & (offset < length)
    return np.concatenate([np.where(shown, haplotype, -1) for haplotype in truth.T] * copies)


def accuracy(design, called=False, **options):
    data = polyphase.simulate_window(design)
    (phased,) = polyphase.phase_arrays(data.sites, data.called if called else data.exact, Options(**options))
    return polyphase.compare_haplotypes(data.truth[0], phased, called=data.called[0].genotypes)


@pytest.mark.parametrize("seed", range(10))
def test_blocks_are_the_components_of_the_full_snp_graph(seed):
    rng = np.random.default_rng(seed)
    offset = np.arange(60) - rng.integers(0, 60, (40, 1))
    dense = np.where((offset >= 0) & (offset < 9) & (rng.random(offset.shape) < 0.25), 1, -1)
    graph = nx.empty_graph(60)
    for row in dense:
        graph.add_edges_from(nx.complete_graph(np.flatnonzero(row >= 0).tolist()).edges)
    expected = sorted(map(sorted, nx.connected_components(graph)))
    reads = ReadMatrix.from_dense(dense)
    labels = components(reads, 60)
    assert [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)] == expected
    blocks = list(split(*line_up(np.full(60, 2, np.int8), np.zeros((60, 2), np.int8), reads, np.arange(60))))
    assert [block.sites.tolist() for block in blocks] == expected
    assert sum(len(block.reads.site) for block in blocks) == len(reads.site)


def test_interleaved_blocks_and_the_reasons_for_the_rest():
    dense = np.repeat(drawn("0-1---- 1-0---- -0-0--- -1-1--- ----0-- ----1-- ------1"), 6, axis=0)
    phased = phase([[0, 1]] * 6 + [[1, 1]], dense)
    assert phased.phase_set.tolist() == [0, 1, 0, 1, -1, -1, -1]
    assert phased.status[4:].tolist() == [Status.UNLINKED, Status.NO_READS, Status.HOMOZYGOUS]


@pytest.mark.parametrize("distrust", [False, True])
def test_read_counts_tell_which_haplotype_is_doubled(distrust):
    for truth in drawn("001101 001101 110100 010011").T, drawn("001101 110100 110100 010011").T:
        phased = phase(truth, tiled(truth, 6, 3), distrust_genotypes=distrust)
        assert same_haplotypes(phased.haplotypes, truth)


def test_a_block_is_cut_where_two_haplotypes_are_alike_for_longer_than_a_read():
    truth = drawn("010100110101101 101000110101010 001111001010011").T
    phased = phase(truth, tiled(truth, 4, 4))
    assert phased.phase_set[0] != phased.phase_set[-1]
    assert len(set(phased.phase_set)) == 2
    assert polyphase.compare_haplotypes(truth, phased).errors == 0
    assert len(set(phase(truth, tiled(truth, 12, 4)).phase_set)) == 1
    assert len(set(phase(truth, tiled(truth, 4, 4), confidence=0).phase_set)) == 1


def test_confidence_decides_on_a_link_of_one_read():
    dense = np.vstack([np.repeat(drawn("00-- 11-- --00 --11"), 8, axis=0), drawn("-01-")])
    lenient, strict = (phase([[0, 1]] * 4, dense, confidence=level) for level in (0.9, 0.999))
    assert lenient.phase_set.tolist() == [0, 0, 0, 0]
    assert 0.005 < lenient.link_error[2] < 0.1
    assert strict.phase_set.tolist() == [0, 0, 2, 2]


def test_a_wrong_call_stays_unphased_and_spares_its_neighbours():
    truth = drawn("0011010 1101001 0100110 1010101").T
    called = truth.copy()
    called[3] = [0, 0, 0, 1]
    kept = phase(called, tiled(truth, 5, 3), keep_genotypes=True)
    assert kept.status[3] == Status.CONTRADICTED
    assert kept.haplotypes[3].tolist() == [0, 0, 0, 1]
    assert kept.phase_set.tolist() == [0, 0, 0, -1, 0, 0, 0]
    assert same_haplotypes(phase(called, tiled(truth, 5, 3), distrust_genotypes=True).haplotypes, truth)


def test_a_site_without_reads_is_not_invented():
    phased = phase(np.full((3, 2), -1), np.repeat(drawn("0-1 1-0"), 8, axis=0), distrust_genotypes=True)
    assert phased.haplotypes[1].tolist() == [-1, -1]
    assert phased.status.tolist() == [Status.PHASED, Status.MISSING, Status.PHASED]


@pytest.mark.parametrize("foreign", ["1111111111", "0011000110"], ids=["mismapped", "chimeric"])
def test_a_few_foreign_reads_take_no_haplotypes_place(foreign):
    truth = drawn("0011010010 0011010010 1100000110 0100101001").T
    dense = np.vstack([np.tile(truth.T, (15, 1)), drawn(f"{foreign} {foreign}")])
    assert same_haplotypes(phase(truth, dense, distrust_genotypes=True).haplotypes, truth)


@pytest.mark.parametrize("sources", [1, 3])
@pytest.mark.parametrize("stitch", [False, True])
def test_many_reads_that_are_likely_foreign_take_no_haplotypes_place_and_are_no_noise(sources, stitch):
    rng = np.random.default_rng(sources)
    truth = rng.integers(0, 2, (60, 3)).astype(np.int8)[:, [0, 0, 1, 2]]
    dense = np.vstack([np.tile(truth.T, (12, 1)), np.tile(rng.integers(0, 2, (sources, 60)), (24, 1))])
    plain, sites = ReadMatrix.from_dense(dense), Sites.from_alleles("gene", np.arange(60), ["AC"] * 60)
    marked = replace(plain, foreign=np.where(np.arange(len(dense)) < 48, 0, 0.95).astype(np.float32))
    for reads in plain, marked:
        cohort = [Evidence(name, np.full((60, 4), -1), reads) for name in "ab"]
        phased = polyphase.phase_arrays(sites, cohort, Options(distrust_genotypes=True, stitch=stitch))[0]
        assert same_haplotypes(phased.haplotypes, truth) == (reads is marked)
    noise = estimate_noise(Block(np.arange(60), np.full(60, 2, np.int8), truth, marked))
    assert noise.stray < 0.005 and noise.mean_error < 0.005


def test_a_divergent_haplotype_survives_a_small_chance_of_being_foreign():
    truth = np.random.default_rng(0).integers(0, 2, (60, 4))
    reads = ReadMatrix.from_dense(np.tile(truth.T, (12, 1)))
    reads = replace(reads, foreign=np.tile([0, 0, 0, 0.1], 12))
    sites, evidence = Sites.from_alleles("gene", np.arange(60), ["AC"] * 60), Evidence("a", np.full((60, 4), -1), reads)
    (phased,) = polyphase.phase_arrays(sites, [evidence], Options(distrust_genotypes=True))
    assert same_haplotypes(phased.haplotypes, truth)


def test_depth_does_not_buy_unlimited_confidence():
    """Three reads in eight are as far from one copy as from two, however many there are."""
    errors = [
        phase(
            [[0, 0, 0, 1]], np.repeat([[0], [1]], [5 * times, 3 * times], axis=0), distrust_genotypes=True
        ).dosage_error[0]
        for times in (20, 2000)
    ]
    assert errors[1] == pytest.approx(errors[0], rel=0.1)
    assert errors[1] > 0.05


def test_each_read_group_gets_its_own_error_rate():
    rng = np.random.default_rng(0)
    truth = rng.permuted(np.tile([0, 0, 1, 1], (200, 1)), axis=1)
    reads = ReadMatrix.from_dense(tiled(truth, 15, 1), 20)
    group, rates = (rng.random(len(reads)) < 0.5).astype(np.int32), np.array([0.003, 0.1])
    flipped = rng.random(len(reads.site)) < rates[group[reads.read]]
    noisy = replace(reads, group=group, allele=reads.allele ^ flipped)
    noise = estimate_noise(Block(np.arange(200), np.full(200, 2, np.int8), truth.astype(np.int8), noisy))
    assert noise.errors[:, 20] == pytest.approx(rates, rel=0.4)


@pytest.mark.parametrize("reads", ["hifi", "ont"])
@pytest.mark.parametrize("ploidy", [2, 3, 4, 6, 12])
def test_simulated_samples_are_phased_at_any_ploidy(ploidy, reads):
    found = accuracy(Design(ploidy=ploidy, reads=reads, depth=15 * ploidy, length=40_000, collapsed=0, seed=ploidy))
    assert found.phased > 0.95
    assert found.error_rate < 0.005
    assert found.block_n50 > 100


@pytest.mark.parametrize("reads", ["short", "hifi", "ont"])
def test_calling_again_mends_most_wrong_dosages(reads):
    found = accuracy(Design(reads=reads, depth=48, length=150_000, seed=1), called=True, distrust_genotypes=True)
    assert found.genotype_improvement > 0.75
    assert found.wrong_dosage_rate < 0.02
    assert found.error_rate < 0.002


def test_the_seed_fixes_the_result():
    data = polyphase.simulate_window(Design(reads="ont", depth=16, length=60_000, diversity=0.003))
    first, second = (polyphase.phase_arrays(data.sites, data.called, Options(seed=3))[0] for _ in range(2))
    assert (first.haplotypes == second.haplotypes).all()
    assert (first.phase_set == second.phase_set).all()


def test_a_doubtful_lone_difference_is_no_stepping_stone_across_identical_haplotypes():
    haplotypes = np.tile(np.array([0, 0, 1], np.int8), (200, 1))
    haplotypes[[0, 100, 199]] = [0, 1, 1]
    firm, usable = np.full((200, 3), -20, np.float32), np.ones(200, bool)
    for lone_doubt, sets in (0.001, 1), (0.3, 2):
        doubt = np.full(200, 0.3, np.float32)
        doubt[[100, 199]] = lone_doubt, 0.001
        assert len(set(phase_sets(haplotypes, firm, firm, doubt, usable, 0.95)[0])) == sets


def test_a_spare_haplotype_that_wanders_between_haplotypes_is_made_a_copy_of_one():
    rng = np.random.default_rng(0)
    truth = rng.permuted(np.tile(np.array([0, 0, 1], np.int8), (120, 1)), axis=1)[:, [0, 0, 1, 2]]
    block = Block(np.arange(120), np.full(120, 2, np.int8), truth, ReadMatrix.from_dense(tiled(truth, 12, 1)))
    wandering = truth.copy()
    wandering[45:75, 1] = truth[45:75, 2]
    columns = pack(wandering)
    assert _double(_Stretch(estimate_noise(block).alone(block), columns, 0, 40, 80, 8))
    assert same_haplotypes(unpack(columns, 4), truth)


@pytest.mark.parametrize(("crossing", "cut"), [(10, True), (4, False)])
def test_a_link_is_contradicted_where_most_reads_of_a_haplotype_cross_to_another(crossing, cut):
    truth = np.tile(np.eye(3, dtype=np.int8), (14, 1))
    dense = np.tile(truth.T, (12, 1))
    dense[: 3 * crossing : 3, 21:] = truth[21:, 2]
    reads, suspect = ReadMatrix.from_dense(dense), np.arange(42) == 18
    assert np.column_stack(contradicted_links(reads, truth, suspect)).tolist() == [[21, 1]] * cut
    assert not len(contradicted_links(reads, truth, np.zeros(42, bool))[0])
