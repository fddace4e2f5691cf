"""The haplotypes that samples may copy, and the choice of each sample's templates among them."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polyphase.cohort import tuning
from polyphase.cohort.kernels.templates import Seating, fill_lanes
from polyphase.cohort.lsh import nearest_haplotypes
from polyphase.cohort.segments import Segments
from polyphase.model import MISSING, Array
from polyphase.poly_harsh.kernels.copying import Templates
from polyphase.poly_harsh.matching import closest_orders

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

    def __init__(
        self, haplotypes: Sequence[Array], owners: Sequence[int], segments: Segments, rng: np.random.Generator
    ) -> None:
        parts = [*haplotypes, np.full((len(haplotypes[0]), 1), MISSING, np.int8)]
        self.alleles, self._segments = np.ascontiguousarray(np.hstack(parts)), segments
        self._keys = np.ascontiguousarray(np.hstack([segments.keys(part) for part in parts]))
        self.owner = np.repeat(owners, [part.shape[1] for part in haplotypes]).astype(np.int64)
        self._order = rng.permutation(len(self.owner))
        self._owned = dict[int, Array]()
        self._seats: dict[int, Seating] = {}
        self._neighbours = np.empty((len(segments), len(self.owner), 0), np.int32)
        if len(self.owner) >= tuning.TEMPLATES:  # a smaller pool fits whole
            self._neighbours = nearest_haplotypes(self.alleles[:, :-1], segments, self.owner, tuning.NEIGHBOURS, rng)

    def owned_by(self, sample: int) -> Array:
        if sample not in self._owned:
            self._owned[sample] = np.flatnonzero(self.owner == sample)
        return self._owned[sample]

    def update(self, sample: int, haplotypes: Array) -> None:
        places = self.owned_by(sample)
        self.alleles[:, places], self._keys[:, places] = haplotypes, self._segments.keys(haplotypes)

    def replace(self, sample: int, haplotypes: Array) -> None:
        """Update the sample in every guess. New haplotypes take the places of the most alike, where LSH points."""
        places, segments = self.owned_by(sample).reshape(-1, haplotypes.shape[1]), self._segments
        orders = np.hstack([closest_orders(self.alleles[:, old], haplotypes, segments.bounds) for old in places])
        self.update(sample, np.take_along_axis(haplotypes, orders[segments.window_of], axis=1))

    def copy(self) -> "Pool":
        """One that can be updated apart from this one. They share the LSH index."""
        other = copy.copy(self)
        other.alleles, other._keys = self.alleles.copy(), self._keys.copy()
        return other

    def templates(self, sample: int, kin: Sequence[int], rates: Rates) -> Templates:
        if sample not in self._seats:
            self._seats[sample] = self._choose(sample, kin)
        segments = self._segments
        allele, *lanes = fill_lanes(self.alleles, self._keys, segments.first, segments.goes_on, self._seats[sample])
        return Templates(allele, segments.of, *lanes, rates.recombination, rates.mutation)  # type: ignore[call-arg]

    def _choose(self, sample: int, kin: Sequence[int]) -> Seating:
        """The sample's LSH neighbours; its relatives, the blank, and random haplotypes that stand for all the rest.

        Neighbours alone would only confirm the present guess.
        """
        own = self.owned_by(sample)
        close = np.concatenate([np.empty(0, np.int64), *map(self.owned_by, kin)])[: tuning.KIN_TEMPLATES]
        drawn = np.arange(min(tuning.TEMPLATES + len(own), len(self.owner))) + sample * tuning.RANDOM_TEMPLATES
        others = self._order.take(drawn, mode="wrap")
        others = others[(others[:, None] != np.append(own, close)).all(axis=1)]
        # The blank is always among them.
        chosen = np.concatenate([close, [len(self.owner)], others])[: tuning.TEMPLATES]
        fixed = len(close) + tuning.RANDOM_TEMPLATES
        share = np.ones(len(chosen))
        share[len(close) : fixed] += (len(self.owner) + 1 - len(own) - len(chosen)) / tuning.RANDOM_TEMPLATES
        share /= share.sum()
        if len(close):
            share *= 1 - tuning.KIN_SHARE
            share[: len(close)] += tuning.KIN_SHARE / len(close)
        neighbours = self._neighbours[:, own if len(chosen) == tuning.TEMPLATES else own[:0]]
        return Seating(neighbours.transpose(0, 2, 1).reshape(len(neighbours), -1).copy(), chosen, share, fixed)
