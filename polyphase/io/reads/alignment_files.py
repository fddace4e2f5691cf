"""Open BAM and CRAM files, check them, and choose their records by read group and flags."""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, takewhile
from operator import eq
from pathlib import Path

import numpy as np
import pysam

from polyphase.errors import PolyphaseError, Problems
from polyphase.io.bgzf import BGZF_END, BgzfReader, DamagedError
from polyphase.io.htslib import quiet_htslib
from polyphase.io.output import PathLike
from polyphase.io.reads.bam import BamFile, Batch, read_groups
from polyphase.io.reads.cram import CramFile, in_order, undecodable, unsorted
from polyphase.io.reads.indexes import check_cram_index, find_index
from polyphase.io.reads.kernels.bam_records import (
    CORRUPT,
    FATES,
    MARKED_DUPLICATE,
    UNLABELLED,
    UNSORTED,
    UNWANTED,
    Filters,
    hash_names,
    scan_records,
)
from polyphase.io.reads.kernels.mates import MAX_APART
from polyphase.io.reference import Reference
from polyphase.io.vcf.header import encode
from polyphase.model import Array

_CRAM_END = bytes.fromhex("0f000000ffffffff0fe0454f4600000000010005bdd94f0001000606010001000100ee63014b")
_CRAM_ENDS = {  # by version
    b"\2\1": bytes.fromhex("0b000000ffffffff0fe0454f460000000001000001000606010001000100"),
    b"\3\0": _CRAM_END,
    b"\3\1": _CRAM_END,
}
_ALIGNMENT_SUFFIX = re.compile(r"\.(bam|cram|sam)$", re.IGNORECASE)
_MOLECULE = 50_000  # the span of linked reads that share a barcode
_BUFFER = 1 << 17  # several blocks, since each call to the system gives up the GIL
_SURVEYED_READS, _SURVEYED_BASES = 1000, 3_000_000


@dataclass(frozen=True)
class AlignmentInfo:
    path: Path
    contigs: dict[str, int]  # lengths
    read_groups: dict[str, str | None]  # ID -> SM
    read_span: int  # few fragments cover more of the reference than this
    marked: bool = False  # whether any of its first reads is flagged as a duplicate

    @property
    def samples(self) -> list[str]:
        return sorted({sample for sample in self.read_groups.values() if sample})

    def sample_named_after(self, names: Collection[str]) -> str | None:
        """The one of a VCF's samples that has this file's name, if no read group names any.

        bcftools names a sample by its file's path, and `phase` by the stem. The file may have been moved or turned into
        CRAM since, so the name that shares the longest end with its path is taken, unless that is another file's.
        """
        if not set(self.samples).isdisjoint(names):
            return None
        own, shared = self.path.absolute().with_suffix("").parts[::-1], {}
        for name in names:
            stem, is_path = _ALIGNMENT_SUFFIX.subn("", name.replace("\\", "/"))
            if is_path and os.path.exists(name) and self.path.samefile(name):
                return name
            another_file = is_path and os.path.exists(name) and name.endswith(self.path.suffix)
            if (is_path or not self.samples) and not another_file:
                shared[name] = sum(takewhile(bool, map(eq, own, stem.split("/")[::-1])))
        most = max(shared.values(), default=0)
        best = [name for name, parts in shared.items() if parts == most > 0]
        return best[0] if len(best) == 1 else None


@dataclass(frozen=True)
class ReadSource:
    """A file, and the sample of each read group to take from it. The key None takes every other read."""

    path: Path
    samples: dict[str | None, str]
    duplicates: bool = False  # whether reads that are flagged as duplicates count


def survey(path: Path, reference: Path | None) -> AlignmentInfo:
    """Check that a file can be read to its end, and describe it."""
    path = Path(path)
    if not _check_format(path):
        _check_bam_header(path)
    with open_with_pysam(path, reference) as file:
        contigs = dict(zip(file.references, file.lengths, strict=True))
        if not contigs:
            raise PolyphaseError(f"{path} holds unaligned reads; align them to the reference first")
        if file.is_cram:
            _check_cram_reference(path, contigs, reference)
        first = list(first_reads(all_reads(file, path, reference), _SURVEYED_READS))
        span, marked = _read_span(first), any(read.is_duplicate for read in first)
        with open_alignments(path, reference):  # which checks a BAM file's index
            if file.is_cram:
                check_cram_index(path, has_reads=span > 0)
        return AlignmentInfo(path, contigs, read_groups(str(file.header)), span, marked)


