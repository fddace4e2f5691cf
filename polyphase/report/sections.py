"""What the page's templates are given: the values, tables and figures of each group of sections."""

from collections.abc import Iterator
from typing import Any

from polyphase.io.imputed import Imputed
from polyphase.io.inherited import Inherited
from polyphase.model import Pedigree, Status
from polyphase.report import copy_number, crosses, findings, listings, populations, relatedness
from polyphase.report.analysis import Analysis
from polyphase.report.figures.cohort import pca_figure, sharing_figure
from polyphase.report.figures.crosses import MAPS, crossovers_figure, map_figure
from polyphase.report.figures.family import family_figure
from polyphase.report.figures.haplotypes import frequencies_figure
from polyphase.report.figures.images import Image, embedded
from polyphase.report.figures.phasing import REASONS, blocks_figure, phasing_figure, unphased_figure
from polyphase.report.figures.populations import fullest_contigs, r2_figure, shared_figure
from polyphase.report.overview import UNPHASED, Overview
from polyphase.report.painting import longest_contigs, packed_painting
from polyphase.run.findings import Finding, Level
from polyphase.tables.study import Study
from polyphase.wording import counted

Contents = dict[str, Any]

_CONTIG_BYTES = 3_000_000  # for the plots of blocks, or for the painted chromosomes


def of_phasing(analysis: Analysis, study: Study) -> Contents:
    """The findings on a phased VCF, and the sections on how far it is phased."""
    overview, flagged = analysis.overview, listings.flagged_loci(analysis.catalogue)
    totals = overview.statuses.sum(axis=0)
    return {
        "scope": [
            counted(len(overview.samples), "sample"),
            "ploidy " + ", ".join(map(str, sorted(set(analysis.catalogue.ploidy)))),
            f"{counted(overview.sites, 'site')} on {counted(overview.contigs, 'contig')}",
        ],
        "findings": findings.on_study(analysis, study),
        "headline": findings.headline(analysis),
        "phasing": {
            "stitched": overview.stitched,
            "samples": listings.samples(analysis.table, overview.stitched),
            "figure": embedded("Phased share and block N50 of each sample", phasing_figure, overview),
            "unphased": embedded("Unphased calls by reason", unphased_figure, overview),
            "remedies": [(REASONS[why], findings.remedies(study)[why]) for why in UNPHASED if totals[why]],
            "missing": totals[Status.MISSING],
            "missing_advice": " polyphase phase --distrust-genotypes calls those that have reads.",
            "contigs": overview.contigs,
            "tracks": list(_tracks(overview)),
        },
        "copies": copy_number.tables(analysis.stretches) if analysis.stretches else None,
        "flagged": {"loci": flagged, "caution": study.paralogue_caution} if flagged.rows else None,
    }


def _tracks(overview: Overview) -> Iterator[tuple[str, Image]]:
    """The contigs with most sites that there is room for, in the VCF's order."""
    images: dict[str, Image] = {}
    room = _CONTIG_BYTES
    for track in sorted(overview.tracks, key=lambda track: -track.sites):
        image = embedded(f"Blocks along {track.contig}", blocks_figure, track, overview.samples)
        room -= len(image.wide) + len(image.narrow)
        if room < 0 and images:
            break
        images[track.contig] = image
    return ((track.contig, images[track.contig]) for track in overview.tracks if track.contig in images)


def _on_calls(analysis: Analysis | None, study: Study) -> Iterator[Finding]:
    """What the VCF of a folder of results adds to its findings."""
    if analysis is None:
        text = "Duplicate samples, and haplotypes at loci: the VCF is too large to show whole, so give --regions."
        yield Finding(text, Level.SKIPPED)
    else:
        yield from findings.on_duplicates(analysis)
        yield from findings.on_family(analysis.family, study) if analysis.family else ()


def of_population(imputed: Imputed, analysis: Analysis | None, study: Study) -> Contents:
    """The findings on a folder of `impute`, and the sections on how far to believe it. `analysis` is of its VCF."""
    drawn = fullest_contigs(imputed)
    return {
        "scope": populations.scope(imputed),
        "findings": [*populations.on_population(imputed), *_on_calls(analysis, study)],
        "headline": populations.headline(imputed),
        "population": {
            "contigs": {"all": imputed.markers.contig.nunique(), "drawn": len(drawn)},
            "r2": embedded("R2 along each contig", r2_figure, imputed, drawn),
            "shared": embedded("What each plant shares", shared_figure, imputed.samples),
            **populations.tables(imputed),
        },
    }


def of_cross(inherited: Inherited, analysis: Analysis | None, study: Study, peaks: list[Finding]) -> Contents:
    """The findings on a folder of `inherit`, and the sections on its meioses. `analysis` is of its VCF."""
    found = [*peaks, *crosses.on_cross(inherited), *_on_calls(analysis, study)]
    painting, painted = packed_painting(inherited, crosses.problems(inherited), _CONTIG_BYTES)
    drawn = longest_contigs(inherited, MAPS)
    return {
        "scope": crosses.scope(inherited),
        "findings": found,
        "headline": crosses.headline(inherited),
        "cross": {
            "painting": painting,
            "contigs": {"all": inherited.map.contig.nunique(), "painted": painted, "drawn": len(drawn)},
            "map": embedded("Genetic against physical distance", map_figure, inherited, drawn),
            "crossovers": embedded("Crossovers in each plant", crossovers_figure, inherited.samples.crossovers),
            **crosses.tables(inherited),
        },
    }


def of_loci(analysis: Analysis, pedigree: Pedigree) -> Contents:
    """The sections on haplotypes at loci, and on how they relate the samples."""
    catalogue, family = analysis.catalogue, analysis.family
    components = relatedness.principal_components(catalogue)
    return {
        "loci": {
            "count": len(catalogue.loci),
            "marked": bool(pedigree.parents),
            "frequencies": embedded("Haplotype frequencies by locus", frequencies_figure, catalogue),
            "pca": embedded("Principal components", pca_figure, components, catalogue.samples, pedigree),
            "sharing": embedded("Haplotypes in common", sharing_figure, analysis.sharing[0], catalogue.samples),
        },
        "family": family
        and {
            "figure": embedded("Mendelian errors", family_figure, family),
            "offspring": listings.offspring(family),
            "errors": listings.mendelian_errors(family, catalogue, pedigree),
            "loci": listings.faulty_loci(family),
        },
    }
