"""What the report opens with: its numbers in plain words, and what to do about them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from polyphase.drawing import bases, percent
from polyphase.family.checks import FamilyReport
from polyphase.model import Status
from polyphase.model.depth import shallow_warning
from polyphase.report.analysis import Analysis
from polyphase.report.copy_number import on_copy_number
from polyphase.report.depth import mean_depths
from polyphase.report.figures.family import misfit
from polyphase.report.overview import UNPHASED
from polyphase.report.wording import link, locus_links, sample_links
from polyphase.run.findings import Finding, Level
from polyphase.tables.study import CORRECTING, STITCHING, Study
from polyphase.wording import NAMED, counted, listed

_CAUSES = {
    Status.UNLINKED: "nothing ties them surely enough to another site",
    Status.NO_READS: "no read covers them",
    Status.UNCERTAIN: "the order of their alleles is in doubt",
    Status.CONTRADICTED: "the reads contradict the dosage in the VCF",
    Status.COPY_NUMBER: "their reads come from more or fewer copies than the ploidy",
}
_LAGGING = 0.7  # a sample is reported if its phased or resolved share is below this fraction of the median
_MANY_ERRORS = 0.05  # the share of Mendelian errors above which a remedy is offered
_MANY_WRONG = 0.2  # the share of dosages that GQ must expect to be wrong before the reads are called too few
# Duplicates share this much over this many loci and contigs. Over fewer contigs, full sibs are often as alike.
_DUPLICATE_SHARE, _DUPLICATE_LOCI, _DUPLICATE_CONTIGS = 0.95, 15, 5


def on_study(analysis: Analysis, study: Study) -> list[Finding]:
    return [
        *on_depth(analysis, study),
        *on_family(analysis.family, study),
        *on_copy_number(analysis.stretches, analysis.lengths),
        *on_phasing(analysis, study),
        *on_samples(analysis.table),
        *on_duplicates(analysis),
        *on_loci(analysis),
        *on_paralogues(analysis, study),
    ]


def remedies(study: Study) -> dict[Status, str]:
    return {
        Status.UNLINKED: f"Longer reads or more related samples would link more.{study.advice(STITCHING)}",
        Status.NO_READS: "Check the depth there, and whether --mapping-quality skips the reads.",
        Status.UNCERTAIN: "More depth would settle them; a lower --confidence accepts more, at some risk.",
        Status.CONTRADICTED: f"Their dosages are probably wrong.{study.advice(CORRECTING)}",
        Status.COPY_NUMBER: "They lie in a deletion, a duplication or a repeat, so their dosages may be wrong."
        + study.advice(CORRECTING),
    }


def headline(analysis: Analysis) -> list[tuple[str, str]]:
    """The few figures at the top of the page, each with its caption."""
    table = analysis.table
    figures = [(percent(_phased_share(table, "phased")), "of heterozygous calls phased")]
    if table.n50.notna().any():
        figures.append((bases(table.n50.median()), "typical block length (N50)"))
    if len(loci := analysis.catalogue.loci):
        figures.append((f"{loci.haplotypes.sum():,}", f"haplotypes at {counted(len(loci), 'locus', 'loci')}"))
        figures.append((percent(loci.resolved.mean() / len(table)), "of loci resolved per sample"))
    return figures


def _phased_share(table: pd.DataFrame, column: str) -> float:
    return round((table[column] * table.heterozygous).sum()) / max(table.heterozygous.sum(), 1)


def on_depth(analysis: Analysis, study: Study) -> Iterator[Finding]:
    """Too few reads spoil every other figure, and may leave those figures looking well."""
    if command := study.imputed_by:
        why = "they are Mendelian by design" if command == "inherit" else "their depth says little of them"
        text = f"These calls were imputed by polyphase {command}, so {why}."
        yield Finding(f"{text} Give its folder to polyphase report to see how the plants fit.", Level.CHECK)
        return
    depths, (wrong, called) = mean_depths(study.vcf), analysis.overview.dosage_errors
    if warning := shallow_warning(depths, study.vcf.ploidies):
        text = warning.removeprefix("Warning: ").replace("`", "")
        yield Finding(text[0].upper() + text[1:], Level.STOP)
    elif wrong > _MANY_WRONG * called:
        text = f"By their own GQ, about {wrong / called:.0%} of the dosages are wrong, as when the depth is too low."
        advice = " For the offspring of a cross, use polyphase inherit, which pools reads along each chromosome."
        yield Finding(text + advice if len(study.vcf.samples) > 2 else text, Level.STOP)
    elif not depths and not called:
        yield Finding("Depth: the VCF has no DP, AD or GQ.", Level.SKIPPED)


def on_phasing(analysis: Analysis, study: Study) -> Iterator[Finding]:
    overview, table = analysis.overview, analysis.table
    total, share = int(table.heterozygous.sum()), _phased_share(table, "phased")
    if not total:
        yield Finding("No sample has a heterozygous call, so there is nothing to phase.", Level.CHECK, "phasing")
        return
    if not share:
        text = "Nothing in this file is phased. Run polyphase phase on it, with the samples' reads."
        yield Finding(text, Level.STOP, "unphased")
        return
    text = f"{percent(share)} of the {total:,} heterozygous calls are phased{_in_blocks(table.n50)}."
    if overview.stitched:
        before = percent(_phased_share(table, "phased_by_reads"))
        text += f" Before stitching, the samples' own reads phased {before}{_in_blocks(table.n50_by_reads)}."
    yield Finding(text, Level.NOTE, "phasing")
    if share < 0.98:
        counts = overview.statuses.sum(axis=0)
        cause = max(UNPHASED, key=lambda status: counts[status])
        calls = f"{counted(counts[cause], 'call')} ({percent(counts[cause] / total)})"
        text = f"{calls} stayed unphased because {_CAUSES[cause]}. {remedies(study)[cause]}"
        yield Finding(text, Level.CHECK if share < 0.8 else Level.NOTE, "unphased")


def _in_blocks(n50: pd.Series) -> str:
    return f", in blocks of about {bases(n50.median())}" if n50.notna().any() else ""


def on_samples(table: pd.DataFrame) -> Iterator[Finding]:
    """Samples that are far behind the rest."""
    behind = (table.phased < _LAGGING * table.phased.median()) | (table.resolved < _LAGGING * table.resolved.median())
    if names := list(table[behind].sort_values(["resolved", "phased"]).index):
        who = f"{counted(len(names), 'sample is', 'samples are')} much less complete than the rest"
        text = f"{who}: {listed(names, NAMED)}. Check the depth and the stated ploidy."
        yield Finding(text, Level.CHECK, "phasing", sample_links(names[:NAMED]))


def on_loci(analysis: Analysis) -> Iterator[Finding]:
    loci, samples = analysis.catalogue.loci, len(analysis.table)
    if not loci.resolved.any():
        text = "No sample is called and phased across any locus, so there are no haplotypes to show."
        yield Finding(text, Level.STOP, "unphased")
        return
    found = loci.haplotypes[loci.haplotypes > 0]
    typical = f"{counted(round(found.median()), 'haplotype')} (from {found.min()} to {found.max()})"
    resolved = f"{round(loci.resolved.median()):,} of {counted(samples, 'sample')}"
    yield Finding(f"A typical locus has {typical}, and is resolved in {resolved}.", Level.NOTE, "loci")
    if analysis.skipped:
        text = f"Of {len(loci) + analysis.skipped:,} loci found, this report uses {len(loci):,}, evenly spread."
        yield Finding(text, Level.NOTE, "loci")
    if poor := list(loci.index[loci.resolved < samples / 2]):
        which = counted(len(poor), "locus is", "loci are")
        text = f"{which} resolved in under half of the samples: {listed(poor, NAMED)}."
        yield Finding(text, Level.CHECK, "loci", locus_links(poor[:NAMED]))


def on_paralogues(analysis: Analysis, study: Study) -> Iterator[Finding]:
    loci = analysis.catalogue.loci.sort_values("set_aside", ascending=False, kind="stable")
    if flagged := list(loci.index[loci["flags"] != ""]):
        what = f"{counted(len(flagged), 'locus', 'loci')} had reads that probably come from a paralogue"
        caution = study.paralogue_caution or "Those reads were set aside; treat the calls there with more care."
        text = f"{what}: {listed(flagged, NAMED)}. {caution}"
        yield Finding(text, Level.CHECK, "flagged", locus_links(flagged[:NAMED]))
    elif not study.used(STITCHING):
        yield Finding(
            "Paralogous reads: polyphase phase sets them aside only when it stitches a cohort.", Level.SKIPPED
        )


def on_duplicates(analysis: Analysis) -> Iterator[Finding]:
    """Pairs of nearly identical samples."""
    samples, (shares, loci) = analysis.catalogue.samples, analysis.sharing
    compared = np.triu(loci >= _DUPLICATE_LOCI, 1)
    if len(samples) < 2:
        return
    if analysis.catalogue.markers.contig.nunique() < _DUPLICATE_CONTIGS or not compared.any():
        needs = f"{_DUPLICATE_LOCI} loci on {_DUPLICATE_CONTIGS} contigs"
        yield Finding(f"Duplicate samples: it takes {needs} to tell them from siblings.", Level.SKIPPED)
    elif compared.sum() > 1 and np.median(shares[compared]) >= _DUPLICATE_SHARE - 0.1:
        yield Finding("Duplicate samples: most pairs are alike, as among clones or inbred lines.", Level.SKIPPED)
    elif pairs := [[samples[one] for one in pair] for pair in np.argwhere(compared & (shares >= _DUPLICATE_SHARE))]:
        names = "; ".join(f"{first!r} and {second!r}" for first, second in pairs[:3])
        names += "; and others" if len(pairs) > 3 else ""
        alike = f"{counted(len(pairs), 'pair of samples has', 'pairs of samples have')} nearly the same haplotypes"
        text = f"{alike}: {names}. They may be clones, or one plant under two names."
        yield Finding(text, Level.CHECK, "cohort", sample_links([name for pair in pairs[:3] for name in pair]))


def on_family(family: FamilyReport | None, study: Study) -> Iterator[Finding]:
    if family is None:
        if len(study.vcf.samples) > 1:
            yield Finding("Parentage, Mendelian errors and segregation: give --pedigree.", Level.SKIPPED)
        return
    errors, tested = sum(one.errors for one in family.samples), sum(one.tested for one in family.samples)
    yield Finding(family.summary, Level.NOTE if tested else Level.CHECK, "family")
    yield from (_linked_warning(warning, family) for warning in family.warnings)
    if 0 < errors <= NAMED:
        places = [(name, locus) for locus, names in family.erring.items() for name in names]
        where = "; ".join(f"{name!r} at {locus!r}" for name, locus in places)
        links = [link(text, locus=locus, sample=name) for name, locus in places for text in (name, locus)]
        yield Finding(f"{counted(errors, 'Mendelian error')}: {where}.", Level.NOTE, "family", links)
    yield from _on_many_errors(family, study)
    yield from (Finding(sentence, Level.SKIPPED, "family") for sentence in family.unchecked)
    if tested:
        yield from _skipped_in_family(family)


def _linked_warning(warning: str, family: FamilyReport) -> Finding:
    """A warning of the family checks either starts with a sample's name, or ends with a list of loci."""
    names = {name for one in family.samples for name in (one.sample, one.mother, one.father)}
    if subjects := [name for name in names if warning.startswith(f"{name} does not fit")]:
        return Finding(warning, Level.CHECK, "family", sample_links(subjects))
    loci = {one.locus for one in family.loci}
    listing = warning.partition(": ")[2].removesuffix(".").removesuffix(" and others").split(", ")
    return Finding(warning, Level.CHECK, "family", locus_links([name for name in listing if name in loci]))


