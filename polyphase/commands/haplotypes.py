"""`haplotypes`: from a phased VCF to a catalogue of haplotypes and the tables that breeders take away."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

from polyphase.errors import PolyphaseError, too_low
from polyphase.family.tuning import MAX_LENGTH
from polyphase.genes.alleles import gene_alleles
from polyphase.genes.checks import wanted_genes
from polyphase.genes.frames import Genes, gene_files
from polyphase.io.annotation import read_genes
from polyphase.io.output import PathLike
from polyphase.io.text.csv_files import fragile
from polyphase.io.text.frames import Table
from polyphase.io.text.regions import Regions
from polyphase.model import Pedigree
from polyphase.options import several
from polyphase.tables.cataloguer import Cataloguer
from polyphase.tables.exports import (
    EXPORTS,
    FAMILY_EXPORTS,
    export_files,
    export_problems,
    families_of,
    founders_of,
    require_families,
)
from polyphase.tables.folder import WORKBOOK, folder_problems, write_folder
from polyphase.tables.frames import Catalogue, entries
from polyphase.tables.markers import by_haplotype, by_variant
from polyphase.tables.study import CORRECTING, STITCHING, Study, open_study
from polyphase.wording import NAMED, listed

_log = logging.getLogger("polyphase")


def haplotypes(
    phased: PathLike,
    output: PathLike | None = None,
    *,
    regions: Regions | None = None,
    reference: PathLike | None = None,
    pedigree: Table | Pedigree | None = None,
    exports: Sequence[str] = (),
    cluster: int = 0,
    max_length: int = MAX_LENGTH,
    min_quality: int = 0,
    snps: bool = False,
    genes: PathLike | None = None,
) -> Catalogue:
    """Catalogue the haplotypes of each locus, and count them in each sample.

    Args:
        phased: A phased VCF or BCF, from any tool.
        output: A folder to write the tables into; by default nothing is written.
        regions: The loci, as a BED file, `chr:start-end`, a list or a data frame; by default, stretches that are
            resolved in most samples.
        reference: The FASTA. With it, haplotypes have sequences, and FASTA files and a VCF of loci are written too.
        pedigree: Each sample's parents, for the exports that are made for families.
        exports: Any of gwaspoly, mappoly, mappoly2, polymapr, mpqtl, polyorigin, aghmatrix and xlsx.
        cluster: Count a haplotype as a commoner one that differs from it in at most this many places.
        max_length: The longest locus to find, in bases, when there are no `regions`.
        min_quality: Leave a sample unresolved at a locus where that rests on a GQ, PQ or LQ below this.
        snps: Make the exports' markers the VCF's own variants, under their IDs, instead of haplotypes.
        genes: A GFF3 or GTF file of the `reference`, for each gene's coding sequences and proteins. Without `regions`
            the genes are the loci; with them, only the genes that they touch are read.
    """
    wanted = [name.strip().lower() for names in several(exports) for name in names.split(",")]
    problems = _export_problems(wanted, output is not None, pedigree is not None, snps)
    problems += too_low(("--cluster", cluster, 0), ("--max-length", max_length, 1), ("--min-quality", min_quality, 0))
    if output is not None:
        problems += folder_problems(Path(output), [phased, regions, reference, pedigree, genes])
    if genes is not None and reference is None:
        problems.append("--genes needs the genes' bases; add --reference")
    study, coding = open_study(phased, regions, reference, pedigree, problems), None
    if genes is not None:
        study, coding = _with_genes(study, genes, min_quality)
    families = families_of(study.pedigree or Pedigree({}), study.vcf.samples)
    if needy := [name for name in wanted if name in FAMILY_EXPORTS]:
        require_families(families, study.vcf.samples, needy[0])
    cataloguer = Cataloguer(study, max_length, cluster, min_quality=min_quality)
    for sites, cohort in study.vcf.tables():
        cataloguer.add(sites, cohort)
    catalogue = cataloguer.result()
    catalogue.genes = coding
    _require_haplotypes(catalogue, study, min_quality, snps or bool(coding))
    _summarise(catalogue, study)
    if coding:
        _summarise_genes(coding, study)
    if min_quality:
        _report_quality(cataloguer, study, min_quality)
    if output is not None:
        table = by_haplotype(catalogue)
        if snps:
            table = by_variant(study.vcf, founders_of(families), study.regions, min_quality)
        files = chain(export_files(table, wanted, families), gene_files(coding) if coding else ())
        write_folder(catalogue, Path(output), files, WORKBOOK in wanted, study)
        _log.info("Wrote the tables to %s.%s", output, "" if reference else " Add --reference for sequences as well.")
        _warn_of_spreadsheets(catalogue, wanted)
    return catalogue


def _with_genes(study: Study, path: PathLike, min_quality: int) -> tuple[Study, Genes]:
    assert study.reference
    chosen = wanted_genes(read_genes(path), path, study)
    found = list(gene_alleles(study.vcf, chosen, study.reference, min_quality))
    study = replace(study, regions=study.regions or [own.locus.region for own in found], paths=[*study.paths, path])
    return study, Genes(study.vcf.samples, study.vcf.columns.ploidy, found)


def _summarise_genes(genes: Genes, study: Study) -> None:
    table, alleles = genes.summary, genes.alleles.groupby("allele").intact.min()
    _log.info(f"Genes: {len(table):,}. Coding alleles: {len(alleles):,}, of which {alleles.sum():,} are intact.")
    if closed := genes.alleles.gene[genes.alleles.intact.isna()].unique().tolist():
        _log.warning(f"The reference has no open reading frame for {listed(closed, NAMED)}, so `intact` is NA there.")
    if len(unphased := table.index[table.unphased > 0]):
        _log.warning(
            f"Unphased, so that no protein is given: {table.unphased.sum():,} calls of a sample at a gene, at "
            f"{listed(list(unphased), NAMED)}. gene_copies.csv names them.{study.advice(STITCHING)}"
        )


def _export_problems(exports: list[str], has_output: bool, has_pedigree: bool, snps: bool) -> list[str]:
    found = export_problems(exports, has_pedigree, [WORKBOOK])
    if exports and not has_output:
        found.append("Exports are files; give an output folder")
    if snps and set(exports) <= {WORKBOOK}:
        found.append(f"--snps changes only the exports for other tools; add --export with one of {', '.join(EXPORTS)}")
    return found


def _require_haplotypes(catalogue: Catalogue, study: Study, min_quality: int, snps: bool) -> None:
    """Empty tables would replace an earlier result and help no one. Exports of variants need no haplotypes."""
    loci, phased = catalogue.loci, study.vcf.vcf.name
    if not len(loci):
        raise PolyphaseError(f"No variable site of {phased} is called in most samples; name the loci with --regions")
    if not loci.sites.any():
        raise PolyphaseError(f"{phased} has no site in any of the regions; check that both are for the same assembly")
    if loci.resolved.any() or snps:
        return
    quality = f" at --min-quality {min_quality}" if min_quality else ""
    cause = f"No sample is called and phased across any locus{quality}."
    raise PolyphaseError(f"{cause} {_blocked(catalogue)[0]}{study.advice(STITCHING)}")


def _blocked(catalogue: Catalogue) -> list[str]:
    """For each locus that is resolved in no sample, a sentence on what stands in the way in the first."""
    sample, loci = catalogue.samples[0], entries(catalogue)
    return [f"At {locus.region.name} in {sample!r}, {locus.blocker}." for locus in loci if locus.blocker]


def _report_quality(cataloguer: Cataloguer, study: Study, least: int) -> None:
    if any(("FORMAT", score) in study.vcf.survey.keys for score in ("GQ", "PQ", "LQ")):
        _log.info(f"Of those that are missing, {cataloguer.below_quality:,} fell below --min-quality {least}.")
    else:
        _log.warning("The VCF has no GQ, PQ or LQ, so --min-quality removed nothing.")


def _summarise(catalogue: Catalogue, study: Study) -> None:
    loci, samples = catalogue.loci, len(catalogue.samples)
    _log.info(f"Loci: {len(loci):,}. Haplotypes: {loci.haplotypes.sum():,}. Samples: {samples:,}.")
    _log.info(f"Resolved {loci.resolved.sum():,} of {len(loci) * samples:,} calls of a sample at a locus.")
    if unphased := loci.unphased.sum():
        _log.info(f"Missing because the locus is not in one phase set: {unphased:,}.{study.advice(STITCHING)}")
    if uncalled := loci.uncalled[loci.sites > 0].sum():
        advice = study.advice(CORRECTING)
        _log.info(f"Missing because a genotype is absent or contradicted by the reads: {uncalled:,}.{advice}")
    for sentence in _blocked(catalogue)[:NAMED]:
        _log.info(sentence)
    if flagged := (loci["flags"] != "").sum():
        _log.info(
            f"Loci flagged for paralogous reads: {flagged:,}. Their rows are kept; loci.csv has the share set aside."
        )
        if study.paralogue_caution:
            _log.warning(study.paralogue_caution)


def _warn_of_spreadsheets(catalogue: Catalogue, exports: list[str]) -> None:
    names = dict.fromkeys([*catalogue.samples, *catalogue.loci.index, *catalogue.loci.contig])
    if WORKBOOK not in exports and (at_risk := list(filter(fragile, names))):
        _log.warning("A spreadsheet would alter the names %s in a CSV file; --export xlsx keeps them.", listed(at_risk))
