"""Correct a pedigree whose parents' samples are other plants, before any chromosome is traced under it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from polyphase.counts.rows import Rows
from polyphase.crosses.checks import CrossInputs
from polyphase.crosses.plants import Plants, Replacement
from polyphase.evidence.collect import Collected, Collector
from polyphase.evidence.roster import Roster
from polyphase.linkage import identity, tuning
from polyphase.linkage.contract import Families
from polyphase.linkage.identity import Sibship
from polyphase.model import MISSING, Array

_MOST_CHUNKS = 12  # that are read for the check


def collect_family(given: CrossInputs, plants: Plants, collector: Collector) -> tuple[Plants, Collected]:
    """The plants under their true parents, and their data. Each other roster has names of its own in the store."""

    def other(name: str, roster: Roster) -> Collector:
        return replace(
            collector, inputs=given.of(roster), store=replace(collector.store, run=collector.store.run + name)
        )

    def with_unused(ploidy: int) -> Collected:
        return other("-all", roster := given.with_unused(plants, ploidy)).collect(roster)

    evidence = collector.collect(plants.roster, plants.worth_phasing)
    if not (replaced := true_parents(plants, evidence, with_unused)):
        return plants, evidence
    true = given.true_plants(plants, replaced)
    return true, other("-true", true.roster).collect(true.roster, true.worth_phasing)


def true_parents(plants: Plants, evidence: Collected, with_unused: Callable[[int], Collected]) -> list[Replacement]:
    """`with_unused` gathers the data again, followed by those of the unused plants that may have a ploidy."""
    rows, families = _sampled(plants.families, evidence), plants.families
    own, couples = identity.own_likelihoods(rows), np.unique(families.parents[families.offspring], axis=0).tolist()
    doubted = [(couple, wrong) for couple in couples if (wrong := Sibship(families, rows, couple).impostors(own))]
    if doubted and plants.unused:
        evidence = with_unused(int(families.ploidy[doubted[0][1][0]]))
        more = len(evidence.plants) - len(families)
        families = Families(
            evidence.plants.ploidy, np.pad(families.parents, ((0, more), (0, 0)), constant_values=MISSING)
        )
        own = identity.own_likelihoods(rows := _sampled(families, evidence))
    found = [
        one
        for couple, wrong in doubted
        for one in _replacements(Sibship(families, rows, couple), couple, wrong, own, evidence.plants)
    ]
    return found + list(_in_small_families(found, couples, plants))


def _sampled(families: Families, evidence: Collected) -> Rows:
    numbers = list(chain(*evidence.chunks.values()))
    numbers = numbers[:: -(-len(numbers) // _MOST_CHUNKS)]
    chunks = (evidence.chunk(number).data for number in numbers)
    return identity.sampled_rows(families, chunks, identity.ROWS // len(numbers))


def _replacements(
    sibship: Sibship, couple: list[int], wrong: list[int], own: Array, roster: Roster
) -> list[Replacement]:
    """Each impostor's place goes to the sample that fits it, or else to a parent that is inferred under a new name."""
    names, true = roster.names, dict[int, str]()
    # Two tubes may be exchanged. With two wrong parents, a sib that fits is more likely one that resembles them.
    of_sibs = identity.BECOMES_OF_SIBS if len(wrong) == 1 else np.inf
    least = np.where(np.isin(np.arange(len(names)), sibship.sibs), of_sibs, identity.BECOMES)
    for parent in wrong:
        possible = (roster.ploidy == roster.ploidy[parent]) & (sibship.support(parent, wrong, own, least) > 0)
        support = np.where(possible, sibship.support(parent, wrong, own), -np.inf)
        if not sibship.is_selfing():  # two unknown parents fit the same two samples
            support[[name in true.values() for name in names]] = -np.inf
        if support.max() > tuning.PROBLEM_EVIDENCE:
            true[parent] = names[support.argmax()]
        else:
            selfed = len(wrong) == 2 and sibship.is_selfing()
            true[parent] = _unused_name(
                "_x_".join(names[one] for one in couple) if selfed else f"{names[parent]}_true", names
            )
    return [Replacement((names[couple[0]], names[couple[1]]), names[parent], true[parent]) for parent in wrong]


def _unused_name(name: str, names: Collection[str]) -> str:
    return _unused_name(f"{name}_", names) if name in names else name


def _in_small_families(found: list[Replacement], couples: list[list[int]], plants: Plants) -> Iterator[Replacement]:
    """A sample that is wrong in every family large enough to tell is wrong in the others too."""
    sizes = Counter(map(tuple, plants.families.parents.tolist()))
    named = {(plants.names[a], plants.names[b]): sizes[a, b] >= identity.LEAST_GAMETES for a, b in couples}
    for stated in dict.fromkeys(one.stated for one in found):
        own = [one for one in found if one.stated == stated]
        if len(own) == sum(large for couple, large in named.items() if stated in couple):
            yield from (
                replace(own[0], couple=couple) for couple, large in named.items() if stated in couple and not large
            )
