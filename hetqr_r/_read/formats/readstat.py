"""The files of SAS, SPSS and Stata, through ReadStat, the library that R's haven uses too."""

from typing import Any

import pandas as pd

from hetqr_r._errors import reading, require
from hetqr_r._read import limits
from hetqr_r._read.file import File
from hetqr_r._runtime.scratch import Scratch


def read(
    file: File, format: str, kind: str, **options: Any
) -> tuple[pd.DataFrame, dict[str, dict[Any, str]]]:
    """The table, and by column the labels of its codes."""
    reader, scratch = getattr(require("pyreadstat", f"Reading {kind}"), f"read_{format}"), Scratch()
    with reading(file.name, kind):
        path = scratch.folder / "data"
        path.write_bytes(file.content)
        about = reader(str(path), **options | {"metadataonly": True})[1]
        limits.check_shape(about.number_rows or 0, about.number_columns, file.name)
        frame, about = reader(str(path), **options)
    return frame, about.variable_value_labels
