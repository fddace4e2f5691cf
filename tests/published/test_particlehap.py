from itertools import permutations, product

import numpy as np
import pytest
from helpers_papers import block_of, drawn, run, same_haplotypes

from polyphase.model import MISSING, ReadMatrix
from polyphase.published.particlehap import candidate_alleles, merge_runs, particle_count, run_filter

ERROR = 0.05


def log_weight(dense, pairs):
    """Equations 8 and 9, read by read."""
    total = sum(np.log(0.5) for first, second in pairs if first != second)
    for row in dense:
        origin = None
        for allele, pair in zip(row, pairs, strict=True):
            if allele == MISSING:
                continue
            chances = [1 - ERROR if allele == true else ERROR / 3 for true in pair]
            total += np.log(np.mean(chances) if origin is None else chances[origin])
            if pair[0] != pair[1]:
                origin = pair.index(allele) if allele in pair else None
    return total


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("homozygous", [False, True])
def test_with_particles_enough_the_filter_finds_the_heaviest_path(seed, way, homozygous):
    rng, alleles = np.random.default_rng(seed), 2 if homozygous else 3
    dense = np.where(rng.random((7, 4)) < 0.3, MISSING, rng.integers(0, alleles, (7, 4)))
    allowed = np.ones((4, alleles), bool)
    pairs, gains = run_filter(ReadMatrix.from_dense(dense), allowed, homozygous, 6**4, ERROR, way)
    states = list(product(range(2), repeat=2) if homozygous else permutations(range(3), 2))
    best = max(log_weight(dense[:, ::way], path) for path in product(states, repeat=4))
    assert gains.sum() == pytest.approx(best)
    assert log_weight(dense[:, ::way], pairs[::way].tolist()) == pytest.approx(best)


def test_particle_counts_are_the_papers():
    assert [particle_count(sites) for sites in (2, 12, 13, 60, 99, 100, 5000)] == [12, 12, 12, 30, 49, 50, 50]


def test_reads_link_sites_across_their_gaps():
    answer = run("particlehap", block_of(drawn("01--- 10--- --00- --11- 0---1 ---10")))
    assert same_haplotypes(answer.haplotypes, drawn("01001 10110").T)
    assert answer.phase_set.tolist() == [0] * 5


def test_genotypes_are_called_again_only_when_distrusted():
    block = block_of(drawn("0000 " * 4 + "1201 " * 4 + "1311"), alleles=4)
    called = run("particlehap", block, distrust=True)
    assert same_haplotypes(called.haplotypes, drawn("0000 1201").T)
    assert called.phase_set.tolist() == [0, 0, MISSING, 0]
    assert (np.sort(run("particlehap", block).haplotypes) == [0, 1]).all()


def test_a_third_allele_is_a_candidate_only_in_a_tie():
    block = block_of(drawn("000 000 000 110 210 -20"), alleles=4)
    assert candidate_alleles(block, True).astype(int).tolist() == [[1, 1, 1, 0], [1, 1, 0, 0], [1, 0, 0, 0]]


def test_the_merge_takes_the_better_run_in_each_stretch():
    reads, truth = ReadMatrix.from_dense(drawn("000000000 111111111")), drawn("000000000 111111111").T
    forward, backward = drawn("011000000 100111111").T, drawn("111110111 000001000").T
    weights = np.zeros(9)
    assert (merge_runs(reads, forward, weights, backward, weights - 1) == truth).all()
    assert merge_runs(reads, forward, weights, backward, weights + 1)[:, 0].tolist() == [0, 0, 0, 0, 0, 1, 0, 0, 0]
