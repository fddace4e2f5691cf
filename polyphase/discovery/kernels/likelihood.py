"""The likelihood of one sample's realigned reads at each candidate, for each level of error and allele frequency."""

from typing import NamedTuple

import numpy as np

from polyphase.compiled.jit import int64, kernel, leaf
from polyphase.model.ragged import Array

ERROR_CLASSES = 27


class Chances(NamedTuple):
    """The log chance of what one read shows. Rows go by the error class, the miss class, and whether it is shown.

    SNVs have a last miss class of their own, since they are missed as often as they are imitated.
    """

    by_dosage: Array  # float64 (rows, levels, dosages)
    by_side: Array  # float64 (rows, 2, levels): if a neighbour says that the read's haplotype lacks it, or carries it


class Reads(NamedTuple):
    """A read matrix, which can also be walked site by site."""

    offsets: Array  # int64 (reads + 1)
    site: Array  # int32 (observations)
    allele: Array  # int8 (observations)
    read: Array  # int32 (observations)
    error: Array  # int64 (observations): the class of the chance that it shows a given wrong base
    by_site: Array  # int64 (observations): their numbers, in order of site
    first_of_site: Array  # int64 (sites + 1): offsets into `by_site`


class Tested(NamedTuple):
    """The candidates at which a sample has reads."""

    number: Array  # int64: among all the candidates
    site: Array  # int64
    carriers: Array  # int64: a bit for each allele of the site that holds the candidate
    error: Array  # int64: the class of the chance that another allele's read shows it; -1 to go by base quality
    miss: Array  # int64: the class of the chance that its own read does not show it
    doubtful: Array  # bool: whether neighbouring sites are worth asking


class Neighbours(NamedTuple):
    """The SNVs at which the sample is surely heterozygous, and the rules for using them."""

    position: Array  # int64 (sites): of all sites
    rank: Array  # int64 (sites + 1): how many such SNVs come before each site
    reach: int  # how many are tried on each side
    distance: int  # the least, in bases
    share: float  # the prior chance that a variant follows one of them


@leaf
def _row(reads: Reads, tested: Tested, candidate: int, observation: int) -> int:
    error, miss = tested.error[candidate], tested.miss[candidate]
    if error < 0:
        error, miss = reads.error[observation], ERROR_CLASSES
    return 2 * ((ERROR_CLASSES + 1) * error + miss) + (tested.carriers[candidate] >> reads.allele[observation] & 1)


@leaf
def _add_gains(reads: Reads, observation: int, neighbours: Neighbours, gain: Array, gains: Array) -> None:
    """Add one read's `gain` (carrier or not, levels) to `gains` (neighbours, allele that is followed, levels)."""
    site, read, rank = reads.site[observation], reads.read[observation], neighbours.rank
    for step in (-1, 1):
        other = observation + step
        while reads.offsets[read] <= other < reads.offsets[read + 1]:
            there = reads.site[other]
            slot = rank[there] - rank[site] + neighbours.reach
            if not 0 <= slot < len(gains):
                break
            apart = abs(neighbours.position[there] - neighbours.position[site])
            if rank[there + 1] > rank[there] and apart >= neighbours.distance:
                has_alt = int64(reads.allele[other] > 0)
                for level in range(gain.shape[1]):
                    gains[slot, 0, level] += gain[1 - has_alt, level]
                    gains[slot, 1, level] += gain[has_alt, level]
            other += step


@leaf
def _link(
    reads: Reads, tested: Tested, candidate: int, neighbours: Neighbours, table: Chances, dosage: int, gains: Array
) -> None:
    """Fill `gains` with the log likelihood ratios of following each neighbour's allele, against an unlinked `dosage`.

    Its last row is scratch space.
    """
    site, gain = tested.site[candidate], gains[-1]
    for at in range(reads.first_of_site[site], reads.first_of_site[site + 1]):
        row = _row(reads, tested, candidate, reads.by_site[at])
        for side in range(2):
            for level in range(gain.shape[1]):
                gain[side, level] = table.by_side[row, side, level] - table.by_dosage[row, level, dosage]
        _add_gains(reads, reads.by_site[at], neighbours, gain, gains[:-1])


@leaf
def _linkage_factor(gains: Array, level: int, share: float) -> float:
    """By how much linkage multiplies the likelihood of a heterozygous variant; 1 if no read reaches a neighbour."""
    total, tried = 0.0, 0
    for slot in range(len(gains) - 1):
        if gains[slot, 0, level] != 0:
            total += np.exp(min(gains[slot, 0, level], 200.0)) + np.exp(min(gains[slot, 1, level], 200.0))
            tried += 2
    return 1 - share + share * total / tried if tried else 1.0


@leaf
def _rescale(fit: Array) -> None:
    """Only ratios matter, so the greatest is kept at 1, and the least above underflow."""
    greatest = 1e-300
    for level in range(len(fit)):
        for frequency in range(fit.shape[1]):
            greatest = max(greatest, fit[level, frequency])
    for level in range(len(fit)):
        for frequency in range(fit.shape[1]):
            fit[level, frequency] = max(fit[level, frequency] / greatest, 1e-150)


@kernel
def add_likelihoods(
    reads: Reads, tested: Tested, neighbours: Neighbours, table: Chances, dosage_prior: Array, fit: Array
) -> None:
    """Multiply `fit` (candidates, levels, frequencies) by the sample's likelihoods, each summed over its dosage.

    `dosage_prior` is (frequencies, dosages).
    """
    levels, dosages = table.by_dosage.shape[1:]
    logs, odds = np.empty((levels, dosages)), np.empty(dosages)
    gains = np.empty((2 * neighbours.reach + 2, 2, levels))
    for candidate in range(len(tested.site)):
        logs[:] = 0
        for at in range(reads.first_of_site[tested.site[candidate]], reads.first_of_site[tested.site[candidate] + 1]):
            row = _row(reads, tested, candidate, reads.by_site[at])
            for level in range(levels):
                for dosage in range(dosages):
                    logs[level, dosage] += table.by_dosage[row, level, dosage]
        best, likeliest = logs[0, 0], int64(1)
        for dosage in range(dosages):
            likeliest = dosage if 0 < dosage < dosages - 1 and logs[0, dosage] > logs[0, likeliest] else likeliest
            for level in range(levels):
                best = max(best, logs[level, dosage])
        if tested.doubtful[candidate]:
            gains[:] = 0
            _link(reads, tested, candidate, neighbours, table, likeliest, gains)
        own = fit[tested.number[candidate]]
        for level in range(levels):
            factor = _linkage_factor(gains, level, neighbours.share) if tested.doubtful[candidate] else 1.0
            for dosage in range(dosages):
                odds[dosage] = np.exp(logs[level, dosage] - best) * (factor if 0 < dosage < dosages - 1 else 1.0)
            for frequency in range(len(dosage_prior)):
                total = 0.0
                for dosage in range(dosages):
                    total += dosage_prior[frequency, dosage] * odds[dosage]
                own[level, frequency] *= total
        _rescale(own)
