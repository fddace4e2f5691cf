"""A beam of partial phasings, and its step from one site to the next.

One `Beam` can hold many samples' particles, each sample in two banks of `size` that it uses at alternate sites.
"""

import math
from typing import NamedTuple

import numpy as np

from polyphase.compiled.bits import scramble
from polyphase.compiled.jit import inline, int64, leaf, step
from polyphase.compiled.lanes import LANES, load, splat, total
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels.columns import Model, allele_of
from polyphase.poly_harsh.kernels.copying import Templates, allele_priors
from polyphase.poly_harsh.kernels.layout import Layout
from polyphase.poly_harsh.kernels.origins import advance_origins, overfit_cost, width_at
from polyphase.poly_harsh.kernels.proposals import Search, search_columns

OFFSPRING = 8  # room for so many for each particle


class Beam(NamedTuple):
    origins: Array  # float32 (particles, rows + 1, slots): each open read's forward message
    sources: Array  # float32 (particles, rows, templates): each row's forward message
    history: Array  # int64 (particles, rows, 2): a bit for each of the last 128 sites, the latest lowest in word 0
    score: Array  # float64 (particles): log weight, 0 for the best
    parent: Array  # int8 (sites, size): the trail back, as places in the bank before
    column: Array  # int64 (sites, size)
    size: int


class Offspring(NamedTuple):
    """Particles that could be: each is a parent and one more column."""

    parent: Array  # int64
    column: Array  # int64
    score: Array  # float64
    key: Array  # int64: equal for those that are merged
    share: Array  # float64: its posterior, while a cohort votes


@step
def new_beam(layout: Layout, samples: int, rows: int, templates: int, size: int) -> Beam:
    particles, sites = 2 * size * samples, len(layout.called)
    return Beam(
        np.empty((particles, rows + 1, layout.width), np.float32),
        np.empty((particles, rows, templates), np.float32),
        np.zeros((particles, rows, 2), np.int64),
        np.zeros(particles),
        np.empty((sites, size), np.int8),
        np.empty((sites, size), np.int64),
        size,
    )


@step
def new_offspring(capacity: int) -> Offspring:
    parent, column, key = np.empty(capacity, np.int64), np.empty(capacity, np.int64), np.empty(capacity, np.int64)
    return Offspring(parent, column, np.empty(capacity), key, np.empty(capacity))


@inline
def _alike(messages: Array, at: int, a: int, b: int, width: int) -> bool:
    distance = splat(0)
    for lane in range(0, width, LANES):
        difference = load(messages, (at, a, lane)) - load(messages, (at, b, lane))
        distance += difference * difference
    return total(distance) < 1e-6


@inline
def _find_twins(beam: Beam, particle: int, ploidy: int, width: int, memory: int, twin: Array) -> None:
    """Mark the rows that are interchangeable from here on. `memory` masks the sites of history that still matter."""
    for row in range(ploidy):
        twin[row] = -1
        for other in range(row):
            if (
                not (beam.history[particle, row, 0] ^ beam.history[particle, other, 0]) & memory
                and _alike(beam.origins, particle, row, other, width)
                and _alike(beam.sources, particle, row, other, beam.sources.shape[2])
            ):
                twin[row] = other


@inline
def _gather(
    search: Search,
    found: int,
    parent: int,
    base: float,
    floor: float,
    offspring: Offspring,
    first: int,
    last: int,
    limit: int,
) -> int:
    """Add a particle's columns that score above `floor` to `offspring[first:last]`, and return the new `last`."""
    for i in range(found):
        score = base + search.score[i]
        if score < floor:
            continue
        place = last
        if last == limit:  # full: the weakest gives way
            place = first
            for other in range(first, last):
                if offspring.score[other] < offspring.score[place]:
                    place = other
            if offspring.score[place] >= score:
                continue
        offspring.parent[place], offspring.column[place], offspring.score[place] = parent, search.column[i], score
        last = max(last, place + 1)
    return last


@leaf
def propose(
    layout: Layout,
    model: Model,
    templates: Templates,
    site: int,
    beam: Beam,
    bank: int,
    count: int,
    memory: int,
    margin: float,
    search: Search,
    offspring: Offspring,
    first: int,
    room: int,
) -> int:
    """Fill `offspring`, from `first` on, with the extensions of a bank that are within `margin` nats of the best."""
    alleles, last, best = int64(layout.allele_counts[site]), first, -math.inf
    for particle in range(bank, bank + count):
        base = beam.score[particle] - overfit_cost(layout, model, site, beam.origins, particle)
        _find_twins(beam, particle, model.ploidy, width_at(layout, site), memory, search.twin)
        allele_priors(templates, site, alleles, beam.sources, particle, search.priors)
        found = search_columns(layout, model, site, beam.origins, particle, search, best - margin - base)
        for i in range(found):
            best = max(best, base + search.score[i])
        last = _gather(search, found, particle, base, best - margin, offspring, first, last, first + room)
    return last


@inline
def _extended(history: int, column: int, row: int) -> int:
    return (history << 1) ^ allele_of(column, row)


@leaf
def select(
    beam: Beam, offspring: Offspring, first: int, last: int, ploidy: int, memory: int, margin: float, summed: bool
) -> int:
    """Move the best of `offspring[first:last]` to the front, and return how many there are.

    Those whose remembered haplotypes are equal as multisets are merged, and if `summed` their weights added. That suits
    the cohort's prior. Under a flat one it would reward a row for having no reads, and so a free choice at every site.
    """
    best = -math.inf
    for i in range(first, last):
        best = max(best, offspring.score[i])
        offspring.key[i] = 0
        for row in range(ploidy):
            history = _extended(beam.history[offspring.parent[i], row, 0], offspring.column[i], row)
            offspring.key[i] += scramble(history & memory)
    for place in range(first, min(first + beam.size, last)):
        top = place
        for i in range(place, last):
            if offspring.score[i] > offspring.score[top]:
                top = i
        if offspring.score[top] < best - margin:
            return place - first
        for field in offspring.parent, offspring.column, offspring.key:
            field[place], field[top] = field[top], field[place]
        score, offspring.score[top], weight = offspring.score[top], offspring.score[place], 1.0
        for i in range(place + 1, last):
            if offspring.key[i] == offspring.key[place]:
                weight += math.exp(offspring.score[i] - score)
                offspring.score[i] = -math.inf
        offspring.score[place] = score - best + (math.log(weight) if summed and weight > 1 else 0.0)
    return min(beam.size, last - first)


@leaf
def adopt(
    layout: Layout, model: Model, site: int, beam: Beam, offspring: Offspring, first: int, count: int, bank: int
) -> None:
    """Make the selected offspring the particles of `bank`, ready for the next site."""
    for place in range(count):
        parent, column, child = offspring.parent[first + place], offspring.column[first + place], bank + place
        beam.parent[site, place], beam.column[site, place] = parent % beam.size, column
        beam.score[child] = offspring.score[first + place]
        advance_origins(layout, model, site, column, beam.origins, parent, child)
        for row in range(model.ploidy):
            recent = beam.history[parent, row, 0]
            beam.history[child, row, 0] = _extended(recent, column, row)
            beam.history[child, row, 1] = (beam.history[parent, row, 1] << 1) | (recent < 0)


@leaf
def trace(beam: Beam, bank: int, count: int, first_site: int, last_site: int, columns: Array) -> None:
    """Write the best particle's columns."""
    place = 0
    for other in range(count):
        if beam.score[bank + other] > beam.score[bank + place]:
            place = other
    for site in range(last_site - 1, first_site - 1, -1):
        columns[site] = beam.column[site, place]
        place = beam.parent[site, place]
