"""Variant sites and their alleles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from polyphase.model.ragged import Array, offsets_of, spans

MISSING = -1  # an unknown allele, or no phase set
ABSENT = -2  # the allele of a haplotype that is deleted at the site


@dataclass(frozen=True)
class Sites:
    """Variant sites of one contig, sorted, whose REF alleles do not overlap. The cohort shares them."""

    contig: str
    position: Array  # int64 (sites): 0-based start of REF
    first_allele: Array  # int64 (sites + 1): offsets into the alleles
    first_base: Array  # int64 (alleles + 1): offsets into `bases`
    bases: Array  # uint8: upper-case ASCII

    @classmethod
    def from_alleles(cls, contig: str, positions: ArrayLike, alleles: Sequence[Sequence[str]]) -> Sites:
        """Sites from their 0-based positions and their alleles' sequences, REF first."""
        flat = [allele for site in alleles for allele in site]
        return cls(
            contig,
            np.array(positions, np.int64),
            offsets_of([len(site) for site in alleles]),
            offsets_of([len(allele) for allele in flat]),
            np.frombuffer("".join(flat).upper().encode(), np.uint8).copy(),
        )

    def __len__(self) -> int:
        return len(self.position)

    @property
    def allele_counts(self) -> Array:
        """int8 (sites): how many alleles each site has."""
        return np.diff(self.first_allele).astype(np.int8)

    @property
    def end(self) -> Array:
        """int64 (sites): the position just past REF."""
        return self.position + np.diff(self.first_base)[self.first_allele[:-1]]

    def alleles(self, site: int) -> list[str]:
        """One site's sequences, REF first."""
        bounds = self.first_base[self.first_allele[site] : self.first_allele[site + 1] + 1]
        return [self.bases[bounds[i] : bounds[i + 1]].tobytes().decode() for i in range(len(bounds) - 1)]


def join_sites(parts: Sequence[Sites]) -> Sites:
    return Sites(
        parts[0].contig,
        np.concatenate([part.position for part in parts]),
        offsets_of(np.concatenate([np.diff(part.first_allele) for part in parts])),
        offsets_of(np.concatenate([np.diff(part.first_base) for part in parts])),
        np.concatenate([part.bases for part in parts]),
    )


def take_sites(sites: Sites, chosen: Array) -> Sites:
    counts = np.diff(sites.first_allele)[chosen]
    alleles = spans(sites.first_allele[chosen], counts)
    sizes = np.diff(sites.first_base)[alleles]
    bases = sites.bases[spans(sites.first_base[alleles], sizes)]
    return Sites(sites.contig, sites.position[chosen], offsets_of(counts), offsets_of(sizes), bases)


@dataclass(frozen=True)
class LocusFlag:
    """Sites at which reads that cannot come from the locus were set aside."""

    first_site: int
    last_site: int  # inclusive
    reasons: tuple[str, ...]  # VCF-safe words, from: share, divergence, no_segregation
    depth: float = float("nan")  # a sample's reads at a site, on average, before any were set aside
    share: float = float("nan")  # of those reads, the paralogous ones


def heterozygous(genotypes: Array) -> Array:
    """bool (sites): whether each row is fully called and holds more than one allele."""
    first = genotypes[:, 0]
    differs, called = np.zeros(len(first), bool), first != MISSING
    for column in genotypes.T[1:]:  # a loop over columns is several times faster than reducing short rows
        differs |= column != first
        called &= column != MISSING
    return differs & called
