"""How time and memory grow with length, threads, depth, ploidy and samples."""

import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from benchmark_page import scaled
from benchmark_runs import COST_COLUMNS, FREE, POLYPHASE, STITCH, Bench, Part, describe, inputs, run_once, timed
from tables_scale import EXPORTS, make_panel

from polyphase import Design

CHROMOSOME = Design(reads="hifi", length=50_000_000, seed=1)
TENTH = replace(CHROMOSOME, length=5_000_000)
DEPTHS = [Design(reads="amplicon", depth=depth, amplicons=300, length=600_000, seed=1) for depth in (70, 7_000)]
PLOIDIES = [Design(ploidy=ploidy, depth=12 * ploidy, length=200_000, seed=1) for ploidy in (2, 12)]
FAMILIES = [
    Design(cohort="family", samples=size, reads="short", depth=32, length=4_000, contigs=10, diversity=0.004, seed=1)
    for size in (30, 300)
]
OCTOPLOIDS = replace(FAMILIES[0], ploidy=8, depth=64)
ALONG = Design(cohort="family", samples=40, reads="short", depth=20, length=1_000_000, diversity=0.004, crossovers=1)
PROGRAMME = Design(
    cohort="panel", samples=2000, reads="amplicon", depth=100, length=60_000_000, contigs=12, amplicons=25, crossovers=1
)
SKIMMED = Design(reads="short", depth=2, length=200_000, contigs=6, diversity=0.004, crossovers=1, seed=1)
CROSS = replace(SKIMMED, cohort="family", samples=100, parent_depth=40, length=1_000_000)
POPULATION = replace(SKIMMED, cohort="programme", samples=100)
SMALL = Design(length=20_000)
# Each run's title, design and threads.
GROWTH = [
    *(("HiFi", design, threads) for design, threads in [(TENTH, 1), (CHROMOSOME, 1), (CHROMOSOME, 2)]),
    *((f"HiFi, ploidy {design.ploidy}", design, 1) for design in PLOIDIES),
    *(("Amplicons", design, 1) for design in DEPTHS),
    *(("Family, short pairs", design, 1) for design in FAMILIES),
    ("Octoploid family, short pairs", OCTOPLOIDS, 1),
    *(("Family, short pairs", ALONG, threads) for threads in (1, 2)),
]


def growth(bench: Bench) -> None:
    rows = []
    for title, design, threads in GROWTH:
        settings = ("called", FREE, STITCH) if design.size > 1 else ("exact",)
        run = bench.phase(design, *settings, threads=threads)
        errors = scaled(bench.accuracy(design, run).error_rate, 1000)
        rows.append([f"{title}: {describe(bench.sized(design))}", threads, *run.cost.cells(), errors])
    bench.page.table("growth", ["Data", "Threads", *COST_COLUMNS, "Errors per 1,000"], rows)


# Runs a command, and prints the CPU seconds of its own process and of its workers.
_SHARES = """
import atexit, os, sys
from polyphase_cli.main import main
atexit.register(lambda: print(sum(os.times()[:2]), sum(os.times()[2:4]), file=sys.stderr))
main()
"""
CORES = 16


def cores(bench: Bench) -> None:
    rows, pedigree = [], bench.data(CROSS).pedigree
    for title, design, command, vcf, flags in [
        ("`phase`, HiFi", CHROMOSOME, "phase", "exact", []),
        ("`phase`, a family", ALONG, "phase", "called", []),
        ("`inherit`", CROSS, "inherit", "called", ["--pedigree", pedigree]),
        ("`impute`", POPULATION, "impute", "called", []),
    ]:
        output = bench.output("cores.vcf.gz" if command == "phase" else command)
        words = [sys.executable, "-c", _SHARES, command, *inputs(bench.data(design), vcf), *flags, "-t3", "-o", output]
        said = subprocess.run(list(map(str, words)), capture_output=True, text=True, check=True).stderr
        own, workers = map(float, said.split()[-2:])
        share = own / (own + workers)
        figures = f"{own + workers:,.0f}", f"{100 * share:.0f}", f"{1 / max(share, 1 / CORES):.0f}"
        rows.append([f"{title}: {describe(bench.sized(design))}", *figures])
    bench.page.table("cores", ["Run", "CPU s", "In the command's own process %", f"Speed-up on {CORES}, at most"], rows)


def programme(bench: Bench) -> None:
    run = bench.phase(PROGRAMME, "called", FREE, STITCH)
    found = bench.accuracy(PROGRAMME, run)
    accuracy = [scaled(found.wrong_dosage_rate, 100), scaled(found.error_rate, 1000)]
    row = [describe(bench.sized(PROGRAMME)), *run.cost.cells(), *accuracy]
    bench.page.table("programme", ["Data", *COST_COLUMNS, "Wrong dosages %", "Errors per 1,000"], [row])


def tables(bench: Bench) -> None:
    folder, report = _phased_panel(bench), bench.output("report.html")
    phased, reference = folder / "phased.vcf.gz", folder / "reference.fa"
    study = [phased, "--regions", folder / "targets.bed", "--pedigree", folder / "pedigree.tsv"]
    commands = {
        "Tables, with loci found automatically": ["haplotypes", phased, "-o", bench.output("found")],
        "Tables, sequences and six exports": [
            *("haplotypes", *study, "-r", reference, "--export", EXPORTS, "-o", bench.output("tables"))
        ],
        "Report with family checks": ["report", *study, "-o", report],
    }
    rows = [[title, *timed(*POLYPHASE, *words).cells()] for title, words in commands.items()]
    rows[-1][0] += f", {report.stat().st_size / 1e6:.1f} MB"
    bench.page.table("tables", [f"500 samples, {_loci(bench):,} loci", *COST_COLUMNS], rows)


def _loci(bench: Bench) -> int:
    return 12 * max(round(250 * bench.scale), 2)


def _phased_panel(bench: Bench) -> Path:
    return bench.kept(f"phased panel of {_loci(bench)} loci", lambda folder: make_panel(folder, 500, _loci(bench)))


def startup(bench: Bench) -> None:
    phase = [*POLYPHASE, "phase", *inputs(bench.data(SMALL), "exact"), "-o", bench.output("small.vcf.gz")]
    with tempfile.TemporaryDirectory() as empty:
        cold, colder, coldest = (("env", f"NUMBA_CACHE_DIR={empty}/{number}") for number in range(3))
        costs = {
            "`polyphase --help`": timed(*POLYPHASE, "--help"),
            "`polyphase phase` on a tiny input, first run": run_once(*cold, *phase, warm=False),
            "The same, later runs": timed(*cold, *phase),
            "`polyphase demo`, first run": run_once(*colder, *POLYPHASE, "demo", "-o", f"{empty}/demo", warm=False),
            "`polyphase warm-up`": run_once(*coldest, *POLYPHASE, "warm-up", warm=False),
        }
    rows = [[title, f"{cost.cpu:.2f}", f"{cost.wall:.2f}", f"{cost.megabytes:,.0f}"] for title, cost in costs.items()]
    bench.page.table("startup", ["Command", *COST_COLUMNS], rows)


PARTS = {
    "growth": Part([design for _, design, _ in GROWTH], growth),
    "cores": Part([CHROMOSOME, ALONG, CROSS, POPULATION], cores),
    "programme": Part([PROGRAMME], programme),
    "tables": Part([], tables, _phased_panel),
    "startup": Part([SMALL], startup),
}
