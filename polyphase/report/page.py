"""From a phased VCF to one HTML page that holds its own figures, data and script."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from polyphase import __version__
from polyphase.family.checks import FamilyReport
from polyphase.io.output import PathLike, output_problems, published
from polyphase.model import Array, Pedigree, Status
from polyphase.report import cohort_plots, family_plots, findings, haplotype_plots, phasing_plots, relatedness, style
from polyphase.report.analysis import Analysis, analyse
from polyphase.report.images import Image, embedded
from polyphase.report.overview import ROWS, UNPHASED, Overview
from polyphase.report.viewer import packed_loci
from polyphase.tables.frames import Catalogue
from polyphase.tables.study import Study, open_study

MAX_BYTES = 9_500_000  # small enough to send by email
_TRACK_BYTES = 3_000_000
_MOST_ROWS = 1000
_FLAGS = {
    "share": "have a share that no dosage gives",
    "divergence": "differ too much from the others",
    "no_segregation": "do not segregate",
}
_FORMS = {"count": "{:,.0f}".format, "chance": "{:.2g}".format, "percent": style.percent, "bases": style.bases}

_log = logging.getLogger("polyphase")


def write_report(
    phased: PathLike,
    output: PathLike,
    *,
    regions: PathLike | None = None,
    reference: PathLike | None = None,
    pedigree: PathLike | None = None,
) -> None:
    """Write one self-contained HTML page of findings and plots.

    Args:
        phased: A phased VCF or BCF, from any tool.
        output: The page's path.
        regions: The loci, as a BED file or `chr:start-end`; by default, stretches that are resolved in most samples.
        reference: The FASTA. Give it if `haplotypes` had it, so that haplotypes with indels get the same names.
        pedigree: Each sample's parents; adds the family checks.
    """
    problems = output_problems(output, [phased, regions, reference, pedigree])
    study = open_study(phased, regions, reference, pedigree, problems)
    analysis = analyse(study)
    page = _rendered(analysis.catalogue, {"name": Path(phased).name, **_contents(analysis, study)})
    with published(output) as temporary:
        temporary.write_bytes(page)
    _log.info("Wrote the report to %s.", output)


def _rendered(catalogue: Catalogue, contents: dict[str, Any]) -> bytes:
    """The page. It is rendered once without the locus view's data, to learn how many bytes are left for them."""
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    settings = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    template = settings.get_template("page.html", globals={**contents, "forms": _FORMS, "version": __version__})
    room = MAX_BYTES - len(template.render(packed="", viewed=1).encode(errors="replace"))
    packed, viewed = packed_loci(catalogue, max(room, MAX_BYTES // 10)) if len(catalogue.haplotypes) else ("", 0)
    return template.render(packed=packed, viewed=viewed).encode(errors="replace")


def _contents(analysis: Analysis, study: Study) -> dict[str, Any]:
    overview, catalogue, skipped, family = analysis
    resolved = pd.DataFrame(relatedness.resolved(catalogue), columns=overview.samples).mean()
    table = overview.table().assign(ploidy=catalogue.ploidy, resolved=resolved)
    shares, compared = relatedness.sharing(catalogue)
    found = [
        *findings.on_phasing(overview, table, study),
        *findings.on_loci(catalogue, skipped, study),
        *findings.on_samples(table),
        *findings.on_duplicates(catalogue, shares, compared),
        *findings.on_family(family, study),
    ]
    totals = overview.statuses.sum(axis=0)
    return {
        "scope": _scope(overview, catalogue),
        "headline": findings.headline(overview, table, catalogue),
        "findings": sorted(found, key=lambda finding: finding.check),
        "stitched": overview.stitched,
        "samples": list(table.itertuples()),
        "remedies": [(phasing_plots.REASONS[why], findings.remedies(study)[why]) for why in UNPHASED if totals[why]],
        "missing": totals[Status.MISSING],
        "missing_advice": study.advice("--distrust-genotypes"),
        "contigs": overview.contigs,
        "tracks": list(_tracks(overview)),
        "loci": len(catalogue.loci),
        "flagged": _flagged(catalogue),
        "paralogue_caution": study.paralogue_caution,
        "family": family and _family(family),
        "named": style.NAMED,
        "rows": ROWS,
        "most_rows": _MOST_ROWS,
        "images": _images(analysis, shares, study.pedigree),
    }


def _images(analysis: Analysis, shares: Array, pedigree: Pedigree | None) -> dict[str, Image | None]:
    overview, catalogue, _, family = analysis
    return {
        "phasing": embedded(phasing_plots.phasing_figure(overview), "Phased share and block N50 of each sample"),
        "unphased": embedded(phasing_plots.unphased_figure(overview), "Unphased calls by reason"),
        "frequencies": embedded(haplotype_plots.frequencies_figure(catalogue), "Haplotype frequencies by locus"),
        "pca": embedded(cohort_plots.pca_figure(catalogue, pedigree), "Principal components of the samples"),
        "sharing": embedded(cohort_plots.sharing_figure(shares, catalogue.samples), "Haplotypes in common"),
        "family": embedded(family_plots.family_figure(family), "Mendelian errors") if family else None,
    }


def _scope(overview: Overview, catalogue: Catalogue) -> list[str]:
    return [
        findings.counted(len(overview.samples), "sample"),
        "ploidy " + ", ".join(map(str, sorted(set(catalogue.ploidy)))),
        f"{findings.counted(overview.sites, 'site')} on {findings.counted(overview.contigs, 'contig')}",
    ]


def _tracks(overview: Overview) -> Iterator[tuple[str, Image]]:
    """The contigs with most sites that there is room for, in the VCF's order."""
    images: dict[str, Image] = {}
    room = _TRACK_BYTES
    for track in sorted(overview.tracks, key=lambda track: -track.sites):
        image = embedded(phasing_plots.blocks_figure(track, overview.samples), f"Blocks along {track.contig}")
        room -= len(image.source)
        if room < 0 and images:
            break
        images[track.contig] = image
    return ((track.contig, images[track.contig]) for track in overview.tracks if track.contig in images)


def _flagged(catalogue: Catalogue) -> list[tuple[Any, str]]:
    rows = catalogue.loci[catalogue.loci["flags"] != ""].head(_MOST_ROWS).itertuples()
    return [(row, "; ".join(_FLAGS.get(word, word) for word in row.flags.split())) for row in rows]


def _family(family: FamilyReport) -> dict[str, Any]:
    """The tables' rows, the worst first."""
    samples = sorted(family.samples, key=lambda one: (not family_plots.misfit(one), -one.errors))
    loci = [one for one in family.loci if one.errors or one.distorted]
    loci.sort(key=lambda one: (not one.distorted, -one.errors))
    return {"samples": samples, "misfits": any(map(family_plots.misfit, samples)), "loci": loci[:_MOST_ROWS]}
