"""The components of the SNP graph, as the units within which stretches are restarted and sampled."""

import numpy as np

from polyphase.model import Array


class Components:
    """Components that lie end to end, from these offsets.

    Attributes:
        first: int64 (sites): the first site of each site's component.
        end: int64 (sites): the site after its last.
    """

    def __init__(self, offsets: Array) -> None:
        self.first, self.end = np.repeat(offsets[:-1], np.diff(offsets)), np.repeat(offsets[1:], np.diff(offsets))

    def stretches(self, marked: Array, flank: int) -> Array:
        """int64 (stretches, 2): the starts and ends of the runs of sites within a flank of a marked one.

        No stretch leaves its component, and stretches of one component that would touch are merged.
        """
        sites = np.flatnonzero(marked)
        starts, ends = np.maximum(sites - flank, self.first[sites]), np.minimum(sites + flank + 1, self.end[sites])
        opens = (starts > np.roll(ends, 1)) | (np.diff(self.first[sites], prepend=-1) > 0)
        return np.column_stack([starts[opens], ends[np.roll(opens, -1)]])
