"""Reads that are no fair sample of the haplotypes must not call an allele away, and the user must hear of them."""

from __future__ import annotations

from collections import Counter

import numpy as np

from polyphase.model import Array, Evidence, Footprints, Phasing, Status
from polyphase.model.footprints import Artefact
from polyphase.model.settling import unphase


def keep_unfairly_lost(
    evidence: Evidence, footprints: Footprints, phasing: Phasing, core: slice, counts: Counter[str]
) -> None:
    """In place, restore each given call whose ALT copies may be missing only from the reads, and count the causes."""
    if not (footprints.skipped.any() or footprints.artefacts.any()):
        return
    given, seen = evidence.genotypes, np.bincount(evidence.reads.site, minlength=len(phasing))
    alt_reads = np.bincount(evidence.reads.site, evidence.reads.allele > 0, len(phasing))
    copies = (given > 0).sum(axis=1)
    changed = ((phasing.haplotypes > 0).sum(axis=1) < copies) & (phasing.haplotypes >= 0).all(axis=1)
    too_few = alt_reads < seen * (copies - 0.5) / evidence.ploidy  # or else the call has another reason
    short = (changed | (phasing.status == Status.CONTRADICTED)) & too_few
    causes = {
        "low_mapq": short & (footprints.skipped >= np.maximum(2, seen / (2 * evidence.ploidy))),  # half a haplotype's
        "read_ends": short & _has(footprints, Artefact.ONLY_READ_ENDS),
        "primer": _has(footprints, Artefact.PRIMER),
        "conversion": _has(footprints, Artefact.CONVERSION),
    }
    counts.update({cause: int(np.count_nonzero(sites[core])) for cause, sites in causes.items()})
    restored = changed & (causes["low_mapq"] | causes["read_ends"])
    phasing.haplotypes[restored], phasing.dosage_error[restored] = given[restored], 0.5
    unphase(phasing, restored, Status.CONTRADICTED)


def _has(footprints: Footprints, artefact: Artefact) -> Array:
    return footprints.artefacts & np.uint8(artefact) > 0
