"""The haplotypes that samples may copy, and the choice of each sample's templates among them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polyphase.cohort import tuning
from polyphase.cohort.kernels.lsh import fill_lanes
from polyphase.cohort.lsh import nearest_haplotypes
from polyphase.compiled.lanes import LANES
from polyphase.model import MISSING, Array
from polyphase.poly_harsh.kernels.copying import Templates
from polyphase.poly_harsh.matching import closest_order

PANEL = -1


@dataclass(frozen=True)
class Rates:
    """The `recombination` and `mutation` of `Templates`."""

    recombination: Array
    mutation: Array


class Pool:
    """Haplotypes as int8 (sites, haplotypes), each with the number of the sample that it belongs to, or PANEL.

    A last, blank one fits any allele alike. Unshared haplotypes copy it, or they would raise the recombination rate.
    """

    def __init__(self, haplotypes: Sequence[Array], owners: Sequence[int], rng: np.random.Generator) -> None:
        blank = np.full((len(haplotypes[0]), 1), MISSING, np.int8)
        self.alleles = np.ascontiguousarray(np.hstack([*haplotypes, blank]))
        self.owner = np.repeat(owners, [part.shape[1] for part in haplotypes]).astype(np.int64)
        self._order = rng.permutation(len(self.owner))
        self._neighbours = np.empty((0, 0, 0), np.int32)
        if len(self.owner) >= tuning.TEMPLATES:  # a smaller pool fits whole
            self._neighbours = nearest_haplotypes(self.alleles[:, :-1], self.owner, tuning.NEIGHBOURS, rng)

    def owned_by(self, sample: int) -> Array:
        return np.flatnonzero(self.owner == sample)

    def update(self, sample: int, haplotypes: Array) -> None:
        """Replace a sample's haplotypes. Each takes the place of the one most like it, where the LSH index points."""
        places = self.owned_by(sample)
        if len(self._neighbours):
            places = places[closest_order(haplotypes, self.alleles[:, places])]
        self.alleles[:, places] = haplotypes

    def templates(self, sample: int, kin: Sequence[int], rates: Rates) -> Templates:
        """The sample's relatives, its LSH neighbours, the blank, and random haplotypes that stand for all the rest.

        Neighbours alone would only confirm the present guess.
        """
        shuffled = self.owner[self._order]
        close = np.concatenate([np.empty(0, np.int64), *map(self.owned_by, kin)])[: tuning.KIN_TEMPLATES]
        others = self._order[(shuffled != sample) & ~np.isin(self._order, close)]
        others = np.append(len(self.owner), np.roll(others, sample * tuning.RANDOM_TEMPLATES))  # the blank first
        chosen = np.concatenate([close, others])[: tuning.TEMPLATES]
        fixed = len(close) + tuning.RANDOM_TEMPLATES
        share = np.ones(len(chosen))
        share[len(close) : fixed] += (len(close) + len(others) - len(chosen)) / tuning.RANDOM_TEMPLATES
        share /= share.sum()
        if len(close):
            share *= 1 - tuning.KIN_SHARE
            share[: len(close)] += tuning.KIN_SHARE / len(close)
        padding = (0, -len(chosen) % LANES)
        neighbours = self._neighbours if len(chosen) == tuning.TEMPLATES else self._neighbours[:0]
        lanes = np.pad(chosen, padding, constant_values=-1)
        allele, linked = fill_lanes(self.alleles, neighbours, self.owned_by(sample), lanes, fixed)
        return Templates(allele, linked, np.pad(share, padding).astype(np.float32), rates.recombination, rates.mutation)
