"""VCF text as a plain, BGZF or BCF file with its index, or as standard output."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from polyphase.errors import PolyphaseError
from polyphase.io.bgzf import Write, bgzf_writer
from polyphase.io.htslib import quiet_htslib
from polyphase.io.output import PathLike, published, sync, writing
from polyphase.io.sniff import is_pipe


@contextmanager
def vcf_writer(path: PathLike | None) -> Iterator[Write]:
    """A function that takes VCF text as bytes. `None` or `-` is standard output.

    A name that ends in .gz or .bgz gives BGZF, and one that ends in .bcf gives BCF. Both are indexed.
    """
    if path is None or str(path) == "-":
        with writing("standard output"):
            if sys.stdout is None:
                raise PolyphaseError("Standard output is closed; name a file with -o")
            yield sys.stdout.buffer.write
            sys.stdout.buffer.flush()
    elif compressor := {".gz": bgzf_writer, ".bgz": bgzf_writer, ".bcf": _bcf_writer}.get(Path(path).suffix.lower()):
        with indexed(Path(path)) as temporary, compressor(temporary) as write:
            yield write
    else:
        with published(path) as temporary, open(temporary, "wb") as file:
            yield file.write


@contextmanager
def _bcf_writer(path: Path) -> Iterator[Write]:
    """Through the bcftools that pysam holds, since pysam's own writer adds and removes INFO/END."""
    import pysam.bcftools

    text = path.absolute().with_suffix(".vcf.gz")
    try:
        with bgzf_writer(text) as write:
            yield write
        with quiet_htslib():
            pysam.bcftools.view("--no-version", "-Ob", "-o", str(path.absolute()), str(text), catch_stdout=False)
    except pysam.SamtoolsError as error:
        raise PolyphaseError(
            "The output could not be turned into BCF: its disk is full, or a value is not of its declared type; "
            "make room, or name it .vcf.gz"
        ) from error
    finally:
        text.unlink(missing_ok=True)


@contextmanager
def indexed(path: Path) -> Iterator[Path]:
    """Like `published`, with an index. An old index goes first, so that none ever describes the wrong file."""
    indexes = {suffix: Path(f"{path}{suffix}") for suffix in (".tbi", ".csi")}
    if is_pipe(path):
        with published(path) as stream:
            yield stream
        return
    staged = path.with_name(f".partial-{os.urandom(6).hex()}.index")
    try:
        with published(path) as temporary:
            yield temporary
            suffix = _build_index(temporary, staged)
            sync(temporary)
            for index in indexes.values():
                index.unlink(missing_ok=True)
        with writing(indexes[suffix]):
            staged.replace(indexes[suffix])
    finally:
        with suppress(OSError):
            staged.unlink()


def _build_index(path: Path, index: Path) -> str:
    """Index a BGZF file and return the suffix that the index should have. Only CSI reaches past 2^29."""
    import pysam

    with quiet_htslib():
        if path.suffix.lower() != ".bcf":
            with suppress(OSError):
                pysam.tabix_index(str(path), preset="vcf", index=str(index), force=True)
                return ".tbi"
        preset = "bcf" if path.suffix.lower() == ".bcf" else "vcf"
        pysam.tabix_index(str(path), preset=preset, index=str(index), force=True, csi=True)  # type: ignore[arg-type]
    return ".csi"
