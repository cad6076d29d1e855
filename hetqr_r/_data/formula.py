"""Model formulas, through formulaic."""

import ast
import json
import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data import columns as cols
from hetqr_r._data.formula_functions import functions
from hetqr_r._data.formula_text import SafeText, first_line, make_safe, names_in, plain_name
from hetqr_r._errors import InputError
from hetqr_r._types import Floats, Indices

State = dict[str, Any]  # by call: the means, knots and so on that it took from the data


@dataclass(frozen=True)
class Formula:
    """A parsed and checked formula, with the columns that each side reads."""

    text: str
    safe: SafeText
    left: Any
    right: Any
    response: list[str]
    covariates: list[str]
    categorical: list[str]  # those inside factor() or C()

    @property
    def target(self) -> str | None:
        return _named(self.safe, str(self.left[0]), self.left[0]) if self.left else None


@dataclass(frozen=True)
class Learned:
    text: str
    state: str  # JSON
    sources: dict[str, list[str]]  # for each term, the columns that it is made from


def parse(text: str, available: list[str], dot: list[str] | None = None) -> Formula:
    """`dot` is what "." stands for; by default, every available column."""
    import formulaic  # Slow to import, and seldom needed.

    safe = make_safe(text, set(available))
    others = [safe.aliases.get(name, name) for name in (available if dot is None else dot)]
    try:
        parsed = formulaic.Formula.from_spec(
            safe.text, context={"__formulaic_variables_available__": others}
        )
    except Exception as error:
        raise InputError(f"formula {text!r} cannot be read: {first_line(error)}") from None
    left, right = getattr(parsed, "lhs", None), getattr(parsed, "rhs", parsed)
    if not all(isinstance(side, formulaic.SimpleFormula) for side in (left or right, right)):
        raise InputError(f"formula {text!r} must have the form 'y ~ a + b'.")
    if not any(str(term) == "1" for term in right):
        raise InputError(f"formula {text!r} removes the intercept, which every model here has.")
    plain, categorical = _columns(safe, right)
    if both := [name for name in categorical if name in plain]:
        raise InputError(
            f"formula {text!r} uses {both[0]!r} both as a factor and as a number. Choose one."
        )
    response = _columns(safe, left)[0] if left else []
    if both := [name for name in response if name in plain + categorical]:
        raise InputError(f"formula {text!r} has {both[0]!r} on both sides. Remove it on the right.")
    used = {*plain, *categorical}
    _require_columns(sorted(used), available)
    covariates = [name for name in available if name in used]
    return Formula(text, safe, left, right, response, covariates, categorical)


def response(formula: Formula, frame: pd.DataFrame, learned: Learned | None = None) -> pd.Series:
    """The left-hand side, NaN where a column that it reads is missing."""
    typed = _response_columns(formula, frame)
    state = None if learned is None else _state(learned, formula)
    if state is None:
        state = _evaluate(formula, formula.left, typed.dropna(), None)[1]
    matrix, _ = _evaluate(formula, formula.left, _filled(typed), state)
    if matrix.shape[1] != 1:
        raise InputError(f"formula {formula.text!r} must have one response on its left.")
    values = _checked(matrix.to_numpy(), {str(formula.target): formula.response}, typed)
    return pd.Series(values[:, 0], frame.index, name=formula.target)


def learn(formula: Formula, typed: pd.DataFrame, frame: pd.DataFrame) -> Learned:
    """`typed` holds the covariates, and `frame` any response."""
    formula = parse(formula.text, list(typed.columns))  # with the aliases that `apply` will have
    complete = typed.dropna()
    matrix, state = _evaluate(formula, formula.right, complete if len(complete) else _filled(typed))
    if formula.left:
        state |= _evaluate(formula, formula.left, _response_columns(formula, frame).dropna())[1]
    sources: dict[str, list[str]] = {}
    for term, positions in matrix.model_spec.term_indices.items():
        for j in positions if str(term) != "1" else ():
            plain, categorical = _columns(formula.safe, [term])
            sources[_named(formula.safe, matrix.columns[j], term)] = plain + categorical
    if len(sources) != matrix.shape[1] - 1:
        raise InputError(f"Two terms of formula {formula.text!r} have one name. Rename a column.")
    return Learned(formula.text, json.dumps(state, default=lambda value: value.tolist()), sources)


