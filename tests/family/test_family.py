"""Mendelian errors, distortion, parentage and allele balance."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from polyphase.family import checks as family
from polyphase.family.checks import FamilyChecks
from polyphase.family.gametes import Trios, check_trios, maternal_copies
from polyphase.model import MISSING, CohortCalls, Pedigree, Phasing, Sites, Status
from polyphase.read_counts.balance import AlleleBalance
from polyphase.simulator.design import Design
from polyphase.simulator.window import simulate_window

LOCI, WIDTH = 80, 4
SITES = Sites.from_alleles(
    "chr1", (5000 * np.arange(LOCI)[:, None] + np.arange(WIDTH)).ravel(), [["A", "C"]] * (LOCI * WIDTH)
)


class Orchard:
    """Plants as haplotypes (loci, ploidy, sites) at unlinked loci, and what the pedigree says of them."""

    def __init__(self, **ploidies):
        self.rng, self.stated = np.random.default_rng(0), {}
        self.plants = {name: (self.rng.random((LOCI, k, WIDTH)) < 0.25).astype("i1") for name, k in ploidies.items()}

    def gamete(self, name):
        plant = self.plants[name]
        chosen = self.rng.random(plant.shape[:2]).argsort(axis=1)[:, : plant.shape[1] // 2]
        reduced = self.rng.random(LOCI) < 0.08
        chosen[reduced, -1] = chosen[reduced, 0]
        return np.take_along_axis(plant, chosen[..., None], axis=1)

    def cross(self, mother, father, names, stated=None):
        for name in [f"{mother}{father}{i}" for i in range(names)] if isinstance(names, int) else names:
            self.plants[name] = np.hstack([self.gamete(mother), self.gamete(father)])
            self.stated[name] = stated or (mother, father)
        return self

    def phasings(self, error=0.0):
        rows = [plant.transpose(0, 2, 1).reshape(len(SITES), -1) for plant in self.plants.values()]
        return [whole(one ^ (self.rng.random(one.shape) < error)) for one in rows]

    def checks(self):
        return FamilyChecks(Pedigree(self.stated), list(self.plants))

    def report(self, error=0.0):
        checks = self.checks()
        checks.add(SITES, CohortCalls.of(self.phasings(error)))
        return checks.result()


def whole(haplotypes):
    size = len(haplotypes)
    sets, unknown = np.zeros(size, np.int32), np.full(size, np.nan, np.float32)
    return Phasing(haplotypes, sets, sets, np.full(size, Status.PHASED, np.uint8), unknown, unknown, unknown)


def misfits(report):
    return {one.sample: one[5:8] for one in report.samples if one.verdict != "fits"}


@pytest.mark.parametrize("ploidies", [(2, 2, 2), (4, 4, 4), (6, 6, 6), (3, 4, 2), (4, 3, 4), (5, 4, 6), (4, 4, 2)])
@pytest.mark.parametrize("father_known", [True, False])
def test_trios_against_every_split_of_the_child(ploidies, father_known):
    rng, outcomes = np.random.default_rng(0), set()
    trios = Trios.of(np.array([0]), np.array([[1]]), np.array([[2 if father_known else MISSING]]), np.array(ploidies))
    fewest, most = maternal_copies(*ploidies[:2], ploidies[2] * father_known)
    for _ in range(150):
        child, mother, father = plants = [rng.integers(0, 4, k).tolist() for k in ploidies]
        eggs = (egg for size in range(fewest, most + 1) for egg in combinations(range(len(child)), size))
        splits = (([child[i] for i in egg], [h for i, h in enumerate(child) if i not in egg]) for egg in eggs)
        possible = any(
            all(egg.count(h) <= 2 * mother.count(h) for h in egg)
            and (not father_known or all(pollen.count(h) <= 2 * father.count(h) for h in pollen))
            for egg, pollen in splits
        )
        tested, wrong = check_trios(np.array([plant + [MISSING] * (6 - len(plant)) for plant in plants]), trios)
        assert tested.item() and wrong.item() != possible
        outcomes.add(possible)
    assert outcomes == {True, False}


def test_sizes_of_gametes():
    assert maternal_copies(3, 4, 2) == (2, 2)
    assert maternal_copies(4, 3, 4) == (2, 2)
    assert maternal_copies(3, 3, 3) == (1, 2)
    assert maternal_copies(4, 2, 4) == (2, 2)  # an unreduced egg
    assert maternal_copies(6, 0, 6) == (3, 3)


@pytest.mark.parametrize("ploidies", [(2, 2), (4, 4), (4, 2), (12, 12)])
def test_a_true_family_is_clean(ploidies):
    report = Orchard(M=ploidies[0], F=ploidies[1]).cross("M", "F", 60).report()
    assert report.warnings == [] and not misfits(report)
    assert len(report.loci) >= LOCI - 2
    assert {(locus.tested, locus.errors, locus.distorted) for locus in report.loci} == {(60, 0, False)}
    assert "(100.0%)" in report.findings[0]


@pytest.mark.parametrize("error", [0, 0.002])
@pytest.mark.parametrize("ploidy", [2, 4, 6])
def test_planted_samples_are_found_and_no_others(ploidy, error):
    orchard = Orchard(**dict.fromkeys("MFPQ", ploidy)).cross("M", "F", 25).cross("P", "Q", 15)
    for name, (mother, father) in {"swap": "PQ", "self": "MM", "pollen": "MQ", "seed": "PF"}.items():
        orchard.cross(mother, father, [name], stated=("M", "F"))
    orchard.plants |= {"twin": orchard.plants["F"], "stranger": Orchard(x=3, y=ploidy).plants["y"]}
    orchard.stated |= {"twin": ("M", "F"), "stranger": ("M", "F")}
    report = orchard.report(error)
    assert misfits(report) == {
        "swap": ("swapped", "P", "Q"),
        "self": ("selfed", "M", "M"),
        "pollen": ("wrong_father", "M", "Q"),
        "seed": ("wrong_mother", "P", "F"),
        "twin": ("same_as_parent", "F", ""),
        "stranger": ("swapped", "", ""),
    }
    assert sum("does not fit its stated parents" in line for line in report.warnings) == 6


def test_one_known_parent_or_none():
    orchard = Orchard(M=4, F=4, P=4).cross("M", "F", 10, stated=("M", None))
    orchard.cross("P", "F", ["stray"], stated=("M", "absent")).cross("P", "F", ["orphan"], stated=("lost", None))
    assert misfits(orchard.report()) == {"stray": ("swapped", "F", "P"), "orphan": ("untested", "", "")}
    assert "no sample has a stated parent" in Orchard(M=4, F=4).report().summary


def test_a_mislabelled_parent_is_named_once():
    warnings = Orchard(M=4, F=4, P=4).cross("M", "P", 20, stated=("M", "F")).report().warnings
    assert warnings[0].startswith("F does not fit as a parent of 20 of its 20 offspring")
    assert not any("its stated parents" in line for line in warnings)


def test_distortion_is_found_where_a_haplotype_is_lethal():
    orchard = Orchard(M=4, F=4)
    orchard.plants["M"][7], orchard.plants["F"][7] = np.eye(4, dtype="i1"), 0
    orchard.cross("M", "F", 80)
    for name in orchard.stated:
        orchard.plants[name][7, :, 0] = 0
        egg = orchard.plants[name][7, :2]
        egg[~egg.any(axis=1), 1] = 1
    report = orchard.report()
    assert [(one.start, one.errors, one.family) for one in report.loci if one.distorted] == [(35_001, 0, "M x F")]
    assert "1 locus has distorted segregation" in report.warnings[0]


def test_unresolved_calls_are_not_tested():
    orchard = Orchard(M=4, F=4).cross("M", "F", 12)
    checks, phasings = orchard.checks(), orchard.phasings()
    phasings[2] = replace(phasings[2], haplotypes=np.full_like(phasings[2].haplotypes, MISSING))
    checks.add(SITES, CohortCalls.of(phasings), [("first", 0, 100), ("empty", 200, 300)])
    assert [(locus.locus, locus.tested) for locus in checks.result().loci] == [("first", 11)]


def test_windows_add_up_and_only_the_worst_loci_are_kept(monkeypatch):
    orchard = Orchard(M=4, F=4).cross("M", "F", 20)
    phasings, loci = orchard.phasings(0.005), [(str(i), 5000 * i, 5000 * i + 9) for i in range(LOCI)]
    once, second = orchard.checks(), orchard.checks()
    for checks, part in (once, loci), (second, loci[30:]), (second, loci[:30]):
        checks.add(SITES, CohortCalls.of(phasings), part)
    report = once.result()
    assert repr(second.result()) == repr(report)  # NaN is not equal to itself
    monkeypatch.setattr(family, "MAX_LOCI", 5)
    assert once.result().samples == report.samples
    assert len(once.result().loci) == 5 and max(report.loci, key=lambda one: one.errors) in once.result().loci


@pytest.mark.parametrize(
    ("true", "stated", "said"),
    [(2, 2, None), (3, 3, None), (4, 4, None), (6, 6, None), (12, 12, None), (4, 2, 4), (2, 4, 2), (3, 4, 3)],
)
def test_allele_balance(true, stated, said):
    (evidence,) = simulate_window(Design(ploidy=true, depth=80, length=80_000, allele_bias=0.1)).exact
    part, balance = AlleleBalance(), AlleleBalance()
    part.add([replace(evidence, genotypes=np.zeros((len(evidence.genotypes), stated), np.int8))])
    balance.merge(part)
    expected = [f"The allele balance of sample fits ploidy {said} much better than its stated {stated}"] if said else []
    assert [line.split(".")[0] for line in balance.warnings()] == expected
