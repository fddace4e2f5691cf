"""Quality limits, regions in every form, the figures of flagged loci, and the call that blocks a locus."""

import pandas as pd
import pytest
from helpers_tables import read_csv, write_family, write_fasta, write_vcf

import polyphase
from polyphase import PolyphaseError
from polyphase.io.reference import Reference


def test_a_sample_is_resolved_only_by_scores_that_reach_the_limit(tmp_path, caplog):
    records = """
        2 C T 0|1:2:20:5:20  0|1:2:40:.:19  0|1:2:19  0|1:2:40     0|1:2:3   0|1:2
        7 C G 1|0:2:20:20:20 1|0:2:40:40:40 1|0:2:40  1|0:2:40:19  1/1:.:.:.:30 1|0:2
    """
    samples = ["sure", "GQ", "PQ", "LQ", "needs no phase", "unscored"]
    vcf = write_vcf(tmp_path / "a.vcf", samples, records, keys="GT:PS:PQ:LQ:GQ")
    assert polyphase.haplotypes(vcf).loci.resolved.tolist() == [6]
    with caplog.at_level("INFO"):
        found = polyphase.haplotypes(vcf, min_quality=20)
    assert list(found.dosages.dropna(axis=1)) == ["sure", "needs no phase", "unscored"]
    assert found.loci[["unphased", "uncalled"]].to_numpy().tolist() == [[2, 1]]
    assert "3 fell below --min-quality 20" in caplog.text
    with pytest.raises(PolyphaseError, match="chr1:7 has a score below --min-quality 20"):
        alone = write_vcf(tmp_path / "b.vcf", ["s"], "2 C T 0|1:2:30\n7 C G 0|1:2:9", keys="GT:PS:PQ")
        polyphase.haplotypes(alone, min_quality=20)


@pytest.mark.parametrize(
    ("last", "said"),
    [
        ("G ./.", "chr1:7 is missing"),
        ("G 0/1:.:uncertain", r"chr1:7 is unphased \(uncertain\)"),
        ("G 0/1:.:contradicted", "chr1:7 is contradicted"),
        ("G 0|1:7\n9 G T 0|1:7", "chr1:7 is not in the phase set"),
        ("<DEL> 0/1", "record at chr1:7 is symbolic"),
    ],
)
def test_one_sample_is_told_which_call_blocks_its_locus(tmp_path, last, said):
    vcf = write_vcf(tmp_path / "a.vcf", ["s"], f"2 C T 0|1:2\n4 T A 1|0:2\n7 C {last}")
    with pytest.raises(PolyphaseError, match=said) as refusal:
        polyphase.haplotypes(vcf, regions="chr1:1-20")
    assert "--stitch" not in str(refusal.value)


def test_flagged_loci_have_their_depth_and_the_share_set_aside(tmp_path):
    flag = "PARALOG=share;PARALOG_DP={};PARALOG_SHARE={}"
    vcf, inputs = write_family(tmp_path, info={2: flag.format(100.0, 0.2), 7: flag.format(50.0, 0.4)})
    loci = polyphase.haplotypes(vcf, **inputs).loci
    assert loci[["flags", "depth", "set_aside"]].fillna(-1).to_numpy().tolist() == [["share", 75, 0.3], ["", -1, -1]]


def test_regions_may_be_a_list_or_a_frame_in_every_function(tmp_path):
    vcf, inputs = write_family(tmp_path)
    loci, rows = (
        polyphase.haplotypes(vcf, regions=inputs["regions"]).loci,
        [("chr1", 0, 20, "one"), ("chr1", 30, 60, "two")],
    )
    for regions in rows, loci, pd.DataFrame(rows), pd.DataFrame(rows, columns=["chrom", "start", "end", "name"]):
        assert polyphase.haplotypes(vcf, tmp_path / "out", regions=regions).loci.equals(loci)
    assert polyphase.haplotypes(vcf, regions=["chr1:1-20", "chr1:31-60"]).loci.start.tolist() == [1, 31]
    assert list(polyphase.check_families(vcf, inputs["pedigree"], regions=loci.tail(1)).loci.index) == ["two"]
    vcf.write_text(vcf.read_text().replace("UR", "XX"))
    assert polyphase.stitch([vcf], tmp_path / "out.vcf", regions=loci.head(1)).records == 4
    counted = polyphase.stats(vcf, regions=rows[:1]).total
    assert (counted.heterozygous + counted.homozygous, counted.blocks) == (10, 3)


@pytest.mark.parametrize(
    ("regions", "cause"),
    [
        ([], "is empty"),
        (("chr1", 0, 20), "a list whose items"),
        ([("chr1", 20, 0)], "not past the start"),
        (pd.DataFrame({"a": [1]}), "needs the columns"),
        (["chrX:1-5"], "'chrX'"),
    ],
)
def test_bad_regions_are_refused_with_the_cause(tmp_path, regions, cause):
    for function in polyphase.haplotypes, polyphase.stats:
        with pytest.raises(PolyphaseError, match=cause):
            function(write_family(tmp_path)[0], regions=regions)


def test_only_the_loci_are_read_from_the_reference(tmp_path, monkeypatch):
    fetched, fetch = [], Reference.fetch
    monkeypatch.setattr(Reference, "fetch", lambda self, *span: fetched.append(span[2] - span[1]) or fetch(self, *span))
    vcf = write_vcf(tmp_path / "a.vcf", ["s"], "2 C T 0/1\n90002 C G 0/1")
    fasta = write_fasta(tmp_path / "ref.fa", "AC" * 50_000)
    found = polyphase.haplotypes(vcf, regions=["chr1:1-4", "chr1:90001-90004"], reference=fasta)
    assert list(found.haplotypes.sequence) == ["ACAC", "ATAC", "ACAC", "AGAC"] and sum(fetched) < 20


def test_a_reference_call_without_reads_is_unknown_in_tables_and_exports(tmp_path):
    vcf = write_vcf(
        tmp_path / "a.vcf", ["read", "plain", "unread"], "2 C T 0/0/0/1:30 0/0/0/0:30 0/0/0/0:0", keys="GT:DP"
    )
    found = polyphase.haplotypes(vcf, tmp_path / "out", regions="chr1:1-9", exports=["gwaspoly"], snps=True)
    assert found.dosage_array.tolist() == [[3, 4, -1], [1, 0, -1]]
    assert read_csv(tmp_path / "out/gwaspoly.csv")[1][3:] == ["1", "0", "NA"]
