"""Line up y, weights and groups with the rows of X, and deal with gaps."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _checks, _text
from hetqr_r._data import columns as cols
from hetqr_r._data import formula as formulas
from hetqr_r._data.encoding import Encoding, Name
from hetqr_r._method.inputs import Sample
from hetqr_r._types import Floats, Indices, Mask

MISSING = ("error", "drop", "impute")
_CODES = (-1, -9, -99, -999, -9999)


@dataclass(frozen=True)
class Observations:
    """The user's data as arrays, with what it takes to read more data in the same way."""

    encoding: Encoding
    missing: str
    sample: Sample
    groups: Indices | None
    target: str | None
    id_column: str | None
    notes: list[str]  # what was left out or filled in


@dataclass(frozen=True)
class Frames:
    """The user's data, as given."""

    X: Any
    y: Any = None
    weights: Any = None
    groups: Any = None

    def with_trait(self, y: pd.Series) -> "Frames":
        """The rows that have the trait, whose values must be in the order of X's rows."""
        present = y.notna().to_numpy()
        if not present.any():
            raise ValueError(f"{y.name} is missing in every row.")
        parts = self.X, y, self.weights, self.groups
        return Frames(*(p if p is None or present.all() else p[present] for p in parts))


def gather(encoding: Encoding, missing: str, data: Frames, where: str = "") -> Observations:
    """`where` qualifies the names in messages, as in "validation y"."""
    X, y, sample_weight, groups = data.X, data.y, data.weights, data.groups
    x, index = encoding.transform(X, f"{where}X")
    labelled = cols.has_row_labels(X)
    response = _response(encoding, X, y, index, f"{where}y")
    target = None if response.name is None else str(response.name)
    what = f"{where}y" if target is None else f"{where}y ({target!r})"
    values = _finite(response, what, gaps_allowed=missing == "drop")

    weights = np.ones(len(values))
    if sample_weight is not None:
        weights = _weights(aligned(sample_weight, index, labelled, "sample_weight"))
    notes = []
    if not weights.all():
        notes.append(f"Left out {_text.counted(int((weights == 0).sum()), 'row')} of weight zero.")

    incomplete = incomplete_rows(x, index, encoding.terms, missing, f"{where}X")
    if missing == "drop":
        incomplete |= np.isnan(values)
        weights[incomplete] = 0.0  # Unlike deleting them, this keeps a splitter's positions valid.
        if incomplete.any():
            notes.append(
                f"Left out {_text.counted(int(incomplete.sum()), 'row')} with missing values."
            )
    elif incomplete.any():
        notes.append(
            f"Filled {_text.counted(int(np.isnan(x).sum()), 'missing value')} in "
            f"{_text.counted(int(incomplete.sum()), 'row')} with the covariate's training mean."
        )
    notes += missing_codes(x, encoding.terms) + missing_codes(values[:, None], [target or "y"])
    if not weights.any():
        raise ValueError(f"{where}X has no rows to use. {' '.join(notes)}".strip())
    codes = None if groups is None else _group_codes(aligned(groups, index, labelled, "groups"))
    id_column = None if index.name is None else str(index.name)
    sample = replace(Sample.of(x, values, weights), relearn=encoding.relearner(X))
    return Observations(encoding, missing, sample, codes, target, id_column, notes)


def with_weight_kind(seen: Observations, kind: str | None) -> Observations:
    """Settle what the weights mean for a standard error, and say so if it was assumed."""
    sample = seen.sample
    if kind is None and sample.count > len(sample.rows):
        note = (
            f"The weights are whole numbers, and count as {sample.count:,.0f} repeated rows. For "
            "survey weights that overstates the evidence: pass weight_kind='sampling' "
            "(--weight-kind sampling)."
        )
        return replace(seen, notes=[*seen.notes, note])
    if kind is not None:
        _checks.require_choice("weight_kind", kind, ("frequency", "sampling"))
    if kind == "frequency" and not sample.has_frequencies:
        raise ValueError("Frequency weights must be whole numbers. Use weight_kind='sampling'.")
    return replace(seen, sample=replace(sample, sampling=kind == "sampling"))


