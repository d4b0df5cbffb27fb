"""Excel workbooks as delimited text, so that one reader serves both."""

import csv
import io
import warnings
from pathlib import Path
from typing import Any

from dnopt.errors import InputError


def sheet_as_text(path: Path, raw: bytes) -> tuple[bytes, list[str]]:
    """The first visible sheet that holds a table, a line per row, and a note if there are others."""
    sheets = {title: rows for title, rows in _visible_sheets(path, raw).items() if rows}
    tables = [title for title, rows in sheets.items() if _holds_table(rows)] or list(sheets)
    if not tables:
        return b"", []
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        ["" if cell is None else " ".join(str(cell).split()) for cell in row] for row in sheets[tables[0]]
    )
    note = f"{path.name} has several sheets; only '{tables[0]}' was read."
    return text.getvalue().encode(), [note] if len(sheets) > 1 else []


def _holds_table(rows: list[tuple[Any, ...]]) -> bool:
    return any(sum(any(map(str.isdigit, str(cell))) for cell in row) >= 2 for row in rows)


def _visible_sheets(path: Path, raw: bytes) -> dict[str, list[tuple[Any, ...]]]:
    try:
        import openpyxl  # type: ignore[import-untyped, unused-ignore]
    except ImportError:
        raise InputError(f"{path}: reading a workbook needs openpyxl. Install it, or save the sheet as CSV.") from None
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for sheet in sheets:
                sheet.reset_dimensions()  # some writers state a wrong size, which would cut the table short
            return {sheet.title: list(sheet.values) for sheet in sheets}
    except Exception as error:  # a damaged archive fails in the zip, XML or workbook layer, each in its own way
        raise InputError(f"{path}: this is not a readable .xlsx workbook. Save the table as CSV or .xlsx.") from error