def _check_bam_header(path: Path) -> None:
    """pysam prints a traceback of its own if the first block is damaged."""
    with path.open("rb") as file:
        try:
            BgzfReader(file).read(4)
        except DamagedError as error:
            raise PolyphaseError(f"{path} is truncated or damaged: {error}; copy or make it again") from None


def survey_reads(
    paths: Iterable[Path], reference: PathLike | None, problems: Problems
) -> tuple[list[AlignmentInfo], Reference | None]:
    """The files that can be read, and the reference. What is wrong with the others is added to `problems`."""
    fasta, files = problems.attempt(Reference, reference), list[AlignmentInfo]()
    for path in paths:
        with problems.noted():
            if reference and not fasta and _check_format(path):
                continue  # CRAM cannot be checked without it, and one mistake is to give one line
            file = survey(path, fasta.path if fasta else None)
            same = files and files[-1].contigs == file.contigs  # 1,000 copies of a long list add up
            files.append(replace(file, contigs=files[-1].contigs) if same else file)
    return files, fasta


def first_reads(reads: Iterator[pysam.AlignedSegment], most: int) -> Iterator[pysam.AlignedSegment]:
    """So many, or fewer if they are long."""
    bases = 0
    for read in islice(reads, most):
        yield read
        bases += read.query_length
        if bases > _SURVEYED_BASES:
            return


