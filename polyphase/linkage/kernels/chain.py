"""The hidden Markov model of a batch's gametes: steps along the map, emissions, and the forward-backward algorithm."""

import math
from typing import NamedTuple

import numpy as np

from polyphase.compiled.batches import add_logs, add_to, fill
from polyphase.compiled.borrowing import borrow
from polyphase.compiled.jit import inline, int64, kernel
from polyphase.compiled.lanes import BATCH, Lanes, lane_of, lane_product, larger, load, splat_batch, store
from polyphase.linkage.kernels.layout import Chains, Mating, Meiosis
from polyphase.model.ragged import Array

FLOOR = 1e-11  # no state falls further behind, so that a product of three chances stays within float32
STRIDE = 0.03  # Morgans: a longer distance is crossed in several first-order steps


class Forward(NamedTuple):
    """Room for the forward pass, which the chains use in turn."""

    behind: Array  # float32 (bins, states, BATCH): chance of each state and of the data up to and in the bin, rescaled
    room: Array  # float32 (2, states, BATCH)
    score: Array  # float64 (chains, BATCH): gains the log likelihood, but for the emissions' scales


@inline
def step_side(meiosis: Meiosis, a: int, b: int, side: int, morgans: float, source: Array, out: Array) -> None:
    """out = (I + morgans Q) source, for one side's rate matrix Q."""
    parent, others = (a, meiosis.states[b]) if side == 0 else (b, meiosis.states[a])
    stride, gap = (others, 1) if side == 0 else (1, meiosis.states[b])
    offsets, target, rate = meiosis.offsets[parent], meiosis.target[parent], meiosis.rate[parent]
    length, blocked = np.float32(morgans), others - others % 5
    for other in range(0, blocked, 5):  # five of the other side's states share each look-up
        for state in range(meiosis.states[parent]):
            at = other * gap + state * stride
            v, w, x = load(source, at), load(source, at + gap), load(source, at + 2 * gap)
            y, z = load(source, at + 3 * gap), load(source, at + 4 * gap)
            for entry in range(np.uint64(offsets[state]), np.uint64(offsets[state + 1])):
                there, chance = other * gap + target[entry] * stride, length * rate[entry]
                v += chance * load(source, there)
                w += chance * load(source, there + gap)
                x += chance * load(source, there + 2 * gap)
                y += chance * load(source, there + 3 * gap)
                z += chance * load(source, there + 4 * gap)
            store(out, at, v)
            store(out, at + gap, w)
            store(out, at + 2 * gap, x)
            store(out, at + 3 * gap, y)
            store(out, at + 4 * gap, z)
    for other in range(blocked, others):
        for state in range(meiosis.states[parent]):
            v = load(source, other * gap + state * stride)
            for entry in range(np.uint64(offsets[state]), np.uint64(offsets[state + 1])):
                v += length * rate[entry] * load(source, other * gap + target[entry] * stride)
            store(out, other * gap + state * stride, v)


@inline
def travel(meiosis: Meiosis, a: int, b: int, morgans: float, values: Array, spare: Array) -> None:
    """Carry a likelihood of the states of parents a and b over a distance, in place."""
    steps = math.ceil(morgans / STRIDE)
    for _ in range(steps):
        step_side(meiosis, a, b, int64(0), morgans / steps, values, spare)
        step_side(meiosis, a, b, int64(1), morgans / steps, spare, values)


@inline
def _rescale(values: Array, count: int, total: Lanes) -> Lanes:
    scale = 1 / total
    for index in range(count):
        store(values, index, larger(load(values, index) * scale, FLOOR))
    return total


@inline
def normalise(values: Array, count: int) -> Lanes:
    """Scale each lane to sum to 1, and return the sums."""
    total = splat_batch(0)
    for index in range(count):
        total += load(values, index)
    return _rescale(values, count, total)


@inline
def absorb(meiosis: Meiosis, a: int, b: int, columns: Array, factor: Array, source: Array, out: Array) -> Lanes:
    """Multiply each pair of gametes by the factor for its dosage, and normalise."""
    first, second, width = meiosis.dosage[a, columns[a]], meiosis.dosage[b, columns[b]], meiosis.gametes[b]
    total = splat_batch(0)
    for g in range(meiosis.gametes[a]):
        dosage, part = np.int64(first[g]), splat_batch(0)  # partial sums need not wait for one another
        for o in range(np.uint64(width)):
            pair = g * width + np.int64(o)
            value = load(source, pair) * load(factor, dosage + np.int64(second[o]))
            store(out, pair, value)
            part += value
        total += part
    return _rescale(out, meiosis.gametes[a] * width, total)


