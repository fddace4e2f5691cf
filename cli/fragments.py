from pathlib import Path
from typing import Annotated

import typer

import polyphase

from .flags import (
    Chromosome,
    Fasta,
    KeepDuplicates,
    MappingQuality,
    OneSample,
    OnlySnvs,
    Regions,
    SkipDuplicates,
    argument,
    ploidy_flag,
)

app = typer.Typer()

TheSample = Annotated[str | None, typer.Option(metavar="NAME", help="The sample, if there are several.")]


@app.command(
    rich_help_panel="Phase", epilog="Example: polyphase fragments calls.vcf.gz reads.bam -r ref.fa -o fragments.txt"
)
def fragments(
    inputs: Annotated[list[Path], argument("A VCF, and BAM or CRAM files.", "INPUT")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="Gzipped if named .gz.")],
    reference: Fasta = None,
    sample: TheSample = None,
    chromosome: Chromosome = None,
    regions: Regions = None,
    ploidy: Annotated[int | None, ploidy_flag("If the VCF has no genotypes of this ploidy.")] = None,
    only_snvs: OnlySnvs = False,
    mapping_quality: MappingQuality = 20,
    keep_duplicates: KeepDuplicates = False,
    no_keep_duplicates: SkipDuplicates = False,
    ignore_read_groups: OneSample = False,
) -> None:
    """Write one sample's reads as a fragment file, for HapCUT2, H-PoP or phase --fragments."""
    options = polyphase.Options(
        ploidy=ploidy,
        only_snvs=only_snvs,
        keep_duplicates=polyphase.Options.switch("keep-duplicates", keep_duplicates, no_keep_duplicates),
        mapping_quality=mapping_quality,
        ignore_read_groups=ignore_read_groups,
    )
    polyphase.write_fragments(
        inputs, output, options, reference=reference, sample=sample, chromosomes=chromosome or (), regions=regions
    )


@app.command(
    rich_help_panel="Check and try",
    epilog="Example: polyphase chimerity trio.vcf.gz fragments.txt -o kept.txt > chimerity.tsv",
)
def chimerity(
    phased: Annotated[Path, argument("A diploid's known haplotypes, as a VCF.")],
    fragments: Annotated[Path, argument("Fragments that number its records.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Also copy the fragments, less the chimeras.")
    ] = None,
    threshold: Annotated[float, typer.Option(metavar="NATS", help="A fragment above this is a chimera.")] = 10,
    sample: TheSample = None,
) -> None:
    """List how much better each fragment fits if it changes haplotype midway, as MixSIH defines it."""
    scores = polyphase.chimerity(phased, fragments, output, threshold=threshold, sample=sample)
    typer.echo("\n".join(["fragment\tchimerity", *(f"{name}\t{score:.2f}" for name, score in scores)]))
