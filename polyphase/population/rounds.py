"""One search of a window: first from founders and the panel, and then with the plants copying each other."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from polyphase.model.ragged import Array
from polyphase.population import tuning
from polyphase.population.founders import Founders
from polyphase.population.kernels.dosages import add_dosages
from polyphase.population.kernels.layout import Visit
from polyphase.population.kernels.visits import share, sweep
from polyphase.population.offers import Offer, new_pool
from polyphase.population.rates import CopyingRates
from polyphase.population.window import Window


class Search:
    """Founders pool the weak evidence of many plants, but are short. Other plants' haplotypes are long.

    If plants copied each other's results, each would hear its own errors come back. So a haplotype is passed through
    the founders and the panel before others may copy it.
    """

    def __init__(self, window: Window, rng: np.random.Generator) -> None:
        self.window, self.rng, self.chains, self.pool = window, rng, window.new_chains(rng), new_pool(window)
        count, teachers = tuning.FOUNDERS * window.needs_founders, window.teachers
        self.founders = Founders(count, window.data.frequency, teachers, rng)
        slots = tuning.SLOTS_BESIDE_FOUNDERS * window.population.panel.any() if count else tuning.PANEL_SLOTS
        self.sources = Offer(window, self.pool, self.founders.odds, teachers[:0], slots)
        self.rates = CopyingRates.first(window)
        self.rounds = (tuning.SEARCH_ROUNDS, tuning.COPYING_ROUNDS) if count else tuning.PANEL_ROUNDS
        self.everyone = np.arange(len(window.typed))
        self.doubts = self.sources.rooms[0].doubts

    def learn(self) -> None:
        rounds = self.rounds[0]
        followers = np.setdiff1d(self.everyone, self.window.teachers)
        for number in range(rounds):
            self._teach(
                number, listen=True, others=followers if number >= rounds - tuning.FOLLOWING_ROUNDS else followers[:0]
            )
            if not self.window.noise_is_known and number in [int(share * rounds) for share in tuning.NOISE_ROUNDS]:
                self.window.refit_noise(self.chains)
        self.window.noise_is_known = True

    def copy(self, predictions: Array) -> None:
        """Add the dosages that the last rounds predict to (plants, rows, dosages)."""
        window, rates = self.window, replace(self.rates)
        offer = Offer(window, self.pool, self.founders.odds[:, :0].copy(), window.teachers, tuning.SLOTS)
        followers = np.setdiff1d(self.everyone, window.teachers)
        for number in range(self.rounds[1]):
            if number:
                self._teach(number, listen=False, others=followers[:0])
            model, seen = (
                (window.data, window.track, rates.as_arrays(), offer.templates(self.rng, True)),
                rates.new_tallies(),
            )
            sweep(model, self.everyone, self._visit(number, True, False), self.chains, offer.rooms, seen)
            share(window.data, self.chains, followers, self.pool)
            rates.refit(seen, self.everyone, in_detail=True)
            if number >= self.rounds[1] - tuning.AVERAGED_ROUNDS:
                add_dosages(self.chains.predicted, window.data.ploidy, predictions)
        self.rates, self.doubts = rates, offer.rooms[0].doubts

    def _teach(self, number: int, listen: bool, others: Array) -> None:
        """A round with the founders and the panel, after which the teachers' haplotypes are in the pool."""
        templates = self.sources.templates(self.rng, indexed=number > 0)
        model, seen = (self.window.data, self.window.track, self.rates.as_arrays(), templates), self.rates.new_tallies()
        visit = self._visit(number, listen, teach=True)
        for turn, fold in enumerate(self.founders.taught_by(self.rng)):
            sweep(
                model, others[: 0 if turn else None], visit._replace(teach=False), self.chains, self.sources.rooms, seen
            )
            sweep(model, fold, visit, self.chains, self.sources.rooms, seen)
        share(self.window.data, self.chains, visited := np.append(self.window.teachers, others), self.pool)
        if listen and len(visited):
            self.rates.refit(seen, visited, in_detail=not self.window.needs_founders)

    def _visit(self, number: int, listen: bool, teach: bool) -> Visit:
        return Visit(number % 2 == 1, listen, teach, int(self.rng.integers(2**62)))
