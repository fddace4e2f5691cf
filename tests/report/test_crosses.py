"""The report of a folder that `inherit` wrote, for the designs and sizes that the browser tests leave out."""

import base64
import json
import zlib

import pytest
from helpers_crosses import make_cross

import polyphase
from polyphase import PolyphaseError
from polyphase.report import crosses, page, painting
from polyphase.report.wording import verdict
from polyphase.run.findings import Level


@pytest.fixture(scope="module")
def traced(tmp_path_factory):
    """A cross of unlike ploidies and a selfing. The second contig is short, and a third has a single marker."""
    home = tmp_path_factory.mktemp("designs")
    cross = make_cross({"a": 4, "b": 2}, [("x", "a", "b", 25), ("s", "a", "a", 15)], markers=40, contigs=2)
    cross.places[40:] = [*(("chr2", 10 * (n + 1)) for n in range(39)), ("scaffold", 5)]
    return polyphase.inherit([cross.vcf(home / "in.vcf")], home / "out", pedigree=cross.pedigree(home / "ped.csv"))


def unpacked(text):
    return json.loads(zlib.decompress(base64.b64decode(text)))


def test_a_painting_that_is_too_large_keeps_the_longest_contigs(traced):
    whole, count = painting.packed_painting(traced, crosses.problems(traced), 10**6)
    assert count == traced.map.contig.nunique()
    assert sum(len(contig["pieces"]["plant"]) for contig in unpacked(whole)[1]) == len(traced.segments)
    least, count = painting.packed_painting(traced, crosses.problems(traced), 1)
    assert (count, [contig["name"] for contig in unpacked(least)[1]]) == (1, ["chr1"])


def test_a_large_vcf_is_left_unread_and_the_page_says_so(traced, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "MOST_CALLS", 100)
    polyphase.write_report(traced.folder, tmp_path / "page.html")
    text = (tmp_path / "page.html").read_text("utf-8")
    assert 'id="painting"' in text and 'id="loci"' not in text and "too large to show whole" in text


def test_a_gap_in_the_map_and_a_failed_cross_are_findings(traced):
    edited = polyphase.Inherited(traced.folder)
    edited.map.loc[10:, "centimorgans"] += 50
    (gap,) = (one for one in crosses.on_cross(edited) if one.section == "map")
    assert f"cM on 'chr1', before {edited.map.start[10]:,}." in gap.text
    edited.samples.loc[edited.samples.index[:30], "crossovers"] = None
    assert verdict(list(crosses.on_cross(edited))).level == Level.STOP


def test_another_folder_or_a_result_as_output_is_refused(traced, tmp_path):
    with pytest.raises(PolyphaseError, match="polyphase inherit"):
        polyphase.write_report(tmp_path, tmp_path / "page.html")
    with pytest.raises(PolyphaseError, match="also an input"):
        polyphase.write_report(traced.folder, traced.folder / "map.csv")
