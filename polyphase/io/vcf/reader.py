"""A VCF or BCF file as its header and runs of records, which stay text."""

from __future__ import annotations

import itertools
import re
import shutil
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from isal import igzip, isal_zlib

from polyphase.errors import PolyphaseError
from polyphase.io.bgzf import bgzf_writer
from polyphase.io.htslib import quiet_htslib
from polyphase.io.output import PathLike
from polyphase.io.sniff import BOM, GZIP, file_kind, is_pipe, lacks_end_block
from polyphase.io.vcf.header import Header, decode, encode
from polyphase.io.vcf.kernels import vcf_lines as lines
from polyphase.model import Array

CHUNK_BYTES = 1 << 21
MAX_LINE_BYTES = 1 << 26
MAX_HEADER_BYTES = 1 << 27


@dataclass(frozen=True)
class Records:
    """Consecutive records of a VCF, of one or more contigs."""

    text: bytes
    bounds: Array  # int64 (records, 11): where the columns start, as in `kernels.vcf_lines`
    position: Array  # int64 (records): 0-based
    new_contig: Array  # bool (records): set at the first record, and wherever the contig changes
    first_line: int  # the number of the first record among the file's records, from 1

    def __len__(self) -> int:
        return len(self.position)

    @property
    def chars(self) -> Array:
        return np.frombuffer(self.text, np.uint8)

    @cached_property
    def runs(self) -> list[tuple[str, int, int]]:
        """Each contig with the start and stop of its records."""
        edges = [*np.flatnonzero(self.new_contig).tolist(), len(self)]
        return [(decode(self.column(start, lines.CHROM)), start, stop) for start, stop in itertools.pairwise(edges)]

    @cached_property
    def facts(self) -> Array:
        """int64 (records, 5): what `describe_alleles` finds."""
        facts = np.zeros((len(self), 5), np.int64)
        lines.describe_alleles(self.chars, self.bounds, facts)
        return facts

    @property
    def end(self) -> Array:
        """int64 (records): the position just past REF."""
        return self.position + self.bounds[:, lines.ALT] - self.bounds[:, lines.REF] - 1

    def column(self, record: int, column: int) -> bytes:
        return self.text[self.bounds[record, column] : self.bounds[record, column + 1] - 1]

    def alleles(self, record: int) -> list[str]:
        """REF and each ALT, in upper case."""
        both = self.column(record, lines.REF) + b"," + self.column(record, lines.ALT)
        return both.upper().decode("ascii", "replace").split(",")

    def name(self, record: int) -> str:
        """CHROM:POS, for messages."""
        return f"{decode(self.column(record, lines.CHROM))[:80]}:{self.position[record] + 1}"

    def head(self, count: int) -> Records:
        return Records(self.text, self.bounds[:count], self.position[:count], self.new_contig[:count], self.first_line)


