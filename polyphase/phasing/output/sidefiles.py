"""Outputs beside the VCF, which are fed each finished core: HapCUT blocks, and the family checks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from polyphase.io.output import beside, published
from polyphase.io.text.csv_files import sheet_lines, write_text
from polyphase.io.text.hapcut import format_blocks
from polyphase.io.vcf.calls import SampleColumns
from polyphase.io.vcf.variants import Stretch
from polyphase.model import CohortCalls
from polyphase.options import Options
from polyphase.phasing.ligation.ligate import Piece
from polyphase.phasing.output.summary import Summary
from polyphase.run.request import Inputs, Request

Observer = Callable[[Stretch, set[int]], None]  # takes a core, and its sites that had paralogous reads

_LONGEST_TARGET = 20_000


def family_tables(output: Path | None) -> list[Path]:
    """Where the checks of samples and of loci go: beside the output, if that is a file."""
    return [path for rows in ("samples", "loci") if (path := beside(output, f"family-{rows}.csv"))]


def open_all(
    request: Request, found: Inputs, columns: SampleColumns, summary: Summary, stack: ExitStack
) -> list[Observer]:
    observers = []
    if request.blocks:
        observers.append(stack.enter_context(_hapcut_blocks(request.blocks, request.options)))
    if found.pedigree is not None:
        observers.append(stack.enter_context(_family_checks(request.output, found, columns, summary)))
    return observers


def observed(pieces: Iterator[Piece], observers: list[Observer]) -> Iterator[Piece]:
    for piece in pieces:
        window = piece.window
        flagged = {site - window.start for flag in piece.flags for site in range(flag.first_site, flag.last_site + 1)}
        for observe in observers:
            observe(replace(window.stretch, calls=piece.calls)[window.core], flagged)
        yield piece


@contextmanager
def _hapcut_blocks(path: Path, options: Options) -> Iterator[Observer]:
    """A block is written whole, so a contig's calls are held until it ends."""
    scores = options.method in ("probhap", "exact-mec") and not options.distrust_genotypes
    held: list[Stretch] = []
    with published(path) as temporary, open(temporary, "w") as file:

        def flush() -> None:
            if held:
                whole = Stretch.joined(held)
                calls: CohortCalls = whole.calls[whole.line > 0]  # the format has no way to number a compound site
                file.writelines(format_blocks(whole.line[whole.line > 0], calls.phasings()[0], scores))
                held.clear()

        def observe(core: Stretch, _: set[int]) -> None:
            if held and held[0].sites.contig != core.sites.contig:
                flush()
            held.append(core)

        yield observe
        flush()


@contextmanager
def _family_checks(output: Path | None, found: Inputs, columns: SampleColumns, summary: Summary) -> Iterator[Observer]:
    from polyphase.family.checks import FamilyChecks, LocusCheck
    from polyphase.family.parentage import SampleCheck

    assert found.pedigree is not None
    checks, loci = FamilyChecks(found.pedigree, columns.samples), defaultdict(list)
    for contig, name, start, end in found.loci:
        loci[contig].append((name, start, end))
    # Targets are the loci; a whole chromosome is not.
    targeted = bool(found.loci) and all(end - start <= _LONGEST_TARGET for _, _, start, end in found.loci)

    def observe(core: Stretch, flagged: set[int]) -> None:
        first, last = core.sites.position[[0, -1]]
        own = [locus for locus in loci[core.sites.contig] if locus[1] <= last and locus[2] > first]
        checks.add(core.sites, core.calls.normalised(), own if targeted else None, flagged)

    yield observe
    report, tables = checks.result(), family_tables(output)
    summary.findings += report.findings
    if tables:
        _write_table(tables[0], SampleCheck._fields, report.samples)
        _write_table(tables[1], LocusCheck._fields, report.loci)
        summary.findings.append(f"The family checks are in {tables[0]} and {tables[1]}.")


def _write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    with published(path) as temporary:
        write_text(temporary, sheet_lines(header, rows, digits=3))
