"""Dosage and phase of a whole cohort at once, with the reads at hand."""

from collections.abc import Sequence

import numpy as np

from polyphase.cohort import tuning
from polyphase.cohort.concatenate import panel_haplotypes, stitch_blocks
from polyphase.cohort.draws import Averaged
from polyphase.cohort.joins import join_sets
from polyphase.cohort.members import Cohort
from polyphase.cohort.mosaic import infer
from polyphase.model import Array, Block, Evidence, LocusFlag, Pedigree, PhasedBlock, Phasing, Sites, random_stream
from polyphase.model.settling import same_dosage, settle
from polyphase.model.sites import MISSING
from polyphase.options import DEFAULT_METHOD, Options
from polyphase.poly_harsh.confidence import call_dosages, cautious_odds
from polyphase.poly_harsh.kernels.columns import unpack
from polyphase.poly_harsh.noise import estimate_noise
from polyphase.poly_harsh.trust import call_costs
from polyphase.read_counts.paralogues.search import set_aside
from polyphase.read_counts.weights import read_weights
from polyphase.sample import phase_sample
from polyphase.snp_graph.kernels.graph import site_depths


def phase_cohort(
    sites: Sites,
    cohort: Sequence[Evidence],
    options: Options,
    pedigree: Pedigree | None = None,
    panel: Sequence[Phasing] = (),
    panel_flags: Sequence[LocusFlag] = (),
) -> tuple[list[Phasing], list[LocusFlag]]:
    """Each sample's calls in a window, and the loci at which paralogous reads were set aside."""
    if len(sites) == 0 or (len(cohort) < 2 and not panel):
        return [phase_sample(sites, evidence, options) for evidence in cohort], []
    known = panel_haplotypes(sites, panel)
    cohort, flags = set_aside(sites, cohort, not options.distrust_genotypes, known, panel_flags)
    if options.method not in (None, DEFAULT_METHOD):
        alone = [phase_sample(sites, evidence, options) for evidence in cohort]
        return stitch_blocks(sites, alone, Options(confidence=options.confidence, seed=options.seed), panel), flags
    blocks = [Block(np.arange(len(sites)), sites.allele_counts, sample.genotypes, sample.reads) for sample in cohort]
    noises = [estimate_noise(block) for block in blocks]
    in_search, at_last = call_costs(np.concatenate([noise.call_factors for noise in noises]), options)
    weights = [np.ones(len(sample.reads), np.float32) for sample in cohort]
    if options.distrust_genotypes:
        weights = read_weights(sites, cohort, float(np.median([noise.mean_error for noise in noises])))
    together = Cohort(
        [noise.in_cohort(block, in_search, each) for noise, block, each in zip(noises, blocks, weights, strict=True)],
        [site_depths(sample.reads.site, len(sites)) > 0 for sample in cohort],
        _kin([sample.sample for sample in cohort], pedigree),
        known,
        sites.position,
    )
    states = infer(together, random_stream(options.seed, (sites.contig, sites.position[0])))
    unseen = _unseen(len(sites), weights, flags)
    return [
        _report(posterior.assuming(call_cost=at_last), columns, sample, sites, unseen, options)
        for (posterior, columns), sample in zip(states, cohort, strict=True)
    ], flags


def _kin(samples: Sequence[str], pedigree: Pedigree | None) -> list[list[int]]:
    """Each sample's parents, then its offspring."""
    number = {sample: i for i, sample in enumerate(samples)}
    stated = pedigree.parents if pedigree else {}
    parents = [sorted({number[name] for name in stated.get(sample, ()) if name in number}) for sample in samples]
    kin = [list(pair) for pair in parents]
    for child, pair in enumerate(parents):
        for parent in pair:
            kin[parent].append(child)
    return kin


def _unseen(sites: int, weights: Sequence[Array], flags: Sequence[LocusFlag]) -> Array:
    """Odds of a wrong dosage that no alternative covers: a wrong estimate of bias, or the wrong reads set aside."""
    odds = np.full(sites, tuning.IF_BIASED * any((each != 1).any() for each in weights))
    for flag in flags:
        odds[flag.first_site : flag.last_site + 1] = tuning.IF_FLAGGED
    return odds


def _report(
    posterior: Averaged, columns: Array, sample: Evidence, sites: Sites, unseen: Array, options: Options
) -> Phasing:
    posterior.climb(columns)
    alternatives, haplotypes = posterior.alternatives(columns), unpack(columns, sample.ploidy)
    covered = site_depths(sample.reads.site, len(sites)) > 0
    known = covered | (alternatives.dosage < tuning.IMPUTE_BELOW) & covered.any()
    if options.distrust_genotypes:
        haplotypes[~known & ~same_dosage(haplotypes, sample.genotypes)] = MISSING
    odds = posterior.drawn_odds(columns) + tuning.COPY_SHARE * np.minimum(posterior.copy_odds(columns), 1)
    depth = len(sample.reads.site) / max(covered.sum(), 1) / sample.ploidy
    odds = cautious_odds(odds) + unseen + tuning.IF_UNREAD * np.exp(-tuning.PER_READ * depth)
    call = call_dosages(haplotypes, sample.genotypes, odds, options)
    joined, by_reads = join_sets(call, alternatives, covered, sites.position, options.confidence)
    unheard = ~covered & (call.haplotypes[:, 0] < 0)  # with no read against it, the VCF's call stays
    call.haplotypes[unheard], call.dosage_error[unheard] = sample.genotypes[unheard], np.nan
    answer = PhasedBlock(call.haplotypes, *joined, call.dosage_error)
    return settle(answer, sample.genotypes, covered, not options.distrust_genotypes, by_reads)
