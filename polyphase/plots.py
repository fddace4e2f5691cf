"""The report's plots. Each function returns a matplotlib `Figure`; keep it with `figure.savefig("name.png")`."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from polyphase.errors import PolyphaseError
from polyphase.io.output import PathLike
from polyphase.io.text.frames import Table
from polyphase.io.text.pedigree import read_pedigree
from polyphase.io.text.regions import Regions
from polyphase.io.vcf.phased import read_phased
from polyphase.model import Pedigree
from polyphase.report import relatedness
from polyphase.report.analysis import analyse
from polyphase.report.figures.cohort import pca_figure, sharing_figure
from polyphase.report.figures.family import family_figure
from polyphase.report.figures.haplotypes import frequencies_figure, locus_figure
from polyphase.report.figures.phasing import blocks_figure, phasing_figure, unphased_figure
from polyphase.report.overview import Overview, heterozygous_sites, track_of
from polyphase.tables.frames import Catalogue, entry_named
from polyphase.tables.study import open_study

__all__ = ["blocks", "family", "frequencies", "locus", "pca", "phasing", "sharing", "unphased"]


def phasing(phased: PathLike) -> Figure:
    """Each sample's phased share and block N50, before and after stitching."""
    return phasing_figure(_overview(phased))


def unphased(phased: PathLike) -> Figure:
    """How many heterozygous calls were left unphased, by reason."""
    return unphased_figure(_overview(phased))


def blocks(phased: PathLike, contig: str, samples: Sequence[str] | None = None) -> Figure:
    """Blocks along a contig, telling links by reads from joins through the cohort; a row each for up to 120 samples."""
    vcf = read_phased(phased, samples)
    for sites, cohort in vcf.windows():
        if sites.contig == contig and len(shown := heterozygous_sites(cohort)) > 1:
            return blocks_figure(track_of(sites, cohort, shown), vcf.samples)
    raise PolyphaseError(f"{phased} has fewer than two heterozygous sites on {contig!r}; check the contig's name")


def locus(catalogue: Catalogue, name: str) -> Figure:
    """Every sample's haplotypes at one locus, coloured by catalogue entry."""
    return locus_figure(entry_named(catalogue, name), catalogue.samples)


def frequencies(catalogue: Catalogue) -> Figure:
    """The frequencies of each locus's haplotypes, and how many the loci have."""
    return frequencies_figure(catalogue)


def pca(catalogue: Catalogue, pedigree: Table | Pedigree | None = None) -> Figure:
    """The first two principal components of the dosages; with a `Pedigree` or its file, by family."""
    if not isinstance(pedigree, Pedigree):
        pedigree = Pedigree({}) if pedigree is None else read_pedigree(pedigree)
    return pca_figure(relatedness.principal_components(catalogue), catalogue.samples, pedigree)


def sharing(catalogue: Catalogue) -> Figure:
    """A heat map of the share of haplotypes that each pair of samples has in common."""
    return sharing_figure(relatedness.sharing(catalogue)[0], catalogue.samples)


def family(phased: PathLike, pedigree: Table | Pedigree, regions: Regions | None = None) -> Figure:
    """Mendelian errors by offspring and by locus, with misfit samples and distorted loci marked."""
    checked = analyse(open_study(phased, regions, None, pedigree)).family
    assert checked is not None
    return family_figure(checked)


def _overview(phased: PathLike) -> Overview:
    vcf = read_phased(phased)
    overview = Overview(vcf.samples)
    for sites, cohort in vcf.windows():
        overview.add(sites, cohort)
    return overview
