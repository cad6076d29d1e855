"""R's .rds, parsed in Python: unlike readRDS, that needs no R and runs nothing in the file."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r._errors import InputError, reading
from hetqr_r._read.file import File, Raw

_MAGIC = (b"X\n\0\0\0", b"B\n\2\0\0", b"B\n\3\0\0", b"A\n2\n", b"A\n3\n")


def read(file: File) -> Raw | None:
    if not file.content.startswith(_MAGIC):
        return None
    import rdata

    classes = dict(rdata.conversion.DEFAULT_CLASS_MAP) | {
        "data.frame": _data_frame,
        "factor": _factor,
        "ordered": lambda codes, attributes: _factor(codes, attributes).as_ordered(),
        "haven_labelled_spss": _declared_missing,
        "integer64": _integer64,
        "Surv": partial(_survival_times, file.notes),
        "Date": lambda days, _: pd.to_datetime(_floats(days), unit="D"),
        "POSIXct": lambda seconds, _: pd.to_datetime(_floats(seconds), unit="s"),
    }
    with reading(file.name, "an .rds file"):
        tree = rdata.parser.parse_data(file.content, extension=".rds")
        _prepare(tree.object.attributes)
        found = rdata.conversion.convert(tree, classes)
    if getattr(found, "ndim", 0) == 2 and hasattr(found, "to_pandas"):
        found = found.to_pandas().rename_axis(None)  # a matrix with dimnames
    if not isinstance(found, pd.DataFrame) or isinstance(found.columns, pd.RangeIndex):
        raise InputError(
            f"{file.name} holds neither a data frame nor a matrix with column names. "
            "Save one with saveRDS."
        )
    return Raw.from_frame(found)


def _prepare(attributes: Any) -> None:
    """rdata keeps columns in a dict, where one of two with the same name would vanish."""
    from rdata.parser import RObjectType

    while attributes is not None and attributes.tag is not None:
        value, rest = attributes.value
        tag = (attributes.tag.referenced_object or attributes.tag).value.value
        if tag == b"names":
            for number, name in enumerate(value.value):
                name.value = b"%d\1%s" % (number, name.value or b"")
        elif tag == b"groups" and value.info.type is RObjectType.VEC:  # dplyr's lists of rows
            value.value, value.attributes = [], None
        attributes = rest


def _factor(codes: Any, attributes: dict[str, Any]) -> Any:
    """A level that is NA is a category in R, and so here."""
    levels = [
        "<NA>" if level is None or level is pd.NA else str(level) for level in attributes["levels"]
    ]
    return pd.Categorical.from_codes(np.ma.filled(codes, 0) - 1, pd.Index(levels))


def _survival_times(notes: list[str], matrix: Any, attributes: dict[str, Any]) -> Any:
    """One column, with a censored time as its limit: a fit reads those cells as censored."""
    sign = {"right": ">", "left": "<"}.get(str(attributes["type"][0]))
    if sign is None:
        raise InputError("it has a Surv column with intervals, late entry or several states")
    notes.append(f"A Surv column has its censored times as '{sign}time', and is fitted so.")
    time, status = _floats(getattr(matrix, "values", matrix)).T
    cells = np.where(np.isnan(status), np.nan, time).astype(object)
    is_censored = (status == 0) & ~np.isnan(time)
    cells[is_censored] = [f"{sign}{value!r}" for value in cells[is_censored]]
    return pd.Series(cells, dtype=object).array


def _declared_missing(values: Any, attributes: dict[str, Any]) -> Any:
    """haven keeps SPSS's codes for "missing" in the column, and lists them beside it."""
    column = pd.Series(_floats(values) if np.asarray(values).dtype.kind in "iuf" else values)
    gaps = column.isin(list(attributes.get("na_values", ())))
    if "na_range" in attributes:
        gaps |= column.between(*attributes["na_range"])
    return column.mask(gaps).array


def _data_frame(columns: dict[str, Any], attributes: dict[str, Any]) -> pd.DataFrame:
    from rdata.conversion import dataframe_constructor

    flat = {}
    for name, values in columns.items():
        if isinstance(values, list | dict):
            raise InputError(f"its column {name.rpartition(chr(1))[2]!r} is a list")
        if getattr(values, "ndim", 1) == 1:
            flat[name] = values
            continue
        matrix = np.ma.asarray(getattr(values, "values", values))  # as scale() and poly() give
        for j, column in enumerate(matrix.T):
            label = name if matrix.shape[1] == 1 else f"{name}.{j + 1}"
            flat[label] = column if np.ma.is_masked(column) else column.data
    frame: pd.DataFrame = dataframe_constructor(flat, attributes)
    return frame.rename(columns=lambda name: str(name).rpartition("\1")[2])


def _integer64(doubles: Any, _: object) -> Any:
    """bit64 keeps whole numbers in the bits of doubles."""
    values = np.ascontiguousarray(doubles, dtype=np.float64).view(np.int64)
    return pd.arrays.IntegerArray(values, values == np.iinfo(np.int64).min)


def _floats(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)
