"""A few dozen haplotypes that the plants are mosaics of, learnt from all their data together."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from polyphase.compiled.batches import vectors
from polyphase.compiled.lanes import BATCH
from polyphase.model.ragged import Array
from polyphase.population import tuning

_LONGEST = 30.0  # log odds at the start of a fold, which leaves its plants room in a float32


class Founders:
    """Each allele's log odds is a sum over folds of plants.

    A plant that met founders which had learnt from it would find its own errors confirmed, and the search would stick
    at once. So a fold's part is taken out before its plants are visited, and is made anew from them.
    """

    def __init__(self, count: int, frequency: Array, teachers: Array, rng: np.random.Generator) -> None:
        self.folds = np.array_split(rng.permutation(teachers), np.clip(len(teachers), 1, tuning.FOLDS if count else 1))
        noise = rng.standard_normal((len(frequency), count), np.float32)  # tells them apart until the plants do
        self._parts = np.repeat(noise[None] / np.float32(len(self.folds)), len(self.folds), axis=0)
        self._total = noise + np.log(frequency / (1 - frequency))[:, None]
        self.odds = vectors(len(frequency), count // BATCH)

    def taught_by(self, rng: np.random.Generator) -> Iterator[Array]:
        """Each fold's plants, to be visited while `odds` is without them."""
        odds = self.odds.reshape(self._total.shape)
        for part, fold in zip(self._parts, self.folds, strict=True):
            self._total -= part
            np.clip(self._total, -_LONGEST, _LONGEST, out=part)
            np.exp(part, out=odds)
            yield rng.permutation(fold)
            np.subtract(np.log(odds, out=odds), part, out=part)
            self._total += part
