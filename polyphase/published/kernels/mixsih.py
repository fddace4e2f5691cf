"""MixSIH's variational Bayes EM, switches (the paper's "twists") and connectivity (Matsumoto and Kiryu 2013).

`counts` (sites, 2) are the Dirichlet parameters of each site's two phases; phase 0 puts allele 0 on haplotype 0.
"""

from typing import NamedTuple

import numpy as np

from polyphase.compiled.jit import inline, kernel, step
from polyphase.model.ragged import Array

PRIOR = 0.5
_ITERATIONS, _TOLERANCE = 200, 1e-3
_MARGIN = 8  # sites refitted beyond the reads that a switch disturbs


class Mixture(NamedTuple):
    """Reads with alleles 0 and 1, sorted by first site, and the model's working tables."""

    offsets: Array  # int64 (reads + 1)
    site: Array  # int32 (observations)
    allele: Array  # int8 (observations)
    first_read: Array  # int64 (sites): no earlier read reaches this site
    error: float
    counts: Array  # float64 (sites, 2)
    fit: Array  # float64 (sites, 2): log chance that a read of haplotype 0 shows each allele
    seen: Array  # float64 (sites, 2): expected reads that imply each allele on haplotype 0


@inline
def _digamma(x: float) -> float:
    total = 0.0
    while x < 6:
        total, x = total - 1 / x, x + 1
    square = 1 / (x * x)
    return total + np.log(x) - 0.5 / x - square * (1 / 12 - square * (1 / 120 - square / 252))


@inline
def _share(model: Mixture, site: int, variational: bool) -> float:
    """The weight of phase 0: from the expected logs in the E step, and otherwise the posterior mean."""
    zero, one = model.counts[site, 0], model.counts[site, 1]
    return 1 / (1 + np.exp(_digamma(one) - _digamma(zero))) if variational else zero / (zero + one)


@inline
def _tabulate(model: Mixture, start: int, end: int, variational: bool) -> None:
    for site in range(start, end):
        zero = model.error + (1 - 2 * model.error) * _share(model, site, variational)
        model.fit[site, 0], model.fit[site, 1] = np.log(zero), np.log(1 - zero)


@inline
def _read_fit(model: Mixture, read: int) -> tuple[float, float]:
    """A read's log likelihood on each haplotype."""
    first = second = 0.0
    for i in range(model.offsets[read], model.offsets[read + 1]):
        first += model.fit[model.site[i], model.allele[i]]
        second += model.fit[model.site[i], 1 - model.allele[i]]
    return first, second


@inline
def _reads_near(model: Mixture, start: int, end: int) -> tuple[int, int]:
    """A range that holds every read with a site in start..end."""
    last = model.first_read[start]
    while last < len(model.offsets) - 1 and model.site[model.offsets[last]] < end:
        last += 1
    return model.first_read[start], last


@inline
def _reach(model: Mixture, start: int, end: int) -> tuple[int, int]:
    """Start..end, widened to all the sites of `_reads_near`."""
    first, last = _reads_near(model, start, end)
    for read in range(first, last):
        start = min(start, model.site[model.offsets[read]])
        end = max(end, model.site[model.offsets[read + 1] - 1] + 1)
    return start, end


@inline
def _log_likelihood(model: Mixture, start: int, end: int) -> float:
    """Of the reads near start..end, at the posterior mean."""
    low, high = _reach(model, start, end)
    _tabulate(model, low, high, False)
    total = 0.0
    first, last = _reads_near(model, start, end)
    for read in range(first, last):
        on_first, on_second = _read_fit(model, read)
        total += np.logaddexp(on_first, on_second)
    return total


@inline
def _expect(model: Mixture, first: int, last: int) -> None:
    for read in range(first, last):
        on_first, on_second = _read_fit(model, read)
        origin = 1 / (1 + np.exp(on_second - on_first))
        for i in range(model.offsets[read], model.offsets[read + 1]):
            model.seen[model.site[i], model.allele[i]] += origin
            model.seen[model.site[i], 1 - model.allele[i]] += 1 - origin


