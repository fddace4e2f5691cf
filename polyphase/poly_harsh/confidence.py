"""Phase sets and chances of error, from a phasing and the odds of its alternatives."""

from typing import NamedTuple

import numpy as np

from polyphase.model import MISSING, Array, heterozygous
from polyphase.model.cohort import same_alleles
from polyphase.options import Options
from polyphase.poly_harsh import tuning
from polyphase.poly_harsh.cut_placement import place_cuts
from polyphase.poly_harsh.kernels.alternatives import READS, Alternatives
from polyphase.poly_harsh.kernels.cuts import cut, order_errors
from polyphase.poly_harsh.stretches import Components

_NEARBY = 3  # sites on each side whose dosages bear on a link
_AROUND = 10  # and on a dosage


def cautious(gain: Array, knee: float = tuning.KNEE) -> Array:
    """Shrink strongly negative log odds, to allow for alternatives that change several things at once."""
    return np.maximum(gain, tuning.TAIL * gain - (1 - tuning.TAIL) * knee)


class Odds(NamedTuple):
    """The odds that a phasing is wrong. Pairs of haplotypes are ordered as in `Alternatives`."""

    switch: Array  # float32 (sites, pairs): log odds
    flip: Array  # float32 (sites, pairs): log odds
    dosage: Array  # float64 (sites)


def dosage_odds(alternatives: Alternatives) -> Array:
    """The odds of another dosage in one sample: by one changed allele, or by another doubled haplotype.

    The reads at one site overstate the second, since the doubling must also fit the reads beside it and the prior.
    """
    return alternatives.dosage + tuning.COPY_SHARE * np.minimum(alternatives.copy, 1)


def calibrated(odds: Array, linked: Components, exact: Array | float = 0.0, borrowed: float = 0.0) -> Array:
    """float32: the chance of a wrong dosage, from the sampler's odds of one. All that it lacks is allowed for here.

    A few draws miss the states that differ at many sites at once, or in many samples at once. So long odds are
    shortened; and as such states are commoner among doubts, each call takes on some of those of the `linked` calls.
    `exact` has the odds of alternatives that were summed in full elsewhere, which need no allowance. `borrowed` is the
    share of calls that rest only on other samples' guesses, which are a doubt however sure those are.
    """
    sites, total = np.arange(len(odds)), np.append(0, np.cumsum(odds / (1 + odds)))
    first, end = np.maximum(sites - _AROUND, linked.first), np.minimum(sites + _AROUND + 1, linked.end)
    shared = tuning.SHARED_DOUBT * ((total[end] - total[first]) / (2 * _AROUND + 1) + borrowed)
    odds = np.maximum(np.exp(cautious(np.log(odds + 1e-30), tuning.DOSAGE_KNEE)) + shared, exact)
    return np.maximum(odds / (1 + odds), tuning.LEAST_DOSAGE_ERROR).astype(np.float32)


def if_paralogous(error: Array, doubt: Array) -> Array:
    """The chance of a wrong dosage, where the reads may not be the locus's own. With the wrong reads it is a guess."""
    return np.maximum(error, error + doubt * (0.5 - error)).astype(np.float32)


def tempered(alternatives: Alternatives) -> Odds:
    """From the alternatives to one state of one sample."""
    switch, flip = (cautious(gains[:, :, READS]) for gains in (alternatives.switch, alternatives.flip))
    return Odds(switch, flip, dosage_odds(alternatives))


class Sets(NamedTuple):
    """The fields of a `PhasedBlock` that have the same names."""

    phase_set: Array
    phase_error: Array
    link_error: Array


def phase_sets(
    haplotypes: Array,
    switch: Array,
    flip: Array,
    doubt: Array,
    usable: Array,
    confidence: float,
    unit: Array | None = None,
    opens: Array | None = None,
    target: Array | None = None,
) -> Sets:
    """Phase sets, with each site's chance of a flip and of a switch. A site likely to be flipped is left unphased.

    `unit` gives the first site of each site's locus. A locus is left out whole, and cuts move to its edge if they can.
    `opens` marks the first site of each window, if there are several. Given each site's `target`, cuts move
    to the edges of those instead.
    """
    unit = np.arange(len(usable)) if unit is None else unit
    risk, forced = 1 - confidence, np.zeros(len(usable), bool)
    opens = forced.copy() if opens is None else opens
    phase_set, link_error, earliest = cut(haplotypes, switch, doubt, usable, forced, opens, risk)
    phase_error = order_errors(haplotypes, flip, phase_set)
    doubtful = (np.bincount(unit, phase_error > risk) > 0)[unit]
    if doubtful.any():
        usable = usable & ~doubtful
        phase_set, link_error, earliest = cut(haplotypes, switch, doubt, usable, forced, opens, risk)
    forced[place_cuts(np.flatnonzero(usable), earliest, unit if target is None else target)] = True
    if doubtful.any() or (forced != (phase_set == np.arange(len(usable)))).any():
        phase_set, link_error, _ = cut(haplotypes, switch, doubt, usable, forced, opens, risk)
        phase_error = np.where(doubtful, phase_error, order_errors(haplotypes, flip, phase_set))
        phase_set[phase_error > risk] = MISSING
    return Sets(phase_set, np.maximum(phase_error, tuning.LEAST_ERROR), np.maximum(link_error, tuning.LEAST_ERROR))


class Call(NamedTuple):
    """A state's dosages as they will be reported."""

    haplotypes: Array  # int8 (sites, ploidy)
    usable: Array  # bool (sites): whether the call may be phased
    dosage_error: Array  # float32 (sites)

    @property
    def doubt(self) -> Array:
        """The greatest chance of a wrong dosage in the usable calls near each site."""
        padded = np.pad(self.dosage_error * self.usable, _NEARBY)
        return np.maximum.reduce([padded[shift : shift + len(self.usable)] for shift in range(2 * _NEARBY + 1)])


def call_dosages(haplotypes: Array, genotypes: Array, error: Array, options: Options) -> Call:
    """The calls, given each one's chance of a wrong dosage."""
    if options.distrust_genotypes:
        usable = heterozygous(haplotypes)
    elif options.changes_genotypes:
        usable = heterozygous(haplotypes) & (genotypes[:, 0] != MISSING)
    else:
        usable = heterozygous(genotypes) & same_alleles(haplotypes, genotypes)
    return Call(haplotypes, usable, error)
