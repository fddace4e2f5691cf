"""Finished tasks on disk, so that a run that was killed can go on."""

from __future__ import annotations

import hashlib
import json
import logging
import os
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import polyphase
from polyphase.errors import PolyphaseError
from polyphase.io.output import published, writing
from polyphase.io.reads.indexes import INDEXES, indexes_of
from polyphase.io.sniff import is_pipe
from polyphase.run.claims import claimed, work_folder
from polyphase.run.request import Inputs, Request
from polyphase.run.store import Store

FORMAT_VERSION = 4
UNASKED_AFTER_SECONDS = 60  # a run this long saves its work even without --resume
_MANIFEST = "run.json"
_OURS = re.compile(r"[0-9a-f]{16}-[\w-]+\.(bin|npz\.gz)|\.partial-[0-9a-f]{12}(\.json)?")  # as any version names them
_log = logging.getLogger("polyphase")


def describe_files(paths: Iterable[Path]) -> list[str]:
    """Enough about each file, and about its indexes, to notice a change without reading it."""
    paths = {one for path in paths for one in (path, *indexes_of(path, (*INDEXES, ".fai", ".gzi")))}
    return sorted(f"{path.resolve()} {path.stat().st_size} {path.stat().st_mtime_ns}" for path in paths)


def _digest_file(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class SavedWork:
    """The folder OUTPUT.resume: a manifest of the run, and the store of its finished tasks."""

    def __init__(self, output: Path, request: Request, found: Inputs, piped: Iterable[Path], settings: object) -> None:
        """`piped` has the copies of inputs that may have come from a pipe, which has no date to go by."""
        inputs = describe_files({*request.files, *(source.path for source in found.sources)})
        if any(map(is_pipe, request.inputs)):
            inputs += map(_digest_file, piped)
        options = ascii([settings, request.options, found.ploidies, sorted(request.chromosomes), str(request.regions)])
        self.manifest = {
            "format": FORMAT_VERSION,
            "version": polyphase.__version__,
            "inputs": inputs,
            "options": options,
        }
        self.output = output
        self.folder, self.resume, self.begun = work_folder(output), request.resume, False
        self.store = Store(self.folder, hashlib.sha256(json.dumps(self.manifest).encode()).hexdigest()[:16])
        self.saving_from = time.monotonic() + (0 if self.resume else UNASKED_AFTER_SECONDS)
        if self.resume and (self.folder / _MANIFEST).exists():
            self._check()

    @classmethod
    def beside(cls, folder: Path, command: str, request: Request, found: Inputs, piped: Iterable[Path]) -> SavedWork:
        """For a command that writes a folder. The work goes inside it if there is no writing beside it."""
        folder = folder.resolve()
        return cls(folder if os.access(folder.parent, os.W_OK) else folder / command, request, found, piped, command)

    def _check(self) -> None:
        try:
            saved = dict(json.loads((self.folder / _MANIFEST).read_text()))
        except (OSError, ValueError, TypeError):
            saved = {}
        if any(saved.get(key) != self.manifest[key] for key in ("format", "version")):
            _log.warning("The work saved in %s is of no use to this version, so it is done again.", self.folder)
            return
        for key, cause in {"inputs": "from inputs that have since changed", "options": "with other options"}.items():
            if saved.get(key) != self.manifest[key]:
                raise PolyphaseError(f"The work saved in {self.folder} was made {cause}; delete it to start again")
        _log.info("Resuming from %d finished tasks in %s.", self._finished(), self.folder)

    def _finished(self) -> int:
        return len(list(self.folder.glob(self.store.path("*").name)))

    def load(self, name: str) -> Any:
        return self.store.get(name) if self.resume else None

    def save(self, name: str, result: object) -> None:
        """For a run that needs the folder only if it is stopped, and so goes on if nothing can be saved."""
        if time.monotonic() < self.saving_from or (self.resume and self.store.has(name)):
            return
        try:
            if not self.begun:
                self._begin()
                _log.info("Saving finished work in %s. If this run is stopped, repeat it with --resume.", self.folder)
            replace(self.store, mapped=False).save(name, result)
        except PolyphaseError as error:
            self.saving_from = float("inf")
            _log.warning("Warning: no more work is saved for --resume. %s", error)

    @contextmanager
    def working(self) -> Iterator[Store]:
        """For a run whose tasks hand on their work in the store. A stopped one leaves it if asked, or if long."""
        with claimed(self.output):
            if not self.resume:
                self.discard()
            try:
                self._begin()
                yield self.store
            except BaseException:
                if self._finished() and time.monotonic() >= self.saving_from:
                    _log.info(
                        "The finished work is in %s. Repeat the run with --resume to go on from there.", self.folder
                    )
                else:
                    self.discard()
                raise
            self.discard()

    def _begin(self) -> None:
        with writing(self.folder):
            self.folder.mkdir(exist_ok=True)
        with published(self.folder / _MANIFEST) as temporary:
            temporary.write_text(json.dumps(self.manifest, indent=1))
        self.begun = True

    def discard(self) -> None:
        """Remove our own files, and no others."""
        if os.path.exists(self.folder / _MANIFEST):
            with suppress(OSError):
                for path in [
                    *filter(lambda one: _OURS.fullmatch(one.name), self.folder.iterdir()),
                    self.folder / _MANIFEST,
                ]:
                    path.unlink(missing_ok=True)
