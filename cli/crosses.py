from pathlib import Path
from typing import Annotated

import typer

import polyphase

from .phasing import FILES, HOW, WHAT, Chromosome, Regions, Resume, Scheduler, Seed, Threads, flag

app = typer.Typer()


@app.command(
    rich_help_panel="Phase",
    epilog="Example: polyphase inherit sites.vcf.gz bams/*.bam -r ref.fa --pedigree pedigree.tsv -p 4 -o traced",
)
def inherit(
    output: Annotated[Path, flag(FILES, "The folder for the results.", "--output", "-o", metavar="FOLDER")],
    pedigree: Annotated[Path, flag(FILES, "Each offspring's parents, genotyped or not.", metavar="FILE")],
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="INPUT",
            help="Any mixture of BAM or CRAM files, VCFs, tables of dosages or of phased parents, and DArTag reports.",
            show_default=False,
        ),
    ] = None,
    reference: Annotated[
        Path | None, flag(FILES, "Needed for CRAM, and for reads without a VCF.", "--reference", "-r", metavar="FASTA")
    ] = None,
    map: Annotated[
        Path | None, flag(FILES, "Each marker's chromosome and position, in bases or centimorgans.", metavar="FILE")
    ] = None,
    samples: Annotated[Path | None, flag(FILES, "A table of sample, reads and ploidy.", metavar="SHEET")] = None,
    export: Annotated[
        list[str] | None,
        flag(
            FILES,
            "Also write for diaqtl or polyqtlr, or imputed dosages for gwaspoly, mappoly, mappoly2, polymapr, "
            "mpqtl, polyorigin or aghmatrix. Repeatable.",
            metavar="NAME",
        ),
    ] = None,
    chromosome: Chromosome = None,
    regions: Regions = None,
    only_snvs: Annotated[bool, flag(WHAT, "Leave out indels and complex alleles.", "--only-snvs")] = False,
    add_variants: Annotated[
        bool, flag(WHAT, "Add the variants that the reads show and the VCF lacks. Needs --reference.", "--add-variants")
    ] = False,
    mapping_quality: Annotated[int, flag(WHAT, "Skip reads below this MAPQ.", metavar="N", default=True)] = 20,
    keep_duplicates: Annotated[
        bool, flag(WHAT, "Use reads flagged as duplicates: for GBS, RAD or amplicons.", "--keep-duplicates")
    ] = False,
    ploidy: Annotated[
        int | None,
        flag(
            HOW, "The parents' ploidy, unless their genotypes or the pedigree give it.", "--ploidy", "-p", metavar="N"
        ),
    ] = None,
    seed: Seed = 0,
    threads: Threads = None,
    scheduler: Scheduler = None,
    resume: Resume = False,
) -> None:
    """Phase the parents of crosses from end to end, trace their offspring's chromosomes, and impute every marker."""
    polyphase.inherit(
        inputs or [],
        output,
        polyphase.Options(
            ploidy=ploidy,
            mapping_quality=mapping_quality,
            only_snvs=only_snvs,
            add_variants=add_variants,
            keep_duplicates=keep_duplicates,
            seed=seed,
        ),
        pedigree=pedigree,
        reference=reference,
        map=map,
        sample_sheet=samples,
        chromosomes=chromosome or (),
        regions=regions,
        exports=export or (),
        threads=threads,
        scheduler=scheduler,
        resume=resume,
    )


@app.command(
    rich_help_panel="Use the haplotypes",
    epilog="Example: polyphase scan traced phenotypes.csv --factor year -o scanned",
)
def scan(
    traced: Annotated[Path, typer.Argument(metavar="FOLDER", help="A folder that inherit wrote.", show_default=False)],
    phenotypes: Annotated[
        Path, typer.Argument(help="A table with each plant's name and a column for each trait.", show_default=False)
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FOLDER", help="The folder for tables and plots.")],
    trait: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Only this trait, not every column of numbers. Repeatable."),
    ] = None,
    covariate: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="Adjust for this column. Repeatable.")
    ] = None,
    factor: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Adjust for this column as categories, such as block or year. Repeatable."),
    ] = None,
    permutations: Annotated[int, typer.Option(metavar="N", help="Shuffles within families, for the threshold.")] = 1000,
    alpha: Annotated[
        float, typer.Option(metavar="P", help="The chance of a false peak anywhere in the genome.")
    ] = 0.05,
    seed: Annotated[int, typer.Option(metavar="N", help="Fixes the permutations.")] = 0,
) -> None:
    """Find where a trait follows the parents' homologues, and each homologue's effect."""
    polyphase.scan(
        traced,
        phenotypes,
        output,
        traits=trait or (),
        covariates=covariate or (),
        factors=factor or (),
        permutations=permutations,
        alpha=alpha,
        seed=seed,
    )
