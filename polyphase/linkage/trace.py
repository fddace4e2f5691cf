"""The chains of a group of families over a set of rows: the state that the search moves, and what it implies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from polyphase.compiled.batches import vectors
from polyphase.compiled.lanes import BATCH
from polyphase.linkage import tuning
from polyphase.linkage.contract import Families
from polyphase.linkage.kernels import chain, sweep
from polyphase.linkage.kernels.layout import Chains, Choices, Mating, Meiosis
from polyphase.linkage.kernels.markers import FEW_ROWS
from polyphase.linkage.meiosis import (
    Process,
    gamete_copies,
    gamete_numbers,
    gametes,
    relabelled_columns,
    stacked,
    tables,
    unpaired,
)
from polyphase.model.ragged import Array, offsets_of


class GameteChances(NamedTuple):
    """What some full sibs got from one parent."""

    samples: Array
    side: int
    parent: int
    chances: Array  # float32 (samples, bins, gametes)


@dataclass(frozen=True)
class Cross:
    """Connected families, laid out for the kernels."""

    mating: Mating
    meiosis: Meiosis
    samples: int
    dosages: int  # the most that any sample can have

    @classmethod
    def of(cls, families: Families) -> Cross:
        offspring = families.offspring
        parents = _in_mating_order(np.unique(families.parents[offspring], axis=0))
        number = np.zeros(len(families), np.int64)
        number[parents] = np.arange(len(parents))
        couples, family = np.unique(number[families.parents[offspring]], axis=0, return_inverse=True)
        processes = [unpaired(ploidy, ploidy // 2) for ploidy in families.ploidy[parents].tolist()]
        sibs = [offspring[family.ravel() == index] for index in range(len(couples))]
        return cls.lay_out(processes, parents, couples, sibs, len(families), int(families.ploidy.max()) + 1)

    @classmethod
    def lay_out(
        cls,
        processes: Sequence[Process],
        parents: Array,
        couples: Array,
        sibs: Sequence[Array],
        samples: int,
        dosages: int,
    ) -> Cross:
        meiosis, nobody = tables(processes), len(processes)
        batches = [np.pad(s, (0, -len(s) % BATCH), constant_values=-1).reshape(-1, BATCH) for s in sibs]
        chains = [
            [(a, b)] if meiosis.gametes[a] * meiosis.gametes[b] <= tuning.MAX_PAIRS else [(a, nobody), (b, nobody)]
            for (a, b), family in zip(couples.tolist(), batches, strict=True)
            for _ in family
        ]
        chain_parents = np.concatenate(chains)
        mating = Mating(
            np.array([process.ploidy for process in processes]),
            parents,
            np.ascontiguousarray(couples),
            offsets_of([len(family) for family in batches]),
            np.concatenate(batches),
            offsets_of([len(batch) for batch in chains]),
            chain_parents,
            offsets_of(meiosis.gametes[chain_parents].prod(axis=1)),
        )
        return cls(mating, meiosis, samples, dosages)

    @property
    def parents(self) -> int:
        return len(self.mating.ploidy)

    @property
    def ploidies(self) -> list[int]:
        """The parents'."""
        return list(self.mating.ploidy.tolist())

    @property
    def offspring(self) -> Array:
        return self.mating.batch_samples[self.mating.batch_samples >= 0]

    @property
    def batch_parents(self) -> Array:
        """int64 (batches, 2)."""
        return np.repeat(self.mating.family_parents, np.diff(self.mating.family_batches), axis=0)

    @property
    def sample_parents(self) -> Array:
        """int64 (samples, 2): numbers among the parents; nobody's for a founder."""
        parents = np.full((self.samples + 1, 2), self.parents)
        parents[self.mating.batch_samples] = self.batch_parents[:, None]
        return parents[:-1]

    @property
    def gametes_made(self) -> Array:
        """int64 (parents): how many of each one's gametes are traced."""
        return np.bincount(self.sample_parents[self.offspring].ravel(), minlength=self.parents)

    def selfed_apart(self) -> Array:
        """The first chain of each batch of a selfing that has two."""
        offsets, (mother, father) = self.mating.batch_chains, self.batch_parents.T
        return offsets[:-1][(np.diff(offsets) == 2) & (mother == father)]

    def without(self, left_out: Array) -> Cross:
        """The same layout, with spare lanes in place of the samples in a mask."""
        samples = self.mating.batch_samples
        return replace(self, mating=self.mating._replace(batch_samples=np.where(left_out[samples], -1, samples)))

    def by_sample(self, values: Array) -> Array:
        """(batches, BATCH) as (samples), with 0 for founders."""
        out = np.zeros(self.samples + 1, values.dtype)
        out[self.mating.batch_samples] = values
        return out[:-1]

    def pairs_of(self, posterior: Array, batch: int) -> list[Array]:
        """A batch's part of (bins, pairs, BATCH): one (bins, gametes, gametes, BATCH) for each of its chains."""
        mating = self.mating
        return [
            posterior[:, mating.chain_pairs[c] : mating.chain_pairs[c + 1]].reshape(
                len(posterior), *self.meiosis.gametes[mating.chain_parents[c]], BATCH
            )
            for c in range(mating.batch_chains[batch], mating.batch_chains[batch + 1])
        ]

    def gamete_chances(self, posterior: Array) -> list[GameteChances]:
        """The margins of (bins, pairs, BATCH), for each batch and side."""
        found = []
        for batch, (samples, parents) in enumerate(zip(self.mating.batch_samples, self.batch_parents, strict=True)):
            chains, used = self.pairs_of(posterior, batch), samples >= 0
            first, last = chains[0], chains[-1]
            mother = np.ones(first.shape[2], np.float32) @ first  # far faster than a sum over a middle axis
            father = (
                np.ones(last.shape[1], np.float32) @ last.reshape(*last.shape[:2], -1) if len(chains) == 1 else last
            )
            for side, chances in enumerate([mother, father.reshape(len(last), -1, BATCH)]):
                found.append(GameteChances(samples[used], side, int(parents[side]), chances.transpose(2, 0, 1)[used]))
        return found

    def copies(self, margins: Sequence[GameteChances]) -> Array:
        """float32 (samples, 2, bins, ploidy): expected copies of each homologue."""
        out = np.zeros((self.samples, 2, margins[0].chances.shape[1], self.dosages - 1), np.float32)
        for samples, side, parent, chances in margins:
            ploidy = self.ploidies[parent]
            out[samples, side, :, :ploidy] = chances @ gamete_copies(ploidy, ploidy // 2).astype(np.float32)
        return out

    def choices(self) -> Choices:
        parents, families, most = self.parents, len(self.mating.family_parents), 1 << max(self.ploidies)
        return Choices(
            np.zeros(parents, np.int64),
            np.zeros((parents, most), np.int64),
            np.zeros((parents, most)),
            np.zeros((families, most, most)),
            vectors(most * most),
            np.zeros((families, 2, most)),
            np.zeros((parents, most)),
            np.zeros(parents, np.int64),
            np.zeros(most),
            vectors(3, max(most, self.meiosis.gametes.max()) * self.dosages),
        )


def _in_mating_order(couples: Array) -> Array:
    """The parents, each after one of its mates where that can be, so that choices for them can be made in turn."""
    order, waiting = [], couples.tolist()
    while waiting:
        couple = next((c for c in waiting if c[0] in order or c[1] in order), waiting[0])
        waiting.remove(couple)
        order += [parent for parent in dict.fromkeys(couple) if parent not in order]
    return np.array(order, np.int64)


@cache
def switch_orders(ploidy: int) -> Array:
    """int64 (moves, ploidy): no change, then each exchange of two homologues."""
    orders = np.tile(np.arange(ploidy), (1 + ploidy * (ploidy - 1) // 2, 1))
    for order, (first, second) in zip(orders[1:], combinations(range(ploidy), 2), strict=True):
        order[[first, second]] = second, first
    return orders


@cache
def _switched_gametes(ploidy: int) -> Array:
    return np.array([gamete_numbers(ploidy, order[gametes(ploidy, ploidy // 2)]) for order in switch_orders(ploidy)])


@dataclass(frozen=True)
class Smoothed:
    """What the forward-backward algorithm tells."""

    posterior: Array  # float32 (bins, pairs, BATCH)
    fit: Array  # float64 (batches, BATCH): each offspring's log likelihood
    crossovers: Array  # float64 (parents, bins): expected number since the bin before
    states: Array  # float64 (parents, states): expected gametes in each state at the last bin


class Trace:
    """Columns for a set of rows, with the messages that they send along the chains. It begins with `adopt`."""

    def __init__(
        self, cross: Cross, bin_rows: Array, distance: Array, likelihood: Array, column_prior: Array, unlinked: Array
    ) -> None:
        rows, bins, mating = len(likelihood), len(distance), cross.mating
        self.cross, self._choices = cross, cross.choices()
        self.chains = Chains(
            bin_rows,
            distance.copy(),
            likelihood,
            column_prior,
            unlinked,
            np.zeros((rows, cross.parents + 1), np.int64),
            np.zeros(rows, bool),
            vectors(rows, len(mating.chain_parents), likelihood.shape[2]),
            vectors(rows, len(mating.batch_samples)),
            vectors(0, mating.chain_pairs[-1]),
            vectors(bins, mating.chain_pairs[-1]),
            np.zeros((bins, len(mating.chain_parents), BATCH)),
        )
        self._ahead = vectors(bins, mating.chain_pairs[-1])
        self._room = vectors(3, max(mating.chain_pairs[-1], likelihood.shape[2]))
        if len(twins := cross.selfed_apart()):
            self._tilt(twins)

    def _tilt(self, chains: Array) -> None:
        """The two chains of a selfing would mirror each other for ever. A faint preference in one lets them part."""
        offsets, tilt = self.cross.mating.chain_pairs, vectors(*self.chains.emission.shape[:2])
        tilt[:] = 1
        for first, last in zip(offsets[chains], offsets[chains + 1], strict=True):
            tilt[:, first:last] = np.linspace(1, 1 - tuning.TILT, last - first)[:, None]
        self.chains = self.chains._replace(from_reads=tilt)

    @property
    def bins(self) -> int:
        return len(self.chains.distance)

    def sweep(
        self, path: Array, skip: int = 0, heat: float = 0.0, seed: int = 0, choose: bool = True, settled: bool = False
    ) -> None:
        """Choose the columns again along the consecutive bins of `path`, but for the first `skip`.

        Once the inheritance is `settled`, gametes are scored apart. In the search that would make the starts disagree.
        """
        cross, stream, path = self.cross, np.array([seed]), np.ascontiguousarray(path)
        sweep.sweep(
            cross.meiosis,
            cross.mating,
            self.chains,
            self._choices,
            path,
            skip,
            choose,
            bool(not settled or self.chains.active.sum() <= FEW_ROWS),
            heat,
            stream,
            self._ahead,
            self._room,
        )

    def adopt(self, columns: Array, active: Array) -> None:
        """Start over from these columns (rows, parents)."""
        chains, apart = self.chains, self.chains.message.shape[1] > self.chains.likelihood.shape[1]
        chains.columns[:, :-1], chains.active[:], chains.message[:] = columns, active, 1 if apart else chains.likelihood
        self.emit()
        if apart and active.any():  # the messages between a batch's two chains must settle
            self.sweep(np.arange(self.bins), choose=False)
            self.sweep(np.arange(self.bins)[::-1], choose=False)

    def emit(self) -> None:
        sweep.emit_all(self.cross.meiosis, self.cross.mating, self.chains)

    def relabel(self, parent: int, bin_: int, order: Array) -> None:
        """Renumber a parent's homologue h as `order[h]` from a bin on. Call `emit` afterwards."""
        columns = self.chains.columns[self.chains.bin_rows[bin_] :, parent]
        columns[:] = relabelled_columns(order)[columns]

    def smooth(self, meiosis: Meiosis | None = None, count: bool = False) -> Smoothed:
        """The next sweep or smoothing overwrites the posterior. Crossovers hold only if told to `count`."""
        meiosis, mating = meiosis or self.cross.meiosis, self.cross.mating
        chains, states = len(mating.chain_parents), meiosis.states[mating.chain_parents].prod(axis=1).max()
        score, slope = np.zeros((chains, BATCH)), np.zeros((chains, 2 * count, self.bins))
        last = vectors(chains, 2, meiosis.states.max())
        chain.smooth(
            meiosis,
            mating,
            self.chains,
            vectors(self.bins, states),
            vectors(2, states),
            self._ahead,
            score,
            slope,
            last,
        )
        used = np.repeat(mating.batch_samples >= 0, np.diff(mating.batch_chains), axis=0)
        slopes, seen = np.zeros((self.cross.parents + 1, self.bins)), np.zeros((self.cross.parents + 1, last.shape[2]))
        np.add.at(slopes, mating.chain_parents[:, : 2 * count], slope)
        np.add.at(
            seen, mating.chain_parents, (last / last.sum(axis=2, keepdims=True) * used[:, None, None]).sum(axis=3)
        )
        chromatids = self.cross.gametes_made * meiosis.chromatids[:-1]
        crossovers = np.maximum(slopes[:-1] + chromatids[:, None], 0) * self.chains.distance
        return Smoothed(self._ahead, self._fit(score), crossovers, seen[:-1])

    def switch_gains(self) -> tuple[float, Array]:
        """The whole state's log posterior, and (parents, moves, bins) what each of `switch_orders` would add to it."""
        cross, chains = self.cross, self.chains
        relabel = stacked([_switched_gametes(ploidy) for ploidy in [*cross.ploidies, 0]], np.int64)
        moves = np.array([len(switch_orders(ploidy)) for ploidy in [*cross.ploidies, 0]])
        states = np.diff(cross.mating.chain_pairs).max()
        score = np.zeros((len(cross.mating.chain_parents), BATCH))
        gain = np.zeros((cross.parents, moves.max(), self.bins))
        chain.switch_gains(
            cross.meiosis,
            cross.mating,
            chains,
            relabel,
            moves,
            vectors(self.bins, states),
            vectors(2, states),
            score,
            gain,
        )
        for parent in range(cross.parents):
            gain[parent, 0] = gain[parent, moves[parent] :] = gain[parent, :, 0] = -np.inf
        chosen = np.take_along_axis(chains.column_prior, chains.columns[:, :-1, None], axis=2)
        total = chosen[chains.active].sum(dtype=float) + chains.unlinked[~chains.active].sum() + self._fit(score).sum()
        return float(total), gain

    def _fit(self, score: Array) -> Array:
        """A batch's two chains both hold each row's evidence, so the Bethe approximation takes it off once."""
        offsets, chains = self.cross.mating.batch_chains, self.chains
        fit = np.add.reduceat(score + chains.emission_scale.sum(axis=0), offsets[:-1])
        if (twice := np.diff(offsets) == 2).any():
            fit[twice] -= np.log(chains.predicted[chains.active][:, twice]).sum(axis=0, dtype=float)
        return fit
