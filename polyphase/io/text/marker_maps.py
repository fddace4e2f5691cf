"""Where markers lie: the columns of a map, which tables of dosages have too."""

import logging
import re
from collections.abc import Container, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from polyphase.errors import PolyphaseError
from polyphase.io.text.delimited import (
    BLANKS,
    Row,
    heading,
    parse_rows,
    read_rows,
    records_below,
    split_header,
    stream_rows,
)
from polyphase.io.text.regions import parse_position
from polyphase.wording import counted

NO_BASES = "A,B"  # the alleles of a marker whose table names none, as arrays call them

_HEADINGS = {
    "marker": (
        *("marker", "markername", "markerid", "markers", "snp", "snpid", "snpname", "cloneid", "probesetid"),
        *("locus", "rs", "name", "id"),
    ),
    "contig": ("chromosome", "chrom", "chr", "contig", "sequence", "seq", "scaffold", "lg", "linkagegroup"),
    "bases": ("bp", "positionbp", "posbp", "genomepos", "genomeposition", "physicalposition", "sequenceposition"),
    "megabases": ("mb", "mbp", "positionmb", "posmb"),
    "centimorgans": ("cm", "positioncm", "poscm", "centimorgan", "centimorgans", "geneticposition"),
    "position": ("position", "pos", "chrompos", "chromposition"),  # in a unit that the values must tell
    "ref": ("ref", "refallele"),
    "alt": ("alt", "altallele"),
}
_UNITS = re.compile(r"[(\[]\s*(bp|cm|mbp?)\s*[)\]]", re.IGNORECASE)
_DECIMAL = re.compile(r"(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d\d?)?")
_LONGEST_MAP = 1000  # centimorgans; a larger position counts bases
_LAST_BASE = 2**31 - 1  # VCF's limit
_log = logging.getLogger("polyphase")


def read_map(path: Path) -> pd.DataFrame | None:
    """A table of marker, chromosome and position, as `marker_frame` gives it; None if it places no marker.

    Other columns are ignored, so a table of dosages is a map too.
    """
    top, stream = stream_rows(path)
    if header := next((row for row in top if is_placed(marker_columns(row))), None):
        width = max(marker_columns(header).values()) + 1
        rows = [Row(row.line, row.cells[:width]) for row in records_below(header, stream)]
    else:
        rows = split_header(read_rows(path), lambda row: False)[1]
    if header is None and not all(len(row.cells) == 3 and re.match(r"\d", row.cells[2]) for row in rows[:1]):
        raise PolyphaseError(f"{path}: cannot tell its columns; head them 'marker', 'chromosome', and 'bp' or 'cM'")
    markers = marker_frame(path, rows, marker_columns(header) if header else {"contig": 1, "position": 2})
    markers = markers.drop_duplicates(ignore_index=True)
    if len(repeated := markers.marker[markers.marker.duplicated() & (markers.marker != "")]):
        raise PolyphaseError(f"{path} gives the marker {repeated.iloc[0]!r} two places; keep one")
    unmapped = _stand_in_zeros(markers)
    if unmapped.any():
        _log.info("Taking 0 cM for an unknown place at %s of %s.", counted(int(unmapped.sum()), "marker"), path)
    markers = markers.assign(centimorgans=markers.centimorgans.mask(unmapped))
    if (markers.position > 0).any() or markers.centimorgans.notna().any():
        return markers
    _log.warning("Warning: %s gives no marker a place, so it is not used.", path)
    return None


def _stand_in_zeros(markers: pd.DataFrame) -> pd.Series:
    """Where 0 cM is no place: on a contig that has nothing else, or among markers whose bases lie further on."""
    zero, by_contig = markers.centimorgans == 0, markers.groupby("contig")
    flat = (by_contig.centimorgans.transform("max") == 0) & (by_contig.centimorgans.transform("count") > 1)
    mapped = markers[(markers.centimorgans > 0) & (markers.position > 0)].sort_values("centimorgans", kind="stable")
    nearest, furthest = (markers.contig.map(mapped.groupby("contig").position.agg(end)) for end in ("first", "last"))
    return zero & (flat | (markers.position > 0) & ((markers.position - nearest) * np.sign(furthest - nearest) > 0))


