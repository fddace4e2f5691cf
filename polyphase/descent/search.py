"""From a named haplotype and regions to the rows of the table of carriers."""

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

COLUMNS = ["locus", "haplotype", "sample", "copies", "probability", "start", "end"]
_FEWEST_CALLS = 5  # heterozygous ones, by which a narrow region is taken for unphased
MOST_SITES = 3000  # of a phase set; more would cost time and tell no more of a stretch of centimorgans


class Source(NamedTuple):
    plant: int
    slots: list[int]


class Span(NamedTuple):
    """The first and last position of one of a source's phase sets."""

    source: int
    first: int
    last: int


@dataclass(frozen=True)
class ContigSearch:
    population: Population
    contig: str
    morgans: Callable[[Array], Array]  # at positions
    unphased: list[str]  # gathers a sentence for each source and region that cannot be searched

    def rows(self, sources: Sequence[Source], regions: Sequence[Region]) -> Iterator[tuple[object, ...]]:
        """The file is read twice: for the sources' phase sets, and then for every plant at some sites of those."""
        position, sets, loose = self._phase_of([source.plant for source in sources])
        asked = defaultdict[Span, list[tuple[Region, Source]]](list)
        for column, source in enumerate(sources):
            for region in regions:
                if ends := _phase_set_at(region, position, sets[:, column], loose[:, column]):
                    asked[Span(source.plant, *ends)].append((region, source))
                else:
                    yield from self._unjudged(region, source)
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

    def _unjudged(self, region: Region, source: Source) -> Iterator[tuple[object, ...]]:
        names = [name for name, _ in self.population.ploidies]
        self.unphased.append(
            f"{names[source.plant]!r} is not phased in {region.name}, so its haplotypes there are unknown; "
            "choose another plant or region, or run `polyphase impute` first"
        )
        for slot in source.slots:
            yield from ((region.name, f"{names[source.plant]}:{slot + 1}", name, *[np.nan] * 4) for name in names)

    def _judged(
        self, asked: list[tuple[Region, Source]], position: Array, calls: CohortCalls
    ) -> Iterator[tuple[object, ...]]:
        """Each middle is given a site of its own, with no calls."""
        middles, plant = np.unique([_middle(region) for region, _ in asked]), asked[0][1].plant
        order = np.argsort(np.concatenate([middles, position]), kind="stable")
        position = np.concatenate([middles, position])[order]
        calls = CohortCalls.joined([CohortCalls.missing(len(middles), calls.ploidy), calls])[order]
        _keep_main_set(calls, plant)
        morgans, names = self.morgans(position), [name for name, _ in self.population.ploidies]
        sharing = Sharing(plants_of(calls, position, morgans), morgans, plant)
        settings = sharing.fit()
        for region, source in asked:
            for slot in source.slots:
                verdicts = sharing.judge(slot, int(np.searchsorted(position, _middle(region))), settings)
                for name, figures in zip(names, _figures(verdicts, position, plant), strict=True):
                    yield region.name, f"{names[plant]}:{slot + 1}", name, *figures


def _phase_set_at(region: Region, position: Array, sets: Array, loose: Array) -> tuple[int, int] | None:
    """The ends of a plant's phase set at the region's middle, as far as the next sets. None if it is unphased there."""
    distance, mixed = np.abs(position - _middle(region)), np.flatnonzero(loose | (sets >= 0))
    inside = np.count_nonzero((position[mixed] >= region.start) & (position[mixed] < region.end))
    if len(mixed) > 1 and loose[mixed[np.argsort(distance[mixed])[: max(inside, _FEWEST_CALLS)]]].all():
        return None
    nearest = nearest_sets(position, sets)
    own = position[nearest == nearest[distance.argmin()]]
    return int(own[0]), int(own[-1])


def _keep_main_set(calls: CohortCalls, plant: int) -> None:
    """Unphase any set that is nested in the source's, whose order has nothing to do with it."""
    sets = calls.telling_sets()[:, plant]
    calls.phase_set[(sets >= 0) & (sets != sets[np.argmax(sets >= 0)]), plant] = -1


def _figures(verdicts: Verdicts, position: Array, source: int) -> Iterator[tuple[object, ...]]:
    """The source has its own haplotype, whatever can be said of the others. Only a likely stretch has ends."""
    copies, probability, extent = verdicts
    copies[source], probability[source], extent[source] = np.fmax(copies[source], 1), 1, (0, len(position) - 1)
    ends = np.where(probability[:, None] >= 0.5, position[extent] + 1, None)  # type: ignore[call-overload]
    return zip(copies.round(3), probability.round(3), *ends.T, strict=True)


def _middle(region: Region) -> int:
    return (region.start + region.end) // 2


def _thinned(position: Array) -> Array:
    return position[:: len(position) // MOST_SITES + 1]
