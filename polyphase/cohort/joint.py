"""Dosage and phase of a whole cohort at once, with the reads at hand."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polyphase.cohort import tuning
from polyphase.cohort.concatenate import panel_haplotypes, stitch_blocks
from polyphase.cohort.draws import Averaged
from polyphase.cohort.end_to_end import Part, joined, parted
from polyphase.cohort.joins import join_sets
from polyphase.cohort.members import Cohort
from polyphase.cohort.mosaic import infer
from polyphase.cohort.segments import Segments
from polyphase.model import Array, Block, Evidence, LocusFlag, Pedigree, PhasedBlock, Phasing, Sites, random_stream
from polyphase.model.cohort import same_alleles
from polyphase.model.settling import settle
from polyphase.model.sites import MISSING
from polyphase.options import Options
from polyphase.poly_harsh.confidence import calibrated, call_dosages, if_paralogous
from polyphase.poly_harsh.kernels.columns import unpack
from polyphase.poly_harsh.noise import ReadNoise, estimate_noise
from polyphase.poly_harsh.stretches import Components
from polyphase.poly_harsh.trust import CallChecks, Trust, judge_calls, usual_error
from polyphase.poly_harsh.tuning import TIE_BREAK
from polyphase.read_counts.paralogues.search import set_aside
from polyphase.read_counts.tuning import FEWEST_FOR_BIAS
from polyphase.read_counts.weights import read_weights
from polyphase.sample import phase_sample
from polyphase.snp_graph.kernels.graph import site_depths


class CohortWindow(NamedTuple):
    sites: Sites
    cohort: Sequence[Evidence]
    panel: Sequence[Phasing] = ()
    panel_flags: Sequence[LocusFlag] = ()


class Phased(NamedTuple):
    calls: list[Phasing]  # each sample's
    flags: Sequence[LocusFlag]  # the loci whose paralogous reads were set aside


def phase_cohort(
    windows: Sequence[CohortWindow],
    options: Options,
    pedigree: Pedigree | None = None,
    tally: Counter[str] | None = None,
) -> list[Phased]:
    """Windows of the same samples. They are phased end to end, so that a short one costs no more than its sites.

    `tally` counts the given calls by what they were judged to rest on.
    """
    tally = Counter() if tally is None else tally
    parts = {number: _cleaned(window, options) for number, window in enumerate(windows) if _has_company(window)}
    if not options.published:
        calls = _end_to_end(list(parts.values()), options, pedigree, tally)
    else:
        calls = [_alone_then_stitched(part, windows[number].panel, options) for number, part in parts.items()]
    phased = {number: Phased(own, part.flags) for (number, part), own in zip(parts.items(), calls, strict=True)}
    return [
        phased.get(number) or Phased(_alone(window.sites, window.cohort, options), [])
        for number, window in enumerate(windows)
    ]


def _has_company(window: CohortWindow) -> bool:
    return len(window.sites) > 0 and (len(window.cohort) > 1 or len(window.panel) > 0)


def _cleaned(window: CohortWindow, options: Options) -> Part:
    known = panel_haplotypes(window.sites, window.panel)
    cohort, flags, doubt = set_aside(
        window.sites, window.cohort, not options.changes_genotypes, known, window.panel_flags
    )
    return Part(window.sites, cohort, known, flags, doubt)


def _alone(sites: Sites, cohort: Sequence[Evidence], options: Options) -> list[Phasing]:
    return [phase_sample(sites, evidence, options) for evidence in cohort]


def _alone_then_stitched(part: Part, panel: Sequence[Phasing], options: Options) -> list[Phasing]:
    plain = Options(confidence=options.confidence, seed=options.seed)
    return stitch_blocks(part.sites, _alone(part.sites, part.cohort, options), plain, panel)


def _end_to_end(
    parts: Sequence[Part], options: Options, pedigree: Pedigree | None, tally: Counter[str]
) -> list[list[Phasing]]:
    """Each part's calls, sample by sample."""
    if not parts:
        return []
    segments = Segments([len(part.sites) for part in parts])
    wholes = _phase_together(joined(parts), segments, options, pedigree, tally)
    return [list(calls) for calls in zip(*(parted(whole, segments.windows) for whole in wholes), strict=True)]


