"""Find reads that come from another copy of a locus, and set them aside.

One pass lists the candidates: alleles on unusually divergent reads, alleles with the same share in every sample, and
sites with many divergent reads. Each is tested on the reads at its own site, where a real allele has a whole number of
copies however the haplotypes run. The reads around a candidate are sorted only once it is accepted.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from polyphase.model import Array, Evidence, LocusFlag, Sites, spans
from polyphase.model.absence import at_full_ploidy
from polyphase.read_counts.paralogues.candidates import ParalogueCandidate, list_candidates
from polyphase.read_counts.paralogues.likelihood_ratio import REASONS, ParalogueTest, weigh_candidate
from polyphase.read_counts.paralogues.read_pool import ReadPool
from polyphase.read_counts.paralogues.sorting import sort_reads
from polyphase.read_counts.paralogues.tuning import CLEAR_LEAD, DIVERGENT, REMOTE, WIDE

_FEW, _CALLED = 0.05, 0.25  # shares of a locus's reads, and of its foreign ones


def set_aside(
    sites: Sites,
    cohort: Sequence[Evidence],
    keep_genotypes: bool = False,
    panel: Array | None = None,
    panel_flags: Sequence[LocusFlag] = (),
) -> tuple[list[Evidence], list[LocusFlag]]:
    """The cohort without its paralogous reads, and the loci that had any. Genotypes stay as they were called.

    A kept genotype that counts the paralogue as a copy can only be phased with its reads, so there they stay.
    `panel` is an earlier cohort's haplotypes, as int8 (sites, haplotypes).
    """
    tested = [at_full_ploidy(sites, evidence) for evidence in cohort]
    if not any(len(numbers) for _, numbers in tested):
        return list(cohort), []
    pool = ReadPool(sites, [evidence for evidence, _ in tested])
    flags = [] if panel is None else [flag for flag in panel_flags if _set_aside_as_before(pool, panel, flag)]
    flags = _measured(pool, _merged(flags + find_paralogues(pool)))
    if keep_genotypes:
        _restore_called(pool, flags, [evidence.genotypes for evidence in cohort])
    kept = [np.ones(len(evidence.reads), bool) for evidence in cohort]
    for keep, (_, numbers), own in zip(kept, tested, np.split(pool.kept, pool.first_read[1:-1]), strict=True):
        keep[numbers] = own
    return [
        evidence if keep.all() else replace(evidence, reads=evidence.reads.take(np.flatnonzero(keep)))
        for evidence, keep in zip(cohort, kept, strict=True)
    ], flags


def _measured(pool: ReadPool, flags: list[LocusFlag]) -> list[LocusFlag]:
    if not flags:
        return flags
    total = np.bincount(pool.reads.site, minlength=len(pool.sites))
    foreign = np.bincount(pool.reads.take(np.flatnonzero(~pool.kept)).site, minlength=len(pool.sites))
    loci = [slice(flag.first_site, flag.last_site + 1) for flag in flags]
    return [
        replace(flag, depth=total[at].mean() / len(pool.ploidy), share=foreign[at].sum() / max(total[at].sum(), 1))
        for flag, at in zip(flags, loci, strict=True)
    ]


def _set_aside_as_before(pool: ReadPool, panel: Array, flag: LocusFlag) -> bool:
    """Where a panel had a paralogue, divergent reads with alleles that it lacks need no test. True if any went."""
    span = range(flag.first_site, flag.last_site + 1)
    held, counts = panel[span.start : span.stop], pool.sites.allele_counts[span.start : span.stop]
    site, allele = np.repeat(np.arange(len(span)), counts), spans(np.zeros(len(span), np.int64), counts)
    lacked = (held[site] != allele[:, None]).all(axis=1) & (held[site] >= 0).any(axis=1)
    reads = pool.over(span)
    novel = pool.weigh(reads, span, lacked.astype(float))[1]
    foreign = reads[(novel >= 2) & (pool.excess[reads] > DIVERGENT / 4) | (novel >= 1) & pool.far[reads]]
    pool.kept[foreign] = False
    return len(foreign) > 0


def _restore_called(pool: ReadPool, flags: list[LocusFlag], genotypes: list[Array]) -> None:
    """Bring back a locus's foreign reads if the genotypes hold the alleles of many of them."""
    foreign = np.flatnonzero(~pool.kept)
    called = np.zeros(len(foreign), bool)
    for sample in np.unique(pool.sample[foreign]):
        own = pool.sample[foreign] == sample
        reads = pool.reads.take(foreign[own])
        absent = (genotypes[sample][reads.site] != reads.allele[:, None]).all(axis=1)
        called[own] = np.bincount(reads.read, absent) <= 0.1 * reads.sizes
    locus = np.searchsorted([flag.last_site for flag in flags], pool.first_site[foreign])
    pool.kept[foreign] = np.bincount(locus, called)[locus] > _CALLED * np.bincount(locus)[locus]


