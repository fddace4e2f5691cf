"""Read CRAM through pysam, and hand its records on in BAM's layout, so that both formats share every kernel."""

import struct
from array import array
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import pysam

from polyphase.errors import PolyphaseError
from polyphase.io.reads.bam import Batch, Scanner, read_groups
from polyphase.io.reads.kernels.bam_records import SKIP, SOFT_CLIP
from polyphase.io.vcf.header import encode
from polyphase.model import Array

_HEX_DIGITS = str.maketrans("=ACMGRSVTWYHKDBN", "0123456789abcdef")
_FIXED = struct.Struct("<IiiBBHHHI12x")
_BATCH_READS = 1000


def encode_record(read: pysam.AlignedSegment) -> bytes:
    """A BAM record with the fields and tags that `scan_records` reads."""
    name = encode(read.query_name or "*") + b"\0"
    bases = read.query_sequence or ""
    qualities = read.query_qualities
    cigar = array("I", [length << 4 | operation for operation, length in read.cigartuples or ()])
    tags = b"RGZ" + encode(str(read.get_tag("RG"))) + b"\0" if read.has_tag("RG") else b""
    tags += b"BXZ" + encode(str(read.get_tag("BX"))) + b"\0" if read.has_tag("BX") else b""
    if read.has_tag("NM") and isinstance(edits := read.get_tag("NM"), int):
        tags += b"NMI" + struct.pack("<I", max(edits, 0))
    if len(cigar) > 0xFFFF:
        tags += b"CGBI" + struct.pack("<I", len(cigar)) + cigar.tobytes()
        cigar = array("I", [len(bases) << 4 | SOFT_CLIP, (read.reference_length or 0) << 4 | SKIP])
    packed = bytes.fromhex(bases.translate(_HEX_DIGITS) + "0" * (len(bases) & 1))
    body = b"".join([name, cigar, packed, b"\xff" * len(bases) if qualities is None else qualities, tags])
    place = read.reference_id, read.reference_start
    sizes = len(name), read.mapping_quality, 0, len(cigar), read.flag, len(bases)
    return _FIXED.pack(_FIXED.size - 4 + len(body), *place, *sizes) + body


def unsorted(path: Path) -> PolyphaseError:
    return PolyphaseError(f"{path} is not sorted by position; run `samtools sort` on it, and index the result")


def in_order(reads: Iterator[pysam.AlignedSegment], path: Path) -> Iterator[pysam.AlignedSegment]:
    """The same reads, checked. `samtools index` accepts a CRAM file that is not sorted."""
    before = 0, -1
    for read in reads:
        contig = read.reference_id
        place = (contig, read.reference_start) if contig >= 0 else (1 << 32, 0)
        if place < before:
            raise unsorted(path)
        before = place
        yield read


def undecodable(path: Path, reference: Path | None) -> PolyphaseError:
    """htslib reports a wrong reference and a damaged container alike."""
    return PolyphaseError(
        f"{path} cannot be decoded with {reference}: that is not the FASTA it was made with, or the file is damaged; "
        "give the right one with --reference"
    )


class CramFile:
    def __init__(self, path: Path, file: pysam.AlignmentFile, reference: Path | None) -> None:
        self.path, self._file, self._reference = path, file, reference
        self.read_groups = read_groups(str(file.header))

    def contig_length(self, contig: str) -> int:
        return self._file.get_reference_length(contig) if self._file.get_tid(contig) >= 0 else 0

    def batches(self, contig: str, starts: Array, ends: Array, scan: Scanner) -> Iterator[Batch]:
        """Each record that overlaps any of these sorted, disjoint regions, once."""
        number = self._file.get_tid(contig)
        if number < 0:
            return
        done = -1
        for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
            records = self._records(contig, start, end, done)
            while raw := bytearray().join(islice(records, _BATCH_READS)):
                data = np.frombuffer(raw, np.uint8)
                table = scan(data, number, start, end)[0]
                if len(table):
                    yield data, table
            done = end

    def _records(self, contig: str, start: int, end: int, done: int) -> Iterator[bytes]:
        try:
            # htslib would stop at the first read past the end, and so miss the rest if that one is out of order.
            beyond = 0
            for read in in_order(self._file.fetch(contig, start), self.path):
                if (beyond := beyond + (read.reference_start >= end)) > 1:
                    return
                if done <= read.reference_start < end:
                    yield encode_record(read)
        except OSError:
            raise undecodable(self.path, self._reference) from None
