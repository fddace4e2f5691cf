"""Reads laid out by site, so that the work at one site is a few passes over contiguous memory."""

from typing import NamedTuple

import numpy as np

from polyphase.compiled.jit import kernel, step
from polyphase.compiled.lanes import LANES
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels import tuning

_MOST_FOREIGN = 0.9999  # so that no origin is impossible


class Layout(NamedTuple):
    """Each read keeps one slot from its first site to its last. A cell is one slot at one site.

    A site has a whole number of `LANES` of cells. A cell without an observation is as likely under any allele.
    """

    start: Array  # int64 (sites + 1): offsets into the cells
    allele: Array  # int8 (cells): -1 where there is no observation
    error: Array  # float32 (cells): chance of this observation from a haplotype with another allele
    background: Array  # float32 (cells): chance of it from a stray read
    weight: Array  # float32 (cells): how many reads this one stands for; 0 in an empty slot
    foreign: Array  # float32 (cells): the read's own prior chance of being a stray
    linked: Array  # int8 (cells): 1 if the read goes on to the next site
    allele_counts: Array  # int8 (sites)
    called: Array  # int64 (sites): the called genotype as a packed column, or -1
    call_weight: Array  # float32 (sites): the multiple of the model's `call_cost` that the call has
    cost: Array  # float32 (sites, alleles or 0): nats for a column that has the allele at all
    losses: Array  # float32 (sites, ploidy + 1 or 0): as in `Evidence`
    width: int  # the most cells at one site


class WeightedReads(NamedTuple):
    """Reads sorted by first site, as in a `ReadMatrix`."""

    offsets: Array
    site: Array
    allele: Array
    error: Array  # float32 (observations)
    weight: Array  # float32 (reads)
    foreign: Array  # float32 (reads)


@kernel
def lay_out(reads: WeightedReads, allele_counts: Array, called: Array, cost: Array) -> tuple[Layout, Array]:
    """The reads' layout, and each observation's cell."""
    offsets, site, allele, error, weight, foreign = reads
    slots, start = _assign_slots(offsets, site, len(called))
    layout = _blank(start, allele_counts, called, cost, np.empty((0, 0), np.float32))
    cells = np.empty(len(site), np.int64)
    for read in range(len(slots)):
        slot, last = slots[read], site[offsets[read + 1] - 1]
        own_weight, own_foreign = weight[read], min(foreign[read], _MOST_FOREIGN)
        for spanned in range(site[offsets[read]], last + 1):
            cell = np.uint64(start[np.uint64(spanned)] + slot)  # unsigned, to spare the test for wrap-around
            layout.weight[cell], layout.foreign[cell], layout.linked[cell] = own_weight, own_foreign, spanned < last
        for i in range(np.uint64(offsets[read]), np.uint64(offsets[read + 1])):
            cell = np.uint64(start[np.uint64(site[i])] + slot)
            cells[i], layout.allele[cell], layout.error[cell] = cell, allele[i], error[i]
    _fill_background(layout)
    return layout, cells


@step
def _assign_slots(offsets: Array, site: Array, sites: int) -> tuple[Array, Array]:
    """Each read's slot, the lowest that is free, and the cells' offsets."""
    slots = np.empty(len(offsets) - 1, np.int64)
    free_from = np.zeros(len(offsets), np.int64)
    start = np.zeros(sites + 1, np.int64)
    read = used = 0
    for current in range(sites):
        slot = 0
        while read < len(slots) and site[offsets[read]] == current:
            while free_from[slot] > current:
                slot += 1
            slots[read] = slot
            free_from[slot] = site[offsets[read + 1] - 1] + 1
            used = max(used, slot + 1)
            read += 1
        while used > 0 and free_from[used - 1] <= current:
            used -= 1
        start[current + 1] = start[current] + (used + LANES - 1) // LANES * LANES
    return slots, start


