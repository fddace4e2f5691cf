"""How often a haplotype changes its template, or has an allele of its own: estimated by EM."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from polyphase.cohort.members import Cohort
from polyphase.cohort.pool import Pool, Rates
from polyphase.model import Array
from polyphase.poly_harsh.kernels.copying import count_events
from polyphase.poly_harsh.posterior import Posterior

_MOST, _OWN = 0.9, 0.5  # the highest rate, and the share of one that can come from its own site
_LEAST_SWITCHES, _LEAST_NOVELTY = 0.02, 1e-3  # at a site: among all haplotypes, and for each
_DISTANCES = 4.0  # gaps within this factor of each other share a rate


class Events:
    """The expected switches and novel alleles at each site, over the haplotypes counted so far."""

    def __init__(self, cohort: Cohort) -> None:
        self.cohort, self.counts = cohort, np.zeros((2, len(cohort.position)))
        self.haplotypes, self.score = 0, 0.0

    def add(self, posterior: Posterior, columns: Array) -> None:
        ploidy = posterior.model.ploidy
        self.score += count_events(posterior.templates, posterior.layout.allele_counts, columns, ploidy, *self.counts)
        self.haplotypes += ploidy

    def rates(self, own_switches: bool = True, own_novelties: bool = True) -> Rates:
        """Each site's rates: those of the window's sites like it, and partly its own if asked."""
        switches, novelties = self.counts / self.haplotypes
        switch, novelty = _by_distance(switches, self.cohort.position), novelties.mean()
        switch = switch + _OWN * own_switches * (switches - switch)
        novelty = novelty + _OWN * own_novelties * (novelties - novelty)
        return Rates(
            np.clip(switch, _LEAST_SWITCHES / self.cohort.size, _MOST), np.clip(novelty, _LEAST_NOVELTY, _MOST)
        )


def hastened(before: Rates, after: Rates) -> Rates:
    """Take a rise in switches three times over. EM needs dozens of steps to learn that loci are unlinked."""
    rise = np.clip(after.switch / before.switch, 1, 1.5)
    return Rates(np.minimum(after.switch * rise**2, _MOST), after.novelty)


def _by_distance(switches: Array, position: Array) -> Array:
    """The switches shared out among gaps of like length. Spread over all, those between amplicons would drain away."""
    gaps = np.diff(position, append=position[-1]) + 1
    kind, weight = (np.log(gaps) / np.log(_DISTANCES)).astype(int), gaps + gaps.mean()
    return weight * np.bincount(kind, switches)[kind] / np.bincount(kind, weight)[kind]


def first_rates(cohort: Cohort, guess: Sequence[Array], pool: Pool) -> Rates:
    """EM over a few samples, from two starts: with clean haplotypes assumed, noisy ones would pass for short ones."""
    few, fits, sites = cohort.few(8), [], len(cohort.position)
    posteriors = [cohort.posterior(sample, pool, Rates(np.empty(0), np.empty(0))) for sample in few]
    for switch, novelty in (0.01, 0.005), (0.003, 0.4):
        rates = Rates(np.full(sites, switch), np.full(sites, novelty))
        for _ in range(4):
            events = Events(cohort)
            for sample, posterior in zip(few, posteriors, strict=True):
                templates = posterior.templates._replace(switch=rates.switch, novelty=rates.novelty)
                events.add(replace(posterior, templates=templates), guess[sample])
            rates = events.rates(own_switches=False, own_novelties=False)
        fits.append((events.score, rates))
    return max(fits, key=lambda fit: fit[0])[1]
