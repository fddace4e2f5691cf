"""Bit-parallel edit distance (Myers 1999, in Hyyrö's notation), with ends that may slip."""

import numpy as np

from polyphase.compiled.bits import count_bits
from polyphase.compiled.jit import inline, int64
from polyphase.model.ragged import Array

HALF_WORD = 31  # the longest pattern of `two_distances`
_ONE = np.uint64(1)


@inline
def edit_distance(
    masks: Array, word: int, size: int, text: Array, length: int, lead: int, trail: int, carry: Array
) -> int:
    """Edits between a pattern of `size` bases, whose masks start at row `word`, and the first `length` codes of `text`.

    Up to `lead` codes at the text's start and `trail` at its end are free. Where the read stops, the number n is given
    as -1 - n, and any part of that end of the pattern may be free instead. `carry` is scratch as long as the text.
    """
    best, corner, free_start, free_end = size + length, 0, max(lead, ~lead), max(trail, ~trail)
    for done in range(0, size, 64):
        rows = min(size - done, 64)
        bottom = np.uint64(rows - 1)
        up, down = np.uint64(0) if lead < 0 else ~np.uint64(0), np.uint64(0)
        score = 0 if lead < 0 else done + rows
        least = score if length <= free_end else size + length
        for column in range(length):
            at = np.uint64(column)
            entering = np.uint64(carry[at]) if done else np.uint64(column >= free_start)  # bit 0 is +1 and bit 1 is -1
            equal = masks[np.uint64(word + (done >> 6)), text[at]]
            vertical = equal | down
            equal |= entering >> _ONE
            horizontal = ((equal & up) + up ^ up) | equal
            plus, minus = down | ~(horizontal | up), up & horizontal
            rise, fall = plus >> bottom & _ONE, minus >> bottom & _ONE
            carry[at] = rise | fall << _ONE
            score += int64(rise) - int64(fall)
            plus, minus = plus << _ONE | entering & _ONE, minus << _ONE | entering >> _ONE
            up, down = minus | ~(vertical | plus), plus & vertical
            if column + 1 + free_end >= length:
                least = min(least, score)
        if trail < 0:
            corner = corner if done else max(length - free_start, 0)
            for row in range(rows):
                corner += int64(up >> np.uint64(row) & _ONE) - int64(down >> np.uint64(row) & _ONE)
                best = min(best, corner)
        if done + rows == size:
            best = min(best, least)
    return best


@inline
def two_distances(
    masks: Array, word: int, size: int, other_size: int, text: Array, length: int, lead: int, trail: int
) -> tuple[int, int]:
    """`edit_distance` for the patterns at `word` and the next, half a word each. Neither end may be negative."""
    half, starts, inside = np.uint64(32), np.uint64(1 << 32 | 1), np.uint64(0x7FFFFFFF7FFFFFFF)
    rows, other_rows = np.uint64((1 << size) - 1), np.uint64((1 << other_size) - 1) << half
    up, down = inside, np.uint64(0)
    best, other_best = (size, other_size) if length <= trail else (size + length, other_size + length)
    for column in range(length):
        code = text[np.uint64(column)]
        equal = masks[np.uint64(word), code] | masks[np.uint64(word + 1), code] << half
        vertical = equal | down
        horizontal = ((equal & up) + up ^ up) | equal
        plus = ((down | ~(horizontal | up)) & inside) << _ONE | (starts if column >= lead else np.uint64(0))
        up, down = ((up & horizontal) << _ONE | ~(vertical | plus)) & inside, plus & vertical
        if column + 1 + trail >= length:
            top = max(column + 1 - lead, 0)
            best = min(best, top + count_bits(up & rows) - count_bits(down & rows))
            other_best = min(other_best, top + count_bits(up & other_rows) - count_bits(down & other_rows))
    return best, other_best
