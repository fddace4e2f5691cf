"""The list of packages is kept by hand, so a forgotten folder or kind of data file would drop out of the wheel."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = {"polyphase": "polyphase", "cli": "polyphase_cli"}


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    """A copy of the sources, and the wheel built from it, unpacked."""
    pytest.importorskip("setuptools", "77")
    source, installed = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("installed")
    for folder in PACKAGES:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / name, source)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source], check=True, capture_output=True
    )
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        wheel.extractall(installed)
    return source, installed


def files_in(folder):
    return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()}


def test_the_wheel_holds_every_module_and_data_file(build):
    source, installed = build
    for folder, package in PACKAGES.items():
        assert files_in(installed / package) == files_in(source / folder)
    assert {path.name for path in installed.iterdir() if path.suffix != ".dist-info"} == set(PACKAGES.values())


def test_the_wheels_command_runs_outside_the_checkout(build):
    _, installed = build
    assert "polyphase = polyphase_cli.main:main" in next(installed.glob("*.dist-info/entry_points.txt")).read_text()
    script = "import polyphase, polyphase_cli.main as cli; print(polyphase.__file__, cli.__file__); cli.main()"
    done = subprocess.run([sys.executable, "-Bc", script, "--help"], cwd=installed, capture_output=True, text=True)
    assert (done.returncode, done.stdout.count(str(installed))) == (0, 2)
    assert "demo" in done.stdout
