"""Each chromatid's homologue along the map, as pieces and crossovers."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from polyphase.linkage import tuning
from polyphase.linkage.contract import Crossovers, GeneticMap, Mosaics
from polyphase.linkage.cross import Cross, GameteChances
from polyphase.linkage.kernels.paths import best_paths, describe_pieces, keep_chromatids
from polyphase.linkage.meiosis import gamete_copies, gametes
from polyphase.model.markers import Markers
from polyphase.model.ragged import Array
from polyphase.model.sites import MISSING

TAIL = 0.025  # chance that a crossover lies beyond one end of its interval


def chromatids(cross: Cross, margins: Sequence[GameteChances]) -> Array:
    """int8 (bins, samples, 2, chromatids): their homologues."""
    homologues = np.full((margins[0].chances.shape[1], cross.samples, 2, max(cross.ploidies) // 2), MISSING, np.int8)
    for samples, side, parent, chances in margins:
        ploidy, paths = cross.ploidies[parent], np.empty(chances.shape[:2], np.int64)
        best_paths(np.log(chances + np.float32(1e-4), order="C"), tuning.CROSSOVER_COST * _changes(ploidy), paths)
        keep_chromatids(held := gametes(ploidy, ploidy // 2)[paths])
        homologues[:, samples, side, : ploidy // 2] = held.swapaxes(0, 1)
    return homologues


@cache
def _changes(ploidy: int) -> Array:
    """How many crossovers part each two gametes."""
    copies = gamete_copies(ploidy, ploidy // 2)
    return np.abs(copies[:, None] - copies).sum(axis=2) / 2


def pieces(
    homologues: Array, copies: Array, traced: Array, markers: Markers, genetic_map: GeneticMap
) -> tuple[Mosaics, Crossovers]:
    """The segments and crossovers of the samples in the mask `traced`."""
    position, inner = markers.position, genetic_map.offsets[1:-1]
    edges = np.concatenate([position[:1] - 1, (position[inner - 1] + position[inner]) // 2, position[-1:]])
    paths = homologues.transpose(1, 2, 3, 0)
    starts = np.diff(paths, prepend=np.int8(MISSING)).astype(bool) & traced[:, None, None, None]
    sample, side, chromatid, first = runs = np.array(np.nonzero(starts))
    last = np.where(np.roll(first, -1) > 0, np.roll(first, -1), len(homologues))
    homologue = paths[sample, side, chromatid, first].astype(np.int64)
    chance, bounds = np.empty(len(first)), np.empty((2, len(first)), np.int64)
    describe_pieces(homologues, copies, np.ascontiguousarray(runs.T), last, TAIL, chance, bounds)
    later = np.flatnonzero(first)
    low, high = genetic_map.position[bounds[:, later]]
    owner = sample[later], side[later], chromatid[later]
    return (
        Mosaics(sample, side, chromatid, edges[first] + 1, edges[last], homologue, chance),
        Crossovers(*owner, edges[first[later]], low, high, homologue[later - 1], homologue[later]),
    )


def double_reduction(cross: Cross, margins: Sequence[GameteChances], traced: Array, distance: Array) -> Array:
    """float64 (parents): expected gametes of the `traced` samples that hold a homologue twice, along the map."""
    length = distance + np.append(distance[1:], 0) + 1e-9
    totals = np.zeros(cross.parents)
    for samples, _, parent, chances in margins:
        ploidy = cross.ploidies[parent]
        doubled = (gamete_copies(ploidy, ploidy // 2) == 2).any(axis=1).astype(np.float32)
        totals[parent] += np.average((chances @ doubled)[traced[samples]].sum(axis=0), weights=length)
    return totals
