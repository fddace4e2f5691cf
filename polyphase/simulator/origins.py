"""The truth of a simulated family: which homologues each offspring inherited, and a trait that one of them raises."""

import numpy as np

from polyphase.model import Array, random_stream
from polyphase.simulator.breeding import Plant
from polyphase.simulator.design import Design
from polyphase.simulator.genome import Contig

Rows = list[tuple[object, ...]]


def origin_rows(plants: list[Plant], contigs: list[Contig]) -> Rows:
    """Each piece of each chromatid, in the layout of `inherit`'s segments. Pieces meet midway between two sites."""
    rows: Rows = [("sample", "contig", "start", "end", "parent", "homologue")]
    for contig in contigs:
        position = contig.sites.position + 1
        for plant, origins in zip(plants, contig.origins, strict=True):
            for slot, homologues in enumerate(origins.T if plant.parents and len(position) else ()):
                assert plant.parents is not None
                firsts = np.flatnonzero(np.diff(homologues, prepend=-1))
                ends = [*((position[firsts[1:] - 1] + position[firsts[1:]]) // 2).tolist(), len(contig.reference)]
                rows += [
                    (plant.name, contig.sites.contig, start + 1, end, plant.parents[slot >= plant.maternal], number + 1)
                    for start, end, number in zip([0, *ends], ends, homologues[firsts].tolist(), strict=False)
                ]
    return rows


def trait_rows(design: Design, plants: list[Plant], contigs: list[Contig]) -> tuple[Rows, Rows]:
    """The offspring's phenotypes, and the locus: a site near the first contig's middle, on one maternal homologue."""
    contig, rng = contigs[0], random_stream(design.seed, ["trait"])
    site, homologue = _causal_allele(contig)
    maternal = [origins[site, : plant.maternal] for plant, origins in zip(plants[2:], contig.origins[2:], strict=True)]
    copies = np.array([np.count_nonzero(gamete == homologue) for gamete in maternal])
    heritability = design.heritability or 0.0
    effect = np.sqrt(heritability) / (copies.std() or 1)
    values = 10 + effect * copies + rng.normal(0, np.sqrt(1 - heritability), len(copies))
    locus = contig.sites.contig, int(contig.sites.position[site]) + 1, plants[0].name, homologue + 1, f"{effect:.3f}"
    return (
        [("sample", "trait"), *((plant.name, f"{value:.3f}") for plant, value in zip(plants[2:], values, strict=True))],
        [("contig", "position", "parent", "homologue", "effect"), locus],
    )


def _causal_allele(contig: Contig) -> tuple[int, int]:
    """The site nearest the middle at which one of the mother's homologues alone, if any does, has an ALT allele."""
    mother: Array = contig.haplotypes[0] > 0
    private = (mother.sum(axis=1) == 1) & ~contig.haplotypes[1].any(axis=1)
    site = int(np.lexsort([np.abs(contig.sites.position - len(contig.reference) // 2), ~private])[0])
    return site, int(mother[site].argmax())
