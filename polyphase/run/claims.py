"""One run at a time writes to an output."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from polyphase.errors import PolyphaseError

_LOCK = "polyphase.lock"


def work_folder(output: Path) -> Path:
    return Path(f"{output}.resume")


@contextmanager
def claimed(output: Path) -> Iterator[None]:
    """Hold a lock in the output's folder of saved work. The system frees it when the process ends, even if killed."""
    path = work_folder(output) / _LOCK
    with ExitStack() as stack:
        with suppress(OSError):  # a run that needs the folder says so when it fails to write there
            path.parent.mkdir(exist_ok=True)
            if not _locked(stack.enter_context(open(path, "ab")), path):
                raise PolyphaseError(f"Another run is writing {output}; wait for it to end, or choose another output")
            stack.callback(_release, path)
        yield


def _locked(file: BinaryIO, path: Path) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return os.path.samestat(os.fstat(file.fileno()), path.stat())  # its last holder may just have removed it
    except (BlockingIOError, FileNotFoundError):
        return False
    except OSError:  # some network file systems have no locks
        return True


def _release(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
        path.parent.rmdir()
