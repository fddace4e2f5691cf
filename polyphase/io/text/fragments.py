"""Fragment files in the dialects of HapCUT2, RefHap, ProbHap, MixSIH and H-PoP.

A line holds a count of runs, a name, three more fields in HapCUT2's newer form, a first site and a string of alleles
for each run, and optionally the qualities as phred+33. A site's number is its data line in the VCF, from 1.
"""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from polyphase.errors import PolyphaseError
from polyphase.io.output import created, published
from polyphase.io.sniff import BOM, opened
from polyphase.io.vcf.reader import MAX_LINE_BYTES
from polyphase.model import MAX_QUALITY, Array, ReadMatrix, heterozygous, offsets_of, spans
from polyphase.wording import counted, listed

ASSUMED_QUALITY = 20
MAX_DIGIT = 9  # an allele is one character
_MAX_SITE = 2**31 - 2
_GAP, _ZERO, _PHRED_ZERO = b"-0!"
_log = logging.getLogger("polyphase")


class Line(NamedTuple):
    """One fragment as written. `qualities` has a character for each character of `runs`, gaps included."""

    number: int
    text: bytes
    name: bytes
    starts: list[int]
    runs: list[bytes]
    qualities: bytes


@dataclass(frozen=True)
class FragmentFile:
    """The fragments of one file, or those of them that touch some of its sites."""

    path: Path
    reads: ReadMatrix  # `site` is the VCF's data line, from 1, and `allele` the digit as written
    line: Array  # int64 (reads): each fragment's line in the file
    binary: bool  # the file has no allele above 1

    def check_records(self, records: int) -> None:
        """Refuse fragments that point past the VCF's last data line."""
        beyond = np.flatnonzero(self.reads.site > records)
        if len(beyond):
            self._refuse(beyond[0], f"is past the VCF's {records:,} records")

    def _between(self, first: int, last: int) -> FragmentFile:
        """The fragments that reach into data lines `first` to `last`."""
        offsets, site = self.reads.offsets, self.reads.site
        kept = np.flatnonzero((site[offsets[:-1]] <= last) & (site[offsets[1:] - 1] >= first))
        return replace(self, reads=self.reads.take(kept), line=self.line[kept])

    def window(self, lines: Array, allele_counts: Array, genotypes: Array) -> ReadMatrix:
        """The reads over a window's sites, given each site's data line and the sample's (sites, ploidy) genotypes.

        In a diploid's file of 0s and 1s, those stand for the sample's two alleles. Otherwise digits are the VCF's.
        """
        return self.locate(lines, allele_counts, genotypes)[0]

    def locate(self, lines: Array, allele_counts: Array, genotypes: Array) -> tuple[ReadMatrix, Array]:
        """A `window`'s reads, and the line of each in the fragment file."""
        if not len(lines):
            return ReadMatrix.empty(), self.line[:0]
        near, order = self._between(lines.min(), lines.max()), np.argsort(lines)
        site = order[np.searchsorted(lines[order], near.reads.site).clip(max=len(lines) - 1)]
        kept = np.flatnonzero(lines[site] == near.reads.site)
        site, allele = site[kept], near.reads.allele[kept]
        if self.binary and genotypes.shape[1] == 2:
            allele = np.where(heterozygous(genotypes)[site], np.sort(genotypes)[site, allele], allele)
        unknown = kept[allele >= allele_counts[site]]
        if len(unknown):
            near._refuse(unknown[0], f"has no allele {near.reads.allele[unknown[0]]} in the VCF")
        return _gather(near.line[near.reads.read[kept]], site, allele, near.reads.quality[kept])

    def _refuse(self, observation: int, cause: str) -> None:
        raise PolyphaseError(
            f"{self.path}, line {self.line[self.reads.read[observation]]}: site {self.reads.site[observation]} "
            f"{cause}; give the VCF that the fragments were made from, unfiltered"
        )


def read_fragments(path: Path) -> FragmentFile:
    """Read a plain or gzipped fragment file of any dialect."""
    return fragments_of(path, fragment_lines(path))


def fragments_of(path: Path, lines: Iterable[Line]) -> FragmentFile:
    numbers, sizes, starts, lengths, alleles, qualities = [], [], [], [], bytearray(), bytearray()
    for line in lines:
        numbers.append(line.number)
        sizes.append(len(line.qualities))
        starts += line.starts
        lengths.extend([len(run) for run in line.runs])
        alleles += b"".join(line.runs)
        qualities += line.qualities
    digit = np.frombuffer(alleles, np.uint8)
    shown = digit != _GAP
    if not shown.any():
        raise PolyphaseError(f"{path} holds no fragments; make them with `polyphase fragments` or extractHAIRS")
    site = spans(np.array(starts), np.array(lengths))[shown]
    quality = (np.frombuffer(qualities, np.uint8)[shown] - _PHRED_ZERO).clip(1, MAX_QUALITY)
    reads, kept = _gather(np.repeat(numbers, sizes)[shown], site, digit[shown] - _ZERO, quality)
    return FragmentFile(Path(path), reads, kept, bool(digit.max() <= _ZERO + 1))


def fragment_lines(path: Path) -> Iterator[Line]:
    """Each fragment of a file, checked."""
    promised, found = None, 0
    for number, text in enumerate(_lines(path), 1):
        fields = text.removeprefix(BOM).split()
        if not fields:
            continue
        if not found and promised is None and len(fields) <= 2 and all(map(_is_count, fields)):
            promised = int(fields[0])
            continue
        try:
            yield Line(number, text, *_parse(fields))
        except ValueError as cause:
            raise PolyphaseError(f"{path}, line {number}: {cause}; mend or remove the line") from None
        found += 1
    if promised is not None and found < promised - 1:  # some tools count the first line too
        _log.warning("%s announces %d fragments but holds %d. Was it cut short?", path, promised, found)


