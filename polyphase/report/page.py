"""From a phased VCF to one HTML page that holds its own figures, data and script."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2

from polyphase import __version__
from polyphase.io.output import PathLike, output_problems, published
from polyphase.io.text.regions import Regions
from polyphase.model import Pedigree, Status
from polyphase.report import findings, listings, relatedness
from polyphase.report.analysis import Analysis, analyse
from polyphase.report.figures import style
from polyphase.report.figures.cohort import pca_figure, sharing_figure
from polyphase.report.figures.family import family_figure
from polyphase.report.figures.haplotypes import frequencies_figure
from polyphase.report.figures.images import Image, embedded
from polyphase.report.figures.phasing import REASONS, blocks_figure, phasing_figure, unphased_figure
from polyphase.report.overview import ROWS, UNPHASED, Overview
from polyphase.report.viewer import packed_loci
from polyphase.report.wording import Level, counted, verdict
from polyphase.tables.study import Study, open_study

MAX_BYTES = 9_500_000  # small enough to send by email
_TRACK_BYTES = 3_000_000
_CONSTANTS = {"forms": listings.FORMS, "Level": Level, "named": style.NAMED, "rows": ROWS, "version": __version__}

_log = logging.getLogger("polyphase")


def write_report(
    phased: PathLike,
    output: PathLike,
    *,
    regions: Regions | None = None,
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
    page = _rendered(analysis, study, {"name": Path(phased).name, **_contents(analysis, study)})
    with published(output) as temporary:
        temporary.write_bytes(page)
    _log.info("Wrote the report to %s.", output)


def _rendered(analysis: Analysis, study: Study, contents: dict[str, Any]) -> bytes:
    """The page. It is rendered once without the locus view's data, to learn how many bytes are left for them."""
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("web"))
    settings = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    settings.globals.update(_CONSTANTS)
    template = settings.get_template("page.html")
    room = max(
        MAX_BYTES - len(template.render(contents, packed="", viewed=1).encode(errors="replace")), MAX_BYTES // 10
    )
    packed, viewed = packed_loci(analysis, study.pedigree, room) if len(analysis.catalogue.haplotypes) else ("", 0)
    return template.render(contents, packed=packed, viewed=viewed).encode(errors="replace")


def _contents(analysis: Analysis, study: Study) -> dict[str, Any]:
    overview, found = analysis.overview, findings.on_study(analysis, study)
    totals = overview.statuses.sum(axis=0)
    return {
        "scope": _scope(analysis),
        "verdict": verdict(found),
        "findings": found,
        "headline": findings.headline(analysis),
        "stitched": overview.stitched,
        "remedies": [(REASONS[why], findings.remedies(study)[why]) for why in UNPHASED if totals[why]],
        "missing": totals[Status.MISSING],
        "missing_advice": study.advice("--distrust-genotypes"),
        "contigs": overview.contigs,
        "tracks": list(_tracks(overview)),
        "loci": len(analysis.catalogue.loci),
        "paralogue_caution": study.paralogue_caution,
        "family": analysis.family is not None,
        "tables": _tables(analysis, study.pedigree),
        "images": _images(analysis, study.pedigree),
    }


def _tables(analysis: Analysis, pedigree: Pedigree | None) -> dict[str, listings.Table]:
    tables = {
        "samples": listings.samples(analysis.table, analysis.overview.stitched),
        "flagged": listings.flagged_loci(analysis.catalogue),
    }
    if analysis.family and pedigree:
        tables["offspring"] = listings.offspring(analysis.family)
        tables["errors"] = listings.mendelian_errors(analysis.family, analysis.catalogue, pedigree)
        tables["faulty"] = listings.faulty_loci(analysis.family)
    return tables


def _images(analysis: Analysis, pedigree: Pedigree | None) -> dict[str, Image | None]:
    overview, catalogue, family = analysis.overview, analysis.catalogue, analysis.family
    components = relatedness.principal_components(catalogue)
    return {
        "phasing": embedded("Phased share and block N50 of each sample", phasing_figure, overview),
        "unphased": embedded("Unphased calls by reason", unphased_figure, overview),
        "frequencies": embedded("Haplotype frequencies by locus", frequencies_figure, catalogue),
        "pca": embedded("Principal components", pca_figure, components, catalogue.samples, pedigree or Pedigree({})),
        "sharing": embedded("Haplotypes in common", sharing_figure, analysis.sharing[0], catalogue.samples),
        "family": embedded("Mendelian errors", family_figure, family) if family else None,
    }


def _scope(analysis: Analysis) -> list[str]:
    return [
        counted(len(analysis.table), "sample"),
        "ploidy " + ", ".join(map(str, sorted(set(analysis.catalogue.ploidy)))),
        f"{counted(analysis.overview.sites, 'site')} on {counted(analysis.overview.contigs, 'contig')}",
    ]


def _tracks(overview: Overview) -> Iterator[tuple[str, Image]]:
    """The contigs with most sites that there is room for, in the VCF's order."""
    images: dict[str, Image] = {}
    room = _TRACK_BYTES
    for track in sorted(overview.tracks, key=lambda track: -track.sites):
        image = embedded(f"Blocks along {track.contig}", blocks_figure, track, overview.samples)
        room -= len(image.wide) + len(image.narrow)
        if room < 0 and images:
            break
        images[track.contig] = image
    return ((track.contig, images[track.contig]) for track in overview.tracks if track.contig in images)
