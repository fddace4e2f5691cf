"""The figures on populations in docs/benchmarks.md: `python simulations/populations.py FOLDER [PART...]`."""

import argparse
import gzip
import shutil
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pysam
from benchmark_runs import FREE, POLYPHASE, inputs, run_once
from numpy.typing import NDArray
from sklearn.ensemble import RandomForestClassifier

import polyphase
from polyphase import Design
from polyphase.population import tuning
from polyphase.population.offers import Offer

Array = NDArray[np.int8]
MORGANS, BASES_A_MARKER = 0.9, 30
CALL_ERRORS, NEAREST, FOREST_MARKERS = 0.02, 40, 100
_HEADER = '##fileformat=VCFv4.2\n##contig=<ID=chr1>\n##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">\n'
_COLUMNS = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"


def programme(plants: int, markers: int, ploidy: int = 4, seed: int = 0) -> Array:
    """(markers, plants, ploidy): the true alleles along one chromosome of a breeding programme."""
    return with_descent(plants, markers, ploidy, seed)[0]


def with_descent(plants: int, markers: int, ploidy: int, seed: int, **more: Any) -> tuple[Array, Array]:
    """The same, and the founder's homologue that each allele is from. `more` changes the design."""
    length = max(BASES_A_MARKER * markers, 200_000) * 2
    design = Design(cohort="programme", samples=plants, ploidy=ploidy, depth=0, length=length, crossovers=MORGANS)
    window = polyphase.simulate_window(replace(design, seed=seed, **more))
    sites = np.linspace(0, len(window.sites) - 1, markers).astype(int)
    alleles, descent = (np.stack([own[sites] for own in kind], axis=1) for kind in (window.truth, window.descent))
    return (alleles > 0).view(np.int8), descent


def array_calls(truth: Array, rng: np.random.Generator) -> Array:
    """With errors of one copy."""
    errors = rng.choice([-1, 0, 1], truth.shape[:2], p=[CALL_ERRORS / 2, 1 - CALL_ERRORS, CALL_ERRORS / 2])
    return np.asarray((truth.sum(axis=2) + errors).clip(0, truth.shape[2]), np.int8)


def read_counts(truth: Array, depth: float, rng: np.random.Generator) -> Array:
    """(markers, plants, 2), with an allele bias for each marker."""
    reads, bias = rng.poisson(depth, truth.shape[:2]).clip(max=99), rng.lognormal(0, 0.25, (len(truth), 1))
    share = 0.005 + 0.99 * truth.mean(axis=2)
    alt = rng.binomial(reads, share * bias / (share * bias + 1 - share))
    return np.stack([reads - alt, alt], axis=2).astype(np.int8)


def write_vcf(path: Path, truth: Array, data: Array | float) -> None:
    """Of given calls, or else of read counts at a depth. The markers span 90 Mb, so a megabase is a centimorgan."""
    rng, (markers, plants, ploidy) = np.random.default_rng(0), truth.shape
    calls = np.array(
        [*("/".join("0" * (ploidy - d) + "1" * d) for d in range(ploidy + 1)), "/".join("." * ploidy)], object
    )
    counts = np.array([[f"{ref},{alt}" for alt in range(100)] for ref in range(100)], object)
    with gzip.open(path, "wt", compresslevel=1) as vcf:
        print(_HEADER + _COLUMNS, *(f"P{number:04}" for number in range(plants)), sep="\t", file=vcf)
        for first in range(0, markers, 2000):
            own = slice(first, first + 2000)
            if isinstance(data, np.ndarray):
                key, cells = "GT", calls[data[own]]
            else:
                key, cells = "AD", counts[*read_counts(truth[own], data, rng).transpose(2, 0, 1)]
            for marker, row in enumerate(cells.tolist(), first):
                place = 1 + marker * round(MORGANS * 1e8) // markers
                vcf.write(f"chr1\t{place}\t.\tA\tC\t.\t.\t.\t{key}\t" + "\t".join(row) + "\n")


