"""The beam search that starts the sampler: ParticleHap (Ahn and Vikalo 2015) at any ploidy."""

import math

import numpy as np

from polyphase.compiled.borrowing import borrow, release
from polyphase.compiled.jit import inline, int64, kernel, step
from polyphase.compiled.lanes import LANES, load, log, splat, store, total
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels import particles, tuning
from polyphase.poly_harsh.kernels.columns import Model, allele_of, with_allele
from polyphase.poly_harsh.kernels.copying import Templates, advance_copying, most_lanes, reset_copying
from polyphase.poly_harsh.kernels.layout import Layout
from polyphase.poly_harsh.kernels.origins import native_weight, reset_origins, width_at
from polyphase.poly_harsh.kernels.particles import Beam
from polyphase.poly_harsh.kernels.proposals import new_search

_RECENT = (1 << tuning.MEMORY) - 1


@kernel
def beam_search(
    layout: Layout, model: Model, templates: Templates, guide: Array, pinned: int, free: Array, size: int, margin: float
) -> Array:
    """The best columns found by `size` particles, within `margin` nats of each other.

    All begin with the first `pinned` columns of the `guide`. A lone particle follows it wherever it is not `free`.
    """
    sites, ploidy = len(layout.called), model.ploidy
    in_cohort, room = most_lanes(templates) > 0, particles.OFFSPRING * size
    beam = particles.new_beam(layout, int64(1), ploidy, most_lanes(templates), size)
    owner = layout, templates, beam, particles.new_offspring(room), new_search(layout), _memories(layout, templates)
    layout, templates, beam, offspring, search, memories = borrow(owner)
    zero, bank, count = int64(0), int64(0), int64(1)
    recent = np.zeros(ploidy, np.int64)
    reset_origins(layout, model, zero, zero, beam.origins, bank)
    reset_copying(templates, beam.copying, bank)
    for site in range(sites):
        column = guide[site] if site < pinned else -1
        if count == 1 and not free[site]:
            column = _followed(beam.history, bank, recent, guide[site])
        particles.remember(recent, guide[site])
        if column >= 0:
            offspring.parent[0], offspring.column[0], offspring.score[0], last = bank, column, 0.0, 1
        else:
            memory = memories[site] >> 1
            last = particles.propose(
                layout, model, templates, site, beam, bank, count, memory, margin, search, offspring, zero, room
            )
        count = particles.select(beam, offspring, zero, last, ploidy, memories[site], margin, in_cohort)
        bank = size - bank
        particles.adopt(layout, model, site, beam, offspring, zero, count, bank)
        alleles = int64(layout.allele_counts[site])
        for i in range(count):
            advance_copying(templates, site, alleles, offspring.column[i], beam.copying, offspring.parent[i], bank + i)
        if site % tuning.RESEED_EVERY == 0 and pinned <= site < sites - 1 and not in_cohort:
            count = _reseed(layout, model, site, beam, bank, count, margin)
    columns = np.empty(sites, np.int64)
    particles.trace(beam, bank, count, zero, sites, columns)
    release(owner)
    return columns


@inline
def _followed(history: Array, particle: int, recent: Array, column: int) -> int:
    """The guide's column in a particle's order, or -1 if their recent alleles do not settle that order.

    So a search always decides anew where two haplotypes part that have long been identical.
    """
    result, taken = int64(0), 0
    for hap in range(len(recent)):
        match = -1
        for other in range(len(recent)):
            if not ((history[particle, hap, 0] ^ recent[other]) & _RECENT or taken >> other & 1):
                if match >= 0 and allele_of(column, other) != allele_of(column, match):
                    return -1
                match = other
        if match < 0:
            return -1
        result, taken = with_allele(result, hap, allele_of(column, match)), taken | 1 << match
    return result


@step
def _memories(layout: Layout, templates: Templates) -> Array:
    """For each site, a bit mask of the earlier sites that still matter: to an open read, or to the prior."""
    masks = np.empty(len(layout.called), np.int64)
    age, copied = np.zeros(layout.width, np.int64), 0
    for site in range(len(masks)):
        oldest = copied
        copied = copied + 1 if most_lanes(templates) and templates.recombination[site] < 1 else 0
        for slot in range(width_at(layout, site)):
            oldest = max(oldest, age[slot])
            age[slot] = (age[slot] + 1) * layout.linked[layout.start[site] + slot]
        masks[site] = (2 << min(oldest, tuning.MEMORY)) - 1
    return masks


@inline
def _reseed(layout: Layout, model: Model, site: int, beam: Beam, bank: int, count: int, margin: float) -> int:
    """If several reads fit no haplotype, add a copy of the best particle that gives them its least needed one.

    With free dosage, two of a particle's haplotypes can follow one true haplotype while another is lost. No change to a
    single column repairs that. Earlier sites stay wrong until a restart approaches from the other side.
    """
    width, start, ploidy = width_at(layout, site + 1), layout.start[site + 1], model.ploidy
    strays = splat(0)
    for slot in range(0, width, LANES):
        stray = load(beam.origins, (bank, ploidy, slot))
        strays += stray * stray * native_weight(layout, start + slot)
    if total(strays) < tuning.STRAYS_TO_RESEED:
        return count
    spare, least = 0, math.inf
    for hap in range(ploidy):
        loss = splat(0)
        for slot in range(0, width, LANES):
            loss += load(layout.weight, start + slot) * log(1.01 - load(beam.origins, (bank, hap, slot)))
        if -total(loss) < least:
            spare, least = hap, -total(loss)
    place = min(count, beam.size - 1)
    child = bank + place
    for slot in range(0, width, LANES):
        stray = load(beam.origins, (bank, ploidy, slot)) * (1 - load(layout.foreign, start + slot))
        claimed = stray * stray * 20 + 1e-3
        scale = 1 / (1 - load(beam.origins, (bank, spare, slot)) + claimed)
        for hap in range(ploidy + 1):
            origin = claimed if hap == spare else load(beam.origins, (bank, hap, slot))
            store(beam.origins, (child, hap, slot), scale * origin)
    for hap in range(ploidy):
        beam.history[child, hap, 0] = beam.history[bank, hap, 0] ^ (hap == spare)
    beam.score[child] = -min(least, margin) / 2
    beam.parent[site, place], beam.column[site, place] = beam.parent[site, 0], beam.column[site, 0]
    return place + 1
