"""The decorators through which all code is compiled."""

import shutil
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import binding
from numba.extending import intrinsic

from polyphase.compiled.cache import cache_folder
from polyphase.compiled.waiting import turn_at

Function = TypeVar("Function", bound=Callable[..., Any])

# fastmath stays off: it breaks infinities, and sums would differ between CPUs.
_FLAGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

# Our loops over haplotypes and lanes are short. Unrolling them slows the kernels, and their compiling by a third.
# Each of LLVM's options, with our value and its usual one.
_UNROLLING = {
    "unroll-runtime": ("false", "true"),
    "force-vector-interleave": ("1", "0"),
    "enable-epilogue-vectorization": ("false", "true"),
}
_compiling = threading.Lock()

# numba compiles a callee anew for each constant and each narrower integer that it is given, unless they are widened.
int64 = cast(Callable[[Any], int], np.int64)


def kernel(function: Function) -> Function:
    """Compile a function that only Python calls, on first use, and keep it on disk if there is a writable folder."""
    folder = cache_folder(Path(function.__code__.co_filename))
    # numba reads its cache setting when a function is decorated. Other libraries' functions keep the usual one.
    usual, numba.config.CACHE_LOCATOR_CLASSES = numba.config.CACHE_LOCATOR_CLASSES, "polyphase.compiled.cache.Locator"
    try:
        compiled = numba.njit(**_FLAGS, cache=folder is not None)(function)
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = usual
    ready = False

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled, ready
        try:
            if not ready:
                with turn_at(folder, function.__name__), _without_unrolling():
                    compiled.compile(tuple(map(numba.typeof, arguments)))
                ready = True
            return compiled(*arguments)
        except (UnpicklingError, EOFError, OSError):  # no kernel raises these: the cache is damaged, or its disk full
            shutil.rmtree(folder or "", ignore_errors=True)
            compiled = numba.njit(**_FLAGS)(function)
            return compiled(*arguments)

    return cast(Function, call)


@contextmanager
def _without_unrolling() -> Iterator[None]:
    """The options are the whole process's, so they are put back for a caller's own use of numba."""
    with _compiling:
        for name, (ours, _) in _UNROLLING.items():
            binding.set_option("", f"-{name}={ours}")
        try:
            yield
        finally:
            for name, (_, usual) in _UNROLLING.items():
                binding.set_option("", f"-{name}={usual}")


def step(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached inside them, and needs no Python wrapper."""
    return cast(Function, numba.njit(**_FLAGS, no_cpython_wrapper=True)(function))


def inline(function: Function) -> Function:
    """A `step` that allocates nothing. A call would cost more than its work, at seven words an array."""
    return cast(Function, numba.njit(**_FLAGS, no_cpython_wrapper=True, forceinline=True)(function))


def instruction(function: Callable[..., Any]) -> Callable[..., Any]:
    """Define an operation in LLVM's own terms. Kernels call it without the first argument, which is numba's."""
    return cast(Callable[..., Any], intrinsic(function))
