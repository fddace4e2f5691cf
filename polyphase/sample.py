"""Phase one sample in one window, from its own reads."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from polyphase.errors import PolyphaseError
from polyphase.model import Array, Block, Evidence, PhasedBlock, Phasing, Sites, heterozygous, random_stream, spans
from polyphase.model.reads import losses_at
from polyphase.model.settling import fill, settle, undecided
from polyphase.options import DEFAULT_METHOD, METHODS, Options
from polyphase.poly_harsh import sifting as poly_harsh
from polyphase.published.registry import method_named
from polyphase.snp_graph.blocks import line_up, split
from polyphase.snp_graph.kernels.graph import allele_depths, site_depths

Answers = Iterator[tuple[Block, PhasedBlock]]


def phase_sample(sites: Sites, evidence: Evidence, options: Options, *, tally: Counter[str] | None = None) -> Phasing:
    """Split the sample's SNP graph into blocks, and phase each with the chosen method.

    `tally` counts the given calls by what they were judged to rest on.
    """
    name = options.method or DEFAULT_METHOD
    if name not in METHODS:
        raise PolyphaseError(f"--method {name} joins blocks and reads no reads; choose from {', '.join(METHODS)}")
    phase_blocks = partial(_default, tally=tally) if name == DEFAULT_METHOD else _published
    depths = site_depths(evidence.reads.site, len(sites))
    covered, in_question = depths > 0, heterozygous(evidence.genotypes) | options.distrust_genotypes
    answer = undecided(evidence.genotypes)
    for block, phased in phase_blocks(sites, evidence, depths, covered & in_question, options):
        fill(answer, block.sites, phased)
    return settle(answer, evidence.genotypes, covered, keep_genotypes=not options.changes_genotypes)


def _default(
    sites: Sites, evidence: Evidence, depths: Array, wanted: Array, options: Options, tally: Counter[str] | None
) -> Answers:
    """The default method takes all the blocks at once: they share error rates, and thousands cost one call."""
    chosen = np.flatnonzero(wanted | _disputed(sites, evidence, depths) | _may_be_lost(evidence, depths))
    if len(chosen):
        blocks, offsets = line_up(sites.allele_counts, evidence.genotypes, evidence.reads, chosen)
        blocks = replace(
            blocks, losses=losses_at(evidence.losses, blocks.sites), call_error=evidence.call_errors[blocks.sites]
        )
        if evidence.doubts is not None:
            alleles = spans(sites.first_allele[blocks.sites], blocks.allele_counts.astype(np.int64))
            blocks = replace(blocks, doubts=evidence.doubts.take(alleles))
        yield blocks, poly_harsh.phase_block(blocks, offsets, options, _stream(sites, evidence, blocks, options), tally)


def _published(sites: Sites, evidence: Evidence, depths: Array, wanted: Array, options: Options) -> Answers:
    if wanted.any():
        for block in split(*line_up(sites.allele_counts, evidence.genotypes, evidence.reads, np.flatnonzero(wanted))):
            yield block, method_named(options.method)(block, options, _stream(sites, evidence, block, options))


def _stream(sites: Sites, evidence: Evidence, block: Block, options: Options) -> np.random.Generator:
    return random_stream(options.seed, (evidence.sample, sites.contig, sites.position[block.sites[0]]))


def _disputed(sites: Sites, evidence: Evidence, depths: Array) -> Array:
    """Calls, homozygous ones included, where enough reads show another allele to make up a haplotype."""
    first, alleles = evidence.genotypes[:, 0], int(sites.allele_counts.max(initial=1))
    counts = allele_depths(evidence.reads.site, evidence.reads.allele, len(sites), alleles)
    against = depths - counts[np.arange(len(sites)), first.clip(0)]
    return (first >= 0) & (against >= np.maximum(2, depths / (4 * evidence.ploidy)))


def _may_be_lost(evidence: Evidence, depths: Array) -> Array | bool:
    """Calls, homozygous ones included, where the depth speaks for a deleted haplotype."""
    return bool(evidence.losses.size) and (evidence.losses > 0).any(axis=1) & (depths > 0)
