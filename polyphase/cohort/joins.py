"""One sample's phase sets within a cohort. A doubtful join never splits a locus that its own reads have phased."""

import numpy as np

from polyphase.cohort import tuning
from polyphase.model import Array
from polyphase.poly_harsh.confidence import Call, Sets, cautious, phase_sets
from polyphase.poly_harsh.kernels.alternatives import COHORT, READS, Alternatives


def join_sets(
    call: Call,
    alternatives: Alternatives,
    covered: Array,
    position: Array,
    opens: Array,
    unlisted: Array,
    confidence: float,
) -> tuple[Sets, Array]:
    """The sets that reads and cohort support together, and the labels of those that the reads do alone.

    `unlisted` marks the sites that a panel lacks.
    """
    switch, flip = (cautious(gains[..., READS] + gains[..., COHORT]) for gains in alternatives[:2])
    by_reads = cautious(alternatives.switch[:, :, READS]), cautious(alternatives.flip[:, :, READS])
    own = np.maximum(by_reads[0], switch), np.maximum(by_reads[1], flip)
    doubt = call.doubt
    alone = phase_sets(call.haplotypes, own[0], own[1], doubt, call.usable & covered, confidence, opens=opens)
    unit = _loci(alone.phase_set, position)
    if unlisted.any():
        _weigh_blind_runs(call.haplotypes, alternatives, position, opens, unlisted, switch, flip)
    joined = phase_sets(
        call.haplotypes, switch, flip, doubt, call.usable, confidence, unit, opens, _targets(position, unit)
    )
    return _detach_broken(joined, alone, unit), alone.phase_set


def _weigh_blind_runs(
    haplotypes: Array,
    alternatives: Alternatives,
    position: Array,
    opens: Array,
    unlisted: Array,
    switch: Array,
    flip: Array,
) -> None:
    """Raise `switch` and `flip` where reads link a run of sites at which the panel cannot tell two haplotypes apart.

    The reads forbid a flip of any one of its sites, and the panel a switch at either end. Yet nothing forbids both
    switches together. A short run then stays out of the set around it, and a long one is cut off.
    """
    window = np.cumsum(opens)
    for pair, (a, b) in enumerate(zip(*np.tril_indices(haplotypes.shape[1], -1), strict=True)):
        sites = np.flatnonzero(haplotypes[:, a] != haplotypes[:, b])
        first = np.diff(window[sites], prepend=-1) > 0
        by_reads = np.where(first, 0, alternatives.switch[sites, pair, READS])
        starts = np.flatnonzero(by_reads > tuning.PINNED)
        if not len(starts):
            continue
        ends = np.append(starts[1:], len(sites))
        alone = first[starts] & np.append(first, True)[ends]  # to exchange the pair would only number it anew
        gain = (
            by_reads[starts]
            + np.append(by_reads, 0)[ends]
            + np.add.reduceat(alternatives.flip[sites, pair, COHORT], starts)
        )
        blind = np.logical_and.reduceat(unlisted[sites], starts) & (ends - starts > 1) & ~alone
        for start, end, own in zip(starts[blind], ends[blind], cautious(gain[blind]), strict=True):
            short = position[sites[end - 1]] - position[sites[start]] <= tuning.LOCUS
            table, at = (flip, sites[start:end]) if short else (switch, sites[start : end + 1 : end - start])
            table[at, pair] = np.maximum(table[at, pair], own)


def _loci(phase_set: Array, position: Array) -> Array:
    """For each site, the first site of the short phase set that spans it, or else the site itself."""
    sites, members = np.arange(len(position)), np.flatnonzero(phase_set >= 0)
    last = sites.copy()
    np.maximum.at(last, phase_set[members], members)
    reach = np.maximum.accumulate(np.where(position[last] - position <= tuning.LOCUS, last, sites))
    return np.maximum.accumulate(np.where(np.append(-1, reach[:-1]) < sites, sites, 0))


def _targets(position: Array, unit: Array) -> Array:
    """For each site, the first of its short and isolated run, such as an amplicon; or else its `unit`.

    A cut that could lie anywhere should not split one, even where the sample's own reads leave it in two sets.
    """
    firsts = np.flatnonzero(np.diff(position, prepend=-np.inf) > tuning.LOCUS)
    sizes = np.diff(firsts, append=len(position))
    short = position[firsts + sizes - 1] - position[firsts] <= tuning.LOCUS
    return np.where(np.repeat(short, sizes), np.repeat(firsts, sizes), unit)


def _detach_broken(joined: Sets, alone: Sets, unit: Array) -> Sets:
    """A locus that is not all in one joined set becomes a set of its own, which lies within the one around it."""
    members = (alone.phase_set == unit) & (np.bincount(unit)[unit] > 1)
    apart = members & ((joined.phase_set < 0) | (joined.phase_set != joined.phase_set[unit]))
    detached = members & (np.bincount(unit, apart) > 0)[unit]
    alone = alone._replace(phase_set=alone.phase_set + len(unit))
    return Sets(*(np.where(detached, own, shared) for own, shared in zip(alone, joined, strict=True)))
