"""Genotypes at compound sites, which merge overlapping records.

Each ALT of those records is an *edit* with a bit of its own, and each allele of the site is a mask of edits.
"""

import numpy as np

from polyphase.compiled.jit import inline, kernel
from polyphase.model.ragged import Array


@inline
def _place(calls: Array, bits: Array, conflicts: Array, in_order: bool, masks: Array) -> bool:
    """Put each record's edits on haplotypes that carry no conflicting edit; False if one finds no room.

    Records come in order of position, for which taking the first free haplotype fails only if every choice would.
    """
    for haplotype in range(len(masks)):
        masks[haplotype] = 0
    for member in range(len(calls)):
        for copy in range(len(masks)):
            bit = bits[member, calls[member, copy]] if calls[member, copy] >= 0 else 0
            if bit == 0:
                continue
            haplotype = copy if in_order else 0
            while not in_order and haplotype < len(masks) - 1 and masks[haplotype] & conflicts[member]:
                haplotype += 1
            if masks[haplotype] & conflicts[member]:
                return False
            masks[haplotype] |= bit
    return True


@kernel
def combine_calls(
    calls: Array,
    ploidy: Array,
    first_member: Array,
    bits: Array,
    conflicts: Array,
    first_allele: Array,
    edits: Array,
    in_order: Array,
    combined: Array,
) -> None:
    """From the records' `calls` (members, samples, ploidy) to the sites' alleles, `combined`, which start as -1.

    A call keeps its order of haplotypes where `in_order` is set; that is cleared if the order is impossible.
    """
    room = np.empty(calls.shape[2], np.int64)
    for site in range(len(combined)):
        first, last = first_member[site], first_member[site + 1]
        for sample in range(len(ploidy)):
            masks, own = room[: ploidy[sample]], calls[first:last, sample]
            placed = _place(own, bits[first:last], conflicts[first:last], in_order[site, sample], masks)
            if in_order[site, sample] and not placed:
                in_order[site, sample] = False
                placed = _place(own, bits[first:last], conflicts[first:last], in_order[site, sample], masks)
            if placed:
                for haplotype in range(len(masks)):
                    for allele in range(first_allele[site], first_allele[site + 1]):
                        if edits[allele] == masks[haplotype]:
                            combined[site, sample, haplotype] = allele - first_allele[site]


@inline
def _fit(row: Array, support: Array) -> float:
    """The log likelihood of the reads' allele counts, given a genotype."""
    total = 0.0
    for allele in range(len(support)):
        copies = 0.05  # for reads in error
        for one in row:
            copies += one == allele
        total += support[allele] * np.log(copies)
    return total


@inline
def _exchange_edits(row: Array, i: int, j: int, edits: Array, support: Array) -> bool:
    """Deal two haplotypes' edits out again in the way that fits best. Returns whether that is a new way."""
    either, both = edits[row[i]] | edits[row[j]], edits[row[i]] & edits[row[j]]
    best, first, second, improved = _fit(row, support), row[i], row[j], False
    for a in range(len(edits)):
        for b in range(a + 1):
            if edits[a] | edits[b] == either and edits[a] & edits[b] == both:
                row[i], row[j] = a, b
                fit = _fit(row, support)
                if fit > best + 1e-9:
                    best, first, second, improved = fit, a, b, True
    row[i], row[j] = first, second
    return improved


@kernel
def fit_to_reads(genotypes: Array, sites: Array, first_allele: Array, edits: Array, support: Array) -> None:
    """Records give each edit's dosage but not which share a haplotype. Settle that by the reads of each allele."""
    for site in sites:
        row, first, last = genotypes[site], first_allele[site], first_allele[site + 1]
        improved = True
        while improved:
            improved = False
            for i in range(len(row)):
                for j in range(i):
                    if row[i] >= 0 and row[j] >= 0:  # a missing or deleted haplotype takes no edit
                        improved |= _exchange_edits(row, i, j, edits[first:last], support[first:last])
