"""`carriers`: from a plant's haplotype and a region to the plants that hold a copy of it by descent."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from polyphase.descent.population import Population
from polyphase.descent.search import ContigSearch, Found, Source
from polyphase.descent.table import COLUMNS, rows_of
from polyphase.errors import PolyphaseError, Problems
from polyphase.io.imputed import Imputed
from polyphase.io.inherited import Inherited
from polyphase.io.output import PathLike, output_problems, published
from polyphase.io.results import files_of, written_by
from polyphase.io.text.csv_files import sheet_lines, write_text
from polyphase.io.text.regions import CONTIG_END, Region, Regions
from polyphase.io.vcf.panel import Panel
from polyphase.io.vcf.phased import PhasedVcf
from polyphase.model import Array
from polyphase.options import several
from polyphase.run.checks.contigs import contig_mismatch
from polyphase.tables.study import open_study, sample_and_slots
from polyphase.wording import counted, first_few, listed

_SURE, _TOLD = 0.9, 12  # the probability of a plain carrier; and how many lines the summary has at most
_log = logging.getLogger("polyphase")


def carriers(
    phased: PathLike,
    output: PathLike | None = None,
    *,
    haplotypes: Sequence[str],
    regions: Regions,
    panel: PathLike | None = None,
    centimorgans: float = 100,
) -> pd.DataFrame:
    """Find the plants that hold a copy of a haplotype by descent, at the middle of each region.

    Args:
        phased: A phased VCF or BCF from any tool, or a result of `inherit` or `impute` or its folder.
        output: A CSV file to write the table to; by default nothing is written.
        haplotypes: Each as SAMPLE:N, for the Nth place of the sample's GT, or as SAMPLE for all of its own.
        regions: A BED file, `chr:start-end`, `chr:position`, a list or a data frame.
        panel: A phased VCF of more plants, such as `panel` writes. A haplotype may be of one of them.
        centimorgans: The length of each contig, where `phased` has no genetic map.

    Returns:
        A row for each locus, haplotype and sample, with the expected `copies`, the `probability` of at least one, and
        the `start` and `end` of a likely stretch, counting from 1. A plant that cannot be judged has missing values.
    """
    problems = Problems([] if 0 < centimorgans <= 10_000 else [f"--centimorgans is {centimorgans}; give 1 to 10,000"])
    if output is not None:
        problems += output_problems(output, [*files_of(phased), regions, panel])
    more = problems.attempt(lambda path: Panel(Path(path), by_record=True), panel)
    study = open_study(phased, regions, None, None, problems)
    if more and not set(more.contigs) & set(study.vcf.survey.contigs):
        raise PolyphaseError(contig_mismatch("The panel", more.contigs, list(study.vcf.survey.contigs)))
    traced = _traced(phased, study.vcf, haplotypes)
    parents = {name: k for name, k in study.vcf.ploidies.items() if traced and name in traced.parents.index}
    population, found = Population(study.vcf.narrowed(parents) if traced else study.vcf, more), list[Found]()
    loci, sources = list(_bounded(study.regions or [], study.vcf)), _sources(population, haplotypes)
    for contig in dict.fromkeys(region.contig for region in loci):
        morgans = _genetic_map(phased, contig, _length(study.vcf, contig), centimorgans)
        found += ContigSearch(population, contig, morgans).run(sources, [one for one in loci if one.contig == contig])
    names = [name for name, _ in population.ploidies]
    _check_phased(found, names)
    if more and not more.matched:
        raise PolyphaseError(f"The panel {panel} has none of the VCF's variants there; give one of the same assembly")
    found.sort(key=lambda one: (loci.index(one.region), one.source, one.slot))
    table = pd.concat([rows_of(one, names, traced) for one in found], ignore_index=True)
    _summarise(table)
    if output is not None:
        with published(output) as temporary:
            write_text(temporary, sheet_lines(COLUMNS, table.to_numpy(object, na_value=None)))
    return table


def _traced(phased: PathLike, vcf: PhasedVcf, haplotypes: Sequence[str]) -> Inherited | None:
    """A cross, unless a haplotype is an offspring's. Offspring are no sample of chance, and their descent is known."""
    if written_by(phased) != Inherited.command:
        return None
    named = {sample_and_slots(name.strip(), vcf.ploidies)[0] for name in several(haplotypes)}
    cross = Inherited(phased)
    return cross if named - {""} <= set(cross.parents.index) else None


