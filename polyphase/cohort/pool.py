"""The haplotypes that samples may copy, and the choice of each sample's templates among them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polyphase.cohort.kernels.lsh import fill_lanes
from polyphase.cohort.lsh import nearest_haplotypes
from polyphase.compiled.lanes import LANES
from polyphase.model import MISSING, Array
from polyphase.poly_harsh.kernels.copying import Templates

PANEL = -1

_LANES, _RANDOM_LANES, _KIN_LANES, _NEIGHBOURS = 128, 48, 32, 8
_KIN_SHARE = 0.5


@dataclass(frozen=True)
class Rates:
    """The `switch` and `novelty` of `Templates`."""

    switch: Array
    novelty: Array


class Pool:
    """Haplotypes as int8 (sites, haplotypes), each with the number of the sample that it belongs to, or PANEL.

    One more is blank. A haplotype that no one shares copies that, or its many switches would raise the rates for all.
    """

    def __init__(self, haplotypes: Sequence[Array], owners: Sequence[int], rng: np.random.Generator) -> None:
        blank = np.full((len(haplotypes[0]), 1), MISSING, np.int8)
        self.alleles = np.ascontiguousarray(np.hstack([*haplotypes, blank]))
        self.owner = np.repeat(owners, [part.shape[1] for part in haplotypes]).astype(np.int64)
        self._order = rng.permutation(len(self.owner))
        self._neighbours = np.empty((0, 0, 0), np.int32)
        if len(self.owner) >= _LANES:  # a smaller pool fits whole
            self._neighbours = nearest_haplotypes(self.alleles[:, :-1], self.owner, _NEIGHBOURS, rng)

    def rows(self, sample: int) -> Array:
        return np.flatnonzero(self.owner == sample)

    def templates(self, sample: int, kin: Sequence[int], rates: Rates) -> Templates:
        """The sample's kin, its LSH neighbours, the blank, and random haplotypes that stand for all the rest.

        Neighbours alone would only confirm the present guess. Kin take half the weight and no more, so a wrong pedigree
        costs little.
        """
        shuffled = self.owner[self._order]
        close = np.concatenate([self.rows(relative) for relative in kin] or [np.empty(0, np.int64)])[:_KIN_LANES]
        others = np.roll(self._order[(shuffled != sample) & ~np.isin(self._order, close)], sample * _RANDOM_LANES)
        others = np.append(len(self.owner), others)  # the blank
        chosen = np.concatenate([close, others])[:_LANES]
        fixed = len(close) + _RANDOM_LANES
        share = np.ones(len(chosen))
        share[len(close) : fixed] += (len(close) + len(others) - len(chosen)) / _RANDOM_LANES
        share /= share.sum()
        if len(close):
            share *= 1 - _KIN_SHARE
            share[: len(close)] += _KIN_SHARE / len(close)
        padding = (0, -len(chosen) % LANES)
        neighbours = self._neighbours if len(chosen) == _LANES else self._neighbours[:0]
        lanes = np.pad(chosen, padding, constant_values=-1)
        allele, linked = fill_lanes(self.alleles, neighbours, self.rows(sample), lanes, fixed)
        return Templates(allele, linked, np.pad(share, padding).astype(np.float32), rates.switch, rates.novelty)
