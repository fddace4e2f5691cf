import pytest
from helpers_pipeline import LEFT, PLAIN, RIGHT, Study, line, long_reads, read_text, rows_of, unphased
from helpers_reads import GENOME, other

import polyphase
from polyphase import Options

ADD = Options(add_variants=True)
INSERTION = line(1000, "0|1|0|0", alt=GENOME[1000] + "GATC")


def added(records):
    return [one.position - 1 for one in records if one.fixed[7] == "FROM_READS"]


@pytest.mark.parametrize("options", [ADD, Options(add_variants=True, distrust_genotypes=True, stitch=True)])
def test_lacking_sites_are_added_and_phased_with_the_rest(tmp_path, options):
    study = Study(tmp_path, [*LEFT, INSERTION, *RIGHT], copies=12)
    records = study.write(unphased(LEFT[1:] + RIGHT[:2])).phase(options)
    assert len(added(records)) == 3 and rows_of(records) == study.haplotypes()
    assert "##INFO=<ID=FROM_READS" in read_text(study.output)
    study.vcf.write_text(read_text(study.output))
    assert [one.fixed for one in study.phase(options)] == [one.fixed for one in records]


def test_only_snvs_are_added_if_asked_and_only_in_the_regions(tmp_path):
    study = Study(tmp_path, [*LEFT, INSERTION, *RIGHT], copies=12).write(unphased(LEFT[1:]))
    assert added(study.phase(Options(add_variants=True, only_snvs=True), regions="chr1:830-1220")) == [1150, 1200]


def test_given_genotypes_are_kept_or_corrected_but_not_filled(tmp_path):
    given = [line(800, "0/0/1/1", info="AC=2;AN=4"), line(850, "./././."), line(900, "0/0/0/0"), *unphased(RIGHT)]
    study = Study(tmp_path, copies=12).write(given)
    wrong, missing, homozygous, new, right, *_ = study.phase(Options(add_variants=True, keep_genotypes=True))
    assert wrong.calls[0] == {"GT": "0/0/1/1", "UR": "contradicted"} and wrong.fixed[7] == "AC=2;AN=4"
    assert missing.calls[0] == {"GT": "./././."} and homozygous.calls[0] == {"GT": "0/0/0/0", "UR": "contradicted"}
    assert new.calls[0]["DS"] == "2" and "|" in right.calls[0]["GT"] and "DS" not in right.calls[0]
    wrong, missing, *_ = study.phase(ADD)
    assert wrong.calls[0]["OGT"] == "0/0/1/1" and missing.calls[0] == {"GT": "./././."}
    assert rows_of(study.phase(Options(add_variants=True, distrust_genotypes=True))) == study.haplotypes()


def test_a_sites_only_vcf_and_samples_that_are_not_chosen(tmp_path):
    truth = [line(at, call, call) for at, call in [(800, "1|0|0|0"), (850, "0|1|0|0"), (900, "0|0|1|1")]]
    study = Study(tmp_path, truth, ("A", "B"), copies=12)
    records = study.write(unphased(truth[:2])).phase(ADD, samples=["B"])
    assert records[2].calls[0] == {} and rows_of(records, 1) == study.haplotypes(1)
    records = study.write([line(800)], samples=()).phase(Options(add_variants=True, ploidy=4))
    assert added(records) == [850, 900] and rows_of(records) == study.haplotypes()


def test_another_spelling_of_a_variant_is_not_added_again(tmp_path):
    unit, mnp = GENOME[1001:1003], other(GENOME[1050]) + GENOME[1051] + other(GENOME[1052])
    shifted = line(1002, "0|1|0|0", alt=GENOME[1002] + unit)  # a copy of the two bases before, so not left-aligned
    study = Study(tmp_path, [*LEFT, shifted, line(1050, "1|0|1|0", size=3, alt=mnp), *RIGHT], copies=12)
    records = study.phase(ADD)
    assert not added(records) and rows_of(records) == study.haplotypes()


def test_a_third_allele_and_an_snv_under_a_deletion_are_added(tmp_path):
    third = line(1000, "1|2|0|0", alt=f"{other(GENOME[1000])},{other(GENOME[1000], 2)}")
    deletion = line(1050, "1|0|0|0", size=8, alt=GENOME[1050])
    study = Study(tmp_path, [*LEFT, third, deletion, line(1053, "0|0|1|0"), *RIGHT], copies=12)
    records = study.write(unphased([*LEFT, line(1000, "0/0/0/1"), deletion, *RIGHT])).phase(ADD)
    assert added(records) == [1000, 1053] and study.summary.phased == len(records)


def test_adding_needs_a_reference(tmp_path):
    assert "--add-variants" in Study(tmp_path, PLAIN).refusal(ADD, reference=None)


def test_the_summary_says_when_many_sites_are_lacking(tmp_path, tmp_path_factory):
    data = long_reads(tmp_path_factory.getbasetemp())
    lines = read_text(data.exact).splitlines(keepends=True)

    def findings(every, options=None):
        (tmp_path / "in.vcf").write_text("".join(one for n, one in enumerate(lines) if one[0] == "#" or n % every))
        inputs, regions = [tmp_path / "in.vcf", *data.bams], "chr1:10000-30000"
        arguments = {"reference": data.reference, "regions": regions}
        return polyphase.phase(inputs, tmp_path / "out.vcf", options or Options(), **arguments).findings

    (warning,) = findings(4)
    assert "--add-variants" in warning and 20 <= int(warning.split("%")[0].split("(")[1]) <= 30
    assert not findings(50) and not findings(4, ADD)
