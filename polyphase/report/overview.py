"""How far each sample is phased, gathered contig by contig."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from polyphase.metrics.tally import extents
from polyphase.model import Array, Phasing, Sites, Status

UNPHASED = (Status.UNLINKED, Status.NO_READS, Status.UNCERTAIN, Status.CONTRADICTED, Status.COPY_NUMBER)
# What links a site to the next. Neighbouring blocks alternate between READS and OTHER_READS, so that a break shows.
APART, READS, OTHER_READS, COHORT = range(4)
TRACKS = 24  # this many contigs are drawn: those with most heterozygous sites
ROWS = 120  # more samples than this are drawn as their mean
_BINS, _POOLED_BINS = 900, 200


@dataclass(frozen=True)
class Track:
    """One contig's links, in bins of equally many sites."""

    contig: str
    sites: int
    edges: Array  # int64 (bins + 1): 1-based positions
    shares: Array  # float16 (samples, or 1 for their mean; bins; 4): of each kind of link


class Overview:
    def __init__(self, samples: Sequence[str]) -> None:
        self.samples, self.sites, self.contigs, self.stitched = list(samples), 0, 0, False
        self.statuses = np.zeros((len(samples), len(Status)), np.int64)
        self.tracks: list[Track] = []
        self.dosage_errors = np.zeros(2)  # the errors that the calls' GQ expects, and the calls that have a GQ
        self._by_reads = np.zeros(len(samples), np.int64)
        self._lengths: list[tuple[list[Array], list[Array]]] = [([], []) for _ in samples]

    def add(self, sites: Sites, cohort: Sequence[Phasing]) -> None:
        self.sites, self.contigs, end = self.sites + len(sites), self.contigs + 1, sites.end
        for sample, phasing in enumerate(cohort):
            self.statuses[sample] += np.bincount(phasing.status, minlength=len(Status))
            self.dosage_errors += np.nansum(phasing.dosage_error), np.isfinite(phasing.dosage_error).sum()
            self._by_reads[sample] += np.count_nonzero(phasing.read_phase_set >= 0)
            self.stitched = self.stitched or not np.array_equal(phasing.phase_set, phasing.read_phase_set)
            for lengths, labels in zip(self._lengths[sample], (phasing.read_phase_set, phasing.phase_set), strict=True):
                first, last, _ = extents(labels)
                lengths.append(end[last] - sites.position[first])
        uncalled = np.all([phasing.status == Status.MISSING for phasing in cohort], axis=0)  # such as off target
        self.statuses[:, Status.MISSING] -= np.count_nonzero(uncalled)
        shown = heterozygous_sites(cohort)
        smallest = min(reversed(self.tracks), key=lambda track: track.sites) if len(self.tracks) == TRACKS else None
        if len(shown) > (smallest.sites if smallest else 1):
            self.tracks = [track for track in self.tracks if track is not smallest] + [track_of(sites, cohort, shown)]

    def table(self) -> pd.DataFrame:
        """A row per sample. Shares are of its heterozygous calls, and N50s are in bases."""
        heterozygous = self.statuses[:, [Status.PHASED, *UNPHASED]].sum(axis=1)
        counted = np.where(heterozygous > 0, heterozygous, np.nan)
        columns = {
            "heterozygous": heterozygous,
            "phased_by_reads": self._by_reads / counted,
            "phased": self.statuses[:, Status.PHASED] / counted,
            "n50_by_reads": [_n50(before) for before, _ in self._lengths],
            "n50": [_n50(after) for _, after in self._lengths],
            "blocks": [sum(map(len, after)) for _, after in self._lengths],
        }
        return pd.DataFrame(columns, self.samples)


def _n50(pieces: list[Array]) -> float:
    lengths = np.sort(np.concatenate([np.empty(0, np.int64), *pieces]))[::-1]
    return float(lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)]) if len(lengths) else np.nan


def heterozygous_sites(cohort: Sequence[Phasing]) -> Array:
    """The sites at which any sample is heterozygous. Other sites need no phase, so a track leaves them out."""
    heterozygous = [np.isin(one.status, [Status.PHASED, *UNPHASED]) for one in cohort]
    return np.flatnonzero(np.any(heterozygous, axis=0))


def track_of(sites: Sites, cohort: Sequence[Phasing], shown: Array) -> Track:
    gaps = len(shown) - 1
    edges = np.linspace(0, gaps, min(gaps, _POOLED_BINS if len(cohort) > ROWS else _BINS) + 1).round().astype(np.int64)
    cell = np.repeat(np.arange(len(edges) - 1), np.diff(edges)) * 4
    shares = np.empty((len(cohort), len(edges) - 1, 4), np.float16)
    for sample, phasing in enumerate(cohort):
        counts = np.bincount(cell + links(phasing)[shown[:-1]], minlength=shares[0].size).reshape(-1, 4)
        shares[sample] = counts / np.diff(edges)[:, None]
    if len(cohort) > ROWS:
        shares = shares.mean(axis=0, keepdims=True)
    return Track(sites.contig, len(shown), sites.position[shown[edges]] + 1, shares)


def links(phasing: Phasing) -> Array:
    """(sites - 1): the kind of link between each site and the next.

    It is that between the phased sites on each side, so a block that lies within another is joined to neither side.
    """
    phased, kinds = np.flatnonzero(phasing.phase_set >= 0), np.full(len(phasing) - 1, APART)
    sets, read_sets = phasing.phase_set[phased], phasing.read_phase_set[phased]
    shade = np.where(np.unique(sets, return_inverse=True)[1][1:] % 2, OTHER_READS, READS)
    by_reads = (np.diff(read_sets) == 0) & (read_sets[1:] >= 0)
    between = np.select([np.diff(sets) != 0, by_reads], [APART, shade], COHORT)
    if len(phased):
        kinds[phased[0] : phased[-1]] = between.repeat(np.diff(phased))
    return kinds
