"""Each plant's copies of one haplotype at a place, judged against chance in the same population."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from polyphase.descent.kernels.sharing import Kinds, Plants, Sought, follow_descent, score_kinds
from polyphase.model import MISSING, Array

# The mean lengths, in Morgans, of stretches that are alike by chance, and last of one from a parent or founder some
# three generations back. The data give each kind's share.
LENGTHS = np.array([0.0005, 0.003, 0.015, 0.15])
USUAL = np.log([0.15, 0.15, 0.08, 0.06, 0.005])  # each kind's odds against no sharing, and then the rate of errors
_BELIEF = 1.0  # the precision of a normal prior on those
_FITTED_CALLS = 60_000
_REACH = 0.05  # Morgans over which a site's worth falls by e
_LEAST_WORTH = np.log(20)  # a plant is judged if being a carrier would have raised its odds so much


class Verdicts(NamedTuple):
    copies: Array  # float64 (plants): expected; NaN where a plant cannot be judged
    probability: Array  # float64 (plants): of at least one copy
    extent: Array  # int64 (plants, 2): the first and last site of the stretch, if it is shared


@dataclass(frozen=True)
class Sharing:
    """A population over one phase set of the `source` plant."""

    plants: Plants
    morgans: Array  # float64 (sites)
    source: int

    def fit(self) -> Array:
        """The likeliest settings, as `USUAL`, from how a sample of plants share each of the source's haplotypes."""
        others = np.delete(np.arange(len(self.plants.ploidy)), self.source)
        step = len(others) * len(self.morgans) // _FITTED_CALLS + 1
        few = Plants._make(np.ascontiguousarray(own[others[::step]]) for own in self.plants)
        haplotypes = [self._sought(slot) for slot in range(self.plants.ploidy[self.source])]

        def misfit(settings: Array) -> float:
            kinds = chain(softmax([0, *settings[:-1]]), LENGTHS, self.morgans)
            fit = sum(score_kinds(few, _with_errors(one, settings), kinds) for one in haplotypes)
            return float(_BELIEF * ((settings - USUAL) ** 2).sum() / 2 - fit)

        bounds = np.column_stack([USUAL - 4, USUAL + 3])
        r = minimize(misfit, USUAL, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-6}); print(r.nfev, np.exp(r.x).round(4), len(self.morgans))
        return r.x

    def judge(self, slot: int, middle: int, settings: Array) -> Verdicts:
        sought, share = _with_errors(self._sought(slot), settings), softmax([0, *settings[:-1]])
        chance = chain(share[:-1] / share[:-1].sum(), LENGTHS[:-1], self.morgans)
        descent = chain(np.array([1 - share[-1], share[-1]]), LENGTHS[-1:], self.morgans)
        posterior = np.zeros((len(self.plants.ploidy), self.plants.alleles.shape[2] + 1))
        extent = follow_descent(self.plants, sought, chance, descent, middle, posterior)
        posterior[self._worth(sought, middle) < _LEAST_WORTH] = np.nan
        return Verdicts(posterior @ np.arange(posterior.shape[1]), posterior[:, 1:].sum(axis=1), extent)

    def _sought(self, slot: int) -> Sought:
        alleles, ordered = self.plants.alleles, self.plants.ordered[self.source]
        allele = np.where(ordered, alleles[self.source, :, slot], np.int8(MISSING))
        others = np.delete(alleles, self.source, axis=0)
        alike, known = (others == allele[:, None]).sum(axis=(0, 2)), (others != MISSING).sum(axis=(0, 2))
        frequency = np.where(allele == MISSING, 0.5, (alike + 1) / (known + 2))
        return Sought(allele, frequency, self.plants.doubt[self.source].astype(np.float64))

    def _worth(self, sought: Sought, middle: int) -> Array:
        """The log odds that each plant's calls near the middle could give, if it were a carrier."""
        plants, near = self.plants, np.exp(-np.abs(self.morgans - self.morgans[middle]) / _REACH)
        by_chance = np.where(plants.ordered, sought.frequency, 1 - (1 - sought.frequency) ** plants.ploidy[:, None])
        trusted = (plants.alleles != MISSING).any(axis=2) * (1 - plants.doubt) ** plants.ploidy[:, None]
        return np.asarray((-np.log(by_chance) * trusted) @ (near * (sought.allele != MISSING)))


def chain(share: Array, lengths: Array, morgans: Array) -> Kinds:
    """A reversible chain that keeps these shares. The first kind, no sharing, has no length of its own."""
    stay = np.column_stack([np.zeros(len(morgans)), np.exp(-np.diff(morgans, prepend=morgans[0])[:, None] / lengths)])
    enter = share * (1 - stay)
    return Kinds(share, stay, enter / enter.sum(axis=1, keepdims=True))


def _with_errors(sought: Sought, settings: Array) -> Sought:
    return sought._replace(doubt=sought.doubt + np.exp(settings[-1]))
