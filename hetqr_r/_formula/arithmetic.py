"""R's operators and functions that work row by row, with its rules for missing values."""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np

from hetqr_r._errors import InputError
from hetqr_r._formula.values import Value, any_per_row, is_true, looked_up, recoded, whole
from hetqr_r._types import Floats

Function = Callable[..., Value]


def _unary(function: Callable[[Floats], Floats]) -> Function:
    def apply(x: Value) -> Value:
        return Value("number", np.asarray(function(x.numbers), dtype=float), x.per_row)

    return apply


def _binary(function: np.ufunc) -> Function:
    def apply(left: Value, right: Value) -> Value:
        return Value("number", function(left.numbers, right.numbers), any_per_row(left, right))

    return apply


def signed_sum(signs: tuple[str, ...], values: list[Value]) -> Value:
    total = values[0].numbers
    for sign, value in zip(signs[1:], values[1:], strict=True):
        total = total + value.numbers if sign == "+" else total - value.numbers
    return Value("number", total, any_per_row(*values))


def _logical(truth: np.ndarray, unknown: np.ndarray, *operands: Value) -> Value:
    return Value("logical", np.where(unknown, np.nan, truth), any_per_row(*operands))


def _comparison(compare: np.ufunc) -> Function:
    def apply(left: Value, right: Value) -> Value:
        any_per_row(left, right)
        if {left.kind, right.kind} <= {"number", "logical"}:
            first, second = left.data, right.data
        else:
            first, second = _places(left, right, compare not in (np.equal, np.not_equal))
        return _logical(compare(first, second), np.isnan(first) | np.isnan(second), left, right)

    return apply


def _places(left: Value, right: Value, by_order: bool) -> tuple[Floats, Floats]:
    """R compares categories by their labels, and an ordered factor by the order of its levels."""
    (labels, codes), (other_labels, other_codes) = left.labelled(), right.labelled()
    levels = tuple(dict.fromkeys(labels + other_labels))
    if by_order:
        ordered = [side.levels for side in (left, right) if side.is_ordered or side.has_order]
        if not ordered:
            raise InputError("categories have no order. Give them one with ordered(), or use %in%")
        levels = ordered[0]
    return recoded(codes, labels, levels), recoded(other_codes, other_labels, levels)


def both(left: Value, right: Value) -> Value:
    is_false = (left.numbers == 0) | (right.numbers == 0)
    return _logical(~is_false, ~is_false & np.isnan(left.data * right.data), left, right)


def either(left: Value, right: Value) -> Value:
    holds = (np.abs(left.numbers) > 0) | (np.abs(right.numbers) > 0)
    return _logical(holds, ~holds & np.isnan(left.data + right.data), left, right)


def negation(x: Value) -> Value:
    return _logical(x.numbers == 0, np.isnan(x.data), x)


def xor(x: Value, y: Value) -> Value:
    return _comparison(np.not_equal)(negation(x), negation(y))


def is_in(x: Value, table: Value) -> Value:
    """It is never missing: NA is in the table only if the table has NA."""
    if {x.kind, table.kind} <= {"number", "logical"}:
        found = np.isin(x.data, table.fixed)
    else:
        (labels, codes), wanted = x.labelled(), set(table.texts)
        found = looked_up(codes, [label in wanted for label in labels]) == 1
    found |= np.isnan(x.data) & np.isnan(table.data).any()
    return Value("logical", found.astype(float), x.per_row)


def is_na(x: Value) -> Value:
    return Value("logical", np.isnan(x.data).astype(float), x.per_row)


def ifelse(test: Value, yes: Value, no: Value) -> Value:
    if any_per_row(test, yes, no) and not test.per_row:
        raise InputError("the test of ifelse() must use a column")
    kinds = {yes.kind, no.kind}
    if "factor" in kinds:
        raise InputError("ifelse() would number the categories. Put as.character() around them")
    first, second, levels = yes.data, no.data, tuple[str, ...]()
    if "text" in kinds:
        (labels, first), (other_labels, second) = yes.labelled(), no.labelled()
        levels = tuple(sorted({*labels, *other_labels}))
        first, second = recoded(first, labels, levels), recoded(second, other_labels, levels)
    chosen = np.where(np.isnan(test.numbers), np.nan, np.where(test.data != 0, first, second))
    if "text" in kinds:
        return Value("text", chosen, test.per_row, levels)
    return Value("logical" if kinds == {"logical"} else "number", chosen, test.per_row)


