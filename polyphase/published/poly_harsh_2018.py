"""Poly-Harsh as published (He et al. 2018): Gibbs sampling from random starts, keeping the lowest MEC."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from polyphase.model import MISSING, Array, Block, PhasedBlock, ReadMatrix, heterozygous
from polyphase.model.settling import undecided
from polyphase.options import Options
from polyphase.published.biallelic import call_genotypes, linking_reads
from polyphase.published.kernels.poly_harsh_2018 import draw_columns, draw_origins
from polyphase.settings import settings_of
from polyphase.snp_graph.blocks import components


def phase_block(block: Block, options: Options, rng: np.random.Generator) -> PhasedBlock:
    """Distrusted genotypes give the paper's mode without dosage, at the sites whose reads look heterozygous.

    The sampler tells a site's lowest allele from all the rest, so a call of three or more alleles stays unphased.
    """
    settings = settings_of("poly-harsh-2018", options.settings)
    answer = undecided(np.sort(call_genotypes(block)[0] if options.distrust_genotypes else block.genotypes))
    genotypes, varies = answer.haplotypes.copy(), heterozygous(answer.haplotypes)
    low, high, reads = genotypes[:, :1], genotypes[:, -1:], block.reads
    reads = replace(reads, allele=(reads.allele != low[reads.site, 0]).astype(np.int8))
    reads = linking_reads(reads, varies[reads.site])
    dosage = np.where(varies, MISSING if options.distrust_genotypes else (genotypes != low).sum(axis=1), 0)
    chains = (sample(reads, dosage, block.ploidy, settings["error"], rng) for _ in range(int(settings["restarts"])))
    best = _lowest_mec(state for chain in chains for state in islice(chain, int(settings["iterations"]) + 1))
    label = components(reads, len(block))
    placed = varies & ((genotypes == low) | (genotypes == high)).all(axis=1)
    answer.haplotypes[placed], answer.phase_set[placed] = np.where(best, high, low)[placed], label[placed]
    return answer


def sample(
    reads: ReadMatrix, dosage: Array, ploidy: int, error: float, rng: np.random.Generator
) -> Iterator[tuple[int, Array]]:
    """One endless chain, from a random start: each state's MEC and haplotypes. A dosage of MISSING is left free."""
    sites, odds = len(dosage), np.log((1 - error) / error)
    carried, depth = np.zeros((sites, ploidy), np.int64), np.bincount(reads.site, minlength=sites)
    haplotypes = draw_columns(carried, depth, dosage, 0.0, rng.random((sites, ploidy + 1)))
    while True:
        carried[:] = 0
        mec = draw_origins(reads.offsets, reads.site, reads.allele, haplotypes, odds, rng.random(len(reads)), carried)
        yield mec, haplotypes
        haplotypes = draw_columns(carried, depth, dosage, odds, rng.random((sites, ploidy + 1)))


def _lowest_mec(states: Iterator[tuple[int, Array]]) -> Array:
    best = next(states)
    while best[0] and (state := next(states, None)):
        best = state if state[0] < best[0] else best
    return best[1]
