"""The search for the parents' homologues: grow from a window, sweep, exchange homologues, and start again."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from polyphase.linkage import tuning
from polyphase.linkage.cross import Cross
from polyphase.linkage.meiosis import relabelled_columns, switch_orders
from polyphase.linkage.trace import Trace
from polyphase.model.ragged import Array

SETTLED = 1.0  # nats: a smaller gain is not worth another move


class _Found(NamedTuple):
    """Where one start ended."""

    score: float
    columns: Array
    active: Array
    copies: Array


def search(trace: Trace, switch_cost: Array, rng: np.random.Generator) -> Array:
    """Leave the best solution found in the trace. `switch_cost` (parents, bins) is what known phase charges for one.

    Returns (parents, bins) how far to trust it. From too few data each start fits a different pattern of noise.
    """
    chains = trace.chains
    found: list[_Found] = []
    anchored = (switch_cost > 0).any(axis=1).all()
    for start in range(tuning.MIN_STARTS if anchored else tuning.MAX_STARTS):
        if start == 0 and anchored:
            trace.adopt(chains.column_prior.argmax(axis=2), np.ones_like(chains.active))
        else:
            _grow(trace, switch_cost, rng)
        if start >= tuning.MIN_STARTS:
            _anneal(trace, switch_cost, rng)
        score = _polish(trace, switch_cost)
        found.append(_Found(score, chains.columns[:, :-1].copy(), chains.active.copy(), expected_copies(trace)))
        found.sort(key=lambda solution: -solution.score)
        if len(found) >= tuning.MIN_STARTS and _agree(trace.cross, *found[:2]):
            break
    best, *others = found
    trace.adopt(best.columns, best.active)
    trace.sweep(np.arange(trace.bins))
    trust = reproduced(trace.cross, best.copies, [other.copies for other in others])
    return np.where(switch_cost.any(axis=1, keepdims=True), 1, trust)


def expected_copies(trace: Trace) -> Array:
    """See `Cross.copies`."""
    return trace.cross.copies(trace.cross.gamete_chances(trace.smooth().posterior))


def reproduced(cross: Cross, copies: Array, others: list[Array]) -> Array:
    """(parents, bins): how far to trust an inheritance, by the most like it of those that were found apart from it."""
    return np.interp(np.max([_likeness(cross, copies, other) for other in others], axis=0), tuning.LIKENESS, (0, 1))


def _agree(cross: Cross, best: _Found, second: _Found) -> bool:
    """Shallow data leave many columns open, so two starts may find one inheritance and yet score apart."""
    if best.score - second.score < SETTLED + tuning.AGREEMENT * len(cross.offspring):
        return True
    return bool(_likeness(cross, best.copies, second.copies).min() > tuning.LIKENESS[1])


def _likeness(cross: Cross, first: Array, second: Array) -> Array:
    """(parents, bins): Escoufier's RV coefficient of two sets of expected copies. It ignores their numbering."""
    likeness, traced = np.ones((cross.parents, first.shape[2])), np.isin(np.arange(cross.samples), cross.offspring)
    for parent, ploidy in enumerate(cross.ploidies):
        own = (cross.sample_parents == parent) & traced[:, None]
        x, y = (_centred(copies[..., :ploidy], own) for copies in (first, second))
        xy, xx, yy = (((a.swapaxes(1, 2) @ b) ** 2).sum(axis=(1, 2)) + 1e-3 for a, b in ((x, y), (x, x), (y, y)))
        likeness[parent] = xy / np.sqrt(xx * yy)
    return likeness


def _centred(copies: Array, own: Array) -> Array:
    """(bins, offspring, ploidy) for the gametes in a mask. A selfing's two are added, since either may come first."""
    return np.einsum("sgbh,sg->bsh", copies - 0.5, own)


def _anneal(trace: Trace, switch_cost: Array, rng: np.random.Generator) -> None:
    """Draw the columns from their posteriors for a while, which loosens what was fitted to noise."""
    for sweep in range(tuning.WARM_SWEEPS):
        trace.sweep(np.arange(trace.bins)[:: -1 if sweep % 2 else 1], heat=1.0, seed=int(rng.integers(2**62)))
        if sweep % 3 == 2:
            mend_switches(trace, switch_cost)


