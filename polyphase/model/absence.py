"""A deleted haplotype as one more allele of its site, which the methods then phase and copy like any other."""

from dataclasses import replace

import numpy as np

from polyphase.limits import MAX_ALLELES
from polyphase.model.phasing import Phasing
from polyphase.model.ragged import Array, offsets_of
from polyphase.model.reads import Evidence
from polyphase.model.sites import ABSENT, MISSING, Sites


class AbsentAllele:
    """Translates between `ABSENT` and the number after a site's last allele.

    Attributes:
        sites: The sites, with `*` as one more allele wherever a haplotype may be absent and there is room.
        number: int8 (sites): that allele's number, or MISSING.
    """

    def __init__(self, sites: Sites, where: Array) -> None:
        counts = sites.allele_counts
        where = where & (counts < MAX_ALLELES)
        self.number = np.where(where, counts, MISSING).astype(np.int8)
        after = sites.first_allele[1:][where]
        first_base = offsets_of(np.insert(np.diff(sites.first_base), after, 1))
        bases = np.insert(sites.bases, sites.first_base[after], ord("*"))
        self.sites = Sites(sites.contig, sites.position, offsets_of(counts + where), first_base, bases)

    def numbered(self, haplotypes: Array) -> Array:
        """int8 (sites, ploidy), as the methods take it."""
        return np.where(haplotypes == ABSENT, self.number[:, None], haplotypes)

    def encode(self, phasing: Phasing) -> Phasing:
        return replace(phasing, haplotypes=self.numbered(phasing.haplotypes))

    def decode(self, phasing: Phasing) -> Phasing:
        """A call with an unknown allele has an unknown number of copies too."""
        haplotypes = phasing.haplotypes
        if self.number.max(initial=MISSING) == MISSING:
            return replace(phasing, haplotypes=haplotypes.copy())
        absent = (haplotypes == self.number[:, None]) & (haplotypes >= 0)
        code = np.where((haplotypes == MISSING).any(axis=1), MISSING, ABSENT).astype(np.int8)
        haplotypes = np.where(absent, code[:, None], haplotypes)
        changed = absent.any(axis=1) & (phasing.phase_set < 0)
        haplotypes[changed] = np.sort(haplotypes[changed], axis=1)
        return replace(phasing, haplotypes=haplotypes)


def at_full_ploidy(sites: Sites, evidence: Evidence) -> tuple[Evidence, Array]:
    """Without the sites at which the sample seems to lack a copy, for tests that count on it having all.

    Also returns the old numbers of the reads that remain.
    """
    reads = evidence.reads
    if not evidence.losses.size:
        return evidence, np.arange(len(reads))
    absent = np.where(np.isnan(evidence.losses[:, 0]), MISSING, sites.allele_counts - 1)
    lost: Array = np.count_nonzero(evidence.losses > 0, axis=1) > 0
    lost[reads.site[reads.allele == absent[reads.site]]] = True
    kept = ~lost[reads.site]
    return replace(evidence, reads=reads.only(kept)), np.flatnonzero(np.bincount(reads.read[kept]))
