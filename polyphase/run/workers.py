"""The one way in which tasks run. Only the executor differs between one core, many, and a cluster."""

from __future__ import annotations

import itertools
import logging
import math
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future, ProcessPoolExecutor, wait
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from multiprocessing.pool import ThreadPool
from typing import Any, TypeVar

import polyphase
from polyphase.errors import PolyphaseError
from polyphase.run.progress import progress_bar
from polyphase.run.request import Request
from polyphase.run.resources import LEAST_WORKER_BYTES, TASK_BYTES, cores, default_threads
from polyphase.run.store import Store
from polyphase.wording import counted

Task = TypeVar("Task")
Result = TypeVar("Result")

MOST_THREADS = 2  # up to a third of a task holds the GIL, so more would wait for each other
_CONNECT_SECONDS = 10
_POLL_SECONDS, _POLLS_BETWEEN_WARNINGS = 3, 200
_PAUSED_AT = 0.8  # of its limit on memory, a Dask worker starts no task
_log = logging.getLogger("polyphase")


@dataclass(frozen=True)
class Workers:
    submit: Callable[[Callable[[], Any]], Future[Any]]
    count: Callable[[], int]  # a cluster's workers come and go

    def in_order(
        self,
        work: Callable[[Task], Result],
        tasks: Iterable[Task],
        saved: Callable[[Task], Result | None] | None = None,
    ) -> Generator[tuple[Task, Result], None, None]:
        """Each task with its result, unless that is `saved`. Few start ahead, so memory does not follow the genome."""

        def start(task: Task) -> Future[Result]:
            if saved is None or (result := saved(task)) is None:
                return self.submit(partial(_as_version, polyphase.__version__, work, task))
            future = Future[Result]()
            future.set_result(result)
            return future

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

    def with_progress(self, title: str, work: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
        with progress_bar(title, len(tasks)) as show, closing(self.in_order(work, tasks)) as finished:
            for done, (_, result) in enumerate(finished, 1):
                show(done)
                yield result

    def through(
        self, store: Store, title: str, work: Callable[..., Result], tasks: Mapping[str, tuple[Any, ...]]
    ) -> Iterator[Result]:
        """The result for each name's arguments, which the workers leave in the store unless it is there already."""
        return map(store.load, self.with_progress(title, partial(_stored, store, work), list(tasks.items())))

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


def _as_version(version: str, work: Callable[[Task], Result], task: Task) -> Result:
    if version != polyphase.__version__:
        raise PolyphaseError(f"A worker has polyphase {polyphase.__version__}; install {version} on every worker")
    return work(task)


def _stored(store: Store, work: Callable[..., object], task: tuple[str, tuple[Any, ...]]) -> str:
    name, arguments = task
    if not store.has(name):
        store.save(name, work(*arguments))
    return name


def start_workers(request: Request) -> AbstractContextManager[Workers]:
    """A Dask cluster or the caller's executor; or else a few threads, or many processes."""
    if request.scheduler is not None:
        return _cluster(request.scheduler)
    if request.executor is not None:
        return nullcontext(Workers(request.executor.submit, lambda: request.threads or cores()))
    count = request.threads or default_threads()
    may_fork = sys.platform == "linux" and not multiprocessing.current_process().daemon
    return _processes(count) if count > MOST_THREADS and may_fork else _threads(count)


@contextmanager
def _threads(count: int) -> Iterator[Workers]:
    """Not a `ThreadPoolExecutor`: Python would wait for that to finish its tasks, even after Ctrl-C."""

    def submit(task: Callable[[], Result]) -> Future[Result]:
        future = Future[Result]()
        future.set_running_or_notify_cancel()
        pool.apply_async(task, callback=future.set_result, error_callback=future.set_exception)
        return future

    with ThreadPool(count) as pool:
        yield Workers(submit, lambda: count)


@contextmanager
def _processes(count: int) -> Iterator[Workers]:
    """Forked, so they have what is loaded already, and a caller's script needs no guard against being run again."""
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _follow_parent) as pool:
        pool.submit(int).result()  # forks them all now, while this run has no thread of its own to hold a lock
        own = set(multiprocessing.active_children()) - others
        try:
            yield Workers(pool.submit, lambda: count)
        except BaseException:
            for process in own:  # or leaving the pool would wait for their tasks
                process.kill()
            raise


def _follow_parent() -> None:
    """Signals are for the parent to handle. If it is killed, its workers must not live on and hold its output."""

    def end() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        import cloudpickle
        import dask
        from distributed import Client
    except ImportError:
        raise PolyphaseError("--scheduler needs Dask; install it with `pip install 'dask[distributed]'`") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PolyphaseError(f"No Dask scheduler answers at {address}; start one, or check --scheduler") from error

    def submit(task: Callable[[], Result]) -> Future[Result]:
        # As bytes, so the scheduler does not need this package, and a worker that lacks it says so instead of crashing.
        return executor.submit(lambda packed: pickle.loads(packed)(), cloudpickle.dumps(task))

    checked = set[str]()

    def threads() -> int:
        try:
            workers = client.nthreads()
            if not checked.issuperset(workers):  # the first before any work, and others as they join
                found = client.scheduler_info(n_workers=-1)["workers"]
                _check_memory([found[name] for name in found.keys() - checked], warn=not checked)
                checked.update(found)
            return sum(workers.values())
        except (OSError, AttributeError) as error:  # a client that has given up has no scheduler to ask
            raise BrokenExecutor from error

    # A task carries its window's genotypes, which for a large cohort come to some megabytes.
    with client, dask.config.set({"distributed.admin.large-graph-warning-threshold": "1GB"}):
        executor = client.get_executor(pure=False)
        yield Workers(submit, threads)


def _check_memory(workers: Sequence[Mapping[str, Any]], warn: bool) -> None:
    """Unless it is told otherwise, Dask gives a worker only its threads' share of the machine's memory."""
    limited = [(one["memory_limit"], one["nthreads"]) for one in workers if one["memory_limit"]]
    for limit, threads in sorted(limited, key=lambda own: (own[0] >= LEAST_WORKER_BYTES, own[0] / own[1]))[:1]:
        needed = threads * TASK_BYTES / _PAUSED_AT
        cause = f"A Dask worker may use {limit / 1e9:.1f} GB for {counted(threads, 'thread')}"
        remedy = f"start it with --memory-limit {math.ceil(needed / 1e9)}GB"
        if limit < LEAST_WORKER_BYTES:
            raise PolyphaseError(f"{cause}, which is too little for any task; {remedy}")
        if limit < needed and warn:
            _log.warning("Warning: %s, so a large task could have it paused or killed; %s.", cause, remedy)
