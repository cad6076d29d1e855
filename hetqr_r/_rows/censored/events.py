"""Which rows' y was seen and which was censored, from any usual way of writing that down."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _labels, _text
from hetqr_r._design import TypedTable
from hetqr_r._errors import InputError
from hetqr_r._formula import tree
from hetqr_r._formula.evaluation import Evaluator
from hetqr_r._formula.recipe import Coded
from hetqr_r._types import Floats

SIDES = ("right", "left")
_WORDS = {
    **dict.fromkeys(("true", "t", "yes", "y", "event", "observed", "uncensored", "detected"), 1.0),
    **dict.fromkeys(("dead", "died", "death", "deceased", "1:deceased"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n", "censored", "alive", "living", "0:living"), 0.0),
}
_NAMED_FOR_CENSORING = re.compile(r"(?i)cens|cnsr|nondetect|(^|_)(nd|blq|bloq)$")
_TIME = re.compile(r"(?i)time|surv|follow|duration|days|weeks|months|years|\b(os|pfs|dfs|rfs)\b")
_STATUS = re.compile(r"(?i)event|stat(us)?$|cens|cnsr|dea(d|th)|died|relapse|recur|^delta$")


@dataclass(frozen=True)
class Event:
    """How a model reads the events of any rows."""

    name: str | None
    side: str = "right"
    status: Coded | None = None  # if the table's own columns give it
    is_one_two: bool = False  # 2 is an event and 1 is not, as `survival::Surv` allows
    any_censored: bool = False  # of the fitted rows

    @property
    def columns(self) -> list[str]:
        return tree.names_in(self.status.expression) if self.status else []

    @property
    def sign(self) -> float:
        return 1.0 if self.side == "right" else -1.0


def unpacked(y: Any, event: Any) -> dict[str, Any]:
    """scikit-survival's y is an array with two fields: whether there was an event, and when."""
    fields = getattr(getattr(y, "dtype", None), "names", None)
    if not fields:
        return {}
    if len(fields) != 2 or y.dtype[0].kind != "b" or event is not None:
        raise InputError(
            "A structured y must have a boolean field for the event and then one for the time, as "
            "in scikit-survival, and takes the place of event. Or pass the times as y."
        )
    return {"y": y[fields[1]], "event": y[fields[0]]}


def in_table(event: Event, frame: pd.DataFrame) -> pd.Series | None:
    """None if the table lacks the columns."""
    named = frame.rename(columns=str) if event.status else frame
    if event.status is None or not set(event.columns) <= set(named):
        return None
    if isinstance(event.status.expression, tree.Name):
        return named[event.columns[0]]
    cells, categories = [], {}
    for name in event.columns:
        values = pd.to_numeric(named[name].astype(object), errors="coerce").astype(float)
        if values.count() < named[name].count():
            codes, labels = pd.factorize(named[name])
            values, categories[name] = pd.Series(codes).where(codes >= 0), [*map(str, labels)]
        cells.append(values.to_numpy(dtype=float))
    table = TypedTable(np.transpose(cells), [*event.columns], frame.index, categories)
    value = Evaluator(table, {}, {}, may_learn=True).variable(
        event.status.label, event.status.expression
    )
    if value.kind not in ("number", "logical"):
        raise InputError(f"In Surv(), {event.name!r} must be true or false, or 0 or 1.")
    status = pd.Series(value.data.ravel(), frame.index)
    return status.astype("boolean") if value.kind == "logical" else status


def learnt(event: Event, status: pd.Series) -> Event:
    codes = _codes(status)
    event = replace(event, is_one_two=bool((codes == 2).any() and not (codes == 0).any()))
    return replace(event, any_censored=bool((seen(event, status) == 0).any()))


def seen(event: Event, status: pd.Series) -> Floats:
    """1 where y was seen, 0 where it was censored, and NaN where that is not known."""
    codes = _codes(status)
    is_shifted = event.is_one_two and status.dtype.kind != "b" and not (codes == 0).any()
    codes -= is_shifted
    if not np.isin(codes[status.notna()], (0, 1)).all():
        values = sorted(map(_labels.label, status.dropna().unique()))
        raise InputError(
            f"{_called(event)} has the values {_text.listed(values)}. It must be 1 or true where y "
            "was seen, and 0 or false where it was censored. Say which value is the event, as in "
            f"the formula Surv(time, status == {_literal(values[-1])}) ~ ."
        )
    return codes


def _codes(status: pd.Series) -> Floats:
    words = status.astype(object).map(str, na_action="ignore").astype("string").str.strip()
    numbers = pd.to_numeric(words.astype(object), errors="coerce").astype(float)
    return np.array(numbers.fillna(words.str.lower().map(_WORDS).astype(float)), dtype=float)


def _literal(value: str) -> str:
    return value if re.fullmatch(r"[\d.]+", value) else f'"{value}"'


def _called(event: Event) -> str:
    return "event" if event.name is None else f"The event, {event.name!r},"


def require_known(event: Event, values: Floats, index: pd.Index) -> None:
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise InputError(
            f"{_called(event)} is missing in {_labels.row_name(index, row)}. Fill it in, or use "
            "missing='drop' to leave such rows out."
        )


def require_apart(event: Event, covariates: list[str]) -> None:
    if clash := [name for name in event.columns or [event.name or ""] if name in covariates]:
        raise InputError(
            f"{clash[0]!r} says which rows are censored, and is a covariate too. Take it out of "
            "the covariates."
        )


def on_reading(event: Event) -> Iterator[str]:
    """Where the opposite could have been meant."""
    if event.is_one_two:
        yield f"{_called(event)} is read as R's Surv reads it: 2 is an event, and 1 is censored."
    elif re.fullmatch(r"[\w .-]+", event.name or "") and _NAMED_FOR_CENSORING.search(
        event.name or ""
    ):
        yield (
            f"{event.name!r} is read as 1 or true for an event, and 0 or false for a censored row. "
            f"If it marks the censored rows, turn it round: Surv(time, {event.name} == 0)."
        )


def on_unused(target: str | None, frame: pd.DataFrame) -> Iterator[str]:
    """A time, beside a column that looks like its event."""
    if not _TIME.search((target or "").replace("_", " ")):
        return
    for name in frame.columns:
        if _STATUS.search(str(name)) and 2 <= frame[name].nunique() <= 3:
            yield (
                f"Every {target} is taken as an exact value. If {str(name)!r} says which are "
                "censored, this fit is biased: give that column as event=."
            )
            return