def _lines(path: Path) -> Iterator[bytes]:
    with opened(path) as file:
        while line := file.readline(MAX_LINE_BYTES):
            if len(line) == MAX_LINE_BYTES:
                raise PolyphaseError(f"{path} has a line of over {MAX_LINE_BYTES >> 20} MiB; give a fragment file")
            yield line


def _is_count(field: bytes) -> bool:
    return field.isdigit() and len(field) < 19


def _parse(fields: list[bytes]) -> tuple[bytes, list[int], list[bytes], bytes]:
    """The number of fields beyond the runs' tells the dialects apart."""
    if not _is_count(fields[0]):
        raise ValueError("a fragment must start with its number of runs")
    count = int(fields[0])
    extra = len(fields) - 2 - 2 * count
    if extra not in (0, 1) and (extra not in (3, 4) or fields[2] not in (b"0", b"1", b"2")):
        raise ValueError(f"{len(fields)} fields do not fit a fragment of {counted(count, 'run')}")
    first = 2 if extra < 3 else 5
    end = first + 2 * count
    starts, runs = fields[first:end:2], fields[first + 1 : end : 2]
    alleles = b"".join(runs)
    if not all(_is_count(start) and 0 < int(start) <= _MAX_SITE - len(alleles) for start in starts):
        raise ValueError("a run's first site must be the number of a VCF record, from 1")
    if alleles.translate(None, b"0123456789-"):
        raise ValueError("alleles must be digits, or - for a gap")
    return fields[1], list(map(int, starts)), runs, _qualities(fields[end:], alleles)


def _qualities(fields: list[bytes], alleles: bytes) -> bytes:
    if not fields:
        return bytes([_PHRED_ZERO + ASSUMED_QUALITY]) * len(alleles)
    qualities = fields[0]
    if min(qualities) < _PHRED_ZERO:
        raise ValueError("qualities must be phred+33 characters")
    if len(qualities) == len(alleles):
        return qualities
    shown = len(alleles) - alleles.count(_GAP)
    if len(qualities) != shown:
        raise ValueError(f"there are {shown} alleles but {len(qualities)} qualities")
    remaining = iter(qualities)
    return bytes(_PHRED_ZERO if allele == _GAP else next(remaining) for allele in alleles)


def _gather(read: Array, site: Array, allele: Array, quality: Array) -> tuple[ReadMatrix, Array]:
    """Reads from loose observations, and each one's label. Of a site shown twice, the surer observation stays."""
    order = np.lexsort((~quality, site, read))
    order = order[(np.diff(read[order], prepend=-1) != 0) | (np.diff(site[order], prepend=-1) != 0)]
    labels, sizes = np.unique(read[order], return_counts=True)
    reads = ReadMatrix(
        offsets_of(sizes),
        site[order].astype(np.int32),
        allele[order].astype(np.int8),
        quality[order],
        np.zeros(len(sizes), np.int32),
        np.full(len(sizes), np.nan, np.float32),
    )
    by_start = np.argsort(reads.site[reads.offsets[:-1]], kind="stable")
    return reads.take(by_start), labels[by_start]


def format_fragments(reads: ReadMatrix, lines: Array, genotypes: Array | None, names: Iterable[str]) -> Iterator[str]:
    """A line in HapCUT2's plain form for each read that links heterozygous sites, or any sites if genotypes are None.

    `lines` are the sites' data lines; 0 leaves a site out.
    """
    digit, kept = reads.allele, lines[reads.site] > 0
    if genotypes is not None:
        kept &= heterozygous(genotypes)[reads.site]
    if genotypes is not None and genotypes.shape[1] == 2:
        pair = np.sort(genotypes)[reads.site]
        digit = reads.allele == pair[:, 1]
        kept &= digit | (reads.allele == pair[:, 0])
    kept &= digit <= MAX_DIGIT
    linking = _gather(reads.read[kept], lines[reads.site[kept]], digit[kept], reads.quality[kept])[0]
    linking = linking.take(np.flatnonzero(linking.sizes > 1))
    digits, qualities = (linking.allele + _ZERO).tobytes().decode(), (linking.quality + _PHRED_ZERO).tobytes().decode()
    run_starts = np.union1d(linking.offsets, np.flatnonzero(np.diff(linking.site) != 1) + 1)
    first_run = np.searchsorted(run_starts, linking.offsets)
    for (first, last), name in zip(pairwise(first_run), names, strict=False):
        bounds = run_starts[first : last + 1].tolist()
        runs = " ".join(f"{linking.site[start]} {digits[start:end]}" for start, end in pairwise(bounds))
        yield f"{last - first} {name} {runs} {qualities[bounds[0] : bounds[-1]]}\n"


def write_lines(path: Path, lines: Iterable[bytes]) -> int:
    """Publish a file, gzipped if its name says so, and return the number of lines."""
    written = 0
    with published(path) as temporary, created(temporary) as file:
        for line in lines:
            file.write(line)
            written += 1
    return written


def require_one(samples: Sequence[str]) -> None:
    if len(samples) != 1:
        raise PolyphaseError(f"A fragment file is one sample's, but there are {listed(samples)}; choose with --sample")
