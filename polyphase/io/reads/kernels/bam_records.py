"""Parse BAM records (SAM specification, section 4.2) into a table of the usable ones.

Every length is checked here, so the kernels that read the table may trust its offsets.
"""

from typing import NamedTuple

import numpy as np

from polyphase.compiled.bits import scramble
from polyphase.compiled.jit import inline, int64, kernel
from polyphase.model.ragged import Array

# The table's columns. CIGAR and SEQUENCE are offsets into the data; qualities follow the sequence.
# LINK is the hash of a barcode, or of a name without its mate's suffix; the record's FLAG says which, if either.
# The last two are left for `admit_records`: the record may show the sites from FIRST_SITE to before END_SITE.
START, END, FLAG, GROUP, NAME, CIGAR, OPERATIONS, SEQUENCE, LENGTH, EDITS, MAPQ, LINK, FIRST_SITE, END_SITE = range(14)
COLUMNS = 14

MATCH, INSERTION, DELETION, SKIP, SOFT_CLIP, HARD_CLIP = range(6)
ON_REFERENCE, ON_READ = 0b110001101, 0b110010011  # a bit for each operation that advances there

PAIRED, PROPER, REVERSE, SECOND_MATE, MARKED_DUPLICATE, SUPPLEMENTARY = 0x1, 0x2, 0x10, 0x80, 0x400, 0x800
# Flags of our own. A name that ends like .1 or /2 is SUFFIXED if that is its mate's number, and otherwise NUMBERED.
BARCODED, SUFFIXED, NUMBERED, C_TO_T, G_TO_A = (1 << bit for bit in range(16, 21))

FATES = (
    "used",
    "unmapped",
    "secondary",
    "duplicate",
    "failed QC",
    "low mapping quality",
    "no sequence",
    "no read group",
    "other sample",
    "no allele",
    "excess depth",
)
USED, UNMAPPED, SECONDARY, DUPLICATE, FAILED_QC, LOW_MAPQ, NO_SEQUENCE, NO_GROUP = range(8)
OTHER_SAMPLE, NO_ALLELE, TOO_DEEP = range(8, 11)

MORE, DONE, CORRUPT, UNSORTED = range(4)
UNWANTED, UNLABELLED = -1, -2  # in place of a group's number
MAX_RECORD = 1 << 28
_FIXED = 36  # bytes before the name, with the length field


class Filters(NamedTuple):
    """Which records are usable."""

    mapping_quality: int
    ignored_flags: int
    # int64 (2, groups + 1): sorted hashes of read-group IDs, and their numbers. The first, -1, is any other or none.
    groups: Array


@inline
def u8(data: Array, at: int) -> int:
    return int64(data[np.uint64(at)])  # unsigned, to spare the test for wrap-around


@inline
def u16(data: Array, at: int) -> int:
    return u8(data, at) | u8(data, at + 1) << 8


@inline
def u32(data: Array, at: int) -> int:
    return u8(data, at) | u8(data, at + 1) << 8 | u8(data, at + 2) << 16 | u8(data, at + 3) << 24


@inline
def i32(data: Array, at: int) -> int:
    return (u32(data, at) ^ 0x80000000) - 0x80000000


@inline
def _hash(data: Array, start: int, stop: int) -> int:
    """FNV-1a with a final mix, so that the high bits of names such as r1 and r2 are unrelated. Never negative."""
    value = np.uint64(0xCBF29CE484222325)
    for at in range(start, stop):
        value = (value ^ np.uint64(u8(data, at))) * np.uint64(0x100000001B3)
    return scramble(int64(value)) & (1 << 63) - 1


@kernel
def hash_names(text: Array) -> Array:
    """The hash of each NUL-terminated name, as in the table's NAME column."""
    hashes = np.empty(len(text), np.int64)
    count = start = int64(0)
    for at in range(len(text)):
        if text[at] == 0:
            hashes[count] = _hash(text, start, at)
            count, start = count + 1, at + 1
    return hashes[:count]


