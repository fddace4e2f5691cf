"""From alignments to the alleles on each fragment."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from polyphase.io.reads.alignment_files import ReadFilter, ReadSource, open_alignments
from polyphase.io.reads.bam import Batch
from polyphase.io.reads.kernels import allele_patterns
from polyphase.io.reads.kernels.allele_calls import (
    CLIP_REACH,
    PART_GROUP,
    PART_NAME,
    PART_START,
    Spelling,
    call_alleles,
)
from polyphase.io.reads.kernels.allele_patterns import CODE_OF_LETTER, UNKNOWN
from polyphase.io.reads.kernels.bam_records import FATES, NO_ALLELE, TOO_DEEP, USED
from polyphase.io.reads.kernels.consensus import vote_bases
from polyphase.io.reads.kernels.depth_cap import admit_records, within_depth
from polyphase.io.reads.kernels.mates import link_parts, merge_parts
from polyphase.io.reads.tracing import Tracer
from polyphase.io.reference import Reference
from polyphase.model import Array, Footprints, ReadMatrix, Sites, offsets_of, spans
from polyphase.options import Options

_MARGIN = 1000  # of reference around the sites: more than any pattern's flank
_WORTH_A_SEEK = 16_384  # an index resolves no less
_HELD_BYTES = 1 << 24  # records kept from a first pass, to spare inflating them again
_ACCEPTED = np.array([1, 2, 4, 8, 31], np.uint8)  # by code: an unknown base of the reference matches anything
_LETTERS = np.frombuffer(b"ACGTN", np.uint8)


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
            usable = ReadFilter(file, source.samples, options.mapping_quality)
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


class Target:
    """A window's sites, made ready for `call_alleles`."""

    def __init__(self, sites: Sites, fasta: Reference | None) -> None:
        self.sites = sites
        if not len(sites):
            return
        self.position = np.array(sites.position, np.int64)
        breaks = np.flatnonzero(np.diff(self.position) > _WORTH_A_SEEK)
        self.starts = np.maximum(self.position[np.append(0, breaks + 1)] - CLIP_REACH, 0)
        self.ends = self.position[np.append(breaks, -1)] + CLIP_REACH + 1
        self._origin, self._end = int(self.position[0]) - _MARGIN, int(sites.end.max()) + _MARGIN
        self._spelling = self._spell(fasta.fetch(sites.contig, self._origin, self._end)) if fasta else None

    def read(self, usable: ReadFilter) -> tuple[Spelling, Iterable[Batch]]:
        """The sites spelled out, and the records of any MAPQ at them. With no FASTA, a first pass gives the flanks."""
        region = self.sites.contig, self.starts, self.ends, True
        if self._spelling:
            return self._spelling, usable.batches(*region)
        codes, leads = np.full(self._end - self._origin, UNKNOWN, np.uint8), np.zeros(self._end - self._origin, np.int8)
        counted, held, size = usable.fates.copy(), [], 0
        for data, records in usable.batches(*region):
            vote_bases(data, records, self._origin, codes, leads)
            size += len(data)
            if size <= _HELD_BYTES:
                held.append((data, records))
        spelling = self._spell(_translate(codes, _LETTERS))
        if size <= _HELD_BYTES:
            return spelling, held
        usable.fates[:] = counted
        return spelling, usable.batches(*region)

    def _spell(self, letters: Array) -> Spelling:
        sites, places = self.sites, self.position - self._origin
        alleles = np.array(sites.first_allele, np.int64), np.array(sites.first_base, np.int64), np.array(sites.bases)
        lengths = sites.end - sites.position
        letters[spans(places, lengths)] = sites.bases[spans(sites.first_base[sites.first_allele[:-1]], lengths)]
        shapes = allele_patterns.measure_sites(places, *alleles, letters)
        codes = _translate(letters, CODE_OF_LETTER)
        table, words = allele_patterns.frame_sites(shapes, *alleles, self._origin)
        patterns, masks = allele_patterns.spell_patterns(shapes, *alleles, table, words, _translate(codes, _ACCEPTED))
        return Spelling(table, patterns, masks, codes, self._origin)


