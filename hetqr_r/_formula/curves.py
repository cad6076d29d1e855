"""Splines, polynomials and scaling, as in R. Each learns its constants from the training rows."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from hetqr_r._errors import InputError
from hetqr_r._formula.constants import quantiles
from hetqr_r._formula.values import Context, Value, is_true, whole
from hetqr_r._types import Floats

_MOST_DF, _HIGHEST_DEGREE = 200, 25
_TOO_FEW = "its column has too few distinct values for these knots. Lower df, or give knots"


def scale(
    x: Value,
    center: Value | None = None,
    scale: Value | None = None,
    ddof: Value | None = None,
    *,
    context: Context,
) -> Value:
    """Each option is TRUE, FALSE or a number. Uncentred, the scale is the root mean square."""

    def chosen(option: Value | None, name: str, off: float, learn: Callable[[], float]) -> float:
        if option is not None and option.kind == "number":
            return option.scalar
        return float(context.numbers(name, learn)[0]) if is_true(option, True) else off

    known = x.vector[~np.isnan(x.vector)]
    centre = chosen(center, "center", 0.0, known.mean)
    count = len(known) - (1 if ddof is None else ddof.scalar)
    spread = chosen(scale, "scale", 1.0, lambda: np.sqrt(np.square(known - centre).sum() / count))
    return Value.of_rows((x.vector - centre) / spread)


def poly(
    x: Value, *more: Value, degree: Value | None = None, raw: Value | None = None, context: Context
) -> Value:
    """Orthonormal on the training rows, by the three-term recurrence (Kennedy and Gentle 1980)."""
    if any(value.per_row for value in more) or len(more) > 1:
        raise InputError("poly() takes one column here. For two, write poly(a, 2) * poly(b, 2)")
    given = more[0] if more else degree
    highest = 1 if given is None else whole(given, "the degree", 1, _HIGHEST_DEGREE)
    if is_true(raw):
        return Value.of_rows(x.vector ** np.arange(1, highest + 1)[:, None])
    known = ~np.isnan(x.vector)
    if context.may_learn and len(np.unique(x.data[known])) <= highest:
        raise InputError("its column has too few distinct values for this degree")

    basis = np.empty((highest, len(known)))
    before, last, last_norm = np.zeros(len(known)), np.ones(len(known)), 1.0
    for k in range(highest + 1):
        squares = np.square(last[known])
        (norm,) = context.numbers(f"norm {k}", squares.sum)
        if k:
            basis[k - 1] = last / np.sqrt(norm)
        (centre,) = context.numbers(f"centre {k}", lambda s=squares: s @ x.data[known] / s.sum())  # type: ignore[misc]
        before, last = last, (x.data - centre) * last - norm / last_norm * before
        last_norm = norm
    return Value.of_rows(basis)


def ns(
    x: Value,
    df: Value | None = None,
    knots: Value | None = None,
    intercept: Value | None = None,
    boundary_knots: Value | None = None,
    *,
    context: Context,
) -> Value:
    has_intercept = is_true(intercept)
    count = 0 if df is None else whole(df, "df", 1, _MOST_DF) - 1 - has_intercept
    ends = _ends(x.vector, boundary_knots, context)
    inner = _inner_knots(x.vector, ends, count, knots, context)
    if "moved" in context.memory and context.may_learn and len(np.unique(x.data)) <= count + 1:
        raise InputError(_TOO_FEW)
    all_knots = np.concatenate([ends[:1], inner, ends[1:]])
    return Value.of_rows(natural_spline(x.vector, all_knots, has_intercept).T)


def natural_spline(x: Floats, knots: Floats, intercept: bool = False) -> Floats:
    """Rows × basis: the cubic B-splines' combinations with no curvature at the outer `knots`."""
    from scipy.interpolate import BSpline  # Slow to import, and seldom needed.

    ends = knots[[0, -1]]
    if not (ends[0] < knots[1:]).all() or not (knots[:-1] < ends[1]).all():
        raise InputError(f"the knots must lie inside the boundary, or {_TOO_FEW}")
    padded, splines = np.pad(knots, 3, mode="edge"), np.eye(len(knots) + 2)[:, 1 - intercept :]
    straight = np.linalg.qr(BSpline(padded, splines, 3)(ends, 2).T, mode="complete")[0][:, 2:]
    basis, inside = BSpline(padded, splines @ straight, 3), np.clip(x, *ends)
    values, beyond = basis(inside), np.flatnonzero(inside != x)
    values[beyond] += basis(inside[beyond], 1) * (x - inside)[beyond, None]
    return np.asarray(values)


