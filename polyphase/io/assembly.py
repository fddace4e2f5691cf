"""Whether the variants, the reads and the reference all speak of one assembly."""

import logging
from collections.abc import Collection, Iterator, Sequence

from polyphase.errors import PolyphaseError, listed
from polyphase.io.reads.alignment_files import AlignmentInfo
from polyphase.io.reference import Reference
from polyphase.io.vcf.reader import Vcf
from polyphase.io.vcf.survey import VcfSurvey

_MOST_UNLIKE = 0.25  # of REF alleles; on another assembly three in four differ by chance
_log = logging.getLogger("polyphase")


def assembly_problems(
    vcf: Vcf | None, survey: VcfSurvey, wanted: list[str], files: Sequence[AlignmentInfo], reference: Reference | None
) -> list[str]:
    """What stands against working on the `wanted` contigs. A lesser mismatch is logged as a warning."""
    if not wanted:
        return []
    problems = list(_read_problems(vcf, survey, wanted, files)) if files else []
    return problems + (list(_reference_problems(reference, survey, wanted, files)) if reference else [])


def unread_contigs(files: Sequence[AlignmentInfo], contigs: Collection[str]) -> list[str]:
    return [contig for contig in contigs if not any(contig in file.contigs for file in files)]


def _read_problems(
    vcf: Vcf | None, survey: VcfSurvey, wanted: list[str], files: Sequence[AlignmentInfo]
) -> Iterator[str]:
    strangers = [file for file in files if file.contigs.keys().isdisjoint(survey.contigs or wanted)]
    if strangers:
        others = f" (like {len(strangers) - 1:,} more files)" * (len(strangers) > 1)
        yield contig_mismatch(f"{strangers[0].path}{others}", strangers[0].contigs, wanted)
    elif unread := unread_contigs(files, wanted):
        _log.warning("No file of reads has these contigs of the VCF: %s.", listed(unread))
    elif vcf:
        declared, lengths = vcf.header.contigs, files[0].contigs
        if unlike := [contig for contig in wanted if declared.get(contig) not in (None, lengths.get(contig))]:
            _log.warning(
                "Warning: the VCF and the reads give other lengths for %s. Is the assembly the same?", listed(unlike)
            )


def _reference_problems(
    reference: Reference, survey: VcfSurvey, wanted: list[str], files: Sequence[AlignmentInfo]
) -> Iterator[str]:
    """The first that is found, since the others would follow from it."""
    unneeded = set(unread_contigs(files, wanted) if files else ())
    absent = [contig for contig in wanted if contig not in reference.lengths]
    if absent == wanted or not unneeded.issuperset(absent):
        yield (
            f"The reference {reference.path} lacks {listed(absent)}, and has {listed(list(reference.lengths))}; "
            "give the FASTA that the reads were aligned to"
        )
        return
    try:
        unlike, compared = _unlike_reference(survey.spots, reference)
    except PolyphaseError as error:
        yield from error.problems
        return
    if len(unlike) > max(1, _MOST_UNLIKE * compared):
        yield (
            f"REF differs from {reference.path} at {len(unlike)} of {compared} sites checked, such as {unlike[0]}, "
            "so it is the wrong assembly; give the FASTA that the variants were called against"
        )
        return
    for file in files:
        for contig in wanted[:100]:
            if contig in file.contigs and file.contigs[contig] > reference.lengths[contig]:
                yield (
                    f"{contig} has {file.contigs[contig]:,} bases in {file.path} but {reference.lengths[contig]:,} in "
                    f"{reference.path}, so one is the wrong assembly; give the FASTA that the reads were aligned to"
                )
                return


def _unlike_reference(spots: list[tuple[str, int, str]], reference: Reference) -> tuple[list[str], int]:
    """The places where REF is not what the FASTA has, and how many could be compared. N and IUPAC codes are skipped."""
    unlike, compared = [], 0
    for contig, position, allele in spots:
        if contig in reference.lengths:
            bases = reference.fetch(contig, position, position + len(allele)).tobytes().decode("ascii", "replace")
            pairs = [
                (ours, theirs) for ours, theirs in zip(allele, bases, strict=True) if {ours, theirs} <= set("ACGT")
            ]
            beyond = position >= reference.lengths[contig]
            compared += bool(pairs) or beyond
            if beyond or any(ours != theirs for ours, theirs in pairs):
                unlike.append(f"{contig}:{position + 1}")
    return unlike, compared


def contig_mismatch(subject: str, theirs: Collection[str], ours: Collection[str]) -> str:
    return (
        f"{subject} has the contigs {listed(list(theirs))}, but the variants are on {listed(list(ours))}; "
        "use files of one assembly, or rename the VCF's contigs with `bcftools annotate --rename-chrs`"
    )
