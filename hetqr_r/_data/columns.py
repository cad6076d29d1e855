"""Decide what each column of a table holds: numbers, categories, or a mistake."""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from hetqr_r import _text
from hetqr_r._data import dates
from hetqr_r._data.genotypes import Genotypes
from hetqr_r._errors import InputError
from hetqr_r._runtime import memory
from hetqr_r._types import Floats, Mask

_MOST_CATEGORIES = 1000
# In a DataFrame's attrs: the columns that a file had as TRUE and FALSE, and that are now 1 and 0.
LOGICAL = "hetqr_r.logical"
NO_CALLS = frozenset(("NN", "N/N", "N N", "00", "0 0", "--", "./.", ".|."))
_CALL = re.compile(r"[ACGTDI][/| ]?[ACGTDI]|[01][/|][01]")
_WITH_UNIT = r"-?[$€£] ?-?[0-9][0-9.,]*|-?[0-9][0-9.,]*(?: ?[%$€£]| [A-Za-zµ/]+)"


def as_frame(X: Any, name: str = "X") -> pd.DataFrame:
    """X as a DataFrame with unique labels. An array's columns are named x0, x1, ..."""
    if isinstance(X, pd.Series | Genotypes):
        X = X.to_frame()
    elif hasattr(X, "to_pandas"):
        X = pd.DataFrame(X.to_pandas())
    if not isinstance(X, pd.DataFrame):
        array = as_array(X, name)
        if array.ndim != 2:
            raise InputError(
                f"{name} must have rows and columns, but its shape is {array.shape}. "
                "For a single covariate, use reshape(-1, 1)."
            )
        return pd.DataFrame(array, columns=[f"x{j}" for j in range(array.shape[1])], copy=False)
    require_unique([str(label) for label in X.columns.tolist()], name)
    return X


def as_array(values: Any, name: str) -> np.ndarray:
    """Masked cells are NaN, and a sparse matrix is filled in."""
    if hasattr(values, "toarray"):
        memory.require(8.0 * math.prod(values.shape), f"{name}, made dense,", "Use fewer columns.")
        return np.asarray(values.toarray())
    if np.ma.is_masked(values):
        return np.asarray(
            values.astype(float if is_number_type(values.dtype) else object).filled(np.nan)
        )
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(f"The rows of {name} differ in length.") from None


def has_names(X: Any) -> bool:
    return isinstance(X, pd.DataFrame | pd.Series | Genotypes) or hasattr(X, "to_pandas")


def has_row_labels(X: Any) -> bool:
    """polars and Arrow name their columns only. xarray, like pandas, labels its rows."""
    return isinstance(X, pd.DataFrame | pd.Series | Genotypes) or bool(getattr(X, "indexes", None))


def require_unique(names: list[str], owner: str) -> None:
    if len(set(names)) < len(names):
        index = pd.Index(names)
        repeated = index[index.duplicated()].unique()
        raise InputError(
            f"{owner} has repeated column names: {_text.listed(repeated)}. Rename them."
        )


def numbered(names: list[str]) -> list[str]:
    """The names with #2, #3, … after those that have come before."""
    seen: Counter[str] = Counter()
    result = []
    for name in names:
        seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return result


def is_number_type(dtype: Any) -> bool:
    return bool(dtype.kind in "biuf")


def is_logical(column: pd.Series) -> bool:
    """Whether R would hold it as TRUE and FALSE."""
    if is_number_type(column.dtype):
        was_logical = column.name in column.attrs.get(LOGICAL, ())
        return bool(
            column.dtype.kind == "b" or (was_logical and column.dropna().isin([0, 1]).all())
        )
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    present = column.dropna()
    if present.empty or str(present.iloc[0]).upper() not in ("TRUE", "FALSE"):
        return False
    return {str(value).upper() for value in present.unique()} <= {"TRUE", "FALSE"}


def numeric(frame: pd.DataFrame) -> Mask:
    return np.array([is_number_type(dtype) for dtype in frame.dtypes], dtype=bool)


def near_twins(levels: list[str]) -> list[list[str]]:
    """Categories that differ only in case, width, spacing or a final stop."""
    spellings = defaultdict(list)
    for level in levels:
        text = unicodedata.normalize("NFKC", level).casefold()
        spellings[
            re.sub(r"[\s_\u200b-\u200d\ufeff]+|(?<=\w)-(?=[^\W\d])", "", text).strip(".,;")
        ].append(level)
    return [alike for alike in spellings.values() if len(alike) > 1]