def _check_phased(found: list[Found], names: list[str]) -> None:
    unphased = dict.fromkeys(
        f"{names[one.source]!r} is not phased in {one.region.name}, so its haplotypes there are unknown; "
        "choose another plant or region, or run `polyphase impute` first"
        for one in found
        if not one.verdicts
    )
    if not any(one.verdicts for one in found):
        raise PolyphaseError(next(iter(unphased)))
    for sentence in first_few(list(unphased), "The same holds in {} more cases"):
        _log.warning("%s.", sentence)


def _sources(population: Population, haplotypes: Sequence[str]) -> list[Source]:
    ploidies, slots = dict(population.ploidies), dict[str, set[int]]()
    for name in (name.strip() for name in several(haplotypes) or [""]):
        sample, own = sample_and_slots(name, ploidies)
        if not sample:
            raise PolyphaseError(
                f"--haplotype {name!r} is no plant's haplotype; give SAMPLE:N, with N from 1 to the ploidy and one of "
                f"{listed(list(ploidies))}"
            )
        slots.setdefault(sample, set()).update(own)
    return [Source(list(ploidies).index(sample), sorted(own)) for sample, own in slots.items()]


def _bounded(regions: list[Region], vcf: PhasedVcf) -> Iterator[Region]:
    for region in regions:
        if region.contig not in vcf.survey.contigs:
            raise PolyphaseError(f"The VCF has no site on {region.contig}; take it out of --regions")
        if region.start >= (length := _length(vcf, region.contig)):
            raise PolyphaseError(f"{region.name} lies past the end of its contig, at {length:,}; check --regions")
        one_place = region.start and region.end == CONTIG_END  # as chr1:20000, whose middle would be far from there
        yield replace(region, end=region.start + 1 if one_place else min(region.end, length))


def _length(vcf: PhasedVcf, contig: str) -> int:
    return max(vcf.contigs[contig] or 0, vcf.survey.last_positions[contig] + 1)


def _genetic_map(phased: PathLike, contig: str, length: int, centimorgans: float) -> Callable[[Array], Array]:
    """From positions to Morgans."""
    if written_by(phased) == Inherited.command and len(points := _points(Inherited(phased), contig)) > 1:
        return lambda position: np.interp(position, points.position, points.centimorgans / 100)
    if written_by(phased) == Imputed.command and Imputed(phased).positions == "centimorgans":
        return lambda position: position / 1e8
    return lambda position: position * (centimorgans / 100 / length)


def _points(cross: Inherited, contig: str) -> pd.DataFrame:
    return cross.map[cross.map.contig == contig]


def _summarise(table: pd.DataFrame) -> None:
    for (locus, haplotype), rows in list(table.groupby(["locus", "haplotype"], sort=False))[:_TOLD]:
        others = rows.probability[rows["sample"] != haplotype.rpartition(":")[0]]
        if others.notna().any():
            sure, doubted = (others >= _SURE).sum(), others.between(1 - _SURE, _SURE, "neither").sum()
            figures = f"{counted(sure, 'carrier')}, {doubted:,} in doubt, {others.isna().sum():,} not judged"
            _log.info(f"{haplotype} at {locus}: {figures}, among {counted(len(others), 'other plant')}.")
        elif rows.probability.notna().any():
            _log.warning(f"{haplotype} at {locus}: no plant can be judged, since too few markers are phased with it.")
