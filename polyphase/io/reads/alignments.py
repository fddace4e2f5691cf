"""From alignments to the alleles on each fragment."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from polyphase.io.reads.alignment_files import ReadFilter, ReadSource, open_alignments
from polyphase.io.reads.artefacts import Artefacts, PartAlleles
from polyphase.io.reads.kernels.allele_calls import (
    PART_GROUP,
    PART_NAME,
    PART_START,
    call_alleles,
)
from polyphase.io.reads.kernels.bam_records import FATES, NO_ALLELE, START, TOO_DEEP, USED
from polyphase.io.reads.kernels.depth_cap import OpenRecords, admit_records, within_depth
from polyphase.io.reads.kernels.mates import link_parts, merge_parts
from polyphase.io.reads.links import by_molecule
from polyphase.io.reads.target import Target
from polyphase.io.reads.tracing import Tracer
from polyphase.io.reference import Reference
from polyphase.model import Array, Footprints, ReadMatrix, Sites, offsets_of
from polyphase.options import Options
from polyphase.snp_graph.kernels.graph import site_depths

DEPTH_PER_HAPLOTYPE = 60  # more reads than this cost time and add no certainty


class NamedReads(NamedTuple):
    """Reads with what identifies them in their file."""

    reads: ReadMatrix
    name: Array  # int64 (reads): its hash
    start: Array  # int64 (reads): of the first record that shows an allele
    footprints: Footprints

    @classmethod
    def empty(cls, sites: int) -> "NamedReads":
        return cls(ReadMatrix.empty(), np.empty(0, np.int64), np.empty(0, np.int64), Footprints.unknown(sites))

    def take(self, reads: Array) -> "NamedReads":
        return NamedReads(
            self.reads.take(reads), self.name[reads], self.start[reads], self.footprints.take(reads, len(self.reads))
        )


def read_alleles(
    sources: Sequence[ReadSource],
    windows: Sequence[Sites],
    reference: Path | None,
    options: Options,
    max_depth: Mapping[str, int],
) -> tuple[list[dict[str, ReadMatrix]], Counter[str]]:
    """Each window's reads by sample, and how many records were "used" or skipped, by reason.

    A sample that is absent from `max_depth` keeps every read.
    """
    found, counts = read_windows(sources, windows, reference, options, max_depth)
    return [{sample: own.reads for sample, own in window.items()} for window in found], counts


def read_windows(
    sources: Sequence[ReadSource],
    windows: Sequence[Sites],
    reference: Path | None,
    options: Options,
    max_depth: Mapping[str, int],
) -> tuple[list[dict[str, NamedReads]], Counter[str]]:
    """As `read_alleles`, with the reads' footprints."""
    fasta = Reference(reference) if reference else None
    targets = [Target(sites, fasta) for sites in windows]
    samples = sorted({sample for source in sources for sample in source.samples.values()})
    found: list[dict[str, list[NamedReads]]] = [{sample: [] for sample in samples} for _ in windows]
    counts: Counter[str] = Counter()
    groups: Counter[str] = Counter()
    for source in sorted(sources, key=lambda source: (str(source.path), sorted(source.samples.values()))):
        with open_alignments(Path(source.path), reference) as file:
            usable = ReadFilter(file, source.samples, options.mapping_quality, source.duplicates)
            numbers = _number_groups(usable, groups)
            for target, pieces in zip(targets, found, strict=True):
                for sample, piece in read_fragments(usable, target, max_depth):
                    piece.reads.group[:] = numbers[piece.reads.group]
                    pieces[sample].append(piece)
            counts += usable.counts()
    matrices: list[dict[str, NamedReads]] = [{} for _ in windows]
    for sites, pieces, reads_of in zip(windows, found, matrices, strict=True):
        for sample in samples:
            whole = _concatenate(pieces.pop(sample), len(sites))
            reads_of[sample] = _cap_depth(whole, len(sites), max_depth.get(sample))
            counts[FATES[TOO_DEEP]] += len(whole.reads) - len(reads_of[sample].reads)
            counts[FATES[USED]] += len(reads_of[sample].reads)
    return matrices, +counts


def _number_groups(usable: ReadFilter, taken: Counter[str]) -> Array:
    """Number a file's read groups within their samples, after those of the files before."""
    numbers = np.zeros(len(usable.groups), np.int32)
    for group, owner in enumerate(usable.sample_of):
        numbers[group] = taken[usable.samples[owner]]
        taken[usable.samples[owner]] += 1
    return numbers


