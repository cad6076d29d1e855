"""Line up y, weights and groups with the rows of X, and deal with gaps."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _checks, _text
from hetqr_r._data import columns as cols
from hetqr_r._data import covariates, gaps, genotypes, modelled
from hetqr_r._data.encoding import Encoding
from hetqr_r._errors import InputError
from hetqr_r._method.inputs import Sample
from hetqr_r._types import Floats, Indices, Mask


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
    markers: pd.DataFrame  # their alleles and places, by term
    given: list[str]  # which of sample_weight and groups make a difference
    named: dict[str, str]  # those of them that were given as a column's name
    X: Any  # as it was given


@dataclass(frozen=True)
class Frames:
    """The user's data, as given."""

    X: Any
    y: Any = None
    weights: Any = None
    groups: Any = None
    before: tuple[Any, Mask] | None = None  # X before rows were left out, and those that were kept

    @property
    def named(self) -> dict[str, str]:
        given = {"sample_weight": self.weights, "groups": self.groups}
        return {argument: name for argument, name in given.items() if isinstance(name, str)}

    def with_columns(self, has_formula: bool) -> "Frames":
        """Weights or groups that name a column become that column, as in R."""
        if not self.named:
            return self
        is_packed = isinstance(self.X, genotypes.Genotypes)
        frame = (self.X.covariates if is_packed else cols.as_frame(self.X)).rename(columns=str)
        for argument, name in self.named.items():
            if not has_formula:
                raise InputError(
                    f"{argument} can name a column only with a formula, since every column of X is "
                    f"a covariate. Take {name!r} out of X, and pass its values."
                )
            if name not in frame:
                raise InputError(
                    f"{argument} names {name!r}, which is not a column. "
                    f"{_text.suggestion(name, frame)}"
                )
        weights, groups = (
            frame[p] if isinstance(p, str) else p for p in (self.weights, self.groups)
        )
        return replace(self, weights=weights, groups=groups)

    def with_trait(self, y: pd.Series) -> "Frames":
        """The rows that have the trait, whose values must be in the order of X's rows."""
        present = y.notna().to_numpy()
        if not present.any():
            raise InputError(f"{y.name} is missing in every row.")
        if present.all():
            return replace(self, y=y)
        packed = isinstance(self.X, genotypes.Genotypes)
        X = genotypes.of_rows(self.X, np.flatnonzero(present)) if packed else self.X[present]
        weights, groups = (p if p is None else p[present] for p in (self.weights, self.groups))
        return Frames(X, y[present], weights, groups, (self.X, present))


def gather(
    encoding: Encoding, missing: str, data: Frames, where: str = "", fill_calls: bool = False
) -> Observations:
    """`where` qualifies the names in messages, as in "validation y"."""
    named, data = data.named, data.with_columns(encoding.formula is not None)
    X, y, sample_weight, groups = data.X, data.y, data.weights, data.groups
    x, index = covariates.matrix(encoding, X, f"{where}X", missing)
    labelled = cols.has_row_labels(X)
    given = response(encoding, X, y, index, f"{where}y", missing)
    target = None if given.name is None else str(given.name)
    what = f"{where}y" if target is None else f"{where}y ({target!r})"
    values = _finite(given, what, gaps_allowed=missing == "drop")
    values = values - modelled.offset(encoding, X, f"{where}X", missing)

    weights = np.ones(len(values))
    if sample_weight is not None:
        weights = _weights(aligned(sample_weight, index, labelled, "sample_weight"))
    given_too = {"sample_weight": bool((weights != 1).any()), "groups": groups is not None}
    notes = []
    for argument, column in named.items():
        if column in encoding.columns:
            notes.append(f"{column!r} gives the {argument}, and is in the formula too.")
    if not weights.all():
        notes.append(f"Left out {_text.counted(int((weights == 0).sum()), 'row')} of weight zero.")

    markers, lenient = genotypes.markers_of(X), None
    if fill_calls and len(markers):
        first = encoding.terms[: (x if isinstance(x, np.ndarray) else x.dense).shape[1]]
        lenient = markers.index.get_indexer(pd.Index([*map(str, first)])) >= 0
    incomplete, remarks = gaps.find(x, index, encoding.terms, missing, f"{where}X", lenient)
    in_removed, on_removed = modelled.gaps_in_removed(encoding, X, missing)
    remarks += on_removed
    if missing == "drop":
        incomplete |= np.isnan(values) | in_removed
        weights[incomplete] = 0.0  # Unlike deleting them, this keeps a splitter's positions valid.
        if incomplete.any():
            notes.append(
                f"Left out {_text.counted(int(incomplete.sum()), 'row')} with missing values."
            )
    notes += remarks + gaps.missing_codes(values[:, None], [target or "y"])
    if not weights.any():
        raise InputError(f"{where}X has no rows to use. {' '.join(notes)}".strip())
    codes = None if groups is None else _group_codes(aligned(groups, index, labelled, "groups"))
    id_column = None if index.name is None else str(index.name)
    sample = replace(Sample.of(x, values, weights), relearn=modelled.relearner(encoding, X))
    missing = missing if lenient is None else "impute"
    used = [name for name, is_used in given_too.items() if is_used]
    return Observations(
        encoding, missing, sample, codes, target, id_column, notes, markers, used, named, X
    )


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
        raise InputError("Frequency weights must be whole numbers. Use weight_kind='sampling'.")
    return replace(seen, sample=replace(sample, sampling=kind == "sampling"))


