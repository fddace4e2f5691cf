import glob
import gzip
import shlex
from dataclasses import replace

import pytest
from typer.testing import CliRunner

import polyphase
from polyphase.commands import demo as demonstration
from polyphase_cli.main import app


@pytest.fixture(autouse=True)
def small(monkeypatch):
    study = polyphase.Design(cohort="family", samples=14, reads="short", length=3_000, diversity=0.004)
    monkeypatch.setattr(demonstration, "_STUDY", study)
    monkeypatch.setattr(demonstration, "_CROSS", replace(demonstration._CROSS, samples=27, length=12_000, depth=4))
    monkeypatch.setattr(demonstration, "_PROGRAMME", replace(demonstration._PROGRAMME, samples=20, length=3_000))


def records(path):
    return [line for line in gzip.decompress(path.read_bytes()).splitlines() if not line.startswith(b"##")]


def test_the_demo_gains_by_stitching_and_its_commands_repeat_it(tmp_path):
    folder, said = tmp_path / "my demo", []
    folder.mkdir()
    (folder / ".polyphase-demo").touch()
    (folder / "reference.fa").write_text("from an earlier demo")
    (folder / "notes.txt").write_text("mine")
    report = polyphase.demo(folder, echo=said.append)
    assert "</html>" in report.read_text()
    assert (folder / "notes.txt").read_text() == "mine"
    before, after = (
        polyphase.compare(folder / "truth.vcf.gz", folder / f"{x}.vcf.gz").total for x in ("alone", "stitched")
    )
    assert after.error_free_n50 > before.error_free_n50
    lines = "\n".join(said).splitlines()
    shown = next(line for line in lines if line.startswith("Error-free N50"))
    assert shown.split()[-2:] == [str(before.error_free_n50), str(after.error_free_n50)]

    first = folder.rename(tmp_path / "first")
    for line in lines:
        if line.startswith("$ polyphase "):
            words = [path for word in shlex.split(line)[2:] for path in sorted(glob.glob(word)) or [word]]
            assert CliRunner().invoke(app, words, catch_exceptions=False).exit_code == 0
    assert records(folder / "stitched.vcf.gz") == records(first / "stitched.vcf.gz")
    assert (folder / "tables/dosages.csv").read_text() == (first / "tables/dosages.csv").read_text()
    assert (folder / "cross/scanned/profile.csv").read_text() == (first / "cross/scanned/profile.csv").read_text()


def test_a_folder_of_other_files_is_refused(tmp_path):
    (tmp_path / "reference.fa").write_text("mine")
    with pytest.raises(polyphase.PolyphaseError, match="holds other files"):
        polyphase.demo(tmp_path)
    with pytest.raises(polyphase.PolyphaseError, match="Cannot write"):
        polyphase.demo(tmp_path / "reference.fa")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
