"""The haplotypes that plants may copy, with the LSH index that chooses among them and the room for a visit."""

from __future__ import annotations

import numpy as np

from polyphase.cohort.lsh import key_masks
from polyphase.cohort.segments import WORD
from polyphase.compiled.batches import vectors
from polyphase.compiled.lanes import BATCH, LANES
from polyphase.model.ragged import Array, offsets_of, spans
from polyphase.population import tuning
from polyphase.population.contract import Population
from polyphase.population.kernels.layout import SURE_ALLELE, Room, Templates
from polyphase.population.kernels.messages import NUMBER
from polyphase.population.kernels.slots import MATES, STEPS, Choosing, find_mates, pack_words
from polyphase.population.window import Window


def new_pool(window: Window) -> Array:
    """The plants' haplotypes, the panel's, and last one that has only the alleles' frequencies."""
    unknown, panel = np.rint(window.data.frequency * SURE_ALLELE).astype(np.int8), window.population.panel
    return np.vstack(
        [np.tile(unknown, (window.data.first_haplotype[-1], 1)), np.where(panel < 0, unknown, panel), unknown]
    )


class Offer:
    """Some `founders`, and `slots` for the haplotypes of the panel and of some `plants`."""

    def __init__(self, window: Window, pool: Array, founders: Array, plants: Array, slots: int) -> None:
        self.window, self.pool, self.founders, data = window, pool, founders, window.data
        own = spans(data.first_haplotype[plants], data.ploidy[plants])
        self.eligible = np.concatenate([own, np.arange(data.first_haplotype[-1], len(pool))])
        self.kin = _parents_haplotypes(window.population, self.eligible)
        self.slots = min(slots, -(-len(self.eligible) // BATCH) * BATCH)
        self.rooms = self._room(), self._choosing()

    def templates(self, rng: np.random.Generator, indexed: bool) -> Templates:
        """Unless they are `indexed`, or few enough for all to be offered, they are chosen at random."""
        eligible, data = rng.permutation(self.eligible), self.window.data
        words, mates = np.empty((0, 0), np.int64), np.empty((0, 0), np.int32)
        if indexed and self.slots and len(eligible) > self.slots + data.ploidy.max():
            words, mates = self._index(eligible, rng)
        return Templates(self.founders, self.pool, eligible, self.kin, words, mates)

    def _index(self, eligible: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        data, key_rows = self.window.data, self._key_rows(rng)
        words, frequency = pack_words(self.pool, key_rows), np.zeros((len(key_rows), WORD))
        frequency[:, : key_rows.shape[1]] = data.frequency[key_rows]
        pairs = np.stack([frequency, np.vstack([frequency[1:], np.zeros(WORD)])], axis=1)
        masks = key_masks(pairs, np.log2(len(eligible)) * np.array(tuning.KEY_LENGTHS), rng)
        owner = np.append(np.repeat(np.arange(len(data.ploidy)), data.ploidy), np.full(len(words), -1))
        mates = np.full((data.first_haplotype[-1], *masks.shape[:2], MATES), -1, np.int32)
        find_mates(words, masks, eligible, owner, mates)
        return words, mates.reshape(len(mates), -1)

    def _key_rows(self, rng: np.random.Generator) -> Array:
        """(segments, up to WORD): drawn anew for each round, the more variable the likelier."""
        frequency, edges = self.window.data.frequency, self.window.track.bin_rows[self.window.track.segment_bins]
        segment = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        order = np.lexsort([rng.exponential(size=len(frequency)) / (frequency * (1 - frequency)), segment])
        return order[edges[:-1, None] + np.arange(min(WORD, np.diff(edges).min()))]

    def _room(self) -> Room:
        window, copies, links = self.window, int(self.window.data.ploidy.max()), self.window.links
        (plants, rows), bins, segments = window.typed.shape, len(window.lengths) - 1, len(window.track.segment_bins) - 1
        width, reads = self.founders.shape[1] + self.slots // BATCH, links.read.max(initial=-1) + 1
        lanes = np.zeros((copies + 5, LANES), np.float32)
        lanes[NUMBER] = np.arange(LANES)
        return Room(
            vectors(copies * width),
            vectors(bins * copies * width),
            vectors(copies * width),
            vectors(width),
            np.zeros((segments, self.slots), np.int64),
            np.zeros((rows, self.slots // BATCH, BATCH), np.int8),
            vectors(segments * width),
            np.zeros(copies, np.int64),
            np.zeros((copies, copies), np.float32),
            lanes,
            np.zeros((4, 1 << copies)),
            np.zeros((reads, copies), np.float32),
            np.zeros(((links.offsets[:, -1] - links.offsets[:, 0]).max(initial=0), copies), np.float32),
            np.zeros((reads, 2), np.int64),
            np.zeros(reads + 1, np.int64),
            np.full((plants, bins, copies * (copies - 1) // 2), 99, np.uint8),
        )

    def _choosing(self) -> Choosing:
        segments = len(self.window.track.segment_bins) - 1
        most = min(self.window.data.ploidy.max() * segments * len(tuning.KEY_LENGTHS) * MATES, len(self.eligible))
        return Choosing(
            np.zeros(most, np.int64),
            np.zeros((segments, most), np.int64),
            np.zeros((2, segments, most), np.float32),
            np.zeros((segments, most), bool),
            np.full(len(self.pool), -1),
            np.full(len(self.pool), -1),
            np.zeros(STEPS, np.int64),
        )


def _parents_haplotypes(population: Population, eligible: Array) -> Array:
    """They are only put on offer, and get no more weight than any other, so a wrong parent does no harm."""
    parents, ploidy = population.parents, np.append(population.ploidy, population.panel_ploidy)
    copy, selfed = np.arange(ploidy.max()), (parents[:, 0] == parents[:, 1])[:, None] & [False, True]
    kin = offsets_of(ploidy)[parents, None] + copy
    offered = ((parents >= 0) & ~selfed)[..., None] & (copy < ploidy[parents, None]) & np.isin(kin, eligible)
    return np.ascontiguousarray(-np.sort(-np.where(offered, kin, -1).reshape(len(parents), -1), axis=1))
