"""Decide which candidates are real, from the reads of every sample after realignment.

Each sample's reads are summed over its dosage, under random mating at the candidate's allele frequency. The cohort's
likelihood is then averaged over that frequency and over the place's level of error, both of which all samples share.
"""

from functools import cache
from math import comb

import numpy as np

from polyphase.discovery import tuning
from polyphase.discovery.error_rates import (
    ErrorClasses,
    ErrorRates,
    at_levels,
    count_score,
    is_sure,
    level_prior,
)
from polyphase.discovery.kernels.gaps import CONTEXTS, FIRST_MICROSATELLITE, LEAST_COPIES
from polyphase.discovery.kernels.likelihood import (
    ERROR_CLASSES,
    Chances,
    Neighbours,
    Reads,
    Tested,
    add_likelihoods,
)
from polyphase.discovery.kernels.pileup import SNV
from polyphase.discovery.overlaps import CandidateSites
from polyphase.model import MAX_QUALITY, Array, ReadMatrix, offsets_of

_CLASS_RATES = 0.9 * 10 ** (-0.15 * np.arange(ERROR_CLASSES))  # rates are rounded, so that a table holds their logs
_NOMINAL = 10 ** (-np.arange(MAX_QUALITY + 1) / 10)


class CohortLikelihood:
    def __init__(self, candidates: CandidateSites, classes: ErrorClasses, plain: Array, copies: int) -> None:
        """The `plain` candidates are real already. `copies` is the number of haplotypes in the cohort."""
        self._candidates, self._classes, self._plain = candidates, classes, plain
        # A geometric grid is the neutral prior, 1/frequency. At frequency 0 there is no variant.
        self._frequencies = np.append(0, np.geomspace(1 / copies, 0.95, tuning.FREQUENCIES))
        self._fit = np.ones((len(classes.kind), len(tuning.ERROR_FACTORS), len(self._frequencies)))

    def add(self, matrix: ReadMatrix, ploidy: int, rates: ErrorRates) -> None:
        if not len(matrix):
            return
        candidates, sites = self._candidates, self._candidates.sites
        site_depths = np.bincount(matrix.site, minlength=len(sites))
        numbers = np.flatnonzero((candidates.site >= 0) & (site_depths[candidates.site] > 0))
        site, classes, counts = (
            candidates.site[numbers],
            self._classes.take(numbers),
            candidates.counts(matrix)[numbers],
        )
        depths, errors, is_snv = site_depths[site], rates.false(classes), classes.kind == SNV

        heterozygous = count_score(np.minimum(counts, depths - counts), depths, errors, ploidy) > tuning.NEIGHBOUR_SCORE
        followed = np.bincount(site[heterozygous & is_snv], minlength=len(sites)) > 0
        rules = tuning.NEIGHBOURS, tuning.NEIGHBOUR_DISTANCE, tuning.LINKED_SHARE
        neighbours = Neighbours(sites.position, offsets_of(followed), *rules)

        in_question = ~self._plain[numbers]
        doubtful = in_question & (counts > 1) & followed.any()
        doubtful[doubtful] = ~is_sure(counts[doubtful], depths[doubtful], errors[doubtful], is_snv[doubtful], ploidy)
        error_class, miss_class = np.where(is_snv, -1, _class_of(errors)), _class_of(rates.missed(classes))
        columns = numbers, site, candidates.carriers[numbers], error_class, miss_class, doubtful
        tested = Tested(*(column[in_question] for column in columns))

        base_errors = _class_of(_calibrated(matrix.quality, rates.substitution))[matrix.quality]
        by_site = np.argsort(matrix.site, kind="stable"), offsets_of(site_depths)
        reads = Reads(matrix.offsets, matrix.site, matrix.allele, matrix.read, base_errors, *by_site)
        add_likelihoods(reads, tested, neighbours, _log_chances(ploidy), self._dosage_prior(ploidy), self._fit)

    def probable(self, places: Array) -> Array:
        """bool (candidates): those that become sites. `places` counts the covered positions of each context."""
        weights = np.einsum("cl,clf->cf", level_prior(self._classes.kind == SNV), self._fit)
        present, absent = weights[:, 1:].mean(axis=1), weights[:, 0]
        present *= _density(self._plain | (present > np.exp(tuning.SURE_SCORE) * absent), self._classes, places)
        return self._plain | (present > tuning.POSTERIOR * (present + absent))

    def _dosage_prior(self, ploidy: int) -> Array:
        dosage, frequency = np.arange(ploidy + 1), self._frequencies[:, None]
        ways = np.array([comb(ploidy, copies) for copies in dosage])
        return ways * frequency**dosage * (1 - frequency) ** (ploidy - dosage)


def _density(sure: Array, classes: ErrorClasses, places: Array) -> Array:
    """Each candidate's prior: how densely the sure ones of its sort lie, and what is usual where there are few."""
    is_snv, alleles = classes.kind == SNV, 3 * places.sum() + 1000
    snvs = (np.count_nonzero(sure & is_snv) + 1) / alleles
    gaps = (np.count_nonzero(sure & ~is_snv) + 1) / (alleles + 1 / (tuning.INDELS_PER_SNV * snvs))
    context = np.arange(CONTEXTS)
    units = np.where(context < FIRST_MICROSATELLITE, context, context - FIRST_MICROSATELLITE + LEAST_COPIES)
    usual = np.minimum(gaps * tuning.REPEAT_VARIABILITY ** np.maximum(units - 2, 0), tuning.MOST_VARIABLE)
    by_context = (np.bincount(classes.context[sure & ~is_snv], minlength=CONTEXTS) + 1) / (2 * places + 1 / usual)
    return np.where(is_snv, snvs, np.where(classes.context, np.maximum(by_context, gaps)[classes.context], gaps))


def _calibrated(qualities: Array, mean_error: float) -> Array:
    """The chance of one given wrong base at each quality, scaled so that its mean is the sample's measured rate."""
    typical = np.bincount(qualities, minlength=len(_NOMINAL)) @ _NOMINAL / len(qualities)
    return np.minimum(mean_error * (1 - tuning.QUALITY_TRUST + tuning.QUALITY_TRUST * _NOMINAL / typical), 0.3)


def _class_of(rates: Array) -> Array:
    steps = np.log(rates / _CLASS_RATES[0]) / np.log(_CLASS_RATES[1] / _CLASS_RATES[0])
    return np.clip(np.rint(steps), 0, len(_CLASS_RATES) - 1).astype(np.int64)


@cache
def _log_chances(ploidy: int) -> Chances:
    is_snv, error = np.arange(ERROR_CLASSES + 1) == ERROR_CLASSES, _CLASS_RATES[:, None]
    without = at_levels(error, is_snv)[..., None]
    within = 1 - np.where(is_snv, error, np.append(_CLASS_RATES, 0))[..., None, None] * (1 - without)
    carrying = np.append(np.arange(ploidy + 1) / ploidy, [tuning.MISREAD_NEIGHBOUR, 1 - tuning.MISREAD_NEIGHBOUR])
    shown = without + (within - without) * carrying
    logs = np.log(np.stack([1 - shown, shown], axis=2)).reshape(-1, *shown.shape[2:])
    return Chances(logs[..., :-2].copy(), logs[..., -2:].transpose(0, 2, 1).copy())