def called_dosages(path: Path, every: int = 1) -> Array:
    """(every so many markers, plants)."""
    with pysam.BGZFile(str(path), "rb", None) as file:
        records = (line for line in file if not line.startswith(b"#"))
        cells = (line.split(b"\t")[9:] for number, line in enumerate(records) if number % every == 0)
        return np.array([[cell.partition(b":")[0].count(b"1") for cell in row] for row in cells], np.int8)


def accuracy(_: Path) -> None:
    """With no panel or pedigree, by the kind of data."""
    print("| Data | Ploidy | Markers | Wrong dosages | GQ 20 and up | Wrong among those | Self-check: explained |")
    for depth, ploidy, markers in (
        (0, 4, 1_000),
        (8, 4, 2_000),
        (2, 4, 5_000),
        (1, 2, 5_000),
        (30, 6, 1_000),
        (40, 8, 1_000),
    ):
        truth, rng = programme(300, markers, ploidy), np.random.default_rng(0)
        if depth:
            found = polyphase.impute_arrays(
                range(markers), ploidy, counts=read_counts(truth, depth, rng).swapaxes(0, 1)
            )
        else:
            found = polyphase.impute_arrays(range(markers), ploidy, dosages=array_calls(truth, rng).T)
        wrong, sure = found.haplotypes.sum(axis=2) != truth.sum(axis=2).T, found.quality >= 20
        figures = (
            f"{wrong.mean():.2%} | {sure.mean():.0%} | {wrong[sure].mean():.2%} | {found.self_check['explained']:.0%}"
        )
        print(f"| {f'Counts at {depth}x' if depth else 'Array'} | {ploidy} | {markers:,} | {figures} |", flush=True)


def peers(folder: Path) -> None:
    """A third of 300 plants have only every tenth of 1,500 markers. Beagle is run if it is on the path."""
    print("| Ploidy | Tool | Wrong among the filled-in dosages | CPU s |")
    for ploidy in 2, 4:
        truth, vcf = programme(300, 1500, ploidy), folder / f"cheap-{ploidy}.vcf.gz"
        calls, hidden = (
            array_calls(truth, np.random.default_rng(0)),
            (np.arange(1500) % 10 > 0)[:, None] & (np.arange(300) < 100),
        )
        calls[hidden], dosages = -1, truth.sum(axis=2)
        write_vcf(vcf, truth, calls)
        commands = {
            "polyphase": ([*POLYPHASE, "impute", vcf, "-t", 1, "-o", folder / "imputed"], "imputed/phased.vcf.gz")
        }
        if ploidy == 2 and shutil.which("beagle"):
            for name, settings in ("Beagle", []), ("Beagle, ne=100", ["ne=100", "window=100"]):
                commands[name] = (
                    ["beagle", f"gt={vcf}", f"out={folder / 'beagle'}", "nthreads=1", *settings],
                    "beagle.vcf.gz",
                )
        for name, (command, output) in commands.items():
            cost = run_once(*command)
            wrong = (called_dosages(folder / output) != dosages)[hidden].mean()
            print(f"| {ploidy} | {name} | {wrong:.1%} | {cost.cpu:.0f} |")
        print(f"| {ploidy} | Random forest | {_forest_errors(calls, dosages, hidden):.1%} | - |", flush=True)


def _forest_errors(calls: Array, dosages: Array, hidden: NDArray[np.bool_]) -> float:
    """A forest for each of some markers, trained on the nearest of those that all the plants have."""
    shared, wrong = np.flatnonzero(~hidden.any(axis=1)), []
    for marker in np.random.default_rng(0).choice(np.flatnonzero(hidden.any(axis=1)), FOREST_MARKERS, replace=False):
        near, cheap = calls[shared[np.argsort(np.abs(shared - marker))[:NEAREST]]].T, hidden[marker]
        forest = RandomForestClassifier(random_state=0).fit(near[~cheap], calls[marker, ~cheap])
        wrong.append(forest.predict(near[cheap]) != dosages[marker, cheap])
    return float(np.mean(wrong))


