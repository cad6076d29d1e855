"""Step 1, second half: each cell as one number, by the types that the model keeps."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _labels, _text
from hetqr_r._data import dates
from hetqr_r._data.columns import categories_of, is_number_type, missing_pairs, parsed_numbers
from hetqr_r._data.encoding import Encoding
from hetqr_r._data.table import InputTable
from hetqr_r._design import Name, TypedTable
from hetqr_r._errors import InputError
from hetqr_r._types import Floats, Mask

_UNDETECTED = re.compile(r"(?i)^<|\b(n\.?d|bdl|blo?q|l?lo[dq]|(un|non-?|not )detect\w*)\b")
_TRUTHS = ("FALSE", "False", "false", "0"), ("TRUE", "True", "true", "1")


class Number:
    def coded(self, column: pd.Series) -> Floats:
        return numbers(column)

    def decoded(self, value: float) -> Any:
        """A cell as the user knows it."""
        return float(value)


@dataclass(frozen=True)
class Date:
    is_day_first: bool | None

    def coded(self, column: pd.Series) -> Floats:
        if is_number_type(column.dtype) and column.isna().all():
            return numbers(column)
        what = f"Column {_text.shown(column.name)}"
        return _without_strays(column, dates.days(column, self.is_day_first), what, "dates")

    def decoded(self, value: float) -> Any:
        return pd.Timestamp(value, unit="D")


@dataclass(frozen=True)
class Category:
    levels: list[str]

    def coded(self, column: pd.Series) -> Floats:
        codes, values = pd.factorize(column.astype(object))
        known = dict.fromkeys(missing_pairs(self.levels), np.nan) | {
            v: k for k, v in enumerate(self.levels)
        }
        for spellings in _TRUTHS if set(self.levels) <= {*_TRUTHS[0], *_TRUTHS[1]} else ():
            for level in set(self.levels).intersection(spellings):
                known = dict.fromkeys(spellings, known[level]) | known
        # The category 250 was a number at the fit, and a file may spell it 250.00 or 250,0.
        texts = pd.Series([*map(_labels.label, values)], dtype=object)
        as_numbers = parsed_numbers(texts.str.replace(",", ".")).map(
            _labels.label, na_action="ignore"
        )
        spellings_of_each = zip(texts, as_numbers, strict=True)
        places = np.array(
            [known.get(text, known.get(number, -1)) for text, number in spellings_of_each]
        )
        for unseen in np.flatnonzero(places < 0)[:1]:
            row = _labels.row_name(column.index, np.argmax(codes == unseen))
            raise InputError(
                f"Column {_text.shown(column.name)} has the category {_text.shown(values[unseen])} "
                f"in {row}, which the model has not seen. It knows {_text.listed(self.levels, 8)}. "
                "Recode or remove such rows."
            )
        return np.append(places, np.nan)[codes]

    def decoded(self, value: float) -> Any:
        return self.levels[int(value)]


def type_of(encoding: Encoding, column: Name) -> Number | Date | Category:
    if str(column) in encoding.categories:
        return Category(encoding.categories[str(column)])
    return Date(encoding.dates[str(column)]) if str(column) in encoding.dates else Number()


def typed(
    encoding: Encoding, table: InputTable, columns: list[Name], name: str = "X"
) -> TypedTable:
    """Some of the model's columns. `name` is what messages call the table."""
    frame = _picked(encoding, table, columns, name)
    plain = np.array([is_number_type(dtype) for dtype in frame.dtypes], dtype=bool)
    if encoding.categories or encoding.dates:
        plain &= np.isin([*map(str, columns)], [*encoding.categories, *encoding.dates], invert=True)
    if plain.all():
        return TypedTable(_floats(frame), columns, frame.index, encoding.categories)
    values = np.empty(frame.shape, order="F")
    values[:, plain] = _floats(frame.iloc[:, plain])
    for j in np.flatnonzero(~plain).tolist():
        values[:, j] = type_of(encoding, columns[j]).coded(frame.iloc[:, j])
    return TypedTable(values, columns, frame.index, encoding.categories)


