"""The haplotypes of one locus, and which of them each sample carries."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from polyphase.family.gametes import dosages_of
from polyphase.family.resolution import distinct_haplotypes, usable
from polyphase.io.text.regions import Region
from polyphase.model import ABSENT, MISSING, Array, CohortCalls, Sites
from polyphase.tables.deletions import Breakpoints, long_deletions
from polyphase.tables.edits import Edit, Edits, applied, clipped, code_of, differences, realigned


@dataclass(frozen=True)
class Locus:
    """A locus's haplotypes, commonest first, and the cohort's calls."""

    region: Region
    sites: int
    edits: list[Edits]  # of each haplotype
    calls: Array  # int32 (samples, highest ploidy): haplotypes in GT order; MISSING if unresolved or past the ploidy
    uncalled: int  # samples that lack a usable genotype here; the other unresolved ones lack phase
    cluster: Array  # int32 (haplotypes): the haplotype that each is counted as
    reference: str | None = None
    flags: tuple[str, ...] = ()
    depth: float = np.nan  # of a flagged locus: a sample's reads at a site, the paralogue's included
    set_aside: float = np.nan  # the share of them that were taken for a paralogue's
    blocker: str = ""  # if no sample is resolved, what stands in the way in the first

    @cached_property
    def codes(self) -> list[str]:
        return ["null" if haplotype == self.null else code_of(edits) for haplotype, edits in enumerate(self.edits)]

    @cached_property
    def null(self) -> int | None:
        """The haplotype that stands for a copy in which the whole locus is deleted, if any sample has one."""
        size = self.region.end - self.region.start
        lost = [sum(len(edit.removed) for edit in edits if edit.is_long_deletion) for edits in self.edits]
        return lost.index(size) if size in lost else None

    @property
    def names(self) -> list[str]:
        return [f"{self.region.name}_{code}" for code in self.codes]

    @property
    def sequences(self) -> list[str]:
        """Empty without a reference."""
        if self.reference is None:
            return []
        return [applied(edits, self.region.start, self.reference) for edits in self.edits]

    @property
    def resolved(self) -> Array:
        """bool (samples)."""
        return self.calls[:, 0] >= 0

    @property
    def copies(self) -> Array:
        """int64 (haplotypes): over the cohort, before clustering."""
        return np.bincount(self.calls[self.calls >= 0], minlength=len(self.edits))

    @property
    def markers(self) -> Array:
        """The haplotypes that have a row of dosages: all of them, or the commonest of each cluster."""
        return np.unique(self.cluster)

    @property
    def clustered_calls(self) -> Array:
        return np.append(self.cluster, MISSING)[self.calls]

    def dosages(self) -> Array:
        """int8 (markers, samples): MISSING where unresolved."""
        return np.where(self.resolved, dosages_of(self.clustered_calls).T[self.markers], np.int8(MISSING))


def empty_locus(region: Region, ploidy: Array) -> Locus:
    """A locus with no site in the VCF. It may never have been sequenced, so no sample is given the reference."""
    calls = np.full((len(ploidy), ploidy.max()), MISSING, np.int32)
    return Locus(region, 0, [], calls, len(ploidy), np.empty(0, np.int32))


def call_locus(
    region: Region,
    sites: Sites,
    span: range,
    cohort: CohortCalls,
    reference: str | None,
    known: Breakpoints,
    unsited: Edits = (),
) -> Locus:
    """Catalogue the haplotypes of a region, from the `span` of sites that overlap it and the calls there.

    The calls of the `unsited` deletions follow those of the sites.
    """
    allele_edits = [_edits_within(region, int(sites.position[site]), sites.alleles(site)) for site in span]
    cohort = merge_alike(cohort, allele_edits)
    allele_edits += [[(), (edit,)] for edit in unsited]
    haplotypes, carried = distinct_haplotypes(cohort)
    found = [
        tuple(
            chain.from_iterable(edits[allele] for edits, allele in zip(allele_edits, one, strict=True) if allele >= 0)
        )
        for one in haplotypes.tolist()
    ]
    for number in np.flatnonzero((haplotypes == ABSENT).any(axis=1) | haplotypes[:, len(span) :].any(axis=1)).tolist():
        deletions = long_deletions(haplotypes[number, : len(span)] == ABSENT, region, sites, span, known)
        found[number] = disjoint(sorted([*found[number], *deletions], key=lambda edit: edit.position))
    if reference is not None:
        found = _normalised(found, region.start, reference)
    edits, rank = commonest_first(found, np.bincount(carried[carried >= 0], minlength=len(found)))
    calls = np.array([*rank, MISSING], np.int32)[carried]
    uncalled = int(np.count_nonzero(~usable(cohort).all(axis=0)))
    return Locus(region, len(span), edits, calls, uncalled, np.arange(len(edits), dtype=np.int32), reference)


def disjoint(edits: Sequence[Edit]) -> Edits:
    """Sorted edits, each cut back to where those before it end. The bounds of a long deletion are only estimates."""
    kept, done = list[Edit](), 0
    for edit in edits:
        kept += [edit] if edit.position >= done else clipped((edit,), done, edit.end)
        done = max(done, edit.end)
    return tuple(kept)


def _edits_within(region: Region, position: int, alleles: Sequence[str]) -> list[Edits]:
    edits = [differences(position, alleles[0], allele) for allele in alleles]
    if region.start <= position and position + len(alleles[0]) <= region.end:
        return edits
    return [clipped(one, region.start, region.end) for one in edits]


def merge_alike(cohort: CohortCalls, allele_edits: list[list[Edits]]) -> CohortCalls:
    """Alleles that differ only past the edge of the locus are one allele here, and need no phase."""
    alleles = cohort.haplotypes.copy()
    for site, edits in enumerate(allele_edits):
        if len(set(edits)) < len(edits):
            alleles[site] = np.array([*map(edits.index, edits), ABSENT, MISSING])[alleles[site]]
    return replace(cohort, haplotypes=alleles)


def _normalised(haplotypes: list[Edits], start: int, reference: str) -> list[Edits]:
    """One list of edits for each sequence. In a repeat, a gap at any of several places gives the same sequence."""
    sequences = [applied(edits, start, reference) for edits in haplotypes]
    best: dict[str, Edits] = {reference: ()}
    for sequence, edits in zip(sequences, haplotypes, strict=True):
        placed = edits if any(edit.is_long_deletion for edit in edits) else realigned(edits, start, reference)
        best[sequence] = min(best.get(sequence, placed), placed, key=lambda one: (len(one), one))
    return [best[sequence] for sequence in sequences]


def commonest_first(haplotypes: list[Edits], copies: Array) -> tuple[list[Edits], list[int]]:
    total = dict.fromkeys(haplotypes, 0)
    for edits, count in zip(haplotypes, copies.tolist(), strict=True):
        total[edits] += count
    rank = {edits: index for index, edits in enumerate(sorted(total, key=lambda one: (-total[one], len(one), one)))}
    return list(rank), [rank[edits] for edits in haplotypes]


def clustered(locus: Locus, distance: int) -> Locus:
    """Count each haplotype as the commonest one, itself unmerged, that is at most `distance` differences away.

    A long deletion is no miscalled base, so only haplotypes with the same ones are merged.
    """
    if distance == 0 or len(locus.edits) < 2:
        return locus
    from sklearn.neighbors import BallTree

    variants = _variant_matrix(locus.edits)
    near = BallTree(variants, metric="hamming").query_radius(variants, (distance + 0.5) / variants.shape[1])
    cluster = np.full(len(locus.edits), MISSING, np.int32)
    lost = [[edit for edit in edits if edit.is_long_deletion] for edits in locus.edits]
    for haplotype, neighbours in enumerate(near):
        if cluster[haplotype] == MISSING:
            cluster[[one for one in neighbours if cluster[one] == MISSING and lost[one] == lost[haplotype]]] = haplotype
    return replace(locus, cluster=cluster)


def _variant_matrix(haplotypes: list[Edits]) -> Array:
    """(haplotypes, places where any differs from the reference): a number for each edit, and 0 for none."""
    number = {edit: index for index, edit in enumerate(set(chain.from_iterable(haplotypes)), 1)}
    place = {key: index for index, key in enumerate({(edit.position, edit.is_gap) for edit in number})}
    matrix = np.zeros((len(haplotypes), len(place)))
    for row, edits in zip(matrix, haplotypes, strict=True):
        row[[place[edit.position, edit.is_gap] for edit in edits]] = [number[edit] for edit in edits]
    return matrix
