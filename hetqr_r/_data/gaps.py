"""Missing covariates."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from hetqr_r import _labels, _text
from hetqr_r._design import Name
from hetqr_r._errors import InputError
from hetqr_r._penalised.inputs import Matrix
from hetqr_r._types import Floats, Mask

MISSING = ("error", "drop", "impute")
FILLED = (
    "with the covariate's training mean. That weakens its slope, and can select an idle covariate "
    "that is correlated with it. To learn what matters, fit several imputations (imputations=)."
)
_REMEDY = (
    "Use missing='drop' to leave such rows out, imputations= for tables that you have imputed, or "
    "missing='impute' to use the covariate's mean."
)


def find(
    x: Matrix,
    index: pd.Index,
    terms: list[Name],
    missing: str,
    name: str,
    always_filled: Collection[str] | None,
) -> tuple[Mask, list[str]]:
    """The rows with gaps, and notes. The `always_filled` terms take the mean in any case."""
    dense, n = x if isinstance(x, np.ndarray) else x.dense, len(index)
    notes, terms, filled = [], terms[: dense.shape[1]], 0
    if always_filled is not None:
        is_filled = pd.Index([*map(str, terms)]).isin(always_filled)
        filled = int(np.isnan(dense)[:, is_filled].sum())
        dense, terms = dense[:, ~is_filled], [terms[j] for j in np.flatnonzero(~is_filled)]
    rows = incomplete_rows(dense, index, terms, missing, name)
    if missing == "impute" and rows.any():
        notes.append(
            f"Filled {_text.counted(int(np.isnan(dense).sum()), 'missing value')} in "
            f"{_text.counted(int(rows.sum()), 'row')} {FILLED}"
        )
    if not isinstance(x, np.ndarray):
        absent = np.round((1 - x.packed_moments(np.ones(n))[3]) * n)
        if always_filled is not None or missing == "impute":
            filled += int(absent.sum())
        elif missing == "drop":
            gappy = dense.shape[1] + np.flatnonzero(absent)
            for part in np.array_split(gappy, 1 + len(gappy) * n // 2**22):
                rows |= np.isnan(x.columns(part, np.arange(n))).any(axis=0)
        elif absent.any():
            raise InputError(
                f"{name} has {_text.counted(int(absent.sum()), 'missing value')}. {_REMEDY}"
            )
    if filled:
        notes.append(f"Filled {_text.counted(filled, 'missing call')} with the column's mean.")
    return rows, notes


def incomplete_rows(x: Floats, index: pd.Index, terms: list[Name], missing: str, name: str) -> Mask:
    """The rows with a missing covariate, if `missing` allows any. Infinity is always an error."""
    if np.isfinite(x).all():
        return np.zeros(len(x), dtype=bool)
    for row, column in np.argwhere(np.isinf(x))[:1]:
        raise InputError(
            f"Column {terms[column]!r} of {name} is infinite in "
            f"{_labels.row_name(index, row)}. "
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
            f"{terms[gaps[first].argmax()]!r} in {_labels.row_name(index, first)}. " + _REMEDY
        )
    return rows


def require_y(y: pd.Series, name: str, missing: str) -> None:
    values = y.to_numpy()
    bad = np.flatnonzero(np.isinf(values) if missing == "drop" else ~np.isfinite(values))
    if len(bad):
        what = name if y.name is None else f"{name} ({str(y.name)!r})"
        state = "missing (NaN)" if np.isnan(values[bad[0]]) else "infinite"
        raise InputError(
            f"{what} is {state} in {_labels.row_name(y.index, bad[0])} "
            f"({_text.counted(len(bad), 'such row')} in all). Correct or remove those rows."
        )


def in_removed(lacking: dict[str, Mask], missing: str) -> list[str]:
    """R leaves out a row that lacks x even in `y ~ . - x`."""
    if not (lacking and missing == "drop"):
        return []
    return [
        f"Some rows lack {_text.listed(lacking)}, which the formula removes. As in R, they are "
        "left out. To keep them, list the terms that you want instead."
    ]
