"""A plain caller that sees one site of one sample at a time, and so makes the errors that real callers make."""

from itertools import combinations_with_replacement

import numpy as np

from polyphase.model import MISSING, Array
from polyphase.simulator.design import Platform


def call_sites(depths: Array, allele_counts: Array, ploidy: int, platform: Platform) -> tuple[Array, Array]:
    """The likeliest genotypes (sites, ploidy) and their GQ, from each allele's reads (sites, alleles)."""
    genotypes = np.full((len(depths), ploidy), MISSING, np.int8)
    quality = np.zeros(len(depths), np.int64)
    stray = max(platform.error_rate * platform.mix[0] / 3, 1e-3)
    for count in np.unique(allele_counts):
        sites = np.flatnonzero((allele_counts == count) & depths.any(axis=1))
        candidates = np.array(list(combinations_with_replacement(range(count), ploidy)))
        shares = (candidates[:, :, None] == np.arange(count)).mean(axis=1)
        score = np.einsum("sa,ga->sg", depths[sites, :count], np.log(shares * (1 - count * stray) + stray))
        genotypes[sites] = candidates[score.argmax(axis=1)]
        total = np.exp(score - score.max(axis=1, keepdims=True)).sum(axis=1)
        quality[sites] = np.rint(-10 * np.log10(np.maximum(1 - 1 / total, 10**-9.9)))
    return genotypes, quality
