"""The figures on carriers in docs/benchmarks.md: `python simulations/carriers.py FOLDER`."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from populations import MORGANS, Array, array_calls, with_descent, write_vcf

import polyphase

PLANTS, SOURCES, PLACES = 300, 4, 15
LONG = 0.1  # Morgans
EDGES = [0, 0.01, 0.1, 0.5, 0.9, 0.99, 1]
DATA = [("Array", 4, 1_000, 0), ("Counts at 2x", 4, 5_000, 2), ("Counts at 1x", 2, 5_000, 1), ("Array", 6, 2_000, 0)]


def judged(folder: Path, ploidy: int, markers: int, depth: float, seed: int) -> pd.DataFrame:
    """The rows of `carriers` after `impute`, each with the `true` copies and the `length` of the longest stretch."""
    alleles, descent = with_descent(PLANTS, markers, ploidy, seed, collapsed=0)  # or founders would be inbred
    name = f"{ploidy}-{markers}-{depth}-{seed}"
    if not (folder / name).exists():
        write_vcf(folder / f"{name}.vcf.gz", alleles, depth or array_calls(alleles, np.random.default_rng(0)))
        polyphase.impute([folder / f"{name}.vcf.gz"], folder / name, polyphase.Options(ploidy=ploidy))
    called, places = polyphase.read_calls(folder / name), np.linspace(0, markers, PLACES + 2, dtype=int)[1:-1]
    position = called.sites.position.to_numpy()
    regions = [("chr1", position[site] - 100_000, position[site] + 100_000, str(site)) for site in places]
    table = polyphase.carriers(folder / name, haplotypes=called.samples[:SOURCES], regions=regions)
    parts = []
    for (locus, haplotype), rows in table.groupby(["locus", "haplotype"]):
        site, (source, slot) = int(locus), map(int, haplotype[1:].split(":"))
        own = _true_slot(called.alleles[source, :, slot - 1], alleles[:, source], site)
        shared = (descent == descent[:, source, own, None, None]).transpose(1, 2, 0)
        ends = (np.minimum.accumulate(side, axis=2).sum(axis=2) for side in (shared[..., site::-1], shared[..., site:]))
        length = np.add(*ends).max(axis=1) * MORGANS / markers
        parts.append(rows.assign(true=shared[..., site].sum(axis=1), length=length).drop(rows.index[source]))
    return pd.concat(parts)


def _true_slot(called: Array, truth: Array, site: int) -> int:
    """The true haplotype that the called one is most like, near the site."""
    weight = np.exp(-np.abs(np.arange(len(truth)) - site) / (0.02 * len(truth)))
    return int(np.argmax(weight @ (truth == called[:, None])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="keeps the simulated data")
    parser.add_argument("--seed", type=int, default=0)
    arguments, tables = parser.parse_args(), []
    arguments.folder.mkdir(parents=True, exist_ok=True)
    print("| Data | Ploidy | Markers | Precision: 10 cM and up | all | Recall: 10 cM and up | shorter | Not judged |")
    for name, ploidy, markers, depth in DATA:
        tables.append(table := judged(arguments.folder, ploidy, markers, depth, arguments.seed))
        called, carrier, long = table.probability >= 0.5, table.true > 0, table.length >= LONG
        called_long = (table.end - table.start).fillna(0) >= LONG * 1e8
        figures = carrier[called_long], carrier[called], called[long], called[carrier & ~long], table.probability.isna()
        print(f"| {name} | {ploidy} | {markers:,} | " + " | ".join(f"{own.mean():.1%}" for own in figures) + " |")
    print("| Probability | Rows | Mean probability | Carriers |")
    table = pd.concat(tables)
    for span, rows in table.groupby(pd.cut(table.probability, EDGES, include_lowest=True), observed=True):
        print(f"| up to {span.right} | {len(rows):,} | {rows.probability.mean():.3f} | {(rows.true > 0).mean():.3f} |")


if __name__ == "__main__":
    main()
