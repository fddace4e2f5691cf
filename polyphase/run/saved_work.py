"""Finished tasks on disk, so that a run that was killed can go on."""

from __future__ import annotations

import hashlib
import io
import itertools
import json
import logging
import os
import shutil
import time
import zipfile
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path

import numpy as np
from isal import igzip, isal_zlib

import polyphase
from polyphase.errors import PolyphaseError
from polyphase.io.output import published
from polyphase.io.reads.indexes import INDEXES, indexes_of
from polyphase.model import CohortCalls, CopyStretch, LocusFlag, offsets_of
from polyphase.phasing.job import Outcome

FORMAT_VERSION = 2
UNASKED_AFTER_SECONDS = 60  # a run this long saves its work even without --resume
_COUNTERS = ("reads", "unfair", "observations", "covered")  # those of an `Outcome`
_MANIFEST = "run.json"
_log = logging.getLogger("polyphase")


def describe_files(paths: Iterable[Path]) -> list[str]:
    """Enough about each file, and about its indexes, to notice a change without reading it."""
    paths = {one for path in paths for one in (path, *indexes_of(path, (*INDEXES, ".fai", ".gzi")))}
    return sorted(f"{path.resolve()} {path.stat().st_size} {path.stat().st_mtime_ns}" for path in paths)


def digest_file(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class SavedWork:
    """The folder OUTPUT.resume: a manifest of the run, and a gzipped .npz file for each finished task."""

    def __init__(self, output: Path, inputs: list[str], settings: str, resume: bool) -> None:
        self.folder, self.resume = Path(f"{output}.resume"), resume
        versions = {"format": FORMAT_VERSION, "version": polyphase.__version__}
        self.manifest = {**versions, "inputs": inputs, "options": settings}
        # In the files' names, so that another run to the same output can never be given this one's work.
        self.run = hashlib.sha256(json.dumps(self.manifest).encode()).hexdigest()[:16]
        self.saving_from, self.begun = time.monotonic() + (0 if resume else UNASKED_AFTER_SECONDS), False
        if resume and (self.folder / _MANIFEST).exists():
            self._check()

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
        _log.info("Resuming from %d finished tasks in %s.", len(list(self.folder.glob(f"{self.run}-*"))), self.folder)

    def _path(self, task: int) -> Path:
        return self.folder / f"{self.run}-{task}.npz.gz"

    def load(self, task: int) -> Outcome | None:
        """A task's saved outcome. One that is absent or damaged is simply done again."""
        try:
            return _read_outcome(self._path(task)) if self.resume else None
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, isal_zlib.error):  # type: ignore[misc]
            return None

    def save(self, task: int, outcome: Outcome) -> None:
        if time.monotonic() < self.saving_from:
            return
        try:
            if not self.begun:
                self.begin()
                _log.info("Saving finished work in %s. If this run is stopped, repeat it with --resume.", self.folder)
            with published(self._path(task)) as temporary:
                _write_outcome(temporary, outcome)
        except (OSError, PolyphaseError) as error:
            self.saving_from = float("inf")
            _log.warning("Warning: no more work is saved for --resume. %s", error)

    def begin(self) -> None:
        """Make the folder, with its manifest."""
        self.folder.mkdir(exist_ok=True)
        with published(self.folder / _MANIFEST) as temporary:
            temporary.write_text(json.dumps(self.manifest, indent=1))
        self.begun = True

    def discard(self) -> None:
        if os.path.exists(self.folder / _MANIFEST):
            shutil.rmtree(self.folder, ignore_errors=True)


def _write_outcome(path: Path, outcome: Outcome) -> None:
    """Arrays and JSON only: loading a pickle would run whatever it says."""
    notes = {
        "sizes": [len(calls) for calls in outcome.calls],
        "flags": [[_flag_fields(flag) for flag in own] for own in outcome.flags],
        "stretches": outcome.stretches,
        **{name: {key: int(count) for key, count in getattr(outcome, name).items()} for name in _COUNTERS},
        "balance": list(outcome.balance.tables),
    }
    balance = np.array(list(outcome.balance.tables.values()))
    archive = io.BytesIO()
    np.savez(archive, **vars(CohortCalls.joined(outcome.calls)), balance=balance, notes=json.dumps(notes))
    path.write_bytes(igzip.compress(archive.getbuffer(), 1))  # many times as fast as numpy's own compression


def _flag_fields(flag: LocusFlag) -> tuple[object, ...]:
    return int(flag.first_site), int(flag.last_site), flag.reasons, float(flag.depth), float(flag.share)


def _read_outcome(path: Path) -> Outcome:
    with np.load(io.BytesIO(igzip.decompress(path.read_bytes()))) as saved:
        notes, balance = json.loads(saved["notes"].item()), saved["balance"]
        calls = CohortCalls(*(saved[field.name] for field in fields(CohortCalls)))
    outcome = Outcome(
        [calls[start:stop] for start, stop in itertools.pairwise(offsets_of(notes["sizes"]))],
        [[LocusFlag(first, last, tuple(why), *rest) for first, last, why, *rest in own] for own in notes["flags"]],
        [[CopyStretch(*one) for one in own] for own in notes["stretches"]],
    )
    for name in _COUNTERS:
        getattr(outcome, name).update(notes[name])
    outcome.balance.tables.update(zip(map(tuple, notes["balance"]), balance, strict=True))
    return outcome
