"""Which plants can be traced, at what ploidy, and in which groups of connected families."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import networkx as nx
import numpy as np

from polyphase.errors import PolyphaseError, Problems
from polyphase.evidence.roster import Roster
from polyphase.io.text.pedigree import plants_of
from polyphase.linkage.contract import PARENT_PLOIDIES, Families
from polyphase.model import MISSING, Array, Pedigree
from polyphase.wording import listed

Crosses = dict[str, tuple[str, str]]  # each offspring's mother and father
_PHASABLE = 4  # reads for each of a parent's homologues; with fewer, its blocks are short and their dosages often wrong
_PLACED = 10  # offspring's reads for each homologue, past which they place its alleles and blocks add only time


@dataclass(frozen=True)
class Replacement:
    """A parent that the pedigree gives a family, and the one that its offspring show."""

    couple: tuple[str, str]  # the family, as stated
    stated: str
    true: str  # a sample, or a new name


@dataclass(frozen=True)
class Plants:
    """The samples of a run: the parents, then the other offspring, each sorted by name."""

    names: list[str]
    families: Families
    groups: list[Array]  # the samples of each set of families that share parents
    unused: dict[str, str]  # plants with data that cannot be traced, and why
    replaced: tuple[Replacement, ...] = ()

    def __len__(self) -> int:
        return len(self.names)

    @property
    def roster(self) -> Roster:
        return Roster(self.names, self.families.ploidy, self.families.breeders)

    def worth_phasing(self, depth: Array) -> Iterator[int]:
        """The parents whose own reads must supply what their offspring's are too few to show."""
        families = self.families
        for parent in families.breeders.tolist():
            inherited = depth @ (families.parents == parent).sum(axis=1) / 2
            if depth[parent] >= _PHASABLE * families.ploidy[parent] and inherited < _PLACED * families.ploidy[parent]:
                yield parent

    def families_of(self, group: int) -> Families:
        """One group's pedigree, with its samples numbered from 0."""
        members = self.groups[group]
        parents = self.families.parents[members]
        within = np.where(parents >= 0, np.searchsorted(members, parents), MISSING)
        return Families(self.families.ploidy[members], within)


def plan_plants(pedigree: Pedigree, genotyped: Collection[str], own: Mapping[str, int], flag: int | None) -> Plants:
    """`own` has the ploidies that are known plant by plant, and `flag` is that of the other founders."""
    crosses = _crosses(pedigree, genotyped)
    if not crosses:
        raise PolyphaseError(_nothing_to_trace(pedigree, genotyped))
    ploidies = _ploidies(crosses, own, flag)
    odd = _other_ploidy(crosses, ploidies, own)
    crosses = {child: pair for child, pair in crosses.items() if child not in odd}
    parents = _parents(crosses)
    names = sorted(parents) + sorted(set(crosses) - parents)
    number = {name: i for i, name in enumerate(names)}
    pairs = [[number[parent] for parent in crosses[name]] if name in crosses else [MISSING] * 2 for name in names]
    kinship = nx.Graph((number[child], number[parent]) for child, pair in crosses.items() for parent in pair)
    return Plants(
        names,
        Families(np.array([ploidies[name] for name in names], np.int64), np.array(pairs, np.int64)),
        [np.array(members) for members in sorted(map(sorted, nx.connected_components(kinship)))],
        {name: _why_unused(name, pedigree, odd) for name in sorted(genotyped) if name not in number},
    )


def corrected(pedigree: Pedigree, replaced: Collection[Replacement]) -> Pedigree:
    """With the true parents. One that was taken for an offspring of that very family has no known parents."""
    true: dict[object, str] = {(one.couple, one.stated): one.true for one in replaced}
    parents = {}
    for child, (mother, father) in pedigree.parents.items():
        pair = tuple(true.get(((mother, father), one), one) for one in (mother, father))
        parents[child] = (None, None) if child in pair else (pair[0], pair[1])
    return Pedigree(parents)


def _parents(crosses: Crosses) -> set[str]:
    return {parent for pair in crosses.values() for parent in pair}


