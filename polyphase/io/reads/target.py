"""A window's sites with the reference around them, made ready for `call_alleles`.

Only the reference near sites is held: a segment for each cluster of them, laid end to end. So the cost follows the
reads, however far apart the amplicons of a panel lie.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator

import numpy as np

from polyphase.io.reads.alignment_files import ReadFilter
from polyphase.io.reads.bam import Batch
from polyphase.io.reads.kernels import allele_patterns
from polyphase.io.reads.kernels.allele_calls import CLIP_REACH, Spelling
from polyphase.io.reads.kernels.allele_patterns import CODE_OF_LETTER, UNKNOWN
from polyphase.io.reads.kernels.bam_records import END, START
from polyphase.io.reads.kernels.consensus import vote_bases
from polyphase.io.reference import Reference
from polyphase.io.strands import on_top_strand
from polyphase.model import Array, Sites, offsets_of, spans

_MARGIN = 1000  # of reference around the sites: more than any pattern's flank
_WORTH_A_SEEK = 16_384  # an index resolves no less
_LONGEST_CLIPPED = 100  # a deletion up to this long is read from the reads that are clipped at its far end, too
_HELD_BYTES = 1 << 24  # records kept from a first pass, to spare inflating them again
_ACCEPTED = np.array([1, 2, 4, 8, 31], np.uint8)  # by code: an unknown base of the reference matches anything
_LETTERS = np.frombuffer(b"ACGTN", np.uint8)

Tables = tuple[Array, Array, Array, Array]  # of sites, patterns and masks, and the codes of all the segments


class Target:
    def __init__(self, sites: Sites, fasta: Reference | None) -> None:
        self.sites = sites
        if not len(sites):
            return
        self.position = np.array(sites.position, np.int64)
        self.last_base = np.minimum(sites.end - 1, self.position + _LONGEST_CLIPPED)
        firsts = np.append(0, np.flatnonzero(np.diff(self.position) > _WORTH_A_SEEK) + 1)
        self.starts = np.maximum(self.position[firsts] - CLIP_REACH, 0)
        self.ends = self.last_base[np.append(firsts[1:], 0) - 1] + CLIP_REACH + 1
        self._origins, ends = self.position[firsts] - _MARGIN, np.maximum.reduceat(sites.end, firsts) + _MARGIN
        self._offsets = offsets_of(ends - self._origins)
        self._shift = np.repeat(self._origins - self._offsets[:-1], np.diff(firsts, append=len(sites)))
        self._tables = None
        if fasta:
            bounds = zip(self._origins.tolist(), ends.tolist(), strict=True)
            letters = np.concatenate([fasta.fetch(sites.contig, *own) for own in bounds])
            self.sites = on_top_strand(sites, letters[self.position - self._shift])
            self._tables = self._spell(letters, True)

    def read(self, usable: ReadFilter) -> tuple[Tables, Iterable[Batch]]:
        """The sites spelled out, and the records of any MAPQ at them. With no FASTA, a first pass gives the flanks."""
        region = self.sites.contig, self.starts, self.ends, True
        if self._tables:
            return self._tables, usable.batches(*region)
        codes, leads = np.full(self._offsets[-1], UNKNOWN, np.uint8), np.zeros(self._offsets[-1], np.int8)
        counted, held, size = usable.fates.copy(), [], 0
        for data, records in usable.batches(*region):
            for origin, segment in self._segments(records[0, START], records[:, END].max()):
                vote_bases(data, records, origin, codes[segment], leads[segment])
            size += len(data)
            if size <= _HELD_BYTES:
                held.append((data, records))
        tables = self._spell(_translate(codes, _LETTERS))
        if size <= _HELD_BYTES:
            return tables, held
        usable.fates[:] = counted
        return tables, usable.batches(*region)

    def spelling(self, tables: Tables, start: int) -> Spelling:
        """For a batch of records that starts here, with the first segment that they overlap."""
        origin, segment = next(self._segments(start, start))
        return Spelling(*tables[:3], tables[3][segment], origin)

    def _segments(self, start: int, end: int) -> Iterator[tuple[int, slice]]:
        first = min(bisect_right(self.ends, start), len(self.ends) - 1)
        for number in range(first, max(bisect_left(self.starts, end), first + 1)):
            yield int(self._origins[number]), slice(self._offsets[number], self._offsets[number + 1])

    def _spell(self, letters: Array, from_fasta: bool = False) -> Tables:
        sites, places, lengths = self.sites, self.position - self._shift, self.sites.end - self.sites.position
        alleles = np.array(sites.first_allele, np.int64), np.array(sites.first_base, np.int64), np.array(sites.bases)
        at = spans(places, lengths)
        genuine = CODE_OF_LETTER[letters[at]]
        letters[at] = sites.bases[spans(sites.first_base[sites.first_allele[:-1]], lengths)]
        shapes = allele_patterns.measure_sites(places, *alleles, letters)
        codes = _translate(letters, CODE_OF_LETTER)
        table, words = allele_patterns.frame_sites(shapes, *alleles, self._shift)
        patterns, masks = allele_patterns.spell_patterns(shapes, *alleles, table, words, _translate(codes, _ACCEPTED))
        if from_fasta:  # a read's = and its mismatches refer to the FASTA, even where the VCF's REF is another base
            codes[at] = np.where(genuine == UNKNOWN, codes[at], genuine)
        return table, patterns, masks, codes


def _translate(values: Array, table: Array) -> Array:
    """`table[values]` for bytes, without numpy's copy of the indices at eight times the size."""
    return np.frombuffer(bytearray(values.data).translate(table.tobytes().ljust(256)), np.uint8)
