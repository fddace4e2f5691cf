"""A cohort's reads as one matrix, for questions that are asked of all samples at one site."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from polyphase.model import Array, Evidence, ReadMatrix, Sites, offsets_of
from polyphase.read_counts.paralogues.kernels.pooled_reads import (
    add_alleles,
    alleles_at,
    subtract_baselines,
    tally_alleles,
    weigh_alleles,
)
from polyphase.read_counts.paralogues.tuning import FAR


class ReadPool:
    """The reads of all samples, end to end.

    Attributes:
        excess: Each read's divergence above what is usual for its read group.
        far: Whether that is more than the group's sequencing errors explain.
        kept: False once a read has been set aside.
        doubt: For each site, the chance that the wrong reads were kept or set aside there.
    """

    def __init__(self, sites: Sites, cohort: Sequence[Evidence]) -> None:
        parts = [evidence.reads for evidence in cohort]
        self.sites, self.reads = sites, ReadMatrix.joined(parts, [0] * len(parts))
        self.ploidy = np.array([evidence.ploidy for evidence in cohort])
        self.first_read = offsets_of([len(part) for part in parts])
        self.sample = np.repeat(np.arange(len(parts)), np.diff(self.first_read))
        self.doubt = np.zeros(len(sites))
        self.kept = np.ones(len(self.reads), bool)
        self.excess, self.far = self._excess_divergence()
        self._matrix = self.reads.offsets, self.reads.site, self.reads.allele

    def _excess_divergence(self) -> tuple[Array, Array]:
        groups = np.zeros(len(self.ploidy), np.int32)
        np.maximum.at(groups, self.sample, self.reads.group + 1)
        first_library = offsets_of(groups)
        library = first_library[self.sample] + self.reads.group
        excess, spread = np.empty(len(library)), np.empty(first_library[-1])
        subtract_baselines(self.reads.divergence, library, len(spread), excess, spread)
        return excess, excess > FAR + 2 * spread[library]

    @cached_property
    def first_site(self) -> Array:
        return self.reads.site[self.reads.offsets[:-1]]

    @cached_property
    def last_site(self) -> Array:
        return self.reads.site[self.reads.offsets[1:] - 1]

    @cached_property
    def _index(self) -> tuple[Array, Array, Array]:
        order = np.argsort(self.first_site, kind="stable")
        return order, self.first_site[order].astype(np.int64), np.maximum.accumulate(self.last_site[order], dtype=int)

    def tally(self) -> Array:
        """See `tally_alleles`."""
        return tally_alleles(self.first_read, *self._matrix, self.excess, self.far, self.sites.first_allele)

    def over(self, span: range) -> Array:
        """The kept reads that reach into a run of sites."""
        order, first, reach = self._index
        reads = order[reach.searchsorted(span.start) : first.searchsorted(span.stop)]
        return reads[self.kept[reads] & (self.last_site[reads] >= span.start)]

    def at(self, site: int) -> tuple[Array, Array]:
        """The kept reads that show an allele at a site, and those alleles."""
        reads = self.over(range(site, site + 1))
        shown = alleles_at(reads, *self._matrix, site)
        return reads[shown >= 0], shown[shown >= 0]

    def bounds(self, span: range) -> Array:
        """Offsets of each site's alleles among those of a run of sites."""
        return self.sites.first_allele[span.start : span.stop + 1] - self.sites.first_allele[span.start]

    def profile(self, reads: Array, chosen: Array, span: range) -> Array:
        """(2, alleles of the span): allele counts on the other reads, and on the chosen ones."""
        bounds = self.bounds(span)
        counts = np.zeros((2, bounds[-1]))
        add_alleles(reads, chosen.astype(np.int64), *self._matrix, bounds[:-1], span.start, counts)
        return counts

    def depths(self, reads: Array, sites: Array) -> Array:
        """(samples, sites, alleles): allele counts on some reads at a few sorted sites."""
        width = int((self.sites.first_allele[sites + 1] - self.sites.first_allele[sites]).max())
        column = np.full(sites[-1] - sites[0] + 1, -1)
        column[sites - sites[0]] = width * np.arange(len(sites))
        counts = np.zeros((len(self.ploidy), len(sites) * width))
        add_alleles(reads, self.sample[reads], *self._matrix, column, int(sites[0]), counts)
        return counts.reshape(len(counts), len(sites), width)

    def weigh(self, reads: Array, span: range, weight: Array) -> Array:
        """See `weigh_alleles`; there is a weight for each allele of the span."""
        return weigh_alleles(reads, *self._matrix, self.bounds(span)[:-1], span.start, weight)


def frequencies(counts: Array, bounds: Array) -> Array:
    """Counts of alleles as shares of their site's, shrunk a little toward equal ones."""
    smoothed = counts + 0.2
    return smoothed / np.repeat(np.add.reduceat(smoothed, bounds[:-1], axis=-1), np.diff(bounds), axis=-1)
