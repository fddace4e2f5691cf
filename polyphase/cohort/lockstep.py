"""First guesses at a cohort's haplotypes, from the left and from the right."""

from collections.abc import Sequence

import numpy as np

from polyphase.cohort import tuning
from polyphase.cohort.kernels.lockstep import Pruning, lockstep
from polyphase.cohort.lsh import as_words
from polyphase.cohort.members import Cohort
from polyphase.model import Array, offsets_of
from polyphase.model.reads import joined_losses
from polyphase.poly_harsh.kernels.copying import no_templates
from polyphase.poly_harsh.kernels.layout import Layout, excerpt

# From coarse to fine: how many preceding sites a level looks at, the share of them in each key, and its tables.
_LEVELS = [(0, 1, 1), (3, 1, 1), (8, 1, 1), (20, 1, 1), (64, 0.4, 2), (48, 1, 1), (128, 1, 1)]


def first_guesses(cohort: Cohort, rng: np.random.Generator) -> list[list[Array]]:
    """Each sample's state by a pass in each direction, window by window."""
    layout, tables = _end_to_end([sample.layout for sample in cohort.samples]), _tables(rng)
    ploidy = np.array([sample.model.ploidy for sample in cohort.samples], np.int64)
    rates = np.array([sample.model[1:] for sample in cohort.samples], np.float64)
    sites = np.arange(len(layout.called)).reshape(len(ploidy), -1)
    guesses, flat = np.empty((2, *sites.shape), np.int64), no_templates()
    pruning = Pruning(tuning.PARTICLES, tuning.MARGIN, tuning.MARGIN_AFTER_VOTE)
    for guess, way in zip(guesses, (1, -1), strict=True):
        for window in cohort.segments.windows:
            chosen, panel = sites[:, window][:, ::way].flatten(), cohort.panel[window][::way].T.copy()
            part = layout if way == 1 and len(chosen) == sites.size else excerpt(layout, chosen)
            guess.ravel()[chosen] = lockstep(part, ploidy, rates, panel, tables, pruning, flat)
    return [list(guess) for guess in guesses]


def _end_to_end(layouts: Sequence[Layout]) -> Layout:
    start = offsets_of(np.concatenate([np.diff(layout.start) for layout in layouts]))
    arrays = {name: np.concatenate([getattr(layout, name) for layout in layouts]) for name in Layout._fields[1:-2]}
    losses = joined_losses([layout.losses for layout in layouts], [len(layout.called) for layout in layouts])
    return Layout(start=start, **arrays, losses=losses, width=max(layout.width for layout in layouts))


def _tables(rng: np.random.Generator) -> tuple[Array, Array]:
    """Each table's mask over the history, and whether it is the last of its level."""
    masks = [(np.arange(128) < span) & (rng.random((tables, 128)) < share) for span, share, tables in _LEVELS]
    return as_words(np.concatenate(masks)), np.concatenate([np.arange(len(level)) == len(level) - 1 for level in masks])
