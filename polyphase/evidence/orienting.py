"""Which allele a later input counts at each marker, by how its plants agree with their kin in the earlier ones.

A plant's share of ALT is taken as normal around the mean of its parents', and theirs as normal around a half. To turn
an input round is then to change the sign of its deviations. How many of its markers are turned is estimated too, so
that those which fit either way, such as duplex by duplex, follow the others where the others agree.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from polyphase.counts.own_shares import OwnShares
from polyphase.counts.rows import Rows
from polyphase.model import Array, Pedigree
from polyphase.model.markers import Chunk

# Variances of a share of ALT: among parents, among their offspring, and of a call.
_PARENTS, _SIBS, _CALL = 0.08, 0.03, 0.002
# And by which a whole family may stray in one input. The larger ones allow for allele bias, or a wrong parent.
_STRAYS = np.array([0.001, 0.004, 0.016, 0.064])
_BROKEN = 0.03  # in a noisy pair of inputs, the share of markers at which the two have nothing in common
_TURNED = np.array([0, 0.0003, 0.003, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 0.997, 1])  # shares of the markers
_AGAINST_ANY, _AGAINST_SOME = 3.0, 5.0  # log odds, beforehand, against turning all the markers and against some
_CERTAIN = 20.0  # log odds; the model's tails are too thin for more
_DOUBT = 0.02  # a marker that is in more doubt does better to be imputed
_CELLS = 1 << 21  # in the matrices that are solved at once


@dataclass(frozen=True)
class Kin:
    """The plants in groups: each parent alone, and each family's other offspring together."""

    members: Array  # float32 (plants, groups): 0 or 1
    descent: Array  # float64 (groups, parents): each parent's part in a group's mean
    spread: Array  # float32 (plants): the variance around the group's mean

    @classmethod
    def of(cls, names: Sequence[str], pedigree: Pedigree | None) -> Kin:
        stated = {name: pair for name in names if all(pair := (pedigree.parents if pedigree else {}).get(name, [""]))}
        parents = {parent for pair in stated.values() for parent in pair}
        own = [name in parents or name not in stated for name in names]
        pairs = [
            [name] * 2 if alone else sorted(map(str, stated[name])) for name, alone in zip(names, own, strict=True)
        ]
        founders, numbers = np.unique(pairs, return_inverse=True)
        groups, group = np.unique(np.column_stack([numbers.reshape(-1, 2), own]), axis=0, return_inverse=True)
        descent = np.eye(len(founders))[groups[:, :2]].mean(axis=1)
        return cls(np.eye(len(groups), dtype=np.float32)[group.ravel()], descent, np.float32(_SIBS) * ~np.array(own))


class Shares(NamedTuple):
    """An input's data at markers with two alleles, as float32 (markers, plants)."""

    deviation: Array  # the share of ALT, less a half
    variance: Array  # infinite without data

    @classmethod
    def of(cls, data: Chunk, ploidy: Array) -> Shares:
        share, variance = OwnShares.of(Rows.of(data, ploidy, ploidy[:0]).observed)
        return cls(share - 0.5, variance + _CALL)


def weigh_orientation(earlier: Shares, later: Shares, kin: Kin) -> Array:
    """(markers, levels of noise, 2): the log likelihood of the later input as it stands, and turned round."""
    (first, first_weight), (second, second_weight) = (_group_means(one, kin) for one in (earlier, later))
    same_plants = _agreement(*(_residuals(one, mean, kin) for one, mean in ((earlier, first), (later, second))))
    levels = []
    for stray in _STRAYS:
        one, other = (weight / (1 + stray * weight) for weight in (first_weight, second_weight))
        together = _fit_means(first, second, one, other, kin) + same_plants
        apart = _fit_means(first, second, one, 0 * other, kin) + _fit_means(first, second, 0 * one, other, kin)
        levels += [together, np.logaddexp(together + np.log1p(-_BROKEN), apart + np.log(_BROKEN))]
    return np.stack(levels, axis=1)


def _residuals(shares: Shares, means: Array, kin: Kin) -> Array:
    return np.where(np.isfinite(shares.variance), shares.deviation - means @ kin.members.T, 0)


def _agreement(earlier: Array, later: Array) -> Array:
    """(markers, 2): log odds of a positive and of a negative correlation against none, in the plants of both inputs."""
    products = earlier * later
    score = products.sum(axis=1) / np.sqrt((products**2).sum(axis=1) + _CALL**2)
    return np.log(2) + log_ndtr(score[:, None] * [1, -1])


def _group_means(shares: Shares, kin: Kin) -> tuple[Array, Array]:
    """(markers, groups): the means, and their precisions."""
    weight = 1 / (shares.variance + kin.spread)
    total = weight @ kin.members
    return (weight * shares.deviation) @ kin.members / np.maximum(total, 1e-9), total


def _fit_means(first: Array, second: Array, first_weight: Array, second_weight: Array, kin: Kin) -> Array:
    """(markers, 2): the log likelihood of two inputs' means either way round, over all shares of the parents."""
    fits, size = np.empty((len(first), 2)), max(1, _CELLS // kin.descent.size)
    one, other = (first_weight * first) @ kin.descent, (second_weight * second) @ kin.descent
    pulls, weight = np.stack([one + other, one - other], axis=2), first_weight + second_weight
    for block in (slice(start, start + size) for start in range(0, len(first), size)):
        precision = _PARENTS * (kin.descent.T * weight[block, None]) @ kin.descent + np.eye(kin.descent.shape[1])
        explained = _PARENTS * (pulls[block] * np.linalg.solve(precision, pulls[block])).sum(axis=1)
        fits[block] = explained - np.linalg.slogdet(precision)[1][:, None]
    for own, mean in (first_weight, first), (second_weight, second):
        fits += (np.log(np.where(own > 0, own, 1)) - own * mean**2).sum(axis=1, keepdims=True)
    return fits / 2


def decide_orientation(fits: Array) -> tuple[Array, Array]:
    """bool (markers), from all of an input's `weigh_orientation`: those to turn round, and those in doubt."""
    best = fits.max(axis=2)
    chances = np.exp(np.maximum(fits - best[..., None], -_CERTAIN))
    totals = np.array([(best + np.log(chances @ [1 - share, share])).sum(axis=0) for share in _TURNED])
    prior = np.select([_TURNED == 0, _TURNED == 1], [0, -_AGAINST_ANY], -_AGAINST_SOME)
    choice, level = np.unravel_index((totals + prior[:, None]).argmax(), totals.shape)
    weighted = chances[:, level] * [1 - _TURNED[choice], _TURNED[choice]]
    turned = weighted[:, 1] / weighted.sum(axis=1)
    return turned >= 1 - _DOUBT, (turned > _DOUBT) & (turned < 1 - _DOUBT)
