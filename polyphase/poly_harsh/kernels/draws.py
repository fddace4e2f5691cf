"""The Gibbs move that changes which haplotype is doubled, and the comparison of a draw with the reported phasing."""

import math
from typing import NamedTuple

import numpy as np

from polyphase.compiled.bits import gumbel
from polyphase.compiled.borrowing import borrow, release
from polyphase.compiled.jit import inline, int64, kernel
from polyphase.compiled.lanes import LANES, load, store
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels.columns import Model, allele_of, site_prior, with_allele
from polyphase.poly_harsh.kernels.layout import Layout
from polyphase.poly_harsh.kernels.origins import (
    advance_origins,
    backward_origins,
    column_likelihood,
    reset_origins,
    width_at,
)
from polyphase.poly_harsh.kernels.repeats import (
    RepeatPrior,
    Repeats,
    is_flat,
    new_repeats,
    repeat_prior,
    set_column,
    window_prior,
)

_BEFORE, _TRIAL = map(int64, range(2))
SWITCH, FLIP = range(2)
GREEDY = -1
_SITES_PER_DIFFERENCE = 8  # at least, in a near copy


class _Messages(NamedTuple):
    origins: Array  # float32 (2, ploidy + 1, slots): from before the run, and from a trial of it
    backward: Array  # float32 (ploidy + 1, cells)
    chances: Array  # float32 (slots)


@kernel
def draw_doublings(layout: Layout, model: Model, prior: RepeatPrior, columns: Array, runs: Array, seed: int) -> None:
    """In each run of sites, let a haplotype that is a copy of another draw anew which one it copies, in place.

    AABC and ABBC differ at many sites at once, so moves at single sites never cross from one to the other. `runs` is
    (runs, 2): starts and ends, in order and apart. They must not depend on the state.

    A near copy draws too, or stays as it is. That has no exact reverse, so it slightly favours exact copies; without it
    a few errors that repeat on one haplotype would hold the chain in one doubling, and make that look sure. With a
    `seed` of GREEDY, the best is taken and nothing is drawn.
    """
    origins = np.empty((2, model.ploidy + 1, layout.width), np.float32)
    backward = np.empty((model.ploidy + 1, len(layout.allele)), np.float32)
    messages = _Messages(origins, backward, np.empty(layout.width, np.float32))
    owner = layout, columns, messages, new_repeats(layout, prior, columns), np.empty(1, np.int64), columns.copy()
    layout, columns, messages, repeats, state, before = borrow(owner)
    origins, backward, _ = messages
    backward_origins(layout, model, columns, backward)
    reset_origins(layout, model, int64(0), int64(0), origins, _BEFORE)
    state[0], reached, chance = seed, int64(0), 1.0 * (seed != GREEDY)
    for run in range(len(runs)):
        start, end = runs[run, 0], runs[run, 1]
        for site in range(reached, start):
            advance_origins(layout, model, site, columns[site], origins, _BEFORE, _BEFORE)
        reached = start
        for hap in range(model.ploidy):
            chosen = _first_copy(columns, start, end, model.ploidy, hap, hap)
            if (
                not _is_near_copy(columns, start, end, model.ploidy, hap)
                or chance * (gumbel(state) - gumbel(state)) > 0
            ):
                continue  # half the time, since its copy has a turn too
            best = -math.inf
            if chosen < 0:
                best = _run_score(layout, model, repeats, columns, start, end, messages) + chance * gumbel(state)
                for site in range(start, end):
                    before[site] = columns[site]
            for copied in range(model.ploidy):
                if _first_copy(columns, start, end, model.ploidy, hap, copied) == copied:
                    _copy(columns, repeats, start, end, hap, columns, copied)
                    score = _run_score(layout, model, repeats, columns, start, end, messages) + chance * gumbel(state)
                    if score > best:
                        best, chosen = score, copied
            _copy(columns, repeats, start, end, hap, before if chosen < 0 else columns, hap if chosen < 0 else chosen)
    release(owner)


@inline
def _is_near_copy(columns: Array, start: int, end: int, ploidy: int, hap: int) -> bool:
    for other in range(ploidy):
        differences = 0
        for site in range(start, end):
            differences += allele_of(columns[site], hap) != allele_of(columns[site], other)
        if other != hap and differences * _SITES_PER_DIFFERENCE <= end - start:
            return True
    return False


@inline
def _first_copy(columns: Array, start: int, end: int, ploidy: int, besides: int, like: int) -> int:
    """The first haplotype, besides one, that is identical to `like` over a run; or -1."""
    for hap in range(ploidy):
        site = start
        while hap != besides and site < end and allele_of(columns[site], hap) == allele_of(columns[site], like):
            site += 1
        if site == end:
            return hap
    return -1


