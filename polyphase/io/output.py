"""Writing files so that a failed run leaves nothing under the final name, and an earlier result untouched."""

import errno
import gzip
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import BinaryIO

from polyphase.errors import PolyphaseError
from polyphase.io.sniff import is_pipe

PathLike = str | os.PathLike[str]

_VCF_ENDING = r"(?i)(\.vcf|\.bcf)?(\.b?gz)?$"
_REMEDIES = {
    errno.ENOSPC: "free some space or write elsewhere",
    errno.EDQUOT: "free some space or write elsewhere",
    errno.EFBIG: "raise the limit on file size or write elsewhere",
}


def output_problems(path: PathLike, inputs: Iterable[object] = ()) -> list[str]:
    """Why a file could not be written at `path`, found without touching it. Inputs that are no paths are ignored."""
    path = Path(path)
    if str(path) == "-":
        return ["This output cannot go to standard output (-); give it a file name"]
    if os.path.isdir(path):
        return [f"The output {path} is a folder; give a file name"]
    if is_pipe(path):
        return []
    named = (one for one in inputs if isinstance(one, str | os.PathLike))
    if os.path.exists(path) and any(os.path.exists(one) and path.samefile(one) for one in named):
        return [f"The output {path} is also an input; choose another name"]
    try:
        with suppress(FileNotFoundError):
            path.stat()  # fails for a name that is too long, or a loop of links
        tempfile.TemporaryFile(dir=path.resolve().parent).close()
    except OSError as error:
        return [f"Cannot write {path}: {error.strerror}; choose a name in a folder that exists and is writable"]
    return []


def beside(vcf: Path | None, ending: str) -> Path | None:
    """The name of a file that goes with a VCF, as NAME.ending for NAME.vcf.gz. A stream has none."""
    if vcf is None or is_pipe(vcf):
        return None
    return vcf.parent / f"{re.sub(_VCF_ENDING, '', vcf.name)}.{ending}"


@contextmanager
def published(path: PathLike) -> Iterator[Path]:
    """A temporary name with the same suffixes, renamed to `path` on success and removed on failure.

    A pipe or a device is written directly. An `OSError` in the body becomes a `PolyphaseError`.
    """
    path = Path(path)
    with writing(path):
        if is_pipe(path):
            yield path
            return
        final = path.resolve()
        temporary = final.with_name(f".partial-{os.urandom(6).hex()}{''.join(path.suffixes[-2:])[-32:]}")
        try:
            yield temporary
            sync(temporary)
            temporary.replace(final)
        finally:
            with suppress(OSError):
                temporary.unlink()


def sync(path: Path) -> None:
    """Wait for a file to reach the disk. That can take long, and some file systems report a full disk only now."""
    with open(path, "rb+") as written:
        os.fsync(written.fileno())


@contextmanager
def created(path: Path) -> Iterator[BinaryIO | gzip.GzipFile]:
    """A new file, gzipped if its name says so. The same content gives the same bytes."""
    with (
        open(path, "wb") as raw,
        gzip.GzipFile("", "wb", 4, raw, mtime=0) if path.suffix == ".gz" else nullcontext(raw) as file,
    ):
        yield file


@contextmanager
def scratch_folder() -> Iterator[Path]:
    try:
        folder = tempfile.TemporaryDirectory(prefix="polyphase-", ignore_cleanup_errors=True)
    except OSError as error:
        raise PolyphaseError(
            f"Cannot make a temporary folder: {error.strerror}; set TMPDIR to a writable one"
        ) from None
    with folder as name:
        yield Path(name)


@contextmanager
def writing(name: object) -> Iterator[None]:
    """Turn a failure to write into one line."""
    try:
        yield
    except BrokenPipeError:
        raise  # the reader has gone, as `head` does; the caller ends quietly
    except OSError as error:
        remedy = _REMEDIES.get(error.errno or 0, "check that its folder exists, is writable and has room")
        raise PolyphaseError(f"Cannot write {name}: {error.strerror or error}; {remedy}") from error
