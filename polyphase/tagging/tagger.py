"""Follow a file's records in order, and work out their tags a tile of the contig at a time."""

from collections.abc import Iterator
from itertools import groupby, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from polyphase.io.reads.alignment_files import ReadFilter, hashes_of
from polyphase.io.reads.alignments import NamedReads, read_fragments
from polyphase.io.reads.kernels.mates import MAX_APART
from polyphase.io.reads.tagged import Tag
from polyphase.io.reads.target import Target
from polyphase.io.reference import Reference
from polyphase.io.vcf.phased import PhasedVcf
from polyphase.io.vcf.variants import Stretch
from polyphase.model import MISSING, Array, Status
from polyphase.model.cohort import PHASE_ERROR
from polyphase.tagging.assignment import assign_reads, foreign_reads, with_gaps

_TILE = 1_000_000
_BATCH = 200  # records in memory, which may be very long
_UNTAGGED = Tag(0, 0, 0, 0, 0)
_MAX_PS = (1 << 31) - 1

Record = Any  # pysam's, which this layer only passes on


class Tile(NamedTuple):
    """Fragments in order of key and start. A key mixes the hash of the name with the read group."""

    keys: Array  # int64 (distinct keys)
    places: Array  # int64 (fragments): the number of the key << 32 | the start
    tags: Array  # int64 (fragments, 5): the fields of a `Tag`

    @classmethod
    def of(cls, keys: Array, starts: Array, tags: Array) -> "Tile":
        distinct, number = np.unique(keys, return_inverse=True)
        places = number << 32 | starts
        order = np.argsort(places, kind="stable")
        return cls(distinct, places[order], tags[order])

    def look_up(self, keys: Array, starts: Array) -> Array:
        """Each record's tag, or zeros. Of fragments with one name, it is in the last that starts no later."""
        number = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        before = np.searchsorted(self.places, number << 32 | starts, "right") - 1
        fragment = np.maximum(before, np.searchsorted(self.places, number << 32))
        return self.tags[fragment] * (self.keys[number] == keys)[:, None]


class Tagger:
    def __init__(self, vcf: PhasedVcf, selection: ReadFilter, reference: Path | None) -> None:
        self.samples = vcf.samples
        self._vcf, self._selection, self._fasta = vcf, selection, Reference(reference) if reference else None
        self._groups = {label: number for number, label in enumerate(selection.groups)}
        self._unread = vcf.whole_contigs()
        self._passed: dict[str, Stretch] = {}  # contigs that the VCF has sooner than the reads do
        self._phased_sites = self._contigs_read = 0
        self._flagged: dict[str, list[int]] = {}  # the starts and ends of the loci that have a paralogue
        for locus in vcf.flagged_loci():
            self._flagged.setdefault(locus.contig, []).extend((locus.start, locus.end))

    def tag(self, records: Iterator[Record]) -> Iterator[tuple[Record, Tag]]:
        for contig, on_contig in groupby(records, lambda record: record.reference_name):
            stretch = self._contig(contig)
            self._contigs_read += contig is not None
            for number, in_tile in groupby(on_contig, lambda record: record.reference_start // _TILE):
                tile = self._tile(stretch, number * _TILE) if stretch else None
                while batch := list(islice(in_tile, _BATCH)):
                    yield from zip(batch, self._tags(tile, batch) if tile else [_UNTAGGED] * len(batch), strict=True)

    def diagnosis(self) -> str:
        """Why nothing was tagged."""
        skipped = ", ".join(f"{count:,} {reason}" for reason, count in self._selection.counts().most_common())
        if not self._contigs_read:
            return "the file has no aligned reads; give another"
        if not self._phased_sites:
            return "it phases no site where they lie; run `polyphase phase` first"
        return f"check the samples and --mapping-quality (skipped: {skipped or 'none'})"

    def _contig(self, contig: str | None) -> Stretch | None:
        """The contig's sites. A set whose name does not fit in a tag is named by its first POS."""
        while contig in self._vcf.survey.contigs and contig not in self._passed:
            if (whole := next(self._unread, None)) is None:
                break
            self._passed[whole.sites.contig] = whole
        stretch = self._passed.pop(contig or "", None)
        if stretch:
            stretch.calls.phase_set[stretch.calls.status != Status.PHASED] = MISSING
            for labels in stretch.calls.phase_set.T:
                _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
                labels[:] = np.where(labels > _MAX_PS, stretch.sites.position[first[inverse]] + 1, labels)
            self._phased_sites += int(np.count_nonzero(stretch.calls.phase_set >= 0))
        return stretch

    def _tile(self, stretch: Stretch, start: int) -> Tile | None:
        """The margins let mates on either side of a tile's edge see the same evidence."""
        low, high = np.searchsorted(stretch.sites.position, [start - MAX_APART, start + _TILE + MAX_APART]).tolist()
        window = stretch[low:high]
        columns = [
            (fragments.name ^ fragments.reads.group, fragments.start, self._assign(window, sample, fragments))
            for sample, fragments in read_fragments(
                self._selection, Target(window.sites, self._fasta), {}, by_name=True
            )
        ]
        tile = Tile.of(*map(np.concatenate, zip(*columns, strict=True))) if columns else None
        return tile if tile and len(tile.keys) else None

    def _assign(self, window: Stretch, sample: str, fragments: NamedReads) -> Array:
        column, calls = self.samples.index(sample), window.calls
        haplotypes = calls.haplotypes[:, column, : self._vcf.columns.ploidy[column]]
        phase_set, phase_error = calls.phase_set[:, column], calls.errors[:, column, PHASE_ERROR]
        reads = with_gaps(fragments.reads, fragments.footprints.gaps, window.sites, haplotypes)
        assignment = assign_reads(reads, fragments.name, haplotypes, phase_set, phase_error)
        tags = np.column_stack([*assignment, np.full(len(fragments.name), column)])
        if edges := self._flagged.get(window.sites.contig):
            flagged = np.searchsorted(edges, window.sites.position, "right") % 2 == 1
            tags[foreign_reads(fragments.reads, haplotypes, flagged), : len(assignment)] = 0
        return tags

    def _tags(self, tile: Tile, records: list[Record]) -> list[Tag]:
        groups = np.array([self._group(record) for record in records])
        keys = hashes_of([record.query_name for record in records]) ^ groups  # negative where the group is -1
        starts = np.array([max(record.reference_start, 0) for record in records])
        return list(map(Tag._make, tile.look_up(keys, starts).tolist()))

    def _group(self, record: Record) -> int:
        """-1 for a record that is not to be tagged."""
        if record.is_secondary:
            return -1
        label = record.get_tag("RG") if record.has_tag("RG") else None
        return self._groups.get(label if label in self._selection.declared else None, -1)
