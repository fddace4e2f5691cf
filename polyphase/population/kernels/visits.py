"""A visit to a plant: replay its old messages from one end, then make new ones from the other.

This is expectation propagation (Minka 2001) with a chain for each haplotype, so it costs ploidy times templates.
"""

import math

import numpy as np

from polyphase.compiled.batches import fill
from polyphase.compiled.borrowing import borrow
from polyphase.compiled.jit import inline, kernel
from polyphase.compiled.lanes import BATCH, load, store
from polyphase.model.ragged import Array
from polyphase.population.kernels import messages
from polyphase.population.kernels.layout import SURE_ALLELE, Chains, Data, Rates, Room, Tallies, Templates, Track, Visit
from polyphase.population.kernels.messages import MESSAGE, PREDICTED
from polyphase.population.kernels.slots import Choosing, fill_slots
from polyphase.population.kernels.steps import (
    ONE,
    TWO,
    absorb,
    cross_edge,
    dot,
    mutated,
    read_templates,
    state_sum,
    teach,
)

LEAST_MESSAGE = np.float32(1e-4)
_WORTH_A_SWITCH = 1.01  # chains that are alike must not change places on rounding
_MOST_JUMP = np.float32(0.9)

Model = tuple[Data, Track, Rates, Templates]


@kernel
def sweep(
    model: Model, plants: Array, visit: Visit, chains: Chains, rooms: tuple[Room, Choosing], out: Tallies
) -> None:
    """Visit these plants in turn."""
    model, chains, out, (room, choosing) = borrow(model), borrow(chains), borrow(out), borrow(rooms)
    data, track, _, templates = model
    for plant in plants:
        if room.slots.shape[1]:
            fill_slots(data, track, templates, plant, visit.seed, room, choosing)
        if visit.listen and len(data.reads.offsets):
            messages.look_ahead(data, chains, room, plant, visit.leftwards)
        _replay(model, plant, visit.leftwards, chains.message, room)
        _advance(model, plant, visit, chains, room, out)


@inline
def _jump(rates: Rates, plant: int, edge: int) -> np.float32:
    return np.float32(min(rates.jump[edge] * rates.plant_jump[plant], _MOST_JUMP))


@inline
def _mutation(rates: Rates, plant: int, row: int) -> np.float32:
    odds = rates.mutation[row] * rates.plant_mutation[plant]
    return np.float32(odds / (ONE + odds))


@inline
def _replay(model: Model, plant: int, leftwards: bool, message: Array, room: Room) -> None:
    """Fill `room.ahead`."""
    (data, track, rates, templates), message, room = borrow((model, message, room))
    ploidy, vectors, bins = data.ploidy[plant], len(room.alleles), len(track.bin_rows) - 1
    fill(room.behind, ploidy * vectors, 1.0)
    for number in range(bins):
        bin_ = number if leftwards else bins - 1 - number
        edge = bin_ + (not leftwards)
        cross_edge(room, ploidy, _jump(rates, plant, edge), track.opens[edge])
        for vector in range(ploidy * vectors):
            store(room.ahead, bin_ * ploidy * vectors + vector, load(room.behind, vector))
        for row in range(track.bin_rows[bin_], track.bin_rows[bin_ + 1]):
            if data.typed[plant, row]:
                read_templates(
                    templates.founders, room, row, mutated(_mutation(rates, plant, row), data.frequency[row])
                )
                for chain in range(ploidy):
                    present = TWO * message[plant, row, chain]
                    absorb(room.behind, chain * vectors, room.alleles, TWO - present, TWO * present - TWO)


@inline
def _advance(model: Model, plant: int, visit: Visit, chains: Chains, room: Room, out: Tallies) -> None:
    model, chains, room, out = borrow((model, chains, room, out))  # again, so that the compiler sees it here too
    data, track, rates, _ = model
    ploidy, vectors, bins = data.ploidy[plant], len(room.alleles), len(track.bin_rows) - 1
    fill(room.behind, ploidy * vectors, 1.0)
    room.open_reads[0] = 0
    for chain in range(ploidy):
        room.future[chain] = chain
    for number in range(bins):
        bin_ = bins - 1 - number if visit.leftwards else number
        near, far = bin_ + visit.leftwards, bin_ + (not visit.leftwards)
        cross_edge(room, ploidy, _jump(rates, plant, near), track.opens[near])
        _enter(room, ploidy, bin_)
        first, last, chance = track.bin_rows[bin_], track.bin_rows[bin_ + 1] - 1, 1.0
        for step in range(last - first + 1):
            chance *= _weigh_row(
                model, plant, last - step if visit.leftwards else first + step, visit, chains, room, out
            )
        _leave(room, ploidy, bin_)
        if visit.listen:
            out.fit[plant] += math.log(chance + 1e-300)
        if visit.listen and number < bins - 1:
            _mend_switches(room, plant, ploidy, bin_, far - 1)
            jumps = _jump(rates, plant, far) * _jump_ratios(room, ploidy)
            out.jumps[far] += jumps
            out.plant_jumps[plant] += jumps


