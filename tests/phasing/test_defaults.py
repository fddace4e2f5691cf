"""What `phase` decides from the data, the flags that overrule it, and what the summary says of it."""

import numpy as np
import pytest
from helpers_pipeline import LEFT, PLAIN, RIGHT, Study, haplotype_reads, line, read_records, unphased
from helpers_reads import write_reads
from typer.testing import CliRunner

import polyphase
from polyphase import Design, Options, PolyphaseError
from polyphase.io.vcf.calls import SampleColumns
from polyphase.io.vcf.reader import Vcf
from polyphase.io.vcf.variants import SiteFilter, read_stretches
from polyphase.model.depth import typical_depth
from polyphase.phasing.targets import PooledDepth
from polyphase.run.checks.libraries import Placements
from polyphase_cli.main import app


def cohort(folder, size):
    return Study(folder, [one + f"\t{one[-7:]}" * (size - 1) for one in PLAIN], tuple("abcdef"[:size]))


@pytest.mark.parametrize(
    ("size", "stitch", "stitched", "said"),
    [(1, None, False, ""), (2, None, False, "off"), (4, None, True, "on"), (4, False, False, ""), (2, True, True, "")],
)
def test_enough_samples_are_stitched(tmp_path, size, stitch, stitched, said):
    study = cohort(tmp_path, size)
    assert ("RPS" in study.phase(Options(stitch=stitch))[0].calls[0]) == stitched
    assert str(study.summary).partition("Stitching: ")[2].partition(",")[0] == said


def test_a_published_method_does_only_what_it_is_told(tmp_path):
    assert not {"RPS", "DS"} & set(cohort(tmp_path, 4).phase(Options(method="poly-harsh-2018"))[0].calls[0])


@pytest.mark.parametrize(
    "flags", ["--stitch --no-stitch", "--keep-genotypes --distrust-genotypes", "--keep-duplicates --no-keep-duplicates"]
)
def test_contradictory_flags_get_one_line(flags):
    failure = CliRunner().invoke(app, ["phase", "calls.vcf", "reads.bam", *flags.split()]).exception
    assert isinstance(failure, PolyphaseError) and len(failure.problems) == 1
    assert " and ".join(flags.split()) in str(failure)


def test_a_panel_needs_stitching(tmp_path):
    study = Study(tmp_path)
    study.phase()
    assert "--no-stitch" in study.refusal(Options(stitch=False), panel=study.output.replace(tmp_path / "panel.vcf"))


@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize("call", ["./././.:5", "0/0/0/0:0"])
def test_a_missing_call_is_left_as_it_was(tmp_path, size, call):
    truth = [one + f"\t{one[-7:]}" * (size - 1) for one in [*LEFT, line(1000, "0|0|1|1"), *RIGHT]]
    study, lines = Study(tmp_path, truth, tuple("abcd"[:size])), unphased(truth)
    lines[4] = line(1000, call, *["0/0/1/1:30"] * (size - 1), keys="GT:DP")
    assert study.write(lines).phase()[4].calls[0] == dict(zip(("GT", "DP"), call.split(":"), strict=True))


def test_a_calls_depth_gives_its_own_chance_of_error(tmp_path):
    depths = ["0/0/1/1:16", "0/0/1/1:200", "0/0/1/1:.", "0/0/1/1"]
    study = Study(tmp_path).write([line(800 + 10 * at, call, keys="GT:DP") for at, call in enumerate(depths)])
    (stretch,) = read_stretches(Vcf(study.vcf), SiteFilter(), SampleColumns.of(["S"], {"S": 4}, {"S": 4}), False)
    assert stretch.calls.sample(0).dosage_error == pytest.approx([0.317, 4e-4, np.nan, np.nan], rel=0.1, nan_ok=True)


def placed(starts, copies):
    start = np.repeat(starts, copies)
    return Placements(start, start + 100, np.zeros(len(start), bool), np.arange(len(start)) % copies > 0)


