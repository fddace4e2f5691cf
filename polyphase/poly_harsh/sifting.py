"""Phase the sites that were found in the reads, many of which may be errors.

A first search draws "no variant here" at most of those. They link nothing, and would thin out the true sites that the
restarts and the prior on columns look at, so the block is then phased without them.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from polyphase.model import MISSING, Array, Block, PhasedBlock, ReadMatrix, offsets_of
from polyphase.model.reads import losses_at
from polyphase.model.settling import fill, undecided
from polyphase.options import Options
from polyphase.poly_harsh import method, tuning
from polyphase.poly_harsh.kernels.gibbs import DOSAGE_ODDS
from polyphase.poly_harsh.noise import estimate_noise
from polyphase.snp_graph.blocks import restrict


def phase_block(
    block: Block, offsets: Array, options: Options, rng: np.random.Generator, tally: Counter[str] | None = None
) -> PhasedBlock:
    """As `method.phase_block`."""
    if block.doubts is None:
        return method.phase_block(block, offsets, options, rng, tally)
    first, log_odds, unlikely = offsets_of(block.allele_counts), block.doubts.log_odds, block.doubts.log_odds > 0
    block = replace(block, noisiness=_noisiness(block.reads, first, unlikely))
    kept = np.add.reduceat(unlikely, first[:-1], dtype=int) < block.allele_counts - 1
    if 0 < kept.mean() < 0.9:  # otherwise too few would go to pay for a search
        posterior = estimate_noise(_narrowed(block, kept)).alone(block)
        columns = posterior.search(particles=4, margin=8.0)
        kept |= (posterior.climb(columns)[1][DOSAGE_ODDS] > tuning.SAMPLE_ODDS) | (columns != 0)
    else:
        kept[:] = True
    answer, offsets = undecided(0 * block.genotypes), np.unique(offsets_of(kept)[offsets])
    fill(answer, np.flatnonzero(kept), method.phase_block(_narrowed(block, kept), offsets, options, rng, tally))
    carried = log_odds[first[:-1, None] + answer.haplotypes] > -tuning.LISTED_ODDS
    guessed = carried.any(axis=1) & (answer.dosage_error > tuning.WITHHELD)
    answer.haplotypes[guessed], answer.phase_set[guessed], answer.dosage_error[guessed] = MISSING, MISSING, np.nan
    return answer


def _narrowed(block: Block, kept: Array) -> Block:
    assert block.doubts is not None and block.noisiness is not None
    numbered = restrict(replace(block.reads, group=np.arange(len(block.reads))), np.flatnonzero(kept), len(block))
    reads, doubts = numbered.group, block.doubts.take(np.repeat(kept, block.allele_counts))
    by_site = block.sites[kept], block.allele_counts[kept], block.genotypes[kept]
    matrix = replace(numbered, group=block.reads.group[reads])
    errors = None if block.call_error is None else block.call_error[kept]
    return Block(*by_site, matrix, losses_at(block.losses, kept), errors, doubts, block.noisiness[reads])


def _noisiness(reads: ReadMatrix, first_allele: Array, unlikely: Array) -> Array:
    """float32 (reads): how much more often than others each shows the `unlikely` alleles.

    Some long reads are far noisier than others, and their shared errors would pass for a haplotype.
    """
    alleles = first_allele[reads.site] + reads.allele
    shown = unlikely[alleles]
    usual = np.bincount(reads.site, shown) / np.maximum(np.bincount(reads.site), 1)
    seen, expected = (np.add.reduceat(own, reads.offsets[:-1], dtype=np.float32) for own in (shown, usual[reads.site]))
    return (seen + tuning.PRIOR_SLIPS) / (expected + tuning.PRIOR_SLIPS)
