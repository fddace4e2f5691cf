"""Read the alleles that each record shows: straight from the base where that is safe, otherwise by realignment.

A quality's remainder by three says how the allele was read (DIRECT, REALIGNED_SNV or REALIGNED_OTHER). Error rates are
later estimated for each quality value, so each way of reading gets rates of its own.
"""

from typing import NamedTuple

import numpy as np

from polyphase.compiled.borrowing import borrow, release
from polyphase.compiled.jit import inline, int64, kernel
from polyphase.io.reads.kernels.allele_patterns import (
    ALLELE,
    BY_INDEL,
    CALLS,
    DOUBT,
    FIRST_PATTERN,
    FIRST_WORD,
    IS_SNV,
    LEFT,
    POSITION,
    RIGHT,
    SIZE,
    SWING,
    UNKNOWN,
)
from polyphase.io.reads.kernels.bam_records import (
    EDITS,
    END,
    END_SITE,
    FIRST_SITE,
    FLAG,
    GROUP,
    LINK,
    NAME,
    OPERATIONS,
    SEQUENCE,
    START,
)
from polyphase.io.reads.kernels.cigar import (
    EQUALS,
    base_code,
    base_quality,
    count_differences,
    count_mismatches,
    index_at,
    next_exon,
    position_at,
    room_for_runs,
)
from polyphase.io.reads.kernels.edit_distance import HALF_WORD, edit_distance, two_distances
from polyphase.model.ragged import Array

# Columns of the table of parts: the records that show an allele. DIFFERENCES is -1 where unknown.
PART_START, PART_END, PART_FLAG, PART_GROUP, PART_NAME, PART_LINK, PART_SIZE, DIFFERENCES, COMPARED = range(9)
DIRECT, REALIGNED_SNV, REALIGNED_OTHER = range(3)

CLIP_REACH = 50  # sites this far into a soft clip are read, since aligners clip ALT alleles sooner than REF
GAPLESS = 8  # an SNV with this many gapless bases on each side needs no realignment
# No pattern fits across a gap this long that is not a site, so an SNV beside it is read directly, at a modest quality.
LONG_GAP, BESIDE_GAP_QUALITY = 7, 15
SLACK = 2  # how far the ends of a realignment may slip
ANCHOR = 10  # aligned bases beyond a pattern's end that make that end's place trustworthy
MAX_TEXT = 8192


class Spelling(NamedTuple):
    """The tables of `spell_patterns`, and the reference's codes from `origin` on, around the records at hand."""

    sites: Array
    patterns: Array
    masks: Array
    reference: Array
    origin: int


class Exon(NamedTuple):
    """A record up to its next N: its runs, and the bases begin..stop of the read, clipped ones included."""

    runs: Array
    size: int
    begin: int
    stop: int


class Observations(NamedTuple):
    site: Array
    allele: Array
    quality: Array


@inline
def _rank(patterns: Array, pattern: int, edits: int, closest: int, best: int, second: int) -> tuple[int, int, int]:
    """Update the closest pattern, its edits, and the fewest edits of any other allele."""
    if patterns[pattern, ALLELE] != patterns[closest, ALLELE]:
        second = min(second, max(edits, best))
    return pattern if edits < best else closest, min(edits, best), second


@inline
def _closest_pattern(spelling: Spelling, site: int, text: Array, length: int, lead: int, trail: int) -> tuple[int, ...]:
    """The pattern with the fewest edits, their number, and its lead over the next allele."""
    patterns, masks = spelling.patterns, spelling.masks
    pattern, last = spelling.sites[site, FIRST_PATTERN], spelling.sites[site + 1, FIRST_PATTERN]
    closest, best, second = pattern, int64(MAX_TEXT), int64(MAX_TEXT)
    while pattern < last:
        word, size = patterns[pattern, FIRST_WORD], patterns[pattern, SIZE]
        if min(lead, trail) >= 0 and pattern + 1 < last and max(size, patterns[pattern + 1, SIZE]) <= HALF_WORD:
            other, edits = two_distances(masks, word, size, patterns[pattern + 1, SIZE], text, length, lead, trail)
            closest, best, second = _rank(patterns, pattern, other, closest, best, second)
            pattern += 1
        else:
            edits = edit_distance(masks, word, size, text, length, lead, trail, text[MAX_TEXT:])
        closest, best, second = _rank(patterns, pattern, edits, closest, best, second)
        pattern += 1
    return closest, best, second - best


@inline
def _copy_text(data: Array, sequence: int, exon: Exon, first: int, last: int, spelling: Spelling, text: Array) -> None:
    for index in range(first, last):
        code = base_code(data, sequence, index)
        if code == EQUALS:
            at = position_at(exon.runs, exon.size, index) - spelling.origin
            code = spelling.reference[at] if 0 <= at < len(spelling.reference) else UNKNOWN
        text[np.uint64(index - first)] = code


