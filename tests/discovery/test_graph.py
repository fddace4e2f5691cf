"""Realignment to the reference with its candidates, against a plain alignment to each haplotype."""

from itertools import product

import numpy as np
import pytest

from polyphase.discovery.kernels import graph
from polyphase.discovery.kernels.gaps import CONTEXTS, Tracts, find_repeats
from polyphase.discovery.kernels.pileup import DELETION, INSERTION, SNV

MISMATCH, GAP = 4.0, 5.0
ERRORS = np.where(np.arange(3)[:, None] == SNV, MISMATCH, np.full(CONTEXTS, GAP)).astype(np.float32)


def plain_score(text, haplotype):
    row = -GAP * np.arange(len(text) + 1)
    for code in haplotype:
        above, row = row, row - GAP
        for at, own in enumerate(text):
            gained = row[at] - GAP + np.log(4) * (at > 0 and own == text[at - 1])
            row[at + 1] = max(row[at + 1], gained, above[at] + np.log(4) - MISMATCH * (own != code))
    return row[-1]


def spelled(codes, ways, taken):
    haplotype = codes.tolist()
    for way in np.flatnonzero(taken)[::-1]:
        after, length = ways.place[way] + 1, ways.length[way]
        own = ways.codes[ways.first_code[way] : ways.first_code[way + 1]].tolist()
        haplotype[after : after + length * (ways.kind[way] == DELETION)] = own
    return haplotype


@pytest.mark.parametrize("seed", range(12))
def test_a_read_takes_the_gaps_of_the_haplotype_that_fits_it_best(seed):
    rng = np.random.default_rng(seed)
    codes, kinds, lengths = (
        rng.integers(4, size=90).astype(np.uint8),
        rng.choice([DELETION, INSERTION], 3),
        rng.integers(2, 9, 3),
    )
    edges = np.append(0, (lengths * (kinds == INSERTION)).cumsum())
    keys, costs = np.arange(3) + (1 << 62), rng.uniform(0.5, 3, 3).astype(np.float32)
    places, inserted = np.array([25, 40, 55]), rng.integers(4, size=edges[-1]).astype(np.uint8)
    ways = graph.Ways(keys, places, kinds, lengths, costs, edges, inserted)
    text = np.array(spelled(codes, ways, rng.random(3) < 0.5))
    text[rng.integers(15, len(text) - 15, 3)] = rng.integers(4, size=3)
    nibbles = np.append(1 << text, [0] * (len(text) % 2)).astype(np.uint8)
    piece = np.zeros((1, graph.COLUMNS), np.int64)
    piece[0, [graph.LAST, graph.HIGH, graph.END]] = len(text), len(codes), 1 << 62
    piece[0, [graph.BEHIND, graph.AHEAD]] = -30, 30
    rows, _ = graph.realign(nibbles[::2] << 4 | nibbles[1::2], piece, Tracts(codes, *find_repeats(codes)), ways, ERRORS)
    best = max(
        product([False, True], repeat=3),
        key=lambda taken: plain_score(text, spelled(codes, ways, taken)) - costs @ taken,
    )
    assert tuple(np.isin(keys, rows[:, 1])) == best
