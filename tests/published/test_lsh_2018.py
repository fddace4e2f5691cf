from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from helpers_papers import same_haplotypes

from polyphase import Options
from polyphase.model import MISSING, Phasing, Sites, heterozygous, name_sets
from polyphase.published.kernels.lsh_2018 import hash_keys
from polyphase.published.lsh_2018 import Pieces, choose, frequent_candidates, stitch_blocks

OPTIONS, WHOLE = Options(method="lsh-2018"), slice(None)
TETRAPLOIDS = list(combinations(range(5), 2))
MIXED = [*TETRAPLOIDS, (0, 5), (1, 5)]


def shattered(rng, truth, blocks):
    sites, ploidy = truth.shape
    label = (np.arange(sites) + rng.integers(sites // blocks // 2)).clip(max=sites - 1) * blocks // sites
    orders = rng.permuted(np.tile(np.arange(ploidy), (blocks, 1)), axis=1)
    sets, unknown = name_sets(np.where(heterozygous(truth), label, MISSING)), np.full(sites, np.nan, np.float32)
    haplotypes = np.take_along_axis(truth, orders[label], axis=1).astype(np.int8)
    return Phasing(haplotypes, sets, sets.copy(), np.zeros(sites, np.uint8), unknown, unknown, unknown)


def cohort_of(seed, sites, blocks, owners=TETRAPLOIDS, error=0.0):
    """Each haplotype belongs to one pair of `owners`."""
    rng = np.random.default_rng(seed)
    pool = rng.integers(0, 2, (sites, len(owners)))
    exact = [pool[:, [sample in pair for pair in owners]] for sample in np.unique(owners)]
    truths = [each ^ (rng.random(each.shape) < error) for each in exact]
    return truths, [shattered(rng, truth, blocks[i % len(blocks)]) for i, truth in enumerate(truths)]


def stitched(cohort):
    sites = len(cohort[0])
    return stitch_blocks(Sites.from_alleles("gene", np.arange(sites), [["A", "C"]] * sites), cohort, OPTIONS)


def unpacked(words, sites):
    return np.unpackbits(words.view(np.uint8), axis=-1, bitorder="little")[..., :sites]


def concatenation(phasing, rows):
    names = np.unique(phasing.phase_set[phasing.phase_set >= 0])
    row = np.array(rows)[np.searchsorted(names, phasing.phase_set)]
    return phasing.haplotypes[np.arange(len(phasing)), row]


def test_candidates_and_their_keys_match_enumeration():
    phasing, columns = cohort_of(0, 150, [3])[1][0], np.array([140, 3, 77, 64, 63])
    pieces = Pieces.of(phasing, WHOLE)
    listed = np.array([concatenation(phasing, rows) for rows in product(range(4), repeat=3)])
    assert (unpacked(pieces.concatenations(), 150) == listed).all()
    assert (hash_keys(pieces.bits, columns, pieces.constant) == listed[:, columns] @ [16, 8, 4, 2, 1]).all()


def test_frequent_candidates_are_those_that_all_pairs_would_give():
    samples = [Pieces.of(each, WHOLE) for each in cohort_of(1, 300, [2], error=0.01)[1]]
    found = frequent_candidates(samples, {"rounds": 50, "similarity": 0.95}, np.random.default_rng(0))
    listed = unpacked(np.concatenate([each.concatenations() for each in samples]), 300)
    owner = np.arange(len(listed)) // 16
    near = ((listed[:, None] == listed).mean(axis=2) >= 0.95) & (owner[:, None] != owner)
    assert near.any()
    assert sorted(map(bytes, unpacked(found.bits, 300))) == sorted(map(bytes, listed[near.any(axis=1)]))


@pytest.mark.parametrize("seed", range(4))
def test_the_choice_is_that_of_sorting_all_pairs(seed):
    cohort = cohort_of(seed, 400, [3], error=0.1)[1]
    samples = [Pieces.of(each, WHOLE) for each in cohort]
    frequent = frequent_candidates(samples, {"rounds": 10, "similarity": 0.7}, np.random.default_rng(0))
    others, phased = unpacked(frequent.bits, 400)[frequent.owner != 0], cohort[0].phase_set >= 0
    pairs = [
        (distance, rank, rows)
        for rows in product(range(4), repeat=3)
        for rank, distance in enumerate((others != concatenation(cohort[0], rows))[:, phased].sum(axis=1))
    ]
    chosen = []
    for _, _, rows in sorted(pairs):
        if not any(a == b for earlier in chosen for a, b in zip(earlier, rows, strict=True)):
            chosen.append(rows)
    assert list(map(tuple, choose(samples[0], 0, frequent, 0.7).T)) == chosen


@pytest.mark.parametrize(
    ("sites", "blocks", "owners"),
    [(600, [1, 2, 3, 5], TETRAPLOIDS), (600, [2, 3, 5], MIXED), (3000, [1, 7, 30], TETRAPLOIDS)],
    ids=["whole", "mixed ploidy", "in windows"],
)
def test_shared_haplotypes_are_rebuilt(sites, blocks, owners):
    truths, cohort = cohort_of(2, sites, blocks, owners, error=0.02)
    for truth, before, after in zip(truths, cohort, stitched(cohort), strict=True):
        assert same_haplotypes(truth, after.haplotypes)
        assert (after.phase_set == name_sets(np.where(before.phase_set >= 0, 0, MISSING))).all()
        assert (after.read_phase_set == before.phase_set).all()


def test_a_sample_without_company_is_left_alone():
    phasing = cohort_of(3, 200, [3])[1][0]
    absent = replace(phasing, haplotypes=np.full((200, 4), MISSING, np.int8), phase_set=np.full(200, MISSING, np.int32))
    for cohort in [phasing], [phasing, absent]:
        after = stitched(cohort)[0]
        assert (after.haplotypes == phasing.haplotypes).all()
        assert (after.phase_set == phasing.phase_set).all()
