"""Numbers, gaps and truth values, as people type them."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _labels
from hetqr_r._data import columns, dates
from hetqr_r._errors import InputError

MISSING = frozenset((
    "", "na", "n/a", "n.a.", "nan", "-nan", "null", "nil", "none", "missing", "<na>", "#n/a", "#na",
    "[not available]", "[not applicable]", "[not evaluated]", "[unknown]",
    ".", "-", "--", "–", "—", "?", "\\n",
))  # fmt: skip
_TRUTH = {"true": 1.0, "false": 0.0}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b"))


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{thousands} '’\u00a0\u202f]\d{{3}})+|\d+)"
    return re.compile(
        rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII
    )


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_ACCOUNTANTS_MINUS = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")
_PADDED = re.compile(r"0\d+")
_TICKS = re.compile(r"[1-9]\d?(,[1-9]\d?)*")


def tidy(cell: str) -> str:
    return (
        cell.strip()
        if cell.isascii()
        else unicodedata.normalize("NFC", cell.translate(_INVISIBLE).strip())
    )


def spelled(column: pd.Series) -> np.ndarray:
    cells = ["" if pd.isna(cell) else tidy(_labels.label(cell)) for cell in column]
    return np.array(cells, dtype=object)


def is_zero_padded(cell: str) -> bool:
    return bool(_PADDED.fullmatch(cell))


def number(cell: str, decimal: str) -> float | None:
    cell = cell.replace("−", "-")
    negative = _ACCOUNTANTS_MINUS.fullmatch(cell)
    if negative:
        cell = f"-{negative[1] or negative[2]}"
    if _NUMBER[decimal].fullmatch(cell):
        return float(re.sub(rf"[^-+\deE{decimal}]", "", cell).replace(",", "."))
    return float(cell) if cell.lower().lstrip("+-") in ("inf", "infinity") else None


def is_number(cell: str) -> bool:
    return any(number(cell, decimal) is not None for decimal in _NUMBER)


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell can only be read with. 1,234 is evidence of neither."""
    marks: set[str] = set()
    for cell in cells:
        if "," in cell or "." in cell:
            readings = [decimal for decimal in _NUMBER if number(cell, decimal) is not None]
            marks.update(readings if len(readings) == 1 else ())
    return marks


def typed(column: pd.Series, decimal: str | None, extra_missing: Collection[str]) -> pd.Series:
    """Numbers if it holds nothing else. Otherwise text, keeping any numbers among it as such.

    `decimal` is the file's decimal mark, if that is known.
    """
    codes, distinct = pd.factorize(column.astype(object))
    values: list[Any] = [tidy(value) if isinstance(value, str) else value for value in distinct]
    texts = {value for value in values if isinstance(value, str)}
    if not texts and dates.are_dates(column):
        return column
    gaps = {text for text in texts if text.lower() in MISSING or text in extra_missing}
    gaps |= texts & columns.missing_pairs(texts - gaps)
    if _are_ticks(texts - gaps, decimal):
        return (
            pd.Series(spelled(column), column.index)
            .mask(lambda c: c.isin(gaps | {""}))
            .astype("category")
        )
    readings = _readings(texts - gaps, decimal, column, values, codes)
    words = texts - gaps - readings.keys()
    if any(map(is_zero_padded, readings)):
        readings, words = {}, texts - gaps  # 007 is a name.
    elif words and all(word.lower() in _TRUTH for word in words):
        readings, words = readings | {word: _TRUTH[word.lower()] for word in words}, set()
    if words and not readings:
        # Among categories, "none" is one of them, and so is the "-" that goes with a "+".
        gaps -= {
            gap for gap in gaps if gap.lower() == "none" or (gap == "-" and "+" in words)
        } - set(extra_missing)

    cells = [np.nan if value in gaps else readings.get(value, value) for value in values]
    result = pd.Series(
        np.array([*cells, np.nan], dtype=object)[codes], column.index, name=column.name
    )
    if words:
        return result.infer_objects()
    floats = result.astype(float)
    whole = (floats.abs() < 2**53).all() and not any(
        mark in text for text in texts for mark in ".,"
    )
    return floats.astype(np.int64) if whole and (floats % 1 == 0).all() else floats


def _are_ticks(texts: set[str], decimal: str | None) -> bool:
    """Answers to a multiple choice, such as 1,3: options in order, where no comma is decimal."""
    if not all(map(_TICKS.fullmatch, texts)):
        return False
    answers = [[*map(int, text.split(","))] for text in texts]
    most = max(map(len, answers), default=0)
    in_order = all(ticks == sorted(set(ticks)) for ticks in answers)
    return in_order and most > (1 if decimal == "." else 2)


def _readings(
    texts: set[str], decimal: str | None, column: pd.Series, values: list[Any], codes: np.ndarray
) -> dict[str, float]:
    """The value of each text that is a number, by the column's own decimal mark if it has one."""
    marks = decimal_marks(texts)
    mark = marks.pop() if len(marks) == 1 else decimal
    readings = {}
    for text in texts:
        by_point, by_comma = number(text, "."), number(text, ",")
        if mark is None and "," in text and None not in (by_point, by_comma):
            row = _labels.row_name(column.index, np.argmax(codes == values.index(text)))
            raise InputError(
                f"Column {column.name!r} has {text!r} in {row}, which could be {by_point:g} or "
                f"{by_comma:g}. Say which mark is the decimal one: decimal='.' or decimal=','"
            )
        preferred, other = (by_comma, by_point) if mark == "," else (by_point, by_comma)
        value = other if preferred is None else preferred
        if value is not None:
            readings[text] = value
    return readings
