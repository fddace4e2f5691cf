"""The stages that lead from a subset of the rows to a trace of them, with its map and priors."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from polyphase.counts.rows import Rows
from polyphase.linkage import tuning
from polyphase.linkage.calling import Solution
from polyphase.linkage.contract import OffspringFit, Pairing
from polyphase.linkage.cross import Cross, GameteChances
from polyphase.linkage.fitting import anchoring
from polyphase.linkage.fitting.pairing import estimate_pairing
from polyphase.linkage.fitting.search import mend_switches, search
from polyphase.linkage.fitting.subset import Subset
from polyphase.linkage.genetic_map import binned, bins_of, distances, estimate_map
from polyphase.linkage.kernels.layout import Meiosis
from polyphase.linkage.kernels.room import Weights
from polyphase.linkage.known_phase import follow_anchors, loose_blocks
from polyphase.linkage.misfits import assess
from polyphase.linkage.segments import chromatids
from polyphase.linkage.trace import Trace
from polyphase.linkage.weighing import MarkerModel
from polyphase.linkage.whole_reads import WholeReads, emissions_from_reads
from polyphase.model.markers import Markers
from polyphase.model.parentage import Verdict
from polyphase.model.ragged import Array


class Solver:
    """Each stage leaves a trace of some rows, and the map and priors that it implies."""

    rows: Rows
    weights: Weights
    trace: Trace
    crossovers: Array  # expected in each parent's gametes

    def __init__(self, cross: Cross, markers: Markers, subset: Subset, rng: np.random.Generator) -> None:
        self.everyone, self.markers, self.subset, self.rng = cross, markers, subset, rng
        self.model = replace(MarkerModel.initial(cross), dosage_prior=subset.dosage_prior)
        self.map = binned(markers, subset.rows.marker, tuning.BINS)
        self.anchors = anchoring.given(cross, subset)
        self.read_markers, self.read_columns = np.empty(0, np.int64), np.empty((0, cross.parents), np.int64)
        self.trust = np.zeros(1), np.ones((cross.parents, 1))  # positions, and as in `Solution`
        self.pairing: list[Pairing] = []
        self.seed = int(rng.integers(2**61))

    def fit(self) -> OffspringFit:
        """Search on a few rows, and refit on many. Returns how the offspring fit."""
        subset, cross = self.subset, self.everyone
        few = subset.holding(tuning.SEARCH_INFORMATION * cross.mating.ploidy)
        self.search(few)
        fit = self.leave_out_misfits()
        if (fit.problem > Verdict.EMPTY).sum() > tuning.MANY_MISFITS * len(cross.offspring):
            self.search(few)
        for heirs in anchoring.generations(self.anchors, cross, fit):
            few = anchoring.add_heirs(self._solution(), few, heirs)
            self.search(few)
        self.follow_pairing()
        self.model = self.model.with_pairing(self.pairing)
        many = subset.holding(tuning.FIT_INFORMATION * cross.mating.ploidy)
        for _ in range(tuning.BLOCK_ROUNDS if loose_blocks(many, self.anchors) else 1):
            self.refit(many)
        if subset.read_rows:
            self.follow_reads(subset.read_rows)
        return fit

    def search(self, rows: Rows) -> None:
        """Find the homologues from nothing but the anchors that span half the chromosome."""
        guides = {parent: anchor for parent, anchor in self.anchors.items() if anchoring.is_wide(anchor, rows, parent)}
        prior = follow_anchors(self.model.column_prior(len(rows)), rows, guides)
        self._retrace(rows, prior, self.model.weigh(rows, prior), tuning.SEARCH_BINS)
        self.trust = self.map.position, search(self.trace, anchoring.switch_cost(guides, rows, self.map), self.rng)
        anchoring.align(self.anchors, rows, self.trace)
        self._estimate_map(tuning.SEARCH_MAP_ROUNDS)

    def refit(self, rows: Rows) -> None:
        """Learn the priors from the inheritance so far, weigh the rows against it, and trace them all."""
        solution = self._solution()
        sample = rows.take(np.arange(0, len(rows), len(rows) // tuning.CALIBRATION_ROWS + 1))
        prior = follow_anchors(self.model.column_prior(len(sample)), sample, self.anchors)
        posteriors = solution.posteriors(sample)
        weights = self.model.weigh(sample, prior, posteriors, every_level=True)
        self.model = self.model.calibrated(sample, posteriors, weights)
        rows, prior, weights = replace(solution, model=self.model).weigh(rows)
        del solution, posteriors, self.trace  # the next trace needs their memory
        self._retrace(rows, prior, weights, self._most_bins())
        self.trace.adopt(weights.columns.argmax(axis=2), self.model.linked(weights) > 0.5)
        self.trace.sweep(np.arange(self.trace.bins), settled=True)
        mend_switches(self.trace, anchoring.switch_cost(self.anchors, rows, self.map))
        anchoring.align(self.anchors, rows, self.trace)
        self._estimate_map(tuning.MAP_ROUNDS)

    def follow_reads(self, rows: Rows) -> None:
        """Refit to whole reads. They show switches that a search in doubt could not see, so it gets several rounds."""
        self.refit_to_reads(rows)
        for _ in range(tuning.READ_ROUNDS if self.trust[1].min() < tuning.TRUSTED else 0):
            mend_switches(self.trace, anchoring.switch_cost(self.anchors, self.rows, self.map))
            anchoring.align(self.anchors, self.rows, self.trace)
            self.refit_to_reads(rows)

    def refit_to_reads(self, rows: Rows) -> None:
        """Trace the offspring that have reads by whole reads, in place of one site of each."""
        solution, chains = self._solution(), self.trace.chains
        _, _, weights = solution.weigh(rows)
        assert rows.reads
        linked = (self.model.linked(weights) > 0.5) & (weights.scope == 0)
        reads, bins = rows.reads.where(linked[rows.reads.row]), bins_of(self.map, rows.marker)
        cross, whole = self.model.cross, WholeReads(reads, bins, solution.copies, self.model.noise.read_error)
        emissions = emissions_from_reads(cross, whole, self.model.carries(weights.columns))
        chains.likelihood.swapaxes(2, 3)[:, rows.has_reads[cross.mating.batch_samples]] = 1
        self.trace.chains = chains._replace(from_reads=emissions)
        self.trace.adopt(chains.columns[:, :-1], chains.active.copy())
        self.read_markers, self.read_columns = rows.marker[linked], weights.columns[linked].argmax(axis=2)
        self._estimate_map(tuning.MAP_ROUNDS)

    def leave_out_misfits(self) -> OffspringFit:
        fit = assess(self.trace, self.rows.has_data)
        self.model = replace(self.model, cross=self.everyone.without(fit.problem > Verdict.EMPTY))
        return fit

    def trace_misfits(self, misfits: Array) -> None:
        """Let their data into the chains, now that the parents are fixed. Much of such a plant may still be imputed."""
        if misfits.any():
            model = replace(self.model, cross=self.everyone)
            chains = self.trace.chains
            prepared = model.prepare(self.rows, model.column_prior(len(self.rows)), self.weights)
            lanes = np.append(misfits, False)[self.everyone.mating.batch_samples]
            chains.likelihood.swapaxes(2, 3)[:, lanes] = prepared.likelihood.swapaxes(2, 3)[:, lanes]
            self.trace.adopt(chains.columns[:, :-1], chains.active.copy())

    def follow_pairing(self) -> Meiosis:
        """Estimate how the parents pair their homologues, and return the model of meiosis that follows it.

        The trace's own model treats all homologues alike, so that they can be renumbered.
        """
        self.pairing, meiosis = estimate_pairing(self.trace)
        return meiosis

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
            prepared.dosages > np.exp(-tuning.DOSAGE_MARGIN),
        )
        own = (prepared.own * likely)[:, :, model.column_dosage]
        with np.errstate(divide="ignore"):
            column_prior = np.log(prior * own, dtype=np.float32, order="C")
        bin_rows = np.searchsorted(rows.marker, self.map.offsets)
        unlinked = prepared.unlinked + model.misfit_odds
        self.trace = Trace(model.cross, bin_rows, distances(self.map), prepared.likelihood, column_prior, unlinked)

    def _estimate_map(self, rounds: int) -> None:
        if self.markers.centimorgans is None:
            self.map, self.crossovers = estimate_map(self.trace, self.map, rounds)
        else:
            self.crossovers = self.trace.smooth(count=True).crossovers.sum(axis=1)

    def _solution(self) -> Solution:
        preferential = any(pairing.preferential for pairing in self.pairing)
        posterior = self.trace.smooth(self.follow_pairing() if preferential else None).posterior
        return self.solution_of(posterior, self.everyone.gamete_chances(posterior))

    def solution_of(self, posterior: Array, margins: list[GameteChances]) -> Solution:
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
        anchoring.follow_heirs(solution, self.rows, self.trace)
        return solution
