"""The layouts that breeders' next tools read. Each haplotype becomes a marker whose dosage is its number of copies."""

import logging
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from polyphase.io.filenames import file_names
from polyphase.model import Array, Pedigree
from polyphase.tables.frames import Catalogue, entries
from polyphase.tables.locus import Locus
from polyphase.tables.text import NA, TextFile, Unquoted, csv_lines, dosage_rows

Families = dict[tuple[int, int], list[int]]  # parents and their offspring, as numbers of samples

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


def gwaspoly(catalogue: Catalogue, families: Families) -> Iterator[TextFile]:
    for suffix, samples in _by_ploidy(catalogue):
        yield f"gwaspoly{suffix}.csv", _placed_dosages(catalogue, samples, "Marker Chrom Position")


def aghmatrix(catalogue: Catalogue, families: Families) -> Iterator[TextFile]:
    for suffix, samples in _by_ploidy(catalogue):
        markers, dosages = _informative(catalogue, samples)
        rows = dosage_rows(zip(_names(catalogue, samples)), dosages.T, missing=-9)
        yield f"aghmatrix{suffix}.csv", csv_lines("sample", markers.index, rows)


def mpqtl(catalogue: Catalogue, families: Families) -> Iterator[TextFile]:
    loci = [locus for locus in entries(catalogue) if locus.edits]
    places = ((locus.region.name, locus.region.contig, locus.region.start + 1) for locus in loci)
    yield "mpqtl_map.csv", csv_lines("marker chromosome position", [], places)
    for suffix, samples in _by_ploidy(catalogue):
        ploidy = catalogue.ploidy[samples[0]]
        names = [f"{name}_{slot + 1}" for name in _names(catalogue, samples) for slot in range(ploidy)]
        rows = ([locus.region.name, *_codes(locus)[samples, :ploidy].flat] for locus in loci)
        yield f"mpqtl{suffix}.csv", csv_lines("marker", names, rows)


def mappoly(catalogue: Catalogue, families: Families) -> Iterator[TextFile]:
    for name, parents, offspring in _crosses(catalogue, families):
        if len(set(catalogue.ploidy[[*parents, *offspring]])) > 1:
            _log.warning("The family %s is of mixed ploidy, but MAPpoly takes one ploidy for a file.", name)
        markers, dosages = _segregating(catalogue, parents, offspring)
        labels = zip(markers.index, *dosages[:, :2].T.tolist(), markers.contig, markers.position, strict=True)
        columns, rows = "marker P1 P2 chromosome position", dosage_rows(labels, dosages[:, 2:])
        yield f"mappoly/{name}.csv", csv_lines(columns, _names(catalogue, offspring), rows)


def polymapr(catalogue: Catalogue, families: Families) -> Iterator[TextFile]:
    for name, parents, offspring in _crosses(catalogue, families):
        markers, dosages = _segregating(catalogue, parents, offspring)
        rows = dosage_rows(zip(markers.index), dosages)
        yield f"polymapr/{name}.csv", csv_lines("marker P1 P2", _names(catalogue, offspring), rows)


def polyorigin(catalogue: Catalogue, families: Families) -> Iterator[TextFile]:
    """PolyOrigin takes two generations, so a sample that is both parent and offspring is written as a founder."""
    founders = sorted({parent for parents in families for parent in parents})
    origins: dict[int, list[object]] = {founder: [0, 0, 0] for founder in founders}
    for population, (parents, offspring) in enumerate(families.items(), 1):
        for child in offspring:
            origins.setdefault(child, [population, *_names(catalogue, parents)])
    rows = ([catalogue.samples[sample], *origin, catalogue.ploidy[sample]] for sample, origin in origins.items())
    yield "polyorigin_pedigree.csv", csv_lines("individual population motherid fatherid ploidy", [], rows)
    yield "polyorigin.csv", _placed_dosages(catalogue, list(origins), "marker chromosome position")


EXPORTS: dict[str, Callable[[Catalogue, Families], Iterator[TextFile]]] = {
    export.__name__: export for export in (gwaspoly, mappoly, polymapr, mpqtl, polyorigin, aghmatrix)
}
FAMILY_EXPORTS = ("mappoly", "polymapr", "polyorigin")


def _by_ploidy(catalogue: Catalogue) -> list[tuple[str, list[int]]]:
    """These tools take one ploidy, so a mixed cohort gets a file for each."""
    ploidies = np.unique(catalogue.ploidy)
    return [(f"_{k}x" * (len(ploidies) > 1), np.flatnonzero(catalogue.ploidy == k).tolist()) for k in ploidies]


def _crosses(catalogue: Catalogue, families: Families) -> Iterator[tuple[str, tuple[int, int], list[int]]]:
    names = file_names([f"{catalogue.samples[mother]}_x_{catalogue.samples[father]}" for mother, father in families])
    return zip(names, families, families.values(), strict=True)


def _names(catalogue: Catalogue, samples: Sequence[int]) -> list[str]:
    return [catalogue.samples[sample] for sample in samples]


def _codes(locus: Locus) -> Array:
    return np.array([*map(Unquoted, locus.codes), NA], object)[locus.clustered_calls]


def _informative(catalogue: Catalogue, samples: Sequence[int]) -> tuple[pd.DataFrame, Array]:
    """Which haplotypes are neither absent from these samples nor fixed in them, and their dosages."""
    dosages = catalogue.dosage_array[:, samples]
    lacking = (dosages >= 0) & (dosages < catalogue.ploidy[samples])
    markers = np.flatnonzero((dosages > 0).any(axis=1) & lacking.any(axis=1))
    return catalogue.markers.iloc[markers], dosages[markers]


def _segregating(catalogue: Catalogue, parents: tuple[int, int], offspring: list[int]) -> tuple[pd.DataFrame, Array]:
    """Which haplotypes a parent is heterozygous for, both parents being resolved, and their dosages, parents first."""
    dosages = catalogue.dosage_array[:, [*parents, *offspring]]
    known = dosages[:, :2]
    heterozygous = (known > 0) & (known < catalogue.ploidy[list(parents)])
    markers = np.flatnonzero((known >= 0).all(axis=1) & heterozygous.any(axis=1))
    return catalogue.markers.iloc[markers], dosages[markers]


def _placed_dosages(catalogue: Catalogue, samples: Sequence[int], columns: str) -> Iterator[str]:
    markers, dosages = _informative(catalogue, samples)
    rows = dosage_rows(markers[["contig", "position"]].itertuples(), dosages)
    return csv_lines(columns, _names(catalogue, samples), rows)
