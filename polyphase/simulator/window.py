"""A simulated contig as arrays, with no files: for trying an algorithm."""

from dataclasses import dataclass, field

import numpy as np

from polyphase.errors import PolyphaseError
from polyphase.model import Array, Evidence, Pedigree, ReadMatrix, Sites, offsets_of, random_stream, spans
from polyphase.simulator.breeding import plan_crosses
from polyphase.simulator.calling import call_sites
from polyphase.simulator.design import Design
from polyphase.simulator.genome import MOST_ALLELES, Contig, make_contig
from polyphase.simulator.library import fragment_batches, origins, read_bounds
from polyphase.simulator.qualities import ERROR_OF_QUALITY, GRADES, LEVELS, quality_table


@dataclass(frozen=True)
class SimulatedWindow:
    """Each list has one item for each sample, in order of name."""

    sites: Sites
    truth: list[Array]  # int8 (sites, ploidy)
    exact: list[Evidence]  # with the true dosages
    called: list[Evidence]  # the same reads, with dosages called site by site
    origins: list[Array]  # int8 (reads): the column of `truth`; -1 from a paralogue, -2 for a chimera
    pedigree: Pedigree
    loci: Array  # int64 (loci, 2): start and end, in bases
    has_paralogue: Array  # bool (loci)
    has_introgression: Array  # bool (loci)
    # int8 (sites, ploidy), in a family or programme: the homologue that each allele is from
    descent: list[Array] = field(default_factory=list)


def simulate_window(design: Design) -> SimulatedWindow:
    """The design's first contig. An allele of quality q is another of the site's with chance 10^(-q/10)."""
    if design.rearranged:
        raise PolyphaseError("Deletions, insertions and aneuploids show only in alignments; use simulate() for them")
    plants = plan_crosses(design)
    contig = make_contig(design, plants, 0)
    samples = [plant for plant in plants if plant.sequenced]
    exact, called, sources = [], [], []
    for plant, haplotypes in zip(samples, contig.haplotypes, strict=True):
        reads, origin = _observe(contig, haplotypes, design, random_stream(design.seed, ["reads", plant.name]))
        depths = np.bincount(reads.site * MOST_ALLELES + reads.allele, minlength=len(haplotypes) * MOST_ALLELES)
        depths = depths.reshape(-1, MOST_ALLELES)
        calls, _ = call_sites(depths, contig.sites.allele_counts, plant.ploidy, design.platform)
        exact.append(Evidence(plant.name, np.sort(haplotypes, axis=1), reads))
        called.append(Evidence(plant.name, calls, reads))
        sources.append(origin)
    pedigree = Pedigree({plant.name: plant.parents or (None, None) for plant in samples})
    loci = contig.loci, contig.has_paralogue, contig.has_introgression
    return SimulatedWindow(contig.sites, contig.haplotypes, exact, called, sources, pedigree, *loci, contig.origins)


def _observe(contig: Contig, haplotypes: Array, design: Design, rng: np.random.Generator) -> tuple[ReadMatrix, Array]:
    sites = contig.sites
    fragments = np.concatenate([batch for batch, _ in fragment_batches(contig, haplotypes, design, rng)])
    bounds = np.searchsorted(sites.position, read_bounds(fragments, sites, design.platform))
    bounds[:, 1:, 0] = np.maximum(bounds[:, 1:, 0], bounds[:, :-1, 1])  # mates that overlap show a site once
    sizes = np.maximum(bounds[..., 1] - bounds[..., 0], 0)
    site = spans(bounds[..., 0].ravel(), sizes.ravel())
    sizes = sizes.sum(axis=1)
    read = np.repeat(np.arange(len(fragments)), sizes)

    before = sites.position[site] < fragments["junction"][read]
    template = np.where(before, fragments["template"][read], fragments["second_template"][read])
    allele = np.column_stack([haplotypes, contig.paralogue])[site, template]
    variants = np.bincount(read, allele > 0, len(fragments))
    grade = rng.integers(0, GRADES, len(fragments))
    quality = quality_table(design.platform)[grade[read], rng.integers(0, LEVELS, len(site))]
    wrong = np.flatnonzero(rng.random(len(site)) < ERROR_OF_QUALITY[quality] * (design.platform.error_rate > 0))
    choices = sites.allele_counts[site[wrong]]
    allele[wrong] = (allele[wrong] + rng.integers(1, choices)) % choices

    bases = np.minimum(fragments["end"] - fragments["start"], 2 * design.platform.length)
    divergence = (variants / bases + design.platform.error_rate).astype(np.float32)
    group = np.zeros(len(fragments), np.int32)
    reads = ReadMatrix(offsets_of(sizes), site.astype(np.int32), allele, quality, group, divergence)
    kept = np.flatnonzero(sizes)
    kept = kept[np.argsort(site[reads.offsets[kept]], kind="stable")]
    return reads.take(kept), origins(fragments, haplotypes.shape[1])[kept]
