"""How a fit's rows were sampled, for an analysis that is handed them again without that."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from hetqr_r._data.observations import Observations, require_events
from hetqr_r._data.rows import PER_ROW, Frames
from hetqr_r._data.table import aligned, as_table
from hetqr_r._errors import InputError
from hetqr_r._fitting import recording
from hetqr_r._fitting.record import Record

_TO_DO_WITHOUT = {
    "sample_weight": " For an unweighted analysis, pass a weight of 1 for every row.",
    "groups": " To treat the rows as independent, give each row a group of its own.",
}
_UNRECORDED = (
    "This model was stored in a format that does not say whether it was fitted with weights or "
    "groups. If it was, pass sample_weight or groups again."
)


@dataclass(frozen=True, eq=False)
class Sampling:
    """An estimator keeps these while it is in memory. model.json holds no rows, so it cannot."""

    values: dict[str, pd.Series]  # by the field of `Frames`, in the order of X's rows

    @classmethod
    def kept_from(cls, data: Frames) -> "Sampling | None":
        given = {name: getattr(data, name) for name in PER_ROW.values()}
        given = {name: v for name, v in given.items() if not isinstance(v, str | None)}
        if not given:
            return None
        table = as_table(data.X)
        return cls({name: aligned(values, table, name).copy() for name, values in given.items()})

    def given_with(self, data: Frames) -> dict[str, Any]:
        """They go with any table of the same length, by position."""
        index = as_table(data.X).frame.index
        return {name: values.set_axis(index) for name, values in self.values.items()}


def observed_again(record: Record, data: Frames, kept: Sampling | None) -> Observations:
    """`data`, with whatever else the model was fitted with and that it lacks."""
    data, notes = with_named_columns(record, data), []
    lacking = [name for name in kept.values if getattr(data, name) is None] if kept else []
    if kept and lacking and _are_the_fitted_rows(record, data, kept):
        data = replace(data, **{name: kept.given_with(data)[name] for name in lacking})
    for argument in record.fitted_with or ():
        if getattr(data, PER_ROW[argument]) is None:
            cause = "these are other rows" if kept else "does not hold them"
            raise InputError(
                f"The model was fitted with {argument}, and {cause}. Pass {argument} here too."
                + _TO_DO_WITHOUT.get(argument, "")
            )
    if record.fitted_with is None and (data.weights is None or data.groups is None):
        notes.append(_UNRECORDED)
    seen = require_events(record.observe(data))
    sample = seen.sample
    if "groups" in (record.fitted_with or ()) and len(set(sample.units)) == sample.observations:
        sample = replace(sample, all_groups=None)
    return replace(seen, sample=sample, notes=seen.notes + notes)


def with_named_columns(record: Record, data: Frames) -> Frames:
    """A column's name can be stored, and serves for any rows that have that column."""
    present = {*map(str, getattr(data.X, "columns", ()))} if record.named_columns else set()
    named = {PER_ROW[argument]: name for argument, name in record.named_columns.items()}
    wanted = {key: name for key, name in named.items() if getattr(data, key) is None}
    return replace(data, **{key: name for key, name in wanted.items() if name in present})  # type: ignore[arg-type]


def _are_the_fitted_rows(record: Record, data: Frames, kept: Sampling) -> bool:
    with suppress(ValueError):  # Then they are others.
        as_fitted = record.observe(replace(data, **kept.given_with(data)))
        return recording.checksum(as_fitted.sample) == record.checksum
    return False
