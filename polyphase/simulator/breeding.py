"""Who is crossed with whom, and meiosis."""

from dataclasses import dataclass

import numpy as np

from polyphase.model import Array, random_stream
from polyphase.simulator.design import Design

PANEL_FOUNDERS = 6
PANEL_GENERATIONS = 3
PROGRAMME_FOUNDERS, PROGRAMME_PARENTS = 10, 30


@dataclass(frozen=True)
class Plant:
    name: str
    ploidy: int
    parents: tuple[str, str] | None = None
    maternal: int = 0  # copies from the first parent
    sequenced: bool = True


def plan_crosses(design: Design) -> list[Plant]:
    """Every plant of the study, parents before their offspring."""
    if design.cohort == "family":
        return _family(design)
    if design.cohort == "panel":
        return _random_crosses(design, PANEL_FOUNDERS, max(design.size, 2), PANEL_GENERATIONS)
    if design.cohort == "programme":
        return _random_crosses(design, PROGRAMME_FOUNDERS, PROGRAMME_PARENTS, design.generations + 1)
    names = ["sample"] if design.cohort == "single" else _numbered("sample", design.size)
    return [Plant(name, _ploidy(design, number)) for number, name in enumerate(names)]


def inherit(
    plants: list[Plant], founders: dict[str, Array], position: Array, design: Design, rng: np.random.Generator
) -> list[Array]:
    """The haplotypes (sites, ploidy) of the sequenced plants, the first parent's first."""
    genomes = dict(founders)
    for plant in plants:
        if plant.parents:
            sizes = plant.maternal, plant.ploidy - plant.maternal
            halves = zip(plant.parents, sizes, strict=True)
            genomes[plant.name] = np.hstack([gamete(genomes[p], size, position, design, rng) for p, size in halves])
    return [genomes[plant.name] for plant in plants if plant.sequenced]


def gamete(parent: Array, size: int, position: Array, design: Design, rng: np.random.Generator) -> Array:
    """One chromatid from each of `size` bivalents, which pair at random."""
    bivalents = np.resize(rng.permutation(parent.shape[1]), (size, 2))
    chromatids = []
    for first, second in bivalents:
        crossovers = np.sort(rng.integers(0, design.length, rng.poisson(design.crossovers)))
        chromatids.append(np.where(np.searchsorted(crossovers, position) % 2, parent[:, second], parent[:, first]))
    if size > 1 and rng.random() < design.double_reduction:
        chromatids[1] = chromatids[0]
    return np.column_stack(chromatids)


def _family(design: Design) -> list[Plant]:
    mother, father = Plant("parent1", _ploidy(design, 0)), Plant("parent2", _ploidy(design, 1))
    maternal, paternal = mother.ploidy // 2, (father.ploidy + 1) // 2  # two triploids give triploids
    names = _numbered("progeny", design.size - 2)
    return [mother, father, *(Plant(name, maternal + paternal, (mother.name, father.name), maternal) for name in names)]


def _random_crosses(design: Design, founders: int, breeders: int, generations: int) -> list[Plant]:
    """The samples are the last generation. Each one before it has so many `breeders`."""
    rng = random_stream(design.seed, ["crosses"])
    parents = _numbered("founder", founders)
    plants = [Plant(name, max(design.ploidies), sequenced=False) for name in parents]
    for generation in range(1, generations + 1):
        last = generation == generations
        names = _numbered("line", design.size) if last else _numbered(f"cross{generation}-", breeders)
        for number, name in enumerate(names):
            first, second = rng.choice(len(parents), 2, replace=False)
            ploidy = _ploidy(design, number) if last else max(design.ploidies)
            plants.append(Plant(name, ploidy, (parents[first], parents[second]), ploidy // 2, last))
        parents = names
    return plants


def _ploidy(design: Design, number: int) -> int:
    return design.ploidies[number % len(design.ploidies)]


def _numbered(prefix: str, count: int) -> list[str]:
    """Names that sort in the order of their numbers."""
    width = max(3, len(str(count)))
    return [f"{prefix}{number:0{width}}" for number in range(1, count + 1)]
