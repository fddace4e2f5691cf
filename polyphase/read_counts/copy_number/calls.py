"""After phasing: which calls stand, which are left unphased for their copy number, and the stretches to list."""

from dataclasses import dataclass

import numpy as np

from polyphase.model import (
    ABSENT,
    MISSING,
    Array,
    CopyRun,
    Evidence,
    Footprints,
    Phasing,
    Sites,
    Status,
    offsets_of,
)
from polyphase.model.settling import unphase
from polyphase.read_counts.copy_number.crowding import crowded_sites, cut_unspanned
from polyphase.read_counts.copy_number.deletions import Deletions
from polyphase.read_counts.copy_number.segmentation import CopyNumbers
from polyphase.read_counts.copy_number.stretches import runs_of

_CROWDED_ERROR = 0.01  # the quality that is listed for a gain that only its haplotypes show, and not its depth


@dataclass(frozen=True)
class Findings:
    """What the screening found in one sample, by site unless said otherwise."""

    sites: Sites
    evidence: Evidence  # without its foreign reads
    footprints: Footprints
    counts: Array  # of its reads, by allele
    believed: Array  # bool (alleles): those that errors do not explain as well
    copies: CopyNumbers
    deletions: Deletions
    foreign_depth: Array
    extra: Array  # bool: it has extra copies whose reads could not be told from its own
    in_doubt: Array  # bool: it may have extra copies, or one whose reads were set aside

    @property
    def observed(self) -> Array:
        return np.add.reduceat(self.counts, self.sites.first_allele[:-1])


def finish_recalled(phasing: Phasing, found: Findings, stitched: bool) -> list[CopyRun]:
    """In place, for a sample whose dosages were called. An unresolved call keeps a best guess, with a low quality."""
    haplotypes, given, extra = phasing.haplotypes, found.evidence.genotypes, found.extra
    if not stitched:  # a cohort's paralogue test has set reads aside that would look left over
        counts, reads = found.counts * found.believed, found.evidence.reads
        crowded = crowded_sites(found.sites, reads, counts, haplotypes, found.footprints.read_length)
        cut_unspanned(phasing, reads, crowded)
        extra = extra | crowded
    unresolved = extra | found.in_doubt
    if unresolved.any():
        # The reads at extra copies were withheld, so what a cohort has filled in there is worse than their shares.
        # A deletion that reads skip stays in the guess.
        unskipped = (haplotypes == ABSENT).any(axis=1) & (found.deletions.skipping == 0)
        unknown = unresolved & ((haplotypes == MISSING).any(axis=1) | unskipped) | found.extra
        haplotypes[unknown] = np.where(given[unknown] != MISSING, given[unknown], _by_shares(found, unknown))
        phasing.dosage_error[unresolved] = np.fmax(phasing.dosage_error[unresolved], 0.5)
        unphase(phasing, unresolved, Status.COPY_NUMBER)
    return _stretches(found, (haplotypes == ABSENT).sum(axis=1) * ~unresolved, phasing.dosage_error, extra)


def finish_kept(phasing: Phasing, found: Findings) -> list[CopyRun]:
    """In place, for a sample whose genotypes are kept. One that has a deletion already is phased like any other."""
    given, skipping = found.evidence.genotypes, found.deletions.skipping
    by_reads = np.rint(found.evidence.ploidy * skipping / np.maximum(skipping + found.observed, 1)).astype(int)
    lost = np.maximum(by_reads, found.deletions.chances.argmax(axis=1)) * ~found.extra
    changed = (phasing.haplotypes == ABSENT).any(axis=1) | found.extra | found.in_doubt | (lost > 0)
    changed &= ~(given == ABSENT).any(axis=1)
    phasing.haplotypes[changed] = given[changed]
    unphase(phasing, changed, Status.COPY_NUMBER)
    return _stretches(found, lost, np.where(skipping > 0, 0.1**skipping, 1 - found.copies.loss), found.extra)


def _by_shares(found: Findings, chosen: Array) -> Array:
    """int8 (chosen sites, ploidy): the alleles at even steps through each site's reads."""
    first, ploidy, total = found.sites.first_allele, found.evidence.ploidy, offsets_of(found.counts)
    low, high = total[first[:-1][chosen], None], total[first[1:][chosen], None]
    allele = np.searchsorted(total, low + (high - low) * (np.arange(ploidy) + 0.5) / ploidy, "right") - 1
    return np.where(high > low, allele - first[:-1][chosen, None], MISSING).astype(np.int8)


def _stretches(found: Findings, lost: Array, lost_error: Array, extra: Array) -> list[CopyRun]:
    if not (lost.any() or extra.any() or found.foreign_depth.any()):
        return []
    ploidy, copies = found.evidence.ploidy, found.copies
    foreign = np.convolve(np.pad(found.foreign_depth, 2), np.full(5, 0.2), "valid")  # not every read shows every site
    kinds = [
        ("deletion", lost, ploidy - lost, lost_error),
        (
            "gain",
            extra,
            ploidy + np.maximum(copies.surplus, 1),
            np.where(copies.gain > 0.5, 1 - copies.gain, _CROWDED_ERROR),
        ),
        (
            "foreign",
            (foreign > 1.5) & ~extra & (lost == 0),
            ploidy + np.maximum(foreign / copies.unit, 1),
            0.1**foreign,
        ),
    ]
    name, breakpoints = found.evidence.sample, found.footprints.breakpoints
    runs = [run for kind, *values in kinds for run in runs_of(found.sites, breakpoints, name, kind, *values)]
    return [run for run in runs if run.error <= 0.5]
