"""What `effect` draws, worked out from a model and a table."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._analysis.inference import Inference
from hetqr_r._data import columns as cols
from hetqr_r._data import rows
from hetqr_r._data.encoding import Name
from hetqr_r._fitting.linear import Linear
from hetqr_r._report.effect import Effect, value_names

_GRID = 200


def column_named(model: Linear, name: Any) -> Name:
    columns = model.encoding.columns
    if not model.encoding.named and isinstance(name, int) and 0 <= name < len(columns):
        return columns[name]
    for column in columns:
        if str(column) == str(name):
            return column
    raise ValueError(
        f"{_text.shown(name)} is not a column of the model. {_text.suggestion(name, columns)}"
    )


def of_column(
    model: Linear, data: Any, y: Any, column: Name, inference: Inference | None
) -> Effect:
    """The others are held at their median or commonest value, and the rows are moved there too."""
    encoding = model.encoding
    own = [j for j, sources in enumerate(encoding.sources(encoding.terms)) if column in sources]
    used = np.union1d(model.used, own).astype(np.intp)
    needed = encoding.columns_of([encoding.terms[j] for j in used])
    table = encoding.select(encoding.turned(data, used), "data", needed).set_axis(needed, axis=1)
    response = rows.response(encoding, data, y, table.index, "y").to_numpy(dtype=float)
    narrow = replace(encoding.restricted(used), named=True)
    places = narrow.typed(table).apply(_as_numbers)
    known = places.notna().all(axis=1).to_numpy() & ~np.isnan(response)
    if not known.any():
        raise ValueError(f"No row has the trait and all of {_text.listed(needed)}.")
    table, places, response = table[known], places[known], response[known]

    def terms_at(values: Any) -> np.ndarray:
        held = {
            name: table[name]
            .iloc[
                np.repeat(
                    _typical(places[str(name)], str(name) in encoding.categories), len(values)
                )
            ]
            .array
            for name in needed
            if name != column
        }
        return narrow.transform(pd.DataFrame(held | {column: values}))[0]

    x, levels = places[str(column)].to_numpy(), encoding.categories.get(str(column))
    grid, first = np.unique(x, return_index=True)
    values: Any = table[column].iloc[first].array
    names = value_names(grid, encoding.alleles.get(str(column)))
    if levels:
        names = [levels[int(code)] for code in grid]
    elif str(column) in encoding.dates:
        names = None
    elif names is None:
        grid = values = np.linspace(grid[0], grid[-1], _GRID)
    slopes, at_grid = model.slopes[used], terms_at(values)
    moved = terms_at(table[column].array) - narrow.transform(table)[0]
    return Effect(
        model.taus,
        x,
        response + moved @ slopes[:, np.abs(model.taus - 0.5).argmin()],
        grid,
        model.intercept + at_grid @ slopes,
        inference and inference.margins([encoding.terms[j] for j in used], at_grid),
        names,
        ordered=not levels,
    )


def _as_numbers(column: pd.Series) -> pd.Series:
    if cols.is_number_type(column.dtype):
        return column
    return column.cat.codes.where(column.notna()).astype(float)


def _typical(values: pd.Series, is_category: bool) -> int:
    """The position of a row that has the typical value."""
    if is_category:
        return int(np.argmax(values == values.mode().iloc[0]))
    return int(np.argsort(values.to_numpy())[(len(values) - 1) // 2])
