"""Reads that cover several sites. Each is one observation of one homologue."""

import math
from typing import NamedTuple

import numpy as np

from polyphase.compiled.bits import gumbel
from polyphase.compiled.jit import inline, kernel, leaf
from polyphase.linkage.kernels.vectors import borrowed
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
        read, present, absent = sightings.read[index], sightings.present[index], sightings.absent[index]
        if divide:
            present, absent = 1 / present, 1 / absent
        for side in range(2):
            column = columns[sources[read, side]]
            for homologue in range(weight.shape[2]):
                weight[read, side, homologue] *= present if column >> homologue & 1 else absent


@leaf
def _score(
    sightings: Sightings,
    row: int,
    parent: int,
    ploidy: int,
    columns: Array,
    sources: Array,
    weight: Array,
    sums: Array,
    out: Array,
) -> None:
    """Multiply `out` by the likelihood of each of a parent's columns, up to a factor."""
    for index in range(sightings.offsets[row], sightings.offsets[row + 1]):
        read, present, absent = sightings.read[index], sightings.present[index], sightings.absent[index]
        if sources[read, 0] != parent and sources[read, 1] != parent:
            continue
        side = 0 if sources[read, 0] == parent else 1
        column, rest, total = columns[sources[read, 1 - side]], 0.0, 0.0
        for homologue in range(weight.shape[2]):
            own, other = weight[read, side, homologue], weight[read, 1 - side, homologue]
            rest += own * absent + other * (present if column >> homologue & 1 else absent)
            total += own + other
        sums[0], change = rest / total, (present - absent) / total
        for homologue in range(ploidy):
            for lower in range(1 << homologue):
                sums[(1 << homologue) + lower] = sums[lower] + weight[read, side, homologue] * change
        for column in range(1 << ploidy):
            out[column] *= sums[column]
        if index % 16 == 0:
            scale = 1 / _total(out, 1 << ploidy)
            for column in range(1 << ploidy):
                out[column] *= scale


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
    sightings, sources, weight, columns = borrowed((sightings, sources, weight, columns))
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
                count, top = 1 << ploidy[parent], -math.inf
                for column in range(count):
                    chances[column] = prior[row, parent, column]
                _score(sightings, row, parent, ploidy[parent], columns[row], sources, weight, sums, chances)
                total = _total(chances, count)
                for column in range(count):
                    share = chances[column] / total
                    out[row, parent, column] += share if sweep else 0.0
                    draw = math.log(share) + gumbel(stream) if share > 1e-9 else -math.inf
                    if draw > top:
                        top, columns[row, parent] = draw, column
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
    """Add reads' log likelihoods to one chain's `out` (bins, pairs, LANES).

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
