"""A pass along the map that chooses each row's columns afresh, given what the other rows say of the offspring."""

import math
from typing import NamedTuple

from polyphase.compiled.batches import fill
from polyphase.compiled.borrowing import borrow
from polyphase.compiled.jit import inline, kernel
from polyphase.compiled.lanes import load, store
from polyphase.linkage.kernels.chain import absorb, divide_out, emit, normalise, observe, travel, weighted
from polyphase.linkage.kernels.choices import decide, gamete_dosages, given_other, score_columns
from polyphase.linkage.kernels.layout import Chains, Choices, Mating, Meiosis
from polyphase.model.ragged import Array


class Chooser(NamedTuple):
    """How a sweep chooses columns."""

    enabled: bool  # if not, it keeps them and renews only the messages
    choices: Choices
    jointly: bool  # see `score_columns`
    heat: float  # see `decide`
    stream: Array  # int64 (1)


class Walk(NamedTuple):
    """Where a sweep goes, and room for its messages."""

    path: Array  # int64: consecutive bins, in either direction
    skip: int  # so many at its start are not renewed
    ahead: Array  # float32 (bins, pairs, BATCH)
    room: Array  # float32 (3, enough, BATCH)


@inline
def _choose(meiosis: Meiosis, mating: Mating, chains: Chains, chooser: Chooser, row: int, posterior: Array) -> None:
    """Choose the row's columns, and set it aside if it fits better unlinked."""
    _, choices, jointly, heat, stream = chooser
    for parent in range(len(mating.ploidy)):
        count = 0
        for column in range(1 << mating.ploidy[parent]):
            if chains.column_prior[row, parent, column] > -math.inf:
                choices.candidate[parent, count] = column
                choices.prior[parent, count] = chains.column_prior[row, parent, column]
                count += 1
        choices.size[parent] = count
    score_columns(meiosis, mating, choices, chains.likelihood[row], posterior, jointly)
    chains.active[row] = decide(mating, choices, heat, stream) > chains.unlinked[row]
    for parent in range(len(mating.ploidy)):
        chains.columns[row, parent] = choices.candidate[parent, choices.chosen[parent]]


@inline
def _multiply_in(meiosis: Meiosis, mating: Mating, chains: Chains, row: int, posterior: Array, spare: Array) -> None:
    """Write the row's messages, and multiply them into the posteriors."""
    columns, message = chains.columns[row], chains.message[row]
    for batch in range(len(mating.batch_samples)):
        first, last = mating.batch_chains[batch], mating.batch_chains[batch + 1]
        likelihood = chains.likelihood[row, batch]
        if last == first + 1:
            for dosage in range(len(likelihood)):
                store(message[first], dosage, load(likelihood, dosage))
        else:
            for side in range(2):
                own, other = first + side, first + 1 - side
                parent, mate = mating.chain_parents[own, 0], mating.chain_parents[other, 0]
                gamete_dosages(meiosis, mate, columns[mate], posterior[mating.chain_pairs[other] :], spare)
                given_other(
                    spare, meiosis.chromatids[mate] + 1, likelihood, meiosis.chromatids[parent] + 1, message[own]
                )
        for chain in range(first, last):
            a, b = mating.chain_parents[chain, 0], mating.chain_parents[chain, 1]
            pairs = posterior[mating.chain_pairs[chain] :]
            store(chains.predicted[row], batch, absorb(meiosis, a, b, columns, message[chain], pairs, pairs))


@inline
def _advance(meiosis: Meiosis, mating: Mating, chains: Chains, bin_: int, to: int, values: Array, spare: Array) -> None:
    """Take in a bin's emissions, and carry every chain's likelihood to its neighbour."""
    for chain in range(len(mating.chain_parents)):
        a, b, start = mating.chain_parents[chain, 0], mating.chain_parents[chain, 1], mating.chain_pairs[chain]
        observe(meiosis, a, b, chains.emission[bin_, start:], values[start:])
        travel(meiosis, a, b, chains.distance[max(bin_, to)], values[start:], spare)


@inline
def _combine(meiosis: Meiosis, mating: Mating, behind: Array, emission: Array, ahead: Array, posterior: Array) -> None:
    for pair in range(len(posterior)):
        store(posterior, pair, load(behind, pair) * load(emission, pair) * load(ahead, pair))
    for chain in range(len(mating.chain_parents)):
        a, b = mating.chain_parents[chain, 0], mating.chain_parents[chain, 1]
        pairs = posterior[mating.chain_pairs[chain] :]
        weighted(meiosis, a, b, pairs, pairs)
        normalise(pairs, meiosis.gametes[a] * meiosis.gametes[b])


@kernel
def sweep(meiosis: Meiosis, mating: Mating, chains: Chains, chooser: Chooser, walk: Walk) -> None:
    """Renew the rows of each bin on the way. States must be gametes."""
    meiosis, mating, chains, chooser = borrow((meiosis, mating, chains, chooser))
    path, skip, ahead, room = borrow(walk)
    behind, posterior, spare, pairs = room[0], room[1], room[2], room.shape[1]
    fill(behind, pairs, 1)
    for index in range(len(path) - 1, skip - 1, -1):
        for pair in range(pairs):
            store(ahead[path[index]], pair, load(behind, pair))
        if index > skip:
            _advance(meiosis, mating, chains, path[index], path[index - 1], behind, spare)
    fill(behind, pairs, 1)
    for index in range(len(path)):
        bin_ = path[index]
        if index >= skip:
            _combine(meiosis, mating, behind, chains.emission[bin_], ahead[bin_], posterior)
            for row in range(chains.bin_rows[bin_], chains.bin_rows[bin_ + 1]):
                if chains.active[row]:
                    divide_out(meiosis, mating, chains.columns[row], chains.message[row], posterior, posterior, spare)
                if chooser.enabled:
                    _choose(meiosis, mating, chains, chooser, row, posterior)
                if chains.active[row]:
                    _multiply_in(meiosis, mating, chains, row, posterior, spare)
            emit(meiosis, mating, chains, bin_)
        if index + 1 < len(path):
            _advance(meiosis, mating, chains, bin_, path[index + 1], behind, spare)


@kernel
def emit_all(meiosis: Meiosis, mating: Mating, chains: Chains) -> None:
    for bin_ in range(len(chains.distance)):
        emit(meiosis, mating, chains, bin_)
