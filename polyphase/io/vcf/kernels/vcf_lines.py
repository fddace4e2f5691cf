"""Find the columns, alleles and keys of VCF records in their text. Every line ends with a newline.

`bounds[record, c]` is where column c starts, and the column ends at `bounds[record, c + 1] - 1`. The samples count as
one column. A column that is absent starts just past the line's end.
"""

from typing import Any

import numpy as np

from polyphase.compiled.jit import inline, kernel
from polyphase.model.ragged import Array

CHROM, POS, ID, REF, ALT, QUAL, FILTER, INFO, FORMAT, SAMPLES, END = range(11)
# As numpy scalars: numba would compile a callee anew for each plain integer constant.
TAB, NEWLINE, RETURN, SPACE, HASH, STAR, COMMA, DOT, SLASH, ZERO, COLON, SEMICOLON, LESS, EQUALS, BAR = np.frombuffer(
    b"\t\n\r #*,./0:;<=|", np.uint8
)
MAX_POSITION = 2**36
SOUND, BAD_COLUMNS, BAD_POSITION, BAD_TEXT = range(4)
# The columns of `describe_alleles`.
LISTED, USABLE, LONGEST, GAPPED, SYMBOLIC = range(5)


@inline
def find(text: Array, at: int, stop: int, byte: int) -> int:
    """Where the byte next occurs, or `stop`."""
    while at < stop and text[at] != byte:
        at += 1
    return at


@inline
def whole_number(text: Array, at: int, stop: int) -> int:
    """The value of up to 18 digits, or -1 for any other text."""
    if not 0 < stop - at <= 18:
        return -1
    value = 0
    for i in range(at, stop):
        if not ZERO <= text[i] <= ZERO + 9:
            return -1
        value = 10 * value + (np.int64(text[i]) - ZERO)
    return value


@inline
def text_hash(text: Array, at: int, stop: int) -> int:
    """FNV-1a, cut to 62 bits."""
    value: Any = 0x4BF29CE484222325
    for i in range(at, stop):
        value = (value ^ np.int64(text[i])) * 0x100000001B3
    return value & (2**62 - 1)


@inline
def _same_contig(text: Array, bounds: Array, record: int) -> bool:
    here, before = bounds[record, CHROM], bounds[record - 1, CHROM]
    size = bounds[record, POS] - here
    if size != bounds[record - 1, POS] - before:
        return False
    same = True
    for i in range(size):
        same &= text[here + i] == text[before + i]
    return same


@inline
def _split(text: Array, start: int, stop: int, bounds: Array, record: int) -> int:
    """Fill in one record's bounds, and count its columns. A NUL byte, which htslib takes for the end, gives 0."""
    bounds[record, CHROM] = start
    for column in range(POS, END + 1):
        start = find(text, start, stop, TAB) + 1 if start <= stop and column < END else stop + 1
        bounds[record, column] = start
    line = text[bounds[record, CHROM] : stop]
    tabs = nuls = 0
    for i in range(len(line)):
        tabs += line[i] == TAB
        nuls += line[i] == 0
    return 0 if nuls else tabs + 1


@kernel
def index_records(
    text: Array, ends: Array, fewest: int, most: int, bounds: Array, position: Array, new_contig: Array
) -> tuple[int, int]:
    """Split the lines that end at `ends`, but for blank ones. Returns how many are sound, and the next one's fault."""
    record = 0
    for line in range(len(ends)):
        start, stop = ends[line - 1] + 1 if line else 0, ends[line]
        while stop > start and (text[stop - 1] == RETURN or text[stop - 1] == TAB or text[stop - 1] == SPACE):
            stop -= 1
        if stop == start:
            continue
        columns = _split(text, start, stop, bounds, record)
        if columns == 0 or text[start] == HASH or text[start] == TAB:
            return record, BAD_TEXT
        if not fewest <= columns <= most:
            return record, BAD_COLUMNS
        position[record] = whole_number(text, bounds[record, POS], bounds[record, ID] - 1) - 1
        if not -1 <= position[record] < MAX_POSITION:
            return record, BAD_POSITION
        new_contig[record] = record == 0 or not _same_contig(text, bounds, record)
        record += 1
    return record, SOUND


