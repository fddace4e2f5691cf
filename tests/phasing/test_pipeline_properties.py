"""What must hold of every run, on simulated and on random files."""

import csv
import random
from pathlib import Path

import pysam
import pytest
from helpers_pipeline import (
    OURS,
    PLAIN,
    Study,
    alleles,
    family,
    line,
    long_reads,
    needs,
    parse_records,
    phase_set,
    read_records,
    read_text,
    rows_at,
    rows_of,
    run_program,
    sets_of,
    small_windows,
    unphased,
)
from helpers_reads import GENOME, other

import polyphase
from polyphase import Options
from polyphase.io.vcf import reader as vcf

KIWIFRUIT = Path(__file__).parents[3] / "shared" / "data" / "kiwifruit"
DOSAGE_FIELDS = ("OGT", "GQ", "DS")


@pytest.fixture
def data(tmp_path_factory):
    return family(tmp_path_factory.getbasetemp())


GENOTYPES = [{}, {"keep_genotypes": True}, {"distrust_genotypes": True}]


def assert_nothing_lost(before, after, recalled=False):
    ours = OURS + DOSAGE_FIELDS * recalled
    assert [one.fixed[: 8 - recalled] for one in after] == [one.fixed[: 8 - recalled] for one in before]
    for old, new in zip(before, after, strict=True):
        for was, call in zip(old.calls, new.calls, strict=True):
            assert {k: v for k, v in call.items() if k not in ours} == {k: v for k, v in was.items() if k not in ours}
            if "OGT" in call:
                assert alleles({"GT": call["OGT"]}) == alleles(was)
            elif not recalled or alleles(was) != ["."]:
                assert sorted(alleles(call)) == sorted(alleles(was))
            assert ("|" in call.get("GT", "")) == ("PS" in call) and not {"|", "/"} <= set(call.get("GT", ""))


def assert_well_named(records):
    for column in range(len(records[0].calls)):
        for members in sets_of(records, column):
            assert len(members) > 1 and records[members[0]].calls[column]["PS"] == records[members[0]].fixed[1]
        for members in sets_of(records, column, "RPS") if any("RPS" in one.calls[column] for one in records) else ():
            assert len({records[number].calls[column]["PS"] for number in members}) == 1


def random_record(rng, at):
    size = rng.choice([1, 1, 1, 2, 5])
    choices = [other(GENOME[at]) + GENOME[at + 1 : at + size], GENOME[at] + "TTG", "*", "<NON_REF>", "<DEL>", "C" * 9]
    alts = rng.sample(choices, rng.randint(1, 3)) if rng.random() < 0.5 else choices[:1]
    keys = ["GT"] * (rng.random() < 0.95) + rng.sample(["DP", "AF", "PS", "PQ", "GQ"], rng.randint(0, 3)) or ["DP"]

    def call():
        ploidy, symbols = rng.choice([4] * 8 + [1, 2]), ["0"] * 9 + ["."] * rng.randint(0, 1)
        genotype = rng.choice("/|").join(rng.choices(symbols + 2 * [str(i + 1) for i in range(len(alts))], k=ploidy))
        values = [genotype if key == "GT" else rng.choice([".", "12", "0.123456789"]) for key in keys]
        return ":".join(values[: rng.randint(1, len(values))])

    return line(
        at, call(), call(), size=size, alt=",".join(alts), keys=":".join(keys), info=rng.choice([".", "X=1.000;Y"])
    )


