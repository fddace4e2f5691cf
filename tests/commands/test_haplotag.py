import os
import resource
import signal
from collections import Counter

import numpy as np
import pysam
import pytest
from helpers_reads import GENOME, other, record, spell, write_fasta, write_reads
from typer.testing import CliRunner

import polyphase
from polyphase import PolyphaseError, haplotag
from polyphase.io.reads.tagged import TaggedWriter
from polyphase.model import ReadMatrix
from polyphase.simulator.dataset import simulate
from polyphase.simulator.design import Design
from polyphase.tagging import tagger
from polyphase.tagging.assignment import assign_reads
from polyphase_cli.main import app

CALLS = {20: "1|0|0|0:21", 60: "0|1|0|0:21", 300: "0|0|0|1:21", 500: "0/0/1/1:."}


def write_vcf(path, calls=CALLS, samples=("S",), contigs=("chr1",)):
    lines = ["##fileformat=VCFv4.2", "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *samples])]
    for contig in contigs:
        lines += [
            f"{contig}\t{at + 1}\t.\t{GENOME[at]}\t{other(GENOME[at])}\t.\t.\t.\tGT:PS\t{calls[at]}" for at in calls
        ]
    path.write_text("\n".join(lines) + "\n")
    return path


def reads_in(path, reference=None):
    with pysam.AlignmentFile(path, reference_filename=reference and str(reference)) as file:
        return list(file.fetch(until_eof=True))


def tags_in(path, reference=None):
    tags = [dict(read.get_tags()) for read in reads_in(path, reference)]
    return [tuple(own[name] for name in ("HP", "PS", "PC") if name in own) for own in tags]


@pytest.fixture
def given(tmp_path):
    records = [record(0, spell(0, 100, *alt), name=f"r{n}") for n, alt in enumerate([[20], [60], *[[]] * 40])]
    records.append(record(450, spell(450, 550), tags=[("HP", 2), ("PS", 7), ("PC", 9), ("XY", "kept")]))
    return write_vcf(tmp_path / "p.vcf"), write_reads(tmp_path / "r.bam", records), tmp_path / "out.bam"


def test_assignment_equals_a_loop_over_reads():
    rng = np.random.default_rng(0)
    reads = ReadMatrix.from_dense(rng.choice([-1, -1, 0, 1, 2], (300, 12)), rng.integers(5, 40, (300, 12)))
    haplotypes, sets, draws = rng.integers(3, size=(12, 6)), rng.choice([-1, -1, 0, 9], 12), rng.integers(99, size=300)
    errors = rng.choice([np.nan, 0.1], 12)
    found = assign_reads(reads, draws, haplotypes, sets, errors)
    for read in range(len(reads)):
        own = np.flatnonzero((reads.read == read) & (sets[reads.site] >= 0))
        expected = 0, 0, 0, 0
        if len(own):
            label = np.bincount(sets[reads.site[own]]).argmax()
            own = own[sets[reads.site[own]] == label]
            weight = np.minimum(reads.quality[own], np.where(np.isnan(errors), 30, 10)[reads.site[own]])
            costs = weight @ (haplotypes[reads.site[own]] != reads.allele[own, None])
            best = np.flatnonzero(costs == costs.min())
            expected = best[draws[read] % len(best)] + 1, label, np.diff(np.sort(costs))[0], sum(2**best)
        assert tuple(column[read] for column in found) == expected


@pytest.mark.parametrize(("kind", "ploidy"), [("hifi", 4), ("hifi", 12), ("ont", 6), ("short", 4)])
def test_simulated_reads_are_all_kept_and_unique_ones_are_right(tmp_path, kind, ploidy):
    design = Design(reads=kind, ploidy=ploidy, length=20_000 if kind == "short" else 150_000, depth=24, collapsed=0.3)
    data = simulate(tmp_path, design)
    counts = haplotag(data.truth, data.bams[0], tmp_path / "out.bam", reference=data.reference)
    tagged = reads_in(tmp_path / "out.bam")
    unique = [read for read in tagged if read.has_tag("PC") and read.get_tag("PC")]
    assert counts.unique == len(unique) > 0.3 * len(tagged)
    assert np.mean([read.get_tag("HP") == read.get_tag("ht") for read in unique]) >= 0.99
    assert [str(read).split("\t")[:11] for read in tagged] == [str(r).split("\t")[:11] for r in reads_in(data.bams[0])]


def test_identical_haplotypes_share_their_reads_and_old_tags_go(given):
    counts = haplotag(*given)
    one, two, *shared, unphased = tags_in(given[2])
    assert (one, two, unphased) == ((1, 21, 30), (2, 21, 30), ())
    assert set(shared) == {(3, 21, 0), (4, 21, 0)} and min(Counter(shared).values()) > 10
    assert (counts.unique, counts.shared, counts.untagged) == (2, 40, 1)
    assert reads_in(given[2])[-1].get_tag("XY") == "kept"
    haplotag(given[0], given[2], again := given[2].with_name("again.bam"), only_unique=True)
    assert tags_in(again) == [one, two] + [()] * 41
    with pysam.AlignmentFile(again) as file:
        assert file.count("chr1") == 43 and [line["ID"] for line in file.header["PG"]] == ["polyphase", "polyphase.1"]


def test_the_command_writes_a_list_and_a_split(given, tmp_path):
    vcf, reads, output = map(str, given)
    arguments = ["haplotag", vcf, reads, "-o", output, "--split", "--list", str(tmp_path / "list.tsv"), "-t", "2"]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    rows = [line.split("\t") for line in (tmp_path / "list.tsv").read_text().splitlines()]
    assert rows[1] == ["r0", "H1", "21", "chr1", "1", "S", "30", "1"] and rows[3][6:] == ["0", "3,4"]
    for label, part in [("none", "untagged"), *((f"H{n}", f"hap{n}") for n in range(1, 5))]:
        assert [read.query_name for read in reads_in(tmp_path / f"out.{part}.bam")] == [
            r[0] for r in rows if r[1] == label
        ]
        assert (tmp_path / f"out.{part}.bam.bai").exists()


def test_mates_share_a_tag_across_tiles_and_namesakes_do_not(given, monkeypatch):
    monkeypatch.setattr(tagger, "_TILE", 100)
    records = [
        record(0, spell(0, 100, 20), name="pair", flag=0x41),
        record(0, spell(0, 100, 60), name="twin"),
        record(5, spell(5, 100, 20), name="pair", flag=0x141),
        record(250, spell(250, 350, 300), name="twin"),
        record(900, spell(900, 1000), name="pair", flag=0x81),
        record(-1, "ACGT", contig=-1, flag=4) | {"cigar": None},
    ]
    haplotag(given[0], write_reads(given[1], records), given[2])
    assert [tags[:1] for tags in tags_in(given[2])] == [(1,), (2,), (), (4,), (1,), ()]


def test_samples_of_mixed_ploidy_contigs_in_another_order_and_sets_named_by_text(tmp_path):
    calls = {20: "0|1:text\t0|0|1:5\t0|1:1", 60: "1|0:text\t0|0|1:5\t0|1:1"}
    vcf = write_vcf(tmp_path / "p.vcf", calls, ["007", "a b", "unread"], ["b", "a"])
    groups = {"x": "007", "y": "a b", "z": "stranger"}
    alts = {"x": [20], "y": [20, 60], "z": [20]}
    records = [record(0, spell(0, 100, *alts[g]), name="n", group=g, contig=c) for c in (0, 1) for g in groups]
    reads = write_reads(tmp_path / "r.bam", records, groups, {"a": 3000, "b": 2**30}, csi=True)
    haplotag(vcf, reads, tmp_path / "out.bam")
    assert tags_in(tmp_path / "out.bam") == [(2, 21, 60), (3, 5, 60), ()] * 2 and (tmp_path / "out.bam.csi").exists()
    haplotag(vcf, reads, tmp_path / "out.bam", samples=["a b"])
    assert tags_in(tmp_path / "out.bam") == [(), (3, 5, 60), ()] * 2


def test_cram_in_and_out(given, tmp_path):
    vcf, reads, output = given
    fasta = write_fasta(tmp_path / "ref.fa")
    haplotag(vcf, reads, cram := tmp_path / "out.cram", reference=fasta)
    haplotag(vcf, cram, output, reference=fasta)
    assert cram.read_bytes()[:4] == b"CRAM" and (tmp_path / "out.cram.crai").exists()
    assert tags_in(cram, fasta) == tags_in(output) and tags_in(output)[0] == (1, 21, 30)


def test_names_that_differ_are_refused_unless_read_groups_are_ignored(given, tmp_path):
    vcf = write_vcf(tmp_path / "other.vcf", samples=["T"])
    with pytest.raises(PolyphaseError, match=r"'S'.*'T'.*--ignore-read-groups"):
        haplotag(vcf, *given[1:])
    assert haplotag(vcf, *given[1:], ignore_read_groups=True).unique == 2
    assert haplotag(vcf, write_reads(given[1], [record(0, spell(0, 100, 20))], groups={}), given[2]).unique == 1


def test_all_problems_are_reported_at_once(given, tmp_path):
    vcf = write_vcf(tmp_path / "other.vcf", samples=["T"], contigs=["1"])
    with pytest.raises(PolyphaseError) as caught:
        haplotag(vcf, given[1], tmp_path / "absent" / "out.cram", read_list=given[1], threads=0)
    causes = ["--threads", "contigs 'chr1'", "(SM)", "Cannot write", "also an input", "needs the FASTA"]
    assert all(cause in problem for cause, problem in zip(causes, caught.value.problems, strict=True))


def interrupt(given, monkeypatch):
    monkeypatch.setattr(TaggedWriter, "write", lambda *_: signal.default_int_handler(signal.SIGINT, None))


def truncate(given, monkeypatch):
    given[1].write_bytes(given[1].read_bytes()[:-28])


def unphase(given, monkeypatch):
    write_vcf(given[0], {20: "0/0/0/1:."})


def fill_disk(given, monkeypatch):
    resource.setrlimit(resource.RLIMIT_FSIZE, (300, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))


@pytest.mark.parametrize(
    ("fault", "message"),
    [(interrupt, None), (truncate, "truncated"), (unphase, "phases no"), (fill_disk, "Cannot write")],
)
def test_a_failed_run_leaves_earlier_results_untouched(given, tmp_path, monkeypatch, fault, message):
    def written():
        return {
            name: (tmp_path / name).read_bytes() for name in os.listdir(tmp_path) if tmp_path / name not in given[:2]
        }

    haplotag(*given, read_list=tmp_path / "list.tsv")
    before, limits = written(), resource.getrlimit(resource.RLIMIT_FSIZE)
    fault(given, monkeypatch)
    try:
        with pytest.raises(PolyphaseError if message else KeyboardInterrupt, match=message):
            haplotag(*given, read_list=tmp_path / "list.tsv", split=True, only_unique=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert written() == before


def test_a_closed_pipe_is_not_taken_for_a_failure_to_write(given):
    noise = np.random.default_rng(0).integers(60, size=(100, len(GENOME)))  # more than any buffer holds
    reading, writing = os.pipe()
    standard = os.dup(1)
    os.close(reading)
    os.dup2(writing, 1)
    try:
        with pytest.raises(BrokenPipeError):
            haplotag(given[0], write_reads(given[1], [record(0, GENOME, quality=row) for row in noise]), "-")
    finally:
        os.dup2(standard, 1)
        os.close(standard)
        os.close(writing)


def test_reads_of_a_flagged_paralogue_get_no_tag(tmp_path):
    design = {"reads": "amplicon", "depth": 80, "length": 12_000, "amplicons": 6, "paralogues": 0.5}
    data = polyphase.simulate(tmp_path / "data", polyphase.Design(cohort="family", samples=14, **design))
    options = polyphase.Options(stitch=True, distrust_genotypes=True)
    polyphase.phase([data.called, *data.bams], tmp_path / "phased.vcf", options, reference=data.reference)
    polyphase.haplotag(tmp_path / "phased.vcf", data.bams[0], tmp_path / "out.bam", reference=data.reference)
    with pysam.AlignmentFile(tmp_path / "out.bam") as reads:
        tagged = [(read.get_tag("ht") < 0, read.has_tag("HP")) for read in reads]
    assert tagged.count((True, True)) < 0.05 * tagged.count((True, False))
    assert tagged.count((False, True)) > 0.5 * sum(not foreign for foreign, _ in tagged)


@pytest.mark.parametrize("is_cram", [False, True])
def test_regions_give_each_overlapping_record_once_with_the_tags_of_a_whole_run(tmp_path, is_cram):
    fasta, vcf = write_fasta(tmp_path / "ref.fa"), write_vcf(tmp_path / "p.vcf")
    records = [record(at, spell(at, at + 100, 20, 300), name=f"r{at % 400}") for at in range(0, 900, 10)]
    reads = write_reads(tmp_path / "reads", records, reference=fasta if is_cram else None)
    haplotag(vcf, reads, tmp_path / "all.bam", reference=fasta)
    counts = haplotag(vcf, reads, tmp_path / "some.bam", reference=fasta, regions="chr1:441-450,chr1:401-410")
    expected = [read.to_string() for read in reads_in(tmp_path / "all.bam") if 300 < read.reference_start < 450]
    assert [read.to_string() for read in reads_in(tmp_path / "some.bam")] == expected and counts.unique
    assert haplotag(vcf, reads, tmp_path / "none.bam", reference=fasta, regions="chr1:990").untagged == 1
    for regions, cause in ("chr2:1-5", "no contig 'chr2'"), ("chr1:2000-9000", "lies in the regions"):
        with pytest.raises(PolyphaseError, match=cause):
            haplotag(vcf, reads, tmp_path / "no.bam", reference=fasta, regions=regions)
    assert not (tmp_path / "no.bam").exists()