@inline
def _enter(room: Room, ploidy: int, bin_: int) -> None:
    """Each chain's `belief` from all the other bins."""
    vectors = len(room.alleles)
    for chain in range(ploidy):
        own, ahead = chain * vectors, (bin_ * ploidy + room.future[chain]) * vectors
        scale = ONE / dot(room.behind, own, room.ahead, ahead, vectors)
        for vector in range(vectors):
            store(room.belief, own + vector, load(room.behind, own + vector) * scale * load(room.ahead, ahead + vector))


@inline
def _leave(room: Room, ploidy: int, bin_: int) -> None:
    vectors = len(room.alleles)
    for chain in range(ploidy):
        own, ahead = chain * vectors, (bin_ * ploidy + room.future[chain]) * vectors
        for vector in range(vectors):
            store(room.behind, own + vector, load(room.belief, own + vector) / load(room.ahead, ahead + vector))


@inline
def _weigh_row(model: Model, plant: int, row: int, visit: Visit, chains: Chains, room: Room, out: Tallies) -> float:
    """Predict the row, and take its messages into the beliefs. Returns the chance of its data, if it listened."""
    data, _, rates, templates = model
    ploidy, vectors, lanes, mutation = data.ploidy[plant], len(room.alleles), room.lanes, _mutation(rates, plant, row)
    line = mutated(mutation, data.frequency[row])
    read_templates(templates.founders, room, row, line)
    for chain in range(ploidy):
        predicted = min(dot(room.belief, chain * vectors, room.alleles, 0, vectors), ONE - np.float32(1e-6))
        lanes[PREDICTED, chain] = chains.predicted[plant, row, chain] = predicted
    if not data.typed[plant, row]:
        return 1.0
    chance = _listen(data, chains, room, plant, row) if visit.listen else 1.0
    score = np.float32(0)
    for chain in range(ploidy):
        present, predicted = chains.message[plant, row, chain], lanes[PREDICTED, chain]
        scale = ONE / (ONE - present + (TWO * present - ONE) * predicted)
        gain = (TWO * present - ONE) * scale
        if visit.teach:
            teach(templates.founders, room, row, chain * vectors, gain, line)
        absorb(room.belief, chain * vectors, room.alleles, (ONE - present) * scale, gain)
        score += mutation * gain * (data.frequency[row] - predicted)
    out.mutation[row, 0] += score
    out.mutation[row, 1] += score * score
    out.plant_mutation[plant, 0] += score
    out.plant_mutation[plant, 1] += score * score
    return chance


@inline
def _listen(data: Data, chains: Chains, room: Room, plant: int, row: int) -> float:
    offsets = data.reads.offsets
    if len(offsets) and offsets[plant, row] < offsets[plant, row + 1]:
        chance = messages.from_reads(data, chains, room, plant, row)
    else:
        chance = messages.from_dosages(data.likelihood, plant, row, data.ploidy[plant], room.lanes)
    for chain in range(data.ploidy[plant]):
        chains.message[plant, row, chain] = min(max(room.lanes[MESSAGE, chain], LEAST_MESSAGE), ONE - LEAST_MESSAGE)
    return chance


@inline
def _mend_switches(room: Room, plant: int, ploidy: int, bin_: int, inner_edge: int) -> None:
    """Exchange two chains' futures wherever that fits better, and note how much doubt is left."""
    vectors, fits, future, pair = len(room.alleles), room.fits, room.future, 0
    for chain in range(ploidy):
        for ahead in range(ploidy):
            fits[chain, ahead] = dot(
                room.behind, chain * vectors, room.ahead, (bin_ * ploidy + ahead) * vectors, vectors
            )
    messages.close_reads(room)
    for one in range(ploidy):
        for other in range(one):
            odds = fits[one, future[other]] / fits[one, future[one]] * messages.exchange_odds(room, ploidy, one, other)
            odds *= fits[other, future[one]] / fits[other, future[other]]
            if odds > _WORTH_A_SWITCH:
                future[one], future[other], odds = future[other], future[one], 1 / odds
            room.doubts[plant, inner_edge, pair] = 10 * math.log10(1 + 1 / odds) if odds > 1e-5 else 50
            pair += 1


@inline
def _jump_ratios(room: Room, ploidy: int) -> float:
    """Over the chains, the sum of the posterior chance of a jump after this bin, divided by its prior chance."""
    vectors, ratios = len(room.alleles), 0.0
    for chain in range(ploidy):
        ratios += state_sum(room.behind, chain * vectors, vectors) / room.fits[chain, room.future[chain]]
    return ratios / (vectors * BATCH)


@kernel
def share(data: Data, chains: Chains, plants: Array, pool: Array) -> None:
    """Put these plants' haplotypes in the pool."""
    for plant in plants:
        for chain in range(data.ploidy[plant]):
            for row in range(pool.shape[1]):
                predicted, present = chains.predicted[plant, row, chain], chains.message[plant, row, chain]
                chance = predicted * present / (predicted * present + (ONE - predicted) * (ONE - present))
                pool[data.first_haplotype[plant] + chain, row] = chance * np.float32(SURE_ALLELE) + np.float32(0.5)
