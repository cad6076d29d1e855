"""Step 3 without a formula: a term for each number, and for each category but the first."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hetqr_r._design import ModelDesign, Name, TypedTable
from hetqr_r._errors import InputError
from hetqr_r._types import Floats, Mask


class Indicators(ModelDesign):
    def terms(self, table: TypedTable, wanted: list[Name], gaps_allowed: bool = True) -> Floats:
        if not table.categories:
            return table.cells
        spelled = [terms_of(column, table.categories) for column in table.columns]
        source = np.repeat(np.arange(len(spelled)), [len(of_column) for of_column in spelled])
        made, x = [term for of_column in spelled for term in of_column], table.cells[:, source]
        for j in np.flatnonzero(np.isin([*map(str, table.columns)], [*table.categories])):
            places, later = table.cells[:, [j]], 1 + np.arange(len(spelled[j]))
            x[:, source == j] = np.where(np.isnan(places), np.nan, places == later)
        return np.asfortranarray(
            x if made == wanted else x[:, pd.Index(made).get_indexer(pd.Index(wanted))]
        )


def spelled_out(
    table: TypedTable, in_use: Mask, packed: list[str]
) -> tuple[TypedTable, list[Name]]:
    """The table, with each reference a category that has rows `in_use`; and the terms."""
    categories = dict(table.categories)
    for name, levels in table.categories.items():
        places = table.values[name]
        first = np.fmin.reduce(places[in_use], initial=np.inf)
        if 0 < first < np.inf:
            categories[name] = [
                levels[int(first)],
                *levels[: int(first)],
                *levels[int(first) + 1 :],
            ]
            places[:] = np.where(places == first, 0, places + (places < first))
    terms = [*(term for name in table.columns for term in terms_of(name, categories)), *packed]
    if not terms:
        raise InputError("X has no columns to use as covariates.")
    for name, count in Counter(map(str, terms)).most_common(1) if categories else ():
        if count > 1:
            raise InputError(f"With its categories spelled out, X has {name!r} twice. Rename it.")
    return replace(table, categories=categories), terms


def terms_of(column: Name, categories: Mapping[str, list[str]]) -> list[Name]:
    levels = categories.get(str(column))
    if levels is None or len(levels) < 2:
        return [column]  # A lone category stays, as a constant.
    return [f"{column}[{level}]" for level in levels[1:]]
