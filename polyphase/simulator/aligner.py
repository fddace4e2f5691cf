"""A read that crosses breakpoints, as an aligner would report it: with a long gap, in several parts, or clipped."""

import struct
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from polyphase.model import Array

MIN_ALIGNED = 30, 200  # bases of a short and of a long read; a shorter part is clipped, as by BWA and by minimap2
_LONG_READ = 1_000
_BAND = 100  # the length up to which each base of a gap costs a whole match; beyond it, a quarter
MATCH, INSERTION, DELETION, SOFT_CLIP, HARD_CLIP = 0, 1, 2, 4, 5
_PROPER_PAIR, _REVERSE, _SUPPLEMENTARY = 2, 16, 2048


class Piece(NamedTuple):
    """A part of a read that copies one stretch of the reference."""

    start: int
    end: int
    foreign: bool


class Bases(NamedTuple):
    """A piece as it was sequenced."""

    cigar: Array  # uint32, as in BAM
    sequence: Array  # uint8: BAM's codes, one to a byte
    quality: Array
    edits: int


class Alignment(NamedTuple):
    start: int
    end: int
    foreign: bool
    cigar: Array  # without clips
    edits: int
    first: int  # the bases of the read that it takes in
    past: int


class AlignedRead(NamedTuple):
    parts: list[Alignment]  # the primary one first
    sequence: Array
    quality: Array


def plan_alignments(pieces: list[Piece]) -> list[list[int]]:
    """The numbers of the pieces in each of a read's alignments, the longest alignment first.

    An aligner bridges a gap only if the matches on each side of it outweigh its cost.
    The inserted piece of a gap that is bridged belongs to no alignment.
    """
    sizes = [piece.end - piece.start for piece in pieces]
    least = MIN_ALIGNED[sum(sizes) >= _LONG_READ]
    own = [number for number, piece in enumerate(pieces) if not piece.foreign]
    groups, bridged = [own[:1]], set[int]()
    for left, right in pairwise(own):
        gap = pieces[right].start - pieces[left].end + sum(sizes[left + 1 : right])
        flanks = sum(sizes[one] for one in groups[-1]), sum(sizes[one] for one in own if one >= right)
        if min(flanks) >= min(gap, _BAND + gap / 4) + MIN_ALIGNED[0]:
            groups[-1].append(right)
            bridged.update(range(left + 1, right))
        else:
            groups.append([right])
    groups += [[number] for number, piece in enumerate(pieces) if piece.foreign and number not in bridged]
    groups.sort(key=lambda group: -sum(sizes[one] for one in group))
    return groups[:1] + [group for group in groups[1:] if sum(sizes[one] for one in group) >= least]


def align(pieces: list[Piece], plan: list[list[int]], bases: list[Bases]) -> AlignedRead:
    offsets, parts = np.cumsum([0, *(len(one.sequence) for one in bases)]).tolist(), []
    for group in plan:
        cigar, edits = [bases[group[0]].cigar], bases[group[0]].edits
        for left, right in pairwise(group):
            inserted, deleted = offsets[right] - offsets[left + 1], pieces[right].start - pieces[left].end
            gap = inserted << 4 | INSERTION if inserted else deleted << 4 | DELETION
            cigar += [np.array([gap], np.uint32), bases[right].cigar]
            edits += inserted + deleted + bases[right].edits
        first, last = pieces[group[0]], pieces[group[-1]]
        covered = offsets[group[0]], offsets[group[-1] + 1]
        parts.append(Alignment(first.start, last.end, first.foreign, np.concatenate(cigar), edits, *covered))
    sequence, quality = np.concatenate([one.sequence for one in bases]), np.concatenate([one.quality for one in bases])
    return AlignedRead(parts, sequence, quality)


class FragmentLabel(NamedTuple):
    """What all the records of a fragment share."""

    name: bytes
    contig: int
    contig_name: str
    group: str
    haplotype: int  # the value of `ht`, on all but foreign parts


def fragment_records(label: FragmentLabel, reads: list[AlignedRead], flags: list[int], longest_insert: float) -> bytes:
    """The BAM records of a single read, or of a left and a right mate with these flags."""
    if len(reads) == 1:
        return _read_records(label, reads[0], flags[0], (-1, -1, 0))
    left, right = (read.parts[0] for read in reads)
    size = (max(left.end, right.end) - min(left.start, right.start)) * (1 if left.start <= right.start else -1)
    improper = 0 if 0 < size <= longest_insert else _PROPER_PAIR
    mates = (label.contig, right.start, size), (label.contig, left.start, -size)
    return b"".join(_read_records(label, reads[i], flags[i] & ~improper, mates[i]) for i in range(2))


def _read_records(label: FragmentLabel, read: AlignedRead, flag: int, mate: tuple[int, int, int]) -> bytes:
    records, length = [], len(read.sequence)
    summaries = [_summary(label.contig_name, part, length, flag) for part in read.parts]
    for number, part in enumerate(read.parts):
        clip, kept = (HARD_CLIP, slice(part.first, part.past)) if number else (SOFT_CLIP, slice(length))
        cigar = np.concatenate([[part.first << 4 | clip], part.cigar, [length - part.past << 4 | clip]]).astype("<u4")
        cigar, sequence, quality = cigar[cigar >= 16], np.append(read.sequence[kept], np.uint8(0)), read.quality[kept]
        tags = b"RGZ%s\0htc" % label.group.encode()
        tags += struct.pack("<b3si", -1 if part.foreign else label.haplotype, b"NMi", part.edits)
        if others := "".join(summaries[:number] + summaries[number + 1 :]):
            tags += b"SAZ%s\0" % others.encode()
        # The bin is left at 0: the file is then sorted by htslib, which works it out.
        fixed = len(label.name) + 1, 60, 0, len(cigar), flag | _SUPPLEMENTARY * bool(number), len(quality), *mate
        body = struct.pack("<iiBBHHHiiii", label.contig, part.start, *fixed) + label.name + b"\0" + cigar.tobytes()
        body += (sequence[:-1:2] << 4 | sequence[1::2]).tobytes() + quality.tobytes() + tags
        records.append(struct.pack("<i", len(body)) + body)
    return b"".join(records)


def _summary(contig: str, part: Alignment, length: int, flag: int) -> str:
    """An entry of the SA tag. As in minimap2's, the CIGAR gives only the clips and the net gap."""
    read, reference = part.past - part.first, part.end - part.start
    sizes = part.first, min(read, reference), read - reference, reference - read, length - part.past
    cigar = "".join(f"{size}{operation}" for size, operation in zip(sizes, "SMIDS", strict=True) if size > 0)
    return f"{contig},{part.start + 1},{'-' if flag & _REVERSE else '+'},{cigar},60,{part.edits};"


def split_records(data: bytes) -> list[Bases]:
    """What the sequencer wrote as BAM records, each ending in its NM."""
    found, at = [], 0
    while at < len(data):
        size, name, operations, length = struct.unpack_from("<i8xB3xH2xi", data, at)
        cigar_at, end = at + 36 + name, at + 4 + size
        packed = np.frombuffer(data, np.uint8, (length + 1) // 2, cigar_at + 4 * operations)
        sequence = np.column_stack([packed >> 4, packed & 15]).ravel()[:length]
        quality = np.frombuffer(data, np.uint8, length, cigar_at + 4 * operations + len(packed))
        edits = int.from_bytes(data[end - 4 : end], "little")
        found.append(Bases(np.frombuffer(data, "<u4", operations, cigar_at), sequence, quality, edits))
        at = end
    return found