@step
def _blank(start: Array, allele_counts: Array, called: Array, cost: Array, losses: Array) -> Layout:
    cells, width = start[-1], LANES
    for site in range(len(called)):
        width = max(width, start[site + 1] - start[site])
    allele, linked = np.empty(cells, np.int8), np.empty(cells, np.int8)
    error, background, weight = np.empty(cells, np.float32), np.empty(cells, np.float32), np.empty(cells, np.float32)
    for cell in range(cells):
        allele[cell], error[cell], background[cell], weight[cell], linked[cell] = -1, 0.5, 0.5, 0, 0
    foreign = np.zeros(cells, np.float32)
    call_weight = np.ones(len(called), np.float32)
    return Layout(
        start,
        allele,
        error,
        background,
        weight,
        foreign,
        linked,
        allele_counts,
        called,
        call_weight,
        cost,
        losses,
        width,
    )


@step
def _fill_background(layout: Layout) -> None:
    """A stray read shows each allele as often as the site's reads do, each counted by its chance of being a stray.

    So foreign reads that agree with each other are explained without a haplotype. They may also come from several
    places, so one that is more likely foreign than not is increasingly taken to show the alleles of its own source.
    """
    counts = np.empty(129, np.float32)  # shifted by one, so that empty cells need no branch
    for site in range(len(layout.called)):
        alleles, depth = layout.allele_counts[site], 0.0
        for allele in range(alleles + 1):
            counts[allele] = 1
        cells = range(np.uint64(layout.start[site]), np.uint64(layout.start[site + 1]))
        for cell in cells:
            as_stray = 1 + layout.foreign[cell] * np.float32(1 / tuning.USUAL_STRAY)
            counts[np.uint8(layout.allele[cell] + 1)] += layout.weight[cell] * as_stray
        for allele in range(alleles):
            depth += counts[allele + 1]
        counts[0], scale = depth / 2, np.float32(1 / depth)
        for cell in cells:
            shared, own = counts[np.uint8(layout.allele[cell] + 1)] * scale, max(2 * layout.foreign[cell] - 1, 0)
            layout.background[cell] = shared + own * (1 - layout.error[cell] - shared)


@kernel
def excerpt(layout: Layout, sites: Array) -> Layout:
    """The layout of these sites. Reads stay linked between neighbours, in either direction."""
    start = np.zeros(len(sites) + 1, np.int64)
    allele_counts, called = np.empty(len(sites), np.int8), np.empty(len(sites), np.int64)
    for i, site in enumerate(sites):
        start[i + 1] = start[i] + layout.start[site + 1] - layout.start[site]
        allele_counts[i], called[i] = layout.allele_counts[site], layout.called[site]
    cost = np.empty((len(sites), layout.cost.shape[1]), np.float32)
    part = _blank(start, allele_counts, called, cost, np.empty((len(sites), layout.losses.shape[1]), np.float32))
    for i, site in enumerate(sites):
        part.call_weight[i] = layout.call_weight[site]
        for allele in range(layout.cost.shape[1]):
            part.cost[i, allele] = layout.cost[site, allele]
        for lost in range(layout.losses.shape[1]):
            part.losses[i, lost] = layout.losses[site, lost]
        for slot in range(start[i + 1] - start[i]):
            source, cell = layout.start[site] + slot, start[i] + slot
            part.allele[cell], part.error[cell] = layout.allele[source], layout.error[source]
            part.background[cell], part.weight[cell] = layout.background[source], layout.weight[source]
            part.foreign[cell] = layout.foreign[source]
        if i + 1 < len(sites) and abs(sites[i + 1] - site) == 1:
            left = layout.start[min(site, sites[i + 1])]
            following = layout.start[sites[i + 1] + 1] - layout.start[sites[i + 1]]
            for slot in range(min(start[i + 1] - start[i], following)):
                part.linked[start[i] + slot] = layout.linked[left + slot]
    return part
