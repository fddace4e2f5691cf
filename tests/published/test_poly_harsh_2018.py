from collections import Counter
from itertools import islice, product

import numpy as np
import pytest
from helpers_papers import block_of, drawn, mec, noisy_reads, run, same_haplotypes

from polyphase.model import MISSING, ReadMatrix
from polyphase.published.poly_harsh_2018 import sample


def weight(dense, haplotypes, error):
    """The paper's potential, summed over every read's origin."""
    ploidy, total = haplotypes.shape[1], 1.0
    for row in dense:
        agreements = [(haplotypes == np.outer(row, origin))[row >= 0].sum(axis=1) for origin in np.eye(ploidy)]
        total *= sum(np.prod((1 - error) ** t * error ** (ploidy - t)) for t in agreements)
    return total


@pytest.mark.parametrize("dosage", [(1, 2), (MISSING, MISSING)])
def test_visits_match_the_enumerated_distribution(dosage):
    dense, error, draws = drawn("11 10 01 11"), 0.35, 20_000
    columns = [[c for c in product((0, 1), repeat=3) if sum(c) in ((1, 2) if d < 0 else (d,))] for d in dosage]
    weights = {state: weight(dense, np.array(state), error) for state in product(*columns)}
    chain = sample(ReadMatrix.from_dense(dense), np.array(dosage), 3, error, np.random.default_rng(0))
    visits = Counter(tuple(map(tuple, haplotypes.tolist())) for _, haplotypes in islice(chain, draws))
    assert set(visits) <= set(weights)
    total = sum(weights.values())
    assert sum(abs(visits[state] / draws - weights[state] / total) for state in weights) / 2 < 0.03


@pytest.mark.parametrize("ploidy", [2, 4, 12])
def test_the_lowest_mec_of_all_restarts_is_kept(ploidy):
    rng = np.random.default_rng(ploidy)
    truth = rng.permuted(np.arange(ploidy) < rng.integers(1, ploidy, (12, 1)), axis=1).astype(int)
    dense = noisy_reads(rng, truth, 60, 6, 0.05)
    block, rng = block_of(dense, genotypes=np.sort(truth)), np.random.default_rng(0)
    states = [state for _ in range(3) for state in islice(sample(block.reads, truth.sum(1), ploidy, 0.01, rng), 6)]
    assert all(score == mec(dense, haplotypes) for score, haplotypes in states)
    answer = run("poly-harsh-2018", block, restarts=3, iterations=5)
    assert mec(dense, answer.haplotypes) == min(score for score, _ in states)
    assert (np.sort(answer.haplotypes) == block.genotypes).all()


def test_other_alleles_are_phased_in_pairs_only():
    truth = drawn("2000 1101 1012").T
    answer = run("poly-harsh-2018", block_of(np.repeat(truth.T, 5, axis=0), genotypes=np.sort(truth), alleles=3))
    assert answer.phase_set.tolist() == [0, 0, 0, MISSING]
    assert same_haplotypes(answer.haplotypes[:3], truth[:3])
