"""The passes over observations that the SNP graph needs."""

import numpy as np

from polyphase.compiled.jit import kernel
from polyphase.model.ragged import Array


@kernel
def renumber(
    offsets: Array, site: Array, allele: Array, quality: Array, numbers: Array
) -> tuple[Array, Array, Array, Array]:
    """The same four arrays with each site given its new number, less the sites numbered -1. Reads may become empty."""
    new_offsets, new_site = np.zeros(len(offsets), np.int64), np.empty(len(site), np.int32)
    new_allele, new_quality = np.empty(len(site), np.int8), np.empty(len(site), np.uint8)
    kept = 0
    for read in range(len(offsets) - 1):
        for i in range(offsets[read], offsets[read + 1]):
            new_site[kept], new_allele[kept], new_quality[kept] = numbers[site[i]], allele[i], quality[i]
            kept += numbers[site[i]] >= 0
        new_offsets[read + 1] = kept
    return new_offsets, new_site[:kept], new_allele[:kept], new_quality[:kept]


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
def dissent(site: Array, allele: Array, expected: Array) -> Array:
    """int64 (sites): observations of another allele than the expected one."""
    counts = np.zeros(len(expected), np.int64)
    for i in range(len(site)):
        counts[site[i]] += allele[i] != expected[site[i]]
    return counts
