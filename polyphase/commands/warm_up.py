"""Compile the phasing kernels on a second core, while the first compiles those that read files.

numba compiles one function at a time in a process, so this takes a process of its own. The two meet in the cache.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_PATIENCE = 30  # seconds; by then it is quicker to compile what is left than to wait


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """The process is awaited at the end. Nothing depends on it: what it has not compiled is compiled on first use."""
    compiler, quiet = None, subprocess.DEVNULL
    if (os.cpu_count() or 1) > 1:
        with suppress(OSError):
            compiler = subprocess.Popen([sys.executable, "-P", "-m", __name__], stdin=quiet, stdout=quiet, stderr=quiet)
    try:
        yield
        if compiler:
            with suppress(subprocess.TimeoutExpired):
                compiler.wait(_PATIENCE)
    finally:
        if compiler:
            compiler.kill()
            compiler.wait()


def _phase_a_tiny_cohort() -> None:
    from polyphase import Design, Options, phase_arrays, simulate_window

    data = simulate_window(Design(cohort="family", samples=18, reads="short", depth=20, length=1000))
    for stitch in False, True:
        phase_arrays(data.sites, data.called, Options(distrust_genotypes=True, stitch=stitch))


if __name__ == "__main__":
    _phase_a_tiny_cohort()
