"""How well predictions that did not use a plant's data at a row explain those data."""

from __future__ import annotations

import numpy as np

from polyphase.counts.kernels.dosages import Observed
from polyphase.counts.own_shares import OwnShares
from polyphase.model.ragged import Array
from polyphase.population.contract import Explained, SelfCheck
from polyphase.population.kernels.dosages import add_dosages
from polyphase.population.window import Window

_SAMPLED_ROWS = 500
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
    squares = _squares(window, OwnShares.of(Observed._make([*kinds, ploidy])), predicted[None], ploidy, row)
    sums = squares.left.sum(), squares.whole.sum(), np.square(squares.left).sum()
    return SelfCheck(len(row), int(plain.sum()), agreed, by_frequency, *map(float, sums))


def explained_by_plant(window: Window, chances: Array) -> Explained:
    sums, numbers = np.zeros((2, len(chances))), np.arange(chances.shape[1])[:, None]
    for rows, shares in window.blocks():
        squares = _squares(window, shares, chances[:, rows].swapaxes(0, 1), window.data.ploidy, numbers[rows])
        sums += [own.sum(axis=0) for own in squares]
    return Explained(*sums)


def claimed_by_chains(window: Window, predicted: Array) -> float:
    """Of the variance in the teachers' alleles, the share that their chains claim to know. It has no noise."""
    teachers, rows = window.teachers, slice(None, None, predicted.shape[1] // _SAMPLED_ROWS + 1)
    chances, frequency = predicted[teachers, rows], window.data.frequency[rows]
    whole = window.data.ploidy[teachers].sum() * (frequency * (1 - frequency)).sum()
    return float(1 - (chances * (1 - chances)).sum() / whole)


def _moments(chances: Array, ploidy: Array) -> tuple[Array, Array]:
    """The mean and the mean square of the allele's share of the copies."""
    dosage, copies = np.arange(chances.shape[-1], dtype=np.float32), ploidy.astype(np.float32)
    return chances @ dosage / copies, chances @ dosage**2 / copies**2


def _squares(window: Window, own: OwnShares, chances: Array, ploidy: Array, row: Array) -> Explained:
    """For each call. Counts are cleared of bias and noise, to first order, as the predictions lead one to expect."""
    fitted, (mean, square), typed = window.noise, _moments(chances, ploidy), np.isfinite(own.variance)
    variance = np.where(typed, own.variance, 0)
    mixed, read_error = (mean - square) * (variance > 0), fitted.noise.read_error
    share = own.share - np.float32(fitted.bias[row]) * mixed
    noise = 4 * variance * (mixed + read_error) + np.float32(fitted.noise.dispersion[fitted.level[row]]) * mixed
    return Explained._make(((share - guess) ** 2 - noise) * typed for guess in (mean, window.data.frequency[row]))


def weight_of(second: Array, first: Array, window: Window) -> float:
    """The share of the second predictions in the mixture that best explains the hidden calls."""
    one, other = ((own[window.hidden] * window.likelihood[window.hidden]).sum(axis=1) for own in (first, second))
    weights = np.linspace(0, 1, 21)[:, None]
    return float(weights[np.log((1 - weights) * one + weights * other + 1e-30).sum(axis=1).argmax(), 0])
