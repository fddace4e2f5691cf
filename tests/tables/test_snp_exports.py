"""Exports whose markers are the VCF's own variants."""

import pytest
from helpers_tables import EXPORTS, read_csv, write_vcf

import polyphase
from polyphase import Pedigree, PolyphaseError
from polyphase.io.text.pedigree import read_pedigree

PEDIGREE = Pedigree({"a": ("mum", "dad"), "b": ("mum", "dad")})
RECORDS = """
    2       C T     0|0|1|1:2  0/0/0/0    0/0/0/1      0/0/1/1:.:5
    7       C G,CA  0|2|0|1:2  0|1|0|0:7  0/1/2/.:.:.:3 ./././.
    33      C <DEL> 0/0/0/1    0/0/0/0    0/0/0/0      0/0/0/0
    2000000 C A     1/1/1/1    1|1|0|0:7  0/1/1/1      1/1/1/1
"""


def exported(tmp_path, records=RECORDS, **options):
    vcf = write_vcf(tmp_path / "a.vcf", ["mum", "dad", "a", "b"], records, keys="GT:PS:GQ:CN")
    vcf.write_text(vcf.read_text().replace("\t2\t.\t", "\t2\tsolcap_1\t"))
    polyphase.haplotypes(vcf, tmp_path / "out", pedigree=PEDIGREE, exports=EXPORTS, snps=True, **options)
    return lambda name: [" ".join(row) for row in read_csv(tmp_path / "out" / f"{name}.csv")]


def test_each_alt_is_one_marker_under_the_vcfs_own_name(tmp_path):
    table = exported(tmp_path)
    assert table("mappoly2/mum_x_dad") == [
        "marker P1 P2 chromosome position ref alt a b",
        "solcap_1 2 0 chr1 2 C T 1 2",
        "chr1_7_G 1 1 chr1 7 C G 1 NA",
        "chr1_7_CA 1 0 chr1 7 C CA 1 NA",
        "chr1_2000000 4 2 chr1 2000000 C A 3 4",
    ]
    assert table("mpqtl")[:2] == ["marker mum dad a b", "solcap_1 2 0 1 2"]
    assert table("aghmatrix")[4] == "b 2 -9 -9 4" and len(table("gwaspoly")) == len(table("mpqtl_map")) == 5


def test_polyorigin_gets_phased_parents_only_if_their_phase_runs_along_the_contig(tmp_path):
    assert exported(tmp_path)("polyorigin")[1:] == [
        "solcap_1 chr1 2 1|1|2|2 1|1|1|1 1 2",
        "chr1_7_G chr1 7 1|1|1|2 1|2|1|1 1 NA",
        "chr1_7_CA chr1 7 1|2|1|1 1|1|1|1 1 NA",
        "chr1_2000000 chr1 2000000 2|2|2|2 2|2|1|1 3 4",
    ]
    assert not (tmp_path / "out/polyorigin_cm.csv").exists()
    assert exported(tmp_path, RECORDS.replace("1|1|0|0:7", "1|1|0|0:9"))("polyorigin")[1] == "solcap_1 chr1 2 2 0 1 2"


def test_regions_and_quality_apply_and_no_phase_is_needed(tmp_path):
    unphased = RECORDS.replace("|", "/").replace("0/0/0/0    0/0/0/1", "0/0/0/1 0/0/0/1")
    table = exported(tmp_path, unphased, regions="chr1:1-10", min_quality=10)
    assert table("polymapr/mum_x_dad")[1:] == ["solcap_1 2 1 1 NA", "chr1_7_G 1 1 1 NA", "chr1_7_CA 1 0 1 NA"]


def test_snps_without_an_export_is_refused(tmp_path):
    with pytest.raises(PolyphaseError, match="add --export"):
        polyphase.haplotypes(write_vcf(tmp_path / "a.vcf", ["s"], "2 C T 0/1"), tmp_path / "out", snps=True)


def test_polyorigin_gets_no_founder_that_is_in_no_cross(tmp_path):
    vcf = write_vcf(tmp_path / "a.vcf", ["gran", "gramps", "mum", "dad", "=a"], "2 C T" + " 0/0/0/1" * 5, keys="GT")
    pedigree = Pedigree({"mum": ("gran", "gramps"), "=a": ("mum", "dad")})
    polyphase.haplotypes(vcf, tmp_path / "out", pedigree=pedigree, exports=["polyorigin"], snps=True)
    rows = [" ".join(row) for row in read_csv(tmp_path / "out" / "polyorigin_pedigree.csv")[1:]]
    assert rows == ["mum 0 0 0 4", "dad 0 0 0 4", "'=a 1 mum dad 4"]
    assert read_pedigree(tmp_path / "out" / "polyorigin_pedigree.csv").parents["=a"] == ("mum", "dad")
