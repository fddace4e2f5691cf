"""Small crosses as arrays, with their truth. They share no code with the model."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from polyphase.linkage.calling import call_markers
from polyphase.linkage.contract import Families
from polyphase.linkage.solve import solve
from polyphase.model.markers import Chunk, Markers


@dataclass
class Study:
    families: Families
    markers: Markers
    haplotypes: list  # for each sample, (markers, ploidy)
    alleles: int
    rng: np.random.Generator

    def copies(self):
        """(markers, alleles, samples)."""
        return np.stack([(h[:, :, None] == np.arange(self.alleles)).sum(axis=1) for h in self.haplotypes], axis=2)

    def chunk(self, **data):
        rows = {kind: v.reshape(-1, *v.shape[2:]) if isinstance(v, np.ndarray) else v for kind, v in data.items()}
        return Chunk(0, np.full(len(self.markers), self.alleles), **rows)

    def calls(self, hidden=0.0):
        copies = self.copies().astype(np.int8)
        return np.where(self.rng.random((len(copies), 1, copies.shape[2])) < hidden, np.int8(-1), copies)

    def counts(self, depth, parent_depth=80, bias=1.0, copies=None):
        weight = (self.copies() if copies is None else copies) + 0.01
        weight[:, 1] *= np.reshape(bias, (-1, 1))
        mean = np.where(self.families.parents[:, 0] < 0, parent_depth, depth)
        return self.rng.poisson(mean * weight / weight.sum(axis=1, keepdims=True)).astype(np.uint16)

    def run(self, chunk, seed=0):
        inheritance = solve(self.families, self.markers, [chunk], np.random.default_rng(seed))
        return inheritance, call_markers(inheritance, chunk)

    def wrong_genotypes(self, calls):
        """bool (markers, offspring)."""
        pairs = [(self.haplotypes[s], calls.haplotypes[:, s]) for s in self.families.offspring]
        return np.array([(np.sort(t) != np.sort(c[:, : t.shape[1]])).any(axis=1) for t, c in pairs]).T

    def parent_phase(self, calls, parent):
        """The shares of its heterozygous calls that are right, and wrong, in its largest set."""
        truth, sets = self.haplotypes[parent], calls.phase_set[:, parent]
        largest = sets == (np.bincount(sets[sets >= 0]).argmax() if (sets >= 0).any() else -2)
        found, known = calls.haplotypes[largest, parent, : truth.shape[1]], truth[largest]
        orders = np.array(list(permutations(range(truth.shape[1]))))
        same = (known[:, :, None] == found[:, None]).sum(axis=0)
        order = orders[same[np.arange(len(same)), orders].sum(axis=1).argmax()]
        right, total = (known == found[:, order]).all(axis=1).sum(), (truth != truth[:, :1]).any(axis=1).sum()
        return right / total, (largest.sum() - right) / total


def gamete(parent, rng, morgans=0.8, preference=0.0):
    """(markers, chromatids), from bivalents. In a share of the meioses, each homologue pairs with its neighbour."""
    chromatids, pairs = [], rng.permutation(parent.shape[1]).reshape(-1, 2)
    if preference and rng.random() < preference:
        pairs = rng.permuted(np.arange(parent.shape[1]).reshape(-1, 2), axis=1)
    for pair in pairs:
        side = np.cumsum(rng.random(len(parent)) < morgans / len(parent)) % 2
        chromatids.append(parent[np.arange(len(parent)), pair[side]])
    return np.array(chromatids).T


def make_study(founders, crosses, markers=150, alleles=2, seed=0, spacing=100_000, preference=0.0, subgenomes=False):
    """`founders` are ploidies, and `crosses` are (mother, father, offspring).

    With `subgenomes`, marker m varies only in the pair of homologues m modulo their number, and the others are fixed.
    """
    rng = np.random.default_rng(seed)
    haplotypes = [rng.integers(1, alleles, (markers, k)) * (rng.random((markers, k)) < 0.3) for k in founders]
    if subgenomes:
        pair, fixed = np.arange(founders[0]) // 2, rng.random((markers, founders[0] // 2)) < 0.3
        varies = pair == np.arange(markers)[:, None] % (founders[0] // 2)
        haplotypes = [np.where(varies, own, fixed[:, pair]) for own in haplotypes]
    parents = [(-1, -1)] * len(founders)
    for mother, father, count in crosses:
        haplotypes += [
            np.hstack([gamete(haplotypes[p], rng, preference=preference) for p in (mother, father)])
            for _ in range(count)
        ]
        parents += [(mother, father)] * count
    families = Families(np.array([h.shape[1] for h in haplotypes]), np.array(parents))
    return Study(families, Markers(1 + spacing * np.arange(markers)), haplotypes, alleles, rng)
