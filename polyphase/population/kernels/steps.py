"""The steps of a copying chain (Li and Stephens 2003), for all the chains of one plant."""

import numpy as np

from polyphase.compiled.jit import inline
from polyphase.compiled.lanes import BATCH, larger, load, smaller, splat_batch, store, total
from polyphase.model.ragged import Array
from polyphase.population.kernels.layout import SURE_ALLELE, Room

ZERO, ONE, TWO = np.float32(0), np.float32(1), np.float32(2)
_LEAST_MUTATION = np.float32(1e-5)  # to either allele, however rare it is
_TINY = 1e-20  # added to every state, so that a bin which no template fits leaves them all alike
_LONGEST_ODDS = 1e30
_LEAST_RATIO = 1e-3  # bounds what one chain can tell one founder


@inline
def state_sum(state: Array, first: int, vectors: int) -> np.float32:
    sums = splat_batch(0)
    for vector in range(first, first + vectors):
        sums += load(state, vector)
    return np.float32(total(sums))


@inline
def dot(left: Array, left_first: int, right: Array, right_first: int, vectors: int) -> np.float32:
    sums = splat_batch(0)
    for vector in range(vectors):
        sums += load(left, left_first + vector) * load(right, right_first + vector)
    return np.float32(total(sums))


@inline
def cross_edge(room: Room, ploidy: int, jump: np.float32, segment: int) -> None:
    """Carry `behind` to the next bin, and scale it to a sum of 1. The step is the same in both directions.

    Where a `segment` begins, the slots that get new haplotypes share out the chances of those that left.
    """
    state, vectors = room.behind, len(room.alleles)
    new = state_sum(room.changed, segment * vectors, vectors) if segment >= 0 else ZERO
    for first in range(0, ploidy * vectors, vectors):
        if new:
            each = dot(state, first, room.changed, segment * vectors, vectors) / new
            for vector in range(vectors):
                changed = load(room.changed, segment * vectors + vector)
                store(state, first + vector, load(state, first + vector) * (1 - changed) + changed * each)
        stay, arrive = (ONE - jump) / state_sum(state, first, vectors), jump / np.float32(vectors * BATCH)
        for vector in range(first, first + vectors):
            store(state, vector, load(state, vector) * stay + arrive)


@inline
def mutated(mutation: np.float32, frequency: np.float32) -> tuple[np.float32, np.float32]:
    """A copy's chance of the allele is the first of these, plus the second times its template's."""
    return mutation * frequency + _LEAST_MUTATION, (ONE - mutation) * (ONE - TWO * _LEAST_MUTATION)


@inline
def read_templates(founders: Array, room: Room, row: int, line: tuple[np.float32, np.float32]) -> None:
    """Fill `room.alleles`, along a `line` from `mutated`."""
    (base, slope), own, copied = line, founders.shape[1], room.copied.shape[1]
    for vector in range(own):
        odds = load(founders, row * own + vector)
        store(room.alleles, vector, odds / (odds + 1) * slope + base)
    slope /= np.float32(SURE_ALLELE)
    for vector in range(copied):
        store(room.alleles, own + vector, load(room.copied, row * copied + vector) * slope + base)


@inline
def absorb(state: Array, first: int, alleles: Array, absent: np.float32, gain: np.float32) -> None:
    """Multiply a chain's state by a likelihood: `absent`, plus `gain` times the chance of the allele."""
    for vector in range(len(alleles)):
        store(state, first + vector, load(state, first + vector) * (load(alleles, vector) * gain + absent) + _TINY)


@inline
def teach(founders: Array, room: Room, row: int, first: int, gain: np.float32, line: tuple[np.float32, ...]) -> None:
    """Multiply each founder's odds by the chain's likelihood if it has the allele, over that if it has not.

    `gain` is scaled so that the chain's likelihood is 1 as the founders stand. The update is at once, so that the next
    plant corrects what is left: if all plants spoke together, they would overshoot.
    """
    (base, slope), own = line, founders.shape[1]
    for vector in range(own):
        pull = load(room.belief, first + vector) * gain
        without = larger(1 - (load(room.alleles, vector) - base) * pull, _LEAST_RATIO)
        odds = load(founders, row * own + vector) * (larger(without + pull * slope, _LEAST_RATIO) / without)
        store(founders, row * own + vector, smaller(larger(odds, 1 / _LONGEST_ODDS), _LONGEST_ODDS))
