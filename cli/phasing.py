from pathlib import Path
from typing import Annotated

import typer

import polyphase
from polyphase.settings import parse_settings

from . import flags
from .flags import FILES, HOW, argument, flag, ploidy_flag

app = typer.Typer()


@app.command(
    rich_help_panel="Phase",
    epilog="Example: polyphase phase calls.vcf.gz bams/*.bam -r ref.fa -o phased.vcf.gz",
)
def phase(
    inputs: Annotated[
        list[Path] | None,
        argument(
            "A VCF or BCF and any BAM or CRAM files, in any order. With no VCF, variants are found in the reads.",
            "INPUT",
        ),
    ] = None,
    output: flags.Output = None,
    reference: flags.Fasta = None,
    samples: flags.Sheet = None,
    pedigree: Annotated[
        Path | None, flag(FILES, "Each sample's parents. Guides stitching, and checks the families.", metavar="FILE")
    ] = None,
    panel: flags.Panel = None,
    fragments: Annotated[
        Path | None, flag(FILES, "One sample's HapCUT2 or H-PoP fragments, in place of reads.", metavar="FILE")
    ] = None,
    blocks: Annotated[
        Path | None, flag(FILES, "Also write one sample's blocks in HapCUT's format.", metavar="FILE")
    ] = None,
    sample: flags.Sample = None,
    chromosome: flags.Chromosome = None,
    regions: flags.Regions = None,
    no_targets: Annotated[
        bool, flag(flags.WHAT, "Phase the fringes of amplicons and captured targets too.", "--no-targets")
    ] = False,
    only_snvs: flags.OnlySnvs = False,
    add_variants: flags.AddVariants = False,
    mapping_quality: flags.MappingQuality = 20,
    keep_duplicates: flags.KeepDuplicates = False,
    no_keep_duplicates: flags.SkipDuplicates = False,
    ignore_read_groups: flags.OneSample = False,
    ploidy: Annotated[
        int | None, ploidy_flag("By default, that of each sample's genotypes. Needed if they are diploid or absent.")
    ] = None,
    stitch: Annotated[
        bool, flag(HOW, "Join blocks through shared haplotypes, however few the samples are.", "--stitch")
    ] = False,
    no_stitch: Annotated[bool, flag(HOW, "Phase each sample alone, however many there are.", "--no-stitch")] = False,
    keep_genotypes: Annotated[
        bool, flag(HOW, "Change no call, and leave unphased those that the reads contradict.", "--keep-genotypes")
    ] = False,
    distrust_genotypes: Annotated[
        bool, flag(HOW, "Fill in missing calls, and ignore calls made from these reads.", "--distrust-genotypes")
    ] = False,
    confidence: flags.Confidence = 0.95,
    method: Annotated[
        str | None,
        flag(
            HOW,
            "poly-harsh (the default) or poly-harsh-2018; for diploids also particlehap, probhap, exact-mec or mixsih.",
            metavar="NAME",
        ),
    ] = None,
    settings: flags.Settings = None,
    seed: flags.Seed = 0,
    threads: flags.Threads = None,
    scheduler: flags.Scheduler = None,
    resume: flags.Resume = False,
) -> None:
    """Phase each sample from its reads, correct its dosages, and join its blocks across the cohort."""
    options = polyphase.Options(
        ploidy=ploidy,
        method=method,
        stitch=polyphase.Options.switch("stitch", stitch, no_stitch),
        keep_genotypes=keep_genotypes,
        targets=not no_targets,
        distrust_genotypes=distrust_genotypes,
        confidence=confidence,
        mapping_quality=mapping_quality,
        keep_duplicates=polyphase.Options.switch("keep-duplicates", keep_duplicates, no_keep_duplicates),
        only_snvs=only_snvs,
        add_variants=add_variants,
        ignore_read_groups=ignore_read_groups,
        seed=seed,
        settings=parse_settings(settings or []),
    )
    polyphase.phase(
        inputs or [],
        output,
        options,
        reference=reference,
        samples=sample or (),
        sample_sheet=samples,
        chromosomes=chromosome or (),
        regions=regions,
        pedigree=pedigree,
        panel=panel,
        fragments=fragments,
        blocks=blocks,
        threads=threads,
        scheduler=scheduler,
        resume=resume,
    )


@app.command(rich_help_panel="Phase", epilog="Example: polyphase stitch phased/*.vcf.gz -o stitched.vcf.gz")
def stitch(
    inputs: Annotated[
        list[Path], argument("Phased VCFs from any tool: one with all samples, or one for each.", "PHASED")
    ],
    output: flags.Output = None,
    panel: flags.Panel = None,
    sample: flags.Sample = None,
    chromosome: flags.Chromosome = None,
    regions: flags.Regions = None,
    ploidy: Annotated[int | None, ploidy_flag("Check that the genotypes have this ploidy.")] = None,
    confidence: flags.Confidence = 0.95,
    method: Annotated[str | None, flag(HOW, "lsh (the default) or lsh-2018.", metavar="NAME")] = None,
    settings: flags.Settings = None,
    seed: flags.Seed = 0,
    threads: flags.Threads = None,
    scheduler: flags.Scheduler = None,
    resume: flags.Resume = False,
) -> None:
    """Join any phaser's blocks through the haplotypes that samples share, without reads."""
    options = polyphase.Options(
        ploidy=ploidy, method=method, confidence=confidence, seed=seed, settings=parse_settings(settings or [])
    )
    polyphase.stitch(
        inputs,
        output,
        options,
        samples=sample or (),
        chromosomes=chromosome or (),
        regions=regions,
        panel=panel,
        threads=threads,
        scheduler=scheduler,
        resume=resume,
    )
