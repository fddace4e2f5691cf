"""One place for each deletion. In a repeat a gap can slide, and aligners put it differently in each read."""

from dataclasses import replace

import numpy as np

from polyphase.model import Array, Footprints
from polyphase.model.footprints import SHORTEST_DELETION
from polyphase.read_counts.copy_number import tuning


def with_agreed_gaps(footprints: Footprints) -> Footprints:
    """Gaps of about one length that mostly overlap all move to the place of their middle one.

    Otherwise the sites that only some of them hold would split a haplotype's reads in two. Those that are then
    too short are the longer spellings of an allele, and go.
    """
    if not len(footprints.gaps):
        return footprints
    gaps = footprints.gaps[np.argsort(footprints.gaps[:, 1], kind="stable")]
    start, end = gaps[:, 1], gaps[:, 2]
    group = np.cumsum(start >= np.append(0, np.maximum.accumulate(end)[:-1]))
    group = _split(group, np.log(end - start), tuning.SAME_LENGTH + 1 / (end - start))
    group = _split(group, start, (end - start) / 2)
    sizes = np.bincount(group)
    middle = np.lexsort((end, start, group))[sizes.cumsum() - sizes + sizes // 2]
    gaps[:, 1:3] = gaps[middle[group], 1:3]
    return replace(footprints, gaps=gaps[end - start >= SHORTEST_DELETION])


def _split(group: Array, value: Array, most: Array) -> Array:
    """Groups numbered from 0, each split wherever its sorted values are more than `most` apart."""
    order, split = np.lexsort((value, group)), np.zeros(len(group), np.int64)
    split[order[1:]] = np.cumsum((np.diff(group[order]) > 0) | (np.diff(value[order]) > most[order[1:]]))
    return split
