"""A beam of partial phasings, and its step from one site to the next.

One `Beam` can hold many samples' particles, each sample in two banks of `size` that it uses at alternate sites.
"""

import math
from typing import NamedTuple

import numpy as np

from polyphase.compiled.bits import scramble
from polyphase.compiled.jit import inline, int64, step
from polyphase.compiled.lanes import LANES, load, splat, total
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels.absence import absent_allele
from polyphase.poly_harsh.kernels.columns import Model, allele_of
from polyphase.poly_harsh.kernels.copying import Templates, allele_priors, lanes_at
from polyphase.poly_harsh.kernels.layout import Layout
from polyphase.poly_harsh.kernels.origins import advance_origins, overfit_cost, width_at
from polyphase.poly_harsh.kernels.proposals import Search, search_columns

OFFSPRING = 8  # candidate extensions kept for each particle


class Beam(NamedTuple):
    origins: Array  # float32 (particles, ploidy + 1, slots): each open read's forward message
    copying: Array  # float32 (particles, ploidy + 1, lanes): each haplotype's forward message
    history: Array  # int64 (particles, ploidy, 2): a bit for each of the last 128 sites, the latest lowest in word 0
    score: Array  # float64 (particles): log weight, 0 for the best
    parent: Array  # int8 (sites, size): each particle's parent, as a place in the previous bank
    column: Array  # int64 (sites, size)
    size: int


class Offspring(NamedTuple):
    """Candidate particles: each is a parent and one more column."""

    parent: Array  # int64
    column: Array  # int64
    score: Array  # float64
    key: Array  # int64: equal for those that are merged
    share: Array  # float64: its posterior during the EM of a cohort's lockstep pass


@step
def new_beam(layout: Layout, samples: int, ploidy: int, lanes: int, size: int) -> Beam:
    particles, sites = 2 * size * samples, len(layout.called)
    return Beam(
        np.empty((particles, ploidy + 1, layout.width), np.float32),
        np.empty((particles, ploidy + 1, lanes), np.float32),
        np.zeros((particles, ploidy, 2), np.int64),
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
def _find_identical(
    beam: Beam, particle: int, ploidy: int, width: int, lanes: int, memory: int, same_as: Array
) -> None:
    """Mark haplotypes that no later site can tell apart. `memory` masks the sites of history that still matter."""
    for hap in range(ploidy):
        same_as[hap] = -1
        for other in range(hap):
            if (
                not (beam.history[particle, hap, 0] ^ beam.history[particle, other, 0]) & memory
                and _alike(beam.origins, particle, hap, other, width)
                and _alike(beam.copying, particle, hap, other, lanes)
            ):
                same_as[hap] = other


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


@inline
def _excuse_absent(
    layout: Layout, model: Model, site: int, origins: Array, at: int, search: Search, found: int
) -> None:
    """Give each column back what its absent haplotypes were charged for having few reads."""
    charged = overfit_cost(layout, model, site, origins, at, int64(0))
    for i in range(found if charged else 0):
        search.score[i] += charged - overfit_cost(layout, model, site, origins, at, search.column[i])


@inline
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
    width, lanes = width_at(layout, site), lanes_at(templates, site)
    for particle in range(bank, bank + count):
        base = beam.score[particle] - overfit_cost(layout, model, site, beam.origins, particle, int64(0))
        _find_identical(beam, particle, model.ploidy, width, lanes, memory, search.same_as)
        allele_priors(templates, site, alleles, beam.copying, particle, search.priors)
        found = search_columns(layout, model, site, beam.origins, particle, search, best - margin - base)
        if model.overfit and absent_allele(layout, site) >= 0:
            _excuse_absent(layout, model, site, beam.origins, particle, search, found)
        for i in range(found):
            best = max(best, base + search.score[i])
        last = _gather(search, found, particle, base, best - margin, offspring, first, last, first + room)
    return last


@inline
def _extended(history: int, column: int, hap: int) -> int:
    return (history << 1) ^ allele_of(column, hap)


@inline
def remember(recent: Array, column: int) -> None:
    """Add a column to each haplotype's recent alleles, which are bits as in a beam's `history`."""
    for hap in range(len(recent)):
        recent[hap] = _extended(recent[hap], column, hap)


@inline
def select(
    beam: Beam, offspring: Offspring, first: int, last: int, ploidy: int, memory: int, margin: float, summed: bool
) -> int:
    """Move the best of `offspring[first:last]` to the front, and return how many there are.

    Those with the same haplotypes over the sites in `memory`, in any order, are merged. If `summed`, their weights add
    up. That suits the cohort's prior; under a flat one it would favour a haplotype without reads, whose alleles are
    free.
    """
    best = -math.inf
    for i in range(first, last):
        best = max(best, offspring.score[i])
        offspring.key[i] = 0
        for hap in range(ploidy):
            history = _extended(beam.history[offspring.parent[i], hap, 0], offspring.column[i], hap)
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


@inline
def adopt(
    layout: Layout, model: Model, site: int, beam: Beam, offspring: Offspring, first: int, count: int, bank: int
) -> None:
    """Make the selected offspring the particles of `bank`, ready for the next site."""
    for place in range(count):
        parent, column, child = offspring.parent[first + place], offspring.column[first + place], bank + place
        beam.parent[site, place], beam.column[site, place] = parent % beam.size, column
        beam.score[child] = offspring.score[first + place]
        advance_origins(layout, model, site, column, beam.origins, parent, child)
        for hap in range(model.ploidy):
            recent = beam.history[parent, hap, 0]
            beam.history[child, hap, 0] = _extended(recent, column, hap)
            beam.history[child, hap, 1] = (beam.history[parent, hap, 1] << 1) | (recent < 0)


@inline
def trace(beam: Beam, bank: int, count: int, first_site: int, last_site: int, columns: Array) -> None:
    """Write the best particle's columns."""
    place = 0
    for other in range(count):
        if beam.score[bank + other] > beam.score[bank + place]:
            place = other
    for site in range(last_site - 1, first_site - 1, -1):
        columns[site] = beam.column[site, place]
        place = beam.parent[site, place]
