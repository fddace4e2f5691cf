"""The Poly-Harsh Gibbs sampler (He et al. 2018), with the reads' origins summed out and with switch moves."""

import math

import numpy as np

from polyphase.compiled.bits import gumbel
from polyphase.compiled.borrowing import borrow, release
from polyphase.compiled.jit import inline, kernel
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels.columns import Model, allele_of, flipped, site_prior, with_allele
from polyphase.poly_harsh.kernels.copying import lanes_at, most_lanes
from polyphase.poly_harsh.kernels.cursor import (
    AROUND,
    BEFORE,
    Cursor,
    Density,
    advance,
    cohort_switch,
    column_priors,
    focus,
    move_score,
    new_cursor,
    read_switch,
    reordered,
    stray_reads,
)
from polyphase.poly_harsh.kernels.doubling import copy_odds
from polyphase.poly_harsh.kernels.layout import Layout
from polyphase.poly_harsh.kernels.origins import column_likelihood, overfit_cost
from polyphase.poly_harsh.kernels.repeats import REACH, is_flat, repeat_prior, set_column, window_prior

SAMPLE, CLIMB, HOLD = range(3)
STRAYS, COPY_ODDS, DOSAGE_ODDS = range(3)  # the signs of doubt
DOUBT_EVERY = 4  # sites between measures of the first two
_DECISIVE = 20.0  # nats beyond which a gain settles a move, so that neither the prior nor a random number is needed
_TIE = 1e-3  # nats; smaller gains are rounding


@kernel
def sweep(density: Density, columns: Array, free: Array, mode: int, seed: int) -> tuple[float, Array]:
    """Visit each `free` site once, changing `columns` in place.

    `SAMPLE` draws each switch, allele and flip from its conditional posterior, `CLIMB` takes the likeliest, and `HOLD`
    changes nothing. The last two return the result's log posterior, and (3, sites) signs of doubt: the stray reads,
    `copy_odds`, and the odds of another dosage.
    """
    owner = density, columns, new_cursor(density, columns), np.empty(1, np.int64)
    density, columns, cursor, state = borrow(owner)
    layout, model, templates, _ = density
    state[0], score, doubts = seed, 0.0, np.zeros((3, len(columns)))
    alone_and_free = model.call_cost == 0 and most_lanes(templates) == 0
    for site in range(len(columns)):
        column = reordered(columns[site], cursor.order)
        _look_ahead(cursor, columns, site + REACH, site + REACH + 1)
        if free[site]:
            focus(layout, model, templates, cursor, site, column)
            if site % DOUBT_EVERY == 0 and mode != SAMPLE:
                doubts[STRAYS, site] = stray_reads(layout, model, cursor, site)
                doubts[COPY_ODDS, site] = copy_odds(layout, model, cursor, site, column) if alone_and_free else 0.0
            if mode != HOLD:
                column = _draw_switches(density, cursor, columns, site, mode, state)
                column, doubts[DOSAGE_ODDS, site] = _draw_column(layout, model, cursor, site, column, mode, state)
                set_column(cursor.repeats, site, column)
        if mode != SAMPLE:
            score += column_likelihood(layout, model, site, cursor.origins, BEFORE, column, cursor.chance)
            score += site_prior(layout, model, site, column)
            score += repeat_prior(cursor.repeats, site, column)
            score -= overfit_cost(layout, model, site, cursor.origins, BEFORE, column)
        columns[site] = column
        score += math.log(advance(layout, model, templates, cursor, site, column))
    release(owner)
    return score, doubts


@inline
def _look_ahead(cursor: Cursor, columns: Array, first: int, end: int) -> None:
    """Show the prior these later columns as the switches so far leave them."""
    for site in range(first, 0 if is_flat(cursor.repeats) else min(end, len(columns))):
        set_column(cursor.repeats, site, reordered(columns[site], cursor.order))


@inline
def _switch(cursor: Cursor, columns: Array, site: int, a: int, b: int) -> None:
    cursor.order[a], cursor.order[b] = cursor.order[b], cursor.order[a]
    _look_ahead(cursor, columns, site, site + REACH + 1)


@inline
def _accepts(gain: float, mode: int, state: Array) -> bool:
    return gain + gumbel(state) > gumbel(state) if mode == SAMPLE and abs(gain) < _DECISIVE else gain > _TIE


@inline
def _draw_switches(density: Density, cursor: Cursor, columns: Array, site: int, mode: int, state: Array) -> int:
    """Draw each switch at a site. For a pair that agrees here, it is the same as one at their next difference."""
    layout, model, templates, _ = density
    column = reordered(columns[site], cursor.order)
    for a in range(model.ploidy):
        for b in range(a):
            if allele_of(column, a) == allele_of(column, b):
                continue
            gain = read_switch(layout, cursor, site, a, b)
            gain += cohort_switch(cursor.copying, lanes_at(templates, site), a, b)
            if abs(gain) < _DECISIVE and not is_flat(cursor.repeats):
                gain -= window_prior(cursor.repeats, site)
                _switch(cursor, columns, site, a, b)
                gain += window_prior(cursor.repeats, site)
                _switch(cursor, columns, site, a, b)
            if _accepts(gain, mode, state):
                column = flipped(column, a, b)
                _switch(cursor, columns, site, a, b)
                focus(layout, model, templates, cursor, site, column)
    return column


@inline
def _draw_column(
    layout: Layout, model: Model, cursor: Cursor, site: int, column: int, mode: int, state: Array
) -> tuple[int, float]:
    """Draw each haplotype's allele, then each flip. Flips change the order without leaving a trusted dosage.

    Returns the column, and the greatest odds that the loser of a choice between alleles had.
    """
    score, closest = column_priors(layout, model, cursor, site, column), _DECISIVE
    for hap in range(model.ploidy):
        held, held_score = column, score
        for allele in range(layout.allele_counts[site]):
            other = with_allele(held, hap, allele)
            if other != held:
                other_score = move_score(layout, model, cursor, site, held, other, hap, hap)
                closest = min(closest, abs(other_score - score))
                if _accepts(other_score - (held_score if mode == SAMPLE else score), mode, state):
                    column, score = other, other_score
                if mode == SAMPLE and other_score > held_score - _DECISIVE:  # the next allele faces all so far
                    held_score = max(held_score, other_score) + math.log1p(math.exp(-abs(held_score - other_score)))
        if column != held:
            score = _adopt(layout, model, cursor, site, column)
    for a in range(model.ploidy):
        for b in range(a):
            other = flipped(column, a, b)
            if other == column:
                continue
            if _accepts(move_score(layout, model, cursor, site, column, other, a, b) - score, mode, state):
                column, score = other, _adopt(layout, model, cursor, site, other)
    return column, math.exp(-closest)


@inline
def _adopt(layout: Layout, model: Model, cursor: Cursor, site: int, column: int) -> float:
    """Make a column the one that moves start from. Returns its log prior."""
    column_likelihood(layout, model, site, cursor.origins, AROUND, column, cursor.chance)
    return column_priors(layout, model, cursor, site, column)
