"""Draws from the posterior of the whole cohort, over which every confidence is averaged.

Each sample's templates were themselves joined by copying that sample. So a cohort at its best state is sure of every
join, even between unlinked loci, and shows too few switches. A Gibbs sampler over all the samples shakes loose what
only that echo holds together.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyphase.cohort.members import Cohort
from polyphase.cohort.pool import Pool, Rates
from polyphase.cohort.rates import Events, hastened
from polyphase.model import Array
from polyphase.poly_harsh.kernels.alternatives import COHORT, READS, Rivals
from polyphase.poly_harsh.kernels.columns import unpack
from polyphase.poly_harsh.kernels.copying import Templates
from polyphase.poly_harsh.kernels.doubling import copy_odds_in_cohort
from polyphase.poly_harsh.posterior import Posterior

_BURN_IN, _DRAWS, _APART = 6, 4, 3  # sweeps, draws from one chain, and sweeps between them
_OPEN = -3.0  # nats: a twist that the reads do not rule out
_FROZEN = 0.002  # a chain that moves so few of those has nothing more to show
_BY_SIZE = (16, 80), (0.5, 1.0)  # haplotypes, and credence
_COPY_CREDENCE = 0.7  # sweeps change one site at a time, so they leave the echo in a wrongly doubled haplotype


class Draw(NamedTuple):
    pool: Pool
    rates: Rates


def draw_states(cohort: Cohort, guess: list[Array], rates: Rates, rng: np.random.Generator) -> list[Draw]:
    """Run a chain from a guess, in place. The rates are estimated again at each sweep."""
    draw = _advance(cohort, guess, rates, 1, rng)
    if _looseness(cohort, guess, draw) < _FROZEN:
        return [draw]
    draws = [_advance(cohort, guess, draw.rates, _BURN_IN, rng, hasten=True)]
    for _ in range(_DRAWS):
        draws.append(_advance(cohort, guess, draws[-1].rates, _APART, rng))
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
            pool.alleles[:, pool.rows(sample)] = cohort.haplotypes(sample, columns)
            events.add(posterior, columns)
        found = events.rates(own_switches=False)
        rates = hastened(rates, found) if hasten else found
    return Draw(pool, rates)


def _looseness(cohort: Cohort, guess: Sequence[Array], draw: Draw) -> float:
    """Of the links that reads leave open, the share that a sweep would change."""
    gains = []
    for sample in cohort.few(16):
        posterior = cohort.posterior(sample, *draw)
        haplotypes, twist = unpack(guess[sample], posterior.model.ploidy), posterior.rivals(guess[sample]).twist
        a, b = np.tril_indices(posterior.model.ploidy, -1)
        differs = haplotypes[:, a] != haplotypes[:, b]
        gains.append(twist.sum(axis=2)[differs & (differs.cumsum(axis=0) > 1) & (twist[:, :, READS] > _OPEN)])
    return float(np.exp(-np.logaddexp(0, -np.concatenate(gains))).sum() / max(sum(map(len, gains)), 1))


def credence(cohort: Cohort) -> float:
    """The power to which rivals raise the prior. A few samples can all be wrong together, and no draw undoes that."""
    return float(np.interp(cohort.size, *_BY_SIZE))


@dataclass(frozen=True)
class Averaged(Posterior):
    """A sample's posterior whose rivals have their mean chance over the templates of several draws."""

    draws: Sequence[Templates] = ()

    def rivals(self, columns: Array) -> Rivals:
        each = [
            Posterior(self.layout, self.model, templates, self.credence).rivals(columns) for templates in self.draws
        ]
        odds = np.array([one.dosage for one in each])
        right = 1 / (1 + odds)  # the order of a call's alleles matters only in the draws that bear out its dosage
        twist = _mean_gains(np.array([one.twist for one in each]), right)
        swap = _mean_gains(np.array([one.swap for one in each]), right)
        dosage = (odds * right).sum(axis=0) / right.sum(axis=0)
        return each[0]._replace(twist=twist, swap=swap, dosage=dosage)

    def copy_odds(self, columns: Array) -> Array:
        """The rivals' `copy`. It takes a pass of its own, and only calling dosages needs it."""
        return copy_odds_in_cohort(self.layout, self.model, self.templates, columns, min(self.credence, _COPY_CREDENCE))


def _mean_gains(gains: Array, weights: Array) -> Array:
    """From (draws, sites, pairs, 2), the gains that have the mean chance. The reads' part is the same in all."""
    mean, total, weight = gains[0], gains.sum(axis=3), np.log(weights, dtype=np.float32)[:, :, None]
    wrong, right = (np.logaddexp.reduce(weight - np.logaddexp(0, sign * total), axis=0) for sign in (-1, 1))
    mean[:, :, COHORT] = wrong - right - mean[:, :, READS]
    return mean
