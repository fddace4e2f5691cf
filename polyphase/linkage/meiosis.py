"""A parent's gametes, and the Markov process that they follow along the map."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import combinations, combinations_with_replacement, product

import numpy as np

from polyphase.linkage import tuning
from polyphase.linkage.kernels.layout import Meiosis, Ratios
from polyphase.model.ragged import Array


@cache
def gametes(ploidy: int, size: int) -> Array:
    """int64 (gametes, size): each sorted set of homologues. Sister chromatids let one occur twice, and no more."""
    found = [g for g in combinations_with_replacement(range(ploidy), size) if all(g.count(h) <= 2 for h in g)]
    return np.array(found, np.int64).reshape(len(found), size)


@cache
def gamete_copies(ploidy: int, size: int) -> Array:
    """int64 (gametes, ploidy): copies of each homologue."""
    return (gametes(ploidy, size)[:, :, None] == np.arange(ploidy)).sum(axis=1)


@cache
def column_bits(ploidy: int) -> Array:
    """int64 (columns, ploidy): which homologues carry the allele."""
    return np.arange(1 << ploidy)[:, None] >> np.arange(ploidy) & 1


def relabelled_columns(order: Array) -> Array:
    """What each column becomes when homologue h is renumbered `order[..., h]`."""
    return (1 << order) @ column_bits(order.shape[-1]).T


def gamete_numbers(ploidy: int, homologues: Array) -> Array:
    """The number of each gamete in (gametes, size), whatever the order of its homologues."""
    number = {tuple(gamete): index for index, gamete in enumerate(gametes(ploidy, homologues.shape[1]).tolist())}
    return np.array([number[tuple(sorted(gamete))] for gamete in homologues.tolist()], np.int64)


@cache
def switch_orders(ploidy: int) -> Array:
    """int64 (moves, ploidy): no change, then each exchange of two homologues."""
    orders = np.tile(np.arange(ploidy), (1 + ploidy * (ploidy - 1) // 2, 1))
    for order, (first, second) in zip(orders[1:], combinations(range(ploidy), 2), strict=True):
        order[[first, second]] = second, first
    return orders


@cache
def switched_gametes(ploidy: int) -> Array:
    """int64 (moves, gametes): what each of `switch_orders` makes of each gamete."""
    return np.array([gamete_numbers(ploidy, order[gametes(ploidy, ploidy // 2)]) for order in switch_orders(ploidy)])


@dataclass(frozen=True, eq=False)
class Process:
    """A reversible process whose states are gametes, perhaps with the pairing that made them."""

    ploidy: int
    size: int  # chromatids in a gamete
    gamete: Array  # int64 (states)
    pairing: Array  # int64 (states): 0 for a multivalent, or where pairing is not followed. It never changes
    prior: Array  # float64 (states)
    rates: Array  # float64 (states, states): per Morgan; rows sum to 0

    def with_pairings(self, shares: Array) -> Process:
        """The process in which each pairing has this share of the meioses."""
        return replace(self, prior=self.prior * (shares / np.bincount(self.pairing, self.prior))[self.pairing])


@cache
def unpaired(ploidy: int, size: int, double_reduction: float = tuning.DOUBLE_REDUCTION) -> Process:
    """Once in a Morgan each chromatid moves to a homologue that the gamete lacks. Other moves balance these."""
    copies = gamete_copies(ploidy, size)
    prior = double_reduction ** (copies == 2).sum(axis=1)
    absent = np.maximum((copies == 0).sum(axis=1), 1)
    rates = np.zeros((len(copies), len(copies)))
    for g, o in np.argwhere(np.abs(copies[:, None] - copies).sum(axis=2) == 2):
        lost, gained = np.argmax(copies[g] - copies[o]), np.argmin(copies[g] - copies[o])
        if copies[g, gained] == 0:
            rates[g, o] = copies[g, lost] / absent[g]
        elif copies[o, lost] == 0:
            rates[g, o] = copies[o, gained] / absent[o] * prior[o] / prior[g]
        else:
            rates[g, o] = 2 * double_reduction / absent[g]
    rates -= np.diag(rates.sum(axis=1))
    return Process(ploidy, size, np.arange(len(copies)), np.zeros(len(copies), np.int64), prior / prior.sum(), rates)


@cache
def paired(ploidy: int) -> Process:
    """A meiosis forms a multivalent, or bivalents in each of which a chromatid alternates between two homologues."""
    size = ploidy // 2
    if ploidy <= 2:
        return unpaired(ploidy, size)
    multivalent = unpaired(ploidy, size, tuning.MULTIVALENT_DOUBLE_REDUCTION)
    chosen = np.array([gamete for pairing in pairings(ploidy).tolist() for gamete in product(*pairing)])
    pairing = np.repeat(np.arange(len(pairings(ploidy))), 1 << size) + 1
    flips = (pairing[:, None] == pairing) & ((chosen[:, None] != chosen).sum(axis=2) == 1)
    corner = np.zeros((len(multivalent.prior), len(chosen)))
    return Process(
        ploidy,
        size,
        np.concatenate([multivalent.gamete, gamete_numbers(ploidy, chosen)]),
        np.concatenate([multivalent.pairing, pairing]),
        np.concatenate(
            [tuning.MULTIVALENTS * multivalent.prior, np.full(len(chosen), (1 - tuning.MULTIVALENTS) / len(chosen))]
        ),
        np.block([[multivalent.rates, corner], [corner.T, flips - size * np.eye(len(chosen))]]),
    )


@cache
def pairings(ploidy: int) -> Array:
    """int64 (pairings, bivalents, 2): each way to pair all the homologues."""
    return np.array(list(_pairings(list(range(ploidy)))), np.int64)


def _pairings(homologues: list[int]) -> Iterator[list[tuple[int, int]]]:
    if not homologues:
        yield []
    for partner in homologues[1:]:
        for rest in _pairings([h for h in homologues[1:] if h != partner]):
            yield [(homologues[0], partner), *rest]


def stacked(arrays: Sequence[Array], dtype: type) -> Array:
    """Arrays of unlike shapes as one, padded with zeros."""
    out = np.zeros((len(arrays), *np.max([array.shape for array in arrays], axis=0)), dtype)
    for target, array in zip(out, arrays, strict=True):
        target[tuple(map(slice, array.shape))] = array
    return out


def tables(parents: Sequence[Process]) -> Meiosis:
    """The parents' processes as the kernels take them, with nobody's added."""
    return _tables((*parents, unpaired(0, 0)))


@lru_cache(maxsize=32)  # each test of a misfit plant asks for one of a few
def _tables(processes: tuple[Process, ...]) -> Meiosis:
    dosages = [column_bits(p.ploidy) @ gamete_copies(p.ploidy, p.size).T for p in processes]
    entries = [np.nonzero(p.rates) for p in processes]
    return Meiosis(
        np.array([p.size for p in processes]),
        np.array([dosage.shape[1] for dosage in dosages]),
        stacked(dosages, np.uint8),
        np.array([len(p.prior) for p in processes]),
        stacked([p.gamete for p in processes], np.int64),
        stacked([p.prior for p in processes], np.float32),
        stacked(
            [
                np.searchsorted(state, np.arange(len(p.prior) + 1))
                for p, (state, _) in zip(processes, entries, strict=True)
            ],
            np.int64,
        ),
        stacked([target for _, target in entries], np.int64),
        stacked([p.rates[entry] for p, entry in zip(processes, entries, strict=True)], np.float32),
    )


def ratios(ploidies: Sequence[int], preferences: Sequence[float], disomic: float) -> Ratios:
    """For parents with so strong a preference in pairing. Where it matters, `disomic` of the markers show it."""
    each = [_ratios(ploidy, preference, disomic) for ploidy, preference in zip(ploidies, preferences, strict=True)]
    dosage, prior, chances = zip(*each, strict=True)
    count = np.array([len(own) for own in dosage])
    return Ratios(count, stacked(dosage, np.int64), stacked(prior, np.float64), stacked(chances, np.float32))


def _ratios(ploidy: int, preference: float, disomic: float) -> tuple[Array, Array, Array]:
    """A disomic ratio has some `fixed` pairs, which always pass the allele on, and some `split` ones."""
    process, size = unpaired(ploidy, ploidy // 2), ploidy // 2
    copies = gamete_copies(ploidy, size)
    random = [np.bincount(copies[:, :d].sum(axis=1), process.prior, size + 1) for d in range(ploidy + 1)]
    found = [(d, 1 - disomic if preference and 1 < d < ploidy - 1 else 1, own) for d, own in enumerate(random)]
    for dosage in range(2, ploidy - 1) if preference else ():
        possible = range(max(dosage - size, 0), dosage // 2 + 1)
        for fixed in possible:
            split = dosage - 2 * fixed
            strict = np.bincount(fixed + column_bits(split).sum(axis=1), minlength=size + 1) / 2**split
            found.append((dosage, disomic / len(possible), preference * strict + (1 - preference) * random[dosage]))
    dosages, prior, chances = map(np.array, zip(*found, strict=True))
    return dosages, prior, chances
