import csv
import json
import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest
from helpers_evaluation import phasing, random_truth, rows, spoil
from typer.testing import CliRunner

from polyphase.errors import PolyphaseError
from polyphase.metrics import batches
from polyphase.metrics.accuracy import Accuracy
from polyphase.metrics.arrays import compare_haplotypes
from polyphase.metrics.comparison import compare
from polyphase.metrics.statistics import stats, summarize_phasing
from polyphase.simulator.dataset import simulate
from polyphase.simulator.design import Design
from polyphase_cli.evaluation import app

HEADER = """##fileformat=VCFv4.2
##contig=<ID=1>
##FORMAT=<ID=GT,Number=1,Type=String,Description="">
##FORMAT=<ID=PS,Number=1,Type=Integer,Description="">
#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT """


def vcf(path, lines, samples="S", keys="GT:PS"):
    """A VCF from lines of contig, position, REF, ALT and calls."""
    records = [[c, at, ".", ref, alt, ".", ".", ".", keys, *calls] for c, at, ref, alt, *calls in map(str.split, lines)]
    path.write_text((HEADER + samples + "\n").replace(" ", "\t") + "".join("\t".join(r) + "\n" for r in records))
    return path


def lines_of(contig, haplotypes, sets, alt="C,G"):
    calls = ("|".join(map(str, row)) + f":{label + 1}" for row, label in zip(haplotypes, sets, strict=True))
    return [f"{contig} {10 * site + 1} A {alt} {call}" for site, call in enumerate(calls)]


def test_files_score_as_arrays_do_in_any_order_of_contigs(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "BATCH_SITES", 50)
    rng, truths, results, expected = np.random.default_rng(0), [], [], Accuracy()
    for contig in range(7):
        truth = random_truth(rng, 20, 4)
        phased = truth if contig == 3 else spoil(truth, rng, dosages=0.1)
        sets = np.arange(20) // (20 if contig % 2 else 8)
        truths += lines_of(contig, truth, np.zeros(20, int))
        results = lines_of(contig, phased, sets) + results
        expected += compare_haplotypes(truth, phasing(phased, sets))
    found = compare(vcf(tmp_path / "t.vcf", truths), vcf(tmp_path / "p.vcf", results))
    assert found.total.as_dict() == expected.as_dict()
    assert found.total.whole == 1 / 7


@pytest.mark.parametrize("ploidy", [2, 3, 4])
def test_whatshap_agrees_where_dosages_are_right(tmp_path, ploidy):
    pytest.importorskip("whatshap")
    rng = np.random.default_rng(ploidy)
    truth = random_truth(rng, 400, ploidy)
    truth = truth[truth.max(axis=1) == 1][:120]
    sets = np.arange(120) // 40 * 400
    files = [
        vcf(tmp_path / "t.vcf", lines_of(1, truth, np.zeros(120, int), "C")),
        vcf(tmp_path / "p.vcf", lines_of(1, spoil(truth, rng, 0.05, 0.05), sets, "C")),
    ]
    command = [sys.executable, "-m", "whatshap", "compare", "--ploidy", str(ploidy), "--tsv-pairwise", tmp_path / "out"]
    subprocess.run([*command, *files], check=True, capture_output=True)
    (theirs,) = csv.DictReader((tmp_path / "out").read_text().splitlines(), delimiter="\t")
    ours = compare(*files).total
    assert ours.switches == pytest.approx(float(theirs["all_switches"]))
    assert ours.switch_rate == pytest.approx(float(theirs["all_switch_rate"]))
    assert ours.hamming == pytest.approx(float(theirs["blockwise_hamming"]))
    assert ours.long_switches + ours.short_switches == pytest.approx(
        sum(map(float, theirs["all_switchflips"].split("/")))
    )
    assert ours.switches > 1


def test_sites_match_by_sequence_however_they_are_written(tmp_path):
    truth = ["1 1 A C,G 0|1|2:1", "1 5 A C,G 1|2|2:1", "1 9 A T 0|0|1:1", "1 20 A T 0|1|1:1", "1 30 A T 0|0|1:1"]
    phased = [
        *("1 1 a g,c 1|2|0:7", "1 5 A C 0|0|1:7", "1 5 A G 1|1|0:7", "1 9 ACC A,TCC 2|0|0:7"),
        *("1 15 A T 0|0|1:7", "1 30 A G 1|0|0:7", "2 1 A T 0/0/1"),
    ]
    found = compare(vcf(tmp_path / "t.vcf", truth), vcf(tmp_path / "p.vcf", phased, "other"))
    assert (found.shared_sites, found.absent_sites, found.extra_sites) == (4, 1, 2)
    total = found.samples["other"]
    assert (total.phased_calls, total.errors, total.wrong_dosages, total.missing_calls) == (4, 0, 2, 1)


def test_samples_pair_by_name_and_can_be_chosen(tmp_path):
    truth = vcf(
        tmp_path / "t.vcf", ["1 1 A C 0|1 0|0|1 0|1", "1 2 A C 0|1 0|1|1 0|1", "2 1 A AC 0|1 0|0|1 0|1"], "a b c"
    )
    phased = vcf(tmp_path / "p.vcf", ["1 1 A C 1|0|0 0|1", "1 2 A C 1|0|1 1|0"], "b a")
    found = compare(truth, phased)
    assert {name: (one.errors, one.missing_calls) for name, one in found.samples.items()} == {"b": (0, 1), "a": (1, 1)}
    assert compare(truth, phased, samples=["a"], chromosomes=["1"]).total.calls == 2
    assert compare(truth, phased, only_snvs=True).total.missing_calls == 0
    assert [line.split()[0] for line in str(found).splitlines()[:3]] == ["Sample", "b", "a"]


