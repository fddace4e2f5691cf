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
    guesses, draws = first_guesses(cohort.samples, cohort.panel, rng), list[Draw]()
    rates = first_rates(cohort, guesses[0], cohort.pool(guesses[:1], rng))
    for guess in guesses:
        for _ in range(tuning.ROUNDS):
            rates, changed = _refine(cohort, guess, cohort.pool([guess], rng), rates)
            if changed < tuning.SETTLED:
                break
        draws += draw_states(cohort, guess, rates, rng)
    pool = cohort.pool(guesses, rng)
    for sample in range(len(cohort.samples)):
        both = cohort.posterior(sample, pool, draws[-1].rates)
        templates = [cohort.posterior(sample, draw.pool, draw.rates).templates for draw in draws]
        columns = _best(both, [guess[sample] for guess in guesses])
        states = [draw.states[sample] for draw in draws]
        yield Averaged(both.layout, both.model, both.templates, tempering(cohort), templates, states), columns


def _best(posterior: Posterior, starts: list[Array]) -> Array:
    """The best state that a climb reaches from these, or from a new search."""
    return max([*starts, posterior.search()], key=lambda columns: posterior.climb(columns)[0])


def _refine(cohort: Cohort, guess: list[Array], pool: Pool, rates: Rates) -> tuple[Rates, float]:
    """Phase each sample in turn against the others, in place. Returns new rates, and the share of dosages changed."""
    events, changed = Events(cohort), 0.0
    for sample in range(len(guess)):
        posterior, haps = cohort.posterior(sample, pool, rates), pool.owned_by(sample)
        guess[sample] = _best(posterior, [guess[sample]])
        haplotypes = cohort.haplotypes(sample, guess[sample])
        changed += 1 - same_dosage(haplotypes, pool.alleles[:, haps]).mean()
        pool.update(sample, haplotypes)
        events.add(posterior, guess[sample])
    return events.rates(), changed / len(guess)