@inline
def _is_sequence(text: Array, at: int, stop: int) -> bool:
    letters = stop > at
    for i in range(at, stop):
        letters &= 97 <= (text[i] | 32) <= 122
    return letters


@inline
def _is_placeholder(text: Array, at: int, stop: int) -> bool:
    """Whether an ALT is `.`, `<*>`, `<X>` or `<NON_REF>`, which stand for no variant."""
    if stop - at == 9:
        return text[at] == LESS and text[at + 4] == 95 and text[at + 1] == 78
    return (stop - at == 1 and text[at] == DOT) or (stop - at == 3 and text[at] == LESS)


@kernel
def describe_alleles(text: Array, bounds: Array, facts: Array) -> None:
    """For each record, from zeros: the alleles LISTED; those USABLE, up to the last that is a sequence or `*`; the
    length of the LONGEST; whether the usable ones are GAPPED by one that is no sequence; and whether one is SYMBOLIC.
    """
    for record in range(len(bounds)):
        at, stop = bounds[record, ALT], bounds[record, QUAL] - 1
        listed, usable, sequences, longest = 1, 1, 1, at - 1 - bounds[record, REF]
        while at <= stop:
            end = find(text, at, stop, COMMA)
            listed += not (end - at == 1 and text[at] == DOT and end == stop and listed == 1)
            if _is_sequence(text, at, end):
                usable, sequences, longest = listed, sequences + 1, max(longest, end - at)
            elif end - at == 1 and text[at] == STAR:
                usable = listed
            elif not _is_placeholder(text, at, end):
                facts[record, SYMBOLIC] = 1
            at = end + 1
        if not _is_sequence(text, bounds[record, REF], bounds[record, ALT] - 1):
            usable, facts[record, SYMBOLIC] = 1, 1
        facts[record, LISTED], facts[record, USABLE], facts[record, LONGEST] = listed, usable, longest
        facts[record, GAPPED] = sequences < usable


@kernel
def copy_alleles(text: Array, bounds: Array, counts: Array, first_base: Array, bases: Array) -> None:
    """Copy each record's first `counts` alleles, in upper case."""
    allele = size = 0
    for record in range(len(bounds)):
        at = bounds[record, REF]
        for number in range(counts[record]):
            end = find(text, at, bounds[record, QUAL] - 1, COMMA) if number else bounds[record, ALT] - 1
            for i in range(at, end):
                bases[size] = text[i] - 32 if 97 <= text[i] <= 122 else text[i]
                size += 1
            allele += 1
            first_base[allele], at = size, end + 1


@kernel
def new_keys(text: Array, bounds: Array, seen: Array, found: Array) -> int:
    """List the FILTER, INFO and FORMAT keys that are not yet in the hash table `seen`, whose size is a power of two.

    Each row of `found` gets a key's column, start and end, and whether it has a value. Returns how many there are.
    """
    count = 0
    for record in range(len(bounds)):
        for column in range(FILTER, SAMPLES):
            at, stop = bounds[record, column], bounds[record, column + 1] - 1
            while at < stop and count < len(found):
                end = find(text, at, stop, COLON if column == FORMAT else SEMICOLON)
                name_end = find(text, at, end, EQUALS) if column == INFO else end
                key = text_hash(text, at, name_end) + (column - QUAL) * 0x123456789ABCDEF
                slot = (key >> 20) & (len(seen) - 1)
                while seen[slot] != 0 and seen[slot] != key:
                    slot = (slot + 1) & (len(seen) - 1)
                if seen[slot] == 0:
                    seen[slot] = key
                    found[count, 0], found[count, 1], found[count, 2] = column, at, name_end
                    found[count, 3] = name_end < end
                    count += 1
                at = end + 1
    return count
