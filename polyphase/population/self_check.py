"""How well predictions that did not use a plant's data at a row explain those data."""

from __future__ import annotations

import numpy as np

from polyphase.counts.kernels.dosages import Observed
from polyphase.counts.own_shares import OwnShares
from polyphase.model.ragged import Array
from polyphase.population.contract import Explained, SelfCheck
from polyphase.population.kernels.dosages import add_dosages
from polyphase.population.window import Window

_PLAIN = 0.9  # a dosage's share of the likelihood


def check_hidden(window: Window, chances: Array) -> SelfCheck:
    """`chances` are the predictions (plants, rows, dosages)."""
    (plant, row), predicted, own = window.hidden, chances[window.hidden], window.likelihood[window.hidden]
    ploidy, frequency = window.data.ploidy[plant], window.data.frequency[row]
    usual = np.zeros_like(predicted[:, None])
    add_dosages(np.repeat(frequency[:, None, None], own.shape[1] - 1, axis=2), ploidy, usual)
    plain, seen = own.max(axis=1) > _PLAIN * own.sum(axis=1), own.argmax(axis=1)
    agreed, by_frequency = (int((guess.argmax(axis=1) == seen)[plain].sum()) for guess in (predicted, usual[:, 0]))
    kinds = (kind[row, plant][None] if len(kind) else kind for kind in window.population.rows.observed[:-1])
    squares = _squares(OwnShares.of(Observed._make([*kinds, ploidy])), predicted[None], ploidy, frequency)
    return SelfCheck(len(row), int(plain.sum()), agreed, by_frequency, *(float(own.sum()) for own in squares))


def explained_by_plant(window: Window, chances: Array) -> Explained:
    sums = np.zeros((2, len(chances)))
    for rows, shares in window.blocks():
        squares = _squares(
            shares, chances[:, rows].swapaxes(0, 1), window.data.ploidy, window.data.frequency[rows, None]
        )
        sums += [own.sum(axis=0) for own in squares]
    return Explained(*sums)


def _squares(own: OwnShares, chances: Array, ploidy: Array, frequency: Array) -> Explained:
    """For each call. The noise of a few reads is taken out, as far as the predictions lead one to expect it."""
    dosage, typed, copies = np.arange(chances.shape[2], dtype=np.float32), np.isfinite(own.variance), np.float32(ploidy)
    mean, square = chances @ dosage / copies, chances @ dosage**2 / copies**2
    noise = 4 * np.where(typed, own.variance, 0) * (mean - square)
    return Explained._make(((own.share - guess) ** 2 - noise) * typed for guess in (mean, frequency))


def weight_of(second: Array, first: Array, window: Window) -> float:
    """The share of the second predictions in the mixture that best explains the hidden calls."""
    one, other = ((own[window.hidden] * window.likelihood[window.hidden]).sum(axis=1) for own in (first, second))
    weights = np.linspace(0, 1, 21)[:, None]
    return float(weights[np.log((1 - weights) * one + weights * other + 1e-30).sum(axis=1).argmax(), 0])
