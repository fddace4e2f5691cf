"""Files for other tools: imputed dosages, and inheritance along the map for those that fit several loci."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import chain, combinations_with_replacement as multisets, pairwise, product
from pathlib import Path

import numpy as np

from polyphase.crosses.outputs.chromosome import Chromosome
from polyphase.crosses.plants import Plants
from polyphase.io.filenames import file_names
from polyphase.io.results import VCF
from polyphase.io.text.csv_files import TextFile, csv_lines, write_files
from polyphase.linkage.solve import state_probabilities
from polyphase.model import Array, Pedigree
from polyphase.model.parentage import Verdict
from polyphase.tables.exports import EXPORTS, families_of, snp_exports, warn_of_guards
from polyphase.wording import listed

# polyqtlR reads no file of probabilities but those of TetraOrigin and PolyOrigin, with their pairing models.
_POLYQTLR_READER = """\
# IBD_list <- read_polyphase("MOTHER_x_FATHER.csv") gives what polyqtlR's estimate_IBD(method = "heur") would.
read_polyphase <- function(file) {
  rows <- read.csv(file, check.names = FALSE, colClasses = c(contig = "character"), na.strings = NULL)
  plants <- names(rows)[-(1:6)]
  contigs <- unique(rows$contig)
  setNames(lapply(seq_along(contigs), function(number) {
    own <- rows[rows$contig == contigs[number], ]
    points <- own[own$homologue == 1, ]
    homologues <- max(own$homologue)
    ploidy <- max(own$homologue[own$side == "mother"])
    copies <- array(as.matrix(own[plants]), c(homologues, nrow(points), length(plants)),
                    list(paste0("h", 1:homologues), points$marker, plants))
    list(IBDtype = "haplotypeIBD", IBDarray = aperm(copies, c(2, 1, 3)),
         map = data.frame(chromosome = number, marker = points$marker, position = points$cM),
         parental_phase = NULL, marginal.likelihoods = NULL, valency = NULL, offspring = plants, biv_dec = NULL,
         gap = NULL, genocodes = NULL, pairing = NULL, ploidy = ploidy, ploidy2 = homologues - ploidy,
         method = "heur", error = NULL)
  }), contigs)
}
"""


def unknown_exports(names: Sequence[str]) -> Iterator[str]:
    known = [*_ALONG_MAP, *EXPORTS]
    if unknown := [name for name in names if name not in known]:
        yield f"--export {listed(unknown)} is unknown; choose from {', '.join(known)}"


def export_problems(names: Sequence[str], plants: Plants) -> Iterator[str]:
    ploidies = sorted(set(plants.families.ploidy.tolist()))
    if "diaqtl" in names and ploidies not in ([2], [4]):
        yield f"diaQTL takes diploids or tetraploids, not ploidy {listed(ploidies)}; use --export polyqtlr"


def write_exports(
    folder: Path, names: Sequence[str], plants: Plants, verdicts: Array, chromosomes: Callable[[], Iterable[Chromosome]]
) -> None:
    """Add the exports to a folder that has its VCF. Offspring that do not fit their parents are in no family."""
    offspring = plants.families.offspring
    traced = offspring[np.isin(verdicts[offspring], [Verdict.NONE, Verdict.ANEUPLOID])]
    files = [export(plants, traced, chromosomes()) for name, export in _ALONG_MAP.items() if name in names]
    if by_snp := [name for name in names if name in EXPORTS]:
        files.append(snp_exports(folder / VCF, by_snp, _pedigree(plants, traced)))
    elif names:
        warn_of_guards(plants.names)
    write_files(folder, chain(*files))


def _pedigree(plants: Plants, traced: Array) -> Pedigree:
    names, parents = plants.names, plants.families.parents
    return Pedigree({names[child]: (names[parents[child, 0]], names[parents[child, 1]]) for child in traced})


def diaqtl(plants: Plants, traced: Array, chromosomes: Iterable[Chromosome]) -> Iterator[TextFile]:
    names = plants.names
    trios = [(child, *parents) for child, parents in _pedigree(plants, traced).parents.items()]
    yield "diaqtl_pedigree.csv", csv_lines("id parent1 parent2", [], trios)
    rows = (row for solved in chromosomes for row in _diaqtl_rows(solved, traced))
    yield "diaqtl_genotypes.csv", csv_lines("marker chrom cM bp", [names[sample] for sample in traced], rows)


def _diaqtl_rows(solved: Chromosome, traced: Array) -> Iterator[tuple[object, ...]]:
    cells = {}
    for group, (members, inheritance) in enumerate(zip(solved.plants.groups, solved.groups, strict=True)):
        bins = solved.bins_at_map(group)
        for own in np.flatnonzero(np.isin(members, traced)).tolist():
            mother, father = inheritance.families.parents[own]
            ploidy, selfed = int(inheritance.families.ploidy[own]), bool(mother == father)
            if inheritance.fit.problem[own] == Verdict.NONE:
                maternal, paternal, chances = state_probabilities(inheritance, own)
                chances = chances[bins].reshape(len(bins), -1)
            else:  # nothing is known here, so every gamete of two bivalents is as likely
                maternal = paternal = np.array(
                    [g for g in multisets(range(ploidy), ploidy // 2) if len(set(g)) == len(g)]
                )
                chances = np.full((len(bins), len(maternal) ** 2), 1 / len(maternal) ** 2)
            states = _diaqtl_states(ploidy, selfed)
            pairs = product(maternal.tolist(), (paternal + (0 if selfed else ploidy)).tolist())
            numbers = [states.index(tuple(sorted(first + second))) for first, second in pairs]
            cells[members[own]] = _diaqtl_cells(chances @ np.eye(len(states))[numbers])
    points = solved.map
    places = _point_names(solved), points.contig, points.centimorgans, points.position
    return zip(*places, *(cells[sample] for sample in traced), strict=True)


@cache
def _diaqtl_states(ploidy: int, selfed: bool) -> list[tuple[int, ...]]:
    """Its S1codes and F1codes: an offspring's possible homologues, in order. The father's are numbered last."""
    if selfed:
        return list(multisets(range(ploidy), ploidy))
    sides = (multisets(range(first, first + ploidy), ploidy // 2) for first in (0, ploidy))
    return [maternal + paternal for maternal, paternal in product(*sides)]


def _diaqtl_cells(chances: Array) -> list[str]:
    """Such as `12|13=>0.9|0.1`, for each point."""
    thousandths = np.rint(1000 * chances).astype(np.int64)
    point, state = np.nonzero(thousandths)
    states, values = (state + 1).astype(str).tolist(), (thousandths[point, state] / 1000).astype(str).tolist()
    edges = np.searchsorted(point, np.arange(len(chances) + 1)).tolist()
    return ["|".join(states[a:b]) + "=>" + "|".join(values[a:b]) for a, b in pairwise(edges)]


def polyqtlr(plants: Plants, traced: Array, chromosomes: Iterable[Chromosome]) -> Iterator[TextFile]:
    """A file for each family. Reciprocal crosses are one family, with the parents in the order of the first."""
    parents, ploidy = plants.families.parents, plants.families.ploidy
    families = families_of(_pedigree(plants, traced), plants.names)
    along = [(solved.contig, _point_names(solved), solved.map, solved.copies()) for solved in chromosomes]

    def rows(pair: tuple[int, int], offspring: list[int]) -> Iterator[list[object]]:
        turned = (parents[offspring, 0] != pair[0]).astype(np.int64)
        sides = ["mother"] * ploidy[pair[0]] + ["father"] * ploidy[pair[1]]
        for contig, names, points, copies in along:
            own = np.hstack([copies[offspring, side ^ turned, : ploidy[parent]] for side, parent in enumerate(pair)])
            values = np.nan_to_num(own.astype(np.float64), nan=0.5).round(3).T  # half is what is expected unseen
            for *place, by_homologue in zip(names, points.centimorgans, points.position, values, strict=True):
                for homologue, row in enumerate(by_homologue.tolist()):
                    yield [contig, *place, sides[homologue], homologue + 1, *row]

    names = file_names([f"{plants.names[mother]}_x_{plants.names[father]}" for mother, father in families])
    for name, (pair, offspring) in zip(names, families.items(), strict=True):
        columns = "contig marker cM bp side homologue", [plants.names[sample] for sample in offspring]
        yield f"polyqtlr/{name}.csv", csv_lines(*columns, rows(pair, offspring))
    yield "polyqtlr/read_polyphase.R", [_POLYQTLR_READER]


def _point_names(solved: Chromosome) -> list[str]:
    return [f"{solved.contig}:{position}" for position in solved.map.position]


_ALONG_MAP = {"diaqtl": diaqtl, "polyqtlr": polyqtlr}
