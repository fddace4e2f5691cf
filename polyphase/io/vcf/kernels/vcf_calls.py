"""Parse the samples' columns of VCF records."""

from typing import Any

import numpy as np

from polyphase.compiled.jit import inline, int64, kernel
from polyphase.io.vcf.kernels.vcf_lines import (
    BAR,
    COLON,
    DOT,
    END,
    FORMAT,
    SAMPLES,
    SLASH,
    TAB,
    ZERO,
    find,
    whole_number,
)
from polyphase.model.ragged import Array
from polyphase.model.sites import ABSENT

# The FORMAT fields that we write or may have to clear, then others that we read.
FIELDS = (
    "GT",
    "PS",
    "RPS",
    "PQ",
    "LQ",
    "UR",
    "OGT",
    "GQ",
    "DS",
    "CN",
    "GP",
    "PL",
    "HP",
    "PSL",
    "PGT",
    "PID",
    "DP",
    "AD",
)
GT, PS, RPS, PQ, LQ, UR, OGT, GQ, DS, CN, GP, PL, HP, PSL, PGT, PID, DP, AD = range(18)
OTHER = len(FIELDS)
# Other tools' fields that go stale together: GP's with a new dosage, PL's with a new ploidy, HP's with a new phase.
_STALE_WITH = {
    **dict.fromkeys(["PP", "LGP", "LPP", "HQ"], GP),
    **dict.fromkeys(["GL", "LPL", "LGL"], PL),
    **dict.fromkeys(["HS", "PSL", "PSO", "PSQ", "PGT", "PID", "HDS", "AP1", "AP2"], HP),
}
_KINDS = {name: field for field, name in enumerate(FIELDS[: HP + 1])} | _STALE_WITH

MALFORMED = -1
MOST_COPIES = 64  # alleles of one GT that are kept


def word_code(word: str) -> int:
    """A word's first seven bytes as a number, which is how the kernels compare words."""
    return int.from_bytes(word.encode()[:7], "big")


_FIELD_CODES = np.array([word_code(name) for name in FIELDS])
_KIND_CODES = np.array([[word_code(name), kind] for name, kind in _KINDS.items()])


@inline
def text_code(text: Array, at: int, stop: int) -> int:
    code: Any = 0
    for i in range(at, min(stop, at + 7)):
        code = 256 * code + np.int64(text[i])
    return code


@inline
def field_of(text: Array, at: int, stop: int) -> int:
    """The field, up to HP, that a FORMAT key is or goes stale with; or OTHER."""
    code = text_code(text, at, stop)
    for kind in range(len(_KIND_CODES)):
        if _KIND_CODES[kind, 0] == code:
            return _KIND_CODES[kind, 1]
    return OTHER


@inline
def field_place(text: Array, bounds: Array, record: int, field: int) -> int:
    """Which of a record's FORMAT keys is this field, or -1."""
    at, stop, place = bounds[record, FORMAT], bounds[record, SAMPLES] - 1, 0
    while at < stop:
        end = find(text, at, stop, COLON)
        if text_code(text, at, end) == _FIELD_CODES[field]:
            return place
        at, place = end + 1, place + 1
    return -1


@inline
def value_span(text: Array, at: int, stop: int, place: int) -> tuple[int, int]:
    """The start and end of a call's value at a place. It is empty if absent."""
    if place < 0:
        return stop, stop
    for _ in range(place):
        at = min(find(text, at, stop, COLON) + 1, stop)
    return at, find(text, at, stop, COLON)


@inline
def parse_genotype(text: Array, at: int, stop: int, alleles: Array) -> tuple[int, int, bool]:
    """Fill in a GT's alleles, -1 for `.`. Returns their number or MALFORMED, how many are known, and whether phased."""
    if at == stop:
        return 0, 0, False
    copies, known, phased = 0, 0, text[at] != SLASH
    at += text[at] == SLASH or text[at] == BAR  # allowed from VCF 4.4
    while True:
        first, allele = at, 0
        while at < stop and ZERO <= text[at] <= ZERO + 9:
            allele, at = min(10 * allele + (np.int64(text[at]) - ZERO), 2**30), at + 1
        if at == first:
            if at == stop or text[at] != DOT:
                return MALFORMED, 0, False
            allele, at = -1, at + 1
        if copies < len(alleles):
            alleles[copies] = allele
        copies, known = copies + 1, known + (allele >= 0)
        if at == stop:
            return copies, known, phased and copies > 1
        if text[at] != SLASH and text[at] != BAR:
            return MALFORMED, 0, False
        phased, at = phased and text[at] == BAR, at + 1


