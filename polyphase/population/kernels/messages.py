"""What a row's data tell each chain of a plant, given what all its chains predict there.

Both ways take the predictions from `room.lanes[PREDICTED]`, leave the messages in `room.lanes[MESSAGE]`, and return the
chance of the data.
"""

import numpy as np

from polyphase.compiled.bits import count_bits
from polyphase.compiled.borrowing import borrow
from polyphase.compiled.jit import inline
from polyphase.compiled.lanes import lane_of, load, store, where_equal
from polyphase.model.ragged import Array
from polyphase.population.kernels.layout import Chains, Data, Room

NUMBER, PREDICTED, MESSAGE, CHANCE, _SUMS = range(5)  # rows of `Room.lanes`
_PRIOR, _JOINT, _READ, _SPARE = range(4)  # rows of `Room.columns`
_CHIMERA = np.float32(1e-4)  # that a read changes its origin between two sightings, so that no link is beyond doubt
_LEAST_LIKELIHOOD = 1e-7


@inline
def from_dosages(likelihood: Array, plant: int, row: int, ploidy: int, lanes: Array) -> float:
    """Each lane sums the likelihood over every chain but its own, which leaves the dosages 0 and 1."""
    for dosage in range(ploidy + 1):
        store(lanes, (_SUMS + dosage, 0), likelihood[plant, row, dosage])
    for chain in range(ploidy):
        chance = where_equal(load(lanes, (NUMBER, 0)), chain, 0, lanes[PREDICTED, chain])
        for dosage in range(_SUMS, _SUMS + min(ploidy, ploidy - chain + 1)):
            low = load(lanes, (dosage, 0))
            store(lanes, (dosage, 0), low + (load(lanes, (dosage + 1, 0)) - low) * chance)
    absent, present = load(lanes, (_SUMS, 0)), load(lanes, (_SUMS + 1, 0))
    store(lanes, (MESSAGE, 0), present / (absent + present))
    return float(lane_of(absent + (present - absent) * load(lanes, (PREDICTED, 0)), 0))


@inline
def from_reads(data: Data, chains: Chains, room: Room, plant: int, row: int) -> float:
    """Enumerate the columns: bit h of one is the allele of chain h. Each read has one origin at all its rows."""
    data, chains, room = borrow((data, chains, room))
    ploidy, table, lanes = data.ploidy[plant], room.columns, room.lanes
    first, past = data.reads.offsets[plant, row], data.reads.offsets[plant, row + 1]
    table[_PRIOR, 0] = 1.0
    for chain in range(ploidy):
        for column in range(1 << chain):
            table[_PRIOR, column | 1 << chain] = table[_PRIOR, column] * lanes[PREDICTED, chain]
            table[_PRIOR, column] *= 1 - lanes[PREDICTED, chain]
    for column in range(1 << ploidy):
        table[_JOINT, column] = table[_PRIOR, column] * data.likelihood[plant, row, count_bits(column)]
    for sighting in range(first, past):
        _sighting_likelihoods(data, room, plant, sighting)
        for column in range(1 << ploidy):
            table[_JOINT, column] *= table[_READ, column]
    for sighting in range(first, past):
        _tell_read(data, chains, room, plant, sighting)
    _by_dosage(table, ploidy, chains.with_reads[plant, row])
    chance = _margins(table, _JOINT, ploidy, lanes)
    for chain in range(ploidy):
        after, before = lanes[CHANCE, chain], lanes[PREDICTED, chain]
        lanes[MESSAGE, chain] = after * (1 - before) / (after * (1 - before) + (1 - after) * before)
    return chance


@inline
def _sighting_likelihoods(data: Data, room: Room, plant: int, sighting: int) -> None:
    """Under each column, with the read's origin summed out by what its other sightings show."""
    read, own = data.reads.read[sighting], sighting - data.reads.offsets[plant, 0]
    present, table, weights = data.reads.if_present[sighting], room.columns, 0.0
    for chain in range(data.ploidy[plant]):
        weights += room.read_behind[read, chain] * room.read_ahead[own, room.future[chain]]
    if data.reads.crowded[sighting]:
        _fits_any(data, room, plant, sighting)
        return
    table[_READ, 0] = 1 - present
    for chain in range(data.ploidy[plant]):
        gain = (2 * present - 1) * room.read_behind[read, chain] * room.read_ahead[own, room.future[chain]] / weights
        for column in range(1 << chain):
            table[_READ, column | 1 << chain] = table[_READ, column] + gain


@inline
def _fits_any(data: Data, room: Room, plant: int, sighting: int) -> None:
    """For a read of many sightings: only whether some chain that fits its others has this allele too.

    How many chains fit must count once for the read, not at each sighting, so that is in `data.likelihood`.
    """
    read, own = data.reads.read[sighting], sighting - data.reads.offsets[plant, 0]
    present, table, best, ploidy = data.reads.if_present[sighting], room.columns, 0.0, data.ploidy[plant]
    for chain in range(ploidy):
        best = max(best, room.read_behind[read, chain] * room.read_ahead[own, room.future[chain]])
    error, turned = min(present, 1 - present), 0 if present > 0.5 else (1 << ploidy) - 1
    table[_READ, turned] = error
    for chain in range(ploidy):
        fit = room.read_behind[read, chain] * room.read_ahead[own, room.future[chain]] / best
        for column in range(1 << chain):
            without = table[_READ, column ^ turned]
            table[_READ, (column | 1 << chain) ^ turned] = without + fit * (1 - error - without)


