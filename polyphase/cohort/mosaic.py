"""The concatenator's core, which `phase --stitch` and `stitch` share: each sample as a mosaic of the others."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from polyphase.cohort import tuning
from polyphase.cohort.draws import Averaged, Draw, draw_states, tempering
from polyphase.cohort.kernels.disputes import disputed
from polyphase.cohort.lockstep import first_guesses
from polyphase.cohort.members import Cohort
from polyphase.cohort.pool import Pool, Rates
from polyphase.cohort.rates import Events, first_rates
from polyphase.model import Array
from polyphase.model.cohort import same_alleles
from polyphase.poly_harsh.posterior import Posterior


def infer(cohort: Cohort, rng: np.random.Generator) -> Iterator[tuple[Averaged, Array]]:
    """Each sample's posterior under the cohort's prior, and its best state.

    Samples that copy each other can agree on a wrong answer. So two guesses are refined and sampled apart, and the last
    pass copies from both.
    """
    guesses, draws = first_guesses(cohort, rng), list[Draw]()
    for guess, start in zip(guesses, _refined(cohort, guesses, rng), strict=True):
        draws += draw_states(cohort, guess, start, rng)
    both = cohort.pool(guesses, rng)
    agreed = both.copy()
    for sample, columns in enumerate(_decided(cohort, guesses, agreed, draws[-1].rates)):
        yield _averaged(cohort, sample, columns, agreed, both, draws), columns


def _decided(cohort: Cohort, guesses: list[list[Array]], pool: Pool, rates: Rates) -> list[Array]:
    """Each sample's best state. The `pool` starts with both guesses, and each decision replaces them there.

    A guess that is wrong throughout can suit a few samples as well as the right one does, so the others must sway them.
    The first samples decide again at the end, since none had gone before them.
    """
    (one, other), states = guesses, list(guesses[0])
    in_dispute = _in_dispute(cohort, one, other)
    for sample in in_dispute + in_dispute[: tuning.DECIDE_AGAIN]:
        posterior = cohort.posterior(sample, pool, rates)
        states[sample] = _best(cohort, sample, posterior, one[sample], other[sample], may_take_other=True)
        pool.replace(sample, cohort.haplotypes(sample, states[sample]))
    return states


def _averaged(cohort: Cohort, sample: int, columns: Array, agreed: Pool, both: Pool, draws: list[Draw]) -> Averaged:
    """Where no chain moves, `both` guesses hold all the doubt that there is."""
    own, sources = cohort.posterior(sample, agreed, draws[-1].rates), [(both, draws[-1].rates)]
    if any(draw.moved for draw in draws):
        sources = [(draw.pool, draw.rates) for draw in draws]
    templates = [cohort.posterior(sample, *source).templates for source in sources]
    states = [None if cohort.alike(sample, draw.states[sample], columns) else draw.states[sample] for draw in draws]
    return Averaged(own.layout, own.model, own.templates, tempering(cohort), templates, states)


def _best(
    cohort: Cohort, sample: int, posterior: Posterior, start: Array, other: Array, may_take_other: bool = False
) -> Array:
    """The best state that a climb reaches from `start`, or from a new search where the `other` guess disputes it."""
    columns = start.copy()
    best, best_score = columns, posterior.climb(columns)[0]

    def where_unlike(state: Array) -> Posterior:
        free = disputed(columns, state, posterior.model.ploidy, cohort.segments.opens, tuning.FLANK)
        return replace(posterior, free=free)

    found = where_unlike(other).search(tuning.PARTICLES, tuning.MARGIN, columns)
    for state in [found, other.copy()] if may_take_other and not cohort.alike(sample, found, other) else [found]:
        if not cohort.alike(sample, state, columns) and (score := where_unlike(state).climb(state)[0]) > best_score:
            best, best_score = state, score
    return best


def _refined(cohort: Cohort, guesses: list[list[Array]], rng: np.random.Generator) -> list[Draw]:
    """Refine both guesses in place, for as long as dosages change or the two draw closer."""
    pools = [cohort.pool([guess], rng) for guess in guesses]
    rates, disputes = [first_rates(cohort, guesses[0], pools[0])] * 2, len(_in_dispute(cohort, *guesses))
    for round_ in range(tuning.ROUNDS):
        if round_:
            pools = [cohort.pool([guess], rng) for guess in guesses]
        sides = zip(guesses, guesses[::-1], pools, rates, strict=True)
        changed = max([_refine(cohort, *side) for side in sides])
        events = [Events.among_few(cohort, *side) for side in zip(guesses, pools, rates, strict=True)]
        rates, before, disputes = [each.rates() for each in events], disputes, len(_in_dispute(cohort, *guesses))
        if not disputes or (changed < tuning.SETTLED and disputes > tuning.CLOSING * before):
            break
    return [
        Draw(pool, each.rates(own_recombinations=False), [columns.copy() for columns in guess])
        for pool, each, guess in zip(pools, events, guesses, strict=True)
    ]


def _in_dispute(cohort: Cohort, guess: list[Array], other: list[Array]) -> list[int]:
    return [sample for sample in range(len(guess)) if not cohort.alike(sample, guess[sample], other[sample])]


def _refine(cohort: Cohort, guess: list[Array], other: list[Array], pool: Pool, rates: Rates) -> float:
    """Phase again each sample on which the guesses differ, in place. Returns the share of dosages that change."""
    changed = 0.0
    for sample, before in enumerate(guess):
        if not cohort.alike(sample, before, other[sample]):
            guess[sample] = _best(cohort, sample, cohort.posterior(sample, pool, rates), before, other[sample])
            haplotypes = cohort.haplotypes(sample, guess[sample])
            changed += 1 - same_alleles(haplotypes, cohort.haplotypes(sample, before)).mean()
            pool.replace(sample, haplotypes)
    return changed / len(guess)
