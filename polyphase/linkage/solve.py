"""One chromosome of one group of families, from its chunks to its `Inheritance`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from polyphase.linkage import tuning
from polyphase.linkage.calling import Solution
from polyphase.linkage.contract import Families, Inheritance, Meioses, OffspringFit
from polyphase.linkage.cross import Cross, GameteChances
from polyphase.linkage.fitting.anchoring import switch_cost
from polyphase.linkage.fitting.search import expected_copies, reproduced, weak_links
from polyphase.linkage.fitting.stages import Solver
from polyphase.linkage.fitting.subset import Subset
from polyphase.linkage.genetic_map import bins_of
from polyphase.linkage.known_phase import loose_blocks
from polyphase.linkage.meiosis import gametes
from polyphase.linkage.segments import double_reduction, pieces
from polyphase.linkage.weighing import MarkerModel
from polyphase.model.markers import Chunk, Markers
from polyphase.model.parentage import Verdict
from polyphase.model.ragged import Array
from polyphase.model.sites import MISSING


def solve(families: Families, markers: Markers, chunks: Iterable[Chunk], rng: np.random.Generator) -> Inheritance:
    """Phase the parents and trace the offspring, on an informative subset of the markers."""
    cross = Cross.of(families)
    subset = Subset.gather(MarkerModel.initial(cross), families, chunks, markers.position)
    solver = Solver(cross, markers, subset, rng)
    fit = solver.fit()
    if subset.read_rows or loose_blocks(solver.rows, solver.anchors):  # the search saw neither
        solver, fit = _reviewed(solver, fit)
    return _inheritance(solver, families, fit)


def _reviewed(solver: Solver, fit: OffspringFit) -> tuple[Solver, OffspringFit]:
    """The search's doubts may be out of date. If they were serious, another fit must find the same inheritance.

    A fit that went astray needs more crossovers, so the one with fewer is kept.
    """
    if solver.trust[1].mean() > tuning.TRUSTED:
        solver.trust[1][:] = 1
        return solver, fit
    other = Solver(solver.everyone, solver.markers, solver.subset, solver.rng)
    other_fit = other.fit()
    if other.crossovers.sum() < solver.crossovers.sum():
        solver, other, fit = other, solver, other_fit
    # The other fit has bins of its own.
    bins = np.interp(solver.map.position, other.map.position, np.arange(len(other.map.position))).round().astype(int)
    trust = reproduced(solver.everyone, expected_copies(solver.trace), [expected_copies(other.trace)[:, :, bins]])
    solver.trust = solver.map.position, trust
    return solver, fit


def _inheritance(solver: Solver, families: Families, fit: OffspringFit) -> Inheritance:
    cross, markers, fits = solver.everyone, solver.markers, fit.problem == Verdict.NONE
    phase_set, unsure = _phase_sets(solver)
    meiosis = solver.follow_pairing()
    solver.trace_misfits(fit.problem > Verdict.EMPTY)
    posterior = solver.trace.smooth(meiosis).posterior
    margins = cross.gamete_chances(posterior)
    solution = replace(solver.solution_of(posterior, margins), model=replace(solver.model, cross=cross), unsure=unsure)
    mosaics = pieces(solution.homologues, solution.copies, fits, markers, solver.map)
    traced = _traced(solver, solution)
    pairing = dict(zip(cross.mating.parent_sample.tolist(), solver.pairing, strict=True))
    found = solver.map, solution.copies, phase_set, *mosaics, _meioses(solver, margins, fits), pairing, fit, traced
    return Inheritance(families, markers, *found, solution)


def _traced(solver: Solver, solution: Solution) -> Array:
    mating, chains = solver.everyone.mating, solver.trace.chains
    columns = np.concatenate([chains.columns[chains.active, :-1], solver.read_columns])
    traced = np.zeros(solver.everyone.samples, bool)
    differ = ((columns > 0) & (columns < (1 << mating.ploidy) - 1)).any(axis=0)
    traced[mating.parent_sample] = differ & (solution.trust.mean(axis=1) > 0.5)
    return traced


def _phase_sets(solver: Solver) -> tuple[Array, Array]:
    """`Inheritance.phase_set` and `Solution.unsure`."""
    trace, chains = solver.trace, solver.trace.chains
    bins = bins_of(solver.map, np.append(solver.rows.marker[chains.active], solver.read_markers))
    columns = np.concatenate([chains.columns[chains.active, :-1], solver.read_columns])
    cuts, unsure = weak_links(trace, switch_cost(solver.anchors, solver.rows, solver.map), columns, bins)
    phase_set, starts = np.full((trace.cross.samples, trace.bins), MISSING), np.where(cuts, solver.map.offsets[:-1], 0)
    phase_set[trace.cross.mating.parent_sample] = np.maximum.accumulate(starts, axis=1)
    return phase_set, unsure


def _meioses(solver: Solver, margins: list[GameteChances], fits: Array) -> Meioses:
    cross, trace = solver.everyone, solver.trace
    parents, made = cross.mating.parent_sample, cross.without(~fits).gametes_made
    meioses = Meioses(np.zeros(cross.samples, np.int64), np.zeros(cross.samples), np.zeros(cross.samples))
    meioses.gametes[parents] = made
    meioses.crossovers[parents] = solver.crossovers / np.maximum(trace.cross.gametes_made, 1) * made
    meioses.double_reduction[parents] = double_reduction(cross, margins, fits, trace.chains.distance)
    return meioses


def state_probabilities(inheritance: Inheritance, sample: int) -> tuple[Array, Array, Array]:
    """An offspring's possible (gametes, chromatids) on each side, and (bins, mother's, father's) chances."""
    solution: Solution = inheritance.model
    cross = solution.model.cross
    batch, lane = np.argwhere(cross.mating.batch_samples == sample)[0]
    chains = [chain[..., lane] for chain in cross.pairs_of(solution.posterior, batch)]
    ploidies = cross.mating.ploidy[cross.batch_parents[batch]].tolist()
    mother, father = (gametes(ploidy, ploidy // 2) for ploidy in ploidies)
    return mother, father, chains[0] if len(chains) == 1 else chains[0] * chains[1].swapaxes(1, 2)
