"""Draws from the posterior of the whole cohort, over which every confidence is averaged.

Each sample's templates were themselves phased by copying that sample, so the evidence is circular: at its best state a
cohort is sure of every join, even between unlinked loci. A Gibbs sampler over all samples undoes such joins.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from typing import NamedTuple

import numpy as np

from polyphase.cohort import tuning
from polyphase.cohort.members import Cohort
from polyphase.cohort.pool import Pool, Rates
from polyphase.cohort.rates import Events, hastened
from polyphase.model import Array
from polyphase.model.cohort import same_alleles
from polyphase.poly_harsh.kernels.alternatives import COHORT, READS, Alternatives
from polyphase.poly_harsh.kernels.columns import unpack
from polyphase.poly_harsh.kernels.copying import Templates
from polyphase.poly_harsh.kernels.doubling import copy_odds_in_cohort
from polyphase.poly_harsh.matching import differing_pairs
from polyphase.poly_harsh.posterior import Posterior

_OPEN = -3.0  # the reads leave a link open if they give its switch log odds above this
_CERTAIN = 200.0  # log odds beyond which nothing changes, and that float64 can hold as odds


class Draw(NamedTuple):
    pool: Pool
    rates: Rates
    states: Sequence[Array]  # each sample's columns
    moved: bool = False  # whether a chain led here


def draw_states(cohort: Cohort, guess: list[Array], start: Draw, rng: np.random.Generator) -> list[Draw]:
    """Run a chain from a guess, in place, unless it would not move. The rates are estimated again at each sweep.

    With very few reads a draw has many more wrong dosages than the guess, and no climb mends them. The guess then
    stays, as it does if it has no wrong joins for a chain to undo.
    """
    links, dosages = _looseness(cohort, guess, start)
    if max(links, dosages) < tuning.FROZEN:
        return [start]
    cohort = replace(cohort, samples=list(map(_where_open, cohort.samples, guess)))
    draws = [_advance(cohort, guess, start.rates, tuning.BURN_IN, rng, hasten=True)]
    for _ in range(round(float(np.interp(cohort.size, *tuning.DRAWS_BY_SIZE)))):
        draws.append(_advance(cohort, guess, draws[-1].rates, tuning.SWEEPS_APART, rng))
    if links < tuning.FROZEN or _changed(cohort, start.states, guess) > tuning.DRIFTED:
        guess[:] = start.states
    return draws[1:]


def _where_open(posterior: Posterior, columns: Array) -> Posterior:
    """The same, with moves only at the sites where the sample's own reads would allow one."""
    found = posterior.alternatives(columns)
    gains = np.maximum(found.switch[:, :, READS], found.flip[:, :, READS])
    open_ = (gains > tuning.PINNED) & differing_pairs(columns, posterior.model.ploidy)
    return replace(posterior, free=open_.any(axis=1) | (found.dosage > np.exp(tuning.PINNED)))


def _advance(
    cohort: Cohort, guess: list[Array], rates: Rates, sweeps: int, rng: np.random.Generator, hasten: bool = False
) -> Draw:
    pool = cohort.pool([guess], rng)
    for _ in range(sweeps):
        events, counted = Events(cohort), set(cohort.few(tuning.FOR_RATES))
        for sample, columns in enumerate(guess):
            posterior = cohort.posterior(sample, pool, rates)
            posterior.sample(columns, rng)
            pool.update(sample, cohort.haplotypes(sample, columns))
            if sample in counted:
                events.add(posterior, columns)
        found = events.rates(own_recombinations=False)
        rates = hastened(rates, found) if hasten else found
    return Draw(pool, rates, [columns.copy() for columns in guess], moved=True)


def _changed(cohort: Cohort, before: Sequence[Array], after: Sequence[Array]) -> float:
    """The share of dosages that differ between two states of the cohort."""
    ploidies = (sample.model.ploidy for sample in cohort.samples)
    same = [same_alleles(unpack(a, k), unpack(b, k)) for a, b, k in zip(before, after, ploidies, strict=True)]
    return 1 - float(np.mean(same))


