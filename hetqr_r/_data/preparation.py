"""From a user's data to arrays, in one pass that fitting, inference and prediction all share.

    1. a typed table    `table`, `columns`, `coding`: each column is a number, a category or a date
    2. the rows in use  `rows`: with their y, weights and groups
    3. a design         `indicators`, or a formula's recipe: the terms
    4. arrays           with `gaps` refused, left out or marked for filling

`observe` learns the types and the design. The others take the same steps with a model's.
"""

import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetqr_r import _checks, _text
from hetqr_r._data import coding, columns, gaps, indicators, row_space, rows
from hetqr_r._data.encoding import Encoding
from hetqr_r._data.rows import Frames, TakenRows
from hetqr_r._data.table import InputTable, aligned, as_table, per_row
from hetqr_r._design import TypedTable
from hetqr_r._errors import InputError
from hetqr_r._formula import learning, reading, tree
from hetqr_r._formula.recipe import Coded
from hetqr_r._penalised.inputs import Matrix, Sample, Treatment
from hetqr_r._rows.censored import events
from hetqr_r._rows.censored.treatment import Censoring
from hetqr_r._types import Floats, Indices, Mask

_FEWEST_COMPLETE = 10


@dataclass(frozen=True)
class Observations:
    """The user's data as arrays, with what it takes to read more data in the same way."""

    encoding: Encoding
    missing: str
    sample: Sample
    target: str | None
    notes: list[str]  # what was left out or filled in
    given: list[str]  # which of sample_weight and groups make a difference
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


class _Sides(NamedTuple):
    """What a formula reads of a table besides its covariates."""

    left: TypedTable | None  # None if the table lacks those columns, and y stands in
    removed: dict[str, Mask]  # the gaps of the columns that it removes


def observe(
    data: Frames,
    formula: str | None,
    missing: str,
    require_room: Callable[[int, int, bool], None],
    fill_identified: bool = False,
    side: str = "right",
) -> Observations:
    """`require_room` gets the rows, the covariates and whether they are packed, before any copy.

    With `fill_identified`, gaps in such columns take the mean, and `missing` is for the rest.
    """
    data = replace(data, **events.unpacked(data.y, data.event))
    table, parsed = as_table(data.X), None
    n, has_formula = len(table.frame), formula is not None
    if not n:
        raise InputError("X has no rows.")
    y = None if data.y is None else aligned(data.y, table, "y")
    weights = per_row(data.weights, table, "sample_weight", has_formula)
    groups = per_row(data.groups, table, "groups", has_formula)
    status = per_row(data.event, table, "event", has_formula)
    if formula is not None:
        names = [*table.places, *table.packed_names]
        dot = None if status is None else [name for name in names if name != status.name]
        parsed = reading.read(formula, names, dot, table.numeric)
        if parsed.response and y is not None and y.name != parsed.response.label:
            raise InputError("formula names the response already. Leave out y, or write '~ a + b'.")
        table = table.unpacked(parsed.columns)

    encoding, kinds, notes = columns.learn_types(table, parsed)
    event = _event(data, status, parsed, side)
    if event:
        status = events.in_table(event, table.frame) if status is None else status
        assert status is not None
        events.require_apart(event, [*map(str, encoding.columns)])
        encoding = replace(encoding, event=(event := events.learnt(event, status)))
        notes += events.on_reading(event)
    require_room(n, len(encoding.columns), table.packed is not None)
    typed = coding.typed(encoding, table, encoding.ordinary(table.packed_names))
    left = coding.left_side(table.frame, parsed.response_columns if parsed else [])
    sides = _Sides(left, coding.gaps_of(table.frame, parsed.removed_columns if parsed else []))

    y, weights = coding.numeric(y, "y"), coding.numeric(weights, "sample_weight")
    taken = rows.taken(data.mask(n), y, weights, groups, _seen(encoding, status))

    if parsed is None:
        is_complete = missing != "drop" or ~np.isnan(typed.cells).any(axis=1)
        typed, terms = indicators.spelled_out(typed, taken.in_use & is_complete, table.packed_names)
        encoding = replace(encoding, categories=dict(typed.categories), terms=terms)
    else:
        recipe = learning.learn(
            parsed, typed, kinds, left, sides.removed, taken.mask, missing == "drop"
        )
        encoding = replace(encoding, terms=list(recipe.products), formula=recipe)
        notes += learning.remarks(recipe)
    require_room(n, len(encoding.terms), table.packed is not None)

    always_filled = table.identified if fill_identified and len(table.identified) else None
    seen = _arrays(encoding, data, table, typed, sides, taken, missing, "", always_filled)
    if not event:
        notes += events.on_unused(seen.target, table.frame)
    return replace(seen, notes=seen.notes + notes)


