"""The cells of a spreadsheet's workbook, as the text that it would save."""

import logging
from collections.abc import Iterator
from pathlib import Path

from polyphase.errors import PolyphaseError
from polyphase.io.sniff import opened


def is_workbook(path: Path) -> bool:
    with opened(path) as file:
        return file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def workbook_rows(path: Path) -> Iterator[list[str]]:
    """Those of the first visible sheet that holds anything, in an .xlsx, .xls or .ods file."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        with open(path, "rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        visible = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
        sheet = next((sheet for sheet in map(book.get_sheet_by_name, visible) if sheet.height), None)
    except CalamineError as error:
        raise PolyphaseError(f"{path} is an archive, or a damaged or locked workbook; save the sheet as CSV") from error
    if sheet is not None:
        if len(visible) > 1:
            logging.getLogger("polyphase").info("Reading the sheet %r of %s.", sheet.name, path)
        yield from (list(map(_text, row)) for row in sheet.iter_rows())


def _text(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)