def bs(
    x: Value,
    df: Value | None = None,
    knots: Value | None = None,
    degree: Value | None = None,
    intercept: Value | None = None,
    boundary_knots: Value | None = None,
    *,
    lower_bound: Value | None = None,
    upper_bound: Value | None = None,
    extrapolation: Value | None = None,
    context: Context,
) -> Value:
    """The last three options are formulaic's."""
    from scipy.interpolate import BSpline

    has_intercept = is_true(intercept)
    power = 3 if degree is None else whole(degree, "the degree", 1, _HIGHEST_DEGREE)
    count = 0 if df is None else whole(df, "df", 1, _MOST_DF) - power - has_intercept
    ends = _ends(x.vector, boundary_knots, context)
    for end, bound in enumerate((lower_bound, upper_bound)):
        ends[end] = ends[end] if bound is None else bound.scalar
    inner = _inner_knots(x.vector, ends, count, knots, context)
    all_knots = np.sort(np.append(ends.repeat(power + 1), inner))
    splines = np.eye(len(all_knots) - power - 1)[:, 1 - has_intercept :]

    way = extrapolation.texts[0] if extrapolation else "extend"
    outside = (x.data < ends[0]) | (x.data > ends[1])
    _outside_the_knots(way, outside, context)
    basis = BSpline(all_knots, splines, power)(x.data.clip(*ends) if way == "clip" else x.data).T
    if way in ("na", "zero"):
        basis[:, outside] = np.nan if way == "na" else 0.0
    return Value("number", basis, True, spans_intercept=has_intercept)


def _outside_the_knots(way: str, outside: np.ndarray, context: Context) -> None:
    if way not in ("extend", "raise", "clip", "na", "zero"):
        raise InputError("extrapolation must be 'extend', 'raise', 'clip', 'na' or 'zero'")
    if context.is_quiet or not outside.any():
        return
    if way == "raise":
        raise InputError(
            f"{context.first_of(outside)} is outside the range of the spline. Leave that row out, "
            "or fit with wider bounds or with extrapolation='extend' in bs()"
        )
    if way == "extend":
        warnings.warn(
            f"{context.first_of(outside)} is outside the knots of bs(). As in R, the outer cubic "
            "is extended, and may be far off. ns() extends a line.",
            stacklevel=2,
        )


def _ends(x: Floats, given: Value | None, context: Context) -> Floats:
    if given is not None and len(given.fixed) != 2:
        raise InputError("Boundary.knots must be two numbers")
    if given is not None:
        return np.sort(given.fixed)
    return context.numbers("boundary", lambda: [np.nanmin(x), np.nanmax(x)])


def _inner_knots(
    x: Floats, ends: Floats, count: int, given: Value | None, context: Context
) -> Floats:
    def learn() -> Floats:
        shares = np.linspace(0, 1, max(count, 0) + 2)[1:-1]
        knots = quantiles(x[(ends[0] <= x) & (x <= ends[1])], shares)
        # As in R 4.4, a knot on the boundary moves an eighth of the way to the next one.
        for end in ends[np.isin(ends, knots)]:
            gaps = knots[knots != end] - end
            if not len(gaps):
                raise InputError(_TOO_FEW)
            knots[knots == end] += gaps[np.abs(gaps).argmin()] / 8
            context.memory["moved"] = True
        return knots

    knots = context.numbers("knots", learn) if given is None else np.sort(given.fixed)
    if len(knots) > _MOST_DF or not ends[0] < ends[1]:
        raise InputError(_TOO_FEW if len(knots) <= _MOST_DF else f"{_MOST_DF} knots are the limit")
    return knots


def cr(
    x: Value,
    df: Value | None = None,
    knots: Value | None = None,
    lower_bound: Value | None = None,
    upper_bound: Value | None = None,
    *,
    constraints: Value | None = None,
    extrapolation: Value | None = None,
    context: Context,
) -> Value:
    """formulaic's cubic regression spline. It is centred, or its columns would sum to 1."""
    from formulaic.transforms import TRANSFORMS  # Slow to import, and seldom needed.

    known = ~np.isnan(x.vector)
    state: dict[str, Any] = {}
    options = {
        "df": df and whole(df, "df", 1, _MOST_DF),
        "knots": knots and knots.fixed[:_MOST_DF].tolist(),
        "lower_bound": lower_bound and lower_bound.scalar,
        "upper_bound": upper_bound and upper_bound.scalar,
        "constraints": constraints.texts[0] if constraints else "center",
    }
    if context.may_learn and not context.memory:
        TRANSFORMS["cr"](x.data[known], **options, _state=state)
    all_knots = context.numbers("knots", lambda: state["knots"])[: _MOST_DF + 2]
    centring = context.numbers("centring", lambda: state["constraints"])
    state = {"knots": all_knots, "constraints": centring[None], "cyclic": False}
    state |= {"lower_bound": all_knots[0], "upper_bound": all_knots[-1]}
    way = extrapolation.texts[0] if extrapolation and not context.is_quiet else "extend"
    basis = TRANSFORMS["cr"](np.where(known, x.data, all_knots[0]), extrapolation=way, _state=state)
    return Value.of_rows(np.where(known, [*basis.values()], np.nan))


FUNCTIONS: dict[str, Callable[..., Value]] = {
    "scale": scale,
    "poly": poly,
    "ns": ns,
    "bs": bs,
    "cr": cr,
}
