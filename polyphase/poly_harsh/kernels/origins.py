"""The likelihood of reads, with their origins summed out.

A read comes from one of the haplotypes with equal chance, or is a stray that comes from none. At each site it draws its
origin anew with a small chance, as a chimera does; that also bounds what one read can say. Each slot of a `Layout` is
thus a hidden Markov chain, in which the end of a read is a certain new draw. Messages are float32 arrays of
(any, ploidy + 1, slots), the strays' row last, and `at` picks one along the first axis.
"""

from typing import Any

from polyphase.compiled.jit import inline, leaf
from polyphase.compiled.lanes import LANES, load, log, splat, store, total, where_equal
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels.columns import Model, allele_of
from polyphase.poly_harsh.kernels.layout import Layout

_DEEP = 12  # reads for each haplotype


@inline
def origin_prior(model: Model, row: int) -> float:
    return model.stray if row == model.ploidy else (1 - model.stray) / model.ploidy


@inline
def width_at(layout: Layout, site: int) -> int:
    return layout.start[site + 1] - layout.start[site]


@inline
def emission(layout: Layout, model: Model, cell: int, column: int, row: int) -> Any:
    """The chance of the observations from `cell` on, given that they come from this row."""
    if row == model.ploidy:
        return load(layout.background, cell)
    error = load(layout.error, cell)
    return where_equal(load(layout.allele, cell), allele_of(column, row), 1 - error, error)


@leaf
def reset_origins(model: Model, origins: Array, at: int) -> None:
    for row in range(model.ploidy + 1):
        for slot in range(0, origins.shape[2], LANES):
            store(origins, (at, row, slot), origin_prior(model, row))


@inline
def column_likelihood(layout: Layout, model: Model, site: int, origins: Array, at: int, column: int) -> float:
    """The log likelihood of a site's observations, given what the reads' other sites say of their origins."""
    result = splat(0)
    for slot in range(0, width_at(layout, site), LANES):
        cell = layout.start[site] + slot
        seen, error = load(layout.allele, cell), load(layout.error, cell)
        chance = load(origins, (at, model.ploidy, slot)) * load(layout.background, cell)
        for row in range(model.ploidy):
            chance += load(origins, (at, row, slot)) * where_equal(seen, allele_of(column, row), 1 - error, error)
        result += load(layout.weight, cell) * log(chance)
    return total(result)


@leaf
def overfit_cost(layout: Layout, model: Model, site: int, origins: Array, at: int) -> float:
    """What rows with few reads must pay at a site, for being free to fit them.

    Without it, the spare one of two identical rows does best by leaving its twin: to follow one read's errors, or
    a few mismapped reads that agree with each other.
    """
    if model.overfit == 0:
        return 0.0
    depth, cost = splat(0), 0.0
    for slot in range(0, width_at(layout, site), LANES):
        depth += load(layout.weight, layout.start[site] + slot)
    fair = total(depth) / model.ploidy
    for row in range(model.ploidy):
        reads = splat(0)
        for slot in range(0, width_at(layout, site), LANES):
            reads += load(origins, (at, row, slot)) * load(layout.weight, layout.start[site] + slot)
        support = total(reads)
        cost += model.overfit * _ramp(2.5 - support)
        if fair > _DEEP:  # chance hardly ever leaves a real haplotype with a quarter of its share
            cost += support * _ramp(fair / 4 - support)
    return cost


@inline
def _ramp(value: float) -> float:
    return min(max(value, 0.0), 1.0)


@leaf
def advance_origins(layout: Layout, model: Model, site: int, column: int, origins: Array, at: int, to: int) -> None:
    """Carry the forward message at a site, through its column, to the next site."""
    width = width_at(layout, site)
    for slot in range(0, width, LANES):
        cell, chance = layout.start[site] + slot, splat(0)
        for row in range(model.ploidy + 1):
            joint = load(origins, (at, row, slot)) * emission(layout, model, cell, column, row)
            store(origins, (to, row, slot), joint)
            chance += joint
        stays = load(layout.linked, cell) * (1 - model.chimera)
        scale = stays / chance
        for row in range(model.ploidy + 1):
            redrawn = (1 - stays) * origin_prior(model, row)
            store(origins, (to, row, slot), load(origins, (to, row, slot)) * scale + redrawn)
    if site + 1 < len(layout.called):
        for slot in range(width, width_at(layout, site + 1), LANES):
            for row in range(model.ploidy + 1):
                store(origins, (to, row, slot), origin_prior(model, row))


@leaf
def look_ahead(layout: Layout, model: Model, columns: Array, ahead: Array) -> None:
    """Fill the backward messages, (ploidy + 1, cells): how well a read's later sites fit each origin."""
    for site in range(len(columns) - 1, -1, -1):
        shared = width_at(layout, site + 1) if site + 1 < len(columns) else 0
        for slot in range(0, width_at(layout, site), LANES):
            cell, later = layout.start[site] + slot, layout.start[site + 1] + slot
            if slot >= shared:
                for row in range(model.ploidy + 1):
                    store(ahead, (row, cell), 1.0)
                continue
            chance = splat(0)
            for row in range(model.ploidy + 1):
                fit = load(ahead, (row, later)) * emission(layout, model, later, columns[site + 1], row)
                store(ahead, (row, cell), fit)
                chance += fit * origin_prior(model, row)
            stays = load(layout.linked, cell) * (1 - model.chimera)
            scale = stays / chance
            for row in range(model.ploidy + 1):
                store(ahead, (row, cell), load(ahead, (row, cell)) * scale + (1 - stays))
