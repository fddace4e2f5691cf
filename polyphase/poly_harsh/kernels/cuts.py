"""From the odds of twists and swaps to phase sets."""

import math

import numpy as np

from polyphase.compiled.jit import inline, kernel, step
from polyphase.model.ragged import Array

# A twist is weighed with the dosages as they stand, yet most switches lie beside a wrong one. And a false difference
# between two rows that have long agreed is a stepping stone across a stretch that nothing links.
_SWITCH_PER_DOUBT, _SWITCH_PER_LONE_DOUBT, _LONG = 0.01, 0.5, 50


@inline
def _odds(gain: float) -> float:
    return math.exp(min(gain, 50.0)) if gain > -30 else 0.0


@kernel
def cut(
    haplotypes: Array, twist: Array, doubt: Array, usable: Array, forced: Array, risk: float
) -> tuple[Array, Array, Array]:
    """Each usable site's phase set, the chance of a switch just before it, and where a set with it may first begin.

    A set ends before a `forced` site, and before one where two rows differ, have already differed in the set, and could
    be exchanged from there on with a chance above `risk`. A weak link at a site that is not usable counts at the next
    one that is. `doubt` is the chance of a wrong dosage near each site.
    """
    sites, ploidy = haplotypes.shape
    phase_set, link_error = np.full(sites, -1, np.int32), np.full(sites, np.nan, np.float32)
    earliest, weakest = np.full(sites, 0, np.int32), np.zeros(twist.shape[1])
    differed_at, first = np.full(twist.shape[1], -1, np.int32), -1
    for site in range(sites):
        odds, per_doubt, bound = 0.0, _SWITCH_PER_DOUBT, 0
        for a in range(ploidy):
            for b in range(a):
                pair = a * (a - 1) // 2 + b
                if haplotypes[site, a] == haplotypes[site, b]:
                    continue
                weakest[pair] = max(weakest[pair], _odds(twist[site, pair]))
                if not usable[site]:
                    continue
                if weakest[pair] > risk / 8:  # some cut must lie between the pair's last difference and this one
                    bound = max(bound, differed_at[pair] + 1)
                    if differed_at[pair] < first:
                        earliest[site] = max(earliest[site], differed_at[pair] + 1)
                if 0 <= first <= differed_at[pair]:
                    odds += weakest[pair]
                    per_doubt = _SWITCH_PER_LONE_DOUBT if site - differed_at[pair] > _LONG else per_doubt
                weakest[pair], differed_at[pair] = 0.0, site
        if usable[site]:
            odds += per_doubt * doubt[site]
            if first >= 0:
                link_error[site] = odds / (1 + odds)
            if first < 0 or forced[site] or link_error[site] > risk:
                first, earliest[site] = site, bound if bound > max(first, 0) else site
            phase_set[site] = first
    return phase_set, link_error, earliest


@kernel
def order_errors(haplotypes: Array, swap: Array, phase_set: Array) -> Array:
    """The chance that a site's alleles are in the wrong order. Swapping rows that differ nowhere else is no error."""
    sites, ploidy = haplotypes.shape
    differences = _differences(haplotypes, phase_set)
    errors = np.full(sites, np.nan, np.float32)
    for site in range(sites):
        if phase_set[site] < 0:
            continue
        odds = 0.0
        for a in range(ploidy):
            for b in range(a):
                pair = a * (a - 1) // 2 + b
                if haplotypes[site, a] != haplotypes[site, b] and differences[phase_set[site], pair] > 1:
                    odds += _odds(swap[site, pair])
        errors[site] = odds / (1 + odds)
    return errors


@step
def _differences(haplotypes: Array, phase_set: Array) -> Array:
    """For each phase set and pair of rows, at how many sites they differ."""
    sites, ploidy = haplotypes.shape
    differences = np.zeros((sites, ploidy * (ploidy - 1) // 2), np.int32)
    for site in range(sites):
        for a in range(ploidy if phase_set[site] >= 0 else 0):
            for b in range(a):
                differences[phase_set[site], a * (a - 1) // 2 + b] += haplotypes[site, a] != haplotypes[site, b]
    return differences


@kernel
def join(differs: Array, twist: Array, swap: Array, first: Array, last: Array, risk: float) -> tuple[Array, Array]:
    """Each block's phase set, and the chance that its join is wrong. Blocks are in order, and are never cut.

    `differs`, `twist` and `swap` are (blocks, pairs): whether two rows differ in the block, and the gains from
    exchanging them from the block on and in it alone. A block that is doubtful by itself, or that lies within another,
    stays apart without ending the set around it.
    """
    phase_set, error = np.empty(len(first), np.int32), np.full(len(first), np.nan, np.float32)
    differed_at, current, reach = np.full(differs.shape[1], -1, np.int32), -1, -1
    for block in range(len(first)):
        onward = alone = 0.0
        for pair in range(differs.shape[1]):
            if differs[block, pair] and 0 <= current <= differed_at[pair]:
                onward += _odds(twist[block, pair])
                alone += _odds(swap[block, pair])
        if current >= 0:
            error[block] = max(onward, alone) / (1 + max(onward, alone))
        if current < 0 or (onward / (1 + onward) > risk and last[block] > reach):
            current = block
        phase_set[block] = block if error[block] > risk else current
        if phase_set[block] == current:
            reach = max(reach, last[block])
            for pair in range(differs.shape[1]):
                differed_at[pair] = block if differs[block, pair] else differed_at[pair]
    return phase_set, error
