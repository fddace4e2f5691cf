"""The whole job on a small simulated family, with the commands that would repeat it."""

import shlex
import tempfile
from collections.abc import Callable
from pathlib import Path

from polyphase.commands.haplotypes import haplotypes
from polyphase.commands.impute import impute
from polyphase.commands.inherit import inherit
from polyphase.commands.phase import phase
from polyphase.commands.scan import scan
from polyphase.commands.warm_up.everything import crosses
from polyphase.commands.warm_up.first_run import compiling_ahead, copying
from polyphase.errors import PolyphaseError
from polyphase.io.output import PathLike, writing
from polyphase.metrics.comparison import MEASURES, compare
from polyphase.metrics.text import measures_table
from polyphase.options import Options
from polyphase.report.page import write_report
from polyphase.simulator.dataset import Dataset, simulate
from polyphase.simulator.design import Design

Echo = Callable[[str], object]

_STUDY = Design(cohort="family", samples=40, reads="short", depth=32, length=4_000, contigs=6, diversity=0.004)
_CROSS = Design(
    cohort="family", samples=82, reads="short", depth=1, parent_depth=40, length=100_000, crossovers=1, heritability=0.5
)
_PROGRAMME = Design(cohort="programme", samples=150, reads="short", depth=2, length=60_000, crossovers=0.05)
_MARKER = ".polyphase-demo"  # tells our own folder, whose files may be replaced, from a user's
_SHOWN = ("phased", "block_n50", "error_free_n50", "error_rate", "hamming_rate", "wrong_dosage_rate", "whole")


def demo(folder: PathLike = "polyphase-demo", *, echo: Echo = print) -> Path:
    """Simulate a tetraploid family, phase it with and without stitching, and write its tables and report.

    Then trace a skim-sequenced cross, find the locus of its trait, and impute a breeding programme.

    Args:
        folder: A new or empty folder, or that of an earlier demo.
        echo: Takes each command and result as text.

    Returns:
        The report's path.
    """
    folder = Path(folder)
    with writing(folder):
        _claim(folder)
    with compiling_ahead([copying, crosses], None):
        report = _phase_family(folder, echo)
        _trace(folder / "cross", echo)
        _impute(folder / "programme", echo)
    echo(f"\nThe haplotype table is {folder / 'tables' / 'dosages.csv'}. Open {report} in a browser.")
    return report


def _phase_family(folder: Path, echo: Echo) -> Path:
    alone, stitched = folder / "alone.vcf.gz", folder / "stitched.vcf.gz"
    data = _simulate("Simulate two tetraploid parents and their offspring", folder, _STUDY, echo)
    _phase("Phase each plant from its own reads", data, alone, False, echo)
    _phase("Phase again, and stitch the blocks across the family", data, stitched, True, echo)
    _compare(data, {"As called": data.called, "Before stitching": alone, "After stitching": stitched}, echo)
    _tabulate(data, stitched, folder / "tables", echo)

    report = folder / "report.html"
    _announce(
        "Write the report", echo, ["report", stitched, "-r", data.reference, "--pedigree", data.pedigree, "-o", report]
    )
    write_report(stitched, report, reference=data.reference, pedigree=data.pedigree)
    return report


def _claim(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    if any(folder.iterdir()) and not (folder / _MARKER).exists():
        raise PolyphaseError(f"{folder} holds other files; give the demo a new folder with --output")
    (folder / _MARKER).touch()


def _simulate(title: str, folder: Path, design: Design, echo: Echo) -> Dataset:
    changed = {name: value for name, value in vars(design).items() if value != getattr(Design(), name)}
    flags = [word for name, value in changed.items() for word in (f"--{name.replace('_', '-')}", value)]
    _announce(title, echo, ["simulate", *flags, "-o", folder])
    folder.mkdir(exist_ok=True)
    with writing(folder), tempfile.TemporaryDirectory(dir=folder) as draft:  # `simulate` itself replaces nothing
        simulate(draft, design)
        for path in [path for path in Path(draft).rglob("*") if path.is_file()]:
            target = folder / path.relative_to(draft)
            target.parent.mkdir(exist_ok=True)
            path.replace(target)
    return Dataset.at(folder, design)


def _phase(title: str, data: Dataset, output: Path, stitch: bool, echo: Echo) -> None:
    flags = ["-r", data.reference, *([] if stitch else ["--no-stitch"]), "-o", output]
    _announce(title, echo, ["phase", data.called, data.bams[0].with_name("*.bam"), *flags])
    options = Options(stitch=None if stitch else False)
    phase([data.called, *data.bams], output, options, reference=data.reference)


def _compare(data: Dataset, results: dict[str, Path], echo: Echo) -> None:
    _announce("Compare with the truth", echo, *(["compare", data.truth, path] for path in results.values()))
    columns = {title: compare(data.truth, path).total.as_dict() for title, path in results.items()}
    echo("\n" + measures_table(columns, [row for row in MEASURES if row[0] in _SHOWN]))


def _tabulate(data: Dataset, phased: Path, output: Path, echo: Echo) -> None:
    _announce("Count each haplotype in each plant", echo, ["haplotypes", phased, "-r", data.reference, "-o", output])
    catalogue = haplotypes(phased, output, reference=data.reference)
    first_locus = catalogue.markers.locus == catalogue.loci.index[0]
    echo("\n" + catalogue.dosages[first_locus].iloc[:, :6].rename_axis(index=None, columns=None).to_string())


def _trace(folder: Path, echo: Echo) -> None:
    data = _simulate("Simulate a larger cross with a trait, sequenced at only 1x", folder, _CROSS, echo)
    assert data.pedigree and data.traits and data.trait_locus
    traced, scanned = folder / "traced", folder / "scanned"
    files = [data.called, data.bams[0].with_name("*.bam"), "-r", data.reference, "--pedigree", data.pedigree]
    _announce("Trace each offspring's chromosomes, and impute its dosages", echo, ["inherit", *files, "-o", traced])
    result = inherit([data.called, *data.bams], traced, pedigree=data.pedigree, reference=data.reference)
    _compare(data, {"As called": data.called, "After inherit": result.vcf}, echo)
    _announce("Scan for the trait's locus", echo, ["scan", traced, data.traits, "-o", scanned])
    scan(traced, data.traits, scanned)
    echo(f"The true locus is in {data.trait_locus}, which numbers the homologues in another order.")
    _announce(
        "Paint the offspring's chromosomes", echo, ["report", traced, "--scan", scanned, "-o", folder / "report.html"]
    )
    write_report(traced, folder / "report.html", scan=scanned)


def _impute(folder: Path, echo: Echo) -> None:
    data = _simulate("Simulate a breeding programme of several generations, sequenced at 2x", folder, _PROGRAMME, echo)
    files = [data.called, data.bams[0].with_name("*.bam"), "-r", data.reference]
    _announce("Phase and fill it in, with no pedigree or panel", echo, ["impute", *files, "-o", folder / "imputed"])
    result = impute([data.called, *data.bams], folder / "imputed", reference=data.reference)
    _compare(data, {"As called": data.called, "After impute": result.vcf}, echo)


def _announce(title: str, echo: Echo, *commands: list[object]) -> None:
    """Commands are quoted for a shell, which is left to expand `*.bam`."""
    lines = [" ".join(["$ polyphase", *map(_quoted, map(str, words))]) for words in commands]
    echo("\n".join([f"\n# {title}", *lines]))


def _quoted(word: str) -> str:
    stem = word.removesuffix("*.bam")
    return shlex.quote(stem) + word[len(stem) :]
