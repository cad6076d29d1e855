"""Model formulas, through formulaic.

formulaic evaluates a term as Python, and a saved model holds its formula. So terms are
held to arithmetic and a few functions: opening a model must never run someone's code.
"""

import ast
import copy
import json
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data import columns as cols
from hetqr_r._types import Floats

_FUNCTIONS = (
    "log", "log2", "log10", "exp", "I", "C", "Treatment", "center", "scale", "poly", "bs", "cr",
    "np.log", "np.log2", "np.log10", "np.log1p", "np.exp", "np.sqrt", "np.abs",
)  # fmt: skip


@dataclass(frozen=True)
class Formula:
    """A parsed and checked formula, with the columns that each side reads."""

    text: str
    left: Any
    right: Any
    response: list[str]
    covariates: list[str]
    categorical: list[str]  # those inside C()


@dataclass(frozen=True)
class Learned:
    text: str
    state: str  # JSON: the means, knots and so on that its functions took from the data
    sources: dict[str, list[str]]  # for each term, the columns that it is made from


def parse(text: str, available: list[str], dot: list[str] | None = None) -> Formula:
    """`dot` is what "." stands for; by default, every available column."""
    import formulaic  # Slow to import, and seldom needed.

    try:
        parsed = formulaic.Formula.from_spec(
            text, context={"__formulaic_variables_available__": available if dot is None else dot}
        )
    except Exception as error:
        raise ValueError(f"formula {text!r} cannot be read: {_first_line(error)}") from None
    left, right = getattr(parsed, "lhs", None), getattr(parsed, "rhs", parsed)
    if not all(isinstance(side, formulaic.SimpleFormula) for side in (left or right, right)):
        raise ValueError(f"formula {text!r} must have the form 'y ~ a + b'.")
    if not any(str(term) == "1" for term in right):
        raise ValueError(f"formula {text!r} removes the intercept, which every model here has.")
    plain, categorical = _columns(right)
    if both := [name for name in categorical if name in plain]:
        raise ValueError(
            f"formula {text!r} uses {both[0]!r} both in C() and outside it. Choose one."
        )
    response = _columns(left)[0] if left else []
    if both := [name for name in response if name in plain + categorical]:
        raise ValueError(f"formula {text!r} has {both[0]!r} on both sides. Remove it on the right.")
    used = {*plain, *categorical}
    for name in sorted(used - set(available)):
        raise ValueError(
            f"formula names {name!r}, which is not a column. {_text.suggestion(name, available)}"
        )
    covariates = [name for name in available if name in used]
    return Formula(text, left, right, response, covariates, categorical)


def response(formula: Formula, frame: pd.DataFrame) -> pd.Series:
    """The left-hand side, NaN where a column that it reads is missing."""
    table = frame.rename(columns=str)
    for name in formula.response:
        if name not in table:
            raise ValueError(
                f"formula names {name!r}, which is not a column. {_text.suggestion(name, table)}"
            )
    typed = pd.DataFrame({name: cols.numbers(table[name]) for name in formula.response})
    matrix = _evaluate(formula.left, _filled(typed), {})
    if matrix.shape[1] != 1:
        raise ValueError(f"formula {formula.text!r} must have one response on its left.")
    values = _finite(matrix, frame.index)[:, 0]
    values[typed.isna().any(axis=1).to_numpy()] = np.nan
    return pd.Series(values, frame.index, name=matrix.columns[0])


def learn(formula: Formula, typed: pd.DataFrame) -> Learned:
    complete = typed.dropna().reset_index(drop=True)
    spec = _evaluate(formula.right, complete if len(complete) else _filled(typed), {}).model_spec
    sources: dict[str, list[str]] = {}
    for term, positions in spec.term_indices.items():
        if str(term) != "1":
            plain, categorical = _columns([term])
            sources |= {spec.column_names[j]: plain + categorical for j in positions}
    state = json.dumps(spec.transform_state, default=lambda value: value.tolist())
    return Learned(formula.text, state, sources)


