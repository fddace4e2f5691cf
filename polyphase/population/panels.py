"""Phased calls as templates."""

import numpy as np

from polyphase.model import Array, CohortCalls, Status, spans
from polyphase.population.kernels.layout import SURE_ALLELE


def panel_rows(calls: CohortCalls, alleles: Array) -> Array:
    """As `Population.panel`, for sites with so many alleles. An unphased call gives each haplotype its mean."""
    site, allele = np.repeat(np.arange(len(alleles)), alleles - 1), spans(np.ones_like(alleles), alleles - 1)
    haplotypes = calls.haplotypes[site]
    chances = (haplotypes == allele.astype(np.int8)[:, None, None]) * np.int8(SURE_ALLELE)
    loose = np.nonzero(((calls.phase_set < 0) & (calls.zygosity() == Status.UNLINKED))[site])
    chances[loose] = chances[loose].sum(axis=1, keepdims=True) // calls.ploidy[loose[1], None]
    chances[haplotypes < 0] = -1
    return np.ascontiguousarray(chances[:, ~calls.padding].T)
