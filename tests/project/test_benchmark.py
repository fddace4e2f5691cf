import re
import sys
from importlib import import_module
from pathlib import Path

import pytest

from polyphase import Design

SIMULATIONS = Path(__file__).parents[2] / "simulations"


@pytest.fixture(autouse=True)
def scripts(monkeypatch):
    monkeypatch.syspath_prepend(SIMULATIONS)


def test_a_table_replaces_only_what_lies_between_its_markers(tmp_path):
    page = import_module("benchmark_page").Page(tmp_path / "page.md")
    layout = "a\n<!-- x -->\n{}\n<!-- /x -->\nb\n<!-- x-more -->\nkept\n<!-- /x-more -->\n"
    page.path.write_text(layout.format("old"))
    page.table("x", ["Set", "N"], [[r"\1", 2]])
    assert page.path.read_text() == layout.format("| Set | N |\n| --- | --: |\n| \\1 | 2 |")


def test_peak_memory_is_the_commands_own():
    run_once, ballast = import_module("benchmark_runs").run_once, b"x" * 2**27
    small, large = (run_once(sys.executable, "-Sc", f"b'x' * {size}").megabytes for size in (1, len(ballast)))
    assert small < 64 < 128 < large
    with pytest.raises(RuntimeError, match="the cause"):
        run_once(sys.executable, "-Sc", "raise SystemExit('the cause')")


def test_the_command_makes_its_data_once_and_writes_tables_and_plots(tmp_path, monkeypatch, capsys):
    benchmark, calibration = import_module("benchmark"), import_module("calibration")
    study = Design(reads="short", depth=16, length=20_000, seed=1)
    monkeypatch.setattr(calibration, "SEEDS", [1])
    monkeypatch.setattr(calibration, "STUDIES", {"Short pairs": study})
    monkeypatch.setitem(benchmark.PARTS, "calibration", benchmark.PARTS["calibration"]._replace(designs=[study]))
    page, made = tmp_path / "page.md", []
    for flags in ["--data-only"], []:
        assert not page.exists()
        monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "cache"), "calibration", "--page", str(page), *flags])
        benchmark.main()
        made.append(capsys.readouterr().err.count("Making"))
    assert made == [1, 0]
    n50s = re.findall(r"(\d+) at \d", page.read_text())
    assert int(n50s[0]) > int(n50s[-1])  # more confidence, shorter blocks
    assert {path.name for path in (tmp_path / "images").iterdir()} == {"reliability.png"}
