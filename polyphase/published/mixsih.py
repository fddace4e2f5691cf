"""MixSIH (Matsumoto and Kiryu 2013): a mixture of two haplotypes, cut into segments of high minimum connectivity."""

from functools import partial

import numpy as np

from polyphase.model import Array, Block, PhasedBlock, ReadMatrix, offsets_of
from polyphase.options import Options
from polyphase.published.biallelic import by_component, diploid_answer, phase_diploid, require_diploid
from polyphase.published.kernels.mixsih import PRIOR, Mixture, connectivity, converge, try_switches
from polyphase.published.tuning import LOW_CONNECTIVITY
from polyphase.settings import settings_of

CHIMERITY_ERROR = 0.028  # the paper's alpha_0
_ROUNDS = 200


def phase_block(block: Block, options: Options, rng: np.random.Generator) -> PhasedBlock:
    """The answer's link error is 1 / (1 + exp(connectivity))."""
    require_diploid(block, "mixsih")
    return phase_diploid(block, options, partial(_phase, settings=settings_of("mixsih", options.settings), rng=rng))


def _phase(reads: ReadMatrix, sites: int, settings: dict[str, float], rng: np.random.Generator) -> PhasedBlock:
    solve = partial(_solve, error=settings["error"], rng=rng)
    if np.isfinite(settings["chimerity"]):
        draft = by_component(reads, sites, partial(solve, threshold=-np.inf)).haplotypes[:, 0]
        scores = chimerities(reads.sizes, reads.allele == draft[reads.site])
        reads = reads.take(np.flatnonzero(scores <= settings["chimerity"]))
    return by_component(reads, sites, partial(solve, threshold=settings["connectivity"]))


def _solve(reads: ReadMatrix, sites: int, error: float, threshold: float, rng: np.random.Generator) -> PhasedBlock:
    model = fit(reads, sites, error, rng)
    links = connectivity(model)
    # A segment's minimum connectivity reaches the threshold exactly if no link inside it falls short.
    answer = diploid_answer(model.counts.argmax(axis=1), links < threshold if threshold else np.zeros(sites, bool))
    answer.link_error[1:] = np.exp(-np.logaddexp(0, links[1:]))
    return answer


def fit(reads: ReadMatrix, sites: int, error: float, rng: np.random.Generator) -> Mixture:
    """Variational EM from a random start, switched at its weakest links until no switch raises the likelihood."""
    first_read = np.searchsorted(np.maximum.accumulate(reads.site[reads.offsets[1:] - 1]), np.arange(sites))
    counts, tables = PRIOR + rng.random((sites, 2)), np.empty((2, sites, 2))
    model = Mixture(reads.offsets, reads.site, reads.allele, first_read, error, counts, *tables)
    stale = np.ones(sites, bool)
    for _ in range(_ROUNDS):
        converge(model, 0, sites)
        links = connectivity(model)
        if not try_switches(model, np.argsort(links, kind="stable")[: np.sum(links < LOW_CONNECTIVITY)], stale):
            break
    return model


def chimerities(sizes: Array, matches: Array) -> Array:
    """For each read, the log likelihood gained by making it change haplotype once, at the best place.

    `matches` says which observations agree with the first haplotype. A read of one observation scores 0.
    """
    offsets, running = offsets_of(sizes), offsets_of(np.where(matches, 1, -1))
    total, left = np.diff(running[offsets]), running[1:] - np.repeat(running[offsets[:-1]], sizes)
    broken = abs(2 * left - np.repeat(total, sizes))
    broken[offsets[1:][sizes > 1] - 1] = 0  # a break needs a site on each side
    return (np.maximum.reduceat(broken, offsets[:-1]) - abs(total)) / 2 * np.log(1 / CHIMERITY_ERROR - 1)
