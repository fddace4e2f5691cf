"""Telling files apart by their content."""

import gzip
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from polyphase.errors import PolyphaseError
from polyphase.io.bgzf import BGZF_END

BOM = b"\xef\xbb\xbf"
GZIP = b"\x1f\x8b"
_MAGIC = {
    b"BAM\1": "BAM",
    b"CRAM": "CRAM",
    b"BCF\2": "BCF",
    b"BAI\1": "index",
    b"CSI\1": "index",
    b"TBI\1": "index",
    b"#": "VCF",
    b">": "FASTA",
    b"@HD\t": "SAM",
    b"@SQ\t": "SAM",
    b"@": "FASTQ",
}


def is_pipe(path: Path) -> bool:
    """Whether a path can be read only once: `-` for standard input, or a named pipe."""
    return str(path) == "-" or (os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path))


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO | gzip.GzipFile]:
    """A plain or gzipped file. A failure to read it becomes one line."""
    try:
        with open(path, "rb") as raw:
            yield gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(GZIP) else raw
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise PolyphaseError(f"{path} is a truncated or damaged gzip file; copy or make it again") from error
    except OSError as error:
        raise PolyphaseError(f"Cannot read {path}: {error.strerror}; check the path") from error


def file_kind(path: Path) -> str:
    """VCF, BCF, BAM, CRAM, SAM, FASTA, FASTQ, index, empty or unknown. A pipe is taken for a VCF."""
    if is_pipe(path):
        return "VCF"
    try:
        with open(path, "rb") as file:
            start = file.read(1 << 16)
        if start.startswith(GZIP):
            inflater = zlib.decompressobj(31)
            if not (start := inflater.decompress(start, 1 << 16)) and not inflater.eof:
                raise PolyphaseError(f"{path} is truncated within its first block; copy or make it again")
    except IsADirectoryError as error:
        raise PolyphaseError(f"{path} is a folder; name the files in it instead") from error
    except OSError as error:
        raise PolyphaseError(f"Cannot read {path}: {error.strerror}; check the path") from error
    except zlib.error as error:
        raise PolyphaseError(f"{path} is damaged: its compression cannot be undone; copy or make it again") from error
    start = start.removeprefix(BOM).lstrip()
    fields = start.split(b"\n", 1)[0].split(b"\t")
    if path.suffix == ".crai":
        return "index"
    if len(fields) >= 8 and fields[1].isdigit() and fields[3].isalpha():
        return "VCF"  # without a header, as H-PoP's are
    return next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), "unknown" if start else "empty")


def lacks_end_block(path: Path) -> bool:
    """Whether a file is BGZF but was cut short. One that is cut between two blocks decompresses without an error."""
    with open(path, "rb") as file:
        start = file.read(16)
        file.seek(max(0, os.fstat(file.fileno()).st_size - len(BGZF_END)))
        return start[:4] == BGZF_END[:4] and start[12:14] == b"BC" and file.read() != BGZF_END