@inline
def _largest_digit(text: Array, at: int, stop: int) -> int:
    """-1 if the value has none."""
    largest = -1
    for i in range(at, stop):
        if ZERO <= text[i] <= ZERO + 9:
            largest = max(largest, int64(text[i]) - 48)
    return largest


@inline
def _rests_on_no_reads(text: Array, at: int, stop: int, depth: int, allele_depths: int, original: int) -> bool:
    """Whether a call's DP and AD, at these places, state that it has no read. One with an OGT was called anew."""
    most = _largest_digit(text, *value_span(text, at, stop, depth))
    if most > 0 or max(most, _largest_digit(text, *value_span(text, at, stop, allele_depths))) != 0:
        return False
    first, last = value_span(text, at, stop, original)
    return last - first <= 1


@kernel
def read_genotypes(
    text: Array, bounds: Array, slot: Array, limit: Array, alleles: Array, copies: Array, phased: Array
) -> int:
    """Read each GT of the columns whose `slot` is a sample's number, into arrays of (records, samples).

    `copies` is the number of alleles: negated if some are missing, and 0 if all are. A GT is left out of `alleles` if
    it does not fit, and gets MOST_COPIES if it has an allele at or past its record's `limit`. Where FORMAT/CN equals
    the number of known alleles, the others are ABSENT rather than missing. GATK and GLnexus write an unphased call of
    REF alone where they had no read; all its alleles are missing, but its number of copies is kept, negated.
    Returns -1, or where the first malformed GT starts.
    """
    row = np.empty(MOST_COPIES, np.int64)
    for record in range(len(bounds)):
        at, stop, place = bounds[record, SAMPLES], bounds[record, END] - 1, field_place(text, bounds, record, GT)
        copy_number, original = field_place(text, bounds, record, CN), field_place(text, bounds, record, OGT)
        depth, allele_depths = field_place(text, bounds, record, DP), field_place(text, bounds, record, AD)
        for sample in slot:
            end = find(text, at, stop, TAB)
            if sample >= 0:
                first, last = value_span(text, at, end, place)
                count, known, bars = parse_genotype(text, first, last, row)
                if count == MALFORMED:
                    return first
                count = min(count, MOST_COPIES - 1)
                if known < count and count > 1 and whole_number(text, *value_span(text, at, end, copy_number)) == known:
                    known = count
                    for i in range(count):
                        row[i] = ABSENT if row[i] < 0 else row[i]
                highest = -1
                for i in range(count):
                    highest = max(highest, row[i])
                if highest >= limit[record]:
                    copies[record, sample] = MOST_COPIES
                elif highest == 0 and not bars and _rests_on_no_reads(text, at, end, depth, allele_depths, original):
                    copies[record, sample] = -count
                elif known:
                    copies[record, sample], phased[record, sample] = count if known >= count else -count, bars
                    for i in range(count if count <= alleles.shape[2] else 0):
                        alleles[record, sample, i] = row[i]
            at = end + 1
    return -1


@kernel
def count_alleles(text: Array, bounds: Array, first_allele: Array, totals: Array) -> None:
    """Add up each record's alleles over all its columns, whatever their ploidy."""
    row = np.empty(MOST_COPIES, np.int64)
    for record in range(len(bounds)):
        at, stop, place = bounds[record, SAMPLES], bounds[record, END] - 1, field_place(text, bounds, record, GT)
        while at < stop:
            end = find(text, at, stop, TAB)
            first, last = value_span(text, at, end, place)
            for i in range(min(parse_genotype(text, first, last, row)[0], MOST_COPIES)):
                if 0 <= row[i] < first_allele[record + 1] - first_allele[record]:
                    totals[first_allele[record] + row[i]] += 1
            at = end + 1