def apply(learned: Learned, typed: pd.DataFrame) -> Floats:
    """The terms of these rows, NaN where a column that they are made from is missing."""
    state = json.loads(
        learned.state, object_hook=lambda d: {int(k) if k.isdigit() else k: v for k, v in d.items()}
    )
    right = parse(learned.text, list(typed.columns)).right
    matrix = _evaluate(right, _filled(typed).reset_index(drop=True), state)
    x = _finite(matrix[list(learned.sources)], typed.index)
    gaps = typed.isna()
    if gaps.any(axis=None):
        for j, sources in enumerate(learned.sources.values()):
            x[gaps[sources].any(axis=1).to_numpy(), j] = np.nan
    return x


def _evaluate(side: Any, typed: pd.DataFrame, state: dict[str, Any]) -> Any:
    import formulaic

    spec = formulaic.ModelSpec(side, na_action="ignore", transform_state=copy.deepcopy(state))
    try:
        with np.errstate(all="ignore"):
            return spec.get_model_matrix(typed, context={})
    except Exception as error:
        raise ValueError(f"formula cannot be evaluated: {_first_line(error)}") from None


def _filled(typed: pd.DataFrame) -> pd.DataFrame:
    """Gaps filled with a neighbour's value, to be blanked again: splines refuse NaN."""
    if not typed.isna().any(axis=None):
        return typed
    filled = typed.ffill().bfill()
    return filled.fillna(dict.fromkeys(filled.select_dtypes("number"), 1.0))


def _finite(matrix: pd.DataFrame, index: pd.Index) -> Floats:
    x = np.array(matrix, dtype=float, order="F")
    for row, column in np.argwhere(~np.isfinite(x))[:1]:
        raise ValueError(
            f"The formula's term {matrix.columns[column]!r} is {x[row, column]} in "
            f"{cols.row_name(index, row)}. Correct that row or change the term."
        )
    return x


def _columns(terms: Any) -> tuple[list[str], list[str]]:
    """The columns that some terms read, outside C() and inside it."""
    plain: list[str] = []
    categorical: list[str] = []
    for factor in (factor for term in terms for factor in term.factors):
        if factor.eval_method.value == "lookup":
            plain.append(factor.expr)
        elif factor.eval_method.value == "python":
            _scan(factor.expr, plain, categorical)
    return list(dict.fromkeys(plain)), list(dict.fromkeys(categorical))


def _scan(expression: str, plain: list[str], categorical: list[str]) -> None:
    quoted: dict[str, str] = {}

    def alias(match: re.Match[str]) -> str:
        name = f"_quoted_{len(quoted)}"
        quoted[name] = match[1]
        return name

    def visit(node: ast.AST) -> None:
        match node:
            case ast.Name(name):
                plain.append(quoted.get(name, name))
            case ast.Call(ast.Name("C"), [ast.Name(name), *rest], []):
                categorical.append(quoted.get(name, name))
                for part in rest:
                    visit(part)
            case ast.Call(function, arguments, keywords) if ast.unparse(function) in allowed:
                for part in (*arguments, *(keyword.value for keyword in keywords)):
                    visit(part)
            case ast.BinOp() | ast.UnaryOp() | ast.Compare() | ast.List():
                for child in ast.iter_child_nodes(node):
                    if isinstance(child, ast.expr):
                        visit(child)
            case ast.Constant():
                pass
            case _:
                raise refusal

    allowed = set(_FUNCTIONS) - {"C"}
    refusal = ValueError(
        f"The formula's term {expression!r} is not allowed. A term may use arithmetic and "
        f"{', '.join(_FUNCTIONS)}; C() takes a column. Compute anything else as a column first."
    )
    # Backticks inside strings would be split up differently here and by formulaic.
    if "`" in expression and not re.fullmatch(
        r"""(?:`[^`'"\\]*`|'[^`'"\\]*'|[^`'"\\#])*""", expression
    ):
        raise refusal
    try:
        visit(ast.parse(re.sub(r"`([^`]*)`", alias, expression), mode="eval").body)
    except SyntaxError:
        raise refusal from None


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]
