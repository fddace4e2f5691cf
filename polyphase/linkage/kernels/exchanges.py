"""The doubt that two of a parent's homologues are exchanged over a stretch of rows.

The parent's reads bind neighbouring columns, so a sampler of single columns never finds such a state. For each pair of
homologues, a chain with the two states *as drawn* and *exchanged* runs along the rows that tell the pair apart.
"""

import math
from typing import NamedTuple

import numpy as np

from polyphase.compiled.borrowing import borrow
from polyphase.compiled.jit import inline, kernel, step
from polyphase.linkage.kernels.reads import Sampler
from polyphase.model.ragged import Array


class Pair(NamedTuple):
    parent: int
    first: int
    second: int


class Tally(NamedTuple):
    """Room for what each read has shown of a pair."""

    whole: Array  # float64 (reads): its likelihood from the second homologue over that from the first
    part: Array  # float64 (reads): the same for its sightings so far
    sightings: Array  # int64 (reads): at the rows that tell the pair apart
    last: Array  # int64 (reads): the latest of those, or -1


@inline
def _exchanged(column: int, pair: Pair) -> int:
    differ = (column >> pair.first ^ column >> pair.second) & 1
    return column ^ (differ << pair.first | differ << pair.second)


@inline
def _ratio(sampler: Sampler, pair: Pair, row: int, index: int) -> float:
    ratio = sampler.sightings.absent[index] / sampler.sightings.present[index]
    return float(ratio if sampler.columns[row, pair.parent] >> pair.first & 1 else 1 / ratio)


@inline
def _likelihood(sampler: Sampler, pair: Pair, read: int, ratio: float) -> float:
    """Of a read, up to a factor, once sightings with this `ratio` are exchanged."""
    total = 0.0
    for side in range(2):
        own = sampler.sources[read, side] == pair.parent
        for homologue in range(sampler.weight.shape[2]):
            weight = sampler.weight[read, side, homologue]
            total += (
                weight * ratio
                if own and homologue == pair.first
                else weight / ratio
                if own and homologue == pair.second
                else weight
            )
    return total


@inline
def _is_from(sampler: Sampler, read: int, parent: int) -> bool:
    return bool(sampler.sources[read, 0] == parent or sampler.sources[read, 1] == parent)


@inline
def _tally(sampler: Sampler, pair: Pair, rows: Array, tally: Tally) -> None:
    for read in range(len(tally.whole)):
        tally.whole[read], tally.part[read], tally.sightings[read], tally.last[read] = 1.0, 1.0, 0, -1
    for row in rows:
        for index in range(sampler.sightings.offsets[row], sampler.sightings.offsets[row + 1]):
            tally.whole[sampler.sightings.read[index]] *= _ratio(sampler, pair, row, index)
            tally.sightings[sampler.sightings.read[index]] += 1


@inline
def _add_reads(sampler: Sampler, pair: Pair, rows: Array, tally: Tally, gain: Array, link: Array) -> None:
    """Add to the log odds of each row's being exchanged, and to the differences of those of a change before it."""
    for number in range(len(rows)):
        for index in range(sampler.sightings.offsets[rows[number]], sampler.sightings.offsets[rows[number] + 1]):
            read = sampler.sightings.read[index]
            if not _is_from(sampler, read, pair.parent):
                continue
            whole, part = tally.whole[read], tally.part[read]
            drawn, exchanged = _likelihood(sampler, pair, read, 1.0), _likelihood(sampler, pair, read, whole)
            gain[number] += math.log(exchanged / drawn) / tally.sightings[read]
            if tally.last[read] >= 0:
                before, after = _likelihood(sampler, pair, read, part), _likelihood(sampler, pair, read, whole / part)
                change = math.log(before / drawn * (after / exchanged)) / 2
                link[tally.last[read] + 1] += change
                link[number + 1] -= change
            tally.part[read], tally.last[read] = part * _ratio(sampler, pair, rows[number], index), number


@inline
def _across(odds: float, link: float) -> float:
    """The log odds of being exchanged, carried over a link."""
    return float(np.logaddexp(odds, link) - np.logaddexp(0.0, odds + link))


@inline
def _mix(pair: Pair, share: float, chances: Array) -> None:
    for column in range(len(chances)):
        if column >> pair.first & 1 and not column >> pair.second & 1:
            moved = share * (chances[column] - chances[_exchanged(column, pair)])
            chances[column] -= moved
            chances[_exchanged(column, pair)] += moved


@step
def _blur(sampler: Sampler, pair: Pair, outside: Array, blocks: Array, bond: float, tally: Tally, out: Array) -> None:
    columns = sampler.columns[:, pair.parent]
    rows, count = np.empty(len(columns), np.int64), 0
    for row in range(len(columns)):
        rows[count] = row
        count += _exchanged(columns[row], pair) != columns[row]
    gain, link, behind = np.zeros(count), np.zeros(count + 1), np.zeros(count)
    _tally(sampler, pair, rows[:count], tally)
    _add_reads(sampler, pair, rows[:count], tally, gain, link)
    spanning, ahead = 0.0, 0.0
    for number in range(count):
        row, prior = rows[number], outside[rows[number], pair.parent]
        gain[number] += math.log(prior[_exchanged(columns[row], pair)] / prior[columns[row]])
        spanning += link[number]
        bound = number > 0 and blocks[row, pair.parent] == blocks[rows[number - 1], pair.parent] >= 0
        link[number] = min(spanning, bond) if bound else spanning
        behind[number] = gain[number] + (_across(behind[number - 1], link[number]) if number else 0.0)
    for number in range(count - 1, -1, -1):
        _mix(pair, 1 / (1 + math.exp(-behind[number] - ahead)), out[rows[number], pair.parent])
        ahead = _across(ahead + gain[number], link[number])


@kernel
def blur_exchanges(sampler: Sampler, ploidy: Array, outside: Array, blocks: Array, bond: float, out: Array) -> None:
    """Mix the exchanges of the sampler's last draw into the chances `out` (rows, parents, columns).

    `outside` holds the columns' chances from all but reads and phased `blocks` (rows, parents). Within one of those,
    the log odds of a change are at most `bond`.
    """
    sampler, reads = borrow(sampler), len(sampler.sources)
    tally = Tally(np.empty(reads), np.empty(reads), np.empty(reads, np.int64), np.empty(reads, np.int64))
    for parent in range(len(ploidy)):
        for second in range(ploidy[parent]):
            for first in range(second):
                _blur(sampler, Pair(parent, first, second), outside, blocks, bond, tally, out)
