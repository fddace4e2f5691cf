"""What markers are to follow: the haplotypes of a locus, or a parent's homologues at a place."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd

from polyphase.errors import PolyphaseError
from polyphase.family.gametes import dosages_of
from polyphase.io.inherited import Inherited
from polyphase.io.text.regions import CONTIG_END, Region
from polyphase.model import MISSING, Array, Pedigree
from polyphase.tables.locus import Locus
from polyphase.tables.study import sample_and_slots
from polyphase.wording import listed

_log = logging.getLogger("polyphase")


@dataclass(frozen=True)
class Targets:
    """Some haplotypes, and where the cohort has them. Their markers are sought from `start` to `end` of the region."""

    region: Region
    start: int
    end: int
    names: list[str]
    copies: Array  # float32 (targets, samples): NaN for a sample that cannot be judged
    carriers: Array  # int64: the samples whose calls spell the targets
    slots: Array  # int64 (carriers, highest ploidy): the target in each place of the GT, or MISSING
    families: dict[str, Array] = field(default_factory=dict, kw_only=True)  # of a cross: each one's plants, as samples
    needs_phase: bool  # if not, the carriers' calls are known to be in order even where they are written unphased


def haplotype_targets(loci: Iterable[Locus], samples: list[str], chosen: Sequence[str]) -> list[Targets]:
    """The chosen haplotypes of each locus, or all.

    One is chosen by its name, by its code alone, or as SAMPLE:N for that place of a sample's GT.
    """
    found, matched = list[Targets](), set[str]()
    for locus in loci:
        wanted = {name: _haplotypes_named(name, locus, samples) for name in chosen}
        matched |= {name for name, numbers in wanted.items() if numbers}
        numbers = sorted(set().union(*wanted.values()) if chosen else range(len(locus.edits)))
        if chosen and locus.null in numbers:
            _log.warning("%s is a deletion of the whole locus, so it has no allele to assay.", locus.names[locus.null])
        numbers = [number for number in numbers if number != locus.null]
        if numbers and len(locus.edits) > 1:
            copies = np.where(locus.resolved, dosages_of(locus.calls).T[numbers], np.nan).astype(np.float32)
            slots = np.full(len(locus.edits) + 1, MISSING)
            slots[numbers] = range(len(numbers))
            carriers, region = np.flatnonzero((slots[locus.calls] >= 0).any(axis=1)), locus.region
            names = [locus.names[number] for number in numbers]
            own = slots[locus.calls[carriers]]
            found.append(Targets(region, region.start, region.end, names, copies, carriers, own, needs_phase=False))
    if unknown := [name for name in chosen if name not in matched]:
        raise PolyphaseError(
            f"No locus has the haplotype {listed(unknown)}; give a name from `polyphase haplotypes`, run with the same "
            "--regions and --reference, or SAMPLE:N for a sample that is phased across the locus"
        )
    return found


def _haplotypes_named(name: str, locus: Locus, samples: list[str]) -> set[int]:
    for names in locus.names, locus.codes:
        if name in names:
            return {names.index(name)}
    sample, slots = sample_and_slots(name, dict.fromkeys(samples, int(locus.calls.shape[1])))
    return set(locus.calls[samples.index(sample), slots].tolist()) - {MISSING} if sample else set()


def homologue_targets(
    result: Inherited, samples: list[str], width: int, regions: list[Region] | None, chosen: Sequence[str]
) -> list[Targets]:
    """The chosen homologues, given as PARENT:N or PARENT, or all. `width` is the highest ploidy.

    Homologues that are joined by + are one target, as they are where they share an effect.
    """
    joined = [name for name in chosen if re.search(r":\d+\+", name)]
    found, families = list[Targets](), _families(result, samples)

    def add(names: list[str], parents: list[str], slots: Array, copies: Array) -> None:
        carriers = np.array([samples.index(parent) for parent in parents])
        for region, start, end, point in _places(result, parents, regions):
            found.append(Targets(region, start, end, names, copies[point], carriers, slots, True, families=families))

    single = [name for name in chosen if name not in joined]
    for parent, homologues in _chosen_homologues(result, single).items() if single or not joined else ():
        slots = np.full((1, width), MISSING)
        slots[0, homologues] = range(len(homologues))
        add(
            [f"{parent}:{one + 1}" for one in homologues], [parent], slots, _copies(result, parent, homologues, samples)
        )
    for name in joined:
        parts = _chosen_homologues(result, re.split(r"(?<=\d)\+", name))
        slots = np.array([np.where(np.isin(np.arange(width), own), 0, MISSING) for own in parts.values()])
        each = [_copies(result, parent, own, samples).sum(axis=1, keepdims=True) for parent, own in parts.items()]
        add([name], list(parts), slots, np.sum(each, axis=0))
    return found


def _families(result: Inherited, samples: list[str]) -> dict[str, Array]:
    """Each family's offspring and its parents. Reciprocal crosses are one."""
    members = defaultdict[tuple[str, ...], set[str]](set)
    for child, parents in result.pedigree.parents.items():
        if all(parents):
            members[couple := tuple(sorted(map(str, parents)))].update([child, *couple])
    return {" x ".join(couple): np.flatnonzero(np.isin(samples, list(own))) for couple, own in sorted(members.items())}


