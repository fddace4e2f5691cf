"""Compiling ahead, and the cores and memory that a run takes by default."""

import ast
import logging
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import polyphase
from polyphase import Options, PolyphaseError
from polyphase.commands.warm_up import everything, first_run
from polyphase.commands.warm_up.compilers import Compilers
from polyphase.compiled import waiting
from polyphase.compiled.cache import cache_folder
from polyphase.run import resources

FIRST_SITES = "import numpy, polyphase.model.cohort as c; print(c.first_sites(numpy.array([[7, 3, 7]]))[0])"


def test_warm_up_leaves_no_kernel_to_compile():
    assert polyphase.warm_up().is_dir()
    missing = []
    for path in Path(polyphase.__file__).parent.glob("**/kernels/*.py"):
        functions = [node for node in ast.parse(path.read_text()).body if isinstance(node, ast.FunctionDef)]
        kernels = [node.name for node in functions if "kernel" in map(ast.unparse, node.decorator_list)]
        missing += [name for name in kernels if not any(cache_folder(path).glob(f"*/*.{name}-*.nbc"))]
    assert not missing


def test_a_part_that_fails_is_named(monkeypatch):
    monkeypatch.setattr(sys, "executable", "false")
    with pytest.raises(PolyphaseError, match="Could not compile 'cohort sampling'"):
        polyphase.warm_up()
    monkeypatch.setattr(everything, "cache_root", lambda: None)
    with pytest.raises(PolyphaseError, match="set NUMBA_CACHE_DIR"):
        polyphase.warm_up()


@pytest.mark.parametrize(
    ("stitch", "threads", "processes", "parts"), [(False, 2, 2, 3), (True, 2, 2, 3), (True, 8, 4, 4), (True, 1, 0, 0)]
)
def test_a_first_run_compiles_in_parts_and_reports_each(
    monkeypatch, caplog, tmp_path, stitch, threads, processes, parts
):
    python = tmp_path / "python"
    python.write_text(f'#!/bin/sh\ntouch {tmp_path}/$$.ran; cd "$4"; shift 4; for part; do echo "${{part#*:}}"; done\n')
    python.chmod(0o755)
    monkeypatch.setattr(first_run, "awaits_compiling", lambda _: True)
    monkeypatch.setattr(sys, "executable", str(python))
    with (
        caplog.at_level(logging.INFO),
        first_run.compiling_ahead(first_run.parts_of_phase(Options(stitch=stitch)), threads) as compilers,
    ):
        compilers.wait()
    assert len(caplog.messages) == parts and ("cohort" in caplog.text) == (stitch and parts > 0)
    assert len(list(tmp_path.glob("*.ran"))) == processes


def test_runs_that_start_together_compile_a_kernel_once(tmp_path):
    script = f"import logging; logging.basicConfig(level='INFO'); {FIRST_SITES}"
    count = "from numba.core import event; seen = event.RecordingListener(); event.register('numba:compile', seen); "
    command = [sys.executable, "-c", f"{count}{script}; print(bool(seen.buffer))"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) for _ in range(3)]
    assert sorted(run.communicate()[0].split()[-1] for run in runs) == ["False", "False", "True"]


def test_compiling_says_so_again_and_again(monkeypatch, caplog):
    clock = iter(range(1, 100, 4))
    monkeypatch.setattr(waiting, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    notices = waiting.Notices()
    with caplog.at_level(logging.INFO):
        for _ in range(7):
            notices.tell("compiling", "beam")
    assert caplog.messages[1:] == ["After 12 s: compiling beam.", "After 24 s: compiling beam."]


def test_bad_input_does_not_wait_for_the_compilers(monkeypatch, tmp_path):
    (tmp_path / "slow").write_text(f"#!/bin/sh\nsleep 5 >/dev/null\ntouch {tmp_path}/finished\n")
    (tmp_path / "slow").chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "slow"))
    with pytest.raises(PolyphaseError), Compilers(1, 1) as compilers:
        compilers.start([first_run.sampling])
        raise PolyphaseError("bad input")
    assert not (tmp_path / "finished").exists()


def test_a_shared_cache_that_cannot_be_written_is_still_used(tmp_path):
    def run(script):
        homes = {"NUMBA_CACHE_DIR": str(tmp_path / "shared"), "XDG_CACHE_HOME": str(tmp_path / "own")}
        script = f"import logging; logging.basicConfig(level='INFO'); {script}"
        return subprocess.run([sys.executable, "-c", script], env=os.environ | homes, capture_output=True, text=True)

    assert "Compiling" in run(FIRST_SITES).stderr
    # Permissions do not bind a test that runs as root, so the choice of the writable folder is made for it.
    own = f"import polyphase.compiled.cache as m; m.cache_root = lambda: m.Path({str(tmp_path / 'own/polyphase')!r}); "
    (tmp_path / "own/polyphase").mkdir(parents=True)
    second = run(own + FIRST_SITES)
    assert second.stdout == "[[0 1 0]]\n" and "Compiling" not in second.stderr
    assert len(list((tmp_path / "own").rglob("*.nbc"))) == 1


@pytest.mark.parametrize(
    ("cpu", "memory", "threads"),
    [("max 100000", "max", 16), ("250000 100000", "max", 3), ("max 100000", 10 << 30, 5), ("max 100000", 1 << 20, 1)],
)
def test_the_default_is_the_cores_that_are_allowed_as_memory_permits(monkeypatch, tmp_path, cpu, memory, threads):
    (tmp_path / "job/step").mkdir(parents=True)
    (tmp_path / "job/step/cpu.max").write_text(f"{cpu}\n")
    (tmp_path / "job/memory.max").write_text(f"{memory}\n")
    (tmp_path / "membership").write_text("0::/job/step\n")
    monkeypatch.setattr(resources, "_GROUPS", tmp_path)
    monkeypatch.setattr(resources, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(os, "sysconf", lambda _: 1 << 20)
    assert resources.default_threads() == threads
