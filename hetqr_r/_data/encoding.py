"""Turn a table into the numeric covariates, the same way at fit and at predict."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data import alleles, dates, genotypes
from hetqr_r._data import columns as cols
from hetqr_r._data import formula as formulas
from hetqr_r._data.genotypes import Genotypes
from hetqr_r._method.inputs import Matrix
from hetqr_r._types import Floats, Indices, Mask

Name = str | int


@dataclass(frozen=True)
class Encoding:
    columns: list[Name]  # those of the user's table that are read
    categories: dict[str, list[str]]  # by column; the first is the reference
    terms: list[Name]  # the covariates
    named: bool  # False if the columns came without names
    formula: formulas.Learned | None = None
    dates: dict[str, bool | None] = field(default_factory=dict)  # whether the day came first
    alleles: Mapping[str, list[str]] = field(default_factory=dict)  # id, counted and other allele
    labels: dict[str, Any] = field(default_factory=dict)  # those neither text nor whole numbers
    width: int | None = None  # of the table that these columns were picked from

    @classmethod
    def learn(
        cls, frame: pd.DataFrame, named: bool, formula: formulas.Formula | None = None
    ) -> "Encoding":
        whole, markers = frame, alleles.of(frame)
        if formula is not None:
            frame = frame.rename(columns=str)[formula.covariates]
            frame = frame.astype(dict.fromkeys(formula.categorical, "category"))
        given = frame.columns.tolist()
        names: list[Name] = [name if isinstance(name, int) else str(name) for name in given]
        categories, days = {}, {}
        for j in np.flatnonzero(~_numeric(frame)).tolist():
            if dates.are_dates(column := frame.iloc[:, j]):
                days[str(names[j])] = dates.day_first(column)
            elif (levels := cols.categories(column)) is not None:
                categories[str(names[j])] = levels
        terms = [term for name in names for term in _terms(name, categories)]
        counted = {
            name: list(markers[name][:3])
            for name in map(str, names)
            if name in markers and any(markers[name][1:3])
        }
        labels = {str(label): label for label in given if not isinstance(label, str | int)}
        encoding = cls(names, categories, terms, named, None, days, counted, labels)
        if formula is not None:
            learned = formulas.learn(formula, encoding.typed(frame), whole)
            return replace(encoding, terms=list(learned.sources), formula=learned)
        cols.require_unique([str(term) for term in terms], "With its categories spelled out, X")
        return encoding

    @classmethod
    def learn_packed(cls, X: Genotypes) -> "Encoding":
        first, markers = cls.learn(X.covariates, named=True), X.markers.index.tolist()
        for name in X.covariates.columns.intersection(X.markers.index):
            raise ValueError(f"{name!r} names both a covariate and a marker. Rename the covariate.")
        known = genotypes.Alleles(genotypes.markers_of(X))
        return replace(
            first, columns=first.columns + markers, terms=first.terms + markers, alleles=known
        )

    def matrix(self, X: Any, name: str = "X") -> tuple[Matrix, pd.Index]:
        """All the covariates: still packed, if X is and has the model's markers in its order."""
        if not self._matches_packed(X):
            return self.transform(X, name)
        first = np.arange(len(self.terms) - len(X.markers))
        return genotypes.matrix(X, self.transform(X.covariates, name, first)[0]), X.index

    def _matches_packed(self, X: Any) -> bool:
        if not isinstance(X, Genotypes) or self.formula is not None:
            return False
        return bool(self.terms[len(self.terms) - len(X.markers) :] == X.markers.index.tolist())

    def transform(
        self, X: Any, name: str = "X", used: Indices | None = None
    ) -> tuple[Floats, pd.Index]:
        """The covariates, NaN where missing, and the rows' labels. `used` asks for some only."""
        terms = self.terms if used is None else [self.terms[j] for j in used]
        columns = self.columns if used is None else self.columns_of(terms)
        frame = self.select(X, name, columns)
        if self.formula is not None:
            return formulas.apply(self.formula, self.typed(frame), [*map(str, terms)]), frame.index
        plain = _numeric(frame)
        if self.categories or self.dates:
            plain &= np.isin([*map(str, columns)], [*self.categories, *self.dates], invert=True)
        if plain.all():
            return _floats(frame), frame.index

        spelled = [_terms(column, self.categories) for column in columns]
        starts = np.cumsum([0, *map(len, spelled)])
        x = np.empty((len(frame), starts[-1]), order="F")
        x[:, starts[:-1][plain]] = _floats(frame.iloc[:, plain])
        for j in np.flatnonzero(~plain).tolist():
            column, levels = frame.iloc[:, j], self.categories.get(str(columns[j]))
            values = self._numbers(column)[:, None] if levels is None else _dummies(column, levels)
            x[:, starts[j] : starts[j + 1]] = values
        made = [term for own in spelled for term in own]
        return (
            x if made == terms else x[:, pd.Index(made).get_indexer(pd.Index(terms))]
        ), frame.index

    def turned(self, X: Any, used: Indices | None = None) -> Any:
        """New data, with each marker counting the allele that it counted at the fit."""
        if not (self.named and isinstance(X, pd.DataFrame | Genotypes)):
            return X
        if (
            used is None
            and isinstance(X, Genotypes)
            and self._matches_packed(X)
            and genotypes.same_alleles(X.markers, self.alleles)
        ):
            return X
        columns = self.columns if used is None else self.columns_of([self.terms[j] for j in used])
        names = [*map(str, columns)]
        if isinstance(X, Genotypes):
            X = genotypes.of_markers(
                X, np.flatnonzero(self.may_be_among(X.markers, names))
            ).to_frame()
        return alleles.aligned(X, names, self.alleles)

    def may_be_among(self, markers: pd.DataFrame, names: list[str]) -> Mask:
        """Which of a file's markers could be the model's columns of these names."""
        ours = (self.alleles.get(name) or alleles.Marker.from_name(name) for name in names)
        return np.asarray(markers.index.isin(names) | markers["id"].isin([m[0] for m in ours if m]))

    def relearner(self, X: Any) -> Callable[[Indices], Floats] | None:
        """From some training rows to all the covariates, if a formula learns from the data."""
        if self.formula is None or not any(json.loads(self.formula.state).values()):
            return None
        return partial(
            formulas.relearned,
            self.formula,
            [*map(str, self.terms)],
            self.typed(self.select(X, "X", self.columns)),
        )

    def sources(self, terms: list[Name]) -> list[list[Name]]:
        """For each of some terms, the columns that it is made from."""
        if self.formula is not None:
            return [list(self.formula.sources[str(term)]) for term in terms]
        owner = {term: name for name in self.categories for term in _terms(name, self.categories)}
        named = {str(c): c for c in (self.columns if owner else ()) if str(c) in self.categories}
        return [[named[owner[term]] if term in owner else term] for term in terms]

    def term_numbers(self) -> Indices:
        """A number for each covariate, which those of one factor or one spline share."""
        if self.formula is None:
            return pd.factorize(pd.Index([str(own[0]) for own in self.sources(self.terms)]))[0]
        numbers = formulas.term_numbers(self.formula, self.typed(pd.DataFrame(index=[0])))
        return np.array([numbers[str(term)] for term in self.terms], dtype=np.intp)

    def columns_of(self, terms: list[Name]) -> list[Name]:
        needed = {column for sources in self.sources(terms) for column in sources}
        return [column for column in self.columns if column in needed]

    def restricted(self, used: Indices) -> "Encoding":
        """Only these terms, in this order."""
        terms = [self.terms[j] for j in used]
        if self.formula is not None:
            return replace(self, terms=terms)
        columns = list(dict.fromkeys(sources[0] for sources in self.sources(terms)))

        def own(facts: Mapping[str, Any]) -> dict[str, Any]:
            return {name: facts[name] for name in map(str, columns) if name in facts}

        facts = own(self.dates), own(self.alleles), own(self.labels)
        return Encoding(
            columns, own(self.categories), terms, self.named, None, *facts, len(self.columns)
        )

    def labelled(self, terms: list[Name]) -> list[Any]:
        """Terms under the user's own labels, such as tuples."""
        return [self.labels.get(str(term), term) for term in terms] if self.labels else terms

    def mask(self, names: Any, argument: str) -> Mask:
        """The terms meant by some names of terms or of columns, or by positions of columns."""
        if isinstance(names, str) or str(names) in self.labels or not isinstance(names, Iterable):
            names = [] if names is None else [names]
        chosen, names = np.zeros(len(self.terms), dtype=bool), list(names)
        position = {str(term): j for j, term in enumerate(self.terms if names else ())}
        columns = set(map(str, self.columns if names else ()))
        for given in names:
            name: Any = tuple(given) if isinstance(given, list) else given  # as JSON keeps it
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
            return [str(t) for t in self.terms if self.formula.sources[str(t)] == [column]] or [
                str(t) for t in self.terms if str(t).startswith(f"{column}[") and "]:" not in str(t)
            ]
        return [str(term) for term in _terms(column, self.categories)] if column in columns else []

    def select(self, X: Any, name: str, columns: list[Name]) -> pd.DataFrame:
        frame = cols.as_frame(X, name)
        if not (
            (self.named and cols.has_names(X)) or (not self.named and frame.shape[1] == self.width)
        ):
            if frame.shape[1] != len(self.columns):
                raise ValueError(
                    f"{name} has {_text.counted(frame.shape[1], 'column')}, but the model was "
                    f"fitted on {len(self.columns):,}."
                )
            frame = frame.set_axis(self.columns, axis=1)
        elif not self.named:
            frame = frame.set_axis([f"x{j}" for j in range(frame.shape[1])], axis=1)
        position = {str(column): j for j, column in enumerate(frame.columns.tolist())}
        if absent := [column for column in columns if str(column) not in position]:
            raise ValueError(
                f"{name} lacks {_text.counted(len(absent), 'column')} that the model needs: "
                f"{_text.listed(absent)}. Columns are matched by name."
            )
        order = [position[str(column)] for column in columns]
        return frame if order == list(range(frame.shape[1])) else frame.iloc[:, order]

    def _numbers(self, column: pd.Series) -> Floats:
        name = str(column.name)
        return cols.days(column, self.dates[name]) if name in self.dates else cols.numbers(column)

    def typed(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Floats and pandas categories only, so that formulaic guesses nothing."""
        table, typed = frame.rename(columns=str), dict[str, Any]()
        for name in map(str, self.columns):
            column = table[name] if name in table else pd.Series(np.nan, frame.index, name=name)
            if (levels := self.categories.get(name)) is None:
                typed[name] = self._numbers(column)
            else:
                typed[name] = pd.Categorical.from_codes(_codes(column, levels), pd.Index(levels))
        return pd.DataFrame(typed, index=frame.index)


def _numeric(frame: pd.DataFrame) -> Mask:
    return np.array([cols.is_number_type(dtype) for dtype in frame.dtypes], dtype=bool)


def _terms(column: Name, categories: dict[str, list[str]]) -> list[Name]:
    levels = categories.get(str(column))
    if levels is None or len(levels) < 2:
        return [column]  # A lone category stays, as a constant.
    return [f"{column}[{level}]" for level in levels[1:]]


def _floats(frame: pd.DataFrame) -> Floats:
    nullable = any(not isinstance(dtype, np.dtype) for dtype in set(frame.dtypes))
    values = frame.to_numpy(dtype=float, na_value=np.nan) if nullable else frame.to_numpy()
    return np.asfortranarray(values, dtype=float)  # Everything reads it a column at a time.


def _codes(column: pd.Series, levels: list[str]) -> np.ndarray:
    """Each row's place in `levels`, and −1 where it is missing."""
    codes, values = pd.factorize(column.astype(object))
    known = dict.fromkeys(cols.no_calls(levels), -1) | {level: k for k, level in enumerate(levels)}
    # A file may spell the category 1 as 1.0.
    labels = (cols.label(value) for value in values)
    places = np.array(
        [known.get(text, known.get(text.removesuffix(".0"), -2)) for text in labels], dtype=int
    )
    if (places < -1).any():
        unseen = np.flatnonzero(places < -1)[0]
        raise ValueError(
            f"Column {_text.shown(column.name)} has the category {_text.shown(values[unseen])} in "
            f"{cols.row_name(column.index, np.argmax(codes == unseen))}, which the model has not "
            f"seen. It knows {_text.listed(levels, 8)}. Recode or remove such rows."
        )
    return np.append(places, -1)[codes]


def _dummies(column: pd.Series, levels: list[str]) -> Floats:
    codes = _codes(column, levels)[:, None]
    return np.where(codes < 0, np.nan, codes == np.arange(1, max(len(levels), 2)))
