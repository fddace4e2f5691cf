"""Where a deletion starts and ends, between the sites that it holds and those that it does not."""

from collections.abc import Sequence

import numpy as np

from polyphase.model import Array, Footprints, Sites

_SAME_PLACE = 30  # bases by which aligners disagree about one breakpoint
START, END = range(2)


class Bounds:
    """The samples that were read together share their breakpoints, so that one deletion is one record."""

    def __init__(self, sites: Sites, cohort: Sequence[Footprints]) -> None:
        self.position, self.end = np.append(sites.position, 1 << 62), np.append(sites.end, 0)  # so -1 is before all
        self._gaps = np.concatenate([own.gaps[:, 1:3] for own in cohort])
        self._clips = np.sort(np.concatenate([own.breakpoints for own in cohort]))

    def at(self, site: int, side: int, own: Footprints) -> tuple[int, bool]:
        """The START or END of a deletion whose outermost site is this one, and whether reads show it."""
        inner, outer = (
            (self.position[site], self.end[site - 1]) if side == START else (self.end[site], self.position[site + 1])
        )
        low, high = sorted((int(inner), int(outer)))
        mine, shown = (self._edges(gaps, site, side, low, high) for gaps in (own.gaps[:, 1:3], self._gaps))
        if len(mine):
            shown = shown[np.abs(shown - mine[len(mine) // 2]) <= _SAME_PLACE]
        if len(shown):
            return int(np.clip(shown[len(shown) // 2], low, high)), True
        clips = self._clips[np.searchsorted(self._clips, low) : np.searchsorted(self._clips, high, "right")]
        return (int(clips[-1 if side == START else 0]), True) if len(clips) else (int(inner), False)

    def _edges(self, gaps: Array, site: int, side: int, low: int, high: int) -> Array:
        """Sorted, those of the gaps over a site that lie about between `low` and `high`."""
        edges = gaps[(gaps[:, START] <= self.position[site]) & (gaps[:, END] >= self.end[site]), side]
        return np.sort(edges[(edges >= low - _SAME_PLACE) & (edges <= high + _SAME_PLACE)])

    def parted(self, own: Footprints) -> Array:
        """bool (sites): whether one deletion ends and another starts just before each, with no gap across both."""
        first, stop = np.searchsorted(self.position[:-1], own.gaps[:, 1:3].T)
        opened, closed = (np.bincount(edge[stop > first], minlength=len(self.position))[:-1] for edge in (first, stop))
        return (opened > 0) & (closed > 0) & (opened.cumsum() - closed.cumsum() == opened)
