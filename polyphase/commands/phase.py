"""`phase` and `stitch`, from files to a phased VCF."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace

from polyphase.cohort.tuning import FEWEST_TO_STITCH
from polyphase.commands.warm_up.first_run import compiling_ahead, parts_of_phase
from polyphase.io.output import PathLike, scratch_folder
from polyphase.io.text.frames import Table
from polyphase.io.text.regions import Regions
from polyphase.model import Pedigree
from polyphase.options import STITCH_METHODS, Options
from polyphase.phasing.checks import check_phase, check_stitch
from polyphase.phasing.output.summary import Summary
from polyphase.phasing.stream import run_phasing
from polyphase.run.request import Request

_DEFAULTS = Options()


def phase(
    inputs: Sequence[PathLike],
    output: PathLike | None,
    options: Options = _DEFAULTS,
    *,
    reference: PathLike | None = None,
    samples: Sequence[str] = (),
    sample_sheet: Table | None = None,
    chromosomes: Sequence[str] = (),
    regions: Regions | None = None,
    pedigree: Table | Pedigree | None = None,
    panel: PathLike | None = None,
    fragments: PathLike | None = None,
    blocks: PathLike | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    resume: bool = False,
) -> Summary:
    """Phase samples from their reads, correct their dosages, and join their blocks across the cohort.

    Args:
        inputs: One VCF or BCF and any number of BAM or CRAM files, in any order. With no VCF, SNVs and indels
            are found in the reads, which needs `reference` and a ploidy.
        output: A .vcf, .vcf.gz or .bcf file, or None for standard output.
        reference: The FASTA that the reads were aligned to. CRAM needs it, and it helps with indels and noisy reads.
        samples: Phase only these; the others pass through.
        sample_sheet: A table of sample, reads and ploidy.
        chromosomes: Phase only these contigs.
        regions: Phase only the sites in a BED file or in `chr:start-end`.
        pedigree: Each sample's parents. It guides stitching, and the family checks are written beside the output.
        panel: An earlier cohort's phased VCF, whose haplotypes guide this one's. It implies stitching.
        fragments: One sample's HapCUT2, RefHap, ProbHap or H-PoP fragment file, in place of BAM files.
        blocks: Also write one sample's blocks to this file, in HapCUT's format.
        threads: How many tasks run at once; by default one for each core, as memory permits.
        executor: Runs the tasks in place of threads. Give its number of workers as `threads`.
        scheduler: The address of a Dask scheduler to run the tasks on.
        resume: Save finished work beside the output, and go on from any that is there.

    Raises:
        PolyphaseError: With every problem found in the inputs, or the cause of a failure. No output is left.
    """
    chosen = {"samples": samples, "chromosomes": chromosomes, "regions": regions}
    files = {"reference": reference, "sample_sheet": sample_sheet, "pedigree": pedigree, "panel": panel}
    files |= {"fragments": fragments, "blocks": blocks}
    running = {"threads": threads, "executor": executor, "scheduler": scheduler, "resume": resume}
    request = Request.of(inputs, output, options=options, **files, **chosen, **running)
    parts = [] if executor or scheduler else parts_of_phase(_as_expected(request))
    with scratch_folder() as scratch, compiling_ahead(parts, threads):
        found = check_phase(request, scratch)
        return run_phasing(replace(request, options=replace(options, stitch=found.stitching.wanted)), found, scratch)


def _as_expected(request: Request) -> Options:
    """The options with a guess at stitching, for what to compile while the samples are still unknown."""
    many = request.pedigree or request.panel or request.sample_sheet or len(request.inputs) > FEWEST_TO_STITCH
    return replace(request.options, stitch=bool(many)) if request.options.stitch is None else request.options


def stitch(
    inputs: Sequence[PathLike],
    output: PathLike | None,
    options: Options = _DEFAULTS,
    *,
    samples: Sequence[str] = (),
    chromosomes: Sequence[str] = (),
    regions: Regions | None = None,
    panel: PathLike | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    resume: bool = False,
) -> Summary:
    """Join any phaser's blocks across a cohort, without reads. Each block is only reordered, as a whole.

    `inputs` are phased VCF or BCF files: one with all the samples, or several, which are merged. The other arguments
    are those of `phase`.
    """
    options = replace(options, stitch=True, method=options.method or STITCH_METHODS[0])
    chosen = {"samples": samples, "chromosomes": chromosomes, "regions": regions}
    running = {"threads": threads, "executor": executor, "scheduler": scheduler, "resume": resume}
    request = Request.of(inputs, output, options=options, panel=panel, **chosen, **running)
    with scratch_folder() as scratch:
        return run_phasing(request, check_stitch(request, scratch), scratch, from_reads=False)
