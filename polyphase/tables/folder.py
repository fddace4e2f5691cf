"""The output folder. No file takes its name until all are written, and only our own earlier files are removed."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

from polyphase import __version__
from polyphase.errors import PolyphaseError, Problems
from polyphase.io.output import output_problems, published, sync
from polyphase.io.vcf.writer import vcf_writer
from polyphase.tables.edits import NAMING_VERSION
from polyphase.tables.frames import Catalogue
from polyphase.tables.sequences import fasta_files, vcf_lines
from polyphase.tables.sheets import own_tables, write_workbook
from polyphase.tables.study import Study
from polyphase.tables.text import TextFile

FORMAT_VERSION = 2  # version 1 had no null alleles, and no `depth` or `set_aside` in loci.csv
WORKBOOK = "xlsx"

_MANIFEST, _VCF, _WORKBOOK = "manifest.json", "haplotypes.vcf.gz", "tables.xlsx"
_SUBFOLDERS = ("sequences", "mappoly", "mappoly2", "polymapr")


def folder_problems(folder: Path, inputs: Sequence[object]) -> list[str]:
    """Why the tables could not be written there, found without touching anything."""
    if not os.path.lexists(folder):
        return output_problems(folder)
    if not os.path.isdir(folder):
        return [f"The output {folder} is a file; give a folder's name"]
    if command := _manifest(folder).get("command"):
        return [f"{folder} holds the results of `{command}`, whose manifest would be lost; choose another folder"]
    ours = {_MANIFEST, "dosages.csv", "haplotypes.csv", "loci.csv", "loci.bed", _VCF, *_earlier_files(folder)}
    taken = [name for name in sorted(ours) if os.path.exists(folder / name)]
    return [problem for name in taken or [_MANIFEST] for problem in output_problems(folder / name, inputs)][:1]


def write_folder(catalogue: Catalogue, folder: Path, exports: Iterable[TextFile], workbook: bool, study: Study) -> None:
    earlier, reference = _earlier_files(folder), study.reference if len(catalogue.markers) else None
    with _made(folder), ExitStack() as staged:
        manifest = staged.enter_context(published(folder / _MANIFEST))  # entered first, so published last
        written = []
        for name, pieces in chain(own_tables(catalogue), exports, fasta_files(catalogue) if reference else ()):
            if os.path.exists(folder / name):  # an export's name is known only now, and may be an input's
                Problems(output_problems(folder / name, study.paths)).report()
            _write(staged, folder / name, pieces)
            written.append(name)
        if workbook:
            write_workbook(catalogue, staged.enter_context(published(folder / _WORKBOOK)))
            written.append(_WORKBOOK)
        written += [_VCF, f"{_VCF}.tbi", f"{_VCF}.csi"] if reference else []
        contents = {"format": FORMAT_VERSION, "naming": NAMING_VERSION, "polyphase": __version__, "files": written}
        manifest.write_text(json.dumps(contents, indent=1) + "\n", encoding="utf-8")
        if reference:  # entered last, so that it is indexed, which can fail, before anything is published
            write = staged.enter_context(vcf_writer(folder / _VCF))
            for line in vcf_lines(catalogue, reference):
                write(line.encode(errors="surrogateescape"))
    for name in earlier.difference(written):
        with suppress(OSError):
            (folder / name).unlink()
    _remove_empty([folder / name for name in _SUBFOLDERS])


def _write(staged: ExitStack, path: Path, pieces: Iterable[str]) -> None:
    temporary = staged.enter_context(published(path))
    path.parent.mkdir(exist_ok=True)
    with open(temporary, "w", encoding="utf-8", errors="surrogateescape", newline="") as file:
        file.writelines(pieces)
    sync(temporary)  # a full disk must show now, while no file has been replaced


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    """Make the folder. After a failure, remove the empty folders that were not there before."""
    new = [path for path in [*(folder / name for name in _SUBFOLDERS), folder] if not path.exists()]
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise PolyphaseError(f"Cannot make {folder}: {error.strerror}; choose another output folder") from error
    try:
        yield
    finally:
        _remove_empty(new)


def _remove_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def _manifest(folder: Path) -> dict[str, Any]:
    """Empty if there is none that can be read. Those of other commands name the command."""
    try:
        return dict(json.loads((folder / _MANIFEST).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def _earlier_files(folder: Path) -> set[str]:
    """What an earlier run wrote here. Left in place, its exports and sequences would pass for this run's."""
    try:
        manifest = _manifest(folder)
        names = manifest["files"] if 1 <= manifest["format"] <= FORMAT_VERSION and "naming" in manifest else []
        return {name for name in names if os.path.dirname(name) in ("", *_SUBFOLDERS)}
    except (KeyError, TypeError):
        return set()