def _phase_together(
    part: Part, segments: Segments, options: Options, pedigree: Pedigree | None, tally: Counter[str]
) -> Iterator[Phasing]:
    sites, cohort, known, flags, doubt = part
    every = np.arange(len(sites)), sites.allele_counts
    blocks = [Block(*every, one.genotypes, one.reads, one.losses, doubts=one.doubts) for one in cohort]
    if flags and options.changes_genotypes:
        blocks = [_without_calls(block, flags) for block in blocks]
    noises = [estimate_noise(block, tuning.TRIAL_RUN_SITES) for block in blocks]
    checks = CallChecks.joined([noise.calls for noise in noises])
    trust = judge_calls(checks, options)
    tally[trust.source] += len(checks.echoes)
    weights = _weights(part, blocks, noises, trust, options)
    usual = usual_error([sample.call_errors for sample in cohort])
    together = Cohort(
        [
            noise.in_cohort(block, trust.in_search, each).weighing_calls(
                trust.weights(own.call_error, len(sites), usual)
            )
            for noise, block, each, own in zip(noises, blocks, weights, cohort, strict=True)
        ],
        [site_depths(sample.reads.site, len(sites)) > 0 for sample in cohort],
        _kin([sample.sample for sample in cohort], pedigree),
        known,
        sites.position,
        segments,
    )
    states = infer(together, random_stream(options.seed, (sites.contig, sites.position[0])))
    for (posterior, columns), sample, covered in zip(states, cohort, together.known, strict=True):
        yield _report(
            posterior.assuming(call_cost=trust.at_last or TIE_BREAK),
            columns,
            sample,
            covered,
            together,
            doubt,
            options,
        )


def _without_calls(block: Block, flags: Sequence[LocusFlag]) -> Block:
    """Calls that counted a paralogue's reads are no evidence of the locus's own dosages."""
    genotypes = block.genotypes.copy()
    for flag in flags:
        genotypes[flag.first_site : flag.last_site + 1] = MISSING
    return replace(block, genotypes=genotypes)


def _weights(
    part: Part, blocks: Sequence[Block], noises: Sequence[ReadNoise], trust: Trust, options: Options
) -> list[Array]:
    """A cohort can measure each allele's bias. A few samples only allow for it, and so do calls that count."""
    if not options.changes_genotypes:
        return [np.ones(len(block.reads), np.float32) for block in blocks]
    if trust.at_last or sum(len(block.reads) > 0 for block in blocks) < FEWEST_FOR_BIAS:
        return [noise.worth(block) for noise, block in zip(noises, blocks, strict=True)]
    return read_weights(part.sites, part.cohort, float(np.median([noise.mean_error for noise in noises])))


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


def _report(
    posterior: Averaged,
    columns: Array,
    sample: Evidence,
    covered: Array,
    cohort: Cohort,
    doubt: Array,
    options: Options,
) -> Phasing:
    posterior.climb(columns)
    (alternatives, odds), haplotypes = posterior.weigh(columns), unpack(columns, sample.ploidy)
    heard = np.logical_or.reduceat(covered, cohort.segments.bounds[:-1])[cohort.segments.window_of]
    known = covered | (alternatives.dosage < tuning.IMPUTE_BELOW) & heard
    if options.changes_genotypes:
        haplotypes[~known & ~same_alleles(haplotypes, sample.genotypes)] = MISSING
    odds += np.minimum(posterior.copy_odds(columns), 1)
    borrowed = np.exp(-len(sample.reads.site) / max(heard.sum(), 1)) * (1 - cohort.panel.shape[1] / cohort.size)
    error = calibrated(odds, Components(np.append(np.flatnonzero(cohort.segments.opens), len(odds))), borrowed=borrowed)
    call = call_dosages(haplotypes, sample.genotypes, error, options)
    places = cohort.position, cohort.segments.opens, cohort.unlisted
    sets, by_reads = join_sets(call, alternatives, covered, *places, options.confidence)
    unheard = ~covered & (call.haplotypes[:, 0] < 0)  # with no read against it, the VCF's call stays
    call.haplotypes[unheard], call.dosage_error[unheard] = sample.genotypes[unheard], np.nan
    if not options.distrust_genotypes:
        call.haplotypes[sample.genotypes[:, 0] == MISSING] = MISSING
    answer = PhasedBlock(call.haplotypes, *sets, if_paralogous(call.dosage_error, doubt))
    return settle(answer, sample.genotypes, covered, not options.changes_genotypes, by_reads)
