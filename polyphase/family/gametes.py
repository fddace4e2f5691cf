"""What parents can pass on at one locus, and what they should pass on on average. Nothing here lists gametes."""

from dataclasses import dataclass
from functools import cache
from math import erfc, sqrt

import numpy as np

from polyphase.family.tuning import DOUBLE_REDUCTION, MIN_FAMILY
from polyphase.model import MISSING, Array


@cache
def maternal_copies(child: int, mother: int, father: int) -> tuple[int, int]:
    """The fewest and most of a child's copies that are its mother's, from their ploidies; 0 for an unknown parent.

    A gamete has half its parent's ploidy, rounded either way. If no two such gametes add up to the child's ploidy,
    unreduced gametes are allowed, and failing that any split.
    """

    def gametes(ploidy: int, unreduced: bool) -> set[int]:
        return {ploidy // 2, (ploidy + 1) // 2, *[ploidy] * unreduced} if ploidy else set(range(child + 1))

    for unreduced in (False, True):
        sizes = [egg for egg in gametes(mother, unreduced) if child - egg in gametes(father, unreduced)]
        if sizes:
            return min(sizes), max(sizes)
    return 0, child


@dataclass(frozen=True)
class Trios:
    """Pairs of possible parents for each of some children. Samples are numbers, and an unknown parent is MISSING."""

    child: Array  # int64 (children)
    mother: Array  # int64 (pairs, children)
    father: Array
    fewest: Array  # int8 (pairs, children): see `maternal_copies`
    most: Array

    @classmethod
    def of(cls, child: Array, mother: Array, father: Array, ploidy: Array) -> "Trios":
        known = np.append(ploidy, 0)
        copies = np.vectorize(maternal_copies, otypes=[np.int8, np.int8])
        return cls(child, mother, father, *copies(known[child], known[mother], known[father]))


def dosages_of(calls: Array) -> Array:
    """int8 (samples, haplotypes), from haplotype numbers (samples, slots) that are MISSING where there is none."""
    width = calls.max() + 2
    cells = np.arange(len(calls))[:, None] * width + calls + 1
    return np.bincount(cells.ravel(), minlength=len(calls) * width).reshape(-1, width)[:, 1:].astype(np.int8)


def check_trios(calls: Array, trios: Trios) -> tuple[Array, Array]:
    """bool (pairs, children): whether each trio can be tested, and whether it cannot have given the child.

    Double reduction lets a parent pass on each of its copies twice. So the n-th copy of a haplotype in a child needs
    n/2 in a parent, and the only other limit is the size of each gamete. An unresolved parent can give anything.
    """
    resolved = np.append(calls[:, 0] != MISSING, False)
    supply = np.full((len(calls) + 1, calls.max() + 2), 2 * calls.shape[1], np.int8)
    supply[resolved, :-1] = 2 * dosages_of(calls)[resolved[:-1]]
    own = np.sort(calls[trios.child], axis=1)
    maternal, paternal, novel = (np.zeros(trios.mother.shape, np.int8) for _ in range(3))
    for slot, haplotype in enumerate(own.T):
        nth = (own[:, : slot + 1] == haplotype[:, None]).sum(axis=1, dtype=np.int8) * (haplotype != MISSING)
        from_mother, from_father = supply[trios.mother, haplotype], supply[trios.father, haplotype]
        maternal += (nth > 0) & (nth <= from_mother)  # copies that can be the mother's
        paternal += nth > from_father  # copies that cannot be the father's
        novel |= nth > from_mother + from_father
    tested = resolved[trios.child] & (resolved[trios.mother] | resolved[trios.father])
    return tested, tested & ((novel > 0) | (maternal < trios.fewest) | (paternal > trios.most))


def distortion(calls: Array, trios: Trios, family: Array, counted: Array) -> tuple[float, int]:
    """The p-value of the haplotype whose count among full sibs is least likely, and the number of that family.

    The first pair of `trios` is used, for the `counted` children. A gamete's dosage is hypergeometric. The p-value is
    two-sided, from the normal approximation, and multiplied by the number of haplotypes tested. NaN if none can be.
    """
    mother, father = trios.mother[0], trios.father[0]
    counted = counted & (family != MISSING) & (calls[mother, 0] != MISSING) & (calls[father, 0] != MISSING)
    if counted.sum() < MIN_FAMILY:
        return np.nan, MISSING
    dosage = dosages_of(calls).astype(float)
    ploidy = dosage.sum(axis=1)
    child, egg = trios.child[counted], (trios.fewest[0] + trios.most[0])[counted] / 2
    surplus, variance = dosage[child], np.zeros((len(child), dosage.shape[1]))
    for parent, size in (mother[counted], egg), (father[counted], ploidy[child] - egg):
        share = dosage[parent] / ploidy[parent, None]
        spread = size * np.maximum(ploidy[parent] - size, 1) / np.maximum(ploidy[parent] - 1, 1)
        surplus -= size[:, None] * share
        variance += (spread * np.where(size > 1, DOUBLE_REDUCTION, 1))[:, None] * share * (1 - share)
    member = family[counted] == np.arange(family.max() + 1)[:, None]
    surplus, variance = member @ surplus, member @ variance
    testable = (variance > 0) & (member.sum(axis=1) >= MIN_FAMILY)[:, None]
    if not testable.any():
        return np.nan, MISSING
    score = np.where(testable, np.maximum(np.abs(surplus) - 0.5, 0) / np.sqrt(np.maximum(variance, 1e-9)), -1)
    return min(1.0, erfc(score.max() / sqrt(2)) * int(testable.sum())), int(score.max(axis=1).argmax())
