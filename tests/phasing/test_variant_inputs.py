"""The kinds of VCF that users bring."""

import gzip
import io
import re
import sys

import pysam
import pytest
from helpers_pipeline import (
    LEFT,
    PLAIN,
    RIGHT,
    Study,
    alleles,
    haplotype_reads,
    line,
    needs,
    parse_records,
    read_text,
    rows_of,
    run_program,
    unphased,
    vcf_text,
)
from helpers_reads import GENOME, other, random_bases, record, write_fasta, write_reads

import polyphase
from polyphase import Options

KEPT = Options(keep_genotypes=True)
FREE = Options(distrust_genotypes=True)
PS_AS_TEXT = '##FORMAT=<ID=PS,Number=1,Type=String,Description="Set">'


def around(*lines):
    return [*LEFT, *lines, *RIGHT]


def test_plain_calls_are_phased_and_named_by_the_first_position(tmp_path):
    study = Study(tmp_path, around(line(1000, "1|1|1|1")))
    records = study.phase(KEPT)
    assert rows_of(records) == study.haplotypes()
    assert records[0].calls[0]["PS"] == "801"
    assert records[4].text == line(1000, "1/1/1/1")
    assert (study.summary.phased, study.summary.calls["homozygous"], study.summary.phase_sets) == (7, 1, 1)


def test_calls_of_another_ploidy_pass_through_and_are_counted(tmp_path):
    odd = [line(1000, "0/1"), line(1020, "1"), line(1040, "0/0/0/0/1/1")]
    study = Study(tmp_path).write(unphased(around(*odd)))
    for options in Options(), FREE:
        assert [one.text for one in study.phase(options)[4:7]] == odd
        assert study.summary.calls["other_ploidy"] == 3


@pytest.mark.parametrize("options", [Options(), Options(ploidy=4), Options(stitch=True)])
def test_each_sample_has_its_own_ploidy(tmp_path, options):
    truth = [f"{one}\t{one[-3:]}" for one in PLAIN]
    study = Study(tmp_path, truth, ("four", "two"))
    records = study.phase(options)
    assert [rows_of(records, column) for column in (0, 1)] == [study.haplotypes(column) for column in (0, 1)]
    assert study.summary.ploidies == {"four": 4, "two": 2}


def test_diploid_calls_of_a_polyploid_get_dosages(tmp_path, caplog):
    study = Study(tmp_path, copies=20).write([one[:-7] + "0/1" for one in PLAIN] + [line(2500, "0/1")])
    with caplog.at_level("INFO", "polyphase"):
        records = study.phase(Options(ploidy=4))
    assert rows_of(records) == study.haplotypes()
    assert {one.calls[0]["OGT"] for one in records} == {"0/1"}
    assert records[-1].calls[0] == {"GT": "./././.", "OGT": "0/1"}
    assert "Estimating dosages" in caplog.text


def test_sites_alone_take_their_samples_from_the_reads(tmp_path):
    truth = [f"{one}\t{one[:-8:-1]}" for one in PLAIN]
    study = Study(tmp_path, truth, ("b", "a"), copies=20).write([one.rsplit("\t", 2)[0] for one in PLAIN], samples=())
    assert "--ploidy" in study.refusal()
    records = study.phase(Options(ploidy=4))
    assert "FORMAT\ta\tb\n" in read_text(study.output)
    assert rows_of(records, 1) == study.haplotypes(0)
    assert records[0].calls[0]["DS"] == "1" and "OGT" not in records[0].text


def test_missing_calls_pass_through_or_are_called(tmp_path):
    truth = around(*(line(at, "0|1|0|1") for at in (1000, 1020, 1040, 1060)))
    missing = [line(1000, "."), line(1020, "./././."), line(1040, "0/0/1/."), line(1060, "31", keys="DP")]
    study = Study(tmp_path, truth, copies=20).write(unphased(around(*missing)))
    assert [one.text for one in study.phase()[4:8]] == missing
    records = study.phase(FREE)
    assert rows_of(records) == study.haplotypes()
    assert records[6].calls[0]["OGT"] == "0/0/1/."
    assert records[7].text.split("\t")[8].startswith("GT:DP:") and records[7].calls[0]["DP"] == "31"


def test_missing_calls_say_nothing_of_ploidy(tmp_path):
    study = Study(tmp_path).write(
        [one[:-7] + call for one, call in zip(PLAIN, ["./././.", "0/0/1/."] * 4, strict=False)]
    )
    assert "give --ploidy" in study.refusal()