@inline
def _copy(columns: Array, repeats: Repeats, start: int, end: int, hap: int, source: Array, copied: int) -> None:
    for site in range(start, end):
        columns[site] = with_allele(columns[site], hap, allele_of(source[site], copied))
        set_column(repeats, site, columns[site])


@inline
def _run_score(
    layout: Layout, model: Model, repeats: Repeats, columns: Array, start: int, end: int, messages: _Messages
) -> float:
    """The log posterior of a run's columns given all the others, up to a constant."""
    origins, backward, chances = messages
    score, at = 0.0 if is_flat(repeats) else window_prior(repeats, end), _BEFORE
    for site in range(start, end):
        if site == end - 1:
            for hap in range(model.ploidy + 1):
                for slot in range(0, width_at(layout, site), LANES):
                    around = load(origins, (at, hap, slot)) * load(backward, (hap, layout.start[site] + slot))
                    store(origins, (_TRIAL, hap, slot), around)
            at = _TRIAL
        score += column_likelihood(layout, model, site, origins, at, columns[site], chances)
        score += site_prior(layout, model, site, columns[site])
        score += repeat_prior(repeats, site, columns[site])
        advance_origins(layout, model, site, columns[site], origins, at, _TRIAL)
        at = _TRIAL
    return score


@kernel
def order_chances(reported: Array, drawn: Array, same: Array, part: Array, switch: Array, flip: Array) -> Array:
    """(sites, pairs, 2): the chance that the reported phasing has a SWITCH or a FLIP, given the rest of one draw.

    `switch` and `flip` are the draw's gains, `same` marks where it has the reported dosage, and `part` numbers runs of
    sites that nothing links. The chance is NaN where the draw says nothing. Haplotypes have no names, so the draw's are
    matched to the reported ones along the way, and a change of that matching is a switch that the draw has made.
    """
    sites, ploidy = reported.shape
    chances = np.full((sites, switch.shape[1], 2), np.nan, np.float32)
    order, here, differed_at = np.arange(ploidy), np.arange(ploidy), np.full(switch.shape[1], -1)
    made = np.empty(switch.shape[1], np.int64)
    for site in range(sites):
        for pair in range(len(made)):
            made[pair] = -1
            if site and part[site] != part[site - 1]:
                differed_at[pair] = -1
        for hap in range(ploidy):
            here[hap] = order[hap]
        while same[site]:
            a, b = _mismatch(reported, drawn, site, here, differed_at)
            if a < 0:
                break
            lasts = differed_at[_pair(a, b)] < 0 or _lasts(reported, drawn, same, part, site, here, a, b)
            made[_pair(a, b)], here[a], here[b] = SWITCH if lasts else FLIP, here[b], here[a]
            if lasts:
                order[a], order[b] = order[b], order[a]
        for a in range(ploidy):
            for b in range(a):
                if reported[site, a] == reported[site, b]:
                    continue
                pair, own = _pair(a, b), _pair(here[a], here[b])
                if same[site] and differed_at[pair] >= 0:
                    chances[site, pair, SWITCH] = _chance(switch[site, own], made[pair], SWITCH)
                    chances[site, pair, FLIP] = _chance(flip[site, own], made[pair], FLIP)
                differed_at[pair] = site
    return chances


@inline
def _pair(a: int, b: int) -> int:
    return max(a, b) * (max(a, b) - 1) // 2 + min(a, b)


@inline
def _chance(gain: float, made: int, move: int) -> float:
    """The chance of differing by a move, given its gain in a draw that has `made` one move or none (-1)."""
    if made >= 0 and made != move:
        return 0.0
    return 1 / (1 + math.exp(min(gain if made == move else -gain, 50.0)))


@inline
def _mismatch(reported: Array, drawn: Array, site: int, order: Array, differed_at: Array) -> tuple[int, int]:
    """Two mismatched haplotypes whose exchange mends one: those that have been identical for longest. Else -1, -1."""
    first = second = int64(-1)
    for a in range(len(order)):
        for b in range(len(order) if drawn[site, order[a]] != reported[site, a] else 0):
            mends = drawn[site, order[b]] == reported[site, a] != reported[site, b]
            if mends and (first < 0 or differed_at[_pair(a, b)] < differed_at[_pair(first, second)]):
                first, second = a, b
    return first, second


@inline
def _lasts(reported: Array, drawn: Array, same: Array, part: Array, site: int, order: Array, a: int, b: int) -> bool:
    """Whether two haplotypes that are exchanged at a site are still so at the next one that can tell."""
    for later in range(site + 1, len(part)):
        if part[later] != part[site]:
            break
        if (
            same[later]
            and reported[later, a] != reported[later, b]
            and drawn[later, order[a]] != drawn[later, order[b]]
        ):
            return bool(drawn[later, order[a]] != reported[later, a])
    return True
