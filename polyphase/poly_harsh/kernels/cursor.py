"""A forward-backward pass over a phasing, which gives at each site the gain from any new column or any switch.

A switch exchanges two haplotypes from a site on. The likelihood splits into the parts before the site and from it on,
so a switch costs one pass over the reads that cross there. This is MixSIH's connectivity (Matsumoto and Kiryu 2013).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from polyphase.compiled.jit import inline, int64, step
from polyphase.compiled.lanes import LANES, load, log, splat, store, total
from polyphase.limits import MAX_ALLELES
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels import origins
from polyphase.poly_harsh.kernels.columns import Model, allele_of, site_prior, with_allele
from polyphase.poly_harsh.kernels.copying import (
    Templates,
    advance_copying,
    allele_priors,
    backward_copying,
    column_prior,
    copy_chance,
    lanes_at,
    most_lanes,
    reset_copying,
)
from polyphase.poly_harsh.kernels.layout import Layout
from polyphase.poly_harsh.kernels.origins import width_at
from polyphase.poly_harsh.kernels.repeats import RepeatPrior, Repeats, focus_repeats, new_repeats, repeat_score

# Messages at the cursor: from the sites before it; from its own site on; and from all sites but its own.
BEFORE, ONWARD, AROUND = map(int64, range(3))


class Density(NamedTuple):
    """All that gives a state its posterior chance."""

    layout: Layout
    model: Model
    templates: Templates
    prior: RepeatPrior


class Cursor(NamedTuple):
    origins: Array  # float32 (3, ploidy + 1, slots): messages about the reads' origins
    copying: Array  # float32 (3, ploidy + 1, lanes): messages about the templates being copied
    origins_backward: Array  # float32 (ploidy + 1, cells)
    copying_backward: Array  # float32 (sites, ploidy + 1, lanes)
    order: Array  # int64 (ploidy + 1): which of the original haplotypes each one now is, after the switches so far
    priors: Array  # float64 (ploidy, alleles)
    chance: Array  # float32 (slots): each read's likelihood, on the scale of BEFORE times ONWARD
    repeats: Repeats


@step
def new_cursor(density: Density, columns: Array) -> Cursor:
    layout, model, templates, prior = density
    ploidy, lanes = model.ploidy, most_lanes(templates)
    cursor = Cursor(
        np.empty((3, ploidy + 1, layout.width), np.float32),
        np.empty((3, ploidy + 1, lanes), np.float32),
        np.empty((ploidy + 1, len(layout.allele)), np.float32),
        np.empty((len(columns), ploidy + 1, lanes), np.float32),
        np.empty(ploidy + 1, np.int64),
        np.zeros((ploidy, MAX_ALLELES)),
        np.empty(layout.width, np.float32),
        new_repeats(layout, prior, columns),
    )
    for hap in range(ploidy + 1):
        cursor.order[hap] = hap
    origins.reset_origins(layout, model, int64(0), int64(0), cursor.origins, BEFORE)
    reset_copying(templates, cursor.copying, BEFORE)
    origins.backward_origins(layout, model, columns, cursor.origins_backward)
    backward_copying(templates, layout.allele_counts, columns, cursor.copying_backward)
    return cursor


@inline
def reordered(column: int, order: Array) -> int:
    result = column
    for hap in range(len(order) - 1):
        result = with_allele(result, hap, allele_of(column, order[hap]))
    return result


@inline
def focus(layout: Layout, model: Model, templates: Templates, cursor: Cursor, site: int, column: int) -> None:
    """Combine the messages at a site whose column, in the cursor's order, is `column`."""
    alleles = int64(layout.allele_counts[site])
    for slot in range(0, width_at(layout, site), LANES):
        cell, chance = layout.start[site] + slot, splat(0)
        for hap in range(model.ploidy + 1):
            before = load(cursor.origins, (BEFORE, hap, slot))
            backward = load(cursor.origins_backward, (cursor.order[hap], cell))
            onward = backward * origins.emission(layout, model, cell, column, hap)
            store(cursor.origins, (ONWARD, hap, slot), onward)
            store(cursor.origins, (AROUND, hap, slot), before * backward)
            chance += before * onward
        store(cursor.chance, slot, chance)
    for hap in range(model.ploidy):
        for lane in range(0, lanes_at(templates, site), LANES):
            backward = load(cursor.copying_backward, (site, cursor.order[hap], lane))
            onward = backward * copy_chance(templates, site, lane, allele_of(column, hap), alleles)
            store(cursor.copying, (ONWARD, hap, lane), onward)
            store(cursor.copying, (AROUND, hap, lane), backward * load(cursor.copying, (BEFORE, hap, lane)))
    allele_priors(templates, site, alleles, cursor.copying, AROUND, cursor.priors)
    focus_repeats(cursor.repeats, site)


