"""Checks before the work, faults during it, and runs that resume."""

import ast
import gzip
import os
import pty
import re
import resource
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pytest
from helpers_pipeline import (
    COMMAND,
    PLAIN,
    Study,
    haplotype_reads,
    long_reads,
    phase_set,
    read_records,
    read_text,
    rows_of,
    small_windows,
)
from helpers_reads import write_reads

import polyphase
from polyphase import Options, PolyphaseError
from polyphase.io.bgzf import BGZF_END
from polyphase.io.vcf.writer import vcf_writer
from polyphase.run import saved_work as resume
from polyphase.run.claims import claimed
from polyphase.run.workers import Workers

# The command line, with small windows, sending itself a signal as it starts its fifth task.
SIGNALLED = """
import itertools, os, sys, time
from polyphase.phasing import stream, windows
from polyphase_cli.main import main
windows.CORE_BASES, windows.MARGINS_PER_CORE, windows.MARGIN_SITES, windows.FEWEST_MARGINS = (4000, 4000), 4, 4, 2
count, work, number = itertools.count(1), stream.phase_task, int(sys.argv.pop(1))
def signalling(*task):
    return work(*task) if next(count) < 5 else (os.kill(run, number), time.sleep(600))
stream.phase_task, run = signalling, os.getpid()
main()
"""


@pytest.fixture
def data(tmp_path_factory, monkeypatch):
    small_windows(monkeypatch)
    return long_reads(tmp_path_factory.getbasetemp())


class Counting(ThreadPoolExecutor):
    """Fails at a given task."""

    def __init__(self, fail_at=None):
        super().__init__(1)
        self.submitted, self.fail_at = 0, fail_at

    def submit(self, *arguments):
        self.submitted += 1
        if self.submitted == self.fail_at:
            raise KeyboardInterrupt
        return super().submit(*arguments)


def test_all_problems_are_reported_at_once(tmp_path):
    study = Study(tmp_path).write(PLAIN[::-1])
    (tmp_path / "0.bam.bai").unlink()
    study.output = tmp_path / "absent" / "out.vcf"
    inputs = [study.vcf, *study.bams, tmp_path / "typo.bam", study.reference]
    problems = study.refusal(inputs=inputs, reference=tmp_path / "no.fa", threads=0, samples=["T"], regions="no.bed")
    causes = "typo.bam", "FASTA", "--threads", "Cannot write", "no.fa", "samtools index", "no.bed", "'T'", "not sorted"
    assert all(cause in problem for cause, problem in zip(causes, problems.split("\n"), strict=True))


def test_inputs_that_do_not_go_together(tmp_path):
    study = Study(tmp_path)
    (tmp_path / "second.vcf").write_text(study.vcf.read_text())
    (tmp_path / "empty").touch()
    assert "No reads" in study.refusal(inputs=[study.vcf])
    assert "No VCF" in study.refusal(inputs=study.bams, reference=None)
    assert "--ploidy" in study.refusal(inputs=study.bams)
    assert "\n" not in study.refusal(inputs=[tmp_path / "typo.vcf", *study.bams])
    assert "takes one" in study.refusal(inputs=[study.vcf, tmp_path / "second.vcf", *study.bams])
    assert "is empty" in study.refusal(inputs=[tmp_path / "empty", *study.bams])
    assert "another command" in study.refusal(Options(method="lsh"))
    assert "no contig 'chr9'" in study.refusal(chromosomes=["chr9"])
    assert "'1'" in study.refusal(regions="1:1-100")


def test_an_output_that_is_an_input_is_refused(tmp_path):
    study = Study(tmp_path)
    (tmp_path / "link.vcf").symlink_to(study.vcf)
    for path in study.vcf, study.bams[0], study.reference, tmp_path / "link.vcf":
        study.output, before = path, path.read_bytes()
        assert "also an input" in study.refusal()
        assert study.output.read_bytes() == before


def test_no_usable_read_is_a_failure_that_says_why(tmp_path):
    study = Study(tmp_path)
    assert "32 low mapping quality" in study.refusal(Options(mapping_quality=61))


def test_the_summary_says_why_little_was_phased(tmp_path):
    study = Study(tmp_path)
    short = [one | {"bases": one["bases"][:120], "cigar": "120M"} for one in haplotype_reads(PLAIN)]
    records = study.phase(inputs=[study.vcf, write_reads(tmp_path / "short.bam", short)])
    assert [one.calls[0]["UR"] for one in records] == ["unlinked"] + ["no_reads"] * 6
    assert re.search(r"Phased 0 of 7 .*6  no read shows.*1  not linked", str(study.summary), re.DOTALL)


