"""Each row's columns, bias and noise given the inheritance, and the priors that the rows teach one another."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from polyphase.compiled.batches import vectors
from polyphase.counts.kernels.dosages import Noise
from polyphase.counts.noise import BIAS_SPREAD, READ_ERROR, new_patterns, usual_noise
from polyphase.counts.rows import Rows
from polyphase.linkage import tuning
from polyphase.linkage.contract import Pairing
from polyphase.linkage.cross import Cross
from polyphase.linkage.kernels import imputation, markers
from polyphase.linkage.kernels.layout import Ratios
from polyphase.linkage.kernels.room import MAX_BIASES, Posteriors, Prepared, Room, Weighing, Weights
from polyphase.linkage.meiosis import column_bits, ratios, stacked
from polyphase.model.ragged import Array


def _log_odds(chance: float) -> float:
    return math.log(chance / (1 - chance))


@dataclass(frozen=True)
class MarkerModel:
    """What is believed of a marker before its data are seen."""

    cross: Cross
    noise: Noise
    dosage_prior: Array  # float64 (parents, dosages)
    ratios: Ratios
    misfit_odds: float = _log_odds(tuning.MISFITS)  # log prior odds that a marker does not belong where it stands

    @classmethod
    def initial(cls, cross: Cross) -> MarkerModel:
        """Until their pairing is known, the parents may be autopolyploids or allopolyploids."""
        possible = np.arange(cross.dosages) <= cross.mating.ploidy[:, None]
        either = ratios(cross.ploidies, [1.0] * cross.parents, tuning.DISOMIC_RATIOS[0])
        return cls(cross, usual_noise(min(cross.ploidies) // 2), possible / possible.sum(axis=1, keepdims=True), either)

    def with_pairing(self, pairings: Sequence[Pairing]) -> MarkerModel:
        """Disomic ratios and silent subgenomes remain only where pairing is preferential."""
        ploidies, strongest = self.cross.ploidies, [p.preferences.max() * p.preferential for p in pairings]
        noise = usual_noise(min(ploidies) // 2 if any(strongest) else 1)
        return replace(self, noise=noise, ratios=ratios(ploidies, strongest, tuning.DISOMIC_RATIOS[1]))

    @property
    def column_dosage(self) -> Array:
        """int64 (columns)."""
        return column_bits(max(self.cross.ploidies)).sum(axis=1)

    def well_typed(self, rows: Rows) -> Array:
        """How many samples with a sure dosage each row's data are worth."""
        known = rows.has_data.astype(np.float32)
        if len(rows.observed.alt):
            depth = (rows.observed.alt + rows.observed.other).astype(np.float32)
            known = np.where(depth > 0, depth / (depth + 2 * self.cross.dosages), known)
        return np.asarray(known.sum(axis=1, dtype=float))

    def column_prior(self, rows: int) -> Array:
        """float32 (rows, parents, columns): all columns of one dosage are alike."""
        dosages = [column_bits(ploidy).sum(axis=1) for ploidy in self.cross.ploidies]
        chances = [prior[d] / np.bincount(d)[d] for prior, d in zip(self.dosage_prior, dosages, strict=True)]
        return np.tile(stacked(chances, np.float32), (rows, 1, 1))

    def by_dosage(self, columns: Array) -> Array:
        """Chances of columns summed into chances of dosages."""
        return columns @ (self.column_dosage[:, None] == np.arange(self.cross.dosages)).astype(np.float32)

    def carries(self, columns: Array) -> Array:
        """Chances of columns as each homologue's chance of the allele."""
        return columns @ column_bits(max(self.cross.ploidies)).astype(np.float32)

    def linked(self, weights: Weights) -> Array:
        """Each row's chance of belonging where it stands."""
        return 1 / (1 + np.exp(np.minimum(self.misfit_odds - weights.linkage, 100)))

    def unexplained(self, rows: Rows, weights: Weights) -> Array:
        """The rows whose counts, at their best setting, stray half a copy further from their dosages than is usual.

        Such counts cannot be trusted to show the parents' columns. That does not matter where those were given.
        """
        dispersion, usual = self.noise.dispersion, np.argmax(self.noise.level_prior)
        strays = dispersion[weights.level] - dispersion[usual] > 1 / (self.cross.dosages - 1) ** 2
        return np.asarray(strays & rows.has_counts & (rows.known_set < 0).all(axis=1))

    def blank_weights(self, rows: int) -> Weights:
        cross, usual = self.cross, np.argmax(self.noise.level_prior)
        return Weights(
            np.zeros((rows, cross.parents, len(self.column_dosage)), np.float32),
            np.zeros((rows, cross.parents, cross.dosages), np.float32),
            np.zeros((rows, cross.parents, cross.dosages), np.float32),
            np.zeros(rows),
            np.zeros(rows),
            np.full(rows, usual),
            np.zeros(rows, np.int64),
            np.zeros(rows),
            np.zeros((rows, len(self.noise.level_prior))),
        )

    def weigh(
        self, rows: Rows, prior: Array, posteriors: Posteriors | None = None, every_level: bool = False
    ) -> Weights:
        """Without posteriors, only what segregation tells: the dosages, the bias and the scope."""
        out = self.blank_weights(len(rows))
        if posteriors is None:
            none = np.empty(0, np.int64)
            posteriors = Posteriors(vectors(0, 0), none, none, none.reshape(0, 0), vectors(0, 0, 0))
        typed, traced, jointly = (
            self.well_typed(rows),
            len(posteriors.pairs) > 0,
            len(posteriors.columns) <= markers.FEW_ROWS,
        )
        limits = tuning.DOSAGE_MARGIN + tuning.DISTORTION * typed, tuning.SCOPE_GAIN * typed
        terms = markers.Terms(prior, *limits, self.misfit_odds, every_level, traced, jointly)
        markers.weigh(self._weighing(rows), posteriors, terms, out)
        return out

    def prepare(self, rows: Rows, prior: Array, weights: Weights) -> Prepared:
        cross, shape = self.cross, (len(rows), self.cross.parents, self.cross.dosages)
        likelihood = vectors(len(rows), len(cross.mating.batch_samples), cross.dosages)
        out = Prepared(likelihood, np.zeros(shape), np.zeros(shape), np.zeros(shape, np.float32), np.zeros(len(rows)))
        markers.prepare(self._weighing(rows), prior, weights, out)
        return out

    def impute(
        self, rows: Rows, posteriors: Posteriors, weights: Weights, linked: Array, counted: Array
    ) -> tuple[Array, Array]:
        """float32 (rows, samples, dosages): the traced offspring's posteriors, and every sample's likelihoods.

        The reads of the rows that are `counted` are in the posteriors already.
        """
        chances, own = np.zeros((2, len(rows), self.cross.samples, self.cross.dosages), np.float32)
        spent = counted[:, None] & rows.has_reads
        imputation.impute(self._weighing(rows), posteriors, weights, linked, spent, chances, own)
        return chances, own

    def level_chances(self, weights: Weights) -> Array:
        """float64 (rows, levels)."""
        score = weights.level_score + self.noise.level_prior
        chances = np.exp(score - score.max(axis=1, keepdims=True))
        return chances / chances.sum(axis=1, keepdims=True)

    def calibrated(self, rows: Rows, posteriors: Posteriors, weights: Weights) -> MarkerModel:
        """Empirical Bayes: priors fitted to these rows, held back by a few rows' worth of the initial ones."""
        usual, model = np.exp(usual_noise().level_prior), self
        for _ in range(20):
            linked = model.linked(weights)
            levels = linked @ model.level_chances(weights) + 3 * usual
            misfits = min(((1 - linked).sum() + 5 * tuning.MISFITS) / (len(rows) + 5), 0.3)
            noise = model.noise._replace(level_prior=np.log(levels / levels.sum()))
            model = replace(model, noise=noise, misfit_odds=_log_odds(misfits))
        scopes = np.bincount(weights.scope, minlength=len(noise.silent)) + tuning.SCOPE_PRIOR * np.exp(
            noise.scope_prior
        )
        noise = noise._replace(scope_prior=np.log(scopes / scopes.sum()))
        if len(rows.observed.alt):
            noise = noise._replace(
                read_error=self._read_error(rows, posteriors, weights), bias_spread=self._bias_spread(rows, weights)
            )
        return replace(model, noise=noise)

    def _read_error(self, rows: Rows, posteriors: Posteriors, weights: Weights) -> float:
        """The share of contrary reads in homozygous offspring, at markers that see their own locus and all of it."""
        chances, _ = self.impute(rows, posteriors, weights, self.linked(weights), np.zeros(len(rows), bool))
        chances[weights.scope > 0] = 0
        alt, other, ploidy = rows.observed.alt, rows.observed.other, rows.observed.ploidy
        without, full = chances[:, :, 0], chances[:, np.arange(len(ploidy)), ploidy]
        wrong = (without * alt + full * other).sum(dtype=float)
        reads = ((without + full) * (alt + other)).sum(dtype=float)
        return float(np.clip((wrong + 500 * READ_ERROR) / (reads + 500), 5e-4, 0.1))

    def _bias_spread(self, rows: Rows, weights: Weights) -> float:
        """An estimate's square falls short of the true one's by its posterior variance."""
        depth, spread = (rows.observed.alt + rows.observed.other).astype(float), self.noise.bias_spread
        reads = (depth / (1 + depth * self.noise.dispersion[weights.level, None])).sum(axis=1)
        squares = np.minimum(weights.bias**2, 9 * spread**2) + 1 / (reads / 6 + spread**-2)
        return max(math.sqrt((squares.sum() + 10 * BIAS_SPREAD**2) / (len(rows) + 10)), 0.05)

    def _weighing(self, rows: Rows) -> Weighing:
        cross, batches = self.cross, len(self.cross.mating.batch_samples)
        room = Room(
            new_patterns(cross.samples, cross.dosages),
            vectors(batches, cross.dosages),
            vectors(2, batches, cross.dosages),
            vectors(cross.mating.chain_pairs[-1]),
            np.zeros((cross.parents, cross.dosages)),
            np.zeros((cross.parents, self.ratios.size.max(), MAX_BIASES)),
            np.zeros(MAX_BIASES),
            np.zeros((cross.parents, cross.meiosis.gametes.max(), cross.dosages), np.float32),
            np.zeros((cross.parents, len(self.column_dosage)), np.float32),
            np.zeros(len(self.noise.level_prior)),
            np.zeros(1, np.int64),
        )
        return Weighing(cross.meiosis, cross.mating, self.ratios, cross.choices(), rows.observed, self.noise, room)
