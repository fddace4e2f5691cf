"""What the published methods share: they see two alleles at each heterozygous site, as 0 and 1."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from polyphase.errors import PolyphaseError
from polyphase.model import Array, Block, PhasedBlock, ReadMatrix, heterozygous
from polyphase.model.settling import fill, undecided
from polyphase.options import Options
from polyphase.published.tuning import ERROR_RANGE, OVERRULING_ODDS
from polyphase.snp_graph.blocks import line_up, split

# Phases reads of 0s and 1s over a number of sites.
Solver = Callable[[ReadMatrix, int], PhasedBlock]


def require_diploid(block: Block, method: str) -> None:
    if block.ploidy != 2:
        raise PolyphaseError(f"{method} phases diploids only, not ploidy {block.ploidy}; leave out --method")


def linking_reads(reads: ReadMatrix, kept: Array) -> ReadMatrix:
    """Only the `kept` observations, and only the reads left with two or more."""
    filtered = reads.only(kept)
    return filtered.take(np.flatnonzero(filtered.sizes > 1)).sorted()


def by_component(reads: ReadMatrix, sites: int, solve: Solver) -> PhasedBlock:
    """Solve each connected part of a diploid's sites on its own. Setting reads or alleles aside can split a block."""
    genotypes = np.tile(np.array([0, 1], np.int8), (sites, 1))
    answer = undecided(genotypes)
    for part in split(*line_up(np.full(sites, 2, np.int8), genotypes, reads, np.arange(sites))):
        if len(part) > 1:
            fill(answer, part.sites, solve(part.reads, len(part)))
        else:
            answer.phase_set[part.sites] = part.sites
    return answer


def phase_diploid(block: Block, options: Options, solve: Solver) -> PhasedBlock:
    """Run a method that knows only 0 and 1 on each site's two alleles; a read's other alleles count as gaps."""
    genotypes, dosage_error = call_genotypes(block) if options.distrust_genotypes else (block.genotypes, None)
    reads, pairs = block.reads, np.sort(genotypes)
    second = reads.allele == pairs[reads.site, 1]
    kept = heterozygous(pairs)[reads.site] & (second | (reads.allele == pairs[reads.site, 0]))
    solved = solve(linking_reads(replace(reads, allele=second.astype(np.int8)), kept), len(block))
    solved = replace(solved, haplotypes=np.take_along_axis(pairs, solved.haplotypes, axis=1))
    return solved if dosage_error is None else replace(solved, dosage_error=dosage_error)


def allele_depths(block: Block, weights: Array | None = None) -> Array:
    """(sites, alleles): how many reads show each allele, or the sum of their weights."""
    width = max(int(block.allele_counts.max()), 2)
    cell = block.reads.site.astype(np.int64) * width + block.reads.allele
    return np.bincount(cell, weights, len(block) * width).reshape(len(block), width)


def call_genotypes(block: Block) -> tuple[Array, Array]:
    """Each site's likeliest dosage of its two commonest alleles, from its own reads, and the chance that it is wrong.

    This stands in for a variant caller where genotypes are distrusted and the method calls none itself.
    """
    depths = allele_depths(block)
    pairs = np.argsort(-depths, axis=1, kind="stable")[:, :2]
    logs, copies = _dosage_likelihoods(block, pairs), np.arange(block.ploidy + 1)
    choices = np.sort(np.where(copies[:-1] < copies[:, None], pairs[:, 1:, None], pairs[:, :1, None]))
    called = (choices == np.sort(block.genotypes)[:, None]).all(axis=2)
    best = np.arange(len(block)), (logs + np.log(OVERRULING_ODDS) * called).argmax(axis=1)
    genotypes, wrong = choices[best], -np.expm1(logs[best] - np.logaddexp.reduce(logs, axis=1))
    covered = depths.any(axis=1)
    genotypes[~covered] = block.genotypes[~covered]
    return np.sort(genotypes).astype(np.int8), np.where(covered, wrong, np.nan).astype(np.float32)


def _dosage_likelihoods(block: Block, pairs: Array) -> Array:
    """(sites, ploidy + 1): the log likelihood of each number of copies of each pair's second allele."""
    reads, logs = block.reads, np.empty((len(block), block.ploidy + 1))
    error = (10 ** (reads.quality / -10)).clip(*ERROR_RANGE)
    major, minor = (reads.allele == pairs[reads.site, rank] for rank in range(2))
    for copies in range(block.ploidy + 1):
        shown = error + (1 - 2 * error) * copies / block.ploidy
        logs[:, copies] = np.bincount(reads.site, minor * np.log(shown) + major * np.log1p(-shown), len(block))
    return logs


def diploid_answer(haplotype: Array, cuts: Array) -> PhasedBlock:
    """A haplotype of 0s and 1s and its complement, with a new phase set at each cut."""
    answer = undecided(np.zeros((len(haplotype), 2), np.int8))
    answer.haplotypes[:, 0], answer.haplotypes[:, 1] = haplotype, 1 - haplotype
    answer.phase_set[:] = np.maximum.accumulate(np.where(cuts, np.arange(len(cuts)), 0))
    return answer
