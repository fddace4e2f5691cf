"""The plants of a VCF, and of a panel, at the sites around a haplotype."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from polyphase.descent.kernels.sharing import Plants
from polyphase.io.text.regions import CONTIG_END
from polyphase.io.vcf.panel import Panel
from polyphase.io.vcf.phased import PhasedVcf
from polyphase.io.vcf.variants import SiteFilter
from polyphase.model import MISSING, Array, CohortCalls, Sites, Status
from polyphase.model.cohort import DOSAGE_ERROR, DOUBTED, LINK_ERROR, PHASE_ERROR
from polyphase.model.sites import take_sites

_SWITCHES = 1.0  # in a Morgan, that no score warns of


@dataclass(frozen=True)
class Population:
    vcf: PhasedVcf
    panel: Panel | None

    @property
    def ploidies(self) -> list[tuple[str, int]]:
        """A name that both files have is told apart in the panel."""
        own, others = self.vcf.ploidies, self.panel.file.ploidies if self.panel else {}
        return [*own.items(), *((f"{name} (panel)" if name in own else name, k) for name, k in others.items())]

    def calls(self, contig: str, chosen: Array | None = None) -> Iterator[tuple[Array, CohortCalls]]:
        """The positions and calls of a contig's sites, or of those at the `chosen` positions, in pieces."""
        selection = SiteFilter({contig: np.array([0, CONTIG_END])}, by_record=True)
        for part in replace(self.vcf, selection=selection).stretches():
            position = part.sites.position
            kept = np.arange(len(part)) if chosen is None else np.flatnonzero(np.isin(position, chosen))
            if len(kept):
                yield position[kept], self._with_panel(take_sites(part.sites, kept), part.calls[kept])

    def _with_panel(self, sites: Sites, own: CohortCalls) -> CohortCalls:
        if self.panel is None:
            return own
        theirs = self.panel.over(sites)
        both = CohortCalls.missing(len(sites), np.concatenate([own.ploidy, theirs.ploidy]))
        for columns, part in (slice(len(own.ploidy)), own), (slice(len(own.ploidy), None), theirs):
            both.haplotypes[:, columns, : part.haplotypes.shape[2]] = part.haplotypes
            for array, given in zip(both.arrays()[1:], part.arrays()[1:], strict=True):
                array[:, columns] = given
        return both


def nearest_sets(position: Array, sets: Array) -> Array:
    """One plant's `telling_sets`, with each other site given to the nearest. All are MISSING if it has none."""
    known = np.flatnonzero(sets >= 0)
    borders = (position[known[1:]] + position[known[:-1]]) / 2
    return sets[known[np.searchsorted(borders, position)]] if len(known) else sets


def plants_of(calls: CohortCalls, position: Array, morgans: Array) -> Plants:
    ordered = (calls.phase_set >= 0) | (calls.status == Status.HOMOZYGOUS)
    useless = np.isin(calls.status, DOUBTED) | (calls.status > max(Status))
    useless |= ~ordered & (calls.status == Status.MISSING)  # an unphased call is of use only whole
    alleles = np.where(useless[..., None], np.int8(MISSING), calls.haplotypes)
    errors = np.nan_to_num(calls.errors)
    sets = np.array([nearest_sets(position, own) for own in calls.telling_sets().T])
    switch = errors[..., LINK_ERROR].T + _SWITCHES * np.diff(morgans, prepend=morgans[0])
    switch[:, 1:][sets[:, 1:] != sets[:, :-1]] = 1
    # A wrong dosage spoils one allele and a wrong order two; an allele that says nothing is still right half the time.
    doubt = 2 * (errors[..., DOSAGE_ERROR] + 2 * errors[..., PHASE_ERROR] * ordered) / calls.ploidy
    return Plants(
        calls.ploidy,
        np.ascontiguousarray(alleles.transpose(1, 0, 2)),
        np.ascontiguousarray((ordered | useless).T),
        np.ascontiguousarray(switch.clip(max=1), np.float32),
        np.ascontiguousarray(doubt.T.clip(max=1), np.float32),
    )
