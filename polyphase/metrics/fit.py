"""Measures that need the reads."""

from typing import Any

import numpy as np

from polyphase.model import MISSING, Array, Phasing, ReadMatrix


def fit_to_reads(reads: ReadMatrix | None, phasing: Phasing) -> dict[str, Any]:
    """MEC, the fewest alleles to change so that every read fits a haplotype, and the number of alleles read.

    A read chooses its haplotype anew in each phase set and at each unphased call. Missing calls are left out.
    """
    if reads is None:
        return {}
    sites = len(phasing)
    block = np.where(phasing.phase_set >= 0, phasing.phase_set.astype(np.int64) + sites, np.arange(sites))
    seen = np.flatnonzero((phasing.haplotypes != MISSING).all(axis=1)[reads.site])
    site, allele = reads.site[seen], reads.allele[seen]
    part = np.unique(reads.read[seen] * (block.max(initial=0) + 1) + block[site], return_inverse=True)[1]
    mismatches = [np.bincount(part, column[site] != allele) for column in phasing.haplotypes.T]
    return {"mec": int(np.min(mismatches, axis=0).sum()), "observations": len(seen)}


def connected_sites(reads: ReadMatrix, chosen: Array) -> Array:
    """int64 (sites): a label shared by the chosen sites that a chain of reads connects."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    kept = chosen[reads.site]
    site, read = reads.site[kept], reads.read[kept]
    linked = read[1:] == read[:-1]
    graph = coo_array((np.ones(linked.sum(), bool), (site[:-1][linked], site[1:][linked])), (len(chosen),) * 2)
    return connected_components(graph, directed=False)[1].astype(np.int64)
