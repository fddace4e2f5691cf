"""The concatenator's core, which `phase --stitch` and `stitch` share: each sample as a mosaic of the others."""

from collections.abc import Iterator

import numpy as np

from polyphase.cohort import tuning
from polyphase.cohort.draws import Averaged, Draw, draw_states, tempering
from polyphase.cohort.lockstep import first_guesses
from polyphase.cohort.members import Cohort
from polyphase.cohort.pool import Pool, Rates
from polyphase.cohort.rates import Events, first_rates
from polyphase.model import Array
from polyphase.model.settling import same_dosage
from polyphase.poly_harsh.posterior import Posterior


def infer(cohort: Cohort, rng: np.random.Generator) -> Iterator[tuple[Averaged, Array]]:
    """Each sample's posterior under the cohort's prior, and its best state.

    Samples that copy each other can agree on a wrong answer. So two guesses are refined and sampled apart, and the last
    pass copies from both.
    """
    guesses, draws = first_guesses(cohort, rng), list[Draw]()
    rates = first_rates(cohort, guesses[0], cohort.pool(guesses[:1], rng))
    for guess, other in zip(guesses, guesses[::-1], strict=True):
        draws += draw_states(cohort, guess, _refined(cohort, guess, other, rates, rng), rng)
    pool = cohort.pool(guesses, rng)
    yield from (_decided(cohort, sample, pool, guesses, draws) for sample in range(len(cohort.samples)))


def _decided(
    cohort: Cohort, sample: int, pool: Pool, guesses: list[list[Array]], draws: list[Draw]
) -> tuple[Averaged, Array]:
    """`pool` holds both guesses."""
    both, (columns, other) = cohort.posterior(sample, pool, draws[-1].rates), (guess[sample] for guess in guesses)
    if not cohort.alike(sample, columns, other):
        columns = _best(cohort, sample, both, [columns.copy(), other.copy()])
    templates = [both.templates]  # where no chain moves, the two guesses hold all the doubt that there is
    if any(draw.moved for draw in draws):
        templates = [cohort.posterior(sample, draw.pool, draw.rates).templates for draw in draws]
    states = [None if cohort.alike(sample, draw.states[sample], columns) else draw.states[sample] for draw in draws]
    return Averaged(both.layout, both.model, both.templates, tempering(cohort), templates, states), columns


def _best(cohort: Cohort, sample: int, posterior: Posterior, starts: list[Array]) -> Array:
    """The best state that a climb reaches from these, or from a new search."""
    starts = [*starts, posterior.search(tuning.PARTICLES, tuning.MARGIN)]
    distinct = [one for i, one in enumerate(starts) if not any(cohort.alike(sample, one, own) for own in starts[:i])]
    return max(distinct, key=lambda columns: posterior.climb(columns)[0])


def _refined(cohort: Cohort, guess: list[Array], other: list[Array], rates: Rates, rng: np.random.Generator) -> Draw:
    """Phase each sample in turn against the others, in place, until few dosages change.

    A state that the `other` guess reached too is left as it is.
    """
    for _ in range(tuning.ROUNDS):
        pool, events, changed = cohort.pool([guess], rng), Events(cohort), 0.0
        for sample, columns in enumerate(guess):
            posterior, before = cohort.posterior(sample, pool, rates), columns.copy()
            if not cohort.alike(sample, columns, other[sample]):
                guess[sample] = _best(cohort, sample, posterior, [columns])
            if not np.array_equal(guess[sample], before):
                haplotypes = cohort.haplotypes(sample, guess[sample])
                changed += 1 - same_dosage(haplotypes, cohort.haplotypes(sample, before)).mean()
                pool.update(sample, pool.in_place_of(sample, haplotypes))
            events.add(posterior, guess[sample])
        rates = events.rates()
        if changed < tuning.SETTLED * len(guess):
            break
    return Draw(pool, events.rates(own_recombinations=False), [columns.copy() for columns in guess])