def _event(
    data: Frames, status: pd.Series | None, parsed: reading.Parsed | None, side: str
) -> events.Event | None:
    """Where the events come from: the formula's Surv(), a named column, or values."""
    if parsed and parsed.status:
        if status is not None:
            raise InputError("The formula's Surv() names the event already. Leave out event=.")
        if side == "left" and parsed.side == "right":
            raise InputError("censoring='left' contradicts the type of Surv(). Leave one out.")
        coded = Coded(parsed.status.label, parsed.status.expression)
        return events.Event(coded.label, parsed.side or side, coded)
    if status is None:
        if side != "right":
            raise InputError("censoring='left' needs event=, which says where y was seen.")
        return None
    name = None if status.name is None else str(status.name)
    column = Coded(data.event, tree.Name(data.event)) if isinstance(data.event, str) else None
    return events.Event(name, side, column)


def _seen(encoding: Encoding, status: pd.Series | None) -> Floats | None:
    if status is None:
        return None
    return events.seen(encoding.event or events.learnt(events.Event(None), status), status)


def require_events(seen: Observations, how: str = "Pass event= too.") -> Observations:
    """Rows for a model of a censored y must say which of them are censored."""
    event = seen.encoding.event
    if event and event.any_censored and not seen.has_events:
        columns = f" Or give the table {_text.listed(event.columns)}." * bool(event.columns)
        raise InputError(
            f"The model's y is censored, and these rows have no events. {how}{columns}"
        )
    return seen


def observe_like(encoding: Encoding, missing: str, data: Frames, where: str = "") -> Observations:
    """With a model's types and design. `where` qualifies names, as in "validation y"."""
    data = replace(data, **events.unpacked(data.y, data.event))
    table, formula = as_table(data.X, f"{where}X"), encoding.formula
    y = None if data.y is None else aligned(data.y, table, f"{where}y")
    weights = per_row(data.weights, table, "sample_weight", formula is not None)
    groups = per_row(data.groups, table, "groups", formula is not None)
    if formula or encoding.terms[-len(table.packed_names) :] != table.packed_names:
        needed = [*encoding.columns, *(formula.response_columns if formula else ())]
        table = table.unpacked(needed if encoding.named else table.packed_names)
    typed = coding.typed(encoding, table, encoding.ordinary(table.packed_names), f"{where}X")
    removed = coding.gaps_of(table.frame, formula.removed_columns if formula else ())
    sides = _Sides(left_side(encoding, table, y), removed)
    y, weights = coding.numeric(y, f"{where}y"), coding.numeric(weights, "sample_weight")
    status = per_row(data.event, table, "event", formula is not None)
    if status is None and encoding.event:
        status = events.in_table(encoding.event, table.frame)
    taken = rows.taken(data.mask(len(table.frame)), y, weights, groups, _seen(encoding, status))
    return _arrays(encoding, data, table, typed, sides, taken, missing, where, None)


def left_side(encoding: Encoding, table: InputTable, y: pd.Series | None) -> TypedTable | None:
    """The columns of a formula's response. They may be absent if y is given."""
    sources = encoding.formula.response_columns if encoding.formula else []
    is_needed = y is None or set(sources) <= set(table.places if sources else ())
    return coding.left_side(table.frame, sources) if is_needed else None


class NewRows(NamedTuple):
    x: Floats  # NaN for gaps
    offset: Floats  # NaN for a row that the fitted ones cannot answer for
    labels: pd.Index


def new_rows(encoding: Encoding, missing: str, X: Any, used: Indices, name: str = "X") -> NewRows:
    """For predicting from the `used` terms. Only the columns that those need must be there."""
    table, terms = as_table(X, name), [encoding.terms[j] for j in used]
    checked = row_space.columns_checked(encoding)
    checked = [column for column in checked if str(column) in table.places or not encoding.named]
    needed = encoding.columns_of(terms, checked)
    table = table.unpacked(needed if encoding.named else table.packed_names)
    typed = coding.typed(encoding, table, needed, name)
    x = encoding.design.terms(typed, terms, missing == "drop")
    gaps.incomplete_rows(x, typed.index, terms, missing, name)
    gaps.missing_codes(x, terms)
    empty = [terms[j] for j in np.flatnonzero(np.isnan(x).all(axis=0))]
    if len(x) and empty:
        fate = "its training mean stands in" if missing == "impute" else "no row can be predicted"
        warnings.warn(f"{_text.listed(empty)} is missing in every row, so {fate}.", stacklevel=4)
    offset = encoding.design.offset(typed, missing == "drop")
    return NewRows(x, np.where(row_space.outside(encoding, typed), np.nan, offset), typed.index)


