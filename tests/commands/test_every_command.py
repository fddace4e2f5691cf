"""Awkward inputs and faults, met by each command other than `phase`. All of them are to answer alike."""

import gzip
import io
import os
import re
import resource
import subprocess
import sys
from pathlib import Path

import pysam
import pytest
from helpers_pipeline import (
    COMMAND,
    LEFT,
    PLAIN,
    RIGHT,
    Study,
    haplotype_reads,
    line,
    read_records,
    read_text,
    vcf_text,
)
from helpers_reads import GENOME, other, random_bases, write_fasta, write_reads
from helpers_tables import snapshot

import polyphase
from polyphase import Options, PolyphaseError
from polyphase.io.vcf.writer import vcf_writer
from polyphase.report import sections

TEXT = vcf_text(PLAIN).encode()
READS = list(haplotype_reads(PLAIN))


def stitch(vcf, bam, fasta, output):
    polyphase.stitch([vcf], output, threads=1)
    return [record.calls for record in read_records(output) if record.position in range(800, 1000)]


def haplotag(vcf, bam, fasta, output):
    polyphase.haplotag(vcf, bam, output, reference=fasta)
    with pysam.AlignmentFile(output) as file:
        return [read.get_tag("HP") for read in file if read.has_tag("HP")]


def haplotypes(vcf, bam, fasta, output):
    return polyphase.haplotypes(vcf, output, regions="chr1:701-990", reference=fasta).dosages.to_dict()


def markers(vcf, bam, fasta, output):
    return polyphase.markers(vcf, output, regions="chr1:701-990", reference=fasta, flank=30).sequence.tolist()


def report(vcf, bam, fasta, output):
    polyphase.write_report(vcf, output, reference=fasta)
    return re.findall(r"\d+ sites on \d+ contig", Path(output).read_text())


def stats(vcf, bam, fasta, output):
    total = polyphase.stats(vcf, reads=[bam], reference=fasta).total
    return total.block_sizes, total.mec, total.observations


def compare(vcf, bam, fasta, output):
    total = polyphase.compare("truth.vcf", vcf, reads=[bam], reference=fasta).total
    return total.phased_calls, total.errors, total.mec, total.observations


def fragments(vcf, bam, fasta, output):
    polyphase.write_fragments([vcf, bam], output, reference=fasta)
    return ["".join(text.split()[3:-1:2]) for text in read_text(output).splitlines()]


