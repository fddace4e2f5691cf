"""Each plant's copies of one haplotype at a place, judged against chance in the same population."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from polyphase.descent.kernels.sharing import Kinds, Plants, Sought, follow_descent, score_kinds
from polyphase.model import MISSING, Array

# Two kinds of stretch are alike by chance, and the third by descent. Each has odds against no sharing and a mean length
# in Morgans. These are the least, the usual and the most of the three odds, the three lengths and the rate of errors.
_LEAST, _USUAL, _MOST = np.log(
    [
        [0.001, 0.001, 0.001, 0.0001, 0.002, 0.08, 0.001],
        [0.200, 0.100, 0.060, 0.0010, 0.010, 0.15, 0.005],
        [5.000, 2.000, 1.000, 0.0050, 0.020, 0.50, 0.100],
    ]
)
_FITTED_CALLS, _JOINING_CALLS = 50_000, 200_000
_JOINED_REACH = 0.1  # Morgans on each side of a cut, over which the population shows how a haplotype goes on
_REACH = 0.05  # Morgans over which a site's worth falls by e
_LEAST_WORTH = np.log(20)  # a plant is judged if being a carrier would have raised its odds so much


class Verdicts(NamedTuple):
    held: Array  # float64 (plants, highest ploidy): each haplotype's chance; NaN where a plant cannot be judged
    probability: Array  # float64 (plants): of at least one copy
    extent: Array  # int64 (plants, 2): the first and last site of the stretch, if it is shared


class Settings(NamedTuple):
    share: Array  # of no sharing, and of each kind
    lengths: Array
    error: float

    @classmethod
    def of(cls, logs: Array) -> Settings:
        return cls(softmax([0, *logs[:3]]), np.exp(logs[3:6]), float(np.exp(logs[6])))


class Sharing:
    """How a population shares the haplotypes of its `source` plant, whose phase sets open at the sites `cuts`."""

    def __init__(self, plants: Plants, morgans: Array, source: int, cuts: Array) -> None:
        self._plants, self._morgans, self._source = plants, morgans, source
        self._edges, self._others = [0, *cuts.tolist(), len(morgans)], np.delete(np.arange(len(plants.ploidy)), source)
        own = plants.alleles[source, :, : plants.ploidy[source]].T
        self._own = np.where(plants.ordered[source], own, np.int8(MISSING))  # (slots, sites)
        alike = np.array([(plants.alleles == allele[:, None]).sum(axis=(0, 2)) for allele in self._own])
        # Laplace's rule, from all the haplotypes but the sought one and the one that is held against it.
        self._own_part = 1 / (plants.alleles != MISSING).sum(axis=(0, 2)).clip(2)
        self._frequency = np.where(self._own == MISSING, 1, alike * self._own_part)

    def judge(self, slot: int, middle: int) -> Verdicts:
        """`slot` is the haplotype's place in the source's GT, within the phase set of the site `middle`."""
        (share, lengths, _), sought = self.settings, self._followed(slot, middle)
        chance = chain(share[:-1] / share[:-1].sum(), lengths[:-1], self._morgans)
        descent = chain(np.array([1 - share[-1], share[-1]]), lengths[-1:], self._morgans)
        width = self._plants.alleles.shape[2]
        posterior = np.zeros((len(self._plants.ploidy), 1 << width))
        extent = follow_descent(self._plants, sought, chance, descent, middle, posterior)
        posterior[self._worth(sought, middle) < _LEAST_WORTH] = np.nan
        held = posterior @ (np.arange(1 << width)[:, None] >> np.arange(width) & 1)
        # The source has its own haplotype, whatever can be said of the others.
        held[self._source] = np.where(np.arange(width) == slot, 1, np.nan_to_num(held[self._source]))
        posterior[self._source, 0], extent[self._source] = 0, (0, len(self._morgans) - 1)
        return Verdicts(held, 1 - posterior[:, 0], extent)

    @cached_property
    def settings(self) -> Settings:
        """The likeliest, under a wide prior. Each of the source's haplotypes meets its own sample of plants."""
        step, slots = len(self._others) * self._own.size // _FITTED_CALLS + 1, range(len(self._own))
        samples = [self._some(self._others[slot % step :: step], slice(None)) for slot in slots]

        def misfit(logs: Array) -> float:
            share, lengths, error = Settings.of(logs)
            kinds = chain(share, lengths, self._morgans)
            fit = sum(score_kinds(samples[slot], self._sought(slot, slice(None), error), kinds) for slot in slots)
            return float(((logs - _USUAL) ** 2).sum() / 2 - fit)

        bounds = np.column_stack([_LEAST, _MOST])
        return Settings.of(minimize(misfit, _USUAL, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-5}).x)

    @cached_property
    def _joins(self) -> Array:
        """(cuts, slots before, slots after): the log likelihood of each way in which a haplotype could go on."""
        slots, found = range(len(self._own)), []
        for (first, cut), (_, past) in pairwise(pairwise(self._edges)):
            low, high = np.searchsorted(self._morgans, self._morgans[cut] + _JOINED_REACH * np.array([-1, 1]))
            sites = np.arange(max(first, min(low, cut - 1)), min(past, high))
            plants = self._some(self._others[:: len(self._others) * len(sites) // _JOINING_CALLS + 1], sites)
            kinds = chain(*self.settings[:2], self._morgans[sites])
            ways = (np.where(sites < cut, before, after) for before in slots for after in slots)
            found.append([score_kinds(plants, self._sought(way, sites, self.settings.error), kinds) for way in ways])
        scores = np.reshape(found, (-1, len(slots), len(slots)))
        # Each side's own fit is the same however it is joined, so it is taken out.
        return np.asarray(scores - scores.mean(axis=1, keepdims=True) - scores.mean(axis=2, keepdims=True))

    def _followed(self, slot: int, middle: int) -> Sought:
        """The haplotype through the source's other phase sets too. Doubt about a join is doubt about its alleles."""
        home, sites = int(np.searchsorted(self._edges, middle, "right")) - 1, np.arange(len(self._morgans))
        belief = np.zeros((len(self._edges) - 1, len(self._own)))
        belief[home, slot] = 1
        for cut in range(home, len(belief) - 1):
            belief[cut + 1] = belief[cut] @ softmax(self._joins[cut], axis=1)
        for cut in range(home - 1, -1, -1):
            belief[cut] = softmax(self._joins[cut], axis=0) @ belief[cut + 1]
        belief = belief.repeat(np.diff(self._edges), axis=0).T
        sought = self._sought(belief.argmax(axis=0), sites, self.settings.error)
        return sought._replace(doubt=sought.doubt + 2 * (belief * (self._own != sought.allele)).sum(axis=0))

    def _sought(self, slot: int | Array, sites: slice | Array, error: float) -> Sought:
        doubt = self._plants.doubt[self._source, sites].astype(np.float64) + error
        return Sought(self._own[slot, sites].copy(), self._frequency[slot, sites].copy(), self._own_part[sites], doubt)

    def _some(self, plants: Array, sites: slice | Array) -> Plants:
        ploidy, *by_site = (own[plants] for own in self._plants)
        return Plants(ploidy, *(np.ascontiguousarray(own[:, sites]) for own in by_site))

    def _worth(self, sought: Sought, middle: int) -> Array:
        """The log odds that each plant's calls near the middle could give, if it were a carrier."""
        near = np.exp(-np.abs(self._morgans - self._morgans[middle]) / _REACH) * (1 - sought.doubt).clip(0)
        near[sought.allele == MISSING] = 0
        return np.asarray(self._trusted @ (-np.log((sought.frequency - sought.own_part).clip(sought.own_part)) * near))

    @cached_property
    def _trusted(self) -> Array:
        """float32 (plants, sites): a call's worth, as a share of that of a sure and phased one."""
        plants, ploidy = self._plants, self._plants.ploidy[:, None].astype(np.float32)
        called = (plants.alleles != MISSING).any(axis=2)
        return np.asarray(called * (1 - plants.doubt) ** ploidy / np.where(plants.ordered, 1, ploidy))


def chain(share: Array, lengths: Array, morgans: Array) -> Kinds:
    """A reversible chain that keeps these shares. The first kind, no sharing, has no length of its own."""
    stay = np.column_stack([np.zeros(len(morgans)), np.exp(-np.diff(morgans, prepend=morgans[0])[:, None] / lengths)])
    enter = share * (1 - stay)
    return Kinds(share, stay, enter / enter.sum(axis=1, keepdims=True))
