"""`stitch`, from phased VCFs of any tool."""

import random

import pytest
from helpers_pipeline import (
    family,
    line,
    phase_set,
    read_records,
    read_text,
    rows_at,
    sets_of,
    small_windows,
    vcf_text,
)

import polyphase
from polyphase import Options, PolyphaseError
from polyphase.io.vcf import merge as vcf_merge


@pytest.fixture(scope="module")
def blocks(tmp_path_factory):
    path = tmp_path_factory.mktemp("blocks") / "blocks.vcf"
    phase_set(family(tmp_path_factory.getbasetemp()), path, Options(stitch=False, keep_genotypes=True))
    return path


def stitched(tmp_path, inputs, options=None, **arguments):
    polyphase.stitch(inputs, tmp_path / "stitched.vcf", options or Options(), **arguments)
    return read_records(tmp_path / "stitched.vcf")


def assert_only_permuted(before, after):
    assert [one.fixed for one in after] == [one.fixed for one in before]
    for column in range(len(before[0].calls)):
        for members in sets_of(before, column):
            assert rows_at(after, column, members) == rows_at(before, column, members)
            assert len({(after[i].calls[column]["PS"], after[i].calls[column]["RPS"]) for i in members}) == 1


def write(path, lines, samples):
    path.write_text(vcf_text(lines, samples))
    return path


@pytest.mark.parametrize("small", [False, True])
def test_blocks_are_joined_and_only_permuted(tmp_path, monkeypatch, blocks, small):
    if small:
        small_windows(monkeypatch, margin=2)
    before, after = read_records(blocks), stitched(tmp_path, [blocks])
    assert_only_permuted(before, after)
    assert sum(len(sets_of(after, i)) for i in range(6)) < sum(len(sets_of(before, i)) for i in range(6))
    assert stitched(tmp_path, [blocks], threads=1) == after
    assert [one.calls[0].get("PQ") for one in before if "PS" in one.calls[0]] == [
        new.calls[0].get("PQ") for old, new in zip(before, after, strict=True) if "PS" in old.calls[0]
    ]


@pytest.mark.parametrize("seed", range(8))
def test_awkward_blocks_are_only_permuted(tmp_path, monkeypatch, seed):
    """They interleave, have names of text or none, and hold symbolic, homozygous and half-missing calls."""
    small_windows(monkeypatch, margin=1)
    rng, lines = random.Random(seed), []
    for number, at in enumerate(sorted(rng.choices(range(100), k=80))):
        shared = [*rng.choices("01.", [8, 6, 1], k=3), "1"]
        names = [rng.choice([f"b{number // 9}"] * 6 + [str(900 + sample), "."]) for sample in range(4)]
        calls = [f"{rng.choice('|||||/').join(shared)}:{name}" for name in names]
        lines.append(line(at, *calls, keys="GT:PS", alt=rng.choice([None, None, "<DEL>"])))
    path = write(tmp_path / "in.vcf", lines, "abcd")
    assert_only_permuted(read_records(path), stitched(tmp_path, [path], Options(confidence=0.5)))


def test_a_cohort_of_one_changes_nothing(tmp_path, blocks):
    sample = read_text(blocks).split("FORMAT\t")[1].split("\t")[0]
    after = stitched(tmp_path, [blocks], samples=[sample])
    for old, new in zip(read_records(blocks), after, strict=True):
        assert new.calls[0].pop("RPS", None) == old.calls[0].get("PS")
        assert new.calls == old.calls


def test_a_file_for_each_sample_gives_the_same_calls(tmp_path, monkeypatch, blocks):
    monkeypatch.setattr(vcf_merge, "MOST_OPEN", 4)
    rows = [text.split("\t") for text in read_text(blocks).splitlines()]
    order = sorted(range(6), key=next(row for row in rows if row[0] == "#CHROM")[9:].__getitem__)
    for column in range(6):
        (tmp_path / f"{column}.vcf").write_text("\n".join("\t".join(row[:9] + row[9 + column :][:1]) for row in rows))
    together, apart = (
        stitched(tmp_path, [blocks]),
        stitched(tmp_path, [tmp_path / f"{i}.vcf" for i in (3, 5, 0, 1, 4, 2)]),
    )
    assert [one.calls for one in apart] == [[one.calls[column] for column in order] for one in together]


