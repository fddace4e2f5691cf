"""What the traced inheritance says of the markers' order: where a misfit marker belongs, and which blocks are reversed.

`copies` is (plants, 2, ploidy, points): each gamete's expected copies of each homologue, or NaN where it is not traced.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from polyphase.linkage.contract import Families
from polyphase.model.ragged import Array

_CHANCE = 1e-3  # that a marker is given a place by chance
_SURE = 4.0  # standard deviations by which a reversal must save crossovers
_MOST_POINTS = 1500


def reversed_blocks(copies: Array) -> Iterator[tuple[int, int, int]]:
    """The first and last point of each block that saves crossovers if it is turned round, and about how many."""
    flat = np.nan_to_num(copies.reshape(-1, copies.shape[-1]).astype(np.float32))
    products, points = flat.T @ flat, flat.shape[1]
    apart = np.pad((np.diag(products)[:, None] + np.diag(products)) / 2 - products, 1)  # chromatids that differ
    # The inheritance changes over several points at a junction, so each is judged from a little way off.
    edge, margin = np.arange(points + 1), max(points // 30, 1)
    before, after = (np.where(edge > 0, np.maximum(edge - margin, 0) + 1, 0), np.minimum(edge + margin, points))
    after[-1] = points + 1
    across = apart[before, after]
    now, turned = across[:, None] + across, apart[before][:, before] + apart[after][:, after]
    saved = np.where(edge - edge[:, None] > 2 * margin, now - turned, 0)
    while (sure := saved > _SURE * np.sqrt(np.maximum(now + turned, 4))).any():
        first, past = np.unravel_index(np.argmax(saved * sure), saved.shape)
        yield int(first), int(past) - 1, round(float(saved[first, past]))
        touches = (edge > first - 3 * margin) & (edge < past + 3 * margin)
        saved[touches] = saved[:, touches] = 0


class Places(NamedTuple):
    """For each marker."""

    best: Array  # the point whose inheritance its dosages follow most closely
    moved: Array  # bool: that is no chance, and far likelier than its own point
    follows_own: Array  # bool: its dosages do follow the inheritance at its own point


class Placer:
    """Regresses a marker's dosages, within families, on the copies of the homologues at each point of the genome."""

    def __init__(self, families: Families, copies: Array) -> None:
        self._step = -(-copies.shape[-1] // _MOST_POINTS)
        self._plants = np.flatnonzero(np.isfinite(copies).any(axis=(1, 2, 3)) & (families.parents[:, 0] >= 0))
        parents, copies = families.parents[self._plants], copies[self._plants, ..., :: self._step].astype(np.float32)
        family = np.unique(parents, axis=0, return_inverse=True)[1].ravel()
        self._members = (family[:, None] == np.unique(family)).astype(np.float32)
        self._homologues, self._freedom, self._points = [], 0, copies.shape[-1]
        for parent in np.unique(parents).tolist():
            own, ploidy = np.flatnonzero((parents == parent).any(axis=1)), int(families.ploidy[parent])
            centred = np.nan_to_num(copies[own, :, :ploidy] - 0.5)
            summed = (centred * (parents[own] == parent)[:, :, None, None]).sum(axis=1)
            summed -= summed.mean(axis=0)
            self._homologues.append((own, summed * np.sqrt((1 - 1 / ploidy) / ((summed**2).sum(axis=0) + 1))))
            self._freedom += ploidy - 1

    def places(self, dosages: Array, own_points: Array) -> Places:
        """`dosages` is (markers, plants)."""
        members, values = self._members, dosages[:, self._plants]
        values = values - values @ members / members.sum(axis=0) @ members.T
        variance = values**2 @ members / members.sum(axis=0) @ members.T
        values /= np.sqrt(variance + 0.02)  # a family in which it hardly varies does not segregate
        total = (values**2).sum(axis=1, keepdims=True) + 1
        explained = np.zeros((len(values), self._points))
        for own, homologues in self._homologues:
            explained += (np.tensordot(values[:, own], homologues, 1) ** 2).sum(axis=1)
        deviance = -total * np.log1p(-np.minimum(explained / total, 0.97))
        best, here = deviance.max(axis=1), deviance[np.arange(len(values)), own_points // self._step]
        tail = np.log(deviance.shape[1] / _CHANCE)
        least = self._freedom + 2 * np.sqrt(self._freedom * tail) + 2 * tail  # a bound on the tail of chi-squared
        return Places(deviance.argmax(axis=1) * self._step, (best > least) & (best - here > 2 * tail), here > least)
