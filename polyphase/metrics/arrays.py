"""Comparing one sample's haplotypes with the truth, in memory."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from polyphase.errors import PolyphaseError
from polyphase.metrics import matching
from polyphase.metrics.accuracy import Accuracy
from polyphase.metrics.fit import connected_sites, fit_to_reads
from polyphase.metrics.matching import Blocks
from polyphase.metrics.tally import histogram, pairs
from polyphase.model import ABSENT, MISSING, Array, Phasing, ReadMatrix, heterozygous
from polyphase.model.cohort import same_alleles

WIDEST = 62  # haplotypes are bits of one integer; a wider array is surely transposed


@dataclass(frozen=True)
class PairedCalls:
    """One sample's calls beside the true ones. Several contigs may lie end to end, if their labels are distinct."""

    truth: Phasing
    phased: Phasing
    called: Array | None  # int8 (sites, ploidy): the genotypes before phasing
    contig: Array  # int64 (sites)
    component: Array  # int64 (sites): shared by sites that could have been phased together


def compare_haplotypes(
    truth: Phasing | ArrayLike,
    phased: Phasing | ArrayLike,
    *,
    called: ArrayLike | None = None,
    reads: ReadMatrix | None = None,
) -> Accuracy:
    """Compare one sample's phasing of one contig with the truth.

    Args:
        truth: A `Phasing`, or an array (sites, ploidy) of alleles that is taken as one phase set.
        phased: Likewise, over the same sites. A missing allele is -1, and a deleted haplotype -2.
        called: The genotypes (sites, ploidy) before phasing, for the genotype improvement.
        reads: The sample's reads, for the MEC and for the pairs that pairwise recall deems possible.

    >>> compare_haplotypes([[0, 1], [0, 1], [0, 1], [0, 1]], [[1, 0], [1, 0], [0, 1], [0, 1]]).switches
    1.0
    """
    truth, phased = as_phasing(truth), as_phasing(phased)
    genotypes = None if called is None else np.asarray(called, np.int8)
    for other in phased.haplotypes, genotypes:
        if other is not None and other.shape != truth.haplotypes.shape:
            shapes = f"{truth.haplotypes.shape} and {other.shape}"
            raise PolyphaseError(f"Cannot compare arrays of shapes {shapes}; give the same sites and ploidy")
    contig = np.zeros(len(truth), np.int64)
    component = contig if reads is None else connected_sites(reads, heterozygous(truth.haplotypes))
    return replace(score(PairedCalls(truth, phased, genotypes, contig, component)), **fit_to_reads(reads, phased))


def as_phasing(haplotypes: Phasing | ArrayLike) -> Phasing:
    if isinstance(haplotypes, Phasing):
        return haplotypes
    alleles = np.ascontiguousarray(haplotypes, np.int8)
    if alleles.ndim != 2 or not 0 < alleles.shape[1] <= WIDEST:
        raise PolyphaseError(f"Haplotypes have the shape {alleles.shape}; give an array of (sites, ploidy)")
    label, unknown = np.where(heterozygous(alleles), 0, MISSING), np.full(len(alleles), np.nan, np.float32)
    return Phasing(alleles, label, label, np.zeros(len(alleles), np.uint8), unknown, unknown, unknown)


def score(calls: PairedCalls) -> Accuracy:
    truth, phased = (_numbered(side.haplotypes) for side in (calls.truth, calls.phased))
    right = same_alleles(truth, phased)
    true_sets = Blocks.gather(truth, phased, np.where(heterozygous(truth), calls.truth.phase_set, MISSING))
    true_set = np.full(len(right), MISSING)
    true_set[true_sets.site] = true_sets.label
    phase_set = np.where(_complete(phased), calls.phased.phase_set, MISSING)
    blocks = Blocks.gather(truth, phased, _both(true_set, phase_set))
    possible = Blocks.gather(truth, phased, _both(true_set, calls.component))
    totals = Accuracy(phasable_calls=len(true_sets), possible_pairs=pairs(possible.sizes))
    return totals + _dosages(calls, right) + _blocks(blocks, calls.phased, right) + _haplotypes(true_sets, calls, right)


def _numbered(haplotypes: Array) -> Array:
    """A deleted haplotype is scored as one more allele, under a number that the kernels can index with."""
    return np.ascontiguousarray(np.where(haplotypes == ABSENT, 127, haplotypes), np.int8)