@pytest.mark.parametrize(
    ("line", "samples", "options", "message"),
    [
        ("1 1 A C 0|1 0|1", "x y", {}, "share no sample"),
        ("1 1 A C 0|1|1", "S", {}, "has ploidy 2 in"),
        ("chr1 1 A C 0|1", "S", {}, "'1' against 'chr1'"),
        ("1 1 A C 0|1", "S", {"chromosomes": ["9"]}, "no contig '9'"),
        ("1 1 A C 0|1", "S", {"samples": ["T"]}, "no sample 'T'"),
    ],
)
def test_files_that_do_not_belong_together_are_refused(tmp_path, line, samples, options, message):
    with pytest.raises(PolyphaseError, match=message):
        compare(vcf(tmp_path / "t.vcf", ["1 1 A C 0|1"]), vcf(tmp_path / "p.vcf", [line], samples), **options)


def test_an_empty_result_has_every_call_missing(tmp_path):
    found = compare(vcf(tmp_path / "t.vcf", ["1 1 A C 0|0|1", "1 2 A C 0|0|1"]), vcf(tmp_path / "p.vcf", []))
    assert (found.total.missing_calls, found.total.phased, found.total.error_rate) == (2, 0, None)


def test_a_haploid_sample_has_nothing_to_judge(tmp_path):
    path = vcf(tmp_path / "t.vcf", ["1 1 A C 0|1 1", "1 2 A C 0|1 0"], "a b")
    assert [one.phased for one in compare(path, path).samples.values()] == [1, None]
    assert [one.homozygous for one in stats(path).samples.values()] == [0, 2]


def test_stats_counts_calls_blocks_and_reasons(tmp_path):
    lines = [
        *("1 10 A C 0|1:10:10", "1 20 A C 0|1:20:20", "1 30 A C 0|1:10:10", "1 40 A C 1|0:20:20"),
        *(
            "1 50 A C 1|1:10",
            "1 60 A C 0|1:10:60",
            "1 70 A C ./.",
            "1 80 A C 0/1:.:.:contradicted",
            "2 10 A C 0|1:10:10",
        ),
    ]
    path = vcf(tmp_path / "p.vcf", lines, keys="GT:PS:RPS:UR")
    path.write_text(
        path.read_text().replace("#CHROM", '##FORMAT=<ID=RPS,Number=1,Type=Integer,Description="">\n#CHROM')
    )
    assert stats(path).total.as_dict() == {
        "heterozygous": 7,
        "homozygous": 1,
        "missing": 1,
        "phased_calls": 5,
        "phased": 5 / 7,
        "unphased": {"contradicted": 1, "unlinked": 1},
        "blocks": 2,
        "block_n50": 2,
        "largest_block": 3,
        "span_n50": 51,
        "longest_span": 51,
        "spanned": 72,
        "read_blocks": 2,
        "read_block_n50": 2,
        "mec": None,
        "mec_rate": None,
    }
    assert "Blocks from reads alone" in str(stats(path))
    assert summarize_phasing(rows("01 00 10 .."), [5, 6, 9, 12]).as_dict()["longest_span"] == 5


def test_mec_from_fragments(tmp_path):
    path = vcf(tmp_path / "p.vcf", ["1 1 A C 0|1", "1 2 A C 1|1", "1 3 A C 0|1", "1 4 A C 1|0"])
    (tmp_path / "f.txt").write_text("2 a 1 0 3 01 III\n2 b 1 1 3 00 III\n")
    assert stats(path, fragments=tmp_path / "f.txt").total.as_dict()["mec_rate"] == 1 / 6
    assert compare(path, path, fragments=tmp_path / "f.txt").total.mec == 1


def test_the_truth_fits_perfect_reads_and_mends_every_call(tmp_path):
    data = simulate(tmp_path, Design(cohort="family", samples=3, length=3_000, error_rate=0, depth=20, read_length=500))
    total = compare(data.truth, data.truth, called=data.called, reads=data.bams, reference=data.reference).total
    assert (total.genotype_improvement, total.spoiled, total.whole, total.mec) == (1, 0, 1, 0)
    assert total.observations > 1_000
    assert total.wrongly_called == sum(
        getattr(compare(data.truth, data.called).total, name) for name in ("wrong_dosages", "false_heterozygous")
    )


def test_the_commands_print_what_the_api_returns(tmp_path):
    def run(*words):
        result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        assert result.exit_code == 0
        return result.stdout

    assert "pedigree.tsv" in run("simulate", "-o", tmp_path, "--cohort", "family", "--length", 2_000, "-p", 4, "-p", 2)
    truth, called = tmp_path / "truth.vcf.gz", tmp_path / "called.vcf.gz"
    assert json.loads(run("compare", truth, called, "--json")) == compare(truth, called).as_dict()
    assert json.loads(run("stats", truth, "--json")) == stats(truth).as_dict()
    assert run("compare", truth, truth, "--sample", "parent2") == f"{compare(truth, truth, samples=['parent2'])}\n"


def test_the_simulate_command_has_the_designs_fields_and_defaults(tmp_path, monkeypatch):
    designs = []
    monkeypatch.setattr("polyphase.simulate", lambda _, design: designs.append(design))
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in asdict(Design()).items() if value is not None]
    for words in [], flags:
        CliRunner().invoke(app, ["simulate", "-o", str(tmp_path), *words], catch_exceptions=False)
    assert designs == [Design(ploidy=(4,))] * 2
