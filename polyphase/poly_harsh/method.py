"""The default method: a beam search, a Poly-Harsh Gibbs sampler with restarts, and cuts where reads cannot decide."""

from collections import Counter
from dataclasses import replace

import numpy as np

from polyphase.model import Array, Block, PhasedBlock, heterozygous
from polyphase.model.cohort import same_alleles
from polyphase.options import Options
from polyphase.poly_harsh.confidence import calibrated, call_dosages, phase_sets, tempered
from polyphase.poly_harsh.draws import Draws, draw
from polyphase.poly_harsh.kernels.columns import unpack
from polyphase.poly_harsh.noise import estimate_noise
from polyphase.poly_harsh.posterior import Posterior
from polyphase.poly_harsh.recombinants import contradicted_links
from polyphase.poly_harsh.repeats import fit_prior
from polyphase.poly_harsh.restarts import many_strays, polish
from polyphase.poly_harsh.stretches import Components
from polyphase.poly_harsh.trust import Trust, check_calls, judge_calls

_FIXED = 10.0  # nats for leaving the dosage that the draws chose


def phase_block(
    block: Block, offsets: Array, options: Options, rng: np.random.Generator, tally: Counter[str] | None = None
) -> PhasedBlock:
    """Phase the components of a SNP graph, which lie end to end in `block` and start at `offsets`.

    `tally` counts the given calls by what they were judged to rest on.
    """
    noise, components = estimate_noise(block), Components(offsets)
    reads, trust = noise.alone(block), judge_calls(noise.calls, options)
    posterior, columns, draws, strays = _solve(reads, block, components, trust, rng)
    haplotypes, alternatives = unpack(columns, block.ploidy), posterior.alternatives(columns)
    if trust.at_last:  # judge the calls again: the noise estimate saw only a few sites
        revised = judge_calls(
            check_calls(block, haplotypes, alternatives, trust.at_last * posterior.layout.call_weight), options
        )
        if list(map(bool, revised)) != list(map(bool, trust)):
            trust, (posterior, columns, draws, strays) = revised, _solve(reads, block, components, revised, rng)
            haplotypes, alternatives = unpack(columns, block.ploidy), posterior.alternatives(columns)
    if tally is not None:
        tally[trust.source] += len(noise.calls.echoes)
    odds = tempered(alternatives)
    if draws:
        odds = draws.odds(posterior, columns, odds)
    suspect = strays | (block.losses.size > 0)  # where there are deletions, other rearrangements misalign reads
    contradicted = contradicted_links(block.reads, haplotypes, suspect)
    odds.switch[contradicted] = np.maximum(odds.switch[contradicted], 0)
    biased = noise.scatter.doubling_odds(block.reads, haplotypes, alternatives.support, offsets)
    biased *= np.exp(-trust.at_last * posterior.layout.call_weight * same_alleles(haplotypes, block.genotypes))
    if block.doubts is not None:  # a found site that no haplotype has is dropped, and casts no doubt on its neighbours
        odds.dosage[(columns == 0) & (block.genotypes[:, 0] < 0)] = 0
    call = call_dosages(haplotypes, block.genotypes, calibrated(odds.dosage, components, biased), options)
    changed = ~same_alleles(haplotypes, block.genotypes)
    guessed = changed & (odds.dosage > 1)
    # Where a homozygous call is disputed, a false difference between like haplotypes would cut their phase set.
    disputed = changed & (block.genotypes[:, 0] >= 0) & ~heterozygous(block.genotypes)
    call.usable[guessed | disputed & (call.dosage_error > 1 - options.confidence)] = False
    sets = phase_sets(call.haplotypes, odds.switch, odds.flip, call.doubt, call.usable, options.confidence)
    if not options.distrust_genotypes:  # a mere guess overrules no call
        call.haplotypes[guessed] = block.genotypes[guessed]
    return PhasedBlock(call.haplotypes, *sets, call.dosage_error)


def _solve(
    reads: Posterior, block: Block, components: Components, trust: Trust, rng: np.random.Generator
) -> tuple[Posterior, Array, Draws | None, Array]:
    """The final posterior, the columns to report, the draws, and where strays remain."""
    reads = reads.weighing_calls(trust.weights(block.call_error, len(block)))
    searched, ploidy = reads.assuming(call_cost=trust.in_search), reads.model.ploidy
    columns = searched.search()
    if not trust.in_search:  # calls that are trusted leave the prior nothing to add
        searched = replace(searched, prior=fit_prior(columns, components.first, ploidy))
    doubts = polish(searched, columns, components)
    posterior = searched.assuming(call_cost=trust.at_last)
    if posterior.model != searched.model:
        doubts = posterior.climb(columns)[1]
    if draws := draw(posterior, columns, doubts, components, rng):
        dosages, sampled = columns.copy(), np.zeros(len(columns), bool)
        sampled[draws.sites[draws.free]] = True
        dosages[sampled] = draws.dosages(columns, reads.layout.called, ploidy)
        chosen = replace(posterior, layout=posterior.layout._replace(called=dosages))
        if not same_alleles(unpack(dosages, ploidy), unpack(columns, ploidy)).all():
            chosen.weighing_calls(np.ones(len(columns), np.float32)).assuming(call_cost=_FIXED).climb(columns)
    return posterior, columns, draws, many_strays(doubts)
