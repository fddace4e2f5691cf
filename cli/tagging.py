from pathlib import Path
from typing import Annotated

import typer

import polyphase

from .flags import Fasta, MappingQuality, OneSample, Phased, Sample, argument

app = typer.Typer()


@app.command(
    rich_help_panel="Use the haplotypes",
    epilog="Example: polyphase haplotag phased.vcf.gz reads.bam -r ref.fa --list reads.tsv -o tagged.bam",
)
def haplotag(
    phased: Phased,
    reads: Annotated[Path, argument("An indexed BAM or CRAM file.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="BAM, or CRAM if named .cram.")],
    reference: Fasta = None,
    sample: Sample = None,
    regions: Annotated[
        str | None, typer.Option(metavar="BED", help="Only the reads that overlap a BED file or chr:start-end.")
    ] = None,
    ignore_read_groups: OneSample = False,
    mapping_quality: MappingQuality = 20,
    only_unique: Annotated[
        bool,
        typer.Option("--only-unique", metavar="", help="Leave reads untagged if several haplotypes fit them alike."),
    ] = False,
    read_list: Annotated[
        Path | None, typer.Option("--list", metavar="FILE", help="Also write each read's haplotype as a table.")
    ] = None,
    split: Annotated[
        bool, typer.Option("--split", metavar="", help="Also write a file for each haplotype, beside the output.")
    ] = False,
    threads: Annotated[int, typer.Option("--threads", "-t", metavar="N", help="Threads for compression.")] = 1,
) -> None:
    """Copy reads with HP and PS tags that name their haplotype, for IGV or for assembly."""
    polyphase.haplotag(
        phased,
        reads,
        output,
        reference=reference,
        samples=sample or (),
        regions=regions,
        ignore_read_groups=ignore_read_groups,
        mapping_quality=mapping_quality,
        only_unique=only_unique,
        read_list=read_list,
        split=split,
        threads=threads,
    )
