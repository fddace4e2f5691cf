"""Reads that cover several sites. Each is one observation of one homologue."""

import math
from typing import NamedTuple

import numpy as np

from polyphase.compiled.bits import scramble
from polyphase.compiled.borrowing import borrow
from polyphase.compiled.jit import inline, int64, kernel
from polyphase.model.ragged import Array


class Sightings(NamedTuple):
    """What reads show of rows, in order of row."""

    offsets: Array  # int64 (rows + 1)
    read: Array  # int64 (sightings)
    present: Array  # float64 (sightings): chance of what it shows if its homologue has the row's allele
    absent: Array  # float64 (sightings): and if not


class Sampler(NamedTuple):
    """The reads, and the state of the Gibbs sampler of columns."""

    sightings: Sightings
    sources: Array  # int64 (reads, 2): different parents, or nobody
    weight: Array  # float64 (reads, 2, ploidy): at first, the prior chance of each of their homologues
    columns: Array  # int64 (rows, parents + 1)


@inline
def _reweigh(sampler: Sampler, row: int, divide: bool) -> None:
    """Multiply what the row shows into its reads' weights, or divide it out."""
    sightings, sources, weight, columns = sampler
    for index in range(sightings.offsets[row], sightings.offsets[row + 1]):
        read, present, absent = np.uint64(sightings.read[index]), sightings.present[index], sightings.absent[index]
        if divide:
            present, absent = 1 / present, 1 / absent
        for side in range(2):
            column = columns[row, sources[read, side]]
            for homologue in range(weight.shape[2]):
                weight[read, side, homologue] *= present if column >> homologue & 1 else absent


@inline
def _score_ploidy(sampler: Sampler, row: int, parent: int, ploidy: int, width: int, sums: Array, out: Array) -> None:
    """Multiply `out` by the likelihood of each of a parent's columns, up to a factor."""
    sightings, sources, weight, columns = sampler
    for index in range(sightings.offsets[row], sightings.offsets[row + 1]):
        read, present, absent = np.uint64(sightings.read[index]), sightings.present[index], sightings.absent[index]
        if sources[read, 0] != parent and sources[read, 1] != parent:
            continue
        side = 0 if sources[read, 0] == parent else 1
        column, rest, total = columns[row, sources[read, 1 - side]], 0.0, 0.0
        for homologue in range(width):
            own, other = weight[read, side, homologue], weight[read, 1 - side, homologue]
            rest += own * absent + other * (present if column >> homologue & 1 else absent)
            total += own + other
        scale = 1 / total
        sums[0], change = rest * scale, (present - absent) * scale
        for homologue in range(ploidy):
            gain = weight[read, side, homologue] * change
            for lower in range(1 << homologue):
                sums[(1 << homologue) + lower] = sums[lower] + gain
        for column in range(1 << ploidy):
            out[column] *= sums[column]
        if index % 16 == 0:
            scale = 1 / _total(out, 1 << ploidy)
            for column in range(1 << ploidy):
                out[column] *= scale


@inline
def _score(sampler: Sampler, row: int, parent: int, ploidy: int, sums: Array, out: Array) -> None:
    if ploidy == sampler.weight.shape[2] == 4:  # constants let the compiler unroll the tetraploids' short loops
        _score_ploidy(sampler, row, parent, int64(4), int64(4), sums, out)
    else:
        _score_ploidy(sampler, row, parent, ploidy, sampler.weight.shape[2], sums, out)


@inline
def _uniform(stream: Array) -> float:
    stream[0] += 1
    return float((scramble(stream[0]) & (2**52 - 1)) / 2**52)


@inline
def _total(values: Array, count: int) -> float:
    total = 0.0
    for index in range(count):
        total += values[index]
    return total


@kernel
def sample_columns(
    sampler: Sampler, ploidy: Array, prior: Array, free: Array, sweeps: int, stream: Array, out: Array
) -> None:
    """Gibbs sampling of the columns that are `free` (rows, parents), with each read's homologue summed out.

    Their conditional chances in all sweeps but the first are added to `out` (rows, parents, columns).
    """
    sampler = borrow(sampler)
    chances, sums = np.empty(prior.shape[2]), np.empty(prior.shape[2])
    for row in range(len(prior)):
        _reweigh(sampler, row, False)
    for sweep in range(sweeps):
        for step in range(len(prior)):
            row = step if sweep % 2 == 0 else len(prior) - 1 - step
            _reweigh(sampler, row, True)
            for parent in range(len(ploidy)):
                if not free[row, parent]:
                    continue
                count = 1 << ploidy[parent]
                for column in range(count):
                    chances[column] = prior[row, parent, column]
                _score(sampler, row, parent, ploidy[parent], sums, chances)
                scale, left = 1 / _total(chances, count), _uniform(stream)
                for column in range(count):
                    share = chances[column] * scale
                    out[row, parent, column] += share if sweep else 0.0
                    if left >= 0 and share > 0:
                        sampler.columns[row, parent] = column
                    left -= share
            _reweigh(sampler, row, False)


@kernel
def homologue_scores(sightings: Sightings, sources: Array, carries: Array, out: Array) -> None:
    """Add to `out` (reads, 2, ploidy) each read's log likelihood for each homologue of its two `sources`.

    `carries` (rows, parents, ploidy) is each homologue's chance of having the row's allele.
    """
    for row in range(len(carries)):
        for index in range(sightings.offsets[row], sightings.offsets[row + 1]):
            read, present, absent = sightings.read[index], sightings.present[index], sightings.absent[index]
            for side in range(2):
                for homologue in range(carries.shape[2]):
                    chance = carries[row, sources[read, side], homologue]
                    out[read, side, homologue] += math.log(absent + chance * (present - absent))


@kernel
def add_reads(chances: Array, first: Array, second: Array, bins: Array, lanes: Array, out: Array) -> None:
    """Add reads' log likelihoods to one chain's `out` (bins, pairs, BATCH).

    `chances` (reads, 2, ploidy) are their likelihoods by homologue. `first` and `second` are (gametes, ploidy) copies.
    """
    partial = np.empty(len(second))
    for read in range(len(chances)):
        for o in range(len(second)):
            partial[o] = 0.0
            for homologue in range(second.shape[1]):
                partial[o] += second[o, homologue] * chances[read, 1, homologue]
        for g in range(len(first)):
            own = 0.0
            for homologue in range(first.shape[1]):
                own += first[g, homologue] * chances[read, 0, homologue]
            for o in range(len(second)):
                out[bins[read], g * len(second) + o, lanes[read]] += math.log(own + partial[o])
