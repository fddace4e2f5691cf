"""Bringing reads of 0s and 1s within the depth that ProbHap's dynamic programme can take."""

import logging
from functools import cache

import numpy as np

from polyphase.model import MAX_QUALITY, Array, ReadMatrix, offsets_of
from polyphase.published.kernels.read_merging import pair_reads, thin_reads

# The chance that an allele of each phred quality is wrong. Past a half, a read would speak for the other allele.
ERROR = np.minimum(10 ** (np.arange(MAX_QUALITY + 1) / -10), 0.49)


def read_spans(reads: ReadMatrix) -> tuple[Array, Array]:
    """Each read's first site, and the site just past its last."""
    return reads.site[reads.offsets[:-1]], reads.site[reads.offsets[1:] - 1] + 1


def spanning(reads: ReadMatrix, sites: int) -> Array:
    """int64 (sites): how many reads span each site, gaps included."""
    start, end = read_spans(reads)
    return np.cumsum(np.bincount(start, minlength=sites) - np.bincount(end, minlength=sites + 1)[:sites])


def merge_labels(reads: ReadMatrix, sites: int, limit: int, ratio: float) -> Array:
    """A label for each read, shared by those to merge: pair after pair whose odds of differing are below `ratio`.

    Only reads that span a site deeper than `limit` are merged, so the answer stays exact wherever it can.
    """
    label, merged, names = np.arange(len(reads)), reads, np.arange(len(reads))
    while ratio > 0 and (deep := offsets_of(spanning(merged, sites) > limit))[-1]:
        start, end = read_spans(merged)
        zero = np.where(merged.allele, ERROR[merged.quality], 1 - ERROR[merged.quality])
        partner = pair_reads(merged.offsets, merged.site, zero, deep[end] > deep[start], np.log(ratio))
        if (partner == np.arange(len(merged))).all():
            break
        renamed = np.arange(len(reads))
        renamed[names] = names[partner]
        label = renamed[label]
        merged, names = merge_reads(reads, label, sites)
    return label


def merge_reads(reads: ReadMatrix, label: Array, sites: int) -> tuple[ReadMatrix, Array]:
    """One read for each label, and those labels. Qualities add where reads agree, and subtract where they do not."""
    cells, cell = np.unique(label[reads.read] * sites + reads.site, return_inverse=True)
    net = np.bincount(cell, np.where(reads.allele, 1.0, -1.0) * reads.quality)
    cells, net = cells[net != 0], net[net != 0]
    names, sizes = np.unique(cells // sites, return_counts=True)
    site, quality = (cells % sites).astype(np.int32), np.minimum(abs(net), MAX_QUALITY).astype(np.uint8)
    allele = (net > 0).astype(np.int8)
    merged = ReadMatrix(offsets_of(sizes), site, allele, quality, reads.group[names], reads.divergence[names])
    order = np.argsort(read_spans(merged)[0], kind="stable")
    order = order[sizes[order] > 1]
    return merged.take(order), names[order]


def thin(reads: ReadMatrix, sites: int, limit: int) -> ReadMatrix:
    """At most `limit` reads across any site, favouring those that keep sites linked and those with the most to say."""
    if spanning(reads, sites).max() <= limit:
        return reads
    _announce_thinning(limit)
    order = np.argsort(-np.bincount(reads.read, reads.quality), kind="stable")
    return reads.take(np.flatnonzero(thin_reads(reads.offsets, reads.site, order, sites, limit)))


@cache
def _announce_thinning(limit: int) -> None:
    logging.getLogger("polyphase").info(
        "More than %d reads span some sites, so some are left out there. --set depth=N allows up to 20.", limit
    )
