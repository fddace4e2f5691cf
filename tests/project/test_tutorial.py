"""The tutorial's commands and code run as printed, and so do those of the pages that build on it."""

import glob
import re
import shlex
from pathlib import Path

import pandas as pd
import pysam
import pytest
from typer.testing import CliRunner

import polyphase
from polyphase_cli.main import app

DOCS = Path(__file__).parents[2] / "docs"


def run_page(name):
    """Run a page's `sh` and `python` blocks in order, and return the variables of its Python code."""
    variables = {}
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", (DOCS / name).read_text("utf-8"), re.S):
        if language == "python":
            exec(code, variables)
            continue
        for command in code.replace("\\\n", "").splitlines():
            program, *words = shlex.split(command)
            arguments = [match for word in words for match in (sorted(glob.glob(word)) if "*" in word else [word])]
            result = CliRunner().invoke(app, arguments, catch_exceptions=False)
            assert (program, result.exit_code) == ("polyphase", 0), result.output
    return variables


def true_dosages(contig, position, allele):
    with pysam.VariantFile("cross/truth.vcf.gz") as truth:
        (record,) = truth.fetch(contig, position - 1, position)
        return pd.Series({name: call.alleles.count(allele) for name, call in record.samples.items()})


def test_the_tutorial_and_the_pages_that_go_on_from_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    seen = run_page("tutorial.md")
    locus, best = pd.read_csv("cross/trait_locus.csv").iloc[0], seen["best"]
    assert seen["found"].peaks.contig.tolist() == ["chr1"]
    assert (seen["peak"].parent, seen["peak"].position) == (locus.parent, pytest.approx(21_000, abs=1_500))
    origins = pd.read_csv("cross/origins.csv").query("start <= @locus.position <= end")
    carriers = set(origins.merge(locus[["contig", "parent", "homologue"]].to_frame().T)["sample"])
    tagged = true_dosages(best.contig, best.position, best.allele).drop("parent1")
    assert len(carriers ^ set(tagged.index[tagged > 0])) <= 3  # a few plants recombine between marker and locus
    assert len(carriers ^ set(seen["carriers"])) <= 4
    assert best.position in pd.read_csv("markers.csv").position.tolist()
    assert 'id="painting-data"' in Path("traced.html").read_text("utf-8")

    truth = polyphase.haplotypes(
        "programme/truth.vcf.gz", reference="programme/reference.fa", genes="programme/genes.gff3"
    )
    having = truth.genes.dosages.loc[seen["chosen"].name] > 0
    assert seen["alleles"].intact.sum() == 2 and having[seen["holders"]].mean() > 0.95
    assert len(seen["holders"]) > 0.7 * having.sum() and seen["tag"].r2 > 0.9
    resolved = seen["genes"].copies.intact.notna()
    assert (seen["genes"].copies.intact == truth.genes.copies.intact)[resolved].mean() > 0.95

    assert len(seen["shared"]) >= 0.95 * len(seen["other"])
    assert seen["agreement"] > 0.98
    assert Path("locus.png").read_bytes().startswith(b"\x89PNG")
    assert run_page("tables.md")["unflagged"].mean() > 0.8
    assert Path("tables/dosages.csv").read_text().count("\n") == len(seen["catalogue"].dosages) + 1
    assert Path("exports/mappoly/parent1_x_parent2.csv").exists()
    run_page("report.md")
    assert Path("pca.pdf").read_bytes().startswith(b"%PDF")


def test_the_pages_on_phasing_and_the_api(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page("phasing.md")
    n50 = [polyphase.stats(f"{name}.vcf.gz").total.block_n50 for name in ("alone", "stitched", "joint")]
    assert n50[0] < min(n50[1:])
    assert Path("tagged.bam").exists()
    seen = run_page("api.md")
    assert sorted(seen["phased"].haplotypes.T.tolist()) == [[0, 0, 0], [0, 0, 0], [0, 1, 1], [1, 1, 0]]


def test_the_pages_on_crosses_and_traits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_page("crosses.md")["traced"].segments["sample"].nunique() >= 38
    assert run_page("traits.md")["found"].peaks.contig.tolist() == ["chr1"]


def test_the_page_on_populations(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    seen = run_page("populations.md")
    assert (seen["found"].dosages.round() == seen["dosages"])[seen["holes"]].mean() > 0.9
    called, imputed = (
        polyphase.compare("programme/truth.vcf.gz", own).total for own in ("programme/called.vcf.gz", "imputed")
    )
    assert imputed.wrong_dosage_rate < called.wrong_dosage_rate / 2


def test_the_page_on_evaluation(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page("evaluation.md")
    assert polyphase.compare("study/truth.vcf.gz", "phased.vcf.gz").total.error_rate < 0.01
