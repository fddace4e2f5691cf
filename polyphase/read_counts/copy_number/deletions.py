"""Turn the evidence for a deletion into reads that show it, so that the methods can phase it like any allele.

A read that skips a stretch shows the absent allele at every site in it. That is all a short deletion needs. Inside a
long one the likelihood would rather give the idle haplotype a copy of another, since it expects reads from each alike.
So there we add stand-ins: the reads that the missing copies would have yielded, each showing the absent allele.
"""

from dataclasses import dataclass

import numpy as np

from polyphase.model import Array, Footprints, ReadMatrix, Sites, spans
from polyphase.model.footprints import GapKind
from polyphase.read_counts.copy_number import tuning
from polyphase.read_counts.copy_number.edits import with_observations
from polyphase.read_counts.copy_number.segmentation import CopyNumbers


@dataclass(frozen=True)
class Deletions:
    """One sample's observations of the absent allele. Reads past the sample's own are stand-ins."""

    read: Array
    site: Array
    skipping: Array  # (sites): how many of the sample's own reads skip each

    @classmethod
    def of(cls, sites: Sites, footprints: Footprints, copies: CopyNumbers, reads: int) -> "Deletions":
        if not len(footprints.gaps) and copies.loss.max() < tuning.SURE:
            return cls(np.empty(0, np.int64), np.empty(0, np.int64), np.zeros(len(sites), np.int64))
        read, site, length = _skipped(sites, footprints, copies)
        longest = np.zeros(len(sites))
        np.maximum.at(longest, site, length / footprints.read_length)
        # The reads that skip a deletion are those of one read length of it.
        unseen = np.where(longest > 0, np.maximum(1 - 1 / np.maximum(longest, 1e-9), 0), 1)
        stand_in, covered = _stand_ins(sites.position, footprints.read_length, copies, unseen, longest > 0)
        skipping = np.bincount(site, minlength=len(sites))
        return cls(np.append(read, reads + stand_in), np.append(site, covered), skipping)

    def added_to(self, reads: ReadMatrix, allele: Array) -> ReadMatrix:
        """`allele` has the absent allele's number at each site, if it has one."""
        usable = allele[self.site] >= 0
        return with_observations(reads, self.read[usable], self.site[usable], allele[self.site[usable]])


def _skipped(sites: Sites, footprints: Footprints, copies: CopyNumbers) -> tuple[Array, Array, Array]:
    """The read, the site and the length of the gap, for each site that enough reads skip.

    A short, clean gap is believed as it stands. A read that has other sequence in its gap may have met a rearrangement,
    so there the depth must be low. A long gap, or a possible jump, must be a loss by the segmentation.
    """
    read, start, end, kind = footprints.gaps.T
    first, last = np.searchsorted(sites.position, start), np.searchsorted(sites.end, end, "right")
    size = np.maximum(last - first, 0)
    short = end - start <= tuning.LONGEST_UNCONFIRMED_GAP * footprints.read_length
    depth = np.append(0, np.nan_to_num(footprints.depth[1]).cumsum())
    shallow = depth[first + size] - depth[first] < size * copies.unit * (copies.ploidy - 0.5)
    site = spans(first, size)
    enough = np.repeat(short & ((kind == GapKind.CLEAN) | (kind == GapKind.FILLED) & shallow), size) | (
        copies.loss[site] > 0.5
    )
    fewest = max(tuning.FEWEST_SKIPPING, tuning.LEAST_SKIPPING_SHARE * copies.unit)
    enough &= np.bincount(site, enough)[site] >= fewest
    return np.repeat(read, size)[enough], site[enough], np.repeat(end - start, size)[enough]


def _long_runs(position: Array, inside: Array, skipped: Array, shortest: float) -> Array:
    """bool (inside): whether each site's run, among those that are skipped or those that are not, is long enough."""
    starts = np.flatnonzero((np.diff(inside, prepend=-2) > 1) | np.diff(skipped[inside], prepend=False))
    sizes = np.diff(starts, append=len(inside))
    return np.repeat(position[inside[starts + sizes - 1]] - position[inside[starts]] >= shortest, sizes)


def _stand_ins(
    position: Array, length: float, copies: CopyNumbers, unseen: Array, skipped: Array
) -> tuple[Array, Array]:
    """Reads laid evenly along each loss: each observation's read and site.

    A place with no reads at all may just not have been sequenced, so it counts as deleted only if reads skip it.
    """
    missing = copies.ploidy - np.arange(copies.ploidy)
    lost = copies.posterior[:, : copies.ploidy] * np.where(np.arange(copies.ploidy), True, skipped[:, None])
    depth = lost @ missing * unseen * min(copies.unit, 60)
    inside = np.flatnonzero((lost.sum(axis=1) > np.where(skipped, 0.5, tuning.SURE)) & (depth > 0))
    inside = inside[skipped[inside] | _long_runs(position, inside, skipped, tuning.SHORTEST_UNSKIPPED * length)]
    if not len(inside):
        return inside, inside
    # Each stand-in is one row of a stack of reads, as deep as the missing copies; the rows' ends are staggered.
    rows = np.rint(depth[inside]).astype(np.int64)
    site, row = np.repeat(inside, rows), spans(np.zeros_like(rows), rows)
    tile = (position[site] / length + row * 0.618) // 1
    run = np.repeat(np.cumsum(np.diff(inside, prepend=-1) > 1), rows)
    return np.unique(np.stack([run, row, tile], axis=1), axis=0, return_inverse=True)[1].ravel(), site
