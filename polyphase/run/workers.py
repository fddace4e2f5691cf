"""The one way in which tasks run. Only the executor differs between one core, many, and a cluster."""

from __future__ import annotations

import itertools
import logging
import pickle
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from polyphase.errors import PolyphaseError
from polyphase.run.resources import cores, default_threads

Task = TypeVar("Task")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_POLL_SECONDS, _POLLS_BETWEEN_WARNINGS = 3, 200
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
                result = self._awaited(future)
                waiting.popleft()
                yield task, result
        except Exception as error:
            if isinstance(error, ImportError):
                remedy = "install this version of polyphase, with its dependencies, on every worker"
                raise PolyphaseError(f"A worker cannot import {error.name or error}; {remedy}") from error
            if isinstance(error, BrokenExecutor | CancelledError) or type(error).__module__.startswith("distributed"):
                cause = f"A worker or its scheduler was lost ({type(error).__name__}), perhaps for lack of memory"
                raise PolyphaseError(f"{cause}; give each worker more, and run again with --resume") from error
            raise
        finally:
            for _, future in waiting:
                future.cancel()

    def _awaited(self, future: Future[Result]) -> Result:
        """A cluster's jobs may be queued for hours, so a lack of workers is reported but is no failure."""
        idle_polls = 0
        while not wait([future], _POLL_SECONDS).done:
            idle_polls = 0 if self.count() else idle_polls + 1
            if idle_polls % _POLLS_BETWEEN_WARNINGS == 1:
                _log.warning(
                    "Warning: the scheduler has no workers, so the run is waiting. Start some (a job's wall time may "
                    "have run out), or stop the run and repeat it with --resume."
                )
        return future.result()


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
        yield Workers(executor, lambda: threads or cores())
    else:
        count = threads or default_threads()
        yield Workers(_Threads(count), lambda: count)


class _Cluster(Executor):
    """Sends each task as bytes that only the task itself unpacks.

    So the scheduler does not need this package, and a worker that lacks it reports that instead of crashing.
    """

    def __init__(self, client: Any) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)

    def submit(self, function: Callable[..., Result], /, *args: Any, **keywords: Any) -> Future[Result]:
        import cloudpickle

        return self._executor.submit(pickle.loads, cloudpickle.dumps(_Call(partial(function, *args, **keywords))))

    def threads(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except (OSError, AttributeError) as error:  # a client that has given up has no scheduler to ask
            raise BrokenExecutor from error


@dataclass
class _Call:
    """Unpickles as the function's result."""

    function: Callable[[], object]

    def __reduce__(self) -> tuple[Callable[[], object], tuple[()]]:
        return self.function, ()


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
        cluster = _Cluster(client)
        yield Workers(cluster, cluster.threads)
