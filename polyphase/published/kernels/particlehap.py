"""ParticleHap's deterministic sequential Monte Carlo (Ahn and Vikalo 2015)."""

from typing import NamedTuple

import numpy as np

from polyphase.compiled.jit import inline, kernel
from polyphase.model.ragged import Array

_UNKNOWN = 2


class Pileup(NamedTuple):
    """Observations and candidate states by site."""

    offsets: Array  # int64 (sites + 1)
    slot: Array  # int64 (observations): the read, as a number that no other read open at this site has
    closes: Array  # bool (observations): the read's last
    allele: Array  # int8 (observations)
    first_state: Array  # int64 (sites + 1)
    states: Array  # int8 (states, 2): ordered pairs of alleles
    prior: Array  # float64 (states): logs


@kernel
def assign_slots(offsets: Array, read: Array, closes: Array, reads: int) -> Array:
    """A slot for each observation, listed by site. A read's slot is free again from the site after its last."""
    slot, held, free = np.empty(len(read), np.int64), np.full(reads, -1), np.empty(reads, np.int64)
    spare = used = 0
    for site in range(len(offsets) - 1):
        for i in range(offsets[site], offsets[site + 1]):
            if held[read[i]] < 0:
                held[read[i]] = free[spare - 1] if spare else used
                used, spare = used + (spare == 0), max(spare - 1, 0)
            slot[i] = held[read[i]]
        for i in range(offsets[site], offsets[site + 1]):
            if closes[i]:
                free[spare], spare = slot[i], spare + 1
    return slot


@inline
def _tally(pileup: Pileup, site: int, origins: Array, tally: Array) -> None:
    """How many reads of each origin show each allele, in one particle."""
    for origin in range(3):
        for allele in range(tally.shape[1]):
            tally[origin, allele] = 0
    for i in range(pileup.offsets[site], pileup.offsets[site + 1]):
        tally[origins[pileup.slot[i]], pileup.allele[i]] += 1


@inline
def _emission(tally: Array, depth: int, first: int, second: int, logs: Array) -> float:
    """Equation 9 over a site's reads. `logs` are those of 1 - e, of e / 3 and of their mean."""
    right, either = tally[0, first] + tally[1, second], tally[_UNKNOWN, first] + tally[_UNKNOWN, second]
    if first == second:
        right, either = right + tally[_UNKNOWN, first], 0
    return right * logs[0] + (depth - right - either) * logs[1] + either * logs[2]


@inline
def _offer(weights: Array, parents: Array, states: Array, size: int, weight: float, parent: int, state: int) -> int:
    """Insert an extension into the list of the heaviest, behind its equals. Returns the list's new size."""
    if size == len(weights) and weight <= weights[size - 1]:
        return size
    at = min(size, len(weights) - 1)
    while at > 0 and weights[at - 1] < weight:
        weights[at], parents[at], states[at] = weights[at - 1], parents[at - 1], states[at - 1]
        at -= 1
    weights[at], parents[at], states[at] = weight, parent, state
    return min(size + 1, len(weights))


@inline
def _inherit(pileup: Pileup, site: int, state: int, parent: Array, origins: Array) -> None:
    """A read's origin is the haplotype that its latest allele at a heterozygous site matches."""
    first, second = pileup.states[state, 0], pileup.states[state, 1]
    for slot in range(len(origins)):
        origins[slot] = parent[slot]
    for i in range(pileup.offsets[site], pileup.offsets[site + 1]):
        allele = pileup.allele[i]
        if pileup.closes[i]:
            origins[pileup.slot[i]] = _UNKNOWN
        elif first != second:
            origins[pileup.slot[i]] = 0 if allele == first else 1 if allele == second else _UNKNOWN


@inline
def _is_new(origins: Array, digests: Array, particle: int) -> bool:
    """Whether no heavier particle gives every open read the same origin. If one does, this one can never pass it."""
    digest = np.uint64(0)
    for origin in origins[particle]:
        digest = np.uint64(3) * digest + np.uint64(origin)  # wraps; an odd factor loses no slot
    digests[particle] = digest
    for other in range(particle):
        same = digests[other] == digest
        for slot in range(origins.shape[1] if same else 0):
            same &= origins[other, slot] == origins[particle, slot]
        if same:
            return False
    return True


@kernel
def filter_particles(pileup: Pileup, slots: int, alleles: int, particles: int, logs: Array) -> tuple[Array, Array]:
    """The heaviest particle's state at each site, and the log of the factor by which each changed its weight."""
    sites = len(pileup.offsets) - 1
    weights, origins = np.zeros((sites + 1, particles)), np.full((2, particles, slots), _UNKNOWN, np.int8)
    parents, states = np.empty((sites, particles), np.int32), np.empty((sites, particles), np.int32)
    tally, digests, alive = np.empty((3, alleles), np.int64), np.empty(particles, np.uint64), 1
    for site in range(sites):
        size, depth = 0, pileup.offsets[site + 1] - pileup.offsets[site]
        for parent in range(alive):
            _tally(pileup, site, origins[site % 2, parent], tally)
            for state in range(pileup.first_state[site], pileup.first_state[site + 1]):
                gain = _emission(tally, depth, pileup.states[state, 0], pileup.states[state, 1], logs)
                weight = weights[site, parent] + gain + pileup.prior[state]
                size = _offer(weights[site + 1], parents[site], states[site], size, weight, parent, state)
        alive, fresh = 0, origins[1 - site % 2]
        for new in range(size):
            parent, state = parents[site, new], states[site, new]
            _inherit(pileup, site, state, origins[site % 2, parent], fresh[alive])
            parents[site, alive], states[site, alive] = parent, state
            weights[site + 1, alive] = weights[site + 1, new]
            alive += _is_new(fresh, digests, alive)
    path, gains, best = np.empty(sites, np.int64), np.empty(sites), 0
    for site in range(sites - 1, -1, -1):
        path[site], gains[site] = states[site, best], weights[site + 1, best] - weights[site, parents[site, best]]
        best = parents[site, best]
    return path, gains