def read_fragments(
    usable: ReadFilter, target: Target, max_depth: Mapping[str, int], by_name: bool = False
) -> Iterator[tuple[str, NamedReads]]:
    """One file's fragments in one window, by sample. Their groups are numbered as in `usable`.

    With `by_name`, a fragment holds only records of one name, so that each can be found again.
    """
    if not len(target.sites):
        return
    tracer = Tracer(usable, target.sites.contig, target.position)
    artefacts = Artefacts(target.sites, usable.sample_of, len(usable.samples))
    batches = list(_call_batches(usable, target, tracer, artefacts, max_depth))
    if not batches:
        return
    seen = PartAlleles(*map(np.concatenate, zip(*batches, strict=True)) if batches[1:] else batches[0])
    del batches
    parts, site, allele, quality = artefacts.removed_from(seen)
    foreign = tracer.detach_foreign(parts)
    offsets, following, first_site = link_parts(by_molecule(parts, by_name), site)
    heads = np.flatnonzero(first_site >= 0)
    owner = usable.sample_of[parts[heads, PART_GROUP]]
    heads = heads[np.argsort(owner * len(target.sites) + first_site[heads], kind="stable")]
    bounds = offsets_of(np.bincount(owner, minlength=len(usable.samples))).tolist()
    for number, sample in enumerate(usable.samples):
        own = heads[bounds[number] : bounds[number + 1]]
        *columns, marked, divergence = merge_parts(own, following, parts, offsets, site, allele, quality)
        alone = foreign[own] * (following[own] < 0)  # a doubtful part that was joined casts no doubt on the rest
        groups, reverse = parts[own, PART_GROUP].astype(np.int32), (marked & 1).view(bool)
        reads = ReadMatrix(*columns, marked >> 1, groups, divergence, alone, reverse)  # type: ignore[call-arg]
        footprints = tracer.footprints(number, parts[own], artefacts.found[number])
        fragments, sizes = NamedReads(reads, parts[own, PART_NAME], parts[own, PART_START], footprints), reads.sizes
        yield sample, fragments if sizes.all() else fragments.take(np.flatnonzero(sizes))  # mates can cancel out


def _call_batches(
    usable: ReadFilter, target: Target, tracer: Tracer, artefacts: Artefacts, max_depth: Mapping[str, int]
) -> Iterator[tuple[Array, ...]]:
    tables, batches = target.read(usable)
    # Twice the limit, since both mates may cover a site. `_cap_depth` makes the exact cut.
    limits = np.array([2 * min(max_depth.get(sample, 1 << 40), 1 << 40) for sample in usable.samples], np.int64)
    room = 4 * int(limits[limits < 1 << 16].max(initial=0))
    still_open = OpenRecords(limits, np.empty((len(limits), 2, room), np.int32), np.zeros((len(limits), 4), np.int64))
    for data, records in tracer.passing(batches):
        spelling = target.spelling(tables, records[0, START] if len(records) else 0)
        admitted = admit_records(records, target.position, target.last_base, usable.sample_of, still_open, usable.fates)
        artefacts.flag_conversions(data, records[:admitted], spelling)
        called = call_alleles(data, records[:admitted], spelling)
        usable.fates[NO_ALLELE] += admitted - len(called[0])
        yield called


def _concatenate(pieces: list[NamedReads], sites: int) -> NamedReads:
    if len(pieces) < 2:
        return pieces[0] if pieces else NamedReads.empty(sites)
    _, names, starts, footprints = zip(*pieces, strict=True)
    reads = ReadMatrix.joined([piece.reads for piece in pieces], [0] * len(pieces))
    whole = NamedReads(
        reads, np.concatenate(names), np.concatenate(starts), Footprints.joined(footprints, list(map(len, names)))
    )
    return whole.take(np.argsort(reads.site[reads.offsets[:-1]], kind="stable"))


def _cap_depth(fragments: NamedReads, sites: int, limit: int | None) -> NamedReads:
    reads = fragments.reads
    if limit is None or len(reads) <= limit or site_depths(reads.site, sites).max() <= limit:
        return fragments
    keep = within_depth(reads.offsets, reads.site, np.argsort(fragments.name, kind="stable"), sites, int(limit))
    return fragments.take(np.flatnonzero(keep))
