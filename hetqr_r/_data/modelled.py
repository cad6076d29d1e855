"""What a formula adds to the way of a table: its encoding, its offset, and its folds' knots."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data import columns as cols
from hetqr_r._data import covariates
from hetqr_r._data.encoding import Encoding, Name
from hetqr_r._data.formula import learning
from hetqr_r._data.formula.evaluation import CodedTable
from hetqr_r._data.formula.reading import Parsed
from hetqr_r._data.formula.recipe import Recipe
from hetqr_r._errors import InputError
from hetqr_r._types import Floats, Indices, Mask


def encoding_for(
    parsed: Parsed, frame: pd.DataFrame, named: bool, kept: Mask, missing: str
) -> Encoding:
    """Of a formula's columns and terms. Only the `kept` rows of the table will be fitted."""
    used = frame.rename(columns=str)[parsed.covariates]
    kinds = {name: "logical" for name in parsed.covariates if cols.is_logical(used[name])}
    categorical = [name for name in parsed.categorical if name in used]
    for name in categorical:
        if cols.is_number_type(used[name].dtype):
            kinds.setdefault(name, "number")
    used = used.astype(dict.fromkeys(categorical, "category")) if categorical else used
    used.attrs = frame.attrs
    encoding = Encoding.learn(used, named=True)
    table = _table(encoding, used, "X", encoding.columns)
    recipe = learning.learn(parsed, table, kinds, frame, kept, drops=missing == "drop")
    width = None if named else frame.shape[1]
    return replace(encoding, terms=list(recipe.products), named=named, formula=recipe, width=width)


def offset(encoding: Encoding, X: Any, name: str, missing: str) -> Floats | float:
    """What a formula adds to every quantile of each row; NaN where that row is to be dropped."""
    if not (isinstance(encoding.formula, Recipe) and encoding.formula.offsets):
        return 0.0
    table = _table(encoding, X, name, encoding.offset_columns)
    total = encoding.formula.offset(table, gaps_allowed=missing == "drop")
    if missing != "drop" and np.isnan(total).any():
        raise InputError(
            f"The offset is missing in {cols.row_name(table.index, np.isnan(total).argmax())} of "
            f"{name}. Fill it in, or use missing='drop' (--missing drop) to leave such rows out."
        )
    return total


def offset_of(encoding: Encoding, values: Floats, columns: list[Name]) -> Floats:
    """The same for coded values."""
    if not isinstance(encoding.formula, Recipe):
        return np.zeros(len(values))
    table = encoding.table(values, columns, pd.RangeIndex(len(values)))
    return encoding.formula.offset(table, gaps_allowed=True)


def gaps_in_removed(encoding: Encoding, X: Any, missing: str) -> tuple[Mask | bool, list[str]]:
    """R leaves out a row that lacks x even in `y ~ . - x`. Returns such rows, and a note."""
    recipe = encoding.formula
    if not (isinstance(recipe, Recipe) and (recipe.removed_columns or recipe.removed_calls)):
        return False, []
    table = _table(encoding, X, "X", encoding.columns if recipe.removed_calls else [])
    gaps = recipe.gaps_in_removed(table, cols.as_frame(X).rename(columns=str))
    if not gaps:
        return False, []
    note = f"Some rows lack {_text.listed(gaps)}, which the formula removes. "
    if missing == "drop":
        note += "As in R, they are left out. To keep them, list the terms that you want instead."
    else:
        note += "They are kept here, though R would leave them out."
    return np.logical_or.reduce(list(gaps.values())), [note]


def relearner(encoding: Encoding, X: Any) -> Callable[[Indices], Floats] | None:
    """From some training rows to all the covariates, if a formula learns from the data."""
    if not (isinstance(encoding.formula, Recipe) and encoding.formula.has_curves):
        return None
    table = _table(encoding, X, "X", encoding.columns)
    return partial(encoding.formula.relearnt, table, [*map(str, encoding.terms)])


def _table(encoding: Encoding, X: Any, name: str, columns: list[Name]) -> CodedTable:
    frame = covariates.picked(encoding, X, name, columns)
    return encoding.table(covariates.coded(encoding, frame, columns), columns, frame.index)
