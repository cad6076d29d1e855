"""The user's data as arrays, and the views of them that an analysis may ask for."""

from dataclasses import dataclass, replace

import numpy as np

from hetqr_r import _checks, _text
from hetqr_r._data import gaps
from hetqr_r._data.encoding import Encoding
from hetqr_r._data.rows import Frames
from hetqr_r._data.table import InputTable
from hetqr_r._errors import InputError
from hetqr_r._penalised.inputs import Sample
from hetqr_r._types import Indices

_FEWEST_COMPLETE = 10


@dataclass(frozen=True)
class Observations:
    """The user's data as arrays, with what it takes to read more data in the same way."""

    encoding: Encoding
    missing: str
    sample: Sample
    target: str | None
    notes: list[str]  # what was left out or filled in
    given: list[str]  # the arguments besides X, y and event that make a difference
    table: InputTable
    data: Frames
    has_events: bool = False  # that say which y were seen, even if all were

    @property
    def groups(self) -> Indices | None:
        return self.sample.all_groups

    @property
    def named(self) -> dict[str, str]:
        return self.data.named

    @property
    def id_column(self) -> str | None:
        name = self.table.frame.index.name
        return None if name is None else str(name)


def require_events(seen: Observations, how: str = "Pass event= too.") -> Observations:
    """Rows for a model of a censored y must say which of them are censored."""
    event = seen.encoding.event
    if event and event.any_censored and not seen.has_events:
        columns = f" Or give the table {_text.listed(event.columns)}." * bool(event.columns)
        raise InputError(
            f"The model's y is censored, and these rows have no events. {how}{columns}"
        )
    return seen


def with_weight_kind(seen: Observations, kind: str | None) -> Observations:
    """Settle what the weights mean for a standard error. Only when told are they frequencies."""
    sample = seen.sample
    if kind is not None:
        _checks.require_choice("weight_kind", kind, ("frequency", "sampling"))
    if kind == "frequency" and not all(t.has_frequencies for t in sample.treatment.tables(sample)):
        raise InputError("Frequency weights must be whole numbers. Use weight_kind='sampling'.")
    are_sampling = kind != "frequency" and bool((sample.weights != 1).any())
    return replace(seen, sample=replace(sample, sampling=are_sampling))


def on_complete_rows(seen: Observations, covariates: Indices | None = None) -> Observations:
    """Without the rows in which any of these covariates, by default of all, was filled in.

    A mean in place of a confounder adjusts for nothing, so a test on such rows finds false effects.
    The gaps of identified columns are few and arise by chance, and stay filled.
    """
    sample, encoding = seen.sample, seen.encoding
    dense = sample.all_x if isinstance(sample.all_x, np.ndarray) else sample.all_x.dense
    if seen.missing != "impute":
        return seen
    gappy = np.flatnonzero(np.isnan(dense.sum(axis=0)))
    gappy = gappy if covariates is None else np.intersect1d(gappy, covariates)
    identified = set(seen.table.identified if len(gappy) else ())
    sources = encoding.sources([encoding.terms[j] for j in gappy])
    checked = (
        gappy[[not identified.issuperset(columns) for columns in sources]] if sources else gappy
    )
    is_lacking = np.isnan(sample.x(checked)).any(axis=0)
    notes = [note for note in seen.notes if not note.endswith(gaps.FILLED)]
    if not is_lacking.any():
        return replace(seen, notes=notes)
    weights, complete = sample.all_weights.copy(), sample.rows[~is_lacking]
    weights[sample.rows[is_lacking]] = 0.0
    names = _text.listed([encoding.terms[j] for j in checked])
    if len(complete) < _FEWEST_COMPLETE:
        raise InputError(
            f"Tests need complete rows, since filled gaps make false effects, and only "
            f"{len(complete)} have no missing value in {names}. Leave out the covariates that lack "
            "the most, or fit several imputations (imputations=)."
        )
    notes.append(
        f"The tests use the {len(complete):,} complete rows, and leave out "
        f"{is_lacking.sum():,} that lack {names}. Means fill gaps only to fit and to predict."
    )
    return replace(seen, sample=replace(sample, all_weights=weights, rows=complete), notes=notes)
