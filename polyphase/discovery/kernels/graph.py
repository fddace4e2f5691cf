"""Align pieces of reads to the reference together with its candidates, so that the reads choose among spellings.

Each candidate is a way round a part of the reference, at a cost that follows how often reads take it. Any other
difference costs what such an error does. Scores are log likelihood ratios against random bases.
"""

from typing import NamedTuple

import numpy as np

from polyphase.compiled.jit import inline, int64, kernel
from polyphase.discovery.kernels.gaps import (
    FIRST_MICROSATELLITE,
    PACKED_BASES,
    Bases,
    Tracts,
    deletion_key,
    insertion_key,
)
from polyphase.discovery.kernels.pileup import (
    BASE_SHIFT,
    DELETION,
    INSERTION,
    MAX_INSERTION,
    POSITION_SHIFT,
    SNV,
)
from polyphase.io.reads.kernels.allele_patterns import UNKNOWN
from polyphase.io.reads.kernels.cigar import base_code
from polyphase.model.ragged import Array

# Columns of the table of pieces. The bases FIRST..LAST of a read, whose packed codes start at BYTE, are aligned within
# LOW..HIGH of the reference. Only what they show within their REGION's START..END counts. An end is LOOSE if the read's
# own alignment ends there. Otherwise it belongs at LOW or HIGH, or a repeat could hide a gap by sliding it.
# The bases of the read that are used up, less those of the reference, stay within BEHIND..AHEAD.
BYTE, FIRST, LAST, LOW, HIGH, START, END, REGION, LOOSE_HEAD, LOOSE_TAIL, BEHIND, AHEAD, COLUMNS = range(13)
# Columns of the table of nodes. A node follows PREVIOUS, and either spells the base CODE or joins the OTHER way in,
# which is that of the candidate WAY. A node within an insertion has its WAY too. PLACE is the latest base of the
# reference.
_PREVIOUS, _OTHER, _WAY, _PLACE, _CODE = range(5)
_MATCH = np.float32(np.log(4))
# A true gap that is no candidate yet, and giving up the end of a piece. A gap needs some eight good bases beyond it.
_OPEN, _EXTEND, _CLIP = np.float32(11), np.float32(0.03), np.float32(7)
_SLIDE = np.float32(3)  # for each base by which an end that is not loose is out of place
_LEFTWARDS = np.float32(1e-3)  # for each node before a gap, so that of two equal spellings the usual one wins
_NEVER = np.float32(-1e9)


class Ways(NamedTuple):
    """The candidates, in order."""

    key: Array  # int64
    place: Array  # int64
    kind: Array  # int64
    length: Array  # int64
    cost: Array  # float32
    first_code: Array  # int64: where an SNV's base, or an insertion's, start in `codes`
    codes: Array  # uint8


class _Room(NamedTuple):
    nodes: Array  # int64 (nodes, 5)
    scores: Array  # float32 (nodes, 5): of each code at a node that spells a base
    best: Array  # float32 (nodes x bases): of the best alignment that ends at a node, with so many bases
    back: Array  # int32 (nodes x bases): the cell before, or -1
    text: Array  # uint8: the piece's codes
    slips: Array  # float32 (2, bases): the cost of losing one more of the latest base, and the score of gaining it
    gap: Array  # float32 (bases): of the best alignment that ends in a long deletion
    opened: Array  # int32 (bases): the cell before that deletion


@inline
def _add_node(nodes: Array, count: int, previous: int, other: int, way: int, place: int, code: int) -> int:
    nodes[count, _PREVIOUS], nodes[count, _OTHER], nodes[count, _WAY] = previous, other, way
    nodes[count, _PLACE], nodes[count, _CODE] = place, code
    return count + 1


@inline
def _build(codes: Array, ways: Ways, low: int, high: int, errors: Array, room: _Room) -> int:
    """Lay out the nodes of a stretch, each after those that lead to it, and return their number."""
    nodes, scores, none = room.nodes, room.scores, int64(-1)
    first = way = int64(np.searchsorted(ways.place, low))
    count = _add_node(nodes, int64(0), none, none, none, low - 1, int64(UNKNOWN))
    for place in range(low, high):
        for earlier in range(first, way):
            if ways.kind[earlier] == DELETION and ways.place[earlier] + ways.length[earlier] == place - 1:
                anchor = count - 1
                while nodes[anchor, _PLACE] != ways.place[earlier] or nodes[anchor, _WAY] >= 0:
                    anchor -= 1
                count = _add_node(nodes, count, count - 1, anchor, earlier, place - 1, none)
        anchor, count = count, _add_node(nodes, count, count - 1, none, none, place, int64(codes[place]))
        _score_codes(scores[anchor], int64(codes[place]), errors[SNV, 0])
        while way < len(ways.key) and ways.place[way] == place:
            at, backbone = ways.first_code[way], count - 1
            if ways.kind[way] == SNV:
                scores[anchor, ways.codes[at]] = max(scores[anchor, ways.codes[at]], _MATCH - ways.cost[way])
            elif ways.kind[way] == INSERTION:
                for offset in range(ways.length[way]):
                    code = int64(ways.codes[at + offset])
                    _score_codes(scores[count], code, errors[SNV, 0])
                    count = _add_node(nodes, count, count - 1 if offset else anchor, none, way, place, code)
                count = _add_node(nodes, count, backbone, count - 1, way, place, none)
            way += 1
    return count