def test_many_alleles_no_reference_copy_and_high_numbers(tmp_path):
    three = ",".join(other(GENOME[1000], step) for step in (1, 2, 3))
    twelve = ",".join(GENOME[1050] + random_bases(6, seed) for seed in range(12))
    study = Study(tmp_path, around(line(1000, "1|2|3|1", alt=three), line(1050, "11|2|10|12", alt=twelve)))
    assert rows_of(study.phase()) == study.haplotypes()


def test_a_split_site_is_phased_together_and_written_as_it_came(tmp_path):
    study = Study(tmp_path, around(line(1000, "1|0|0|1"), line(1000, "0|1|0|0", alt=other(GENOME[1000], 2))))
    records = study.phase()
    assert rows_of(records) == study.haplotypes()
    assert [one.fixed for one in records] == [one.fixed for one in parse_records(study.truth)]


@pytest.mark.parametrize("options", [Options(), FREE])
@pytest.mark.parametrize("second", ["0|0|1|0", "0|1|0|0"])
def test_a_deletion_with_star_alleles_and_snvs_under_it(tmp_path, options, second):
    deletion = line(1000, "1|0|0|0", size=9, alt=GENOME[1000])
    starred = line(1003, "2|1|0|0", alt=f"{other(GENOME[1003])},*")
    study = Study(tmp_path, around(deletion, starred, line(1006, second)), copies=20)
    assert rows_of(study.phase(options)) == study.haplotypes()


def test_overlapping_deletions_that_cannot_be_reconciled_stay_unphased(tmp_path):
    clash = [line(1000, "0/1/1/1", size=6, alt=GENOME[1000]), line(1003, "0/0/1/1", size=6, alt=GENOME[1003])]
    study = Study(tmp_path).write(unphased(around(*clash)))
    records = study.phase(KEPT)
    assert [one.calls[0] for one in records[4:6]] == [{"GT": one[-7:], "UR": "overlap"} for one in clash]
    assert rows_of(records) == study.haplotypes()


def test_a_long_deletion_does_not_cost_the_snvs_under_it(tmp_path):
    snvs = [line(1010, "0|0|1|0"), line(1050, "0|1|1|0")]
    study = Study(tmp_path, around(*snvs))
    records = study.write(unphased(around(line(1000, "0/0/0/1", size=90, alt=GENOME[1000]), *snvs))).phase()
    assert records[4].calls[0]["UR"] == "overlap"
    assert rows_of(records) == study.haplotypes()


def test_a_star_without_its_deletion_is_an_allele(tmp_path):
    study = Study(tmp_path, around(line(1000, "1|0|0|0", size=2, alt=GENOME[1000]), line(1001, "0|1|0|0")))
    truth = around(line(1001, "2|1|0|0", alt=f"{other(GENOME[1001])},*"))
    assert rows_of(study.write(unphased(truth)).phase()) == rows_of(parse_records(truth))


@pytest.mark.parametrize("placeholder", ["<NON_REF>", "<*>"])
def test_gvcf(tmp_path, placeholder):
    study = Study(tmp_path)
    block = line(951, "0/0/0/0", alt=placeholder, info="END=1150")
    variants = [re.sub(r"\t\.\tPASS", f",{placeholder}\t.\tPASS", one) for one in unphased(PLAIN)]
    records = study.write([*variants[:4], block, *variants[4:]]).phase()
    assert rows_of(records) == study.haplotypes()
    assert records[4].text == block and study.summary.skipped_records == {"no_variant": 1}


def test_symbolic_and_oversized_records_pass_through_and_are_counted(tmp_path):
    others = [
        line(1000, "0/0/0/1", alt="<DEL>", info="END=1300"),
        line(1010, "0/0/0/1", alt="A[chr2:5["),
        line(1020, "0/0/1/2", alt=f"{other(GENOME[1020])},<DUP>"),
        line(1030, "0/0/0/1", alt="A" * 1001),
        line(1040, "0/0/1/200", alt=",".join("A" * size for size in range(2, 202))),
        line(1050, "0/0/0/7"),
    ]
    study = Study(tmp_path).write(unphased(around(*others)))
    records = study.phase()
    assert [one.text for one in records[4:10]] == others
    assert rows_of(records) == study.haplotypes()
    assert study.summary.skipped_records == {"symbolic": 2, "too_large": 2} and study.summary.calls["symbolic"] == 2


@pytest.mark.parametrize("with_fasta", [True, False])
def test_mnps_and_complex_alleles(tmp_path, with_fasta):
    mnp = other(GENOME[1000]) + GENOME[1001:1003] + other(GENOME[1003])
    complex_allele = other(GENOME[1040]) + other(GENOME[1041])
    study = Study(
        tmp_path, around(line(1000, "0|1|0|1", size=4, alt=mnp), line(1040, "0|0|1|0", size=5, alt=complex_allele))
    )
    assert rows_of(study.phase(reference=study.reference if with_fasta else None)) == study.haplotypes()
    study.phase(Options(only_snvs=True))
    assert study.summary.skipped_records == {"not_snv": 2}


