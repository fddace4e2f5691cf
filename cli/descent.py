from pathlib import Path
from typing import Annotated

import typer

import polyphase

from .flags import Phased, Threads, argument, flag

app = typer.Typer()


@app.command(
    rich_help_panel="Use the haplotypes",
    epilog="Example: polyphase carriers imputed --haplotype Cara:2 --regions chr5:4,000,000-4,100,000 -o carriers.csv",
)
def carriers(
    phased: Phased,
    haplotype: Annotated[
        list[str], flag(None, "SAMPLE:N for the Nth place of its GT, or SAMPLE for each. Repeatable.", metavar="NAME")
    ],
    regions: Annotated[
        str, flag(None, "A BED file, chr:start-end or chr:place. Each is judged at its middle.", metavar="BED")
    ],
    output: Annotated[Path, flag(None, "The table to write.", "--output", "-o", metavar="CSV")],
    panel: Annotated[Path | None, flag(None, "A phased VCF of more plants, as from `panel`.", metavar="VCF")] = None,
    centimorgans: Annotated[
        float, flag(None, "Each contig's length, if the input has no genetic map.", metavar="CM", default=True)
    ] = 100,
) -> None:
    """List each plant's copies of one plant's haplotype, and how far they share it."""
    polyphase.carriers(phased, output, haplotypes=haplotype, regions=regions, panel=panel, centimorgans=centimorgans)


@app.command(
    rich_help_panel="Use the haplotypes",
    epilog="Example: polyphase panel Otava.hap1.fa Otava.hap2.fa Otava.hap3.fa Otava.hap4.fa -r ref.fa -o panel.vcf.gz",
)
def panel(
    reference: Annotated[Path, flag(None, "The assembly to align to.", "--reference", "-r", metavar="FASTA")],
    output: Annotated[Path, flag(None, "A .vcf, .vcf.gz or .bcf file.", "--output", "-o", metavar="FILE")],
    assemblies: Annotated[
        list[Path] | None, argument("FASTA files. NAME.hap1.fa and NAME.hap2.fa are one sample.", "[ASSEMBLY]...")
    ] = None,
    samples: Annotated[
        Path | None, flag(None, "A table of sample and file, with a row for each haplotype.", metavar="SHEET")
    ] = None,
    threads: Threads = None,
) -> None:
    """Turn haplotype-resolved assemblies into a phased panel, for --panel and `carriers`."""
    polyphase.panel(assemblies or [], output, reference=reference, samples=samples, threads=threads)
