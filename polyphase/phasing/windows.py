"""Cut the sites into overlapping windows, and group those into tasks. Neither depends on the number of workers."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from polyphase.io.vcf.variants import Stretch
from polyphase.model import Array, CohortCalls, LocusFlag
from polyphase.model.doubts import Doubts

MARGIN_SITES = 16
COHORT_MARGIN_SITES = 300  # shared haplotypes carry phase much further than reads do
MARGINS_PER_CORE = 20  # so that the two margins add a tenth to the work
SPANS_PER_CORE = 32  # of a read. More than that, since a window also reads what overlaps its margins
CORE_BASES = (250_000, 640_000)  # long enough to be worth a task, short enough to share out one chromosome
MOST_CALLS = 400_000  # sites times samples, which bounds a window's memory: under 2 GB for amplicons at 100x
FEWEST_MARGINS = 8  # in a core, so that however large a cohort is, the margins are a fifth of a window at most


def cohort_margin(samples: int) -> int:
    """In sites. Where memory keeps windows short, the margins shrink with them."""
    return int(np.clip(MOST_CALLS // samples // (FEWEST_MARGINS + 2), MARGIN_SITES, COHORT_MARGIN_SITES))


@dataclass(frozen=True)
class Window:
    """Sites that are phased together. Only the calls of the core are kept; the margins give it context."""

    stretch: Stretch
    first: int  # the number of its first site within the contig
    start: int  # of the core, within the window
    stop: int
    ends_contig: bool  # no site of the contig lies beyond its right margin
    panel: CohortCalls | None = None
    panel_flags: Sequence[LocusFlag] = ()
    doubts: Doubts | None = None

    @property
    def core(self) -> slice:
        return slice(self.start, self.stop)

    @property
    def opens_contig(self) -> bool:
        return self.first + self.start == 0


@dataclass(frozen=True)
class Sizing:
    samples: int
    read_span: int  # 0 without reads
    margin_sites: int

    def covered(self, position: Array) -> Array:
        """The bases that reads cover up to each site. The gap between two amplicons holds no work."""
        return np.cumsum(np.minimum(np.append(self.read_span, position[1:] - position[:-1]), self.read_span))

    def core_size(self, position: Array) -> int:
        """The sites in a full core that starts at the first of these; their number or more if they are too few."""
        wanted, fewest = MARGINS_PER_CORE * self.margin_sites, FEWEST_MARGINS * self.margin_sites
        if self.read_span:
            bases = np.clip(SPANS_PER_CORE * self.read_span, *CORE_BASES)
            enough, least = np.searchsorted(self.covered(position), [bases, 5 * self.read_span]).tolist()
            wanted, fewest = max(wanted, enough), max(fewest, least)
        return max(fewest, min(wanted, MOST_CALLS // self.samples - 2 * self.margin_sites))

    def margins(self, position: Array, start: int, stop: int) -> tuple[int, int]:
        """A read's span from the first site beyond the core, since what lies between may be deleted."""
        before, after = position[max(start - 1, 0)], position[min(stop, len(position) - 1)]
        low = min(start - self.margin_sites, int(np.searchsorted(position, before - self.read_span)))
        high = max(stop + self.margin_sites, int(np.searchsorted(position, after + self.read_span, "right")))
        return max(low, 0), min(high, len(position))

    def share(self, window: Window) -> float:
        """How much of a task's work this window is."""
        position = window.stretch.sites.position
        by_bases = self.covered(position)[-1] / CORE_BASES[0]
        return max(by_bases, len(position) * self.samples / MOST_CALLS, len(position) / 5000, self.samples / 20_000)


def plan_windows(stretches: Iterable[Stretch], sizing: Sizing) -> Iterator[Window]:
    for _, parts in itertools.groupby(stretches, lambda stretch: stretch.sites.contig):
        yield from _contig_windows(parts, sizing)


def plan_tasks(windows: Iterable[Window], sizing: Sizing) -> Iterator[list[Window]]:
    """Small windows share a task, so that each file is opened once for them all."""
    task, load = list[Window](), 0.0
    for window in windows:
        share = sizing.share(window)
        if task and load + share > 1:
            yield task
            task, load = [], 0.0
        task.append(window)
        load += share
    if task:
        yield task


def _contig_windows(parts: Iterator[Stretch], sizing: Sizing) -> Iterator[Window]:
    held, count, awaited = list[Stretch](), 0, 0
    first = start = 0  # the number in the contig of the first site held; where the next core starts among those held
    for part, following in itertools.pairwise(itertools.chain(parts, [None])):
        assert part is not None
        held.append(part)
        count += len(part)
        if following is not None and count < awaited:
            continue
        sites, complete = Stretch.joined(held), following is None
        position, low = sites.sites.position, 0
        while start < count and (stop := _core_end(position, start, sizing, complete)):
            low, high = sizing.margins(position, start, stop)
            if high == count and not complete:
                break
            yield Window(sites[low:high], first + low, start - low, stop - low, high == count)
            start = stop
        if not complete:
            low = sizing.margins(position, start, start + 1)[0]
            held, count, first, start = [sites[low:]], count - low, first + low, start - low
            awaited = count + count // 3


def _core_end(position: Array, start: int, sizing: Sizing, complete: bool) -> int | None:
    """Where the next core ends, or None if that depends on sites not yet read."""
    left = len(position) - start
    size = sizing.core_size(position[start:]) if left > sizing.margin_sites else sizing.margin_sites
    if left <= 2 * size:
        if not complete:
            return None
        if left <= 1.25 * size:
            return len(position)
        size = left // 2  # two even windows rather than a full one and a tiny one
    # The widest gap nearby is the least likely to lie inside a block or an amplicon.
    earliest = start + size - size // 16
    return earliest + int(np.diff(position[earliest - 1 : start + size + 1]).argmax())