@inline
def _maximise(model: Mixture, site: int) -> float:
    """Update a site's counts; how far they moved."""
    share, error = _share(model, site, True), model.error
    zero = error + (1 - 2 * error) * share
    phase = share * (model.seen[site, 0] * (1 - error) / zero + model.seen[site, 1] * error / (1 - zero))
    moved = abs(PRIOR + phase - model.counts[site, 0])
    model.counts[site, 0] = PRIOR + phase
    model.counts[site, 1] = PRIOR + model.seen[site, 0] + model.seen[site, 1] - phase
    return moved


@kernel
def converge(model: Mixture, start: int, end: int) -> None:
    """Variational EM over sites start..end, with the other sites held."""
    _converge(model, start, end)


@step
def _converge(model: Mixture, start: int, end: int) -> None:
    low, high = _reach(model, start, end)
    first, last = _reads_near(model, start, end)
    _tabulate(model, low, high, True)
    for _ in range(_ITERATIONS):
        for site in range(low, high):
            model.seen[site, 0] = model.seen[site, 1] = 0.0
        _expect(model, first, last)
        moved = 0.0
        for site in range(start, end):
            moved = max(moved, _maximise(model, site))
        if moved < _TOLERANCE:
            break
        _tabulate(model, start, end, True)


@kernel
def connectivity(model: Mixture) -> Array:
    """For each site, the log likelihood lost by exchanging the haplotypes from that site on."""
    sites = len(model.counts)
    _tabulate(model, 0, sites, False)
    lost = np.zeros(sites)
    for read in range(len(model.offsets) - 1):
        first, second = _read_fit(model, read)
        whole = np.logaddexp(first, second)
        for i in range(model.offsets[read], model.offsets[read + 1] - 1):
            odds = model.fit[model.site[i], model.allele[i]] - model.fit[model.site[i], 1 - model.allele[i]]
            first, second = first - odds, second + odds
            loss = whole - np.logaddexp(first, second)
            for site in range(model.site[i] + 1, model.site[i + 1] + 1):
                lost[site] += loss
    return lost


@inline
def _switch(counts: Array, start: int, end: int) -> None:
    for site in range(start, end):
        counts[site, 0], counts[site, 1] = counts[site, 1], counts[site, 0]


@kernel
def try_switches(model: Mixture, candidates: Array, stale: Array) -> int:
    """Switch at each candidate and converge again, keeping what raises the likelihood. Returns how many were kept.

    Only the reads that cover a switch feel it, so only their neighbourhood is refitted. `stale` marks the sites whose
    neighbourhood has changed since they were last tried; those beside a kept switch wait for the next call.
    """
    sites, kept = len(model.counts), 0
    saved, waiting = np.empty((sites, 2)), np.zeros(sites, np.bool_)
    for candidate in candidates:
        if candidate == 0 or waiting[candidate] or not stale[candidate]:
            continue
        stale[candidate] = False
        start, end = _reach(model, candidate - 1, candidate + 1)
        start, end = max(start - _MARGIN, 0), min(end + _MARGIN, sites)
        high = _reach(model, start, end)[1]
        before = _log_likelihood(model, start, end)
        _copy(model.counts, saved, start, high)
        _switch(model.counts, candidate, high)
        _converge(model, start, end)
        if _log_likelihood(model, start, end) > before + 10 * _TOLERANCE:
            _switch(model.counts, high, sites)
            kept += 1
            for site in range(start, end):
                waiting[site] = stale[site] = True
        else:
            _copy(saved, model.counts, start, high)
    return kept


@inline
def _copy(source: Array, target: Array, start: int, end: int) -> None:
    for site in range(start, end):
        target[site, 0], target[site, 1] = source[site, 0], source[site, 1]
