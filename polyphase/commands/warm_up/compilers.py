"""numba compiles one function at a time in a process, so rehearsals run in several. They meet in the cache."""

import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

Rehearsal = Callable[[Path], object]

REHEARSING = "POLYPHASE_REHEARSING"  # set in those processes, so that they start none of their own
_POLL_SECONDS = 0.1
_AMPLE = 4  # processes: one for each part of a first run
_log = logging.getLogger("polyphase")


class Compilers(ExitStack):
    """Processes that are stopped on leaving the context, whether or not they have finished."""

    def __init__(self, parts: int, at_once: int) -> None:
        super().__init__()
        self.failed = list[str]()
        self._parts, self._at_once, self._done, self._began = parts, at_once, 0, time.monotonic()
        self._running: dict[subprocess.Popen[bytes], list[Path]] = {}  # the marks that each has yet to leave

    def start(self, rehearsals: Sequence[Rehearsal]) -> None:
        """Rehearsals that share functions. Each process compiles those again, so they part only if cores are ample."""
        if self._at_once >= _AMPLE:
            for rehearsal in rehearsals:
                self._start_process([rehearsal])
        elif rehearsals:
            self._start_process(rehearsals)

    def _start_process(self, rehearsals: Sequence[Rehearsal]) -> None:
        """One that does these in turn, as soon as there is room for it."""
        self.wait(self._at_once - 1)
        folder, quiet = self.enter_context(tempfile.TemporaryDirectory()), subprocess.DEVNULL
        names = [f"{rehearsal.__module__}:{rehearsal.__name__}" for rehearsal in rehearsals]
        command, environment = [sys.executable, "-P", "-m", __package__, folder, *names], os.environ | {REHEARSING: "1"}
        process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=environment)
        self.enter_context(process)
        self.callback(process.kill)
        self._running[process] = [Path(folder, rehearsal.__name__) for rehearsal in rehearsals]

    def wait(self, leaving: int = 0) -> None:
        """Until no more than this many processes are running. Each rehearsal that ends is reported."""
        while len(self._running) > leaving:
            time.sleep(_POLL_SECONDS)
            for process, marks in list(self._running.items()):
                ended = process.poll() is not None
                while marks and marks[0].exists():
                    self._done, seconds = self._done + 1, time.monotonic() - self._began
                    name = _title(marks.pop(0))
                    _log.info("Compiled part %d of %d after %.0f s: %s.", self._done, self._parts, seconds, name)
                if ended:
                    self.failed += map(_title, self._running.pop(process))


def _title(mark: Path) -> str:
    return mark.name.replace("_", " ")