@pytest.mark.parametrize("kind", ["vcf.gz", "vcf.gz between blocks", "bcf", "vcf", "bam", "cram"])
def test_a_truncated_file_is_an_error(tmp_path, kind):
    study = Study(tmp_path)
    cut = tmp_path / f"cut.{kind.split()[0]}"
    if kind in ("bam", "cram"):
        write_reads(cut, list(haplotype_reads(PLAIN)), reference=study.reference if kind == "cram" else None)
    else:
        with vcf_writer(cut) as write:
            write(study.vcf.read_bytes())
    cut.write_bytes(cut.read_bytes()[: -len(BGZF_END) if "between" in kind else -45])
    assert cut.name in study.refusal(inputs=[cut, *([study.vcf] if kind in ("bam", "cram") else study.bams)])


@pytest.mark.parametrize("name", ["out.vcf", "out.vcf.gz"])
def test_a_full_disk_leaves_the_earlier_output(tmp_path, data, name):
    phase_set(data, tmp_path / name)
    before, limits = {path: path.read_bytes() for path in tmp_path.iterdir()}, resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        with pytest.raises(PolyphaseError, match="Cannot write"):
            phase_set(data, tmp_path / name, Options(seed=1))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_dead_worker_is_an_error(tmp_path, data):
    with (
        ProcessPoolExecutor(1, get_context("spawn"), os._exit, (9,)) as pool,
        pytest.raises(PolyphaseError, match="lost"),
    ):
        phase_set(data, tmp_path / "out.vcf", executor=pool)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_the_earlier_output_and_nothing_else(tmp_path, data, number):
    (output := tmp_path / "out.vcf.gz").write_text("earlier")
    command = [sys.executable, "-c", SIGNALLED, str(int(number)), "phase", data.exact, *data.bams, "-t1", "-o", output]
    ended = subprocess.run(
        command, capture_output=True, text=True, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)
    )
    assert ended.returncode == 128 + number and "Traceback" not in ended.stderr
    assert list(tmp_path.iterdir()) == [output] and output.read_text() == "earlier"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_worker_processes_end_with_their_run(tmp_path, data, number):
    script = SIGNALLED.replace("< 5", "< 2")  # each process counts its own tasks
    command = [sys.executable, "-c", script, str(int(number)), "phase", data.exact, *data.bams, "-t3", "-o", "out.vcf"]
    # The pipes close only when the workers have ended too; they would sleep for ten minutes.
    ended = subprocess.run(
        command,
        capture_output=True,
        cwd=tmp_path,
        timeout=300,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert ended.returncode in (130, -number) and not (tmp_path / "out.vcf").exists()


def test_regions_that_are_given_twice_are_refused():
    ended = subprocess.run([*COMMAND, "phase", "--regions", "a", "--regions=b"], capture_output=True, text=True)
    assert ended.returncode == 1 and "more than once" in ended.stderr


def test_a_killed_run_resumes_to_the_same_output(tmp_path, data):
    output, whole, rest = tmp_path / "out.vcf.gz", Counting(), Counting()
    arguments = ["phase", data.exact, *data.bams, "-r", data.reference, "-t1", "--resume", "-o", output]
    assert subprocess.run([sys.executable, "-c", SIGNALLED, "9", *arguments]).returncode == -9
    assert not output.exists()
    saved = sorted((tmp_path / "out.vcf.gz.resume").glob("*-task-*"))
    saved[0].write_bytes(saved[0].read_bytes()[:-20])
    summary = phase_set(data, output, resume=True, executor=rest)
    assert summary == phase_set(data, tmp_path / "whole.vcf.gz", executor=whole)
    assert output.read_bytes() == (tmp_path / "whole.vcf.gz").read_bytes()
    assert rest.submitted == whole.submitted - len(saved) + 1 < whole.submitted
    assert not (tmp_path / "out.vcf.gz.resume").exists()


def test_saved_work_is_refused_if_anything_changed(tmp_path, data, monkeypatch):
    output = tmp_path / "out.vcf"
    monkeypatch.setattr(resume, "UNASKED_AFTER_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt):
        phase_set(data, output, executor=Counting(fail_at=4), threads=1)
    with pytest.raises(PolyphaseError, match="other options"):
        phase_set(data, output, Options(seed=1), resume=True)
    with pytest.raises(PolyphaseError, match="inputs that have since changed"):
        phase_set(data, output, vcf="called", resume=True)
    monkeypatch.setattr(resume, "FORMAT_VERSION", resume.FORMAT_VERSION + 1)
    again, whole = Counting(), Counting()
    assert phase_set(data, output, resume=True, executor=again) == phase_set(data, output, executor=whole)
    assert again.submitted == whole.submitted


def test_two_runs_at_once_leave_one_whole_output(tmp_path, data):
    with ThreadPoolExecutor(2) as pool:
        runs = [pool.submit(phase_set, data, tmp_path / "out.vcf.gz", resume=True) for _ in range(2)]
    failures = [str(run.exception()) for run in runs if run.exception()]
    assert len(failures) < 2 and all("Another run is writing" in failure for failure in failures)
    phase_set(data, tmp_path / "alone.vcf")
    assert read_text(tmp_path / "out.vcf.gz") == read_text(tmp_path / "alone.vcf")
    assert not list(tmp_path.glob(".partial*"))


def test_only_a_few_tasks_start_ahead():
    with Counting() as pool:
        results = Workers(pool.submit, lambda: 3).in_order(abs, range(100))
        assert all(result == task and pool.submitted <= task + 6 for task, result in results)
        assert pool.submitted == 100


def test_a_worker_of_another_version_is_refused(tmp_path, monkeypatch):
    class Outdated(ThreadPoolExecutor):
        def submit(self, task):
            monkeypatch.setattr(polyphase, "__version__", "0")
            return super().submit(task)

    assert "on every worker" in Study(tmp_path).refusal(executor=Outdated())


def test_the_command_pipes_its_vcf_and_shows_progress_on_a_terminal(tmp_path):
    study, (reader, terminal) = Study(tmp_path), pty.openpty()
    with open(study.output, "wb") as output:
        streams = {"input": study.vcf.read_bytes(), "stdout": output, "stderr": terminal}
        subprocess.run([*COMMAND, "phase", "-", *study.bams], env=os.environ | {"TERM": "xterm"}, check=True, **streams)
    os.close(terminal)
    with open(reader, "rb", buffering=0) as screen:
        shown = b""
        while b"Phased 7 of 7" not in shown:
            shown += screen.read(1 << 16)
    assert b"Phasing" in shown and rows_of(read_records(study.output)) == study.haplotypes()


def test_a_closed_pipe_ends_quietly(tmp_path):
    study, (reader, writer) = Study(tmp_path), os.pipe()
    os.close(reader)
    ended = subprocess.run(
        [*COMMAND, "phase", study.vcf, *study.bams], stdout=writer, stderr=subprocess.PIPE, text=True
    )
    os.close(writer)
    assert ended.returncode != 0 and "Error" not in ended.stderr and "Phased" not in ended.stderr


def test_a_plain_run_imports_nothing_heavy_and_a_failure_is_one_line(tmp_path):
    study = Study(tmp_path)
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "phase", study.vcf, *study.bams]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert not re.search(r"\| +(sklearn|pandas|matplotlib|dask|distributed|rich)$", imported, re.MULTILINE)
    failed = subprocess.run([*COMMAND, "phase", study.vcf, "--ploidy", "1"], capture_output=True, text=True)
    assert failed.returncode == 1 and re.fullmatch(r"error: --ploidy is 1; .*\n", failed.stderr)


def test_an_endless_line_is_refused_under_caps_on_memory_and_time(tmp_path):
    study = Study(tmp_path)
    study.vcf.write_bytes(gzip.compress(study.vcf.read_bytes()) + gzip.compress(b"A" * (1 << 22)) * 2000)  # 8 GB

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
        resource.setrlimit(resource.RLIMIT_CPU, (60, 60))

    ended = subprocess.run([*COMMAND, "stitch", study.vcf], capture_output=True, text=True, preexec_fn=cap)
    assert ended.returncode == 1 and "line of over 64 MiB" in ended.stderr and not ended.stdout


def test_kernels_run_with_a_corrupt_cache_or_none(tmp_path):
    script = (
        "import numpy; from polyphase.model.cohort import first_sites; print(first_sites(numpy.array([[7, 3, 7]]))[0])"
    )

    def output(home):
        homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(home))
        return subprocess.check_output([sys.executable, "-c", script], env=os.environ | homes, text=True)

    assert output(tmp_path) == "[[0 1 0]]\n"
    (compiled,) = tmp_path.rglob("*.nbc")
    saved = compiled.stat().st_mtime_ns
    assert output(tmp_path) == "[[0 1 0]]\n" and compiled.stat().st_mtime_ns == saved  # loaded, not compiled again
    compiled.write_bytes(compiled.read_bytes()[:200])
    assert output(tmp_path) == output(compiled / "no folder can be made under a file") == "[[0 1 0]]\n"


def test_no_compiled_code_calls_a_kernel_since_that_is_a_python_function():
    trees = [ast.parse(path.read_text()) for path in Path(polyphase.__file__).parent.glob("**/kernels/*.py")]
    compiled = [
        node for tree in trees for node in tree.body if isinstance(node, ast.FunctionDef) and node.decorator_list
    ]
    kernels = {node.name for node in compiled if ast.unparse(node.decorator_list[0]) == "kernel"}
    called = {ast.unparse(node.func) for one in compiled for node in ast.walk(one) if isinstance(node, ast.Call)}
    assert "beam_search" in kernels
    assert not kernels & called


def test_a_second_run_to_one_output_is_refused_and_only_our_files_are_removed(tmp_path):
    study = Study(tmp_path)
    with claimed(study.output):
        assert "Another run is writing" in study.refusal()
        (notes := tmp_path / "out.vcf.resume" / "notes.txt").write_text("mine")
    study.phase(resume=True)
    assert list(notes.parent.iterdir()) == [notes]
