"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

FILES, WHAT, HOW, RUN = "Files", "What to phase", "How to phase", "Running"


def flag(panel: str | None, text: str, *names: str, metavar: str = "", default: bool = False) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=default)


def argument(text: str, metavar: str | None = None) -> Any:
    return typer.Argument(help=text, metavar=metavar, show_default=False)


Phased = Annotated[Path, argument("A phased VCF or BCF from any tool, or a folder of impute or inherit.")]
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
_FASTA = "Needed for CRAM and to find variants; helps with indels and noisy reads."
Fasta = Annotated[Path | None, flag(FILES, _FASTA, "--reference", "-r", metavar="FASTA")]
Sheet = Annotated[Path | None, flag(FILES, "A table of sample, reads and ploidy.", metavar="SHEET")]
Map = Annotated[
    Path | None, flag(FILES, "Each marker's chromosome and position, in bases or centimorgans.", metavar="FILE")
]
OnlySnvs = Annotated[bool, flag(WHAT, "Leave out indels and complex alleles, and find none.", "--only-snvs")]
AddVariants = Annotated[
    bool, flag(WHAT, "Add the variants that the reads show and the VCF lacks. Needs --reference.", "--add-variants")
]
MappingQuality = Annotated[int, flag(WHAT, "Reads below this MAPQ give no evidence.", metavar="N", default=True)]
KeepDuplicates = Annotated[
    bool, flag(WHAT, "Use reads flagged as duplicates. By default, only if reads lie in stacks.", "--keep-duplicates")
]
SkipDuplicates = Annotated[bool, flag(WHAT, "Never use reads flagged as duplicates.", "--no-keep-duplicates")]
OneSample = Annotated[bool, flag(WHAT, "Give every read to the one sample.", "--ignore-read-groups")]


def ploidy_flag(text: str) -> Any:
    return flag(HOW, text, "--ploidy", "-p", metavar="N")
