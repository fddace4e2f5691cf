"""Each chromatid's homologue along the map, as pieces and crossovers."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import pairwise

import numpy as np

from polyphase.linkage import tuning
from polyphase.linkage.contract import Crossovers, GeneticMap, Markers, Segments
from polyphase.linkage.kernels.paths import best_paths, keep_chromatids
from polyphase.linkage.meiosis import gamete_copies, gametes
from polyphase.linkage.trace import Cross
from polyphase.model.ragged import Array
from polyphase.model.sites import MISSING

TAIL = 0.025  # chance that a crossover lies beyond one end of its interval


def chromatids(cross: Cross, posterior: Array) -> Array:
    """int8 (bins, samples, 2, chromatids): their homologues."""
    homologues = np.full((len(posterior), cross.samples, 2, max(cross.ploidies) // 2), MISSING, np.int8)
    for samples, side, parent, chances in cross.gamete_posteriors(posterior):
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
) -> tuple[Segments, Crossovers]:
    """The segments and crossovers of the samples in the mask `traced`."""
    position, inner = markers.position, genetic_map.offsets[1:-1]
    edges = np.concatenate([position[:1] - 1, (position[inner - 1] + position[inner]) // 2, position[-1:]])
    excess = copies.swapaxes(2, 3).copy()
    for slot in homologues.transpose(3, 1, 2, 0):
        excess -= slot[:, :, None] == np.arange(copies.shape[3], dtype=np.int8)[:, None]
    doubtful, segments, crossovers = np.abs(excess) > TAIL, [], []
    for sample, side, chromatid in np.argwhere((homologues[0] >= 0) & traced[:, None, None]).tolist():
        path, expected = homologues[:, sample, side], copies[sample, side]
        runs = list(_runs(path[:, chromatid]))
        for first, last, homologue in runs:
            chance = np.minimum(expected[first:last, homologue], 1).sum() / (last - first)
            segments.append((sample, side, chromatid, edges[first] + 1, edges[last], homologue, chance))
        for (first, bin_, before), (_, last, after) in pairwise(runs):
            doubt = doubtful[sample, side, before] & doubtful[sample, side, after]
            low = bin_ - 1 - np.argmin(np.append(doubt[bin_ - 1 : first : -1], False))
            high = bin_ + np.argmin(np.append(doubt[bin_ : last - 1], False))
            crossovers.append(
                (
                    sample,
                    side,
                    chromatid,
                    edges[bin_],
                    genetic_map.position[low],
                    genetic_map.position[high],
                    before,
                    after,
                )
            )
    table = np.array(segments, float).reshape(-1, 7).T
    whole = table[:6].astype(np.int64)
    return Segments(whole[0], whole[1], whole[2], whole[3], whole[4], whole[5], table[6]), Crossovers(
        *np.array(crossovers, np.int64).reshape(-1, 8).T
    )


def _runs(path: Array) -> Iterator[tuple[int, int, int]]:
    starts = [0, *((path[1:] != path[:-1]).nonzero()[0] + 1).tolist()]
    return zip(starts, [*starts[1:], len(path)], path[starts].tolist(), strict=True)


def double_reduction(cross: Cross, posterior: Array, distance: Array) -> Array:
    """float64 (parents): expected gametes that hold a homologue twice, as a mean along the map."""
    length = distance + np.append(distance[1:], 0) + 1e-9
    totals = np.zeros(cross.parents)
    for _, _, parent, chances in cross.gamete_posteriors(posterior):
        ploidy = cross.ploidies[parent]
        doubled = (gamete_copies(ploidy, ploidy // 2) == 2).any(axis=1)
        totals[parent] += np.average(chances[:, :, doubled].sum(axis=(0, 2)), weights=length)
    return totals