@inline
def _margins(table: Array, kind: int, ploidy: int, lanes: Array) -> float:
    """Each chain's chance of the allele into `lanes[CHANCE]`. Returns the table's sum, and spoils it."""
    for chain in range(ploidy - 1, -1, -1):
        present, whole = 0.0, 0.0
        for column in range(1 << chain):
            present += table[kind, column | 1 << chain]
            table[kind, column] += table[kind, column | 1 << chain]
            whole += table[kind, column]
        lanes[CHANCE, chain] = present / whole
    return float(table[kind, 0])


@inline
def _tell_read(data: Data, chains: Chains, room: Room, plant: int, sighting: int) -> None:
    """Hold the sighting against what everything else says of each chain, and pass it."""
    ploidy, table, present = data.ploidy[plant], room.columns, data.reads.if_present[sighting]
    _sighting_likelihoods(data, room, plant, sighting)
    for column in range(1 << ploidy):
        table[_SPARE, column] = table[_JOINT, column] / table[_READ, column]
    _margins(table, _SPARE, ploidy, room.lanes)
    for chain in range(ploidy):
        chains.origin[sighting, chain] = 1 - present + (2 * present - 1) * room.lanes[CHANCE, chain]
    read, state = data.reads.read[sighting], room.read_state
    _pass_sighting(chains.origin, sighting, room.read_behind, read, ploidy)
    if state[read, 1] < 0:
        room.open_reads[0] += 1
        room.open_reads[room.open_reads[0]] = read
    state[read, 0], state[read, 1] = state[read, 0] - 1, sighting - data.reads.offsets[plant, 0]


@inline
def _pass_sighting(origin: Array, sighting: int, running: Array, read: int, ploidy: int) -> None:
    whole = np.float32(0)
    for chain in range(ploidy):
        running[read, chain] *= origin[sighting, chain]
        whole += running[read, chain]
    for chain in range(ploidy):
        running[read, chain] = running[read, chain] / whole + _CHIMERA


@inline
def _by_dosage(table: Array, ploidy: int, out: Array) -> None:
    for dosage in range(ploidy + 1):
        table[_READ, dosage], table[_SPARE, dosage] = 0.0, 0.0
    for column in range(1 << ploidy):
        table[_READ, count_bits(column)] += table[_JOINT, column]
        table[_SPARE, count_bits(column)] += table[_PRIOR, column]
    top = 0.0
    for dosage in range(ploidy + 1):
        top = max(top, table[_READ, dosage] / table[_SPARE, dosage])
    for dosage in range(ploidy + 1):
        out[dosage] = table[_READ, dosage] / table[_SPARE, dosage] / top + _LEAST_LIKELIHOOD


@inline
def look_ahead(data: Data, chains: Chains, room: Room, plant: int, leftwards: bool) -> None:
    """Before a visit, go through the sightings the other way to fill `read_ahead`, and count each read's."""
    data, chains, room = borrow((data, chains, room))
    offsets, ploidy, rows = data.reads.offsets, data.ploidy[plant], data.typed.shape[1]
    _forget_origins(room.read_behind)
    for read in range(len(room.read_state)):
        room.read_state[read, 0], room.read_state[read, 1] = 0, -1
    for number in range(rows):
        row = number if leftwards else rows - 1 - number
        for sighting in range(offsets[plant, row], offsets[plant, row + 1] if data.typed[plant, row] else 0):
            read = data.reads.read[sighting]
            for chain in range(ploidy):
                room.read_ahead[sighting - offsets[plant, 0], chain] = room.read_behind[read, chain]
            _pass_sighting(chains.origin, sighting, room.read_behind, read, ploidy)
            room.read_state[read, 0] += 1
    _forget_origins(room.read_behind)


@inline
def _forget_origins(running: Array) -> None:
    for read in range(len(running)):
        for chain in range(running.shape[1]):
            running[read, chain] = 1


@inline
def close_reads(room: Room) -> None:
    """Keep only the open reads that have sightings to come."""
    kept = 0
    for index in range(1, room.open_reads[0] + 1):
        if room.read_state[room.open_reads[index], 0]:
            kept += 1
            room.open_reads[kept] = room.open_reads[index]
    room.open_reads[0] = kept


@inline
def exchange_odds(room: Room, ploidy: int, one: int, other: int) -> float:
    """The factor by which the open reads' likelihood changes if two chains exchange their futures."""
    odds, behind, ahead, future = 1.0, room.read_behind, room.read_ahead, room.future
    for index in range(1, room.open_reads[0] + 1):
        read, kept, exchanged = room.open_reads[index], 0.0, 0.0
        for chain in range(ploidy):
            partner = other if chain == one else one if chain == other else chain
            kept += behind[read, chain] * ahead[room.read_state[read, 1], future[chain]]
            exchanged += behind[read, chain] * ahead[room.read_state[read, 1], future[partner]]
        odds *= exchanged / kept
    return odds
