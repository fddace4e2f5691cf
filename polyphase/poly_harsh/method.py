"""The default method: a beam search, a Poly-Harsh Gibbs sampler with restarts, and cuts where reads cannot decide."""

import numpy as np

from polyphase.model import MISSING, Array, Block, PhasedBlock
from polyphase.model.settling import same_dosage
from polyphase.options import Options
from polyphase.poly_harsh.confidence import call_dosages, phase_sets
from polyphase.poly_harsh.kernels.alternatives import READS, Rivals
from polyphase.poly_harsh.kernels.columns import pack, unpack
from polyphase.poly_harsh.noise import estimate_noise
from polyphase.poly_harsh.posterior import Posterior
from polyphase.poly_harsh.restarts import polish
from polyphase.poly_harsh.trust import call_costs, call_factors

_PARTING = 3.5
_LEAST_SUPPORT = 0.1  # reads


def phase_block(block: Block, options: Options, rng: np.random.Generator) -> PhasedBlock:
    """Phase a block, or many end to end: nothing links those, so they are cut apart."""
    noise = estimate_noise(block)
    posterior = noise.alone(block)
    costs = call_costs(noise.call_factors, options)
    haplotypes, rivals = _solve(posterior, *costs, options, rng)
    if not options.distrust_genotypes:  # the trial saw few sites, and wrong calls come in runs
        revised = call_costs(call_factors(haplotypes, block.genotypes, rivals, costs[1]), options)
        if bool(revised[0]) != bool(costs[0]):
            haplotypes, rivals = _solve(posterior, *revised, options, rng)
    known = rivals.support >= _LEAST_SUPPORT
    if options.distrust_genotypes and _leave_to_call(haplotypes, known, block.genotypes):
        rivals = posterior.rivals(pack(haplotypes))
    call = call_dosages(haplotypes, block.genotypes, rivals, known, options, _unseen(rivals, block.ploidy))
    twist, swap = (gains[:, :, READS].copy() for gains in (rivals.twist, rivals.swap))
    sets = phase_sets(call.haplotypes, twist, swap, call.doubt, call.usable, options.confidence)
    return PhasedBlock(call.haplotypes, *sets, call.dosage_error)


def _unseen(rivals: Rivals, ploidy: int) -> Array:
    """The odds that a haplotype has no read here and that its row has been given to another, as one in twenty is."""
    return 0.05 * ploidy * (1 - 1 / ploidy) ** rivals.support.sum(axis=1)


def _leave_to_call(haplotypes: Array, known: Array, genotypes: Array) -> bool:
    """Give rows without reads what the others leave of the call, where it can stand. Returns whether any changed."""
    sites = np.flatnonzero(~known.all(axis=1) & (genotypes[:, 0] >= 0) & ~same_dosage(haplotypes, genotypes))
    alleles, seen, left = haplotypes[sites], known[sites], np.sort(genotypes[sites], axis=1)
    stands, each = np.ones(len(sites), bool), np.arange(len(sites))
    for row in range(haplotypes.shape[1]):
        match = left == alleles[:, row, None]
        stands &= match.any(axis=1) | ~seen[:, row]
        left[each[seen[:, row]], match.argmax(axis=1)[seen[:, row]]] = MISSING
    alleles[~seen & stands[:, None]] = left[(left >= 0) & stands[:, None]]
    haplotypes[sites] = alleles
    return bool(stands.any())


def _solve(
    posterior: Posterior, in_search: float, at_last: float, options: Options, rng: np.random.Generator
) -> tuple[Array, Rivals]:
    """The best haplotypes and their rivals, with the calls given these weights."""
    searched = posterior.assuming(call_cost=in_search)
    columns = searched.search()
    changed = polish(searched, columns, rng)
    if changed or not in_search:
        posterior.assuming(call_cost=at_last, parting=0.0 if in_search else _PARTING).climb(columns)
    # A distrusted call was made from these reads, so it is no second witness.
    final = posterior.assuming(call_cost=0.0 if options.distrust_genotypes else at_last)
    return unpack(columns, posterior.model.ploidy), final.rivals(columns)