@pytest.mark.parametrize("seed", range(24))
def test_random_records_lose_nothing_and_never_share_a_haplotype(tmp_path, monkeypatch, seed):
    rng, options = random.Random(seed), Options(ploidy=4, stitch=seed % 3 == 0, **GENOTYPES[seed // 3 % 3])
    truth = [f"{one}\t{one[-7:]}" for one in PLAIN]
    lines = [*truth[:4], *(random_record(rng, at) for at in sorted(rng.choices(range(970, 1130), k=50))), *truth[4:]]
    study = Study(tmp_path, truth, ("a", "b")).write(lines)
    records = study.phase(options)
    assert_nothing_lost(parse_records(lines), records, options.changes_genotypes)
    for column in (0, 1):
        reach = {}
        for one in records:
            for haplotype, allele in enumerate(alleles(one.calls[column]) if "PS" in one.calls[column] else ()):
                if allele != "0" and one.fixed[4].split(",")[int(allele) - 1] != "*":
                    assert one.position >= reach.get((one.calls[column]["PS"], haplotype), 0)
                    reach[one.calls[column]["PS"], haplotype] = one.position + len(one.fixed[3])
    monkeypatch.setattr(vcf, "CHUNK_BYTES", 100)
    assert study.phase(options) == records


@pytest.mark.parametrize("options", [Options(stitch=False, keep_genotypes=True), Options(stitch=False), Options()])
def test_workers_and_the_order_of_files_and_samples_change_nothing(tmp_path, monkeypatch, data, options):
    small_windows(monkeypatch, bases=1000)
    phase_set(data, tmp_path / "one.vcf", options, "called", threads=1)
    records = read_records(tmp_path / "one.vcf")
    assert_nothing_lost(read_records(data.called), records, options.changes_genotypes)
    assert_well_named(records)
    rows = [text.split("\t") for text in read_text(data.called).split("\n")]
    (tmp_path / "reversed.vcf").write_text("\n".join("\t".join(row[:9] + row[:8:-1]) for row in rows))
    inputs = [*data.bams[::-1], tmp_path / "reversed.vcf"]
    polyphase.phase(inputs, tmp_path / "three.vcf", options, reference=data.reference, threads=3)
    assert [one.calls[::-1] for one in read_records(tmp_path / "three.vcf")] == [one.calls for one in records]


def test_windows_cost_no_accuracy_and_little_length(tmp_path, tmp_path_factory, monkeypatch):
    data = long_reads(tmp_path_factory.getbasetemp())
    whole = phase_set(data, tmp_path / "whole.vcf")
    small_windows(monkeypatch)
    windowed = phase_set(data, tmp_path / "windowed.vcf")
    records, truth = read_records(tmp_path / "windowed.vcf"), read_records(data.truth)
    assert all(rows_at(records, 0, members) == rows_at(truth, 0, members) for members in sets_of(records, 0))
    assert len(sets_of(records, 0)) == windowed.phase_sets <= whole.phase_sets + 1


def test_only_chosen_places_are_phased(tmp_path, data):
    (tmp_path / "targets.bed").write_text("chr1\t0\t900\nchr2\t3000\t4000\nchr2\t1000\t2000\nchr2\t1500\t2500\n")
    summary = phase_set(data, tmp_path / "out.vcf", regions=tmp_path / "targets.bed", chromosomes=["chr2"])
    pairs = list(zip(read_records(data.exact), read_records(tmp_path / "out.vcf"), strict=True))
    outside = [
        (a, b) for a, b in pairs if a.fixed[0] == "chr1" or not (1000 < a.position <= 2500 or 3000 < a.position <= 4000)
    ]
    assert all(old == new for old, new in outside) and summary.skipped_records["outside"] == len(outside)
    assert summary.phased > 0.8 * summary.heterozygous > 0


def test_snvs_are_found_without_a_vcf(tmp_path):
    study = Study(tmp_path, copies=20)
    records = study.phase(Options(ploidy=4), study.bams)
    assert [one.fixed[:5] for one in records] == [one.fixed[:5] for one in parse_records(PLAIN)]
    assert rows_of(records) == study.haplotypes() and records[3].fixed[7] == "AC=2;AN=4"


def test_a_wrong_ploidy_is_noticed(tmp_path, tmp_path_factory):
    data = long_reads(tmp_path_factory.getbasetemp())
    assert not phase_set(data, tmp_path / "out.vcf").findings
    summary = phase_set(data, tmp_path / "out.vcf", Options(ploidy=2, distrust_genotypes=True))
    assert "fits ploidy 4" in str(summary)


def test_paralogues_bring_warnings_of_kept_dosages_and_few_samples(tmp_path):
    design = polyphase.Design(cohort="family", samples=8, reads="amplicon", amplicons=8, depth=100, paralogues=0.5)
    data = polyphase.simulate(tmp_path / "data", design)
    kept, recalled = (
        str(phase_set(data, tmp_path / "out.vcf", Options(keep_genotypes=keep), "called")) for keep in (True, False)
    )
    assert "were kept" in kept and "were kept" not in recalled
    assert "under 10 samples" in recalled


def test_a_pedigree_brings_family_checks(tmp_path, data):
    summary = phase_set(data, tmp_path / "out.vcf.gz", pedigree=data.pedigree)
    with open(tmp_path / "out.family-samples.csv") as file:
        assert [row["errors"] for row in csv.DictReader(file)] == ["0"] * 4
    assert "Mendelian" in str(summary) and (tmp_path / "out.family-loci.csv").read_text().startswith("locus,contig")


def test_a_panel_joins_the_blocks_of_one_sample(tmp_path, data):
    rows = [text.split("\t") for text in read_text(data.truth).splitlines()]
    header, body = [row for row in rows if row[0].startswith("#")], [row for row in rows if not row[0].startswith("#")]
    for row in body:  # the same variants, written with more of the reference and with their contigs in another order
        row[3], row[4] = (",".join(f"{allele}N" for allele in column.split(",")) for column in row[3:5])
    body.sort(key=lambda row: row[0], reverse=True)
    (tmp_path / "panel.vcf").write_text("\n".join("\t".join(row) for row in header + body))
    child = next(name for name in data.samples if not name.startswith("parent"))
    alone = phase_set(data, tmp_path / "alone.vcf", Options(stitch=True), samples=[child])
    guided = phase_set(data, tmp_path / "out.vcf", samples=[child], panel=tmp_path / "panel.vcf")
    records, truth, column = read_records(tmp_path / "out.vcf"), read_records(data.truth), data.samples.index(child)
    assert guided.phase_sets < alone.phase_sets
    assert all(rows_at(records, column, one) == rows_at(truth, column, one) for one in sets_of(records, column))


def test_fragments_in_and_blocks_out(tmp_path):
    study = Study(tmp_path).write(unphased([line(10, "0|1"), line(20, "1|1"), line(30, "0|1"), line(40, "0|1")]))
    (tmp_path / "fragments").write_text(
        "".join(f"2 r{i} 1 {a} 3 {b} III\n" for i, (a, b) in enumerate([("0", "10"), ("1", "01")] * 3))
    )
    arguments = {"inputs": [study.vcf], "fragments": tmp_path / "fragments", "blocks": tmp_path / "blocks"}
    assert rows_of(study.phase(**arguments)) == [tuple("010"), tuple("101")]
    blocks = (tmp_path / "blocks").read_text().splitlines()
    assert blocks[0] == "BLOCK: offset: 1 len: 4 phased: 3" and [row[0] for row in blocks[1:]] == list("134*")
    assert "past the VCF" in study.write(unphased([line(10, "0|1")])).refusal(**arguments)


@needs("bcftools")
@needs("whatshap")
@pytest.mark.parametrize("name", ["out.vcf.gz", "out.bcf"])
def test_bcftools_and_whatshap_read_our_output(tmp_path, data, name):
    summary = phase_set(data, tmp_path / name, Options(stitch=True, distrust_genotypes=True), "called")
    viewed = run_program("bcftools", "view", "-H", "-r", "chr1,chr2", tmp_path / name)
    assert viewed.stderr == "" and len(viewed.stdout.splitlines()) == summary.records
    if name.endswith(".gz"):
        run_program("whatshap", "stats", "--tsv", tmp_path / "stats.tsv", tmp_path / name)
        with open(tmp_path / "stats.tsv") as file:
            blocks = int(list(csv.DictReader(file, delimiter="\t"))[-1]["blocks"])
        assert blocks == len(sets_of(read_records(tmp_path / name), 0))


@pytest.mark.skipif(not KIWIFRUIT.exists(), reason="the kiwifruit data are absent")
def test_real_freebayes_calls_lose_nothing(tmp_path):
    inputs = [KIWIFRUIT / "freebayes.vcf.gz", *KIWIFRUIT.glob("bams/parent*.bam")]
    for kept in True, False:
        options = polyphase.Options(keep_genotypes=kept)
        summary = polyphase.phase(inputs, tmp_path / "out.vcf", options, reference=KIWIFRUIT / "ref.fa.gz")
        assert_nothing_lost(read_records(inputs[0]), read_records(tmp_path / "out.vcf"), recalled=not kept)
        assert summary.phased > 100


def test_a_panel_passes_on_the_paralogues_that_one_sample_cannot_prove(tmp_path):
    design = polyphase.Design(cohort="family", samples=20, reads="amplicon", depth=100, paralogues=0.4, seed=2)
    data, options = (
        polyphase.simulate(tmp_path / "data", design),
        polyphase.Options(stitch=True, distrust_genotypes=True),
    )
    panel, output, new = tmp_path / "panel.vcf", tmp_path / "new.vcf", data.bams[-1]
    earlier = polyphase.phase([data.called, *data.bams[:-1]], panel, options, reference=data.reference)
    later = polyphase.phase([data.called, new], output, options, reference=data.reference, panel=panel)
    assert later.flagged_sites > 0.9 * earlier.flagged_sites > 0
    flagged = [line.split("\t") for line in output.read_text().splitlines() if "PARALOG=" in line and line[0] != "#"]
    truth = {record.pos: sorted(record.samples[new.stem]["GT"]) for record in pysam.VariantFile(data.truth)}
    invariant = [fields[-1] for fields in flagged if not any(truth[int(fields[1])])]
    assert len(invariant) > 20
    assert all(call.startswith("0/0/0/0") for call in invariant)