@inline
def _tolerance(exon: Exon, row: Array, first: int, last: int) -> int:
    """The most edits that a fit may have. Fewer are allowed in a clip, which may be an adapter or another locus."""
    runs, final = exon.runs, exon.size - 1
    if row[IS_SNV]:
        return (last - first) // 4 if runs[0, 0] <= row[POSITION] < runs[final, 1] else 0
    clipped = first < runs[0, 2] or last > runs[final, 2] + runs[final, 1] - runs[final, 0]
    return 1 if clipped else (last - first) // 4


@inline
def _drift(sites: Array, site: int, start: int, end: int) -> int:
    """How far the indels between a site and the alignment, start..end, may have moved it within a clip."""
    drift, other = 0, site - 1
    while other >= 0 and sites[other, POSITION] >= end - ANCHOR:
        drift, other = drift + sites[other, SWING] * (1 - sites[other, IS_SNV]), other - 1
    other = site + 1
    while other < len(sites) - 1 and sites[other, POSITION] < start + ANCHOR:
        drift, other = drift + sites[other, SWING] * (1 - sites[other, IS_SNV]), other + 1
    return min(drift, CLIP_REACH)


@inline
def _realign(
    data: Array, record: Array, exon: Exon, run: int, spelling: Spelling, site: int, text: Array
) -> tuple[int, int]:
    """The allele that fits best, or -1 if none fits or two fit alike; and its quality."""
    runs, count, begin, stop = exon
    row = spelling.sites[site]
    # Near its ends an aligner prefers mismatches or a clip to a gap, so an end there may be off by the indel's length.
    slack = SLACK
    if not runs[0, 0] <= row[POSITION] < runs[count - 1, 1]:
        slack += _drift(spelling.sites, site, runs[0, 0], runs[count - 1, 1])
    lead = slack + row[SWING] * (row[LEFT] - ANCHOR < runs[0, 0])
    trail = slack + row[SWING] * (row[RIGHT] + ANCHOR > runs[count - 1, 1])
    first, last = index_at(runs, count, run, row[LEFT]) - lead, index_at(runs, count, run, row[RIGHT]) + trail
    lead = ~max(2 * lead - (begin - first), 0) if first < begin else 2 * lead
    trail = ~max(2 * trail - (last - stop), 0) if last > stop else 2 * trail
    first, last = max(first, begin), min(last, stop)
    if not 0 < last - first <= MAX_TEXT:
        return -1, 0
    _copy_text(data, record[SEQUENCE], exon, first, last, spelling, text)
    pattern, edits, margin = _closest_pattern(spelling, site, text, last - first, lead, trail)
    if margin == 0 or edits > _tolerance(exon, row, first, last):
        return -1, 0
    # Counting only reads that hold the site's first base keeps a longer allele from being seen more often.
    held = index_at(runs, count, run, row[RIGHT]) - begin
    if lead < 0 and not row[IS_SNV] and held < spelling.patterns[pattern, SIZE] - (row[POSITION] - row[LEFT]):
        return -1, 0
    quality = base_quality(data, record, min(max(index_at(runs, count, run, row[POSITION]), begin), stop - 1))
    if row[IS_SNV]:
        quality, kind = min(quality, 41) + 2 - 2 * edits, REALIGNED_SNV
    else:
        quality, kind = min(quality, 30) + 9 * margin - 3 - spelling.patterns[pattern, DOUBT] - edits, REALIGNED_OTHER
    return spelling.patterns[pattern, ALLELE], min(max(quality, 3), 41) // 3 * 3 + kind


@inline
def _is_beside_long_gap(exon: Exon, run: int, position: int) -> bool:
    """Whether a base is aligned, with a long gap near it on one side and none on the other."""
    runs = exon.runs
    start, end = runs[run, 0], runs[run, 1]
    if not start <= position < end or end - start <= 2 * GAPLESS:
        return False
    before = run - 1 if position - start < GAPLESS else run
    if not 0 <= before < exon.size - 1:
        return False
    return abs(runs[before + 1, 0] - runs[before + 1, 2] - runs[before, 0] + runs[before, 2]) >= LONG_GAP


