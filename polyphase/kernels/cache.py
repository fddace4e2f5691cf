"""Compiled kernels on disk: where they go, and how they load quickly and never fail a run."""

import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding, ir
from numba.core import caching, config
from numba.core.runtime import rtsys

_FOLDER = Path(__file__).parent
_log = logging.getLogger("polyphase")


def keep_on_disk(compiled: Any, function: Callable[..., Any]) -> None:
    """Give a dispatcher its cache. Without a writable folder it runs uncached."""
    if (root := _cache_root()) is None or config.DISABLE_JIT:
        return
    before, config.CACHE_DIR = config.CACHE_DIR, str(root / _digest(Path(function.__code__.co_filename).stem))
    try:
        with suppress(OSError, RuntimeError):
            compiled._cache = _ForgivingCache(function)
    finally:
        config.CACHE_DIR = before


class _MachineCodeOnly(caching.CompileResultCacheImpl):
    def reduce(self, cres: Any) -> Any:
        """numba also saves the bitcode, to inline it in callers. A kernel has none, so its names are enough."""
        payload = super().reduce(cres)
        with suppress(Exception):  # another release may lay its payload out otherwise
            (name, kind, (machine_code, bitcode)), *rest = payload
            return (name, kind, (machine_code, _names_only(bitcode))), *rest
        return payload


def _names_only(bitcode: bytes) -> bytes:
    names = ir.Module()
    for function in binding.parse_bitcode(bitcode).functions:
        if not function.is_declaration:
            ir.GlobalVariable(names, ir.IntType(8), function.name).initializer = ir.IntType(8)(0)
    return bytes(binding.parse_assembly(str(names)).as_bitcode())


class _ForgivingCache(caching.FunctionCache):
    """A damaged or unwritable cache costs a compilation, never the run."""

    _impl_class = _MachineCodeOnly

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # numba's own method first imports all that compiling could need, scipy included: a third of a short run.
            rtsys.initialize(target_context)
            found = self._load_overload(sig, target_context)
        except Exception:
            found = None
            with suppress(OSError):
                self.flush()
        if found is None:
            _announce_compilation()
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


@cache
def _announce_compilation() -> None:
    _log.info("Compiling for this machine. Later runs reuse the result.")


@cache
def _cache_root() -> Path | None:
    """The first writable one of NUMBA_CACHE_DIR and the user's cache folder."""
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for base in filter(None, [os.environ.get("NUMBA_CACHE_DIR"), user]):
        with suppress(OSError):
            folder = Path(base, "polyphase")
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


@cache
def _digest(module: str) -> str:
    """Names a module's cache by all that its machine code depends on; numba itself adds the CPU.

    numba watches only a kernel's own file, so an edited callee elsewhere would leave stale callers.
    """
    source = (_FOLDER / f"{module}.py").read_text(encoding="utf-8")
    imported = [_digest(name) for name in re.findall(r"^from polyphase\.kernels\.(\w+) import", source, re.MULTILINE)]
    text = "\n".join([source, *imported, numba.__version__, str(config.BOUNDSCHECK)])
    return f"{module}-{hashlib.sha256(text.encode()).hexdigest()[:16]}"
