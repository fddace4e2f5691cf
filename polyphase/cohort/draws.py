"""Draws from the posterior of the whole cohort, over which every confidence is averaged.

Each sample's templates were themselves phased by copying that sample, so the evidence is circular: at its best state a
cohort is sure of every join, even between unlinked loci. A Gibbs sampler over all samples undoes such joins.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from polyphase.cohort import tuning
from polyphase.cohort.members import Cohort
from polyphase.cohort.pool import Pool, Rates
from polyphase.cohort.rates import Events, hastened
from polyphase.model import Array
from polyphase.model.settling import same_dosage
from polyphase.poly_harsh.kernels.alternatives import COHORT, READS, Alternatives
from polyphase.poly_harsh.kernels.columns import unpack
from polyphase.poly_harsh.kernels.copying import Templates
from polyphase.poly_harsh.kernels.doubling import copy_odds_in_cohort
from polyphase.poly_harsh.posterior import Posterior

_OPEN = -3.0  # the reads leave a link open if they give its switch log odds above this


class Draw(NamedTuple):
    pool: Pool
    rates: Rates
    states: Sequence[Array]  # each sample's columns


def draw_states(cohort: Cohort, guess: list[Array], rates: Rates, rng: np.random.Generator) -> list[Draw]:
    """Run a chain from a guess, in place. The rates are estimated again at each sweep.

    With very few reads a draw has many more wrong dosages than the guess, and no climb mends them. The guess then
    stays.
    """
    start = [columns.copy() for columns in guess]
    draw = _advance(cohort, guess, rates, 1, rng)
    if _looseness(cohort, guess, draw) < tuning.FROZEN:
        return [draw]
    draws = [_advance(cohort, guess, draw.rates, tuning.BURN_IN, rng, hasten=True)]
    for _ in range(tuning.DRAWS):
        draws.append(_advance(cohort, guess, draws[-1].rates, tuning.SWEEPS_APART, rng))
    if _changed(cohort, start, guess) > tuning.DRIFTED:
        guess[:] = start
    return draws[1:]


def _advance(
    cohort: Cohort, guess: list[Array], rates: Rates, sweeps: int, rng: np.random.Generator, hasten: bool = False
) -> Draw:
    pool = cohort.pool([guess], rng)
    for _ in range(sweeps):
        events = Events(cohort)
        for sample, columns in enumerate(guess):
            posterior = cohort.posterior(sample, pool, rates)
            posterior.sample(columns, rng)
            pool.update(sample, cohort.haplotypes(sample, columns))
            events.add(posterior, columns)
        found = events.rates(own_recombinations=False)
        rates = hastened(rates, found) if hasten else found
    return Draw(pool, rates, [columns.copy() for columns in guess])


def _changed(cohort: Cohort, before: Sequence[Array], after: Sequence[Array]) -> float:
    """The share of dosages that differ between two states of the cohort."""
    ploidies = (sample.model.ploidy for sample in cohort.samples)
    same = [same_dosage(unpack(a, k), unpack(b, k)) for a, b, k in zip(before, after, ploidies, strict=True)]
    return 1 - float(np.mean(same))


def _looseness(cohort: Cohort, guess: Sequence[Array], draw: Draw) -> float:
    """Of the links that reads leave open, the share that a sweep would change."""
    gains = []
    for sample in cohort.few(16):
        posterior = cohort.posterior(sample, draw.pool, draw.rates)
        haplotypes, switch = unpack(guess[sample], posterior.model.ploidy), posterior.alternatives(guess[sample]).switch
        a, b = np.tril_indices(posterior.model.ploidy, -1)
        differs = haplotypes[:, a] != haplotypes[:, b]
        gains.append(switch.sum(axis=2)[differs & (differs.cumsum(axis=0) > 1) & (switch[:, :, READS] > _OPEN)])
    return float(np.exp(-np.logaddexp(0, -np.concatenate(gains))).sum() / max(sum(map(len, gains)), 1))


def tempering(cohort: Cohort) -> float:
    """The power to which the prior is raised. A few samples can all be wrong together, and no draw undoes that."""
    return float(np.interp(cohort.size, *tuning.TEMPERING_BY_SIZE))


@dataclass(frozen=True)
class Averaged(Posterior):
    """A sample's posterior in which each alternative has its mean chance over the templates of several draws."""

    draws: Sequence[Templates] = ()
    states: Sequence[Array] = ()  # the sample's own columns in those draws

    def drawn_odds(self, columns: Array) -> Array:
        """The odds of another dosage, from its mean chance given the rest of each draw.

        That rest includes the sample's own drawn columns. Where reads are few, whole haplotypes change from draw to
        draw, which no alternative to the one reported state would show.
        """
        ploidy, wrong = self.model.ploidy, np.zeros(len(self))
        for templates, state in zip(self.draws, self.states, strict=True):
            found = Posterior.alternatives(replace(self, templates=templates), state, columns)
            differs = ~same_dosage(unpack(state, ploidy), unpack(columns, ploidy))
            wrong += (found.dosage - found.call + differs) / (1 + found.dosage) / len(self.draws)
        return wrong / np.maximum(1 - wrong, 1e-6)

    def alternatives(self, columns: Array, target: Array | None = None) -> Alternatives:
        each = [Posterior.alternatives(replace(self, templates=drawn), columns, target) for drawn in self.draws]
        odds = np.array([one.dosage for one in each])
        right = 1 / (1 + odds)  # the order of a call's alleles matters only in the draws that bear out its dosage
        switch = _mean_gains(np.array([one.switch for one in each]), right)
        flip = _mean_gains(np.array([one.flip for one in each]), right)
        dosage = (odds * right).sum(axis=0) / right.sum(axis=0)
        return each[0]._replace(switch=switch, flip=flip, dosage=dosage)

    def copy_odds(self, columns: Array) -> Array:
        """The alternatives' `copy`. It takes a pass of its own, and only calling dosages needs it."""
        power = min(self.tempering, tuning.COPY_TEMPERING)
        return copy_odds_in_cohort(self.layout, self.model, self.templates, columns, power)


def _mean_gains(gains: Array, weights: Array) -> Array:
    """From (draws, sites, pairs, 2), the gains that have the mean chance. The reads' part is the same in all."""
    mean, total, weight = gains[0], gains.sum(axis=3), np.log(weights, dtype=np.float32)[:, :, None]
    wrong, right = (np.logaddexp.reduce(weight - np.logaddexp(0, sign * total), axis=0) for sign in (-1, 1))
    mean[:, :, COHORT] = wrong - right - mean[:, :, READS]
    return mean
