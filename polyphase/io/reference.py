"""The reference FASTA: plain or compressed, indexed or not, in a folder that is never written to."""

import atexit
import gzip
import os
import shutil
import tempfile
import threading
import zlib
from functools import lru_cache
from pathlib import Path

import numpy as np
import pysam

from polyphase.errors import PolyphaseError
from polyphase.io.htslib import quiet_htslib
from polyphase.io.sniff import GZIP, is_pipe
from polyphase.model import Array

_lock = threading.Lock()  # htslib's handle has one file position


def version_of(path: Path) -> tuple[int, ...]:
    """Changes whenever the file does, so that it can key a cache."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


class Reference:
    """Cheap to make again: a process keeps its handle on the file. Safe to share between threads."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        if is_pipe(self.path):
            raise PolyphaseError(f"The reference {path} is a pipe; give the file itself, which may be compressed")
        try:
            with _lock, quiet_htslib():
                self._fasta = _open(self.path.absolute(), version_of(self.path), os.getpid())
        except (OSError, EOFError, ValueError, zlib.error, pysam.SamtoolsError) as error:
            cause = getattr(error, "strerror", None) or "it is not a FASTA file, or it or its index is damaged"
            raise PolyphaseError(f"Cannot read the reference {path}: {cause}; check --reference") from None

    @property
    def indexed_path(self) -> str:
        """A name for the same sequences that has an index beside it, for htslib."""
        return os.fsdecode(self._fasta.filename)

    @property
    def lengths(self) -> dict[str, int]:
        return _lengths(self._fasta)

    def fetch(self, contig: str, start: int, end: int) -> Array:
        """uint8 (end - start): upper-case ASCII, with N beyond the contig's ends."""
        bases = np.full(end - start, ord("N"), np.uint8)
        try:
            with _lock, quiet_htslib():
                text = self._fasta.fetch(contig, max(start, 0), max(end, 0))
        except KeyError:
            raise PolyphaseError(
                f"{self.path} has no contig {contig}; give the FASTA the reads were aligned to"
            ) from None
        except (OSError, ValueError):
            raise PolyphaseError(
                f"{self.path} is cut short or its index is stale; run `samtools faidx` on it"
            ) from None
        found = np.frombuffer(text.encode("ascii", "replace"), np.uint8)
        np.bitwise_and(found, 0xDF, out=bases[max(-start, 0) :][: len(found)])
        return bases

    def bases_at(self, contig: str, position: Array) -> Array:
        """uint8: the base at each of these sorted positions; N on a contig that the FASTA lacks."""
        if contig not in self.lengths or not len(position):
            return np.full(len(position), ord("N"), np.uint8)
        near = np.split(position, np.flatnonzero(np.diff(position >> 16)) + 1)
        return np.concatenate([self.fetch(contig, int(own[0]), int(own[-1]) + 1)[own - own[0]] for own in near])


@lru_cache(maxsize=4)
def _lengths(fasta: pysam.FastaFile) -> dict[str, int]:
    return dict(zip(fasta.references, fasta.lengths, strict=True))


@lru_cache(maxsize=4)
def _open(path: Path, version: tuple[int, ...], process: int) -> pysam.FastaFile:
    """The other arguments key the cache: a changed file or a forked process gets a handle of its own."""
    with path.open("rb") as file:
        head = file.read(14)
    compressed = head.startswith(GZIP)
    if all(Path(f"{path}{suffix}").exists() for suffix in [".fai", ".gzi"][: 1 + compressed]) and _is_current(
        path, compressed
    ):
        return pysam.FastaFile(str(path))
    folder = tempfile.mkdtemp(prefix="polyphase-")
    atexit.register(_remove, folder, process)
    stand_in = Path(folder, "reference.fa")
    if compressed and head[12:] != b"BC":  # plain gzip allows no seeking
        with gzip.open(path) as source, stand_in.open("wb") as copy:
            shutil.copyfileobj(source, copy)
    else:
        stand_in.symlink_to(path)
    return pysam.FastaFile(str(stand_in))  # which indexes it


def _is_current(path: Path, compressed: bool) -> bool:
    """Whether the index beside a FASTA describes it: a plain file's last sequence must lie where the index says."""
    index = Path(f"{path}.fai")
    if compressed:
        return index.stat().st_mtime >= path.stat().st_mtime
    try:
        length, offset, bases, width = map(int, index.read_bytes().splitlines()[-1].split(b"\t")[1:5])
        last = offset + (length - 1) // bases * width + (length - 1) % bases
    except (ValueError, IndexError, ZeroDivisionError):
        return False
    with path.open("rb") as file:
        file.seek(max(offset - 1, 0))
        opening = file.read(1)
        file.seek(max(last, 0))
        return opening == b"\n" and len(file.read(1).strip()) == 1 and not file.read(100).strip()


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # a forked worker inherits the duty, but not the folder
        shutil.rmtree(folder, ignore_errors=True)
