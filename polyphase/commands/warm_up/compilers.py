"""numba compiles one function at a time in a process, so each rehearsal gets a process. They meet in the cache."""

import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path

Rehearsal = Callable[[Path], object]

REHEARSING = "POLYPHASE_REHEARSING"  # set in those processes, so that they start none of their own
_POLL_SECONDS = 0.1
_log = logging.getLogger("polyphase")


class Compilers(ExitStack):
    """Processes that are stopped on leaving the context, whether or not they have finished."""

    def __init__(self, parts: int, at_once: int) -> None:
        super().__init__()
        self.failed = list[str]()
        self._parts, self._at_once, self._done, self._began = parts, at_once, 0, time.monotonic()
        self._running: dict[subprocess.Popen[bytes], str] = {}

    def start(self, rehearsals: Iterable[Rehearsal]) -> None:
        for rehearsal in rehearsals:
            self.wait(self._at_once - 1)
            folder, quiet = self.enter_context(tempfile.TemporaryDirectory()), subprocess.DEVNULL
            command = [sys.executable, "-P", "-m", __package__, rehearsal.__module__, rehearsal.__name__, folder]
            environment = os.environ | {REHEARSING: "1"}
            process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=environment)
            self.enter_context(process)
            self.callback(process.kill)
            self._running[process] = rehearsal.__name__.replace("_", " ")

    def wait(self, leaving: int = 0) -> None:
        """Until no more than this many are running. Each one that ends is reported."""
        while len(self._running) > leaving:
            time.sleep(_POLL_SECONDS)
            for process in [process for process in self._running if process.poll() is not None]:
                name, self._done, seconds = self._running.pop(process), self._done + 1, time.monotonic() - self._began
                if process.returncode:
                    self.failed.append(name)
                else:
                    _log.info("Compiled part %d of %d after %.0f s: %s.", self._done, self._parts, seconds, name)
