"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Phased = Annotated[Path, Argument(help="A phased VCF or BCF, from any tool.", show_default=False)]
Samples = Annotated[list[str] | None, Option(metavar="NAME", help="Only this sample. Repeatable.")]
Chromosomes = Annotated[list[str] | None, Option(metavar="NAME", help="Only this contig. Repeatable.")]
Fasta = Annotated[Path | None, Option("--reference", "-r", metavar="FASTA", help="Needed for CRAM; helps with indels.")]
OnlySnvs = Annotated[bool, Option("--only-snvs", metavar="", help="Leave out indels and complex alleles.")]
MappingQuality = Annotated[int, Option(metavar="MAPQ", help="Reads below this MAPQ give no evidence.")]
OneSample = Annotated[bool, Option("--ignore-read-groups", metavar="", help="Give every read to the one sample.")]
