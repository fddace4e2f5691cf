"""Another file's calls moved onto the truth's sites and allele numbers."""

from dataclasses import dataclass, fields, replace

import numpy as np

from polyphase.model import MISSING, Array, Phasing, Sites, Status, name_sets
from polyphase.model.cohort import renamed


@dataclass(frozen=True)
class Projection:
    """Sites match by position and REF, and alleles by sequence. One that the truth lacks gets a number of its own."""

    source: Array  # int64 (true sites): the matching site; MISSING if there is none
    renumbered: Array  # int8 (true sites, alleles): the truth's number for each allele

    @classmethod
    def between(cls, truth: Sites, other: Sites) -> "Projection":
        width = int(other.allele_counts.max(initial=1))
        renumbered = np.tile(np.arange(width, dtype=np.int8), (len(truth), 1))
        if all(np.array_equal(getattr(truth, field.name), getattr(other, field.name)) for field in fields(Sites)):
            return cls(np.arange(len(truth)), renumbered)
        source = np.full(len(truth), MISSING)
        _, sites, others = np.intersect1d(truth.position, other.position, return_indices=True)
        for site, match in zip(sites.tolist(), others.tolist(), strict=True):
            true, found = truth.alleles(site), other.alleles(match)
            if found != true:
                true, found = _padded(true, found[0]), _padded(found, true[0])
                known = list(dict.fromkeys(true + found))
                renumbered[site, : len(found)] = [known.index(allele) for allele in found]
            source[site] = match if true[0] == found[0] else MISSING
        return cls(source, renumbered)

    def values(self, values: Array, absent: float = MISSING) -> Array:
        """Each true site's value."""
        return np.concatenate([values, np.full((1, *values.shape[1:]), absent, values.dtype)])[self.source]

    def phasing(self, phasing: Phasing) -> Phasing:
        if len(phasing) == len(self.source) and self.source.min(initial=0) >= 0:
            return replace(phasing, haplotypes=renamed(phasing.haplotypes, self.renumbered))
        phase_set = name_sets(self.values(phasing.phase_set))
        return Phasing(
            renamed(self.values(phasing.haplotypes), self.renumbered),
            phase_set,
            phase_set,
            self.values(phasing.status, Status.MISSING),
            *(self.values(error, np.nan) for error in (phasing.phase_error, phasing.link_error, phasing.dosage_error)),
        )


def _padded(alleles: list[str], other_ref: str) -> list[str]:
    """The alleles over the other file's REF, where that is the longer, as when it lists a deletion too."""
    tail = other_ref[len(alleles[0]) :] if other_ref.startswith(alleles[0]) else ""
    return [allele + tail for allele in alleles]
