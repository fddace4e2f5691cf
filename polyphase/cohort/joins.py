"""One sample's phase sets within a cohort. A doubtful join never splits a locus that its own reads have phased."""

import numpy as np

from polyphase.model import Array
from polyphase.poly_harsh.confidence import Call, Sets, phase_sets
from polyphase.poly_harsh.kernels.alternatives import READS, Rivals

_LOCUS = 1000  # bases; a longer block is worth more joined than with its last doubtful site


def join_sets(call: Call, rivals: Rivals, covered: Array, position: Array, confidence: float) -> tuple[Sets, Array]:
    """The sets that reads and cohort support together, and the labels of those that the reads do alone."""
    both = [gains.sum(axis=2) for gains in (rivals.twist, rivals.swap)]
    own = [
        np.maximum(gains[:, :, READS], summed) for gains, summed in zip((rivals.twist, rivals.swap), both, strict=True)
    ]
    doubt = call.doubt
    alone = phase_sets(call.haplotypes, own[0], own[1], doubt, call.usable & covered, confidence)
    unit = _loci(alone.phase_set, position)
    joined = phase_sets(call.haplotypes, both[0], both[1], doubt, call.usable, confidence, unit)
    return _detach_broken(joined, alone, unit), alone.phase_set


def _loci(phase_set: Array, position: Array) -> Array:
    """The first site of the short set that spans each site, or else the site itself."""
    sites, members = np.arange(len(position)), np.flatnonzero(phase_set >= 0)
    last = sites.copy()
    np.maximum.at(last, phase_set[members], members)
    reach = np.maximum.accumulate(np.where(position[last] - position <= _LOCUS, last, sites))
    return np.maximum.accumulate(np.where(np.append(-1, reach[:-1]) < sites, sites, 0))


def _detach_broken(joined: Sets, alone: Sets, unit: Array) -> Sets:
    """A locus that is not all in one joined set becomes a set of its own, which lies within the one around it."""
    members = (alone.phase_set == unit) & (np.bincount(unit)[unit] > 1)
    apart = members & ((joined.phase_set < 0) | (joined.phase_set != joined.phase_set[unit]))
    detached = members & (np.bincount(unit, apart) > 0)[unit]
    alone = alone._replace(phase_set=alone.phase_set + len(unit))
    return Sets(*(np.where(detached, own, shared) for own, shared in zip(alone, joined, strict=True)))
