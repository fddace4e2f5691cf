"""Join the parts of a fragment: its mates and their supplementary alignments."""

import numpy as np

from polyphase.compiled.jit import inline, int64, kernel
from polyphase.io.reads.kernels.allele_calls import (
    COMPARED,
    DIFFERENCES,
    PART_FLAG,
    PART_GROUP,
    PART_NAME,
    PART_SIZE,
    PART_START,
)
from polyphase.io.reads.kernels.bam_records import PAIRED, REVERSE, SECOND_MATE, SUPPLEMENTARY
from polyphase.model.ragged import Array

MAX_APART = 100_000  # between the starts of two parts
CLEAR_LEAD = 10  # in phred: where parts disagree, the better one stands only with this lead


@inline
def _role(flag: int) -> int:
    """Bits for the places that a part takes in its fragment. Two first mates of one name are not joined."""
    if flag & SUPPLEMENTARY:
        return 0
    return 3 if not flag & PAIRED else 2 if flag & SECOND_MATE else 1


@kernel
def link_parts(parts: Array, site: Array) -> tuple[Array, Array, Array]:
    """The parts' offsets; each one's successor in its fragment, or -1; and its fragment's first site if it leads it."""
    offsets = np.zeros(len(parts) + 1, np.int64)
    size = 16
    while size < 2 * len(parts):
        size *= 2
    heads = np.zeros(size, np.int32)  # open addressing; a part's number + 1
    following, first_site = np.empty(len(parts), np.int64), np.empty(len(parts), np.int64)
    roles, last = np.empty(len(parts), np.uint8), np.empty(len(parts), np.int32)
    for part in range(len(parts)):
        name, group, role = parts[part, PART_NAME], parts[part, PART_GROUP], _role(parts[part, PART_FLAG])
        slot = name + 31 * group & size - 1
        head = heads[slot] - 1
        while head >= 0 and (parts[head, PART_NAME] != name or parts[head, PART_GROUP] != group):
            slot = slot + 1 & size - 1
            head = heads[slot] - 1
        offsets[part + 1] = offsets[part] + parts[part, PART_SIZE]
        following[part] = first_site[part] = -1
        if head < 0 or roles[head] & role or parts[part, PART_START] - parts[last[head], PART_START] > MAX_APART:
            heads[slot], first_site[part], roles[part], last[part] = part + 1, site[offsets[part]], role, part
        else:
            following[last[head]] = part
            first_site[head] = min(first_site[head], site[offsets[part]])
            roles[head], last[head] = roles[head] | role, part
    return offsets, following, first_site


@inline
def _insert(
    sites: Array, alleles: Array, qualities: Array, start: int, end: int, site: int, allele: int, quality: int
) -> int:
    """Add an observation to the sorted ones in start..end, and return their new end."""
    at = end
    while at > start and sites[at - 1] >= site:
        at -= 1
    if at == end or sites[at] != site:
        for later in range(end, at, -1):
            sites[later], alleles[later], qualities[later] = sites[later - 1], alleles[later - 1], qualities[later - 1]
        sites[at], alleles[at], qualities[at] = site, allele, quality
        return end + 1
    if alleles[at] != allele and abs(int64(qualities[at]) // 2 - quality // 2) < CLEAR_LEAD:
        for later in range(at + 1, end):
            sites[later - 1], alleles[later - 1], qualities[later - 1] = sites[later], alleles[later], qualities[later]
        return end - 1
    if quality // 2 > qualities[at] // 2:  # qualities are not added: mates share the errors of their molecule
        alleles[at], qualities[at] = allele, quality
    return end


@kernel
def merge_parts(
    heads: Array, following: Array, parts: Array, offsets: Array, site: Array, allele: Array, quality: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """The offsets, sites, alleles, qualities and divergences of the fragments that start with these parts.

    The qualities are doubled, and odd for the reverse strand.
    """
    room = 0
    for part in heads:
        while part >= 0:
            room, part = room + offsets[part + 1] - offsets[part], following[part]
    bounds, divergence = np.zeros(len(heads) + 1, np.int64), np.empty(len(heads), np.float32)
    sites, alleles, qualities = np.empty(room, np.int32), np.empty(room, np.int8), np.empty(room, np.uint8)
    for read in range(len(heads)):
        part, end = heads[read], bounds[read]
        differences = compared = 0
        while part >= 0:
            for at in range(offsets[part], offsets[part + 1]):
                marked = 2 * int64(quality[at]) + (parts[part, PART_FLAG] & REVERSE > 0)
                if end == bounds[read] or sites[end - 1] < site[at]:
                    sites[end], alleles[end], qualities[end] = site[at], allele[at], marked
                    end += 1
                else:
                    end = _insert(sites, alleles, qualities, bounds[read], end, site[at], allele[at], marked)
            if parts[part, DIFFERENCES] >= 0:
                differences, compared = differences + parts[part, DIFFERENCES], compared + parts[part, COMPARED]
            part = following[part]
        bounds[read + 1], divergence[read] = end, differences / compared if compared else np.nan
    return bounds, sites[: bounds[-1]], alleles[: bounds[-1]], qualities[: bounds[-1]], divergence
