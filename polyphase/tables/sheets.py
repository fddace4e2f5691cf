"""Our own tables, as CSV files and as one workbook."""

import io
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from polyphase.errors import PolyphaseError
from polyphase.io.text.csv_files import TextFile, csv_lines, dosage_rows, sheet_lines
from polyphase.io.vcf.header import encode
from polyphase.tables.frames import Catalogue, entries

_ROWS, _COLUMNS, _CHARACTERS = 1_048_576, 16_384, 32_767  # all that a worksheet and a cell hold


def own_tables(catalogue: Catalogue) -> Iterator[TextFile]:
    rows = dosage_rows(zip(catalogue.markers.index), catalogue.dosage_array)
    yield "dosages.csv", csv_lines("haplotype", catalogue.samples, rows)
    for name, frame in ("haplotypes.csv", catalogue.haplotypes), ("loci.csv", catalogue.loci):
        yield name, sheet_lines([frame.index.name, *frame.columns], frame.itertuples())
    regions = (locus.region for locus in entries(catalogue))
    yield "loci.bed", (f"{region.contig}\t{region.start}\t{region.end}\t{region.name}\n" for region in regions)


def write_workbook(catalogue: Catalogue, path: Path) -> None:
    """Unlike CSV, a workbook marks a cell as text, so that `007` and `=1+1` open as they were written."""
    import xlsxwriter

    if len(catalogue.haplotypes) >= _ROWS or len(catalogue.samples) >= _COLUMNS:
        raise PolyphaseError("The tables are larger than a spreadsheet can hold; leave out --export xlsx")
    packed = io.BytesIO()  # after a failed write, xlsxwriter would leave its file to fail again when collected
    try:
        with xlsxwriter.Workbook(packed, {"constant_memory": True}) as book:
            book.set_properties({"created": datetime(2000, 1, 1)})  # the same input gives the same bytes
            for name in ("dosages", "haplotypes", "loci"):
                _fill(book.add_worksheet(name), getattr(catalogue, name))
    except xlsxwriter.exceptions.FileCreateError as error:
        raise error.args[0] from None
    path.write_bytes(packed.getbuffer())


def _fill(sheet: Any, frame: pd.DataFrame) -> None:
    sheet.freeze_panes(1, 1)
    sheet.set_column(0, 0, 32)
    for column, name in enumerate([frame.index.name, *frame.columns]):
        sheet.write_string(0, column, _cell_text(name))
    for row, values in enumerate(frame.itertuples(name=None), 1):
        for column, value in enumerate(values):
            if isinstance(value, str):
                sheet.write_string(row, column, _cell_text(value))
            elif not pd.isna(value):
                sheet.write_number(row, column, value)


def _cell_text(text: str) -> str:
    """A workbook holds only Unicode, so a byte of a name that is not UTF-8 is spelt out."""
    return encode(text).decode(errors="backslashreplace") if len(text) <= _CHARACTERS else "(see the CSV file)"
