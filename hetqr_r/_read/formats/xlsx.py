"""A sheet is made CSV, so that titles, gaps and stray words are treated as in any text file."""

import csv
import datetime
import io
import zipfile
from typing import Any

import pandas as pd

from hetqr_r import _text
from hetqr_r._errors import InputError, TooLargeError, reading
from hetqr_r._labels import label
from hetqr_r._read import delimited, limits
from hetqr_r._read.file import File, Raw

_DURATIONS = datetime.timedelta, datetime.time
_MOST_SHEET_CELLS = 50_000_000  # openpyxl would need minutes for more.


def read(file: File) -> Raw | None:
    if file.content.startswith(b"PK\3\4"):
        return delimited.parse(_as_text(file), file)
    if file.options.sheet is not None:
        raise InputError(f"A sheet was named, but {file.name} is not an xlsx workbook.")
    return None


def _as_text(file: File) -> str:
    import openpyxl

    content, name, sheet, notes = file.content, file.name, file.options.sheet, file.notes
    with reading(name, "an xlsx workbook"):
        limits.check_bytes(
            sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(content)).infolist()), name
        )
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        titles = [page.title for page in book.worksheets if page.sheet_state == "visible"]
        tables = [title for title in titles if _holds_table(book[title])] or titles
    if sheet is not None and sheet not in book.sheetnames:
        raise InputError(
            f"{name} has no sheet {sheet!r}. {_text.suggestion(sheet, book.sheetnames)}"
        )
    if sheet is None and len(tables) > 1:
        notes.append(
            f"Read the sheet {tables[0]!r} of {name}. For {_text.listed(tables[1:])}, pass sheet=."
        )

    with reading(name, "an xlsx workbook"):
        page = book[sheet or tables[0]]
        page.reset_dimensions()  # Some programs declare the wrong size.
        rows: list[list[str]] = []
        width, doubtful, has_durations = 0, set[tuple[int, int]](), False
        for row in page.iter_rows():
            rows.append([_cell_text(cell) for cell in row])
            width = max(width, len(row))
            has_durations |= any(isinstance(cell.value, _DURATIONS) for cell in row)
            doubtful |= {
                (cell.row, cell.column)
                for cell in row
                if hasattr(cell, "row") and cell.data_type == "n" and not cell.value
            }
            if len(rows) * width > _MOST_SHEET_CELLS:
                raise TooLargeError(
                    f"{name} has more than the limit of {_MOST_SHEET_CELLS:,} cells in a sheet. "
                    "Save it as CSV."
                )
        unsaved = _unsaved_formula(content, page.title, rows, doubtful) if doubtful else None
    if unsaved:
        raise InputError(
            f"Cell {unsaved} of {name} has a formula with no saved value. Open the file in a "
            "spreadsheet program, recalculate, and save it again."
        )
    if has_durations:
        notes.append(f"The durations and times of day in {name} are read as seconds.")
    text = io.StringIO("sep=,\n")
    text.seek(0, io.SEEK_END)
    csv.writer(text, lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue()


def _unsaved_formula(
    content: bytes, title: str, rows: list[list[str]], blank_or_zero: set[tuple[int, int]]
) -> str | None:
    """Libraries write formulas without computing them, and leave either nothing or 0."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
    book[title].reset_dimensions()
    found = [cell for row in book[title].iter_rows() for cell in row if cell.data_type == "f"]
    doubtful = [cell for cell in found if (cell.row, cell.column) in blank_or_zero]
    never_computed = book.calculation.fullCalcOnLoad and len(doubtful) == len(found)
    blank = [cell for cell in doubtful if never_computed or not rows[cell.row - 1][cell.column - 1]]
    return blank[0].coordinate if blank else None


def _holds_table(page: Any) -> bool:
    page.reset_dimensions()
    rows = page.iter_rows(max_row=50, values_only=True)
    return sum(sum(cell is not None for cell in row) > 1 for row in rows) > 1


def _cell_text(cell: Any) -> str:
    if cell.value is None:
        return ""
    if isinstance(cell.value, _DURATIONS):
        return label(pd.Timedelta(str(cell.value)).total_seconds())
    text = label(cell.value)
    # The number 7, shown as 007.
    return (
        text.zfill(len(cell.number_format))
        if text.isdigit() and set(cell.number_format) == {"0"}
        else text
    )