def ablation(_: Path) -> None:
    """Without one step of the method, on 600 plants, of which a third have only every tenth of 1,000 array markers."""
    truth, cheap = programme(600, 1000), (np.arange(1000) % 10 > 0) & (np.arange(600) < 200)[:, None]
    calls = np.where(cheap, -1, array_calls(truth, np.random.default_rng(0)).T)
    no_index = np.empty((0, 0), int), np.empty((0, 0), np.int32)
    switches: dict[str, AbstractContextManager[object]] = {
        "nothing": nullcontext(),
        "the LSH index": patch.object(Offer, "_index", return_value=no_index),
        "restarts": patch.object(tuning, "RESTARTS", (1, 1)),
    }
    print("| Without | Wrong among the filled-in dosages | Phase errors per 1,000 | Error-free N50 |")
    for name, switch in switches.items():
        with switch:
            found = polyphase.impute_arrays(range(1000), 4, dosages=calls)
        dense = map(polyphase.Phasing.from_blocks, found.haplotypes[200:], found.phase_sets[200:])
        total = sum(map(polyphase.compare_haplotypes, truth.swapaxes(0, 1)[200:], dense), polyphase.Accuracy())
        wrong = (found.haplotypes.sum(axis=2) != truth.sum(axis=2).T)[cheap].mean()
        print(f"| {name} | {wrong:.1%} | {1000 * (total.error_rate or 0):.2f} | {total.error_free_n50} |", flush=True)


def concatenators(folder: Path) -> None:
    """`phase` and `impute` on the same deep reads of short contigs."""
    design, own = (
        Design(cohort="family", samples=40, reads="short", depth=32, length=4_000, contigs=6),
        folder / "family",
    )
    data = polyphase.Dataset.at(own, design) if own.exists() else polyphase.simulate(own, design)
    print("| Command | Wrong dosages | Phase errors per 1,000 | Error-free N50 | CPU s |")
    for command, output, flags in ("phase", own / "phased.vcf.gz", [FREE]), ("impute", own / "imputed", []):
        cost = run_once(*POLYPHASE, command, *inputs(data, "called"), *flags, "-t", 1, "-o", output)
        total = polyphase.compare(data.truth, output).total
        figures = f"{total.wrong_dosage_rate:.2%} | {1000 * (total.error_rate or 0):.2f} | {total.error_free_n50:,}"
        print(f"| `{command}` | {figures} | {cost.cpu:.0f} |", flush=True)


def _scale(folder: Path, sizes: list[tuple[int, int]], depth: float) -> None:
    print("| Plants | Markers | Depth | Wrong dosages | CPU s | Memory MB |")
    for plants, markers in sizes:
        truth, vcf = programme(plants, markers), folder / f"scale-{plants}-{markers}.vcf.gz"
        write_vcf(vcf, truth, depth)
        cost, every = (
            run_once(*POLYPHASE, "impute", vcf, "-p", 4, "-t", 1, "-o", folder / vcf.stem),
            plants * markers // 10**6,
        )
        wrong = (called_dosages(folder / vcf.stem / "phased.vcf.gz", every) != truth[::every].sum(axis=2)).mean()
        print(
            f"| {plants:,} | {markers:,} | {depth:g}x | {wrong:.2%} | {cost.cpu:,.0f} | {cost.megabytes:,.0f} |",
            flush=True,
        )


def plants(folder: Path) -> None:
    _scale(folder, [(200, 20_000), (2_000, 20_000)], 2)


def markers(folder: Path) -> None:
    _scale(folder, [(100, 100_000), (100, 1_000_000)], 2)


def main() -> None:
    parts = {part.__name__: part for part in (accuracy, peers, ablation, concatenators, plants, markers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="keeps the simulated data")
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name in arguments.parts:
        parts[name](arguments.folder)


if __name__ == "__main__":
    main()
