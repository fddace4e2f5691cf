"""The one way in which tasks run. Only the executor differs between one core, many, and a cluster."""

from __future__ import annotations

import itertools
import logging
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from polyphase.errors import PolyphaseError

Task = TypeVar("Task")
Result = TypeVar("Result")

DEFAULT_THREADS = 4  # at most: each holds a window's reads in memory
_CONNECT_SECONDS = 10
_log = logging.getLogger("polyphase")


@dataclass(frozen=True)
class Workers:
    executor: Executor
    count: Callable[[], int]  # a cluster's workers come and go

    def in_order(self, start: Callable[[Task], Future[Result]], tasks: Iterable[Task]) -> Iterator[tuple[Task, Result]]:
        """Each task with its result. Only a few are started ahead, so memory does not grow with the genome."""
        waiting, tasks = deque[tuple[Task, Future[Result]]](), iter(tasks)
        try:
            while True:
                room = max(0, 2 * max(1, self.count()) - len(waiting))
                waiting.extend((task, start(task)) for task in itertools.islice(tasks, room))
                if not waiting:
                    return
                task, future = waiting[0]
                result = future.result()
                waiting.popleft()
                yield task, result
        except Exception as error:
            if isinstance(error, BrokenExecutor | CancelledError) or type(error).__module__.startswith("distributed"):
                cause = f"A worker or its scheduler was lost ({type(error).__name__}), perhaps for lack of memory"
                raise PolyphaseError(f"{cause}; give each worker more, and run again with --resume") from error
            raise
        finally:
            for _, future in waiting:
                future.cancel()


class _Threads(Executor):
    """Daemon threads. Python would not exit before a `ThreadPoolExecutor` had finished its windows, even on Ctrl-C."""

    def __init__(self, count: int) -> None:
        self._slots = threading.Semaphore(count)

    def submit(self, function: Callable[..., Result], /, *args: Any, **keywords: Any) -> Future[Result]:
        future = Future[Result]()

        def work() -> None:
            with self._slots:
                try:
                    if future.set_running_or_notify_cancel():
                        future.set_result(function(*args, **keywords))
                except BaseException as error:
                    future.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        return future


@contextmanager
def start_workers(threads: int | None, executor: Executor | None, scheduler: str | None) -> Iterator[Workers]:
    """The caller's executor, a Dask cluster, or else threads, which suffice because the kernels release the GIL."""
    if scheduler is not None:
        with _cluster(scheduler) as workers:
            yield workers
    elif executor is not None:
        yield Workers(executor, lambda: threads or _cores())
    else:
        count = threads or min(_cores(), DEFAULT_THREADS)
        yield Workers(_Threads(count), lambda: count)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        import dask
        from distributed import Client
    except ImportError:
        raise PolyphaseError("--scheduler needs Dask; install it with `pip install 'dask[distributed]'`") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PolyphaseError(f"No Dask scheduler answers at {address}; start one, or check --scheduler") from error
    # A task carries its window's genotypes, which for a large cohort come to some megabytes.
    with client, dask.config.set({"distributed.admin.large-graph-warning-threshold": "1GB"}):
        if not client.nthreads():
            _log.info("The scheduler has no workers yet. Waiting for some.")
        yield Workers(client.get_executor(pure=False), lambda: sum(client.nthreads().values()))
