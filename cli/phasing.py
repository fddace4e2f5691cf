from pathlib import Path
from typing import Annotated, Any

import typer

import polyphase
from polyphase.settings import parse_settings

app = typer.Typer()

FILES, WHAT, HOW, RUN = "Files", "What to phase", "How to phase", "Running"


def flag(panel: str, text: str, *names: str, metavar: str = "", default: bool = False) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=default)


Output = Annotated[
    Path | None,
    flag(FILES, "A .vcf, .vcf.gz or .bcf file. By default, standard output.", "--output", "-o", metavar="FILE"),
]
Panel = Annotated[
    Path | None, flag(FILES, "An earlier cohort's phased VCF, whose haplotypes guide the joins.", metavar="VCF")
]
Sample = Annotated[list[str] | None, flag(WHAT, "Only this sample. Repeatable.", metavar="NAME")]
Chromosome = Annotated[list[str] | None, flag(WHAT, "Only this contig. Repeatable.", metavar="NAME")]
Regions = Annotated[str | None, flag(WHAT, "Only the sites in a BED file or in chr:start-end.", metavar="BED")]
Confidence = Annotated[
    float,
    flag(
        HOW,
        "The probability that a link or join must reach. Higher gives shorter, safer blocks.",
        metavar="P",
        default=True,
    ),
]
Settings = Annotated[
    list[str] | None,
    flag(HOW, "A published method's own parameter, such as restarts=16. Repeatable.", "--set", metavar="NAME=VALUE"),
]
Seed = Annotated[int, flag(HOW, "Fixes every random choice.", metavar="N", default=True)]
Threads = Annotated[
    int | None,
    flag(RUN, "Tasks at once. By default one for each core, as memory permits.", "--threads", "-t", metavar="N"),
]
Scheduler = Annotated[str | None, flag(RUN, "Run the tasks on the Dask cluster at this address.", metavar="ADDRESS")]
Resume = Annotated[
    bool, flag(RUN, "Save finished work beside the output, and go on from any that is there.", "--resume")
]


@app.command(
    rich_help_panel="Phase",
    epilog="Example: polyphase phase calls.vcf.gz bams/*.bam -r ref.fa --stitch -o phased.vcf.gz",
)
def phase(
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="INPUT",
            help="A VCF or BCF and any BAM or CRAM files, in any order. With no VCF, variants are found in the reads.",
            show_default=False,
        ),
    ] = None,
    output: Output = None,
    reference: Annotated[
        Path | None,
        flag(
            FILES,
            "Needed for CRAM and to find variants; helps with indels and noisy reads.",
            "--reference",
            "-r",
            metavar="FASTA",
        ),
    ] = None,
    samples: Annotated[Path | None, flag(FILES, "A table of sample, reads and ploidy.", metavar="SHEET")] = None,
    pedigree: Annotated[
        Path | None, flag(FILES, "Each sample's parents. Implies --stitch, and checks the families.", metavar="FILE")
    ] = None,
    panel: Panel = None,
    fragments: Annotated[
        Path | None, flag(FILES, "One sample's HapCUT2 or H-PoP fragments, in place of reads.", metavar="FILE")
    ] = None,
    blocks: Annotated[
        Path | None, flag(FILES, "Also write one sample's blocks in HapCUT's format.", metavar="FILE")
    ] = None,
    sample: Sample = None,
    chromosome: Chromosome = None,
    regions: Regions = None,
    only_snvs: Annotated[
        bool, flag(WHAT, "Leave indels and complex alleles unphased, and find none.", "--only-snvs")
    ] = False,
    add_variants: Annotated[
        bool, flag(WHAT, "Add the variants that the reads show and the VCF lacks. Needs --reference.", "--add-variants")
    ] = False,
    mapping_quality: Annotated[int, flag(WHAT, "Skip reads below this MAPQ.", metavar="N", default=True)] = 20,
    keep_duplicates: Annotated[
        bool, flag(WHAT, "Use reads flagged as duplicates: for GBS, RAD or amplicons.", "--keep-duplicates")
    ] = False,
    ignore_read_groups: Annotated[
        bool, flag(WHAT, "Give every read to the one sample.", "--ignore-read-groups")
    ] = False,
    ploidy: Annotated[
        int | None,
        flag(
            HOW,
            "By default, that of each sample's genotypes. Needed if they are diploid or absent.",
            "--ploidy",
            "-p",
            metavar="N",
        ),
    ] = None,
    stitch: Annotated[
        bool, flag(HOW, "Phase the samples jointly, and join blocks through shared haplotypes.", "--stitch")
    ] = False,
    distrust_genotypes: Annotated[
        bool, flag(HOW, "Call dosages again, and fill in missing calls.", "--distrust-genotypes")
    ] = False,
    confidence: Confidence = 0.95,
    method: Annotated[
        str | None,
        flag(
            HOW,
            "poly-harsh (the default) or poly-harsh-2018; for diploids also particlehap, probhap, exact-mec or mixsih.",
            metavar="NAME",
        ),
    ] = None,
    settings: Settings = None,
    seed: Seed = 0,
    threads: Threads = None,
    scheduler: Scheduler = None,
    resume: Resume = False,
) -> None:
    """Phase each sample from its reads and, with --stitch, join its blocks across the cohort."""
    options = polyphase.Options(
        ploidy=ploidy,
        method=method,
        stitch=stitch,
        distrust_genotypes=distrust_genotypes,
        confidence=confidence,
        mapping_quality=mapping_quality,
        keep_duplicates=keep_duplicates,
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
        list[Path],
        typer.Argument(
            metavar="PHASED",
            help="Phased VCFs from any tool: one with all samples, or one for each.",
            show_default=False,
        ),
    ],
    output: Output = None,
    panel: Panel = None,
    sample: Sample = None,
    chromosome: Chromosome = None,
    regions: Regions = None,
    ploidy: Annotated[
        int | None, flag(HOW, "Check that the genotypes have this ploidy.", "--ploidy", "-p", metavar="N")
    ] = None,
    confidence: Confidence = 0.95,
    method: Annotated[str | None, flag(HOW, "lsh (the default) or lsh-2018.", metavar="NAME")] = None,
    settings: Settings = None,
    seed: Seed = 0,
    threads: Threads = None,
    scheduler: Scheduler = None,
    resume: Resume = False,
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