def _on_many_errors(family: FamilyReport, study: Study) -> Iterator[Finding]:
    """Plants that have other parents are left out: their errors say nothing of the calls."""
    others = [one for one in family.samples if not misfit(one)]
    flags = [
        flag for flag, step in (("--no-stitch", STITCHING), ("--keep-genotypes", CORRECTING)) if not study.used(step)
    ]
    many = sum(one.errors for one in others) > _MANY_ERRORS * sum(one.tested for one in others)
    if many and (flags or not study.regions):
        remedy = (
            f"run polyphase phase without {' or '.join(flags)}, to correct wrong dosages and paralogues"
            if flags
            else "for amplicons or capture give the targets as --regions, since calls at their edges rest on few reads"
        )
        yield Finding(f"Many calls are not Mendelian. If the pedigree is right, {remedy}.", Level.CHECK, "family")


def _skipped_in_family(family: FamilyReport) -> Iterator[Finding]:
    if names := [one.sample for one in family.samples if one.verdict == "untested" and one.checked != "neither"]:
        text = f"Parentage of {listed(names, NAMED)}: too few loci are resolved in both the plant and a parent."
        yield Finding(text, Level.SKIPPED, "family", sample_links(names[:NAMED]))
    if all(np.isnan(one.distortion) for one in family.loci):
        yield Finding("Segregation: no locus is resolved in both parents and enough full sibs.", Level.SKIPPED)
