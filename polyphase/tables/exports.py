"""The layouts that breeders' next tools read."""

import logging
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from polyphase.errors import PolyphaseError
from polyphase.io.filenames import file_names
from polyphase.io.output import PathLike
from polyphase.io.text.csv_files import NA, TextFile, Unquoted, csv_lines, dosage_rows, guarded
from polyphase.io.vcf.phased import read_phased
from polyphase.model import Array, Pedigree
from polyphase.tables.locus import Locus
from polyphase.tables.markers import MarkerTable, by_variant
from polyphase.wording import listed

Families = dict[tuple[int, int], list[int]]  # parents and their offspring, as numbers of samples

_SLOTS = "123456789ABC"  # mpQTL finds a sample's name by taking the last two characters off its columns'
_MEGABASE = 1_000_000  # PolyOrigin refuses a physical map that has no position this high
_PHASED_SHARE = 0.9  # of the markers; with fewer, PolyOrigin does better with all of them as dosages

_log = logging.getLogger("polyphase")


def families_of(pedigree: Pedigree, samples: Sequence[str]) -> Families:
    """The full-sib families that have both parents in the cohort. Reciprocal crosses are one family."""
    number = {sample: index for index, sample in enumerate(samples)}
    families: Families = {}
    for child, sample in enumerate(samples):
        mother, father = (number.get(parent or "") for parent in pedigree.parents.get(sample, (None, None)))
        if mother is not None and father is not None:
            cross = (father, mother) if (father, mother) in families else (mother, father)
            families.setdefault(cross, []).append(child)
    return families


def export_problems(names: Sequence[str], has_pedigree: bool, others: Sequence[str] = ()) -> list[str]:
    """`others` are the further exports that the command has."""
    known = [*EXPORTS, *others]
    found = [f"--export {name!r} is unknown; choose from {', '.join(known)}" for name in names if name not in known]
    for_families = [name for name in names if name in FAMILY_EXPORTS and not has_pedigree]
    return found + [f"--export {name} is for families; add --pedigree" for name in for_families]


def require_families(families: Families, samples: list[str], export: str) -> None:
    if not families:
        raise PolyphaseError(f"--export {export} needs offspring with both parents in the VCF; check --pedigree")
    members = {member for parents, offspring in families.items() for member in (*parents, *offspring)}
    if others := [name for sample, name in enumerate(samples) if sample not in members]:
        _log.warning("Left out of the family exports, for want of two parents in the VCF: %s.", listed(others))


def founders_of(families: Families) -> list[int]:
    return sorted({parent for parents in families for parent in parents})


def export_files(table: MarkerTable, names: Sequence[str], families: Families) -> Iterator[TextFile]:
    chosen = [export for name, export in EXPORTS.items() if name in names]
    if chosen:
        warn_of_guards(table.samples)
    for export in chosen:
        yield from export(table, families)


def warn_of_guards(samples: Sequence[str]) -> None:
    if changed := [name for name in samples if guarded(name) != name]:
        _log.warning(
            "The exports put an apostrophe before %s, which a spreadsheet would run as a formula. "
            "Spell them so in the other tool's phenotypes too, or rename them.",
            listed(changed),
        )


def snp_exports(phased: PathLike, names: Sequence[str], pedigree: Pedigree) -> Iterator[TextFile]:
    """These exports of all a VCF's variants."""
    vcf = read_phased(phased)
    families = families_of(pedigree, vcf.samples)
    return export_files(by_variant(vcf, founders_of(families)), names, families)


def gwaspoly(table: MarkerTable, families: Families) -> Iterator[TextFile]:
    for suffix, samples in _by_ploidy(table):
        yield (
            f"gwaspoly{suffix}.csv",
            _placed(*_informative(table, samples), "Marker Chrom Position", table.names(samples)),
        )