@inline
def divide_out(
    meiosis: Meiosis, mating: Mating, columns: Array, message: Array, source: Array, out: Array, spare: Array
) -> None:
    """Every chain's posterior without one row's message."""
    for chain in range(len(mating.chain_parents)):
        a, b, start = mating.chain_parents[chain, 0], mating.chain_parents[chain, 1], mating.chain_pairs[chain]
        for dosage in range(meiosis.chromatids[a] + meiosis.chromatids[b] + 1):
            store(spare, dosage, 1 / load(message[chain], dosage))
        absorb(meiosis, a, b, columns, spare, source[start:], out[start:])


@inline
def emit(meiosis: Meiosis, mating: Mating, chains: Chains, bin_: int) -> None:
    """Multiply the bin's messages into its emissions."""
    for chain in range(len(mating.chain_parents)):
        a, b, start = mating.chain_parents[chain, 0], mating.chain_parents[chain, 1], mating.chain_pairs[chain]
        out, scale = chains.emission[bin_, start:], chains.emission_scale[bin_, chain]
        for pair in range(mating.chain_pairs[chain + 1] - start):
            store(out, pair, load(chains.from_reads[bin_], start + pair) if len(chains.from_reads) else splat_batch(1))
        for index in range(BATCH):
            scale[index] = 0
        pending, factors = splat_batch(1), 0
        for row in range(chains.bin_rows[bin_], chains.bin_rows[bin_ + 1]):
            if chains.active[row]:
                pending = pending * absorb(meiosis, a, b, chains.columns[row], chains.message[row, chain], out, out)
                factors += 1
                if factors % 8 == 0:  # logarithms are slow, and eight factors cannot underflow
                    add_logs(scale, pending)
                    pending = splat_batch(1)
        add_logs(scale, pending)


@inline
def observe(meiosis: Meiosis, a: int, b: int, emission: Array, values: Array) -> Lanes:
    """Multiply states by their gametes' emissions, and normalise."""
    width, second, total = meiosis.states[b], meiosis.gamete[b], splat_batch(0)
    for s in range(meiosis.states[a]):
        start, part = meiosis.gamete[a, s] * meiosis.gametes[b], splat_batch(0)
        for t in range(width):
            value = load(values, s * width + t) * load(emission, start + second[t])
            store(values, s * width + t, value)
            part += value
        total += part
    return _rescale(values, meiosis.states[a] * width, total)


@inline
def weighted(meiosis: Meiosis, a: int, b: int, values: Array, out: Array) -> None:
    """Multiply states by their prior."""
    width, second = meiosis.states[b], meiosis.prior[b]
    for s in range(meiosis.states[a]):
        first = meiosis.prior[a, s]
        for t in range(width):
            store(out, s * width + t, load(values, s * width + t) * (first * second[t]))


@inline
def _dot(first: Array, second: Array, count: int) -> Lanes:
    total = splat_batch(0)
    for index in range(count):
        total += load(first, index) * load(second, index)
    return total


@inline
def _forward(meiosis: Meiosis, mating: Mating, chains: Chains, chain: int, forward: Forward) -> None:
    behind, room, score = forward.behind, forward.room, forward.score[chain]
    a, b, start = mating.chain_parents[chain, 0], mating.chain_parents[chain, 1], mating.chain_pairs[chain]
    count, values = meiosis.states[a] * meiosis.states[b], room[0]
    fill(values, count, 1)
    for bin_ in range(len(chains.distance)):
        travel(meiosis, a, b, chains.distance[bin_], values, room[1])
        add_logs(score, observe(meiosis, a, b, chains.emission[bin_, start:], values))
        weighted(meiosis, a, b, values, behind[bin_])
    fill(values, count, 1)
    add_logs(score, _dot(behind[len(chains.distance) - 1], values, count))


@inline
def _gamete_posterior(meiosis: Meiosis, a: int, b: int, behind: Array, ahead: Array, out: Array) -> None:
    width, second = meiosis.states[b], meiosis.gamete[b]
    fill(out, meiosis.gametes[a] * meiosis.gametes[b], 0)
    for s in range(meiosis.states[a]):
        start = meiosis.gamete[a, s] * meiosis.gametes[b]
        for t in range(width):
            add_to(out, start + second[t], load(behind, s * width + t) * load(ahead, s * width + t))
    normalise(out, meiosis.gametes[a] * meiosis.gametes[b])


