"""The parts of the screening, each against a slow and obvious version."""

from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from polyphase.counts.likelihood import expected_shares, heterozygous_counts
from polyphase.model import ABSENT, MISSING, Footprints, Phasing, ReadMatrix, Sites
from polyphase.model.absence import AbsentAllele
from polyphase.read_counts.copy_number.deletions import Deletions
from polyphase.read_counts.copy_number.edits import with_observations
from polyphase.read_counts.copy_number.gaps import with_agreed_gaps
from polyphase.read_counts.copy_number.kernels.chain import forward_backward
from polyphase.read_counts.copy_number.kernels.patterns import count_patterns
from polyphase.read_counts.copy_number.segmentation import CopyNumbers, Coverage, segment

POSITION = 50 * np.arange(1200)


def dense(reads, sites):
    shown = np.full((len(reads), sites), -1)
    shown[reads.read, reads.site] = reads.allele
    return shown


def random_reads(rng, count=40, sites=12, seen=0.8):
    return ReadMatrix.from_dense(np.where(rng.random((count, sites)) < seen, rng.integers(0, 3, (count, sites)), -1))


def coverage(copies, seed=0, efficiency=1.0, genome_depth=np.nan):
    """Short reads of a tetraploid at 15x for each copy, heterozygous at every site."""
    rng = np.random.default_rng(seed)
    depth = rng.poisson(15 * copies * efficiency * np.ones(len(POSITION)))
    alt = rng.binomial(depth, rng.integers(1, copies, len(POSITION)) / copies)
    both = np.tile(depth, (2, 1)).astype(np.float32)
    return Coverage(
        4, both, 150.0, np.empty(0, int), np.empty((0, 4), int), np.maximum(alt, depth - alt), depth, genome_depth
    )


def best(found):
    return found.posterior.argmax(axis=1)


def test_the_chain_against_an_enumeration():
    rng = np.random.default_rng(0)
    emission, prior = rng.random((5, 3), np.float32), rng.dirichlet(np.ones(3), 5).astype(np.float32)
    redraw = np.append(1, rng.random(4)).astype(np.float32)
    total, marginal, changed = 0.0, np.zeros((5, 3)), np.zeros(5)
    for path in product(range(3), repeat=5):
        stays = np.append(False, np.diff(path) == 0)
        chance = np.prod((redraw * prior[range(5), path] + (1 - redraw) * stays) * emission[range(5), path])
        total += chance
        marginal[range(5), path] += chance
        changed += chance * ~stays
    posterior, changes = np.zeros((5, 3), np.float32), np.zeros(5, np.float32)
    assert forward_backward(emission, redraw, prior, posterior, changes) == pytest.approx(np.log(total), rel=1e-4)
    assert posterior == pytest.approx(marginal / total, abs=1e-4)
    assert changes[1:] == pytest.approx(changed[1:] / total, abs=1e-4)


