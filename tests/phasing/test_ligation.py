"""Windows, and the joins between them."""

from itertools import pairwise, permutations

import numpy as np
import pytest
from helpers_evaluation import rows
from helpers_pipeline import calls_of, stretch_of

from polyphase.model import ABSENT, CohortCalls, Status, heterozygous, name_sets
from polyphase.phasing.ligation.ligate import Piece, join_windows, match_haplotypes
from polyphase.phasing.ligation.placement import place_blocks
from polyphase.phasing.windows import Sizing, Window, cohort_margin, plan_tasks, plan_windows


def bounds(positions, sizing, cuts=()):
    whole = stretch_of(positions)
    parts = [whole[start:stop] for start, stop in pairwise([0, *cuts, len(whole)])]
    found = list(plan_windows(parts, sizing))
    assert all(np.array_equal(one.stretch.sites.position, positions[one.first :][: len(one.stretch)]) for one in found)
    return [(one.first, one.first + one.start, one.first + one.stop, one.first + len(one.stretch)) for one in found]


@pytest.mark.parametrize(
    "sizing",
    [
        Sizing(1, 600, 16),
        Sizing(1, 25_000, 16),
        *(Sizing(n, 600 * (n > 30), cohort_margin(n)) for n in (30, 200, 2000)),
    ],
)
def test_cores_tile_the_contig_however_it_is_read(sizing):
    rng = np.random.default_rng(1)
    positions = rng.geometric(1 / 100, 80_000).cumsum()
    found = bounds(positions, sizing)
    assert found == bounds(positions, sizing, np.unique(rng.integers(1, len(positions), 300)).tolist())
    assert [start for _, start, _, _ in found] == [0] + [stop for _, _, stop, _ in found[:-1]]
    assert found[-1][2] == len(positions) and len(found) >= 8
    for (_, _, boundary, high), (low, *_) in pairwise(found):
        assert min(boundary - low, high - boundary) >= sizing.margin_sites
        assert (
            min(positions[boundary] - positions[low - 1], positions[high] - positions[boundary - 1]) > sizing.read_span
        )
    assert max(high - low for low, _, _, high in found) * sizing.samples < 700_000
    assert sum(high - low for low, _, _, high in found) < (1.12 if sizing.samples < 100 else 1.3) * len(positions)


def test_amplicons_and_small_contigs_share_a_task():
    sizing = Sizing(20, 300, 300)
    amplicons = (np.arange(100)[:, None] * 1_000_000 + np.arange(10) * 10).ravel()
    assert len(bounds(amplicons, sizing)) == 1
    contigs = [stretch_of(np.arange(5) * 10, f"c{number}") for number in range(200)]
    assert [len(task) for task in plan_tasks(plan_windows(contigs, sizing), sizing)] == [200]


def test_rows_match_exactly_when_some_order_makes_them_equal():
    rng = np.random.default_rng(2)
    for _ in range(300):
        left = rng.integers(0, 2, (4, 4)).astype(np.int8)
        right = rng.permuted(left, axis=1) if rng.random() < 0.5 else left[:, rng.permutation(4)]
        orders = [order for order in permutations(range(4)) if (right[:, order] == left).all()]
        match = match_haplotypes(left, right, 2)
        assert (match is not None) == bool(orders)
        if match:
            assert tuple(match.order) in orders
            assert (match.tied == (left[:, :, None] == left[:, None, :]).all(axis=0)).all()


def test_a_stray_site_is_tolerated_only_far_from_the_seam():
    left = rows("1000 0100 1000 0100 1000 0100 1000 0100 1000 0100 0010")
    for stray, matched in (0, True), (5, False), (6, False):
        right = left.copy()
        right[stray] = [0, 0, 0, 1]
        assert (match_haplotypes(left, right[:, ::-1].copy(), 6) is not None) == matched


def test_twelve_rows_match_without_trying_orders():
    left, order = np.eye(12, dtype=np.int8), np.random.default_rng(3).permutation(12)
    assert (left[:, order][:, match_haplotypes(left, left[:, order], 6).order] == left).all()


def random_case(rng, sites=120):
    """Haplotypes with long identical stretches and a deletion, and true sets that interleave."""
    truth = rng.integers(0, 2, (sites, 4)).astype(np.int8)
    for start in rng.integers(0, sites, 4):
        one, two = rng.choice(4, 2, replace=False)
        truth[start : start + 35, one] = truth[start : start + 35, two]
    truth[rng.integers(sites) :, rng.integers(4)][:30] = ABSENT
    sets = 2 * np.cumsum(rng.random(sites) < 0.015) + (rng.random(sites) < rng.choice([0, 0.3]))
    return truth, np.where(heterozygous(truth) & (rng.random(sites) < 0.95), sets, -1)