def apply(learned: Learned, typed: pd.DataFrame, wanted: list[str]) -> Floats:
    """The `wanted` terms of these rows, NaN where a column that they are made from is missing."""
    formula = parse(learned.text, list(typed.columns))
    state = _state(learned, formula)
    matrix, _ = _evaluate(formula, formula.right, _filled(typed), state)
    values = _picked(matrix, learned, wanted, typed)
    if any(re.search(r"\bbs\(", term) for term in wanted):
        bounded, _ = _evaluate(formula, formula.right, _filled(typed), state, beyond="na")
        for row, j in np.argwhere(_taken(bounded, learned, wanted) != values):
            if not np.isnan(values[row, j]):
                warnings.warn(
                    f"{_text.listed(learned.sources[wanted[j]])} in "
                    f"{cols.row_name(typed.index, row)} is outside the knots of bs(). As in R, "
                    "the outer cubic is extended, and may be far off. ns() extends a line.",
                    stacklevel=2,
                )
                break
    return values


def term_numbers(learned: Learned, blank: pd.DataFrame) -> dict[str, int]:
    """For each column of the model matrix, which of the formula's terms it belongs to."""
    formula = parse(learned.text, list(blank.columns))
    matrix, _ = _evaluate(formula, formula.right, _filled(blank), _state(learned, formula))
    sizes = [len(columns) for columns in matrix.model_spec.term_indices.values()]
    numbers = np.repeat(np.arange(len(sizes)), sizes)[1:]
    return dict(zip(learned.sources, numbers.tolist(), strict=True))


def relearned(
    learned: Learned, wanted: list[str], typed: pd.DataFrame, training: Indices
) -> Floats:
    """All the rows' terms with knots and centres from the `training` rows alone."""
    formula, own = parse(learned.text, list(typed.columns)), typed.iloc[training]
    _, state = _evaluate(
        formula, formula.right, own.dropna() if len(own.dropna()) else _filled(own)
    )
    matrix, _ = _evaluate(formula, formula.right, _filled(typed), state, beyond="extend")
    return _picked(matrix, learned, wanted, typed)


def _taken(matrix: Any, learned: Learned, wanted: list[str]) -> Floats:
    place = {term: j for j, term in enumerate(learned.sources, start=1)}
    return np.asarray(matrix.to_numpy()[:, [place[term] for term in wanted]], dtype=float)


def _picked(matrix: Any, learned: Learned, wanted: list[str], typed: pd.DataFrame) -> Floats:
    sources = {term: learned.sources[term] for term in wanted}
    return _checked(_taken(matrix, learned, wanted), sources, typed)


def _state(learned: Learned, formula: Formula) -> State:
    state: State = json.loads(
        learned.state, object_hook=lambda d: {int(k) if k.isdigit() else k: v for k, v in d.items()}
    )
    # Format 1 kept one state for names such as `a b` and `a.b`, and its slopes go with that.
    for name, alias in formula.safe.aliases.items():
        for call in list(state):
            state.setdefault(re.sub(rf"\b{plain_name(name)}\b", alias, call), state[call])
    return state


def _evaluate(
    formula: Formula,
    side: Any,
    typed: pd.DataFrame,
    state: State | None = None,
    beyond: str | None = None,
) -> tuple[Any, State]:
    """The model matrix, and the state: that given, or else what these rows teach."""
    import formulaic

    spec = formulaic.ModelSpec(side, na_action="ignore", transform_state=dict(state or {}))
    table = typed.rename(columns=formula.safe.aliases).reset_index(drop=True)
    try:
        with np.errstate(all="ignore"):
            matrix = spec.get_model_matrix(table, context=functions(beyond))
    except Exception as error:
        raise InputError(f"formula cannot be evaluated: {first_line(error)}") from None
    after = dict(matrix.model_spec.transform_state)
    for call in after if state is not None else ():
        if after[call] and call not in (state or {}):
            raise InputError(f"The model did not keep what {call} learned. Fit it again.")
    return matrix, after


def _response_columns(formula: Formula, frame: pd.DataFrame) -> pd.DataFrame:
    table = frame.rename(columns=str)
    _require_columns(formula.response, table.columns.tolist())
    return pd.DataFrame({name: cols.numbers(table[name]) for name in formula.response}, frame.index)


def _require_columns(names: list[str], available: list[str]) -> None:
    for name in sorted(set(names) - set(available)):
        raise InputError(
            f"formula names {name!r}, which is not a column. {_text.suggestion(name, available)}"
        )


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
            place = cols.row_name(typed.index, row)
            if "bs(" in term:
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
