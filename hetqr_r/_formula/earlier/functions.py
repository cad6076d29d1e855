"""What the functions in a formula compute, where formulaic lacks them or differs from R."""

from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _labels
from hetqr_r._errors import InputError
from hetqr_r._formula.curves import natural_spline
from hetqr_r._types import Floats


def functions(beyond: str | None) -> dict[str, Any]:
    """`beyond` overrides what a B-spline does outside its knots, in formulaic's words."""
    from formulaic.transforms import TRANSFORMS
    from formulaic.utils.stateful_transforms import stateful_transform

    def bs(x: Any, *arguments: Any, _state: Any = None, **options: Any) -> Any:
        if "boundary_knots" in options:
            options["lower_bound"], options["upper_bound"] = options.pop("boundary_knots")
        if "intercept" in options:
            options["include_intercept"] = options.pop("intercept")
        if options.get("knots") is not None:
            options["knots"] = sorted(np.ravel(options["knots"]).tolist())
        if options.setdefault("extrapolation", beyond or "extend") == "raise":
            options["extrapolation"] = "extend" if beyond == "extend" else "na"  # We name the row.
        return TRANSFORMS["bs"](x, *arguments, _state=_state, **options)

    def cr(x: Any, *arguments: Any, _state: Any = None, **options: Any) -> Any:
        # Uncentred, its columns sum to the intercept.
        options.setdefault("constraints", "center")
        if isinstance(_state.get("constraints"), list):  # as JSON kept it
            _state["constraints"] = np.array(_state["constraints"])
        return TRANSFORMS["cr"](x, *arguments, _state=_state, **options)

    def treatment(*level: Any, **named: Any) -> Any:  # Categories are held as text.
        return TRANSFORMS["Treatment"](*map(_labels.label, (*level, *named.values())))

    def category(*arguments: Any, levels: Any = None) -> Any:
        return TRANSFORMS["C"](*arguments, levels=levels and [*map(_labels.label, levels)])

    return {
        **{f.__name__: stateful_transform(f) for f in (bs, cr, ns)},
        **{f.__name__: f for f in (factor, relevel, log, ifelse, is_in, as_numeric)},
        **{name: getattr(np, name) for name in ("sqrt", "log1p", "abs", "sin", "cos")},
        "pmin": partial(_parallel, np.minimum),
        "pmax": partial(_parallel, np.maximum),
        "Treatment": treatment,
        "C": category,
    }


def ns(
    x: Any,
    df: int | None = None,
    knots: Any = None,
    intercept: bool = False,
    boundary_knots: Any = None,
    _state: Any = None,
) -> dict[int, Floats]:
    """The natural cubic spline of R's `splines::ns`: straight beyond its boundary knots."""
    x = np.asarray(x, dtype=float)
    return dict(enumerate(natural_spline(x, np.array(_state["knots"]), intercept).T, start=1))


def factor(x: pd.Series, levels: Any = None, labels: Any = None) -> pd.Series:
    if levels is not None:
        levels = [*map(_labels.label, levels)]
        absent = [level for level in x.cat.categories if level not in levels]
        if absent:
            raise InputError(f"levels lacks {absent[0]!r}. Add it, or remove those rows.")
        x = x.cat.reorder_categories([level for level in levels if level in x.cat.categories])
    if labels is None:
        return x
    names = zip(levels or x.cat.categories, map(_labels.label, labels), strict=True)
    return x.cat.rename_categories(dict(names))


def relevel(x: pd.Series, ref: str | int) -> pd.Series:
    """As in R, a number is the level's position."""
    levels = x.cat.categories.tolist()
    if isinstance(ref, int) and 1 <= ref <= len(levels):
        ref = levels[ref - 1]
    if ref not in levels:
        raise InputError(f"ref={ref!r} is none of the levels {levels}. Quote a level's name.")
    return x.cat.reorder_categories([ref, *(level for level in levels if level != ref)])


def log(x: Any, base: float | None = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def ifelse(test: Any, yes: Any, no: Any) -> Floats:
    return np.asarray(np.where(test, yes, no), dtype=float)


def is_in(x: pd.Series, table: Any) -> pd.Series:
    values = np.ravel(table).tolist()
    return x.isin([*map(_labels.label, values)] if x.dtype == "category" else values)


def as_numeric(x: pd.Series) -> pd.Series:
    if x.dtype == "category":
        raise InputError("as.numeric() would number the categories. Compute that column first.")
    return x.astype(float)


def _parallel(extreme: np.ufunc, *values: Any) -> Any:
    return reduce(extreme, values)
