"""Tiny studies drawn as text, and a plain VCF reader that shares nothing with the product's."""

import gzip
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from helpers_reads import GENOME, other, record, write_fasta, write_reads

import polyphase
from polyphase import Options, PolyphaseError
from polyphase.io.vcf.variants import Stretch
from polyphase.model import CohortCalls, Sites, Status
from polyphase.phasing import windows
from polyphase.simulator.dataset import simulate
from polyphase.simulator.design import Design

HEADER = [
    "##fileformat=VCFv4.2",
    f"##contig=<ID=chr1,length={len(GENOME)}>",
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
]
OURS = ("GT", "PS", "RPS", "PQ", "LQ", "UR")
COMMAND = [sys.executable, "-c", "from polyphase_cli.main import main; main()"]


def needs(program):
    return pytest.mark.skipif(not find_program(program), reason=f"{program} is not installed")


def find_program(program):
    return shutil.which(program) or shutil.which(program, path=Path(sys.executable).parent)


def run_program(program, *arguments):
    return subprocess.run([find_program(program), *map(str, arguments)], capture_output=True, text=True, check=True)


def line(at, *calls, size=1, alt=None, keys="GT", info=".", filters="PASS", contig="chr1"):
    """A record at a 0-based place of the genome; by default an SNV."""
    fields = [contig, at + 1, ".", GENOME[at : at + size], alt or other(GENOME[at]), ".", filters, info]
    return "\t".join(map(str, [*fields, *([keys, *calls] if calls else [])]))


# Four distinct haplotypes on each side of the stretch from 1000 to 1100, where tests put their own records.
LEFT = [line(at, call) for at, call in [(800, "1|0|0|0"), (850, "0|1|0|0"), (900, "0|0|1|0"), (950, "1|0|0|1")]]
RIGHT = [line(at, call) for at, call in [(1150, "0|1|1|0"), (1200, "0|0|0|1"), (1250, "1|1|0|1")]]
PLAIN = LEFT + RIGHT


def unphased(lines):
    return [re.sub(r"\d+(\|\d+)+", lambda call: "/".join(sorted(call[0].split("|"), key=int)), one) for one in lines]


def vcf_text(lines, samples=("S",), header=()):
    columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO"] + (
        ["FORMAT", *samples] if samples else []
    )
    return "\n".join([*HEADER, *header, "\t".join(columns), *lines, ""])


def haplotype_reads(lines, column=0, copies=8, **fields):
    """Perfect reads of each haplotype that the phased records spell, from 700 to 1400."""
    rows = [one.split("\t") for one in lines if "|" in one.split("\t")[9 + column]]
    calls = [row[9 + column].split(":")[0].split("|") for row in rows]
    for haplotype in range(len(calls[0])):
        bases, cigar, at = "", "", 700
        for row, call in zip(rows, calls, strict=True):
            start, allele = int(row[1]) - 1, [row[3], *row[4].split(",")][int(call[haplotype])]
            if allele != row[3] and allele.isalpha():
                shared, gap = min(len(allele), len(row[3])), len(allele) - len(row[3])
                bases += GENOME[at:start] + allele
                cigar += f"{start - at + shared}M" + (f"{abs(gap)}{'I' if gap > 0 else 'D'}" if gap else "")
                at = start + len(row[3])
        yield from [record(700, bases + GENOME[at:1400], f"{cigar}{1400 - at}M", **fields)] * copies


class Study:
    """Reads of the haplotypes in `truth`, one BAM for each sample, and the same records unphased."""

    def __init__(self, folder, truth=PLAIN, samples=("S",), copies=8):
        self.folder, self.truth, self.samples = folder, truth, samples
        self.reference, self.output = write_fasta(folder / "ref.fa"), folder / "out.vcf"
        self.bams = [
            write_reads(folder / f"{number}.bam", list(haplotype_reads(truth, number, copies)), {"g": sample})
            for number, sample in enumerate(samples)
        ]
        self.write(unphased(truth))

    def write(self, lines, samples=None, header=()):
        self.vcf = self.folder / "in.vcf"
        self.vcf.write_text(vcf_text(lines, self.samples if samples is None else samples, header))
        return self

    def phase(self, options=None, inputs=None, **arguments):
        arguments = {"reference": self.reference} | arguments
        self.summary = polyphase.phase(inputs or [self.vcf, *self.bams], self.output, options or Options(), **arguments)
        return read_records(self.output)

    def refusal(self, options=None, inputs=None, **arguments):
        """The problems of a run that must fail and leave nothing behind."""
        before = set(self.folder.iterdir())
        with pytest.raises(PolyphaseError) as failure:
            self.phase(options, inputs, **arguments)
        assert set(self.folder.iterdir()) == before
        assert not any("\n" in problem for problem in failure.value.problems)
        return str(failure.value)

    def haplotypes(self, column=0):
        return rows_of(parse_records(self.truth), column)


