"""A population's data laid out for the kernels, with some of its calls hidden."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from polyphase.counts.own_shares import OwnShares
from polyphase.model.ragged import Array, offsets_of
from polyphase.population import tuning
from polyphase.population.contract import Population
from polyphase.population.crowded import CrowdedReads
from polyphase.population.kernels.layout import SURE_ALLELE, Chains, Data, Track
from polyphase.population.noise import RowNoise
from polyphase.population.reads import find_links

_BLOCK_CALLS = 500_000  # at once in numpy, which bounds its temporary arrays
_SOME_TYPED = 0.2  # of a group's mean share of typed plants: a row with fewer is one that the group lacks
_MOST_ROWS = 0.6  # a group that has this share of the rows lacks them only by chance
_FIRST_LEANING = 0.1  # a plant's chains start a little apart, or they would stay alike for ever
_GIVEN_LEANING = 0.4


class Window:
    def __init__(self, population: Population, rng: np.random.Generator) -> None:
        self.population, self.links, self.noise = (
            population,
            find_links(population, rng),
            RowNoise.usual(len(population.rows)),
        )
        self.typed = np.ascontiguousarray(population.rows.has_data.T)
        self.hidden = self._hide(rng)
        self.teachers = self._teachers()
        # Unless the panel knows more alleles than the plants have.
        self.needs_founders = bool(
            population.ploidy[self.teachers].sum() * len(population.rows) > (population.panel >= 0).sum()
        )
        self.track, self.bin_of, self.lengths = _lay_track(population)
        ploidy, shown = population.ploidy, self.typed.copy()
        shown[self.hidden] = False
        likelihood = np.zeros((*shown.shape, ploidy.max() + 1), np.float32)
        self.data = Data(ploidy, offsets_of(ploidy), self._frequency(), shown, likelihood, self.links.reads(0))
        self.with_reads = np.zeros_like(likelihood) if len(self.links.read) else likelihood[:0]
        position = np.repeat(population.position, np.diff(population.first_row))
        self.crowded = CrowdedReads(self.links, position, ploidy) if self.links.share.any() else None
        self.noise_is_known = False
        self._weigh()

    @property
    def likelihood(self) -> Array:
        """(plants, rows, dosages): of all a plant's data, with its reads as the last visit linked them."""
        return self.with_reads if len(self.with_reads) else self.data.likelihood

    def blocks(self) -> Iterator[tuple[slice, OwnShares]]:
        size = max(_BLOCK_CALLS // len(self.typed), 1)
        for start in range(0, self.typed.shape[1], size):
            rows = slice(start, start + size)
            yield rows, OwnShares.of(self.population.rows.observed, rows)

    def new_chains(self, rng: np.random.Generator) -> Chains:
        shape, links = (*self.typed.shape, self.data.ploidy.max()), self.links
        message = rng.random(shape, np.float32)
        message -= 0.5
        message *= np.float32(2 * _FIRST_LEANING) * self.data.typed[..., None]
        message += 0.5
        origin, given = np.ones((len(links.read), shape[2]), np.float32), np.flatnonzero(links.copy >= 0)
        origin[given, links.copy[given]] = 2
        cell = np.searchsorted(links.offsets[:, :-1].ravel(), given, "right") - 1
        message.reshape(-1, shape[2])[cell, links.copy[given]] = 0.5 + _GIVEN_LEANING * (2 * links.shows[given] - 1)
        return Chains(message, np.zeros(shape, np.float32), origin, self.with_reads)

    def refit_noise(self, chains: Chains) -> None:
        observed = self.population.rows.observed
        if len(self.teachers) < len(self.typed):  # the others have no predictions yet
            observed = self.population.rows.blanked(~np.isin(np.arange(len(self.typed)), self.teachers)).observed
        self.noise.refit(observed, chains.predicted)
        if self.crowded:
            self.crowded.refit(chains.predicted)
        self._weigh()

    def _weigh(self) -> None:
        self.noise.fill(self.links.rest, self.data.likelihood)
        if self.crowded:
            self.crowded.weigh(self.data.likelihood)
        if len(self.with_reads):
            self.noise.fill(self.population.rows.observed, self.with_reads)
            self.data = self.data._replace(reads=self.links.reads(self.noise.noise.read_error))

    def _hide(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """The plants and rows of some calls at markers with one ALT, whose other rows would give them away."""
        open_ = self.typed & np.repeat(np.diff(self.population.first_row) == 1, np.diff(self.population.first_row))
        open_[self.population.phased] = False
        cells = np.flatnonzero(open_)
        chosen = rng.choice(
            cells, int(np.clip(tuning.HIDDEN_CALLS, *np.multiply(tuning.HIDDEN_SHARE, len(cells)))), replace=False
        )
        return np.divmod(np.sort(chosen), self.typed.shape[1])

    def _teachers(self) -> Array:
        """The plants that others may copy. Those on a cheap panel would pass on their guesses at the other rows."""
        coverage, panel = self.typed.mean(axis=1), self.population.panel
        thin = coverage < tuning.THIN * max(coverage.max(), (panel >= 0).mean() if len(panel) else 0)
        seen = self.typed[thin].sum(axis=0)
        by_chance = (seen >= _SOME_TYPED * seen.mean()).mean() > _MOST_ROWS
        return np.flatnonzero((coverage > 0) & (by_chance | ~thin))

    def _frequency(self) -> Array:
        panel, ploidy = self.population.panel, self.population.ploidy.astype(np.float32)
        alleles, copies = panel.sum(axis=0, where=panel > 0) / SURE_ALLELE, (panel >= 0).sum(axis=0, dtype=float)
        for rows, (share, variance) in self.blocks():
            worth = 1 / (4 * variance + 1 / ploidy)
            alleles[rows] += (worth * share).sum(axis=1)
            copies[rows] += worth.sum(axis=1)
        return np.asarray((alleles + 0.5) / (copies + 1), np.float32)


def _lay_track(population: Population) -> tuple[Track, Array, Array]:
    """Also each marker's bin, and the share of the window's length that each edge is guessed to have."""
    markers, first_row = len(population.position), population.first_row
    size = min(-(-markers // tuning.BINS), tuning.MOST_IN_A_BIN)
    edges = np.append(np.arange(0, markers, size), markers)
    bins, middle = len(edges) - 1, (edges[:-1] + edges[1:] - 1) // 2
    segments = int(np.clip(first_row[-1] // tuning.SEGMENT_ROWS, 1, min(tuning.SEGMENTS, bins)))
    segment_bins, opens = np.arange(segments + 1) * bins // segments, np.full(bins + 1, -1)
    opens[segment_bins[1:-1]] = np.arange(1, segments)
    # Markers crowd where chromosomes recombine, so without a map their number says as much as their distance.
    mapped = population.centimorgans is not None
    steps = np.diff((population.position if population.centimorgans is None else population.centimorgans)[middle])
    lengths = steps / (steps.sum() or 1) + (0.01 if mapped else 1) / max(bins - 1, 1)
    return (
        Track(first_row[edges], segment_bins, opens),
        np.arange(markers) // size,
        np.pad(lengths / (lengths.sum() or 1), 1),
    )
