"""Libraries whose reads are no fair sample of the haplotypes, or whose names hide or invent links."""

import itertools

import numpy as np
import pysam
import pytest
from helpers_pipeline import PLAIN, Study, haplotype_reads, line, rows_of, sets_of, unphased
from helpers_reads import GENOME, drawn, read_matrix, record, snvs, spell, write_fasta, write_reads

import polyphase
from polyphase import Options, Sites
from polyphase.io.reads.target import Target

FREE = Options(distrust_genotypes=True)
DOSAGES = [1, 1, 1, 2, 2, 1, 3]  # of PLAIN


def study_of(folder, truth, reads):
    study = Study(folder)
    study.truth = truth
    study.write(unphased(truth))
    write_reads(study.bams[0], reads)
    return study


def read_of(truth, haplotype, start, end, **fields):
    rows = [one.split("\t") for one in truth]
    alt = [int(row[1]) - 1 for row in rows if row[9].split("|")[haplotype] == "1"]
    return record(start, spell(start, end, *alt), **fields)


def dosages(records):
    return [one.calls[0]["GT"].count("1") for one in records]


def test_a_clean_run_has_no_findings(tmp_path):
    study = Study(tmp_path)
    study.phase(FREE)
    assert study.summary.findings == [] and study.summary.depths == {"S": 32}


def test_reads_flagged_as_duplicates_can_be_kept_and_are_tagged(tmp_path):
    reads = [one | {"flag": 1024 * (number > 0)} for number, one in enumerate(haplotype_reads(PLAIN))]
    study = study_of(tmp_path, PLAIN, reads)
    study.phase(Options(keep_duplicates=False))
    assert "add --keep-duplicates" in str(study.summary)
    assert rows_of(study.phase()) == study.haplotypes() and "Duplicates: used in 1 file" in str(study.summary)
    assert rows_of(study.phase(Options(keep_duplicates=True))) == study.haplotypes() and not study.summary.findings
    assert polyphase.haplotag(study.output, study.bams[0], tmp_path / "tagged.bam").unique == 32
    with pysam.AlignmentFile(tmp_path / "tagged.bam") as file:
        assert sum(read.is_duplicate for read in file) == 31
    polyphase.phase(study.bams, study.output, Options(ploidy=4, keep_duplicates=True), reference=study.reference)
    assert polyphase.stats(study.output).total.heterozygous == 7


def test_a_haplotype_of_low_mapq_is_not_called_away(tmp_path):
    reads = [read_of(PLAIN, h, 700, 1400, mapq=8 if h == 3 else 42) for h in range(4)] * 20
    study = study_of(tmp_path, PLAIN, reads)
    records = study.phase(FREE)
    assert all(found >= true for found, true in zip(dosages(records), DOSAGES, strict=True))
    assert records[5].calls[0]["UR"] == "contradicted" and int(records[5].calls[0]["GQ"]) < 10
    assert "lower --mapping-quality" in str(study.summary)
    assert rows_of(study.phase(Options(distrust_genotypes=True, mapping_quality=0))) == study.haplotypes()


def amplicon(truth, start, end, copies=30):
    """Reads that keep their primers of 22 bases."""
    reads = [read_of(truth, h, start, end) for h in range(4)]
    primers = GENOME[start : start + 22], GENOME[end - 22 : end]
    return [one | {"bases": one["bases"][22:-22].join(primers)} for one in reads] * copies


def test_primers_over_a_site_of_another_amplicon_are_hidden(tmp_path):
    study = study_of(tmp_path, PLAIN, amplicon(PLAIN, 760, 1160) + amplicon(PLAIN, 940, 1300))
    assert dosages(study.phase(FREE)) == DOSAGES and "primers lay over 2 calls" in str(study.summary)


def test_a_site_seen_only_under_a_primer_keeps_its_dosage(tmp_path):
    study = study_of(tmp_path, PLAIN, amplicon(PLAIN, 790, 1300))
    records = study.phase(FREE)
    assert dosages(records) == DOSAGES and records[0].calls[0]["UR"] == "contradicted"
    assert "trim their primers" in str(study.summary)


def test_true_alleles_at_the_ends_of_stacked_reads_count(tmp_path):
    reads = [read_of(PLAIN, h, *span) for h in range(4) for span in ((790, 1160), (940, 1260))] * 30
    study = study_of(tmp_path, PLAIN, reads)
    assert dosages(study.phase(FREE)) == DOSAGES and not study.summary.findings


@pytest.mark.parametrize("with_reference", [True, False])
def test_bisulfite_reads_are_read_on_the_strand_that_keeps_the_alleles(with_reference, tmp_path):
    places = [at for at in range(750, 1350, 20) if GENOME[at] != "C"]  # C against G cannot be read at all
    truth = [line(at, "|".join("01"[h == n % 4] for h in range(4))) for n, at in enumerate(places)]
    reads = [read_of(truth, h, 700, 1400) for h in range(4)]
    reads = [one | {"bases": one["bases"].replace(*change)} for one in reads for change in ("CT", "GA")] * 15
    study = study_of(tmp_path, truth, reads)
    records = study.phase(FREE, reference=study.reference if with_reference else None)
    assert rows_of(records) == study.haplotypes() and "bisulfite" in str(study.summary)


