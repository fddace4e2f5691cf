"""Weights for a cohort's reads that undo allele bias, and discount reads that are not independent."""

from collections.abc import Sequence

import numpy as np

from polyphase.model import Array, Evidence, ReadMatrix, Sites
from polyphase.model.absence import at_full_ploidy
from polyphase.poly_harsh.scatter import read_worth
from polyphase.read_counts.bias import AlleleCounts, allele_bias, allele_keys, dispersion, reads_by_allele
from polyphase.read_counts.tuning import FEWEST_FOR_BIAS, MOST_FOR_BIAS

_ROUNDS, _LARGEST_SHIFT = 12, 0.9


def read_weights(sites: Sites, cohort: Sequence[Evidence], error: float) -> list[Array]:
    """For each sample, float32 (reads). They are all 1 unless the cohort proves some bias or scatter."""
    weights = [np.ones(len(evidence.reads), np.float32) for evidence in cohort]
    heard = [evidence for evidence in cohort if len(evidence.reads)]
    heard = [at_full_ploidy(sites, evidence)[0] for evidence in heard[:: -(-len(heard) // MOST_FOR_BIAS) or 1]]
    if len(heard) < FEWEST_FOR_BIAS:
        return weights
    seen = AlleleCounts.of(sites, heard)
    if (bias := allele_bias(seen, error)).any():
        shift = _rake(sites, [evidence.reads for evidence in heard], seen, bias)
        weights = [_unbiased(sites, evidence.reads, shift) for evidence in cohort]
    correlation = dispersion(seen, bias, error)
    if correlation:
        weights = [
            each * read_worth(own.reads, len(sites), own.ploidy, correlation)
            for each, own in zip(weights, cohort, strict=True)
        ]
    return weights


def _rake(sites: Sites, cohort: Sequence[ReadMatrix], seen: AlleleCounts, bias: Array) -> Array:
    """Each allele's part in its reads' log weight. A haplotype's alleles share one bias, which must not add up."""
    odds = seen.counts / np.maximum(seen.depths - seen.counts, 1e-9) * np.exp(-bias)
    wanted = (seen.depths * odds / (1 + odds)).sum(axis=0) + 1
    shift = np.zeros(len(bias))
    for _ in range(_ROUNDS):
        found = sum(reads_by_allele(sites, reads, _unbiased(sites, reads, shift)) for reads in cohort) + 1
        shift += np.log(wanted / found)
    return shift


def _unbiased(sites: Sites, reads: ReadMatrix, shift: Array) -> Array:
    mean = np.bincount(reads.read, shift[allele_keys(sites, reads)], len(reads)) / reads.sizes
    return np.exp(np.clip(mean, -_LARGEST_SHIFT, _LARGEST_SHIFT), dtype=np.float32)
