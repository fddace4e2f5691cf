"""Read phase sets in the spellings of the VCF specification, GATK and MCHap."""

import numpy as np

from polyphase.compiled.jit import inline, int64, kernel
from polyphase.io.vcf.kernels.vcf_calls import (
    GQ,
    HP,
    LQ,
    MOST_COPIES,
    PGT,
    PID,
    PQ,
    PS,
    PSL,
    RPS,
    UR,
    field_place,
    parse_genotype,
    text_code,
    value_span,
    word_code,
)
from polyphase.io.vcf.kernels.vcf_lines import (
    COMMA,
    DOT,
    END,
    FORMAT,
    INFO,
    SAMPLES,
    SEMICOLON,
    TAB,
    find,
    text_hash,
    whole_number,
)
from polyphase.model.ragged import Array

UNNAMED_SET = 2**62  # the one set of all phased calls without PS; labels that are text lie above it
_PS_IN_INFO = word_code("PS=")
(_UNDERSCORE,) = np.frombuffer(b"_", np.uint8)


@inline
def _label(text: Array, at: int, stop: int) -> int:
    """A number for the name of a phase set, which may be any text."""
    if at == stop or (stop - at == 1 and text[at] == DOT):
        return UNNAMED_SET
    number = whole_number(text, at, stop)
    return number if number >= 0 else UNNAMED_SET | text_hash(text, at, stop)


@inline
def _error(text: Array, at: int, stop: int) -> float:
    """The probability that a phred score stands for, without its decimals."""
    phred = whole_number(text, at, find(text, at, stop, DOT))
    return 10.0 ** (-0.1 * min(phred, 300)) if phred >= 0 else np.nan


@inline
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


@inline
def _order_by_pgt(text: Array, at: int, stop: int, alleles: Array, row: Array) -> bool:
    """Apply GATK's PGT, if it is an order of the same alleles. In a polyploid it is often a diploid's."""
    count, known, bars = parse_genotype(text, at, stop, row)
    if not bars or count != len(alleles) or known != count:
        return False
    for allele in alleles:
        surplus = 0
        for i in range(count):
            surplus += int64(alleles[i] == allele) - int64(row[i] == allele)
        if surplus:
            return False
    for i in range(count):
        alleles[i] = row[i]
    return True


@inline
def _order_by_psl(text: Array, at: int, stop: int, alleles: Array, row: Array) -> int:
    """Apply a PSL of VCF 4.4, which names each allele's haplotype. Returns a label for those names together, or -1.

    One allele may lack a name, since it can only be on the haplotype that is left.
    """
    count = unnamed = 0
    while at < stop and count < len(alleles):
        end = find(text, at, stop, COMMA)
        row[count] = _label(text, at, end)
        count, unnamed, at = count + 1, unnamed + (row[count] == UNNAMED_SET), end + 1
    if at < stop or count != len(alleles) or unnamed > 1:
        return -1
    label = 0
    for i in range(count):
        label = (label + (row[i] ^ row[i] >> 29) * 0x1E3779B97F4A7C15) & (UNNAMED_SET - 1)
        while i and row[i - 1] > row[i]:
            row[i - 1], row[i], alleles[i - 1], alleles[i] = row[i], row[i - 1], alleles[i], alleles[i - 1]
            i -= 1
    return UNNAMED_SET | label | 1


@inline
def _set_in_info(text: Array, bounds: Array, record: int) -> int:
    """The label of INFO/PS, where MCHap names the set of all the samples."""
    at, stop = bounds[record, INFO], bounds[record, FORMAT] - 1
    while at < stop:
        end = find(text, at, stop, SEMICOLON)
        if text_code(text, at, min(at + 3, end)) == _PS_IN_INFO:
            return _label(text, at + 3, end)
        at = end + 1
    return UNNAMED_SET


@inline
def _phase_set(text: Array, at: int, stop: int, place: Array, bars: bool, alleles: Array, row: Array) -> int:
    """A call's label in whichever spelling it has, or -1 if it is unphased. Its alleles are put in the set's order."""
    label = _label(text, *value_span(text, at, stop, place[PS]))
    if bars and label != UNNAMED_SET:
        return label
    first, last = value_span(text, at, stop, place[PSL])
    if _label(text, first, last) != UNNAMED_SET:
        return _order_by_psl(text, first, last, alleles, row)
    first, last = value_span(text, at, stop, place[PID])
    label = whole_number(text, first, find(text, first, last, _UNDERSCORE))  # PS would call the set 1200_A_C just 1200
    label = label if label >= 0 else _label(text, first, last)
    if bars:
        return label
    first, last = value_span(text, at, stop, place[PGT])
    if label != UNNAMED_SET and _order_by_pgt(text, first, last, alleles, row):
        return label
    first, last = value_span(text, at, stop, place[HP])
    return _order_by_hp(text, first, last, alleles, row)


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
    """Read the set and RPS into `labels`; PQ, LQ and GQ into `errors`; and the `word_code` of UR into `reason`."""
    place, row = np.empty(PID + 1, np.int64), np.empty(MOST_COPIES, np.int64)
    for record in range(len(bounds)):
        for field in range(PID + 1):
            place[field] = field_place(text, bounds, record, field)
        shared = _set_in_info(text, bounds, record)
        at, stop = bounds[record, SAMPLES], bounds[record, END] - 1
        for sample in slot:
            end = find(text, at, stop, TAB)
            if sample >= 0:
                own = alleles[record, sample, : ploidy[sample]]
                label = _phase_set(text, at, end, place, phased[record, sample], own, row)
                labels[record, sample, 0] = shared if label == UNNAMED_SET else label
                labels[record, sample, 1] = _label(text, *value_span(text, at, end, place[RPS]))
                errors[record, sample, 0] = _error(text, *value_span(text, at, end, place[PQ]))
                errors[record, sample, 1] = _error(text, *value_span(text, at, end, place[LQ]))
                errors[record, sample, 2] = _error(text, *value_span(text, at, end, place[GQ]))
                reason[record, sample] = text_code(text, *value_span(text, at, end, place[UR]))
            at = end + 1
