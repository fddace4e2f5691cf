"""numba compiles one function at a time in a process, so rehearsals run in several. They meet in the cache."""

import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from itertools import count
from pathlib import Path

Rehearsal = Callable[[Path], object]

REHEARSING = "POLYPHASE_REHEARSING"  # set in those processes, so that they start none of their own
_NOTICE_SECONDS = 15
AMPLE = 4  # processes: one for each part of a first run
_log = logging.getLogger("polyphase")


class Compilers(ExitStack):
    """Processes that are stopped on leaving the context, whether or not they have finished."""

    def __init__(self, parts: int, at_once: int) -> None:
        super().__init__()
        self.failed = list[str]()
        self._parts, self._at_once, self._done, self._began = parts, at_once, count(1), time.monotonic()
        self._readers = self.enter_context(ThreadPoolExecutor(at_once))  # each follows one process
        self._running = set[Future[None]]()

    def start(self, rehearsals: Sequence[Rehearsal]) -> None:
        """Rehearsals that share functions. Each process compiles those again, so they part only if cores are ample."""
        if self._at_once >= AMPLE:
            for rehearsal in rehearsals:
                self._start_process([rehearsal])
        elif rehearsals:
            self._start_process(rehearsals)

    def _start_process(self, rehearsals: Sequence[Rehearsal]) -> None:
        """One that does these in turn, as soon as there is room for it."""
        if len(self._running) >= self._at_once:
            self.wait(len(self._running) - 1)
        folder, quiet = self.enter_context(tempfile.TemporaryDirectory()), subprocess.DEVNULL
        names = [f"{rehearsal.__module__}:{rehearsal.__name__}" for rehearsal in rehearsals]
        command, environment = [sys.executable, "-P", "-m", __package__, folder, *names], os.environ | {REHEARSING: "1"}
        process = subprocess.Popen(
            command, stdin=quiet, stdout=subprocess.PIPE, stderr=quiet, env=environment, text=True
        )
        self.enter_context(process)
        self.callback(process.kill)
        self._running.add(self._readers.submit(self._follow, process.stdout or (), rehearsals))

    def _follow(self, finished: Iterable[str], rehearsals: Sequence[Rehearsal]) -> None:
        titles = [rehearsal.__name__.replace("_", " ") for rehearsal in rehearsals]
        for _ in finished:
            seconds = time.monotonic() - self._began
            _log.info("Compiled part %d of %d after %.0f s: %s.", next(self._done), self._parts, seconds, titles.pop(0))
        self.failed += titles

    def wait(self, left: int = 0) -> None:
        """Until only so many processes are running."""
        while len(self._running) > left:
            done, self._running = wait(self._running, _NOTICE_SECONDS, FIRST_COMPLETED)
            if not done:
                _log.info("After %.0f s: still compiling.", time.monotonic() - self._began)
