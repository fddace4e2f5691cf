"""From what a method believes to what is reported: kept genotypes stay, and every unphased call has its reason."""

import numpy as np

from polyphase.model import MISSING, Array, PhasedBlock, Phasing, Status, heterozygous, name_sets
from polyphase.model.cohort import same_alleles, sort_alleles


def undecided(genotypes: Array) -> PhasedBlock:
    """The calls as they came, with nothing phased."""
    errors = (np.full(len(genotypes), np.nan, np.float32) for _ in range(3))
    return PhasedBlock(genotypes.copy(), np.full(len(genotypes), MISSING, np.int32), *errors)


def fill(whole: PhasedBlock, sites: Array, part: PhasedBlock) -> None:
    """Write the answer for some sites into the answer for a window, keeping its phase sets apart from the others."""
    whole.haplotypes[sites] = part.haplotypes
    named = name_sets(part.phase_set)
    whole.phase_set[sites] = np.where(named >= 0, sites[named], np.where(part.phase_set >= 0, sites, MISSING))
    whole.phase_error[sites] = part.phase_error
    whole.link_error[sites] = part.link_error
    whole.dosage_error[sites] = part.dosage_error


def settle(
    answer: PhasedBlock, genotypes: Array, covered: Array, keep_genotypes: bool, read_sets: Array | None = None
) -> Phasing:
    """A window's calls. `covered` marks the sites with evidence; `read_sets` labels what the reads alone support."""
    contradicted = keep_genotypes & (genotypes[:, 0] >= 0) & ~same_alleles(answer.haplotypes, genotypes)
    kept = keep_genotypes & (contradicted | ~heterozygous(genotypes))
    haplotypes = np.where(kept[:, None], genotypes, answer.haplotypes)
    mixed = heterozygous(haplotypes)
    phase_set = name_sets(np.where(mixed & ~kept, answer.phase_set, MISSING))
    phased = phase_set >= 0
    haplotypes[~phased] = np.sort(haplotypes[~phased], axis=1)
    reasons = {
        Status.PHASED: phased,
        Status.MISSING: (haplotypes < 0).any(axis=1),
        Status.CONTRADICTED: contradicted & covered,
        Status.HOMOZYGOUS: ~mixed,
        Status.NO_READS: ~covered,
        Status.UNCERTAIN: answer.phase_set < 0,
    }
    status = np.select(list(reasons.values()), list(reasons), Status.UNLINKED).astype(np.uint8)
    read_phase_set = phase_set
    if read_sets is not None:
        both = phase_set.astype(np.int64) * len(phase_set) + read_sets
        read_phase_set = name_sets(np.where(phased & (read_sets >= 0), both, MISSING))
    return Phasing(
        haplotypes, phase_set, read_phase_set, status, answer.phase_error, answer.link_error, answer.dosage_error
    )


def unphase(phasing: Phasing, chosen: Array, reason: Status) -> None:
    """Take calls out of their phase sets, in place. A call that this leaves alone in its set becomes unlinked."""
    if not chosen.any():
        return
    was_phased = phasing.phase_set >= 0
    for sets in phasing.phase_set, phasing.read_phase_set:
        sets[:] = name_sets(np.where(chosen, MISSING, sets))
    loose = was_phased & (phasing.phase_set < 0) | chosen
    phasing.status[loose], phasing.haplotypes[loose] = Status.UNLINKED, sort_alleles(phasing.haplotypes[loose])
    phasing.status[chosen] = np.where((phasing.haplotypes[chosen] == MISSING).any(axis=1), Status.MISSING, reason)


def leave_missing(phasing: Phasing, genotypes: Array) -> None:
    """Withdraw, in place, the calls that were made where `genotypes` has none."""
    made = (genotypes[:, 0] == MISSING) & (phasing.status != Status.MISSING)
    phasing.haplotypes[made], phasing.dosage_error[made] = MISSING, np.nan
    unphase(phasing, made, Status.MISSING)
