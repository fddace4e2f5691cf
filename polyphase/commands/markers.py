"""`markers`: from a phased VCF or a folder of `inherit` to the variants that tag each haplotype."""

import logging
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from polyphase.assays.ranking import Ranking
from polyphase.assays.surroundings import Hazards
from polyphase.assays.targets import Targets, haplotype_targets, homologue_targets
from polyphase.errors import PolyphaseError, too_low
from polyphase.io.imputed import Imputed
from polyphase.io.inherited import Inherited
from polyphase.io.output import PathLike, output_problems, published
from polyphase.io.results import Results, files_of, phased_vcf, written_by
from polyphase.io.text.csv_files import sheet_lines, write_text
from polyphase.io.text.regions import Regions
from polyphase.io.vcf.reader import Vcf
from polyphase.options import several
from polyphase.tables.cataloguer import Cataloguer
from polyphase.tables.study import Study, open_study
from polyphase.wording import listed

_MOST_FLANK = 10_000
_log = logging.getLogger("polyphase")


def markers(
    phased: PathLike | Inherited,
    output: PathLike | None = None,
    *,
    haplotypes: Sequence[str] = (),
    regions: Regions | None = None,
    reference: PathLike | None = None,
    top: int = 10,
    flank: int = 50,
) -> pd.DataFrame:
    """Find the variants that tag haplotypes or parental homologues, and rank them by how exactly they do.

    Args:
        phased: A phased VCF or BCF from any tool, or a result of `inherit` or its folder.
        output: A CSV file to write the table to; by default nothing is written.
        haplotypes: Those to tag; by default each. Give a name from `haplotypes`, or SAMPLE:N for the Nth haplotype of
            a sample or the Nth homologue of a parent, or SAMPLE for all of its own. Join homologues with + to tag
            them as one.
        regions: Where to look, as a BED file, `chr:start-end`, a list or a data frame; by default in each locus that
            `haplotypes` finds, or each chromosome of a result of `inherit`.
        reference: The FASTA. With it, each marker has its flanks in the form that KASP orders use.
        top: The most markers for one haplotype in one region, or 0 for all.
        flank: The bases to give on each side.

    Returns:
        A row for each marker of each haplotype, the best first: locus, haplotype, rank, marker, contig, position,
        allele, other_allele, r2, concordance, samples, false_carriers, flags, clear_bases, sequence, works_in and
        fails_in.
    """
    result = Inherited(phased) if written_by(phased) == Inherited.command else None
    path = phased_vcf(Path(phased))
    problems = too_low(("--top", top, 0))
    if not 1 <= flank <= _MOST_FLANK:
        problems.append(f"--flank is {flank}; give 1 to {_MOST_FLANK:,} bases")
    if reference and written_by(phased) and not _has_bases(result or Imputed(phased)):
        problems.append(f"The markers of {Path(phased)} came without bases or their positions; drop --reference")
        reference = None
    if output is not None:
        given = [regions] if isinstance(regions, str | Path) else []
        problems += output_problems(output, [*files_of(phased), reference, *given])
    study = open_study(path, regions, reference, None, problems)
    targets = _targets(study, result, [name.strip() for name in several(haplotypes)])
    misfits = result.misfit_markers.groupby("contig").position if result else ()
    misfit_positions = {contig: positions.to_numpy() - 1 for contig, positions in misfits}
    table = Ranking(study.vcf, Hazards(study.vcf, path), misfit_positions, study.reference, flank, top).rank(targets)
    if table.empty:
        raise PolyphaseError(
            f"No variant of {path} tells {listed(several(haplotypes)) or 'any haplotype'} from the others there; "
            "check --regions, and that samples are phased across them"
        )
    _summarise(table, targets, study)
    if output is not None:
        with published(output) as temporary:
            write_text(temporary, sheet_lines(list(table.columns), table.itertuples(index=False)))
    return table


def _has_bases(result: Results) -> bool:
    """The alleles are called A and B where a table of dosages did not spell them."""
    records = next(Vcf(result.vcf).records(), None)
    return result.positions == "bases" and not (records and records.alleles(0) == ["A", "B"])


def _targets(study: Study, result: Inherited | None, chosen: list[str]) -> list[Targets]:
    if result:
        return homologue_targets(result, study.vcf.samples, study.vcf.columns.width, study.regions, chosen)
    cataloguer = Cataloguer(study)
    loci = (locus for sites, calls in study.vcf.tables() for locus in cataloguer.add(sites, calls))
    return haplotype_targets(loci, study.vcf.samples, chosen)


def _summarise(table: pd.DataFrame, targets: list[Targets], study: Study) -> None:
    sought = dict.fromkeys((one.region.name, name) for one in targets for name in one.names)
    exact = table[~table["flags"].str.contains("inexact")]
    tagged = set(zip(exact.locus, exact.haplotype, strict=True))
    _log.info(
        f"Haplotypes with an exact marker: {len(tagged):,} of {len(sought):,}. "
        f"Markers listed: {len(table):,}, of which {int((table['flags'] != '').sum()):,} are flagged."
    )
    if lacking := list(dict.fromkeys(name for locus, name in sought if (locus, name) not in tagged)):
        _log.warning(
            "No one allele follows %s closely enough to select on; a wider region may have one.", listed(lacking)
        )
    if study.reference is None:
        _log.info("Add --reference for the flanks that a KASP order needs.")
