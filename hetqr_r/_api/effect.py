"""What `effect` draws, worked out from a model and a table."""

from typing import Any

import numpy as np

from hetqr_r import _text
from hetqr_r._api.arguments import matched
from hetqr_r._data import coding, row_space
from hetqr_r._data.preparation import new_outcomes
from hetqr_r._data.table import as_table
from hetqr_r._design import Name
from hetqr_r._errors import InputError
from hetqr_r._fitting.linear import Linear, in_order
from hetqr_r._genotypes.alleles import genotype_names
from hetqr_r._inference import derived
from hetqr_r._inference.result import InferenceRecord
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
        target: str | None,
    ) -> None:
        self._model, self._tested, self._column, self._by = model, tested, column, by
        encoding = model.encoding
        sources = encoding.sources(encoding.terms)
        shown = [j for j, of_term in enumerate(sources) if column in of_term or by in of_term]
        selected = tested.refits.selected if tested else model.used
        self._used = np.union1d(np.union1d(selected, model.blanks.covariates), shown).astype(
            np.intp
        )
        self._terms = [encoding.terms[j] for j in self._used]
        self._columns = encoding.columns_of(self._terms)
        for name in {column, by} - {None, *self._columns}:
            raise InputError(f"{_text.shown(name)} is in no term of the model.")
        self._is_factor = any(
            "[T." in str(encoding.terms[j]) for j in shown if sources[j] == [column]
        )

        table = as_table(matched(encoding, data, self._used), "data").unpacked(self._columns)
        typed = coding.typed(encoding, table, self._columns, "data")
        values, trait = typed.cells, new_outcomes(encoding, target, data, y).to_numpy()
        known = ~np.isnan(values).any(axis=1) & ~np.isnan(trait)
        if not known.any():
            raise InputError(f"No row has the trait and all of {_text.listed(self._columns)}.")
        self._values, self._trait = values[known], trait[known]
        self._typed = typed.with_cells(self._values)
        self._typical = self._typed.typical()

    def effects(self) -> dict[str, Effect]:
        """By the name of each value of `by`; without that, there is one."""
        if self._by is None:
            return {"": self._effect(self._typical, np.ones(len(self._trait), dtype=bool))}
        place = self._columns.index(self._by)
        by, names = self._values[:, place], self._names(self._by)
        chosen = np.unique(by)
        if names is None:  # A row is drawn with the nearest of a few quantiles.
            chosen = np.unique(np.quantile(by, _BY_SHARES, method="lower"))
            shown = map(coding.type_of(self._model.encoding, self._by).decoded, chosen)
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
        moved = np.nan_to_num(moved) if model.blanks else moved
        bands = None
        if self._tested:
            selected = self._terms_of(along(grid))[
                :, np.isin(self._used, self._tested.refits.selected)
            ]
            offset = self._offset(along(grid))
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
        return genotype_names(values, encoding.identities.get(str(column))) or value_names(values)

    def _terms_of(self, values: Floats) -> Floats:
        return self._model.encoding.design.terms(self._typed.with_cells(values), self._terms)

    def _offset(self, values: Floats) -> Floats:
        """NaN where the fitted rows say nothing, so that no curve is drawn there."""
        encoding, table = self._model.encoding, self._typed.with_cells(values)
        is_outside = row_space.departures(encoding, table).any(axis=1)
        return np.where(is_outside, np.nan, encoding.design.offset(table))

    def _fitted(self, values: Floats) -> Floats:
        x = self._terms_of(values)[:, np.isin(self._used, self._model.needed)]
        return in_order(self._model.quantiles(x, "error")) + self._offset(values)[:, None]
