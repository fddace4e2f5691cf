"""Write one sample's reads as a fragment file."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from polyphase.errors import PolyphaseError
from polyphase.io.assembly import unread_contigs
from polyphase.io.output import PathLike, output_problems, scratch_folder
from polyphase.io.reads.alignments import read_alleles
from polyphase.io.text.fragments import format_fragments, require_one, write_lines
from polyphase.io.text.regions import Regions
from polyphase.io.vcf.calls import SampleColumns
from polyphase.io.vcf.variants import SiteFilter, read_stretches
from polyphase.options import Options
from polyphase.phasing import windows
from polyphase.phasing.checks import check_phase
from polyphase.run.checks.libraries import describe_duplicates
from polyphase.run.read_findings import describe_skipped
from polyphase.run.request import Inputs, Request

_DEFAULTS = Options()
_MARGIN_SPANS = 3  # a fragment is cut short only if it outruns its window's margin
_log = logging.getLogger("polyphase")


def write_fragments(
    inputs: Sequence[PathLike],
    output: PathLike,
    options: Options = _DEFAULTS,
    *,
    reference: PathLike | None = None,
    sample: str | None = None,
    chromosomes: Sequence[str] = (),
    regions: Regions | None = None,
) -> int:
    """Write one sample's reads as a fragment file for HapCUT2, H-PoP or `phase`, and return how many there are.

    A fragment shows a read's alleles at two or more heterozygous sites, or at any sites if the genotypes are distrusted
    or of another ploidy. The arguments are those of `phase`; `output` is gzipped if its name ends in .gz.
    """
    chosen = {"samples": () if sample is None else [sample], "chromosomes": chromosomes, "regions": regions}
    request = Request.of(inputs, output, options=options, reference=reference, **chosen)
    if request.output is None:
        raise PolyphaseError(*output_problems(output))
    with scratch_folder() as scratch:
        found = check_phase(request, scratch, needs_vcf=True)
        written = write_lines(request.output, _fragments(request, found))
    _log.info(f"Wrote {written:,} fragments. {describe_duplicates(found.sources, options.keep_duplicates)}".strip())
    return written


def _fragments(request: Request, found: Inputs) -> Iterator[bytes]:
    """Each read is written by the window whose core holds its first site."""
    assert found.vcf is not None
    require_one(list(found.ploidies))
    columns, options = (
        SampleColumns.of(found.vcf.header.samples, found.ploidies, found.survey.ploidies),
        request.options,
    )
    trusted = not options.distrust_genotypes and columns.ploidy[0] == columns.called_ploidy[0]
    names, counts, empty = (f"fragment{number}" for number in count(1)), Counter[str](), True
    for task in _tasks(found, columns, options):
        sites = [window.stretch.sites for window in task]
        matrices, used = read_alleles(found.sources, sites, request.reference, options, {})
        counts += used
        for window, by_sample in zip(task, matrices, strict=True):
            (reads,), stretch = by_sample.values(), window.stretch
            own = np.arange(*np.searchsorted(reads.site[reads.offsets[:-1]], [window.start, window.stop]))
            genotypes = stretch.calls.phasings()[0].haplotypes if trusted else None
            for line in format_fragments(reads.take(own), stretch.line, genotypes, names):
                empty = False
                yield line.encode()
    if empty:
        advice = "Check that the reads belong with this VCF, and --mapping-quality"
        raise PolyphaseError(" ".join(filter(None, ["No read links two sites.", describe_skipped(counts), advice])))


def _tasks(found: Inputs, columns: SampleColumns, options: Options) -> Iterator[list[windows.Window]]:
    assert found.vcf is not None
    span, unread = max(file.read_span for file in found.files), set(unread_contigs(found.files, found.survey.contigs))
    sizing = windows.Sizing(1, _MARGIN_SPANS * max(span, 100), windows.MARGIN_SITES)
    stretches = read_stretches(found.vcf, SiteFilter(found.regions, options.only_snvs), columns, with_phase=False)
    planned = windows.plan_windows((each for each in stretches if each.sites.contig not in unread), sizing)
    return windows.plan_tasks(planned, sizing)
