"""Restarts of the search, spent only on the stretches where the reads fit the haplotypes badly."""

import numpy as np

from polyphase.model import Array
from polyphase.poly_harsh import tuning
from polyphase.poly_harsh.kernels.columns import pack, unpack
from polyphase.poly_harsh.kernels.gibbs import DOUBT_EVERY
from polyphase.poly_harsh.posterior import Posterior

_LONGEST = 1500  # sites in one stretch


def polish(posterior: Posterior, columns: Array, rng: np.random.Generator) -> bool:
    """Improve a state in place. Returns whether a restart changed it after the last sweep."""
    flank = _typical_read(posterior)
    changed = np.ones(len(columns), bool)
    for _ in range(tuning.PASSES):
        strays, copy_odds = posterior.climb(columns)[1]
        usual = np.quantile(strays[::DOUBT_EVERY], 0.25)
        doubtful = (strays > tuning.DOUBTFUL_STRAYS + 3 * usual) | (copy_odds > tuning.DOUBTFUL_ODDS)
        stretches, changed = _stretches(doubtful & changed, flank), np.zeros(len(columns), bool)
        for start, end in stretches[::-1]:
            doubled = copy_odds[start:end].max() > tuning.DOUBLING_ODDS
            doubled = doubled and _double(posterior, columns, start, end, flank)
            if _restart(posterior, columns, start, end, flank, rng) or doubled:
                changed[max(start - 3 * flank, 0) : end + 3 * flank] = True
        if not changed.any():
            return False
    return True


def _typical_read(posterior: Posterior) -> int:
    """About half the sites that a read spans."""
    occupied, linked = int(np.count_nonzero(posterior.layout.weight)), int(np.count_nonzero(posterior.layout.linked))
    return int(np.clip(occupied / max(occupied - linked, 1) / 2, 8, 150))


def _stretches(marked: Array, flank: int) -> list[tuple[int, int]]:
    """Runs of marked sites, widened by a flank."""
    doubtful = np.flatnonzero(marked)
    runs = np.split(doubtful, np.flatnonzero(np.diff(doubtful) > 2 * flank) + 1) if len(doubtful) else []
    bounds = [(max(int(run[0]) - flank, 0), min(int(run[-1]) + flank + 1, len(marked))) for run in runs]
    return [(at, min(at + _LONGEST, end)) for start, end in bounds for at in range(start, end, _LONGEST)]


def _restart(posterior: Posterior, columns: Array, start: int, end: int, flank: int, rng: np.random.Generator) -> bool:
    """Search a stretch again from each side in turn, sample from there, and keep the best, until that stops paying."""
    first, last = max(start - 2 * flank, 0), min(end + 2 * flank, len(columns))
    sites = np.arange(first, last)
    forward, backward = posterior.excerpt(sites), posterior.excerpt(sites[::-1].copy())
    improved, failures = False, 0
    for restart in range(tuning.RESTARTS):
        side, view = (forward, columns) if restart % 2 else (backward, columns[::-1])
        offset, pinned, loose = (
            (first, start - first, last - end) if restart % 2 else (len(columns) - last, last - end, start - first)
        )
        old = view[offset : offset + len(sites)].copy()
        new = _resample(side, old[:pinned], rng)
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


def _double(posterior: Posterior, columns: Array, start: int, end: int, flank: int) -> bool:
    """Try making a thinly read haplotype a copy of each other one along a stretch, and keep the best result.

    Where read counts hardly say which haplotype is doubled, a search from either side lets the spare copy follow first
    one haplotype and then another. That links blocks which no read links.
    """
    first, last, ploidy = max(start - 2 * flank, 0), min(end + 2 * flank, len(columns)), posterior.model.ploidy
    part, old = posterior.excerpt(np.arange(first, last)), columns[first:last]
    inside = slice(start - first, end - first)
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


def _resample(posterior: Posterior, pinned: Array, rng: np.random.Generator) -> Array:
    """Search again after the `pinned` columns, sample from the result, and return the better of the two states."""
    start = posterior.search(margin=14.0, pinned=pinned)
    sampled = start.copy()
    for _ in range(tuning.SWEEPS):
        posterior.sample(sampled, rng)
    return max(start, sampled, key=lambda columns: posterior.climb(columns)[0])


def _matching(new: Array, old: Array, ligation: int, reach: int, ploidy: int) -> Array:
    """For each new haplotype, the old one most like it around the ligation site. Later sweeps mend a wrong match."""
    near = slice(ligation - reach, ligation + reach)
    differs = unpack(new[near], ploidy)[:, :, None] != unpack(old[near], ploidy)[:, None, :]
    distance = differs.sum(axis=0) - np.eye(ploidy) / 2  # on a tie, a haplotype stays where it is
    order = np.empty(ploidy, np.int64)
    for _ in range(ploidy):
        hap, match = divmod(int(distance.argmin()), ploidy)
        order[hap], distance[hap], distance[:, match] = match, np.inf, np.inf
    return order


def _reorder(columns: Array, order: Array) -> Array:
    return columns if (np.diff(order) > 0).all() else pack(unpack(columns, len(order))[:, order])