def test_a_shallow_cohorts_summary_opens_with_its_depth(tmp_path):
    study = Study(tmp_path, [f"{one}\t0|0|0|1" for one in PLAIN], ("A", "B"), copies=1)
    study.phase(FREE)
    first = str(study.summary).splitlines()[0]
    assert "depth" in first and "4.0 reads" in first and "inherit" in first


TWO_LOCI = [line(at, call) for at, call in [(220, "0|1"), (260, "1|0"), (2520, "0|1"), (2560, "0|1")]]


def pairs(count, flags=(99, 147), second=2500, names=("p{}", "p{}")):
    return [
        read_of(TWO_LOCI, number % 2, start, start + 100, flag=flag, name=name.format(number))
        for number in range(count)
        for start, flag, name in zip((200, second), flags, names, strict=True)
    ]


LOCAL = pairs(60, second=230, names=["a{}"] * 2) + [read_of(TWO_LOCI, h, 2500, 2600) for h in (0, 1)] * 15


@pytest.mark.parametrize(
    ("linking", "joined"),
    [
        (pairs(1, (65, 129)), False),
        (pairs(1), True),
        (pairs(4, (65, 129)), True),
        (pairs(6, names=("p{}/1", "p{}/2")), True),
        (pairs(6, names=("SRR1.{}.1", "SRR1.{}.2")), True),
        (pairs(6, names=("p{}_1", "p{}_2")), True),
        (pairs(6, (0, 16), names=("p{}/1", "p{}/2")), True),
        (pairs(6, (0, 16), names=("p{}_1", "p{}_2")), False),
        (pairs(6, names=("p{}_1", "p{}_1")), True),
    ],
)
def test_which_mates_link_two_loci(linking, joined, tmp_path):
    records = study_of(tmp_path, TWO_LOCI, LOCAL + linking).phase()
    assert sets_of(records, 0) == ([[0, 1, 2, 3]] if joined else [[0, 1], [2, 3]])


@pytest.mark.parametrize("suffix", ["bam", "cram"])
@pytest.mark.parametrize(
    ("barcode", "joined"),
    [("{bases}-1", True), ("A01C{n}B12D40", True), ("A00C{n}B12D40", False), ("{bases}", False), ("sample-1", False)],
)
def test_barcodes_of_molecules_link_their_reads(barcode, joined, suffix, tmp_path):
    study, words = study_of(tmp_path, TWO_LOCI, []), map("".join, itertools.product("ACGT", repeat=8))
    tags = [[("BX", barcode.format(bases=bases, n=n + 10))] for n, bases in zip(range(30), words, strict=False)]
    reads = [read_of(TWO_LOCI, n % 2, start, start + 100, tags=tags[n]) for n in range(30) for start in (200, 2500)]
    path = write_reads(tmp_path / f"linked.{suffix}", reads, reference=study.reference if suffix == "cram" else None)
    records = study.phase(inputs=[study.vcf, path])
    assert rows_of(records) == study.haplotypes() if joined else sets_of(records, 0) == [[0, 1], [2, 3]]


def test_reads_shorter_than_the_realignment_window_show_their_alleles(tmp_path):
    sites = Sites.from_alleles(
        "chr1", [1000, 1012], [[GENOME[1000], spell(1000, 1001, 1000)], [GENOME[1012:1019], GENOME[1012]]]
    )
    reads = [record(994, spell(994, 1022)), record(994, spell(994, 1013, 1000) + spell(1019, 1028), "19M6D9M")]
    found, _ = read_matrix(write_reads(tmp_path / "a.bam", reads), sites, write_fasta(tmp_path / "ref.fa"))
    assert drawn(found, sites) == ["00", "11"]


@pytest.mark.parametrize("with_reference", [True, False])
def test_far_apart_amplicons_hold_only_the_reference_around_them(with_reference, tmp_path):
    step = 300_000 if with_reference else 20_000_000
    shifts, near = range(0, 20 * step, step), snvs(1000, 1003)
    sites = Sites.from_alleles(
        "chr1", np.add.outer(shifts, near.position).ravel(), [near.alleles(0), near.alleles(1)] * 20
    )
    bases = spell(950, 997) + spell(998, 1050, 1000)  # the gap forces a realignment
    reads = [record(950 + shift, bases, "47M1D52M") for shift in shifts]
    path = write_reads(tmp_path / "a.bam", reads, contigs={"chr1": 20 * step})
    reference = write_fasta(tmp_path / "ref.fa", GENOME.ljust(step, "N") * 20) if with_reference else None
    found, _ = read_matrix(path, sites, reference)
    assert found.site.tolist() == list(range(40)) and found.allele.tolist() == [1, 0] * 20
    assert Target(sites, None)._offsets[-1] < 20 * 2100