def _arrays(
    encoding: Encoding,
    data: Frames,
    table: InputTable,
    typed: TypedTable,
    sides: _Sides,
    taken: TakenRows,
    missing: str,
    where: str,
    always_filled: Collection[str] | None,
) -> Observations:
    packed, left, drops = table.packed, sides.left, missing == "drop"
    if data.only is not None:
        typed, left = typed.rows(data.only), left and left.rows(data.only)
        packed = packed and packed.of_rows(np.flatnonzero(data.only))
    trait = response(encoding, left, taken.y, missing)
    design, terms = encoding.design, encoding.terms[: len(encoding.terms) - len(table.packed_names)]
    dense = design.terms(typed, terms, drops)
    x: Matrix = dense if packed is None else packed.after(dense)
    y, relearn = trait.to_numpy() - design.offset(typed, drops), design.relearner(typed, terms)
    lacking = {
        name: gap[taken.mask] for name, gap in sides.removed.items() if gap[taken.mask].any()
    }
    lacking |= design.gaps_in_removed(typed)

    target, weights = None if trait.name is None else str(trait.name), taken.weights.copy()
    gaps.require_y(trait, f"{where}y", missing)
    incomplete, remarks = gaps.find(
        x, typed.index, encoding.terms, missing, f"{where}X", always_filled
    )
    remarks += gaps.in_removed(lacking, missing) + gaps.missing_codes(y[:, None], [target or "y"])
    notes = [
        f"{column!r} gives the {argument}, and is in the formula too."
        for argument, column in data.named.items()
        if column in encoding.columns
    ]
    if not weights.all():
        notes.append(f"Left out {_text.counted(int((weights == 0).sum()), 'row')} of weight zero.")
    event = encoding.event or events.Event(None)
    if taken.seen is not None and not drops:
        events.require_known(event, taken.seen, typed.index)
    unknown = np.isnan(y if taken.seen is None else y + taken.seen)
    incomplete = np.any([incomplete, unknown, *lacking.values()], axis=0)
    if drops and incomplete.any():
        weights[incomplete] = 0.0  # Unlike deleting them, this keeps a splitter's positions valid.
        notes.append(f"Left out {_text.counted(int(incomplete.sum()), 'row')} with missing values.")
    if not weights.any():
        raise InputError(f"{where}X has no rows to use. {' '.join(notes + remarks)}".strip())

    treatment = Treatment()
    if taken.seen is not None and (taken.seen[weights > 0] == 0).any():
        treatment = Censoring(taken.seen != 0, event.sign)
    given = {"sample_weight": (taken.weights != 1).any(), "groups": taken.groups is not None}
    return Observations(
        encoding=encoding,
        missing=missing if always_filled is None else "impute",
        sample=Sample(
            x,
            y,
            weights,
            np.flatnonzero(weights),
            relearn,
            all_groups=taken.groups,
            treatment=treatment,
        ),
        target=target,
        notes=notes + remarks,
        given=[argument for argument, matters in given.items() if matters],
        table=table,
        data=data,
        has_events=taken.seen is not None,
    )


def response(
    encoding: Encoding, left: TypedTable | None, y: pd.Series | None, missing: str
) -> pd.Series:
    """The numbers of y, through the left side of any formula."""
    formula, gaps_allowed = encoding.formula, missing == "drop"
    if formula is None or formula.target is None:
        if y is None:
            raise InputError(
                "y is missing. Unless a formula such as 'y ~ a + b' names it, y should be a 1d "
                "array or a Series."
            )
        return y
    if y is not None and y.name == formula.target:
        return y
    if left is not None:
        own = formula.response_of(left, gaps_allowed)
        if y is None:
            return own
        # In order of size, since permutation importance shuffles the columns of X.
        if np.allclose(np.sort(own), np.sort(y), rtol=1e-12, atol=0, equal_nan=True):
            return y.rename(formula.target)  # The user has transformed y already.
    if y is None or len(formula.response_columns) != 1:
        raise InputError("The formula makes the response from columns of X. Leave out y.")
    raw = TypedTable(y.to_numpy()[:, None], formula.response_columns, y.index)
    return formula.response_of(raw, gaps_allowed)


def with_weight_kind(seen: Observations, kind: str | None) -> Observations:
    """Settle what the weights mean for a standard error. Only when told are they frequencies."""
    sample = seen.sample
    if kind is not None:
        _checks.require_choice("weight_kind", kind, ("frequency", "sampling"))
    if kind == "frequency" and not sample.has_frequencies:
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
            "the most, or analyse several imputations one at a time."
        )
    notes.append(
        f"The tests use the {len(complete):,} complete rows, and leave out "
        f"{is_lacking.sum():,} that lack {names}. Means fill gaps only to fit and to predict."
    )
    return replace(seen, sample=replace(sample, all_weights=weights, rows=complete), notes=notes)
