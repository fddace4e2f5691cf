"""Stream the records of an indexed BAM file in batches, without an object per read."""

import gzip
import re
import struct
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from polyphase.errors import PolyphaseError
from polyphase.io.bgzf import BgzfReader, DamagedError
from polyphase.io.reads.indexes import STALE, UNPLACED, find_index
from polyphase.io.reads.kernels.bam_index import NOWHERE, first_offsets, locate_contigs
from polyphase.io.reads.kernels.bam_records import DONE
from polyphase.io.reference import version_of
from polyphase.io.vcf.header import decode
from polyphase.model import Array

Batch = tuple[Array, Array]  # records as BAM lays them out, and the table of the usable ones
Scanner = Callable[[Array, int, int, int], tuple[Array, int, int]]  # `scan_records`, with its filters settled

_BATCH_BLOCKS = 12  # under a megabyte, which stays in the CPU's cache
_last_contigs: deque[tuple[bytes, dict[str, tuple[int, int]]]] = deque(
    maxlen=2
)  # as a header spells them, and their numbers


class BamIndex:
    def __init__(self, path: Path, contigs: int) -> None:
        try:
            self._parse(path.read_bytes(), contigs)
        except (DamagedError, EOFError, OSError, struct.error, zlib.error):
            raise PolyphaseError(
                f"{path} is damaged or indexes another file; make it again with samtools index"
            ) from None

    def _parse(self, raw: bytes, contigs: int) -> None:
        raw = gzip.decompress(raw) if raw[:2] == b"\x1f\x8b" else raw
        if raw[:4] == b"CSI\1":
            shift, depth, extra = struct.unpack_from("<3I", raw, 4)
            self._layout, at = (16, shift, depth), 16 + extra
        else:
            self._layout, at = (8, 14, 5), 4
        self._bytes = np.frombuffer(bytearray(raw), np.uint8)
        self._contigs, self.last_offset = locate_contigs(self._bytes, at + 4, contigs, self._layout[0])
        sound = raw[:4] in (b"BAI\1", b"CSI\1") and self._layout[1] + 3 * self._layout[2] < 62
        if not sound or self.last_offset < 0 or struct.unpack_from("<I", raw, at)[0] != contigs:
            raise DamagedError

    def first_offsets(self, contig: int, starts: Array, ends: Array) -> list[int]:
        bins, linear = self._contigs[contig].tolist()
        offsets: list[int] = first_offsets(self._bytes, bins, linear, *self._layout, starts, ends).tolist()
        return offsets


class IndexedHeader(NamedTuple):
    """What a file's header and index say."""

    read_groups: dict[str, str | None]
    contigs: dict[str, tuple[int, int]]  # their numbers and lengths
    lookup: BamIndex


def read_groups(header: str) -> dict[str, str | None]:
    """Each read group's sample, by ID."""
    lines = re.findall(r"\n@RG(\t[^\r\n]*)", "\n" + header)
    groups = [{field[:2]: field[3:] for field in line.split("\t")} for line in lines]
    return {group["ID"]: group.get("SM") for group in groups if "ID" in group}


@lru_cache(maxsize=8)
def _read_header(path: Path, index: Path, *versions: tuple[int, ...]) -> IndexedHeader:
    """Kept for the last few files, since with 100,000 contigs it costs far more than a window's reads."""
    with path.open("rb") as file:
        stream = BgzfReader(file)
        if stream.read(4) != b"BAM\1":
            raise DamagedError("it does not start as BAM does")
        header = decode(stream.read(_read_count(stream)).rstrip(b"\0"))
        count = _read_count(stream)
        found = IndexedHeader(read_groups(header), _read_contigs(stream, count), BamIndex(index, count))
        _check_end(stream, found.lookup.last_offset, path.stat().st_size)
    return found


def _check_end(stream: BgzfReader, last_offset: int, size: int) -> None:
    """Only unplaced reads may follow the last record that the index knows. Dates would not survive a copy."""
    if last_offset >> 16 > size:
        raise DamagedError("the index lists reads past its end")
    if last_offset >> 16 < size:
        if last_offset:
            stream.seek(last_offset)
        if stream.peek(8)[4:] not in (b"", UNPLACED):
            raise DamagedError(STALE)


def _read_count(stream: BgzfReader) -> int:
    return int.from_bytes(stream.read(4), "little")


def _read_contigs(stream: BgzfReader, count: int) -> dict[str, tuple[int, int]]:
    """Files aligned to one assembly list the same contigs, so a cohort's list is parsed once."""
    for raw, numbers in list(_last_contigs):
        if len(numbers) == count and stream.peek(len(raw)) == raw:
            stream.consume(len(raw))
            return numbers
    entries = []
    for _ in range(count):
        size = stream.read(4)
        entries.append(size + stream.read(int.from_bytes(size, "little") + 4))
    numbers = {decode(entry[4:-5]): (n, int.from_bytes(entry[-4:], "little")) for n, entry in enumerate(entries)}
    _last_contigs.append((b"".join(entries), numbers))
    return numbers


class BamFile:
    def __init__(self, path: Path, file: BinaryIO) -> None:
        index = find_index(path, (".csi", ".bai"))
        self.read_groups, self._contigs, self._index = _read_header(path, index, version_of(path), version_of(index))
        self.path, self._stream, self._blocks = path, BgzfReader(file), 0

    def contig_length(self, contig: str) -> int:
        return self._contigs.get(contig, (0, 0))[1]

    def batches(self, contig: str, starts: Array, ends: Array, scan: Scanner) -> Iterator[Batch]:
        """Each record that overlaps any of these sorted, disjoint regions, once."""
        if contig not in self._contigs:
            return
        number, placed = self._contigs[contig][0], False
        offsets = self._index.first_offsets(number, starts, ends)
        for start, end, offset in zip(starts.tolist(), ends.tolist(), offsets, strict=True):
            if offset == NOWHERE:
                continue
            blocks = 0
            if not placed or offset >> 16 >= self._stream.next_block:  # otherwise read on from the last region
                self._stream.seek(offset)
                placed, blocks = True, min(max(self._blocks - 1, 0), _BATCH_BLOCKS)  # most regions are like the last
                self._stream.extend(blocks)
            yield from self._read_region(number, start, end, blocks, scan)

    def _read_region(self, contig: int, start: int, end: int, blocks: int, scan: Scanner) -> Iterator[Batch]:
        """`blocks` have been inflated for it already."""
        while True:
            data = np.frombuffer(self._stream.data, np.uint8)
            table, consumed, status = scan(data, contig, start, end)
            self._stream.consume(consumed)
            if len(table):
                yield data, table
            if status == DONE:
                self._blocks = blocks
                return
            # Batches grow with the region, so that a small one inflates little beyond its end.
            more = max(min(1 + blocks // 4, _BATCH_BLOCKS), len(self._stream.data) >> 16)
            blocks += more
            if not self._stream.extend(more):
                if len(self._stream.data):
                    raise DamagedError("its last record is cut short")
                return
