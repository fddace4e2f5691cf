"""More haplotypes than the ploidy. Phasing then leaves one out, and the alleles that only it has are in no call."""

import numpy as np

from polyphase.model import MISSING, Array, Sites, spans
from polyphase.read_counts.copy_number import tuning


def crowded_sites(sites: Sites, counts: Array, haplotypes: Array, read_length: float) -> Array:
    """bool (sites): the stretches over which many reads show SNVs that no haplotype has. `counts` is by allele."""
    first = sites.first_allele[:-1]
    left_over = counts * (np.diff(sites.first_base) == np.repeat(sites.end - sites.position, sites.allele_counts))
    left_over[(first[:, None] + haplotypes)[haplotypes >= 0]] = 0
    one_copy = np.add.reduceat(counts, first) / haplotypes.shape[1]
    many = np.maximum.reduceat(left_over, first) >= np.maximum(
        tuning.LEFT_OVER_SHARE * one_copy, tuning.LEFT_OVER_READS
    )
    odd = np.flatnonzero(many & (haplotypes != MISSING).all(axis=1))
    apart = np.diff(sites.position[odd], prepend=-np.inf) > min(2 * read_length, tuning.LEFT_OVER_APART)
    starts = np.flatnonzero(apart)
    sizes = np.diff(starts, append=len(odd))
    low, high = odd[starts[sizes >= tuning.LEFT_OVER_SITES]], odd[(starts + sizes - 1)[sizes >= tuning.LEFT_OVER_SITES]]
    crowded = np.zeros(len(sites), bool)
    crowded[spans(low, high - low + 1)] = True
    return crowded
