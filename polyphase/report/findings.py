"""What the report opens with: its numbers in plain words, and what to do about them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from polyphase.errors import listed
from polyphase.family.checks import FamilyReport
from polyphase.model import Array, Status
from polyphase.report.overview import UNPHASED, Overview
from polyphase.report.style import bases, percent
from polyphase.tables.frames import Catalogue
from polyphase.tables.study import Study

_CAUSES = {
    Status.UNLINKED: "nothing ties them surely enough to another site",
    Status.NO_READS: "no read covers them",
    Status.UNCERTAIN: "the order of their alleles is in doubt",
    Status.CONTRADICTED: "the reads contradict the dosage in the VCF",
}
_LAGGING = 0.7  # a sample is reported if its phased or resolved share is below this fraction of the median
_MANY_ERRORS = 0.05  # the share of Mendelian errors above which a remedy is offered
# Duplicates share this much over this many loci and contigs. Over fewer contigs, full sibs are often as alike.
_DUPLICATE_SHARE, _DUPLICATE_LOCI, _DUPLICATE_CONTIGS = 0.95, 15, 5


class Finding(NamedTuple):
    text: str
    check: bool = False  # whether it calls for a closer look


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def remedies(study: Study) -> dict[Status, str]:
    return {
        Status.UNLINKED: f"Longer reads or more related samples would link more.{study.advice('--stitch')}",
        Status.NO_READS: "Check the depth there, and whether --mapping-quality skips the reads.",
        Status.UNCERTAIN: "More depth would settle them; a lower --confidence accepts more, at some risk.",
        Status.CONTRADICTED: f"Their dosages are probably wrong.{study.advice('--distrust-genotypes')}",
    }


def headline(overview: Overview, table: pd.DataFrame, catalogue: Catalogue) -> list[tuple[str, str]]:
    """The few figures at the top of the page, each with its caption."""
    figures = [(percent(_phased_share(table, "phased")), "of heterozygous calls phased")]
    if table.n50.notna().any():
        figures.append((bases(table.n50.median()), "typical block length (N50)"))
    if len(loci := catalogue.loci):
        figures.append((f"{loci.haplotypes.sum():,}", f"haplotypes at {counted(len(loci), 'locus', 'loci')}"))
        figures.append((percent(loci.resolved.mean() / len(overview.samples)), "of loci resolved per sample"))
    return figures


def _phased_share(table: pd.DataFrame, column: str) -> float:
    return round((table[column] * table.heterozygous).sum()) / max(table.heterozygous.sum(), 1)


def on_phasing(overview: Overview, table: pd.DataFrame, study: Study) -> Iterator[Finding]:
    total, share = int(table.heterozygous.sum()), _phased_share(table, "phased")
    if not total:
        yield Finding("No sample has a heterozygous call, so there is nothing to phase.", True)
        return
    if not share:
        yield Finding("Nothing in this file is phased. Run polyphase phase on it, with the samples' reads.", True)
        return
    text = f"{percent(share)} of the {total:,} heterozygous calls are phased{_in_blocks(table.n50)}."
    if overview.stitched:
        before = percent(_phased_share(table, "phased_by_reads"))
        text += f" Before stitching, the samples' own reads phased {before}{_in_blocks(table.n50_by_reads)}."
    yield Finding(text)
    if share < 0.98:
        counts = overview.statuses.sum(axis=0)
        cause = max(UNPHASED, key=lambda status: counts[status])
        calls = f"{counted(counts[cause], 'call')} ({percent(counts[cause] / total)})"
        yield Finding(f"{calls} stayed unphased because {_CAUSES[cause]}. {remedies(study)[cause]}", share < 0.8)


def _in_blocks(n50: pd.Series) -> str:
    return f", in blocks of about {bases(n50.median())}" if n50.notna().any() else ""


def on_samples(table: pd.DataFrame) -> Iterator[Finding]:
    """Samples far behind the rest. `table` is the overview's, with each sample's share of resolved loci added."""
    behind = (table.phased < _LAGGING * table.phased.median()) | (table.resolved < _LAGGING * table.resolved.median())
    if names := list(table[behind].sort_values(["resolved", "phased"]).index):
        who = f"{counted(len(names), 'sample is', 'samples are')} much less complete than the rest: {listed(names, 6)}."
        yield Finding(f"{who} Check the depth and the stated ploidy.", True)


def on_loci(catalogue: Catalogue, skipped: int, study: Study) -> Iterator[Finding]:
    loci, samples = catalogue.loci, len(catalogue.samples)
    if not loci.resolved.any():
        yield Finding("No sample is called and phased across any locus, so there are no haplotypes to show.", True)
        return
    found = loci.haplotypes[loci.haplotypes > 0]
    yield Finding(
        f"A typical locus has {counted(round(found.median()), 'haplotype')} (from {found.min()} to {found.max()}), "
        f"and is resolved in {round(loci.resolved.median()):,} of {counted(samples, 'sample')}."
    )
    if skipped:
        yield Finding(f"Of {len(loci) + skipped:,} loci found, this report uses {len(loci):,}, evenly spread.")
    if poor := list(loci.index[loci.resolved < samples / 2]):
        which = counted(len(poor), "locus is", "loci are")
        yield Finding(f"{which} resolved in under half of the samples: {listed(poor, 4)}.", True)
    if flagged := list(loci.index[loci["flags"] != ""]):
        what = f"{counted(len(flagged), 'locus', 'loci')} had reads that probably come from a paralogue"
        caution = study.paralogue_caution or "Those reads were set aside; treat the calls there with more care."
        yield Finding(f"{what}: {listed(flagged, 4)}. {caution}", True)


def on_duplicates(catalogue: Catalogue, shares: Array, loci: Array) -> Iterator[Finding]:
    """Pairs of nearly identical samples, unless most pairs are alike, as among clones or inbred lines."""
    if catalogue.markers.contig.nunique() < _DUPLICATE_CONTIGS:
        return
    samples, compared = catalogue.samples, np.triu(loci >= _DUPLICATE_LOCI, 1)
    pairs = np.argwhere(compared & (shares >= _DUPLICATE_SHARE))
    if len(pairs) and (compared.sum() == 1 or np.median(shares[compared]) < _DUPLICATE_SHARE - 0.1):
        names = "; ".join(f"{samples[first]!r} and {samples[second]!r}" for first, second in pairs[:3])
        names += "; and others" * (len(pairs) > 3)
        alike = f"{counted(len(pairs), 'pair of samples has', 'pairs of samples have')} nearly the same haplotypes"
        yield Finding(f"{alike}: {names}. They may be clones, or one plant under two names.", True)


def on_family(family: FamilyReport | None, study: Study) -> Iterator[Finding]:
    if family is not None:
        yield Finding(family.summary, not any(sample.tested for sample in family.samples))
        yield from (Finding(warning, True) for warning in family.warnings)
        errors, tested = sum(one.errors for one in family.samples), sum(one.tested for one in family.samples)
        flags = [flag for flag in ("--stitch", "--distrust-genotypes") if not study.used(flag)]
        if errors > _MANY_ERRORS * tested and (flags or not study.regions):
            remedy = (
                f"phase with {' '.join(flags)}, so that wrong dosages and paralogues are corrected across the cohort"
                if flags
                else "for amplicons or capture give --regions, since calls beside a target rest on few reads"
            )
            yield Finding(f"Many calls are not Mendelian. If the pedigree is right, {remedy}.", True)
