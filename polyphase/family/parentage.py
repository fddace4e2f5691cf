"""Which samples do not fit their stated parents, and what fits them better."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyphase.family import tuning
from polyphase.model import MISSING, Array, Pedigree
from polyphase.model.parentage import CHECK_WORDS, Verdict
from polyphase.wording import counted, first_few

# Each child is tried against these pairs, then against each cross of the pedigree, then each possible parent alone.
STATED, MOTHER_ALONE, FATHER_ALONE, MOTHER_SELFED, FATHER_SELFED, _OTHERS = range(6)
MAX_CROSSES, MAX_PARENTS = 50, 100


class SampleCheck(NamedTuple):
    """One sample with a stated parent. Names are empty where unknown."""

    sample: str
    mother: str
    father: str
    tested: int  # loci
    errors: int
    verdict: str  # a `Verdict.check`
    likely_mother: str
    likely_father: str
    checked: str  # which of its parents are among the samples: both, mother, father or neither

    @property
    def words(self) -> str:
        """The verdict, for people."""
        if self.checked == "neither":
            return "not checked: no parent is among the samples"
        if self.checked == "both":
            return CHECK_WORDS[self.verdict]
        words = {"fits": f"fits the {self.checked}", "swapped": f"wrong {self.checked}"}
        other = "father" if self.checked == "mother" else "mother"
        return f"{words.get(self.verdict) or CHECK_WORDS[self.verdict]}; {other} not checked"


@dataclass(frozen=True)
class ParentPairs:
    """The pairs of parents that each child is tried against. Samples are numbers, and MISSING if not in the cohort."""

    pedigree: Pedigree
    names: list[str]
    child: Array  # (children)
    mother: Array  # (pairs, children)
    father: Array
    family: Array  # (children): full sibs share a number; MISSING unless both parents are in the cohort
    family_names: list[str]

    @classmethod
    def of(cls, pedigree: Pedigree, samples: Sequence[str]) -> ParentPairs:
        number: dict[str | None, int] = {name: i for i, name in enumerate(samples)}
        stated = [[number.get(one, MISSING) for one in pedigree.parents.get(name, (None, None))] for name in samples]
        child = [i for i, pair in enumerate(stated) if max(pair) != MISSING]
        mother, father = np.array([stated[i] for i in child], int).reshape(-1, 2).T
        families: dict[frozenset[int], list[int]] = {}
        for pair in sorted((pair for pair in stated if MISSING not in pair), key=lambda pair: samples[pair[0]]):
            families.setdefault(frozenset(pair), pair)
        order = {key: i for i, key in enumerate(families)}
        sizes = Counter(map(frozenset, stated))
        crosses = sorted(families.values(), key=lambda pair: (-sizes[frozenset(pair)], [samples[i] for i in pair]))
        used = Counter(parent for pair in stated for parent in pair)
        founders = [i for i, name in enumerate(samples) if used[i] or not any(pedigree.parents.get(name, ()))]
        alone = [[i, MISSING] for i in sorted(founders, key=lambda i: (-used[i], samples[i]))[:MAX_PARENTS]]
        others = np.array(crosses[:MAX_CROSSES] + alone, int).reshape(-1, 2, 1).repeat(len(child), axis=2)
        unknown = np.full(len(child), MISSING)
        return cls(
            pedigree,
            list(samples),
            np.array(child, int),
            np.vstack([mother, mother, father, mother, father, others[:, 0]]),
            np.vstack([father, unknown, unknown, mother, father, others[:, 1]]),
            np.array([order.get(frozenset(stated[i]), MISSING) for i in child]),
            [" x ".join(samples[i] for i in pair) for pair in families.values()],
        )

    def same_as_parent(self, calls: Array) -> Array:
        """bool (pairs, children): in the rows of a stated parent alone, whether the child has just its haplotypes."""
        same, ordered = np.zeros(self.mother.shape, bool), np.sort(calls, axis=1)
        parents = self.mother[MOTHER_ALONE : FATHER_ALONE + 1]
        equal = (ordered[parents] == ordered[self.child]).all(axis=2)
        same[MOTHER_ALONE : FATHER_ALONE + 1] = equal & (parents != MISSING) & (calls[self.child, 0] != MISSING)
        return same

    def name(self, sample: int) -> str:
        return "" if sample == MISSING else self.names[sample]


def judge_samples(candidates: ParentPairs, tested: Array, errors: Array, same: Array) -> list[SampleCheck]:
    """A verdict on each sample with a stated parent, from counts of loci (pairs, children)."""
    rate = np.where(tested >= tuning.MIN_LOCI, errors / np.maximum(tested, 1), np.inf)
    odd = _too_many_errors(rate[STATED], tested[STATED]) | _too_like_a_parent(candidates, rate, tested)
    column = {sample: i for i, sample in enumerate(candidates.child.tolist())}
    checks = []
    for sample, name in enumerate(candidates.names):
        mother, father = (parent or "" for parent in candidates.pedigree.parents.get(name, (None, None)))
        if (i := column.get(sample)) is not None:
            found = Verdict.NONE if np.isfinite(rate[STATED, i]) else Verdict.EMPTY, "", ""
            if odd[i]:
                found = _explain(candidates, i, rate[:, i], same[:, i] / np.maximum(tested[:, i], 1))
            counts = int(tested[STATED, i]), int(errors[STATED, i])
            absent = candidates.mother[STATED, i] == MISSING, candidates.father[STATED, i] == MISSING
            checked = "father" if absent[0] else "mother" if absent[1] else "both"
            checks.append(SampleCheck(name, mother, father, *counts, found[0].check, *found[1:], checked))
        elif mother or father:
            checks.append(SampleCheck(name, mother, father, 0, 0, Verdict.EMPTY.check, "", "", "neither"))
    return sorted(checks)


def _too_many_errors(rate: Array, tested: Array) -> Array:
    """bool (children): whether errors are far above the usual rate, and surely above twice it."""
    judged = np.isfinite(rate)
    usual = np.clip(np.median(rate[judged]) if judged.any() else 0, *tuning.USUAL_ERRORS)
    return judged & (rate >= 2.5 * usual + 0.04) & _surprising(rate, tested, 2 * usual, len(rate))


def _too_like_a_parent(candidates: ParentPairs, rate: Array, tested: Array) -> Array:
    """bool (children): whether one parent alone could have made the child at far more loci than it could its sibs.

    Where the parents share haplotypes a selfing makes few Mendelian errors. It shows by lacking the other parent's.
    """
    odd = np.zeros(len(candidates.child), bool)
    pairs = candidates.mother[STATED] * (len(candidates.names) + 1) + candidates.father[STATED]
    # With one parent absent the stated pair explains nearly anything, so it sets no standard.
    stated = np.where(candidates.family == MISSING, np.maximum(rate[STATED], tuning.SELFED_ERRORS), rate[STATED])
    crossed = candidates.mother[STATED] != candidates.father[STATED]
    for row in MOTHER_SELFED, FATHER_SELFED:
        judged = np.isfinite(rate[row]) & (candidates.mother[row] != MISSING) & crossed
        for pair in np.unique(pairs[judged]):
            sibs = np.flatnonzero(judged & (pairs == pair))
            own, usual = rate[row, sibs], np.median(rate[row, sibs])
            low = (own <= stated[sibs]) & (own < usual / 2)
            odd[sibs] |= low & _surprising(own, tested[row, sibs], 0.8 * usual, len(odd))
    return odd


def _surprising(rate: Array, tested: Array, expected: float, samples: int) -> Array:
    """Whether each rate is too far from the expected one to arise by chance in any of the samples (Chernoff bound)."""
    seen, chance = np.clip(rate, 1e-9, 1 - 1e-9), max(expected, 1e-9)
    surprise = tested * (seen * np.log(seen / chance) + (1 - seen) * np.log((1 - seen) / (1 - chance)))
    return surprise > np.log(max(samples, 1) / 0.2)


def _explain(candidates: ParentPairs, column: int, rate: Array, same: Array) -> tuple[Verdict, str, str]:
    """The verdict on a child that does not fit, and its likelier parents."""
    mother, father, child = candidates.mother[:, column], candidates.father[:, column], candidates.child[column]
    offspring = candidates.child[(candidates.mother[STATED] == child) | (candidates.father[STATED] == child)]
    impossible = np.isin(mother, [child, *offspring]) | np.isin(father, [child, *offspring])
    pair = father != MISSING
    fits = ~impossible & (rate <= rate[STATED] / np.where(pair, tuning.BETTER_PAIR, tuning.BETTER_PARENT))
    for alone, selfed in (MOTHER_ALONE, MOTHER_SELFED), (FATHER_ALONE, FATHER_SELFED):
        parent = candidates.name(mother[alone])
        if same[alone] >= tuning.SAME_AS_PARENT and same[alone] == same.max():
            return Verdict.SAME_AS_PARENT, parent, ""
        if rate[selfed] <= min(rate[pair].min(), tuning.SELFED_ERRORS):
            return Verdict.SELFED_MOTHER if selfed == MOTHER_SELFED else Verdict.SELFED_FATHER, parent, parent
    ranked = [row for row in np.argsort(rate, kind="stable") if row >= _OTHERS and fits[row]]
    stated = [int(mother[STATED]), int(father[STATED])]
    crosses = [[int(mother[row]), int(father[row])] for row in ranked if pair[row]]
    likely = crosses[0] if crosses else [int(mother[row]) for row in ranked]
    kept = [parent != MISSING and parent in likely for parent in stated]
    new = [candidates.name(parent) for parent in likely if parent not in stated] + [""] * 2
    if all(kept) and stated[0] != stated[1]:
        return Verdict.DOUBTFUL, "", ""
    if kept[0]:
        return Verdict.WRONG_FATHER, candidates.name(stated[0]), new[0]
    if kept[1]:
        return Verdict.WRONG_MOTHER, new[0], candidates.name(stated[1])
    return Verdict.UNRELATED, new[0], new[1]


def sample_findings(checks: Sequence[SampleCheck]) -> list[str]:
    """A sentence for each parent that most of its offspring reject, and for the other samples that do not fit."""
    judged = [check for check in checks if check.verdict != "untested"]
    offspring = Counter(parent for check in judged for parent in {check.mother, check.father})
    rejected = Counter(parent for check in judged for parent in _rejected(check))
    unfit = sorted(parent for parent, n in rejected.items() if n >= 3 and n > offspring[parent] / 2)
    findings = [
        f"{parent} does not fit as a parent of {rejected[parent]} of its {offspring[parent]} offspring, so they have "
        f"the wrong {'mother' if any(check.mother == parent for check in judged) else 'father'}. "
        "It may be mislabelled, or the pedigree may name the wrong plant."
        for parent in unfit
    ]
    misfits = [check for check in judged if check.verdict != "fits" and not _rejected(check) & set(unfit)]
    return findings + first_few(
        list(map(_sentence, misfits)), "{} more of the samples do not fit their stated parents."
    )


def _rejected(check: SampleCheck) -> set[str]:
    if check.verdict in ("fits", "doubtful", "same_as_parent"):
        return set()
    return {check.mother, check.father} - {check.likely_mother, check.likely_father, ""}


def absent_parents(checks: Sequence[SampleCheck]) -> list[str]:
    """A sentence for each parent that could not be checked."""
    absent = Counter(
        (role, getattr(check, role))
        for check in checks
        for role in ("mother", "father")
        if check.checked not in ("both", role) and getattr(check, role)
    )
    sentences = [
        f"The {role} of {counted(count, 'plant')}, {name}, is not among the samples, so was not checked."
        for (role, name), count in absent.items()
    ]
    return first_few(sentences, "{} more parents are not among the samples.")


def _wrong_parent(role: str, stated: str, kept: str, likelier: str) -> str:
    fault = f"{kept} fits, but it is no selfing" if stated == kept else f"{kept} fits, but {stated} does not"
    return f"It has the wrong {role}: {fault}" + (f"; {likelier} fits as the {role}." if likelier else ".")


def _sentence(check: SampleCheck) -> str:
    mother, father = check.likely_mother, check.likely_father
    likely = " and ".join(dict.fromkeys(filter(None, (mother, father))))
    better = f": it fits {likely} better" if likely else " or be of poor quality"
    alone = "" if check.checked == "both" else f"the wrong {check.checked}, or have "
    meaning = {
        "selfed": f"It looks like a selfing of {mother}.",
        "same_as_parent": f"It looks like {mother} itself.",
        "wrong_father": _wrong_parent("father", check.father, mother, father),
        "wrong_mother": _wrong_parent("mother", check.mother, father, mother),
        "swapped": f"It may have {alone}been swapped{better}.",
        "doubtful": "Each parent fits alone, so its calls may be poor, its DNA mixed or its ploidy wrong.",
    }
    errors = f"Mendelian errors at {check.errors:,} of {check.tested:,} loci"
    return f"{check.sample} does not fit its stated parents ({errors}). {meaning[check.verdict]}"