def marker_columns(header: Row, plants: Container[str] = ()) -> dict[str, int]:
    """The columns that describe markers. A heading that names one of the `plants` is none of them."""
    cells = tuple("" if cell in plants else _UNITS.sub(r"\1", cell) for cell in header.cells)
    return Row(header.line, cells).columns(_HEADINGS)


def is_placed(columns: Container[str]) -> bool:
    return "contig" in columns and any(unit in columns for unit in ("bases", "megabases", "centimorgans", "position"))


def is_marker_heading(cell: str) -> bool:
    return any(heading(_UNITS.sub(r"\1", cell)) in names for names in _HEADINGS.values())


def marker_frame(path: Path, rows: Sequence[Row], columns: dict[str, int]) -> pd.DataFrame:
    """Each row's marker, contig, position in bases from 1, centimorgans and alleles. Unknown: "", 0, NaN, NO_BASES."""
    columns = _settle_unit(rows, columns)
    names = None if "marker" not in columns and 0 in columns.values() else columns.get("marker", 0)
    # Where a million is written 1.000.000, a thousand is written 1.000.
    dotted = any(re.fullmatch(r"\d{1,3}(\.\d{3}){2,}", row.cell(columns.get("bases"))) for row in rows)

    def parse(row: Row) -> tuple[str, str, int, float, str]:
        contig, bases, megabases, centimorgans, ref, alt = (
            "" if (cell := row.cell(columns.get(field))).casefold() in BLANKS else cell
            for field in ("contig", "bases", "megabases", "centimorgans", "ref", "alt")
        )
        if bases:
            position = parse_position(re.sub(r"\.(?=\d{3}(\.|$))", "", bases) if dotted else bases)
        else:
            position = round(1e6 * _decimal(megabases)) if megabases else 0
        if position > _LAST_BASE:
            raise ValueError(f"the position {position:,} is past the limit of {_LAST_BASE:,}; split the chromosome")
        alleles = f"{ref},{alt}".upper()
        return (
            re.sub(r"[^\S ]", " ", row.cell(names)),
            re.sub(r"[\s,<>]|^[*=#]", "_", contig),  # which VCF forbids
            position if contig else 0,
            _decimal(centimorgans) if contig and centimorgans else np.nan,
            alleles if re.fullmatch("[ACGTN]+,[ACGTN]+", alleles) and ref != alt else NO_BASES,
        )

    return markers_of(*zip(*parse_rows(path, rows, parse), strict=True))


def markers_of(names: object, contigs: object, position: object, centimorgans: object, alleles: object) -> pd.DataFrame:
    """Text is kept as Python's own, so that millions of markers share one copy of a contig's name."""
    frame = pd.DataFrame({"marker": names, "contig": contigs, "alleles": alleles}, dtype=object)
    return frame.assign(position=np.asarray(position, np.int64), centimorgans=np.asarray(centimorgans, np.float64))


def _settle_unit(rows: Sequence[Row], columns: dict[str, int]) -> dict[str, int]:
    """A column headed just "position" counts centimorgans if its numbers are small, and some are 0 or fractions."""
    if "position" not in columns:
        return columns
    cells = [cell for row in rows if re.fullmatch(r"[\d., 'eE+-]*\d", cell := row.cell(columns["position"]))]
    values = np.array([_decimal(cell) if _DECIMAL.fullmatch(cell) else np.nan for cell in cells])  # NaN: 1,234,567
    grouped = all(re.fullmatch(r"[1-9]\d{0,2}(,\d{3})?", cell) for cell in cells)
    genetic = not grouped and values.max() <= _LONGEST_MAP and bool(((values % 1 > 0) | (values == 0)).any())
    return {"centimorgans" if genetic else "bases": columns["position"]} | columns


def _decimal(cell: str) -> float:
    if not _DECIMAL.fullmatch(cell):
        raise ValueError(f"{cell!r} is not a position; give a number from 0")
    return float(cell.replace(",", "."))
