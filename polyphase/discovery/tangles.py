"""Find the places at which an aligner spells one haplotype in several ways, or gives up on it.

It aligns each read alone, so beside a gap some reads show the gap, some a run of mismatches and some a clip.
"""

from __future__ import annotations

import numpy as np

from polyphase.discovery import tuning
from polyphase.discovery.candidates import Proposal
from polyphase.discovery.kernels.gaps import PACKED_BASES
from polyphase.discovery.kernels.pileup import DELETION, INSERTION, POSITION_SHIFT, SNV
from polyphase.discovery.pileup import (
    PileUp,
    counts_of,
    is_slip,
    kind_of,
    length_of,
    position_of,
)
from polyphase.model import Array

_LONGEST_REGION = 800  # bases
_BEYOND_BREAK = 30  # bases; clipped reads have shown nothing of what lies there


def is_spelled_alike(proposal: Proposal) -> bool:
    """Whether reads are so long and accurate that an aligner spells a haplotype in one way, long insertions aside.

    Such reads are clipped only at a rearrangement. Few of them end, or have an error, within reach of a gap.
    """
    pooled = proposal.pooled
    ends = abs(np.diff(pooled.depths)).sum() / max(np.diff(pooled.edges) @ pooled.depths[:-1], 1)
    return bool(2 * tuning.GAP_REACH * (2 * ends + 3 * proposal.pooled_rates.substitution) < tuning.COMMON_SHARE)


def find_tangles(proposal: Proposal, copies: int) -> Array:
    """int64 (regions, 2): where candidates crowd round a common gap, or many reads break off."""
    keys, pooled, reach, alike = proposal.keys, proposal.pooled, tuning.GAP_REACH, is_spelled_alike(proposal)
    start, depths, breaks = position_of(keys), pooled.depth_at(keys), _breaks(keys, pooled, copies, not alike)
    copied, is_gap = counts_of(keys, pooled.keys, pooled.counts) * copies / np.maximum(depths, 1), kind_of(keys) != SNV
    # It takes two gaps, or a gap and two SNVs. Slips of one repeat are alike in every spelling, so they count as one.
    distinct = ~is_slip(keys) | (np.diff(np.where(is_slip(keys), start, -1), prepend=-1) != 0)
    signs = np.column_stack(
        [
            is_gap & (copied >= tuning.LEAST_SHARE),
            copied >= 1,
            np.where(is_gap, distinct / 2, (copied >= tuning.LEAST_SHARE) / 4),
            np.full(len(keys), not alike),
        ]
    )
    starts = np.append(start, breaks - _BEYOND_BREAK)
    ends = np.append(start + 1 + length_of(keys) * (kind_of(keys) == DELETION), breaks + _BEYOND_BREAK)
    order = np.argsort(starts, kind="stable")
    starts, ends = starts[order], np.maximum.accumulate(ends[order])
    opens = starts > np.append(-np.inf, ends[:-1]) + reach
    since = starts - np.maximum.accumulate(starts * opens)
    firsts = np.flatnonzero(opens | (np.diff(since // _LONGEST_REGION, prepend=0) > 0) & (starts >= np.roll(ends, 1)))
    if not len(firsts):
        return np.empty((0, 2), np.int64)
    tangled = (np.add.reduceat(np.vstack([signs, np.ones((len(breaks), 4))])[order], firsts) >= 1).all(axis=1)
    regions = np.column_stack([starts[firsts] - reach // 2, np.maximum.reduceat(ends, firsts) + reach // 2])[tangled]
    regions[1:, 0] = np.maximum(regions[1:, 0], regions[:-1, 1])
    return np.maximum(regions, 0)


def _breaks(keys: Array, pooled: PileUp, copies: int, clips: bool) -> Array:
    """The places at which half a copy's reads have long insertions that are no candidates, or `clips`."""
    long = (kind_of(pooled.keys) == INSERTION) & (length_of(pooled.keys) > PACKED_BASES) & ~np.isin(pooled.keys, keys)
    broken = pooled.breaks[clips | (length_of(pooled.breaks) > 0)]
    places = np.sort(position_of(np.append(broken, np.repeat(pooled.keys[long], pooled.counts[long]))))
    low, high = np.searchsorted(places, [places - tuning.GAP_REACH, places + tuning.GAP_REACH + 1])
    least = np.maximum(tuning.LEAST_SHARE / copies * pooled.depth_at(places << POSITION_SHIFT), 3)
    return np.unique(places[high - low >= least])
