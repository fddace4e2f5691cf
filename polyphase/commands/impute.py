"""`impute`, from the files of a population to a folder of results."""

import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from polyphase.commands.warm_up.first_run import compiling_ahead, copying
from polyphase.errors import Problems
from polyphase.evidence.collect import Collected, Collector
from polyphase.imputing.checks import Study
from polyphase.imputing.panel import store_panel
from polyphase.imputing.run import FILES, write_results
from polyphase.imputing.summary import self_check, summarize
from polyphase.imputing.tasks import ImputeJob
from polyphase.io.folders import result_folder, result_problems
from polyphase.io.imputed import Imputed
from polyphase.io.output import PathLike, scratch_folder
from polyphase.io.results import FORMAT_VERSIONS, VCF
from polyphase.io.text.csv_files import write_files
from polyphase.io.text.frames import Table
from polyphase.io.text.regions import Regions
from polyphase.model import Pedigree
from polyphase.options import Options, several
from polyphase.run.findings import as_manifest
from polyphase.run.request import Request
from polyphase.run.saved_work import SavedWork
from polyphase.run.workers import start_workers
from polyphase.tables.exports import FAMILY_EXPORTS, export_problems, families_of, require_families, snp_exports
from polyphase.wording import counted

_COMMAND, _DEFAULTS = Imputed.command, Options()
_log = logging.getLogger("polyphase")


def impute(
    inputs: Sequence[Table],
    output: PathLike,
    options: Options = _DEFAULTS,
    *,
    panel: PathLike | None = None,
    pedigree: Table | Pedigree | None = None,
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
) -> Imputed:
    """Phase any population along whole chromosomes, and fill in every plant at every marker.

    `impute_arrays` does the same for arrays.

    Args:
        inputs: Any mixture of BAM or CRAM files, VCFs with AD, PL or GT, tables of dosages, and DArTag reports. With
            reads but no VCF or panel, variants are found in the reads, which needs `reference`.
        output: The folder for the results.
        options: The ploidy, the seed, the confidence of phase sets, and which of the reads and sites to use.
        panel: A phased VCF, or a folder of `impute` or `inherit`. Its haplotypes are copied, and its sites filled in.
        pedigree: The parents of any of the plants.
        reference: The FASTA that the reads were aligned to.
        map: A table of each marker's chromosome and position, in bases, centimorgans or both.
        sample_sheet: A table of sample, reads and ploidy.
        chromosomes: Impute only these contigs.
        regions: Use only the markers in a BED file or in `chr:start-end`.
        exports: Also write the imputed dosages for any of the tools that `haplotypes` takes.
        threads: How many tasks run at once; by default one for each core, as memory permits.
        executor: Runs the tasks in place of threads. Give its number of workers as `threads`.
        scheduler: The address of a Dask scheduler. Its workers must be able to write beside `output`.
        resume: Keep finished work beside the output if the run stops, and go on from any that is there.

    Returns:
        The folder's tables, as data frames.

    Raises:
        PolyphaseError: With every problem found in the inputs, or the cause of a failure. No output is left.
    """
    files = {"panel": panel, "reference": reference, "sample_sheet": sample_sheet, "pedigree": pedigree, "map": map}
    chosen = {"chromosomes": chromosomes, "regions": regions}
    running = {"threads": threads, "executor": executor, "scheduler": scheduler, "resume": resume}
    request, folder = Request.of(inputs, output, options=options, **files, **chosen, **running), Path(output)
    exports = [name.lower() for name in several(exports)]
    problems = Problems(result_problems(folder, _COMMAND, FILES, request.files))
    problems += export_problems(exports, pedigree is not None)
    with scratch_folder() as scratch, compiling_ahead([] if executor or scheduler else [copying], threads):
        study = Study.checked(request, scratch, problems)
        stated, names = study.inputs.reads.pedigree or Pedigree({}), study.plants.names
        if for_families := [name for name in exports if name in FAMILY_EXPORTS]:
            require_families(families_of(stated, names), names, for_families[0])
        saved = SavedWork.beside(
            folder, _COMMAND, request, study.inputs.reads, [one.vcf.path for one in study.inputs.vcfs]
        )
        with saved.working() as store, start_workers(request) as workers:
            evidence = Collector(request, study.inputs, store, workers, scratch).collect(study.plants)
            remarks, job = (
                list(_guides(study, evidence)),
                ImputeJob(evidence, study.parents, study.panel_ploidy, options.seed),
            )
            manifest: dict[str, Any] = {"format": FORMAT_VERSIONS[_COMMAND], "seed": options.seed}
            with result_folder(folder, _COMMAND, manifest, request.files) as draft:
                tallies = write_results(job, workers, study.inputs.lengths, options.confidence, draft)
                if exports:
                    write_files(draft, snp_exports(draft / VCF, exports, stated))
                manifest.update(positions=evidence.positions, self_check=self_check(tallies.check))
                manifest.update(as_manifest(summarize(tallies, evidence, remarks)))
    _log.info("%s", manifest["summary"])
    return Imputed(folder)


def _guides(study: Study, evidence: Collected) -> Iterator[str]:
    """Store the panel, and say what it and the pedigree give."""
    if study.panel:
        sites = store_panel(study.panel, evidence)
        yield f"Panel: {counted(study.panel_ploidy.sum(), 'haplotype')} at {counted(sites, 'variant')}."
    if study.inputs.reads.pedigree:
        yield f"Pedigree: {counted((study.parents >= 0).any(axis=1).sum(), 'plant')} with a parent among the data."
