"""One contig of a simulated study: its reference, its variants and everyone's haplotypes."""

from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from polyphase.errors import PolyphaseError
from polyphase.io.reference import Reference
from polyphase.model import Array, Sites, offsets_of, random_stream, spans
from polyphase.simulator import structure
from polyphase.simulator.breeding import Plant, inherit
from polyphase.simulator.design import MIN_LENGTH, Design
from polyphase.simulator.genealogy import mutate, tree_stretches
from polyphase.simulator.genes import plant_genes

BASES = np.frombuffer(b"ACGT", np.uint8)
CODES = np.zeros(256, np.uint8)
CODES[BASES] = 1, 2, 4, 8
MOST_ALLELES = 3
LOCUS_LENGTH = 2_000  # of shotgun reads' loci; an amplicon is its own
COLLAPSED_LENGTH = 50_000
DIVERGENCE = 0.04  # of paralogues and introgressions
INDELS = 0.08  # the share of sites
LONGEST_INDEL = 12


@dataclass(frozen=True)
class Contig:
    reference: Array  # uint8 (bases): ASCII
    sites: Sites
    haplotypes: list[Array]  # int8 (sites, ploidy) for each sample
    paralogue: Array  # int8 (sites): the second copy's alleles
    loci: Array  # int64 (loci, 2): start and end
    has_paralogue: Array  # bool (loci)
    has_introgression: Array  # bool (loci)
    yield_effect: Array  # float64 (sites): what a variant adds to the logarithm of its haplotype's yield
    origins: list[Array]  # int8 (sites, ploidy) for each sample, if bred: the homologue that each allele is from
    structures: list[structure.Structure]  # for each sample
    faults: Array  # uint8 (strands, bases): the errors that belong to each place, as the sequencer takes them

    @cached_property
    def codes(self) -> Array:
        """The reference as BAM numbers its bases."""
        return CODES[self.reference]

    def truth(self, sample: int) -> Array:
        """A sample's haplotypes with its deletions."""
        return self.structures[sample].with_deletions(self.haplotypes[sample], self.sites.position)


def _origins(
    design: Design, plants: list[Plant], founders: dict[str, Array], position: Array, rng: np.random.Generator
) -> list[Array]:
    """The same meioses, of founders whose alleles are their homologues' numbers."""
    if design.cohort not in ("family", "programme"):
        return []
    step = max(design.ploidies) * (design.cohort == "programme")  # a family's are numbered within each parent
    numbers = {name: np.indices(one.shape, np.int8)[1] + step * i for i, (name, one) in enumerate(founders.items())}
    return inherit(plants, numbers, position, design, rng)


def make_contig(design: Design, plants: list[Plant], number: int) -> Contig:
    rng = random_stream(design.seed, ["contig", number])
    name, given = _given_sequence(design, number) if design.reference else (f"chr{number + 1}", np.empty(0, np.uint8))
    design = replace(design, length=len(given) or design.length)
    loci, variants = _loci(design), structure.draw_variants(design, random_stream(design.seed, ["structure", number]))
    has_paralogue, has_introgression = (_some(len(loci), x, rng) for x in (design.paralogues, design.introgressions))
    position, founders, paralogue = _founders(design, plants, loci, loci[has_paralogue], loci[has_introgression], rng)
    position, founders, paralogue = _diverge_copies(position, founders, paralogue, variants, rng)
    origins = _origins(design, plants, founders, position, deepcopy(rng))
    haplotypes = inherit(plants, founders, position, design, rng)

    reference = BASES[rng.integers(0, 4, design.length, dtype=np.uint8)]
    np.copyto(reference[: len(given)], given, where=np.isin(given, BASES))
    plant_genes(reference, design.genes, random_stream(design.seed, ["genes", number]))
    highest = _renumber([*haplotypes, paralogue])
    kept = highest > 0
    position = position[kept]
    sites_in_locus = max(1.0, len(position) / len(loci))
    sites, haplotypes = _spell(name, reference, position, highest[kept] + 1, rng), [one[kept] for one in haplotypes]
    return Contig(
        reference,
        sites,
        haplotypes,
        paralogue[kept, 0],
        loci,
        has_paralogue,
        has_introgression,
        rng.normal(0, design.allele_bias * 2 / np.sqrt(sites_in_locus), len(position)),
        [homologues[kept] for homologues in origins],
        structure.inherit_variants(variants, sites, haplotypes, structure.chromosome_copies(design, plants, number)),
        _faults(design, random_stream(design.seed, ["faults", number])),
    )


