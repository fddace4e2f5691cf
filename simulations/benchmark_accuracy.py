"""Accuracy, speed and memory beside WhatsHap; dosages; cohorts."""

from dataclasses import replace

from benchmark_page import scaled
from benchmark_runs import ALONE, FREE, KEEP, STITCH, Bench, Part, describe

import polyphase
from polyphase import Accuracy, Design

SAMPLES = {
    "HiFi, tetraploid": Design(reads="hifi", length=2_000_000, seed=1),
    "Noisy long, tetraploid": Design(reads="ont", depth=40, length=2_000_000, seed=2),
    "Short pairs, tetraploid": Design(reads="short", depth=60, length=400_000, seed=3),
    "Noisy long, tetraploid, few sites": Design(reads="ont", depth=40, length=2_000_000, diversity=0.001, seed=4),
    "HiFi, hexaploid": Design(reads="hifi", ploidy=6, depth=60, length=600_000, seed=5),
    "HiFi, octoploid": Design(reads="hifi", ploidy=8, depth=80, length=150_000, seed=6),
    "Noisy long, diploid": Design(reads="ont", ploidy=2, depth=20, length=2_000_000, diversity=0.001, seed=7),
}
_REARRANGED = Design(deletions=50, insertions=40)  # for each megabase
REARRANGED = {
    "HiFi, tetraploid": replace(_REARRANGED, reads="hifi", length=1_000_000, seed=8),
    "Noisy long, tetraploid": replace(_REARRANGED, reads="ont", depth=40, length=600_000, seed=9),
    "Short pairs, tetraploid": replace(_REARRANGED, reads="short", depth=60, length=300_000, seed=10),
}
COHORTS = {
    kind.capitalize(): Design(
        cohort=kind, samples=40, reads="short", depth=32, length=4_000, contigs=6, diversity=0.004, collapsed=0, seed=1
    )
    for kind in ("family", "panel", "unrelated")
} | {
    "Family, with crossovers": Design(
        cohort="family", samples=40, reads="short", depth=20, length=100_000, diversity=0.004, crossovers=0.5, seed=1
    )
}
TETRAPLOIDS = ["Short pairs, tetraploid", "HiFi, tetraploid", "Noisy long, tetraploid"]
ACCURACY_COLUMNS = ["Phased %", "Errors per 1,000", "Hamming %", "Error-free N50"]


def accuracy_cells(found: Accuracy) -> list[str]:
    rates = scaled(found.phased, digits=1), scaled(found.error_rate, 1000), scaled(found.hamming_rate)
    return [*rates, f"{found.error_free_n50:,}"]


def structure(bench: Bench) -> None:
    rows = []
    for name, design in REARRANGED.items():
        label = f"{name}: {describe(bench.sized(design))}"
        for tool, run in ("polyphase", bench.phase), ("WhatsHap", bench.whatshap):
            found = bench.accuracy(design, run(design, "called", FREE))
            false = scaled(found.false_heterozygous / max(found.calls, 1), 1000, 1)
            dosages = scaled(found.wrong_dosage_rate), false, scaled(found.deletion_recall, digits=1)
            rows.append([label, tool, *dosages, *accuracy_cells(found)])
            label = ""
    columns = ["Wrong dosages %", "False calls per 1,000", "Right in deletions %", *ACCURACY_COLUMNS]
    bench.page.table("structure", ["Reads", "Tool", *columns], rows, 2)


def single(bench: Bench) -> None:
    rows = []
    for name, design in SAMPLES.items():
        label = f"{name}: {describe(bench.sized(design))}"
        for tool, run in ("polyphase", bench.phase(design, "exact")), ("WhatsHap", bench.whatshap(design, "exact")):
            cpu, _, memory = run.cost.cells()
            rows.append([label, tool, *accuracy_cells(bench.accuracy(design, run)), cpu, memory])
            label = ""
    bench.page.table("accuracy", ["Reads", "Tool", *ACCURACY_COLUMNS, "CPU s", "Memory MB"], rows, 2)


def dosage(bench: Bench) -> None:
    rows = []
    for name in TETRAPLOIDS:
        for label, mode, flags in (name, "kept", (KEEP,)), ("", "called again", (FREE,)):
            found = bench.accuracy(SAMPLES[name], bench.phase(SAMPLES[name], "called", *flags))
            rows.append([label, mode, scaled(found.wrong_dosage_rate), *accuracy_cells(found)])
    bench.page.table("dosage", ["Reads", "Dosages", "Wrong dosages %", *ACCURACY_COLUMNS], rows, 2)


def discovery(bench: Bench) -> None:
    rows = []
    for name in TETRAPLOIDS:
        design = SAMPLES[name]
        run, truth = bench.phase(design, None, "--ploidy", design.ploidy), bench.data(design).truth
        snvs = polyphase.compare(truth, run.output, only_snvs=True)
        found, reported = snvs.total, snvs.shared_sites + snvs.extra_sites
        sites = snvs.shared_sites / (snvs.shared_sites + snvs.absent_sites), snvs.extra_sites / reported
        every = polyphase.compare(truth, run.output)
        indels, missed = every.shared_sites - snvs.shared_sites, every.absent_sites - snvs.absent_sites
        false_indels = every.extra_sites - snvs.extra_sites
        indel_sites = indels / max(indels + missed, 1), false_indels / max(indels + false_indels, 1)
        shares = map(scaled, (*sites, *indel_sites, 1 - found.wrong_dosages / found.calls))
        rows.append([name, *shares, scaled(found.error_rate, 1000), f"{run.cost.cpu:.1f}"])
    columns = ["SNVs found %", "False SNVs %", "Indels found %", "False indels %", "SNVs with the right dosage %"]
    columns += ["Errors per 1,000", "CPU s"]
    bench.page.table("discovery", ["Reads", *columns], rows)


def cohort(bench: Bench) -> None:
    rows = []
    for name, design in COHORTS.items():
        runs = {"WhatsHap": bench.whatshap(design, "called")} if name == "Family" else {}
        runs |= {"polyphase `--no-stitch`": bench.phase(design, "called", FREE, ALONE)}
        runs |= {"polyphase": bench.phase(design, "called", FREE, STITCH)}
        label = f"{name}: {describe(bench.sized(design))}"
        for tool, run in runs.items():
            found = bench.accuracy(design, run)
            outcome = scaled(found.whole, digits=1), scaled(found.wrong_dosage_rate)
            rows.append([label, tool, *outcome, *accuracy_cells(found), f"{run.cost.cpu:.1f}"])
            label = ""
    columns = ["Contigs whole %", "Wrong dosages %", *ACCURACY_COLUMNS, "CPU s"]
    bench.page.table("cohort", ["Cohort", "Tool", *columns], rows, 2)


PARTS = {
    "structure": Part(list(REARRANGED.values()), structure),
    "single": Part(list(SAMPLES.values()), single),
    "dosage": Part([SAMPLES[name] for name in TETRAPLOIDS], dosage),
    "discovery": Part([SAMPLES[name] for name in TETRAPLOIDS], discovery),
    "cohort": Part(list(COHORTS.values()), cohort),
}
