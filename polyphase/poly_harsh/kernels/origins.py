"""The likelihood of reads, with their origins summed out.

A read comes from any haplotype that is present (see `absence.py`), or is a stray. At each site it draws its
origin anew with a small chance, as a chimera does, which also bounds one read's influence. So each slot of a `Layout`
is a hidden Markov model, in which the end of a read forces a new draw. Messages are float32 (any, ploidy + 1, slots),
with the stray origin last, and `at` indexes the first axis.
"""

from typing import Any

from polyphase.compiled.jit import inline, int64
from polyphase.compiled.lanes import LANES, load, log, splat, store, total, where_equal
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels.absence import absent_allele
from polyphase.poly_harsh.kernels.columns import Model, allele_of
from polyphase.poly_harsh.kernels.layout import Layout

_DEEP = 12  # reads per haplotype from which one with a quarter of its share is penalised


@inline
def stray_prior(layout: Layout, model: Model, cell: int) -> Any:
    """The prior chance of being a stray, for the reads from `cell` on."""
    return model.stray + (1 - model.stray) * load(layout.foreign, cell)


@inline
def origin_prior(model: Model, stray: Any, hap: int) -> Any:
    return stray if hap == model.ploidy else (1 - stray) * (1 / model.ploidy)


@inline
def native_weight(layout: Layout, cell: int) -> Any:
    """How much each read counts toward the evidence that a haplotype is missing: a likely foreign one hardly does."""
    native = 1 - load(layout.foreign, cell)
    return load(layout.weight, cell) * native * native


@inline
def width_at(layout: Layout, site: int) -> int:
    return layout.start[site + 1] - layout.start[site]


@inline
def emission(layout: Layout, model: Model, cell: int, column: int, hap: int) -> Any:
    """The chance of the observations in the `LANES` cells from `cell` on, given this origin."""
    if hap == model.ploidy:
        return load(layout.background, cell)
    error = load(layout.error, cell)
    return where_equal(load(layout.allele, cell), allele_of(column, hap), 1 - error, error)


@inline
def reset_origins(layout: Layout, model: Model, site: int, first_slot: int, origins: Array, at: int) -> None:
    """Give a site's reads, from a slot on, their prior as the forward message."""
    for slot in range(first_slot, width_at(layout, site), LANES):
        stray = stray_prior(layout, model, layout.start[site] + slot)
        for hap in range(model.ploidy + 1):
            store(origins, (at, hap, slot), origin_prior(model, stray, hap))


@inline
def column_likelihood(
    layout: Layout, model: Model, site: int, origins: Array, at: int, column: int, chances: Array
) -> float:
    """The log likelihood of a site's observations, given what the reads' other sites say of their origins.

    Each one's own likelihood is left in `chances`, float32 (slots).
    """
    result = splat(0)
    for slot in range(0, width_at(layout, site), LANES):
        cell = layout.start[site] + slot
        seen, error = load(layout.allele, cell), load(layout.error, cell)
        chance = load(origins, (at, model.ploidy, slot)) * load(layout.background, cell)
        for hap in range(model.ploidy):
            chance += load(origins, (at, hap, slot)) * where_equal(seen, allele_of(column, hap), 1 - error, error)
        store(chances, slot, chance)
        result += load(layout.weight, cell) * log(chance)
    return total(result)


@inline
def move_gain(
    layout: Layout, site: int, origins: Array, at: int, chances: Array, column: int, other: int, a: int, b: int
) -> float:
    """What that likelihood gains from an `other` column, with a and b flipped or, if they are one, its allele changed.

    `chances` are those of `column`. Only the haplotypes that move are looked at, so the ploidy costs nothing.
    """
    gain, old, new, flips = splat(0), splat(allele_of(column, a)), splat(allele_of(other, a)), splat(int64(a != b))
    for slot in range(0, width_at(layout, site), LANES):
        cell = layout.start[site] + slot
        seen, lift = load(layout.allele, cell), 1 - 2 * load(layout.error, cell)
        change = where_equal(seen, new, lift, 0) - where_equal(seen, old, lift, 0)
        moved = load(origins, (at, a, slot)) - flips * load(origins, (at, b, slot))
        gain += load(layout.weight, cell) * log(1 + moved * change / load(chances, slot))
    return total(gain)


