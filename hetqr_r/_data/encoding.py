"""Turn a table into the numeric covariates, the same way at fit and at predict."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data import columns as cols
from hetqr_r._data import formula as formulas
from hetqr_r._types import Floats, Mask

Name = str | int


@dataclass(frozen=True)
class Encoding:
    columns: list[Name]  # those of the user's table that are read
    categories: dict[str, list[str]]  # by column; the first is the reference
    terms: list[Name]  # the covariates
    named: bool  # False if the columns came without names
    formula: formulas.Learned | None = None

    @classmethod
    def learn(
        cls, frame: pd.DataFrame, named: bool, formula: formulas.Formula | None = None
    ) -> "Encoding":
        if formula is not None:
            frame = frame.rename(columns=str)[formula.covariates]
            frame = frame.astype(dict.fromkeys(formula.categorical, "category"))
        names: list[Name] = [
            name if isinstance(name, int) else str(name) for name in frame.columns.tolist()
        ]
        found = {
            str(names[j]): cols.categories(frame.iloc[:, j])
            for j, dtype in enumerate(frame.dtypes)
            if not cols.is_number_type(dtype)
        }
        categories = {name: levels for name, levels in found.items() if levels is not None}
        if formula is not None:
            learned = formulas.learn(formula, _typed(frame, categories))
            return cls(names, categories, list(learned.sources), named, learned)
        terms = [term for name in names for term in _terms(name, categories)]
        cols.require_unique([str(term) for term in terms], "With its categories spelled out, X")
        return cls(names, categories, terms, named)

    def transform(self, X: Any, name: str = "X") -> tuple[Floats, pd.Index]:
        """The covariates, NaN where missing, and the rows' labels."""
        frame = self._select(X, name)
        if self.formula is not None:
            return formulas.apply(self.formula, _typed(frame, self.categories)), frame.index
        plain = np.array([cols.is_number_type(dtype) for dtype in frame.dtypes], dtype=bool)
        if self.categories:
            plain &= [str(column) not in self.categories for column in self.columns]
        if plain.all():
            return _floats(frame), frame.index

        widths = [len(_terms(column, self.categories)) for column in self.columns]
        starts = np.cumsum([0, *widths])
        x = np.empty((len(frame), len(self.terms)), order="F")
        x[:, starts[:-1][plain]] = _floats(frame.iloc[:, plain])
        for j in np.flatnonzero(~plain).tolist():
            column, levels = frame.iloc[:, j], self.categories.get(str(self.columns[j]))
            values = cols.numbers(column)[:, None] if levels is None else _dummies(column, levels)
            x[:, starts[j] : starts[j + 1]] = values
        return x, frame.index

    def mask(self, names: Any, argument: str) -> Mask:
        """The terms meant by some names of terms or of columns, or by positions of columns."""
        if isinstance(names, str) or not isinstance(names, Iterable):
            names = [] if names is None else [names]
        position = {str(term): j for j, term in enumerate(self.terms)}
        columns = {str(column) for column in self.columns}
        chosen = np.zeros(len(self.terms), dtype=bool)
        for name in names:
            by_position = isinstance(name, int | np.integer) and not isinstance(name, bool)
            if str(name) not in columns and by_position and 0 <= name < len(self.columns):
                name = self.columns[name]
            meant = [str(name)] if str(name) in position else self._terms_of(str(name), columns)
            if not meant:
                raise ValueError(
                    f"{argument} names {_text.shown(name)}, which is not a covariate. "
                    f"{_text.suggestion(name, [*self.columns, *self.terms])}"
                )
            chosen[[position[term] for term in meant]] = True
        return chosen

    def _terms_of(self, column: str, columns: set[str]) -> list[str]:
        if self.formula is not None:
            return [term for term, sources in self.formula.sources.items() if sources == [column]]
        return [str(term) for term in _terms(column, self.categories)] if column in columns else []

    def _select(self, X: Any, name: str) -> pd.DataFrame:
        frame = cols.as_frame(X, name)
        if not (self.named and has_names(X)):
            if frame.shape[1] != len(self.columns):
                raise ValueError(
                    f"{name} has {_text.counted(frame.shape[1], 'column')}, but the model was "
                    f"fitted on {len(self.columns):,}."
                )
            return frame.set_axis(self.columns, axis=1)
        position = {str(column): j for j, column in enumerate(frame.columns.tolist())}
        absent = [column for column in self.columns if str(column) not in position]
        if absent:
            raise ValueError(
                f"{name} lacks {_text.counted(len(absent), 'column')} that the model was fitted "
                f"on: {_text.listed(absent)}. Columns are matched by name."
            )
        order = [position[str(column)] for column in self.columns]
        return frame if order == list(range(frame.shape[1])) else frame.iloc[:, order]


def has_names(X: Any) -> bool:
    return isinstance(X, pd.DataFrame | pd.Series) or hasattr(X, "to_pandas")


def _terms(column: Name, categories: dict[str, list[str]]) -> list[Name]:
    levels = categories.get(str(column))
    if levels is None or len(levels) < 2:
        return [column]  # A lone category stays, as a constant.
    return [f"{column}[{level}]" for level in levels[1:]]


def _floats(frame: pd.DataFrame) -> Floats:
    nullable = any(not isinstance(dtype, np.dtype) for dtype in set(frame.dtypes))
    return frame.to_numpy(dtype=float, na_value=np.nan) if nullable else frame.to_numpy(dtype=float)


def _codes(column: pd.Series, levels: list[str]) -> np.ndarray:
    """Each row's place in `levels`, and −1 where it is missing."""
    codes, values = pd.factorize(column.astype(object))
    known = {level: place for place, level in enumerate(levels)}
    # A file may spell the category 1 as 1.0.
    labels = (cols.label(value) for value in values)
    places = np.array(
        [known.get(text, known.get(text.removesuffix(".0"), -1)) for text in labels], dtype=int
    )
    if (places < 0).any():
        unseen = np.flatnonzero(places < 0)[0]
        raise ValueError(
            f"Column {_text.shown(column.name)} has the category {_text.shown(values[unseen])} in "
            f"{cols.row_name(column.index, np.argmax(codes == unseen))}, which the model has not "
            f"seen. It knows {_text.listed(levels, 8)}. Recode or remove such rows."
        )
    return np.append(places, -1)[codes]


def _dummies(column: pd.Series, levels: list[str]) -> Floats:
    codes = _codes(column, levels)[:, None]
    return np.where(codes < 0, np.nan, codes == np.arange(1, max(len(levels), 2)))


def _typed(frame: pd.DataFrame, categories: dict[str, list[str]]) -> pd.DataFrame:
    """The table with floats and pandas categories only, so that formulaic guesses nothing."""
    typed: dict[str, Any] = {}
    for name, column in frame.items():
        levels = categories.get(str(name))
        if levels is None:
            typed[str(name)] = cols.numbers(column)
        else:
            typed[str(name)] = pd.Categorical.from_codes(_codes(column, levels), pd.Index(levels))
    return pd.DataFrame(typed, index=frame.index)
