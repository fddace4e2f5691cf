"""AABC against ABBC: the odds that a haplotype should be a copy of another, which changes many sites at once."""

import math
from typing import NamedTuple

import numpy as np

from polyphase.compiled.borrowing import borrow, release
from polyphase.compiled.jit import inline, int64, kernel, step
from polyphase.compiled.lanes import LANES, load, log, splat, store, total
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels.absence import absent_allele, is_skipped, possible_origins
from polyphase.poly_harsh.kernels.columns import Model, allele_of, lost_in
from polyphase.poly_harsh.kernels.copying import Templates, advance_copying, copy_chance, lanes_at, most_lanes
from polyphase.poly_harsh.kernels.cursor import BEFORE, Cursor, Density, advance, focus, new_cursor, origin_of
from polyphase.poly_harsh.kernels.layout import Layout
from polyphase.poly_harsh.kernels.origins import origin_prior, stray_prior, width_at
from polyphase.poly_harsh.kernels.repeats import RepeatPrior

_INDISPENSABLE = 50.0  # a haplotype is never replaced if its reads would lose this many nats
_HOPELESS = -12.0  # the reads' log odds below which the cohort's prior is not worth computing
_REACH = 16  # the most sites on each side over which that prior is computed
_NEVER = 1e-30  # keeps a chance within float32


class Trail(NamedTuple):
    """What a forward pass keeps in order to compute the cohort's prior over the sites around it."""

    first: Array  # int64 (sites): the first site that a read at each one reaches
    last: Array  # int64 (sites)
    copying: Array  # float32 (_REACH + 1, ploidy + 1, lanes): a ring of the latest forward messages
    trial: Array  # float32 (1, 2, lanes): the message of one haplotype that is given other alleles


@step
def _new_trail(layout: Layout, templates: Templates, ploidy: int) -> Trail:
    sites = len(layout.called)
    first, last, since = np.empty(sites, np.int64), np.empty(sites, np.int64), np.zeros(layout.width, np.int64)
    for site in range(sites):
        first[site] = last[site] = site
        for slot in range(width_at(layout, site)):
            first[site] = min(first[site], site - min(since[slot], _REACH))
            since[slot] = (since[slot] + 1) * layout.linked[layout.start[site] + slot]
        for earlier in range(first[site], site):
            last[earlier] = site
    lanes = most_lanes(templates)
    return Trail(
        first, last, np.empty((_REACH + 1, ploidy + 1, lanes), np.float32), np.empty((1, 2, lanes), np.float32)
    )


@inline
def _is_indispensable(layout: Layout, cursor: Cursor, site: int, hap: int) -> bool:
    loss = splat(0)
    for slot in range(0, width_at(layout, site), LANES):
        loss += load(layout.weight, layout.start[site] + slot) * log(1 - origin_of(cursor, hap, slot))
    return total(loss) <= -_INDISPENSABLE


@inline
def _read_gain(layout: Layout, cursor: Cursor, site: int, replaced: int, copied: int) -> float:
    gain = splat(0)
    for slot in range(0, width_at(layout, site), LANES):
        change = origin_of(cursor, copied, slot) - origin_of(cursor, replaced, slot)
        gain += load(layout.weight, layout.start[site] + slot) * log(1 + change)
    return total(gain)


@inline
def copy_odds(layout: Layout, model: Model, cursor: Cursor, site: int, column: int) -> float:
    """The odds, by the reads that span the site, that a haplotype should copy one with another allele here."""
    odds, absent = 0.0, absent_allele(layout, site)
    for replaced in range(model.ploidy):
        kept = allele_of(column, replaced) == absent or _is_indispensable(layout, cursor, site, replaced)
        for copied in range(0 if kept else model.ploidy):
            if allele_of(column, replaced) != allele_of(column, copied):
                odds += math.exp(min(_read_gain(layout, cursor, site, replaced, copied), 50.0))
    return odds


@inline
def loss_odds(layout: Layout, model: Model, cursor: Cursor, site: int, column: int) -> float:
    """The odds of one absent haplotype more or fewer, over all the reads that span a site which none of them skips.

    A change at one site cannot weigh that: a haplotype that is restored there alone gets no reads from the others.
    """
    absent, lost, odds = absent_allele(layout, site), lost_in(layout, model, site, column), 0.0
    if absent < 0 or is_skipped(layout, site):
        return odds
    present = model.ploidy - lost
    if lost:  # an absent haplotype may be that of the strays
        odds += _odds_of_losing(layout, model, cursor, site, model.ploidy, lost, int64(-1))
    for hap in range(model.ploidy):
        if allele_of(column, hap) != absent:
            odds += _odds_of_losing(layout, model, cursor, site, hap, lost, int64(1))
            if lost:  # or an absent one is a copy of it, as likely as of any other
                odds += _odds_of_losing(layout, model, cursor, site, hap, lost, int64(-1)) / present
    return odds


