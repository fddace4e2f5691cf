"""Tag reads with the haplotypes that they come from."""

import logging
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from polyphase.errors import PolyphaseError, Problems, too_low
from polyphase.io.assembly import assembly_problems
from polyphase.io.output import PathLike, output_problems
from polyphase.io.reads.alignment_files import (
    AlignmentInfo,
    ReadFilter,
    all_reads,
    open_alignments,
    open_with_pysam,
    reads_in_regions,
    survey_reads,
)
from polyphase.io.reads.indexes import INDEXES
from polyphase.io.reads.tagged import is_cram_name, split_paths, tagged_writer
from polyphase.io.reference import Reference
from polyphase.io.sniff import is_pipe
from polyphase.io.text.regions import Regions, read_regions, region_edges
from polyphase.io.vcf.phased import PhasedVcf, read_phased
from polyphase.model import Array
from polyphase.tagging.tagger import Tagger
from polyphase.wording import listed

_log = logging.getLogger("polyphase")


@dataclass(frozen=True)
class TagCounts:
    """What became of the records. All were written, or all of those in the regions.

    Attributes:
        unique: Tagged with the one haplotype that fits best.
        shared: Several haplotypes fit alike.
        untagged: They show no phased site, come from a flagged paralogue, or were skipped for their flags, MAPQ or
            read group.
    """

    unique: int
    shared: int
    untagged: int


def haplotag(
    phased: PathLike,
    reads: PathLike,
    output: PathLike,
    *,
    reference: PathLike | None = None,
    samples: Sequence[str] = (),
    regions: Regions | None = None,
    ignore_read_groups: bool = False,
    mapping_quality: int = 20,
    only_unique: bool = False,
    read_list: PathLike | None = None,
    split: bool = False,
    threads: int = 1,
) -> TagCounts:
    """Copy a BAM or CRAM file with HP, PS and PC tags, and index the copy.

    Args:
        phased: A phased VCF or BCF, from any tool.
        reads: An indexed BAM or CRAM file.
        output: CRAM if the name ends in .cram, otherwise BAM.
        reference: The FASTA; needed for CRAM.
        samples: Tag only these; by default all that both files have.
        regions: Copy only the records that overlap a BED file, `chr:start-end`, a list or a data frame.
        ignore_read_groups: Give every read to the one sample.
        mapping_quality: Records below this MAPQ give no evidence.
        only_unique: Leave a read untagged if several haplotypes fit it alike, instead of giving it one and PC 0.
        read_list: Also write a table with a row for each primary record.
        split: Also write OUTPUT.hap1.bam and so on, and OUTPUT.untagged.bam.
        threads: For compression.
    """
    reads, output = Path(reads), Path(output)
    fasta, listing = Path(reference) if reference else None, Path(read_list) if read_list else None
    problems = Problems(too_low(("--threads", threads, 1), ("--mapping-quality", mapping_quality, 0)))
    files, opened = survey_reads([reads], fasta, problems)
    vcf, owners = _check_inputs(Path(phased), files, opened, samples, ignore_read_groups, problems)
    edges = problems.attempt(partial(_chosen_regions, files=files), regions)
    paths = [output, *(split_paths(output, max(vcf.ploidies.values())) if split and vcf else [])]
    problems += _output_problems(
        paths, listing, [phased, reads, fasta, regions if isinstance(regions, str | Path) else None], fasta
    )
    problems.report()
    assert vcf

    counts: Counter[str] = Counter()
    with open_alignments(reads, fasta) as file, open_with_pysam(reads, fasta, indexed=bool(edges)) as source:
        tagger = Tagger(vcf, ReadFilter(file, owners, mapping_quality, duplicates=True), fasta)
        with tagged_writer(paths, listing, source, fasta, tagger.samples, threads) as writer:
            records = reads_in_regions(source, edges, reads, fasta) if edges else all_reads(source, reads, fasta)
            for read, tag in tagger.tag(records):
                kind = "unique" if tag.margin else "shared" if tag.candidates else "untagged"
                writer.write(read, tag._replace(haplotype=0) if only_unique and kind == "shared" else tag)
                counts[kind] += 1
            if edges and not counts:
                raise PolyphaseError(f"No read of {reads} lies in the regions; check their coordinates")
            if not counts["unique"] + counts["shared"] and not edges:
                raise PolyphaseError(f"No read of {reads} shows a phased site of {phased}; {tagger.diagnosis()}")
    result = TagCounts(counts["unique"], counts["shared"], counts["untagged"])
    _log.info(
        f"Of {counts.total():,} records, {result.unique:,} fit one haplotype best, {result.shared:,} fit several alike "
        f"and were {'left untagged' if only_unique else 'shared among them'}, and {result.untagged:,} have no evidence."
    )
    if not result.unique + result.shared:  # a gene may well be homozygous, and its reads are still wanted
        _log.warning("No read in the regions shows a phased site, so none is tagged.")
    return result