def find_paralogues(pool: ReadPool) -> list[LocusFlag]:
    """Clear `pool.kept` for the paralogous reads."""
    flags, doubtful, real = _first_tests(pool)
    flagged = np.zeros(len(pool.sites), bool)
    for flag in flags:
        flagged[flag.first_site : flag.last_site + 1] = True
    # Where the counts were too few to decide, the window's other loci say what a widely divergent group usually is.
    # And a paralogue may have several haplotypes, of which the first test took one.
    prior = min(np.log(1 + len(_merged(flags)) / (1 + real)), 3)
    for candidate in doubtful:
        if (test := weigh_candidate(pool, candidate)) and test.group.divergence > WIDE:
            floor = -0.5 if test.group.divergence > REMOTE else 2.5
            if test.evidence >= max(test.needed - prior - 7 * flagged[candidate.site], floor):
                flags += _accept(pool, test)
    flags = _merged(flags)
    for flag in flags:
        _sweep_up(pool, flag)
    return flags


def _sweep_up(pool: ReadPool, flag: LocusFlag) -> None:
    """A locus that draws one paralogue's reads draws a few from remoter ones, too few to be tested."""
    reads = pool.over(range(flag.first_site, flag.last_site + 1))
    far = reads[pool.far[reads]]
    if len(far) < _FEW * len(reads):
        pool.kept[far] = False


def _first_tests(pool: ReadPool) -> tuple[list[LocusFlag], list[ParalogueCandidate], int]:
    """The accepted paralogues; and of the widely divergent groups, those left in doubt and how many are alleles."""
    flags: list[LocusFlag] = []
    doubtful, real, lead, kept = [], 0, 0.0, pool.kept.copy()
    first_allele = pool.sites.first_allele
    tried = np.zeros(first_allele[-1], bool)
    for candidate in list_candidates(pool):
        if (
            candidate.allele is not None
            and not candidate.lacking
            and tried[first_allele[candidate.site] + candidate.allele]
        ):
            continue
        if not (test := weigh_candidate(pool, candidate)):
            continue
        if test.evidence >= test.needed and (found := _accept(pool, test)):
            flags, lead = flags + found, max(lead, test.evidence - test.needed)
            continue
        tried[first_allele[test.group.span.start] : first_allele[test.group.span.stop]] |= test.own_alleles
        if test.group.divergence > WIDE and test.needed < np.inf:
            if test.evidence > -1:
                doubtful.append(candidate)
            else:
                real += 1
    # Among many loci, some real allele will amplify oddly enough to pass the test by a small margin.
    # So one or two paralogues in a window are accepted only if one of them passed by a wide margin.
    if len(_merged(flags)) < 3 and lead < min(3 * np.log(len(pool.sites) / 20), CLEAR_LEAD):
        pool.kept[:], flags = kept, []
    return flags, doubtful, real


def _accept(pool: ReadPool, test: ParalogueTest) -> list[LocusFlag]:
    foreign = sort_reads(pool, test.group)
    if not len(foreign):
        return []
    pool.kept[foreign] = False
    return [LocusFlag(int(pool.first_site[foreign].min()), int(pool.last_site[foreign].max()), test.reasons)]


def _merged(flags: list[LocusFlag]) -> list[LocusFlag]:
    merged: list[LocusFlag] = []
    for flag in sorted(flags, key=lambda flag: flag.first_site):
        if merged and flag.first_site <= merged[-1].last_site:
            before = merged.pop()
            reasons = tuple(reason for reason in REASONS if reason in before.reasons + flag.reasons)
            flag = LocusFlag(before.first_site, max(before.last_site, flag.last_site), reasons)
        merged.append(flag)
    return merged