def _faults(design: Design, rng: np.random.Generator) -> Array:
    """Most lie on one strand, in 10 to 70% of its reads. One in five lies on both, in 5 to 20%."""
    faults, places = (
        np.zeros((2, design.length), np.uint8),
        rng.integers(design.length, size=round(design.place_errors * design.length)),
    )
    both, kind = rng.random(len(places)) < 0.2, rng.integers(4, size=len(places))
    chance = np.where(both, 0.05 * 4 ** rng.random(len(places)), 0.1 * 7 ** rng.random(len(places)))
    faults[rng.integers(2, size=len(places)), places] = fault = 4 * np.rint(64 * chance).astype(int) + kind
    faults[:, places[both]] = fault[both]
    return faults


def _given_sequence(design: Design, number: int) -> tuple[str, Array]:
    """The name and the first bases of one of the user's sequences."""
    fasta = Reference(design.reference or "")
    names = [name for name, length in fasta.lengths.items() if length >= MIN_LENGTH]
    if len(names) < design.contigs:
        found = f"{len(names)} sequences of {MIN_LENGTH} bases or more"
        raise PolyphaseError(f"--contigs is {design.contigs}, but {fasta.path} has {found}; lower it, or give another")
    return names[number], fasta.fetch(names[number], 0, min(design.length, fasta.lengths[names[number]]))


