"""The default method: a beam search, a Poly-Harsh Gibbs sampler with restarts, and cuts where reads cannot decide."""

import numpy as np

from polyphase.model import MISSING, Array, Block, PhasedBlock
from polyphase.model.settling import same_dosage
from polyphase.options import Options
from polyphase.poly_harsh import tuning
from polyphase.poly_harsh.confidence import call_dosages, phase_sets
from polyphase.poly_harsh.kernels.alternatives import READS, Alternatives
from polyphase.poly_harsh.kernels.columns import pack, unpack
from polyphase.poly_harsh.noise import estimate_noise
from polyphase.poly_harsh.posterior import Posterior
from polyphase.poly_harsh.restarts import polish
from polyphase.poly_harsh.trust import call_costs, call_factors

_LEAST_SUPPORT = 0.1  # expected reads below which a haplotype counts as unread at a site


def phase_block(block: Block, options: Options, rng: np.random.Generator) -> PhasedBlock:
    """Phase one block, or many laid end to end. No read links those, so they come out as separate phase sets."""
    noise = estimate_noise(block)
    posterior = noise.alone(block)
    costs = call_costs(noise.call_factors, options)
    haplotypes, alternatives = _solve(posterior, *costs, options, rng)
    if not options.distrust_genotypes:  # judge the calls again: the noise estimate saw only a few sites
        revised = call_costs(call_factors(haplotypes, block.genotypes, alternatives, costs[1]), options)
        if bool(revised[0]) != bool(costs[0]):
            haplotypes, alternatives = _solve(posterior, *revised, options, rng)
    known = alternatives.support >= _LEAST_SUPPORT
    if options.distrust_genotypes and _leave_to_call(haplotypes, known, block.genotypes):
        alternatives = posterior.alternatives(pack(haplotypes))
    call = call_dosages(haplotypes, block.genotypes, alternatives, known, options, _unseen(alternatives, block.ploidy))
    switch, flip = (gains[:, :, READS].copy() for gains in (alternatives.switch, alternatives.flip))
    sets = phase_sets(call.haplotypes, switch, flip, call.doubt, call.usable, options.confidence)
    return PhasedBlock(call.haplotypes, *sets, call.dosage_error)


def _unseen(alternatives: Alternatives, ploidy: int) -> Array:
    """Odds of a wrong dosage because a true haplotype has no read here, which misleads one time in twenty."""
    return 0.05 * ploidy * (1 - 1 / ploidy) ** alternatives.support.sum(axis=1)


def _leave_to_call(haplotypes: Array, known: Array, genotypes: Array) -> bool:
    """Where the read haplotypes fit the called dosage, give its other alleles to the unread ones. True if any did."""
    sites = np.flatnonzero(~known.all(axis=1) & (genotypes[:, 0] >= 0) & ~same_dosage(haplotypes, genotypes))
    alleles, seen, left = haplotypes[sites], known[sites], np.sort(genotypes[sites], axis=1)
    stands, each = np.ones(len(sites), bool), np.arange(len(sites))
    for hap in range(haplotypes.shape[1]):
        match = left == alleles[:, hap, None]
        stands &= match.any(axis=1) | ~seen[:, hap]
        left[each[seen[:, hap]], match.argmax(axis=1)[seen[:, hap]]] = MISSING
    alleles[~seen & stands[:, None]] = left[(left >= 0) & stands[:, None]]
    haplotypes[sites] = alleles
    return bool(stands.any())


def _solve(
    posterior: Posterior, in_search: float, at_last: float, options: Options, rng: np.random.Generator
) -> tuple[Array, Alternatives]:
    """The best haplotypes and their alternatives. The two costs are those of `call_costs`."""
    searched = posterior.assuming(call_cost=in_search)
    columns = searched.search()
    changed = polish(searched, columns, rng)
    if changed or not in_search:
        penalty = 0.0 if in_search else tuning.DIVERGENCE_PENALTY
        posterior.assuming(call_cost=at_last, divergence_penalty=penalty).climb(columns)
    # A distrusted call was made from these reads, so counting it would count them twice.
    final = posterior.assuming(call_cost=0.0 if options.distrust_genotypes else at_last)
    return unpack(columns, posterior.model.ploidy), final.alternatives(columns)