@inline
def overfit_cost(layout: Layout, model: Model, site: int, origins: Array, at: int, column: int) -> float:
    """The penalty at a site for haplotypes with so few reads that they can fit those reads exactly.

    Without it, one of two identical haplotypes would score best by following one read's errors, or a few mismapped
    reads that agree with each other. One that is absent in the `column` needs no reads.
    """
    if model.overfit == 0:
        return 0.0
    depth, cost = splat(0), 0.0
    for slot in range(0, width_at(layout, site), LANES):
        depth += native_weight(layout, layout.start[site] + slot)
    fair, absent = total(depth) / model.ploidy, absent_allele(layout, site)
    for hap in range(model.ploidy):
        if allele_of(column, hap) == absent:
            continue
        reads = splat(0)
        for slot in range(0, width_at(layout, site), LANES):
            reads += load(origins, (at, hap, slot)) * load(layout.weight, layout.start[site] + slot)
        support = total(reads)
        cost += model.overfit * _ramp(2.5 - support)
        if fair > _DEEP:  # chance hardly ever leaves a real haplotype with a quarter of its share
            cost += support * _ramp(fair / 4 - support)
    return cost


@inline
def _ramp(value: float) -> float:
    return min(max(value, 0.0), 1.0)


@inline
def advance_origins(layout: Layout, model: Model, site: int, column: int, origins: Array, at: int, to: int) -> None:
    """Carry the forward message at a site, through its column, to the next site."""
    if site + 1 == len(layout.called):
        return
    width = width_at(layout, site)
    for slot in range(0, min(width, width_at(layout, site + 1)), LANES):
        cell, chance = layout.start[site] + slot, splat(0)
        for hap in range(model.ploidy + 1):
            joint = load(origins, (at, hap, slot)) * emission(layout, model, cell, column, hap)
            store(origins, (to, hap, slot), joint)
            chance += joint
        stays = load(layout.linked, cell) * (1 - model.chimera)
        scale, stray = stays / chance, stray_prior(layout, model, layout.start[site + 1] + slot)
        for hap in range(model.ploidy + 1):
            redrawn = (1 - stays) * origin_prior(model, stray, hap)
            store(origins, (to, hap, slot), load(origins, (to, hap, slot)) * scale + redrawn)
    reset_origins(layout, model, site + 1, width, origins, to)


@inline
def backward_origins(layout: Layout, model: Model, columns: Array, backward: Array) -> None:
    """Fill the backward messages, (ploidy + 1, cells): how well a read's later sites fit each origin."""
    for site in range(len(columns) - 1, -1, -1):
        shared = width_at(layout, site + 1) if site + 1 < len(columns) else 0
        for slot in range(0, width_at(layout, site), LANES):
            cell, later = layout.start[site] + slot, layout.start[site + 1] + slot
            if slot >= shared:
                for hap in range(model.ploidy + 1):
                    store(backward, (hap, cell), 1.0)
                continue
            chance, stray = splat(0), stray_prior(layout, model, later)
            for hap in range(model.ploidy + 1):
                fit = load(backward, (hap, later)) * emission(layout, model, later, columns[site + 1], hap)
                store(backward, (hap, cell), fit)
                chance += fit * origin_prior(model, stray, hap)
            stays = load(layout.linked, cell) * (1 - model.chimera)
            scale = stays / chance
            for hap in range(model.ploidy + 1):
                store(backward, (hap, cell), load(backward, (hap, cell)) * scale + (1 - stays))
