"""The search for the parents' homologues: grow from a window, sweep, exchange homologues, and start again."""

from __future__ import annotations

import numpy as np

from polyphase.linkage import tuning
from polyphase.linkage.meiosis import relabelled_columns
from polyphase.linkage.trace import Trace, switch_orders
from polyphase.model.ragged import Array

SETTLED = 1.0  # nats: a smaller gain is not worth another move


def search(trace: Trace, switch_cost: Array, rng: np.random.Generator) -> None:
    """Leave the best solution found in the trace. `switch_cost` (parents, bins) is what known phase charges for one."""
    chains, tolerance = trace.chains, SETTLED + tuning.AGREEMENT * len(trace.cross.offspring)
    scores: list[float] = []
    for start in range(tuning.MAX_STARTS):
        if start == 0 and (switch_cost > 0).any(axis=1).all():
            trace.adopt(chains.column_prior.argmax(axis=2), np.ones_like(chains.active))
        else:
            _grow(trace, switch_cost, rng)
        score = _polish(trace, switch_cost)
        if not scores or score > max(scores):
            best, best_start = (chains.columns[:, :-1].copy(), chains.active.copy()), start
        scores.append(score)
        if len(scores) >= tuning.MIN_STARTS and max(scores) - sorted(scores)[-2] < tolerance:
            break
    if best_start != start:
        trace.adopt(*best)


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


def cut_bins(trace: Trace, switch_cost: Array, columns: Array, bins: Array) -> Array:
    """bool (parents, bins): where a new phase set starts, given the `columns` (rows, parents) of rows in `bins`.

    A switch is one event anywhere between two rows that it would change, and none at all beyond the last of them. If it
    is too likely, the cut is put where it leaves the longer side longest.
    """
    _, gains = trace.switch_gains()
    cuts = np.zeros((trace.cross.parents, trace.bins), bool)
    doubtful = gains - switch_cost[:, None] > np.log(tuning.MAX_SWITCH_ERROR)
    for parent, move in np.argwhere(doubtful.any(axis=2)):
        order = switch_orders(trace.cross.ploidies[parent])[move]
        changed = np.unique(bins[relabelled_columns(order)[columns[:, parent]] != columns[:, parent]])
        gaps = np.unique(np.searchsorted(changed, np.flatnonzero(doubtful[parent, move])))
        for gap in gaps[(gaps > 0) & (gaps < len(changed))]:
            first, last = changed[gap - 1] + 1, changed[gap]
            if not cuts[parent, first : last + 1].any():
                cuts[parent, first if first + last < trace.bins else last] = True
    return cuts