def _dosages(calls: PairedCalls, right: Array) -> Accuracy:
    truth, phased = calls.truth.haplotypes, calls.phased.haplotypes
    counted, known, complete = heterozygous(truth), _complete(truth), _complete(phased)
    deleted, said_deleted = (truth == ABSENT).any(axis=1), (phased == ABSENT).any(axis=1)
    found = Accuracy(
        calls=int(counted.sum()),
        wrong_dosages=int((counted & ~right).sum()),
        missing_calls=int((counted & ~complete).sum()),
        false_heterozygous=int((known & ~counted & heterozygous(phased)).sum()),
        deleted_calls=int(deleted.sum()),
        deleted_right=int((deleted & right).sum()),
        false_deletions=int((known & ~deleted & said_deleted).sum()),
        scored=_scored("GQ", calls.phased.dosage_error[known & complete], ~right[known & complete]),
    )
    if calls.called is None:
        return found
    was_right = same_alleles(truth, calls.called)
    changes = known & ~was_right, known & ~was_right & right, known & was_right & ~right
    wrongly_called, mended, spoiled = (int(mask.sum()) for mask in changes)
    return replace(found, wrongly_called=wrongly_called, mended=mended, spoiled=spoiled)


def _blocks(blocks: Blocks, phasing: Phasing, right: Array) -> Accuracy:
    """The measures that are taken within blocks."""
    if not len(blocks):
        return Accuracy()
    ploidy, right_dosage = blocks.truth.shape[1], right[blocks.site]
    kept = blocks.take(right_dosage)
    opens, mapping = matching.cut_into_pieces(kept)
    mapping = matching.cheapest_mapping(kept, mapping, matching.NO_FLIP)
    # A call of wrong dosage starts from the mapping of the call before it.
    spread = np.vstack([np.arange(ploidy, dtype=np.int8), mapping])[np.cumsum(right_dosage)]
    lenient = matching.cheapest_mapping(blocks, spread, matching.FLIP)
    switches, flips = blocks.switches(lenient), blocks.flips(lenient)
    faulty = blocks.take(np.repeat(blocks.sums(switches + flips) > 0, blocks.sizes))
    inconsistent = matching.count_inconsistent_pairs(faulty.take(right[faulty.site]))
    linked = ~blocks.opens
    return Accuracy(
        block_sizes=histogram(blocks.sizes),
        piece_sizes=histogram(np.diff(np.flatnonzero(opens), append=len(kept))),
        errors=int(opens.sum() - kept.opens.sum()),
        links=int((~kept.opens).sum()),
        switches=int(kept.switches(mapping).sum()) / ploidy,
        long_switches=int(switches.sum()) / ploidy,
        short_switches=int(flips.sum()) / ploidy,
        hamming=matching.least_total(matching.distances(faulty)) / ploidy,
        consistent_pairs=pairs(kept.sizes) - inconsistent,
        inconsistent_pairs=inconsistent,
        scored=_scored("PQ", phasing.phase_error[kept.site], flips[right_dosage] > 0)
        + _scored("LQ", phasing.link_error[blocks.site[linked]], switches[linked] > 0),
    )


def _haplotypes(true_sets: Blocks, calls: PairedCalls, right: Array) -> Accuracy:
    """The measures that are taken over whole true phase sets."""
    if not len(true_sets):
        return Accuracy()
    ploidy, first = true_sets.truth.shape[1], true_sets.offsets[:-1]
    phase_set = calls.phased.phase_set[true_sets.site]
    unbroken = true_sets.sums((phase_set < 0) | (phase_set != np.repeat(phase_set[first], true_sets.sizes))) == 0
    apart = matching.distances(true_sets)
    identical = matching.distances(replace(true_sets, phased=true_sets.truth)) == 0
    copies, found = identical.sum(axis=1), (apart == 0).sum(axis=1)
    exact = np.rint((np.minimum(found, copies) / copies).sum(axis=1)).astype(np.int64)
    contig = calls.contig[true_sets.site[first]]
    wrong = ~right & _complete(calls.truth.haplotypes) & _complete(calls.phased.haplotypes)
    imperfect = np.union1d(contig[~unbroken | (exact < ploidy)], calls.contig[wrong])
    return Accuracy(
        misplaced=matching.least_total(apart[exact < ploidy]) / ploidy,
        haplotypes=ploidy * len(first),
        exact_haplotypes=int(exact[unbroken].sum()),
        contigs=len(np.unique(contig)),
        whole_contigs=len(np.setdiff1d(contig, imperfect)),
    )


def _complete(genotypes: Array) -> Array:
    return (genotypes != MISSING).all(axis=1)


def _both(left: Array, right: Array) -> Array:
    """A label shared by the sites that share both labels."""
    return np.where((left >= 0) & (right >= 0), left * (int(right.max(initial=0)) + 1) + right, MISSING)


def _scored(name: str, claimed: Array, wrong: Array) -> Counter[tuple[str, int, bool]]:
    stated = ~np.isnan(claimed)
    phred = np.rint(-10 * np.log10(np.clip(claimed[stated], 10**-9.9, 1))).astype(np.int64)
    return Counter({(name, key // 2, bool(key % 2)): n for key, n in histogram(2 * phred + wrong[stated]).items()})
