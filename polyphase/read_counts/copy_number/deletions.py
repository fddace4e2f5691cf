"""The evidence for a deletion, as the methods take it: reads that skip a site, and the odds that depth gives.

A read that skips a stretch shows the absent allele at every site in it. That is all a short deletion needs. A long one
may have no such reads, and there the segmentation's posterior is the depth's term in the sampler's.
"""

from dataclasses import dataclass

import numpy as np

from polyphase.model import Array, Footprints, ReadMatrix, Sites, spans
from polyphase.model.footprints import GapKind
from polyphase.read_counts.copy_number import tuning
from polyphase.read_counts.copy_number.edits import with_observations
from polyphase.read_counts.copy_number.segmentation import CopyNumbers, spacing_of


@dataclass(frozen=True)
class Deletions:
    """What one sample shows of absent haplotypes."""

    read: Array  # with `site`: the observations of the absent allele
    site: Array
    skipping: Array  # (sites): how many reads skip each
    chances: Array  # (sites, ploidy + 1): by depth, that 0, 1, ... haplotypes are absent
    say: Array  # (sites): the power to which those chances count
    due: Array  # (sites): the reads that one absent haplotype yields, where none that has bases can be seen

    @classmethod
    def of(cls, sites: Sites, footprints: Footprints, copies: CopyNumbers, observed: Array) -> "Deletions":
        read, site = _skipped(sites, footprints, copies)
        skipping, chances = np.bincount(site, minlength=len(sites)), copies.posterior[:, copies.ploidy :: -1].copy()
        chances[skipping == 0, -1] = 0  # a place with no reads at all may just not have been sequenced
        chances[:, 0] = np.maximum(1 - chances[:, 1:].sum(axis=1), 0)
        # Reads that skip a stretch hold its sites together, so there depth counts once in a read's length.
        say = np.where(skipping > 0, spacing_of(sites.position, footprints.read_length), np.float32(1))
        # Where short reads can be seen only if they skip the site, their number stands in for the depth.
        unread = (observed == 0) & np.isnan(footprints.depth[0]) & (footprints.read_length <= tuning.LONG_READ)
        return cls(read, site, skipping, chances, say, unread * np.float32(tuning.SPLIT_SHARE * copies.unit))

    @property
    def possible(self) -> Array:
        """bool (sites): where absence is worth weighing."""
        return (self.skipping > 0) | (self.chances[:, 0] < tuning.SURE)

    def added_to(self, reads: ReadMatrix, allele: Array) -> ReadMatrix:
        """`allele` has the absent allele's number at each site, if it has one."""
        usable = allele[self.site] >= 0
        return with_observations(reads, self.read[usable], self.site[usable], allele[self.site[usable]])

    def losses(self, allele: Array) -> Array:
        """See `Evidence.losses`."""
        logs = self.say[:, None] * np.log(self.chances + np.float32(tuning.DEPTH_MISLEADS))
        logs -= self.due[:, None] * np.arange(logs.shape[1], dtype=np.float32)
        return np.where(allele[:, None] >= 0, logs - logs[:, :1], np.float32(np.nan))


def _skipped(sites: Sites, footprints: Footprints, copies: CopyNumbers) -> tuple[Array, Array]:
    """The read and the site, for each site that enough reads skip."""
    read, start, end, _ = footprints.gaps.T
    if not len(read):
        return read, start
    first, last = np.searchsorted(sites.position, start), np.searchsorted(sites.end, end, "right")
    size = np.maximum(last - first, 0)
    site, by_itself = spans(first, size), _believed(footprints, copies, first, size)
    # A jump can start at a true deletion and run on past it, so a gap that rests on a loss ends where that does.
    lost = np.repeat(_mean(copies.loss, first, size) > 0.5, size) & (copies.loss[site] > 1 - tuning.SURE)
    shown = np.repeat(by_itself, size) | lost
    shown &= np.bincount(site, shown)[site] >= max(tuning.FEWEST_SKIPPING, tuning.LEAST_SKIPPING_SHARE * copies.unit)
    return np.repeat(read, size)[shown], site[shown]


def _mean(values: Array, first: Array, size: Array) -> Array:
    """Over the sites of each gap."""
    total = np.append(0, values.cumsum(dtype=float))
    return (total[first + size] - total[first]) / np.maximum(size, 1)


def _believed(footprints: Footprints, copies: CopyNumbers, first: Array, size: Array) -> Array:
    """bool (gaps): those that are deletions whatever the segmentation says, which no long one is.

    A clean gap is believed as it stands. A read that has other sequence in its gap may have met a rearrangement, which
    aligns there after all, so the depth must be low. For a possible jump it must be lower than chance makes it.
    """
    _, start, end, kind = footprints.gaps.T
    own, filled = np.nan_to_num(footprints.depth[1]), kind == GapKind.FILLED
    depth, usual = _mean(own, first, size) + 1e-6, copies.unit * copies.ploidy
    deviance = (depth * np.log(depth / usual) - depth + usual) / tuning.PRIOR_VARIANCE_RATIO
    low = (depth < usual - copies.unit / 2) & (filled | (deviance > tuning.MOST_DEPTH_EVIDENCE))
    # Where the place is deep by chance, a lost copy leaves the usual depth, but half a copy's reads still go missing.
    beside = np.minimum(own[np.maximum(first - 1, 0)], own[np.minimum(first + size, len(own) - 1)])
    missing = _mean(np.bincount(spans(first[filled], size[filled]), minlength=len(own)), first, size)
    low |= filled & (missing > copies.unit / 2) & (depth < beside - missing / 2)
    short = end - start <= tuning.LONGEST_UNCONFIRMED_GAP * footprints.read_length
    return short & ((kind == GapKind.CLEAN) | low)
