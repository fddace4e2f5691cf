"""`inherit`, from the files of a cross to a folder of results."""

import logging
from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from polyphase.crosses.checks import CrossInputs
from polyphase.crosses.outputs.exports import export_problems, unknown_exports, write_exports
from polyphase.crosses.run import FILES, CrossRun
from polyphase.crosses.tasks import CrossJob
from polyphase.crosses.true_parents import collect_family
from polyphase.errors import Problems
from polyphase.evidence.collect import Collector
from polyphase.io.folders import result_folder, result_problems
from polyphase.io.inherited import Inherited
from polyphase.io.output import PathLike, scratch_folder
from polyphase.io.results import FORMAT_VERSIONS
from polyphase.io.text.frames import Table
from polyphase.io.text.regions import Regions
from polyphase.model import Pedigree
from polyphase.options import Options, several
from polyphase.run.findings import as_manifest
from polyphase.run.request import Request
from polyphase.run.saved_work import SavedWork
from polyphase.run.workers import start_workers

_COMMAND, _DEFAULTS = Inherited.command, Options()
_log = logging.getLogger("polyphase")


def inherit(
    inputs: Sequence[Table],
    output: PathLike,
    options: Options = _DEFAULTS,
    *,
    pedigree: Table | Pedigree,
    reference: PathLike | None = None,
    map: Table | None = None,
    sample_sheet: Table | None = None,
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
    files = {"reference": reference, "sample_sheet": sample_sheet, "pedigree": pedigree, "map": map}
    chosen = {"chromosomes": chromosomes, "regions": regions}
    running = {"threads": threads, "executor": executor, "scheduler": scheduler, "resume": resume}
    request, folder = Request.of(inputs, output, options=options, **files, **chosen, **running), Path(output)
    exports = [name.lower() for name in several(exports)]
    problems = Problems([*result_problems(folder, _COMMAND, FILES, request.files), *unknown_exports(exports)])
    with scratch_folder() as scratch:
        given = CrossInputs.checked(request, scratch, problems)
        plants = given.stated_plants()
        found = given.of(plants.roster)
        Problems(export_problems(exports, plants)).report()
        saved = SavedWork.beside(folder, _COMMAND, request, found.reads, [source.vcf.path for source in found.vcfs])
        with saved.working() as store, start_workers(request) as workers:
            plants, evidence = collect_family(given, plants, Collector(request, found, store, workers, scratch))
            run = CrossRun(CrossJob(evidence, plants, options.seed), workers, found.lengths)
            run.solve()
            manifest: dict[str, Any] = {"format": FORMAT_VERSIONS[_COMMAND], "seed": options.seed}
            with result_folder(folder, _COMMAND, manifest, request.files) as draft:
                findings = run.write(draft)
                write_exports(draft, exports, plants, run.verdicts, run.chromosomes)
                manifest.update(positions=evidence.positions, **as_manifest(findings))
    _log.info("%s", manifest["summary"])
    return Inherited(folder)
