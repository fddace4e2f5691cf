"""The figures on crosses in docs/benchmarks.md: `python simulations/crosses.py FOLDER [skim] [scale] [scan]`."""

import argparse
import gzip
from pathlib import Path

import numpy as np
import pandas as pd
from benchmark_runs import POLYPHASE, run_once

import polyphase
from polyphase import Dataset, Design

PLOIDY, OFFSPRING, PARENT_DEPTH, SPACING, MORGANS = 4, 200, 40, 60, 0.9
_BATCH = 20_000  # markers


def study(folder: Path, design: Design) -> Dataset:
    return Dataset.at(folder, design) if folder.exists() else polyphase.simulate(folder, design)


def trace(data: Dataset, output: Path) -> polyphase.Inherited:
    assert data.pedigree is not None
    return polyphase.inherit([data.called, *data.bams], output, pedigree=data.pedigree, reference=data.reference)


def skim(folder: Path) -> None:
    """Accuracy from short reads, by the offspring's depth."""
    columns = (
        "Offspring's dosages wrong | GQ 10 and up: made / claimed | Parents' calls phased | Parents' Hamming error"
    )
    print(f"| Chromosome | Depth | {columns} | Map, cM |")
    for length, depth in [(2_500_000, 0.2), *((500_000, depth) for depth in (0.2, 0.5, 1, 2))]:
        design = Design(
            cohort="family", samples=102, reads="short", depth=depth, parent_depth=PARENT_DEPTH, length=length,
            diversity=0.005, crossovers=MORGANS,
        )  # fmt: skip
        data = study(own := folder / f"skim-{length}-{depth}", design)
        traced = trace(data, own / "traced")
        found = [
            polyphase.compare(data.truth, traced.vcf, samples=names).total
            for names in (data.samples[:2], data.samples[2:])
        ]
        (parents, offspring), (_, claimed, made) = (one.as_dict() for one in found), found[1].reliability("GQ", 10)
        hamming = f"{parents['hamming_rate']:.2%}" if parents["phased"] else "-"
        shares = (
            f"{offspring['wrong_dosage_rate']:.1%} | {made:,} / {claimed:,.0f} | {parents['phased']:.1%} | {hamming}"
        )
        print(f"| {length / 1e6:g} Mb | {depth}x | {shares} | {traced.map.centimorgans.max():.0f} |", flush=True)


def write_counts(folder: Path, markers: int) -> None:
    """One chromosome's AD, at 1x in the offspring, with each marker's reads drawn apart from the others'."""
    rng, names = np.random.default_rng(0), [f"F{number:03}" for number in range(OFFSPRING)]
    pairs = (
        np.argsort(rng.random((OFFSPRING, 2, PLOIDY))).reshape(OFFSPRING, PLOIDY, 2)
        + np.repeat([0, PLOIDY], 2)[:, None]
    )
    (folder / "pedigree.tsv").write_text("".join(f"{name}\tP1\tP2\n" for name in names))
    cells = np.array([[f"{ref},{alt}" for alt in range(100)] for ref in range(100)], object)
    with gzip.open(folder / "counts.vcf.gz", "wt", compresslevel=1) as vcf:
        print(
            "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tP1\tP2",
            *names,
            sep="\t",
            file=vcf,
        )
        for first in range(0, markers, _BATCH):
            size = min(_BATCH, markers - first)
            parents = rng.random((size, 2 * PLOIDY)) < rng.beta(1, 2.5, (size, 1))
            crossed = np.logical_xor.accumulate(rng.random((size, OFFSPRING, PLOIDY), np.float32) < MORGANS / markers)
            origin = np.where(crossed, pairs[..., 1], pairs[..., 0])
            pairs = np.where(crossed[-1, ..., None], pairs[..., ::-1], pairs)
            alleles = np.hstack([parents, np.take_along_axis(parents, origin.reshape(size, -1), axis=1)])
            depth = np.minimum(rng.poisson([PARENT_DEPTH] * 2 + [1] * OFFSPRING, (size, OFFSPRING + 2)), 99)
            alt = rng.binomial(depth, 0.005 + 0.99 * alleles.reshape(size, -1, PLOIDY).mean(axis=2))
            for marker, row in enumerate(cells[depth - alt, alt].tolist(), first):
                vcf.write(f"chr1\t{SPACING * marker + 1}\t.\tA\tC\t.\t.\t.\tAD\t" + "\t".join(row) + "\n")


def scale(folder: Path) -> None:
    """Time and memory on one thread, by the number of markers."""
    print("| Markers | CPU s | Memory MB |")
    for markers in 100_000, 1_000_000:
        own = folder / f"scale-{markers}"
        if not own.exists():
            own.mkdir()
            write_counts(own, markers)
        files = own / "counts.vcf.gz", "--pedigree", own / "pedigree.tsv", "-o", own / "traced"
        cost = run_once(*POLYPHASE, "inherit", *files, "-p", PLOIDY, "-t", 1)
        print(f"| {markers:,} | {cost.cpu:,.0f} | {cost.megabytes:,.0f} |", flush=True)


def scan(folder: Path) -> None:
    """How often a trait without a locus passes the threshold, and how often an interval holds the true locus."""
    design = Design(
        cohort="family",
        samples=152,
        reads="short",
        depth=2,
        parent_depth=PARENT_DEPTH,
        contigs=3,
        diversity=0.004,
        crossovers=MORGANS,
    )
    data, rng = study(folder / "scan", design), np.random.default_rng(0)
    traced, plants, pieces = trace(data, folder / "scan" / "traced"), data.samples[2:], pd.read_csv(data.origins)
    noise = pd.DataFrame(rng.normal(size=(len(plants), 1000)), plants)
    passed = polyphase.scan(traced, noise, permutations=199).peaks.trait.nunique()
    print(f"Without a locus, {passed} of {noise.shape[1]:,} traits pass the 5% threshold.")
    loci, traits = rng.integers(1, design.length, 300), {}
    for trait, locus in enumerate(loci):
        here = pieces.query(f"contig == 'chr1' and parent == 'parent1' and start <= {locus} <= end")
        copies = (here.homologue == trait % PLOIDY + 1).groupby(here["sample"]).sum()
        traits[trait] = copies + rng.normal(size=len(plants))  # the locus explains a fifth of the variance
    peaks = polyphase.scan(traced, pd.DataFrame(traits), permutations=199).peaks.query("contig == 'chr1'")
    truth = loci[peaks.trait.astype(int)]
    held = ((peaks.start <= truth) & (truth <= peaks.end)).mean()
    print(f"With one, {len(peaks)} of {len(loci)} have a peak on its contig, and {held:.0%} of the intervals hold it.")


def main() -> None:
    parts = {part.__name__: part for part in (skim, scale, scan)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="keeps the simulated data")
    parser.add_argument("parts", nargs="*", default=list(parts))
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name in arguments.parts:
        parts[name](arguments.folder)


if __name__ == "__main__":
    main()
