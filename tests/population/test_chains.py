"""The visit to a plant, against enumerations."""

from itertools import product

import numpy as np
import pytest

from polyphase.compiled.batches import vectors
from polyphase.counts.rows import Rows
from polyphase.model import ReadMatrix
from polyphase.model.markers import Chunk
from polyphase.population.contract import Population
from polyphase.population.kernels.layout import Visit
from polyphase.population.kernels.visits import sweep
from polyphase.population.offers import Offer, new_pool
from polyphase.population.rates import CopyingRates
from polyphase.population.window import Window


class OnePlant:
    """With a panel of templates, or with 16 founders."""

    def __init__(self, ploidy, panel, counts=None, reads=None, founders=0, slots=16, mutation=0.05, jumps=1.5):
        self.rng, markers, none = np.random.default_rng(ploidy), panel.shape[1], np.empty(0, np.int64)
        counts = self.rng.integers(1, 4, (markers, 2)) if counts is None else counts
        chunk = Chunk(0, np.full(markers, 2), np.uint16(counts).reshape(-1, 1), reads={0: reads} if reads else {})
        rows = Rows.of(chunk, np.array([ploidy]), none)
        population = Population(rows, none, np.arange(markers), None, np.int8(panel), none, np.full((1, 2), -1))
        self.window = Window(population, self.rng)
        self.window.data.typed[:] = self.window.typed
        self.chains, self.rates = self.window.new_chains(self.rng), CopyingRates.first(self.window)
        self.rates.mutation, self.rates.jumps = np.log(mutation / (1 - mutation)), jumps
        self.offer = Offer(self.window, new_pool(self.window), vectors(markers, founders // 16), none, slots)
        self.room = self.offer.rooms[0]

    def visit(self, leftwards=False, listen=True, teach=False, indexed=False):
        model = self.window.data, self.window.track, self.rates.as_arrays(), self.offer.templates(self.rng, indexed)
        seen = self.rates.new_tallies()
        sweep(model, np.array([0]), Visit(leftwards, listen, teach, 1), self.chains, self.offer.rooms, seen)
        return seen


def soft_panel(markers, templates=15):
    return np.random.default_rng(0).integers(0, 128, (templates, markers))


def columns(ploidy):
    return np.array(list(product([0, 1], repeat=ploidy)))


def message_from(weights, predicted):
    """Each chain's, given a weight for each column."""
    bits = columns(len(predicted))
    joint = weights * np.where(bits, predicted, 1 - predicted).prod(axis=1)
    present, absent = joint @ bits / predicted, joint @ (1 - bits) / (1 - predicted)
    return present / (present + absent)


@pytest.mark.parametrize("leftwards", [False, True])
def test_predictions_are_those_of_all_paths(leftwards):
    plant = OnePlant(3, soft_panel(4))
    plant.chains.message[:] = plant.rng.uniform(0.05, 0.95, plant.chains.message.shape)
    plant.visit(leftwards, listen=False)
    alleles = 0.95 * plant.offer.pool[plant.room.slots[0]] / 127 + 0.05 * plant.window.data.frequency
    paths, jump = np.array(list(product(range(16), repeat=4))), plant.rates.as_arrays().jump[1:-1]
    prior = (jump / 16 + (1 - jump) * (np.diff(paths) == 0)).prod(axis=1)
    along = alleles[paths, np.arange(4)]
    for chain, row in product(range(3), range(4)):
        message = plant.chains.message[0, :, chain]
        weight = prior * np.delete(along * message + (1 - along) * (1 - message), row, axis=1).prod(axis=1)
        assert plant.chains.predicted[0, row, chain] == pytest.approx(weight @ along[:, row] / weight.sum(), abs=1e-4)


@pytest.mark.parametrize("ploidy", range(2, 9))
def test_messages_are_those_of_all_columns(ploidy):
    plant = OnePlant(ploidy, soft_panel(6))
    plant.chains.message[:] = plant.rng.uniform(0.05, 0.95, plant.chains.message.shape)
    seen, fit = plant.visit(), 0
    for likelihood, predicted, message in zip(
        plant.window.data.likelihood[0], *(own[0] for own in plant.chains[1::-1]), strict=True
    ):
        weights = likelihood[columns(ploidy).sum(axis=1)]
        assert message == pytest.approx(message_from(weights, predicted), abs=1e-4)
        fit += np.log(weights @ np.where(columns(ploidy), predicted, 1 - predicted).prod(axis=1))
    assert seen.fit[0] == pytest.approx(fit, abs=1e-3)


@pytest.mark.parametrize("ploidy", [2, 5, 8])
def test_a_read_has_one_origin_at_both_its_markers(ploidy):
    plant = OnePlant(ploidy, soft_panel(2), reads=ReadMatrix.from_dense([[1, 0]], 20), jumps=0.01)
    plant.chains.message[:] = plant.rng.uniform(0.05, 0.95, plant.chains.message.shape)
    plant.visit()
    (first, second), bits = plant.chains.predicted[0], columns(ploidy)
    origin = 0.01 + 0.98 * first
    weights = np.where(bits, 0.01, 0.99) @ (origin / origin.sum())
    assert plant.chains.message[0, 1] == pytest.approx(message_from(weights, second), abs=1e-3)
    prior, dosage = np.where(bits, second, 1 - second).prod(axis=1), bits.sum(axis=1)
    by_dosage = np.bincount(dosage, prior * weights) / np.bincount(dosage, prior)
    assert plant.chains.with_reads[0, 1] == pytest.approx(by_dosage / by_dosage.max(), abs=2e-3)


def test_a_founder_learns_the_odds_that_a_chain_gives_it():
    plant = OnePlant(2, np.empty((0, 1)), founders=16, slots=0)
    plant.offer.founders[:] = before = plant.rng.uniform(0.2, 5, 16)
    plant.chains.message[0, 0] = 0.9, 0.5
    plant.visit(listen=False, teach=True)
    for founder, after in enumerate(plant.offer.founders.ravel()):
        chances = np.where(np.arange(16) == founder, [[0], [1]], before / (1 + before))
        absent, present = 0.1 + 0.8 * (0.95 * chances.mean(axis=1) + 0.05 * plant.window.data.frequency[0])
        assert after / before[founder] == pytest.approx(present / absent, rel=1e-3)


@pytest.mark.parametrize("leftwards", [False, True])
def test_a_switch_is_mended(leftwards):
    panel = np.random.default_rng(0).integers(0, 2, (15, 200))
    truth = panel[:2].T
    plant = OnePlant(2, 127 * panel, 20 * np.column_stack([2 - truth.sum(axis=1), truth.sum(axis=1)]), mutation=0.001)
    plant.chains.message[0] = 0.01 + 0.98 * np.vstack([truth[:90], truth[90:, ::-1]])
    plant.visit(leftwards)
    plant.visit(not leftwards)
    assert sorted((plant.chains.predicted[0].T > 0.5).tolist()) == sorted((truth.T > 0).tolist())
    differing = np.flatnonzero(np.ptp(truth, axis=1))
    assert plant.room.doubts[0, differing[0] : differing[-1]].min() > 30


def test_the_index_finds_each_piece_of_a_mosaic_in_a_large_panel():
    rng = np.random.default_rng(1)
    panel, pieces = rng.integers(0, 2, (3000, 1024)), np.repeat(rng.choice(3000, (4, 4), replace=False), 256, axis=1)
    truth = panel[pieces, np.arange(1024)]
    plant = OnePlant(4, 127 * panel, slots=32, mutation=0.001)
    plant.offer.pool[:4] = 127 * (truth ^ (rng.random(truth.shape) < 0.02))
    plant.chains.message[0] = 0.02 + 0.96 * truth.T
    plant.visit(listen=False, indexed=True)
    assert ((plant.chains.predicted[0].T > 0.5) == truth).mean() > 0.95
    assert all(len(set(slots)) == 32 and slots.min() >= 4 for slots in plant.room.slots)
    assert (plant.offer.rooms[1].seated < 0).all() and (plant.offer.rooms[1].listed < 0).all()
