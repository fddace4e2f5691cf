"""Merge the inputs into chunks of consecutive markers on disk, so that no step holds a whole chromosome's data."""

from __future__ import annotations

import logging
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import BinaryIO, NamedTuple

import numpy as np
import pandas as pd

from polyphase.errors import PolyphaseError
from polyphase.evidence.inputs import MarkerInputs
from polyphase.evidence.kernels.counts import MOST_READS
from polyphase.evidence.matching import MarkerMatch, add_markers
from polyphase.evidence.orienting import Kin, Shares, decide_orientation, weigh_orientation
from polyphase.evidence.placing import on_top_strand, place_markers
from polyphase.evidence.roster import Roster
from polyphase.evidence.sources import Source, VcfSource
from polyphase.io.vcf.generate import as_id
from polyphase.io.vcf.variants import SiteFilter
from polyphase.model import MISSING, Array, Pedigree, offsets_of, spans
from polyphase.model.markers import Chunk, Markers, PhasedParent
from polyphase.run.store import Store, pack, unpack

CHUNK_MARKERS, CHUNK_CALLS = 20_000, 2_000_000  # at most; the second bounds a task's memory in large studies
_log = logging.getLogger("polyphase")


@dataclass(frozen=True)
class MarkerChunk:
    """A `Chunk` of all the plants, with what the outputs say of its markers."""

    contig: str
    position: Array  # int64 (markers): from 1
    names: list[str]
    alleles: list[str]  # each marker's, between commas
    data: Chunk
    ids: Sequence[str] = ()  # the names as a VCF can hold them


@dataclass(frozen=True)
class Gathered:
    """What is in the store: `markers-C` for each contig's number, and `chunk-N` for each of its chunks."""

    chunks: dict[str, list[int]]  # by contig, in the order of the output
    in_bases: bool
    left_out: dict[str, int]  # markers, by reason
    remarks: list[str]  # sentences on how the inputs were understood