def aghmatrix(table: MarkerTable, families: Families) -> Iterator[TextFile]:
    for suffix, samples in _by_ploidy(table):
        markers, dosages = _informative(table, samples)
        rows = dosage_rows(zip(table.names(samples)), dosages.T, missing=-9)
        yield f"aghmatrix{suffix}.csv", csv_lines("sample", markers.index, rows)


def mpqtl(table: MarkerTable, families: Families) -> Iterator[TextFile]:
    """mpQTL pairs the map with the genotypes row by row, so both have every marker."""
    places = table.markers[["contig", "position"]].itertuples()
    if table.loci is not None:
        places = ((locus.region.name, locus.region.contig, locus.region.start + 1) for locus in table.loci)
    yield "mpqtl_map.csv", csv_lines("marker chromosome position", [], places)
    for suffix, samples in _by_ploidy(table):
        names, ploidy = table.names(samples), table.ploidy[samples[0]]
        rows = dosage_rows(zip(table.markers.index), table.dosages[:, samples])
        if table.loci is not None:
            names = [f"{name}_{slot}" for name in names for slot in _SLOTS[:ploidy]]
            rows = ([locus.region.name, *_codes(locus)[samples, :ploidy].flat] for locus in table.loci)
        yield f"mpqtl{suffix}.csv", csv_lines("marker", names, rows)


def mappoly(table: MarkerTable, families: Families) -> Iterator[TextFile]:
    for name, parents, offspring in _crosses(table, families):
        if len(set(table.ploidy[[*parents, *offspring]])) > 1:
            _log.warning("The family %s is of mixed ploidy, but MAPpoly takes one ploidy for a file.", name)
        yield f"mappoly/{name}.csv", _mappoly_lines(table, parents, offspring, [])


def mappoly2(table: MarkerTable, families: Families) -> Iterator[TextFile]:
    for name, parents, offspring in _crosses(table, families):
        yield f"mappoly2/{name}.csv", _mappoly_lines(table, parents, offspring, ["ref", "alt"])


def polymapr(table: MarkerTable, families: Families) -> Iterator[TextFile]:
    for name, parents, offspring in _crosses(table, families):
        markers, dosages = _segregating(table, parents, offspring)
        rows = dosage_rows(zip(markers.index), dosages)
        yield f"polymapr/{name}.csv", csv_lines("marker P1 P2", table.names(offspring), rows)


def polyorigin(table: MarkerTable, families: Families) -> Iterator[TextFile]:
    """PolyOrigin takes two generations, so a sample that is both parent and offspring is written as a founder."""
    parents_of_any = set(founders_of(families))
    # It refuses a founder that is in no cross, as are those whose only offspring have become founders.
    families = {pair: offspring for pair, offspring in families.items() if not parents_of_any.issuperset(offspring)}
    founders = founders_of(families)
    origins: dict[int, list[object]] = {founder: [0, 0, 0] for founder in founders}
    for population, (parents, offspring) in enumerate(families.items(), 1):
        for child in offspring:
            origins.setdefault(child, [population, *table.names(parents)])
    rows = ([table.samples[sample], *origin, table.ploidy[sample]] for sample, origin in origins.items())
    yield "polyorigin_pedigree.csv", csv_lines("individual population motherid fatherid ploidy", [], rows)
    markers, dosages = _with_phased_founders(table, founders, list(origins))
    columns, names = "marker chromosome position", table.names(list(origins))
    yield "polyorigin.csv", _placed(markers, dosages, columns, names)
    if markers.position.max() < _MEGABASE:
        _log.warning(
            "PolyOrigin refuses positions that are all under 1 Mb; give it polyorigin_cm.csv, isphysmap=false."
        )
        centimorgans = [Unquoted(f"{position / _MEGABASE:.6f}") for position in markers.position]
        markers = markers.assign(position=pd.Series(centimorgans, markers.index, object))
        yield "polyorigin_cm.csv", _placed(markers, dosages, columns, names)


