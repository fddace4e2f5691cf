from pathlib import Path
from typing import Annotated

import typer

import polyphase

from .flags import argument

app = typer.Typer()


@app.command(
    rich_help_panel="Use the haplotypes",
    epilog="Example: polyphase markers traced --haplotype mother:2 --regions chr5:4,000,000-5,000,000 -r ref.fa "
    "-o markers.csv",
)
def markers(
    phased: Annotated[Path, argument("A phased VCF or BCF, or a folder that `inherit` wrote.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="CSV", help="The table to write.")],
    haplotype: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A name from `haplotypes`, or SAMPLE:N for a sample's haplotype or a parent's homologue. Repeatable. "
            "By default, each.",
        ),
    ] = None,
    regions: Annotated[
        str | None,
        typer.Option(metavar="BED", help="A BED file or chr:start-end. By default, each locus or each chromosome."),
    ] = None,
    reference: Annotated[
        Path | None, typer.Option("--reference", "-r", metavar="FASTA", help="Also give flanks for KASP orders.")
    ] = None,
    top: Annotated[
        int, typer.Option(metavar="N", help="The most markers for a haplotype in a region; 0 for all.")
    ] = 10,
    flank: Annotated[int, typer.Option(metavar="BASES", help="The length of each flank.")] = 50,
) -> None:
    """List the variants that tag a haplotype or a parental homologue, the most exact first."""
    polyphase.markers(
        phased, output, haplotypes=haplotype or (), regions=regions, reference=reference, top=top, flank=flank
    )
