"""How probable each candidate is, from the reads of every sample after realignment.

Each sample's reads are summed over its dosage, under random mating at the candidate's allele frequency. The cohort's
likelihood is then averaged over that frequency and over the errors of the place, both of which all samples share.
"""

import numpy as np

from polyphase.counts import places
from polyphase.counts.likelihood import binomial
from polyphase.discovery import tuning
from polyphase.discovery.candidates import Proposal
from polyphase.discovery.error_rates import ErrorClasses, ErrorRates
from polyphase.discovery.kernels.gaps import CONTEXTS, FIRST_MICROSATELLITE, LEAST_COPIES
from polyphase.discovery.kernels.pileup import DELETION, INSERTION, SNV
from polyphase.discovery.overlaps import CandidateSites
from polyphase.model import MAX_QUALITY, Array, ReadMatrix
from polyphase.poly_harsh.tuning import FULL_DEPTH

_NOMINAL = 10 ** (-np.arange(MAX_QUALITY + 1) / 10)


class CohortLikelihood:
    def __init__(self, candidates: CandidateSites, proposal: Proposal, copies: int) -> None:
        """The proposal's plain candidates are real already. `copies` is the number of haplotypes in the cohort."""
        self._candidates, self._proposal = candidates, proposal
        self._tested = np.flatnonzero(~proposal.plain & (candidates.site >= 0))
        self._classes = proposal.classes.take(self._tested)
        # A geometric grid is the neutral prior, 1/frequency. At frequency 0 there is no variant.
        self._frequencies = np.append(0, np.geomspace(1 / copies, 0.95, tuning.FREQUENCIES))
        self._fit = np.ones((len(places.STATES), len(self._frequencies), len(self._tested)))

    def add(self, matrix: ReadMatrix, ploidy: int, rates: ErrorRates) -> None:
        if not len(matrix):
            return
        shown, depths = (counts[self._tested] for counts in self._candidates.by_strand(matrix))
        read = np.flatnonzero(depths.any(axis=1))
        classes = self._classes.take(read)
        tests = places.Tests.of(shown[read], depths[read], rates.false_when_realigned(classes), rates.missed(classes))
        # Reads that show an SNV at a poor quality are the likelier to do so in error.
        factors = self._candidates.by_strand(matrix, np.log(_quality_factors(matrix.quality))[matrix.quality])[0]
        factors = np.exp(factors[self._tested[read]] / np.maximum(shown[read], 1) * (classes.kind == SNV)[:, None])
        tests.if_lacking[:, :, 1] = np.minimum(tests.if_lacking[:, :, 1] * factors, 0.9)
        # In deep reads a haplotype's share is biased, which must not pass for a pull.
        tests.reads[:] *= np.minimum(FULL_DEPTH * ploidy / depths[read].sum(axis=1), 1)[:, None, None]
        likelihood = places.state_likelihoods(tests, np.arange(ploidy + 1) / ploidy)
        fit = self._fit[:, :, read] * (binomial(ploidy, self._frequencies).astype(np.float32) @ likelihood)
        self._fit[:, :, read] = np.maximum(fit / fit.max(axis=(0, 1)), 1e-150)

    def doubts(self) -> tuple[Array, Array]:
        """The log odds that no sample has each candidate, and the mean pull towards it on each strand if one does.

        The odds are -inf for a plain one, and inf if it was not tested.
        """
        proposal, is_snv = self._proposal, self._classes.kind == SNV
        false = proposal.pooled_rates.false_when_realigned(self._classes)
        odds = places.pull_odds(false, proposal.pooled_rates.missed(self._classes))
        absent, present, counted = self._fit[:, 0], self._fit[:, 1:].mean(axis=1), places.plain_states(false)
        real, weights = proposal.plain.astype(float), np.ones((2, len(self._tested)), np.float32)
        for _ in range(tuning.PRIOR_ROUNDS):
            density = _density(real, proposal.classes, proposal.places)[self._tested]
            for kind, expected in zip((is_snv, ~is_snv), _expected_pulls(proposal), strict=True):
                own = (absent + density * present)[:, kind], odds[:, kind], counted[:, kind]
                weights[:, kind] = places.fit_weights(*own, expected, np.ones(2))[:, None]
            priors = places.state_priors(odds, weights)
            against = (priors * absent).sum(axis=0) / (density * (priors * present).sum(axis=0))
            real[self._tested] = 1 / (1 + against)
        doubts = np.where(proposal.plain, -np.inf, np.inf)
        doubts[self._tested] = np.log(against)
        pulls = np.zeros((len(doubts), 2))
        pulls[self._tested] = places.mean_pulls(priors * present)
        return doubts, pulls


def _expected_pulls(proposal: Proposal) -> list[Array]:
    """For SNVs and for gaps, the plain pulls of each pattern that the tile's places would have at weights of 1."""
    rates, covered = proposal.pooled_rates, proposal.places
    slips = (
        (rates.table + rates.gaps[:, None])[[DELETION, INSERTION]].ravel(),
        np.tile(np.append(covered.sum(), covered[1:]), 2),
    )
    expected = []
    for rate, count in (rates.by_motif[::7], 3 * covered.sum() / len(rates.by_motif[::7])), slips:
        false = np.column_stack([rate, rate])
        odds = places.pull_odds(false, false) * places.plain_states(false)
        expected.append(np.bincount(places.PATTERNS, (odds * count).sum(axis=1)))
    return expected


def _density(real: Array, classes: ErrorClasses, covered: Array) -> Array:
    """Each candidate's prior: how densely the real ones of its sort lie, and what is usual where there are few."""
    is_snv, alleles = classes.kind == SNV, 3 * covered.sum() + 1000
    snvs = (real @ is_snv + 1) / alleles
    gaps = (real @ ~is_snv + 1) / (alleles + 1 / (tuning.INDELS_PER_SNV * snvs))
    context = np.arange(CONTEXTS)
    units = np.where(context < FIRST_MICROSATELLITE, context, context - FIRST_MICROSATELLITE + LEAST_COPIES)
    usual = np.minimum(gaps * tuning.REPEAT_VARIABILITY ** np.maximum(units - 2, 0), tuning.MOST_VARIABLE)
    by_context = (np.bincount(classes.context, real * ~is_snv, CONTEXTS) + 1) / (2 * covered + 1 / usual)
    return np.where(is_snv, snvs, np.where(classes.context, np.maximum(by_context, gaps)[classes.context], gaps))


def _quality_factors(qualities: Array) -> Array:
    """By how much a base of each quality is likelier to be wrong than the sample's typical base."""
    typical = np.bincount(qualities, minlength=len(_NOMINAL)) @ _NOMINAL / len(qualities)
    return 1 - tuning.QUALITY_TRUST + tuning.QUALITY_TRUST * _NOMINAL / typical
