"""The Poly-Harsh Gibbs sampler (He et al. 2018), with the reads' origins summed out and with switch moves."""

import math

import numpy as np

from polyphase.compiled.bits import gumbel
from polyphase.compiled.jit import inline, int64, kernel, leaf
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels.columns import Model, allele_of, call_prior, flipped, with_allele
from polyphase.poly_harsh.kernels.copying import Templates, allele_priors, column_prior
from polyphase.poly_harsh.kernels.cursor import (
    BEFORE,
    Cursor,
    advance,
    cohort_switch,
    column_score,
    focus,
    new_cursor,
    read_switch,
    reordered,
    stray_reads,
)
from polyphase.poly_harsh.kernels.doubling import copy_odds
from polyphase.poly_harsh.kernels.layout import Layout
from polyphase.poly_harsh.kernels.origins import column_likelihood, overfit_cost

SAMPLE, CLIMB, HOLD = range(3)
DOUBT_EVERY = 4
_TIE = 1e-3  # nats; smaller gains are rounding


@kernel
def sweep(
    layout: Layout, model: Model, templates: Templates, columns: Array, mode: int, seed: int
) -> tuple[float, Array]:
    """Visit each site once, changing `columns` in place.

    `SAMPLE` draws each switch, allele and flip from its conditional posterior, `CLIMB` takes the likeliest, and `HOLD`
    changes nothing. Returns the result's log posterior and, every `DOUBT_EVERY` sites, the stray reads and `copy_odds`.
    """
    cursor, state = new_cursor(layout, model, templates, columns), np.empty(1, np.int64)
    state[0], score, doubts = seed, 0.0, np.zeros((2, len(columns)))
    alone_and_free = model.call_cost == 0 and len(templates.share) == 0
    for site in range(len(columns)):
        column, alleles = reordered(columns[site], cursor.order), int64(layout.allele_counts[site])
        focus(layout, model, templates, cursor, site, column)
        if site % DOUBT_EVERY == 0:
            doubts[0, site] = stray_reads(layout, model, cursor, site)
            doubts[1, site] = copy_odds(layout, model, cursor, site, column) if alone_and_free else 0.0
        if mode != HOLD:
            column = _draw_switches(layout, model, templates, cursor, site, column, mode, state)
            column = _draw_column(layout, model, cursor, site, column, mode, state)
        allele_priors(templates, site, alleles, cursor.copying, BEFORE, cursor.priors)
        score += column_likelihood(layout, model, site, cursor.origins, BEFORE, column)
        score += call_prior(model, column, layout.called[site], alleles)
        score += column_prior(cursor.priors, model.ploidy, column)
        score -= overfit_cost(layout, model, site, cursor.origins, BEFORE)
        columns[site] = column
        advance(layout, model, templates, cursor, site, column)
    return score, doubts


@leaf
def _accepts(gain: float, mode: int, state: Array) -> bool:
    return gain + gumbel(state) > gumbel(state) if mode == SAMPLE else gain > _TIE


@inline
def _draw_switches(
    layout: Layout, model: Model, templates: Templates, cursor: Cursor, site: int, column: int, mode: int, state: Array
) -> int:
    """Draw each switch at a site. For a pair that agrees here, it is the same as one at their next difference."""
    for a in range(model.ploidy):
        for b in range(a):
            if allele_of(column, a) == allele_of(column, b):
                continue
            if _accepts(read_switch(layout, cursor, site, a, b) + cohort_switch(cursor.copying, a, b), mode, state):
                column = flipped(column, a, b)
                cursor.order[a], cursor.order[b] = cursor.order[b], cursor.order[a]
                focus(layout, model, templates, cursor, site, column)
    return column


@inline
def _draw_column(layout: Layout, model: Model, cursor: Cursor, site: int, column: int, mode: int, state: Array) -> int:
    """Draw each haplotype's allele, then each flip. Flips change the order without leaving a trusted dosage."""
    score = column_score(layout, model, cursor, site, column)
    for hap in range(model.ploidy):
        held, held_score, best = column, score, -math.inf
        for allele in range(layout.allele_counts[site]):
            other = with_allele(held, hap, allele)
            other_score = held_score if other == held else column_score(layout, model, cursor, site, other)
            drawn = other_score + (gumbel(state) if mode == SAMPLE else _TIE * (other == held))
            if drawn > best:
                best, column, score = drawn, other, other_score
    for a in range(model.ploidy):
        for b in range(a):
            other = flipped(column, a, b)
            if other != column:
                other_score = column_score(layout, model, cursor, site, other)
                if _accepts(other_score - score, mode, state):
                    column, score = other, other_score
    return column
