"""Small crosses with a known inheritance, written in each layout that `inherit` reads."""

import csv
from dataclasses import dataclass

import numpy as np
import pysam


@dataclass
class Cross:
    places: list  # (contig, position) of each marker
    parents: dict  # each offspring's mother and father
    genomes: dict  # each plant's (markers, ploidy) alleles
    origins: dict  # each offspring's (markers, ploidy) homologues

    @property
    def names(self):
        return [f"m{number}" for number in range(len(self.places))]

    def dosages(self, plant):
        return self.genomes[plant].sum(axis=1)

    def counts(self, plant, depth=60):
        """(markers, 2) reads, the same each time."""
        rng = np.random.default_rng(list(plant.encode()))
        alt = rng.binomial(depth, 0.002 + 0.996 * self.genomes[plant].mean(axis=1))
        return np.column_stack([depth - alt, alt])

    def pedigree(self, path):
        return write_rows(path, [("sample", "mother", "father"), *((c, *pair) for c, pair in self.parents.items())])

    def vcf(self, path, key="GT", plants=None, phased=()):
        columns = {plant: self._cells(plant, key, plant in phased) for plant in plants or self.genomes}
        heads = [(*place, name, "A", "C") for place, name in zip(self.places, self.names, strict=True)]
        return write_vcf(path, key, heads, columns)

    def _cells(self, plant, key, phased):
        if key == "AD":
            return [f"{ref},{alt}" for ref, alt in self.counts(plant)]
        return ["|".join(map(str, row)) if phased else "/".join(map(str, sorted(row))) for row in self.genomes[plant]]

    def table(self, path, plants=None):
        plants = list(plants or self.genomes)
        rows = zip(self.names, *zip(*self.places, strict=True), *map(self.dosages, plants), strict=True)
        return write_rows(path, [("marker", "chromosome", "position", *plants), *rows])


def make_cross(founders, crosses, markers=60, contigs=1, seed=0):
    """`founders` gives ploidies, and each of `crosses` is (prefix, mother, father, offspring)."""
    rng, total = np.random.default_rng(seed), markers * contigs
    places = [(f"chr{contig + 1}", 1000 * (marker + 1)) for contig in range(contigs) for marker in range(markers)]
    genomes = {name: (rng.random((total, ploidy)) < 0.35).astype(np.int8) for name, ploidy in founders.items()}
    cross = Cross(places, {}, genomes, {})
    for prefix, mother, father, count in crosses:
        for name in (f"{prefix}{number:02}" for number in range(count)):
            sides = [
                (genomes[parent], np.vstack([_gamete(genomes[parent].shape[1], markers, rng) for _ in range(contigs)]))
                for parent in (mother, father)
            ]
            cross.parents[name], cross.origins[name] = (mother, father), np.hstack([own for _, own in sides])
            genomes[name] = np.hstack([np.take_along_axis(alleles, own, axis=1) for alleles, own in sides])
    return cross


def _gamete(ploidy, markers, rng):
    pairs = rng.permutation(ploidy).reshape(-1, 2)
    switches = np.cumsum(rng.random((markers, len(pairs))) < 0.6 / markers, axis=0) % 2
    return pairs[np.arange(len(pairs)), switches]


def write_rows(path, rows, delimiter=","):
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=delimiter).writerows(rows)
    return path


def write_vcf(path, keys, heads, columns):
    """`heads` are (contig, position, ID, REF, ALT), and `columns` each sample's cells."""
    lines = ["##fileformat=VCFv4.2", "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *columns])]
    for head, *cells in zip(heads, *columns.values(), strict=True):
        lines.append("\t".join([*map(str, head), ".", ".", ".", keys, *cells]))
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def called(traced, plant):
    """(markers, ploidy) alleles of a plant in a result, through htslib."""
    with pysam.VariantFile(traced.vcf) as file:
        return np.array([[-1 if a is None else a for a in record.samples[plant]["GT"]] for record in file])


def right_dosages(traced, cross, plants):
    return np.mean([called(traced, plant).sum(axis=1) == cross.dosages(plant) for plant in plants])


def homologue_numbers(traced, cross, parent):
    """The true number, from 0, of each homologue of a result that has one contig."""
    return (called(traced, parent)[:, :, None] != cross.genomes[parent][:, None, :]).sum(axis=0).argmin(axis=1)