def _looseness(cohort: Cohort, guess: Sequence[Array], draw: Draw) -> tuple[float, float]:
    """The shares that a sweep would change: of the links that reads leave open, and of the dosages."""
    gains, odds, segments = [], [], cohort.segments
    for sample in cohort.few(16):
        posterior = cohort.posterior(sample, draw.pool, draw.rates)
        differs, found = differing_pairs(guess[sample], posterior.model.ploidy), posterior.alternatives(guess[sample])
        earlier = differs.cumsum(axis=0) - differs
        linked = differs & (earlier > earlier[segments.bounds[segments.window_of]])
        gains.append(found.switch[linked & (found.switch[:, :, READS] > _OPEN)].sum(axis=1))
        odds.append(found.dosage[cohort.known[sample]])
    links, dosages = np.exp(-np.logaddexp(0, -np.concatenate(gains))), 1 - 1 / (1 + np.concatenate(odds))
    return float(links.sum()) / max(len(links), 1), float(dosages.sum()) / max(len(dosages), 1)


def tempering(cohort: Cohort) -> float:
    """The power to which the prior is raised. A few samples can all be wrong together, and no draw undoes that."""
    return float(np.interp(cohort.size, *tuning.TEMPERING_BY_SIZE))


@dataclass(frozen=True)
class Averaged(Posterior):
    """A sample's posterior in which each alternative has its mean chance over the templates of several draws."""

    draws: Sequence[Templates] = ()
    states: Sequence[Array | None] = ()  # the sample's own columns in the draws, where they are not the reported ones

    def alternatives(self, columns: Array, target: Array | None = None) -> Alternatives:
        return _mean([self._given(templates, columns, target) for templates in self.draws])

    def weigh(self, columns: Array) -> tuple[Alternatives, Array]:
        """The alternatives; and the odds of another dosage, from its mean chance given the rest of each draw.

        That rest includes the sample's own drawn columns. Where reads are few, whole haplotypes change from draw to
        draw, which no alternative to the one reported state would show.
        """
        each = [self._given(templates, columns, columns) for templates in self.draws]
        ploidy, wrong = self.model.ploidy, np.zeros(len(self))
        for state, templates, found in zip(self.states, cycle(self.draws), cycle(each)):
            differs: Array | bool = False
            if state is not None:
                found = self._given(templates, state, columns)
                differs = ~same_alleles(unpack(state, ploidy), unpack(columns, ploidy))
            wrong += (found.dosage - found.call + differs) / (1 + found.dosage) / len(self.states)
        return _mean(each), wrong / np.maximum(1 - wrong, 1e-6)

    def _given(self, templates: Templates, columns: Array, target: Array | None) -> Alternatives:
        return Posterior.alternatives(replace(self, templates=templates), columns, target)

    def copy_odds(self, columns: Array) -> Array:
        """The alternatives' `copy`. It takes a pass of its own, and only calling dosages needs it."""
        power = min(self.tempering, tuning.COPY_TEMPERING)
        return copy_odds_in_cohort(self.layout, self.model, self.templates, columns, power)


def _mean(each: Sequence[Alternatives]) -> Alternatives:
    if len(each) == 1:
        return each[0]
    odds = np.array([one.dosage for one in each])
    right = 1 / (1 + odds)  # the order of a call's alleles matters only in the draws that bear out its dosage
    switch = _mean_gains(np.array([one.switch for one in each]), right)
    flip = _mean_gains(np.array([one.flip for one in each]), right)
    return each[0]._replace(switch=switch, flip=flip, dosage=(odds * right).sum(axis=0) / right.sum(axis=0))


def _mean_gains(gains: Array, weights: Array) -> Array:
    """From (draws, sites, pairs, 2), the gains that have the mean chance. The reads' part is the same in all."""
    mean, total = gains[0], gains[..., READS] + gains[..., COHORT]
    odds = np.exp(np.clip(total, -_CERTAIN, _CERTAIN), dtype=np.float64)
    right = weights[:, :, None] / (1 + odds)
    mean[:, :, COHORT] = np.log((right * odds).sum(axis=0) / right.sum(axis=0)) - mean[:, :, READS]
    return mean
