"""The page in a real browser, used as a reader would."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers_browser import copied, cut_off, downloaded, expect, smallest_label, texts
from helpers_crosses import make_cross
from helpers_report import PLANTS, write_troubled_family
from helpers_tables import write_family, write_vcf

import polyphase
from polyphase import plots

AWKWARD = ["</script><script>document.title='run'</script>", "$a_b^$", "=1+1", "007", "<img src=x> 紅心"]


@pytest.fixture(scope="module")
def family(tmp_path_factory):
    """The report, and the true haplotypes."""
    vcf, inputs, truth = write_troubled_family(tmp_path_factory.mktemp("family"))
    polyphase.write_report(vcf, vcf.with_suffix(".html"), **inputs)
    return vcf.with_suffix(".html"), truth


@pytest.fixture(scope="module")
def traced(tmp_path_factory):
    """The report of a cross in which kid03 has another father and kid05 is a selfing, and one marker is misplaced."""
    home, founders = tmp_path_factory.mktemp("cross"), {"<b>mum": 4, "dad": 4, "other": 4}
    families = [("kid", "<b>mum", "dad", 40), ("stray", "<b>mum", "other", 1), ("self", "<b>mum", "<b>mum", 1)]
    cross = make_cross(founders, families, markers=80, contigs=2)
    cross.genomes["kid03"], cross.genomes["kid05"] = cross.genomes.pop("stray00"), cross.genomes.pop("self00")
    del cross.parents["stray00"], cross.parents["self00"], cross.genomes["other"]
    moved = next(marker for marker in range(40, 80) if 0 < cross.dosages("dad")[marker + 80] < 4)
    for genome in cross.genomes.values():
        genome[moved] = genome[moved + 80]
    result = polyphase.inherit([cross.vcf(home / "in.vcf")], home / "out", pedigree=cross.pedigree(home / "ped.csv"))
    polyphase.write_report(result.folder, home / "report.html")
    return home / "report.html", result, f"m{moved}"


def test_the_findings_open_with_a_verdict_and_lead_to_the_evidence(visit, family):
    page = visit(family[0])
    assert texts(page, "#findings h2") == ["Check 3 things before you use these results."]
    assert texts(page, "#findings li.check a:not(.more)") == ["p3", "p7", "p9"]
    assert [text.partition(":")[0] for text in texts(page, "li.skipped")] == [
        "Depth",
        "Duplicate samples",
        "Paralogous reads",
    ]
    targets = page.locator("a.more, nav a").evaluate_all(
        "(all) => all.map((one) => !!document.querySelector(one.hash))"
    )
    assert all(targets)
    for name, verdict in ("p3", "wrong father"), ("p7", "selfed"):
        page.click(f"#findings >> text={name}")
        expect(page.locator("#plant")).to_contain_text(f"Verdict: {verdict}.")
        expect(page.locator("#plant .error")).to_be_in_viewport()


def test_each_haplotype_is_marked_by_the_parents_that_carry_it(visit, family):
    page, truth = visit(family[0], "#locus=amp4"), family[1][3]
    assert texts(page, ".parents .name") == ["♀ mum", "♂ dad"]
    signs = {(True, True): "♀♂", (True, False): "♀", (False, True): "♂", (False, False): "✗"}
    rows = (
        page.locator(".members")
        .first.locator("li")
        .evaluate_all(
            "(all) => all.map((row) => [...row.querySelectorAll('.copy small')].map((one) => one.textContent).sort())"
        )
    )
    assert rows == [sorted(signs[one in truth[0], one in truth[1]] for one in plant) for plant in truth[3:]]
    assert set(signs.values()) == {sign for row in rows for sign in row}
    page.click("#next")
    assert "????p9" in texts(page, ".members li")
    assert "1 not phased across it" in page.text_content("#locus-facts")


def test_a_mendelian_error_links_its_plant_and_its_locus(visit, family):
    page = visit(family[0])
    page.click("text=Table of Mendelian errors")
    row = page.locator("#table-mendelian-errors tr", has=page.get_by_text("p12", exact=True))
    assert row.locator("td").all_text_contents() == ["p12", "amp12", "ABCH", "AAAC", "AABD"]
    row.get_by_text("amp12").click()
    expect(page.locator("#plant")).to_contain_text(
        "A is either's. B is the father's. C is the mother's. H is neither's."
    )
    assert texts(page, "#plant .name a") == ["mum", "dad", "p12"]
    assert texts(page, "#locus-errors a") == ["p3", "p12"]
    page.click("#locus-errors >> text=p3")
    page.click("#plant p >> text='amp2'")
    expect(page.locator("#locus-name")).to_have_text("amp2")
    assert "p3" in texts(page, "#locus-errors a")
    page.go_back()
    expect(page.locator("#locus-name")).to_have_text("amp12")


def test_a_locus_is_found_however_it_is_typed(visit, family):
    page = visit(family[0], "#locus=amp12")
    search, code = page.locator("#locus-search"), texts(page, "#haplotypes .code")[-1][1:]
    place = page.text_content("#locus-facts").split(" · ")[0]
    for typed in "amp12", "AMP12 ", place, "chr1:12011", "12,011", "chr1 12050", f"amp12_{code}":
        page.click("#next")
        search.clear()
        search.press_sequentially(typed)
        assert (page.text_content("#locus-name"), search.input_value()) == ("amp12", typed)
    search.fill("mp2")
    assert page.text_content("#locus-status").startswith("6 loci match: amp2, amp20")
    page.click("#locus-status >> text=amp21")
    expect(page.locator("#locus-name")).to_have_text("amp21")
    search.fill("nothing")
    assert page.text_content("#locus-status") == "No locus matches “nothing”."
    search.fill("chr1:12,300")
    assert page.text_content("#locus-status").endswith("The nearest is amp12.")


def test_the_address_holds_the_view(visit, family):
    page = visit(family[0])
    page.fill("#locus-search", "amp12")
    page.click("#haplotypes tbody tr:nth-child(2)")
    assert page.url.endswith(page.get_attribute("#locus-link", "href"))
    before = texts(page, "#viewer h3, .members li")
    page.reload()
    expect(page.locator("#locus-name")).to_be_in_viewport()
    assert texts(page, "#viewer h3, .members li") == before
    expect(visit(family[0], "#locus=gone").locator("#locus-status")).to_contain_text("“gone” is not in this page")


def test_a_sample_search_does_not_change_the_count_of_carriers(visit, family):
    page = visit(family[0], "#locus=amp12")
    page.fill("#sample-search", "p22 ")
    assert texts(page, ".members .name") == ["p22"]
    page.click("#haplotypes tbody tr:nth-child(1)")
    assert (page.text_content("#carriers"), len(texts(page, ".members li"))) == ("25 samples with A", 25)
    page.fill("#sample-search", "nobody")
    assert texts(page, "#carriers, #sample-status") == ["25 samples with A", "None of them matches “nobody”. Show all"]


def test_variant_cells_show_position_and_allele(visit, family):
    page = visit(family[0], "#locus=amp12")
    assert texts(page, "#haplotypes th.variant") == ["12,001", "12,011", "12,021", "12,031", "12,041"]
    assert texts(page, "#haplotypes tbody tr:nth-child(2) .variant") == list("TCACC")  # the father's 5, or 10100


def test_carriers_and_tables_copy_and_download(visit, family):
    page, copies = visit(family[0], "#locus=amp12"), (family[1][11] == 5).sum(axis=1)
    page.click("#haplotypes tbody tr:nth-child(2)")
    name, rows = downloaded(page, "carriers")
    assert name == rows[0][-1] + "_carriers.csv"
    assert {row[0]: int(row[-1]) for row in rows[1:]} == {one: n for one, n in zip(PLANTS, copies, strict=True) if n}
    assert copied(page, "carriers") == rows
    assert copied(page, "haplotypes")[2][1:] == ["B", str(copies.sum() / 100), str(len(rows) - 1), *"TCACC"]
    assert copied(page, "offspring")[1] == ["p3", "wrong father", "21", "24", "mum \u00d7 dad", "mum \u00d7 stranger"]
    assert page.locator("table.listing").count() == page.locator(".scroll:has(.listing) ~ .export:has(button)").count()


def test_a_phone_shows_whole_numbers_and_readable_labels(visit, family):
    page = visit(family[0], "#locus=amp12&sample=p12", width=390)
    page.locator("details").evaluate_all("(all) => all.forEach((one) => (one.open = true))")
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert cut_off(page) == []
    assert smallest_label(page) >= 9.5
    expect(page.locator("#variants td.variant").first).to_be_visible()


def test_awkward_names_stay_text(visit, tmp_path):
    vcf, inputs = write_family(tmp_path, AWKWARD, loci=("one", 'x"><b>two&sample=007'), info={33: "PARALOG=share"})
    polyphase.write_report(vcf, tmp_path / "page.html", **inputs)
    page = visit(tmp_path / "page.html")
    letters = dict(zip(AWKWARD, ["AACD", "AABB", "AABC", "ABCD", "AAAB"], strict=True))
    assert (
        dict(zip(texts(page, ".members a"), re.findall("....", "".join(texts(page, ".members .tile"))), strict=True))
        == letters
    )
    page.click("#flagged td a")
    expect(page.locator("#locus-name")).to_have_text('x"><b>two&sample=007')
    assert texts(page, "#locus-flags, #plant") == ["Paralogous reads", ""]
    rows = {row[0]: row[3] for row in downloaded(page, "carriers")[1][1:]}
    assert rows == {AWKWARD[0]: "AAAA", "$a_b^$": "ABBC", "'=1+1": "AABC", "007": "AAAA", AWKWARD[4]: ""}
    page.click("text=Table of samples")
    page.click("#table-samples >> text=Loci resolved")
    assert texts(page, "#table-samples td")[0] == AWKWARD[4]
    assert page.locator("img").evaluate_all("(all) => all.length >= 6 && all.every((one) => one.naturalWidth > 0)")
    assert page.title() == "phased.vcf: polyphase report"


def test_a_null_allele_has_a_sign_of_its_own(visit, tmp_path):
    records = """
        2 C T 0|1|.|0:2:3 0|0|0|1:2:4 0|.|0|0:2:3
        7 C G 0|0|.|1:2:3 0|1|0|0:2:4 0|.|1|0:2:3
    """
    vcf = write_vcf(tmp_path / "null.vcf", ["mum", "dad", "kid"], records, keys="GT:PS:CN")
    (tmp_path / "ped.tsv").write_text("kid\tmum\tdad\n")
    polyphase.write_report(vcf, tmp_path / "page.html", pedigree=tmp_path / "ped.tsv")
    page = visit(tmp_path / "page.html", "#sample=kid")
    assert "∅ is the mother's." in page.text_content("#plant")
    assert ["∅", "∅"] in [row[-2:] for row in copied(page, "haplotypes") if row[0].endswith("_null")]
    assert [row[:2] for row in copied(page, "copy-number")] == [["Sample", "Deleted"], ["kid", "1"], ["mum", "1"]]


def test_the_painting_shows_every_piece_where_it_lies(visit, traced):
    page, segments = visit(traced[0], "#contig=chr2"), traced[1].segments
    expect(page.locator("#painted-name")).to_have_text("40 plants along contig chr2")
    pieces = segments[segments.contig == "chr2"].sort_values(["sample", "chromatid", "start"])
    drawn = page.locator(".chromatid i").evaluate_all(
        "(all) => all.map((one) => [parseFloat(one.style.left), one.style.backgroundColor])"
    )
    first, last = pieces.start.min(), pieces.end.max()
    assert [left for left, _ in drawn] == pytest.approx(list(100 * (pieces.start - first) / (last - first)), abs=0.01)
    colours = set(zip(pieces.parent, pieces.homologue, (colour for _, colour in drawn), strict=True))
    assert len(colours) == len({colour for *_, colour in colours}) == 8
    page.locator(".key button").nth(5).click()
    wanted = pieces[(pieces.parent == "dad") & (pieces.homologue == 2)]
    assert page.locator(".chromatid i:not(.dimmed)").count() == len(wanted)
    assert [row[:6] for row in downloaded(page, "segments")[1][1:]] == wanted.iloc[:, :6].astype(str).values.tolist()


def test_a_cross_names_the_plants_and_markers_that_do_not_fit(visit, traced):
    page = visit(traced[0], width=390)
    assert texts(page, "#findings .check a:not(.more)") == ["kid03", "kid05"]
    problems = {row[0]: row[1] for row in copied(page, "misfit-plants")[1:]}
    assert problems == {"kid03": "wrong father", "kid05": "selfed from the mother"}
    assert traced[2] in [row[0] for row in copied(page, "misfit-markers")]
    page.click("text=Table of plants")
    crossovers = {row[0]: int(row[1]) for row in copied(page, "plants")[1:] if row[1]}
    assert crossovers == traced[1].samples.crossovers.dropna().to_dict()
    page.click("#findings >> text='kid03'")
    expect(page.locator("#painted-status")).to_have_text("kid03: wrong father.")
    assert texts(page, ".untraced") == ["Not traced: wrong father"] * 2
    page.fill("#plant-search", "KID1 ")
    page.click("#painted >> text=kid12")
    expect(page.locator("#painted .painted-row > a")).to_have_text(["chr1", "chr2"])
    page.select_option("#painted-axis", "genetic")
    assert texts(page, ".key span, .parents .painted-row > span") == ["♀ <b>mum", "♂ dad", "cM"]
    assert (page.evaluate("document.documentElement.scrollWidth"), cut_off(page)) == (390, [])
    assert smallest_label(page) >= 9.5


def carriers_at(segments, position):
    own = segments.query("contig == 'chr2' and parent == 'dad' and homologue == 2")
    return sorted(set(own[(own.start <= position) & (own.end >= position)]["sample"]))


def test_a_homologues_carriers_are_those_at_the_position(visit, traced):
    page, segments = visit(traced[0], "#contig=chr1&parent=dad&homologue=2", width=1366), traced[1].segments
    middle = int(traced[1].map.position.median())
    page.fill("#painted-at", f"chr2:{middle - 100:,}-{middle + 100:,}")
    page.press("#painted-at", "Enter")
    expected = carriers_at(segments, middle)
    assert page.text_content("#painted-status").startswith(f"{len(expected)} plants carry homologue 2 of dad at chr2")
    assert sorted({row[0] for row in downloaded(page, "segments")[1][1:]}) == expected
    bars = page.locator(".bars").first
    bars.click(position={"x": 0.9 * bars.bounding_box()["width"], "y": 2})
    clicked = int(re.search(r"at=(\d+)", page.url)[1])
    assert clicked == pytest.approx(0.9 * segments.end.max(), rel=0.03)
    assert texts(page, ".painted-row > a") == carriers_at(segments, clicked)
    page.fill("#painted-at", "somewhere")
    page.press("#painted-at", "Enter")
    assert "is no place here" in page.text_content("#painted-status")


def test_a_crossover_is_drawn_over_its_interval(visit, traced):
    crossovers, segments = traced[1].crossovers, traced[1].segments
    plant = crossovers["sample"].iloc[0]
    page, own = visit(traced[0], f"#plant={plant}"), crossovers[crossovers["sample"] == plant]
    drawn = page.locator(".chromatid u").evaluate_all("(all) => all.map((one) => parseFloat(one.style.width))")
    widths = 100 * (own.high - own.low) / (segments.end.max() - segments.start.min())
    assert sorted(drawn) == pytest.approx(sorted(widths), abs=0.01)
    assert f"{own.low.iloc[0]:,}-{own.high.iloc[0]:,}" in page.locator(".chromatid u").first.get_attribute("title")


def test_a_pick_fades_nothing_in_another_family_and_can_be_cleared(visit, tmp_path):
    families = [("a_very_long_name_of_a_family_", "mum", "dad", 20), ("other", "mum", "uncle", 20)]
    cross = make_cross(dict.fromkeys(["mum", "dad", "uncle"], 4), families)
    result = polyphase.inherit(
        [cross.vcf(tmp_path / "in.vcf")], tmp_path / "out", pedigree=cross.pedigree(tmp_path / "p")
    )
    polyphase.write_report(result, tmp_path / "page.html")
    page = visit(tmp_path / "page.html", "#plant=other03&parent=dad&homologue=4", width=1366)
    assert page.locator("#painted .dimmed").count() == 0
    assert "other03 is no offspring of dad" in page.text_content("#painted-status")
    page.click("text=Clear the pick")
    assert "parent" not in page.url and page.text_content("#painted-status") == ""
    page.select_option("#painted-contig", "chr1")
    names = page.locator(".painted-row > a, .samples .name")
    assert names.evaluate_all("(all) => all.length > 80 && all.every((one) => one.scrollWidth <= one.clientWidth + 1)")


def test_back_undoes_each_step_and_the_address_holds_them_all(visit, traced):
    page, seen = visit(traced[0], width=1366), []

    def state():
        fields = page.locator("#painter :is(select, input)").evaluate_all("(all) => all.map((one) => one.value)")
        return fields, page.inner_html("#painted"), texts(page, "#painted-name, #painted-status, #locus-name")

    steps = [
        lambda: page.click("nav >> text=Homologues"),
        lambda: page.select_option("#painted-contig", "chr2"),
        lambda: page.locator(".key button").nth(5).click(),
        lambda: page.select_option("#painted-axis", "genetic"),
        lambda: page.locator("#plant-search").press_sequentially("kid1"),
        lambda: page.click("#next"),
        lambda: page.click("#painted >> text=kid12"),
    ]
    for step in steps:
        seen.append(state())
        step()
    expect(page.locator("#painted-name")).to_have_text("kid12")
    last = state()
    page.reload()
    expect(page.locator("#painted-name")).to_have_text("kid12")
    assert state() == last and all(key in page.url for key in ("homologue=2", "axis=genetic", "find=kid1"))
    for earlier in seen[::-1]:
        page.go_back()
        assert state() == earlier


def test_a_scans_peak_leads_to_its_carriers(visit, traced, tmp_path):
    result, middle = traced[1], int(traced[1].map.position.median())
    plants, having = result.samples.index[result.samples.mother != ""], carriers_at(result.segments, middle)
    trait = pd.DataFrame({"yield": 5 * plants.isin(having) + np.random.default_rng(0).normal(size=len(plants))}, plants)
    found = polyphase.scan(result, trait, tmp_path / "scan", permutations=100)
    polyphase.write_report(result, tmp_path / "page.html", scan=tmp_path / "scan")
    page = visit(tmp_path / "page.html")
    page.click("#findings a[href*='contig=chr2&at=']")
    expect(page.locator("#painted-status")).to_contain_text("homologue 2 of dad at chr2:")
    assert plots.scan(found, "yield").axes[0].get_title("left") == "yield"


def test_a_crosss_plots_are_functions(traced):
    result = traced[1]
    assert [axes.get_title("left") for axes in plots.genetic_map(result).axes] == ["chr1", "chr2"]
    assert sum(bar.get_height() for bar in plots.crossovers(result).axes[0].patches) == 38
    assert len(plots.painting(result, "chr1").axes[0].get_yticks()) == result.segments["sample"].nunique()
    assert plots.painting(result, samples="kid12").axes[0].images[0].get_array().shape[0] == 9
    with pytest.raises(polyphase.PolyphaseError, match="one contig or one plant"):
        plots.painting(result)


def test_a_flag_gives_its_reason_and_places_sort_by_number(visit, tmp_path):
    places = [1_027_534, 17_591, 230_000]
    records = "\n".join(f"{at} C T 0|0|0|1 0|0|1|1" for at in sorted(places))
    info = dict.fromkeys(places, "PARALOG=share;PARALOG_DP=80;PARALOG_SHARE=0.25")
    vcf = write_vcf(tmp_path / "in.vcf", "ab", records, keys="GT", info=info)
    polyphase.write_report(vcf, tmp_path / "page.html", regions=[("chr1", at - 1, at) for at in places])
    page = visit(tmp_path / "page.html", width=1366)
    assert re.match(r"25\S*% of the reads .* a share that no dosage gives", page.text_content("#locus-why"))
    page.click("#locus-flags a")
    expect(page.locator("#table-flagged-loci")).to_be_in_viewport()
    page.click("#table-flagged-loci >> text=Place")
    assert texts(page, "#table-flagged-loci [data-label=Place]") == [f"chr1:{at:,}-{at:,}" for at in sorted(places)]
