"""Regions, from a BED file, from text such as `chr1:1,000-2,000`, or from a list or a data frame."""

import os
import re
from collections import defaultdict
from collections.abc import Container, Iterable
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from polyphase.errors import PolyphaseError
from polyphase.io.text.delimited import Row, parse_rows, read_rows, split_header
from polyphase.model import Array

CONTIG_END = 1 << 60  # the end of a region that runs to the end of its contig

_HEADINGS = {
    "contig": ("chrom", "chr", "chromosome", "contig", "seqname", "seqnames", "seqid", "scaffold"),
    "start": ("start", "chromstart", "begin", "from", "startpos", "startposition"),
    "end": ("end", "chromend", "stop", "to", "endpos", "endposition"),
    "name": ("name", "locus", "locusname", "target", "amplicon", "marker", "id", "gene"),
}
_LONGEST_TEXT = 1000
_BED = {"contig": 0, "start": 1, "end": 2, "name": 3}
_FILE_NAME = re.compile(r"/|\.(bed|txt|tsv|csv|gz|xlsx?)$", re.IGNORECASE)
_BETWEEN_REGIONS = re.compile(r"(?<!\d),|,(?!\d{3}(?:[-,\u2013]|$))")  # a comma that does not group digits
_SPAN = re.compile(r"(.+):([\d,]+)(?:[-\u2013]([\d,]*))?")


@dataclass(frozen=True)
class Region:
    """A 0-based, half-open interval. One that was given no name is named by its 1-based coordinates."""

    contig: str
    start: int
    end: int
    name: str


# A path, text, a data frame, or a list whose items are text or (contig, start, end) with or without a name.
Regions = str | os.PathLike[str] | Iterable[Any]


def read_regions(given: Regions, contigs: Container[str] = ()) -> list[Region]:
    """The regions in their given order. Numbers count as in BED, but text and polyphase's own frames count from 1."""
    if isinstance(given, str | os.PathLike):
        return _read_named(given if isinstance(given, str) else Path(given), contigs)
    regions = []
    for item in _frame_rows(given) if hasattr(given, "columns") else given:
        try:
            regions.append(_parse_item(item, contigs))
        except ValueError as problem:
            raise PolyphaseError(f"Region {item!r}: {problem}") from None
    if not regions:
        raise PolyphaseError("The list or data frame of regions is empty; give some, or None for all")
    return list(dict.fromkeys(regions))


def region_edges(regions: Iterable[Region]) -> dict[str, Array]:
    """For each contig, the sorted starts and ends of what the regions cover."""
    edges: dict[str, list[int]] = defaultdict(list)
    for region in sorted(regions, key=lambda region: region.start):
        own = edges[region.contig]
        if own and region.start <= own[-1]:
            own[-1] = max(own[-1], region.end)
        else:
            own += region.start, region.end
    return {contig: np.array(found) for contig, found in edges.items()}


def _frame_rows(frame: Any) -> Iterable[tuple[object, ...]]:
    """A data frame is read like a BED file. The frames that we return, known by their column `sites`, count from 1."""
    named = frame.reset_index() if frame.index.name else frame
    columns = Row(0, tuple(map(str, named.columns))).columns(_HEADINGS)
    if not {"contig", "start", "end"} <= columns.keys():
        if list(frame.columns[:3]) != [0, 1, 2]:
            raise PolyphaseError("A data frame of regions needs the columns contig, start and end; rename them")
        return frame.itertuples(index=False, name=None)
    contig, start, *rest = (named.iloc[:, columns[field]] for field in _BED if field in columns)
    return zip(contig, start - 1 if "sites" in frame.columns else start, *rest, strict=True)


def _parse_item(item: Any, contigs: Container[str]) -> Region:
    if isinstance(item, Region):
        return item
    if isinstance(item, str):
        return _parse_text(item.strip(), contigs)
    if not isinstance(item, Iterable):
        raise ValueError("give a list whose items are chr:start-end or (contig, start, end)")
    return _parse_row(Row(0, tuple("" if str(cell) in ("None", "nan", "<NA>") else str(cell) for cell in item)), _BED)


def _read_named(text_or_path: str | Path, contigs: Container[str] = ()) -> list[Region]:
    """The regions of a file in its order, or of `chr`, `chr:start` or `chr:start-end`, 1-based and inclusive.

    `contigs` tells a name from a span: `samtools faidx` names the pieces that it cuts out `chr:start-end`.
    """
    text = str(text_or_path)
    if os.path.exists(text) and not (os.path.isdir(text) and isinstance(text_or_path, str)):
        return _read_file(Path(text), contigs)
    if _FILE_NAME.search(text) and not _names_contig(_BETWEEN_REGIONS.split(text)[0], contigs):
        raise PolyphaseError(f"There is no regions file {text}; check the path")
    try:
        return [_parse_text(part.strip(), contigs) for part in _BETWEEN_REGIONS.split(text)]
    except ValueError as problem:
        raise PolyphaseError(f"Region {text!r}: {problem}") from None


