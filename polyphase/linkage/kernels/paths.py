"""The best path through a table of scores."""

import numpy as np

from polyphase.compiled.jit import kernel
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
