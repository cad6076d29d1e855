"""The terms of a formula that is stored as text, through formulaic."""

import ast
import json
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _labels, _text
from hetqr_r._design import ModelDesign, TypedTable
from hetqr_r._errors import InputError
from hetqr_r._formula.earlier.functions import functions
from hetqr_r._formula.earlier.text import SafeText, first_line, make_safe, names_in, plain_name
from hetqr_r._types import Floats

State = dict[str, Any]  # by call: the means, knots and so on that it took from the data


@dataclass(frozen=True)
class Formula:
    """A parsed and checked formula."""

    safe: SafeText
    left: Any
    right: Any


@dataclass(frozen=True)
class Earlier(ModelDesign):
    """It answers as a `Recipe` does, but can learn nothing."""

    text: str
    state: str  # JSON
    sources: dict[str, list[str]]  # for each term, the columns that it is made from
    columns: list[str]  # of the model
    offset_columns = removed_columns = columns_with_dropped_levels = ()

    @property
    def target(self) -> str | None:
        formula = self._parsed()
        return _named(formula.safe, str(formula.left[0]), formula.left[0]) if formula.left else None

    @property
    def response_columns(self) -> list[str]:
        formula = self._parsed()
        return _columns(formula.safe, formula.left)[0] if formula.left else []

    def response_of(self, table: TypedTable, gaps_allowed: bool) -> pd.Series:
        """The left-hand side, NaN where a column that it reads is missing."""
        formula = self._parsed()
        typed = pd.DataFrame(dict(table.values), table.index)
        matrix = _evaluate(formula, formula.left, _filled(typed), _state(self, formula))
        values = _checked(matrix.to_numpy(), {str(self.target): self.response_columns}, typed)
        return pd.Series(values[:, 0], table.index, name=self.target)

    def terms(self, table: TypedTable, wanted: list[Any], gaps_allowed: bool = True) -> Floats:
        """The `wanted` terms, NaN where a column that they are made from is missing."""
        formula, typed = self._parsed(), self._typed(table)
        state = _state(self, formula)
        matrix = _evaluate(formula, formula.right, _filled(typed), state)
        sources = {term: self.sources[term] for term in wanted}
        values = _checked(_taken(matrix, self, wanted), sources, typed)
        if any(re.search(r"\bbs\(", term) for term in wanted):
            bounded = _evaluate(formula, formula.right, _filled(typed), state, beyond="na")
            outside = (_taken(bounded, self, wanted) != values) & ~np.isnan(values)
            for row, j in np.argwhere(outside)[:1]:
                warnings.warn(
                    f"{_text.listed(self.sources[wanted[j]])} in "
                    f"{_labels.row_name(typed.index, row)} is outside the knots of bs(). As in R, "
                    "the outer cubic is extended, and may be far off. ns() extends a line.",
                    stacklevel=2,
                )
        return values

    def term_numbers(self, categories: Mapping[str, list[str]]) -> dict[str, int]:
        """For each column of the model matrix, which of the formula's terms it belongs to."""
        formula, blank = (
            self._parsed(),
            self._typed(TypedTable(np.empty((1, 0)), [], pd.RangeIndex(1), categories)),
        )
        matrix = _evaluate(formula, formula.right, _filled(blank), _state(self, formula))
        sizes = [len(columns) for columns in matrix.model_spec.term_indices.values()]
        numbers = np.repeat(np.arange(len(sizes)), sizes)[1:]
        return dict(zip(self.sources, numbers.tolist(), strict=True))

    def _parsed(self) -> Formula:
        import formulaic  # Slow to import, and seldom needed.

        safe = make_safe(self.text, set(self.columns))
        others = [safe.aliases.get(name, name) for name in self.columns]
        try:
            parsed = formulaic.Formula.from_spec(
                safe.text, context={"__formulaic_variables_available__": others}
            )
        except Exception as error:
            raise InputError(f"formula {self.text!r} cannot be read: {first_line(error)}") from None
        left, right = getattr(parsed, "lhs", None), getattr(parsed, "rhs", parsed)
        if not all(isinstance(side, formulaic.SimpleFormula) for side in (left or right, right)):
            raise InputError(f"formula {self.text!r} must have the form 'y ~ a + b'.")
        return Formula(safe, left, right)

    def _typed(self, table: TypedTable) -> pd.DataFrame:
        """As floats and pandas categories, so that formulaic guesses nothing."""
        typed: dict[str, Any] = {}
        for name in self.columns:
            typed[name] = x = table.values.get(name, np.full(len(table.index), np.nan))
            if name in table.categories:
                codes = np.nan_to_num(x, nan=-1).astype(int)
                typed[name] = pd.Categorical.from_codes(codes, pd.Index(table.categories[name]))
        return pd.DataFrame(typed, table.index)