@inline
def first_at_least(values: Array, wanted: int) -> int:
    """Binary search of sorted values."""
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def _width(kind: int) -> int:
    """Bytes in a tag's value of type A, c, C, s, S, i, I, f or d; otherwise 0."""
    letter = kind | 32
    if letter == 99 or kind == 65:
        return 1
    if letter == 115:
        return 2
    if letter == 105 or kind == 102:
        return 4
    return 8 if kind == 100 else 0


@inline
def _tag_end(data: Array, at: int, stop: int) -> int:
    """Where the tag at `at` ends; past `stop` if it is damaged."""
    if at + 4 > stop:
        return stop + 1
    kind = u8(data, at + 2)
    if kind == 90 or kind == 72:  # Z, H
        at += 3
        while at < stop and u8(data, at):
            at += 1
        return at + 1
    if kind == 66:  # B
        width = _width(u8(data, at + 3))
        return at + 8 + width * u32(data, at + 4) if width and at + 8 <= stop else stop + 1
    width = _width(kind)
    return at + 3 + width if width else stop + 1


@inline
def _names_a_molecule(data: Array, start: int, stop: int) -> bool:
    """Whether BX is a linked read's barcode. An unread one has an N or a number 0, and a few bare bases are a UMI."""
    bare, number = True, -1
    for at in range(start, stop + 1):
        byte = u8(data, at)
        if 48 <= byte <= 57:
            bare, number = False, max(number, byte - 48)
        elif number == 0 or byte == 78:
            return False
        else:
            number = -1
    return not bare or stop - start >= 16


@inline
def _link(data: Array, start: int, stop: int, flag: int, barcode: int) -> tuple[int, int]:
    """The LINK and FLAG of a record with this name. Mates that were aligned apart are known only by /1 and /2."""
    if barcode >= 0:
        return barcode, flag | BARCODED
    mark, mate = u8(data, stop - 2), u8(data, stop - 1) - 49
    if stop - start < 3 or not 0 <= mate <= 1 or not (45 <= mark <= 47 or mark == 58 or mark == 95):  # - . / : _
        return -1, flag
    if mark == 47 and not flag & PAIRED:
        flag |= PAIRED | mate * SECOND_MATE
    if flag & PAIRED and mate * SECOND_MATE == flag & SECOND_MATE:
        return _hash(data, start, stop - 2), flag | SUFFIXED
    return -1, flag | NUMBERED


@inline
def _place(data: Array, at: int) -> int:
    """What records are sorted by. Unplaced ones come last."""
    return min(u32(data, at + 4), 0x7FFFFFFF) << 32 | i32(data, at + 8) + 1


@inline
def _find_tags(data: Array, at: int, stop: int) -> tuple[bool, int, int, int, int]:
    """Whether the tags are sound; the hashes of RG and BX, the value of NM and the offset of CG, each -1 if absent."""
    group = barcode = edits = long_cigar = -1
    while at < stop:
        end = _tag_end(data, at, stop)
        if end > stop:
            return False, group, barcode, edits, long_cigar
        name, kind = u16(data, at), u8(data, at + 2)
        if name == 0x4752 and kind == 90:  # RG:Z
            group = _hash(data, at + 3, end - 1)
        elif name == 0x5842 and kind == 90 and _names_a_molecule(data, at + 3, end - 1):  # BX:Z
            barcode = _hash(data, at + 3, end - 1)
        elif name == 0x4D4E and (kind | 32 == 99 or kind | 32 == 115 or kind | 32 == 105):  # NM:i
            edits = u8(data, at + 3) if end - at == 4 else u16(data, at + 3) if end - at == 5 else u32(data, at + 3)
        elif name == 0x4743 and kind == 66 and u8(data, at + 3) | 32 == 105:  # CG:B:I
            long_cigar = at
        at = end
    return True, group, barcode, edits, long_cigar


