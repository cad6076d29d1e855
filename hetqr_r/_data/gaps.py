"""Missing covariates, and values that look like codes for missing."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data import columns as cols
from hetqr_r._data.encoding import Name
from hetqr_r._errors import InputError
from hetqr_r._method.inputs import Matrix
from hetqr_r._types import Floats, Mask

MISSING = ("error", "drop", "impute")
_CODES = (-1, -9, -99, -999, -9999)
_REMEDY = (
    "Use missing='drop' (--missing drop) to leave such rows out, or missing='impute' "
    "(--missing impute) to use the covariate's mean."
)


def find(
    x: Matrix, index: pd.Index, terms: list[Name], missing: str, name: str, lenient: Mask | None
) -> tuple[Mask, list[str]]:
    """The rows with gaps, and notes. The `lenient` markers' gaps always take the mean."""
    dense = x if isinstance(x, np.ndarray) else x.dense
    notes, calls = missing_codes(dense, terms), 0
    if lenient is not None:
        calls = int(np.isnan(dense)[:, lenient].sum())
        dense, terms = dense[:, ~lenient], [terms[j] for j in np.flatnonzero(~lenient)]
    rows = incomplete_rows(dense, index, terms, missing, name)
    if missing == "impute" and rows.any():
        notes.append(
            f"Filled {_text.counted(int(np.isnan(dense).sum()), 'missing value')} in "
            f"{_text.counted(int(rows.sum()), 'row')} with the covariate's training mean."
        )
    if not isinstance(x, np.ndarray):
        absent = np.round((1 - x.marker_moments(np.ones(len(index)))[3]) * len(index))
        calls += int(absent.sum())
        if calls and lenient is None and missing == "error":
            raise InputError(f"{name} has {_text.counted(calls, 'missing call')}. {_REMEDY}")
        if lenient is None and missing == "drop":
            gappy = dense.shape[1] + np.flatnonzero(absent)
            for part in np.array_split(gappy, 1 + len(gappy) * len(index) // 2**22):
                rows |= np.isnan(x.columns(part, np.arange(len(index)))).any(axis=0)
            calls = 0
    if calls:
        notes.append(f"Filled {_text.counted(calls, 'missing call')} with the marker's mean.")
    return rows, notes


def missing_codes(x: Floats, names: Sequence[Name]) -> list[str]:
    """Warn of a -9 or the like among values that are never negative, or of -1 among 0, 1 and 2."""
    lowest, notes = np.fmin.reduce(x, axis=0, initial=0.0), []
    for code in _CODES:
        suspects = []
        for j in np.flatnonzero(lowest == code).tolist():
            others = np.unique(x[x[:, j] > code, j])
            counts = 2 in others and np.isin(others, (0, 1, 2)).all()
            if len(others) and others[0] >= 0 and (counts or code != -1):
                suspects.append(names[j])
        if suspects:
            notes.append(
                f"{code} in {_text.listed(suspects)} was taken as a value, but looks like a code "
                f"for missing. If it is, pass --na={code}, or replace it with NaN."
            )
            warnings.warn(notes[-1], stacklevel=2)
    return notes


def incomplete_rows(x: Floats, index: pd.Index, terms: list[Name], missing: str, name: str) -> Mask:
    """The rows with a missing covariate, if `missing` allows any. Infinity is always an error."""
    if np.isfinite(x).all():
        return np.zeros(len(x), dtype=bool)
    for row, column in np.argwhere(np.isinf(x))[:1]:
        raise InputError(
            f"Column {terms[column]!r} of {name} is infinite in "
            f"{cols.row_name(index, row)}. "
            "Correct the value, or mark it as missing."
        )
    gaps = np.isnan(x)
    rows: Mask = np.any(gaps, axis=1)
    if missing == "error":
        first = rows.argmax()
        affected = [terms[j] for j in np.flatnonzero(gaps.any(axis=0))]
        raise InputError(
            f"{name} has {_text.counted(int(gaps.sum()), 'missing value')} (NaN) in "
            f"{rows.sum():,} of {_text.counted(len(rows), 'row')} and in "
            f"{_text.counted(len(affected), 'column')} ({_text.listed(affected)}); the first is "
            f"{terms[gaps[first].argmax()]!r} in {cols.row_name(index, first)}. " + _REMEDY
        )
    return rows
