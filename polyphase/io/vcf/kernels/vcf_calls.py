"""Parse the samples' columns of VCF records."""

from typing import Any

import numpy as np

from polyphase.compiled.jit import kernel, leaf
from polyphase.io.vcf.kernels.vcf_lines import (
    BAR,
    COLON,
    COMMA,
    DOT,
    END,
    FORMAT,
    SAMPLES,
    SLASH,
    TAB,
    ZERO,
    find,
    text_hash,
    whole_number,
)
from polyphase.model.ragged import Array
from polyphase.model.sites import ABSENT

# The FORMAT fields that we read or write, then those that only other phasers write.
FIELDS = ("GT", "PS", "RPS", "PQ", "LQ", "UR", "OGT", "GQ", "DS", "CN", "HP", "HS", "PSL", "PSO", "PSQ")
GT, PS, RPS, PQ, LQ, UR, OGT, GQ, DS, CN, HP = range(11)
OTHER = len(FIELDS)

MALFORMED = -1
UNNAMED_SET = 2**62  # the one set of all phased calls without PS; labels that are text lie above it
MOST_COPIES = 64  # alleles of one GT that are kept


def word_code(word: str) -> int:
    """A word's first seven bytes as a number, which is how the kernels compare words."""
    return int.from_bytes(word.encode()[:7], "big")


_FIELD_CODES = np.array([word_code(name) for name in FIELDS])


@leaf
def _code(text: Array, at: int, stop: int) -> int:
    code: Any = 0
    for i in range(at, min(stop, at + 7)):
        code = 256 * code + np.int64(text[i])
    return code


@leaf
def field_of(text: Array, at: int, stop: int) -> int:
    """The number in FIELDS of a FORMAT key, or OTHER."""
    code = _code(text, at, stop)
    for field in range(OTHER):
        if _FIELD_CODES[field] == code:
            return field
    return OTHER


@leaf
def field_place(text: Array, bounds: Array, record: int, field: int) -> int:
    """Which of a record's FORMAT keys is this field, or -1."""
    at, stop, place = bounds[record, FORMAT], bounds[record, SAMPLES] - 1, 0
    while at < stop:
        end = find(text, at, stop, COLON)
        if field_of(text, at, end) == field:
            return place
        at, place = end + 1, place + 1
    return -1


@leaf
def value_span(text: Array, at: int, stop: int, place: int) -> tuple[int, int]:
    """The start and end of a call's value at a place. It is empty if absent."""
    if place < 0:
        return stop, stop
    for _ in range(place):
        at = min(find(text, at, stop, COLON) + 1, stop)
    return at, find(text, at, stop, COLON)


@leaf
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


@kernel
def read_genotypes(
    text: Array, bounds: Array, slot: Array, limit: Array, alleles: Array, copies: Array, phased: Array
) -> int:
    """Read each GT of the columns whose `slot` is a sample's number, into arrays of (records, samples).

    `copies` is the number of alleles: negated if some are missing, and 0 if all are. A GT is left out of `alleles` if
    it does not fit, and gets MOST_COPIES if it has an allele at or past its record's `limit`. Where FORMAT/CN equals
    the number of known alleles, the others are ABSENT rather than missing.
    Returns -1, or where the first malformed GT starts.
    """
    row = np.empty(MOST_COPIES, np.int64)
    for record in range(len(bounds)):
        at, stop, place = bounds[record, SAMPLES], bounds[record, END] - 1, field_place(text, bounds, record, GT)
        copy_number = field_place(text, bounds, record, CN)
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
                elif known:
                    copies[record, sample], phased[record, sample] = count if known >= count else -count, bars
                    for i in range(count if count <= alleles.shape[2] else 0):
                        alleles[record, sample, i] = row[i]
            at = end + 1
    return -1


@leaf
def _label(text: Array, at: int, stop: int) -> int:
    """A number for the name of a phase set, which may be any text."""
    if at == stop or (stop - at == 1 and text[at] == DOT):
        return UNNAMED_SET
    number = whole_number(text, at, stop)
    return number if number >= 0 else UNNAMED_SET | text_hash(text, at, stop)


@leaf
def _error(text: Array, at: int, stop: int) -> float:
    """The probability that a phred score stands for, without its decimals."""
    phred = whole_number(text, at, find(text, at, stop, DOT))
    return 10.0 ** (-0.1 * min(phred, 300)) if phred >= 0 else np.nan


@leaf
def _order_by_hp(text: Array, at: int, stop: int, alleles: Array, row: Array) -> int:
    """Apply an HP value such as `7-2,7-1`, which gives each allele's set and haplotype. Returns the label, or -1."""
    count, taken, label = 0, 0, -1
    while at < stop:
        end = find(text, at, stop, COMMA)
        dash = find(text, at, end, 45)
        haplotype = whole_number(text, dash + 1, end) - 1
        if count >= len(alleles) or not 0 <= haplotype < len(alleles):
            return -1
        row[haplotype], label = alleles[count], _label(text, at, dash)
        count, taken, at = count + 1, taken | 1 << haplotype, end + 1
    if count != len(alleles) or taken != (1 << count) - 1:
        return -1
    for i in range(count):
        alleles[i] = row[i]
    return label


@kernel
def read_phase_fields(
    text: Array,
    bounds: Array,
    slot: Array,
    ploidy: Array,
    phased: Array,
    alleles: Array,
    labels: Array,
    errors: Array,
    reason: Array,
) -> None:
    """Read PS and RPS into `labels`; PQ, LQ and GQ into `errors`; and the `word_code` of UR into `reason`."""
    place, row = np.empty(HP + 1, np.int64), np.empty(MOST_COPIES, np.int64)
    for record in range(len(bounds)):
        for field in range(HP + 1):
            place[field] = field_place(text, bounds, record, field)
        at, stop = bounds[record, SAMPLES], bounds[record, END] - 1
        for sample in slot:
            end = find(text, at, stop, TAB)
            if sample >= 0:
                label = -1
                if phased[record, sample]:
                    label = _label(text, *value_span(text, at, end, place[PS]))
                elif place[HP] >= 0:
                    first, last = value_span(text, at, end, place[HP])
                    label = _order_by_hp(text, first, last, alleles[record, sample, : ploidy[sample]], row)
                labels[record, sample, 0] = label
                labels[record, sample, 1] = _label(text, *value_span(text, at, end, place[RPS]))
                errors[record, sample, 0] = _error(text, *value_span(text, at, end, place[PQ]))
                errors[record, sample, 1] = _error(text, *value_span(text, at, end, place[LQ]))
                errors[record, sample, 2] = _error(text, *value_span(text, at, end, place[GQ]))
                reason[record, sample] = _code(text, *value_span(text, at, end, place[UR]))
            at = end + 1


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