@inline
def _score_codes(scores: Array, expected: int, mismatch: float) -> None:
    for code in range(UNKNOWN + 1):
        scores[code] = 0 if max(code, expected) == UNKNOWN else _MATCH - mismatch * (code != expected)


@inline
def _load(data: Array, piece: Array, errors: Array, room: _Room) -> None:
    """Unpack a piece. A slip costs less in a long run of one base."""
    size, run = piece[LAST] - piece[FIRST], 0
    room.text[0] = UNKNOWN
    for index in range(1, size + 1):
        room.text[index] = min(base_code(data, piece[BYTE], piece[FIRST] + index - 1), UNKNOWN)
        run = min(run + 1, FIRST_MICROSATELLITE - 2) if room.text[index] == room.text[index - 1] else 1
        room.slips[0, index] = errors[DELETION, run + 1]
        room.slips[1, index] = _MATCH * (run > 1) - errors[INSERTION, run - 1]


@inline
def _band(piece: Array, place: int) -> tuple[int, int]:
    """The first and the last number of the piece's bases that an alignment may have used up at this place."""
    size, along = piece[LAST] - piece[FIRST], place + 1 - piece[LOW]
    return min(max(along + piece[BEHIND], 0), size), max(min(along + piece[AHEAD], size), 0)


@inline
def _fill_base(node: int, piece: Array, lone_loss: float, room: _Room) -> None:
    """The cells of a node that spells a base. Long gaps open only on the reference."""
    best, back, text, gap, opened = room.best, room.back, room.text, room.gap, room.opened
    width, late = piece[LAST] - piece[FIRST] + 1, _LEFTWARDS * np.float32(node)
    here, before, code = node * width, room.nodes[node, _PREVIOUS] * width, room.nodes[node, _CODE]
    on_reference, inserted, inserted_from = room.nodes[node, _WAY] < 0, _NEVER, 0
    floor, opening = -_CLIP if piece[LOOSE_HEAD] else _NEVER, _OPEN + late
    best[here], back[here] = -_SLIDE * (room.nodes[node, _PLACE] + 1 - piece[LOW]) * (not piece[LOOSE_HEAD]), -1
    low, high = _band(piece, room.nodes[node, _PLACE])
    for index in range(max(low, 1), high + 1):
        at, cell, above = np.uint64(index), np.uint64(here + index), np.uint64(before + index)
        left = best[cell - np.uint64(1)]
        lost = best[above] - (room.slips[0, at] if text[at] == code else lone_loss) - late
        gained = left + room.slips[1, at] - late
        score, source = best[above - np.uint64(1)] + room.scores[node, text[at]], before + index - 1
        if lost > score:
            score, source = lost, before + index
        if gained > score:
            score, source = gained, here + index - 1
        if on_reference:
            gap[at], inserted = gap[at] - _EXTEND, inserted - _EXTEND
            if best[above] - opening > gap[at]:
                gap[at], opened[at] = best[above] - opening, before + index
            if left - opening > inserted:
                inserted, inserted_from = left - opening, here + index - 1
            if gap[at] > score:
                score, source = gap[at], opened[at]
            if inserted > score:
                score, source = inserted, inserted_from
        best[cell] = max(score, floor)
        back[cell] = source if score > floor else -1


@inline
def _fill_join(node: int, piece: Array, cost: float, room: _Room) -> None:
    """The cells of a node at which a candidate's way meets the reference again."""
    best, width, other = room.best, piece[LAST] - piece[FIRST] + 1, room.nodes[node, _OTHER]
    low, high = _band(piece, room.nodes[node, _PLACE])
    reached = _band(piece, room.nodes[other, _PLACE])[1]
    for index in range(low, high + 1):
        straight, around = room.nodes[node, _PREVIOUS] * width + index, other * width + index
        taken = index <= reached and best[around] - cost > best[straight]
        best[node * width + index] = best[around] - cost if taken else best[straight]
        room.back[node * width + index] = around if taken else straight


@inline
def _align(ways: Ways, count: int, piece: Array, lone_loss: float, room: _Room) -> int:
    """Fill the cells, and return the one at which the best alignment ends."""
    best, back, end, top = room.best, room.back, 0, _NEVER
    width = piece[LAST] - piece[FIRST] + 1
    for index in range(width):
        best[index] = -_CLIP * (index > 0) if piece[LOOSE_HEAD] else -_SLIDE * index
        back[index], room.gap[index] = -1, _NEVER
    for node in range(1, count):
        low, high = _band(piece, room.nodes[node, _PLACE])
        best[node * width + max(low - 1, 0)] = best[node * width + min(high + 1, width - 1)] = _NEVER
        if room.nodes[node, _OTHER] >= 0:
            _fill_join(node, piece, ways.cost[room.nodes[node, _WAY]], room)
            continue
        _fill_base(node, piece, lone_loss, room)
        short = piece[HIGH] - 1 - room.nodes[node, _PLACE]
        for index in range(low, high + 1 if piece[LOOSE_TAIL] or short < 8 else 0):
            left_out = _CLIP * (index < width - 1) if piece[LOOSE_TAIL] else _SLIDE * (short + width - 1 - index)
            if best[node * width + index] - left_out > top:
                end, top = node * width + index, best[node * width + index] - left_out
    return end