def test_old_phase_is_replaced_cleanly(tmp_path):
    study = Study(tmp_path, around(line(1000, "1|1|1|1")))
    clean = study.phase(KEPT)
    old = [one.replace("\tGT\t", "\tGT:PS:HP:PQ:HS\t") + ":block:1-1,1-2,1-3,1-4:3.5:1,1" for one in study.truth]
    assert study.write(old, header=[PS_AS_TEXT]).phase(KEPT) == clean
    assert re.findall("ID=PS,.*Type=(\\w+)", read_text(study.output)) == ["Integer"]
    study.output.replace(study.vcf)
    assert study.phase(KEPT) == clean
    corrected = study.phase()
    study.output.replace(study.vcf)
    assert [one.calls for one in study.phase()] == [one.calls for one in corrected]


def test_other_samples_keep_their_phase(tmp_path):
    old = [one.replace("\tGT\t", "\tGT:PS\t") + f":x\t{one[-7:]}:left" for one in PLAIN]
    study = Study(tmp_path).write(old, ("S", "other"), [PS_AS_TEXT])
    records = study.phase(samples=["S"])
    assert [one.text.split("\t")[10] for one in records] == [one.split("\t")[10] for one in old]
    with pysam.VariantFile(study.output) as file:
        assert {(one.samples["S"]["PS"], one.samples["other"]["PS"]) for one in file} == {("801", "left")}


def test_an_old_set_outside_the_regions_is_never_taken_for_a_new_one(tmp_path):
    old = [one.replace("\tGT\t", "\tGT:PS\t") + (":801" if number < 5 else ":1201") for number, one in enumerate(PLAIN)]
    study = Study(tmp_path).write(old, header=[PS_AS_TEXT.replace("String", "Integer")])
    records = study.phase(regions="chr1:1-1000")
    assert [one.calls[0].get("PS") for one in records] == ["801"] * 4 + [None, "1201", "1201"]
    assert [one.text for one in records[5:]] == old[5:]


def test_another_tools_field_of_the_same_name_is_not_overwritten(tmp_path):
    lines = [one.replace("\tGT\t", "\tGT:LQ\t") + ":7" for one in unphased(PLAIN)]
    study = Study(tmp_path).write(lines, header=['##FORMAT=<ID=LQ,Number=1,Type=Integer,Description="Low">'])
    assert "its own FORMAT/LQ" in study.refusal()


@needs("bcftools")
def test_undeclared_keys_get_a_valid_header(tmp_path):
    extra = [line(5, "0/0/0/1:0.123456789", keys="GT:XY", info="FLAG;K=1e-30", filters="q10;low", contig="other")]
    study = Study(tmp_path).write(unphased(PLAIN) + extra)
    study.vcf.write_text(study.vcf.read_text().replace("##FORMAT", "##comment"))
    assert study.phase()[-1].calls[0]["XY"] == "0.123456789"
    assert run_program("bcftools", "view", "-Ob", "-o", tmp_path / "out.bcf", study.output).stderr == ""


def _bcf(text, folder):
    (folder / "plain.vcf").write_text(text)
    with (
        pysam.VariantFile(folder / "plain.vcf") as source,
        pysam.VariantFile(folder / "x.bcf", "wb", header=source.header) as out,
    ):
        for one in source:
            out.write(one)
    return (folder / "x.bcf").read_bytes()


