"""Anything that a user passes as X, as one kind of table."""

import math
import warnings
from collections import Counter
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._errors import InputError
from hetqr_r._penalised.inputs import Packed
from hetqr_r._runtime import memory

# What a reader leaves in a DataFrame's attrs. Parquet files keep these keys.
Table = TypeVar("Table", pd.DataFrame, pd.Series)

_R_INTEGER_NA = -(2**31)
LOGICAL = "hetqr_r.logical"  # the columns that a file had as TRUE and FALSE, and are now 1 and 0
CODES = "hetqr_r.codes"  # by column with value labels: the number of each label
IDENTITIES = "hetqr_r.markers"  # by column: its id and what it counts, to match other files by


@dataclass(frozen=True, eq=False)
class InputTable:
    """Ordinary columns, and perhaps further ones that are too many to hold as numbers."""

    frame: pd.DataFrame
    has_names: bool = True
    has_row_labels: bool = True
    identities: Mapping[str, list[str]] = field(default_factory=dict)  # those that say something
    identified: Collection[str] = ()  # the columns that have an entry in IDENTITIES, or are packed
    packed: Packed | None = None
    packed_names: list[str] = field(default_factory=list)

    @cached_property
    def places(self) -> dict[str, int]:
        return {str(label): j for j, label in enumerate(self.frame.columns.tolist())}

    @property
    def numeric(self) -> set[str]:
        """The columns of plain numbers."""
        typed = zip(self.places, self.frame.dtypes, strict=True)
        return {name for name, dtype in typed if dtype.kind in "iuf"}.union(self.packed_names)

    def unpacked(self, names: Collection[Any]) -> "InputTable":
        """With those packed columns that are named as ordinary ones, and without the others."""
        if self.packed is None:
            return self
        which = np.flatnonzero(pd.Index(self.packed_names).isin(names))
        n, labels = len(self.frame), [self.packed_names[j] for j in which]
        memory.require(20.0 * n * len(which), f"Unpacking {len(which):,} columns", "Use fewer.")
        numbers = pd.DataFrame(self.packed.columns(which, np.arange(n)).T, self.frame.index, labels)
        frame = pd.concat([self.frame, numbers], axis=1)
        frame.attrs = self.frame.attrs
        return replace(self, frame=frame, packed=None, packed_names=[])


def as_table(X: Any, name: str = "X") -> InputTable:
    """An array's columns are named x0, x1, … polars and Arrow have no labels for their rows."""
    if hasattr(X, "__hetqr_table__"):
        return X.__hetqr_table__()  # type: ignore[no-any-return]
    if not has_names(X):
        array = as_array(X, name)
        if array.ndim != 2:
            raise InputError(
                f"{name} must have rows and columns, but its shape is {array.shape}. "
                "Reshape your data: for a single covariate, use reshape(-1, 1)."
            )
        names = [f"x{j}" for j in range(array.shape[1])]
        return InputTable(
            with_gaps_from_r(pd.DataFrame(array, columns=names, copy=False)), False, False
        )
    is_pandas = isinstance(X, pd.DataFrame | pd.Series)
    frame = X if isinstance(X, pd.DataFrame) else pd.DataFrame(X if is_pandas else X.to_pandas())
    names = [*map(str, frame.columns.tolist())]
    require_unique(names, name)
    frame = with_gaps_from_r(frame)
    known = getattr(X, "attrs", {}).get(IDENTITIES, {})
    identified = [column for column in names if column in known]
    identities = {
        column: list(known[column][:3]) for column in identified if any(known[column][1:3])
    }
    has_row_labels = is_pandas or bool(getattr(X, "indexes", None))
    return InputTable(frame, True, has_row_labels, identities, identified)


def with_gaps_from_r(values: Table) -> Table:
    """reticulate and rpy2 hand over R's integer NA as the least 32-bit number."""
    if isinstance(values, pd.Series) and values.dtype.kind == "f":
        return values.mask(values.isna())  # R's own NA is a NaN at which NumPy warns.
    if isinstance(values, pd.Series):
        is_lacking = values.dtype.kind == "i" and values.eq(_R_INTEGER_NA).any()
        return values.astype(float).mask(values == _R_INTEGER_NA) if is_lacking else values
    whole = np.flatnonzero([dtype.kind == "i" and dtype.itemsize >= 4 for dtype in values.dtypes])
    lacking = (
        whole[values.iloc[:, whole].eq(_R_INTEGER_NA).any().to_numpy(bool)] if len(whole) else ()
    )
    if len(lacking):
        values = values.copy()
        for j in lacking:
            values.isetitem(int(j), with_gaps_from_r(values.iloc[:, j]).to_numpy())
    return values


def has_names(X: Any) -> bool:
    is_pandas = isinstance(X, pd.DataFrame | pd.Series)
    return is_pandas or hasattr(X, "to_pandas") or hasattr(X, "__hetqr_table__")


def as_array(values: Any, name: str) -> np.ndarray:
    """Masked cells are NaN, and a sparse matrix is filled in."""
    if hasattr(values, "toarray"):
        memory.require(8.0 * math.prod(values.shape), f"{name}, made dense,", "Use fewer columns.")
        return np.asarray(values.toarray())
    if np.ma.is_masked(values):
        return np.asarray(
            values.astype(float if values.dtype.kind in "biuf" else object).filled(np.nan)
        )
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(f"The rows of {name} differ in length.") from None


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


def per_row(values: Any, table: InputTable, argument: str, has_formula: bool) -> pd.Series | None:
    """Weights, groups or the like. With a formula they may name a column, as in R."""
    if not isinstance(values, str):
        return None if values is None else aligned(values, table, argument)
    if not has_formula:
        raise InputError(
            f"{argument} can name a column only with a formula, since every column of X is a "
            f"covariate. Take {values!r} out of X, and pass its values."
        )
    if values not in table.places:
        raise InputError(
            f"{argument} names {values!r}, which is not a column. "
            f"{_text.suggestion(values, table.places)}"
        )
    return table.frame.iloc[:, table.places[values]]


def aligned(values: Any, table: InputTable, name: str) -> pd.Series:
    """`values` in the order of X's rows: by label if both have labels, else by position."""
    index, labelled = table.frame.index, table.has_row_labels
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if not isinstance(values, pd.Series):
        array = as_array(values, name)
        if array.ndim == 0 or array.size != len(array):
            raise InputError(
                f"{name} must have one value for each row, but its shape is {array.shape}."
            )
        values, labelled = pd.Series(array.reshape(-1)), False
    if len(values) != len(index):
        raise InputError(
            f"X has {len(index):,} rows but {name} has {len(values):,}. They must match."
        )
    series: pd.Series = with_gaps_from_r(values)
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
