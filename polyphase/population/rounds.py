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
from polyphase.population.self_check import claimed_by_chains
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
        slots = tuning.SLOTS_BESIDE_FOUNDERS * bool(len(window.population.panel)) if count else tuning.FEWER_SLOTS
        self.sources = Offer(window, self.pool, self.founders.odds, teachers[:0], slots)
        self.rates = CopyingRates.first(window)
        self.rounds = tuning.ROUNDS if count else tuning.PANEL_ROUNDS
        self.followers = np.setdiff1d(np.arange(len(window.typed)), teachers)
        self.doubts = self.sources.rooms[0].doubts
        self._turns = 0

    def find_founders(self, most_rounds: int) -> bool:
        """Returns whether they were found. With few plants or many copies, nothing may show for dozens of rounds."""
        self.rates.mutation, shares = np.log(tuning.FINDING_MUTATION), [0.0, 0.0]
        for _ in range(most_rounds):
            self._teach(listen=True, others=self.followers[:0])
            shares.append(claimed_by_chains(self.window, self.chains.predicted))
            if shares[-1] > tuning.WELL_EXPLAINED and shares[-1] - shares[-3] < tuning.STILL_GAINING:
                break
        self.rates = replace(CopyingRates.first(self.window), jumps=self.rates.jumps)
        return shares[-1] > tuning.WELL_EXPLAINED

    def settle(self) -> None:
        """Rounds at a low rate of mutation, in which the data's own noise shows."""
        rounds = self.rounds[0]
        for number in range(rounds):
            self._teach(listen=True, others=self.followers[: None if number >= rounds - tuning.FOLLOWING_ROUNDS else 0])
            if not self.window.noise_is_known and number in [int(share * rounds) for share in tuning.NOISE_ROUNDS]:
                self.window.refit_noise(self.chains)
        self.window.noise_is_known = True

    def copy(self, predictions: Array) -> None:
        """Add the dosages that the last rounds predict to (plants, rows, dosages)."""
        window, rates, everyone = self.window, replace(self.rates), np.arange(len(self.window.typed))
        slots = tuning.SLOTS if len(window.bin_of) < tuning.BINS * tuning.MOST_IN_A_BIN else tuning.FEWER_SLOTS
        offer = Offer(window, self.pool, self.founders.odds[:, :0].copy(), window.teachers, slots)
        for number in range(self.rounds[1]):
            if number:
                self._teach(listen=False, others=self.followers[:0])
            model = window.data, window.track, rates.as_arrays(), offer.templates(self.rng, indexed=True)
            sweep(
                model,
                everyone,
                self._visit(listen=True, teach=False),
                self.chains,
                offer.rooms,
                seen := rates.new_tallies(),
            )
            share(window.data, self.chains, self.followers, self.pool)
            rates.refit(seen, everyone, in_detail=True)
            if number >= self.rounds[1] - tuning.AVERAGED_ROUNDS:
                add_dosages(self.chains.predicted, window.data.ploidy, predictions)
        self.rates, self.doubts = rates, offer.rooms[0].doubts

    def _teach(self, listen: bool, others: Array) -> None:
        """A round with the founders and the panel, after which the teachers and `others` are in the pool."""
        window, rooms, seen = self.window, self.sources.rooms, self.rates.new_tallies()
        model = window.data, window.track, self.rates.as_arrays(), self.sources.templates(self.rng, self._turns > 0)
        visit = self._visit(listen, teach=True)
        for number, fold in enumerate(self.founders.taught_by(self.rng)):
            if number == 0:
                sweep(model, others, visit._replace(teach=False), self.chains, rooms, seen)
            sweep(model, fold, visit, self.chains, rooms, seen)
        share(window.data, self.chains, visited := np.append(window.teachers, others), self.pool)
        if listen and len(visited):
            self.rates.refit(seen, visited, in_detail=not window.needs_founders)

    def _visit(self, listen: bool, teach: bool) -> Visit:
        """New messages are made from each end in turn."""
        self._turns += listen
        return Visit(self._turns % 2 == 0, listen, teach, int(self.rng.integers(2**62)))
