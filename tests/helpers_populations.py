"""Small populations with a truth, as arrays and as files."""

from functools import cache

import numpy as np
import pysam

import polyphase
from polyphase import Design


@cache
def programme(plants=120, markers=300, ploidy=4, seed=0):
    """A list of each plant's (markers, ploidy) alleles, at markers that vary."""
    design = Design(
        cohort="programme", samples=plants, ploidy=ploidy, depth=0, length=60_000, crossovers=0.3, seed=seed
    )
    truth = [(own > 0).astype(np.int8) for own in polyphase.simulate_window(design).truth]
    common = np.flatnonzero(np.abs(np.hstack(truth).mean(axis=1) - 0.5) < 0.45)
    return [own[common[np.linspace(0, len(common) - 1, markers).astype(int)]] for own in truth]


def dosages_of(truth):
    return np.array([own.sum(axis=1) for own in truth])


def counts_of(truth, depth, rng, bias=1.0):
    share = np.array([own.mean(axis=1) for own in truth])
    reads = rng.poisson(depth, share.shape)
    alt = rng.binomial(reads, 0.005 + 0.99 * share * bias / (share * bias + 1 - share))
    return np.stack([reads - alt, alt], axis=2)


def names_of(count, prefix="P"):
    return [f"{prefix}{number:03}" for number in range(count)]


def as_calls(truth, hidden=None, mark="/"):
    """Each plant's GT cells."""
    hidden = np.zeros((len(truth), len(truth[0])), bool) if hidden is None else hidden
    return [
        [
            mark.join("." if gone else str(a) for a in (call if mark == "|" else sorted(call)))
            for call, gone in zip(own.tolist(), lacks, strict=True)
        ]
        for own, lacks in zip(truth, hidden, strict=True)
    ]


def as_counts(counts):
    return [[f"{ref},{alt}" for ref, alt in own] for own in counts.tolist()]


def write_vcf(path, cells, key="GT", prefix="P", contig="chr1", markers=None, alleles="A\tC", shift=0, length=10**6):
    markers = range(len(cells[0])) if markers is None else markers
    head = ["##fileformat=VCFv4.2", f"##contig=<ID={contig},length={length}>"]
    head.append("\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *names_of(len(cells), prefix)]))
    rows = [
        "\t".join([f"{contig}\t{1000 * (m + 1) + shift}\tm{m}\t{alleles}\t.\t.\t.\t{key}", *(own[m] for own in cells)])
        for m in markers
    ]
    path.write_text("\n".join([*head, *rows, ""]))
    return path


def read_result(result):
    """(plants, markers): dosages or -1, and GQ."""
    with pysam.VariantFile(str(result.vcf)) as vcf:
        calls = [[(-1 if None in c["GT"] else sum(c["GT"]), c["GQ"] or 0) for c in r.samples.values()] for r in vcf]
    return np.array(calls).T
