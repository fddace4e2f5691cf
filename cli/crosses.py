from pathlib import Path
from typing import Annotated

import typer

import polyphase

from . import flags
from .flags import FILES, argument, flag, ploidy_flag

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
        argument(
            "Any mixture of BAM or CRAM files, VCFs, tables of dosages or of phased parents, and DArTag reports.",
            "INPUT",
        ),
    ] = None,
    reference: flags.Fasta = None,
    map: flags.Map = None,
    samples: flags.Sheet = None,
    export: Annotated[
        list[str] | None,
        flag(
            FILES,
            "Also write for diaqtl or polyqtlr, or imputed dosages for gwaspoly, mappoly, mappoly2, polymapr, "
            "mpqtl, polyorigin or aghmatrix. Repeatable.",
            metavar="NAME",
        ),
    ] = None,
    chromosome: flags.Chromosome = None,
    regions: flags.Regions = None,
    only_snvs: flags.OnlySnvs = False,
    add_variants: flags.AddVariants = False,
    mapping_quality: flags.MappingQuality = 20,
    keep_duplicates: flags.KeepDuplicates = False,
    no_keep_duplicates: flags.SkipDuplicates = False,
    ploidy: Annotated[
        int | None, ploidy_flag("The parents' ploidy, unless their genotypes or the pedigree give it.")
    ] = None,
    seed: flags.Seed = 0,
    threads: flags.Threads = None,
    scheduler: flags.Scheduler = None,
    resume: flags.Resume = False,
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
            keep_duplicates=polyphase.Options.switch("keep-duplicates", keep_duplicates, no_keep_duplicates),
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
    traced: Annotated[Path, argument("A folder that inherit wrote.", "FOLDER")],
    phenotypes: Annotated[Path, argument("A table with each plant's name and a column for each trait.")],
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
