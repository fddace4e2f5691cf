"""Which reads go to which sample, and at what ploidy."""

import pytest
from helpers_pipeline import PLAIN, Study, haplotype_reads, read_text, rows_of, unphased
from helpers_reads import write_reads

import polyphase
from polyphase import Options

PAIR = [f"{one}\t{one[:-8:-1] if number % 2 else one[-7:]}" for number, one in enumerate(PLAIN)]


def bam(study, name, groups, column=0):
    return write_reads(study.folder / name, list(haplotype_reads(study.truth, column, 20)), groups)


def test_one_unlabelled_bam_pairs_with_one_sample(tmp_path):
    study = Study(tmp_path)
    assert rows_of(study.phase(inputs=[bam(study, "x.bam", {}), study.vcf])) == study.haplotypes()


def test_an_unlabelled_bam_needs_one_chosen_sample(tmp_path):
    study = Study(tmp_path, PAIR, ("a", "b"))
    inputs = [study.vcf, bam(study, "x.bam", {}, 1)]
    assert all(word in study.refusal(inputs=inputs) for word in ("x.bam", "'a', 'b'", "--samples"))
    assert "--sample" in study.refusal(Options(ignore_read_groups=True), inputs)
    records = study.phase(inputs=inputs, samples=["b"])
    assert rows_of(records, 1) == study.haplotypes(1)
    assert [one.text.split("\t")[9] for one in records] == [one.split("\t")[9] for one in unphased(PAIR)]


def test_another_name_is_refused_with_both_names_and_the_remedy(tmp_path):
    study = Study(tmp_path)
    inputs = [study.vcf, bam(study, "x.bam", {"g": "lane1"})]
    assert all(word in study.refusal(inputs=inputs) for word in ("'lane1'", "'S'", "--ignore-read-groups"))
    assert rows_of(study.phase(Options(ignore_read_groups=True), inputs)) == study.haplotypes()


def test_one_bam_with_many_samples_and_many_bams_for_one(tmp_path, caplog):
    study = Study(tmp_path, PAIR, ("a", "b"), copies=4)
    reads = [read for column in (0, 1) for read in haplotype_reads(PAIR, column, 4, group=f"g{column}")]
    both = write_reads(tmp_path / "both.bam", reads, {"g0": "a", "g1": "b", "g2": "c"})
    records = study.phase(inputs=[study.vcf, both, *study.bams, f"{both}.bai", both])
    assert [rows_of(records, column) for column in (0, 1)] == [study.haplotypes(column) for column in (0, 1)]
    assert study.summary.reads["used"] == 64 and "ignored: 'c'" in caplog.text


def test_a_sample_without_reads_passes_through_with_a_notice(tmp_path, caplog):
    study = Study(tmp_path, PAIR, ("a", "b"))
    records = study.phase(inputs=[study.vcf, study.bams[0]])
    assert not any("|" in one.calls[1]["GT"] for one in records) and "passed through: 'b'" in caplog.text
    assert "No reads belong to 'b'" in study.refusal(inputs=[study.vcf, study.bams[0]], samples=["b"])
    assert "no sample 'c'" in study.refusal(samples=["c"])


@pytest.mark.parametrize("stitch", [False, True])
def test_a_sheet_gives_reads_and_mixed_ploidy(tmp_path, stitch):
    truth = [f"{one}\t{one[-3:]}" for one in PLAIN]
    study = Study(tmp_path, truth, ("007", "Désirée b"))
    study.write([f"{one[:-7]}0/1\t{call[-3:]}" for one, call in zip(PLAIN, unphased(truth), strict=True)])
    bam(study, "x.bam", {"g": "wrong"}, 0), bam(study, "y.bam", {}, 1)
    (tmp_path / "sheet.csv").write_text("Sample;Reads;Ploidy\n007;x.bam;4\nDésirée b;y.bam;2\n", "utf-8-sig")
    records = study.phase(Options(stitch=stitch, keep_genotypes=True), [study.vcf], sample_sheet=tmp_path / "sheet.csv")
    assert [rows_of(records, column) for column in (0, 1)] == [study.haplotypes(column) for column in (0, 1)]
    assert "DS" in records[0].calls[0] and "DS" not in records[0].calls[1]


def test_a_sheet_or_pedigree_of_other_samples_is_refused(tmp_path):
    study = Study(tmp_path)
    (tmp_path / "sheet.csv").write_text("sample,ploidy\nT,4\n")
    (tmp_path / "family.csv").write_text("sample,mother,father\nchild,m,f\n")
    problems = study.refusal(sample_sheet=tmp_path / "sheet.csv", pedigree=tmp_path / "family.csv")
    assert "sheet's samples are 'T'" in problems and "pedigree's samples are 'child'" in problems


@pytest.mark.parametrize("name", ["007", "1E5", "Désirée", "a b", "=1+1", "<b>", "../x"])
def test_names_stay_text(tmp_path, name):
    study = Study(tmp_path, samples=(name,))
    assert rows_of(study.phase(samples=[name])) == study.haplotypes()
    assert f"FORMAT\t{name}\n" in read_text(study.output)


def test_ploidies_that_cannot_be_right_are_refused(tmp_path):
    study = Study(tmp_path)
    assert "(4, not 6)" in study.refusal(Options(ploidy=6))
    assert "for diploids, unlike 'S'" in study.refusal(Options(method="probhap"))
    assert "limit of 12" in study.write([one + "/0" * 9 for one in unphased(PLAIN)]).refusal()


@pytest.mark.parametrize("names", [("{}/x/r.bam", "{}/y/r.bam"), ("old/x/r.bam", "old/y/r.cram"), ("x/r", "y/r")])
def test_samples_named_by_their_files_paths_pair_with_them(names, tmp_path):
    truth = [f"{one}\t{call}" for one, call in zip(PLAIN, ["0|0|0|1"] * 7, strict=True)]
    study = Study(tmp_path, truth, [name.format(tmp_path) for name in names])
    bams = []
    for column, folder in enumerate("xy"):
        (tmp_path / folder).mkdir()
        bams.append(write_reads(tmp_path / folder / "r.bam", list(haplotype_reads(truth, column)), {}))
    records = study.phase(inputs=[study.vcf, *bams])
    assert [rows_of(records, column) for column in (0, 1)] == [study.haplotypes(0), study.haplotypes(1)]
    assert polyphase.haplotag(study.output, bams[0], tmp_path / "tagged.bam").unique == 32


def test_a_sample_named_after_another_file_is_not_taken(tmp_path):
    study = Study(tmp_path, [f"{one}\t0|0|0|1" for one in PLAIN], [str(tmp_path / "0.bam"), "other"])
    (tmp_path / "new").mkdir()
    stranger = write_reads(tmp_path / "new" / "0.bam", list(haplotype_reads(PLAIN)), {})
    assert "No sample matches" in study.refusal(inputs=[study.vcf, stranger])
