"""The figures on `panel` in docs/benchmarks.md: `python simulations/assemblies.py FASTA FOLDER`.

Each sequence of FASTA is one haplotype of the same region, and the first is the reference.
"""

import argparse
from pathlib import Path
from typing import Any

import mappy
import numpy as np
import pysam

import polyphase

PLANTS, PLOIDY, CROSSOVERS = 12, 4, 2
READ, ERRORS, POOLED_DEPTH = 150, 0.005, 8
DEPTHS = 0.5, 2


def rebuilt(vcf: Path, reference: str, stretch: Any) -> str:
    """One aligned stretch, from the reference and the panel alone."""
    pieces, done = list[str](), stretch.start - 1
    with pysam.VariantFile(str(vcf)) as panel:
        for record in panel.fetch(stretch.contig, done, stretch.end):
            allele = (record.samples[stretch.sample].alleles or ())[stretch.haplotype - 1]
            if allele not in (None, record.ref, "*"):
                pieces += reference[done : record.start], str(allele)
                done = record.stop
    return "".join(pieces) + reference[done : stretch.end]


def aligned_reads(aligner: Any, bases: str, rng: np.random.Generator) -> list[tuple[int, str]]:
    """Reads of a real sequence, with what the reference lacks, each as its place and the rest of its line of SAM."""
    reads = []
    for start in rng.integers(0, len(bases) - READ, POOLED_DEPTH * len(bases) // READ).tolist():
        letters = list(bases[start : start + READ])
        for place in rng.integers(0, READ, rng.poisson(ERRORS * READ)).tolist():
            letters[place] = "ACGT"[rng.integers(4)]
        if hit := next(aligner.map(read := "".join(letters)), None):
            clips = [f"{size}S" * (size > 0) for size in (hit.q_st, READ - hit.q_en)][:: hit.strand]
            read = read if hit.strand > 0 else mappy.revcomp(read)
            fields = 16 * (hit.strand < 0), hit.ctg, hit.r_st + 1, hit.mapq, hit.cigar_str.join(clips), "*\t0\t0", read
            reads.append((hit.r_st, "\t".join(map(str, fields)) + "\t" + "?" * READ))
    return reads


def write_bam(path: Path, contig: str, length: int, reads: list[tuple[int, str]]) -> Path:
    header = pysam.AlignmentHeader.from_text(f"@HD\tVN:1.6\tSO:coordinate\n@SQ\tSN:{contig}\tLN:{length}\n")
    with pysam.AlignmentFile(str(path), "wb", header=header) as bam:
        for number, (_, line) in enumerate(sorted(reads)):
            bam.write(pysam.AlignedSegment.fromstring(f"r{number}\t{line}", header))
    pysam.index(str(path))
    return path


def impute_descendants(folder: Path, sequences: dict[str, str], fasta: Path, vcf: Path) -> None:
    """Each haplotype of a plant is a mosaic of the assemblies."""
    rng, (contig, reference) = np.random.default_rng(0), next(iter(sequences.items()))
    aligner, panel = mappy.Aligner(str(fasta), preset="sr"), polyphase.read_calls(vcf)
    pools = [aligned_reads(aligner, bases, rng) for bases in sequences.values()]
    cuts = np.sort(rng.integers(0, len(reference), (PLANTS * PLOIDY, CROSSOVERS)))
    pieces = rng.integers(0, len(pools), (PLANTS * PLOIDY, CROSSOVERS + 1))

    def origins(position: Any) -> Any:
        return np.array([own[np.searchsorted(at, position)] for own, at in zip(pieces, cuts, strict=True)])

    sites = panel.sites.reset_index(drop=True)
    truth = panel.alleles[origins(sites.position), sites.index, 0].reshape(PLANTS, PLOIDY, -1)
    held = [origins([at for at, _ in pool]).reshape(PLANTS, PLOIDY, -1) == i for i, pool in enumerate(pools)]
    print("| Depth | Wrong dosages: SNVs | Indels | GQ 20 and up | Wrong among those |")
    for depth in DEPTHS:
        bams = []
        for plant in range(PLANTS):
            drawn = (rng.binomial(own[plant].sum(axis=0), depth / PLOIDY / POOLED_DEPTH) > 0 for own in held)
            reads = [pool[i] for pool, own in zip(pools, drawn, strict=True) for i in np.flatnonzero(own)]
            bams.append(write_bam(folder / f"plant{plant:02}.bam", contig, len(reference), reads))
        options = polyphase.Options(ploidy=PLOIDY)
        called = polyphase.read_calls(polyphase.impute(bams, folder / "imputed", options, panel=vcf, reference=fasta))
        both = called.sites.assign(index=range(len(called.sites))).merge(sites.reset_index(), on=list(sites.columns))
        true = truth[:, :, both.index_y]
        known, sure = (true >= 0).all(axis=1), called.quality[:, both.index_x] >= 20
        wrong = called.dosage_array[:, both.index_x] != (true > 0).sum(axis=1)
        snv = (both.ref + both.alt).str.fullmatch(r"\w\w(,\w)*").to_numpy()
        figures = wrong[known & snv], wrong[known & ~snv], sure[known], wrong[known & sure]
        print(f"| {depth}x | " + " | ".join(f"{own.mean():.2%}" for own in figures) + " |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fasta", type=Path)
    parser.add_argument("folder", type=Path)
    fasta, folder = vars(parser.parse_args()).values()
    folder.mkdir(parents=True, exist_ok=True)
    sequences = {name: bases.upper() for name, bases, _ in mappy.fastx_read(str(fasta))}
    paths, vcf = [folder / f"{name}.fa" for name in sequences], folder / "panel.vcf.gz"
    for path, (name, bases) in zip(paths, sequences.items(), strict=True):
        path.write_text(f">{name}\n{bases}\n")
    stretches, reference = polyphase.panel(paths, vcf, reference=paths[0]), next(iter(sequences.values()))
    print("| Assembly | Aligned once | Stretches | Given back exactly |")
    for name, own in stretches.groupby("sample", sort=False):
        found = [rebuilt(vcf, reference, stretch) for stretch in own.itertuples()]
        exact = sum(bases in sequences[name] or mappy.revcomp(bases) in sequences[name] for bases in found)
        print(f"| {name} | {(own.end - own.start + 1).sum() / len(reference):.1%} | {len(own)} | {exact} |")
    impute_descendants(folder, sequences, paths[0], vcf)


if __name__ == "__main__":
    main()
