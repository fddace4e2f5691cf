"""Accuracy on real reads that have a truth, beside WhatsHap. It writes one table of docs/benchmarks.md.

python simulations/real_reads.py FOLDER
"""

import argparse
import tempfile
from pathlib import Path
from typing import NamedTuple

import pysam
import pysam.bcftools
from benchmark import DOCS
from benchmark_page import Page, scaled
from benchmark_runs import KEEP, POLYPHASE, WHATSHAP, run_once

import polyphase

SETS = {
    "hifi-trio-4x": "HiFi, tetraploid",
    "illumina-1kg-4x": "Illumina, tetraploid",
    "illumina-1kg-6x": "Illumina, hexaploid",
    "ont-hla-4x": "Nanopore of HLA, tetraploid",
    "ont-hla-6x": "Nanopore of HLA, hexaploid",
    "ont-r10-hg002-aabb": "Nanopore R10, AABB",
    "ont-r10-hg002-aaab": "Nanopore R10, AAAB",
    "ont-r9-hg002-aabb": "Nanopore R9, AABB",
    "ont-r9-hg002-aaab": "Nanopore R9, AAAB",
}
SURE = 20  # GQ


class Call(NamedTuple):
    dosage: int | None  # None if the call is not whole
    phased: bool
    quality: int


def alleles(vcf: Path, reference: Path, work: Path) -> dict[tuple[str, int, str, str], Call]:
    """Each allele that the sample carries, alone and left-aligned, so that records may be spelled in any way."""
    pysam.bcftools.norm("-m-", "-f", str(reference), "-o", str(work / "split.vcf"), str(vcf), catch_stdout=False)
    found = {}
    with pysam.VariantFile(str(work / "split.vcf")) as file:
        for record in file:
            call, (ref, alt) = record.samples[0], record.alleles or ("", "")
            if 1 in call["GT"] and alt.isalpha():
                dosage = None if None in call["GT"] else call["GT"].count(1)
                found[record.contig, record.start, ref, alt] = Call(dosage, call.phased, call.get("GQ") or 0)
    return found


def from_reads_alone(folder: Path, work: Path, ploidy: int) -> list[str]:
    reference, output = folder / "ref.fa", work / "found.vcf.gz"
    run_once(*POLYPHASE, "phase", folder / "bams/mix.bam", "-r", reference, "-p", ploidy, "-o", output)
    truth, called = (alleles(vcf, reference, work) for vcf in (folder / "truth.vcf.gz", output))
    masked = [line.split() for line in (folder / "untrusted.bed").read_text().splitlines()]
    false = {
        (contig, at, ref, alt)
        for contig, at, ref, alt in called.keys() - truth.keys()
        if not any(contig == name and int(start) <= at + len(ref) and at < int(end) for name, start, end, *_ in masked)
    }
    mixed = {allele for allele, call in truth.items() if call.dosage != ploidy}
    right = {allele for allele in truth.keys() & called.keys() if called[allele].dosage == truth[allele].dosage}
    phased = {allele for allele in mixed & called.keys() if called[allele].phased}
    sure = {allele for allele in truth.keys() & called.keys() | false if called[allele].quality >= SURE}
    shares = (len(own) / len(mixed) for own in (phased, mixed - right, false))
    return [f"{len(mixed):,}", *(scaled(share, digits=1) for share in shares), f"{len(sure - right)} of {len(sure)}"]


def from_true_dosages(folder: Path, work: Path, ploidy: int) -> list[str]:
    given, cells = ["-o", work / "given.vcf", "-r", folder / "ref.fa", folder / "exact.vcf.gz"], []
    for tool in [*POLYPHASE, "phase", KEEP], [*WHATSHAP, "polyphase", "-p", ploidy]:
        run_once(*tool, *given, folder / "bams/mix.bam")
        found = polyphase.compare(folder / "truth.vcf.gz", work / "given.vcf").total
        cells.append(f"{scaled(found.error_rate, 1000, 0)}; {found.error_free_n50}")
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help=f"holds a folder for each set, such as {next(iter(SETS))}")
    source, rows = parser.parse_args().folder, []
    for name, title in SETS.items():
        with tempfile.TemporaryDirectory() as work:
            arguments = source / name, Path(work), 6 if name.endswith("6x") else 4
            rows.append([title, *from_reads_alone(*arguments), *from_true_dosages(*arguments)])
    columns = ["True alleles", "Phased %", "Missed or wrong %", "False %", f"Wrong at GQ {SURE}"]
    Page(DOCS).table("real-reads", ["Reads", *columns, "polyphase, given", "WhatsHap, given"], rows)


if __name__ == "__main__":
    main()
