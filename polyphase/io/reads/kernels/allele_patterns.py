"""Spell each site's alleles between their flanks, as bit masks for Myers' edit distance.

A neighbouring SNV matches any of its alleles, and a neighbouring indel gives one pattern per allele. Otherwise a read
with ALT at a neighbour would fit every pattern badly, which would bias the calls towards the reference.
"""

import numpy as np

from polyphase.compiled.jit import inline, int64, kernel
from polyphase.model.ragged import Array

# Columns of the table of shapes, counted along the window's reference. An indel can slide within its repeat; CHANGE
# is the most by which an allele's length differs from REF's.
START, END, REPEAT_START, REPEAT_END, LONGEST, CHANGE = range(6)
# Columns of the site table. LEFT..RIGHT is the stretch of reference that the patterns stand for; SWING is how far their
# lengths differ from it. CALLS packs an SNV's allele + 1 for each base, a byte each, and is 0 for other sites.
# BY_INDEL is set for an SNV whose patterns take in another kind of site.
POSITION, LEFT, RIGHT, SWING, FIRST_PATTERN, CALLS, IS_SNV, BY_INDEL = range(8)
# Columns of the pattern table. DOUBT is in phred: how readily one slip of the sequencer fakes this allele.
ALLELE, SIZE, FIRST_WORD, DOUBT = range(4)

FLANK = 10
MAX_ALLELE = 2000
MAX_REPEAT = 150  # how far a flank follows the repeat in which an indel can slide
MAX_NEIGHBOUR = 50  # longer alleles of neighbours are not spelled out
MAX_COMBINATIONS = 16

UNKNOWN = 4  # a base's code is its place in ACGT, or this
CODE_OF_LETTER = np.full(256, UNKNOWN, np.uint8)
CODE_OF_LETTER[list(b"ACGT")] = range(4)


@inline
def _slide(reference: Array, start: int, step: int, bases: Array, low: int, high: int, size: int) -> int:
    """How far the reference repeats, from `start` in the direction `step`, `size` bases of the allele low..high."""
    longest = 0
    for first in (low, min(low + 1, high - size), high - size):  # the unit, wherever the caller put the padding
        run = 0
        while run < MAX_REPEAT and 0 <= start + step * run < len(reference):
            unit = run % size if step > 0 else size - 1 - run % size
            if reference[start + step * run] != bases[first + unit]:
                break
            run += 1
        longest = max(longest, run)
    return longest


@kernel
def measure_sites(position: Array, first_allele: Array, first_base: Array, bases: Array, reference: Array) -> Array:
    """The table of shapes. Positions count along `reference`, which is ASCII."""
    shapes = np.empty((len(position), 6), np.int64)
    for site in range(len(position)):
        ref = first_allele[site]
        length = first_base[ref + 1] - first_base[ref]
        start, end = position[site], position[site] + length
        before = after = longest = swing = 0
        for allele in range(ref, first_allele[site + 1]):
            size = first_base[allele + 1] - first_base[allele]
            longest, swing = max(longest, size), max(swing, abs(size - length))
            if size != length:
                longer = allele if size > length else ref
                low, high = first_base[longer], first_base[longer + 1]
                before = max(before, _slide(reference, start - 1, int64(-1), bases, low, high, abs(size - length)))
                after = max(after, _slide(reference, end, int64(1), bases, low, high, abs(size - length)))
        shape = shapes[site]
        shape[START], shape[END], shape[LONGEST], shape[CHANGE] = start, end, longest, swing
        shape[REPEAT_START], shape[REPEAT_END] = start - before, end + after
    return shapes