def answers(truth, sets, rng, given=None, core=20, margin=6):
    """Windows that are each right as far as they can see, with each set's rows in an order of their own."""
    whole = stretch_of(np.arange(len(truth)) * 10, calls=given)
    for start in range(0, len(truth), core):
        low, high = max(0, start - margin), min(len(truth), start + core + margin)
        haplotypes, labels = truth[low:high].copy(), name_sets(sets[low:high])
        for label in set(labels.tolist()):
            haplotypes[labels == label] = haplotypes[labels == label][:, rng.permutation(4)]
        window = Window(whole[low:high], low, start - low, min(start + core, high) - low, high == len(truth))
        yield Piece(window, calls_of(haplotypes, labels), [])


def cores(pieces):
    return CohortCalls.joined([piece.calls[piece.window.core] for piece in pieces])


def same_rows(one, two):
    return sorted(map(bytes, one.T.copy())) == sorted(map(bytes, two.T.copy()))


@pytest.mark.parametrize("seed", range(60))
def test_joined_sets_are_never_wrong(seed):
    rng = np.random.default_rng(seed)
    truth, sets = random_case(rng)
    calls = cores(join_windows(answers(truth, sets, rng), np.array([4]), stitched=True))
    labels, read_labels = calls.phase_set[:, 0], calls.read_phase_set[:, 0]
    assert ((labels >= 0) == (calls.status[:, 0] == Status.PHASED)).all()
    for label in set(labels.tolist()) - {-1}:
        members = np.flatnonzero(labels == label)
        assert len(members) > 1 and label == 10 * members[0] + 1 and len(set(sets[members])) == 1
        assert same_rows(calls.haplotypes[members, 0], truth[members])
    assert (read_labels == labels).all()


def test_a_set_crosses_windows_until_identical_rows_part():
    truth = np.tile(rows("1000 0100 0010 0001"), (25, 1))
    truth[50:70] = np.tile(rows("1100 0010 0001 0011"), (5, 1))
    pieces = answers(truth, np.zeros(100, int), np.random.default_rng(0))
    labels = cores(join_windows(pieces, np.array([4]), stitched=False)).phase_set[:, 0]
    assert labels.tolist() == [1] * 72 + [721] * 28


def test_windows_that_disagree_at_the_seam_are_not_joined():
    truth = np.tile(rows("1000 0100 0010 0001"), (10, 1))
    pieces = list(answers(truth, np.zeros(40, int), np.random.default_rng(0)))
    switched = pieces[1].calls.haplotypes[6:, 0]
    switched[:] = switched[:, [1, 0, 2, 3]]
    assert cores(join_windows(pieces, np.array([4]), stitched=False)).phase_set[:, 0].tolist() == [1] * 20 + [201] * 20


@pytest.mark.parametrize("seed", range(60))
def test_placed_blocks_move_whole_and_their_joins_are_never_wrong(seed):
    rng = np.random.default_rng(seed)
    truth, sets = random_case(rng)
    sets = np.where(sets >= 0, sets // 2, -1)
    blocks = np.where(
        heterozygous(truth), 1000 * sets + np.cumsum(rng.random(len(truth)) < rng.choice([0.03, 0.3])), -1
    )
    blocks[(rng.random(len(truth)) < 0.05) | (sets < 0)] = -1
    shuffled = np.sort(truth)
    for block in set(blocks.tolist()) - {-1}:
        shuffled[blocks == block] = truth[blocks == block][:, rng.permutation(4)]
    pieces = answers(truth, sets, rng, calls_of(shuffled, blocks), margin=12)
    calls = cores(place_blocks(pieces, np.array([4])))
    labels = calls.phase_set[:, 0]
    for block in set(blocks.tolist()) - {-1}:
        members = blocks == block
        assert len(set(labels[members])) == 1 and labels[members][0] > 0
        assert set(calls.read_phase_set[members, 0]) == {10 * members.argmax() + 1}
        assert same_rows(calls.haplotypes[members, 0], shuffled[members])
    for label in set(labels.tolist()) - {-1}:
        assert label == 10 * (labels == label).argmax() + 1
        assert same_rows(calls.haplotypes[labels == label, 0], truth[labels == label])


def test_placed_blocks_are_joined_across_windows():
    truth, rng = np.tile(rows("1000 0100 0010 0001"), (25, 1)), np.random.default_rng(0)
    blocks = np.repeat([0, 1, 2, 3], [7, 55, 18, 20])
    shuffled = np.vstack([truth[blocks == block][:, rng.permutation(4)] for block in range(4)])
    calls = cores(
        place_blocks(answers(truth, np.zeros(100, int), rng, calls_of(shuffled, blocks), margin=12), np.array([4]))
    )
    assert set(calls.phase_set[:, 0]) == {1} and same_rows(calls.haplotypes[:, 0], truth)
