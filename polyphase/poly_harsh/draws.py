"""The Gibbs sampler's draws in the doubtful stretches, which decide the dosages there and every confidence."""

from dataclasses import dataclass, replace

import numpy as np

from polyphase.model import Array, spans
from polyphase.model.cohort import same_alleles
from polyphase.poly_harsh import tuning
from polyphase.poly_harsh.confidence import Odds, dosage_odds
from polyphase.poly_harsh.kernels import gibbs
from polyphase.poly_harsh.kernels.alternatives import READS
from polyphase.poly_harsh.kernels.columns import pack, unpack
from polyphase.poly_harsh.kernels.draws import FLIP, GREEDY, SWITCH, draw_doublings, order_chances
from polyphase.poly_harsh.posterior import Posterior
from polyphase.poly_harsh.stretches import Components


@dataclass(frozen=True)
class Draws:
    """States of some stretches, end to end. Each has flanks, which stay as they are but tell the reads' origins."""

    sites: Array  # int64 (sites): their numbers in the whole block
    part: Array  # int64 (sites): the stretch of each
    free: Array  # bool (sites): False in the flanks
    states: Array  # int64 (draws, sites)

    def dosages(self, best: Array, called: Array, ploidy: int) -> Array:
        """int64 (free sites): a column of the dosage drawn most often. Near ties go to `best`, then to `called`."""
        drawn = np.array([_dosage(state[self.free], ploidy) for state in self.states])
        votes = np.array([(drawn == state).sum(axis=0) for state in drawn], float)
        for columns, nats in (best, tuning.FOR_BEST), (called, tuning.TIE_BREAK):
            votes[drawn == _dosage(columns[self.sites[self.free]], ploidy)] *= np.exp(nats)
        return np.take_along_axis(drawn, votes.argmax(axis=0)[None], axis=0)[0]

    def odds(self, posterior: Posterior, columns: Array, elsewhere: Odds) -> Odds:
        """The odds that the reported columns are wrong, as the mean chance of that given the rest of each draw.

        That is far less noisy than counting the draws that differ, and can tell chances much smaller than one draw's.
        """
        posterior, ploidy = replace(posterior.excerpt(self.sites), free=self.free), posterior.model.ploidy
        reported, states = unpack(columns[self.sites], ploidy), self.states[:: -tuning.WEIGH_EVERY]
        wrong, orders = np.zeros(len(self.sites)), []
        for state in states:
            alternatives, drawn = posterior.alternatives(state, columns[self.sites]), unpack(state, ploidy)
            same = same_alleles(drawn, reported)
            others = dosage_odds(alternatives)
            wrong += (others - alternatives.call + ~same) / (1 + others) / len(states)
            switch, flip = (both[:, :, READS].copy() for both in (alternatives.switch, alternatives.flip))
            orders.append(order_chances(reported, drawn, same, self.part, switch, flip)[self.free])
        sites, odds, counted = self.sites[self.free], Odds(*map(np.copy, elsewhere)), np.isfinite(orders).sum(axis=0)
        chance = np.clip(np.nansum(orders, axis=0) / np.maximum(counted, 1), 1e-12, 1 - 1e-6)
        for move, gains in (SWITCH, odds.switch), (FLIP, odds.flip):
            gains[sites] = np.where(counted[:, :, move], np.log(chance / (1 - chance))[:, :, move], gains[sites])
        odds.dosage[sites] = (wrong / np.maximum(1 - wrong, 1e-6))[self.free]
        return odds


def draw(
    posterior: Posterior, columns: Array, doubts: Array, components: Components, rng: np.random.Generator
) -> Draws | None:
    """Run chains from the best state in each stretch of a component where a sweep found `doubts`, if there is one.

    A chain that doubles another haplotype can stay there for a hundred sweeps, so that all its draws are as good as
    one. That must neither overturn the best state nor pass for certainty, so the sweeps are shared among short chains.
    The best state may be improved in place.
    """
    doubled = doubts[gibbs.COPY_ODDS] > tuning.SAMPLE_COPY_ODDS
    doubtful = (doubts[gibbs.DOSAGE_ODDS] > tuning.SAMPLE_ODDS) | doubled
    if not doubtful.any() or not tuning.DRAWS:
        return None
    # A doubling changes as far as its reads reach, which in a gene or an amplicon is from end to end.
    short = components.end - components.first <= 4 * posterior.half_read()
    doubtful |= short & (np.bincount(components.first, doubled) > 0)[components.first]
    cores = components.stretches(doubtful, tuning.MARGIN)
    in_core = np.zeros(len(columns), bool)
    in_core[spans(cores[:, 0], cores[:, 1] - cores[:, 0])] = True
    starts, ends = components.stretches(in_core, posterior.half_read()).T
    sites, part = spans(starts, ends - starts), np.repeat(np.arange(len(starts)), ends - starts)
    chain, cores = replace(posterior.excerpt(sites), free=in_core[sites]), np.searchsorted(sites, cores)
    _climb_doublings(posterior, columns, chain, sites, cores)
    states = [state for _ in range(tuning.CHAINS) for state in _chain(chain, columns[sites], cores, rng)]
    return Draws(sites, part, in_core[sites], np.array(states))


def _climb_doublings(posterior: Posterior, columns: Array, chain: Posterior, sites: Array, runs: Array) -> None:
    """Give each run of the best state its best doublings, in place. Near copies hide those from the restarts."""
    for _ in range(tuning.PASSES if chain.model.ploidy > 2 and not chain.model.call_cost else 0):
        state, changed = columns[sites], np.zeros(len(columns), bool)
        draw_doublings(chain.layout, chain.model, chain.prior, state, runs, GREEDY)
        changed[sites] = _dosage(state, chain.model.ploidy) != _dosage(columns[sites], chain.model.ploidy)
        columns[sites] = state
        if not changed.any():
            break
        changed[sites] = chain.free
        replace(posterior, free=changed).climb(columns)


def _chain(posterior: Posterior, state: Array, cores: Array, rng: np.random.Generator) -> list[Array]:
    """The states after each sweep but the first."""
    states, model = [], posterior.model
    for _ in range(1 + tuning.DRAWS // tuning.CHAINS):
        if model.ploidy > 2 and not model.call_cost:
            draw_doublings(posterior.layout, model, posterior.prior, state, _runs(cores, rng), int(rng.integers(2**62)))
        posterior.sample(state, rng)
        states.append(state.copy())
    return states[1:]


def _runs(cores: Array, rng: np.random.Generator) -> Array:
    """(runs, 2): the stretches, cut at random into runs whose typical length is itself random."""
    sizes = cores[:, 1] - cores[:, 0]
    sites, (shortest, longest) = spans(cores[:, 0], sizes), tuning.RUN_SITES
    length = shortest * (longest / shortest) ** rng.random(len(cores))
    length[rng.random(len(cores)) < 1 / 3] = np.inf  # where reads span a stretch, only all of it can change
    opens = rng.random(len(sites)) * np.repeat(length, sizes) < 1
    opens[sizes.cumsum() - sizes] = True
    return np.column_stack([sites[opens], sites[np.roll(opens, -1)] + 1])


def _dosage(columns: Array, ploidy: int) -> Array:
    """Each column with its alleles in rising order."""
    return pack(np.sort(unpack(columns, ploidy)))
