"""A walk along a phasing that knows, at each site, what any change of the column or any twist would gain.

A twist exchanges two haplotypes from a site on. With the likelihood split into the part before the site and the part
from it on, it costs one pass over the reads that cross there: MixSIH's connectivity (Matsumoto and Kiryu 2013).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from polyphase.compiled.jit import inline, int64, leaf, step
from polyphase.compiled.lanes import LANES, load, log, splat, store, total
from polyphase.limits import MAX_ALLELES
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels.columns import Model, allele_of, call_prior, with_allele
from polyphase.poly_harsh.kernels.copying import (
    Templates,
    advance_sources,
    allele_priors,
    column_prior,
    copy_chance,
    look_ahead_sources,
    reset_sources,
)
from polyphase.poly_harsh.kernels.layout import Layout
from polyphase.poly_harsh.kernels.origins import (
    advance_origins,
    column_likelihood,
    emission,
    look_ahead,
    reset_origins,
    width_at,
)

# Messages at the cursor: from the sites before it; from its own site on; and from all sites but its own.
BEFORE, ONWARD, AROUND = map(int64, range(3))
_HALF_RUN = 12


class Cursor(NamedTuple):
    origins: Array  # float32 (3, ploidy + 1, slots)
    sources: Array  # float32 (3, ploidy, templates)
    origins_ahead: Array  # float32 (ploidy + 1, cells)
    sources_ahead: Array  # float32 (sites, ploidy, templates)
    order: Array  # int64 (ploidy + 1): the row of the original phasing that twists have brought to each row
    priors: Array  # float64 (ploidy, alleles)
    chance: Array  # float32 (slots): each read's likelihood, on the scale of BEFORE times ONWARD
    agreed: Array  # int64 (ploidy, ploidy): at how many sites in a row, up to here, two rows have agreed


@step
def new_cursor(layout: Layout, model: Model, templates: Templates, columns: Array) -> Cursor:
    ploidy, lanes = model.ploidy, len(templates.share)
    cursor = Cursor(
        np.empty((3, ploidy + 1, layout.width), np.float32),
        np.empty((3, ploidy, lanes), np.float32),
        np.empty((ploidy + 1, len(layout.allele)), np.float32),
        np.empty((len(columns), ploidy, lanes), np.float32),
        np.empty(ploidy + 1, np.int64),
        np.zeros((ploidy, MAX_ALLELES)),
        np.empty(layout.width, np.float32),
        np.zeros((ploidy, ploidy), np.int64),
    )
    for row in range(ploidy + 1):
        cursor.order[row] = row
    reset_origins(model, cursor.origins, BEFORE)
    reset_sources(templates, cursor.sources, BEFORE)
    look_ahead(layout, model, columns, cursor.origins_ahead)
    look_ahead_sources(templates, layout.allele_counts, columns, cursor.sources_ahead)
    return cursor


@inline
def reordered(column: int, order: Array) -> int:
    result = column
    for row in range(len(order) - 1):
        result = with_allele(result, row, allele_of(column, order[row]))
    return result


@leaf
def focus(layout: Layout, model: Model, templates: Templates, cursor: Cursor, site: int, column: int) -> None:
    """Combine the messages at a site whose column, in the cursor's order, is `column`."""
    alleles = int64(layout.allele_counts[site])
    for slot in range(0, width_at(layout, site), LANES):
        cell, chance = layout.start[site] + slot, splat(0)
        for row in range(model.ploidy + 1):
            before = load(cursor.origins, (BEFORE, row, slot))
            ahead = load(cursor.origins_ahead, (cursor.order[row], cell))
            onward = ahead * emission(layout, model, cell, column, row)
            store(cursor.origins, (ONWARD, row, slot), onward)
            store(cursor.origins, (AROUND, row, slot), before * ahead)
            chance += before * onward
        store(cursor.chance, slot, chance)
    for row in range(model.ploidy):
        for lane in range(0, len(templates.share), LANES):
            ahead = load(cursor.sources_ahead, (site, cursor.order[row], lane))
            onward = ahead * copy_chance(templates, site, lane, allele_of(column, row), alleles)
            store(cursor.sources, (ONWARD, row, lane), onward)
            store(cursor.sources, (AROUND, row, lane), ahead * load(cursor.sources, (BEFORE, row, lane)))
    allele_priors(templates, site, alleles, cursor.sources, AROUND, cursor.priors)


