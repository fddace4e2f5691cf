"""The best path through a table of scores, and how sure its pieces are."""

import numpy as np

from polyphase.compiled.jit import inline, kernel
from polyphase.model.ragged import Array


@kernel
def best_paths(score: Array, cost: Array, out: Array) -> None:
    """For each table of `score` (tables, steps, states), a path of high total score less the `cost` of its changes.

    It is Viterbi's algorithm with changes allowed only out of the leading state, which is exact if all cost the same.
    """
    steps, states = score.shape[1:]
    total, came_from = np.empty(states), np.empty((steps, states), np.int64)
    for table in range(len(score)):
        leader = 0
        for state in range(states):
            total[state] = 0.0
        for step in range(steps):
            previous, lead = leader, total[leader]
            for state in range(states):
                changed = lead - cost[previous, state]
                came_from[step, state] = previous if changed > total[state] else state
                total[state] = max(changed, total[state]) + score[table, step, state]
                leader = state if state == 0 or total[state] > total[leader] else leader
        for step in range(steps - 1, -1, -1):
            out[table, step] = leader
            leader = came_from[step, leader]


@kernel
def keep_chromatids(homologues: Array) -> None:
    """Reorder (tables, steps, chromatids) so that a homologue which stays from one step to the next keeps its place."""
    for table in range(len(homologues)):
        for step in range(1, homologues.shape[1]):
            before, now = homologues[table, step - 1], homologues[table, step]
            for place in range(len(now)):
                for other in range(len(now)):
                    if now[place] != before[place] and now[other] == before[place] and now[other] != before[other]:
                        now[place], now[other] = now[other], now[place]


@inline
def _in_doubt(held: Array, copies: Array, homologue: int, tail: float) -> bool:
    """Whether a gamete's expected copies of a homologue stray from those that its chromatids are said to hold."""
    excess = copies[homologue]
    for own in held:
        excess -= own == homologue
    return bool(abs(excess) > tail)


@kernel
def describe_pieces(
    homologues: Array, copies: Array, pieces: Array, ends: Array, tail: float, chance: Array, bounds: Array
) -> None:
    """Each piece's mean `chance`, and the `bounds` (2, pieces): the nearest sure bins around the crossover before it.

    `homologues` is (bins, samples, 2, chromatids) and `copies` (samples, 2, bins, ploidy). `pieces` (pieces, 4) holds
    the sample, side, chromatid and first bin, in order, and `ends` the bin after the last.
    """
    for piece in range(len(pieces)):
        sample, side, chromatid, first = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2], pieces[piece, 3]
        held, expected, total = homologues[:, sample, side], copies[sample, side], 0.0
        after, before = held[first, chromatid], held[first - 1, chromatid]
        for bin_ in range(first, ends[piece]):
            total += min(expected[bin_, after], 1.0)
        chance[piece] = total / (ends[piece] - first)
        for end in range(2 if first else 0):
            bin_, limit = (first, ends[piece] - 1) if end else (first - 1, pieces[piece - 1, 3])
            while (
                bin_ != limit
                and _in_doubt(held[bin_], expected[bin_], before, tail)
                and _in_doubt(held[bin_], expected[bin_], after, tail)
            ):
                bin_ += 1 if end else -1
            bounds[end, piece] = bin_
