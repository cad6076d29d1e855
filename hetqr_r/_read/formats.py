"""Files that are not text: xlsx, Parquet and R's .rds."""

import csv
import importlib
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data.columns import label
from hetqr_r._errors import TooLargeError
from hetqr_r._read import limits
from hetqr_r._read.delimited import Raw

_MOST_SHEET_CELLS = 50_000_000  # openpyxl would need minutes for more.


def optional(module: str, package: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ValueError(f"Reading {purpose} needs {package}. Run: pip install {package}") from None


@contextmanager
def reading(name: str, kind: str) -> Iterator[None]:
    """Each library has its own errors for a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (TooLargeError, MemoryError):
        raise
    except Exception as error:
        raise ValueError(
            f"{name} cannot be read as {kind} ({error}). Save it again, or as CSV."
        ) from None


def xlsx_as_text(content: bytes, name: str, sheet: str | None, notes: list[str]) -> str:
    """A sheet as CSV, so that titles, gaps and stray words are treated as in any text file."""
    import openpyxl

    with reading(name, "an xlsx workbook"):
        limits.check_bytes(
            sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(content)).infolist()), name
        )
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        titles = [page.title for page in book.worksheets if page.sheet_state == "visible"]
        tables = [title for title in titles if _holds_table(book[title])] or titles
    if sheet is not None and sheet not in book.sheetnames:
        raise ValueError(
            f"{name} has no sheet {sheet!r}. {_text.suggestion(sheet, book.sheetnames)}"
        )
    if sheet is None and len(tables) > 1:
        notes.append(
            f"Read the sheet {tables[0]!r} of {name}. For {_text.listed(tables[1:])}, pass --sheet."
        )

    with reading(name, "an xlsx workbook"):
        page = book[sheet or tables[0]]
        page.reset_dimensions()  # Some programs declare the wrong size.
        rows: list[list[str]] = []
        width = 0
        for row in page.iter_rows():
            rows.append([_cell_text(cell) for cell in row])
            width = max(width, len(row))
            if len(rows) * width > _MOST_SHEET_CELLS:
                raise TooLargeError(
                    f"{name} has more than the limit of {_MOST_SHEET_CELLS:,} cells in a sheet. "
                    "Save it as CSV."
                )
    text = io.StringIO("sep=,\n")
    text.seek(0, io.SEEK_END)
    csv.writer(text, lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue()


def parquet(content: bytes, name: str) -> Raw:
    library = optional("pyarrow.parquet", "pyarrow", "Parquet")
    with reading(name, "Parquet"):
        file = library.ParquetFile(io.BytesIO(content))
        about = file.metadata
        limits.check_shape(about.num_rows, about.num_columns, name)
        limits.check_bytes(
            sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)), name
        )
        frame = file.read().to_pandas()
    return _raw(frame)


def rds(content: bytes, name: str) -> Raw:
    """Parsed in Python: unlike readRDS, that needs no R and runs nothing that the file holds."""
    import rdata

    with reading(name, "an .rds file"):
        found = rdata.conversion.convert(rdata.parser.parse_data(content, extension=".rds"))
    if getattr(found, "ndim", 0) == 2 and hasattr(found, "to_pandas"):
        found = found.to_pandas().rename_axis(None)  # a matrix with dimnames
    if not isinstance(found, pd.DataFrame) or isinstance(found.columns, pd.RangeIndex):
        raise ValueError(
            f"{name} holds neither a data frame nor a matrix with column names. "
            "Save one with saveRDS."
        )
    return _raw(found)


def _holds_table(page: Any) -> bool:
    page.reset_dimensions()
    rows = page.iter_rows(max_row=50, values_only=True)
    return sum(sum(cell is not None for cell in row) > 1 for row in rows) > 1


def _cell_text(cell: Any) -> str:
    if cell.value is None:
        return ""
    text = label(cell.value)
    # The number 7, shown as 007.
    return (
        text.zfill(len(cell.number_format))
        if text.isdigit() and set(cell.number_format) == {"0"}
        else text
    )


def _raw(frame: pd.DataFrame) -> Raw:
    """Row labels become the first columns, unless they only count the rows."""
    index, n = frame.index, len(frame)
    counting = index.name is None and any(
        np.array_equal(index, np.arange(k, n + k)) for k in (0, 1)
    )
    names = [str(name) for name in frame.columns]
    if not counting:
        names = ["" if level is None else str(level) for level in index.names] + names
        frame = frame.set_axis(range(frame.shape[1]), axis=1)
    frame = frame.reset_index(drop=counting, allow_duplicates=True)
    return Raw(names, frame.set_axis(range(len(names)), axis=1))