@inline
def advance(layout: Layout, model: Model, templates: Templates, cursor: Cursor, site: int, column: int) -> None:
    advance_origins(layout, model, site, column, cursor.origins, BEFORE, BEFORE)
    advance_sources(templates, site, int64(layout.allele_counts[site]), column, cursor.sources, BEFORE, BEFORE)
    for a in range(model.ploidy if model.parting > 0 else 0):
        for b in range(a):
            cursor.agreed[a, b] = (cursor.agreed[a, b] + 1) * (allele_of(column, a) == allele_of(column, b))


@leaf
def _parting_cost(model: Model, agreed: Array, column: int) -> float:
    """A lone difference between twins is more often a read's error, and would pass for a link across their stretch."""
    longest = 0
    for a in range(model.ploidy):
        for b in range(a):
            longest = max(longest, agreed[a, b] * (allele_of(column, a) != allele_of(column, b)))
    return model.parting * longest / (longest + _HALF_RUN)


@inline
def column_score(layout: Layout, model: Model, cursor: Cursor, site: int, column: int) -> float:
    """The log posterior of a column given all the others, up to a constant."""
    return (
        column_likelihood(layout, model, site, cursor.origins, AROUND, column)
        + call_prior(model, column, layout.called[site], int64(layout.allele_counts[site]))
        + column_prior(cursor.priors, model.ploidy, column)
        - (_parting_cost(model, cursor.agreed, column) if model.parting > 0 else 0.0)
    )


@inline
def read_twist(layout: Layout, cursor: Cursor, site: int, a: int, b: int) -> float:
    """What the reads' log likelihood gains when rows a and b are exchanged from this site on."""
    gain = splat(0)
    for slot in range(0, width_at(layout, site), LANES):
        before = load(cursor.origins, (BEFORE, a, slot)) - load(cursor.origins, (BEFORE, b, slot))
        onward = load(cursor.origins, (ONWARD, b, slot)) - load(cursor.origins, (ONWARD, a, slot))
        gain += load(layout.weight, layout.start[site] + slot) * log(1 + before * onward / load(cursor.chance, slot))
    return total(gain)


@leaf
def cohort_twist(sources: Array, a: int, b: int) -> float:
    """What the cohort's log prior gains from the same twist."""
    if sources.shape[2] == 0:
        return 0.0
    aa = ab = ba = bb = splat(0)
    for lane in range(0, sources.shape[2], LANES):
        before_a, before_b = load(sources, (BEFORE, a, lane)), load(sources, (BEFORE, b, lane))
        onward_a, onward_b = load(sources, (ONWARD, a, lane)), load(sources, (ONWARD, b, lane))
        aa, ab = aa + before_a * onward_a, ab + before_a * onward_b
        ba, bb = ba + before_b * onward_a, bb + before_b * onward_b
    return math.log(total(ab) * total(ba) / (total(aa) * total(bb)))


@inline
def origin_of(cursor: Cursor, row: int, slot: int) -> Any:
    """The posterior chance that the reads from `slot` on come from this row."""
    joint = load(cursor.origins, (BEFORE, row, slot)) * load(cursor.origins, (ONWARD, row, slot))
    return joint / load(cursor.chance, slot)


@inline
def stray_reads(layout: Layout, model: Model, cursor: Cursor, site: int) -> float:
    """How many of the reads that span this site are expected to come from no haplotype."""
    strays = splat(0)
    for slot in range(0, width_at(layout, site), LANES):
        strays += load(layout.weight, layout.start[site] + slot) * origin_of(cursor, model.ploidy, slot)
    return total(strays)
