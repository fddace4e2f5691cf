"""`impute`, from files to its folder, and the commands that take that folder."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers_populations import as_calls, as_counts, counts_of, dosages_of, names_of, programme, read_result, write_vcf

import polyphase
from polyphase import Design, Options, PolyphaseError, impute
from polyphase.imputing import tasks
from polyphase.population import spans

TETRAPLOID = Options(ploidy=4)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Calls with a tenth missing; the first plant is a stranger, and the second has no data."""
    folder, rng, truth = tmp_path_factory.mktemp("study"), np.random.default_rng(0), list(programme())
    truth[0], hidden = rng.integers(0, 2, (300, 4)), rng.random((120, 300)) < 0.1
    hidden[1] = True
    write_vcf(folder / "truth.vcf", as_calls(truth, mark="|"))
    vcf = write_vcf(folder / "calls.vcf", as_calls(truth, hidden))
    return folder, impute([vcf], folder / "imputed", TETRAPLOID, exports=["gwaspoly"]), truth, hidden


def test_the_folder_has_the_calls_and_says_how_far_to_believe_them(study):
    _, result, truth, hidden = study
    (dosages, _), true = read_result(result), dosages_of(truth)
    assert (dosages == true)[2:][hidden[2:]].mean() > 0.95 and (dosages[1] == -1).all()
    assert (dosages == true)[0, ~hidden[0]].all()
    assert result.samples.problem.tolist() == ["shares_little", "no_data", *[""] * 118]
    assert result.self_check["agreed"] > 0.94 > 0.7 > result.self_check["by_frequency"]
    assert "Self-check" in result.summary and "'P000'" in result.warnings[0] and "'P001'" in result.warnings[1]
    assert result.markers.r2.min() > 0.8 and result.markers.typed.tolist() == (~hidden).sum(axis=0).tolist()
    assert json.loads((result.folder / "manifest.json").read_text())["format"] == 1
    assert len(pd.read_csv(result.folder / "gwaspoly.csv")) == 300


def test_other_commands_take_the_folder(study, tmp_path):
    folder, result, *_ = study
    total = polyphase.compare(folder / "truth.vcf", result.folder, samples=names_of(120)[2:]).total
    assert total.error_rate < 0.005 and total.phased > 0.9
    assert polyphase.stats(result).total.phased > 0.9
    catalogue = polyphase.haplotypes(result.folder, regions="chr1:50000-70000")
    assert catalogue.loci.resolved.iloc[0] > 90
    assert len(polyphase.markers(result.folder, regions="chr1:50000-70000"))
    polyphase.write_report(result.folder, tmp_path / "report.html", regions="chr1:50000-70000")
    assert "P119" in (tmp_path / "report.html").read_text()
    with pytest.raises(PolyphaseError, match="input"):
        polyphase.markers(result.folder, result.folder / "samples.csv")
    with pytest.raises(PolyphaseError, match="is from `impute`"):
        polyphase.Inherited(result.folder)


def test_a_later_format_is_refused(study, tmp_path):
    later = shutil.copytree(study[1].folder, tmp_path / "later")
    (later / "manifest.json").write_text(json.dumps({"command": "impute", "format": 2}))
    for read in polyphase.Imputed, polyphase.stats:
        with pytest.raises(PolyphaseError, match="later version"):
            read(later)


def test_a_cheap_table_is_filled_in_from_the_plants_with_dense_counts(tmp_path):
    truth = programme(200, 600)
    dense = write_vcf(tmp_path / "dense.vcf", as_counts(counts_of(truth[:170], 30, np.random.default_rng(0))), "AD")
    cheap = pd.DataFrame(dosages_of(truth[170:]).T, columns=names_of(30, "Q"))[::5]
    cheap.rename("m{}".format).rename_axis("marker").to_csv(tmp_path / "cheap.csv")
    dosages, quality = read_result(impute([dense, tmp_path / "cheap.csv"], tmp_path / "out", TETRAPLOID))
    wrong = (dosages != dosages_of(truth))[170:]
    assert wrong.mean() < 0.08 and wrong[quality[170:] >= 20].mean() < 0.01


@pytest.mark.parametrize("exchanged", [False, True])
def test_a_panel_fills_in_its_own_sites(tmp_path, exchanged):
    truth = programme()
    known = as_calls([own ^ exchanged for own in truth[10:]], mark="|")
    panel = write_vcf(tmp_path / "panel.vcf", known, alleles="C\tA" if exchanged else "A\tC")
    calls = write_vcf(tmp_path / "calls.vcf", as_calls(truth[:10]), markers=range(0, 300, 3))
    result = impute([calls], tmp_path / "out", panel=panel)
    expected = np.where(exchanged & (np.arange(300) % 3 > 0), 4 - dosages_of(truth[:10]), dosages_of(truth[:10]))
    assert (read_result(result)[0] == expected).mean() > 0.93 and "440 haplotypes at 300 variants" in result.summary


