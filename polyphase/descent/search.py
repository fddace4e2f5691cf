"""From a named haplotype and regions to a verdict on each plant."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyphase.descent.judging import Sharing, Verdicts
from polyphase.descent.population import Population, nearest_sets, plants_of
from polyphase.errors import PolyphaseError
from polyphase.io.text.regions import Region
from polyphase.model import Array, CohortCalls, Status

_MOST_CUTS = 10  # in the phase of a source, across which its haplotype is followed on each side
_FEWEST_CALLS = 5  # heterozygous ones, by which a narrow region is taken for unphased
MOST_SITES = 3000  # of a span; more would cost time and tell no more of a stretch of centimorgans


class Source(NamedTuple):
    plant: int
    slots: list[int]


class Found(NamedTuple):
    region: Region
    source: int
    slot: int
    verdicts: Verdicts | None  # with extents as positions from 1; None if the source is unphased there


class Span(NamedTuple):
    """The first and last position of a run of a source's phase sets."""

    source: int
    first: int
    last: int


@dataclass(frozen=True)
class ContigSearch:
    population: Population
    contig: str
    morgans: Callable[[Array], Array]  # at positions

    def run(self, sources: Sequence[Source], regions: Sequence[Region]) -> Iterator[Found]:
        """The file is read twice: for the sources' phase sets, and then for every plant at some sites of those."""
        position, sets, loose = self._phase_of([source.plant for source in sources])
        asked = defaultdict[Span, list[tuple[Region, Source]]](list)
        for column, source in enumerate(sources):
            for region in regions:
                if ends := _reach_at(region, position, sets[:, column], loose[:, column]):
                    asked[Span(source.plant, *ends)].append((region, source))
                else:
                    yield from (Found(region, source.plant, slot, None) for slot in source.slots)
        if not asked:
            return
        chosen = {span: _thinned(position[(position >= span.first) & (position <= span.last)]) for span in asked}
        positions, parts = zip(*self.population.calls(self.contig, np.concatenate([*chosen.values()])), strict=True)
        position, calls = np.concatenate(positions), CohortCalls.joined(parts)
        for span, own in asked.items():
            kept = np.isin(position, chosen[span])
            yield from self._judged(own, position[kept], calls[kept])

    def _phase_of(self, plants: list[int]) -> tuple[Array, Array, Array]:
        """The sites' positions, and for these plants their `telling_sets` and their unphased heterozygous calls."""
        parts = [
            (position, calls.telling_sets()[:, plants], calls.zygosity()[:, plants] == Status.UNLINKED)
            for position, calls in self.population.calls(self.contig)
        ]
        if not parts:
            raise PolyphaseError(f"The VCF has no site on {self.contig}; check --regions")
        position, sets, mixed = map(np.concatenate, zip(*parts, strict=True))
        return position, sets, mixed & (sets < 0)

    def _judged(self, asked: list[tuple[Region, Source]], position: Array, calls: CohortCalls) -> Iterator[Found]:
        """Each middle is given a site of its own, with no calls."""
        middles, plant = np.unique([middle_of(region) for region, _ in asked]), asked[0][1].plant
        order = np.argsort(np.concatenate([middles, position]), kind="stable")
        position = np.concatenate([middles, position])[order]
        calls = CohortCalls.joined([CohortCalls.missing(len(middles), calls.ploidy), calls])[order]
        morgans = self.morgans(position)
        cuts = np.flatnonzero(np.diff(nearest_sets(position, calls.telling_sets()[:, plant]))) + 1
        sharing = Sharing(plants_of(calls, position, morgans), morgans, plant, cuts)
        for region, source in asked:
            for slot in source.slots:
                verdicts = sharing.judge(slot, int(np.searchsorted(position, middle_of(region))))
                yield Found(region, plant, slot, verdicts._replace(extent=position[verdicts.extent] + 1))


def _reach_at(region: Region, position: Array, sets: Array, loose: Array) -> tuple[int, int] | None:
    """The ends of a plant's phase sets around the region's middle. None if it is unphased there."""
    distance, mixed = np.abs(position - middle_of(region)), np.flatnonzero(loose | (sets >= 0))
    inside = np.count_nonzero((position[mixed] >= region.start) & (position[mixed] < region.end))
    if len(mixed) > 1 and loose[mixed[np.argsort(distance[mixed])[: max(inside, _FEWEST_CALLS)]]].all():
        return None
    nearest = nearest_sets(position, sets)
    stretch = np.cumsum(np.diff(nearest, prepend=nearest[0]) != 0)
    own = position[np.abs(stretch - stretch[distance.argmin()]) <= _MOST_CUTS]
    return int(own[0]), int(own[-1])


def middle_of(region: Region) -> int:
    return (region.start + region.end) // 2


def _thinned(position: Array) -> Array:
    return position[:: len(position) // MOST_SITES + 1]
