"""Deletions, inserted copies, aneuploids and mixtures, from files to files."""

from dataclasses import replace
from functools import cache

import numpy as np
import pysam
import pytest
from helpers_pipeline import line, phase_set, read_records, read_text, small_windows, vcf_text
from helpers_reads import GENOME, record, snvs, spell, write_fasta, write_reads

import polyphase
from polyphase import Design, Options, PolyphaseError
from polyphase.io.reads.alignment_files import ReadSource
from polyphase.io.reads.alignments import read_windows
from polyphase.io.text.copy_number import CopyRecord, read_copy_records
from polyphase.model import Sites

FREE = Options(distrust_genotypes=True)
LONG = Design(reads="hifi", depth=48, length=200_000, deletions=40, insertions=20, seed=3)
SHORT = Design(reads="short", depth=60, length=100_000, deletions=50, insertions=30, seed=3)


@cache
def simulated(root, design):
    return polyphase.simulate(root / f"rearranged-{abs(hash(design))}", design)


@pytest.fixture
def make(tmp_path_factory):
    return lambda design: simulated(tmp_path_factory.getbasetemp(), design)


def bases(stretches, kind):
    return {(one.sample, at) for one in stretches if one.kind == kind for at in range(one.start, one.end)}


def true_stretches(data):
    rows = [row.split("\t") for row in data.copy_number.read_text().splitlines() if not row.startswith("#")]
    return [CopyRecord(c, int(a), int(b), s, int(n), k, 0) for c, a, b, s, n, k, *_ in rows]


@pytest.mark.parametrize("design", [LONG, SHORT], ids=["long", "short"])
def test_phase_runs_through_deletions_and_foreign_reads_make_no_sites(make, tmp_path, design):
    data, out = make(design), tmp_path / "out.vcf"
    summary = phase_set(data, out, FREE, "called")
    scores = polyphase.compare(data.truth, out).total
    assert scores.deleted_calls > 50 and scores.deletion_recall > 0.8
    assert scores.false_deletions + scores.false_heterozygous < 0.015 * scores.calls
    assert scores.errors <= 3 and scores.wrong_dosage_rate < 0.04
    true, found = bases(true_stretches(data), "deletion"), bases(read_copy_records(out), "deletion")
    assert len(true & found) > 0.85 * len(true | found)
    assert "with a deleted haplotype" in str(summary) and "with foreign reads" in str(summary)


def test_kept_genotypes_in_a_deletion_stay_as_they_came(make, tmp_path):
    data, out = make(LONG), tmp_path / "out.vcf"
    phase_set(data, out, Options(keep_genotypes=True), "called")
    deleted = {one.fixed[1] for one in read_records(data.truth) if one.calls[0].get("CN") in ("1", "2", "3")}
    pairs = list(zip(read_records(data.called), read_records(out), strict=True))
    inside = [(before.calls[0], after.calls[0]) for before, after in pairs if before.fixed[1] in deleted]
    assert all(before["GT"] == after["GT"] for before, after in inside if after.get("UR") == "copy_number")
    assert np.mean([after.get("UR") == "copy_number" for _, after in inside]) > 0.9
    assert not any("CN" in after.calls[0] for _, after in pairs)


def test_windows_and_workers_change_neither_the_calls_nor_split_the_stretches(make, tmp_path, monkeypatch):
    data = make(SHORT)
    small_windows(monkeypatch, bases=12_000, margin=16)
    for threads in 1, 2:
        phase_set(data, tmp_path / f"{threads}.vcf", FREE, "called", threads=threads)
    assert read_text(tmp_path / "1.vcf") == read_text(tmp_path / "2.vcf")
    found = read_copy_records(tmp_path / "1.vcf")
    assert found == read_copy_records(tmp_path / "2.vcf")
    deletions = [[one for one in stretches if one.kind == "deletion"] for stretches in (found, true_stretches(data))]
    assert 0 < len(deletions[0]) <= len(deletions[1]) + 2


@pytest.mark.parametrize(("change", "word"), [("loss", "lost"), ("gain", "gained")])
def test_an_aneuploid_is_named(make, tmp_path, change, word):
    data = make(Design(reads="short", depth=60, length=15_000, contigs=5, aneuploids=1, aneuploidy=change, seed=3))
    (true,), out = true_stretches(data), tmp_path / "out.vcf"
    summary = phase_set(data, out, FREE, "called")
    assert f"has {word} a copy of chromosome {true.contig}" in str(summary)
    assert {one.contig for one in read_copy_records(out)} == {true.contig}
    calls = [one.calls[0] for one in read_records(out) if one.fixed[0] == true.contig]
    marked = [call.get("CN") == "3" if change == "loss" else call.get("UR") == "copy_number" for call in calls]
    assert np.mean(marked) > 0.9


