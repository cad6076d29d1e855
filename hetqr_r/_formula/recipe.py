"""A fitted formula as plain data, from which NumPy makes the terms of any rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetqr_r import _labels
from hetqr_r._design import ModelDesign, TypedTable
from hetqr_r._errors import InputError
from hetqr_r._formula import curves, factors, tree
from hetqr_r._formula.evaluation import Evaluator, Learnt
from hetqr_r._formula.tree import Node
from hetqr_r._formula.values import Context, looked_up
from hetqr_r._types import Floats, Indices, Mask


@dataclass(frozen=True)
class Coded:
    """A variable, with its levels if it is a factor, and otherwise its number of columns."""

    label: str
    expression: Node
    levels: list[str] | None = None
    contrast: str = "treatment"
    dropped: list[str] = field(default_factory=list)  # levels of rows that were left out
    width: int = 1

    def values(self, evaluator: Evaluator) -> Floats:
        """Columns × rows. A factor has one, of its levels' places."""
        value = evaluator.variable(self.label, self.expression)
        if self.levels is None:
            return np.atleast_2d(value.data)
        context = Context(columns=tree.names_in(self.expression), index=evaluator.table.index)
        try:
            return factors.known_places(value, self.levels, context, self.dropped)[None]
        except InputError as error:
            raise InputError(f"In the formula's term {self.label!r}, {error}.") from None

    def column(self, values: Floats, k: int, in_full: bool) -> Floats:
        """A factor `in_full` has an indicator for each level, and otherwise its contrasts."""
        if self.levels is None:
            if len(values) != self.width:
                raise InputError(f"The model's term {self.label!r} is damaged. Fit it again.")
            return np.asarray(values[k])
        count = len(self.levels)
        if in_full:
            return looked_up(values[0], (np.arange(count) == k).astype(float))
        return looked_up(values[0], factors.contrast_column(self.contrast, count, k))


class TermPart(NamedTuple):
    variable: int
    column: int
    in_full: bool


class Product(NamedTuple):
    """One column of the model matrix."""

    term: int  # which of the formula's terms it belongs to
    parts: tuple[TermPart, ...]


@dataclass(frozen=True, eq=False)
class Recipe(ModelDesign):
    text: str
    response: Coded | None
    offsets: list[Coded]
    variables: list[Coded]
    products: dict[str, Product]
    kinds: dict[str, str]  # as `Evaluator` has them
    learnt: Learnt
    removed_columns: list[str]  # These two are in no term, but their gaps cost R its rows.
    removed_calls: list[Coded]

    @cached_property
    def sources(self) -> dict[str, list[str]]:
        """For each column of the model matrix, the table's columns that it is made from."""
        read = [tree.names_in(variable.expression) for variable in self.variables]
        return {
            name: list(dict.fromkeys(c for part in product.parts for c in read[part.variable]))
            for name, product in self.products.items()
        }

    @property
    def target(self) -> str | None:
        return self.response.label if self.response else None

    @property
    def response_columns(self) -> list[str]:
        return tree.names_in(self.response.expression) if self.response else []

    @property
    def offset_columns(self) -> list[str]:
        return [name for offset in self.offsets for name in tree.names_in(offset.expression)]

    def term_numbers(self) -> dict[str, int]:
        """For each column of the model matrix, which of the formula's terms it belongs to."""
        return {name: product.term for name, product in self.products.items()}

    def terms(self, table: TypedTable, wanted: list[Any], gaps_allowed: bool = True) -> Floats:
        return self._terms(Evaluator(table, self.kinds, self.learnt), wanted, gaps_allowed)

    def relearner(self, table: TypedTable, wanted: list[Any]) -> Callable[[Indices], Floats] | None:
        curved = any(c.function in curves.FUNCTIONS and kept for c, kept in self.learnt.items())
        return partial(self._relearnt, table, wanted) if curved else None

    def _relearnt(self, table: TypedTable, wanted: list[str], training: Indices) -> Floats:
        """All the rows' terms, with knots and centres from the `training` rows alone."""
        learnt = {c: kept for c, kept in self.learnt.items() if c.function not in curves.FUNCTIONS}
        learner = Evaluator(table.rows(training), self.kinds, learnt, may_learn=True, is_quiet=True)
        for variable in self.variables:
            if any(node in self.learnt for node in tree.walk(variable.expression)):
                learner.variable(variable.label, variable.expression)
        return self._terms(replace(learner, table=table, may_learn=False), wanted, True)

    def offset(self, table: TypedTable, gaps_allowed: bool = True) -> Floats:
        evaluator, total = Evaluator(table, self.kinds, self.learnt), np.zeros(len(table.index))
        for offset in self.offsets:
            values = offset.values(evaluator)[0]
            require_finite(
                offset.label, values, table, tree.names_in(offset.expression), gaps_allowed
            )
            total += values
        for row in np.flatnonzero(np.isnan(total) & (not gaps_allowed))[:1]:
            raise InputError(
                f"The offset is missing in {_labels.row_name(table.index, row)}. Fill it in, or "
                "use missing='drop' to leave such rows out."
            )
        return total

    def gaps_in_removed(self, table: TypedTable) -> dict[str, Mask]:
        evaluator = Evaluator(table, self.kinds, self.learnt, is_quiet=True)
        gaps = {c.label: np.isnan(c.values(evaluator)).any(axis=0) for c in self.removed_calls}
        return {label: np.asarray(rows) for label, rows in gaps.items() if rows.any()}

    def is_curved(self, term: str) -> bool:
        """Whether it is one of the several columns of a spline or a polynomial."""
        return any(self.variables[part.variable].width > 1 for part in self.products[term].parts)

    def has_factor(self, term: str) -> bool:
        return any(self.variables[part.variable].levels for part in self.products[term].parts)

    @property
    def columns_with_dropped_levels(self) -> list[str]:
        return [name for v in self.variables if v.dropped for name in tree.names_in(v.expression)]

    def in_dropped_levels(self, table: TypedTable) -> list[Floats]:
        evaluator, found = Evaluator(table, self.kinds, self.learnt, is_quiet=True), []
        for variable in self.variables:
            if variable.dropped and set(tree.names_in(variable.expression)) <= set(table.values):
                labels, codes = evaluator.variable(variable.label, variable.expression).labelled()
                found += [1.0 * (codes == k) for k, v in enumerate(labels) if v in variable.dropped]
        return found

    def response_of(self, table: TypedTable, gaps_allowed: bool) -> pd.Series:
        assert self.response is not None
        return response_of(self.response, table, self.learnt, gaps_allowed)

    def _terms(self, evaluator: Evaluator, wanted: list[str], gaps_allowed: bool) -> Floats:
        table = evaluator.table
        x = product_matrix(self.variables, [self.products[name] for name in wanted], evaluator)
        for name, column in zip(wanted, x.T, strict=True):
            require_finite(name, column, table, self.sources[name], gaps_allowed)
        return x


