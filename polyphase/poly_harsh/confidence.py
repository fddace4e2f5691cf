"""From a state and its rivals' odds to phase sets and chances of error."""

from typing import NamedTuple

import numpy as np

from polyphase.model import MISSING, Array, heterozygous
from polyphase.model.settling import same_dosage
from polyphase.options import Options
from polyphase.poly_harsh.cut_placement import place_cuts
from polyphase.poly_harsh.kernels.alternatives import Rivals
from polyphase.poly_harsh.kernels.cuts import cut, order_errors

# Errors that the model does not describe keep any one call from being surer than this.
LEAST_ERROR, _LEAST_DOSAGE_ERROR = 1e-5, 1e-4

_KNEE, _TAIL = 2.5, 0.6
_NEARBY = 3  # sites


def cautious(gain: Array) -> Array:
    """Log odds with a heavier tail. Rivals that change several things at once go uncounted, and matter most there."""
    return np.maximum(gain, _TAIL * gain - (1 - _TAIL) * _KNEE)


class Sets(NamedTuple):
    """The fields of a `PhasedBlock` that have the same names."""

    phase_set: Array
    phase_error: Array
    link_error: Array


def phase_sets(
    haplotypes: Array,
    twist: Array,
    swap: Array,
    doubt: Array,
    usable: Array,
    confidence: float,
    unit: Array | None = None,
) -> Sets:
    """Phase sets, with each site's chance of a wrong order and of a switch. A doubtful site is left out, not cut at.

    `unit` names each site's run by its first site. A run is left out whole, and a cut moves to its edge if it can.
    """
    unit = np.arange(len(usable)) if unit is None else unit
    risk, twist, swap = 1 - confidence, cautious(twist), cautious(swap)
    forced = np.zeros(len(usable), bool)
    phase_set, link_error, earliest = cut(haplotypes, twist, doubt, usable, forced, risk)
    phase_error = order_errors(haplotypes, swap, phase_set)
    doubtful = (np.bincount(unit, phase_error > risk) > 0)[unit]
    if doubtful.any():
        usable = usable & ~doubtful
        phase_set, link_error, earliest = cut(haplotypes, twist, doubt, usable, forced, risk)
    forced[place_cuts(np.flatnonzero(usable), earliest, unit)] = True
    if doubtful.any() or (forced != (phase_set == np.arange(len(usable)))).any():
        phase_set, link_error, _ = cut(haplotypes, twist, doubt, usable, forced, risk)
        phase_error = np.where(doubtful, phase_error, order_errors(haplotypes, swap, phase_set))
        phase_set[phase_error > risk] = MISSING
    return Sets(phase_set, np.maximum(phase_error, LEAST_ERROR), np.maximum(link_error, LEAST_ERROR))


class Call(NamedTuple):
    """A state's dosages as they will be reported."""

    haplotypes: Array  # int8 (sites, ploidy)
    usable: Array  # bool (sites): whether the call may be phased
    dosage_error: Array  # float32 (sites)

    @property
    def doubt(self) -> Array:
        """The greatest chance of a wrong dosage near each site."""
        padded = np.pad(self.dosage_error, _NEARBY)
        return np.maximum.reduce([padded[shift : shift + len(self.usable)] for shift in range(2 * _NEARBY + 1)])


def call_dosages(
    haplotypes: Array, genotypes: Array, rivals: Rivals, known: Array, options: Options, unseen: Array
) -> Call:
    """`known` (sites, ploidy) marks the alleles for which there is evidence.

    `unseen` adds odds of a wrong dosage that no rival accounts for.
    """
    if options.distrust_genotypes:
        stands = same_dosage(haplotypes, genotypes)
        haplotypes = np.where(known | stands[:, None], haplotypes, MISSING).astype(np.int8)
        usable = heterozygous(haplotypes)
    else:
        usable = heterozygous(genotypes) & same_dosage(haplotypes, genotypes)
    odds = np.exp(cautious(np.log(rivals.dosage + rivals.copy + 1e-30))) + unseen
    return Call(haplotypes, usable, np.maximum(odds / (1 + odds), _LEAST_DOSAGE_ERROR).astype(np.float32))
