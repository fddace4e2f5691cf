"""The fringes of a targeted library's targets, found from depth. Calls there would add false haplotypes to a locus."""

from collections.abc import Sequence

import numpy as np

from polyphase.model import Array, CohortCalls, Footprints, Status
from polyphase.model.depth import FRINGE, typical_depth
from polyphase.model.settling import unphase

_BEYOND_CHANCE = 4.0  # standard deviations of a Poisson count


def pooled_depth(footprints: Sequence[Footprints]) -> Array:
    """(sites): of reads of any MAPQ. NaN near a contig's ends, and for reads without alignments."""
    return np.sum([own.depth[1] for own in footprints], axis=0)


def fringe(position: Array, depth: Array, reach: int, copies: int) -> Array:
    """bool (sites): those with a small part of the depth of the target that lies within a fragment's `reach`.

    `depth` is pooled over so many `copies`. A weak target is still a target, unless it has under a read for each copy.
    No target counts as deeper than the typical one, or a collapsed repeat would make a fringe of its neighbours.
    """
    known = np.nan_to_num(depth)
    bounds = np.column_stack(
        [position.searchsorted(position - reach), position.searchsorted(position + reach, "right")]
    )
    peak = np.maximum.reduceat(np.append(known, 0), bounds.ravel())[::2]
    level = np.minimum(np.maximum(peak, copies / FRINGE), typical_depth(known))
    return (depth < FRINGE * level) & (2 * (np.sqrt(level) - np.sqrt(known)) > _BEYOND_CHANCE)


def leave_out(calls: CohortCalls, beside: Array) -> None:
    """Unphase every sample's calls at these sites, in place."""
    for sample in range(len(calls.ploidy) if beside.any() else 0):
        unphase(calls.sample(sample), beside, Status.OFF_TARGET)