@pytest.mark.parametrize(
    "design",
    [
        Design(reads="hifi", read_length=6000, length=60_000, introgressions=1, seed=5),
        Design(reads="short", depth=40, length=30_000, introgressions=1, seed=5),
        Design(reads="amplicon", amplicons=40, length=80_000, depth=100, allele_bias=0.2, seed=5),
    ],
    ids=["long", "short", "amplicons"],
)
def test_divergent_haplotypes_and_uneven_depth_are_no_copy_number(make, tmp_path, design):
    phase_set(make(design), tmp_path / "out.vcf", FREE, "called")
    assert read_copy_records(tmp_path / "out.vcf") == []


def test_paralogues_on_short_contigs_make_no_aneuploid_and_no_deletion(make, tmp_path):
    data = make(
        Design(
            cohort="family", samples=26, reads="short", length=6000, contigs=12, deletions=30, paralogues=0.15, seed=3
        )
    )
    summary = phase_set(data, tmp_path / "out.vcf", replace(FREE, stitch=True), "called")
    assert "aneuploid" not in str(summary)
    assert polyphase.compare(data.truth, tmp_path / "out.vcf").total.false_deletions == 0


def test_a_mixture_of_plants_is_left_unphased(make, tmp_path):
    data = make(Design(ploidy=8, reads="hifi", read_length=3000, depth=120, length=20_000, diversity=0.03, seed=1))
    summary = phase_set(data, tmp_path / "out.vcf", replace(FREE, ploidy=2), "called")
    assert summary.calls["copy_number"] > summary.phased and "mixture of plants" in str(summary)


def test_a_deletion_without_a_site_links_two_haplotypes(tmp_path):
    """No read has sites on both sides, but each reaches from its own side across the deletion."""
    left, right, reads = (100, 140), (2700, 2740), []
    for start, end, own in (50, 1600, left), (1300, 2800, right):
        plain = spell(start, end, *(own if own == right else ()))
        short = spell(start, 1400, *left) + spell(1500, end)
        reads += [record(start, plain)] * 8 + [record(start, short, f"{1400 - start}M100D{end - 1500}M")] * 8
    anchors = [line(at, "0/0") for at in (1350, 1550)]
    (tmp_path / "in.vcf").write_text(
        vcf_text([*(line(at, "0/1") for at in left), *anchors, *(line(at, "0/1") for at in right)])
    )
    bam = write_reads(tmp_path / "S.bam", [one | {"name": f"r{n}"} for n, one in enumerate(reads)])
    for options in Options(keep_genotypes=True), Options(), FREE:
        polyphase.phase(
            [tmp_path / "in.vcf", bam], tmp_path / "out.vcf", options, reference=write_fasta(tmp_path / "r.fa")
        )
        phased = [one for one in read_records(tmp_path / "out.vcf") if "PS" in one.calls[0]]
        calls = [one.calls[0] for one in phased if one.fixed[4] != "<DEL>"]
        assert len(calls) == 4 and len({one.calls[0]["PS"] for one in phased}) == 1
        assert len(phased) == (4 if options.keep_genotypes else 5)
        assert calls[1]["GT"] == calls[2]["GT"][::-1]
        assert [one[1:3] for one in read_copy_records(tmp_path / "out.vcf")] == [(1400, 1500)]


def test_depth_against_pysam(make):
    data = make(LONG)
    sites = Sites.from_alleles("chr1", np.arange(30_000, 130_000, 997), [["A", "C"]] * 101)
    (found,), _ = read_windows([ReadSource(data.bams[0], {None: "S"})], [sites], None, Options(), {"S": 10})
    expected = np.zeros(len(sites))
    with pysam.AlignmentFile(data.bams[0]) as file:
        for read in file:
            covered, at = (
                (sites.position >= read.reference_start) & (sites.position < read.reference_end),
                read.reference_start,
            )
            for operation, size in read.cigartuples:
                covered &= ~((operation == 2 and size >= 50) & (sites.position >= at) & (sites.position < at + size))
                at += size * (operation in (0, 2, 7, 8))
            expected += covered
    assert np.array_equal(found["S"].footprints.depth[1], expected)


def test_a_read_split_by_a_deletion_skips_it(tmp_path):
    parts = [record(100, GENOME[100:400], "300M200H"), record(900, GENOME[900:1100], "300H200M", flag=2048)]
    bam = write_reads(tmp_path / "S.bam", [part | {"name": "r"} for part in parts])
    (found,), _ = read_windows([ReadSource(bam, {"g": "S"})], [snvs(200, 600, 1000)], None, Options(), {})
    assert found["S"].footprints.gaps.tolist() == [[0, 400, 900, 0]]


def test_the_list_of_stretches_never_replaces_an_input(make, tmp_path):
    regions = tmp_path / "out.copy-number.bed"
    regions.write_text("chr1\t0\t5000\n")
    with pytest.raises(PolyphaseError, match="also an input"):
        phase_set(make(SHORT), tmp_path / "out.vcf", regions=regions)