def chunk_size(plants: int) -> int:
    """The markers in each chunk but a contig's last."""
    return max(1, min(CHUNK_MARKERS, CHUNK_CALLS // plants))


def gather(inputs: MarkerInputs, plants: Roster, wanted: SiteFilter, store: Store) -> Gathered:
    """Read each input once, find the markers' order, and then copy each chunk's rows from wherever they lie."""
    sources, given_map = inputs.sources, inputs.map
    with tempfile.TemporaryFile(dir=store.folder) as file:
        # A map may move a marker into the wanted regions.
        spool = _Spool(file, sources, plants, wanted if given_map is None else replace(wanted, regions=None))
        contigs = [contig for source in sources if isinstance(source, VcfSource) for contig in source.survey.contigs]
        markers, in_bases = place_markers(spool.markers, given_map, list(dict.fromkeys(contigs)))
        if inputs.reads.sources:
            _check_unmoved(spool.markers, markers, in_bases)
        remarks = []
        if inputs.reference and in_bases:
            alleles = on_top_strand(markers, inputs.reference)
            if turned := int((alleles != markers.alleles).sum()):
                remarks.append(f"Markers given for the reference's bottom strand, and turned round: {turned:,}.")
            markers = markers.assign(alleles=alleles)
        unplaced = Counter({"without a place": len(spool.markers) - len(markers)})
        chunks, count, size = dict[str, list[int]](), 0, chunk_size(len(plants))
        spool.orient(markers, inputs.reads.pedigree, size)
        for number, (contig, own) in enumerate(_wanted_contigs(markers, wanted)):
            position, centimorgans = own.position.to_numpy(copy=True), own.centimorgans.to_numpy(copy=True)
            store.save(f"markers-{number}", Markers(position, None if np.isnan(centimorgans).any() else centimorgans))
            for first in range(0, len(own), size):
                store.save(f"chunk-{count}", spool.chunk(contig, first, own.iloc[first : first + size]))
                chunks.setdefault(contig, []).append(count)
                count += 1
    if not chunks:
        raise PolyphaseError("No marker lies in the chosen regions; check --chromosome and --regions")
    remarks += [f"In {one.name}, {count:,} {what}." for one in sources for what, count in (+one.remarks).items()]
    return Gathered(chunks, in_bases, dict(+sum((source.skipped for source in sources), unplaced)), remarks)


def _check_unmoved(markers: pd.DataFrame, placed: pd.DataFrame, in_bases: bool) -> None:
    own = markers.loc[placed.index]
    if not in_bases or ((own.position > 0) & ((own.position != placed.position) | (own.contig != placed.contig))).any():
        raise PolyphaseError(
            "--map puts the markers elsewhere than the reads' assembly; drop it, or give its own bases"
        )


def _wanted_contigs(markers: pd.DataFrame, wanted: SiteFilter) -> Iterator[tuple[str, pd.DataFrame]]:
    for contig, own in markers.groupby("contig", sort=False):
        if (inside := wanted.inside(str(contig), own.position.to_numpy() - 1)).any():
            yield str(contig), own[inside]


class _Input(NamedTuple):
    source: Source
    match: MarkerMatch
    first_block: int
    starts: Array  # int64 (blocks + 1): each block's first marker


class _Spool:
    """The inputs' blocks in a temporary file, and where each marker's data lie among them."""

    def __init__(self, file: BinaryIO, sources: Sequence[Source], plants: Roster, wanted: SiteFilter) -> None:
        self._file, self._plants = file, plants
        self._extents: list[tuple[int, int]] = []  # each block's offset and size
        self._inputs: list[_Input] = []
        self._from_vcfs = 0  # the first markers, whose names are IDs already
        self._block = lru_cache(2 * len(sources))(self._read)
        markers = None
        for source in sources:
            source.skipped.clear()  # it may have been read before, for other plants
            source.remarks.clear()
            first_block, frames = len(self._extents), []
            for block in source.blocks(plants, wanted):
                frames.append(block.markers)
                self._extents.append((file.tell(), file.write(pack((block.samples, block.data)))))
            if frames:
                by_name = not isinstance(source, VcfSource)  # two callers may both number their variants from 1
                markers, match = add_markers(markers, pd.concat(frames, ignore_index=True), by_name)
                if self._inputs and not match.shared:
                    _log.warning("Warning: %s shares no marker with the other inputs; check its names.", source.name)
                self._inputs.append(_Input(source, match, first_block, offsets_of([len(frame) for frame in frames])))
                self._from_vcfs = self._from_vcfs if by_name else len(markers)
        if markers is None:
            raise PolyphaseError(
                "The inputs have no variant to use as a marker; check them, --chromosome and --regions"
            )
        self.markers: pd.DataFrame = markers
        self._own_number = np.full((len(self._inputs), len(markers)), MISSING, np.int32)
        for row, (_, match, _, _) in zip(self._own_number, self._inputs, strict=True):
            row[match.marker] = np.arange(len(match.marker))

    def _read(self, block: int) -> tuple[Array, Chunk]:
        offset, size = self._extents[block]
        self._file.seek(offset)
        return unpack(self._file.read(size))

    def orient(self, markers: pd.DataFrame, pedigree: Pedigree | None, size: int) -> None:
        """Turn each input's markers round where it counts another allele than those before it."""
        for number, (source, match, _, _) in enumerate(self._inputs):
            if match.by_bases and isinstance(source, VcfSource):  # REF and ALT define a VCF's numbers
                continue
            present = self._own_number[: number + 1, markers.index] >= 0
            shared = markers[present[number] & present[:number].any(axis=0)] if number else markers[:0]
            if len(shared := shared[shared.alleles.str.count(",") == 1]):
                turned, doubtful = decide_orientation(self._weigh(number, shared, pedigree, size))
                for own in self._own_number[number, shared.index[turned]].tolist():
                    match.renumbered[own] = match.renumbered.get(own, [0, 1])[::-1]
                self._own_number[number, shared.index[doubtful]] = MISSING
                source.remarks["markers count the other allele, and were turned round"] += int(turned.sum())
                source.remarks["markers could count either allele, and are not used"] += int(doubtful.sum())

    def _weigh(self, number: int, markers: pd.DataFrame, pedigree: Pedigree | None, size: int) -> Array:
        kin, fits = Kin.of(self._plants.names, pedigree), []
        for first in range(0, len(markers), size):
            sides = (self._merged(markers.iloc[first : first + size], own) for own in (range(number), [number]))
            earlier, later = (Shares.of(data, self._plants.ploidy) for data in sides)
            fits.append(weigh_orientation(earlier, later, kin))
        return np.concatenate(fits)

    def chunk(self, contig: str, first: int, markers: pd.DataFrame) -> MarkerChunk:
        data, names = replace(self._merged(markers, range(len(self._inputs))), first=first), markers.marker.tolist()
        ids = list(map(as_id, names, markers.index < self._from_vcfs))
        return MarkerChunk(contig, markers.position.to_numpy(copy=True), names, markers.alleles.tolist(), data, ids)

    def _merged(self, markers: pd.DataFrame, inputs: Iterable[int]) -> Chunk:
        merged = _Merged(np.array([text.count(",") + 1 for text in markers.alleles], np.int64), self._plants)
        for number in inputs:
            _, match, first_block, starts = self._inputs[number]
            own = self._own_number[number, markers.index]
            blocks = np.searchsorted(starts, own, "right") - 1
            for block in np.unique(blocks[own >= 0]).tolist():
                here = np.flatnonzero(blocks == block)
                samples, data = self._block(first_block + block)
                numbers = [match.renumbered.get(marker) for marker in own[here].tolist()] if match.renumbered else []
                merged.add(number, data, samples, own[here] - starts[block], here, numbers)
        return Chunk(0, merged.alleles, merged.counts, merged.copies, merged.likelihoods, phased=merged.phased())


class _Merged:
    """A chunk's data as it is filled. If two inputs have one call, counts add up, and the first call stands."""

    def __init__(self, alleles: Array, plants: Roster) -> None:
        self.alleles, self._first_row, self._ploidy = alleles, offsets_of(alleles), plants.ploidy
        self._shape = int(alleles.sum()), len(plants)
        self.counts: Array | None = None
        self.copies: Array | None = None
        self.likelihoods: Array | None = None
        self._phased: dict[int, PhasedParent] = {}

    def phased(self) -> dict[int, PhasedParent]:
        return {parent: known for parent, known in self._phased.items() if (known.phase_set >= 0).any()}

    def add(
        self, source: int, data: Chunk, samples: Array, theirs: Array, ours: Array, numbers: list[list[int] | None]
    ) -> None:
        """Copy the markers `theirs` of a block to the markers `ours`, with other `numbers` for some's alleles."""
        sizes = data.alleles[theirs]
        first, allele = offsets_of(sizes), spans(np.zeros_like(sizes), sizes)
        for marker, own in enumerate(numbers):
            if own:
                allele[first[marker] : first[marker + 1]] = own
        rows = spans(offsets_of(data.alleles)[theirs], sizes)
        cells = np.ix_(np.repeat(self._first_row[ours], sizes) + allele, samples)
        if data.counts is not None:
            self.counts = np.zeros(self._shape, np.uint16) if self.counts is None else self.counts
            self.counts[cells] = np.minimum(self.counts[cells] + data.counts[rows].astype(np.int32), MOST_READS)
        if data.copies is not None:
            self._add_copies(data.copies[rows], first, ours, samples, cells)
        if data.likelihoods is not None:
            self._add_likelihoods(data.likelihoods[rows], cells)
        for parent, known in data.phased.items():
            called = known.haplotypes[theirs]
            haplotypes = np.where(called >= 0, allele[first[:-1, None] + called], MISSING)
            labels = known.phase_set[theirs]
            self._add_phase(parent, ours, haplotypes, np.where(labels >= 0, labels ^ source << 52, MISSING))

    def _add_copies(self, copies: Array, first: Array, ours: Array, samples: Array, cells: tuple[Array, ...]) -> None:
        self.copies = np.full(self._shape, MISSING, np.int8) if self.copies is None else self.copies
        new = (copies[first[:-1]] >= 0) & (self.copies[np.ix_(self._first_row[ours], samples)] < 0)
        whole = np.ix_(spans(self._first_row[ours], self.alleles[ours]), samples)
        # A plant that is called has no copy of an allele that its input does not list.
        self.copies[whole] = np.where(np.repeat(new, self.alleles[ours], axis=0), 0, self.copies[whole])
        self.copies[cells] = np.where(np.repeat(new, np.diff(first), axis=0), copies, self.copies[cells])

    def _add_likelihoods(self, likelihoods: Array, cells: tuple[Array, ...]) -> None:
        if self.likelihoods is None:
            self.likelihoods = np.zeros((*self._shape, self._ploidy.max() + 1), np.uint8)
        own = self.likelihoods[..., : likelihoods.shape[2]]
        own[cells] = np.where(own[cells].any(axis=2, keepdims=True), own[cells], likelihoods)

    def _add_phase(self, parent: int, ours: Array, haplotypes: Array, labels: Array) -> None:
        if parent not in self._phased:
            blank = np.full((len(self.alleles), self._ploidy[parent]), MISSING, np.int8)
            self._phased[parent] = PhasedParent(blank, np.full(len(blank), MISSING, np.int64), numbered=True)
        known = self._phased[parent]
        new = (known.phase_set[ours] < 0) & (haplotypes[:, 0] >= 0)
        known.haplotypes[ours[new]], known.phase_set[ours[new]] = haplotypes[new], labels[new]