@inline
def _cigar_lengths(data: Array, cigar: int, operations: int) -> tuple[int, int]:
    on_reference = on_read = 0
    for index in range(operations):
        word = u32(data, cigar + 4 * index)
        on_reference += (word >> 4) * (ON_REFERENCE >> (word & 15) & 1)
        on_read += (word >> 4) * (ON_READ >> (word & 15) & 1)
    return on_reference, on_read


@inline
def _fate(flag: int, enough_quality: bool, length: int, group: int) -> int:
    if group == UNWANTED:
        return OTHER_SAMPLE
    if flag & 0x704:
        return UNMAPPED if flag & 0x4 else SECONDARY if flag & 0x100 else DUPLICATE if flag & 0x400 else FAILED_QC
    if not enough_quality:
        return LOW_MAPQ
    if length == 0:
        return NO_SEQUENCE
    return NO_GROUP if group == UNLABELLED else USED


@kernel
def scan_records(
    data: Array, contig: int, start: int, end: int, filters: Filters, fates: Array
) -> tuple[Array, int, int]:
    """Tabulate the usable records that overlap start..end, and count the others in `fates`.

    Returns the table, the bytes consumed, and MORE, DONE, CORRUPT or UNSORTED.
    """
    mapping_quality, ignored_flags, groups = filters
    table = np.empty((len(data) // (_FIXED + 6) + 1, COLUMNS), np.int64)
    hashes = groups[0]
    count = at = before = int64(0)
    while at + _FIXED <= len(data):
        stop = at + 4 + u32(data, at)
        cigar, operations, length = at + _FIXED + u8(data, at + 12), u16(data, at + 16), u32(data, at + 20)
        sequence = cigar + 4 * operations
        tags = sequence + (length + 1) // 2 + length
        if tags > stop or stop - at > MAX_RECORD:
            return table[:count], at, CORRUPT
        position, flag = i32(data, at + 8), u16(data, at + 18) & ~ignored_flags
        if _place(data, at) < before:
            return table[:count], at, UNSORTED
        before = _place(data, at)
        if u32(data, at + 4) > contig or (u32(data, at + 4) == contig and position >= end):
            # One record that is out of order would end the region early.
            early = stop + _FIXED <= len(data) and _place(data, stop) < before and i32(data, at + 4) >= 0
            return table[:count], at, UNSORTED if early else DONE
        if stop > len(data):
            break
        record, at = at, stop
        span, spelled = _cigar_lengths(data, cigar, operations)
        if u32(data, record + 4) < contig or position + max(span, 1) <= start:
            continue
        sound, label, barcode, edits, long_cigar = _find_tags(data, tags, stop)
        if long_cigar >= 0 and operations and u32(data, cigar) == length << 4 | SOFT_CLIP:
            cigar, operations = long_cigar + 8, u32(data, long_cigar + 4)
            span, spelled = _cigar_lengths(data, cigar, operations)
        column = first_at_least(hashes, label)
        group = groups[1, column if column < len(hashes) and hashes[column] == label else 0]
        fate = _fate(flag if span else flag | 0x4, u8(data, record + 13) >= mapping_quality, length, group)
        if not sound or (fate == USED and spelled != length):
            return table[:count], record, CORRUPT
        if fate != USED:
            fates[fate] += 1
            continue
        row = table[count]
        row[START], row[END], row[GROUP] = position, position + span, group
        name_end = record + _FIXED + u8(data, record + 12) - 1
        row[NAME] = _hash(data, record + _FIXED, name_end)
        row[LINK], row[FLAG] = _link(data, record + _FIXED, name_end, flag, barcode)
        row[CIGAR], row[OPERATIONS], row[SEQUENCE], row[LENGTH], row[EDITS] = cigar, operations, sequence, length, edits
        row[MAPQ] = u8(data, record + 13)
        count += 1
    return table[:count], at, MORE
