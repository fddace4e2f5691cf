"""Haley-Knott regression of a trait on the expected copies of the parents' homologues, at each point of a map.

The null model has a mean for each family, and the covariates. The other adds an effect for each homologue. With n
plants and the residual sums of squares RSS0 and RSS1, the LOD is n/2 log10(RSS0 / RSS1).
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import orth

from polyphase.model import Array

# A contrast of homologues with less variance than this among the plants is only the rounding of their copies.
_LEAST_VARIANCE = 1e-4
_CELLS = 1 << 22  # of the arrays for one batch of points


class Regression:
    """One trait's null model. `copies` are always (points, plants, homologues)."""

    def __init__(self, values: Array, family: Array, covariates: Array) -> None:
        self._family = family
        spread = covariates.std(axis=0)
        scaled = (covariates - covariates.mean(axis=0))[:, spread > 0] / spread[spread > 0]
        self._null = orth(np.hstack([family[:, None] == np.unique(family), scaled]))
        self.residuals = self._adjusted(values - values.mean())
        self.freedom = len(values) - self._null.shape[1]

    def _adjusted(self, columns: Array) -> Array:
        """What the null model leaves unexplained."""
        return columns - self._null @ (self._null.T @ columns)

    def _contrasts(self, copies: Array) -> tuple[Array, Array]:
        """Orthonormal columns that span the adjusted copies, and the weights that make them. Surplus ones are 0."""
        adjusted = self._adjusted(copies.astype(np.float64))
        squares, axes = np.linalg.eigh(adjusted.mT @ adjusted)
        kept = squares > _LEAST_VARIANCE * len(self.residuals)
        weights = axes / np.sqrt(np.where(kept, squares, np.inf))[..., None, :]
        return adjusted @ weights, weights

    def shuffled(self, count: int, rng: np.random.Generator) -> Array:
        """(plants, count): the residuals, each time permuted within the families."""
        permuted = np.empty((len(self.residuals), count))
        for family in np.unique(self._family):
            own = self._family == family
            permuted[own] = rng.permuted(np.tile(self.residuals[own, None], count), axis=0)
        return self._adjusted(permuted)

    def scan(self, copies: Array, shuffled: Array) -> tuple[Array, Array]:
        """The LOD at each point, and the highest LOD of each of the `shuffled` traits."""
        traits = np.column_stack([self.residuals, shuffled])
        traits /= np.maximum(np.linalg.norm(traits, axis=0), np.finfo(float).tiny)
        explained, highest = [], np.zeros(shuffled.shape[1])
        step = max(1, _CELLS // (copies.shape[2] * max(traits.shape)))
        for start in range(0, len(copies), step):
            basis = self._contrasts(copies[start : start + step])[0].mT
            shares = np.square(basis.reshape(-1, len(traits)) @ traits).reshape(*basis.shape[:2], -1).sum(axis=1)
            explained.append(shares[:, 0].copy())
            highest = np.maximum(highest, shares[:, 1:].max(axis=0))
        return self._lod(np.concatenate(explained)), self._lod(highest)

    def _lod(self, explained: Array) -> Array:
        return -len(self.residuals) / 2 * np.log10(np.maximum(1 - explained, 1e-12))

    def explained(self, lod: Array) -> Array:
        """The share of the null model's residual variance that a locus with this LOD explains."""
        return 1 - 10 ** (-2 * lod / len(self.residuals))

    def effects(self, copies: Array) -> tuple[Array, Array]:
        """At one point: each homologue's effect per copy, and its standard error. A parent's effects sum to 0."""
        basis, weights = self._contrasts(copies)
        fitted = basis.T @ self.residuals
        freedom = self.freedom - np.count_nonzero(weights.any(axis=0))
        variance = max(0, self.residuals @ self.residuals - fitted @ fitted) / freedom
        return weights @ fitted, np.sqrt(variance * np.square(weights).sum(axis=1))
