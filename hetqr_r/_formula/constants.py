"""R's functions that make constants: vectors, sequences, and summaries of the training rows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hetqr_r._errors import InputError
from hetqr_r._formula.values import Context, Value, is_true, recoded, require_short, whole
from hetqr_r._types import Floats


def combined(*values: Value) -> Value:
    require_short(sum(len(value.data) for value in values if not value.per_row))
    if all(value.kind != "text" for value in values):
        data = np.concatenate([np.empty(0), *(value.fixed for value in values)])
        return Value(
            "logical" if all(v.kind == "logical" for v in values) else "number", data, False
        )
    levels = tuple(dict.fromkeys(text for value in values for text in value.texts))
    parts = [recoded(codes, labels, levels) for labels, codes in (v.labelled() for v in values)]
    return Value("text", np.concatenate(parts), False, levels)


def span(first: Value, last: Value) -> Value:
    return seq(first, last)


def seq(
    from_: Value, to: Value | None = None, by: Value | None = None, length_out: Value | None = None
) -> Value:
    if length_out is not None:
        count = whole(length_out, "length.out", 1, 10_000)
        if to is not None:
            return Value.constants(np.linspace(from_.scalar, to.scalar, count))
        return Value.constants(from_.scalar + np.arange(count) * (by.scalar if by else 1))
    first, last = (1.0, from_.scalar) if to is None else (from_.scalar, to.scalar)
    step = by.scalar if by else 1.0 if last >= first else -1.0
    steps = np.divide(last - first, step) + 1e-10
    if steps < 0:
        raise InputError("its sequence steps away from its end")
    require_short(steps)
    values = first + np.arange(int(steps) + 1) * step
    return Value.constants(values.clip(min(first, last), max(first, last)))


def quantiles(x: Floats, shares: Floats) -> Floats:
    """R's type 7, with its arithmetic, since a row may lie exactly on a cut point."""
    if not ((shares >= 0) & (shares <= 1)).all():
        raise InputError("the shares of quantile() must lie between 0 and 1")
    ordered, place = np.sort(x), 1 + (len(x) - 1) * shares
    low, high = ordered[np.floor(place).astype(int) - 1], ordered[np.ceil(place).astype(int) - 1]
    part = place - np.floor(place)
    return np.asarray(np.where(high == low, low, (1 - part) * low + part * high))


def _summarised(
    summary: Callable[[Floats], Any], x: Value, na_rm: Value | None, context: Context
) -> Value:
    def learn() -> Any:
        is_missing = np.isnan(x.numbers)
        if is_missing.all() or (is_missing.any() and not is_true(na_rm)):
            raise InputError("it summarises a column that has missing values. Add na.rm = TRUE")
        return summary(x.data[~is_missing])

    return Value.constants(context.numbers("value", learn))


def _summary(summary: Callable[[Floats], Any]) -> Callable[..., Value]:
    def apply(x: Value, *, na_rm: Value | None = None, context: Context) -> Value:
        return _summarised(summary, x, na_rm, context)

    return apply


def quantile(
    x: Value, probs: Value | None = None, na_rm: Value | None = None, *, context: Context
) -> Value:
    shares = np.linspace(0, 1, 5) if probs is None else probs.fixed
    return _summarised(lambda known: quantiles(known, shares), x, na_rm, context)


SUMMARIES: dict[str, Callable[..., Value]] = {
    "mean": _summary(lambda x: np.mean(x, dtype=np.longdouble).astype(float)),
    "median": _summary(np.median),
    "sd": _summary(lambda x: np.std(x, ddof=1)),
    "var": _summary(lambda x: np.var(x, ddof=1)),
    "sum": _summary(np.sum),
    "min": _summary(np.min),
    "max": _summary(np.max),
    "range": _summary(lambda x: [x.min(), x.max()]),
    "IQR": _summary(lambda x: np.ptp(quantiles(x, np.array([0.25, 0.75])))),
    "quantile": quantile,
}
FUNCTIONS: dict[str, Callable[..., Value]] = {"c": combined, ":": span, "seq": seq, **SUMMARIES}
