"""What a run adds up over its windows, for its table of plants and its summary."""

from __future__ import annotations

from collections import Counter

import numpy as np
import pandas as pd

from polyphase.evidence.roster import Roster
from polyphase.imputing.tasks import Solved
from polyphase.model import Array
from polyphase.population.contract import Explained, SelfCheck
from polyphase.population.kernels.calls import Genotypes

SURE = 20  # a GQ
WELL_KNOWN = 0.8  # an R2
LITTLE_SHARED = 0.2  # of the variance in a plant's data


class Tallies:
    def __init__(self, plants: Roster) -> None:
        self.plants, self.markers = plants, Counter[str]()
        self.by_plant = dict.fromkeys(
            ["typed", "reads", "sure", "heterozygous", "phased", "sets"], np.zeros(len(plants), int)
        )
        self._check, self._shared = np.zeros(len(SelfCheck._fields)), np.zeros((2, len(plants)))

    def add(self, solved: Solved, markers: pd.DataFrame, calls: Genotypes, sets: Array, labels: Array) -> None:
        self._check += solved.estimate.check
        self._shared += solved.estimate.shared
        called, mixed = calls.haplotypes[..., 0] >= 0, np.zeros(sets.shape, bool)
        for copy in range(1, calls.haplotypes.shape[2]):
            mixed |= (calls.haplotypes[..., copy] != calls.haplotypes[..., 0]) & (copy < self.plants.ploidy)
        counts = [own.sum(axis=0) for own in (calls.quality >= SURE, mixed, sets >= 0, sets == labels[:, None])]
        for name, count in zip(self.by_plant, [*solved.plant_tallies, *counts], strict=True):
            self.by_plant[name] = self.by_plant[name] + count
        self.markers.update(all=len(markers), called=int(called.any(axis=1).sum()))
        self.markers.update(
            varying=int(mixed.any(axis=1).sum()), known=int((markers.r2 >= WELL_KNOWN)[mixed.any(axis=1)].sum())
        )
        self.markers.update(regressed=len(markers) * (solved.estimate.regression > 0.5))

    @property
    def check(self) -> SelfCheck:
        return SelfCheck._make([*map(int, self._check[:4]), *self._check[4:].tolist()])

    def samples(self) -> pd.DataFrame:
        own, shared = self.by_plant, Explained(*self._shared).share
        return pd.DataFrame(
            {
                "sample": self.plants.names,
                "ploidy": self.plants.ploidy,
                "problem": np.select([own["typed"] == 0, shared < LITTLE_SHARED], ["no_data", "shares_little"], ""),
                "markers": own["typed"],
                "depth": np.round(own["reads"] / self.markers["all"], 2) if own["reads"].any() else np.nan,
                "shared": shared.round(3),
                "sure": (own["sure"] / max(self.markers["called"], 1)).round(3),
                "heterozygous": own["heterozygous"],
                "phased": own["phased"],
                "phase_sets": own["sets"],
            }
        )
