"""Which rows' y was seen and which was censored, from any usual way of writing that down."""

import re
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetqr_r import _labels, _text
from hetqr_r._errors import InputError
from hetqr_r._formula import tree
from hetqr_r._formula.recipe import Coded
from hetqr_r._types import Floats

SIDES = ("right", "left")
# A value that is only known to lie beyond a limit: <0.05, >= 100, or R's 365+.
LIMIT = re.compile(r"(?:([<≤])|[>≥])=? ?(-?\d*[.,]?\d+(?:[eE][-+]?\d+)?)|(\d*\.?\d+)\+")
_FATES = {
    **dict.fromkeys(("event", "observed", "uncensored", "detected"), 1.0),
    **dict.fromkeys(("dead", "died", "death", "deceased"), 1.0),
    **dict.fromkeys(("censored", "alive", "living"), 0.0),
}
_WORDS = {
    **_FATES,
    **dict.fromkeys(("true", "t", "yes", "y"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n"), 0.0),
}


@dataclass(frozen=True)
class Event:
    """How a model reads the events of any rows."""

    name: str | None
    side: str = "right"
    status: Coded | None = None  # if the table's own columns give it
    is_one_two: bool = False  # 2 is an event and 1 is not, as `survival::Surv` allows
    any_censored: bool = False  # of the fitted rows
    in_cells: bool = False  # y's own cells give it, as "<0.05" does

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


class Limits(NamedTuple):
    values: pd.Series  # with the limit itself in each such cell
    status: pd.Series
    side: str


def limits_in(column: pd.Series) -> Limits | None:
    """The censoring that cells such as "<0.05" stand for, if there are any."""
    if column.dtype.kind != "O":
        return None
    cells = column.astype(object)
    found = {c: m for c in cells.dropna().unique() if (m := LIMIT.fullmatch(str(c).strip()))}
    sides = {"left" if match[1] else "right": cell for cell, match in found.items()}
    if len(sides) > 1:
        raise InputError(
            f"{_text.shown(column.name or 'y')} has both {_text.listed(sides.values())}, and only "
            "one side can be censored. Write the limit alone in the rarer kind of cell: the "
            "quantiles that stay clear of that limit are right."
        )
    if not found:
        return None
    limits = {cell: float((m[2] or m[3]).replace(",", ".")) for cell, m in found.items()}
    is_limit = cells.isin(list(limits))
    return Limits(cells.mask(is_limit, cells.map(limits)), ~is_limit.rename(None), *sides)


def learnt(event: Event, status: pd.Series) -> Event:
    codes = codes_of(status)
    event = replace(event, is_one_two=bool((codes == 2).any() and not (codes == 0).any()))
    return replace(event, any_censored=bool((seen(event, status) == 0).any()))


def seen(event: Event, status: pd.Series) -> Floats:
    """1 where y was seen, 0 where it was censored, and NaN where that is not known."""
    codes = codes_of(status)
    is_shifted = event.is_one_two and status.dtype.kind != "b" and not (codes == 0).any()
    codes -= is_shifted
    if not np.isin(codes[status.notna()], (0, 1)).all():
        values = sorted(map(_labels.label, status.dropna().unique()))
        raise InputError(
            f"{_called(event)} has the values {_text.listed(values)}. It must be 1 or true where y "
            "was seen, and 0 or false where it was censored. Say which value is the event, in a "
            f"formula such as Surv(time, {event.name or 'status'} == value) ~ ."
        )
    return codes


def codes_of(status: pd.Series) -> Floats:
    """cBioPortal writes 1:Recurred/Progressed and 0:DiseaseFree."""
    words = _words(status).str.replace(r"^([01]):.*", r"\1", regex=True)
    numbers = pd.to_numeric(words.astype(object), errors="coerce").astype(float)
    return np.array(numbers.fillna(words.map(_WORDS).astype(float)), dtype=float)


def spells_fates(status: pd.Series) -> bool:
    """Whether its values are words such as "dead", which mean the same under any column name."""
    return bool(_words(status).dropna().isin(list(_FATES)).all())


def _words(status: pd.Series) -> pd.Series:
    texts = status.astype(object).map(str, na_action="ignore").astype("string")
    return texts.str.strip().str.lower()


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


def on_reading(event: Event, status: pd.Series) -> list[str]:
    if event.in_cells:
        count = _text.counted(int((~status).sum()), "value")
        return [f"y is {event.side}-censored in {count}, whose cells give only a limit."]
    remark = f"{_called(event)} is read as R's Surv reads it: 2 is an event, and 1 is censored."
    return [remark] * event.is_one_two
