"""Each parent's preference in pairing, from how its gametes' meioses can have paired the homologues.

A pairing's share of the bivalent meioses is proportional to the product of its pairs' *affinities*. That covers strict
subgenomes, a partial preference, and mixtures such as AAAABB, with few unknowns.
"""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc

from polyphase.linkage import tuning
from polyphase.linkage.contract import Pairing
from polyphase.linkage.kernels.layout import Meiosis
from polyphase.linkage.meiosis import paired, pairings, tables
from polyphase.linkage.trace import Trace
from polyphase.model.ragged import Array

ROUNDS = 60  # of expectation-maximisation


def estimate_pairing(trace: Trace) -> tuple[list[Pairing], Meiosis]:
    """Each parent's pairing, and the model of meiosis that follows it."""
    cross = trace.cross
    processes = [paired(ploidy) for ploidy in cross.ploidies]
    states = trace.smooth(tables(processes)).states
    used = np.repeat(cross.mating.batch_samples >= 0, np.diff(cross.mating.batch_chains), axis=0)
    found = []
    for parent, process in enumerate(processes):
        chain, side = np.nonzero(cross.mating.chain_parents == parent)
        posterior = states[chain, side, : len(process.prior)].swapaxes(1, 2)[used[chain]]
        member = process.pairing[:, None] == np.arange(process.pairing.max() + 1)
        pairing, shares = fit_pairing(process.ploidy, posterior @ member / (process.prior @ member))
        processes[parent] = process.with_pairings(shares)
        found.append(pairing)
    return found, tables(processes)


def fit_pairing(ploidy: int, likelihood: Array) -> tuple[Pairing, Array]:
    """From each gamete's likelihood of a multivalent and of each of `pairings`. Also returns the shares to use."""
    options = pairings(ploidy)
    if ploidy == 2:
        return Pairing(options[0], np.ones(1), 0.0, False), np.ones(1)
    holds = np.zeros((len(options), ploidy, ploidy))
    holds[np.arange(len(options))[:, None], options[..., 0], options[..., 1]] = 1
    pairs = holds[:, *np.triu_indices(ploidy, 1)]
    random, free = _shares(likelihood, pairs[:, :0]), _shares(likelihood, pairs)
    evidence = max(float(np.log(likelihood @ free).sum() - np.log(likelihood @ random).sum()), 0.0)
    preferential = bool(chdtrc(ploidy * (ploidy - 3) // 2, 2 * evidence) < tuning.PREFERENCE_LEVEL)
    partners, best = np.tensordot(free[1:] / free[1:].sum(), holds, 1), options[free[1:].argmax()]
    return Pairing(best, partners[best[:, 0], best[:, 1]], evidence, preferential), free if preferential else random


def _shares(likelihood: Array, pairs: Array) -> Array:
    """The likeliest shares of multivalents and of each pairing, given (pairings, pairs) which affinities they hold."""
    even = np.full(len(pairs), 1 / len(pairs))
    multivalents, bivalents, size = tuning.MULTIVALENTS, even, max(pairs[0].sum(), 1)
    for _ in range(ROUNDS):
        shares = np.append(multivalents, (1 - multivalents) * bivalents)
        seen = shares * (likelihood / (likelihood @ shares)[:, None]).sum(axis=0)
        multivalents = (seen[0] + tuning.MULTIVALENT_PRIOR * tuning.MULTIVALENTS) / (
            seen.sum() + tuning.MULTIVALENT_PRIOR
        )
        wanted = (seen[1:] + tuning.PARTNER_PRIOR * even) @ pairs / (seen[1:].sum() + tuning.PARTNER_PRIOR)
        bivalents = bivalents * np.exp(pairs @ np.log(wanted / (bivalents @ pairs)) / size)  # iterative scaling
        bivalents /= bivalents.sum()
    return np.append(multivalents, (1 - multivalents) * bivalents)
