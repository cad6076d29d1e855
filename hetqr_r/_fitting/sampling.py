"""The weights and groups of a fit, for an analysis that is handed its rows again without them."""

from dataclasses import dataclass, replace

import numpy as np

from hetqr_r._data.preparation import Observations, require_events
from hetqr_r._data.rows import Frames
from hetqr_r._errors import InputError
from hetqr_r._fitting import recording
from hetqr_r._fitting.record import Record
from hetqr_r._types import Floats, Indices, Mask

_TO_DO_WITHOUT = {
    "sample_weight": "For an unweighted analysis, pass a weight of 1 for every row.",
    "groups": "To treat the rows as independent, give each row a group of its own.",
}
_UNRECORDED = (
    "This model was stored in a format that does not say whether it was fitted with weights or "
    "groups. If it was, pass sample_weight or groups again."
)


@dataclass(frozen=True, eq=False)
class Sampling:
    """An estimator keeps these while it is in memory. model.json holds no rows, so it cannot."""

    weights: Floats
    groups: Indices | None
    seen: Mask | None

    @classmethod
    def kept_from(cls, seen: Observations) -> "Sampling | None":
        sample = seen.sample
        matters = seen.given or sample.is_censored
        return cls(sample.all_weights, seen.groups, sample.all_seen) if matters else None


def observed_again(record: Record, data: Frames, kept: Sampling | None) -> Observations:
    """`data`, with the weights or groups that the model was fitted with and that it lacks."""
    data = _with_named_columns(record, data)
    seen = record.observe(data)
    lacks_events = record.follow_up and seen.sample.all_seen is None
    if kept and lacks_events and _are_the_fitted_rows(record, seen, kept):
        seen = replace(seen, sample=replace(seen.sample, all_seen=kept.seen))
    require_events(seen)
    passed = {"sample_weight": data.weights, "groups": data.groups}
    if record.fitted_with is None:
        if data.weights is None or data.groups is None:
            return replace(seen, notes=[*seen.notes, _UNRECORDED])
        return seen
    if "groups" in record.fitted_with and _has_a_group_for_each_row(seen):
        seen = replace(seen, groups=None)
    lacking = [name for name in record.fitted_with if passed[name] is None]
    if not lacking:
        return seen

    if kept is None or not _are_the_fitted_rows(record, seen, kept):
        cause = "does not hold them" if kept is None else "these are other rows"
        names = " and ".join(lacking)
        raise InputError(
            f"The model was fitted with {names}, and {cause}. Pass {names} here too. "
            + " ".join(_TO_DO_WITHOUT[name] for name in lacking)
        )
    if "sample_weight" in lacking:
        weighted = replace(seen.sample, all_weights=kept.weights, rows=np.flatnonzero(kept.weights))
        seen = replace(seen, sample=weighted)
    if "groups" in lacking:
        seen = replace(seen, groups=kept.groups)
    note = f"The {' and '.join(lacking)} that the model was fitted with are used here too."
    return replace(seen, notes=[*seen.notes, note.replace("sample_weight", "weights")])


def _with_named_columns(record: Record, data: Frames) -> Frames:
    """A column's name can be stored, and serves for any rows that have that column."""
    present = {*map(str, getattr(data.X, "columns", ()))} if record.named_columns else set()
    named = {argument: name for argument, name in record.named_columns.items() if name in present}
    weights = named.get("sample_weight") if data.weights is None else data.weights
    groups = named.get("groups") if data.groups is None else data.groups
    return replace(data, weights=weights, groups=groups)


def _has_a_group_for_each_row(seen: Observations) -> bool:
    return seen.groups is not None and len(np.unique(seen.groups)) == len(seen.groups)


def _are_the_fitted_rows(record: Record, seen: Observations, kept: Sampling) -> bool:
    if len(kept.weights) != len(seen.sample.all_y):
        return False
    rows = np.flatnonzero(kept.weights)
    as_fitted = replace(seen.sample, all_weights=kept.weights, rows=rows, all_seen=kept.seen)
    return recording.checksum(as_fitted) == record.checksum
