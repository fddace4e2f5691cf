"""The alleles that each plant's reads show at a chunk's markers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from polyphase.evidence.chunks import MarkerChunk
from polyphase.evidence.roster import Roster
from polyphase.io.reads.alignments import DEPTH_PER_HAPLOTYPE, ReadSource, read_windows
from polyphase.io.text.marker_maps import NO_BASES
from polyphase.io.vcf.overlaps import Variant, merge_overlaps
from polyphase.model import MISSING, Array, Evidence, ReadMatrix, Sites, offsets_of, spans
from polyphase.model.footprints import Artefact
from polyphase.model.markers import Chunk, PhasedParent
from polyphase.options import Options
from polyphase.sample import phase_sample

_SAME_READS = 3  # a caller may count both mates, and reads that we skip, but not this many times as many


@dataclass(frozen=True)
class ChunkReads:
    by_sample: dict[str, ReadMatrix] = field(default_factory=dict)  # their sites are the chunk's markers
    fates: dict[str, int] = field(default_factory=dict)  # reads that were used, and the others by reason
    artefacts: dict[str, int] = field(default_factory=dict)  # calls under untrimmed primers or converted bases
    blocks: dict[str, PhasedParent] = field(default_factory=dict)  # of the parents that were phased from their reads


@dataclass(frozen=True)
class Reader:
    """What a worker needs to read any chunk."""

    plants: Roster
    sources: Sequence[ReadSource]
    reference: Path | None
    options: Options
    unread_contigs: frozenset[str]  # those that no file of reads has
    worth_phasing: Callable[[Array], Iterable[int]]  # from each plant's depth, those to phase from their own reads


def read_chunk(chunk: MarkerChunk, reader: Reader) -> ChunkReads:
    (sites, shown), plants, options = _sites(chunk), reader.plants, reader.options
    if not len(sites) or chunk.contig in reader.unread_contigs:
        return ChunkReads()
    depths = {name: DEPTH_PER_HAPLOTYPE * ploidy for name, ploidy in plants.ploidies.items()}
    (found,), fates = read_windows(reader.sources, [sites], reader.reference, options, depths)
    by_sample = {sample: _at_markers(own.reads, sites, *shown) for sample, own in found.items() if len(own.reads)}
    artefacts = {
        cause: sum(int(np.count_nonzero(own.footprints.artefacts & kind)) for own in found.values())
        for cause, kind in {"primer": Artefact.PRIMER, "conversion": Artefact.CONVERSION}.items()
    }
    depth, blocks = np.array([len(found[name].reads.site) if name in found else 0 for name in plants.names]), {}
    for parent in reader.worth_phasing(depth / len(sites)):
        if parent not in chunk.data.phased:
            name, ploidy = plants.names[parent], plants.ploidy[parent]
            uncalled = np.full((len(sites), ploidy), MISSING, np.int8)
            blocks[name] = _blocks(chunk, sites, shown, Evidence(name, uncalled, found[name].reads), options)
    return ChunkReads(by_sample, dict(fates), artefacts, blocks)


def _blocks(
    chunk: MarkerChunk, sites: Sites, shown: tuple[Array, Array, Array], parent: Evidence, options: Options
) -> PhasedParent:
    """What `phase` makes of a parent's own reads. Each set is labelled by its first marker."""
    phasing = phase_sample(sites, parent, Options(distrust_genotypes=True, seed=options.seed))
    (first, marker, allele), site = shown, np.flatnonzero(phasing.phase_set >= 0)
    starts, sizes = first[sites.first_allele[:-1, None] + phasing.haplotypes], np.diff(first)[sites.first_allele[:-1]]
    pairs = np.column_stack([spans(own[site], sizes[site]) for own in starts.T])
    haplotypes, labels = np.full((len(chunk.data), parent.ploidy), MISSING, np.int8), np.full(len(chunk.data), MISSING)
    haplotypes[marker[pairs[:, 0]]] = allele[pairs]
    labels[marker[pairs[:, 0]]] = chunk.data.first + np.repeat(marker[starts[phasing.phase_set[site], 0]], sizes[site])
    return PhasedParent(haplotypes, labels)


def with_reads(data: Chunk, reads: Mapping[int, ReadMatrix]) -> Chunk:
    """The data with these reads, and without the counts and calls that a variant caller made from the same ones.

    Those would count each read again. Counts that are much deeper come from another assay, and stay.
    """
    for sample, own in reads.items():
        counted = 0 if data.counts is None else int(data.counts[:, sample].sum(dtype=np.int64))
        weighed = data.likelihoods is not None and data.likelihoods[:, sample].any()
        if (counted or weighed) and counted <= _SAME_READS * len(own.site):
            for array, blank in (data.counts, 0), (data.likelihoods, 0), (data.copies, MISSING):
                if array is not None and not (array is data.copies and sample in data.phased):
                    array[:, sample] = blank
    return replace(data, reads=reads)


def _sites(chunk: MarkerChunk) -> tuple[Sites, tuple[Array, Array, Array]]:
    """Sites that do not overlap, and the markers and their alleles that each allele of a site stands for.

    A read is aligned to markers that overlap as to one site, whose alleles are their possible combinations.
    """
    variants = [
        Variant(marker, position - 1, alleles.split(","))
        for marker, (position, alleles) in enumerate(zip(chunk.position.tolist(), chunk.alleles, strict=True))
        if alleles != NO_BASES
    ]
    reach = np.maximum.accumulate([0, *(variant.end for variant in variants)])
    opens = [number for number, variant in enumerate(variants) if variant.start >= reach[number]]
    positions, spelled, shown = [], [], list[list[tuple[int, int]]]()
    for group in (variants[start:stop] for start, stop in zip(opens, [*opens[1:], len(variants)], strict=False)):
        if len(group) == 1 and "".join(group[0].alleles).isalpha():
            positions.append(group[0].start)
            spelled.append(group[0].alleles)
            shown += [[(group[0].record, allele)] for allele in range(len(group[0].alleles))]
            continue
        for compound in merge_overlaps(group):
            positions.append(compound.members[0].start)
            spelled.append(compound.alleles)
            markers = [member.record for member in compound.members]
            by_member = [compound.record_alleles(member, with_star=True) for member in range(len(markers))]
            shown += [sorted(zip(markers, alleles, strict=True)) for alleles in zip(*by_member, strict=True)]
    pairs = np.array([pair for own in shown for pair in own], np.int64).reshape(-1, 2)
    first = offsets_of([len(own) for own in shown])
    return Sites.from_alleles(chunk.contig, positions, spelled), (first, pairs[:, 0], pairs[:, 1])


def _at_markers(reads: ReadMatrix, sites: Sites, first: Array, marker: Array, allele: Array) -> ReadMatrix:
    seen = sites.first_allele[reads.site] + reads.allele
    sizes = np.diff(first)[seen]
    pairs = spans(first[seen], sizes)
    return replace(
        reads,
        offsets=offsets_of(sizes)[reads.offsets],
        site=marker[pairs].astype(np.int32),
        allele=allele[pairs].astype(np.int8),
        quality=np.repeat(reads.quality, sizes),
        reverse=np.repeat(reads.reverse, sizes),
    )
