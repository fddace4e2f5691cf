"""The same run on a real Dask scheduler with worker processes, on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from helpers_pipeline import Study, long_reads, phase_set, read_text, small_windows

from polyphase import Options, PolyphaseError
from polyphase.phasing import stream
from polyphase.run import workers as execution
from polyphase.run.request import Request

distributed = pytest.importorskip("distributed")


def test_a_cluster_gives_the_same_records_even_if_a_worker_is_killed(tmp_path, tmp_path_factory, monkeypatch):
    small_windows(monkeypatch)
    data, work, mark = long_reads(tmp_path_factory.getbasetemp()), stream.phase_task, tmp_path / "killed"
    alone = phase_set(data, tmp_path / "alone.vcf", threads=1)

    def dying_once(job, windows):
        if windows[0].first > 0 and not mark.exists():
            mark.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return work(job, windows)

    places = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **places) as cluster:
        assert phase_set(data, tmp_path / "cluster.vcf", scheduler=cluster.scheduler_address) == alone
        monkeypatch.setattr(stream, "phase_task", dying_once)
        assert phase_set(data, tmp_path / "wounded.vcf", scheduler=cluster.scheduler_address) == alone
    assert int(mark.read_text()) != os.getpid()
    assert (
        read_text(tmp_path / "alone.vcf") == read_text(tmp_path / "cluster.vcf") == read_text(tmp_path / "wounded.vcf")
    )


def test_an_absent_scheduler_is_refused(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.setattr(execution, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as own, pytest.raises(PolyphaseError, match="No Dask scheduler"):
        own.bind(("127.0.0.1", 0))  # ours, and not listening
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        phase_set(long_reads(tmp_path_factory.getbasetemp()), tmp_path / "out.vcf", scheduler=address)


@contextmanager
def dask_process(role, *arguments, with_package=True):
    hide = "" if with_package else "sys.modules['polyphase'] = None; "
    script = f"import sys; {hide}from distributed.cli.dask_{role} import main; main()"
    places = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen([sys.executable, "-c", script, *places, *arguments], stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def scheduler(folder, with_package=True):
    note = folder / "scheduler.json"
    with dask_process("scheduler", "--port", "0", "--scheduler-file", note, with_package=with_package) as process:
        until(lambda: note.exists() and note.read_text().endswith("}"))
        yield json.loads(note.read_text())["address"], process


def worker(address, folder, with_package=True):
    flags = ["--no-nanny", "--nthreads", "1", "--local-directory", folder]
    return dask_process("worker", address, *flags, with_package=with_package)


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_run_says_when_it_has_no_workers_and_goes_on_when_one_comes(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(execution, "_POLL_SECONDS", 0.1)
    monkeypatch.setattr(execution, "_POLLS_BETWEEN_WARNINGS", 2)
    with ThreadPoolExecutor(1) as pool, scheduler(tmp_path) as (address, _):
        mark = tmp_path / "died"

        def dying_once(_):
            if not mark.exists():
                mark.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return "done"

        def run():
            with execution.start_workers(Request.of([], None, options=Options(), scheduler=address)) as workers:
                return list(workers.in_order(dying_once, [1]))

        running = pool.submit(run)
        until(lambda: "no workers" in caplog.text)
        with worker(address, tmp_path):
            until(mark.exists)
        caplog.clear()
        until(lambda: "no workers" in caplog.text)
        with worker(address, tmp_path):
            assert running.result(120) == [(1, "done")]


def test_a_worker_without_the_package_is_named_and_the_scheduler_needs_none(tmp_path):
    study = Study(tmp_path)
    with scheduler(tmp_path, with_package=False) as (address, _):
        with worker(address, tmp_path, with_package=False), pytest.raises(PolyphaseError, match="cannot import polyph"):
            study.phase(scheduler=address)
        with worker(address, tmp_path):
            assert study.phase(scheduler=address) == study.phase()


def test_a_lost_scheduler_ends_the_run(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(execution, "_POLL_SECONDS", 0.1)
    with ThreadPoolExecutor(1) as pool, scheduler(tmp_path) as (address, process):
        running = pool.submit(Study(tmp_path).phase, scheduler=address)
        until(lambda: "no workers" in caplog.text)
        process.kill()
        with pytest.raises(PolyphaseError, match="scheduler was lost"):
            running.result(120)


def test_the_workers_limits_on_memory_are_checked_before_any_work(tmp_path, caplog):
    study = Study(tmp_path)
    places = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, memory_limit="500MB", **places) as cluster:
        assert "start it with --memory-limit 6GB" in study.refusal(scheduler=cluster.scheduler_address)
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, memory_limit="2GB", **places) as cluster:
        study.phase(scheduler=cluster.scheduler_address)
    assert caplog.text.count("--memory-limit 3GB") == 1
