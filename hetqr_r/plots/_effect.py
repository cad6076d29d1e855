"""What `effect` draws, worked out from a model and a table."""

from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._analysis.inference import derived
from hetqr_r._analysis.inference.result import InferenceRecord
from hetqr_r._data import covariates, modelled, rows
from hetqr_r._data.encoding import Name
from hetqr_r._errors import InputError
from hetqr_r._fitting.linear import Linear
from hetqr_r._report.effect import FEW_VALUES, Effect, value_names
from hetqr_r._types import Floats, Mask

_GRID, _GRID_WITH_BANDS = 200, 60
_BY_SHARES = (0.1, 0.5, 0.9)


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


class Slices:
    """The fitted quantiles along one column, with the others held at their typical values."""

    def __init__(
        self,
        model: Linear,
        data: Any,
        y: Any,
        column: Name,
        by: Name | None,
        tested: InferenceRecord | None,
    ) -> None:
        self._model, self._tested, self._column, self._by = model, tested, column, by
        encoding = model.encoding
        sources = encoding.sources(encoding.terms)
        shown = [j for j, of_term in enumerate(sources) if column in of_term or by in of_term]
        selected = tested.refits.selected if tested else model.used
        self._used = np.union1d(selected, shown).astype(np.intp)
        self._terms = [encoding.terms[j] for j in self._used]
        self._columns = encoding.columns_of(self._terms)
        for name in {column, by} - {None, *self._columns}:
            raise InputError(f"{_text.shown(name)} is in no term of the model.")
        self._is_factor = any(
            "[T." in str(encoding.terms[j]) for j in shown if sources[j] == [column]
        )

        X = covariates.turned(encoding, data, self._used)
        table = covariates.picked(encoding, X, "data", self._columns)
        values = covariates.coded(encoding, table, self._columns)
        trait = rows.response(encoding, data, y, table.index, "y", model.missing).to_numpy(float)
        known = ~np.isnan(values).any(axis=1) & ~np.isnan(trait)
        if not known.any():
            raise InputError(f"No row has the trait and all of {_text.listed(self._columns)}.")
        self._values, self._trait = values[known], trait[known]
        self._typical = covariates.typical(encoding, self._values, self._columns)

    def effects(self) -> dict[str, Effect]:
        """By the name of each value of `by`; without that, there is one."""
        if self._by is None:
            return {"": self._effect(self._typical, np.ones(len(self._trait), dtype=bool))}
        place = self._columns.index(self._by)
        by, names = self._values[:, place], self._names(self._by)
        chosen = np.unique(by)
        if names is None:  # A row is drawn with the nearest of a few quantiles.
            chosen = np.unique(np.quantile(by, _BY_SHARES, method="lower"))
            shown = (covariates.decoded(self._model.encoding, self._by, value) for value in chosen)
            names = [f"{value:.4g}" if isinstance(value, float) else str(value) for value in shown]
        if len(chosen) > FEW_VALUES:
            raise InputError(
                f"by has {len(chosen):,} categories, and at most {FEW_VALUES} can be told apart. "
                "Pass only the rows of some."
            )
        nearest, effects = np.abs(by[:, None] - chosen).argmin(axis=1), {}
        for k, (name, value) in enumerate(zip(names, chosen, strict=True)):
            held = self._typical.copy()
            held[place] = value
            effects[f"{self._by} = {name}"] = self._effect(held, nearest == k)
        return effects

    def _effect(self, held: Floats, drawn: Mask) -> Effect:
        """Each row that is `drawn` is moved to where the other columns are `held`."""
        model, place = self._model, self._columns.index(self._column)
        x, names = self._values[drawn, place], self._names(self._column)
        grid = np.unique(self._values[:, place])
        if names is None:  # A curve does not reach beyond its own rows.
            grid = np.linspace(x.min(), x.max(), _GRID_WITH_BANDS if self._tested else _GRID)

        def along(values: Floats) -> Floats:
            return np.where(np.arange(len(held)) == place, values[:, None], held)

        middle = np.abs(model.taus - 0.5).argmin()
        moved = (self._fitted(along(x)) - self._fitted(self._values[drawn]))[:, middle]
        bands = None
        if self._tested:
            selected = self._terms_of(along(grid))[
                :, np.isin(self._used, self._tested.refits.selected)
            ]
            offset = modelled.offset_of(model.encoding, along(grid), self._columns)
            bands = derived.quantiles(self._tested, selected, offset)[2:]
        ordered = not (self._is_factor or str(self._column) in model.encoding.categories)
        y = self._trait[drawn] + moved
        return Effect(model.taus, x, y, grid, self._fitted(along(grid)), bands, names, ordered)

    def _names(self, column: Name) -> list[str] | None:
        """Of a column's values, if it has few."""
        encoding, values = (
            self._model.encoding,
            np.unique(self._values[:, self._columns.index(column)]),
        )
        if str(column) in encoding.categories:
            return [encoding.categories[str(column)][int(code)] for code in values]
        if str(column) in encoding.dates:
            return None
        return value_names(values, encoding.alleles.get(str(column)))

    def _terms_of(self, values: Floats) -> Floats:
        index = pd.RangeIndex(len(values))
        return covariates.expanded(
            self._model.encoding, values, self._columns, self._terms, index, "drop"
        )

    def _fitted(self, values: Floats) -> Floats:
        model = self._model
        offset = modelled.offset_of(model.encoding, values, self._columns)
        return np.asarray(
            model.intercept + self._terms_of(values) @ model.slopes[self._used] + offset[:, None]
        )
