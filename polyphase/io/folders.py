"""A folder of results that appears whole or not at all, with a manifest that names its command, version and files."""

import json
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from polyphase import __version__
from polyphase.errors import Problems
from polyphase.io.output import output_problems, sync, writing

MANIFEST = "manifest.json"


def read_manifest(folder: Path, command: str) -> dict[str, Any] | None:
    """The manifest of a folder that this command wrote, or None."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    if not isinstance(manifest, dict):
        return None
    unnamed = "haplotypes" if "naming" in manifest else None  # up to 0.2.0 its manifest named no command
    return manifest if manifest.get("command", unnamed) == command else None


def result_problems(folder: Path, command: str, names: Iterable[str], inputs: Sequence[object]) -> list[str]:
    """Why these files could not be written there. Only the same command's earlier results are ever replaced."""
    if not os.path.lexists(folder):
        return output_problems(folder)
    if not os.path.isdir(folder):
        return [f"The output {folder} is a file; give a folder's name"]
    ours = _earlier_files(folder, command)
    for name in sorted({MANIFEST, *names, *ours}):
        if os.path.lexists(folder / name):
            if problems := output_problems(folder / name, inputs):
                return problems
            if name not in ours:
                return [f"{folder / name} is not from `{command}`, and would be overwritten; choose another folder"]
    return output_problems(folder / MANIFEST)


@contextmanager
def result_folder(folder: Path, command: str, manifest: dict[str, Any], inputs: Sequence[object]) -> Iterator[Path]:
    """A hidden folder to write in. On success its files and `manifest` take the place of any earlier run's."""
    final = folder.resolve()
    draft = (final if final.is_dir() else final.parent) / f".partial-{os.urandom(6).hex()}"
    try:
        with writing(folder):
            draft.mkdir()
            yield draft
            names = sorted(path.relative_to(draft).as_posix() for path in draft.rglob("*") if path.is_file())
            contents = {"command": command, "polyphase": __version__, **manifest, "files": names}
            (draft / MANIFEST).write_text(json.dumps(contents, indent=1) + "\n", encoding="utf-8")
            for name in *names, MANIFEST:
                sync(draft / name)
            if final.is_dir():
                Problems(result_problems(folder, command, names, inputs)).report()
                _move_files(draft, final, names, _earlier_files(final, command))
            else:
                draft.rename(final)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _move_files(draft: Path, final: Path, names: list[str], earlier: set[str]) -> None:
    for name in *names, MANIFEST:
        (final / name).parent.mkdir(exist_ok=True)
        (draft / name).replace(final / name)
    for name in earlier - {*names, MANIFEST}:  # left in place, they would pass for this run's
        with suppress(OSError):
            (final / name).unlink()
            (final / name).parent.rmdir()


def _earlier_files(folder: Path, command: str) -> set[str]:
    manifest = read_manifest(folder, command)
    if manifest is None:
        return set()
    names = map(str, manifest.get("files", []))
    return {MANIFEST, *(name for name in names if not os.path.isabs(name) and ".." not in Path(name).parts)}
