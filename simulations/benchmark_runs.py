"""Data sets that are made once and kept, and commands that are run and timed."""

import hashlib
import shutil
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from benchmark_page import Page

import polyphase
from polyphase import Dataset, Design

POLYPHASE = [sys.executable, "-c", "from polyphase_cli.main import main; main()"]
WHATSHAP = [sys.executable, "-m", "whatshap"]
FREE, STITCH = "--distrust-genotypes", "--stitch"
KEEP, ALONE = "--keep-genotypes", "--no-stitch"
SHORT_RUN = 2.0  # seconds; a shorter run is timed three times

# A child inherits its parent's peak memory, so each command is started from a process that has next to none.
_STOPWATCH = """
import resource, subprocess, sys, time
began = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(usage.ru_utime + usage.ru_stime, time.perf_counter() - began, megabytes)
sys.exit(status)
"""


class Cost(NamedTuple):
    """Of a whole process, start-up included."""

    cpu: float
    wall: float
    megabytes: float

    def cells(self) -> list[str]:
        return [f"{self.cpu:,.1f}", f"{self.wall:,.1f}", f"{self.megabytes:,.0f}"]


COST_COLUMNS = ["CPU s", "Wall s", "Memory MB"]


class Run(NamedTuple):
    cost: Cost
    output: Path


def timed(*command: object) -> Cost:
    """What a command costs; of a short one, the median of three runs."""
    costs = [run_once(*command)]
    if costs[0].wall < SHORT_RUN:
        costs += [run_once(*command), run_once(*command)]
    return sorted(costs)[len(costs) // 2]


def run_once(*command: object, warm: bool = True) -> Cost:
    """With `warm`, a run that had to compile is made again."""
    words = list(map(str, command))
    done = subprocess.run([sys.executable, "-Sc", _STOPWATCH, *words], capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{' '.join(words)[:300]} failed:\n{done.stderr[-2000:]}")
    if warm and "Compil" in done.stderr:
        return run_once(*command, warm=False)
    return Cost(*map(float, done.stdout.split()))


@dataclass
class Bench:
    cache: Path
    page: Page
    scale: float
    _runs: dict[tuple[object, ...], Run] = field(default_factory=dict)

    def sized(self, design: Design) -> Design:
        """The design at this run's scale: a smaller share of its contigs, or else shorter ones."""
        if design.contigs * self.scale >= 1 and design.contigs > 1:
            return replace(design, contigs=round(design.contigs * self.scale))
        length, amplicons = max(round(design.length * self.scale), 4_000), max(round(design.amplicons * self.scale), 1)
        return replace(design, contigs=1, length=length, amplicons=amplicons)

    def kept(self, recipe: str, make: Callable[[Path], object]) -> Path:
        """The cache's folder for a recipe, filled on first use."""
        folder = self.cache / hashlib.sha256(f"{polyphase.__version__} {recipe}".encode()).hexdigest()[:12]
        if not (folder / "recipe.txt").exists():
            print(f"Making {folder}", file=sys.stderr, flush=True)
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
            make(folder)
            (folder / "recipe.txt").write_text(recipe + "\n")
        return folder

    def data(self, design: Design) -> Dataset:
        sized = self.sized(design)
        return Dataset.at(self.kept(repr(sized), lambda folder: polyphase.simulate(folder, sized)), sized)

    def output(self, name: str) -> Path:
        (self.cache / "out").mkdir(parents=True, exist_ok=True)
        return self.cache / "out" / name

    def phase(self, design: Design, vcf: str | None, *flags: object, threads: int = 1) -> Run:
        """`polyphase phase` from the "exact" or the "called" VCF, or none. Parts that need the same run share it."""
        key = design, vcf, flags, threads
        if key not in self._runs:
            output = self.output(f"{len(self._runs)}.vcf.gz")
            command = [*POLYPHASE, "phase", *inputs(self.data(design), vcf), *flags, "-t", threads, "-o", output]
            self._runs[key] = Run(timed(*command), output)
        return self._runs[key]

    def whatshap(self, design: Design, vcf: str, *flags: object) -> Run:
        """WhatsHap with its defaults, which are one thread: `phase` for a diploid, else `polyphase`."""
        command = ["phase"] if design.ploidy == 2 else ["polyphase", "-p", str(design.ploidy)]
        output = self.output("whatshap.vcf")
        return Run(run_once(*WHATSHAP, *command, *flags, "-o", output, *inputs(self.data(design), vcf)), output)

    def accuracy(self, design: Design, run: Run) -> polyphase.Accuracy:
        return polyphase.compare(self.data(design).truth, run.output).total


class Part(NamedTuple):
    """A section of the benchmark: the data that it needs, and what measures and writes it."""

    designs: Sequence[Design]
    measure: Callable[[Bench], None]
    prepare: Callable[[Bench], object] | None = None  # makes data that no design describes


def inputs(data: Dataset, vcf: str | None) -> list[object]:
    return ["-r", data.reference, *([getattr(data, vcf)] if vcf else []), *data.bams]


def describe(design: Design) -> str:
    """A set's size and depth, in a few words."""
    bases = design.length * design.contigs
    size = f"{bases / 1e6:g} Mb" if bases >= 1e6 else f"{bases / 1e3:g} kb"
    if design.reads == "amplicon":
        size = f"{design.amplicons * design.contigs:,} amplicons"
    elif design.contigs > 1:
        size = f"{design.contigs} contigs of {design.length / 1e3:g} kb"
    return f"{f'{design.size} samples, ' if design.size > 1 else ''}{size}, {design.depth:,g}x"
