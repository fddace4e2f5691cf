"""Deleted haplotypes in the tables, the family checks, `compare` and `stats`."""

import pysam
import pytest
from helpers_tables import REFERENCE, read_csv, write_fasta, write_vcf

import polyphase
from polyphase.io.text.copy_number import CopyRecord, write_copy_records

KEYS = "GT:PS:CN:UR"
RECORDS = """
    5  A T  0|1|.|0:5:3  0|0|0|1:5    ./././.:.:0  0/0/0/0:.:.:copy_number
    11 G C  0|0|.|0:5:3  0|.|0|0:5:3  ./././.:.:0  0/0/0/0
    15 C A  0|0|.|1:5:3  0|.|0|0:5:3  ./././.:.:0  0/0/0/0
    19 C G  0|0|.|0:5:3  0|1|0|0:5    ./././.:.:0  0/0/0/0
"""


@pytest.fixture
def vcf(tmp_path):
    return write_vcf(tmp_path / "a.vcf", ["one", "part", "all", "doubted"], RECORDS, keys=KEYS)


def test_a_null_allele_has_a_row_and_deleted_bases_are_left_out(tmp_path, vcf):
    fasta, out = write_fasta(tmp_path / "ref.fa"), tmp_path / "out"
    found = polyphase.haplotypes(vcf, out, regions="chr1:1-20", reference=fasta).haplotypes
    assert read_csv(out / "dosages.csv")[1] == ["chr1:1-20_null", "1", "0", "4", "NA"]
    sequences = dict(zip(found.differences, found.sequence, strict=True))
    assert sequences["1_20del"] == ""
    assert sequences["11_15del 19C>G"] == REFERENCE[:10] + REFERENCE[15:18] + "G" + REFERENCE[19]
    assert list(polyphase.haplotypes(vcf, regions="chr1:1-20").haplotypes.index) == list(found.index)
    with pysam.VariantFile(out / "haplotypes.vcf.gz") as records:
        (record,) = records
        assert record.info["HAP"][1] == "null" and record.samples["all"]["GT"] == (1, 1, 1, 1)


def test_a_null_allele_is_never_clustered_with_another(vcf):
    dosages = polyphase.haplotypes(vcf, regions="chr1:1-20", cluster=5).dosages
    assert dosages.fillna(-1).to_numpy().tolist() == [[1, 0, 4, -1], [3, 3, 0, -1], [0, 1, 0, -1]]


def test_stats_and_compare_count_deletions(tmp_path, vcf):
    counted = polyphase.stats(vcf).samples
    assert [(one.deleted, one.missing, one.phased_calls) for one in counted.values()][:3] == [
        (4, 0, 4),
        (2, 0, 4),
        (4, 0, 0),
    ]
    same = polyphase.compare(vcf, vcf).total
    assert (same.deleted_calls, same.deletion_recall, same.errors, same.wrong_dosages) == (10, 1, 0, 0)
    changed = RECORDS.replace("0|0|.|1:5:3", "0|.|0|1:5:3").replace("0|1|0|0:5 ", "0|1|.|0:5:3 ")
    other = write_vcf(
        tmp_path / "b.vcf", list(counted), changed.replace("0|1|.|0:5:3  0|0", "0|1|0|0:5 0|0"), keys=KEYS
    )
    found = polyphase.compare(vcf, other).total
    assert (found.deleted_right, found.false_deletions, found.wrong_dosages, found.errors) == (9, 1, 2, 2)


def test_listed_breakpoints_give_all_carriers_the_same_bounds(tmp_path, vcf):
    bounds = [(7, 17, "part"), (8, 16, "other"), (7, 17, "third"), (2, 19, "one")]
    write_copy_records(tmp_path / "a.copy-number.bed", [CopyRecord("chr1", *one, 3, "deletion", 40) for one in bounds])
    assert {"1_20del", "8_17del 19C>G"} <= set(polyphase.haplotypes(vcf, regions="chr1:1-20").haplotypes.differences)
    assert "3_19del" in set(polyphase.haplotypes(vcf, regions="chr1:1-60").haplotypes.differences)
