"""Find reads that come from another copy of a locus, and set them aside.

One pass lists the candidates: alleles on unusually divergent reads, alleles with the same share in every sample, and
sites with many divergent reads. Each is tested on the reads at its own site, where a real allele has a whole number of
copies however the haplotypes run. The reads around a candidate are sorted only once it is accepted.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polyphase.model import Array, Evidence, LocusFlag, Sites, spans
from polyphase.model.absence import at_full_ploidy
from polyphase.read_counts.paralogues.candidates import ParalogueCandidate, list_candidates
from polyphase.read_counts.paralogues.likelihood_ratio import REASONS, ParalogueTest, weigh_candidate
from polyphase.read_counts.paralogues.read_pool import ReadPool
from polyphase.read_counts.paralogues.sorting import sort_reads
from polyphase.read_counts.paralogues.tuning import DIVERGENT

_FEW, _CALLED = 0.05, 0.25  # shares of a locus's reads, and of its foreign ones
_SHARES = 1 / (1 + np.exp(np.arange(-4.0, 7)))  # of the divergent groups, those that may be paralogues


class Cleaned(NamedTuple):
    cohort: list[Evidence]
    flags: list[LocusFlag]
    doubt: Array  # float64 (sites): the chance that the wrong reads were kept or set aside


def paralogue_doubt(sites: Sites, cohort: Sequence[Evidence]) -> Array:
    """float64 (sites): the chance of a paralogue, for samples that are phased with all their reads."""
    _, flags, doubt = set_aside(sites, cohort)
    for flag in flags:
        doubt[flag.first_site : flag.last_site + 1] = 1
    return doubt


def set_aside(
    sites: Sites,
    cohort: Sequence[Evidence],
    keep_genotypes: bool = False,
    panel: Array | None = None,
    panel_flags: Sequence[LocusFlag] = (),
) -> Cleaned:
    """The cohort without its paralogous reads, and the loci that had any. Genotypes stay as they were called.

    A kept genotype that counts the paralogue as a copy can only be phased with its reads, so there they stay.
    `panel` is an earlier cohort's haplotypes, as int8 (sites, haplotypes).
    """
    tested = [at_full_ploidy(sites, evidence) for evidence in cohort]
    if not any(len(numbers) for _, numbers in tested):
        return Cleaned(list(cohort), [], np.zeros(len(sites)))
    pool = ReadPool(sites, [evidence for evidence, _ in tested])
    flags = [] if panel is None else [flag for flag in panel_flags if _set_aside_as_before(pool, panel, flag)]
    flags = _measured(pool, _merged(flags + find_paralogues(pool)))
    if keep_genotypes:
        _restore_called(pool, flags, [evidence.genotypes for evidence in cohort])
    kept = [np.ones(len(evidence.reads), bool) for evidence in cohort]
    for keep, (_, numbers), own in zip(kept, tested, np.split(pool.kept, pool.first_read[1:-1]), strict=True):
        keep[numbers] = own
    left = [
        evidence if keep.all() else replace(evidence, reads=evidence.reads.take(np.flatnonzero(keep)))
        for evidence, keep in zip(cohort, kept, strict=True)
    ]
    return Cleaned(left, flags, pool.doubt)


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
    """Clear `pool.kept` for the paralogous reads, and note in `pool.doubt` how unsure each verdict was.

    Each group is first taken to be as likely a paralogue as an allele. The window's groups together then give the
    prior: where most are paralogues, the widely divergent ones get a second test; where few are, a narrow proof lapses.
    """
    kept = pool.kept.copy()
    flags, tests = _first_tests(pool, {})
    priors = dict(zip(tests, _priors(list(tests.values())), strict=True))
    if any(test.proven and not test.given(priors[candidate]).proven for candidate, test in tests.items()):
        pool.kept[:] = kept  # among many alleles, one will amplify oddly enough to pass
        flags, tests = _first_tests(pool, {candidate: min(prior, 0) for candidate, prior in priors.items()})
        priors = {candidate: max(prior, 0) for candidate, prior in priors.items()}
    for candidate, first in tests.items():
        prior = priors.get(candidate, 0)
        test = first if first.proven else replace(first.given(prior), proven=False)
        if not first.proven and first.wide and first.given(prior).proven:
            if not (again := weigh_candidate(pool, candidate)):
                continue  # its reads have gone with another group's
            test = again.given(prior)
            flags += _accept(pool, test) if test.proven else []
        at = slice(test.group.span.start, test.group.span.stop)
        pool.doubt[at] = np.maximum(pool.doubt[at], test.doubt)
    flags = _merged(flags)
    for flag in flags:
        _sweep_up(pool, flag)
    return flags


def _first_tests(
    pool: ReadPool, priors: Mapping[ParalogueCandidate, float]
) -> tuple[list[LocusFlag], dict[ParalogueCandidate, ParalogueTest]]:
    """The proven paralogues, whose reads are set aside at once; and every test that could be made."""
    flags, tests, first_allele = list[LocusFlag](), {}, pool.sites.first_allele
    tried = np.zeros(first_allele[-1], bool)
    for candidate in list_candidates(pool):
        by_allele = candidate.allele is not None and not candidate.lacking
        if by_allele and tried[first_allele[candidate.site] + candidate.allele]:
            continue
        if not (test := weigh_candidate(pool, candidate)):
            continue
        test = test.given(priors.get(candidate, 0))
        if np.isfinite(test.log_odds):
            tests[candidate] = test
        if test.proven and (found := _accept(pool, test)):
            flags += found
        else:
            tried[first_allele[test.group.span.start] : first_allele[test.group.span.stop]] |= test.own_alleles
    return flags, tests


def _priors(tests: Sequence[ParalogueTest]) -> list[float]:
    """Each group's log odds of being a paralogue, by the others of like divergence. Their share is summed out."""
    odds = np.exp(np.clip([test.log_odds for test in tests], -50, 50))
    wide, divergent = (
        np.array([test.wide for test in tests], bool),
        [test.group.divergence > DIVERGENT for test in tests],
    )
    each = np.log(_SHARES[:, None] * odds + 1 - _SHARES[:, None]) * divergent
    fit = np.where(wide, (each @ wide)[:, None], (each @ ~wide)[:, None]) - each
    weights = np.exp(fit - fit.max(axis=0))
    return np.log((_SHARES @ weights) / ((1 - _SHARES) @ weights)).tolist()


def _sweep_up(pool: ReadPool, flag: LocusFlag) -> None:
    """A locus that draws one paralogue's reads draws a few from remoter ones, too few to be tested."""
    reads = pool.over(range(flag.first_site, flag.last_site + 1))
    far = reads[pool.far[reads]]
    if len(far) < _FEW * len(reads):
        pool.kept[far] = False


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
