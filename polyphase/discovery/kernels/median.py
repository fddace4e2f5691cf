"""The sequence with the least summed edit distance to some reads, by hill climbing."""

import numpy as np

from polyphase.compiled.jit import int64, kernel, leaf
from polyphase.model.ragged import Array


@leaf
def _fill(draft: Array, text: Array, backwards: int, distances: Array) -> None:
    """`distances[i, j]`: the edits between the first i codes of the draft and the first j of the text, or the last."""
    for i in range(len(draft) + 1):
        for j in range(len(text) + 1):
            distances[i, j] = i + j
            if i and j:
                differ = draft[len(draft) - i] != text[len(text) - j] if backwards else draft[i - 1] != text[j - 1]
                distances[i, j] = min(
                    distances[i - 1, j - 1] + differ, distances[i - 1, j] + 1, distances[i, j - 1] + 1
                )


@kernel
def distances_after_edits(draft: Array, texts: Array, offsets: Array) -> Array:
    """The summed distance to the texts after each single edit of the draft.

    Returns (places, 2, 5): for each place, with none or one of the draft's codes removed there, and a code put in; the
    code 4 puts nothing in. Joining the distances of prefixes and suffixes gives them all in one pass.
    """
    size, totals = len(draft), np.zeros((len(draft), 2, 5), np.int64)
    for number in range(len(offsets) - 1):
        text = texts[offsets[number] : offsets[number + 1]]
        before, after = np.empty((size + 1, len(text) + 1), np.int64), np.empty((size + 1, len(text) + 1), np.int64)
        _fill(draft, text, int64(0), before)
        _fill(draft, text, int64(1), after)
        for place in range(size):
            for removed in range(2):
                rest = after[size - place - removed]
                for code in range(5):
                    least = size + len(text) + 1
                    for j in range(len(text) + 1):
                        least = min(least, before[place, j] + rest[len(text) - j] + (code < 4))
                        if code < 4 and j < len(text):
                            least = min(least, before[place, j] + rest[len(text) - j - 1] + (text[j] != code))
                    totals[place, removed, code] += least
    return totals
