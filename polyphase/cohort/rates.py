"""The copying model's rates of recombination (a change of template) and mutation, estimated by EM."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from polyphase.cohort import tuning
from polyphase.cohort.members import Cohort
from polyphase.cohort.pool import Pool, Rates
from polyphase.model import Array
from polyphase.poly_harsh.kernels.copying import count_events
from polyphase.poly_harsh.posterior import Posterior

_MOST = 0.9  # the highest rate
_DISTANCES = 4.0  # gaps within this factor of each other share a rate


class Events:
    """The expected recombinations and mutations at each site, over the haplotypes counted so far."""

    def __init__(self, cohort: Cohort) -> None:
        self.cohort, self.counts = cohort, np.zeros((2, len(cohort.position)))
        self.haplotypes, self.score = 0, 0.0

    @classmethod
    def among_few(cls, cohort: Cohort, guess: Sequence[Array], pool: Pool, rates: Rates) -> "Events":
        events = cls(cohort)
        for sample in cohort.few(tuning.FOR_RATES):
            events.add(cohort.posterior(sample, pool, rates), guess[sample])
        return events

    def add(self, posterior: Posterior, columns: Array) -> None:
        ploidy = posterior.model.ploidy
        self.score += count_events(posterior.templates, posterior.layout.allele_counts, columns, ploidy, *self.counts)
        self.haplotypes += ploidy

    def rates(self, own_recombinations: bool = True, own_mutations: bool = True) -> Rates:
        """Each site's rates: those of the window's sites like it, and partly its own if asked."""
        recombinations, mutations = self.counts / self.haplotypes
        ends = np.roll(self.cohort.segments.opens, -1)
        recombination, mutation = _by_distance(recombinations, self.cohort.position, ends), mutations.mean()
        recombination = recombination + tuning.OWN_RATE * own_recombinations * (recombinations - recombination)
        mutation = mutation + tuning.OWN_RATE * own_mutations * (mutations - mutation)
        least = tuning.LEAST_RECOMBINATIONS / self.cohort.size
        recombination = np.where(ends, 1, np.clip(recombination, least, _MOST))
        return Rates(recombination, np.clip(mutation, tuning.LEAST_MUTATION, _MOST))


def hastened(before: Rates, after: Rates) -> Rates:
    """Triple any rise in the log recombination rate. Plain EM needs dozens of steps to learn that loci are unlinked."""
    rise = np.clip(after.recombination / before.recombination, 1, 1.5)
    return Rates(np.maximum(np.minimum(after.recombination * rise**2, _MOST), after.recombination), after.mutation)


def _by_distance(recombinations: Array, position: Array, ends: Array) -> Array:
    """Pool recombinations among gaps of similar length, so that gaps between amplicons keep their high rate."""
    gaps = np.where(ends, 0, np.diff(position, append=0)) + 1
    kind, weight = np.where(ends, 0, 1 + np.log(gaps) / np.log(_DISTANCES)).astype(int), gaps + gaps.mean()
    return weight * np.bincount(kind, recombinations)[kind] / np.bincount(kind, weight)[kind]


def first_rates(cohort: Cohort, guess: Sequence[Array], pool: Pool) -> Rates:
    """EM over a few samples. A second start, with many mutations, keeps noise from passing for recombination."""
    few, fits, sites = cohort.few(8), [], len(cohort.position)
    posteriors = [cohort.posterior(sample, pool, Rates(np.empty(0), np.empty(0))) for sample in few]
    for recombination, mutation in (0.01, 0.005), (0.003, 0.4):
        rates = Rates(np.full(sites, recombination), np.full(sites, mutation))
        for _ in range(4):
            events = Events(cohort)
            for sample, posterior in zip(few, posteriors, strict=True):
                templates = posterior.templates._replace(recombination=rates.recombination, mutation=rates.mutation)
                events.add(replace(posterior, templates=templates), guess[sample])
            rates = events.rates(own_recombinations=False, own_mutations=False)
        fits.append((events.score, rates))
    return max(fits, key=lambda fit: fit[0])[1]
