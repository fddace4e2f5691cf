"""Phase sets in HapCUT's block format, at any ploidy."""

from collections.abc import Iterator

import numpy as np

from polyphase.model import Array, Phasing, heterozygous


def format_blocks(lines: Array, phasing: Phasing, scores: bool = False) -> Iterator[str]:
    """The text of each phase set, given each site's data line in the VCF. No set may reach beyond `phasing`.

    Unphased heterozygous sites inside a block are rows of `-`, and a deleted haplotype is `-` too. `scores` adds
    ProbHap's transition, posterior and emission scores to each row.
    """
    phased = np.flatnonzero(phasing.phase_set >= 0)
    phased = phased[np.argsort(phasing.phase_set[phased], kind="stable")]
    unphased = np.flatnonzero(heterozygous(phasing.haplotypes) & (phasing.phase_set < 0))
    blocks = np.split(phased, np.flatnonzero(np.diff(phasing.phase_set[phased])) + 1) if len(phased) else []
    for members in sorted(blocks, key=lambda members: members[0]):
        inside = unphased[np.searchsorted(unphased, members[0]) : np.searchsorted(unphased, members[-1])]
        first, last = lines[members].min(), lines[members].max()
        rows = "".join(_row(lines[site], phasing, site, scores) for site in np.union1d(members, inside))
        yield f"BLOCK: offset: {first} len: {last - first + 1} phased: {len(members)}\n{rows}********\n"


def _row(line: int, phasing: Phasing, site: int, scores: bool) -> str:
    fields = [str(one) if one >= 0 and phasing.phase_set[site] >= 0 else "-" for one in phasing.haplotypes[site]]
    if scores:
        errors = phasing.link_error[site], phasing.phase_error[site], phasing.dosage_error[site]
        fields += ["-" if np.isnan(error) else f"{1 - error:.6f}" for error in errors]
    return "\t".join([str(line), *fields]) + "\n"
