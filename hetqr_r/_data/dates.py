"""Dates, as days since 1970-01-01."""

import datetime
import re

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._errors import InputError
from hetqr_r._types import Floats

_TIME = r"(?:[ T:]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?(?: ?(?:Z|UTC|[+-]\d\d:?\d\d))?)?"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_YEAR_LAST = r"\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d|\d\d\.\d\d\.\d\d"
_DATE = re.compile(
    rf"(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|{_YEAR_LAST}|{_DAY}[- ]?{_MONTH}[-, ]*\d\d(?:\d\d)?"
    rf"|{_MONTH} {_DAY},? \d{{4}}){_TIME}",
    re.IGNORECASE,
)
_EITHER_ORDER = re.compile(r"(\d\d?)([-/.])(\d\d?)\2")
_EPOCH = pd.Timestamp(0, tz="UTC")


def are_dates(column: pd.Series) -> bool:
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype):
        return bool(column.dtype.kind == "M")
    head = column.dropna().iloc[:50]
    return bool(2 * sum(map(_is_date, head)) > len(head))


def day_first(column: pd.Series, default: bool | None = None) -> bool | None:
    """Whether 01/02/2024 is in February; None if no date is written that way."""
    found = [m for cell in column.dropna().unique() if (m := _EITHER_ORDER.match(str(cell)))]
    orders = {True for m in found if int(m[1]) > 12} | {False for m in found if int(m[3]) > 12}
    if not orders and all(m[2] == "." for m in found):
        return True if found else None
    if len(orders) == 1 or (not orders and default is not None):
        return orders.pop() if orders else default
    raise InputError(
        f"Column {_text.shown(column.name)} has dates such as {found[0].string!r}, and the order "
        "of day and month cannot be told. Write them as 2024-01-31, or make them categories "
        "(astype)."
    )


def days(column: pd.Series, default_order: bool | None) -> Floats:
    """NaN where a cell is missing, or is not a date."""
    if column.dtype.kind != "M":
        order = bool(day_first(column, default_order))
        codes, distinct = pd.factorize(column.astype(object))
        moments = [_moment(cell, order) for cell in distinct]
        column = pd.Series(np.array([*moments, None], dtype=object)[codes])
    elapsed = (pd.to_datetime(column, utc=True) - _EPOCH) / pd.Timedelta(days=1)
    return np.asarray(elapsed.to_numpy(dtype=float, na_value=np.nan))


def _is_date(cell: object) -> bool:
    return isinstance(cell, datetime.date) or bool(_DATE.fullmatch(str(cell)))


def _moment(cell: object, is_day_first: bool) -> pd.Timestamp | None:
    from dateutil import parser

    text = re.sub(r"(?<=[a-zA-Z]\d{4}):", " ", str(cell))  # SAS writes 01MAR2021:10:30.
    try:
        swapped = is_day_first and bool(_EITHER_ORDER.match(text))
        return pd.Timestamp(parser.parse(text, dayfirst=swapped)) if _is_date(cell) else None
    except ValueError:
        return None
