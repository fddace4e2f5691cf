import json
from pathlib import Path
from typing import Annotated, Any

import typer

import polyphase

from .flags import Chromosome, Fasta, OnlySnvs, Phased, Sample, argument

app = typer.Typer()
PANEL = "Check and try"

Reads = Annotated[list[Path] | None, typer.Option(metavar="BAM", help="A BAM or CRAM file, for the MEC. Repeatable.")]
FragmentsFlag = Annotated[Path | None, typer.Option(metavar="FILE", help="One sample's fragment file, for the MEC.")]
Folder = Annotated[Path, typer.Option("--output", "-o", metavar="FOLDER", help="The folder for the files.")]
AsJson = Annotated[bool, typer.Option("--json", metavar="", help="Print JSON, with every measure for every sample.")]


@app.command(rich_help_panel=PANEL, epilog="Example: polyphase compare truth.vcf.gz phased.vcf.gz --json")
def compare(
    truth: Annotated[Path, argument("A VCF or BCF of the true haplotypes.")],
    phased: Phased,
    sample: Sample = None,
    chromosome: Chromosome = None,
    only_snvs: OnlySnvs = False,
    called: Annotated[
        Path | None, typer.Option(metavar="VCF", help="The VCF that was phased, for the genotype improvement.")
    ] = None,
    reads: Reads = None,
    fragments: FragmentsFlag = None,
    reference: Fasta = None,
    as_json: AsJson = False,
) -> None:
    """Measure switch, Hamming and dosage errors against a truth, at any ploidy."""
    comparison = polyphase.compare(
        truth,
        phased,
        samples=sample or (),
        chromosomes=chromosome or (),
        only_snvs=only_snvs,
        called=called,
        reads=reads or (),
        fragments=fragments,
        reference=reference,
    )
    _show(comparison, as_json)


@app.command(rich_help_panel=PANEL, epilog="Example: polyphase stats phased.vcf.gz --sample parent1")
def stats(
    phased: Phased,
    sample: Sample = None,
    chromosome: Chromosome = None,
    regions: Annotated[
        str | None, typer.Option(metavar="BED", help="Only the sites in a BED file or in chr:start-end.")
    ] = None,
    reads: Reads = None,
    fragments: FragmentsFlag = None,
    reference: Fasta = None,
    as_json: AsJson = False,
) -> None:
    """Count how much is phased, and in blocks of what length."""
    statistics = polyphase.stats(
        phased,
        samples=sample or (),
        chromosomes=chromosome or (),
        reads=reads or (),
        fragments=fragments,
        reference=reference,
        regions=regions,
    )
    _show(statistics, as_json)


def _option(panel: str, text: str, *flags: str) -> Any:
    return typer.Option(*flags, help=text, rich_help_panel=panel)