def learnt_type(column: pd.Series, is_text: bool) -> Number | Date | Category:
    """As `columns.learn_types` would have it, for a column whose type no model keeps."""
    column = column.astype("category") if is_text and column.dtype.kind == "O" else column
    if dates.are_dates(column):
        return Date(dates.day_first(column))
    levels = categories_of(column, repr(column.name), [])
    return Number() if levels is None else Category(levels)


def gaps_of(frame: pd.DataFrame, columns: Collection[str]) -> dict[str, Mask]:
    """For those of these columns that are here and have gaps, the rows. They may be of any type."""
    named = frame.rename(columns=str) if columns else frame
    lacking = {name: named[name].isna().to_numpy() for name in columns if name in named}
    return {name: rows for name, rows in lacking.items() if rows.any()}


def numeric(values: pd.Series | None, name: str) -> pd.Series | None:
    """y or the weights."""
    if values is None:
        return None
    what = name if values.name is None else f"{name} ({_text.shown(values.name)})"
    return pd.Series(numbers(values, what), values.index, name=values.name)


def _picked(encoding: Encoding, table: InputTable, columns: list[Name], name: str) -> pd.DataFrame:
    """By name if both the model and the table have names, and else by position."""
    if encoding.named and table.has_names:
        places = table.places
    else:
        width = table.frame.shape[1]
        is_as_fitted = not encoding.named and width == encoding.width
        if not is_as_fitted and width != len(encoding.columns):
            raise InputError(
                f"{name} has {_text.counted(width, 'column')}, but the model was fitted on "
                f"{len(encoding.columns):,}."
            )
        names = [f"x{j}" for j in range(width)] if is_as_fitted else encoding.columns
        places = {str(column): j for j, column in enumerate(names)}
    absent = [column for column in columns if str(column) not in places]
    if absent:
        raise InputError(
            f"{name} lacks {_text.counted(len(absent), 'column')} that the model needs: "
            f"{_text.listed(absent)}. Columns are matched by name."
        )
    order, frame = [places[str(column)] for column in columns], table.frame
    return frame if order == list(range(frame.shape[1])) else frame.iloc[:, order]


def numbers(column: pd.Series, what: str | None = None) -> Floats:
    """A column as floats, with NaN where it is missing."""
    what = what or f"Column {_text.shown(column.name)}"
    if is_number_type(column.dtype):
        return column.to_numpy(dtype=float, na_value=np.nan)
    if column.dtype.kind in "cmM":
        raise InputError(f"{what} has the type {column.dtype}. Convert it to real numbers.")
    parsed = parsed_numbers(column)
    return _without_strays(column, parsed.to_numpy(dtype=float, na_value=np.nan), what, "numbers")


def _without_strays(column: pd.Series, values: Floats, what: str, expected: str) -> Floats:
    stray = np.flatnonzero(np.isnan(values) & column.notna().to_numpy())
    if len(stray):
        others = f" and in {_text.counted(len(stray) - 1, 'other row')}" if len(stray) > 1 else ""
        remedy = "Correct it, or leave the cell empty if the value is missing."
        if _UNDETECTED.search(str(column.iloc[stray[0]])):
            remedy = "If it is below a limit of detection, write that limit, as in '<0.05'."
        raise InputError(
            f"{what} has text in {_labels.row_name(column.index, stray[0])} "
            f"({_text.shown(column.iloc[stray[0]])}){others}, where {expected} are expected. "
            + remedy
        )
    return values


def _floats(frame: pd.DataFrame) -> Floats:
    nullable = any(not isinstance(dtype, np.dtype) for dtype in set(frame.dtypes))
    values = frame.to_numpy(dtype=float, na_value=np.nan) if nullable else frame.to_numpy()
    return np.asfortranarray(values, dtype=float)  # Everything reads it a column at a time.
