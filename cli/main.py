"""The entry point: gathers the commands, and turns expected failures into one line each."""

import atexit
import ctypes
import gc
import io
import logging
import os
import signal
import sys
from contextlib import suppress
from types import FrameType
from typing import NoReturn

import typer

from polyphase import PolyphaseError, __version__

from . import evaluation, fragments, phasing, tables, tagging

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3  # from malloc.h

app = typer.Typer(
    help="Phase polyploids from reads, and join their blocks across a cohort.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for module in (phasing, tables, tagging, fragments, evaluation):
    app.add_typer(module.app)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"polyphase {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", metavar="", help="Show the version and exit.", callback=_print_version, is_eager=True
    ),
) -> None:
    pass


def main() -> NoReturn:
    _tune_process()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a name that the terminal's encoding lacks
    log = logging.getLogger("polyphase")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:  # nohup ignores one
            signal.signal(getattr(signal, name), _stop)
    _leave(_run())


def _run() -> int:
    try:
        app()
    except PolyphaseError as error:
        print(*(f"error: {problem}" for problem in error.problems), sep="\n", file=sys.stderr)
    except MemoryError:
        print("error: Out of memory; use fewer --threads, or a machine with more", file=sys.stderr)
    except OSError as error:  # the library explains its own files' failures, so this is mostly printing
        _explain(error)
    except SystemExit as ending:
        if ending.code is None or isinstance(ending.code, int):
            return ending.code or 0
        print(ending.code, file=sys.stderr)
    return 1


def _explain(error: OSError) -> None:
    if not isinstance(error, BrokenPipeError):
        name = error.filename or "a file or standard output"
        print(
            f"error: Cannot use {name}: {error.strerror or error}; check that it exists and has room", file=sys.stderr
        )


def _tune_process() -> None:
    """Settings that only the owner of a process may change. They save a good part of a short run."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads spin as they start, and nothing here needs them
    gc.set_threshold(200_000, 50)  # importing numba makes a great many objects and next to no garbage
    if sys.platform == "linux":  # glibc would hand each window's arrays back to the system, and fault them in again
        with suppress(AttributeError, OSError):
            for setting, megabytes in (_M_MMAP_THRESHOLD, 32), (_M_TRIM_THRESHOLD, 64), (_M_TOP_PAD, 8):
                ctypes.CDLL(None).mallopt(setting, megabytes << 20)


def _stop(number: int, frame: FrameType | None) -> NoReturn:
    """Unwind as after Ctrl-C, so that temporary files are removed."""
    raise SystemExit(128 + number)


def _leave(status: int) -> NoReturn:
    """Exit without taking numba apart object by object, and without waiting for a worker that was interrupted."""
    atexit._run_exitfuncs()
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError as error:
        if not status:
            _explain(error)
        status = status or 1
    with suppress(OSError):
        sys.stderr.flush()
    os._exit(status)
