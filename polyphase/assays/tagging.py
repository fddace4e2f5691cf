"""How exactly the dosage of each allele of a haplotype follows that haplotype's copies across the cohort."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from polyphase.assays.targets import Targets
from polyphase.model import MISSING, Array, CohortCalls, Status
from polyphase.model.cohort import DOSAGE_ERROR, DOUBTED, PHASE_ERROR, sort_alleles

EXACT = 0.9  # the least r2 of a marker that is fit to select on; its concordance, where there is no r2
_LEAST_FAMILY = 12  # plants; in fewer, many alleles follow a homologue by chance
DOUBTFUL = 0.0101  # a call whose GQ or PQ is below 20


class Tags(NamedTuple):
    """Pairs of a record and a target. Each field has a value for each pair."""

    record: Array
    target: Array
    allele: Array  # the one that the target carries
    r2: Array  # NaN where all samples have the same copies of the target
    concordance: Array  # the share of samples in which the allele's dosage equals the target's copies
    samples: Array  # those in which both are known
    false_carriers: Array  # samples with the allele but not the target
    doubtful: Array  # whether no carrier's call is sure
    works_in: Array  # object: the families in which the target segregates and the allele follows it
    fails_in: Array  # object: those in which it does not, or in which plants have the allele without the target


def score_tags(calls: CohortCalls, targets: Targets) -> Tags:
    """The records at which a target carries an allele that some other haplotype lacks."""
    allele, sure = _carried(calls, targets)
    called = (calls.status != Status.MISSING) & (calls.status <= max(Status)) & ~np.isin(calls.status, DOUBTED)
    parts = []
    for number in np.unique(allele[allele >= 0]).tolist() or [0]:
        dosage = np.count_nonzero(calls.haplotypes == number, axis=2)
        others = np.count_nonzero((calls.haplotypes >= 0) & (calls.haplotypes != number), axis=2)
        (correlation, *figures), works, fails = _within_families(dosage, called, targets)
        varies = (others * called).any(axis=1)[:, None]
        record, target = np.nonzero((allele == number) & varies & (figures[1] > 0) & ~(correlation <= 0))
        scores = (figure[record, target] for figure in (correlation**2, *figures, ~sure))
        listed = (_named(targets, own[:, record, target]) for own in (works, fails))
        parts.append((record, target, np.full(len(record), number), *scores, *listed))
    return Tags(*map(np.concatenate, zip(*parts, strict=True)))


def _within_families(dosage: Array, called: Array, targets: Targets) -> tuple[Array, Array, Array]:
    """The figures of `_agreement`; and bool (families, records, targets), where a marker works and where it fails.

    The allele may lie on another parent's homologue too, which spoils it only in that parent's families. So the figures
    are those of the families in which it works, or else of the one in which it does best.
    """
    overall = np.array(_agreement(dosage, called, targets.copies))
    if len(targets.families) < 2:
        return overall, (none := np.zeros((0, *overall.shape[1:]), bool)), none
    each = np.array(
        [_agreement(dosage[:, own], called[:, own], targets.copies[:, own]) for own in targets.families.values()]
    )
    correlation, _, samples, false_carriers = each.swapaxes(0, 1)
    judged = np.isfinite(correlation) & (samples >= _LEAST_FAMILY)
    works = judged & (correlation > 0) & ((correlation**2).round(2) >= EXACT)
    fails = ~works & np.where(np.isfinite(correlation), judged, false_carriers > (1 - EXACT) * samples)
    best = np.where(judged, correlation, -np.inf).argmax(axis=0)
    counted = (works | (np.arange(len(each))[:, None, None] == best))[:, None]
    totals = np.where(
        counted, np.nan_to_num(each) * np.stack([samples, samples, samples**0, samples**0], axis=1), 0
    ).sum(axis=0)
    totals[:2] /= np.maximum(totals[2], 1)
    return np.where(judged.any(axis=0), totals, overall), works, fails


def _named(targets: Targets, chosen: Array) -> Array:
    """object (pairs): the names of the families in a mask (families, pairs)."""
    if not chosen.size:
        return np.full(chosen.shape[1], "", object)
    kinds, kind = np.unique(chosen.T, axis=0, return_inverse=True)
    return np.array(["; ".join(compress(targets.families, own)) for own in kinds], object)[kind.ravel()]


def _carried(calls: CohortCalls, targets: Targets) -> tuple[Array, Array]:
    """(records, targets): the allele that most of each target's copies have, or MISSING; and whether a call is sure."""
    status, alleles = calls.status[:, targets.carriers], calls.haplotypes[:, targets.carriers]
    phased = status == Status.PHASED
    alleles = np.where(phased[..., None], alleles, np.int8(MISSING) if targets.needs_phase else sort_alleles(alleles))
    errors = calls.errors[:, targets.carriers]
    is_sure = ~(np.fmax(errors[..., PHASE_ERROR], errors[..., DOSAGE_ERROR]) > DOUBTFUL)
    holds = (targets.slots[..., None] == np.arange(len(targets.names))).astype(np.float32)  # carriers, slots, targets
    votes = [np.tensordot(alleles == number, holds) for number in range(alleles.max(initial=0) + 1)]
    allele = np.where(np.any(votes, axis=0), np.argmax(votes, axis=0), MISSING)
    return allele, np.tensordot((alleles >= 0) & is_sure[..., None], holds) > 0


def _agreement(dosage: Array, called: Array, copies: Array) -> tuple[Array, Array, Array, Array]:
    """(records, targets): the correlation, and the concordance, samples and false carriers of `Tags`."""
    known, called = (~np.isnan(copies)).T.astype(np.float64), called.astype(np.float64)
    x, y = dosage * called, np.nan_to_num(copies).T.astype(np.float64)
    samples, sum_x, sum_y = called @ known, x @ known, called @ y
    covariance = samples * (x @ y) - sum_x * sum_y
    spread_x, spread_y = samples * (x**2 @ known) - sum_x**2, samples * (called @ y**2) - sum_y**2
    correlation = np.where(spread_y > 1e-6, covariance / np.sqrt(np.maximum(spread_x * spread_y, 1e-12)), np.nan)
    whole = np.rint(y)
    equal = sum(((x == n) * called) @ ((whole == n) * known) for n in range(int(whole.max(initial=0)) + 1))
    false_carriers = (x > 0) @ ((whole == 0) * known)
    return correlation, equal / np.maximum(samples, 1), samples.astype(np.int64), false_carriers.astype(np.int64)
