"""Which sample and haplotype each sequence of an assembly belongs to."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from polyphase.errors import PolyphaseError, Problems
from polyphase.io.output import PathLike
from polyphase.io.sniff import file_kind, is_pipe
from polyphase.io.text.delimited import SAMPLE_HEADINGS, Row, parse_rows, read_rows, split_header
from polyphase.io.text.frames import Table, table_path
from polyphase.io.text.sheets import locate

_ENDING = re.compile(r"\.(fa|fasta|fna|fas)(\.b?gz)?$", re.IGNORECASE)
_IN_FILE = re.compile(r"(?:^|[._ -])(?:haplotype|hap|h)[_-]?(\d{1,2})(?=$|[._ -])", re.IGNORECASE)
_IN_SEQUENCE = re.compile(r"(?:^|[._-])hap(?:lotype)?_?(\d{1,2})(?=$|[._-])", re.IGNORECASE)
_PAN_SN = re.compile(r"([^#]+)#(\d{1,2})#.+")  # sample#haplotype#contig, as pangenome projects name sequences
_NUMBER_HEADINGS = "haplotype", "hap", "homologue", "copy"


class Haplotype(NamedTuple):
    """These sort into the order of a sample's GT."""

    sample: str
    number: int
    file: int


class Assembly(NamedTuple):
    path: Path
    sample: str
    number: int  # of its haplotype; 0 if the sequences' names are to say
    from_sheet: bool

    def haplotype(self, sequence: str, file: int) -> Haplotype:
        if named := _PAN_SN.fullmatch(sequence):
            return Haplotype(self.sample if self.from_sheet else named[1], int(named[2]), file * self.from_sheet)
        marked = None if self.number else _IN_SEQUENCE.search(sequence)
        return Haplotype(self.sample, int(marked[1]) if marked else self.number, file)


def assemblies_of(paths: Sequence[PathLike], sheet: Table | None) -> list[Assembly]:
    """The sheet's files in its order, and then any others."""
    given, problems = [Path(path) for path in paths], Problems()
    listed = [] if sheet is None else _read_sheet(sheet, given)
    known = {assembly.path.resolve() for assembly in listed}
    found = listed + [_named(path) for path in given if path.resolve() not in known]
    if not found:
        problems.append("No assembly was given; name FASTA files, or a sheet of them with --samples")
    for number, (path, sample, haplotype, from_sheet) in enumerate(found):
        with problems.noted():
            if is_pipe(path) or file_kind(path) != "FASTA":
                problems.append(f"{path} is not a FASTA file; give each haplotype's assembly as one")
        if any(other.path.resolve() == path.resolve() for other in found[:number]):
            problems.append(f"{path} is given twice; keep one")
        elif (haplotype or not from_sheet) and any(other[1:3] == (sample, haplotype) for other in found[:number]):
            problems.append(f"{path} has the same name as another assembly of {sample!r}; tell them apart in --samples")
    problems.report()
    return found


def _named(path: Path) -> Assembly:
    """`Otava.hap2.fa` is the second haplotype of Otava."""
    stem = _ENDING.sub("", path.name)
    marked = _IN_FILE.search(stem)
    if not marked:
        return Assembly(path, stem, 0, False)
    return Assembly(path, stem[: marked.start()] or path.resolve().parent.name, int(marked[1]), False)


def _read_sheet(sheet: Table, given: list[Path]) -> list[Assembly]:
    """A file may be named as it was on the command line, without its folder."""
    rows = read_rows(path := table_path(sheet))
    header, rows = split_header(rows, lambda row: not any(map(_ENDING.search, row.cells)) and "sample" in _columns(row))
    files = sorted({column for row in rows for column, cell in enumerate(row.cells) if _ENDING.search(cell)})
    if not files or (header is None and any(len(row.cells) < 2 for row in rows)):
        raise PolyphaseError(f"{path} needs a column of samples and one of FASTA files; give a row for each haplotype")
    columns = _columns(header) if header else {"sample": int(files[0] == 0)}

    def parse(row: Row) -> list[Assembly]:
        sample, number = row.cell(columns["sample"]), re.search(r"\d+", row.cell(columns.get("number")))
        cells = [cell for cell in map(row.cell, files) if cell]
        if not sample or not cells or re.search(r"[\t\r\n]", sample):
            raise ValueError("give a sample's name on one line, and a FASTA file")
        haplotype = int(number[0]) if number and columns["number"] not in files else 0
        return [Assembly(_file(cell, path.parent, given), sample, haplotype, True) for cell in cells]

    return [assembly for own in parse_rows(path, rows, parse) for assembly in own]


def _columns(header: Row) -> dict[str, int]:
    return header.columns({"sample": (*SAMPLE_HEADINGS, "cultivar", "variety"), "number": _NUMBER_HEADINGS})


def _file(cell: str, folder: Path, given: list[Path]) -> Path:
    alike = [path for path in given if path.name == cell]
    return alike[0] if len(alike) == 1 else locate(cell, folder)