def gather_pair(first: Observations, pair: Any, name: str) -> Sample:
    """A second data set, given as (X, y) or, with a formula, as one table."""
    if first.encoding.formula is not None and cols.has_names(pair):
        pair = (pair, None)
    if not (isinstance(pair, tuple | list) and len(pair) == 2):
        raise InputError(f"{name} must be a pair, (X, y).")
    data = Frames(covariates.turned(first.encoding, pair[0]), pair[1])
    return gather(first.encoding, first.missing, data, where=f"{name} ").sample


def response(
    encoding: Encoding, X: Any, y: Any, index: pd.Index, name: str, missing: str = "error"
) -> pd.Series:
    """y, through the left side of any formula."""
    given = None if y is None else aligned(y, index, cols.has_row_labels(X), name)
    formula, gaps_allowed = encoding.formula, missing == "drop"
    if formula is None or formula.target is None:
        if given is None:
            raise InputError("y is missing. Pass it, or name it in a formula such as 'y ~ a + b'.")
        return given
    frame, columns = cols.as_frame(X).rename(columns=str), formula.response_columns
    if given is None:
        return formula.response_of(frame, gaps_allowed)
    if given.name == formula.target:
        return given
    if set(columns) <= set(frame.columns):
        left = formula.response_of(frame, gaps_allowed)
        if np.allclose(left, cols.numbers(given, name), rtol=1e-12, atol=0, equal_nan=True):
            return left  # The user has transformed y already.
    if len(columns) != 1:
        raise InputError(f"The formula makes the response from columns of X. Leave out {name}.")
    return formula.response_of(given.to_frame(columns[0]), gaps_allowed)


def aligned(values: Any, index: pd.Index, labelled: bool, name: str) -> pd.Series:
    """`values` in the order of X's rows: by label if both have labels, else by position."""
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if not isinstance(values, pd.Series):
        array = cols.as_array(values, name)
        if array.ndim == 0 or array.size != len(array):
            raise InputError(
                f"{name} must have one value for each row, but its shape is {array.shape}."
            )
        values, labelled = pd.Series(array.reshape(-1)), False
    if len(values) != len(index):
        raise InputError(
            f"X has {len(index):,} rows but {name} has {len(values):,}. They must match."
        )
    series: pd.Series = values
    if not labelled or series.index.equals(index):
        return series.set_axis(index)
    absent: list[Hashable] = list(index.difference(series.index, sort=False))
    if absent or not (index.is_unique and series.index.is_unique):
        cause = f"it lacks {_text.listed(absent)}" if absent else "labels repeat, in another order"
        raise InputError(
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
        raise InputError(
            f"{what} is {state} in {cols.row_name(series.index, bad[0])} "
            f"({_text.counted(len(bad), 'such row')} in all). Correct or remove those rows."
        )
    return values


def _weights(series: pd.Series) -> Floats:
    weights = _finite(series, "sample_weight").copy()
    for row in np.flatnonzero(weights < 0)[:1]:
        raise InputError(
            f"sample_weight is negative in {cols.row_name(series.index, row)}. "
            "Use 0 to leave a row out."
        )
    return weights


def _group_codes(series: pd.Series) -> Indices:
    codes, _ = pd.factorize(series)
    for row in np.flatnonzero(codes < 0)[:1]:
        raise InputError(
            f"groups is missing in {cols.row_name(series.index, row)}. Give every row a group."
        )
    return codes
