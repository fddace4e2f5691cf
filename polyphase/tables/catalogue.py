"""From a phased VCF to a catalogue of haplotypes and the tables that breeders take away."""

import logging
from collections.abc import Sequence
from pathlib import Path

from polyphase.errors import PolyphaseError, listed
from polyphase.family.tuning import MAX_LENGTH
from polyphase.io.output import PathLike
from polyphase.model import Pedigree
from polyphase.options import several
from polyphase.tables.cataloguer import Cataloguer
from polyphase.tables.exports import EXPORTS, FAMILY_EXPORTS, Families, families_of
from polyphase.tables.folder import WORKBOOK, folder_problems, write_folder
from polyphase.tables.frames import Catalogue
from polyphase.tables.study import Study, open_study
from polyphase.tables.text import fragile

_log = logging.getLogger("polyphase")


def haplotypes(
    phased: PathLike,
    output: PathLike | None = None,
    *,
    regions: PathLike | None = None,
    reference: PathLike | None = None,
    pedigree: PathLike | None = None,
    exports: Sequence[str] = (),
    cluster: int = 0,
    max_length: int = MAX_LENGTH,
) -> Catalogue:
    """Catalogue the haplotypes of each locus, and count them in each sample.

    Args:
        phased: A phased VCF or BCF, from any tool.
        output: A folder to write the tables into; by default nothing is written.
        regions: The loci, as a BED file or `chr:start-end`; by default, stretches that are resolved in most samples.
        reference: The FASTA. With it, haplotypes have sequences, and FASTA files and a VCF of loci are written too.
        pedigree: Each sample's parents, for the exports that are made for families.
        exports: Any of gwaspoly, mappoly, polymapr, mpqtl, polyorigin, aghmatrix and xlsx.
        cluster: Count a haplotype as a commoner one that differs from it in at most this many places.
        max_length: The longest locus to find, in bases, when there are no `regions`.
    """
    wanted = [name.strip().lower() for names in several(exports) for name in names.split(",")]
    problems = _option_problems(wanted, output, pedigree, cluster, max_length)
    if output is not None:
        problems += folder_problems(Path(output), [phased, regions, reference, pedigree])
    study = open_study(phased, regions, reference, pedigree, problems)
    families = families_of(study.pedigree or Pedigree({}), study.vcf.samples)
    if needy := [name for name in wanted if name in FAMILY_EXPORTS]:
        _check_families(families, study.vcf.samples, needy[0])
    cataloguer = Cataloguer(study, max_length, cluster)
    for sites, cohort in study.vcf.tables():
        cataloguer.add(sites, cohort)
    catalogue = cataloguer.result()
    _require_haplotypes(catalogue, phased)
    _summarise(catalogue, study)
    if output is not None:
        write_folder(catalogue, Path(output), wanted, families, study)
        _log.info("Wrote the tables to %s.%s", output, "" if reference else " Add --reference for sequences as well.")
        _warn_of_spreadsheets(catalogue, wanted)
    return catalogue


def _option_problems(
    exports: list[str], output: PathLike | None, pedigree: PathLike | None, cluster: int, max_length: int
) -> list[str]:
    known = [*EXPORTS, WORKBOOK]
    found = [f"--export {name!r} is unknown; choose from {', '.join(known)}" for name in exports if name not in known]
    if exports and output is None:
        found.append("Exports are files; give an output folder")
    if pedigree is None:
        found += [f"--export {name} is for families; add --pedigree" for name in exports if name in FAMILY_EXPORTS]
    if cluster < 0:
        found.append(f"--cluster is {cluster}; give 0 or more differences")
    if max_length < 1:
        found.append(f"--max-length is {max_length}; give 1 or more bases")
    return found


def _check_families(families: Families, samples: list[str], export: str) -> None:
    if not families:
        raise PolyphaseError(f"--export {export} needs offspring with both parents in the VCF; check --pedigree")
    members = {member for parents, offspring in families.items() for member in (*parents, *offspring)}
    if others := [name for sample, name in enumerate(samples) if sample not in members]:
        _log.warning("Left out of the family exports, for want of two parents in the VCF: %s.", listed(others))


def _require_haplotypes(catalogue: Catalogue, phased: PathLike) -> None:
    """Empty tables would replace an earlier result and help no one."""
    loci = catalogue.loci
    if not len(loci):
        raise PolyphaseError(f"No variable site of {phased} is called in most samples; name the loci with --regions")
    if not loci.sites.any():
        raise PolyphaseError(f"{phased} has no site in any of the regions; check that both are for the same assembly")
    if not loci.resolved.any():
        raise PolyphaseError(
            "No sample is called and phased across any locus; "
            "run `polyphase phase --stitch --distrust-genotypes` first, or give shorter --regions"
        )


def _summarise(catalogue: Catalogue, study: Study) -> None:
    loci, samples = catalogue.loci, len(catalogue.samples)
    _log.info(f"Loci: {len(loci):,}. Haplotypes: {loci.haplotypes.sum():,}. Samples: {samples:,}.")
    _log.info(f"Resolved {loci.resolved.sum():,} of {len(loci) * samples:,} calls of a sample at a locus.")
    if unphased := loci.unphased.sum():
        _log.info(f"Missing because the locus is not in one phase set: {unphased:,}.{study.advice('--stitch')}")
    if uncalled := loci.uncalled[loci.sites > 0].sum():
        advice = study.advice("--distrust-genotypes")
        _log.info(f"Missing because a genotype is absent or contradicted by the reads: {uncalled:,}.{advice}")
    if flagged := (loci["flags"] != "").sum():
        _log.info(f"Loci flagged for paralogous reads: {flagged:,}. Their rows are kept; see the flags in loci.csv.")
        if study.paralogue_caution:
            _log.warning(study.paralogue_caution)


def _warn_of_spreadsheets(catalogue: Catalogue, exports: list[str]) -> None:
    names = dict.fromkeys([*catalogue.samples, *catalogue.loci.index, *catalogue.loci.contig])
    if WORKBOOK not in exports and (at_risk := list(filter(fragile, names))):
        _log.warning("A spreadsheet would alter the names %s in a CSV file; --export xlsx keeps them.", listed(at_risk))
