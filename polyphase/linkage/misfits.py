"""Offspring that do not fit their pedigree. Each problem is another model of the plant, with the parents held fixed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from polyphase.compiled.batches import vectors
from polyphase.compiled.lanes import BATCH
from polyphase.linkage import tuning
from polyphase.linkage.contract import Families, OffspringFit
from polyphase.linkage.cross import Cross
from polyphase.linkage.meiosis import column_bits, unpaired
from polyphase.linkage.trace import Trace
from polyphase.model.parentage import Verdict
from polyphase.model.ragged import Array
from polyphase.model.sites import MISSING

LEAST_MARKERS = 3  # with data at fewer, or at a smaller share than this of what its sibs have, a plant is empty
LEAST_SHARE = 0.02
MISMATCH = 0.02  # data speak against inheritance where it predicts them this poorly, against their best dosage
OUTLYING = 2.5  # robust standard deviations by which a plant must fit worse than the others to be tested
TESTED_ROWS = 1500
SLOPPY = 0.1  # share of the calls that a poor sample of the right plant may have one dosage off
MIXTURES = (0.25, 0.5)  # shares of another plant's DNA


def assess(trace: Trace, has_data: Array) -> OffspringFit:
    """How each offspring fits the trace's parents. `has_data` is (rows, samples)."""
    cross, chains = trace.cross, trace.chains
    rows = np.flatnonzero(chains.active)
    markers = has_data[rows].sum(axis=0) * np.isin(np.arange(cross.samples), cross.offspring)
    predicted = chains.predicted[rows]
    mismatch = cross.by_sample((predicted < MISMATCH).sum(axis=0)) / np.maximum(markers, 1)
    # What the data say in an average plant of the group sets the scale, so that depth alone makes nobody suspect.
    surprise = cross.by_sample(-np.log(predicted).sum(axis=0, dtype=float)) / np.maximum(markers, 1)
    evidence = np.zeros((cross.samples, len(Verdict)))
    usual = np.median(markers[cross.offspring]) if len(cross.offspring) else 0
    empty = np.isin(np.arange(cross.samples), cross.offspring) & (
        markers < max(min(LEAST_MARKERS, usual), LEAST_SHARE * usual, 1)
    )
    suspects = _suspects(cross.offspring[~empty[cross.offspring]], surprise, mismatch)
    tested = rows[np.unique(np.linspace(0, len(rows) - 1, min(len(rows), TESTED_ROWS)).astype(np.int64))]
    for couple in np.unique(cross.sample_parents[suspects], axis=0):
        sibs = suspects[(cross.sample_parents[suspects] == couple).all(axis=1)]
        evidence[sibs] = _evidence(trace, tested, sibs, *couple.tolist())
    instead = _other_parents(trace, tested, cross.offspring[~empty[cross.offspring]])
    problem = np.where(
        _with_others(evidence, instead).max(axis=1) > tuning.PROBLEM_EVIDENCE,
        _with_others(evidence, instead).argmax(axis=1),
        Verdict.NONE,
    )
    return OffspringFit(markers, mismatch, evidence, instead, np.where(empty, Verdict.EMPTY, problem).astype(np.uint8))


def _suspects(samples: Array, surprise: Array, mismatch: Array) -> Array:
    """Those that fit worse than the better half of the plants leads one to expect, or plainly badly."""
    if not len(samples):
        return samples
    suspect = mismatch[samples] > SLOPPY
    for values in surprise[samples], mismatch[samples]:
        low, middle = np.quantile(values, [0.16, 0.5])
        suspect |= values > middle + OUTLYING * (middle - low)
    return samples[suspect]


def _likelihoods(trace: Trace, rows: Array, sibs: Array, ploidy: int) -> Array:
    """(rows, sibs, dosages)."""
    batch, lane = np.array([np.argwhere(trace.cross.mating.batch_samples == sample)[0] for sample in sibs]).T
    return trace.chains.likelihood[rows[:, None], batch, : ploidy + 1, lane]