def product_matrix(
    variables: Sequence[Coded] | Mapping[int, Coded],
    products: list[Product],
    evaluator: Evaluator,
    spare: int = 0,
) -> Floats:
    """Rows × products, and some `spare` columns after them."""
    x = np.ones((len(evaluator.table.index), len(products) + spare), order="F")
    uses: dict[int, list[tuple[int, TermPart]]] = {}
    for j, product in enumerate(products):
        for part in product.parts:
            uses.setdefault(part.variable, []).append((j, part))
    for k, places in uses.items():  # One variable is in memory at a time.
        values = variables[k].values(evaluator)
        with np.errstate(all="ignore"):
            for j, part in places:
                x[:, j] *= variables[k].column(values, part.column, part.in_full)
    return x


def response_of(
    response: Coded, table: TypedTable, learnt: Learnt | None, gaps_allowed: bool
) -> pd.Series:
    """The left side. Without `learnt`, any centre or scale comes from these rows."""
    columns = tree.names_in(response.expression)
    evaluator = Evaluator(table, {}, {} if learnt is None else learnt, may_learn=learnt is None)
    value = evaluator.variable(response.label, response.expression)
    if value.kind not in ("number", "logical") or value.data.size != len(table.index):
        raise InputError(f"The formula's left side, {response.label!r}, must be one number a row.")
    require_finite(response.label, value.data.ravel(), table, columns, gaps_allowed)
    return pd.Series(value.data.ravel(), table.index, name=response.label)


def require_finite(
    label: str, values: Floats, table: TypedTable, columns: list[str], gaps_allowed: bool
) -> None:
    """A term may be missing where one of its columns is. That is for `gaps` to deal with."""
    if np.isfinite(values).all():
        return
    wrong = np.isinf(values)
    if not gaps_allowed:
        wrong |= np.isnan(values) & ~table.lacks(columns)
    for row in np.flatnonzero(wrong)[:1]:
        cells = ", ".join(f"{name} = {_cell(table, name, row)}" for name in columns[:3])
        remedy = "Correct that row or change the term."
        if values[row] == -np.inf and label.startswith("log"):
            remedy += " For a true 0, add a small constant inside the log."
        if np.isnan(values[row]):
            remedy += " To leave such rows out as R does, use missing='drop'."
        raise InputError(
            f"The formula's term {label!r} is {values[row]} in "
            f"{_labels.row_name(table.index, row)}, where {cells}. {remedy}"
        )


def _cell(table: TypedTable, name: str, row: np.intp) -> str:
    value, levels = table.values[name][row], table.categories.get(name)
    return f"{value:g}" if levels is None or np.isnan(value) else repr(levels[int(value)])