def _names_contig(text: str, contigs: Container[str]) -> bool:
    """Whether text is a known contig or a span of one. SAM allows names such as `a/b`, `#1x`, `a|b;c` or `x.bed`."""
    span = _SPAN.fullmatch(text[:_LONGEST_TEXT])
    return text in contigs or text.startswith("{") or bool(span and span[1] in contigs)


def _read_file(path: Path, contigs: Container[str]) -> list[Region]:
    rows = read_rows(path, lambda word: _names_contig(word, contigs))
    rows = [row for row in rows if row.named or not re.match(r"(track|browser)(\s|$)", row.cells[0])]
    if rows and not rows[0].named and rows[0].cells[0] in ("@HD", "@SQ"):
        raise PolyphaseError(f"{path} is a 1-based interval list; convert it with Picard's IntervalListToBed")
    header, rows = split_header(rows, lambda row: {"contig", "start", "end"} <= row.columns(_HEADINGS).keys())
    if header is None and all(len(row.cells) == 1 for row in rows):
        return parse_rows(path, rows, lambda row: _parse_text(row.cells[0], contigs))
    columns = header.columns(_HEADINGS) if header else _BED
    if header is None:
        rows = rows[next((i for i, row in enumerate(rows) if re.search(r"\d", row.cell(1) + row.cell(2))), 0) :]
    return list(dict.fromkeys(parse_rows(path, rows, lambda row: _parse_row(row, columns))))


def _parse_row(row: Row, columns: dict[str, int]) -> Region:
    contig, start, end, name = (row.cell(columns.get(field)) for field in _BED)
    if not (contig and start and end):
        raise ValueError("a region needs a contig, a start and an end; fill them in or remove the line")
    first, past = parse_position(start), parse_position(end)
    if past <= first:
        raise ValueError(f"the end {end} is not past the start {start}; in BED, the first base alone is 0 to 1")
    return Region(contig, first, past, f"{contig}:{first + 1}-{past}" if name in ("", ".") else name)


def _parse_text(text: str, contigs: Container[str]) -> Region:
    if len(text) > _LONGEST_TEXT:
        raise ValueError(f"a region has over {_LONGEST_TEXT} characters; write it as chr:start-end")
    if braced := re.fullmatch(r"\{(.+)\}(:.*)?", text):  # how samtools marks a name that holds a colon
        return _parse_text(braced[1] + (braced[2] or ":1"), ())
    span = _SPAN.fullmatch(text)
    if text in contigs:
        if span and span[1] in contigs:
            raise ValueError(f"it is a contig's name and also a part of {span[1]}; give it in a BED file")
        return Region(text, 0, CONTIG_END, text)
    if not span:
        if not text or re.search(r"\s|:$|:.*\d([kKmM]b?)?(-|\.\.)", text):
            raise ValueError("write a region as chr, chr:start or chr:start-end, in whole bases")
        return Region(text, 0, CONTIG_END, text)
    first, last = parse_position(span[2]), parse_position(span[3]) if span[3] else CONTIG_END
    if last < max(first, 1):
        raise ValueError("it ends before it starts; write chr:start-end, counting from 1")
    return Region(span[1], max(first - 1, 0), last, text.replace(",", ""))


def parse_position(cell: str) -> int:
    """A whole number, perhaps with grouped digits or as R writes it (1e+05)."""
    if re.fullmatch(r"\d{1,3}(([, '\u2019]\d{3}){1,5}|(\.\d{3}){2,5})", cell):
        return int(re.sub(r"\D", "", cell))
    if re.fullmatch(r"\d{1,18}([.,]00?)?|\d(\.\d{1,17})?e\+?(0?\d|1[0-7])", cell):
        number = Decimal(cell.replace(",", "."))
        if number == int(number):
            return int(number)
    if rounded := re.fullmatch(r"(\d)[.,]?(\d*)E\+(\d\d?)", cell):
        if len(rounded[2]) == int(rounded[3]) < 18:
            return int(rounded[1] + rounded[2])
        raise ValueError(f"{cell!r} may have been rounded by a spreadsheet; save positions with all their digits")
    raise ValueError(f"{cell!r} is not a position; give a whole number of bases, from 0")