@app.command(
    rich_help_panel=PANEL, epilog="Example: polyphase simulate --cohort family --samples 40 --reads amplicon -o study"
)
def simulate(
    output: Folder,
    cohort: Annotated[str, _option("Plants", "single, family, panel, programme or unrelated.")] = "single",
    samples: Annotated[int | None, _option("Plants", "How many in all. The default follows --cohort.")] = None,
    generations: Annotated[int, _option("Plants", "Of a programme, between its founders and its samples.")] = 4,
    ploidy: Annotated[
        list[int] | None, _option("Plants", "By default 4. Repeat it for mixed ploidy.", "--ploidy", "-p")
    ] = None,
    crossovers: Annotated[float, _option("Plants", "Per contig, in each chromosome of a gamete.")] = 0,
    double_reduction: Annotated[float, _option("Plants", "Its chance in a gamete, per contig.")] = 0,
    heritability: Annotated[
        float | None, _option("Plants", "Give a family a trait, with one locus that explains this share of it.")
    ] = None,
    length: Annotated[int, _option("Genome", "Bases in each contig.")] = 100_000,
    genes: Annotated[int, _option("Genome", "Genes on each contig, written to genes.gff3.")] = 0,
    contigs: Annotated[int, _option("Genome", "How many contigs.")] = 1,
    reference: Annotated[
        Path | None, _option("Genome", "Take the contigs from this FASTA, up to --length.", "--reference", "-r")
    ] = None,
    diversity: Annotated[float, _option("Genome", "Differences per base between two founder haplotypes.")] = 0.01,
    collapsed: Annotated[float, _option("Genome", "The share in which a founder has two identical haplotypes.")] = 0.2,
    paralogues: Annotated[float, _option("Genome", "The share of loci that attract a second copy's reads.")] = 0,
    introgressions: Annotated[float, _option("Genome", "The share of loci with one divergent haplotype.")] = 0,
    deletions: Annotated[float, _option("Genome", "Deletions of 50 bases to 20 kb, per megabase.")] = 0,
    insertions: Annotated[float, _option("Genome", "Inserted copies of other places, per megabase.")] = 0,
    aneuploids: Annotated[float, _option("Plants", "The share that have lost or gained a chromosome.")] = 0,
    aneuploidy: Annotated[str, _option("Plants", "Which of those: loss, gain or either.")] = "either",
    reads: Annotated[str, _option("Reads", "short, hifi, ont or amplicon.")] = "hifi",
    depth: Annotated[float, _option("Reads", "Of each sample, all haplotypes together.")] = 48,
    parent_depth: Annotated[float | None, _option("Reads", "Of a family's parents. By default --depth.")] = None,
    read_length: Annotated[int | None, _option("Reads", "The mean. The default follows --reads.")] = None,
    error_rate: Annotated[float | None, _option("Reads", "Per base. The default follows --reads.")] = None,
    place_errors: Annotated[float, _option("Reads", "The share of bases that many reads get wrong alike.")] = 0,
    amplicons: Annotated[int, _option("Reads", "Targets on each contig, with --reads amplicon.")] = 20,
    chimeras: Annotated[float, _option("Reads", "The share of fragments that change template midway.")] = 0,
    allele_bias: Annotated[float, _option("Reads", "The spread of the haplotypes' log yields, such as 0.3.")] = 0,
    seed: Annotated[int, typer.Option(help="Fixes every random choice.")] = 0,
) -> None:
    """Make a study with a known truth: BAMs, a reference and VCFs."""
    design = polyphase.Design(
        cohort=cohort,
        samples=samples,
        generations=generations,
        ploidy=tuple(ploidy or [4]),
        crossovers=crossovers,
        double_reduction=double_reduction,
        heritability=heritability,
        length=length,
        genes=genes,
        contigs=contigs,
        diversity=diversity,
        collapsed=collapsed,
        paralogues=paralogues,
        introgressions=introgressions,
        reference=reference,
        deletions=deletions,
        insertions=insertions,
        aneuploids=aneuploids,
        aneuploidy=aneuploidy,
        reads=reads,
        depth=depth,
        parent_depth=parent_depth,
        read_length=read_length,
        error_rate=error_rate,
        place_errors=place_errors,
        amplicons=amplicons,
        chimeras=chimeras,
        allele_bias=allele_bias,
        seed=seed,
    )
    typer.echo(polyphase.simulate(output, design))


@app.command(rich_help_panel=PANEL, epilog="Example: polyphase demo -o my-demo")
def demo(output: Folder = Path("polyphase-demo")) -> None:
    """Do the whole job on a small simulated family, and show the commands."""
    polyphase.demo(output, echo=typer.echo)


@app.command("warm-up", rich_help_panel=PANEL, epilog="Example: NUMBA_CACHE_DIR=/opt/compiled polyphase warm-up")
def warm_up(
    threads: Annotated[
        int | None,
        typer.Option("--threads", "-t", metavar="N", help="Processes at once. By default one for each core."),
    ] = None,
) -> None:
    """Compile all that any command needs, for a container image or a shared install."""
    typer.echo(f"The compiled code is in {polyphase.warm_up(threads=threads)}.")


def _show(result: Any, as_json: bool) -> None:
    typer.echo(json.dumps(result.as_dict(), indent=2) if as_json else result)
