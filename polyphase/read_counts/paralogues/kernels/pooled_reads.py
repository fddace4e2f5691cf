"""Passes over a cohort's pooled reads, in search of those from another copy of the locus."""

import numpy as np

from polyphase.compiled.jit import inline, kernel
from polyphase.model.ragged import Array

_BINS, _BIN_WIDTH = 128, 0.002


@kernel
def subtract_baselines(divergence: Array, library: Array, libraries: int, excess: Array, spread: Array) -> None:
    """Fill in each read's divergence above its library's lower quartile, and each library's standard deviation.

    Both come from the lower tail, which foreign reads do not reach. A read of unknown divergence has no excess.
    """
    histogram = np.zeros((libraries, _BINS), np.int64)
    for read in range(len(divergence)):
        if divergence[read] >= 0:
            histogram[library[read], int(min(divergence[read] / _BIN_WIDTH, _BINS - 1))] += 1
    baseline = np.zeros(libraries)
    for i in range(libraries):
        baseline[i] = _quantile(histogram[i], 0.25)
        spread[i] = baseline[i] - _quantile(histogram[i], 0.05)
    for read in range(len(divergence)):
        excess[read] = min(divergence[read], 1.0) - baseline[library[read]] if divergence[read] >= 0 else 0


@inline
def _quantile(histogram: Array, share: float) -> float:
    total = 0
    for count in histogram:
        total += count
    below = 0
    for i in range(_BINS):
        below += histogram[i]
        if below >= share * total:
            return i * _BIN_WIDTH
    return 0.0


@kernel
def tally_alleles(
    first_read: Array, offsets: Array, site: Array, allele: Array, excess: Array, far: Array, first_allele: Array
) -> Array:
    """Sums by allele, in rows: reads, their excess, its square, far reads, and reads^2 / depth and 1 over samples."""
    sums = np.zeros((6, first_allele[-1]))
    counts = np.zeros(first_allele[-1])
    for sample in range(len(first_read) - 1):
        for read in range(first_read[sample], first_read[sample + 1]):
            for i in range(offsets[read], offsets[read + 1]):
                key = first_allele[site[i]] + allele[i]
                counts[key] += 1
                sums[1, key] += excess[read]
                sums[2, key] += excess[read] * excess[read]
                sums[3, key] += far[read]
        _fold_sample(counts, first_allele, sums)
    return sums


@inline
def _fold_sample(counts: Array, first_allele: Array, sums: Array) -> None:
    for site in range(len(first_allele) - 1):
        depth = 0.0
        for key in range(first_allele[site], first_allele[site + 1]):
            depth += counts[key]
        if depth:
            for key in range(first_allele[site], first_allele[site + 1]):
                sums[0, key] += counts[key]
                sums[4, key] += counts[key] * counts[key] / depth
                sums[5, key] += 1
                counts[key] = 0


@kernel
def alleles_at(reads: Array, offsets: Array, site: Array, allele: Array, wanted: int) -> Array:
    """int8 (reads): what each read shows at one site, or -1."""
    shown = np.empty(len(reads), np.int8)
    for n in range(len(reads)):
        low, high = offsets[reads[n]], offsets[reads[n] + 1] - 1
        while low < high:
            middle = (low + high) // 2
            if site[middle] < wanted:
                low = middle + 1
            else:
                high = middle
        shown[n] = allele[low] if site[low] == wanted else -1
    return shown


@kernel
def add_alleles(
    reads: Array, row: Array, offsets: Array, site: Array, allele: Array, column: Array, low: int, counts: Array
) -> None:
    """Add each read's alleles to its `row` of `counts`. Those of site `low + i` start at `column[i]`, if not -1."""
    for n in range(len(reads)):
        for i in range(offsets[reads[n]], offsets[reads[n] + 1]):
            if low <= site[i] < low + len(column) and column[site[i] - low] >= 0:
                counts[row[n], column[site[i] - low] + allele[i]] += 1


@kernel
def weigh_alleles(
    reads: Array, offsets: Array, site: Array, allele: Array, column: Array, low: int, weight: Array
) -> Array:
    """(3, reads): of the weights of each read's alleles, the largest and the sums of those above and below zero."""
    found = np.zeros((3, len(reads)))
    for n in range(len(reads)):
        for i in range(offsets[reads[n]], offsets[reads[n] + 1]):
            if low <= site[i] < low + len(column):
                value = weight[column[site[i] - low] + allele[i]]
                found[0, n] = max(found[0, n], value)
                found[1, n] += max(value, 0.0)
                found[2, n] += min(value, 0.0)
    return found