@inline
def _read_exon(
    data: Array,
    record: Array,
    exon: Exon,
    spelling: Spelling,
    site: int,
    text: Array,
    seen: Observations,
    filled: int,
) -> tuple[int, int]:
    """Observe the exon's sites from `site` on. Returns the next site and the new number of observations."""
    runs, count, begin, stop = exon
    head, tail = runs[0, 2] - begin, stop - runs[count - 1, 2] - (runs[count - 1, 1] - runs[count - 1, 0])
    low, high, run = runs[0, 0] - head, runs[count - 1, 1] + tail, int64(0)
    while site < record[END_SITE] and spelling.sites[site, POSITION] + spelling.sites[site, SWING] < low:
        site += 1
    while site < record[END_SITE] and spelling.sites[np.uint64(site), POSITION] < high:
        here, calls = spelling.sites[np.uint64(site), POSITION], spelling.sites[np.uint64(site), CALLS]
        while runs[np.uint64(run + 1), 0] <= here:
            run += 1
        start, end, index = runs[np.uint64(run), 0], runs[np.uint64(run), 1], runs[np.uint64(run), 2]
        clear_left = (here - start >= GAPLESS) | (run == 0) & (head == 0) & (here >= start)
        clear_right = (end - here > GAPLESS) | (run == count - 1) & (tail == 0)
        beside_gap = (calls != 0) and not (clear_left and clear_right) and _is_beside_long_gap(exon, run, here)
        if spelling.sites[np.uint64(site), BY_INDEL]:  # the read must lack that indel, and be well anchored around it
            clear_left = start + ANCHOR <= spelling.sites[np.uint64(site), LEFT]
            clear_right, beside_gap = spelling.sites[np.uint64(site), RIGHT] + ANCHOR <= end, False
        if (calls != 0) & clear_left & clear_right | beside_gap:
            code = base_code(data, record[SEQUENCE], index + here - start)
            if code == EQUALS and 0 <= here - spelling.origin < len(spelling.reference):
                code = int64(
                    spelling.reference[here - spelling.origin]
                )  # which is ALT where the VCF has them exchanged
            allele = 0 if code == EQUALS else (calls >> 8 * code & 255) - 1
            quality = min(base_quality(data, record, index + here - start), BESIDE_GAP_QUALITY if beside_gap else 60)
            quality = max(quality, 3) // 3 * 3 + DIRECT
        else:
            allele, quality = _realign(data, record, exon, run, spelling, site, text)
        at = np.uint64(filled)
        seen.site[at], seen.allele[at], seen.quality[at] = site, allele, quality
        site, filled = site + 1, filled + (allele >= 0)
    return site, filled


@inline
def _is_masked(data: Array, sequence: int, start: int, stop: int, shift: int, reference: Array) -> bool:
    """Whether clipped bases follow the reference. No aligner clips those: they were hidden, as primers are."""
    wrong = 0
    for index in range(max(start, -shift), min(stop, len(reference) - shift)):
        code, expected = base_code(data, sequence, index), reference[index + shift]
        wrong += code != expected and max(code, expected) < UNKNOWN
    return 10 * wrong <= stop - start


@inline
def _without_masks(data: Array, sequence: int, exon: Exon, spelling: Spelling) -> Exon:
    runs, count, begin, stop = exon
    first, last = runs[0, 2], runs[count - 1, 2] + runs[count - 1, 1] - runs[count - 1, 0]
    before, after = runs[0, 0] - first - spelling.origin, runs[count - 1, 1] - last - spelling.origin
    if begin < first and _is_masked(data, sequence, max(begin, first - 2 * ANCHOR), first, before, spelling.reference):
        begin = first
    if last < stop and _is_masked(data, sequence, last, min(stop, last + 2 * ANCHOR), after, spelling.reference):
        stop = last
    return Exon(runs, count, begin, stop)


@inline
def _read_record(
    data: Array, record: Array, spelling: Spelling, runs: Array, text: Array, seen: Observations, filled: int
) -> tuple[int, float]:
    """The new number of observations; and for a record without NM its rate of mismatches, else -1."""
    site, operation, position, index = record[FIRST_SITE], int64(0), record[START], int64(0)
    wrong = compared = 0
    while operation < record[OPERATIONS]:
        begin = index
        count, operation, position, index = next_exon(data, record, operation, position, index, runs)
        if count:
            exon = _without_masks(data, record[SEQUENCE], Exon(runs, count, begin, index), spelling)
            site, filled = _read_exon(data, record, exon, spelling, site, text, seen, filled)
        if record[EDITS] < 0:
            more_wrong, more_compared = count_mismatches(data, record, runs, count, spelling.reference, spelling.origin)
            wrong, compared = wrong + more_wrong, compared + more_compared
    return filled, wrong / compared if compared else -1.0


@kernel
def call_alleles(data: Array, records: Array, spelling: Spelling) -> tuple[Array, Array, Array, Array]:
    """For admitted records: the table of parts, and their sites, alleles and qualities end to end."""
    room = 0
    for number in range(len(records)):
        room += records[number, END_SITE] - records[number, FIRST_SITE]
    seen = Observations(np.empty(room, np.int32), np.empty(room, np.int8), np.empty(room, np.uint8))
    parts, runs = np.empty((len(records), 9), np.int64), room_for_runs(records)
    text = np.empty(2 * MAX_TEXT, np.uint8)  # the codes being realigned, and room for `edit_distance`
    owner = data, records, spelling, runs, text, seen
    data, records, spelling, runs, text, unowned = borrow(owner)
    kept = filled = int64(0)
    for number in range(len(records)):
        record, part, before = records[number], parts[kept], filled
        filled, mismatch_rate = _read_record(data, record, spelling, runs, text, unowned, filled)
        part[PART_START], part[PART_FLAG], part[PART_GROUP] = record[START], record[FLAG], record[GROUP]
        part[PART_END], part[PART_NAME], part[PART_LINK] = record[END], record[NAME], record[LINK]
        part[PART_SIZE] = filled - before
        part[DIFFERENCES], part[COMPARED] = count_differences(data, record, mismatch_rate)
        kept += filled > before
    release(owner)
    return parts[:kept], seen.site[:filled], seen.allele[:filled], seen.quality[:filled]
