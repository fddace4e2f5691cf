"""Where compiled kernels are kept on disk, and how a folder's name guarantees that they are never stale."""

import hashlib
import os
import re
import shutil
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType

import numba

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from polyphase\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def cache_folder(source: Path) -> Path | None:
    """The folder for the kernels of one source file, or None if there is nowhere to write."""
    if (root := cache_root()) is None:
        return None
    folder = root / f"{source.stem}-{digest(source)}"
    shared = Path(os.environ.get("NUMBA_CACHE_DIR") or root.parent, root.name, folder.name)
    if not folder.exists() and os.path.isdir(shared):  # numba reads no cache that it cannot write, so it gets a copy
        with suppress(OSError), tempfile.TemporaryDirectory(dir=root) as draft:
            for path in shared.glob("*/*"):
                os.renames(shutil.copy(path, draft), Path(draft, folder.name, path.relative_to(shared)))
            Path(draft, folder.name).rename(folder)
    return folder


class Locator:
    """Tells numba where a kernel is kept. Its own locators go by the install's path, so a copy would compile again."""

    def __init__(self, function: FunctionType, folder: Path) -> None:
        self._line, self._folder = function.__code__.co_firstlineno, folder / "kernels"

    @classmethod
    def from_function(cls, function: FunctionType, source: str) -> "Locator | None":
        folder = cache_folder(Path(source))
        return None if folder is None else cls(function, folder)

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.parent.name

    def get_disambiguator(self) -> str:
        return str(self._line)


def awaits_compiling(source: str) -> bool:
    """Whether there is a place for the kernels of this file of the package, and none is in it yet."""
    folder = cache_folder(_PACKAGE / source)
    return folder is not None and not any(folder.glob("kernels/*.nbc"))


@cache
def digest(source: Path) -> str:
    """A hash of all that a file's machine code depends on; numba itself adds the CPU.

    numba watches only a kernel's own file. So we follow its imports too, wherever they lie: they hold the functions
    that it calls and the constants that it compiles in.
    """
    text = source.read_text(encoding="utf-8")
    imported = [digest(path) for path in _imported_files(text)]
    parts = [text, *imported, numba.__version__, str(numba.config.BOUNDSCHECK)]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]


def _imported_files(text: str) -> list[Path]:
    """The package's own modules that a source imports, as `from polyphase.a import name` or `... import module`."""
    candidates = []
    for module, names in _IMPORT.findall(text):
        path = _PACKAGE.joinpath(*module.split("."))
        candidates += [path.with_suffix(".py"), path / "__init__.py"]
        candidates += [path / f"{name}.py" for name in re.findall(r"\w+", names)]
    return [path for path in candidates if path.is_file()]


@cache
def cache_root() -> Path | None:
    """The first writable one of NUMBA_CACHE_DIR and the user's cache folder."""
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for base in filter(None, [os.environ.get("NUMBA_CACHE_DIR"), user]):
        with suppress(OSError):
            folder = Path(base, "polyphase")
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None
