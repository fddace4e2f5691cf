"""Copy VCF records, changing only our own FORMAT fields.

`values[field, record, sample]` says what becomes of each field: a number to write, BLANK or KEEP. For GT the number is
one of the styles below, for UR that of a word, and for OGT and DS just a sign to write them.
"""

import numpy as np

from polyphase.compiled.jit import inline, kernel
from polyphase.io.vcf.kernels.digits import put, put_number
from polyphase.io.vcf.kernels.vcf_calls import DS, GT, HP, OGT, OTHER, UR, field_of
from polyphase.io.vcf.kernels.vcf_lines import (
    BAR,
    CHROM,
    COLON,
    COMMA,
    DOT,
    END,
    FORMAT,
    NEWLINE,
    SAMPLES,
    SLASH,
    TAB,
    find,
)
from polyphase.model.ragged import Array

BLANK, KEEP = -1, -2
AS_CALLED, UNPHASED, PHASED = range(3)  # the old GT without its phase; new alleles with /; new alleles with |
ROWS = HP + 1  # of `values`: the last stands for every phase field that only other tools write


@inline
def _copy(source: Array, start: int, stop: int, out: Array, at: int) -> int:
    for i in range(stop - start):
        out[at + i] = source[start + i]
    return at + stop - start


@inline
def _word(words: Array, word: int, out: Array, at: int) -> int:
    for byte in words[word]:
        if byte:
            at = put(byte, out, at)
    return at


@inline
def _unphased(text: Array, start: int, stop: int, out: Array, at: int) -> int:
    for i in range(start + (start < stop and (text[start] == BAR or text[start] == SLASH)), stop):
        at = put(SLASH if text[i] == BAR else text[i], out, at)
    return at


@inline
def _genotype(alleles: Array, separator: int, out: Array, at: int) -> int:
    for allele in alleles:
        at = put_number(np.int64(allele), out, at)
        at = put(separator, out, at)
    return at - 1


@inline
def _dosages(alleles: Array, listed: int, out: Array, at: int) -> int:
    for alt in range(1, listed):
        copies = 0
        for allele in alleles:
            copies += allele == alt
        at = put(COMMA, out, put_number(copies, out, at))
    return at - 1


@inline
def _split(text: Array, at: int, stop: int, edges: Array) -> int:
    """Note where each value between colons starts, and one past the end of the last. Returns how many there are."""
    count, edges[0] = 0, at
    while edges[count] <= stop and count < len(edges) - 1:
        edges[count + 1] = find(text, edges[count], stop, COLON) + 1
        count += 1
    return count


@inline
def _plan_keys(text: Array, edges: Array, old: int, values: Array, all_ours: bool, plan: Array) -> tuple[int, bool]:
    """Fill `plan` with each new key's field and old place, or -1. Returns how many there are, and whether any is new.

    Phase fields that no call keeps are removed and added afresh, so that phasing twice gives the same text.
    """
    written = kept = present = 0
    for field in range(ROWS):
        for value in values[field]:
            written |= (value > AS_CALLED if field == GT else value >= 0) << field
            kept |= (value == KEEP or not all_ours) << field
    count, has_gt = 0, False
    for place in range(old):
        has_gt |= field_of(text, edges[place], edges[place + 1] - 1) == GT
    if not has_gt and (written or old == 0):
        plan[0, 0], plan[0, 1], count, present = GT, -1, 1, 1 << GT
    added = count > 0
    for place in range(old):
        field = field_of(text, edges[place], edges[place + 1] - 1)
        if not (GT < field <= UR or field == HP) or kept >> field & 1:
            plan[count, 0], plan[count, 1], count, present = field, place, count + 1, present | 1 << field
    for field in range(ROWS):
        if (written & ~present) >> field & 1:
            plan[count, 0], plan[count, 1], count, added = field, -1, count + 1, True
    return count, added


@inline
def _call(
    text: Array, edges: Array, old: int, plan: Array, values: Array, alleles: Array, listed: int, words: Array,
    out: Array, at: int,
) -> tuple[int, int]:  # fmt: skip
    """Write one call. Returns its end, and its end without the trailing fields that were absent and still are."""
    needed = genotype_start = genotype_stop = 0
    for key in range(len(plan)):
        field, place, begun = plan[key, 0], plan[key, 1], at
        start, stop = (edges[place], edges[place + 1] - 1) if 0 <= place < old else (0, 0)
        value = KEEP if field == OTHER else values[field]
        if field == GT:
            genotype_start, genotype_stop = start, stop
        if value == KEEP:
            at = _copy(text, start, stop, out, at)
        elif value == BLANK:
            pass
        elif field == GT and value == AS_CALLED:
            at = _unphased(text, start, stop, out, at)
        elif field == GT:
            at = _genotype(alleles, BAR if value == PHASED else SLASH, out, at)
        elif field == OGT:
            at = _unphased(text, genotype_start, genotype_stop, out, at)
        elif field == DS:
            at = _dosages(alleles, listed, out, at)
        else:
            at = _word(words, OTHER + value, out, at) if field == UR else put_number(np.int64(value), out, at)
        present = at > begun or stop > 0 or key == 0
        if at == begun and not (value == KEEP and stop > 0):
            at = put(DOT, out, at)
        needed = at if present else needed
        at = put(COLON, out, at)
    return at - 1, needed


@kernel
def rewrite(
    text: Array, bounds: Array, slot: Array, ploidy: Array, values: Array, haplotypes: Array, listed: Array,
    words: Array, most_keys: int, out: Array,
) -> int:  # fmt: skip
    """Write the records into `out` and return their size. `words` holds the FIELDS and then the values of UR."""
    edges, plan = np.empty(most_keys + 1, np.int64), np.empty((most_keys + ROWS + 1, 2), np.int64)
    keep, own, at = np.full(ROWS, KEEP, np.int32), np.empty(ROWS, np.int32), 0
    for record in range(len(bounds)):
        start, stop = bounds[record, SAMPLES], bounds[record, END] - 1
        at = _copy(text, bounds[record, CHROM], bounds[record, FORMAT] - 1, out, at)
        keys = _split(text, bounds[record, FORMAT], start - 1, edges) if start <= stop else 0
        if keys == 1 and text[edges[0]] == DOT:
            keys = 0
        count, added = _plan_keys(text, edges, keys, values[:, record], len(slot) == len(ploidy), plan)
        for key in range(count):
            at, place = put(COLON if key else TAB, out, at), plan[key, 1]
            if place < 0:
                at = _word(words, plan[key, 0], out, at)
            else:
                at = _copy(text, edges[place], edges[place + 1] - 1, out, at)
        if count == 0:
            at = put(DOT, out, put(TAB, out, at))
        for sample in slot:
            at, end = put(TAB, out, at), find(text, start, stop, TAB)
            if count == 0:
                at = put(DOT, out, at)
            elif sample < 0 and plan[0, 1] == 0:
                at = _copy(text, start, end, out, at)
            else:
                for field in range(ROWS):
                    own[field] = values[field, record, sample] if sample >= 0 else keep[field]
                old = min(_split(text, start, end, edges), keys) if keys else 0
                alleles = haplotypes[record, sample, : ploidy[sample]]
                full, trimmed = _call(text, edges, old, plan[:count], own, alleles, listed[record], words, out, at)
                at = full if added else trimmed
            start = end + 1
        at = put(NEWLINE, out, at)
    return at