class Vcf:
    """A file of variants that can be read many times. `name` is what messages call it."""

    def __init__(self, path: PathLike, name: object = None) -> None:
        self.path, self.name = Path(path), str(path if name is None else name)
        self.kind = "pipe" if is_pipe(self.path) else file_kind(self.path)
        if self.kind not in ("VCF", "BCF"):
            seen = {"empty": "is empty", "unknown": "is not a VCF"}.get(self.kind, f"is a {self.kind}, not a VCF")
            raise PolyphaseError(f"{self.name} {seen}; give a VCF or BCF file")
        if lacks_end_block(self.path):
            raise self._damaged("its last BGZF block is missing")
        self.header = self._split_header(self._chunks(1 << 16))[0]

    @classmethod
    def open(cls, path: Path, scratch: Path) -> Vcf:
        """Like `Vcf(path)`, but a pipe, or a BCF, which is slow to turn into text, is first copied into `scratch`."""
        name = "standard input" if str(path) == "-" else path
        copy = scratch / f"input-{len(list(scratch.iterdir()))}"
        try:
            vcf = cls(_drain(path, copy) if is_pipe(path) else path, name)
            if vcf.kind == "BCF":
                with bgzf_writer(copy.with_suffix(".gz")) as write:
                    for chunk in vcf._chunks(CHUNK_BYTES):
                        write(chunk)
                vcf = cls(copy.with_suffix(".gz"), name)
        except OSError as error:
            raise PolyphaseError(
                f"Cannot copy {name} to {scratch}: {error.strerror}; set TMPDIR to a roomy folder"
            ) from error
        return vcf

    def records(self, smaller_by: int = 1) -> Iterator[Records]:
        """All records, checked for form and order. Records that could merge into one site are never parted."""
        _, chunks = self._split_header(self._chunks(1 + CHUNK_BYTES // smaller_by))
        held, line, finished = b"", 1, set[str]()
        for chunk, following in itertools.pairwise(itertools.chain(chunks, [None])):
            records = self._index(held + (chunk or b""), line)
            self._check_contigs(records)
            self._check_order(records, finished)
            count = len(records) if following is None else _last_break(records)
            held = records.text[records.bounds[count, lines.CHROM] :] if count < len(records) else b""
            if len(held) > 4 * MAX_LINE_BYTES:
                raise PolyphaseError(
                    f"{self.name} has too many overlapping records at {records.name(count)}; thin them"
                )
            line += count
            if count:
                yield records.head(count)

    def _chunks(self, size: int) -> Iterator[bytes]:
        """The text in pieces of whole lines."""
        try:
            yield from self._bcf_chunks(size) if self.kind == "BCF" else self._text_chunks(size)
        except (OSError, EOFError, ValueError, isal_zlib.error) as error:  # type: ignore[misc]
            raise self._damaged(str(error)) from error

    def _text_chunks(self, size: int) -> Iterator[bytes]:
        with open(self.path, "rb") as raw:
            file = igzip.IGzipFile(fileobj=raw) if raw.peek(2).startswith(GZIP) else raw
            before = b""
            while chunk := file.read(size):
                rest = file.readline(MAX_LINE_BYTES)
                if len(rest) == MAX_LINE_BYTES:
                    limit = MAX_LINE_BYTES >> 20
                    raise PolyphaseError(f"{self.name} has a line of over {limit} MiB; drop large fields such as PL")
                chunk += rest
                if not chunk.endswith(b"\n"):
                    self._check_last_line(before + chunk)
                    chunk += b"\n"
                yield (before := chunk)

    def _check_last_line(self, text: bytes) -> None:
        """Refuse a file that stops within its last call. A missing final newline alone is common, and harmless."""
        *above, last = (line.rstrip(b"\r").split(b"\t") for line in text.rsplit(b"\n", 2)[-2:])
        if len(last) < 10 or last[0].startswith(b"#") or last[-1] == b".":
            return
        fewer_fields = last[-1].count(b":") < last[8].count(b":")
        fewer_alleles = above and len(above[0]) == len(last) and _copies(last[-1]) < _copies(above[0][-1])
        if fewer_fields or fewer_alleles or not last[-1].strip() or last[-1].endswith((b"/", b"|", b":", b",")):
            raise PolyphaseError(
                f"{self.name} is truncated: it stops within its last call; copy it again, or end it with a newline"
            )

    def _bcf_chunks(self, size: int) -> Iterator[bytes]:
        import pysam

        with quiet_htslib(), pysam.VariantFile(str(self.path)) as file:
            chunk = bytearray(encode(str(file.header)))
            for record in file:
                chunk += encode(str(record))
                if len(chunk) >= size:
                    yield bytes(chunk)
                    chunk.clear()
            yield bytes(chunk)

    def _split_header(self, chunks: Iterator[bytes]) -> tuple[Header, Iterator[bytes]]:
        found, size = list[bytes](), 0
        for chunk in chunks:
            at, size = 0 if size or not chunk.startswith(BOM) else len(BOM), size + len(chunk)
            if size - len(chunk) > MAX_HEADER_BYTES:
                raise PolyphaseError(f"{self.name} has a header of over {MAX_HEADER_BYTES >> 20} MiB; shorten it")
            while at < len(chunk):
                end = chunk.index(b"\n", at) + 1
                line = chunk[at:end].strip()
                if line and not line.startswith(b"#"):
                    return Header.parse(found, self.name, line), itertools.chain([chunk[at:]], chunks)
                found += [line] if line else []
                at = end
                if line.startswith(b"#CHROM"):
                    return Header.parse(found, self.name), itertools.chain([chunk[at:]], chunks)
        return Header.parse(found, self.name), iter(())

    def _index(self, text: bytes, first_line: int) -> Records:
        samples = len(self.header.samples)
        fewest, most = (9 + samples, 9 + samples) if samples else (8, 9)
        records, fault = index_text(text, fewest, most, first_line)
        if fault == lines.SOUND:
            return records.head(len(records) - 1)
        line = text[records.bounds[-1, lines.CHROM] : records.bounds[-1, lines.END] - 1]
        fields = line.split(b"\t")
        cause = {
            lines.BAD_COLUMNS: f"has {len(fields)} tab-separated columns where the header has {fewest}",
            lines.BAD_POSITION: "has a POS that is not a whole number up to 2^36",
            lines.BAD_TEXT: "is not a record",
        }[fault]
        place = f"{self.name}: data line {first_line + len(records) - 1} ({decode(b' '.join(fields[:2]))[:60]!r})"
        raise PolyphaseError(f"{place} {cause}; mend the line, or copy the file again if it was cut short")

    def _check_order(self, records: Records, finished: set[str]) -> None:
        """Each run of records starts with the last of the run before, so no pair is missed."""
        faults = np.flatnonzero((np.diff(records.position) < 0) & ~records.new_contig[1:])[:1].tolist()
        for (before, _, _), (contig, start, _) in itertools.pairwise(records.runs):
            finished.add(before)
            if contig in finished:
                faults.append(start - 1)
        if faults:
            raise PolyphaseError(
                f"{self.name} is not sorted: {records.name(min(faults) + 1)} comes after {records.name(min(faults))}; "
                f"sort it with `bcftools sort -o sorted.vcf.gz {self.name}`"
            )

    def _check_contigs(self, records: Records) -> None:
        for contig, _, _ in records.runs:
            if not contig.isprintable():
                raise PolyphaseError(f"{self.name} has the unprintable contig name {contig[:60]!a}; save it as UTF-8")

    def _damaged(self, cause: str) -> PolyphaseError:
        return PolyphaseError(f"{self.name} is truncated or damaged ({cause}); copy or make it again")


class MarkerVcf(Vcf):
    """A VCF as the tools of arrays and panels write it: in any order, and perhaps with `.` for both REF and ALT."""

    def records(self, smaller_by: int = 1) -> Iterator[Records]:
        line = 1
        for chunk in self._split_header(self._chunks(1 + CHUNK_BYTES // smaller_by))[1]:
            records = self._index(chunk, line)
            self._check_contigs(records)
            line += len(records)
            if len(records):
                yield _lettered(records)


def _lettered(records: Records) -> Records:
    """With an array's A and B for alleles that are not named."""
    ref, alt, end = records.bounds[:, [lines.REF, lines.ALT, lines.QUAL]].T
    unnamed = (records.chars[ref] == lines.DOT) & (records.chars[alt] == lines.DOT) & (end - ref == 4)
    if not unnamed.any():
        return records
    chars = records.chars.copy()
    chars[ref[unnamed]], chars[alt[unnamed]] = b"AB"
    return replace(records, text=chars.tobytes())


def index_text(text: bytes, fewest: int, most: int, first_line: int = 1) -> tuple[Records, int]:
    """The sound records at the start of the text and one more, which is faulty or spare; and its fault."""
    chars = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero(chars == lines.NEWLINE)
    size = len(ends) + 1
    bounds, position, new_contig = np.empty((size, 11), np.int64), np.empty(size, np.int64), np.empty(size, bool)
    count, fault = lines.index_records(chars, ends, fewest, most, bounds, position, new_contig)
    return Records(text, bounds, position, new_contig, first_line).head(count + 1), fault


def _copies(call: bytes) -> int:
    return len(re.findall(rb"[^/|]+", call.split(b":")[0]))


def _last_break(records: Records) -> int:
    """The last record that no earlier one overlaps."""
    if not len(records):
        return 0
    start = records.runs[-1][1]
    reach = np.maximum.accumulate(np.where(records.facts[:, lines.USABLE] > 1, records.end, 0)[start:])
    free = np.flatnonzero(records.position[start + 1 :] >= reach[:-1])
    return start + (int(free[-1]) + 1 if len(free) else 0)


def _drain(pipe: Path, copy: Path) -> Path:
    with open(copy, "wb") as target:
        if str(pipe) == "-":
            shutil.copyfileobj(sys.stdin.buffer, target)
        else:
            with open(pipe, "rb") as source:
                shutil.copyfileobj(source, target)
    return copy