def _other_parents(trace: Trace, rows: Array, samples: Array) -> Array:
    """`OffspringFit.instead`. All are tried, since under a related parent a plant may merely seem to recombine."""
    cross, ploidies = trace.cross, trace.cross.ploidies
    gains = np.zeros((cross.samples, 2, cross.parents), np.float32)
    for couple in np.unique(cross.sample_parents[samples], axis=0).tolist() if cross.parents > 2 else ():
        sibs, sides = (
            samples[(cross.sample_parents[samples] == couple).all(axis=1)],
            [(one, ploidies[one] // 2) for one in couple],
        )
        seen = _sloppy(_likelihoods(trace, rows, sibs, sides[0][1] + sides[1][1]))
        stated = _log_likelihood(trace, rows, sides, seen)
        for side, other in product(range(2), range(cross.parents)):
            if other not in couple and ploidies[other] == ploidies[couple[side]]:
                gains[sibs, side, other] = (
                    _log_likelihood(trace, rows, [sides[1 - side], (other, sides[side][1])], seen) - stated
                )
    return gains[:, :, np.argsort(cross.mating.parent_sample)]


def _with_others(evidence: Array, instead: Array) -> Array:
    """The evidence for each verdict, where a wrong parent may be a stranger or one of the other breeders."""
    evidence, wrong = evidence.copy(), [Verdict.WRONG_MOTHER, Verdict.WRONG_FATHER]
    evidence[..., wrong] = np.maximum(evidence[..., wrong], instead.max(axis=-1))
    return evidence


def _sloppy(likelihood: Array) -> Array:
    dosages = np.arange(likelihood.shape[2])
    return (1 - SLOPPY) * likelihood + SLOPPY / 2 * (_at(likelihood, dosages - 1) + _at(likelihood, dosages + 1))


def _evidence(trace: Trace, rows: Array, sibs: Array, mother: int, father: int) -> Array:
    """float64 (sibs, problems): each problem's best log likelihood, less that of the pedigree."""
    cross, chains = trace.cross, trace.chains
    ploidy = (cross.ploidies[mother] + cross.ploidies[father]) // 2
    likelihood = _likelihoods(trace, rows, sibs, ploidy)
    carriers = column_bits(max(cross.ploidies)).sum(axis=1)[chains.columns[rows, :-1]].sum(axis=1)
    frequency = (carriers + 0.5) / (sum(cross.ploidies) + 1)
    best = np.full((len(sibs), len(Verdict)), -np.inf)
    for problem, sides, seen in _hypotheses(
        likelihood, frequency, (mother, cross.ploidies[mother] // 2), (father, cross.ploidies[father] // 2)
    ):
        best[:, problem] = np.maximum(best[:, problem], _log_likelihood(trace, rows, sides, seen))
    return np.where(np.isfinite(best), best - best[:, :1], 0)


def _hypotheses(
    likelihood: Array, frequency: Array, mother: tuple[int, int], father: tuple[int, int]
) -> Iterator[tuple[Verdict, list[tuple[int, int]], Array]]:
    """Each problem, the gametes that it traces, and the likelihood (rows, sibs, dosages) of their summed dosage."""
    ploidy = mother[1] + father[1]
    dosages = np.arange(ploidy + 1)
    yield Verdict.NONE, [mother, father], likelihood
    yield Verdict.NONE, [mother, father], _sloppy(likelihood)
    yield Verdict.UNRELATED, [], _with_stranger(likelihood, frequency, np.zeros(1), ploidy, 1)
    for known, lost, wrong, selfed in (
        (father, mother, Verdict.WRONG_MOTHER, Verdict.SELFED_FATHER),
        (mother, father, Verdict.WRONG_FATHER, Verdict.SELFED_MOTHER),
    ):
        yield wrong, [known], _with_stranger(likelihood, frequency, np.arange(known[1] + 1), lost[1], 1)
        if known != lost:
            yield selfed, [known, known], _at(likelihood, np.linspace(0, ploidy, 2 * known[1] + 1))
        for change in -1, 1:
            yield (
                Verdict.ANEUPLOID,
                [known, (lost[0], lost[1] + change)],
                _at(likelihood, np.linspace(0, ploidy, ploidy + change + 1)),
            )
    for share in MIXTURES:
        yield (
            Verdict.MIXED,
            [mother, father],
            _with_stranger(likelihood, frequency, (1 - share) * dosages, ploidy, share),
        )


def _at(likelihood: Array, dosages: Array) -> Array:
    """The likelihood of dosages that need not be whole, by linear interpolation."""
    whole = np.arange(likelihood.shape[2])
    return likelihood @ np.maximum(1 - np.abs(whole[:, None] - np.clip(dosages, 0, whole[-1])), 0).astype(np.float32)


def _with_stranger(likelihood: Array, frequency: Array, dosages: Array, copies: int, weight: float) -> Array:
    """The likelihood of `dosages`, to which so many copies drawn from the parents' alleles each add `weight`."""
    ways = np.bincount(column_bits(copies).sum(axis=1))
    total = np.zeros((*likelihood.shape[:2], len(dosages)))
    for drawn in range(copies + 1):
        chance = ways[drawn] * frequency**drawn * (1 - frequency) ** (copies - drawn)
        total += chance[:, None, None] * _at(likelihood, dosages + weight * drawn)
    return total


def _log_likelihood(trace: Trace, rows: Array, sides: list[tuple[int, int]], likelihood: Array) -> Array:
    """Each plant's log likelihood if its gametes are those of `sides`."""
    count, sibs, dosages = likelihood.shape
    if not sides:
        return np.log(likelihood[:, :, 0]).sum(axis=0)
    parents = [sides[0][0], sides[-1][0]]
    sizes = [sides[0][1], sides[1][1] if len(sides) == 2 else 0]
    processes = [unpaired(trace.cross.ploidies[parent], size) for parent, size in zip(parents, sizes, strict=True)]
    couple = np.array([[0, 0 if sides[:1] == sides[1:] else 1]])
    cross = Cross.lay_out(processes, np.zeros(2, np.int64), couple, [np.arange(sibs)], sibs, dosages)
    batched = vectors(count, len(cross.mating.batch_samples), dosages)
    batched[:] = (
        np.pad(likelihood, ((0, 0), (0, -sibs % BATCH), (0, 0)), constant_values=1)
        .reshape(count, -1, BATCH, dosages)
        .swapaxes(2, 3)
    )
    bin_rows = np.searchsorted(rows, trace.chains.bin_rows)
    other = Trace(cross, bin_rows, trace.chains.distance, batched, np.zeros((0, 0, 0), np.float32), np.zeros(0))
    other.adopt(trace.chains.columns[rows][:, parents], np.ones(count, bool))
    return cross.by_sample(other.smooth().fit)


def judge_offspring(families: Families, fits: Sequence[OffspringFit]) -> tuple[Array, Array]:
    """Each sample's `Verdict` over the genome, and the sample that is likelier than a wrong parent, or MISSING.

    A wrong pedigree shows on most chromosomes. A plant that fits on most, but plainly not on one, is aneuploid there.
    """
    markers, problems = np.array([fit.markers for fit in fits]), np.array([fit.problem for fit in fits])
    evidence, instead = np.array([fit.evidence for fit in fits]), np.array([fit.instead for fit in fits])
    total, evidence = _with_others(evidence.sum(axis=0), instead.sum(axis=0)), _with_others(evidence, instead)
    suspected = (markers * (evidence.max(axis=2) > 0)).sum(axis=0) > markers.sum(axis=0) / 2
    verdict = np.where((problems == Verdict.ANEUPLOID).any(axis=0), Verdict.ANEUPLOID, Verdict.NONE)
    verdict = np.where(suspected & (total.max(axis=1) > tuning.PROBLEM_EVIDENCE), total.argmax(axis=1), verdict)
    verdict = np.where((problems == Verdict.EMPTY).all(axis=0), Verdict.EMPTY, verdict)
    verdict = np.where(families.parents[:, 0] >= 0, verdict, Verdict.NONE).astype(np.uint8)
    others = instead.sum(axis=0)[np.arange(len(verdict)), (verdict == Verdict.WRONG_FATHER).astype(int)]
    named = np.isin(verdict, [Verdict.WRONG_MOTHER, Verdict.WRONG_FATHER]) & (others.max(axis=1) >= total.max(axis=1))
    return verdict, np.where(named, families.breeders[others.argmax(axis=1)], MISSING)
