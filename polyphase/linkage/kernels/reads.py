"""Reads that cover several sites. Each is one observation of one homologue."""

import math
from typing import NamedTuple

import numpy as np

from polyphase.compiled.bits import scramble
from polyphase.compiled.borrowing import borrow
from polyphase.compiled.jit import inline, int64, kernel, leaf
from polyphase.model.ragged import Array


class Sightings(NamedTuple):
    """What reads show of rows, in order of row."""

    offsets: Array  # int64 (rows + 1)
    read: Array  # int64 (sightings)
    present: Array  # float64 (sightings): chance of what it shows if its homologue has the row's allele
    absent: Array  # float64 (sightings): and if not


@inline
def _reweigh(sightings: Sightings, row: int, columns: Array, sources: Array, weight: Array, divide: bool) -> None:
    """Multiply what the row shows into its reads' weights, or divide it out."""
    for index in range(sightings.offsets[row], sightings.offsets[row + 1]):
        read, present, absent = np.uint64(sightings.read[index]), sightings.present[index], sightings.absent[index]
        if divide:
            present, absent = 1 / present, 1 / absent
        for side in range(2):
            column = columns[sources[read, side]]
            for homologue in range(weight.shape[2]):
                weight[read, side, homologue] *= present if column >> homologue & 1 else absent


@inline
def _score_ploidy(
    sightings: Sightings,
    row: int,
    parent: int,
    ploidy: int,
    width: int,
    columns: Array,
    sources: Array,
    weight: Array,
    sums: Array,
    out: Array,
) -> None:
    """Multiply `out` by the likelihood of each of a parent's columns, up to a factor."""
    for index in range(sightings.offsets[row], sightings.offsets[row + 1]):
        read, present, absent = np.uint64(sightings.read[index]), sightings.present[index], sightings.absent[index]
        if sources[read, 0] != parent and sources[read, 1] != parent:
            continue
        side = 0 if sources[read, 0] == parent else 1
        column, rest, total = columns[sources[read, 1 - side]], 0.0, 0.0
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


@leaf
def _score(
    sightings: Sightings, row: int, parent: int, ploidy: int, columns: Array, sources: Array, weight: Array,
    sums: Array, out: Array,
) -> None:  # fmt: skip
    if ploidy == weight.shape[2] == 4:  # constants let the compiler unroll the tetraploids' short loops
        _score_ploidy(sightings, row, parent, int64(4), int64(4), columns, sources, weight, sums, out)
    else:
        _score_ploidy(sightings, row, parent, ploidy, weight.shape[2], columns, sources, weight, sums, out)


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
    sightings: Sightings,
    ploidy: Array,
    sources: Array,
    weight: Array,
    prior: Array,
    free: Array,
    columns: Array,
    sweeps: int,
    stream: Array,
    out: Array,
) -> None:
    """Gibbs sampling of `columns` (rows, parents + 1), with each read's homologue summed out.

    A read comes from one of two `sources`, different parents or nobody, and `weight` (reads, 2, ploidy) starts
    as its prior chance of each of their homologues. Only the columns that are `free` (rows, parents) move. Their
    conditional chances in all sweeps but the first are added to `out` (rows, parents, columns).
    """
    sightings, sources, weight, columns = borrow((sightings, sources, weight, columns))
    chances, sums = np.empty(prior.shape[2]), np.empty(prior.shape[2])
    for row in range(len(prior)):
        _reweigh(sightings, row, columns[row], sources, weight, False)
    for sweep in range(sweeps):
        for step in range(len(prior)):
            row = step if sweep % 2 == 0 else len(prior) - 1 - step
            _reweigh(sightings, row, columns[row], sources, weight, True)
            for parent in range(len(ploidy)):
                if not free[row, parent]:
                    continue
                count = 1 << ploidy[parent]
                for column in range(count):
                    chances[column] = prior[row, parent, column]
                _score(sightings, row, parent, ploidy[parent], columns[row], sources, weight, sums, chances)
                scale, left = 1 / _total(chances, count), _uniform(stream)
                for column in range(count):
                    share = chances[column] * scale
                    out[row, parent, column] += share if sweep else 0.0
                    if left >= 0 and share > 0:
                        columns[row, parent] = column
                    left -= share
            _reweigh(sightings, row, columns[row], sources, weight, False)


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