def _grow(trace: Trace, switch_cost: Array, rng: np.random.Generator) -> None:
    """Settle a window, where few offspring recombine, then add the bins on each side of it one by one."""
    bins, width = np.arange(trace.bins), max(1, round(tuning.WINDOW * trace.bins))
    known = np.convolve((switch_cost > 0).sum(axis=0), np.ones(width), "valid")
    first = int(rng.choice(np.flatnonzero(known == known.max())))
    trace.adopt(trace.chains.columns[:, :-1], np.zeros_like(trace.chains.active))
    for sweep, heat in enumerate(np.linspace(1, 0, tuning.WINDOW_SWEEPS)):
        trace.sweep(bins[first : first + width][:: -1 if sweep % 2 else 1], heat=heat, seed=int(rng.integers(2**62)))
    trace.sweep(bins[first:], skip=width)
    trace.sweep(bins[::-1], skip=trace.bins - first - width)


def _polish(trace: Trace, switch_cost: Array) -> float:
    """Alternate switches and sweeps while they gain. Returns the log posterior."""
    score = mend_switches(trace, switch_cost)
    for sweep in range(tuning.MAX_SWEEPS):
        trace.sweep(np.arange(trace.bins)[:: -1 if sweep % 2 else 1])
        before, score = score, mend_switches(trace, switch_cost)
        if score - before < SETTLED + tuning.AGREEMENT * len(trace.cross.offspring):
            break
    return score


def mend_switches(trace: Trace, switch_cost: Array) -> float:
    """Make each parent's best switch until none gains. Returns the log posterior."""
    for _ in range(4 * max(trace.cross.ploidies)):
        score, gains = trace.switch_gains()
        gains -= switch_cost[:, None]
        if gains.max() < SETTLED:
            break
        for parent, gain in enumerate(gains):
            move, bin_ = np.unravel_index(np.argmax(gain), gain.shape)
            if gain[move, bin_] >= SETTLED:
                trace.relabel(parent, int(bin_), np.argsort(switch_orders(trace.cross.ploidies[parent])[move]))
        trace.emit()
    return score


def weak_links(trace: Trace, switch_cost: Array, columns: Array, bins: Array) -> tuple[Array, Array]:
    """Where linkage cannot carry the phase, given the `columns` (rows, parents) of rows in `bins`.

    In a stretch where two homologues might be exchanged anywhere, the calls that tell them apart are unsure. If they
    differ on both sides of it, it also takes one cut, put where it leaves the longer side longest. Returns masks of the
    (parents, bins) that start a phase set, and of the (parents, bins, columns) that are unsure.
    """
    _, gains = trace.switch_gains()
    cuts = np.zeros((trace.cross.parents, trace.bins), bool)
    unsure = np.zeros((*cuts.shape, 1 << max(trace.cross.ploidies)), bool)
    doubtful = gains - switch_cost[:, None] > np.log(tuning.MAX_SWITCH_ERROR)
    stretches = []
    for parent, move in np.argwhere(doubtful.any(axis=2)):
        moved = relabelled_columns(switch_orders(trace.cross.ploidies[parent])[move])
        changes = moved != np.arange(len(moved))
        telling = bins[changes[columns[:, parent]]]
        before_bin = np.concatenate([[True], doubtful[parent, move, 1:], [True]])  # nothing ties either end
        edges = np.flatnonzero(np.diff(before_bin, prepend=False, append=False))
        for first, last in zip(edges[::2], edges[1::2] - 1, strict=True):
            unsure[parent, first:last, : len(moved)] |= changes
            if (telling < first).any() and (telling >= last).any():
                stretches.append((parent, first, last, first if first + last < trace.bins else last))
    # In this order, stretches that overlap share one cut.
    for parent, first, last, cut in sorted(stretches, key=lambda s: -s[3] if s[1] + s[2] < trace.bins else s[3]):
        cuts[parent, cut] |= not cuts[parent, first : last + 1].any()
    return cuts, unsure
