"""ProbHap's message passing (Kuleshov 2014, sections 4.3 and 4.4).

A state is a bit for each read that spans a site: its haplotype. Reads take their bits in order of arrival, so the
reads that come from the left are the low bits. A message is a table over the reads that cross between two sites.
"""

from typing import NamedTuple

import numpy as np

from polyphase.compiled.jit import inline, kernel
from polyphase.model.ragged import Array

# Messages are scaled to a maximum of 1 and kept above this, so that two in flat contradiction never multiply to zero.
_FLOOR = 1e-140
_HERE = 2  # the row of a message with the current site held


class Columns(NamedTuple):
    """The reads that span each site, in order of arrival."""

    offsets: Array  # int64 (sites + 1)
    weight: Array  # float64: log odds that the read shows allele 0 rather than 1; 0 in a gap
    zero: Array  # float64: P(what the read shows | its haplotype has allele 0); 1 in a gap
    one: Array  # float64: the same for allele 1
    stays: Array  # bool: the read also spans the next site


class Sweep(NamedTuple):
    """The scoring of one haplotype from left to right."""

    haplotype: Array  # int8 (sites)
    dropped: Array  # bool (sites): left unphased, so that no other site is scored against them
    first_kept: int
    cut: float  # a transition score below this starts a phase set
    behind: Array  # float64 (2, states): messages with the kept site before, and the set's first, held at its allele
    transition: Array  # float64 (sites)
    posterior: Array  # float64 (sites)


@inline
def _tabulate(columns: Columns, site: int, logs: bool, emission: Array, onward: Array) -> int:
    """For each state, the emission given h = 0 and the index into the next message. Returns the last state.

    The emission given h = 1 is that of the complementary state, `last - state`.
    """
    emission[0], onward[0], size, bit = 0.0 if logs else 1.0, 0, 1, 1
    for entry in range(columns.offsets[site], columns.offsets[site + 1]):
        shift = bit if columns.stays[entry] else 0
        half, zero, one = columns.weight[entry] / 2, columns.zero[entry], columns.one[entry]
        for state in range(size):
            before = emission[state]
            emission[state] = before + half if logs else before * zero
            emission[size + state] = before - half if logs else before * one
            onward[size + state] = onward[state] + shift
        size, bit = 2 * size, bit + shift
    return size - 1


@inline
def _rescale(message: Array, start: int, size: int) -> None:
    top = 0.0
    for index in range(start, start + size):
        top = max(top, message[index])
    for index in range(start, start + size):
        message[index] = max(message[index] / top, _FLOOR)


@kernel
def pass_backward(columns: Columns, first: int, at: Array, messages: Array, maximise: bool) -> None:
    """Fill in the message into each site from `first` on, given the last: max-sum in logs, or sum-product.

    The message into site `first + i` is `messages[at[i] : at[i + 1]]`.
    """
    room = _room(columns, first, len(at) - 2)
    emission, onward = np.empty(room), np.empty(room, np.int64)
    for i in range(len(at) - 3, -1, -1):
        last, size = _tabulate(columns, first + i, maximise, emission, onward), at[i + 1] - at[i]
        for index in range(at[i], at[i + 1]):
            messages[index] = -np.inf if maximise else 0.0
        for state in range(last + 1):
            index, ahead = at[i] + (state & (size - 1)), messages[at[i + 1] + onward[state]]
            if maximise:
                messages[index] = max(messages[index], abs(emission[state]) + ahead)
            else:
                messages[index] += (emission[state] + emission[last - state]) * ahead
        if not maximise:
            _rescale(messages, at[i], size)


@inline
def _room(columns: Columns, first: int, count: int) -> int:
    depth = 0
    for site in range(first, first + count):
        depth = max(depth, columns.offsets[site + 1] - columns.offsets[site])
    return 1 << depth


@kernel
def decode(columns: Columns, first: int, at: Array, messages: Array, entering: int, haplotype: Array) -> int:
    """Follow the max-sum messages from the state `entering`, writing the best alleles. Returns the state left in."""
    room = _room(columns, first, len(at) - 2)
    emission, onward = np.empty(room), np.empty(room, np.int64)
    for i in range(len(at) - 2):
        last = _tabulate(columns, first + i, True, emission, onward)
        best, top = entering, -np.inf
        for state in range(entering, last + 1, at[i + 1] - at[i]):
            value = abs(emission[state]) + messages[at[i + 1] + onward[state]]
            if value > top:
                best, top = state, value
        haplotype[first + i], entering = emission[best] < 0, onward[best]
    return entering


@kernel
def pass_forward(columns: Columns, first: int, at: Array, messages: Array, sweep: Sweep) -> None:
    """Write each site's transition and posterior score, given the sum-product messages from the right.

    Exchanging the haplotypes complements every state, so the unconstrained message from the left is either row of
    `sweep.behind` plus its mirror image.
    """
    room, behind = _room(columns, first, len(at) - 2), sweep.behind
    emission, onward, fresh = np.empty(room), np.empty(room, np.int64), np.empty((3, room))
    for i in range(len(at) - 2):
        site, mask, size = first + i, at[i + 1] - at[i] - 1, at[i + 2] - at[i + 1]
        last = _tabulate(columns, site, False, emission, onward)
        for index in range(size):
            fresh[0, index] = fresh[1, index] = fresh[_HERE, index] = 0.0
        linked = anchored = 0.0
        for state in range(last + 1):
            index, out = state & mask, onward[state]
            chosen = emission[last - state if sweep.haplotype[site] else state]
            either, right = emission[state] + emission[last - state], messages[at[i + 1] + out]
            linked += behind[0, index] * chosen * right
            anchored += behind[1, index] * chosen * right
            fresh[0, out] += behind[0, index] * either
            fresh[1, out] += behind[1, index] * either
            fresh[_HERE, out] += (behind[0, index] + behind[0, mask - index]) * chosen
        sweep.transition[site] = linked / _total(fresh[0], messages, at[i + 1], size)
        sweep.posterior[site] = anchored / _total(fresh[1], messages, at[i + 1], size)
        _advance(sweep, site, fresh, size)


@inline
def _total(left: Array, messages: Array, start: int, size: int) -> float:
    total = 0.0
    for index in range(size):
        total += left[index] * messages[start + index]
    return total


@inline
def _advance(sweep: Sweep, site: int, fresh: Array, size: int) -> None:
    """A site that is kept becomes the one before the next; if it starts a phase set, also the anchor."""
    kept = not sweep.dropped[site]
    opens = kept and (site == sweep.first_kept or sweep.transition[site] < sweep.cut)
    if opens:
        sweep.posterior[site] = 1.0
    for row in range(2):
        source = _HERE if opens or (kept and row == 0) else row
        for index in range(size):
            sweep.behind[row, index] = fresh[source, index]
        _rescale(sweep.behind[row], 0, size)
