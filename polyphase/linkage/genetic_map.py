"""Bins of markers, and the genetic distances between them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from polyphase.linkage import tuning
from polyphase.linkage.contract import GeneticMap
from polyphase.linkage.trace import Trace
from polyphase.model.markers import Markers
from polyphase.model.ragged import Array

LEAST_DISTANCE = 1e-5  # Morgans: markers that a given map puts together may still be parted by a crossover


def binned(markers: Markers, used: Array, most: int, known: GeneticMap | None = None) -> GeneticMap:
    """At most so many bins, each holding some of the `used` markers, with distances from a known map or a guess.

    Bins are even in the mean of genetic distance and number of markers, and meet midway between two used markers.
    """
    position = markers.position
    places = np.unique(position[used] if len(used) else position[:1])
    if markers.centimorgans is not None:
        along = np.interp(places, position, markers.centimorgans)
    elif known is not None:
        along = np.interp(places, known.position, known.centimorgans)
    else:
        along = 100 * tuning.MORGANS * (_scaled(places) + _scaled(np.arange(len(places)))) / 2
    share = (_scaled(along) + _scaled(np.arange(len(places)))) / 2
    bin_ = np.arange(len(places)) if len(places) <= most else np.minimum(share * most, most - 1).astype(np.int64)
    first = np.flatnonzero(np.diff(bin_, prepend=-1))
    inner = np.searchsorted(position, (places[first[1:] - 1] + places[first[1:]]) // 2, "right")
    middle = (first + np.append(first[1:], len(places)) - 1) // 2
    return GeneticMap(np.concatenate([[0], inner, [len(markers)]]), places[middle], along[middle])


def _scaled(values: Array) -> Array:
    return (values - values[0]) / ((values[-1] - values[0]) or 1)


def bins_of(genetic_map: GeneticMap, marker: Array) -> Array:
    return np.searchsorted(genetic_map.offsets, marker, "right") - 1


def distances(genetic_map: GeneticMap) -> Array:
    """Morgans from the bin before."""
    return np.append(0.0, np.maximum(np.diff(genetic_map.centimorgans) / 100, LEAST_DISTANCE))


def estimate_map(trace: Trace, genetic_map: GeneticMap, rounds: int) -> tuple[GeneticMap, Array]:
    """Expectation-maximisation of the trace's distances, each drawn towards the rate of its surroundings.

    Also returns the expected crossovers in each parent's gametes.
    """
    chromatids = float(trace.cross.gametes_made @ trace.cross.meiosis.chromatids[:-1])
    if trace.bins < 2 or not chromatids:
        return genetic_map, np.zeros(trace.cross.parents)
    length = (np.diff(_scaled(genetic_map.position)) + 1 / (trace.bins - 1)) / 2
    for _ in range(rounds):
        by_parent = trace.smooth(count=True).crossovers
        crossovers = by_parent.sum(axis=0)[1:]
        expected = _smoothed(crossovers, length) + 1e-3 * length
        shrunk = expected * (crossovers + tuning.MAP_SHRINKAGE) / (expected + tuning.MAP_SHRINKAGE)
        trace.chains.distance[1:] = np.clip(shrunk / chromatids, LEAST_DISTANCE, 1.0)
    return replace(genetic_map, centimorgans=100 * np.cumsum(trace.chains.distance)), by_parent.sum(axis=1)


def _smoothed(crossovers: Array, length: Array) -> Array:
    """The crossovers that each interval would have at the rate around it."""
    place, width = np.cumsum(length) - length / 2, max(tuning.MAP_SMOOTHING / (crossovers.sum() + 1), 0.01)
    kernel = np.exp(-0.5 * ((place[:, None] - place) / width) ** 2)
    return length * (kernel * crossovers).sum(axis=1) / (kernel * length).sum(axis=1)
