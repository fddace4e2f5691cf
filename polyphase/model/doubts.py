"""How doubtful the alleles are that were found in the reads, by their counts alone. Phasing then has the last word."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from polyphase.model.ragged import Array
from polyphase.model.sites import Sites

SURE = 8.0  # the log odds in its favour from which an allele is in no doubt
BURST_BASES = 5  # one fault of a read often garbles so many


def allele_name(position: int, ref: str, alt: str) -> int:
    """A number that an allele keeps when its record is merged with others that start where it does."""
    return _name(position, len(alt) - len(ref), ord(alt[0]))


def _name(position: Any, growth: Any, first_base: Any) -> Any:
    return position << 21 | growth + 4096 << 8 | first_base


class Doubts(NamedTuple):
    """Of one contig. An allele that is not listed is in no doubt."""

    names: Array  # int64
    log_odds: Array  # float64: that the sample lacks the allele
    errors: Array  # float64 (alleles, strands): how often reads show it in error at places like this one

    @classmethod
    def none(cls) -> Doubts:
        return cls(np.empty(0, np.int64), np.empty(0), np.empty((0, 2)))

    @classmethod
    def joined(cls, parts: Sequence[Doubts]) -> Doubts:
        return cls(*map(np.concatenate, zip(cls.none(), *parts, strict=True)))

    def by_name(self) -> Doubts:
        """Sorted, as `around` and `of` need. Of several with one name, the surest comes first."""
        return self.take(np.lexsort([self.log_odds, self.names]))

    @property
    def positions(self) -> Array:
        return self.names >> 21

    @property
    def in_doubt(self) -> Array:
        return self.log_odds > -SURE

    def take(self, chosen: Array | slice) -> Doubts:
        return Doubts(*(column[chosen] for column in self))

    def around(self, sites: Sites) -> Doubts:
        low, high = np.searchsorted(self.names, [sites.position[0] << 21, sites.position[-1] + 1 << 21])
        return self.take(slice(low, high))

    def of(self, sites: Sites) -> Doubts:
        """With an entry for each allele of these sites, which is NaN if it is not listed."""
        counts, sizes = sites.allele_counts, np.diff(sites.first_base)
        growth = sizes - np.repeat(sizes[sites.first_allele[:-1]], counts)
        names = _name(np.repeat(sites.position, counts), growth, np.append(sites.bases, 0)[sites.first_base[:-1]])
        at = np.searchsorted(self.names, names)
        at[np.append(self.names, -1)[at] != names] = -1
        return Doubts(names, np.append(self.log_odds, np.nan)[at], np.vstack([self.errors, [np.nan, np.nan]])[at])
