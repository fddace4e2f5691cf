"""The passes over observations that the SNP graph needs."""

import numpy as np

from polyphase.compiled.jit import kernel
from polyphase.model.ragged import Array


@kernel
def renumber(offsets: Array, site: Array, numbers: Array) -> tuple[Array, Array, Array]:
    """The offsets and new sites of the observations whose site has a number from 0, and which those are."""
    new_offsets, new_site = np.zeros(len(offsets), np.int64), np.empty(len(site), np.int32)
    chosen, kept = np.empty(len(site), np.bool_), 0
    for read in range(len(offsets) - 1):
        for i in range(offsets[read], offsets[read + 1]):
            new_site[kept], chosen[i] = numbers[site[i]], numbers[site[i]] >= 0
            kept += chosen[i]
        new_offsets[read + 1] = kept
    return new_offsets, new_site[:kept], chosen


@kernel
def contract_runs(offsets: Array, site: Array, sites: int) -> tuple[Array, Array]:
    """Shrink the graph: number the runs of adjacent sites that reads link, and list the links between runs."""
    runs = np.ones(sites, np.int64)
    for read in range(len(offsets) - 1):
        for i in range(offsets[read] + 1, offsets[read + 1]):
            if site[i] == site[i - 1] + 1:
                runs[site[i]] = 0
    for current in range(sites):
        runs[current] = runs[current] + runs[current - 1] if current else 0
    links, count = np.empty((len(site), 2), np.int32), 0
    for read in range(len(offsets) - 1):
        for i in range(offsets[read] + 1, offsets[read + 1]):
            if runs[site[i]] != runs[site[i - 1]]:
                links[count, 0], links[count, 1] = runs[site[i - 1]], runs[site[i]]
                count += 1
    return runs, links[:count]


@kernel
def site_depths(site: Array, sites: int) -> Array:
    """int64 (sites): observations at each. `np.bincount` would first copy them all to a wider type."""
    depths = np.zeros(sites, np.int64)
    for observed in site:
        depths[observed] += 1
    return depths


@kernel
def allele_depths(site: Array, allele: Array, sites: int, alleles: int) -> Array:
    """int64 (sites, alleles): observations of each."""
    depths = np.zeros((sites, alleles), np.int64)
    for i in range(len(site)):
        depths[site[i], allele[i]] += 1
    return depths