def _read_span(reads: Iterable[pysam.AlignedSegment]) -> int:
    spans = []
    for read in reads:
        insert = abs(read.template_length) if read.is_proper_pair else 0
        insert = _MOLECULE if read.has_tag("BX") else insert
        spans.append(max(read.reference_length or 0, min(insert, MAX_APART)))
    return sorted(spans)[len(spans) * 98 // 100] if spans else 0


def _check_cram_reference(path: Path, contigs: dict[str, int], reference: Path | None) -> None:
    lengths = Reference(reference).lengths if reference else {}
    for contig, length in contigs.items():
        if lengths.get(contig) != length:
            raise PolyphaseError(
                f"{path} was made with another reference: {reference} has no contig {contig} of {length:,} bases; "
                "give the right FASTA with --reference"
            )


def _damaged(path: Path, cause: str) -> PolyphaseError:
    return PolyphaseError(
        f"{path} is damaged or its index is stale: {cause}; copy it again, or run `samtools index` on it"
    )


def _check_format(path: Path) -> bool:
    """Refuse a file that is cut short or holds no alignments. Returns whether it is CRAM."""
    try:
        with path.open("rb") as file:
            head = file.read(6).ljust(6)
            file.seek(max(0, file.seek(0, os.SEEK_END) - 64))
            tail = file.read()
    except OSError as error:
        raise PolyphaseError(
            f"Cannot read {path}: {error.strerror or error}; give the path of an indexed file"
        ) from None
    is_cram = head.startswith(b"CRAM")
    if not is_cram and head[:4] != BGZF_END[:4]:
        raise PolyphaseError(f"{path} is neither BAM nor CRAM; convert it with `samtools sort -o OUT.bam`")
    if not tail.endswith(_CRAM_ENDS.get(head[4:], b"") if is_cram else BGZF_END):
        raise PolyphaseError(f"{path} is truncated: its end marker is missing; copy or make it again")
    return is_cram


@contextmanager
def open_with_pysam(
    path: Path, reference: Path | None, threads: int = 1, indexed: bool = False
) -> Iterator[pysam.AlignmentFile]:
    fasta = index = None
    if _check_format(path):
        if reference is None:
            raise PolyphaseError(f"{path} is CRAM, which needs the FASTA it was made with; give that with --reference")
        fasta, index = Reference(reference).indexed_path, str(find_index(path, (".crai",)))
    elif indexed:
        index = str(find_index(path, (".csi", ".bai")))
    with quiet_htslib():
        try:
            file = pysam.AlignmentFile(
                str(path), reference_filename=fasta, index_filename=index, check_sq=False, threads=threads
            )
        except (OSError, ValueError):
            raise _damaged(path, "its header or index is unreadable") from None
        try:
            yield file
        finally:
            with suppress(OSError):  # it repeats a failure to read, which has been reported
                file.close()


def all_reads(file: pysam.AlignmentFile, path: Path, reference: Path | None) -> Iterator[pysam.AlignedSegment]:
    """Every record of a newly opened file, which must be sorted."""
    try:
        yield from in_order(file.fetch(until_eof=True), path)
    except OSError:
        raise undecodable(path, reference) if file.is_cram else _damaged(path, "a record is unreadable") from None


def reads_in_regions(
    file: pysam.AlignmentFile, edges: Mapping[str, Array], path: Path, reference: Path | None
) -> Iterator[pysam.AlignedSegment]:
    """Each record that overlaps any region, once and in order. `edges` has each contig's starts and ends in turn."""
    try:
        for contig, own in edges.items():
            done = 0
            for start, end in own.reshape(-1, 2).tolist():
                if start < end:
                    yield from (read for read in file.fetch(contig, start, end) if read.reference_start >= done)
                    done = end
    except OSError:
        raise undecodable(path, reference) if file.is_cram else _damaged(path, "a record is unreadable") from None


@contextmanager
def open_alignments(path: Path, reference: Path | None) -> Iterator[BamFile | CramFile]:
    try:
        if _check_format(path):
            with open_with_pysam(path, reference) as cram:
                yield CramFile(path, cram, reference)
        else:
            with path.open("rb", buffering=_BUFFER) as file:
                yield BamFile(path, file)
    except DamagedError as error:
        raise _damaged(path, str(error)) from None


def hashes_of(names: list[str]) -> Array:
    """int64 (names): the hashes by which kernels know reads and read groups."""
    return hash_names(np.frombuffer(bytearray(encode("\0".join([*names, ""]))), np.uint8))


class ReadFilter:
    """The usable records of an open file, for the wanted samples. It counts the rest in `fates`."""

    def __init__(
        self,
        file: BamFile | CramFile,
        samples: Mapping[str | None, str],
        mapping_quality: int,
        duplicates: bool = False,
    ) -> None:
        self._ignored_flags = MARKED_DUPLICATE * duplicates
        self._file, self.mapping_quality = file, min(mapping_quality, 256)
        named = sorted({*file.read_groups, *(label for label in samples if label is not None)})
        owners = {label: samples.get(label, samples.get(None)) for label in [*named, None]}
        wanted = {label: sample for label, sample in owners.items() if sample is not None}
        numbers = {label: number for number, label in enumerate(wanted)}
        self.declared = set(named)
        self.groups = list(wanted)  # IDs, in the order of the records' GROUP column
        self.samples = sorted(set(wanted.values()))
        self.sample_of = np.searchsorted(self.samples, list(wanted.values())).astype(np.int64)
        self.fates = np.zeros(len(FATES), np.int64)
        hashes = [-1, *hashes_of(named).tolist()]
        columns = [numbers.get(None, UNLABELLED), *(numbers.get(label, UNWANTED) for label in named)]
        self._lookup = np.array(sorted(zip(hashes, columns, strict=True)), np.int64).T.copy()

    def batches(self, contig: str, starts: Array, ends: Array, any_mapq: bool = False) -> Iterator[Batch]:
        """With `any_mapq` it is left to the caller to drop and count the records of low mapping quality."""
        return self._file.batches(contig, starts, ends, partial(self._scan, 0 if any_mapq else self.mapping_quality))

    def contig_length(self, contig: str) -> int:
        return self._file.contig_length(contig)

    def counts(self) -> Counter[str]:
        return +Counter(dict(zip(FATES, self.fates.tolist(), strict=True)))

    def _scan(self, least: int, data: Array, contig: int, start: int, end: int) -> tuple[Array, int, int]:
        filters = Filters(least, self._ignored_flags, self._lookup)
        table, used, status = scan_records(data, contig, start, end, filters, self.fates)
        if status == UNSORTED:
            raise unsorted(self._file.path)
        if status == CORRUPT:
            raise DamagedError("a record's lengths do not add up")
        return table, used, status
