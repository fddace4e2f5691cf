"""The report: its numbers, its findings and its plots."""

import base64
import html
import json
import re
import zlib
from collections import Counter

import numpy as np
import pytest
from helpers_report import PLANTS, findings_of, said, write_troubled_family
from helpers_tables import snapshot, write_family, write_vcf

import polyphase
from polyphase import Pedigree, PolyphaseError, plots
from polyphase.drawing import labels
from polyphase.io.text.pedigree import read_pedigree
from polyphase.io.vcf.phased import read_phased
from polyphase.report import overview, relatedness, viewer
from polyphase.report.analysis import analyse
from polyphase.report.wording import sample_links, verdict
from polyphase.run.findings import Finding, Level
from polyphase.tables.study import open_study

AWKWARD = ["</script><script>document.title='run'</script>", "$a_b^$", "=1+1", "007", "<img src=x> 紅心"]
STITCHED = """
    2  C T 0|1:2:2:.      0/1:.:.:no_reads
    7  C G 0|1:2:2:.      0|1:7:7:.
    9  A G 0|1:2:9:.      0|1:7:7:.
    14 C G 1|0:2:9:.      0|1:14:14:.
    33 C A 0/1:.:.:unlinked 1|0:14:14:.
"""


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    home = tmp_path_factory.mktemp("report")
    vcf, inputs = write_family(home, AWKWARD, loci=("one", 'x"><b>two'), info={33: "PARALOG=share"})
    polyphase.write_report(vcf, home / "report.html", **inputs)
    return (home / "report.html").read_text(encoding="utf-8"), vcf, inputs


@pytest.fixture
def stitched(tmp_path):
    return write_vcf(tmp_path / "stitched.vcf", ["s", "t"], STITCHED, keys="GT:PS:RPS:UR")


def test_the_page_is_self_contained_and_keeps_names_as_text(awkward):
    page = awkward[0]
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:src|srcset|href)="([^"]*)', page))
    assert "://" not in page
    assert not any(markup in page for markup in ["<img src=x>", "<b>two", "<script>document"])
    assert all(name in html.unescape(page) for name in AWKWARD)


def test_findings_compare_reads_with_stitching(stitched):
    text = said(stitched)
    assert "80.0% of the 10 heterozygous calls are phased, in blocks of about 16.5 bp." in text
    assert "own reads phased 80.0%, in blocks of about 13 bp." in text


def test_findings_do_not_call_kept_dosages_free_of_a_paralogue(tmp_path):
    vcf, inputs = write_family(tmp_path, info={2: "PARALOG=share"})
    assert "a haplotype there may be the paralogue" in said(vcf, **inputs)
    recalled = '##FORMAT=<ID=OGT,Number=1,Type=String,Description="">\n#CHROM'
    vcf.write_text(vcf.read_text().replace("#CHROM", recalled))
    assert "Those reads were set aside" in said(vcf, **inputs)


def test_many_mendelian_errors_come_with_a_remedy(tmp_path):
    vcf, inputs = write_family(tmp_path)
    assert "Many calls are not Mendelian" not in said(vcf, **inputs)
    vcf.write_text(vcf.read_text().replace("0|0|1|1:2\t0/0/0/0\n", "0|0|1|1:2\t1/1/1/1\n"))
    assert "If the pedigree is right, run polyphase phase without --no-stitch or --keep-genotypes" in said(
        vcf, **inputs
    )


def test_findings_name_a_duplicate_and_a_failed_sample(tmp_path):
    rng = np.random.default_rng(0)
    lines = []
    for contig in range(20):
        calls = ["/".join(map(str, call)) for call in rng.integers(2, size=(5, 4))]
        lines.append("\t".join([f"c{contig}", "2", ".", "C", "T", ".", ".", ".", "GT", *calls, calls[0], "./././."]))
    vcf = write_vcf(tmp_path / "a.vcf", [*"abcde", "twin", "failed"], "")
    vcf.write_text(vcf.read_text() + "\n".join(lines) + "\n")
    text = said(vcf)
    assert "1 pair of samples has nearly the same haplotypes: 'a' and 'twin'." in text
    assert "1 sample is much less complete than the rest: 'failed'." in text
    assert "Nothing in this file is phased" in text


@pytest.mark.parametrize("records", ["", "2 C T 0/0", "2 C T 0|1:2\n7 C G 0|1:2"])
def test_one_sample_with_little_or_nothing_to_show(tmp_path, records):
    polyphase.write_report(write_vcf(tmp_path / "a.vcf", ["s"], records), tmp_path / "a.html")
    text = (tmp_path / "a.html").read_text("utf-8")
    assert ("100% of the 2 heterozygous" if "|" in records else "nothing to phase") in text