FORMS = {
    "crlf": lambda text, _: text.replace("\n", "\r\n").encode(),
    "bom": lambda text, _: text.encode("utf-8-sig"),
    "blank lines": lambda text, _: ("\n" + text.replace("\n", "\n\n")).encode(),
    "no last newline": lambda text, _: text.rstrip().encode(),
    "trailing tabs": lambda text, _: text.replace("\n", "\t\n").encode(),
    "plain gzip": lambda text, _: gzip.compress(text.encode()),
    "bcf": _bcf,
    "lower case": lambda text, _: re.sub(r"\t[ACGT]\t[ACGT]\t", lambda bases: bases[0].lower(), text).encode(),
    "4.4": lambda text, _: text.replace("v4.2", "v4.4").replace("GT\t0/", "GT\t/0/").encode(),
    "4.5": lambda text, _: text.replace("v4.2", "v4.5").replace("GT\t0/0", "GT\t|0|0").encode(),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("piped", [False, True])
def test_ordinary_forms_give_the_clean_result(tmp_path, monkeypatch, form, piped):
    study = Study(tmp_path)
    clean, data = study.phase(), FORMS[form](study.vcf.read_text(), tmp_path)
    (tmp_path / "variants.txt").write_bytes(data)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    records = study.phase(inputs=[*study.bams, "-" if piped else tmp_path / "variants.txt"])
    assert [one.text.upper() for one in records] == [one.text.upper() for one in clean]


def test_a_vcf_with_no_header_at_all(tmp_path):
    study = Study(tmp_path)
    study.vcf.write_text("\n".join(unphased(PLAIN)))
    assert rows_of(study.phase(Options(ignore_read_groups=True))) == study.haplotypes()
    assert read_text(study.output).startswith("##fileformat=VCFv4.2\n##contig=<ID=chr1>")


def test_a_vcf_with_no_records(tmp_path):
    assert Study(tmp_path).write([]).phase(Options(ploidy=4)) == []


@pytest.mark.parametrize(
    ("lines", "places"),
    [
        ([PLAIN[0], PLAIN[2], PLAIN[1]], "chr1:851 comes after chr1:901"),
        ([PLAIN[0], line(5, "0|0|0|1", contig="x"), PLAIN[1]], "chr1:851 comes after x:6"),
    ],
)
def test_unsorted_records_are_refused(tmp_path, lines, places):
    problem = Study(tmp_path).write(lines).refusal()
    assert places in problem and "bcftools sort" in problem


def test_positions_past_the_reach_of_a_tbi_index(tmp_path):
    shift, study = 2**29 + 1000, Study(tmp_path)
    moved = [re.sub(r"\t(\d+)\t", lambda at: f"\t{int(at[1]) + shift}\t", one, count=1) for one in unphased(PLAIN)]
    study.vcf.write_text(vcf_text(moved).replace("length=3000", f"length={2**30}"))
    reads = [one | {"start": one["start"] + shift} for one in haplotype_reads(PLAIN)]
    bam = write_reads(tmp_path / "far.bam", reads, contigs={"chr1": 2**30}, csi=True)
    study.output = tmp_path / "out.vcf.gz"
    (tmp_path / "out.vcf.gz.tbi").write_text("an earlier run's")
    assert rows_of(study.phase(inputs=[study.vcf, bam], reference=None)) == study.haplotypes()
    assert not (tmp_path / "out.vcf.gz.tbi").exists()
    with pysam.VariantFile(study.output) as file:
        assert len(list(file.fetch("chr1", shift, shift + 1000))) == 4


def test_many_contigs_with_one_site_or_no_reads(tmp_path):
    study, names = Study(tmp_path), [f"small{number}" for number in range(300)]
    study.write([*unphased(PLAIN), *(line(5, "0/0/0/1", contig=name) for name in names)])
    reads = [*haplotype_reads(PLAIN), record(0, GENOME[:50], contig=1)]
    bam = write_reads(tmp_path / "many.bam", reads, contigs=dict.fromkeys(["chr1", *names[:200]], 3000))
    assert rows_of(study.phase(inputs=[study.vcf, bam], reference=None)) == study.haplotypes()
    assert study.summary.calls["no_reads"] == 299 and study.summary.heterozygous == 307


def test_contig_names_that_differ_are_refused_with_both(tmp_path):
    study = Study(tmp_path)
    study.vcf.write_text(study.vcf.read_text().replace("chr1", "1"))
    problems = study.refusal().split("\n")
    assert len(problems) == 2 and all("'chr1'" in problem and "'1'" in problem for problem in problems)


def test_another_assembly_is_refused_but_unknown_bases_are_not(tmp_path):
    study = Study(tmp_path)
    assert "wrong assembly" in study.refusal(reference=write_fasta(tmp_path / "old.fa", random_bases(3000, 1)))
    masked = "".join("NR"[at % 100 // 50] if at % 50 == 0 else base for at, base in enumerate(GENOME.lower()))
    assert rows_of(study.phase(reference=write_fasta(tmp_path / "masked.fa", masked))) == study.haplotypes()


@pytest.mark.parametrize("options", [Options(), FREE])
def test_a_contradicted_call_stays_or_is_called_again(tmp_path, options):
    counts = [
        '##INFO=<ID=AC,Number=A,Type=Integer,Description="">',
        '##INFO=<ID=AN,Number=1,Type=Integer,Description="">',
    ]
    wrong = line(1000, "1/0/1/1:5:1,2", "0/1", keys="GT:GQ:AD", info="MLEAC=4;AC=4;AF=0.6;AN=5")
    others = [f"{one}\t./." for one in unphased(PLAIN)]
    study = Study(tmp_path, around(line(1000, "0|0|0|1")), copies=20).write(
        [*others[:4], wrong, *others[4:]], ("S", "x"), counts
    )
    assert study.phase(KEPT)[4].calls[0] == {"GT": "1/0/1/1", "GQ": "5", "AD": "1,2", "UR": "contradicted"}
    assert "Leaving out --keep-genotypes" in str(study.summary)
    changed = study.phase(options)[4]
    call = changed.calls[0]
    assert (sorted(alleles(call)), call["OGT"], call["DS"], call["AD"]) == (list("0001"), "1/0/1/1", "1", "1,2")
    assert int(call["GQ"]) > 20 and changed.fixed[7] == "MLEAC=4;AC=2;AF=0.3333;AN=6" and study.summary.new_dosages == 1


@pytest.mark.parametrize("options", [Options(), FREE])
def test_a_repeated_record_is_phased_like_its_twin(tmp_path, options):
    study = Study(tmp_path)
    records = study.write(unphased([*LEFT, LEFT[-1], *RIGHT])).phase(options)
    assert records.pop(len(LEFT)) == records[len(LEFT) - 1]
    assert rows_of(records) == study.haplotypes()
    assert (polyphase.haplotypes(study.output, regions="chr1:700-1400").dosages.sum() == 4).all()


@pytest.mark.parametrize("regions", ["chr1:1100-1300", None])
def test_diploid_records_that_pass_through_do_not_decide_the_ploidy_of_the_output(tmp_path, regions):
    study = Study(tmp_path)
    blocks = [] if regions else [line(at, "0/0", alt="<NON_REF>") for at in range(10, 30)]
    study.write(blocks + [re.sub(r"\t[01|]+$", "\t0/1", one) for one in PLAIN]).phase(
        Options(ploidy=4), regions=regions
    )
    found = polyphase.stats(study.output, samples="S", chromosomes="chr1").total
    assert found.phased_calls == len(RIGHT if regions else PLAIN)
    assert polyphase.stitch(study.output, tmp_path / "stitched.vcf").ploidies == {"S": 4}


@needs("bcftools")
@pytest.mark.parametrize("declared", [[], ['##INFO=<ID=END,Number=1,Type=Integer,Description="End">']])
def test_bcf_output_has_the_fields_of_the_text(tmp_path, declared):
    study = Study(tmp_path)
    extra = line(1000, "0/0/0/0", alt=f"{other(GENOME[1000])},<*>"), line(1050, "0/0/0/1", alt="<DEL>")
    study.write(unphased(around(*extra)), header=[*declared, "##note=LATIN"])
    study.vcf.write_bytes(study.vcf.read_bytes().replace(b"LATIN", b"D\xe9sir\xe9e"))
    for name in "out.vcf", "out.bcf":
        polyphase.phase([study.vcf, *study.bams], tmp_path / name)
    text, binary = (run_program("bcftools", "view", "-H", tmp_path / name).stdout for name in ("out.vcf", "out.bcf"))
    assert binary == text
    assert polyphase.stats(tmp_path / "out.bcf").total.phased_calls == len(PLAIN)


def test_old_paralogue_flags_go_once_all_dosages_are_called_with_every_read(tmp_path):
    study = Study(tmp_path, around(line(1000, "0|0|0|1", info="PARALOG=share")))
    assert [study.phase(options)[len(LEFT)].fixed[7] for options in (KEPT, Options())] == ["PARALOG=share", "."]


def test_a_wrong_reference_is_refused_without_a_vcf(tmp_path):
    study = Study(tmp_path)
    study.reference.write_text(f">chr1\n{GENOME[::-1]}\n")
    study.reference.with_suffix(".fa.fai").unlink(missing_ok=True)
    assert "wrong assembly" in study.refusal(Options(ploidy=4), study.bams)


def test_a_panel_without_phase_is_refused(tmp_path):
    study = Study(tmp_path)
    assert "Nothing in the panel" in study.refusal(panel=study.vcf)


def test_regions_without_records_give_a_warning(tmp_path):
    study = Study(tmp_path)
    study.phase(regions="chr1:1-100")
    assert "no record lies in the chosen regions" in str(study.summary)


def test_a_misspelt_parent_is_named(tmp_path, caplog):
    study = Study(tmp_path)
    (tmp_path / "pedigree.tsv").write_text("S\tMum\t.\nunsequenced\tMum\tDad\n")
    study.phase(pedigree=tmp_path / "pedigree.tsv")
    assert "not among the samples: 'Mum'." in caplog.text