class _Shown(NamedTuple):
    keys: Array  # int64 (differences, 2): the piece, and the key
    inserted: Array  # uint8: the codes of each insertion that a key cannot spell and that is no candidate, end to end
    used: Array  # int64 (2): how much of each is filled


@inline
def _note(shown: _Shown, number: int, piece: Array, key: int, inserted: int) -> None:
    if key >= 0 and piece[START] <= key >> POSITION_SHIFT < piece[END]:
        shown.keys[shown.used[0], 0], shown.keys[shown.used[0], 1] = ~number if inserted else number, key
        shown.used[0], shown.used[1] = shown.used[0] + 1, shown.used[1] + inserted


@inline
def _trace(
    data: Array, pieces: Array, number: int, tracts: Tracts, ways: Ways, cell: int, room: _Room, shown: _Shown
) -> None:
    """Note the differences of an alignment, from its last cell backwards."""
    piece, nodes, back = pieces[number], room.nodes, room.back
    width = piece[LAST] - piece[FIRST] + 1
    while back[cell] >= 0:
        node, index, source = cell // width, cell % width, int64(back[cell])
        place, way = nodes[node, _PLACE], nodes[node, _WAY]
        if way >= 0:  # what differs within a candidate's own bases is left out
            if source // width == nodes[node, _OTHER]:
                _note(shown, number, piece, ways.key[way], int64(0))
        elif source // width != node and source % width != index:
            if room.text[index] != nodes[node, _CODE] and max(room.text[index], nodes[node, _CODE]) < UNKNOWN:
                _note(shown, number, piece, place << POSITION_SHIFT | int64(room.text[index]) << BASE_SHIFT, int64(0))
        else:
            is_loss = source % width == index
            while back[source] >= 0 and nodes[source // width, _WAY] < 0 and (
                back[source] % width == index if is_loss else back[source] // width == node
            ):  # fmt: skip
                source = int64(back[source])
            anchor, aligned, step = nodes[source // width, _PLACE], int64(0), source
            while back[step] == step - width - 1:
                aligned, step = aligned + 1, step - width - 1
            bases = Bases(data, piece[BYTE], piece[FIRST] + source % width - 1, aligned)
            if is_loss:
                _note(shown, number, piece, deletion_key(bases, tracts, anchor, place - anchor), int64(0))
            elif index - source % width <= MAX_INSERTION:
                size = index - source % width
                key = insertion_key(bases, tracts, anchor, size, shown.inserted[shown.used[1] :])
                _note(shown, number, piece, key, size * (size > PACKED_BASES))
        cell = source


@kernel
def realign(data: Array, pieces: Array, tracts: Tracts, ways: Ways, errors: Array) -> tuple[Array, Array]:
    """Rows of (piece, key) for each difference that the pieces show, and the codes of their new long insertions.

    The piece of such an insertion is given as -1 less its number. `errors` has the costs of an `ErrorRates.table`.
    """
    most_nodes = most_cells = longest = bases = 1
    for piece in pieces:
        count, size = piece[HIGH] - piece[LOW] + 1, piece[LAST] - piece[FIRST] + 1
        for way in range(np.searchsorted(ways.place, piece[LOW]), np.searchsorted(ways.place, piece[HIGH])):
            count += 1 + ways.length[way] * (ways.kind[way] == INSERTION)
        most_nodes, most_cells = max(most_nodes, count), max(most_cells, count * size)
        longest, bases = max(longest, size), bases + size
    room = _Room(
        np.empty((most_nodes, 5), np.int64),
        np.empty((most_nodes, 5), np.float32),
        np.empty(most_cells, np.float32),
        np.empty(most_cells, np.int32),
        np.empty(longest, np.uint8),
        np.empty((2, longest), np.float32),
        np.empty(longest, np.float32),
        np.empty(longest, np.int32),
    )
    shown = _Shown(np.empty((3 * bases, 2), np.int64), np.empty(bases, np.uint8), np.zeros(2, np.int64))
    for number in range(len(pieces)):
        piece = pieces[number]
        count = _build(tracts.codes, ways, piece[LOW], piece[HIGH], errors, room)
        _load(data, piece, errors, room)
        end = _align(ways, count, piece, errors[DELETION, 1], room)
        _trace(data, pieces, number, tracts, ways, end, room, shown)
    return shown.keys[: shown.used[0]].copy(), shown.inserted[: shown.used[1]].copy()
