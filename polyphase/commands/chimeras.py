"""Find the chimeras in a fragment file, against known haplotypes."""

import logging
from math import isnan
from pathlib import Path

import numpy as np

from polyphase.errors import PolyphaseError, Problems, too_low
from polyphase.io.output import PathLike, output_problems
from polyphase.io.text.fragments import FragmentFile, fragment_lines, fragments_of, require_one, write_lines
from polyphase.io.vcf.phased import PhasedVcf, read_phased
from polyphase.io.vcf.variants import Stretch
from polyphase.model import Array

_log = logging.getLogger("polyphase")


def chimerity(
    phased: PathLike,
    fragments: PathLike,
    output: PathLike | None = None,
    *,
    threshold: float = 10,
    sample: str | None = None,
) -> list[tuple[str, float]]:
    """Each fragment's name and chimerity: the log likelihood that it gains by changing haplotype once.

    Args:
        phased: A diploid's known haplotypes, such as a trio's, in a VCF with the records that the fragments number.
        fragments: A fragment file of any dialect. One that shows no two sites of a phase set scores NaN.
        output: Also copy the fragments to this file, without those whose chimerity is above `threshold`.
        sample: The sample, if the VCF has several.
    """
    problems = Problems(output_problems(output, [phased, fragments]) if output else [])
    problems += too_low(("--threshold", threshold, 0))
    with problems.noted():
        vcf = read_phased(phased, None if sample is None else [sample], by_record=True)
        require_one(vcf.samples)
        if (ploidy := vcf.columns.ploidy[0]) != 2:
            raise PolyphaseError(f"{vcf.samples[0]} has ploidy {ploidy}, but chimerity is defined for diploids only")
    with problems.noted():
        lines = list(fragment_lines(Path(fragments)))  # kept, since a pipe can be read only once
        listing = fragments_of(Path(fragments), lines)
    problems.report()
    listing.check_records(vcf.survey.records)
    by_line = _chimerity_by_line(vcf, listing)
    scored = [(line, by_line.get(line.number, np.nan)) for line in lines]
    if all(isnan(score) for _, score in scored):
        raise PolyphaseError(f"No fragment shows two sites of one phase set of {vcf.vcf.name}; give a phased VCF")
    kept = [line.text for line, score in scored if isnan(score) or score <= threshold]
    if output:
        write_lines(Path(output), kept)
    _log.info(f"{len(scored) - len(kept):,} of {len(scored):,} fragments have a chimerity above {threshold:g}.")
    return [(line.name.decode(errors="replace"), score) for line, score in scored]


def _chimerity_by_line(vcf: PhasedVcf, listing: FragmentFile) -> dict[int, float]:
    """A fragment that reaches into several phase sets takes its highest score."""
    highest = np.full(listing.line.max() + 1, np.nan)
    for contig in vcf.whole_contigs():
        np.fmax.at(highest, *_score_parts(contig, listing))
    return dict(enumerate(highest.tolist()))


def _score_parts(contig: Stretch, listing: FragmentFile) -> tuple[Array, Array]:
    """The line and the chimerity of each part of a fragment that has two or more sites in one phase set."""
    from polyphase.published.mixsih import chimerities

    (phasing,) = contig.calls.phasings()
    reads, lines = listing.locate(contig.line, contig.sites.allele_counts, phasing.haplotypes)
    matches, phase_set = phasing.haplotypes[reads.site] == reads.allele[:, None], phasing.phase_set[reads.site]
    usable = np.flatnonzero((phase_set >= 0) & matches.any(axis=1))
    part = lines[reads.read[usable]] * len(contig) + phase_set[usable]
    parts, sizes = np.unique(part, return_counts=True)
    scores = chimerities(sizes, matches[usable[np.argsort(part, kind="stable")], 0])
    return parts[sizes > 1] // len(contig), scores[sizes > 1]
