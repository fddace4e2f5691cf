"""The fringes of a targeted library's targets, found from depth. Calls there would add false haplotypes to a locus."""

from collections.abc import Sequence

import numpy as np

from polyphase.model import Array, CohortCalls, Evidence, Footprints, Status
from polyphase.model.depth import FRINGE, typical_depth
from polyphase.model.settling import unphase

_BEYOND_CHANCE = 4.0  # standard deviations of a Poisson count
_REACH = 3  # read lengths, for a pair's insert: so far do a target's fragments overhang it


class PooledDepth:
    """All samples' depth at a window's sites, in reads of any MAPQ. It is NaN near a contig's ends."""

    def __init__(self, position: Array) -> None:
        self.position, self.depth, self.copies, self.read_length = position, np.zeros(len(position)), 0, 0.0

    def add(self, cohort: Sequence[Evidence], footprints: Sequence[Footprints]) -> None:
        for evidence, own in zip(cohort, footprints, strict=True):
            if len(evidence.reads):
                self.depth += own.depth[1]
                self.copies, self.read_length = self.copies + evidence.ploidy, max(self.read_length, own.read_length)

    def fringe(self) -> Array:
        """bool (sites): those with a small part of the depth of the target beside them.

        A weak target is still a target, unless it has under a read for each copy. None counts as deeper than the
        typical one, or a collapsed repeat would make a fringe of its neighbours. A call where no read lies rests on
        other data.
        """
        position, reach, known = self.position, _REACH * self.read_length, np.nan_to_num(self.depth)
        bounds = np.column_stack([position.searchsorted(position - reach), position.searchsorted(position + reach + 1)])
        peak = np.maximum.reduceat(np.append(known, 0), bounds.ravel())[::2]
        level = np.minimum(np.maximum(peak, self.copies / FRINGE), typical_depth(known))
        return (known > 0) & (known < FRINGE * level) & (2 * (np.sqrt(level) - np.sqrt(known)) > _BEYOND_CHANCE)


def leave_out(calls: CohortCalls, beside: Array) -> None:
    """Unphase every sample's calls at these sites, in place."""
    for sample in range(len(calls.ploidy) if beside.any() else 0):
        unphase(calls.sample(sample), beside, Status.OFF_TARGET)