def test_an_earlier_folder_is_a_panel(study, tmp_path):
    calls = write_vcf(tmp_path / "calls.vcf", as_calls(study[2][5:6]), prefix="new", markers=range(0, 300, 3))
    assert (read_result(impute([calls], tmp_path / "out", panel=study[1]))[0] == study[2][5].sum(axis=1)).mean() > 0.97


@pytest.mark.parametrize(
    ("made", "words"),
    [
        ({"contig": "1"}, "has the contigs '1'"),
        ({"length": 999_999}, "another assembly"),
        ({"shift": 7}, "shares 0 of 300 sites"),
        ({"mark": "/"}, "Nothing in the panel .* is phased"),
    ],
)
def test_an_unfit_panel_is_refused_by_cause(study, tmp_path, made, words):
    made = dict(made)
    panel = write_vcf(tmp_path / "panel.vcf", as_calls(study[2][:9], mark=made.pop("mark", "|")), **made)
    with pytest.raises(PolyphaseError, match=words):
        impute([study[0] / "calls.vcf"], tmp_path / "out", TETRAPLOID, panel=panel)
    assert [path.name for path in tmp_path.iterdir()] == ["panel.vcf"]


@pytest.mark.parametrize(
    ("options", "more", "words"),
    [
        (Options(), {}, "Nothing gives the ploidy"),
        (Options(ploidy=10), {}, "takes 2 to 8"),
        (TETRAPLOID, {"exports": ["mappoly"]}, "add --pedigree"),
        (TETRAPLOID, {"exports": ["diaqtl"]}, "unknown"),
        (TETRAPLOID, {"chromosomes": ["chr9"]}, "No marker|no variant"),
    ],
)
def test_bad_input_is_refused_by_cause(tmp_path, options, more, words):
    counts = write_vcf(tmp_path / "counts.vcf", [["3,1", "0,2"]] * 3, "AD")
    with pytest.raises(PolyphaseError, match=words):
        impute([counts], tmp_path / "out", options, **more)
    assert [path.name for path in tmp_path.iterdir()] == ["counts.vcf"]


def test_a_given_phase_is_kept_where_nothing_else_tells_it(tmp_path):
    truth = list(np.random.default_rng(0).integers(0, 2, (3, 100, 4)))
    given = write_vcf(tmp_path / "phased.vcf", as_calls(truth, mark="|"))
    total = polyphase.compare(given, impute([given], tmp_path / "out")).total
    assert total.errors == 0 and total.phased > 0.95 and total.block_n50 > 60


def test_reads_carry_the_phase_of_a_programme_with_indels_and_third_alleles(tmp_path):
    design = Design(cohort="programme", samples=60, reads="short", depth=5, length=12_000, generations=6)
    data = polyphase.simulate(tmp_path / "data", design)
    files = {"reference": data.reference, "pedigree": data.pedigree}
    result = impute([data.called, *data.bams], tmp_path / "out", threads=3, **files)  # so that tasks must pickle
    total = polyphase.compare(data.truth, result).total
    assert total.wrong_dosage_rate < 0.3 * polyphase.compare(data.truth, data.called).total.wrong_dosage_rate
    assert total.error_rate < 0.01 and total.phased > 0.7


def test_windows_are_joined_alike_on_any_threads_and_after_a_stop(study, tmp_path, monkeypatch):
    monkeypatch.setattr(spans, "_FEWEST_MARKERS", 150)
    monkeypatch.setattr(spans, "_MOST_MARKERS", 150)
    monkeypatch.setattr(spans, "_MARGIN", 0.2)
    calls, solve, solved = [study[0] / "calls.vcf"], tasks.estimate, []
    whole = impute(calls, tmp_path / "whole", TETRAPLOID, threads=2)
    total = polyphase.compare(study[0] / "truth.vcf", whole, samples=names_of(120)[2:]).total
    assert total.error_rate < 0.005 and total.block_n50 > 75  # a core has about 60 heterozygous calls

    def stopping(*arguments):
        solved.append(1)
        if len(solved) == 3:
            raise PolyphaseError("Stopped")
        return solve(*arguments)

    monkeypatch.setattr(tasks, "estimate", stopping)
    with pytest.raises(PolyphaseError, match="Stopped"):
        impute(calls, tmp_path / "resumed", TETRAPLOID, threads=1, resume=True)
    resumed = impute(calls, tmp_path / "resumed", TETRAPLOID, threads=1, resume=True)
    assert len(solved) == 4 and resumed.vcf.read_bytes() == whole.vcf.read_bytes()
