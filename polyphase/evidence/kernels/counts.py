"""Parse the read counts and genotype likelihoods in a VCF's calls.

A *row* is one allele of one record: `first_row[record]` is that of its REF. `slot` gives each column of the VCF its
number among the samples that are read, or -1.
"""

import numpy as np

from polyphase.compiled.jit import inline, kernel
from polyphase.io.vcf.kernels.vcf_calls import value_span
from polyphase.io.vcf.kernels.vcf_lines import COLON, COMMA, DOT, END, FORMAT, SAMPLES, TAB, find, whole_number
from polyphase.model.ragged import Array

_AD, _RO, _AO, _PL = (np.int64(int.from_bytes(key, "big")) for key in (b"AD", b"RO", b"AO", b"PL"))
MOST_READS, MOST_PHRED = 65_535, 255
_MOST_VALUES = 4096  # in one field; a longer list of likelihoods is not used
_MALFORMED = -1
# What `.` stands for. In PL, `bcftools merge` writes it for genotypes with an allele that the sample's file lacked.
_NO_READS, _RULED_OUT = np.int64(0), np.int64(1 << 62)


@inline
def _key_place(text: Array, bounds: Array, record: int, key: np.int64) -> int:
    """Which of a record's FORMAT keys has these two letters, or -1."""
    at, stop, place = bounds[record, FORMAT], bounds[record, SAMPLES] - 1, 0
    while at < stop:
        end = find(text, at, stop, COLON)
        if end - at == 2 and 256 * np.int64(text[at]) + np.int64(text[at + 1]) == key:
            return place
        at, place = end + 1, place + 1
    return -1


@inline
def _numbers(text: Array, at: int, stop: int, values: Array, blank: np.int64) -> int:
    """Read a list of numbers without their decimals, `.` being `blank`. Returns its length, or _MALFORMED."""
    count = 0
    while at < stop:
        end = find(text, at, stop, COMMA)
        point = find(text, at, end, DOT)
        value = whole_number(text, at, point) if point > at else blank if end == at + 1 else 0
        if value < 0:
            return _MALFORMED
        if count < len(values):
            values[count] = value
        count, at = count + 1, end + 1
    return count


@kernel
def read_counts(text: Array, bounds: Array, slot: Array, first_row: Array, counts: Array) -> int:
    """Fill `counts` (rows, samples) from AD, or else from RO and AO. Returns -1, or where a malformed value starts.

    A call with fewer values than alleles does not say whose they are, and stays 0.
    """
    values = np.empty(_MOST_VALUES, np.int64)
    for record in range(len(bounds)):
        depths, ref = _key_place(text, bounds, record, _AD), _key_place(text, bounds, record, _RO)
        alt, alleles = _key_place(text, bounds, record, _AO), first_row[record + 1] - first_row[record]
        at, stop = bounds[record, SAMPLES], bounds[record, END] - 1
        for column in range(len(slot) if max(depths, ref) >= 0 else 0):
            end = find(text, at, stop, TAB)
            if slot[column] >= 0:
                first, last = value_span(text, at, end, depths)
                found = _numbers(text, first, last, values, _NO_READS)
                if found != _MALFORMED and found < alleles and ref >= 0:
                    first, last = value_span(text, at, end, ref)
                    found = _numbers(text, first, last, values, _NO_READS)
                    if found == 1:
                        first, last = value_span(text, at, end, alt)
                        found = _numbers(text, first, last, values[1:], _NO_READS)
                        found += found != _MALFORMED
                if found == _MALFORMED:
                    return first
                if found >= alleles:
                    most = MOST_READS
                    for allele in range(alleles):
                        most = max(most, values[allele])
                    for allele in range(alleles):  # deeper calls keep their shares
                        reads = values[allele] if most == MOST_READS else int(values[allele] / most * MOST_READS)
                        counts[first_row[record] + allele, slot[column]] = reads
            at = end + 1
    return -1


@inline
def _next_genotype(genotype: Array) -> None:
    """Step sorted alleles on in the order of VCF's likelihoods: 000, 001, 011, 111, 002, 012 and so on."""
    place = 0
    while place + 1 < len(genotype) and genotype[place] == genotype[place + 1]:
        place += 1
    genotype[place] += 1
    for before in range(place):
        genotype[before] = 0


@inline
def _least_by_copies(values: Array, genotype: Array, least: Array) -> None:
    """`least[allele, copies]` becomes the least value among the genotypes with so many copies of the allele."""
    for allele in range(len(least)):
        for copies in range(len(genotype) + 1):
            least[allele, copies] = MOST_PHRED
    for place in range(len(genotype)):
        genotype[place] = 0
    for value in values:
        if genotype[-1] >= len(least):  # the rest have an allele that stands for no variant, as gVCF's <NON_REF>
            break
        for allele in range(len(least)):
            copies = 0
            for held in genotype:
                copies += held == allele
            least[allele, copies] = min(np.int64(least[allele, copies]), value)
        _next_genotype(genotype)


@kernel
def read_likelihoods(
    text: Array, bounds: Array, slot: Array, first_row: Array, listed: Array, ploidy: Array, least: Array
) -> tuple[int, int]:
    """Fill `least` (rows, samples, copies) from PL. Returns -1 or a malformed value's start, and the calls with gaps.

    `listed` is each record's number of alleles. A list of the wrong length is for another ploidy, and is not used.
    """
    values, genotype = np.empty(_MOST_VALUES, np.int64), np.empty(least.shape[2], np.int64)
    incomplete = 0
    for record in range(len(bounds)):
        place, at, stop = _key_place(text, bounds, record, _PL), bounds[record, SAMPLES], bounds[record, END] - 1
        for column in range(len(slot) if place >= 0 else 0):
            end, sample = find(text, at, stop, TAB), slot[column]
            if sample >= 0:
                first, last = value_span(text, at, end, place)
                found, genotypes = _numbers(text, first, last, values, _RULED_OUT), 1
                if found == _MALFORMED:
                    return first, incomplete
                blanks = 0
                for value in values[: min(found, _MOST_VALUES)]:
                    blanks += value == _RULED_OUT
                for copy in range(1, ploidy[sample] + 1):
                    genotypes = genotypes * (listed[record] + copy - 1) // copy
                if found == genotypes and blanks < found <= _MOST_VALUES:
                    incomplete += blanks > 0
                    own = least[first_row[record] : first_row[record + 1], sample]
                    _least_by_copies(values[:found], genotype[: ploidy[sample]], own)
            at = end + 1
    return -1, incomplete


@kernel
def count_copies(haplotypes: Array, ploidy: Array, first_row: Array, copies: Array) -> None:
    """Fill `copies` (rows, samples) from the alleles (records, samples, copies), with -1 where a call is not whole."""
    for record in range(len(haplotypes)):
        for sample in range(len(ploidy)):
            whole = True
            for copy in range(ploidy[sample]):
                whole &= haplotypes[record, sample, copy] >= 0
            for row in range(first_row[record], first_row[record + 1]):
                copies[row, sample] = 0 if whole else -1
            for copy in range(ploidy[sample] if whole else 0):
                copies[first_row[record] + haplotypes[record, sample, copy], sample] += 1