def _crosses(pedigree: Pedigree, genotyped: Collection[str]) -> Crosses:
    """The genotyped plants whose parents are both named, and whose descent is worth tracing.

    A breeder's pedigree names the parents' own parents too. One gamete says nothing of those, so a parent is taken
    for a founder unless both of them have other offspring.
    """
    crosses = {child: (a, b) for child, (a, b) in pedigree.parents.items() if a and b and child in genotyped}
    while True:
        offspring = Counter(parent for pair in crosses.values() for parent in set(pair))
        lone = {child for child in offspring if any(offspring[parent] < 2 for parent in crosses.get(child, ()))}
        if not lone:
            return crosses
        crosses = {child: pair for child, pair in crosses.items() if child not in lone}


def _nothing_to_trace(pedigree: Pedigree, genotyped: Collection[str]) -> str:
    offspring = [child for child, pair in pedigree.parents.items() if all(pair)]
    if not offspring:
        return "No plant in the pedigree has both its parents named; name them, even if they were not genotyped"
    return (
        f"The pedigree's offspring are {listed(offspring)}, but the inputs have {listed(sorted(genotyped))}; "
        "add the offspring's data, or make the names agree"
    )


def _ploidies(crosses: Crosses, own: Mapping[str, int], flag: int | None) -> dict[str, int]:
    """An offspring has half of each parent's copies."""
    founders = sorted(_parents(crosses) - set(crosses))
    ploidies = {name: own.get(name) or _implied(name, crosses, own) or flag or 0 for name in founders}
    if unknown := [name for name, ploidy in ploidies.items() if not ploidy]:
        raise PolyphaseError(f"Nothing gives the ploidy of {listed(unknown)}; add --ploidy")
    descent = nx.DiGraph((parent, child) for child, pair in crosses.items() for parent in pair)
    for plant in nx.topological_sort(descent):
        if plant in crosses:
            ploidies[plant] = sum(ploidies[parent] // 2 for parent in crosses[plant])
    Problems(_parent_problems({parent: ploidies[parent] for parent in sorted(_parents(crosses))})).report()
    return ploidies


def _implied(parent: str, crosses: Crosses, own: Mapping[str, int]) -> int:
    """The ploidy that most of a parent's offspring imply for it; 0 if most have none of their own."""
    mates = {child: pair[pair[0] == parent] for child, pair in crosses.items() if parent in pair}
    votes = Counter(2 * own[child] - own.get(mate, own[child]) if child in own else 0 for child, mate in mates.items())
    return max(sorted(votes), key=votes.__getitem__)


def _parent_problems(ploidies: Mapping[str, int]) -> Iterator[str]:
    for ploidy in sorted(set(ploidies.values()) - set(PARENT_PLOIDIES)):
        named = f"The parent {listed([name for name, own in ploidies.items() if own == ploidy])} has ploidy {ploidy}"
        if ploidy % 2:
            yield f"{named}, so its gametes are unbalanced; leave its families out, or use `phase`"
        else:
            yield f"{named}, but `inherit` takes 2 to {max(PARENT_PLOIDIES)}; check it, or use `phase`"


def _other_ploidy(crosses: Crosses, ploidies: Mapping[str, int], own: Mapping[str, int]) -> set[str]:
    """Offspring that cannot have come from two ordinary gametes. A few are left out, but most point to a mistake."""
    odd = sorted(child for child in crosses if own.get(child) not in (None, ploidies[child]))
    if 2 * len(odd) >= len(crosses) or _parents(crosses).intersection(odd):
        raise PolyphaseError(
            f"The parents of {listed(odd)} give offspring of ploidy {ploidies[odd[0]]}, not {own[odd[0]]}; "
            "correct the pedigree or the ploidies (unreduced gametes cannot be traced)"
        )
    return set(odd)


def _why_unused(name: str, pedigree: Pedigree, odd: Collection[str]) -> str:
    pair = pedigree.parents.get(name, (None, None))
    if name in odd:
        return "other_ploidy"
    if any(pair) and not all(pair):
        return "unknown_parent"
    return "no_family" if name in plants_of(pedigree) else "not_in_pedigree"
