"""Restarts of the search, spent only on the stretches where the reads fit the haplotypes badly."""

from dataclasses import replace

import numpy as np

from polyphase.model import Array
from polyphase.poly_harsh import tuning
from polyphase.poly_harsh.kernels.columns import pack, unpack
from polyphase.poly_harsh.kernels.gibbs import COPY_ODDS, DOUBT_EVERY, STRAYS
from polyphase.poly_harsh.matching import closest_order
from polyphase.poly_harsh.posterior import Posterior
from polyphase.poly_harsh.stretches import Components

_LONGEST = 1500  # sites in one stretch


class _Stretch:
    """The sites from `start` to `end` of one component, within a context from `first` to `last`.

    They are numbered from the component's first site, and `columns` is a view of the component's part of the state.
    """

    def __init__(self, posterior: Posterior, columns: Array, offset: int, start: int, end: int, flank: int) -> None:
        self.columns, self.start, self.end, self.flank = columns, start - offset, end - offset, flank
        self.first, self.last = max(self.start - 2 * flank, 0), min(self.end + 2 * flank, len(columns))
        self.posterior = posterior.excerpt(np.arange(self.first, self.last) + offset)


def polish(posterior: Posterior, columns: Array, components: Components) -> Array:
    """Improve a state in place. Returns the signs of doubt that a sweep finds in the result."""
    flank, changed = posterior.half_read(), np.ones(len(columns), bool)
    doubts = posterior.climb(columns)[1]
    for _ in range(tuning.PASSES):
        copy_odds = doubts[COPY_ODDS]
        doubtful = many_strays(doubts) | (copy_odds > tuning.DOUBTFUL_ODDS)
        stretches, changed = components.stretches(doubtful & changed, flank).tolist(), np.zeros(len(columns), bool)
        pieces = [(at, min(at + _LONGEST, end)) for start, end in stretches for at in range(start, end, _LONGEST)]
        for start, end in pieces[::-1]:
            component = slice(components.first[start], components.end[start])
            stretch = _Stretch(posterior, columns[component], component.start, start, end, flank)
            doubled = copy_odds[start:end].max() > tuning.DOUBLING_ODDS and _double(stretch)
            if _restart(stretch) or doubled:
                changed[component][max(stretch.first - flank, 0) : stretch.last + flank] = True
        if not changed.any():
            break
        doubts = np.where(changed, replace(posterior, free=changed).climb(columns)[1], doubts)
    return doubts


def many_strays(doubts: Array) -> Array:
    """bool (sites): where a sweep found far more stray reads than is usual. It counts them only at some sites."""
    strays = doubts[STRAYS]
    return strays > tuning.DOUBTFUL_STRAYS + 3 * np.quantile(strays[::DOUBT_EVERY], 0.25)


def _restart(stretch: _Stretch) -> bool:
    """Search a stretch again from each side in turn and keep the best, until that stops paying."""
    columns, first, start, end, last = stretch.columns, stretch.first, stretch.start, stretch.end, stretch.last
    sites = np.arange(last - first)
    forward, backward = stretch.posterior, stretch.posterior.excerpt(sites[::-1].copy())
    improved, failures = False, 0
    for restart in range(tuning.RESTARTS):
        side, view = (forward, columns) if restart % 2 else (backward, columns[::-1])
        offset, pinned, loose = (
            (first, start - first, last - end) if restart % 2 else (len(columns) - last, last - end, start - first)
        )
        old = view[offset : offset + len(sites)].copy()
        new = side.search(margin=14.0, guide=old, pinned=int(pinned))
        side.climb(new)
        ligation = len(sites) - loose // 2
        order = _matching(new, old, ligation, loose // 2, side.model.ploidy)
        new[ligation:] = _reorder(old[ligation:], order)
        if side.score(new) > side.score(old) + tuning.WORTHWHILE:
            improved, failures = True, 0
            view[offset : offset + len(sites)] = new
            view[offset + len(sites) :] = _reorder(view[offset + len(sites) :], order)
        elif (failures := failures + 1) == 2:
            break
    return improved


def _double(stretch: _Stretch) -> bool:
    """Try making a thinly read haplotype a copy of each other one along a stretch, and keep the best result.

    Where read counts hardly say which haplotype is doubled, a search from either side lets the spare copy follow first
    one haplotype and then another. That links blocks which no read links.
    """
    part, columns, first, last, flank = stretch.posterior, stretch.columns, stretch.first, stretch.last, stretch.flank
    old, inside, ploidy = columns[first:last], slice(stretch.start - first, stretch.end - first), part.model.ploidy
    best, best_score = old, part.score(old) + tuning.WORTHWHILE
    for spare in np.argsort(part.alternatives(old).support[inside].sum(axis=0), kind="stable")[:2]:
        for copied in np.delete(np.arange(ploidy), spare):
            haplotypes = unpack(old, ploidy)
            haplotypes[inside, spare] = haplotypes[inside, copied]
            new = pack(haplotypes)
            if (score := part.climb(new)[0]) > best_score:
                best, best_score = new, score
    if best is old:
        return False
    columns[last:] = _reorder(columns[last:], _matching(best, old, len(old) - flank // 2, flank // 2, ploidy))
    columns[first:last] = best
    return True


def _matching(new: Array, old: Array, ligation: int, reach: int, ploidy: int) -> Array:
    """For each new haplotype, the old one most like it around the ligation site. Later sweeps mend a wrong match."""
    near = slice(ligation - reach, ligation + reach)
    return closest_order(unpack(new[near], ploidy), unpack(old[near], ploidy))


def _reorder(columns: Array, order: Array) -> Array:
    return columns if (np.diff(order) > 0).all() else pack(unpack(columns, len(order))[:, order])