@inline
def advance(layout: Layout, model: Model, templates: Templates, cursor: Cursor, site: int, column: int) -> float:
    """Move on to the next site. Returns the chance of this column by the cohort's prior."""
    origins.advance_origins(layout, model, site, column, cursor.origins, BEFORE, BEFORE)
    return advance_copying(templates, site, int64(layout.allele_counts[site]), column, cursor.copying, BEFORE, BEFORE)


@inline
def column_priors(layout: Layout, model: Model, cursor: Cursor, site: int, column: int) -> float:
    """The log prior of a column given all the others, up to a constant."""
    return (
        site_prior(layout, model, site, column)
        + column_prior(cursor.priors, model.ploidy, column)
        + repeat_score(cursor.repeats, site, column)
    )


@inline
def move_score(
    layout: Layout, model: Model, cursor: Cursor, site: int, column: int, other: int, a: int, b: int
) -> float:
    """The log posterior of a column that is one move from the one in focus, on the scale of that one's log prior."""
    gain = origins.move_gain(layout, site, cursor.origins, AROUND, cursor.chance, column, other, a, b)
    return gain + column_priors(layout, model, cursor, site, other)


@inline
def read_switch(layout: Layout, cursor: Cursor, site: int, a: int, b: int) -> float:
    """What the reads' log likelihood gains when haplotypes a and b are exchanged from this site on."""
    gain = splat(0)
    for slot in range(0, width_at(layout, site), LANES):
        before = load(cursor.origins, (BEFORE, a, slot)) - load(cursor.origins, (BEFORE, b, slot))
        onward = load(cursor.origins, (ONWARD, b, slot)) - load(cursor.origins, (ONWARD, a, slot))
        gain += load(layout.weight, layout.start[site] + slot) * log(1 + before * onward / load(cursor.chance, slot))
    return total(gain)


@inline
def cohort_switch(copying: Array, lanes: int, a: int, b: int) -> float:
    """What the cohort's log prior gains from the same switch."""
    if lanes == 0:
        return 0.0
    aa = ab = ba = bb = splat(0)
    for lane in range(0, lanes, LANES):
        before_a, before_b = load(copying, (BEFORE, a, lane)), load(copying, (BEFORE, b, lane))
        onward_a, onward_b = load(copying, (ONWARD, a, lane)), load(copying, (ONWARD, b, lane))
        aa, ab = aa + before_a * onward_a, ab + before_a * onward_b
        ba, bb = ba + before_b * onward_a, bb + before_b * onward_b
    return math.log(total(ab) * total(ba) / (total(aa) * total(bb)))


@inline
def origin_of(cursor: Cursor, hap: int, slot: int) -> Any:
    """The posterior chance that the reads from `slot` on come from this haplotype."""
    joint = load(cursor.origins, (BEFORE, hap, slot)) * load(cursor.origins, (ONWARD, hap, slot))
    return joint / load(cursor.chance, slot)


@inline
def stray_reads(layout: Layout, model: Model, cursor: Cursor, site: int) -> float:
    """How many of the reads that span this site fit no haplotype, and were not expected to be foreign."""
    strays = splat(0)
    for slot in range(0, width_at(layout, site), LANES):
        strays += origins.native_weight(layout, layout.start[site] + slot) * origin_of(cursor, model.ploidy, slot)
    return total(strays)
