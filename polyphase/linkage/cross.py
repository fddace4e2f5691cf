"""Connected families laid out as batches and chains, and the way back from those to samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from polyphase.compiled.batches import vectors
from polyphase.compiled.lanes import BATCH
from polyphase.linkage import tuning
from polyphase.linkage.contract import Families
from polyphase.linkage.kernels.layout import Choices, Mating, Meiosis
from polyphase.linkage.meiosis import Process, gamete_copies, tables, unpaired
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
