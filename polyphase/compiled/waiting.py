"""While a kernel is compiled: the user is told now and then, and other runs wait for it instead of doing the same."""

import fcntl
import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from numba.core import event

_NOTICE_SECONDS = 10
_POLL_SECONDS = 0.05
_log = logging.getLogger("polyphase")


class Notices(event.Listener):
    """Lines rather than a bar, so that a log has them too."""

    def __init__(self) -> None:
        self._began = self._said = 0.0

    def on_start(self, compilation: Any) -> None:
        if (module := compilation.data["dispatcher"].py_func.__module__).startswith("polyphase."):
            self.tell("compiling", module.removeprefix("polyphase.").replace(".kernels", ""))

    def on_end(self, compilation: Any) -> None:
        pass

    def tell(self, doing: str, part: str) -> None:
        now = time.monotonic()
        if not self._began:
            self._began = self._said = now
            _log.info("Compiling for this machine. Later runs reuse the result.")
        elif now - self._said >= _NOTICE_SECONDS:
            self._said = now
            _log.info("After %.0f s: %s %s.", now - self._began, doing, part)


_NOTICES = Notices()
event.register("numba:compile", _NOTICES)


@contextmanager
def turn_at(folder: Path | None, kernel: str) -> Iterator[None]:
    """Hold a lock on one kernel of a cache's folder. Without locks, as on some file systems, each run compiles it."""
    with ExitStack() as stack:
        with suppress(OSError):
            if folder:
                folder.mkdir(exist_ok=True)
                lock = stack.enter_context(open(folder / f"{kernel}.lock", "a"))
                for poll in takewhile(lambda _: not _taken(lock.fileno()), count()):
                    if poll * _POLL_SECONDS > 1:  # sooner, the other may only be loading it
                        _NOTICES.tell("waiting for another process to compile", kernel)
                    time.sleep(_POLL_SECONDS)
        yield


def _taken(file: int) -> bool:
    with suppress(BlockingIOError):
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return True
    return False