def test_the_verdict_follows_the_gravest_finding(tmp_path):
    vcf, inputs = write_family(tmp_path)
    assert "Parentage, Mendelian errors and segregation: give --pedigree." in said(vcf)
    skipped = [one.text for one in findings_of(vcf, **inputs) if one.level == Level.SKIPPED]
    assert [text.partition(":")[0] for text in skipped[:3]] == ["Depth", "Parentage of 'a', 'b', 'c'", "Segregation"]
    assert verdict(findings_of(vcf, **inputs)).text == "Check 2 things before you use these results."
    harmless = [one for one in findings_of(vcf, **inputs) if one.level != Level.CHECK]
    assert verdict(harmless).text == "No problem was found, but 5 checks were skipped."
    vcf.write_text(vcf.read_text().replace("|", "/"))
    assert verdict(findings_of(vcf, **inputs)).text == "Do not use these results yet."


def test_a_name_that_is_a_number_is_linked_where_it_is_a_name():
    links = sample_links(["2", "12"])
    pieces = Finding("2 of 12 samples are poor: '2', '12'.", Level.CHECK, links=links).pieces()
    assert list(pieces) == ["2 of 12 samples are poor: '", links[0], "', '", links[1], "'."]


def test_the_pca_takes_a_pedigree_and_labels_every_parent(tmp_path):
    vcf, inputs, _ = write_troubled_family(tmp_path)
    catalogue, pedigree = polyphase.haplotypes(vcf), read_pedigree(inputs["pedigree"])
    pedigree.parents["p2"] = ("p1", None)  # p1 lies among its sibs, where there is no room for a name
    labels = plots.pca(catalogue, pedigree).axes[0].texts
    assert {label.get_text() for label in labels if label.get_weight() == "bold"} == {"mum", "dad", "p1"}


def test_links_tell_reads_from_the_cohort(stitched):
    _, cohort = next(read_phased(stitched).windows())
    apart, reads, other, joined = overview.APART, overview.READS, overview.OTHER_READS, overview.COHORT
    assert [overview.links(one).tolist() for one in cohort] == [
        [reads, joined, reads, apart],
        [apart, reads, apart, other],
    ]


def test_sharing_equals_the_intersection_of_multisets(tmp_path):
    design = polyphase.Design(cohort="unrelated", samples=4, ploidy=(4, 2, 6), reads="amplicon", amplicons=5, depth=1)
    catalogue = polyphase.haplotypes(polyphase.simulate(tmp_path, design).truth)
    calls = [[Counter(row.dropna()) for _, row in catalogue.calls(name).iterrows()] for name in catalogue.loci.index]
    for (i, j), share in np.ndenumerate(relatedness.sharing(catalogue)[0]):
        common = [(locus[i] & locus[j]).total() / min(catalogue.ploidy[[i, j]]) for locus in calls]
        assert share == pytest.approx(np.mean(common))


def test_a_view_that_is_too_large_keeps_the_flagged_loci(awkward):
    analysis = analyse(open_study(awkward[1], **awkward[2]))
    whole, count = viewer.packed_loci(analysis, Pedigree({}), 10**6)
    packed, fewer = viewer.packed_loci(analysis, Pedigree({}), len(whole) - 1)
    assert (count, fewer) == (2, 1)
    assert ["a share" in locus["flagged"] for locus in json.loads(zlib.decompress(base64.b64decode(packed)))[1]] == [
        True
    ]


def test_plots_show_the_data(stitched, awkward):
    catalogue = polyphase.haplotypes(awkward[1], **awkward[2])
    assert plots.phasing(stitched).axes[1].collections[0].get_offsets()[:, 0].tolist() == [6, 20]
    assert [bar.get_width() for bar in plots.unphased(stitched).axes[0].patches] == [1, 1, 0, 0]
    assert plots.blocks(stitched, "chr1", ["t"]).axes[0].images[0].get_array().shape[:2] == (1, 4)
    assert "".join(text.get_text() for text in plots.locus(catalogue, "one").axes[0].texts[:8]) == "AACDAABB"
    assert plots.frequencies(catalogue).axes[0].patches[1].get_height() == 11 / 16
    assert [len(one.get_offsets()) for one in plots.pca(catalogue, awkward[2]["pedigree"]).axes[0].collections] == [
        3,
        2,
    ]
    assert plots.sharing(catalogue).axes[0].images[0].get_array().shape == (5, 5)
    with pytest.raises(PolyphaseError, match="chr2"):
        plots.blocks(stitched, "chr2")


