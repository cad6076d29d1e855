"""What `effect` draws, worked out from a model and a table."""

from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._analysis.inference.result import Inference
from hetqr_r._data import covariates, rows
from hetqr_r._data.encoding import Name
from hetqr_r._data.formula.recipe import Recipe
from hetqr_r._errors import InputError
from hetqr_r._fitting.linear import Linear
from hetqr_r._report.effect import Effect, value_names
from hetqr_r._types import Floats

_GRID = 200


def column_named(model: Linear, name: Any) -> Name:
    columns = model.encoding.columns
    if not model.encoding.named and isinstance(name, int) and 0 <= name < len(columns):
        return columns[name]
    for column in columns:
        if str(column) == str(name):
            return column
    raise InputError(
        f"{_text.shown(name)} is not a column of the model. {_text.suggestion(name, columns)}"
    )


def of_column(model: Linear, data: Any, y: Any, column: Name, tested: Inference | None) -> Effect:
    """The others are held at their median or commonest value, and the rows are moved there too."""
    encoding = model.encoding
    own = [j for j, sources in enumerate(encoding.sources(encoding.terms)) if column in sources]
    used = np.union1d(model.used, own).astype(np.intp)
    terms = [encoding.terms[j] for j in used]
    columns = encoding.columns_of(terms)
    table = covariates.picked(encoding, covariates.turned(encoding, data, used), "data", columns)
    values = covariates.coded(encoding, table, columns)
    trait = rows.response(encoding, data, y, table.index, "y", model.missing).to_numpy(dtype=float)
    if not (known := ~np.isnan(values).any(axis=1) & ~np.isnan(trait)).any():
        raise InputError(f"No row has the trait and all of {_text.listed(columns)}.")
    values, trait, place = values[known], trait[known], columns.index(column)
    typical = [
        np.bincount(x.astype(int)).argmax()
        if str(name) in encoding.categories
        else np.quantile(x, 0.5, method="lower")
        for name, x in zip(columns, values.T, strict=True)
    ]

    def terms_of(values: Floats) -> Floats:
        return covariates.expanded(
            encoding, values, columns, terms, pd.RangeIndex(len(values)), "drop"
        )

    def offset_of(values: Floats) -> Floats:
        if not isinstance(encoding.formula, Recipe):
            return np.zeros(len(values))
        table = encoding.table(values, columns, pd.RangeIndex(len(values)))
        return encoding.formula.offset(table, gaps_allowed=True)

    def held_at(x: Floats) -> Floats:
        return np.where(np.arange(len(columns)) == place, x[:, None], typical)

    x, levels = values[:, place], encoding.categories.get(str(column))
    grid = np.unique(x)
    names = value_names(grid, encoding.alleles.get(str(column)))
    if levels:
        names = [levels[int(code)] for code in grid]
    elif names is None or str(column) in encoding.dates:
        names, grid = None, np.linspace(grid[0], grid[-1], _GRID)
    slopes, at_grid = model.slopes[used], terms_of(held_at(grid))
    middle = slopes[:, np.abs(model.taus - 0.5).argmin()]
    moved = (terms_of(held_at(x)) - terms_of(values)) @ middle
    moved += offset_of(held_at(x)) - offset_of(values)
    offset = offset_of(held_at(grid))[:, None]
    fitted = model.intercept + at_grid @ slopes + offset
    bands = tested.bands(terms, at_grid) + offset if tested else None
    ordered = not (levels or any("[T." in str(encoding.terms[j]) for j in own))  # or a factor()
    return Effect(model.taus, x, trait + moved, grid, fitted, bands, names, ordered)