@inline
def _add_state_posteriors(meiosis: Meiosis, a: int, b: int, last: Array, out: Array) -> None:
    """Each side's states at the last bin, where nothing lies ahead."""
    width = meiosis.states[b]
    for s in range(meiosis.states[a]):
        for t in range(width):
            add_to(out[0], s, load(last, s * width + t))
            add_to(out[1], t, load(last, s * width + t))


@kernel
def smooth(
    meiosis: Meiosis, mating: Mating, chains: Chains, forward: Forward, posterior: Array, slope: Array, last: Array
) -> None:
    """The forward-backward algorithm for every chain.

    Fills `posterior` (bins, pairs, BATCH), and adds to: `slope` (chains, 2 or 0, bins), the score's derivative by each
    side's distance; and `last` (chains, 2, states, BATCH), the states at the last bin, which are not normalised.
    """
    meiosis, mating, chains, forward, posterior = borrow((meiosis, mating, chains, forward, posterior))
    behind, ahead, spare = forward.behind, forward.room[0], forward.room[1]
    for chain in range(len(mating.chain_parents)):
        a, b, start = mating.chain_parents[chain, 0], mating.chain_parents[chain, 1], mating.chain_pairs[chain]
        count = meiosis.states[a] * meiosis.states[b]
        _forward(meiosis, mating, chains, chain, forward)
        _add_state_posteriors(meiosis, a, b, behind[len(chains.distance) - 1], last[chain])
        for bin_ in range(len(chains.distance) - 1, -1, -1):
            _gamete_posterior(meiosis, a, b, behind[bin_], ahead, posterior[bin_, start:])
            if bin_ == 0:
                break
            observe(meiosis, a, b, chains.emission[bin_, start:], ahead)
            travel(meiosis, a, b, chains.distance[bin_], ahead, spare)
            total = _dot(behind[bin_ - 1], ahead, count)
            for side in range(slope.shape[1]):
                step_side(meiosis, a, b, side, 1.0, ahead, spare)
                ratio = _dot(behind[bin_ - 1], spare, count) / total
                # A gamete that needs two crossovers within one first-order step would count as thousands.
                most = meiosis.chromatids[b if side else a] / chains.distance[bin_]
                for index in range(BATCH):
                    slope[chain, side, bin_] += min(lane_of(ratio, index) - 1.0, most)


@inline
def _relabelled_dot(behind: Array, ahead: Array, first: Array, second: Array, height: int, width: int) -> Lanes:
    total = splat_batch(0)
    for g in range(height):
        part = splat_batch(0)
        for o in range(width):
            part += load(behind, g * width + o) * load(ahead, first[g] * width + second[o])
        total += part
    return total


@kernel
def switch_gains(
    meiosis: Meiosis, mating: Mating, chains: Chains, forward: Forward, relabel: Array, moves: Array, gain: Array
) -> None:
    """Add to `gain` (parents, moves, bins) the change in log likelihood from relabelling homologues from a bin on.

    `relabel` (parents + 1, moves, gametes) is what each of a parent's `moves` makes of a gamete; move 0 is no change.
    States must be gametes.
    """
    meiosis, mating, chains, forward, relabel = borrow((meiosis, mating, chains, forward, relabel))
    behind, ahead, spare = forward.behind, forward.room[0], forward.room[1]
    for chain in range(len(mating.chain_parents)):
        a, b, start = mating.chain_parents[chain, 0], mating.chain_parents[chain, 1], mating.chain_pairs[chain]
        height, width = meiosis.gametes[a], meiosis.gametes[b]
        _forward(meiosis, mating, chains, chain, forward)
        for bin_ in range(len(chains.distance) - 1, 0, -1):
            observe(meiosis, a, b, chains.emission[bin_, start:], ahead)
            travel(meiosis, a, b, chains.distance[bin_], ahead, spare)
            total = _dot(behind[bin_ - 1], ahead, height * width)
            for side in range(1 if a == b else 2):
                parent = b if side else a
                for move in range(1, moves[parent]):
                    first, second = relabel[a, move if a == parent else 0], relabel[b, move if b == parent else 0]
                    moved = _relabelled_dot(behind[bin_ - 1], ahead, first, second, height, width)
                    gain[parent, move, bin_] += math.log(lane_product(moved / total) + 1e-300)
