"""Write tagged reads: the indexed file, its split by haplotype, and a list."""

import errno
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import pysam

from polyphase import __version__
from polyphase.io.bgzf import Write
from polyphase.io.output import created, published, sync, writing
from polyphase.io.reads.indexes import INDEXES
from polyphase.io.reference import Reference
from polyphase.io.sniff import is_pipe
from polyphase.io.vcf.header import encode

_BAI_REACH = 1 << 29
_LIST_HEADER = b"#readname\thaplotype\tphaseset\tchromosome\tposition\tsample\tmargin\tcandidates\n"


class Tag(NamedTuple):
    haplotype: int  # the GT slot from 1; 0 leaves the read untagged
    phase_set: int
    margin: int  # in phred, over the next haplotype
    candidates: int  # a bit for each haplotype that fits best
    sample: int


def split_paths(output: Path, ploidy: int) -> list[Path]:
    """The files of untagged reads and of each haplotype, beside the output."""
    parts = ["untagged", *(f"hap{number}" for number in range(1, ploidy + 1))]
    return [output.with_name(f"{output.stem}.{part}{output.suffix}") for part in parts]


def is_cram_name(path: Path) -> bool:
    return path.suffix.lower() == ".cram"


class TaggedWriter:
    def __init__(self, files: list[pysam.AlignmentFile], listing: Write | None, samples: Sequence[str]) -> None:
        self._whole, *self._split = files
        self._listing, self._samples = listing, samples

    def write(self, read: pysam.AlignedSegment, tag: Tag) -> None:
        for name, value in zip(("HP", "PS", "PC"), tag, strict=False):
            if tag.haplotype:
                read.set_tag(name, value, "i")
            elif read.has_tag(name):
                read.set_tag(name, None)
        self._whole.write(read)
        if self._split:
            self._split[tag.haplotype].write(read)
        if self._listing and not (read.is_secondary or read.is_supplementary):
            self._listing(encode(self._row(read, tag)))

    def _row(self, read: pysam.AlignedSegment, tag: Tag) -> str:
        """The first four columns are those that `whatshap split` reads."""
        candidates = ",".join(str(bit + 1) for bit in range(tag.candidates.bit_length()) if tag.candidates >> bit & 1)
        assigned = f"H{tag.haplotype}\t{tag.phase_set}" if tag.haplotype else "none\tnone"
        support = f"{self._samples[tag.sample]}\t{tag.margin}\t{candidates}" if candidates else ".\t.\t."
        return f"{read.query_name}\t{assigned}\t{read.reference_name or '*'}\t{read.reference_start + 1}\t{support}\n"


@contextmanager
def tagged_writer(
    paths: Sequence[Path],
    listing: Path | None,
    template: pysam.AlignmentFile,
    reference: Path | None,
    samples: Sequence[str],
    threads: int,
) -> Iterator[TaggedWriter]:
    """Write to the first path, and split over the rest. No file takes its name before all are whole and indexed."""
    header = _with_program(template.header)
    suffix = ".crai" if is_cram_name(paths[0]) else ".csi" if max(template.lengths) >= _BAI_REACH else ".bai"
    fasta = Reference(reference).indexed_path if reference and suffix == ".crai" else None
    indexed = [path for path in paths if not is_pipe(path)]
    with ExitStack() as names:
        # Names are given in reverse, so an index never stands beside a file that it does not describe.
        indexes = [names.enter_context(published(f"{path}{suffix}")) for path in indexed]
        listed = names.enter_context(published(listing)) if listing else None
        staged = {path: names.enter_context(_staged(path)) for path in paths}
        with ExitStack() as stack:
            files = [stack.enter_context(_open(staged[path], header, fasta, threads)) for path in paths]
            write = stack.enter_context(created(listed)).write if listed else None
            if write:
                write(_LIST_HEADER)
            yield TaggedWriter(files, write, samples)
        for path, index in zip(indexed, indexes, strict=True):
            _build_index(staged[path], index, suffix)
            sync(staged[path])
        for path in indexed:
            for old in INDEXES:
                Path(f"{path}{old}").unlink(missing_ok=True)


@contextmanager
def _staged(path: Path) -> Iterator[Path]:
    """`published`, except that htslib takes `-` for standard output."""
    with writing("standard output") if str(path) == "-" else published(path) as temporary:
        yield temporary or path


@contextmanager
def _open(path: Path, header: pysam.AlignmentHeader, fasta: str | None, threads: int) -> Iterator[pysam.AlignmentFile]:
    file = pysam.AlignmentFile(
        str(path), "wc" if fasta else "wb", header=header, reference_filename=fasta, threads=threads
    )
    try:
        yield file
    except BaseException as failure:
        try:
            file.close()
        except OSError as cause:
            if isinstance(failure, OSError):  # pysam tells why a write failed only now
                raise cause from None
        else:
            if isinstance(failure, OSError) and is_pipe(path):  # and the one cause that it keeps quiet is this
                raise BrokenPipeError(errno.EPIPE, "Broken pipe") from None
        raise
    file.close()


def _build_index(path: Path, index: Path, suffix: str) -> None:
    try:
        pysam.index(
            "-c" if suffix == ".csi" else "-b", "-o", str(index.absolute()), str(path.absolute()), catch_stdout=False
        )
    except pysam.SamtoolsError:
        raise OSError("it could not be indexed") from None


def _with_program(header: pysam.AlignmentHeader) -> pysam.AlignmentHeader:
    lines = [line for line in str(header).split("\n") if line]
    programs = [field[3:] for line in lines if line[:3] == "@PG" for field in line.split("\t") if field[:3] == "ID:"]
    names = ["polyphase", *(f"polyphase.{number + 1}" for number in range(len(programs)))]
    name = next(name for name in names if name not in programs)
    previous = f"\tPP:{programs[-1]}" if programs else ""
    lines.append(f"@PG\tID:{name}\tPN:polyphase\tVN:{__version__}{previous}\n")
    return pysam.AlignmentHeader.from_text("\n".join(lines))