def log(x: Value, base: Value | None = None) -> Value:
    if base is None:
        return Value("number", np.log(x.numbers), x.per_row)
    exact = {2.0: np.log2, 10.0: np.log10}.get(math.nan if base.per_row else base.scalar)
    logs = exact(x.numbers) if exact else np.log(x.numbers) / np.log(base.numbers)
    return Value("number", logs, any_per_row(x, base))


def rounded(x: Value, digits: Value | None = None) -> Value:
    """As R 4 does: to the nearer of the two candidates as they are stored, and else the even."""
    power = 10.0 ** (0 if digits is None else whole(digits, "digits", -15, 15))
    size = np.abs(x.numbers)
    below = np.floor(size * power)
    down, up = below / power, np.ceil(size * power) / power
    goes_down = (size - down < up - size) | ((size - down == up - size) & (below % 2 == 0))
    return Value("number", np.copysign(np.where(goes_down, down, up), x.data), x.per_row)


def _extreme(strict: np.ufunc, lenient: np.ufunc) -> Function:
    def apply(*values: Value, na_rm: Value | None = None) -> Value:
        extreme = reduce(lenient if is_true(na_rm) else strict, (v.numbers for v in values))
        return Value("number", extreme, any_per_row(*values))

    return apply


def as_numeric(x: Value) -> Value:
    if x.is_text_column:
        raise InputError(
            "as.numeric() would number the categories. If you mean that, write "
            "as.numeric(factor(…)); for the numbers that they spell, as.numeric(as.character(…))"
        )
    if x.kind == "text":
        return Value("number", looked_up(x.data, [*map(_spelled, x.levels)]), x.per_row)
    if x.data.ndim > 1 and len(x.data) > 1:
        raise InputError("it makes one column of several")
    return Value("number", x.data.ravel() + (x.kind == "factor"), x.per_row)


def as_integer(x: Value) -> Value:
    return _unary(np.trunc)(as_numeric(x))


def as_logical(x: Value) -> Value:
    return negation(negation(x))


def cbind(*columns: Value) -> Value:
    stacked = np.vstack([column.numbers for column in columns if column.per_row])
    if not all(column.per_row for column in columns):
        raise InputError("cbind() takes only columns")
    return Value.of_rows(stacked)


def column_of(x: Value, k: Value) -> Value:
    """R's x[, k]."""
    columns = np.atleast_2d(x.numbers)
    return Value.of_rows(columns[whole(k, "the column", 1, len(columns)) - 1])


def same(x: Value) -> Value:
    return x


def _spelled(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _special(name: str) -> Callable[[Floats], Floats]:
    def apply(x: Floats) -> Floats:
        from scipy import special  # Slow to import, and seldom needed.

        return np.asarray(getattr(special, name)(x))

    return apply


_AS_IN_NUMPY = (
    *("log2", "log10", "log1p", "exp", "expm1", "sqrt", "abs", "sign", "floor", "trunc"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh"),
)
_RENAMED = {"ceiling": np.ceil, "-": np.negative, "+": np.positive}
_RENAMED |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "asinh": np.arcsinh}
_RENAMED |= {"acosh": np.arccosh, "atanh": np.arctanh}
_IN_SCIPY = {"qlogis": "logit", "plogis": "expit", "qnorm": "ndtri", "pnorm": "ndtr"}
_OPERATORS = {"*": np.multiply, "/": np.divide, "^": np.power, "%%": np.mod, "%/%": np.floor_divide}
_COMPARISONS = {"==": np.equal, "!=": np.not_equal, "<": np.less, "<=": np.less_equal}
_COMPARISONS |= {">": np.greater, ">=": np.greater_equal}

FUNCTIONS: dict[str, Function] = {
    **{name: _unary(getattr(np, name)) for name in _AS_IN_NUMPY},
    **{name: _unary(function) for name, function in _RENAMED.items()},
    **{name: _unary(_special(theirs)) for name, theirs in _IN_SCIPY.items()},
    **{name: _binary(function) for name, function in _OPERATORS.items()},
    **{name: _comparison(function) for name, function in _COMPARISONS.items()},
    "&": both,
    "|": either,
    "!": negation,
    "xor": xor,
    "%in%": is_in,
    "is.na": is_na,
    "(": same,
    "I": same,
    "ifelse": ifelse,
    "log": log,
    "round": rounded,
    "cbind": cbind,
    "column of": column_of,
    "as.numeric": as_numeric,
    "as.double": as_numeric,
    "as.integer": as_integer,
    "as.logical": as_logical,
    "pmin": _extreme(np.minimum, np.fmin),
    "pmax": _extreme(np.maximum, np.fmax),
}
