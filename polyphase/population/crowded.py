"""What the reads that show many markers say of the dosages, and how many of them are lost.

Such a read says at each of its sightings that its haplotype is common in the plant, so each gets only a share of it.
Where a haplotype is far from the reference, some of its reads go unaligned in every plant that has it. Without a yield
for each stretch, it would pass for one with fewer copies.
"""

from __future__ import annotations

import numpy as np

from polyphase.model.ragged import Array
from polyphase.population.reads import Links

_TILE = 2000  # bases that share one yield
_WIDEST_SPREAD, _ROUNDS = 1.0, 12


class CrowdedReads:
    def __init__(self, links: Links, position: Array, ploidy: Array) -> None:
        """`position` is that of each row."""
        self._ploidy, self._shape = ploidy, (len(ploidy), len(position))
        cell = np.repeat(np.arange(np.prod(self._shape)), np.diff(links.offsets).ravel())[crowded := links.share > 0]
        self._cell, first = np.unique(cell, return_index=True)
        shares = links.share, links.share * links.shows
        self._reads, self._alt = (np.add.reduceat(own[crowded], first) for own in shares)
        self._tile = np.unique(position // _TILE, return_inverse=True)[1][self._cell % len(position)]
        self._log = np.zeros(self._tile.max() + 1)

    def refit(self, predicted: Array) -> None:
        """Empirical Bayes, given the chains' `predicted` alleles. The tiles' log yields are taken for normal."""
        ploidy = self._ploidy[self._cell // self._shape[1]]
        chains = predicted.reshape(-1, predicted.shape[2])[self._cell]
        held = (chains.sum(axis=1, where=np.arange(chains.shape[1]) < ploidy[:, None]) / ploidy).clip(0.01, 0.99)
        for _ in range(2):
            expected = held / (held + (1 - held) * np.exp(-self._log[self._tile]))
            precision = np.bincount(self._tile, self._reads * expected * (1 - expected))
            pull = np.bincount(self._tile, self._alt - self._reads * expected) + precision * self._log
            mean, spread = 0.0, 0.1
            for _ in range(_ROUNDS):
                weight = 1 / (1 + precision * spread)
                mean = float(pull @ weight / (precision @ weight + 1))
                off = (pull - precision * mean) * weight
                spread = min(spread * float(off @ off / (precision @ weight + 1)), _WIDEST_SPREAD**2)
            self._log = mean + spread * off

    def weigh(self, likelihood: Array) -> None:
        """Multiply them into (plants, rows, dosages)."""
        share = np.arange(likelihood.shape[2]) / self._ploidy[self._cell // self._shape[1], None]
        odds = np.exp(self._log[self._tile])[:, None] * (share := share.clip(0.01, 0.99)) / (1 - share)
        factor = odds ** self._alt[:, None] / (1 + odds) ** self._reads[:, None]
        likelihood.reshape(-1, likelihood.shape[2])[self._cell] *= factor / factor.max(axis=1, keepdims=True)
