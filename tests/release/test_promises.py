"""Every later version is held to each release's interface, and to small files that the release wrote.

The files are from a simulated family of five, after `phase --stitch --distrust-genotypes`, `haplotypes -r`,
`stats --json`, and a `stitch --resume` that was stopped. From 0.2.0 the family has a deletion, and `traced` is what
`inherit` made of a cross of 30, with the results of `scan` and `markers --haplotype parent1` beside it.
Never write them again: add a folder for each new release.
"""

import csv
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers_pipeline import read_records, read_text
from helpers_release import interface

import polyphase
from polyphase.io.results import FORMAT_VERSIONS

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))

# Defaults that were changed on purpose, each with the words by which the changelog gives its upgrade step.
NEW_DEFAULTS = {
    ("Options", "stitch"): ("None", "`Options(stitch=False)`"),
    ("Options", "keep_duplicates"): ("None", "`Options(keep_duplicates=False)`"),
}


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "release")


@pytest.fixture(params=[folder for folder in RELEASES if (folder / "traced").exists()], ids=lambda folder: folder.name)
def later_release(request, tmp_path):
    """One that has deletions and `inherit`."""
    return shutil.copytree(request.param, tmp_path / "release")


def table(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def test_every_name_argument_and_flag_still_works(release):
    today = interface()
    for name, released in json.loads((release / "interface.json").read_text()).items():
        assert name in today
        released = [[key, kind, NEW_DEFAULTS.get((name, key), [default])[0]] for key, kind, default in released]
        assert [one for one in released if one not in today[name]] == [], name
        in_order = [[one for one in own if one[1].startswith("POSITIONAL")] for own in (released, today[name])]
        assert in_order[1][: len(in_order[0])] == in_order[0], name
        assert [one for one in today[name] if one not in released and one[2] == "required"] == [], name


def test_each_new_default_has_its_upgrade_step():
    changelog = (Path(__file__).parents[2] / "CHANGELOG.md").read_text()
    assert all(step in changelog for _, step in NEW_DEFAULTS.values())


def test_its_vcf_is_read_whole(release):
    now, then = polyphase.stats(release / "phased.vcf").as_dict(), json.loads((release / "stats.json").read_text())
    for sample, measures in then["samples"].items():
        assert {key: now["samples"][sample][key] for key in measures} == measures
    polyphase.stitch([release / "phased.vcf"], release / "again.vcf")
    for old, new in zip(read_records(release / "phased.vcf"), read_records(release / "again.vcf"), strict=True):
        assert new.fixed == old.fixed
        for before, after in zip(old.calls, new.calls, strict=True):
            assert after.keys() >= before.keys() and sorted(after["GT"]) == sorted(before["GT"])


def test_its_haplotypes_keep_their_names_and_its_tables_their_columns(release):
    old, new = release / "tables", release / "new"
    polyphase.haplotypes(release / "phased.vcf", new, regions=old / "loci.bed", reference=release / "reference.fa")
    for name in "dosages.csv", "haplotypes.csv", "loci.csv":
        for before, after in zip(table(old / name), table(new / name), strict=True):
            assert list(after.items())[: len(before)] == list(before.items())
    for path in old.glob("sequences/*"):
        assert read_text(new / "sequences" / path.name) == read_text(path)
    assert read_records(new / "haplotypes.vcf.gz") == read_records(old / "haplotypes.vcf.gz")


def test_its_tables_folder_is_known_as_ours_and_replaced(release):
    polyphase.haplotypes(release / "phased.vcf", release / "tables")
    assert table(release / "tables" / "dosages.csv") and not (release / "tables" / "sequences").exists()


def test_its_saved_work_is_said_to_be_unusable_and_done_again(release, caplog):
    polyphase.stitch([release / "phased.vcf"], release / "stopped.vcf", resume=True)
    polyphase.stitch([release / "phased.vcf"], release / "whole.vcf")
    assert "stopped.vcf.resume" in caplog.text and "done again" in caplog.text
    assert read_text(release / "stopped.vcf") == read_text(release / "whole.vcf")
    assert not (release / "stopped.vcf.resume").exists()


def test_its_deletions_are_carried_on_and_reported(later_release):
    old = later_release / "phased.copy-number.bed"
    polyphase.stitch([later_release / "phased.vcf"], later_release / "again.vcf")
    assert read_text(later_release / "again.copy-number.bed").splitlines()[1:] == read_text(old).splitlines()[1:]
    polyphase.write_report(later_release / "phased.vcf", later_release / "report.html")
    assert "deleted haplotype" in read_text(later_release / "report.html")


@pytest.mark.parametrize("versions_since", [0, 1])
def test_its_inherit_folder_opens_in_report_scan_and_markers(later_release, monkeypatch, versions_since):
    monkeypatch.setitem(FORMAT_VERSIONS, "inherit", FORMAT_VERSIONS["inherit"] + versions_since)
    traced = later_release / "traced"
    polyphase.write_report(traced, later_release / "report.html")
    assert "progeny030" in read_text(later_release / "report.html")
    polyphase.scan(traced, later_release / "traits.csv", later_release / "scanned")
    polyphase.markers(traced, later_release / "scanned" / "markers.csv", haplotypes=["parent1"])
    for name in "peaks.csv", "markers.csv":
        then, now = (pd.read_csv(folder / name) for folder in (later_release, later_release / "scanned"))
        assert len(then)
        pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-4)


def test_only_an_inherit_folder_of_a_later_format_is_refused(later_release):
    path = later_release / "traced" / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": FORMAT_VERSIONS["inherit"] + 1}))
    with pytest.raises(polyphase.PolyphaseError, match="later version"):
        polyphase.Inherited(path.parent)