def test_files_of_variants_only_are_joined_as_well_as_whole_ones(tmp_path, blocks):
    rows = [text.split("\t") for text in read_text(blocks).splitlines()]
    for column in range(9, 15):
        kept = [row[:9] + row[column:][:1] for row in rows if len(row) == 1 or not row[column].startswith("0/0/0/0")]
        (tmp_path / f"{column}.vcf").write_text("\n".join(map("\t".join, kept)))
    whole = polyphase.stitch([blocks], tmp_path / "whole.vcf")
    apart = polyphase.stitch([tmp_path / f"{column}.vcf" for column in range(9, 15)], tmp_path / "apart.vcf")
    assert apart.phase_sets <= 1.1 * whole.phase_sets and apart.calls["missing"] > 0
    assert "0/0/0/0" not in read_text(tmp_path / "apart.vcf")


def test_files_with_other_records_and_fields_are_merged(tmp_path):
    first = [line(10, "0|1:5:11", keys="GT:DP:PS", info="AC=1;T=snp"), line(20, "1|0:6:11", keys="GT:DP:PS")]
    second = [line(10, "0/0/1/1:2,2", keys="GT:AD", info="AC=1;T=snp", filters="low"), line(20, "0/0/0/1", size=2)]
    records = stitched(tmp_path, [write(tmp_path / "b.vcf", second, "b"), write(tmp_path / "a.vcf", first, "a")])
    assert [one.fixed[6:] for one in records] == [["low", "T=snp"], ["PASS", "."], ["PASS", "."]]
    assert [[call["GT"] for call in one.calls] for one in records] == [
        ["0|1", "0/0/1/1"],
        ["1|0", "./././."],
        ["./.", "0/0/0/1"],
    ]
    assert records[0].calls[0]["DP"] == "5" and records[0].calls[1]["AD"] == "2,2"


def test_lists_of_alts_are_united_and_each_value_follows_its_allele(tmp_path):
    keys, paths = "GT:AD:PL", []
    for name, alt, call in [
        ("a", "AA", "0|1:5,6:10,0,20"),
        ("b", "CC,AA", "1/2:0,7,8:1,2,3,4,5,6"),
        ("c", ".", "0/0:9:0"),
    ]:
        paths.append(write(tmp_path / f"{name}.vcf", [line(10, call, alt=alt, keys=keys)], name))
    (merged,) = stitched(tmp_path, paths)
    assert merged.fixed[4] == "AA,CC"
    assert [[call.get(key) for key in keys.split(":")] for call in merged.calls] == [
        ["0|1", "5,6,.", "10,0,20,.,.,."],
        ["2/1", "0,8,7", "1,4,6,2,5,3"],
        ["0/0", "9,.,.", None],
    ]


def test_a_sample_in_several_files_comes_from_the_one_that_phases_it(tmp_path):
    first = write(tmp_path / "a.vcf", [line(10, "0|1", "0/1"), line(20, "1|0", "0/1")], "ab")
    second = write(tmp_path / "b.vcf", [line(10, "0/1", "1|0"), line(20, "0/1", "1|0")], "ab")
    assert [[call["GT"] for call in one.calls] for one in stitched(tmp_path, [first, second])] == [
        ["0|1", "1|0"],
        ["1|0", "1|0"],
    ]
    (tmp_path / "copy.vcf").write_text(first.read_text())
    with pytest.raises(PolyphaseError, match="phase a sample 'a' on chr1"):
        stitched(tmp_path, [first, tmp_path / "copy.vcf"])


def test_phase_in_hp_fields_is_understood(tmp_path):
    lines = [
        line(10, "0/0/0/1:11-2,11-3,11-4,11-1", keys="GT:HP"),
        line(20, "0/0/1/1:11-1,11-2,11-4,11-3", keys="GT:HP"),
    ]
    records = stitched(tmp_path, [write(tmp_path / "in.vcf", lines, "a")])
    assert [one.calls[0] for one in records] == [{"GT": gt, "PS": "11", "RPS": "11"} for gt in ("1|0|0|0", "0|0|1|1")]


def test_other_contigs_pass_through(tmp_path, blocks):
    pairs = zip(read_records(blocks), stitched(tmp_path, [blocks], chromosomes=["chr2"]), strict=True)
    assert {old.fixed[0] for old, new in pairs if old != new} == {"chr2"}


def test_reads_are_refused(tmp_path, tmp_path_factory, blocks):
    with pytest.raises(PolyphaseError, match="polyphase phase"):
        stitched(tmp_path, [blocks, *family(tmp_path_factory.getbasetemp()).bams])
