"""How often a sample's columns repeat those before them, and what new ones are like: estimated by EM."""

from math import comb

import numpy as np

from polyphase.model import Array
from polyphase.poly_harsh import tuning
from polyphase.poly_harsh.kernels.columns import unpack
from polyphase.poly_harsh.kernels.repeats import REACH, RepeatPrior

_LAGS = np.arange(1, REACH + 1)
_OCTAVE = np.ceil(np.log2(_LAGS)).astype(int)  # lags within a factor of two share a rate
_SHARES = (_OCTAVE[:, None] == np.unique(_OCTAVE)) / np.bincount(_OCTAVE)  # (lags, octaves)
_MOST_SITES, _ROUNDS = 2000, 20


def fit_prior(columns: Array, first: Array, ploidy: int) -> RepeatPrior:
    """The prior that best explains a phasing. `first` is the first site of each site's component."""
    sites = np.arange(0, len(columns), -(-len(columns) // _MOST_SITES))
    earlier = sites[:, None] - _LAGS
    within = earlier >= first[sites, None]
    repeated = (within & (columns[np.maximum(earlier, 0)] == columns[sites, None])) @ _SHARES
    reached, alternates = within @ _SHARES, (unpack(columns[sites], ploidy) > 0).sum(axis=1)
    orders = np.array([comb(ploidy, count) for count in range(ploidy + 1)])
    flat = orders / orders.sum()
    repeat, dosage = np.full(_SHARES.shape[1], 0.1), flat
    for _ in range(_ROUNDS):
        as_new = (dosage / orders)[alternates]
        chance = repeated @ repeat + (1 - reached @ repeat) * as_new
        # A column that would repeat one from before its component's start is new instead.
        repeats = repeat * ((repeated + (1 - reached) * as_new[:, None]) / chance[:, None]).sum(axis=0)
        new = np.bincount(alternates, 1 - repeated @ repeat / chance, ploidy + 1)
        repeat = repeats / (len(sites) + tuning.FLAT_COLUMNS)
        dosage = (new + tuning.FLAT_COLUMNS * flat) / (new.sum() + tuning.FLAT_COLUMNS)
    return RepeatPrior((_SHARES @ repeat).astype(np.float32), dosage / orders)