def _translate(values: Array, table: Array) -> Array:
    """`table[values]` for bytes, without numpy's copy of the indices at eight times the size."""
    return np.frombuffer(bytearray(values.data).translate(table.tobytes().ljust(256)), np.uint8)


def read_fragments(
    usable: ReadFilter, target: Target, max_depth: Mapping[str, int]
) -> Iterator[tuple[str, NamedReads]]:
    """One file's fragments in one window, by sample. Their groups are numbered as in `usable`."""
    if not len(target.sites):
        return
    tracer = Tracer(usable, target.sites.contig, target.position)
    batches = list(_call_batches(usable, target, tracer, max_depth))
    if not batches:
        return
    parts, site, allele, quality = map(np.concatenate, zip(*batches, strict=True)) if batches[1:] else batches[0]
    del batches
    foreign = tracer.detach_foreign(parts)
    offsets, following, first_site = link_parts(parts, site)
    heads = np.flatnonzero(first_site >= 0)
    owner = usable.sample_of[parts[heads, PART_GROUP]]
    heads = heads[np.argsort(owner * len(target.sites) + first_site[heads], kind="stable")]
    bounds = offsets_of(np.bincount(owner, minlength=len(usable.samples))).tolist()
    for number, sample in enumerate(usable.samples):
        own = heads[bounds[number] : bounds[number + 1]]
        *columns, divergence = merge_parts(own, following, parts, offsets, site, allele, quality)
        alone = foreign[own] * (following[own] < 0)  # a doubtful part that was joined casts no doubt on the rest
        reads = ReadMatrix(*columns, parts[own, PART_GROUP].astype(np.int32), divergence, alone)  # type: ignore[call-arg]
        footprints = tracer.footprints(number, parts[own])
        fragments, sizes = NamedReads(reads, parts[own, PART_NAME], parts[own, PART_START], footprints), reads.sizes
        yield sample, fragments if sizes.all() else fragments.take(np.flatnonzero(sizes))  # mates can cancel out


def _call_batches(
    usable: ReadFilter, target: Target, tracer: Tracer, max_depth: Mapping[str, int]
) -> Iterator[tuple[Array, ...]]:
    spelling, batches = target.read(usable)
    # Twice the limit, since both mates may cover a site. `_cap_depth` makes the exact cut.
    limits = np.array([2 * min(max_depth.get(sample, 1 << 40), 1 << 40) for sample in usable.samples], np.int64)
    room = 4 * int(limits[limits < 1 << 16].max(initial=0))
    pools, state = np.empty((len(limits), 2, room), np.int32), np.zeros((len(limits), 4), np.int64)
    for data, records in tracer.passing(batches):
        admitted = admit_records(records, target.position, usable.sample_of, limits, pools, state, usable.fates)
        called = call_alleles(data, records[:admitted], spelling)
        usable.fates[NO_ALLELE] += admitted - len(called[0])
        yield called


def _concatenate(pieces: list[NamedReads], sites: int) -> NamedReads:
    if len(pieces) < 2:
        return pieces[0] if pieces else NamedReads.empty(sites)
    sizes, *columns = (
        np.concatenate([getattr(piece.reads, column) for piece in pieces])
        for column in ("sizes", "site", "allele", "quality", "group", "divergence", "foreign")
    )
    _, names, starts, footprints = zip(*pieces, strict=True)
    reads = ReadMatrix(offsets_of(sizes), *columns)
    whole = NamedReads(
        reads, np.concatenate(names), np.concatenate(starts), Footprints.joined(footprints, list(map(len, names)))
    )
    return whole.take(np.argsort(reads.site[reads.offsets[:-1]], kind="stable"))


def _cap_depth(fragments: NamedReads, sites: int, limit: int | None) -> NamedReads:
    reads = fragments.reads
    if limit is None or len(reads) <= limit or np.bincount(reads.site).max() <= limit:
        return fragments
    keep = within_depth(reads.offsets, reads.site, np.argsort(fragments.name, kind="stable"), sites, int(limit))
    return fragments.take(np.flatnonzero(keep))