WITH_READS = [haplotag, stats, compare, fragments]
WITH_FASTA = [*WITH_READS, haplotypes, markers, report]
WITH_OUTPUT = [stitch, haplotag, haplotypes, markers, report, fragments]
ALL = [stitch, *WITH_FASTA]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """The clean inputs, in the working folder. The report's figures are slow, and are tested elsewhere."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sections, "embedded", lambda *_: sections.Image("", "", ""))
    Study(tmp_path).write(PLAIN)
    Path("truth.vcf").write_bytes(TEXT)


def run(command, vcf="in.vcf", bam="0.bam", fasta="ref.fa", output="out"):
    return command(vcf, bam, fasta, output)


def refusal(command, **files):
    """The one problem of a run that must fail and change nothing."""
    before = snapshot(Path())
    with pytest.raises(PolyphaseError) as failure:
        run(command, **files)
    assert snapshot(Path()) == before
    (problem,) = failure.value.problems
    assert "\n" not in problem and re.search("[;.] ", problem)
    return problem


def with_records(*records):
    return vcf_text([*LEFT, *records, *RIGHT]).encode()


HARMLESS = {
    "CRLF, a BOM and blank lines": b"\xef\xbb\xbf" + TEXT.replace(b"\n", b"\r\n\r\n"),
    "plain gzip": gzip.compress(TEXT),
    "no last newline": TEXT[:-1],
    "lower case": re.sub(rb"\t[ACGT]\t[ACGT]\t", lambda bases: bases[0].lower(), TEXT),
    "VCF 4.4": TEXT.replace(b"VCFv4.2", b"VCFv4.4").replace(b"\tGT\t", b"\tGT\t|"),
    "undeclared keys": re.sub(rb"##contig.*\n", b"", TEXT).replace(b"PASS\t.", b"low\tXY=1"),
    "gVCF": re.sub(rb"(\t[ACGT]\t[ACGT])\t", rb"\1,<NON_REF>\t", with_records(line(1000, "0/0/0/0", alt="<*>"))),
    "a symbolic allele": with_records(line(1000, "0|0|0|1", alt="<DEL>", info="END=1050")),
    "an allele past the limit": with_records(line(1000, "0|0|0|1", alt=GENOME[1000] + "A" * 1000)),
}


@pytest.mark.parametrize("command", ALL)
def test_ordinary_forms_give_the_clean_result(command, monkeypatch):
    clean = run(command)
    assert clean
    for form, text in HARMLESS.items():
        Path("form.vcf").write_bytes(text)
        assert run(command, vcf="form.vcf") == clean, form
    with vcf_writer("in.bcf") as write:
        write(TEXT)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(TEXT)))
    assert run(command, vcf="in.bcf") == run(command, vcf="-") == clean


@pytest.mark.parametrize("command", [stitch, haplotag, haplotypes, stats, compare])
def test_odd_calls_leave_the_rest_alone(command):
    clean = run(command)
    odd = [line(1000 + 10 * i, call) for i, call in enumerate(["0|1", "1", ".", "./././.", "0|0|1|.", "0|0|1|3"])]
    Path("in.vcf").write_bytes(with_records(*odd, line(1090, "5", keys="DP")))
    assert run(command) == clean


def test_split_and_many_alleles_count_as_sites():
    many = ",".join(GENOME[1050] + "C" * size for size in range(1, 12))
    truth = [*LEFT, line(1000, "1|2|0|0", alt=f"{other(GENOME[1000])},{other(GENOME[1000], 2)}")]
    split = [*LEFT, line(1000, "1|0|0|0"), line(1000, "0|1|0|0", alt=other(GENOME[1000], 2))]
    for name, records in ("truth.vcf", truth), ("in.vcf", split):
        Path(name).write_text(vcf_text([*records, line(1050, "1|2|10|11", alt=many)]))
    total = polyphase.compare("truth.vcf", "in.vcf").total
    assert (total.phased_calls, total.errors, total.wrong_dosages) == (6, 0, 0)
    assert polyphase.haplotypes("in.vcf").dosages.equals(polyphase.haplotypes("truth.vcf").dosages)


def test_a_contig_named_like_a_span_is_a_region():
    name = "chr7:5001-9000"
    Path("piece.vcf").write_bytes(TEXT.replace(b"chr1", name.encode()))
    Path("list.txt").write_text(name)
    for regions in name, "list.txt", f"{name}:1-2000":
        assert polyphase.stitch(["piece.vcf"], "out.vcf", regions=regions) == polyphase.stitch(["in.vcf"], "out.vcf")
        assert polyphase.haplotypes("piece.vcf", regions=regions).dosages.sum().item() == 4
    Path("both.vcf").write_text(vcf_text(PLAIN, header=["##contig=<ID=chr1:1-900>"]))
    with pytest.raises(PolyphaseError, match="a contig's name and also a part of chr1"):
        polyphase.stitch(["both.vcf"], "out.vcf", regions="chr1:1-900")


@pytest.mark.parametrize("flag", ["regions", "panel"])
def test_a_mistyped_path_is_refused_before_vcfs_are_merged(flag, monkeypatch):
    Path("second.vcf").write_text(vcf_text(PLAIN, samples=("T",)))
    monkeypatch.setattr("polyphase.io.vcf.merge.merge_vcfs", lambda *_: pytest.fail("the VCFs were merged"))
    with pytest.raises(PolyphaseError, match="typo"):
        polyphase.stitch(["in.vcf", "second.vcf"], "out.vcf", **{flag: "typo.gz"})


REFUSED = {
    "bcftools sort": vcf_text(PLAIN[::-1]).encode(),
    "cut short": TEXT[:-9],
    "stops within its last call": TEXT[:-3],
    "truncated or damaged": gzip.compress(TEXT)[:-20],
    "is empty": b"",
    "above the limit of 12": vcf_text([record + "|0" * 9 for record in PLAIN]).encode(),
    "genotypes": vcf_text([line(800)], samples=()).encode(),
}


@pytest.mark.parametrize("command", ALL)
def test_a_bad_vcf_is_refused_by_cause(command):
    run(command)
    for cause, text in REFUSED.items():
        Path("bad.vcf").write_bytes(text)
        assert cause in refusal(command, vcf="bad.vcf")


@pytest.mark.parametrize("call", ["0|1|0|0:801", "0|1|0|0:", "0|1|0|0", "0|1|", ""])
def test_a_cut_in_the_last_call_is_told_from_a_missing_newline(call):
    whole = vcf_text([line(at, "0|1|0|0:801:40", keys="GT:PS:PQ") for at in (800, 850)])[:-1]
    Path("in.vcf").write_text(whole)
    assert polyphase.stats("in.vcf").total.phased == 1
    Path("in.vcf").write_text(whole.rsplit("\t", 1)[0] + "\t" + call)
    assert "truncated" in refusal(stats)


@pytest.mark.parametrize("command", WITH_FASTA)
def test_another_assembly_is_refused_but_other_forms_of_the_fasta_are_not(command):
    masked = write_fasta(Path("masked.fa"), GENOME[:1000].lower() + "NRY" + GENOME[1003:])
    Path("masked.fa.gz").write_bytes(gzip.compress(masked.read_bytes()))
    assert run(command, fasta="masked.fa.gz") == run(command)
    assert "wrong assembly" in refusal(command, fasta=write_fasta(Path("wrong.fa"), random_bases(3000, 5)))
    assert "lacks 'chr1', and has '1'" in refusal(command, fasta=write_fasta(Path("1.fa"), contig="1"))
    assert "Cannot read the reference" in refusal(command, fasta="absent.fa")
    os.mkfifo("pipe.fa")
    assert "is a pipe" in refusal(command, fasta="pipe.fa")


def relabel(old, new):
    """A copy of the clean BAM with other bytes in its header."""
    Path("text.sam").write_bytes(pysam.view("-h", "0.bam").encode().replace(old, new))
    pysam.view("-b", "-o", "relabelled.bam", "text.sam", catch_stdout=False)
    pysam.index("relabelled.bam")
    return "relabelled.bam"


@pytest.mark.parametrize("command", WITH_READS)
def test_ordinary_reads_give_the_clean_result(command):
    clean, first = run(command), READS[0]
    flags = (0x100, 0x200) if command is haplotag else (0x100, 0x200, 0x400)  # a duplicate is tagged
    skipped = [first | {"flag": flag} for flag in flags] + [first | {"group": None, "name": "x"}]
    assert run(command, bam=write_reads(Path("a.bam"), [*READS, *skipped, first | {"bases": None}])) == clean
    assert run(command, bam=write_reads(Path("b.bam"), READS, groups={})) == clean
    assert run(command, bam=write_reads(Path("c.bam"), [read | {"quality": None} for read in READS])) == clean
    assert run(command, bam=write_reads(Path("d.cram"), READS, reference="ref.fa")) == clean
    assert run(command, bam=relabel(b"SM:S", b"SM:S\tDS:D\xe9sir\xe9e")) == clean


@pytest.mark.parametrize("command", WITH_READS)
def test_bad_reads_are_refused_by_cause(command):
    run(command)
    assert re.search("'T'.*'S'", refusal(command, bam=write_reads(Path("a.bam"), READS, {"g": "T"})))
    assert re.search("'1'.*'chr1'", refusal(command, bam=write_reads(Path("a.bam"), READS, contigs={"1": 3000})))
    poor = write_reads(Path("a.bam"), [read | {"mapq": 0} for read in READS])
    assert "32 low mapping quality" in refusal(command, bam=poor)
    assert "No read" in refusal(command, bam=write_reads(Path("a.bam"), []))
    cram = write_reads(Path("a.cram"), READS, reference="ref.fa")
    assert "needs the FASTA" in refusal(command, bam=cram, fasta=None)
    assert "Cannot read the reference" in refusal(command, bam=cram, fasta="absent.fa")
    Path("a.bam").write_bytes(Path("0.bam").read_bytes()[:-40])
    assert "truncated" in refusal(command, bam="a.bam")
    Path("0.bam.bai").unlink()
    assert "samtools index" in refusal(command)


def test_reads_given_twice_count_once():
    once, twice = (polyphase.stats("in.vcf", reads=reads).total for reads in (["0.bam"], ["0.bam", "./0.bam"]))
    assert once.observations == twice.observations == len(READS) * len(PLAIN)


def test_measures_report_all_their_problems_at_once():
    with pytest.raises(PolyphaseError, match=r"(?s)a\.vcf.*b\.vcf.*c\.fa.*d\.bam"):
        polyphase.compare("a.vcf", "b.vcf", reference="c.fa", reads=["d.bam"])
    with pytest.raises(PolyphaseError, match=r"(?s)d\.bam.*chr9"):
        polyphase.stats("in.vcf", reads=["d.bam"], chromosomes=["chr9"])


def test_a_name_that_is_not_utf8_passes_through():
    name = b"D\xe9sir\xe9e"
    Path("in.vcf").write_bytes(TEXT.replace(b"\tS\n", b"\t" + name + b"\n"))
    polyphase.haplotag("in.vcf", relabel(b"SM:S", b"SM:" + name), "out.bam", read_list="list.tsv.gz")
    polyphase.haplotypes("in.vcf", "tables", exports=["xlsx"])
    assert name in gzip.decompress(Path("list.tsv.gz").read_bytes())
    assert name in Path("tables/dosages.csv").read_bytes() and Path("tables/tables.xlsx").exists()


@pytest.mark.parametrize("command", WITH_OUTPUT)
def test_an_output_that_cannot_be_written_is_refused(command):
    os.symlink("loop", "loop")
    assert re.search("also an input|is a file", refusal(command, output="in.vcf"))
    assert re.search("Cannot write|is a file", refusal(command, output="loop"))
    assert "Cannot write" in refusal(command, output="absent/out")
    assert "too long" in refusal(command, output="x" * 300)
    assert command in (stitch, haplotag) or "standard output" in refusal(command, output="-")


@pytest.mark.parametrize("command", WITH_OUTPUT)
def test_a_full_disk_leaves_the_earlier_output(command):
    run(command)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50, limits[1]))
    try:
        problem = refusal(command)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "Cannot write" in problem


@pytest.mark.parametrize("command", WITH_OUTPUT)
def test_ctrl_c_leaves_the_earlier_output(command, monkeypatch):
    def interrupt(descriptor):
        raise KeyboardInterrupt

    run(command, output="out.gz")
    before = snapshot(Path())
    Path("in.vcf").write_text(vcf_text(PLAIN[1:]))
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        run(command, output="out.gz")
    assert snapshot(Path()) | {Path("in.vcf"): TEXT} == before


DIPLOID = vcf_text([line(800 + 10 * number, "0|1") for number in range(4)]).encode()
FRAGMENTS = b"1 chimera 1 0011 IIII\n1 sound 1 0000 IIII\n"


def chimerity(vcf, bam, fasta, output):
    return polyphase.chimerity(vcf, bam, output, threshold=0)


def test_chimerity_reads_a_pipe_once():
    Path("in.vcf").write_bytes(DIPLOID.replace(b"\n", b"\r\n"))
    reading, writing = os.pipe()
    with open(writing, "wb") as pipe:
        pipe.write(FRAGMENTS)
    with open(reading):
        assert [name for name, _ in run(chimerity, bam=f"/dev/fd/{reading}")] == ["chimera", "sound"]
    assert Path("out").read_bytes() == b"1 sound 1 0000 IIII\n"


def test_chimerity_refuses_by_cause(monkeypatch):
    Path("in.vcf").write_bytes(DIPLOID)
    Path("unphased.vcf").write_bytes(DIPLOID.replace(b"|", b"/"))
    Path("f.txt").write_bytes(FRAGMENTS)
    Path("cut.gz").write_bytes(gzip.compress(FRAGMENTS)[:-9])
    assert "give a phased VCF" in refusal(chimerity, vcf="unphased.vcf", bam="f.txt")
    assert "truncated" in refusal(chimerity, bam="cut.gz")
    assert "also an input" in refusal(chimerity, bam="f.txt", output="f.txt")
    monkeypatch.setattr("polyphase.io.text.fragments.MAX_LINE_BYTES", 10)
    assert "a line of over" in refusal(chimerity, bam="f.txt")


def test_an_export_never_replaces_an_input():
    Path("gwaspoly.csv").write_text("chr1,700,990\n")
    before = snapshot(Path())
    with pytest.raises(PolyphaseError, match="also an input"):
        polyphase.haplotypes("in.vcf", ".", regions="gwaspoly.csv", exports=["gwaspoly"])
    assert snapshot(Path()) == before


def test_names_that_would_mislead_are_refused():
    with pytest.raises(PolyphaseError, match=r"(?s)its index.*\.bam or \.cram"):
        polyphase.haplotag("in.vcf", "0.bam", "out.sam", read_list="out.sam.bai")
    with pytest.raises(PolyphaseError, match=r"^No VCF was given; add the one"):
        polyphase.write_fragments(["0.bam"], "out", Options(ploidy=4), reference="ref.fa")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no device that is always full")
def test_standard_output_that_is_full_gives_one_line():
    with open("/dev/full", "w") as full:
        ended = subprocess.run([*COMMAND, "stats", "in.vcf"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert ended.returncode == 1 and re.fullmatch(r"error: .*standard output: No space.*\n", ended.stderr)
