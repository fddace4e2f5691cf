"""Dosages predicted from those at nearby markers, as one normal distribution (Wen and Stephens 2010).

Where markers are far apart and relatives few, the haplotypes cannot be found, but their correlations still show.
"""

from __future__ import annotations

import numpy as np

from polyphase.counts.own_shares import OwnShares
from polyphase.model.ragged import Array
from polyphase.population import tuning
from polyphase.population.window import Window

_LEAST_VARIANCE = 1e-4  # of a share
_LEAST_RESIDUAL = 0.02  # of a row's variance
_PRIOR_PLANTS = 2.0  # belief that a row is uncorrelated, and that it has every dosage


def regress(window: Window) -> Array:
    """float32 (plants, rows, dosages): each row's chances, from the plant's data at the other rows."""
    chances, rows = np.zeros_like(window.likelihood), window.typed.shape[1]
    size = int(np.clip(tuning.REGRESSION_WORK // rows, *tuning.REGRESSION_ROWS))
    edges = np.linspace(0, rows, -(-rows // size) + 1).astype(int).tolist()
    for block in map(slice, edges, edges[1:]):
        share, noise = (own.T.astype(float) for own in OwnShares.of(window.population.rows.observed, block))
        typed = window.data.typed[:, block] & np.isfinite(noise)
        mean = window.data.frequency[block].astype(float)
        deviation, noise = (share - mean) * typed, np.where(typed, noise, 0) * 4 * mean * (1 - mean)
        noise *= 1 - 1 / window.data.ploidy[:, None]  # a plant's share is further from a half than its population's
        spread = np.maximum((deviation**2 - noise).sum(axis=0) / np.maximum(typed.sum(axis=0), 1), _LEAST_VARIANCE)
        scaled = deviation / np.sqrt(spread)
        centre, variance = leave_each_out(_correlations(scaled, typed), scaled, noise / spread, typed)
        variance = np.maximum(variance - 0.8 * tuning.RIDGE, _LEAST_RESIDUAL)
        for ploidy in np.unique(window.data.ploidy).tolist():
            own, steps = (
                window.data.ploidy == ploidy,
                (np.arange(ploidy + 1) / ploidy - mean[:, None]) / np.sqrt(spread)[:, None],
            )
            gain = steps**2 / 2 - (steps - centre[own, :, None]) ** 2 / (2 * variance[own, :, None])
            usual = _usual_dosages(window.likelihood[own, block, : ploidy + 1], typed[own])
            joint = usual * np.exp(gain - gain.max(axis=2, keepdims=True))
            chances[own, block, : ploidy + 1] = joint / joint.sum(axis=2, keepdims=True)
    return chances


def _correlations(scaled: Array, typed: Array) -> Array:
    """Over the plants that have both rows, shrunk by distance, and made positive definite."""
    both, number = typed.T.astype(float) @ typed, np.arange(scaled.shape[1])
    taper = tuning.TAPER_FLOOR + (1 - tuning.TAPER_FLOOR) * np.exp(
        -np.abs(number[:, None] - number) / tuning.TAPER_ROWS
    )
    found = np.clip(scaled.T @ scaled / (both + _PRIOR_PLANTS), -1, 1) * taper
    np.fill_diagonal(found, 1)
    values, axes = np.linalg.eigh(found)
    return np.asarray((axes * (np.maximum(values, 0) + tuning.RIDGE)) @ axes.T)


def leave_each_out(covariance: Array, values: Array, noise: Array, typed: Array) -> tuple[Array, Array]:
    """(plants, rows): the mean and variance of each true value, given the plant's noisy ones at the other rows."""
    centre, variance = np.zeros(values.shape), np.zeros(values.shape)
    for plant, seen in enumerate(typed):
        across = covariance[:, seen]
        precision = np.linalg.inv(across[seen] + np.diag(noise[plant, seen]))
        weights, own = precision @ values[plant, seen], precision.diagonal()
        centre[plant, seen], variance[plant, seen] = values[plant, seen] - weights / own, 1 / own - noise[plant, seen]
        unseen = across[~seen]
        centre[plant, ~seen] = unseen @ weights
        variance[plant, ~seen] = covariance.diagonal()[~seen] - (unseen @ precision * unseen).sum(axis=1)
    return centre, variance


def _usual_dosages(likelihood: Array, typed: Array) -> Array:
    """(rows, dosages): their shares among these plants, by expectation-maximisation."""
    usual = np.ones(likelihood.shape[1:], np.float32)
    for _ in range(4):
        joint = likelihood * usual
        usual = np.einsum("prd,pr->rd", joint, typed / joint.sum(axis=2)) + _PRIOR_PLANTS / likelihood.shape[2]
    return usual
