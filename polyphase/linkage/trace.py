"""The chains of a group of families over a set of rows: the state that the search moves, and what it implies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from polyphase.compiled.batches import vectors
from polyphase.compiled.lanes import BATCH
from polyphase.linkage import tuning
from polyphase.linkage.cross import Cross
from polyphase.linkage.kernels import chain, sweep
from polyphase.linkage.kernels.layout import Chains, Meiosis
from polyphase.linkage.kernels.markers import FEW_ROWS
from polyphase.linkage.meiosis import (
    gamete_numbers,
    gametes,
    relabelled_columns,
    stacked,
    switch_orders,
    switched_gametes,
)
from polyphase.model.ragged import Array


@dataclass(frozen=True)
class Smoothed:
    """What the forward-backward algorithm tells."""

    posterior: Array  # float32 (bins, pairs, BATCH)
    fit: Array  # float64 (batches, BATCH): each offspring's log likelihood
    crossovers: Array  # float64 (parents, bins): expected number since the bin before
    states: Array  # float32 (chains, 2, states, BATCH): each side's chances at the last bin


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
        jointly = bool(not settled or self.chains.active.sum() <= FEW_ROWS)
        chooser = sweep.Chooser(choose, self._choices, jointly, heat, np.array([seed]))
        walk = sweep.Walk(np.ascontiguousarray(path), skip, self._ahead, self._room)
        sweep.sweep(self.cross.meiosis, self.cross.mating, self.chains, chooser, walk)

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
        if len(reads := self.chains.from_reads[bin_:]):
            ploidy, mating = len(order), self.cross.mating
            before = gamete_numbers(ploidy, np.argsort(order)[gametes(ploidy, ploidy // 2)])
            for index, side in np.argwhere(mating.chain_parents == parent):
                pairs = reads[:, mating.chain_pairs[index] : mating.chain_pairs[index + 1]]
                shaped = pairs.reshape(len(reads), *self.cross.meiosis.gametes[mating.chain_parents[index]], BATCH)
                pairs[:] = shaped.take(before, axis=1 + side).reshape(pairs.shape)

    def smooth(self, meiosis: Meiosis | None = None, count: bool = False) -> Smoothed:
        """The next sweep or smoothing overwrites the posterior. Crossovers hold only if told to `count`."""
        meiosis, mating = meiosis or self.cross.meiosis, self.cross.mating
        chains, forward = len(mating.chain_parents), self._forward(meiosis)
        slope, last = np.zeros((chains, 2 * count, self.bins)), vectors(chains, 2, meiosis.states.max())
        chain.smooth(meiosis, mating, self.chains, forward, self._ahead, slope, last)
        slopes = np.zeros((self.cross.parents + 1, self.bins))
        np.add.at(slopes, mating.chain_parents[:, : 2 * count], slope)
        chromatids = self.cross.gametes_made * meiosis.chromatids[:-1]
        crossovers = np.maximum(slopes[:-1] + chromatids[:, None], 0) * self.chains.distance
        return Smoothed(self._ahead, self._fit(forward), crossovers, last / last.sum(axis=2, keepdims=True))

    def switch_gains(self) -> tuple[float, Array]:
        """The whole state's log posterior, and (parents, moves, bins) what each of `switch_orders` would add to it."""
        cross, chains = self.cross, self.chains
        relabel = stacked([switched_gametes(ploidy) for ploidy in [*cross.ploidies, 0]], np.int64)
        moves = np.array([len(switch_orders(ploidy)) for ploidy in [*cross.ploidies, 0]])
        forward, gain = self._forward(cross.meiosis), np.zeros((cross.parents, moves.max(), self.bins))
        chain.switch_gains(cross.meiosis, cross.mating, chains, forward, relabel, moves, gain)
        for parent in range(cross.parents):
            gain[parent, 0] = gain[parent, moves[parent] :] = gain[parent, :, 0] = -np.inf
        chosen = np.take_along_axis(chains.column_prior, chains.columns[:, :-1, None], axis=2)
        total = chosen[chains.active].sum(dtype=float) + chains.unlinked[~chains.active].sum()
        return float(total + self._fit(forward).sum()), gain

    def _forward(self, meiosis: Meiosis) -> chain.Forward:
        parents = self.cross.mating.chain_parents
        states = meiosis.states[parents].prod(axis=1).max()
        return chain.Forward(vectors(self.bins, states), vectors(2, states), np.zeros((len(parents), BATCH)))

    def _fit(self, forward: chain.Forward) -> Array:
        """A batch's two chains both hold each row's evidence, so the Bethe approximation takes it off once."""
        offsets, chains = self.cross.mating.batch_chains, self.chains
        fit = np.add.reduceat(forward.score + chains.emission_scale.sum(axis=0), offsets[:-1])
        if (twice := np.diff(offsets) == 2).any():
            fit[twice] -= np.log(chains.predicted[chains.active][:, twice]).sum(axis=0, dtype=float)
        return fit