def _loci(design: Design) -> Array:
    if design.reads == "amplicon":
        spacing, size = design.length // design.amplicons, design.platform.length
        starts = np.arange(design.amplicons) * spacing + (spacing - size) // 2
        return np.column_stack([starts, starts + size])
    cuts = np.linspace(0, design.length, -(-design.length // LOCUS_LENGTH) + 1).astype(np.int64)
    return np.column_stack([cuts[:-1], cuts[1:]])


def _some(count: int, share: float, rng: np.random.Generator) -> Array:
    """bool (count): that share of them, rounded up or down at random."""
    return rng.permutation(count) < int(share * count + rng.random())


def _founders(
    design: Design, plants: list[Plant], loci: Array, copied: Array, introgressed: Array, rng: np.random.Generator
) -> tuple[Array, dict[str, Array], Array]:
    """Sorted positions, each founder's haplotypes, and the paralogue as one more."""
    founders = [plant for plant in plants if plant.parents is None]
    first = offsets_of([plant.ploidy for plant in founders])
    stretches = loci + np.array([1, -1]) if design.reads == "amplicon" else tree_stretches(design.length, rng)
    position, alleles = mutate(first[-1], stretches, design.diversity, rng)
    for start, end in pairwise(first):
        _collapse(alleles[:, start:end], position, design, rng)
    alleles = np.pad(alleles, ((0, 0), (0, 1)))
    for column, where in (0, introgressed), (-1, copied):
        position, alleles = _diverge(position, alleles, column, where, rng)
    position, chosen = np.unique(position, return_index=True)
    *genomes, paralogue = np.split(alleles[chosen], first[1:], axis=1)
    return position, {plant.name: genome for plant, genome in zip(founders, genomes, strict=True)}, paralogue


def _collapse(alleles: Array, position: Array, design: Design, rng: np.random.Generator) -> None:
    """Make two of a founder's haplotypes identical over some stretches."""
    count = max(10, design.length // COLLAPSED_LENGTH)
    stretch = position * count // design.length
    pairs = np.argsort(rng.random((count, alleles.shape[1])), axis=1)[stretch, :2]
    sites = np.flatnonzero(_some(count, design.collapsed, rng)[stretch])
    alleles[sites, pairs[sites, 0]] = alleles[sites, pairs[sites, 1]]


def _diverge(
    position: Array, alleles: Array, column: int, loci: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Add variants within the loci that one haplotype alone carries."""
    bases = spans(loci[:, 0], loci[:, 1] - loci[:, 0])
    added = bases[rng.random(len(bases)) < DIVERGENCE]
    private = np.zeros((len(added), alleles.shape[1]), np.int8)
    private[:, column] = 1
    return np.concatenate([position, added]), np.vstack([alleles, private])


def _diverge_copies(
    position: Array, founders: dict[str, Array], paralogue: Array, variants: Array, rng: np.random.Generator
) -> tuple[Array, dict[str, Array], Array]:
    """Add the sites at which inserted copies differ from their sources. The paralogue's haplotype holds them."""
    sizes = variants["source_end"] - variants["source_start"]
    bases, divergence = spans(variants["source_start"], sizes), rng.uniform(*structure.COPY_DIVERGENCE, len(sizes))
    added = bases[rng.random(len(bases)) < np.repeat(divergence, sizes)]
    position, chosen = np.unique(np.concatenate([position, added]), return_index=True)

    def extended(alleles: Array, allele: int) -> Array:
        return np.pad(alleles, ((0, len(added)), (0, 0)), constant_values=allele)[chosen]

    return position, {name: extended(alleles, 0) for name, alleles in founders.items()}, extended(paralogue, 1)


def _renumber(genomes: list[Array]) -> Array:
    """Where no sample inherited allele 1, renumber allele 2 as 1, in place. Returns each site's highest allele."""
    lost = ~np.any([(alleles == 1).any(axis=1) for alleles in genomes], axis=0)
    for alleles in genomes:
        alleles[lost] //= 2
    return np.max([alleles.max(axis=1) for alleles in genomes], axis=0).astype(np.int64)


def _spell(name: str, reference: Array, position: Array, counts: Array, rng: np.random.Generator) -> Sites:
    """Give each site its sequences. Indels are biallelic and left-aligned, with a plain base after them."""
    growth = _indel_lengths(reference, position, counts, rng)
    first_allele = offsets_of(counts)
    site = np.repeat(np.arange(len(position)), counts)
    allele = np.arange(len(site)) - first_allele[site]
    sizes = 1 + np.maximum(np.where(allele == 0, -growth[site], growth[site]), 0)
    first_base = offsets_of(sizes)
    bases = reference[np.minimum(spans(position[site], sizes), len(reference) - 1)]

    inserted = np.flatnonzero((allele > 0) & (growth[site] > 0))
    novel = spans(first_base[inserted] + 1, sizes[inserted] - 1)
    bases[novel] = rng.choice(BASES, len(novel))
    # The last base of an SNV or an insertion differs from the first of REF, and from the other ALT's.
    changed = np.flatnonzero((allele > 0) & (growth[site] >= 0))
    shift = 1 + (rng.integers(0, 3, len(position))[site] + allele) % 3
    unlike = BASES[(np.searchsorted(BASES, reference[position[site]]) + shift) % 4]
    bases[first_base[changed + 1] - 1] = unlike[changed]
    return Sites(name, position, first_allele, first_base, bases)


def _indel_lengths(reference: Array, position: Array, counts: Array, rng: np.random.Generator) -> Array:
    """int64 (sites): bases that ALT gains; 0 for an SNV."""
    size = np.minimum(rng.geometric(0.4, len(position)), LONGEST_INDEL)
    room = np.diff(position, append=len(reference) - 1)
    possible = (counts == 2) & (room > size + 1) & (rng.random(len(position)) < INDELS)
    can_delete = reference[np.minimum(position + size, len(reference) - 1)] != reference[position]
    return np.where(can_delete & (rng.random(len(position)) < 2 / 3), -size, size) * possible
