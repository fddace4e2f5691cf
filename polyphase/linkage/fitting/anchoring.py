"""The parents' anchors during a fit: which they start with, what a switch in one costs, and matching them to a trace.

An *heir* is a parent that is an offspring too, and whose anchor is the chromatids that it inherited.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from polyphase.counts.rows import Rows
from polyphase.linkage import tuning
from polyphase.linkage.calling import Solution
from polyphase.linkage.contract import GeneticMap, OffspringFit
from polyphase.linkage.cross import Cross
from polyphase.linkage.fitting.subset import Subset
from polyphase.linkage.genetic_map import bins_of
from polyphase.linkage.known_phase import INHERITED, Anchor, close_crossovers
from polyphase.linkage.meiosis import column_bits
from polyphase.linkage.trace import Trace
from polyphase.model.ragged import Array

LEAST_ANCHOR = 10  # rows that must tie a set to the homologues, unless it spans half the chromosome

Anchors = dict[int, Anchor]  # by parent


def given(cross: Cross, subset: Subset) -> Anchors:
    """Each parent's largest known set, if its homologues are numbered or it holds most of the parent's phased rows."""
    anchors = {}
    for parent, sizes in enumerate(subset.given_sets):
        for label, size in sizes.most_common(1):
            if cross.mating.parent_sample[parent] in subset.numbered or 2 * size > sizes.total():
                anchors[parent] = Anchor.of(label, cross.ploidies[parent])
    return anchors


def is_wide(anchor: Anchor, rows: Rows, parent: int) -> bool:
    """Whether it spans half the rows."""
    members = np.flatnonzero(rows.known_set[:, parent] == anchor.label)
    return len(members) > 0 and 2 * (members[-1] - members[0] + 1) >= len(rows)


def switch_cost(anchors: Anchors, rows: Rows, genetic_map: GeneticMap) -> Array:
    """float64 (parents, bins): what the anchors charge for a switch."""
    cost = np.zeros((rows.known_set.shape[1], len(genetic_map.position)))
    for parent, anchor in anchors.items():
        bins = bins_of(genetic_map, rows.marker[rows.known_set[:, parent] == anchor.label])
        if len(bins):
            cost[parent, bins[0] + 1 : bins[-1] + 1] = tuning.SWITCH_COST
            cost[parent, bins_of(genetic_map, np.array(anchor.joints, np.int64))] = 0
    return cost


def align(anchors: Anchors, rows: Rows, trace: Trace) -> None:
    """Match the anchors to the columns found, and number the homologues by them. Drop those that too few rows tie."""
    for parent, anchor in list(anchors.items()):
        members = np.flatnonzero((rows.known_set[:, parent] == anchor.label) & trace.chains.active)
        if len(members) >= (1 if is_wide(anchor, rows, parent) else LEAST_ANCHOR):
            known, found = rows.known[members, parent], trace.chains.columns[members, parent]
            anchors[parent], order = anchor.aligned(rows.marker[members], known, found)
            trace.relabel(parent, 0, order)
        elif len(rows):
            del anchors[parent]
    if anchors:
        trace.emit()


def generations(anchors: Anchors, cross: Cross, fit: OffspringFit) -> Iterator[list[int]]:
    """The parents that were traced as offspring and have no anchor, oldest first."""
    samples, parents = cross.mating.parent_sample, cross.sample_parents
    waiting = {p for p, s in enumerate(samples) if fit.markers[s] and not fit.problem[s] and p not in anchors}
    while ready := sorted(p for p in waiting if waiting.isdisjoint(parents[samples[p]].tolist())):
        waiting.difference_update(ready)
        yield ready


def add_heirs(solution: Solution, rows: Rows, heirs: list[int]) -> Rows:
    """Add these parents' own chromatids to the solution's anchors, and return the rows with that phase."""
    model = solution.model
    rows, _, weights = solution.weigh(rows)
    solution.anchors.update({parent: Anchor.of(INHERITED, model.cross.ploidies[parent]) for parent in heirs})
    _find_joints(solution, heirs)
    return solution.inherited(rows, heirs, model.carries(weights.columns), model.linked(weights))


def follow_heirs(solution: Solution, rows: Rows, trace: Trace) -> None:
    """Each tracing may list an heir's chromatids in another order, so match its anchor to its columns again."""
    anchors, heirs, chains = solution.anchors, solution.heirs, trace.chains
    carries = column_bits(max(trace.cross.ploidies))[chains.columns[:, :-1]]
    rows = solution.inherited(rows, heirs, carries, chains.active)
    for parent in heirs:
        if len(members := np.flatnonzero(rows.known_set[:, parent] >= 0)):
            known, found = rows.known[members, parent], chains.columns[members, parent]
            anchor, order = anchors[parent].aligned(rows.marker[members], known, found)
            anchors[parent] = replace(anchor, orders=np.argsort(order)[anchor.orders])
    _find_joints(solution, heirs)


def _find_joints(solution: Solution, heirs: list[int]) -> None:
    anchors, samples = solution.anchors, solution.model.cross.mating.parent_sample
    for parent in heirs:
        bins = close_crossovers(solution.homologues[:, samples[parent]], solution.map.centimorgans)
        anchors[parent] = replace(anchors[parent], joints=tuple(solution.map.offsets[bins].tolist()))
