"""The report's plots. Each function returns a matplotlib `Figure`; keep it with `figure.savefig("name.png")`."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from polyphase.errors import PolyphaseError
from polyphase.io.output import PathLike
from polyphase.io.text.pedigree import read_pedigree
from polyphase.io.vcf.phased import read_phased
from polyphase.report import cohort_plots, family_plots, haplotype_plots, phasing_plots, relatedness
from polyphase.report.analysis import analyse
from polyphase.report.overview import Overview, heterozygous_sites, track_of
from polyphase.tables.frames import Catalogue, entry_named
from polyphase.tables.study import open_study

__all__ = ["blocks", "family", "frequencies", "locus", "pca", "phasing", "sharing", "unphased"]


def phasing(phased: PathLike) -> Figure:
    """Each sample's phased share and block N50, before and after stitching."""
    return phasing_plots.phasing_figure(_overview(phased))


def unphased(phased: PathLike) -> Figure:
    """How many heterozygous calls were left unphased, by reason."""
    return phasing_plots.unphased_figure(_overview(phased))


def blocks(phased: PathLike, contig: str, samples: Sequence[str] | None = None) -> Figure:
    """Blocks along a contig, telling links by reads from joins through the cohort; a row each for up to 120 samples."""
    vcf = read_phased(phased, samples)
    for sites, cohort in vcf.windows():
        if sites.contig == contig and len(shown := heterozygous_sites(cohort)) > 1:
            return phasing_plots.blocks_figure(track_of(sites, cohort, shown), vcf.samples)
    raise PolyphaseError(f"{phased} has fewer than two heterozygous sites on {contig!r}; check the contig's name")


def locus(catalogue: Catalogue, name: str) -> Figure:
    """Every sample's haplotypes at one locus, coloured by catalogue entry."""
    return haplotype_plots.locus_figure(entry_named(catalogue, name), catalogue.samples)


def frequencies(catalogue: Catalogue) -> Figure:
    """The frequencies of each locus's haplotypes, and how many the loci have."""
    return haplotype_plots.frequencies_figure(catalogue)


def pca(catalogue: Catalogue, pedigree: PathLike | None = None) -> Figure:
    """The first two principal components of the dosages; with a pedigree file, by family."""
    return cohort_plots.pca_figure(catalogue, None if pedigree is None else read_pedigree(Path(pedigree)))


def sharing(catalogue: Catalogue) -> Figure:
    """A heat map of the share of haplotypes that each pair of samples has in common."""
    return cohort_plots.sharing_figure(relatedness.sharing(catalogue)[0], catalogue.samples)


def family(phased: PathLike, pedigree: PathLike, regions: PathLike | None = None) -> Figure:
    """Mendelian errors by offspring and by locus, with misfit samples and distorted loci marked."""
    checked = analyse(open_study(phased, regions, None, pedigree)).family
    assert checked is not None
    return family_plots.family_figure(checked)


def _overview(phased: PathLike) -> Overview:
    vcf = read_phased(phased)
    overview = Overview(vcf.samples)
    for sites, cohort in vcf.windows():
        overview.add(sites, cohort)
    return overview
