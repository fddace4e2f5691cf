"""Count the haplotypes that reads show over a few neighbouring sites."""

import numpy as np

from polyphase.compiled.jit import kernel
from polyphase.model.ragged import Array


@kernel
def count_patterns(offsets: Array, site: Array, allele: Array, rank: Array, major: Array, width: int) -> Array:
    """(groups, 2^width): how many reads show each pattern of `major` and other alleles over a whole group.

    `rank` numbers the sites that take part, and is -1 for the others. Each `width` of them in turn are a group.
    """
    counts = np.zeros((rank.max() // width + 1, 1 << width), np.int32)
    for read in range(len(offsets) - 1):
        pattern, awaited = 0, -1
        for i in range(offsets[read], offsets[read + 1]):
            at = rank[site[i]]
            if at >= 0 and (at == awaited or at % width == 0):
                pattern = (2 * pattern if at % width else 0) + (allele[i] != major[site[i]])
                awaited = at + 1
                counts[at // width, pattern] += awaited % width == 0
    return counts
