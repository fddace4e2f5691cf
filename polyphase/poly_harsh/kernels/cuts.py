"""From the odds of switches and flips to phase sets."""

import math

import numpy as np

from polyphase.compiled.jit import inline, kernel, step
from polyphase.model.ragged import Array
from polyphase.poly_harsh.kernels import tuning


@inline
def _odds(gain: float) -> float:
    return math.exp(min(gain, 50.0)) if gain > -30 else 0.0


@kernel
def cut(
    haplotypes: Array, switch: Array, doubt: Array, usable: Array, forced: Array, opens: Array, risk: float
) -> tuple[Array, Array, Array]:
    """Each usable site's phase set, the chance of a switch just before it, and the earliest start of a set with it.

    A set ends before a `forced` site, or where the chance of a switch exceeds `risk`. A switch counts only between
    haplotypes that differ here and earlier in the set. A weak link at an unusable site counts at the next usable one.
    `doubt` is the chance of a wrong dosage near each site. Nothing is carried past a site that `opens` a window.
    """
    sites, ploidy = haplotypes.shape
    phase_set, link_error = np.full(sites, -1, np.int32), np.full(sites, np.nan, np.float32)
    earliest, weakest = np.full(sites, 0, np.int32), np.zeros(switch.shape[1])
    differed_at, first = np.full(switch.shape[1], -1, np.int32), -1
    for site in range(sites):
        for pair in range(len(weakest) if opens[site] else 0):
            weakest[pair], differed_at[pair], first = 0.0, -1, -1
        odds, bound = 0.0, 0
        for a in range(ploidy):
            for b in range(a):
                pair = a * (a - 1) // 2 + b
                if haplotypes[site, a] == haplotypes[site, b]:
                    continue
                weakest[pair] = max(weakest[pair], _odds(switch[site, pair]))
                if not usable[site]:
                    continue
                if weakest[pair] > risk / 8:  # some cut must lie between the pair's last difference and this one
                    bound = max(bound, differed_at[pair] + 1)
                    if differed_at[pair] < first:
                        earliest[site] = max(earliest[site], differed_at[pair] + 1)
                linked = 0 <= first <= differed_at[pair]
                odds += weakest[pair] * linked
                # If it is false, a lone difference passes for a link between the last one and the next.
                lone = linked and site - differed_at[pair] > tuning.LONG_IDENTITY
                carried = tuning.SWITCH_PER_LONE_DOUBT * doubt[site] + weakest[pair] * (doubt[site] > risk)
                weakest[pair], differed_at[pair] = carried * lone, site
        if usable[site]:
            odds += tuning.SWITCH_PER_DOUBT * doubt[site]
            if first >= 0:
                link_error[site] = odds / (1 + odds)
            if first < 0 or forced[site] or link_error[site] > risk:
                first, earliest[site] = site, bound if bound > max(first, 0) else site
            phase_set[site] = first
    return phase_set, link_error, earliest


@kernel
def order_errors(haplotypes: Array, flip: Array, phase_set: Array) -> Array:
    """The chance of a flip at each site. Exchanging haplotypes that differ nowhere else in the set is no error."""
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
                    odds += _odds(flip[site, pair])
        errors[site] = odds / (1 + odds)
    return errors


@step
def _differences(haplotypes: Array, phase_set: Array) -> Array:
    """For each phase set and pair of haplotypes, at how many sites they differ."""
    sites, ploidy = haplotypes.shape
    differences = np.zeros((sites, ploidy * (ploidy - 1) // 2), np.int32)
    for site in range(sites):
        for a in range(ploidy if phase_set[site] >= 0 else 0):
            for b in range(a):
                differences[phase_set[site], a * (a - 1) // 2 + b] += haplotypes[site, a] != haplotypes[site, b]
    return differences


@kernel
def join(differs: Array, switch: Array, flip: Array, first: Array, last: Array, risk: float) -> tuple[Array, Array]:
    """Each block's phase set, and the chance that its join is wrong. Blocks are in order, and are never cut.

    `differs`, `switch` and `flip` are (blocks, pairs): whether two haplotypes differ in the block, and the gains from
    exchanging them from the block on and in it alone. A block that may be flipped, or that lies within another, stays
    apart without ending the set around it.
    """
    phase_set, error = np.empty(len(first), np.int32), np.full(len(first), np.nan, np.float32)
    differed_at, current, reach = np.full(differs.shape[1], -1, np.int32), -1, -1
    for block in range(len(first)):
        onward = alone = 0.0
        for pair in range(differs.shape[1]):
            if differs[block, pair] and 0 <= current <= differed_at[pair]:
                onward += _odds(switch[block, pair])
                alone += _odds(flip[block, pair])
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


@kernel
def best_partition(offsets: Array, first: Array) -> Array:
    """bool (offsets): where sets start, for the fewest lone sites and then the greatest sum of squared sizes.

    Sets run between offsets. One that ends at `offsets[i + 1]` starts no sooner than `offsets[first[i]]`.
    """
    count, lone = len(offsets), float(offsets[-1]) ** 2
    best, start_of = np.full(count, -np.inf), np.zeros(count, np.int64)
    best[0] = 0.0
    for end in range(1, count):
        for start in range(first[end - 1], end):
            size = offsets[end] - offsets[start]
            score = best[start] + (size * size if size > 1 else -lone)
            if score > best[end]:
                best[end], start_of[end] = score, start
    starts, end = np.zeros(count, np.bool_), count - 1
    while end > 0:
        end = start_of[end]
        starts[end] = True
    return starts
