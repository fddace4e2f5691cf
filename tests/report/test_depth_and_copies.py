"""What the report says of too few reads, and of deleted and extra copies."""

import pytest
from helpers_report import findings_of, said
from helpers_tables import write_vcf

from polyphase import plots
from polyphase.io.text.copy_number import CopyRecord, write_copy_records
from polyphase.report.analysis import analyse
from polyphase.report.wording import verdict
from polyphase.run.findings import Level
from polyphase.tables.study import open_study

# a has two deletions, and b's reads do not fit its ploidy from end to end.
COPIES = """
    2  C T 0|1|.|0:2:3:. 0/0/0/1:.:.:copy_number
    7  C G 0|0|.|1:2:3:. 0/0/0/0
    20 G A 0|0|1|1:2:4:. 0/0/1/1:.:.:copy_number
    33 C A 0|.|.|1:2:2:. 0/1/1/1:.:.:copy_number
"""


def cohort(folder, key, value):
    records = "\n".join(f"{at} C T" + f" 0|0|0|1:2:{value}" * 3 for at in (2, 7))
    return write_vcf(folder / "a.vcf", ["a", "b", "c"], records, keys=f"GT:PS:{key}")


@pytest.mark.parametrize(("key", "shallow", "deep"), [("DP", "2", "30"), ("AD", "1,1", "20,10"), ("GQ", "3", "20")])
def test_low_depth_comes_first_and_points_to_inherit(tmp_path, key, shallow, deep):
    found = findings_of(cohort(tmp_path, key, shallow))
    assert (found[0].level, verdict(found).level) == (Level.STOP, Level.STOP)
    assert "depth is too low" in found[0].text and "polyphase inherit" in found[0].text
    assert "depth" not in said(cohort(tmp_path, key, deep)).lower()


def test_imputed_calls_are_not_judged_by_their_depth(tmp_path):
    vcf = cohort(tmp_path, "DP", 1)
    vcf.write_text(vcf.read_text().replace("#CHROM", "##polyphaseRun=0.2 inherit\n#CHROM"))
    assert "too low" not in said(vcf) and "Give its folder" in said(vcf)


def test_without_the_bed_file_stretches_come_from_the_calls(tmp_path):
    vcf = write_vcf(tmp_path / "a.vcf", ["a", "b"], COPIES, keys="GT:PS:CN:UR")
    stretches = [one[1:6] for one in analyse(open_study(vcf, None, None, None)).stretches]
    assert stretches == [(1, 7, "a", 3, "deletion"), (32, 33, "a", 2, "deletion"), (1, 33, "b", -1, "unresolved")]
    assert "2 stretches with a deleted haplotype, 1 stretch with an unknown number of copies, in 2 samples" in said(vcf)
    assert "'b' seems to have lost or gained a copy of 'chr1'" in said(vcf)
    assert [bar.get_width() for bar in plots.unphased(vcf).axes[0].patches] == [0, 0, 0, 0, 3]


def test_the_bed_file_names_the_sample_that_has_gained_a_chromosome(tmp_path):
    vcf = write_vcf(tmp_path / "a.vcf", ["a", "b"], COPIES, keys="GT:PS:CN:UR")
    rows = [(0, 9, "a", 3, "deletion"), (0, 33, "b", 5, "gain"), (0, 33, "not in the VCF", 3, "deletion")]
    write_copy_records(tmp_path / "a.copy-number.bed", [CopyRecord("chr1", *row, 50) for row in rows])
    assert "1 stretch with a deleted haplotype, 1 stretch with extra copies, in 2 samples" in said(vcf)
    named = [(one.text.partition(".")[0], one.level) for one in findings_of(vcf) if "a copy of" in one.text]
    assert named == [("'b' seems to have gained a copy of 'chr1'", Level.CHECK)]