def categories(column: pd.Series) -> list[str] | None:
    """A column's categories, the reference first, or None if it holds numbers."""
    if is_number_type(column.dtype):
        return None
    if isinstance(column.dtype, pd.CategoricalDtype):
        return [label(level) for level in column.cat.remove_unused_categories().cat.categories]
    if not (types.is_object_dtype(column.dtype) or types.is_string_dtype(column.dtype)):
        raise InputError(
            f"Column {_text.shown(column.name)} has the type {column.dtype}. "
            "Convert it to numbers or categories, or leave it out."
        )
    present = column.dropna()
    if mostly_numbers(present):
        return None  # `numbers` reports any stray word.
    example = unit_example(present)
    if example is not None:
        raise InputError(
            f"Column {_text.shown(column.name)} has numbers with a sign or a unit, such as "
            f"{example}. Keep only the "
            "numbers, or make it categories (--categorical)."
        )
    spellings = {label(value) for value in present}
    levels = sorted(spellings - no_calls(spellings))
    if looks_like_names(len(levels), len(present)) or len(levels) > _MOST_CATEGORIES:
        raise InputError(
            f"Column {_text.shown(column.name)} has {len(levels):,} different texts in "
            f"{len(present):,} rows ({_text.listed(levels, 3)}), like identifiers. Make it the "
            "index (--id), leave it out (--exclude), or make it categories (--categorical)."
        )
    return levels


def no_calls(texts: Collection[str]) -> frozenset[str]:
    """The spellings of a missing genotype, such as HapMap's NN, if the others are genotypes."""
    calls = [text for text in texts if text not in NO_CALLS]
    return NO_CALLS if calls and all(map(_CALL.fullmatch, calls)) else frozenset()


def mostly_numbers(present: pd.Series) -> bool:
    return bool(2 * _parsed(present).notna().sum() >= len(present))


def unit_example(present: pd.Series) -> str | None:
    """A cell and its row, if most cells are like '12%' or '3 mg', which are not categories."""
    quantities = present[present.astype(str).str.fullmatch(_WITH_UNIT)]
    if 2 * len(quantities) <= len(present):
        return None
    return f"{_text.shown(quantities.iloc[0])} in {row_name(quantities.index, 0)}"


def looks_like_names(distinct: int, rows: int) -> bool:
    return distinct > 4 and distinct > 0.9 * rows


def label(value: Hashable) -> str:
    """A category as text, so that 1, 1.0 and '1' are one category."""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value)) if whole else str(value)  # type: ignore[call-overload]


def numbers(column: pd.Series, what: str | None = None) -> Floats:
    """A column as floats, with NaN where it is missing."""
    what = what or f"Column {_text.shown(column.name)}"
    if is_number_type(column.dtype):
        return column.to_numpy(dtype=float, na_value=np.nan)
    if column.dtype.kind in "cmM":
        raise InputError(f"{what} has the type {column.dtype}. Convert it to real numbers.")
    parsed = _parsed(column)
    return _without_strays(column, parsed.to_numpy(dtype=float, na_value=np.nan), what, "numbers")


def days(column: pd.Series, day_first: bool | None) -> Floats:
    """A column of dates as days since 1970."""
    if is_number_type(column.dtype) and column.isna().all():
        return numbers(column)
    what = f"Column {_text.shown(column.name)}"
    return _without_strays(column, dates.days(column, day_first), what, "dates")


def _without_strays(column: pd.Series, values: Floats, what: str, expected: str) -> Floats:
    stray = np.flatnonzero(np.isnan(values) & column.notna().to_numpy())
    if len(stray):
        others = f" and in {_text.counted(len(stray) - 1, 'other row')}" if len(stray) > 1 else ""
        raise InputError(
            f"{what} has text in {row_name(column.index, stray[0])} "
            f"({_text.shown(column.iloc[stray[0]])}){others}, where {expected} are expected. "
            "Correct it, or leave the cell empty if the value is missing."
        )
    return values


def row_name(index: pd.Index, position: int | np.integer) -> str:
    return f"row {_text.shown(index[int(position)])}"


def _parsed(column: pd.Series) -> pd.Series:
    return pd.to_numeric(column.astype(object), errors="coerce")
