"""How nearly each simple alternative to a phasing explains the data. Every confidence derives from these odds."""

import math
from typing import NamedTuple

import numpy as np

from polyphase.compiled.jit import inline, int64, kernel
from polyphase.compiled.lanes import LANES, load, splat, store, total, where_equal
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels.columns import Model, allele_of, dosage_distance, swapped, with_allele
from polyphase.poly_harsh.kernels.copying import Templates, column_prior
from polyphase.poly_harsh.kernels.cursor import (
    Cursor,
    advance,
    cohort_twist,
    column_score,
    focus,
    new_cursor,
    origin_of,
    read_twist,
)
from polyphase.poly_harsh.kernels.doubling import copy_odds
from polyphase.poly_harsh.kernels.layout import Layout
from polyphase.poly_harsh.kernels.origins import width_at

READS, COHORT = range(2)


class Rivals(NamedTuple):
    """Gains in log posterior. Pairs of rows are numbered (1, 0), (2, 0), (2, 1)...; those that agree are left at 0."""

    twist: Array  # float32 (sites, pairs, 2): from exchanging them from this site on, by READS and by COHORT
    swap: Array  # float32 (sites, pairs, 2): from exchanging them at this site alone
    dosage: Array  # float64 (sites): the odds, not their log, of a column with one allele changed
    call: Array  # float64 (sites): the part of those odds that goes to the called dosage
    copy: Array  # float64 (sites): the odds, by the reads that span the site, that a row is a copy of another
    support: Array  # float32 (sites, ploidy): the observations expected to come from each row
    fitted: Array  # float32 (cells): chance that the observation comes from a haplotype
    wrong: Array  # float32 (cells): chance that it does, and shows another allele


@kernel
def weigh_rivals(layout: Layout, model: Model, templates: Templates, columns: Array, credence: float) -> Rivals:
    """`credence` is the power to which the cohort's prior is raised."""
    sites, pairs, cells = len(columns), model.ploidy * (model.ploidy - 1) // 2, len(layout.allele)
    rivals = Rivals(
        np.zeros((sites, pairs, 2), np.float32),
        np.zeros((sites, pairs, 2), np.float32),
        np.zeros(sites),
        np.zeros(sites),
        np.zeros(sites),
        np.empty((sites, model.ploidy), np.float32),
        np.empty(cells, np.float32),
        np.empty(cells, np.float32),
    )
    cursor = new_cursor(layout, model, templates, columns)
    for site in range(sites):
        column = columns[site]
        focus(layout, model, templates, cursor, site, column)
        for row in range(model.ploidy):
            for allele in range(layout.allele_counts[site]):
                cursor.priors[row, allele] *= credence
        score = column_score(layout, model, cursor, site, column)
        _weigh_orders(layout, model, cursor, site, column, score, credence, rivals)
        _weigh_dosages(layout, model, cursor, site, column, score, rivals)
        _attribute_reads(layout, model, cursor, site, column, rivals)
        if model.call_cost == 0 and len(templates.share) == 0:
            rivals.copy[site] = copy_odds(layout, model, cursor, site, column)
        advance(layout, model, templates, cursor, site, column)
    return rivals


@inline
def _weigh_orders(
    layout: Layout, model: Model, cursor: Cursor, site: int, column: int, score: float, credence: float, rivals: Rivals
) -> None:
    prior = column_prior(cursor.priors, model.ploidy, column)
    for a in range(model.ploidy):
        for b in range(a):
            other, pair = swapped(column, a, b), a * (a - 1) // 2 + b
            if other != column:
                rivals.twist[site, pair, READS] = read_twist(layout, cursor, site, a, b)
                rivals.twist[site, pair, COHORT] = credence * cohort_twist(cursor.sources, a, b)
                by_cohort = column_prior(cursor.priors, model.ploidy, other) - prior
                rivals.swap[site, pair, READS] = column_score(layout, model, cursor, site, other) - score - by_cohort
                rivals.swap[site, pair, COHORT] = by_cohort


@inline
def _weigh_dosages(
    layout: Layout, model: Model, cursor: Cursor, site: int, column: int, score: float, rivals: Rivals
) -> None:
    alleles, called = int64(layout.allele_counts[site]), layout.called[site]
    for row in range(model.ploidy):
        for allele in range(alleles):
            other = with_allele(column, row, allele)
            if other != column:
                odds = math.exp(min(column_score(layout, model, cursor, site, other) - score, 50.0))
                rivals.dosage[site] += odds
                if odds > 1e-6 and called >= 0 and dosage_distance(other, called, model.ploidy, alleles) == 0:
                    rivals.call[site] += odds


@inline
def _attribute_reads(layout: Layout, model: Model, cursor: Cursor, site: int, column: int, rivals: Rivals) -> None:
    for cell in range(layout.start[site], layout.start[site + 1], LANES):
        store(rivals.fitted, cell, 0.0)
        store(rivals.wrong, cell, 0.0)
    for row in range(model.ploidy):
        support = splat(0)
        for slot in range(0, width_at(layout, site), LANES):
            cell = layout.start[site] + slot
            seen = load(layout.allele, cell)
            origin = origin_of(cursor, row, slot)
            store(rivals.fitted, cell, load(rivals.fitted, cell) + origin)
            store(rivals.wrong, cell, load(rivals.wrong, cell) + where_equal(seen, allele_of(column, row), 0, origin))
            support += where_equal(seen, -1, 0, origin * load(layout.weight, cell))
        rivals.support[site, row] = total(support)
