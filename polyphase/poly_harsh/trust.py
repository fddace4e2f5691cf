"""How far to believe the VCF's dosages: by how often the reads bear them out, and whether they only repeat the reads.

A call that was made from these same reads must not count a second time. Such calls give themselves away: where a
site's own counts point one way and the phased reads another, they side with the counts. So each call is taken either
to echo its site's counts, or to be the true dosage with some rate of error, and both rates are summed out.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polyphase.model import Array, Block
from polyphase.model.cohort import same_alleles
from polyphase.options import Options
from polyphase.poly_harsh import tuning
from polyphase.poly_harsh.kernels.alternatives import Alternatives
from polyphase.poly_harsh.scatter import independent_reads
from polyphase.snp_graph.kernels.graph import allele_depths

SAME_READS, OTHER_READS = "same_reads", "other_reads"
_ERRORS = np.geomspace(3e-4, 0.6, 12)
_ECHOES = np.array([0, 0.25, 0.5, 0.75, 0.97])  # another caller reads a site differently, so not all its calls echo


class CallChecks(NamedTuple):
    """What the reads say of each call that has any."""

    borne_out: Array  # float64: the chance that it is right, by the phased reads alone
    echoes: Array  # bool: whether it is the likeliest dosage by its own site's counts

    @classmethod
    def joined(cls, parts: Sequence[CallChecks]) -> CallChecks:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Trust(NamedTuple):
    """The weight of the calls, in nats, during the search and in the last choice at each site."""

    in_search: float
    at_last: float

    def weights(self, call_error: Array | None, sites: int, usual: float | None = None) -> Array:
        """float32 (sites): each call's multiple of those nats, given its chance of error by its own depth.

        The reads tell how many calls are wrong, and their depths which: each has a part of that rate of error in
        proportion to its own, against the `usual` one.
        """
        if not self.at_last or call_error is None or np.isnan(call_error).all():
            return np.ones(sites, np.float32)
        rate, usual = 2 / (2 + math.exp(self.at_last)), usual_error([call_error]) if usual is None else usual
        error = np.minimum(rate * (np.nan_to_num(call_error, nan=usual) + rate) / (usual + rate), 0.5)
        return (np.log(2 * (1 - error) / error) / self.at_last).astype(np.float32)

    @property
    def source(self) -> str:
        return OTHER_READS if self.at_last else SAME_READS


def usual_error(call_errors: Sequence[Array]) -> float:
    """The mean of those that are known."""
    return float(sum(map(np.nansum, call_errors)) / max(sum(np.isfinite(own).sum() for own in call_errors), 1))


def check_calls(
    block: Block, haplotypes: Array, alternatives: Alternatives, call_cost: Array | float, scatter: float = 0.0
) -> CallChecks:
    """`call_cost` was used in `alternatives`, and the reads' `scatter` was not."""
    counts = allele_depths(block.reads.site, block.reads.allele, len(block), int(block.allele_counts.max(initial=1)))
    depth = counts.sum(axis=1)
    for_call = alternatives.call / (1 + (alternatives.dosage - alternatives.call))  # huge odds would absorb the 1
    odds = np.where(same_alleles(haplotypes, block.genotypes), 1 / (alternatives.dosage + 1e-30), for_call)
    odds *= np.maximum((alternatives.support < 0.5).sum(axis=1), 1)  # each unread haplotype offers an even alternative
    checked = np.flatnonzero((block.genotypes[:, 0] >= 0) & (depth > 0))
    odds = (odds * np.exp(-call_cost))[checked] ** (independent_reads(depth[checked], scatter) / depth[checked])
    return CallChecks(odds / (1 + odds), _likeliest(block.genotypes[checked], counts[checked]))


def _likeliest(genotypes: Array, counts: Array) -> Array:
    """Whether no changed allele makes a genotype fit its counts better. The fit is concave, so no other change does."""
    ploidy, alleles = genotypes.shape[1], np.arange(counts.shape[1])[:, None]
    dosage = np.sum([own == alleles for own in genotypes.T], axis=0)  # (alleles, sites): short rows reduce slowly
    step = np.diff(np.log(np.arange(ploidy + 2) / ploidy + 0.01))  # of the log share, from each dosage to the next
    gain, loss = counts.T * step[dosage], np.where(dosage > 0, counts.T * step[dosage - 1], np.inf)
    return gain.max(axis=0) <= loss.min(axis=0)


def judge_calls(checks: CallChecks, options: Options) -> Trust:
    """Calls that echo the reads are wrong in runs, wherever a haplotype is thinly read, so they never steer the search.

    If they are to be kept they still count at last: a slight doubt should not leave them unphased.
    """
    fit = _log_likelihoods(checks)
    likelihood = np.exp(fit - fit.max())
    for_echo = math.log((likelihood[1:].mean() + 1e-300) / (likelihood[0].mean() + 1e-300))
    error = float(np.average(_ERRORS, weights=np.exp(fit[0] - fit[0].max())))
    echo = for_echo > (-tuning.PROOF_OF_SOURCE if options.distrust_genotypes else 0)
    poor = options.distrust_genotypes and error > 0.25  # such calls are wrong in runs too
    if options.changes_genotypes and (echo or poor):
        return Trust(0.0, 0.0)
    cost = max(math.log(2 * (1 - error) / error), 1.0)
    return Trust(0.0 if for_echo > 0 else cost, cost)


def _log_likelihoods(checks: CallChecks) -> Array:
    """(shares that echo, rates of error). A wrong call is one of the true dosage's two neighbours."""
    with np.errstate(divide="ignore"):
        tenths = np.rint(10 * np.clip(np.log(checks.borne_out) - np.log1p(-checks.borne_out), -12, 12))
    kinds, calls = np.unique(2 * tenths + checks.echoes, return_counts=True)  # a few hundred, however many the calls
    right, error, echo = 1 / (1 + np.exp(-(kinds // 2) / 10)), _ERRORS[:, None], _ECHOES[:, None, None]
    own = right * (1 - error) + (1 - right) * error / 2
    return (np.log(echo * (kinds % 2) + (1 - echo) * own) * calls).sum(axis=2)
