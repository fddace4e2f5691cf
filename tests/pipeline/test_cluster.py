"""The same run on a real Dask scheduler with worker processes, on loopback."""

import os
import signal
import socket

import pytest
from helpers_pipeline import long_reads, phase_set, read_text, small_windows

from polyphase import PolyphaseError
from polyphase.pipeline import execution, stream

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
