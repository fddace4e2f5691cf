"""`inherit`, from the files of a cross to a folder of results."""

import logging
import os
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from polyphase.crosses.checks import CrossInputs, check_inherit
from polyphase.crosses.outputs.exports import export_problems, unknown_exports, write_exports
from polyphase.crosses.run import FILES, CrossRun
from polyphase.errors import Problems
from polyphase.evidence.sources import VcfSource
from polyphase.io.folders import result_folder, result_problems
from polyphase.io.inherited import COMMAND, FORMAT_VERSION, Inherited
from polyphase.io.output import PathLike, scratch_folder, writing
from polyphase.io.sniff import is_pipe
from polyphase.io.text.regions import Regions
from polyphase.options import Options, several
from polyphase.run.request import Request
from polyphase.run.saved_work import SavedWork, describe_files, digest_file
from polyphase.run.store import Store
from polyphase.run.workers import start_workers

_DEFAULTS = Options()
_log = logging.getLogger("polyphase")


def inherit(
    inputs: Sequence[PathLike],
    output: PathLike,
    options: Options = _DEFAULTS,
    *,
    pedigree: PathLike,
    reference: PathLike | None = None,
    map: PathLike | None = None,
    sample_sheet: PathLike | None = None,
    chromosomes: Sequence[str] = (),
    regions: Regions | None = None,
    exports: Sequence[str] = (),
    threads: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    resume: bool = False,
) -> Inherited:
    """Phase the parents of crosses from end to end, trace each offspring's chromosomes, and impute every marker.

    Args:
        inputs: Any mixture of BAM or CRAM files, VCFs with AD, PL or GT, tables of dosages or of phased parents, and
            DArTag reports. With reads but no VCF, variants are found in the reads, which needs `reference`.
        output: The folder for the results.
        options: The ploidy, the seed, and which of the reads and sites to use. The other fields play no part.
        pedigree: Each offspring's parents. A parent need not be among the inputs.
        reference: The FASTA that the reads were aligned to.
        map: A table of each marker's chromosome and position, in bases, centimorgans or both.
        sample_sheet: A table of sample, reads and ploidy.
        chromosomes: Trace only these contigs.
        regions: Use only the markers in a BED file or in `chr:start-end`.
        exports: Also write for these tools: diaqtl, polyqtlr, or as imputed dosages any that `haplotypes` takes.
        threads: How many tasks run at once; by default one for each core, as memory permits.
        executor: Runs the tasks in place of threads. Give its number of workers as `threads`.
        scheduler: The address of a Dask scheduler. Its workers must be able to write beside `output`.
        resume: Keep finished work beside the output if the run stops, and go on from any that is there.

    Returns:
        The folder's tables, as data frames.

    Raises:
        PolyphaseError: With every problem found in the inputs, or the cause of a failure. No output is left.
    """
    files = {"reference": reference, "sample_sheet": sample_sheet, "pedigree": pedigree}
    chosen = {"chromosomes": chromosomes, "regions": regions}
    request = Request.of(inputs, output, options=options, threads=threads, resume=resume, **chosen, **files)
    folder, map_path = Path(output), None if map is None else Path(map)
    read = request.files + [path for path in [map_path] if path and path.is_file()]
    problems = Problems(result_problems(folder, COMMAND, FILES, read))
    exports = [name.lower() for name in several(exports)]
    problems += unknown_exports(exports)
    with scratch_folder() as scratch:
        found = check_inherit(request, map_path, scratch, problems)
        Problems(export_problems(exports, found.plants)).report()
        with _saved_work(folder, request, found, read) as store, start_workers(threads, executor, scheduler) as workers:
            run = CrossRun(request, found, store, workers, scratch)
            run.solve()
            manifest: dict[str, Any] = {"format": FORMAT_VERSION, "seed": options.seed}
            with result_folder(folder, COMMAND, manifest, read) as draft:
                findings, warnings = run.write(draft)
                write_exports(draft, exports, found.plants, run.verdicts, run.chromosomes)
                summary = "\n".join([*findings, *(f"Warning: {warning}" for warning in warnings)])
                positions = "bases" if run.gathered.in_bases else "centimorgans"
                manifest.update(positions=positions, summary=summary, warnings=warnings)
    _log.info("%s", summary)
    return Inherited(folder)


@contextmanager
def _saved_work(folder: Path, request: Request, found: CrossInputs, read: list[Path]) -> Iterator[Store]:
    """The store in OUTPUT.resume. A run that stops leaves it there, if it was asked to or has taken long."""
    inputs = describe_files({*read, *(source.path for source in found.reads.sources)})
    if any(map(is_pipe, request.inputs)):  # a pipe has no date to go by
        inputs += [digest_file(source.vcf.path) for source in found.sources if isinstance(source, VcfSource)]
    beside = folder.resolve() if os.access(folder.resolve().parent, os.W_OK) else folder.resolve() / COMMAND
    settings = COMMAND, request.options, sorted(request.chromosomes), str(request.regions)
    saved = SavedWork(beside, inputs, ascii(settings), request.resume)
    if not request.resume:
        saved.discard()
    store, worth_keeping = Store(saved.folder, saved.run), True
    try:
        with writing(saved.folder):
            saved.begin()
        yield store
        worth_keeping = False
    finally:
        if worth_keeping and store.path("gathered").exists() and time.monotonic() >= saved.saving_from:
            _log.info("The finished work is in %s. Repeat the run with --resume to go on from there.", saved.folder)
        else:
            saved.discard()
