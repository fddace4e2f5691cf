"""Whether the variants, the reads and the reference all speak of one assembly."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from polyphase.errors import PolyphaseError
from polyphase.io.reads.alignment_files import AlignmentInfo
from polyphase.io.reference import Reference
from polyphase.io.strands import complement
from polyphase.io.vcf.reader import Vcf
from polyphase.io.vcf.survey import Spot, VcfSurvey
from polyphase.wording import listed

_MOST_UNLIKE = 0.25  # of REF alleles; on another assembly three in four differ by chance
_MOST_UNEXPLAINED = 0.12  # of those that differ: the FASTA does not have ALT either; by chance two in three
_log = logging.getLogger("polyphase")


def assembly_problems(
    vcf: Vcf | None, survey: VcfSurvey, wanted: list[str], files: Sequence[AlignmentInfo], reference: Reference | None
) -> list[str]:
    """What stands against working on the `wanted` contigs. A lesser mismatch is logged as a warning."""
    if not wanted:
        return []
    problems = list(_read_problems(vcf, survey, wanted, files)) if files else []
    problems += _reference_problems(reference, survey, wanted, files) if reference else []
    if reference and not problems:
        problems += _overrun(survey, wanted, reference.lengths, reference.path)
    if files and not problems:
        problems += _overrun(survey, wanted, files[0].contigs, files[0].path)
    return problems


def unread_contigs(files: Sequence[AlignmentInfo], contigs: Collection[str]) -> list[str]:
    return [contig for contig in contigs if not any(contig in file.contigs for file in files)]


def _read_problems(
    vcf: Vcf | None, survey: VcfSurvey, wanted: list[str], files: Sequence[AlignmentInfo]
) -> Iterator[str]:
    strangers = [file for file in files if file.contigs.keys().isdisjoint(survey.contigs or wanted)]
    if strangers:
        others = f" (like {len(strangers) - 1:,} more files)" if len(strangers) > 1 else ""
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
        found = _compared(survey.spots, reference)
    except PolyphaseError as error:
        yield from error.problems
        return
    compared, unlike = sum(map(len, found.values())), found["other strand"] + found["unlike"]
    differing = len(unlike) + len(found["exchanged"])
    if differing > max(1, _MOST_UNLIKE * compared) and len(unlike) > _MOST_UNEXPLAINED * differing:
        cause = "so it is the wrong assembly; give the FASTA that the variants were called against"
        if len(found["other strand"]) > max(2, 0.9 * len(unlike)):
            cause = "as their alleles are given for the other strand; flip them with `bcftools +fixref`"
        where = f"at {differing} of {compared} sites checked, such as {unlike[0]}"
        yield f"REF differs from {reference.path} {where}, {cause}"
        return
    if exchanged := found["exchanged"]:
        _log.info(
            f"REF and ALT are exchanged at {len(exchanged)} of {compared} sites checked, such as {exchanged[0]}. "
            "That does no harm, and they are written as they came."
        )
    if turned := found["other strand"]:
        _log.info(
            f"The alleles are those of the bottom strand at {len(turned)} of {compared} sites checked, such as "
            f"{turned[0]}. They are turned round to be compared with reads or set between flanks."
        )
    for file in files:
        for contig in wanted[:100]:
            if contig in file.contigs and file.contigs[contig] > reference.lengths[contig]:
                yield (
                    f"{contig} has {file.contigs[contig]:,} bases in {file.path} but {reference.lengths[contig]:,} in "
                    f"{reference.path}, so one is the wrong assembly; give the FASTA that the reads were aligned to"
                )
                return


def _compared(spots: list[Spot], reference: Reference) -> dict[str, list[str]]:
    """The places of some records, by how the FASTA relates to their alleles. N and IUPAC codes match anything."""
    found = defaultdict(list)
    for contig, position, (ref, *alts) in spots:
        if contig in reference.lengths:
            bases = reference.fetch(contig, position, position + len(ref)).tobytes().decode("ascii", "replace")
            pairs = [pair for pair in zip(ref, bases, strict=True) if set(pair) <= set("ACGT")]
            kinds = {
                "unlike": position >= reference.lengths[contig],
                "alike": all(ours == theirs for ours, theirs in pairs),
                "exchanged": bases in alts,
                "other strand": complement(bases) in (ref, *alts),
            }
            if pairs or kinds["unlike"]:
                found[next(filter(kinds.get, kinds), "unlike")].append(f"{contig}:{position + 1}")
    return found


def checkable_spots(spots: list[Spot], reference: Reference) -> list[Spot]:
    """For markers that may lie on either strand: without those that name no bases, and with REF on the top strand."""

    def oriented(contig: str, position: int, alleles: list[str]) -> Spot:
        base = chr(reference.bases_at(contig, np.array([position]))[0])
        return contig, position, list(map(complement, alleles)) if complement(alleles[0]) == base else alleles

    return [oriented(*spot) for spot in spots if spot[2] != ["A", "B"]]


def _overrun(survey: VcfSurvey, wanted: list[str], lengths: Mapping[str, int], source: object) -> Iterator[str]:
    """The first record that lies past its contig's end. One base past it is how VCF writes a telomere."""
    for contig in wanted:
        if contig in lengths and (position := survey.last_positions.get(contig, 0)) > lengths[contig]:
            yield (
                f"The VCF has a record at {contig}:{position + 1}, past the end of that contig, which has "
                f"{lengths[contig]:,} bases in {source}, so one is the wrong assembly; use files of one assembly"
            )
            return


def contig_mismatch(subject: str, theirs: Collection[str], ours: Collection[str]) -> str:
    return (
        f"{subject} has the contigs {listed(list(theirs))}, but the variants are on {listed(list(ours))}; "
        "use files of one assembly, or rename the VCF's contigs with `bcftools annotate --rename-chrs`"
    )