def gather_pair(first: Observations, pair: Any, name: str) -> Sample:
    """A second data set, given as (X, y) or, with a formula, as one table."""
    if first.encoding.formula is not None and cols.has_names(pair):
        pair = (pair, None)
    if not (isinstance(pair, tuple | list) and len(pair) == 2):
        raise ValueError(f"{name} must be a pair, (X, y).")
    data = Frames(first.encoding.turned(pair[0]), pair[1])
    return gather(first.encoding, first.missing, data, where=f"{name} ").sample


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
        raise ValueError(
            f"Column {terms[column]!r} of {name} is infinite in "
            f"{cols.row_name(index, row)}. "
            "Correct the value, or mark it as missing."
        )
    gaps = np.isnan(x)
    rows: Mask = np.any(gaps, axis=1)
    if missing == "error":
        first = rows.argmax()
        affected = [terms[j] for j in np.flatnonzero(gaps.any(axis=0))]
        raise ValueError(
            f"{name} has {_text.counted(int(gaps.sum()), 'missing value')} (NaN) in "
            f"{rows.sum():,} of {_text.counted(len(rows), 'row')} and in "
            f"{_text.counted(len(affected), 'column')} ({_text.listed(affected)}); the first is "
            f"{terms[gaps[first].argmax()]!r} in {cols.row_name(index, first)}. Use "
            "missing='drop' (--missing drop) to leave such rows out, or missing='impute' "
            "(--missing impute) to use the covariate's mean."
        )
    return rows


def _response(encoding: Encoding, X: Any, y: Any, index: pd.Index, name: str) -> pd.Series:
    """y, through the left side of any formula."""
    given = None if y is None else aligned(y, index, cols.has_row_labels(X), name)
    formula = encoding.formula and formulas.parse(
        encoding.formula.text, [*map(str, encoding.columns)]
    )
    if not (formula and formula.left):
        if given is None:
            raise ValueError("y is missing. Pass it, or name it in a formula such as 'y ~ a + b'.")
        return given
    frame = cols.as_frame(X).rename(columns=str)
    if given is None:
        return formulas.response(formula, frame, encoding.formula)
    if given.name == formula.target:
        return given
    if set(formula.response) <= set(frame.columns):
        left = formulas.response(formula, frame, encoding.formula)
        if np.allclose(left, cols.numbers(given, name), rtol=1e-12, atol=0, equal_nan=True):
            return left  # The user has transformed y already.
    if len(formula.response) != 1:
        raise ValueError(f"The formula makes the response from columns of X. Leave out {name}.")
    return formulas.response(formula, given.to_frame(formula.response[0]), encoding.formula)


def aligned(values: Any, index: pd.Index, labelled: bool, name: str) -> pd.Series:
    """`values` in the order of X's rows: by label if both have labels, else by position."""
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if not isinstance(values, pd.Series):
        array = cols.as_array(values, name)
        if array.ndim == 0 or array.size != len(array):
            raise ValueError(
                f"{name} must have one value for each row, but its shape is {array.shape}."
            )
        values, labelled = pd.Series(array.reshape(-1)), False
    if len(values) != len(index):
        raise ValueError(
            f"X has {len(index):,} rows but {name} has {len(values):,}. They must match."
        )
    series: pd.Series = values
    if not labelled or series.index.equals(index):
        return series.set_axis(index)
    absent: list[Hashable] = list(index.difference(series.index, sort=False))
    if absent or not (index.is_unique and series.index.is_unique):
        cause = f"it lacks {_text.listed(absent)}" if absent else "labels repeat, in another order"
        raise ValueError(
            f"The index of {name} differs from that of X: {cause}. Give both the same labels, "
            f"or pass {name} as an array to match rows by position."
        )
    if index.name is None and index.equals(pd.RangeIndex(len(index))):
        warnings.warn(
            f"{name} was reordered to match X's index 0, 1, 2, … If that index was reset and the "
            f"rows are in the same order already, pass {name} as an array.",
            stacklevel=2,
        )
    return series.reindex(index)


def _finite(series: pd.Series, what: str, gaps_allowed: bool = False) -> Floats:
    values = cols.numbers(series, what)
    bad = np.flatnonzero(np.isinf(values) if gaps_allowed else ~np.isfinite(values))
    if len(bad):
        state = "missing (NaN)" if np.isnan(values[bad[0]]) else "infinite"
        raise ValueError(
            f"{what} is {state} in {cols.row_name(series.index, bad[0])} "
            f"({_text.counted(len(bad), 'such row')} in all). Correct or remove those rows."
        )
    return values


def _weights(series: pd.Series) -> Floats:
    weights = _finite(series, "sample_weight").copy()
    for row in np.flatnonzero(weights < 0)[:1]:
        raise ValueError(
            f"sample_weight is negative in {cols.row_name(series.index, row)}. "
            "Use 0 to leave a row out."
        )
    return weights


def _group_codes(series: pd.Series) -> Indices:
    codes, _ = pd.factorize(series)
    for row in np.flatnonzero(codes < 0)[:1]:
        raise ValueError(
            f"groups is missing in {cols.row_name(series.index, row)}. Give every row a group."
        )
    return codes
