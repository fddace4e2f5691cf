"""Does each sample's allele balance fit its stated ploidy?

At a heterozygous site of a sample of ploidy k, an allele has about d/k of the reads. Each sample keeps a table of how
often it showed each count at each depth, and every ploidy is fitted to that table as a mixture over d.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from polyphase.counts.likelihood import expected_shares, heterozygous_counts
from polyphase.model import Array, Evidence
from polyphase.read_counts.kernels.balance import tally_balance
from polyphase.read_counts.tuning import FEWEST_SITES_FOR_PLOIDY, GAIN_IF_HIGHER, GAIN_IF_LOWER, TOTAL_GAIN
from polyphase.wording import first_few

_DEPTHS = np.array([20, 24, 30, 36, 44, 54, 66, 80, 100])  # deeper sites are cut down to one of these
_PLOIDIES = (2, 3, 4, 5, 6, 8)
_DISPERSIONS = (0.001, 0.006, 0.02)
_BIASES = (0.8, 0.9, 1.0, 1.1)  # reads of ALT for each of REF


@dataclass
class AlleleBalance:
    """Accumulates window by window, in a few kilobytes for each sample."""

    tables: dict[tuple[str, int], Array] = field(default_factory=dict)  # by sample and ploidy

    def add(self, cohort: Sequence[Evidence]) -> None:
        for evidence in cohort:
            reads = evidence.reads
            if len(reads) >= _DEPTHS[0]:
                table = self._table((evidence.sample, evidence.ploidy))
                tally_balance(reads.site, reads.allele, len(evidence.genotypes), _DEPTHS, table)

    def merge(self, other: AlleleBalance) -> None:
        """Take in the windows that another saw."""
        for key, table in other.tables.items():
            self._table(key)[:] += table

    def warnings(self) -> list[str]:
        """A sentence for each sample that plainly has another ploidy."""
        found = [(*key, _likelier_ploidy(table, key[1])) for key, table in sorted(self.tables.items())]
        lines = [
            f"The allele balance of {sample} fits ploidy {likely} much better than its stated {stated}. "
            "Check its ploidy, and that its DNA is of one plant."
            for sample, stated, likely in found
            if likely != stated
        ]
        return first_few(lines, "The allele balance of {} more does not fit their ploidy either.")

    def _table(self, key: tuple[str, int]) -> Array:
        if key not in self.tables:
            self.tables[key] = np.zeros((len(_DEPTHS), _DEPTHS[-1] + 1), np.int32)
        return self.tables[key]


def _likelier_ploidy(table: Array, stated: int) -> int:
    counts = table[_heterozygous()].astype(float)
    if counts.sum() < FEWEST_SITES_FOR_PLOIDY:
        return stated
    own = _fit(counts, stated)
    gains = {ploidy: _fit(counts, ploidy) - own for ploidy in _PLOIDIES if ploidy != stated}
    best = max(gains, key=gains.__getitem__)
    needed = max((GAIN_IF_HIGHER if best > stated else GAIN_IF_LOWER) * counts.sum(), TOTAL_GAIN)
    if gains[best] < needed:
        return stated
    return min(ploidy for ploidy, gain in gains.items() if gain >= 0.97 * gains[best])


def _fit(counts: Array, ploidy: int) -> float:
    """The log likelihood of the best mixture of dosages, by EM, in which no dosage may be absent."""
    shapes = _shapes(ploidy)[:, :, counts > 0]
    counts = counts[counts > 0]
    floor = 0.3 / (ploidy - 1)
    weights = np.full((len(shapes), 1, ploidy - 1), 1 / (ploidy - 1))
    for _ in range(8):
        weights = weights * ((counts / (weights @ shapes)) @ shapes.transpose(0, 2, 1)) / counts.sum()
        weights = np.maximum(weights, floor)
        weights /= weights.sum(axis=2, keepdims=True)
    return float((np.log(weights @ shapes) @ counts).max())


@cache
def _heterozygous() -> Array:
    """bool (depths, counts): where both alleles have too many reads to be errors."""
    count = np.arange(_DEPTHS[-1] + 1)
    return np.minimum(count, _DEPTHS[:, None] - count) >= np.maximum(0.12 * _DEPTHS[:, None], 4)


@cache
def _shapes(ploidy: int) -> Array:
    """(settings, dosages, heterozygous cells): the chance of each count within its depth."""
    level, count = np.nonzero(_heterozygous())
    share = expected_shares(ploidy, np.log(_BIASES))[:, 1:-1]
    chance = heterozygous_counts(count, _DEPTHS[level], share, np.array(_DISPERSIONS)[:, None, None])
    return chance.reshape(-1, ploidy - 1, len(count))
