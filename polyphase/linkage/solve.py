"""One chromosome of one group of families, from its chunks to its `Inheritance`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from polyphase.linkage import tuning
from polyphase.linkage.calling import Solution
from polyphase.linkage.contract import Families, Inheritance, Meioses, OffspringFit, Problem
from polyphase.linkage.genetic_map import binned, bins_of, distances, estimate_map
from polyphase.linkage.kernels.layout import Meiosis
from polyphase.linkage.kernels.room import Weights
from polyphase.linkage.known_phase import INHERITED, Anchor, close_crossovers, follow_anchors, loose_blocks
from polyphase.linkage.meiosis import column_bits, gametes, paired, tables
from polyphase.linkage.misfits import assess
from polyphase.linkage.rows import Rows
from polyphase.linkage.search import expected_copies, mend_switches, reproduced, search, weak_links
from polyphase.linkage.segments import chromatids, double_reduction, pieces
from polyphase.linkage.subset import Subset
from polyphase.linkage.trace import Cross, GameteChances, Trace
from polyphase.linkage.weighing import MarkerModel
from polyphase.linkage.whole_reads import emissions_from_reads
from polyphase.model.markers import Chunk, Markers
from polyphase.model.ragged import Array
from polyphase.model.sites import MISSING

LEAST_ANCHOR = 10  # rows that must tie a set to the homologues, unless it spans half the chromosome


def solve(families: Families, markers: Markers, chunks: Iterable[Chunk], rng: np.random.Generator) -> Inheritance:
    """Phase the parents and trace the offspring, on an informative subset of the markers."""
    cross = Cross.of(families)
    subset = Subset.gather(MarkerModel.initial(cross), families, chunks, markers.position)
    solver = _Solver(cross, markers, subset, rng)
    fit, pairing = solver.fit()
    if subset.read_rows or loose_blocks(solver.rows, solver.anchors):  # the search saw neither
        # Its doubts may then be out of date. If they were serious, another whole fit must find the same inheritance.
        if solver.trust[1].mean() > tuning.TRUSTED:
            solver.trust[1][:] = 1
        else:
            other = _Solver(cross, markers, subset, rng)
            other.fit()
            solver.trust = (
                solver.map.position,
                reproduced(cross, expected_copies(solver.trace), [expected_copies(other.trace)]),
            )
    return solver.finish(families, fit, pairing)


def state_probabilities(inheritance: Inheritance, sample: int) -> tuple[Array, Array, Array]:
    """An offspring's possible (gametes, chromatids) on each side, and (bins, mother's, father's) chances."""
    solution: Solution = inheritance.model
    cross = solution.model.cross
    batch, lane = np.argwhere(cross.mating.batch_samples == sample)[0]
    chains = [chain[..., lane] for chain in cross.pairs_of(solution.posterior, batch)]
    mother, father = (
        gametes(ploidy, ploidy // 2) for ploidy in cross.mating.ploidy[cross.batch_parents[batch]].tolist()
    )
    return mother, father, chains[0] if len(chains) == 1 else chains[0] * chains[1].swapaxes(1, 2)


class _Solver:
    """The stages of `solve`. Each leaves a trace of some rows, and the map and priors that it implies."""

    rows: Rows
    weights: Weights
    trace: Trace
    crossovers: Array  # expected in each parent's gametes

    def __init__(self, cross: Cross, markers: Markers, subset: Subset, rng: np.random.Generator) -> None:
        self.everyone, self.markers, self.subset, self.rng = cross, markers, subset, rng
        self.model = replace(MarkerModel.initial(cross), dosage_prior=subset.dosage_prior)
        self.map = binned(markers, subset.rows.marker, tuning.BINS)
        self.anchors: dict[int, Anchor] = {}
        self.read_markers, self.read_columns = np.empty(0, np.int64), np.empty((0, cross.parents), np.int64)
        self.trust = np.zeros(1), np.ones((cross.parents, 1))  # positions, and as in `Solution`
        self.seed = int(rng.integers(2**61))
        for parent, sizes in enumerate(subset.given_sets):
            for label, size in sizes.most_common(1):
                if cross.mating.parent_sample[parent] in subset.numbered or 2 * size > sizes.total():
                    self.anchors[parent] = Anchor.of(label, cross.ploidies[parent])

    def fit(self) -> tuple[OffspringFit, Meiosis]:
        """Search on a few rows, and refit on many. Returns how the offspring fit, and how the parents pair."""
        subset, cross = self.subset, self.everyone
        few = subset.holding(tuning.SEARCH_INFORMATION * cross.mating.ploidy)
        self.search(few)
        fit = self.leave_out_misfits()
        if (fit.problem > Problem.EMPTY).sum() > tuning.MANY_MISFITS * len(cross.offspring):
            self.search(few)
        for heirs in self.generations(fit):
            few = self.anchor_heirs(few, heirs)
            self.search(few)
        pairing = self.pairing()
        many = subset.holding(tuning.FIT_INFORMATION * cross.mating.ploidy)
        for _ in range(tuning.BLOCK_ROUNDS if loose_blocks(many, self.anchors) else 1):
            self.refit(many)
        if subset.read_rows:
            self.refit_to_reads(subset.read_rows)
        return fit, pairing

    def search(self, rows: Rows) -> None:
        """Find the homologues from nothing but the anchors that span half the chromosome."""
        guides = {parent: anchor for parent, anchor in self.anchors.items() if self._is_wide(rows, parent)}
        prior = follow_anchors(self.model.column_prior(len(rows)), rows, guides)
        self._retrace(rows, prior, self.model.weigh(rows, prior), tuning.SEARCH_BINS)
        self.trust = self.map.position, search(self.trace, self._switch_cost(guides), self.rng)
        self._settle(tuning.SEARCH_MAP_ROUNDS)

    def refit(self, rows: Rows) -> None:
        """Learn the priors from the inheritance so far, weigh the rows against it, and trace them all."""
        solution = self._solution()
        sample = rows.take(np.arange(0, len(rows), len(rows) // tuning.CALIBRATION_ROWS + 1))
        prior = follow_anchors(self.model.column_prior(len(sample)), sample, self.anchors)
        posteriors = solution.posteriors(sample)
        self.model = self.model.calibrated(
            sample, posteriors, self.model.weigh(sample, prior, posteriors, every_level=True)
        )
        rows, prior, weights = replace(solution, model=self.model).weigh(rows)
        del solution, posteriors, self.trace  # the next trace needs their memory
        self._retrace(rows, prior, weights, self._most_bins())
        self.trace.adopt(weights.columns.argmax(axis=2), self.model.linked(weights) > 0.5)
        self.trace.sweep(np.arange(self.trace.bins), settled=True)
        mend_switches(self.trace, self._switch_cost(self.anchors))
        self._settle(tuning.MAP_ROUNDS)

    def refit_to_reads(self, rows: Rows) -> None:
        """Trace the offspring that have reads by whole reads, in place of one site of each."""
        solution, chains = self._solution(), self.trace.chains
        _, _, weights = solution.weigh(rows)
        assert rows.reads
        linked = self.model.linked(weights) > 0.5
        reads, bins = rows.reads.where(linked[rows.reads.row]), bins_of(self.map, rows.marker)
        carries, cross = self.model.carries(weights.columns), self.model.cross
        emissions = emissions_from_reads(cross, reads, bins, carries, solution.copies, self.model.noise.read_error)
        chains.likelihood.swapaxes(2, 3)[:, rows.has_reads[cross.mating.batch_samples]] = 1
        self.trace.chains = chains._replace(from_reads=emissions)
        self.trace.adopt(chains.columns[:, :-1], chains.active.copy())
        self.read_markers, self.read_columns = rows.marker[linked], weights.columns[linked].argmax(axis=2)
        self._estimate_map(tuning.MAP_ROUNDS)

    def leave_out_misfits(self) -> OffspringFit:
        fit = assess(self.trace, self.rows.has_data)
        self.model = replace(self.model, cross=self.everyone.without(fit.problem > Problem.EMPTY))
        return fit

    def generations(self, fit: OffspringFit) -> Iterable[list[int]]:
        """The parents that were traced as offspring and have no anchor, oldest first."""
        samples, parents = self.everyone.mating.parent_sample, self.everyone.sample_parents
        waiting = {p for p, s in enumerate(samples) if fit.markers[s] and not fit.problem[s] and p not in self.anchors}
        while ready := sorted(p for p in waiting if waiting.isdisjoint(parents[samples[p]].tolist())):
            waiting.difference_update(ready)
            yield ready

    def anchor_heirs(self, rows: Rows, heirs: list[int]) -> Rows:
        """Give these parents their own chromatids as anchors, and return the rows with that phase."""
        solution = self._solution()
        rows, _, weights = solution.weigh(rows)
        self.anchors |= {parent: Anchor.of(INHERITED, self.everyone.ploidies[parent]) for parent in heirs}
        self._find_joints(solution, heirs)
        return solution.inherited(rows, heirs, self.model.carries(weights.columns), self.model.linked(weights))

    def _find_joints(self, solution: Solution, heirs: list[int]) -> None:
        for parent in heirs:
            bins = close_crossovers(
                solution.homologues[:, self.everyone.mating.parent_sample[parent]], self.map.centimorgans
            )
            self.anchors[parent] = replace(self.anchors[parent], joints=tuple(self.map.offsets[bins].tolist()))

    def _follow_heirs(self, solution: Solution) -> None:
        """Each tracing may list an heir's chromatids in another order, so match its anchor to its columns again."""
        heirs, chains = [p for p, anchor in self.anchors.items() if anchor.label == INHERITED], self.trace.chains
        carries = column_bits(max(self.everyone.ploidies))[chains.columns[:, :-1]]
        rows = solution.inherited(self.rows, heirs, carries, chains.active)
        for parent in heirs:
            if len(members := np.flatnonzero(rows.known_set[:, parent] >= 0)):
                given, found = rows.known[members, parent], chains.columns[members, parent]
                anchor, order = self.anchors[parent].aligned(rows.marker[members], given, found)
                self.anchors[parent] = replace(anchor, orders=np.argsort(order)[anchor.orders])
        self._find_joints(solution, heirs)

    def finish(self, families: Families, fit: OffspringFit, pairing: Meiosis) -> Inheritance:
        trace, everyone, parents = self.trace, self.everyone, self.everyone.mating.parent_sample
        active = trace.chains.active
        marker = np.append(self.rows.marker[active], self.read_markers)
        columns = np.concatenate([trace.chains.columns[active, :-1], self.read_columns])
        cuts, unsure = weak_links(trace, self._switch_cost(self.anchors), columns, bins_of(self.map, marker))
        phase_set = np.full((len(families), trace.bins), MISSING)
        phase_set[parents] = np.maximum.accumulate(np.where(cuts, self.map.offsets[:-1], 0), axis=1)
        expected = self.crossovers / np.maximum(trace.cross.gametes_made, 1)
        self._trace_misfits(fit.problem > Problem.EMPTY)
        posterior = trace.smooth(pairing).posterior
        margins = everyone.gamete_chances(posterior)
        solution = self._solution_of(posterior, margins)
        segments, crossovers = pieces(
            solution.homologues, solution.copies, fit.problem == Problem.NONE, self.markers, self.map
        )
        meioses = Meioses(np.zeros(len(families), np.int64), np.zeros(len(families)), np.zeros(len(families)))
        traced = everyone.without(fit.problem != Problem.NONE)
        meioses.gametes[parents] = traced.gametes_made
        meioses.crossovers[parents] = expected * traced.gametes_made
        meioses.double_reduction[parents] = double_reduction(
            everyone, margins, fit.problem == Problem.NONE, trace.chains.distance
        )
        solution = replace(solution, model=replace(self.model, cross=everyone), unsure=unsure)
        return Inheritance(
            families, self.markers, self.map, solution.copies, phase_set, segments, crossovers, meioses, fit, solution
        )

    def _trace_misfits(self, misfits: Array) -> None:
        """Let their data into the chains, now that the parents are fixed. Much of such a plant may still be imputed."""
        if misfits.any():
            model = replace(self.model, cross=self.everyone)
            chains = self.trace.chains
            lanes = np.append(misfits, False)
            prepared = model.prepare(self.rows, model.column_prior(len(self.rows)), self.weights)
            lanes = lanes[self.everyone.mating.batch_samples]
            chains.likelihood.swapaxes(2, 3)[:, lanes] = prepared.likelihood.swapaxes(2, 3)[:, lanes]
            self.trace.adopt(chains.columns[:, :-1], chains.active.copy())

    def pairing(self) -> Meiosis:
        """The model that follows how each meiosis paired the homologues, with how often each parent pairs them so."""
        processes = [paired(ploidy) for ploidy in self.everyone.ploidies]
        seen = self.trace.smooth(tables(processes)).states
        return tables([p.with_pairings(s[: len(p.prior)]) for p, s in zip(processes, seen, strict=True)])

    def _most_bins(self) -> int:
        mating = self.everyone.mating
        return min(tuning.BINS, tuning.BIN_PAIRS // int(np.diff(mating.chain_pairs[mating.batch_chains]).max()))

    def _retrace(self, rows: Rows, prior: Array, weights: Weights, bins: int) -> None:
        """An empty trace of the rows. It tries the dosages that their weights leave likely."""
        model, self.rows, self.map = self.model, rows, binned(self.markers, rows.marker, bins, self.map)
        self.weights = weights
        prepared = model.prepare(rows, prior, weights)
        likely = np.where(
            model.linked(weights)[:, None, None] > 0.5,
            model.by_dosage(weights.columns) > 1e-3,
            prepared.dosages > -tuning.DOSAGE_MARGIN,
        )
        with np.errstate(divide="ignore"):
            column_prior = np.log(
                prior * (prepared.own * likely)[:, :, model.column_dosage], dtype=np.float32, order="C"
            )
        bin_rows = np.searchsorted(rows.marker, self.map.offsets)
        self.trace = Trace(
            model.cross,
            bin_rows,
            distances(self.map),
            prepared.likelihood,
            column_prior,
            prepared.unlinked + model.noise.misfit_odds,
        )

    def _settle(self, map_rounds: int) -> None:
        """Match the anchors to the columns found, and estimate the map."""
        rows, chains = self.rows, self.trace.chains
        for parent, anchor in list(self.anchors.items()):
            members = np.flatnonzero((rows.known_set[:, parent] == anchor.label) & chains.active)
            if len(members) >= (1 if self._is_wide(rows, parent) else LEAST_ANCHOR):
                given, found = rows.known[members, parent], chains.columns[members, parent]
                self.anchors[parent], order = anchor.aligned(rows.marker[members], given, found)
                self.trace.relabel(parent, 0, order)
            elif len(rows):
                del self.anchors[parent]
        if self.anchors:
            self.trace.emit()
        self._estimate_map(map_rounds)

    def _estimate_map(self, rounds: int) -> None:
        if self.markers.centimorgans is None:
            self.map, self.crossovers = estimate_map(self.trace, self.map, rounds)
        else:
            self.crossovers = self.trace.smooth(count=True).crossovers.sum(axis=1)

    def _is_wide(self, rows: Rows, parent: int) -> bool:
        members = np.flatnonzero(rows.known_set[:, parent] == self.anchors[parent].label)
        return len(members) > 0 and 2 * (members[-1] - members[0] + 1) >= len(rows)

    def _switch_cost(self, anchors: dict[int, Anchor]) -> Array:
        """float64 (parents, bins)."""
        cost = np.zeros((self.everyone.parents, self.trace.bins))
        for parent, anchor in anchors.items():
            bins = bins_of(self.map, self.rows.marker[self.rows.known_set[:, parent] == anchor.label])
            if len(bins):
                cost[parent, bins[0] + 1 : bins[-1] + 1] = tuning.SWITCH_COST
                cost[parent, bins_of(self.map, np.array(anchor.joints, np.int64))] = 0
        return cost

    def _solution(self) -> Solution:
        posterior = self.trace.smooth().posterior
        return self._solution_of(posterior, self.everyone.gamete_chances(posterior))

    def _solution_of(self, posterior: Array, margins: list[GameteChances]) -> Solution:
        chains = self.trace.chains
        active = chains.active
        solution = Solution(
            self.model,
            self.anchors,
            self.map,
            posterior,
            self.everyone.copies(margins),
            chromatids(self.everyone, margins),
            self.rows.marker[active],
            self.rows.allele[active],
            chains.columns[active],
            chains.message[active],
            self.read_markers,
            np.zeros((self.everyone.parents, len(posterior), len(self.model.column_dosage)), bool),
            np.array([np.interp(self.map.position, self.trust[0], trust) for trust in self.trust[1]]),
            self.seed,
        )
        self._follow_heirs(solution)
        return solution
