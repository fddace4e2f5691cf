"""Each row's allele bias and level of noise, from how the plants' data stray from what their chains predict."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from polyphase.counts.kernels.dosages import Noise, Observed, Patterns
from polyphase.counts.noise import BIAS_SPREAD, USUAL_LEVEL, new_patterns, usual_noise
from polyphase.model.ragged import Array
from polyphase.population.kernels.dosages import fill_likelihoods, score_settings

_READ_ERRORS = np.array([0.001, 0.002, 0.005, 0.01, 0.02, 0.05])
_SAMPLED_ROWS = 1000  # at which those are compared
_BIAS_STEP = 0.25  # log odds, between the three points of a parabola
_WIDEST_SPREAD = 1.0  # of bias. Far from its peak a likelihood is straight, and a parabola has no top
_PRIOR_ROWS = 5.0  # belief in the usual spread of bias, and in the usual levels
_ROUNDS = 20  # of expectation-maximisation


@dataclass
class RowNoise:
    noise: Noise
    bias: Array  # float64 (rows): log odds
    level: Array  # int64 (rows)

    @classmethod
    def usual(cls, rows: int) -> RowNoise:
        return cls(usual_noise(), np.zeros(rows), np.full(rows, USUAL_LEVEL))

    def fill(self, observed: Observed, out: Array) -> None:
        """The likelihoods, into (plants, rows, dosages)."""
        fill_likelihoods(observed, self.noise, _patterns(observed), self.bias, self.level, out)

    def refit(self, observed: Observed, predicted: Array) -> None:
        """Empirical Bayes, given the chains' `predicted` alleles."""
        if len(observed.alt):
            self._fit_bias(observed, predicted)
            self._fit_read_error(observed, predicted)
        scores = self._scores(observed, predicted, self.bias[:, None], np.arange(len(self.noise.dispersion)))
        likelihood = np.exp(scores - scores.max(axis=1, keepdims=True))
        prior = usual = np.exp(usual_noise().level_prior)
        for _ in range(_ROUNDS):
            prior = prior * ((1 / (likelihood @ prior)) @ likelihood) + _PRIOR_ROWS * usual
            prior /= prior.sum()
        self.level = np.rint((likelihood @ (prior * np.arange(len(prior)))) / (likelihood @ prior)).astype(np.int64)

    def _fit_bias(self, observed: Observed, predicted: Array) -> None:
        """The log likelihood is taken for a parabola, and the biases for normal among the rows."""
        tried = self.bias[:, None] + _BIAS_STEP * np.arange(-1, 2)
        low, middle, high = self._scores(observed, predicted, tried, self.level[:, None]).T
        precision = np.maximum(2 * middle - low - high, 0) / _BIAS_STEP**2
        pull, spread = (high - low) / (2 * _BIAS_STEP) + precision * self.bias, BIAS_SPREAD**2
        for _ in range(_ROUNDS):
            variance = 1 / (precision + 1 / spread)
            squares, known = ((pull * variance) ** 2).sum(), (precision * variance).sum()
            spread = min((squares + _PRIOR_ROWS * BIAS_SPREAD**2) / (known + _PRIOR_ROWS), _WIDEST_SPREAD**2)
        self.bias += np.clip(pull * variance - self.bias, -3 * _BIAS_STEP, 3 * _BIAS_STEP)

    def _fit_read_error(self, observed: Observed, predicted: Array) -> None:
        rows = slice(None, None, len(self.bias) // _SAMPLED_ROWS + 1)
        few = Observed._make([*(kind[rows].copy() for kind in observed[:-1]), observed.ploidy])
        predicted, settings = predicted[:, rows].copy(), (self.bias[rows, None].copy(), self.level[rows, None].copy())
        tried = [self.noise._replace(read_error=error) for error in _READ_ERRORS.tolist()]
        fits = [score_settings(few, noise, _patterns(few), predicted, *settings).sum() for noise in tried]
        self.noise = tried[np.argmax(fits - np.abs(np.log(_READ_ERRORS / usual_noise().read_error)))]

    def _scores(self, observed: Observed, predicted: Array, bias: Array, level: Array) -> Array:
        settings = (own.copy() for own in np.broadcast_arrays(bias, level))
        return score_settings(observed, self.noise, _patterns(observed), predicted, *settings)


def _patterns(observed: Observed) -> Patterns:
    return new_patterns(len(observed.ploidy), observed.ploidy.max() + 1)
