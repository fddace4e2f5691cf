"""From each allele's chances of dosages to one genotype, in the order of the homologues or chromatids."""

import math
from typing import NamedTuple

import numpy as np

from polyphase.compiled.borrowing import borrow
from polyphase.compiled.jit import inline, kernel
from polyphase.model.ragged import Array

MAX_QUALITY = 99


class Descent(NamedTuple):
    """What puts a genotype's alleles in order."""

    as_parent: Array  # int64 (samples): its number among the parents, or -1
    parents: Array  # int64 (samples, 2): its own parents' numbers
    columns: Array  # int64 (rows, parents): the best ones
    carries: Array  # float32 (rows, parents, ploidy): each homologue's chance of the allele
    bins: Array  # int64 (markers)
    homologues: Array  # int8 (bins, samples, 2, chromatids)
    copies: Array  # float32 (bins, samples, 2, ploidy)


@inline
def _best_dosages(chances: Array, sample: int, ploidy: int, dosages: Array) -> float:
    """The likeliest dosage of each ALT, lowered at the least cost until they fit. Returns the chance of any error."""
    total, error = 0, 0.0
    for row in range(len(chances)):
        dosages[row] = 0
        for dosage in range(ploidy + 1):
            if chances[row, sample, dosage] > chances[row, sample, dosages[row]]:
                dosages[row] = dosage
        total += dosages[row]
    for _ in range(total - ploidy):
        cheapest, ratio = 0, -1.0
        for row in range(len(chances)):
            held = dosages[row]
            if held:
                odds = chances[row, sample, held - 1] / (chances[row, sample, held] + 1e-30)
                if odds > ratio:
                    cheapest, ratio = row, odds
        dosages[cheapest] -= 1
    for row in range(len(chances)):
        for dosage in range(ploidy + 1):
            error += chances[row, sample, dosage] if dosage != dosages[row] else 0.0
    return error


@inline
def _prefer_chromatids(carries: Array, parents: Array, homologues: Array, copies: Array, preference: Array) -> None:
    """A chromatid is likelier to have the allele if its homologue has, and if the gamete's other states have."""
    slot = 0
    for side in range(2):
        chances, expected, size = carries[parents[side]], 0.0, 0.0
        for homologue in range(len(chances)):
            expected, size = expected + copies[side, homologue] * chances[homologue], size + copies[side, homologue]
        for chromatid in range(homologues.shape[1]):
            if homologues[side, chromatid] >= 0:
                preference[slot] = chances[homologues[side, chromatid]] + expected / size
                slot += 1


@inline
def _place(allele: int, dosage: int, preference: Array, ploidy: int, out: Array) -> None:
    for _ in range(dosage):
        best = -1
        for slot in range(ploidy):
            if out[slot] == 0 and (best < 0 or preference[slot] > preference[best]):
                best = slot
        out[best] = allele


@kernel
def fill_genotypes(
    offsets: Array, chances: Array, ploidy: Array, descent: Descent, ordered: Array, haplotypes: Array, quality: Array
) -> None:
    """Fill `haplotypes` (markers, samples, ploidy) and `quality` from `chances` (rows, samples, dosages).

    Marker m owns the rows from `offsets[m]`. A call that is not `ordered` is sorted.
    """
    chances, haplotypes = borrow((chances, haplotypes))
    as_parent, parents, columns, carries, bins, homologues, copies = borrow(descent)
    dosages, preference = np.empty(128, np.int64), np.empty(haplotypes.shape[2])
    for marker in range(len(bins)):
        first, last, bin_ = offsets[marker], offsets[marker + 1], bins[marker]
        for sample in range(len(ploidy)):
            size, parent, out = ploidy[sample], as_parent[sample], haplotypes[marker, sample]
            error = _best_dosages(chances[first:last], sample, size, dosages)
            quality[marker, sample] = min(-10 * math.log10(min(error, 1.0) + 1e-30), MAX_QUALITY)
            for slot in range(len(out)):
                out[slot] = 0 if slot < size else -1
            for row in range(last - 1, first - 1, -1):
                if not ordered[marker, sample] or not 0 < dosages[row - first] < size:
                    for slot in range(size):
                        preference[slot] = slot
                elif parent >= 0:
                    for slot in range(size):
                        preference[slot] = columns[row, parent] >> slot & 1
                else:
                    _prefer_chromatids(
                        carries[row], parents[sample], homologues[bin_, sample], copies[bin_, sample], preference
                    )
                _place(row - first + 1, dosages[row - first], preference, size, out)
