"""Where to put the cuts. A weak link between two haplotypes may be cut anywhere in the stretch where they are alike."""

import numpy as np

from polyphase.model import Array
from polyphase.poly_harsh.kernels.cuts import best_partition


def place_cuts(members: Array, earliest: Array, unit: Array) -> Array:
    """The sites at which sets should start, to phase the most sites and then the most pairs of sites.

    `members` are the sites to divide. A set that holds a site may start no sooner than its `earliest`, and only where
    `unit` changes.
    """
    if not len(members):
        return members
    edges = np.flatnonzero(np.diff(unit[members], prepend=-1))
    first = np.searchsorted(members[edges], np.maximum.reduceat(earliest[members], edges))
    first = np.maximum.accumulate(np.minimum(first, np.arange(len(edges))))
    tried = _worth_trying(first)
    offsets = np.append(edges, len(members))[tried]
    return members[offsets[best_partition(offsets, np.searchsorted(tried, first[tried[1:] - 1]))]]


def _worth_trying(first: Array) -> Array:
    """The candidate cuts. Sets score their squared size, so a best cut lies within two sites of an end of its range."""
    latest = np.flatnonzero(np.diff(first)) + 1
    ends = np.concatenate([[0, len(first)], latest, first[latest]])
    tried = np.zeros(len(first) + 1, bool)
    tried[np.clip(ends[:, None] + np.arange(-2, 3), 0, len(first))] = True
    return np.flatnonzero(tried)
