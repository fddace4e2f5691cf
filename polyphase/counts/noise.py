"""How data are taken to stray from dosages before any are seen, and the other arguments of `kernels/dosages.py`."""

import numpy as np

from polyphase.counts.kernels.dosages import MAX_DEPTH, SMALL, Noise, Patterns
from polyphase.model.ragged import Array

# Starting values, which a chromosome's markers then replace. They were set on simulated crosses.
DISPERSIONS = (0.001, 0.0025, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16)
CALL_ERRORS = (0.002, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.3)
USUAL_LEVEL = 3
READ_ERROR = 0.005
BIAS_SPREAD = 0.3


def usual_noise() -> Noise:
    levels, dispersion = 0.5 ** np.abs(np.arange(len(DISPERSIONS)) - USUAL_LEVEL), np.array(DISPERSIONS)
    log_rising = np.pad(np.log(1 / dispersion[:, None] - 1 + np.arange(MAX_DEPTH)).cumsum(axis=1), ((0, 0), (1, 0)))
    return Noise(dispersion, np.array(CALL_ERRORS), log_rising, np.log(levels / levels.sum()), READ_ERROR, BIAS_SPREAD)


def new_patterns(samples: int, dosages: int) -> Patterns:
    """Room for one pass over rows, in rising order."""
    return Patterns(
        np.full(samples + 1, samples),
        np.zeros((samples + 1, 5), np.int64),
        np.zeros((dosages, SMALL + 1, SMALL), np.int64),
        np.zeros(2, np.int64),
        np.ones((samples + 1, dosages), np.float32),
        np.zeros((MAX_DEPTH + 1, 2, dosages)),
    )


def capped(alt: Array, other: Array) -> tuple[Array, Array]:
    """Counts as `Observed` holds them."""
    depth = alt + other
    if depth.max(initial=0) > MAX_DEPTH:
        kept = np.minimum(depth, MAX_DEPTH)
        alt = np.rint(alt * (kept / np.maximum(depth, 1)))
        other = kept - alt
    return alt.astype(np.uint16, order="C"), other.astype(np.uint16, order="C")
