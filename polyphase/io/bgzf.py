"""BGZF, the blocked gzip of BAM and VCF files, through libdeflate."""

import os
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import deflate

MAX_BLOCK = 1 << 16
BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_BLOCK = 60_000  # leaves room in a 64 KiB BGZF block for text that does not compress

Write = Callable[[bytes], object]


class DamagedError(Exception):
    """The bytes are not what the format says. The reader of the file adds its name and the remedy."""


class BgzfReader:
    """A window on the inflated bytes, which `extend` lengthens and `consume` shortens."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.data = memoryview(bytearray())
        self.next_block = 0  # the file offset of the first block that is not yet in `data`
        self._latest: tuple[int, int, bytes | bytearray] = (-1, 0, b"")  # the last block's offsets, and what it held

    def seek(self, virtual_offset: int) -> None:
        start, end, inflated = self._latest
        if virtual_offset >> 16 == start:  # neighbouring windows often share a block
            self.data, self.next_block = memoryview(bytearray(inflated)), end
        else:
            self.data, self.next_block = self.data[:0], virtual_offset >> 16
            if self.next_block >= os.fstat(self._file.fileno()).st_size:
                raise DamagedError("an offset lies past its end")
            self._file.seek(self.next_block)
            self.extend(1)
        if virtual_offset & 0xFFFF > len(self.data):
            raise DamagedError("an offset lies past the end of its block")
        self.consume(virtual_offset & 0xFFFF)

    def extend(self, blocks: int) -> bool:
        """Inflate up to this many more blocks. False at the end of the file."""
        pieces: list[bytes | bytearray] = []
        while len(pieces) < blocks and (block := self._read_block()):
            try:
                pieces.append(deflate.gzip_decompress(block) if block != BGZF_END else b"")  # checks the CRC
            except (deflate.DeflateError, ValueError):
                raise DamagedError("a compressed block fails its check") from None
            self._latest = self.next_block - len(block), self.next_block, pieces[-1]
        if pieces:
            self.data = memoryview(bytearray().join([self.data, *pieces]))
        return bool(pieces)

    def consume(self, size: int) -> None:
        self.data = self.data[size:]

    def peek(self, size: int) -> bytes:
        """The next bytes, or as many as the file has."""
        while len(self.data) < size and self.extend(1 + (size - len(self.data)) // MAX_BLOCK):
            pass
        return bytes(self.data[:size])

    def read(self, size: int) -> bytes:
        taken = self.peek(size)
        if len(taken) < size:
            raise DamagedError("it ends early")
        self.consume(size)
        return taken

    def _read_block(self) -> bytes:
        head = self._file.read(18)
        if not head:
            return b""
        size = int.from_bytes(head[16:], "little") + 1
        if head[:4] != BGZF_END[:4] or head[12:16] != BGZF_END[12:16] or size < len(BGZF_END):
            raise DamagedError("a compressed block has no BGZF header")
        block = head + self._file.read(size - 18)
        if len(block) < size or int.from_bytes(block[-4:], "little") > MAX_BLOCK:
            raise DamagedError("a compressed block is cut short")
        self.next_block += size
        return block


@contextmanager
def bgzf_writer(path: Path) -> Iterator[Write]:
    """A function that compresses bytes into `path`. The end marker is written only on success."""
    with open(path, "wb") as file:
        pending = bytearray()

        def write(text: bytes) -> None:
            pending.extend(text)
            whole = len(pending) - len(pending) % _BLOCK
            file.write(bgzf_blocks(pending[:whole]))
            del pending[:whole]

        yield write
        file.write(bgzf_blocks(pending) + BGZF_END)


def bgzf_blocks(text: bytes | bytearray | memoryview) -> bytes:
    """Compressed blocks without the end marker, so that pieces of a file can be made apart and joined."""
    blocks = []
    for start in range(0, len(text), _BLOCK):
        block = text[start : start + _BLOCK]
        packed = deflate.deflate_compress(block, 1)  # ISA-L is a little faster, but its bytes can differ between runs
        size, check = struct.pack("<H", len(packed) + 25), struct.pack("<II", deflate.crc32(block), len(block))
        blocks.append(BGZF_END[:16] + size + packed + check)
    return b"".join(blocks)