def _taken(matrix: Any, learned: Earlier, wanted: list[str]) -> Floats:
    place = {term: j for j, term in enumerate(learned.sources, start=1)}
    return np.asarray(matrix.to_numpy()[:, [place[term] for term in wanted]], dtype=float)


def _state(learned: Earlier, formula: Formula) -> State:
    state: State = json.loads(
        learned.state, object_hook=lambda d: {int(k) if k.isdigit() else k: v for k, v in d.items()}
    )
    # Format 1 kept one state for names such as `a b` and `a.b`, and its slopes go with that.
    for name, alias in formula.safe.aliases.items():
        for call in list(state):
            state.setdefault(re.sub(rf"\b{plain_name(name)}\b", alias, call), state[call])
    return state


def _evaluate(
    formula: Formula, side: Any, typed: pd.DataFrame, state: State, beyond: str | None = None
) -> Any:
    """The model matrix."""
    import formulaic

    spec = formulaic.ModelSpec(side, na_action="ignore", transform_state=dict(state))
    table = typed.rename(columns=formula.safe.aliases).reset_index(drop=True)
    try:
        with np.errstate(all="ignore"):
            matrix = spec.get_model_matrix(table, context=functions(beyond))
    except Exception as error:
        raise InputError(f"formula cannot be evaluated: {first_line(error)}") from None
    for call, learnt in matrix.model_spec.transform_state.items():
        if learnt and call not in state:
            raise InputError(f"The model did not keep what {call} learned. Fit it again.")
    return matrix


def _filled(typed: pd.DataFrame) -> pd.DataFrame:
    """Gaps filled with a neighbour's value, to be blanked again: splines refuse NaN."""
    if not typed.isna().any(axis=None):
        return typed
    filled = typed.ffill().bfill()
    return filled.fillna(dict.fromkeys(filled.select_dtypes("number"), 1.0))


def _checked(values: Floats, sources: dict[str, list[str]], typed: pd.DataFrame) -> Floats:
    """Terms are NaN where their columns have gaps, and must be finite elsewhere."""
    x, gaps = np.array(values, dtype=float, order="F"), typed.isna()
    for j, (term, columns) in enumerate(sources.items()):
        blank = gaps[columns].any(axis=1).to_numpy()
        for row in np.flatnonzero(~np.isfinite(x[:, j]) & ~blank)[:1]:
            place = _labels.row_name(typed.index, row)
            if re.search(r"\bbs\(", term):
                raise InputError(
                    f"{_text.listed(columns)} in {place} is outside the range of the spline "
                    f"{term!r}. Leave that row out, or fit with wider lower_bound and upper_bound "
                    "or with extrapolation='extend' in bs()."
                )
            raise InputError(
                f"The formula's term {term!r} is {x[row, j]} in {place}. Correct that row or "
                "change the term."
            )
        x[blank, j] = np.nan
    return x


def _named(safe: SafeText, name: str, term: Any) -> str:
    """A column of the model matrix, with the user's names in place of their aliases."""
    shown = {
        factor.expr: (safe.shown if factor.eval_method.value == "python" else safe.column)(
            factor.expr
        )
        for factor in term.factors
    }
    factors = "|".join(map(re.escape, sorted(shown, key=len, reverse=True)))
    return re.sub(rf"(?:^|(?<=:))(?:{factors})", lambda match: shown[match[0]], name)


def _columns(safe: SafeText, terms: Any) -> tuple[list[str], list[str]]:
    """The columns that some terms read, as they are and as factors."""
    found: dict[bool, dict[str, None]] = {False: {}, True: {}}
    for factor in (factor for term in terms for factor in term.factors):
        if factor.eval_method.value == "lookup":
            found[False][safe.column(factor.expr)] = None
        elif factor.eval_method.value == "python":
            for name, in_c in names_in(ast.parse(factor.expr, mode="eval").body):
                found[in_c][safe.column(name.id)] = None
    return list(found[False]), list(found[True])
