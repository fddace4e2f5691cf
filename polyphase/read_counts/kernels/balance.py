"""Allele counts for the check of ploidy."""

import numpy as np

from polyphase.compiled.jit import kernel
from polyphase.model.ragged import Array


@kernel
def tally_balance(site: Array, allele: Array, sites: int, depths: Array, table: Array) -> None:
    """Count each site in `table`, by the largest of `depths` that it reaches and by its ALT reads among so many.

    The reads left out are spread evenly, since reads that start together tend to share their alleles.
    """
    depth = np.zeros(sites, np.int64)
    for i in range(len(site)):
        depth[site[i]] += 1
    level = np.full(sites, -1, np.int64)
    for j in range(sites):
        while level[j] + 1 < len(depths) and depths[level[j] + 1] <= depth[j]:
            level[j] += 1
    credit, count = np.zeros(sites, np.int64), np.zeros(sites, np.int64)
    for i in range(len(site)):
        j = site[i]
        credit[j] += depths[level[j]]
        taken = credit[j] >= depth[j]
        credit[j] -= taken * depth[j]
        count[j] += taken & (allele[i] > 0)
    for j in range(sites):
        if level[j] >= 0:
            table[level[j], count[j]] += 1