def _chosen_homologues(result: Inherited, chosen: Sequence[str]) -> dict[str, list[int]]:
    ploidies = result.parents.ploidy.astype(int).to_dict()
    found: dict[str, list[int]] = {}
    for name in chosen or ploidies:
        parent, slots = sample_and_slots(name, ploidies)
        if not parent:
            raise PolyphaseError(
                f"--haplotype {name!r} is no parental homologue; give PARENT:N, with N from 1 to the ploidy and one of "
                f"{listed(list(ploidies))}"
            )
        found[parent] = sorted({*found.get(parent, ()), *slots})
    return found


def _places(
    result: Inherited, parents: list[str], regions: list[Region] | None
) -> Iterator[tuple[Region, int, int, int]]:
    """Each region, a part of it, and the point of the map at which the homologues are taken for that part.

    A trait locus lies somewhere in a region, so the homologues are taken at its middle. A whole chromosome has no such
    place, so each marker is held against the homologues where it lies itself.
    """
    points = dict(list(result.map.reset_index(drop=True).groupby("contig", sort=False)))
    for region in regions or [Region(contig, 0, CONTIG_END, contig) for contig in points]:
        if (own := points.get(region.contig)) is None:
            continue
        borders = (own.position.to_numpy()[1:] + own.position.to_numpy()[:-1]) // 2
        if region.end == CONTIG_END:
            for part in _by_phase_set(region, result.phase_sets[result.phase_sets.parent == parents[0]]):
                edges = np.clip([0, *borders, CONTIG_END], part.start, part.end).tolist()
                yield from (
                    (part, *one, point)
                    for one, point in zip(pairwise(edges), own.index, strict=True)
                    if one[0] < one[1]
                )
        else:
            yield (
                region,
                region.start,
                region.end,
                own.index[np.searchsorted(borders, (region.start + region.end) // 2)],
            )


def _by_phase_set(region: Region, phase_sets: pd.DataFrame) -> list[Region]:
    """The parts of a chromosome in which a homologue's number keeps its meaning."""
    own = phase_sets[(phase_sets.contig == region.contig) & (phase_sets.end > region.start)]
    if len(own) < 2:
        return [region]
    spans = zip(np.maximum(own.start - 1, region.start).tolist(), own.end.tolist(), strict=True)
    return [Region(region.contig, start, end, f"{region.contig}:{start + 1}-{end}") for start, end in spans]


def _copies(result: Inherited, parent: str, homologues: list[int], samples: list[str]) -> Array:
    """float32 (points of the map, homologues, samples). The parent has one copy, and an unrelated plant none."""
    related, own = _relatives(result.pedigree, parent), result.copies.xs(parent, level="parent")
    judged = (result.samples.problem.reindex(samples) == "").to_numpy() & ~np.isin(samples, list(related))
    copies = np.tile(np.where(judged, 0, np.nan).astype(np.float32), (len(result.map), len(homologues), 1))
    copies[:, :, samples.index(parent)] = 1
    column = {sample: number for number, sample in enumerate(samples)}
    for number, homologue in enumerate(homologues):
        offspring = own.xs(homologue + 1, level="homologue")
        copies[:, number, [column[sample] for sample in offspring.index]] = offspring.to_numpy().T
    return copies


def _relatives(pedigree: Pedigree, plant: str) -> set[str]:
    """The plants that may carry a copy of one of its homologues by descent."""
    descent = nx.DiGraph((one, child) for child, parents in pedigree.parents.items() for one in parents if one)
    descent.add_node(plant)
    forebears = nx.ancestors(descent, plant) | {plant}
    return forebears.union(*(nx.descendants(descent, one) for one in forebears))