class Record(NamedTuple):
    fixed: list[str]
    calls: list[dict[str, str]]
    text: str

    @property
    def position(self):
        return int(self.fixed[1])


def read_text(path):
    data = Path(path).read_bytes()
    return (gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data).decode()


def parse_records(lines):
    records = []
    for text in lines:
        fields = text.split("\t")
        pairs = [zip(fields[8].split(":"), call.split(":"), strict=False) for call in fields[9:]]
        records.append(
            Record(fields[:8], [{key: value for key, value in call if value != "."} for call in pairs], text)
        )
    return records


def read_records(path):
    return parse_records(text for text in read_text(path).split("\n") if text and not text.startswith("#"))


def alleles(call):
    return re.split("[/|]", call.get("GT", "."))


def rows_of(records, column=0):
    """The haplotypes of the phased heterozygous calls, which must all be in one set, in sorted order."""
    calls = [one.calls[column] for one in records if "|" in one.calls[column].get("GT", "")]
    calls = [call for call in calls if len(set(alleles(call))) > 1]
    assert len({call.get("PS") for call in calls}) == 1
    return sorted(zip(*map(alleles, calls), strict=True))


def sets_of(records, column, key="PS"):
    """The numbers of the records in each phase set."""
    sets = defaultdict(list)
    for number, one in enumerate(records):
        if "|" in one.calls[column].get("GT", ""):
            sets[one.fixed[0], one.calls[column].get(key)].append(number)
    return list(sets.values())


def rows_at(records, column, numbers):
    return sorted(zip(*(alleles(records[number].calls[column]) for number in numbers), strict=True))


def small_windows(monkeypatch, bases=4000, margin=4):
    monkeypatch.setattr(windows, "CORE_BASES", (bases, bases))
    monkeypatch.setattr(windows, "MARGINS_PER_CORE", 4)
    monkeypatch.setattr(windows, "FEWEST_MARGINS", 2)
    monkeypatch.setattr(windows, "MARGIN_SITES", margin)
    monkeypatch.setattr(windows, "COHORT_MARGIN_SITES", 3 * margin)


def stretch_of(positions, contig="c", calls=None):
    sites = Sites.from_alleles(contig, positions, [["A", "C"]] * len(positions))
    calls = CohortCalls.missing(len(sites), np.array([4])) if calls is None else calls
    return Stretch(sites, np.zeros(2 * len(sites), np.int64), np.arange(1, len(sites) + 1), calls)


def calls_of(haplotypes, labels):
    """One sample's calls."""
    calls = CohortCalls.missing(len(haplotypes), np.array([haplotypes.shape[1]]))
    calls.haplotypes[:, 0], calls.phase_set[:, 0], calls.read_phase_set[:, 0] = haplotypes, labels, labels
    calls.status[:, 0] = np.where(calls.phase_set[:, 0] >= 0, Status.PHASED, Status.UNLINKED)
    return calls


@cache
def family(root):
    """A small simulated family on two contigs, made once."""
    design = Design(cohort="family", samples=6, reads="short", depth=40, length=5000, contigs=2, seed=3)
    return simulate(root / "pipeline-family", design)


@cache
def long_reads(root):
    return simulate(root / "pipeline-long", Design(reads="hifi", read_length=1500, depth=60, length=50_000, seed=4))


def phase_set(data, output, options=None, vcf="exact", **arguments):
    inputs = [getattr(data, vcf), *data.bams]
    return polyphase.phase(inputs, output, options or Options(), reference=data.reference, **arguments)