def _chosen_regions(regions: Regions, files: list[AlignmentInfo]) -> dict[str, Array]:
    """The starts and ends of the regions, for each contig in the file's order."""
    contigs = files[0].contigs if files else {}
    edges = region_edges(read_regions(regions, contigs))
    if files and (unknown := [contig for contig in edges if contig not in contigs]):
        message = f"{files[0].path} has no contig {listed(unknown)}"
        if len(unknown) == len(edges):
            raise PolyphaseError(f"{message}; give --regions on {listed(list(contigs))}")
        _log.warning("%s, so those regions are left out.", message)
    return {contig: np.minimum(edges[contig], length) for contig, length in contigs.items() if contig in edges}


def _check_inputs(
    phased: Path,
    files: list[AlignmentInfo],
    fasta: Reference | None,
    samples: Sequence[str],
    ignore_read_groups: bool,
    problems: Problems,
) -> tuple[PhasedVcf | None, dict[str | None, str]]:
    """The VCF, narrowed to the samples that have reads, and each read group's sample."""
    vcf = problems.attempt(lambda path: read_phased(path, samples or None), phased)
    if vcf and files:
        problems += assembly_problems(vcf.vcf, vcf.survey, list(vcf.survey.contigs), files, fasta)
        with problems.noted():
            owners = _pair_reads(vcf.samples, files[0], ignore_read_groups, every=bool(samples))
            return vcf.narrowed({sample: vcf.ploidies[sample] for sample in sorted(set(owners.values()))}), owners
    return None, {}


def _pair_reads(
    samples: list[str], info: AlignmentInfo, ignore_read_groups: bool, every: bool
) -> dict[str | None, str]:
    labelled = info.samples
    if len(samples) == 1 and (ignore_read_groups or not labelled):
        return {None: samples[0]}
    if named := info.sample_named_after(samples):
        return {None: named}
    if ignore_read_groups:
        raise PolyphaseError(f"--ignore-read-groups needs one sample; give --sample one of {listed(samples)}")
    shared = set(samples) & set(labelled)
    if not shared or (every and len(shared) < len(samples)):
        raise PolyphaseError(
            f"The reads' samples (SM) are {listed(labelled)}, but those to tag are {listed(samples)}; "
            "choose one with --sample and add --ignore-read-groups"
        )
    return {group: sample for group, sample in info.read_groups.items() if sample is not None and sample in shared}


def _output_problems(
    paths: list[Path], listing: Path | None, inputs: list[PathLike | None], reference: Path | None
) -> Iterator[str]:
    outputs = [*paths, listing] if listing else paths
    for path in outputs:
        yield from output_problems(path, inputs) if str(path) != "-" else ()
    if listing and os.path.realpath(listing) in {
        os.path.realpath(f"{path}{end}") for path in paths for end in ("", *INDEXES)
    }:
        yield f"--list {listing} is also a file of reads to be written, or its index; choose another name"
    if paths[0].suffix.lower() == ".sam":
        yield f"{paths[0]} would be SAM, which cannot be indexed; name it .bam or .cram"
    if str(listing) == "-":
        yield "--list cannot be standard output; give it a file name"
    if is_cram_name(paths[0]) and reference is None:
        yield f"{paths[0]} is CRAM, which needs the FASTA; give --reference, or write BAM"
    if len(paths) > 1 and is_pipe(paths[0]):
        yield "--split names its files after the output; give -o a file name"
