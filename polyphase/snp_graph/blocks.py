"""The SNP graph: sites are joined when one read shows both. Its components are the blocks that reads can phase."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from polyphase.model import Array, Block, ReadMatrix
from polyphase.snp_graph.kernels.graph import contract_runs, renumber


def components(reads: ReadMatrix, sites: int) -> Array:
    """int64 (sites): a label for each site's component; labels rise with the components' first sites."""
    runs, links = contract_runs(reads.offsets, reads.site, sites)
    if not len(links):  # as is usual with long reads, whose runs then spare the import
        return runs
    import networkx as nx

    labels = np.arange(sites)
    for component in nx.connected_components(nx.Graph(np.unique(links, axis=0).tolist())):
        labels[list(component)] = min(component)
    return labels[runs]


def restrict(reads: ReadMatrix, chosen: Array, sites: int) -> ReadMatrix:
    """The reads at the chosen sites, renumbered in the order given, which must keep each read's sites in order."""
    if np.array_equal(chosen, np.arange(sites)):
        return reads
    numbers = np.full(sites, -1, np.int32)
    numbers[chosen] = np.arange(len(chosen))
    offsets, site, kept = renumber(reads.offsets, reads.site, numbers)
    left = np.diff(offsets) > 0
    offsets = offsets[np.append(left, True)]
    by_read = reads.group[left], reads.divergence[left], reads.foreign[left]
    return ReadMatrix(offsets, site, reads.allele[kept], reads.quality[kept], *by_read, reads.reverse[kept]).sorted()


def line_up(allele_counts: Array, genotypes: Array, reads: ReadMatrix, chosen: Array) -> tuple[Block, Array]:
    """The blocks among the chosen sites, end to end as one, and the offsets at which they start."""
    reads = restrict(reads, chosen, len(genotypes))
    labels = components(reads, len(chosen))
    order = np.argsort(labels, kind="stable")
    sites = chosen[order]
    offsets = np.append(np.flatnonzero(np.diff(labels[order], prepend=-1)), len(sites))
    return Block(sites, allele_counts[sites], genotypes[sites], restrict(reads, order, len(chosen))), offsets


def split(blocks: Block, offsets: Array) -> Iterator[Block]:
    """The separate blocks of a result of `line_up`."""
    first_read = np.searchsorted(blocks.reads.site[blocks.reads.offsets[:-1]], offsets)
    for (start, end), (first, last) in zip(pairwise(offsets), pairwise(first_read), strict=True):
        reads = blocks.reads.take(np.arange(first, last))
        reads = replace(reads, site=reads.site - np.int32(start))
        yield Block(blocks.sites[start:end], blocks.allele_counts[start:end], blocks.genotypes[start:end], reads)
