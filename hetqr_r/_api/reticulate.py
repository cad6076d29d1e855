"""Tables between the user's R and the Python that reticulate runs inside it."""

import sys
from typing import Any

import pandas as pd

from hetqr_r._r.session import script_path


def adapt() -> None:
    """reticulate puts `r` in the main module, and r[code] evaluates that code in its R."""
    host = getattr(sys.modules["__main__"], "r", None)
    if host is not None:
        host[script_path("reticulate.R").read_text(encoding="utf-8")](_as_lists, _with_plain_text)


def _with_plain_text(frame: pd.DataFrame) -> pd.DataFrame:
    texts = [name for name, dtype in frame.dtypes.items() if isinstance(dtype, pd.StringDtype)]
    plain = pd.DataFrame(frame).astype(dict.fromkeys(texts, object))
    if isinstance(plain.index.dtype, pd.StringDtype):
        plain.index = plain.index.astype(object)
    return plain


def _as_lists(table: pd.DataFrame | pd.Series) -> dict[str, Any]:
    """Labels that cannot be R's row names, which are unique, become columns."""
    frame = pd.DataFrame(table)
    labels = [*map(str, frame.index)]
    is_plain = frame.index.equals(pd.RangeIndex(len(frame)))
    if isinstance(table, pd.DataFrame) and not (frame.index.is_unique and frame.index.nlevels == 1):
        frame = frame.set_axis(frame.index + 1) if frame.index.dtype.kind == "i" else frame
        frame, is_plain = frame.reset_index(allow_duplicates=True), True
    cells = frame.astype(object).where(frame.notna(), None)
    return {
        "names": [*map(str, frame.columns)],
        "rows": [] if is_plain or len(set(labels)) < len(labels) else labels,
        "columns": [column.tolist() for _, column in cells.items()],
    }