def test_patterns_against_a_dense_matrix():
    reads, rank = random_reads(np.random.default_rng(1)), np.array([0, -1, 1, 2, 3, -1, -1, 4, 5, 6, 7, -1])
    major = np.arange(12) % 3
    counts = count_patterns(reads.offsets, reads.site, reads.allele, rank, major, 3)
    for group in range(2):
        sites = np.flatnonzero(rank // 3 == group)
        whole = [row for row in dense(reads, 12)[:, sites] if (row >= 0).all()]
        expected = Counter(int((row != major[sites]) @ [4, 2, 1]) for row in whole)
        assert counts[group].tolist() == [expected[pattern] for pattern in range(8)]
    assert not counts[2].any()  # it has only two sites


@pytest.mark.parametrize("seed", range(5))
def test_added_observations_against_a_dense_matrix(seed):
    rng = np.random.default_rng(seed)
    reads = random_reads(rng, seen=0.4)
    read, site = rng.integers(0, len(reads), 150), rng.integers(0, 12, 150)
    expected = dense(reads, 12)
    expected[read, site] = 3
    added = with_observations(reads, read, site, np.full(150, 3))
    assert np.array_equal(dense(added, 12), expected[(expected >= 0).any(axis=1)])
    assert len(added.foreign) == len(added.group) == len(added)


def test_the_absent_allele_goes_there_and_back():
    sites = Sites.from_alleles("c", [1, 5, 9], [["A", "C"], ["GT", "G", "TT"], ["A", "T"]])
    allele = AbsentAllele(sites, np.array([False, True, True]))
    assert [allele.sites.alleles(site) for site in range(3)] == [["A", "C"], ["GT", "G", "TT", "*"], ["A", "T", "*"]]
    phasing = Phasing.from_blocks([[0, 1, 0], [2, ABSENT, 0], [ABSENT, MISSING, 1]], [0, 0, -1])
    encoded = allele.encode(phasing)
    assert encoded.haplotypes[1].tolist() == [2, 3, 0]
    assert allele.decode(encoded).haplotypes[1].tolist() == [2, ABSENT, 0]
    assert ABSENT not in allele.decode(encoded).haplotypes[2]


def test_the_model_of_counts():
    assert expected_shares(4) == pytest.approx([0, 0.25, 0.5, 0.75, 1])
    assert expected_shares(2, np.log(3))[1] == pytest.approx(0.75)
    assert expected_shares(4, foreign=0.2, error=0.01)[:2] == pytest.approx(0.01 + 0.98 * np.array([0.2, 0.4]))
    count, depth = np.array([3, 4, 5, 3, 4]), np.array([8, 8, 8, 9, 9])
    chance = heterozygous_counts(count, depth, np.array(0.5), np.array(1e-6))
    assert chance[:3] == pytest.approx(0.95 * np.array([56, 70, 56]) / 182 + 0.05 / 3, rel=1e-3)


def test_losses_and_gains_are_found_to_within_a_few_sites():
    copies = np.repeat([4, 3, 4, 6, 4, 2, 4], [200, 150, 200, 100, 300, 50, 200])
    (found,) = segment(POSITION, [coverage(copies)])
    assert (best(found) != copies).sum() < 30
    assert found.unit == pytest.approx(15, rel=0.05)


@pytest.mark.parametrize(("copies", "genome_depth"), [(3, 60), (5, 60), (3, np.nan), (4, np.nan)])
def test_a_whole_window_is_told_by_the_genome_or_by_its_shares(copies, genome_depth):
    (found,) = segment(POSITION, [coverage(copies, genome_depth=genome_depth)])
    assert (best(found) == copies).all()


@pytest.mark.parametrize("samples", [1, 12])
def test_uneven_depth_is_no_copy_number(samples):
    efficiency = np.repeat(np.random.default_rng(1).lognormal(0, 0.7, 200), 6)
    for found in segment(POSITION, [coverage(4, seed, efficiency) for seed in range(samples)]):
        assert found.posterior[:, 4].min() > 0.8


@pytest.mark.parametrize("height", [0.15, 0.4])
def test_slow_waves_of_depth_are_no_copy_number(height):
    (found,) = segment(POSITION, [coverage(4, 0, np.exp(height * np.sin(POSITION / 2500)), genome_depth=60)])
    assert found.posterior[:, 4].min() > 0.8


def test_a_dip_that_a_cohort_shares_is_no_deletion_but_one_that_segregates_is():
    efficiency, lost = np.repeat([1, 0.75, 1], [200, 100, 900]), np.repeat([4, 3, 4], [700, 100, 400])
    true = [lost if sample % 2 else np.full(1200, 4) for sample in range(12)]
    found = segment(POSITION, [coverage(copies, seed, efficiency) for seed, copies in enumerate(true)])
    assert all((best(own) != copies).sum() < 10 for own, copies in zip(found, true, strict=True))


def test_depth_gives_the_odds_of_absence_but_no_reads_at_all_are_no_deletion():
    sites, footprints = Sites.from_alleles("gene", POSITION[:3], ["AC"] * 3), Footprints.unknown(3)
    copies = CopyNumbers(2, np.array([[0, 0.9, 0.06, 0.04], [0.99, 0, 0.01, 0], [0, 0, 1, 0]], np.float32), 5.0)
    found = Deletions.of(sites, footprints, copies, np.ones(3))
    assert found.possible.tolist() == [True, False, False]
    odds = np.exp(found.losses(np.array([2, 2, MISSING])))
    assert odds[:2] == pytest.approx(np.array([[1, 9, 0], [1, 0, 0]]), abs=0.01)
    assert np.isnan(odds[2]).all()


def test_reads_that_were_set_aside_leave_no_deletion_behind():
    copies = np.repeat([4, 3, 4], [500, 100, 600])
    thinned = replace(coverage(copies), major=np.zeros(1200), observed=np.zeros(1200))
    assert segment(POSITION, [thinned])[0].loss[550] > 0.99
    assert segment(POSITION, [replace(thinned, set_aside=30.0 * (copies == 3))])[0].loss.max() < 0.2


def test_a_dip_by_chance_is_not_made_certain_by_the_unit_that_suits_it():
    """Half of a short window is a tenth too shallow and half a tenth too deep, in one sample of many."""
    flat = {"major": np.zeros(1200), "observed": np.zeros(1200)}
    cohort = [replace(coverage(4, seed, 0.07), **flat) for seed in range(12)]
    cohort[0] = replace(coverage(4, 0, 0.07 * np.repeat([0.9, 1.13], 600)), **flat)
    assert segment(POSITION, cohort)[0].loss.max() < 0.9


def test_gaps_of_one_deletion_move_to_one_place():
    slid, others = [[0, 1000, 2000], [1, 1040, 2045], [2, 1100, 2100]], [[3, 1040, 1500], [4, 1900, 2900], [5, 50, 150]]
    gaps = np.pad(slid + others, ((0, 0), (0, 1)))
    agreed = with_agreed_gaps(replace(Footprints.unknown(1), gaps=gaps)).gaps
    assert sorted(agreed[:, :3].tolist()) == [[read, 1040, 2045] for read in range(3)] + others