@inline
def _frame(shapes: Array, first_allele: Array, site: int, varied: Array) -> tuple[int, int, int, int]:
    """A site's stretch of reference, widened over the indels that it touches; these are listed in `varied`.

    Returns its ends, how many sites are listed, this one included, and the number of combinations of their alleles.
    """
    left, right = shapes[site, REPEAT_START] - FLANK, shapes[site, REPEAT_END] + FLANK
    varied[0], count, combinations = site, 1, 1
    for distance in range(1, 2 * FLANK):
        beyond = 0
        for other in (site - distance, site + distance):
            if (
                not 0 <= other < len(shapes)
                or shapes[other, END] + MAX_REPEAT < left
                or shapes[other, START] > right + FLANK
            ):
                beyond += 1
            elif shapes[other, REPEAT_END] > left and shapes[other, REPEAT_START] < right:
                alleles = first_allele[other + 1] - first_allele[other]
                spelled = shapes[other, LONGEST] + shapes[other, CHANGE] > 1 and shapes[other, LONGEST] <= MAX_NEIGHBOUR
                if spelled and alleles > 1 and combinations * alleles <= MAX_COMBINATIONS:
                    varied[count], count, combinations = other, count + 1, combinations * alleles
                    left = min(left, shapes[other, REPEAT_START] - FLANK // 2)
                    right = max(right, shapes[other, REPEAT_END] + FLANK // 2)
        if beyond == 2:
            break
    for index in range(1, count):
        while index and varied[index - 1] > varied[index]:
            varied[index - 1], varied[index] = varied[index], varied[index - 1]
            index -= 1
    return left, right, count, combinations


@inline
def _put(masks: Array, word: int, place: int, accepted: int) -> None:
    """Let the pattern match, at this place, the codes whose bits are set."""
    for code in range(UNKNOWN + 1):
        masks[word + (place >> 6), code] |= np.uint64(accepted >> code & 1) << np.uint64(place & 63)


@inline
def _put_reference(masks: Array, word: int, size: int, accepted: Array, start: int, end: int) -> int:
    for at in range(start, end):
        _put(masks, word, size + at - start, int64(accepted[at]))
    return size + end - start


@inline
def _accept_snvs(shapes: Array, first_allele: Array, first_base: Array, bases: Array, accepted: Array) -> None:
    for site in range(len(shapes)):
        if shapes[site, LONGEST] == 1:
            for at in range(first_base[first_allele[site]], first_base[first_allele[site + 1]]):
                accepted[shapes[site, START]] |= 1 << CODE_OF_LETTER[bases[at]] & 15


@inline
def _doubt(shape: Array, length: int) -> int:
    """Sequencers slip in repeats. A lost base fakes the shorter allele; only the right gained one fakes the longer."""
    repeat = shape[REPEAT_END] - shape[REPEAT_START] - (shape[END] - shape[START])
    return min(2 * max(repeat - 2, 0), 12) + (6 if length < shape[LONGEST] else 0)


@inline
def _direct_calls(first_base: Array, bases: Array, ref: int, alleles: int) -> int:
    """An SNV's CALLS. Of two alleles with one base, the first stands."""
    calls = 0
    for allele in range(alleles):
        code = CODE_OF_LETTER[bases[first_base[ref + allele]]]
        if code != UNKNOWN and not calls >> 8 * code & 255:
            calls |= allele + 1 << 8 * code
    return calls


@kernel
def frame_sites(
    shapes: Array, first_allele: Array, first_base: Array, bases: Array, origin: Array
) -> tuple[Array, int]:
    """The site table, with a closing row; and a bound on the rows of masks. `origin` is added to each site's places."""
    sites, varied = np.zeros((len(shapes) + 1, 8), np.int64), np.zeros(MAX_COMBINATIONS, np.int64)
    words = 0
    for site in range(len(shapes)):
        left, right, count, combinations = _frame(shapes, first_allele, site, varied)
        row, alleles, shift = sites[site], first_allele[site + 1] - first_allele[site], origin[site]
        row[POSITION], row[LEFT], row[RIGHT] = shapes[site, START] + shift, left + shift, right + shift
        row[IS_SNV] = shapes[site, LONGEST] == 1 and shapes[site, CHANGE] == 0
        if row[IS_SNV]:
            row[BY_INDEL] = count > 1
            row[CALLS] = _direct_calls(first_base, bases, first_allele[site], alleles)
        for index in range(count):
            row[SWING] += shapes[varied[index], CHANGE]
        total = alleles * combinations if shapes[site, LONGEST] <= MAX_ALLELE else 0
        sites[site + 1, FIRST_PATTERN] = row[FIRST_PATTERN] + total
        words += total * (right - left + row[SWING] + 63 >> 6)
    return sites, words


@kernel
def spell_patterns(
    shapes: Array, first_allele: Array, first_base: Array, bases: Array, sites: Array, words: int, accepted: Array
) -> tuple[Array, Array]:
    """The pattern table, and the masks: a row of five for each 64 bases.

    `accepted` has a bit for each code that matches at a place of the reference.
    """
    _accept_snvs(shapes, first_allele, first_base, bases, accepted)
    patterns, masks = np.zeros((sites[-1, FIRST_PATTERN], 4), np.int64), np.zeros((words, UNKNOWN + 1), np.uint64)
    varied, word = np.zeros(MAX_COMBINATIONS, np.int64), int64(0)
    for site in range(len(shapes)):
        left, right, count, _ = _frame(shapes, first_allele, site, varied)
        for pattern in range(sites[site, FIRST_PATTERN], sites[site + 1, FIRST_PATTERN]):
            row, choice, done, size = patterns[pattern], pattern - sites[site, FIRST_PATTERN], left, int64(0)
            for index in range(count):  # `choice` has a digit for each varied site
                other = varied[index]
                alleles = first_allele[other + 1] - first_allele[other]
                allele, choice = first_allele[other] + choice % alleles, choice // alleles
                size = _put_reference(masks, word, size, accepted, done, shapes[other, START])
                for at in range(first_base[allele], first_base[allele + 1]):
                    _put(masks, word, size, 1 << CODE_OF_LETTER[bases[at]] & 15)
                    size += 1
                done = shapes[other, END]
                if other == site:
                    row[ALLELE] = allele - first_allele[site]
                    row[DOUBT] = _doubt(shapes[site], first_base[allele + 1] - first_base[allele])
            row[SIZE], row[FIRST_WORD] = _put_reference(masks, word, size, accepted, done, right), word
            word += row[SIZE] + 63 >> 6
    return patterns, masks
