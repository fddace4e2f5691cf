"""The entry point: gathers the commands, and turns expected failures into one line each."""

import gc
import io
import logging
import os
import signal
import sys
from collections.abc import Callable
from typing import NoReturn

import typer

from polyphase import PolyphaseError, __version__

from . import assays, crosses, descent, evaluation, fragments, phasing, populations, tables, tagging

app = typer.Typer(
    help="Phase polyploids from reads, and join their blocks across a cohort.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for module in (phasing, crosses, populations, tables, descent, assays, tagging, fragments, evaluation):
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
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads spin as they start, and nothing here needs them
    gc.set_threshold(200_000, 50)  # importing numba makes a great many objects and next to no garbage
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a name that the terminal's encoding lacks
    log = logging.getLogger("polyphase")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:  # nohup ignores one
            # Unwind as after Ctrl-C, so that temporary files are removed.
            signal.signal(getattr(signal, name), lambda number, _: sys.exit(128 + number))
    status = _run(_refuse_repeated_regions) or _run(app)
    if sys.stdout:  # the last of the output can fail too, and Python would report that with a traceback
        status = _run(sys.stdout.close, quietly=bool(status)) or status
    gc.freeze()  # so that the interpreter does not take numba apart object by object
    sys.exit(status)


def _refuse_repeated_regions() -> None:
    """typer would keep only the last, and the result would pass for that of all."""
    if sum(word.partition("=")[0] == "--regions" for word in sys.argv) > 1:
        raise PolyphaseError("--regions is given more than once; join the regions with commas, or list them in a file")


def _run(step: Callable[[], object], quietly: bool = False) -> int | str | None:
    """The exit status of a step. Its failure is printed as one line for each problem."""
    try:
        step()
        return 0
    except SystemExit as ending:
        return ending.code
    except PolyphaseError as error:
        problems = list(error.problems)
    except MemoryError:
        problems = ["Out of memory; use fewer --threads, or a machine with more"]
    except BrokenPipeError:  # the reader has gone, as `head` does
        problems = []
    except OSError as error:  # the library explains its own files' failures, so this is mostly printing
        name = error.filename or "a file or standard output"
        problems = [f"Cannot use {name}: {error.strerror or error}; check that it exists and has room"]
    for problem in [] if quietly else problems:
        print(f"error: {problem}", file=sys.stderr)
    return 1