@pytest.mark.parametrize(
    ("starts", "copies", "by_design", "targeted"),
    [
        pytest.param(range(0, 9000, 300), 80, True, True, id="GBS"),
        pytest.param(range(0, 9000, 3), 1, False, False, id="shotgun"),
        pytest.param(range(0, 9000, 20), 3, False, False, id="shallow and overamplified"),
        pytest.param([at + step for at in range(0, 9000, 2000) for step in range(200)], 10, False, True, id="capture"),
    ],
)
def test_kinds_of_library(starts, copies, by_design, targeted):
    reads = placed(list(starts), copies)
    assert (reads.marked_by_design, reads.targeted) == (by_design, targeted)


def test_depths_against_a_pile_up():
    reads = placed(np.sort(np.random.default_rng(0).integers(900, size=40)), 2)
    piled = sum(
        (np.arange(reads.end.max()) >= start) & (np.arange(reads.end.max()) < start + 100) for start in reads.start
    )
    assert (np.repeat(*reads.depths()) == piled).all()
    assert typical_depth(*reads.depths()) == pytest.approx(np.median(np.repeat(piled, piled)), abs=1)


def test_fragments_use_stacked_duplicates(tmp_path):
    reads = [one | {"flag": 1024 * (number > 0)} for number, one in enumerate(haplotype_reads(PLAIN))]
    inputs = [Study(tmp_path).vcf, write_reads(tmp_path / "marked.bam", reads)]
    assert polyphase.write_fragments(inputs, tmp_path / "all.txt") == 32
    assert polyphase.write_fragments(inputs, tmp_path / "one.txt", Options(keep_duplicates=False)) == 1


def test_a_fringe_is_judged_against_its_own_target():
    pooled = PooledDepth(np.array([100, 150, 300, 5000, 5050, 9000, 20_000, 20_100, *range(30_000, 31_000, 10)]))
    pooled.depth[:], pooled.copies, pooled.read_length = 400, 8, 100.0
    pooled.depth[2:8] = 30, 40, 35, 2, 4000, 400  # a fringe, a weak target, stray reads, a repeat and its neighbour
    assert np.flatnonzero(pooled.fringe()).tolist() == [2, 5]


def test_a_targets_fringe_makes_no_haplotypes(tmp_path):
    study, whole = Study(tmp_path), list(haplotype_reads(PLAIN, copies=1))
    target = [one | {"bases": one["bases"][:300], "cigar": "300M"} for one in haplotype_reads(PLAIN, copies=20)]
    inputs = [study.vcf, write_reads(tmp_path / "target.bam", whole + target)]
    assert [one.calls[0].get("UR") for one in study.phase(inputs=inputs)] == [None] * 4 + ["off_target"] * 3
    assert "Targets: found from depth" in str(study.summary)
    assert polyphase.haplotypes(study.output).loci.sites.tolist() == [4]
    assert polyphase.stats(study.output).total.unphased["off_target"] == 3
    polyphase.write_report(study.output, tmp_path / "report.html")
    polyphase.stitch([study.output], tmp_path / "again.vcf")
    assert read_records(tmp_path / "again.vcf")[-1].calls[0]["UR"] == "off_target"
    for options, regions in (Options(targets=False), None), (Options(), "chr1:700-1400"):
        assert "off_target" not in [one.calls[0].get("UR") for one in study.phase(options, inputs, regions=regions)]


@pytest.mark.parametrize("samples", [1, 4])
def test_a_paralogue_in_a_few_plants_amplicons_leaves_most_wrong_calls_unsure(tmp_path, samples):
    design = Design(cohort="unrelated", samples=samples, reads="amplicon", amplicons=20, depth=100, paralogues=0.3)
    data, output = polyphase.simulate(tmp_path / "data", design), tmp_path / "out.vcf"
    polyphase.phase([data.called, *data.bams], output, reference=data.reference)
    found = polyphase.compare(data.truth, output).total
    assert 3 * found.reliability("GQ", 20)[2] < found.reliability("GQ", 0)[2]  # some are too like their locus to tell
