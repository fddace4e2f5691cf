"""First guesses at a cohort's haplotypes, from the left and from the right."""

from collections.abc import Sequence

import numpy as np

from polyphase.cohort import tuning
from polyphase.cohort.kernels.lockstep import lockstep
from polyphase.cohort.lsh import as_words
from polyphase.model import Array, offsets_of
from polyphase.poly_harsh.kernels.copying import no_templates
from polyphase.poly_harsh.kernels.layout import Layout, excerpt
from polyphase.poly_harsh.posterior import Posterior

# From coarse to fine: how many preceding sites a level looks at, the share of them in each key, and its tables.
_LEVELS = [(0, 1, 1), (3, 1, 1), (8, 1, 1), (20, 1, 1), (64, 0.4, 2), (48, 1, 1), (128, 1, 1)]


def first_guesses(cohort: Sequence[Posterior], panel: Array, rng: np.random.Generator) -> list[list[Array]]:
    """Each sample's state by a pass in each direction. `panel` is int8 (sites, haplotypes)."""
    layout, tables = _end_to_end([sample.layout for sample in cohort]), _tables(rng)
    ploidy = np.array([sample.model.ploidy for sample in cohort], np.int64)
    rates = np.array([sample.model[1:] for sample in cohort], np.float64)
    sites = np.arange(len(layout.called)).reshape(len(cohort), -1)
    guesses = []
    for way in slice(None), slice(None, None, -1):
        view = layout if way.step is None else excerpt(layout, sites[:, way].flatten())
        columns = lockstep(view, ploidy, rates, panel[way].T.copy(), *tables, tuning.PARTICLES, no_templates())
        guesses.append(list(columns.reshape(sites.shape)[:, way].copy()))
    return guesses


def _end_to_end(layouts: Sequence[Layout]) -> Layout:
    start = offsets_of(np.concatenate([np.diff(layout.start) for layout in layouts]))
    arrays = {name: np.concatenate([getattr(layout, name) for layout in layouts]) for name in Layout._fields[1:-1]}
    return Layout(start=start, **arrays, width=max(layout.width for layout in layouts))


def _tables(rng: np.random.Generator) -> tuple[Array, Array]:
    """Each table's mask over the history, and whether it is the last of its level."""
    masks = [(np.arange(128) < span) & (rng.random((tables, 128)) < share) for span, share, tables in _LEVELS]
    return as_words(np.concatenate(masks)), np.concatenate([np.arange(len(level)) == len(level) - 1 for level in masks])
