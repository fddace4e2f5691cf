"""How nearly each simple alternative to a phasing explains the data. Every confidence derives from these odds."""

import math
from typing import NamedTuple

import numpy as np

from polyphase.compiled.borrowing import borrow, release
from polyphase.compiled.jit import inline, int64, kernel
from polyphase.compiled.lanes import LANES, load, splat, store, total, where_equal
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels.columns import Model, allele_of, dosage_distance, flipped, with_allele
from polyphase.poly_harsh.kernels.copying import column_prior, lanes_at, most_lanes
from polyphase.poly_harsh.kernels.cursor import (
    Cursor,
    Density,
    advance,
    cohort_switch,
    column_priors,
    focus,
    move_score,
    new_cursor,
    origin_of,
    read_switch,
)
from polyphase.poly_harsh.kernels.doubling import copy_odds, loss_odds
from polyphase.poly_harsh.kernels.layout import Layout
from polyphase.poly_harsh.kernels.origins import width_at

READS, COHORT = range(2)


class Alternatives(NamedTuple):
    """What each change to a phasing would gain in log posterior. Pairs are ordered (1, 0), (2, 0), (2, 1)..."""

    switch: Array  # float32 (sites, pairs, 2): exchanging a pair from here on, by READS and COHORT; 0 if they agree
    flip: Array  # float32 (sites, pairs, 2): exchanging a pair at this site alone
    dosage: Array  # float64 (sites): the odds, not their log, of one allele changed, or one copy more or fewer
    call: Array  # float64 (sites): the part of those odds that goes to the called dosage
    copy: Array  # float64 (sites): the odds, by the reads that span the site, that a haplotype is a copy of another
    support: Array  # float32 (sites, ploidy): the observations expected to come from each haplotype
    fitted: Array  # float32 (cells): chance that the observation comes from a haplotype
    wrong: Array  # float32 (cells): chance that it does, and shows another allele


@kernel
def weigh_alternatives(density: Density, columns: Array, free: Array, target: Array, tempering: float) -> Alternatives:
    """The alternatives at the `free` sites. `call` is for the dosages of `target`; `tempering` is the prior's power."""
    layout, model, templates, _ = density
    sites, pairs, cells = len(columns), model.ploidy * (model.ploidy - 1) // 2, len(layout.allele)
    found = Alternatives(
        np.zeros((sites, pairs, 2), np.float32),
        np.zeros((sites, pairs, 2), np.float32),
        np.zeros(sites),
        np.zeros(sites),
        np.zeros(sites),
        np.zeros((sites, model.ploidy), np.float32),
        np.empty(cells, np.float32),
        np.empty(cells, np.float32),
    )
    owner = layout, templates, found, new_cursor(density, columns)
    layout, templates, out, cursor = borrow(owner)
    for site in range(sites):
        column = columns[site]
        if not free[site]:
            advance(layout, model, templates, cursor, site, column)
            continue
        focus(layout, model, templates, cursor, site, column)
        for hap in range(model.ploidy):
            for allele in range(layout.allele_counts[site]):
                cursor.priors[hap, allele] *= tempering
        score = column_priors(layout, model, cursor, site, column)
        _weigh_orders(layout, model, cursor, site, lanes_at(templates, site), column, score, tempering, out)
        _weigh_dosages(layout, model, cursor, site, column, score, target[site], out)
        out.dosage[site] += loss_odds(layout, model, cursor, site, column)
        _attribute_reads(layout, model, cursor, site, column, out)
        if model.call_cost == 0 and most_lanes(templates) == 0:
            out.copy[site] = copy_odds(layout, model, cursor, site, column)
        advance(layout, model, templates, cursor, site, column)
    release(owner)
    return found


@inline
def _weigh_orders(
    layout: Layout,
    model: Model,
    cursor: Cursor,
    site: int,
    lanes: int,
    column: int,
    score: float,
    tempering: float,
    out: Alternatives,
) -> None:
    prior = column_prior(cursor.priors, model.ploidy, column)
    for a in range(model.ploidy):
        for b in range(a):
            other, pair = flipped(column, a, b), a * (a - 1) // 2 + b
            if other != column:
                out.switch[site, pair, READS] = read_switch(layout, cursor, site, a, b)
                out.switch[site, pair, COHORT] = tempering * cohort_switch(cursor.copying, lanes, a, b)
                by_cohort = column_prior(cursor.priors, model.ploidy, other) - prior
                gain = move_score(layout, model, cursor, site, column, other, a, b) - score
                out.flip[site, pair, READS] = gain - by_cohort
                out.flip[site, pair, COHORT] = by_cohort


@inline
def _weigh_dosages(
    layout: Layout, model: Model, cursor: Cursor, site: int, column: int, score: float, called: int, out: Alternatives
) -> None:
    alleles = int64(layout.allele_counts[site])
    for hap in range(model.ploidy):
        for allele in range(alleles):
            other = with_allele(column, hap, allele)
            if other != column:
                odds = math.exp(min(move_score(layout, model, cursor, site, column, other, hap, hap) - score, 50.0))
                out.dosage[site] += odds
                if odds > 1e-6 and called >= 0 and dosage_distance(other, called, model.ploidy, alleles) == 0:
                    out.call[site] += odds


@inline
def _attribute_reads(layout: Layout, model: Model, cursor: Cursor, site: int, column: int, out: Alternatives) -> None:
    for cell in range(layout.start[site], layout.start[site + 1], LANES):
        store(out.fitted, cell, 0.0)
        store(out.wrong, cell, 0.0)
    for hap in range(model.ploidy):
        support = splat(0)
        for slot in range(0, width_at(layout, site), LANES):
            cell = layout.start[site] + slot
            seen = load(layout.allele, cell)
            origin = origin_of(cursor, hap, slot)
            store(out.fitted, cell, load(out.fitted, cell) + origin)
            store(out.wrong, cell, load(out.wrong, cell) + where_equal(seen, allele_of(column, hap), 0, origin))
            support += where_equal(seen, -1, 0, origin * load(layout.weight, cell))
        out.support[site, hap] = total(support)
