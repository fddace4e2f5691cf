"""The report's plots. Each function returns a matplotlib `Figure`; keep it with `figure.savefig("name.png")`."""

from collections.abc import Iterable, Sequence

from matplotlib.figure import Figure

from polyphase.errors import PolyphaseError
from polyphase.io.imputed import Imputed
from polyphase.io.inherited import Inherited
from polyphase.io.output import PathLike
from polyphase.io.text.frames import Table
from polyphase.io.text.pedigree import read_pedigree
from polyphase.io.text.regions import Regions
from polyphase.io.vcf.phased import read_phased
from polyphase.model import Pedigree
from polyphase.options import several
from polyphase.report import relatedness
from polyphase.report.analysis import analyse
from polyphase.report.figures.cohort import pca_figure, sharing_figure
from polyphase.report.figures.crosses import MAPS, crossovers_figure, map_figure, painting_figure
from polyphase.report.figures.family import family_figure
from polyphase.report.figures.haplotypes import frequencies_figure, locus_figure
from polyphase.report.figures.phasing import blocks_figure, phasing_figure, unphased_figure
from polyphase.report.figures.populations import fullest_contigs, r2_figure, shared_figure
from polyphase.report.overview import Overview, heterozygous_sites, track_of
from polyphase.report.painting import longest_contigs
from polyphase.tables.frames import Catalogue, entry_named
from polyphase.tables.study import open_study
from polyphase.traits.loci import Scan
from polyphase.traits.plot import scan_figure
from polyphase.wording import listed

__all__ = [
    "blocks",
    "crossovers",
    "family",
    "frequencies",
    "genetic_map",
    "locus",
    "painting",
    "pca",
    "phasing",
    "r2",
    "scan",
    "shared",
    "sharing",
    "unphased",
]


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


def painting(traced: PathLike, contig: str | None = None, samples: Sequence[str] | None = None) -> Figure:
    """A cross's chromatids by parental homologue: one contig in some or all plants, or all contigs of one plant."""
    cross, chosen = Inherited(traced), None if samples is None else several(samples)
    if contig is None and len(chosen or ()) != 1:
        raise PolyphaseError("A painting shows one contig or one plant; give a contig, or just one sample")
    pieces = cross.segments if contig is None else cross.segments[cross.segments.contig == contig]
    if (pieces := pieces if chosen is None else pieces[pieces["sample"].isin(chosen)]).empty:
        raise PolyphaseError(f"{cross.folder} has no traced offspring there; check the contig's and the plants' names")
    return painting_figure(cross, pieces, "contig" if contig is None else "sample")


def genetic_map(traced: PathLike, contigs: Sequence[str] | None = None) -> Figure:
    """A cross's genetic against its physical distance, with the markers that do not fit; by default on 24 contigs."""
    cross = Inherited(traced)
    return map_figure(cross, _known(contigs, cross.map.contig) or longest_contigs(cross, MAPS))


def crossovers(traced: PathLike) -> Figure:
    """How many crossovers each offspring of a cross has."""
    return crossovers_figure(Inherited(traced).samples.crossovers)


def scan(found: Scan, trait: str) -> Figure:
    """A trait's LOD along the genome, and each homologue's effect at the highest peak."""
    return scan_figure(found, _known([trait], found.profile.trait)[0])


def r2(imputed: PathLike, contigs: Sequence[str] | None = None) -> Figure:
    """The markers' R2 after `impute`; by default along 24 contigs."""
    result = Imputed(imputed)
    return r2_figure(result, _known(contigs, result.markers.contig) or fullest_contigs(result))


def shared(imputed: PathLike) -> Figure:
    """How much of each plant's data the others explain, after `impute`."""
    return shared_figure(Imputed(imputed).samples)


def _known(names: Sequence[str] | None, column: Iterable[str]) -> list[str]:
    known = dict.fromkeys(column)
    if unknown := [name for name in several(names or ()) if name not in known]:
        raise PolyphaseError(f"The results have no {listed(unknown)}; choose from {listed(list(known))}")
    return several(names or ())


def _overview(phased: PathLike) -> Overview:
    vcf = read_phased(phased)
    overview = Overview(vcf.samples)
    for sites, cohort in vcf.windows():
        overview.add(sites, cohort)
    return overview
