"""A cohort's samples as the concatenator sees them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polyphase.cohort.pool import PANEL, Pool, Rates
from polyphase.cohort.segments import Segments
from polyphase.model import MISSING, Array
from polyphase.poly_harsh.kernels.columns import unpack
from polyphase.poly_harsh.posterior import Posterior


@dataclass(frozen=True)
class Cohort:
    samples: Sequence[Posterior]
    known: Sequence[Array]  # bool (sites): where each sample has evidence of its own
    kin: Sequence[Sequence[int]]  # each sample's parents and offspring
    panel: Array  # int8 (sites, haplotypes)
    position: Array  # int64 (sites): within its contig
    segments: Segments

    @cached_property
    def size(self) -> int:
        """The number of haplotypes, the panel's included."""
        return sum(sample.model.ploidy for sample in self.samples) + int(self.panel.shape[1])

    @cached_property
    def unlisted(self) -> Array:
        """bool (sites): where there is a panel, but it shows no allele."""
        return (self.panel == MISSING).all(axis=1) & (self.panel.shape[1] > 0)

    def few(self, most: int) -> list[int]:
        """The numbers of at most this many samples, evenly spaced."""
        return np.unique(np.linspace(0, len(self.samples) - 1, most).astype(int)).tolist()

    def haplotypes(self, sample: int, columns: Array) -> Array:
        """A sample's haplotypes for others to copy. Alleles that were only imputed from those others are left out."""
        alleles = unpack(columns, self.samples[sample].model.ploidy)
        return np.where(self.known[sample][:, None], alleles, np.int8(MISSING))

    def alike(self, sample: int, one: Array, other: Array) -> bool:
        """Whether two of a sample's states differ only in how its haplotypes are numbered."""
        ploidy = self.samples[sample].model.ploidy
        return np.array_equal(one, other) or self.segments.alike(unpack(one, ploidy), unpack(other, ploidy))

    def pool(self, guesses: Sequence[Sequence[Array]], rng: np.random.Generator) -> Pool:
        parts, owners = [], []
        for guess in guesses:
            parts += [self.haplotypes(sample, columns) for sample, columns in enumerate(guess)] + [self.panel]
            owners += [*range(len(guess)), PANEL]
        return Pool(parts, owners, self.segments, rng)

    def posterior(self, sample: int, pool: Pool, rates: Rates) -> Posterior:
        return replace(self.samples[sample], templates=pool.templates(sample, self.kin[sample], rates))
