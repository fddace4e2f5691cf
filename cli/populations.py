from pathlib import Path
from typing import Annotated

import typer

import polyphase

from . import flags
from .flags import FILES, argument, flag, ploidy_flag

app = typer.Typer()


@app.command(rich_help_panel="Phase", epilog="Example: polyphase impute counts.vcf.gz -p 4 -o imputed")
def impute(
    output: Annotated[Path, flag(FILES, "The folder for the results.", "--output", "-o", metavar="FOLDER")],
    inputs: Annotated[
        list[Path] | None,
        argument("Any mixture of BAM or CRAM files, VCFs, tables of dosages, and DArTag reports.", "INPUT"),
    ] = None,
    panel: Annotated[
        Path | None, flag(FILES, "Phased haplotypes to copy from. Their sites are filled in too.", metavar="VCF")
    ] = None,
    pedigree: Annotated[Path | None, flag(FILES, "The parents of any of the plants.", metavar="FILE")] = None,
    reference: flags.Fasta = None,
    map: flags.Map = None,
    samples: flags.Sheet = None,
    export: Annotated[
        list[str] | None,
        flag(
            FILES,
            "Also write the dosages for gwaspoly, mappoly, mappoly2, polymapr, mpqtl, polyorigin or aghmatrix. "
            "Repeatable.",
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
    ploidy: Annotated[int | None, ploidy_flag("The plants' ploidy, unless their genotypes or a sheet give it.")] = None,
    confidence: flags.Confidence = 0.95,
    seed: flags.Seed = 0,
    threads: flags.Threads = None,
    scheduler: flags.Scheduler = None,
    resume: flags.Resume = False,
) -> None:
    """Phase any population along whole chromosomes, and fill in every plant at every marker."""
    polyphase.impute(
        inputs or [],
        output,
        polyphase.Options(
            ploidy=ploidy,
            confidence=confidence,
            mapping_quality=mapping_quality,
            only_snvs=only_snvs,
            add_variants=add_variants,
            keep_duplicates=polyphase.Options.switch("keep-duplicates", keep_duplicates, no_keep_duplicates),
            seed=seed,
        ),
        panel=panel,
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
