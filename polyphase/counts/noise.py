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
FOREIGN_SHARES = (0.03, 0.07, 0.12, 0.18, 0.26, 0.36, 0.5)  # about as far apart as a family's counts can tell
PARALOGUES = 0.07  # share of the markers that have one
ONE_SUBGENOME = 0.1  # share of an allopolyploid's markers that miss some of its subgenomes


def usual_noise(subgenomes: int = 1) -> Noise:
    """For plants that may have so many subgenomes, of two copies each."""
    levels, dispersion = 0.5 ** np.abs(np.arange(len(DISPERSIONS)) - USUAL_LEVEL), np.array(DISPERSIONS)
    log_rising = np.pad(np.log(1 / dispersion[:, None] - 1 + np.arange(MAX_DEPTH)).cumsum(axis=1), ((0, 0), (1, 0)))
    ladder = dispersion, np.array(CALL_ERRORS), log_rising, np.log(levels / levels.sum())
    return Noise(*ladder, READ_ERROR, BIAS_SPREAD, *_scopes(subgenomes))


def _scopes(subgenomes: int) -> tuple[Array, Array, Array]:
    """`Noise.foreign`, `silent` and `scope_prior`."""
    shares = [sign * share for share in FOREIGN_SHARES for sign in (1, -1)]
    scopes = [(0.0, 0, 1.0), *((share, 0, PARALOGUES / len(shares)) for share in shares)]
    scopes += [(0.0, 2 * missed, ONE_SUBGENOME / (subgenomes - 1)) for missed in range(1, subgenomes)]
    foreign, silent, prior = map(np.array, zip(*scopes, strict=True))
    return foreign, silent, np.log(prior / prior.sum())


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
