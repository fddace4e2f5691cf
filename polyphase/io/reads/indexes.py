"""Find the index of a BAM or CRAM file, and check that a CRAM file's describes all of it."""

import gzip
import os
import zlib
from pathlib import Path
from typing import BinaryIO, NamedTuple

from polyphase.errors import PolyphaseError
from polyphase.io.bgzf import DamagedError

INDEXES = (".bai", ".csi", ".crai")
STALE = "it holds reads that the index does not list"
UNPLACED = b"\xff" * 4  # how the contig number -1 starts, in a BAM record and in a CRAM container


class Slice(NamedTuple):
    """A line of a CRAM index."""

    contig: int
    start: int
    span: int
    container: int  # its offset in the file
    offset: int  # within the container
    size: int


def indexes_of(path: Path, suffixes: tuple[str, ...] = INDEXES) -> list[Path]:
    """The index of `x.bam` is `x.bam.bai` or `x.bai`, beside the file or beside what it links to."""
    names = (
        index
        for base in (path, path.resolve())
        for suffix in suffixes
        for index in (base.with_name(base.name + suffix), base.with_suffix(suffix))
    )
    return [index for index in names if index.is_file()]


def find_index(path: Path, suffixes: tuple[str, ...]) -> Path:
    """The newest, since `samtools index` leaves an old one of another kind in place."""
    if found := indexes_of(path, suffixes):
        return max(found, key=lambda index: index.stat().st_mtime_ns)
    raise PolyphaseError(
        f"{path} has no index; make one with `samtools index -c {path}`, after `samtools sort` if needed"
    )


def check_cram_index(path: Path, has_reads: bool) -> None:
    """The last container that the index lists must lie where it says, and only unplaced reads may follow it."""
    try:
        rows = [line.split() for line in gzip.decompress(find_index(path, (".crai",)).read_bytes()).splitlines()]
        slices = [Slice(*map(int, row[:6])) for row in rows if row]
    except (OSError, EOFError, ValueError, TypeError, zlib.error):
        raise DamagedError("its index is unreadable") from None
    if not (_ends_file(path, slices) if slices else not has_reads):
        raise DamagedError(STALE)


def _ends_file(path: Path, slices: list[Slice]) -> bool:
    """Compare the last slice with its container's header (CRAM specification, section 7)."""
    last = max(slices, key=lambda one: (one.container, one.offset, one.start + one.span))
    with path.open("rb") as file:
        major = file.read(5)[4]
        file.seek(max(last.container, 0))
        size = int.from_bytes(file.read(4), "little")
        contig, start, span, *_, landmarks = [_number(file, longest) for longest in (5, 5, 5, 5, 9, 9, 5, 5)]
        for _ in range(min(landmarks, 10_000)):
            _number(file, 5)
        file.seek(size + 4 * (major > 2), os.SEEK_CUR)  # version 3 adds a checksum
        following = file.read(8)[4:]
    reach = max(one.start + one.span for one in slices if one.container == last.container)
    same_reach = contig != last.contig or start + span == reach  # a container of several contigs states none
    return size == last.offset + last.size and same_reach and following in (b"", UNPLACED)


def _number(file: BinaryIO, longest: int) -> int:
    """Each leading 1 bit of a number's first byte stands for one more byte."""
    first = file.read(1) or b"\0"
    size = min(9 - (first[0] ^ 0xFF).bit_length(), longest)
    value = int.from_bytes(first + file.read(size - 1), "big")
    if size == longest == 5:  # of the last byte only the low half counts
        return (value >> 8 & 0xFFFFFFF) << 4 | value & 0xF
    return value & (1 << 7 * size) - 1
