"""Small read sets for the published methods, and their objectives written the slow, obvious way."""

from dataclasses import replace
from itertools import product

import numpy as np

from polyphase.model import MISSING, Block, ReadMatrix, name_sets
from polyphase.options import Options
from polyphase.published.registry import method_named


def drawn(text):
    """A (reads, sites) array from words of digits, with - for a gap."""
    return np.array([[MISSING if char == "-" else int(char) for char in row] for row in text.split()])


def block_of(dense, quality=20, genotypes=None, alleles=2):
    sites = dense.shape[1]
    genotypes = np.array([[0, 1]] * sites if genotypes is None else genotypes, np.int8)
    return Block(np.arange(sites), np.full(sites, alleles, np.int8), genotypes, ReadMatrix.from_dense(dense, quality))


def run(method, block, distrust=False, seed=0, **settings):
    options = Options(method=method, distrust_genotypes=distrust, settings=settings)
    answer = method_named(method)(block, options, np.random.default_rng(seed))
    return replace(answer, phase_set=name_sets(answer.phase_set))


def noisy_reads(rng, truth, reads, length, error, gaps=0.2):
    """Reads of a (sites, ploidy) truth. A chain of two-site reads comes first, so that every site is linked."""
    sites, ploidy = truth.shape
    shown = np.zeros((sites - 1 + reads, sites), bool)
    for row in range(sites - 1):
        shown[row, row : row + 2] = True
    for row in shown[sites - 1 :]:
        start = rng.integers(sites - 1)
        end = min(start + rng.integers(2, length + 1), sites)
        row[start:end] = rng.random(end - start) >= gaps
        row[[start, end - 1]] = True
    alleles = truth.T[rng.integers(ploidy, size=len(shown))] ^ (rng.random(shown.shape) < error)
    return np.where(shown, alleles, MISSING)


def diploid_truth(rng, sites):
    haplotype = rng.integers(0, 2, sites)
    return np.stack([haplotype, 1 - haplotype], axis=1)


def every_haplotype(sites):
    """All haplotypes that start with 0."""
    return np.array([(0, *rest) for rest in product((0, 1), repeat=sites - 1)])


def mec(dense, haplotypes):
    return sum(min(((row != column) & (row >= 0)).sum() for column in haplotypes.T) for row in dense)


def same_haplotypes(left, right):
    return sorted(map(tuple, left.T)) == sorted(map(tuple, right.T))