@inline
def _odds_of_losing(layout: Layout, model: Model, cursor: Cursor, site: int, hap: int, lost: int, more: int) -> float:
    """The odds that there are so many `more` absent haplotypes, at the cost of copies of this origin."""
    gain = splat(0)
    for slot in range(0, width_at(layout, site), LANES):
        cell = layout.start[site] + slot
        stray = stray_prior(layout, model, cell)
        now = possible_origins(layout, model.stray, cell, lost / model.ploidy)
        then = possible_origins(layout, model.stray, cell, (lost + more) / model.ploidy)
        ratio = origin_prior(model, stray, int64(0)) / origin_prior(model, stray, hap)
        share = 1 - more * ratio * origin_of(cursor, hap, slot) * (1 - 2 * load(layout.error, cell))
        gain += load(layout.weight, cell) * log(share * now / then)
    return math.exp(min(total(gain) + layout.losses[site, lost + more] - layout.losses[site, lost], 50.0))


@kernel
def copy_odds_in_cohort(layout: Layout, model: Model, templates: Templates, columns: Array, tempering: float) -> Array:
    """`copy_odds` at every site, with the cohort's prior. The copy extends as far as the site's reads do."""
    density = Density(layout, model, templates, RepeatPrior(np.empty(0, np.float32), np.empty(0)))
    owner = density, new_cursor(density, columns), _new_trail(layout, templates, model.ploidy)
    density, cursor, trail = borrow(owner)
    layout, templates = density.layout, density.templates
    odds = np.zeros(len(columns))
    for site in range(len(columns)):
        focus(layout, model, templates, cursor, site, columns[site])
        for hap in range(model.ploidy):
            for lane in range(0, lanes_at(templates, site), LANES):
                store(trail.copying, (site % (_REACH + 1), hap, lane), load(cursor.copying, (BEFORE, hap, lane)))
            present = allele_of(columns[site], hap) != absent_allele(layout, site)
            if present and not _is_indispensable(layout, cursor, site, hap):
                odds[site] += _odds_of_haplotype(density, cursor, trail, columns, site, hap, tempering)
        advance(layout, model, templates, cursor, site, columns[site])
    release(owner)
    return odds


@inline
def _odds_of_haplotype(
    density: Density, cursor: Cursor, trail: Trail, columns: Array, site: int, hap: int, tempering: float
) -> float:
    odds, own = 0.0, math.nan
    for copied in range(density.model.ploidy):
        if allele_of(columns[site], hap) == allele_of(columns[site], copied):
            continue
        gain = _read_gain(density.layout, cursor, site, hap, copied)
        if gain > _HOPELESS and _differences(trail, columns, site, hap, copied) > 1:  # `dosage` covers a single one
            if math.isnan(own):
                own = _prior_as(density, cursor, trail, columns, site, hap, hap)
            gain += tempering * (_prior_as(density, cursor, trail, columns, site, hap, copied) - own)
            odds += math.exp(min(gain, 50.0))
    return odds


@inline
def _differences(trail: Trail, columns: Array, site: int, a: int, b: int) -> int:
    count = 0
    for other in range(trail.first[site], trail.last[site] + 1):
        count += allele_of(columns[other], a) != allele_of(columns[other], b)
    return count


@inline
def _prior_as(density: Density, cursor: Cursor, trail: Trail, columns: Array, site: int, hap: int, like: int) -> float:
    """A haplotype's log prior, up to a constant, if around this site one template gave it the alleles of `like`."""
    layout, templates = density.layout, density.templates
    first, last, here, log_prior = trail.first[site], trail.last[site], int64(0), 0.0
    for lane in range(0, lanes_at(templates, first), LANES):
        store(trail.trial, (here, here, lane), load(trail.copying, (first % (_REACH + 1), hap, lane)))
    for other in range(first, last + 1):
        alleles, allele = int64(layout.allele_counts[other]), allele_of(columns[other], like)
        if other < last and templates.segment[other + 1] != templates.segment[other]:
            log_prior += math.log(advance_copying(templates, other, alleles, allele, trail.trial, here, here))
            continue
        for lane in range(0, lanes_at(templates, other), LANES):
            joint = load(trail.trial, (here, here, lane)) * copy_chance(templates, other, lane, allele, alleles)
            store(trail.trial, (here, here, lane), joint + _NEVER)
    chance = splat(0)
    for lane in range(0, lanes_at(templates, last), LANES):
        chance += load(trail.trial, (here, here, lane)) * load(cursor.copying_backward, (last, hap, lane))
    return log_prior + math.log(total(chance))