EXPORTS: dict[str, Callable[[MarkerTable, Families], Iterator[TextFile]]] = {
    export.__name__: export for export in (gwaspoly, mappoly, mappoly2, polymapr, mpqtl, polyorigin, aghmatrix)
}
FAMILY_EXPORTS = ("mappoly", "mappoly2", "polymapr", "polyorigin")


def _by_ploidy(table: MarkerTable) -> list[tuple[str, list[int]]]:
    """These tools take one ploidy, so a mixed cohort gets a file for each."""
    ploidies = np.unique(table.ploidy)
    return [(f"_{k}x" if len(ploidies) > 1 else "", np.flatnonzero(table.ploidy == k).tolist()) for k in ploidies]


def _crosses(table: MarkerTable, families: Families) -> Iterator[tuple[str, tuple[int, int], list[int]]]:
    names = file_names(["_x_".join(table.names(parents)) for parents in families])
    return zip(names, families, families.values(), strict=True)


def _codes(locus: Locus) -> Array:
    return np.array([*map(Unquoted, locus.codes), NA], object)[locus.clustered_calls]


def _informative(table: MarkerTable, samples: Sequence[int]) -> tuple[pd.DataFrame, Array]:
    """The markers that are neither absent from these samples nor fixed in them, and their dosages."""
    dosages = table.dosages[:, samples]
    lacking = (dosages >= 0) & (dosages < table.ploidy[samples])
    markers = np.flatnonzero((dosages > 0).any(axis=1) & lacking.any(axis=1))
    return table.markers.iloc[markers].assign(number=markers), dosages[markers]


def _segregating(table: MarkerTable, parents: tuple[int, int], offspring: list[int]) -> tuple[pd.DataFrame, Array]:
    """The markers at which both parents are known and one is heterozygous, and their dosages, parents first."""
    dosages = table.dosages[:, [*parents, *offspring]]
    known = dosages[:, :2]
    heterozygous = (known > 0) & (known < table.ploidy[list(parents)])
    markers = np.flatnonzero((known >= 0).all(axis=1) & heterozygous.any(axis=1))
    return table.markers.iloc[markers], dosages[markers]


def _mappoly_lines(
    table: MarkerTable, parents: tuple[int, int], offspring: list[int], more: list[str]
) -> Iterator[str]:
    markers, dosages = _segregating(table, parents, offspring)
    places = [markers.get(column, [NA] * len(markers)) for column in ("contig", "position", *more)]
    rows = dosage_rows(zip(markers.index, *dosages[:, :2].T.tolist(), *places, strict=True), dosages[:, 2:])
    return csv_lines(" ".join(["marker P1 P2 chromosome position", *more]), table.names(offspring), rows)


def _with_phased_founders(table: MarkerTable, founders: list[int], samples: list[int]) -> tuple[pd.DataFrame, Array]:
    """If the founders are phased along whole contigs, their columns move from the dosages to the markers, as 1|2|1|1.

    PolyOrigin wants every founder phased at every marker, or none.
    """
    markers, dosages = _informative(table, samples)
    homologues = [table.homologues[one][markers.number] for one in founders if one in table.homologues]
    known = np.all([alleles[:, 0] >= 0 for alleles in homologues], axis=0)
    if not homologues or known.sum() < _PHASED_SHARE * len(markers):
        return markers, dosages
    _log.info(f"PolyOrigin gets the parents phased, at {known.sum():,} of {len(markers):,} markers.")
    cells = [["|".join(map(str, call)) for call in (alleles[known] + 1).tolist()] for alleles in homologues]
    phased = pd.Series(list(zip(*cells, strict=True)), markers.index[known], object)
    return markers[known].assign(phased=phased), dosages[known, len(founders) :]


def _placed(markers: pd.DataFrame, dosages: Array, columns: str, names: list[str]) -> Iterator[str]:
    places, phased = markers[["contig", "position"]].itertuples(), markers.get("phased", [()] * len(markers))
    labels = ((*place, *parents) for place, parents in zip(places, phased, strict=True))
    return csv_lines(columns, names, dosage_rows(labels, dosages))
