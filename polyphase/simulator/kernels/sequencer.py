"""The simulator's sequencing machine: copies templates with errors, and writes the alignments as BAM records."""

from typing import NamedTuple

import numpy as np

from polyphase.compiled.jit import inline, kernel
from polyphase.model.ragged import Array

MATCH, INSERTION, DELETION = 0, 1, 2  # as in a CIGAR
_FLAG = 18  # its place in a record
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)  # Knuth's 64-bit generator


class Molecules(NamedTuple):
    """A sample's haplotypes. Bases are BAM's codes 1, 2, 4 and 8."""

    reference: Array
    position: Array
    first_allele: Array
    first_base: Array
    bases: Array
    alleles: Array  # int8 (sites, templates)
    # uint8 (strands, bases): four times the chance in 64 of a base's own error, plus its kind. Kind 0 loses the base,
    # and the others are the three substitutions.
    faults: Array


class Orders(NamedTuple):
    """The reads to make, a row each."""

    plans: Array  # int64: start, end, template, junction, second template, first site, grade of quality, seed
    heads: Array  # uint8: the record up to its CIGAR. Its lengths are filled in here
    tags: Array  # uint8: so are the last four bytes, with NM


class Scratch(NamedTuple):
    """Room for one read: first its template's alignment, column by column, and then its own."""

    operation: Array  # uint8 (columns)
    base: Array  # uint8 (columns)
    expected: Array  # uint8 (columns): the reference's base
    fault: Array  # uint8 (columns)
    seen: Array  # uint8 (columns): the base as read; 0 where it was lost
    cigar: Array  # int64 (operations)
    sequence: Array  # uint8 (bases)
    quality: Array  # uint8 (bases)
    shown: Array  # int64 (sites, 3): the first column, the site and the allele


@kernel
def sequence_reads(
    templates: Molecules,
    orders: Orders,
    qualities: Array,
    thresholds: Array,
    scratch: Scratch,
    depths: Array,
    out: Array,
) -> int:
    """Write a record for each read into `out`, count its alleles in `depths`, and return the bytes written."""
    plans, heads, tags = orders
    at = 0
    for read in range(len(plans)):
        plan = plans[read]
        columns, sites = _spell(templates, plan, templates.faults[heads[read, _FLAG] >> 4 & 1], scratch)
        operations, length, edits = _misread(columns, qualities[plan[6]], thresholds, np.uint64(plan[7]), scratch)
        _count_alleles(templates, sites, scratch, depths)
        record = at
        at = _copy(heads[read], heads.shape[1], out, at)
        for index in range(operations):
            at = _put(scratch.cigar[index], out, at)
        scratch.sequence[length] = 0
        for index in range((length + 1) // 2):
            out[at + index] = scratch.sequence[2 * index] << 4 | scratch.sequence[2 * index + 1]
        at = _copy(scratch.quality, length, out, at + (length + 1) // 2)
        at = _copy(tags[read], tags.shape[1], out, at)
        _put(edits, out, at - 4)
        _put(at - record - 4, out, record)
        out[record + 16], out[record + 17] = operations & 255, operations >> 8
        _put(length, out, record + 20)
    return at


@inline
def _spell(templates: Molecules, plan: Array, faults: Array, scratch: Scratch) -> tuple[int, int]:
    """Align the read's template to the reference; the numbers of columns and of sites."""
    reference, position, first_allele, first_base, bases, alleles, _ = templates
    operation, base, expected = scratch.operation, scratch.base, scratch.expected
    at, site, column, sites = plan[0], plan[5], 0, 0
    while True:
        stop = min(position[site], plan[1]) if site < len(position) else plan[1]
        while at < stop:
            operation[column], base[column], expected[column] = MATCH, reference[at], reference[at]
            scratch.fault[column], at, column = faults[at], at + 1, column + 1
        if at >= plan[1]:
            return column, sites
        allele = alleles[site, plan[2] if at < plan[3] else plan[4]]
        scratch.shown[sites, 0], scratch.shown[sites, 1], scratch.shown[sites, 2] = column, site, allele
        ref = first_allele[site]
        span, first = first_base[ref + 1] - first_base[ref], first_base[ref + allele]
        size = first_base[ref + allele + 1] - first
        for index in range(max(span, size)):
            operation[column] = INSERTION if index >= span else DELETION if index >= size else MATCH
            base[column] = bases[first + index] if index < size else 0
            expected[column] = reference[at + index] if index < span else 0
            scratch.fault[column], column = 0, column + 1
        at, site, sites = at + span, site + 1, sites + 1


@inline
def _misread(
    columns: int, qualities: Array, thresholds: Array, state: np.uint64, scratch: Scratch
) -> tuple[int, int, int]:
    """Read the template's columns with errors; the numbers of CIGAR operations, of bases and of edits."""
    operations = length = edits = column = 0
    while column < columns:
        state = state * _MULTIPLIER + _INCREMENT
        bits = np.int64(state >> np.uint64(20))
        quality, chance = qualities[bits >> 36], (bits >> 6 & 0x3FFFFFFF) / 0x40000000
        operation, base, step = scratch.operation[column], scratch.base[column], 1
        if bits & 63 < scratch.fault[column] >> 2 and 0 < column < columns - 1:
            kind = scratch.fault[column] & 3
            operation, base = MATCH if kind else DELETION, (base * 17 >> kind) & 15 if kind else 0
        elif chance < thresholds[quality, 2] and operation != DELETION:
            if chance < thresholds[quality, 0]:
                base = (base * 17 >> 1 + (bits & 63) % 3) & 15  # rotates the one set bit
            elif 0 < column < columns - 1:  # an alignment opens and closes with a match
                if chance >= thresholds[quality, 1]:
                    operation, base = DELETION if operation == MATCH else -1, 0
                elif length < 2 * column:
                    operation, base, step = INSERTION, 1 << (bits & 3), 0
        scratch.seen[column] = base
        if base:
            scratch.sequence[length], scratch.quality[length] = base, quality
            length += 1
        if operation >= 0:
            edits += operation != MATCH or base != scratch.expected[column]
            if operations == 0 or scratch.cigar[operations - 1] & 15 != operation:
                scratch.cigar[operations] = operation
                operations += 1
            scratch.cigar[operations - 1] += 16
        column += step
    return operations, length, edits


@inline
def _count_alleles(templates: Molecules, sites: int, scratch: Scratch, depths: Array) -> None:
    """Count what a pile-up would: at an SNV the base as read, and at an indel the allele if it begins intact."""
    for index in range(sites):
        column, site, true = scratch.shown[index, 0], scratch.shown[index, 1], scratch.shown[index, 2]
        first, last = templates.first_allele[site], templates.first_allele[site + 1]
        snv = templates.first_base[last] - templates.first_base[first] == last - first
        for allele in range(last - first):
            base = templates.bases[templates.first_base[first + allele]]
            depths[site, allele] += (snv or allele == true) and base == scratch.seen[column]


@inline
def _copy(source: Array, size: int, out: Array, at: int) -> int:
    for index in range(size):
        out[at + index] = source[index]
    return at + size


@inline
def _put(value: int, out: Array, at: int) -> int:
    """Write a little-endian 32-bit integer."""
    for index in range(4):
        out[at + index] = value >> 8 * index & 255
    return at + 4