def test_a_large_cohort_is_pooled(tmp_path):
    rng, samples = np.random.default_rng(0), [f"s{i}" for i in range(130)]
    calls = [" ".join(f"{a}|{1 - a}:{site // 2}" for a in rng.integers(2, size=130)) for site in range(260)]
    vcf = write_vcf(tmp_path / "a.vcf", samples, "\n".join(f"{10 * i + 1} C T {row}" for i, row in enumerate(calls)))
    catalogue = polyphase.haplotypes(vcf)
    assert sum(bar.get_height() for bar in plots.phasing(vcf).axes[0].patches) == 130
    assert plots.blocks(vcf, "chr1").axes[0].get_ylabel() == "Share of samples"
    assert plots.frequencies(catalogue).axes[0].get_xlabel().startswith("130 loci")
    assert not len(plots.locus(catalogue, "chr1_1_11").axes[0].get_yticks())


def test_a_swapped_sample_is_named_and_marked(tmp_path):
    design = polyphase.Design(cohort="family", samples=12, reads="amplicon", depth=1, amplicons=40, diversity=0.03)
    study = polyphase.simulate(tmp_path, design)
    study.pedigree.write_text(study.pedigree.read_text().replace("progeny003\tparent1", "progeny003\tparent2"))
    assert "progeny003 does not fit its stated parents" in said(study.truth, pedigree=study.pedigree)
    assert plots.family(study.truth, study.pedigree).axes[0].lines[0].get_xdata().tolist() == [2]


def test_the_same_input_gives_the_same_page(awkward, tmp_path):
    polyphase.write_report(awkward[1], tmp_path / "again.html", **awkward[2])
    assert (tmp_path / "again.html").read_text(encoding="utf-8") == awkward[0]


def test_refusals_come_together_and_touch_nothing(stitched, tmp_path):
    before = snapshot(tmp_path)
    with pytest.raises(PolyphaseError, match=r"also an input.*\n.*no\.tsv"):
        polyphase.write_report(stitched, stitched, pedigree=tmp_path / "no.tsv")
    assert snapshot(tmp_path) == before


def test_a_block_within_another_is_joined_to_neither_side():
    phasing = polyphase.Phasing.from_blocks(np.tile([0, 1], (6, 1)), np.array([0, 0, 1, 1, 0, 0]))
    reads, other, apart = overview.READS, overview.OTHER_READS, overview.APART
    assert overview.links(phasing).tolist() == [reads, apart, other, apart, reads]


def test_long_names_keep_what_tells_them_apart():
    names = [f"Actinidia_chinensis_{family}_{plant}_leaf_2024_run_a" for family in "AB" for plant in ("01", "02")]
    assert len(set(labels(names, 16))) == 4 and max(map(len, labels(names, 16))) <= 17


def test_parents_that_are_absent_are_said_to_be_unchecked(tmp_path):
    vcf, inputs, _ = write_troubled_family(tmp_path)
    stated = dict.fromkeys(PLANTS[3:], ("mum", "gone")) | {"p1": ("lost", "gone")}
    text = said(vcf, regions=inputs["regions"], pedigree=polyphase.Pedigree(stated))
    assert "The father of 22 plants, gone, is not among the samples, so was not checked." in text
    assert "The mother of 1 plant, lost," in text and "too few loci" not in text
    assert re.search(r"p7 does not fit .* a selfing of mum", text)
    checks = analyse(open_study(vcf, inputs["regions"], None, polyphase.Pedigree(stated))).family.samples
    words = {one.sample: one.words for one in checks}
    assert words["p2"] == "fits the mother; father not checked" and words["p1"].startswith("not checked")


def test_a_wrong_father_is_called_that(tmp_path):
    vcf, inputs, _ = write_troubled_family(tmp_path)
    assert "It has the wrong father: mum fits, but dad does not; stranger fits as the father." in said(vcf, **inputs)
    stated = dict.fromkeys(PLANTS[3:], ("mum", "dad")) | dict.fromkeys(["p1", "p7"], ("mum", "mum"))
    text = said(vcf, regions=inputs["regions"], pedigree=polyphase.Pedigree(stated))
    assert re.search("p1 does not fit .* wrong father: mum fits, but it is no selfing", text) and "p7 does" not in text
    stated = dict.fromkeys(PLANTS[3:], ("mum", "stranger"))
    assert "so they have the wrong father" in said(vcf, regions=inputs["regions"], pedigree=polyphase.Pedigree(stated))


@pytest.mark.parametrize(
    ("info", "cause"), [({}, "a miscalled parent"), ({5: "PARALOG=share"}, "the paralogous reads")]
)
def test_errors_at_a_flagged_locus_are_put_down_to_the_paralogue(tmp_path, info, cause):
    names = ["mum", "dad", *(f"kid{number}" for number in range(6))]
    vcf = write_vcf(tmp_path / "in.vcf", names, "5 C T 0/0 0/0" + " 0/1" * 6, keys="GT", info=info)
    pedigree = polyphase.Pedigree(dict.fromkeys(names[2:], ("mum", "dad")))
    assert f"of the offspring, as from {cause}" in said(vcf, pedigree=pedigree)
