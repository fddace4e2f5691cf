from pathlib import Path
from typing import Annotated

import typer

import polyphase

from .flags import Phased, argument

app = typer.Typer()

Regions = Annotated[
    str | None,
    typer.Option(
        metavar="BED", help="The loci: a BED file or chr:start-end. By default, stretches phased in most samples."
    ),
]


@app.command(
    rich_help_panel="Use the haplotypes",
    epilog="Example: polyphase haplotypes phased.vcf.gz --regions targets.bed -r ref.fa --export gwaspoly -o tables",
)
def haplotypes(
    phased: Phased,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FOLDER", help="The folder for the tables.")],
    regions: Regions = None,
    reference: Annotated[
        Path | None,
        typer.Option("--reference", "-r", metavar="FASTA", help="Also write sequences, as FASTA and as a VCF of loci."),
    ] = None,
    pedigree: Annotated[
        Path | None, typer.Option(help="Each sample's parents; needed for mappoly, mappoly2, polymapr and polyorigin.")
    ] = None,
    export: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Also for gwaspoly, mappoly, mappoly2, polymapr, mpqtl, polyorigin, aghmatrix or xlsx. Repeatable.",
        ),
    ] = None,
    cluster: Annotated[
        int, typer.Option(metavar="N", help="Count a haplotype as a commoner one within N differences of it.")
    ] = 0,
    max_length: Annotated[
        int, typer.Option(metavar="BASES", help="The longest locus to find without --regions.")
    ] = 1000,
    min_quality: Annotated[
        int, typer.Option(metavar="PHRED", help="Leave a sample missing at a locus with a GQ, PQ or LQ below this.")
    ] = 0,
    snps: Annotated[
        bool, typer.Option("--snps", metavar="", help="Export the VCF's own variants under their IDs, not haplotypes.")
    ] = False,
    genes: Annotated[
        Path | None, typer.Option(metavar="GFF", help="A GFF3 or GTF file: also write each allele's protein. Needs -r.")
    ] = None,
) -> None:
    """Write each locus's haplotypes, their dosage in each sample, and files for other tools."""
    polyphase.haplotypes(
        phased,
        output,
        regions=regions,
        reference=reference,
        pedigree=pedigree,
        exports=export or (),
        cluster=cluster,
        max_length=max_length,
        min_quality=min_quality,
        snps=snps,
        genes=genes,
    )


@app.command(
    rich_help_panel="Use the haplotypes",
    epilog="Example: polyphase report phased.vcf.gz --regions targets.bed --pedigree pedigree.tsv -o report.html",
)
def report(
    phased: Annotated[Path, argument("A phased VCF or BCF from any tool, or a folder from `inherit` or `impute`.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="HTML", help="The page to write.")],
    regions: Regions = None,
    reference: Annotated[
        Path | None,
        typer.Option("--reference", "-r", metavar="FASTA", help="Name haplotypes as `haplotypes --reference` does."),
    ] = None,
    pedigree: Annotated[Path | None, typer.Option(help="Each sample's parents; adds the family checks.")] = None,
    scan: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="A scan of this cross; links each peak to its carriers.")
    ] = None,
) -> None:
    """Write one HTML page of findings and plots, which needs no network."""
    polyphase.write_report(phased, output, regions=regions, reference=reference, pedigree=pedigree, scan=scan)
