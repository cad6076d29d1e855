"""Step 2: the rows in use, with their y, weights, groups, subjects and imputations."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _labels, _text
from hetqr_r._data.table import InputTable, aligned, as_table, per_row
from hetqr_r._errors import InputError
from hetqr_r._rows.censored import events
from hetqr_r._rows.imputed import tables
from hetqr_r._types import Floats, Indices, Mask

PER_ROW = {  # the fields of `Frames` besides X and y, by the arguments that give them
    "sample_weight": "weights",
    **{name: name for name in ("groups", "event", "subjects", "imputations")},
}


@dataclass(frozen=True)
class Frames:
    """The user's data, as given."""

    X: Any
    y: Any = None
    weights: Any = None
    groups: Any = None
    event: Any = None
    subjects: Any = None
    imputations: Any = None
    only: Mask | None = None  # the rows with the trait; the others lend only types and knots

    @property
    def named(self) -> dict[str, str]:
        """The arguments that name a column. An event's column is part of the encoding."""
        given = {
            argument: getattr(self, key) for argument, key in PER_ROW.items() if key != "event"
        }
        return {argument: name for argument, name in given.items() if isinstance(name, str)}

    def with_trait(self, y: pd.Series) -> "Frames":
        """On the rows that have the trait, whose values must be in the order of X's rows."""
        present = y.notna().to_numpy()
        if not present.any():
            raise InputError(f"{y.name} is missing in every row.")
        return replace(self, y=y, only=None if present.all() else present)


@dataclass(frozen=True)
class Batch:
    """Many traits with the same covariates, and how to work through them."""

    data: Frames  # without y
    responses: dict[str, pd.Series]  # in the order of X's rows
    n_jobs: int | None = None
    verbose: bool = False


@dataclass(frozen=True, eq=False)
class Given:
    """`Frames` as a table, and a Series for each other part, in the order of its rows."""

    table: InputTable
    y: pd.Series | None
    weights: pd.Series | None
    groups: pd.Series | None
    event: pd.Series | None
    subjects: pd.Series | None
    imputations: pd.Series | None
    only: Mask | None
    versions: tables.Versions | None = None

    @classmethod
    def of(cls, data: Frames, has_formula: bool, where: str = "") -> "Given":
        """`where` qualifies names, as in "validation y"."""
        data = replace(data, **events.unpacked(data.y, data.event))
        table = as_table(data.X, f"{where}X")
        parts: dict[str, Any] = {
            key: per_row(getattr(data, key), table, argument, has_formula or key == "imputations")
            for argument, key in PER_ROW.items()
        }
        y = None if data.y is None else aligned(data.y, table, f"{where}y")
        return cls(table, y, only=data.only, **parts)

    @property
    def mask(self) -> Mask:
        return np.ones(len(self.table.frame), dtype=bool) if self.only is None else self.only

    @property
    def bookkeeping(self) -> set[str]:
        """The columns that only say which imputation and observation a row is."""
        if self.imputations is None:
            return set()
        return {str(self.imputations.name), tables.IMPUTATION, tables.OBSERVATION}

    def in_versions(self, columns: Collection[str] | None) -> "Given":
        """Of several imputations, the rows that differ in these columns, or by default in any."""
        if self.imputations is None:
            return self
        if self.table.packed is not None:
            raise InputError("imputations needs X as a DataFrame. Use to_frame().")
        frame, places = self.table.frame, self.table.places
        own = [name for name in places if name not in self.bookkeeping]
        used = [name for name in places if name in (own if columns is None else columns)]
        parts = {key: getattr(self, key) for key in ("y", *PER_ROW.values())}
        parts = {key: part for key, part in parts.items() if part is not None}
        contents = [frame.iloc[:, [places[name] for name in used]]]
        contents += [part for key, part in parts.items() if key != "imputations"]
        shared = {repr(tables.OBSERVATION): frame.get(tables.OBSERVATION), "groups": self.groups}
        found = tables.versions(pd.concat(contents, axis=1), self.imputations, shared)
        kept = [places[name] for name in (own if columns is None else places)]
        table = replace(self.table, frame=frame.iloc[found.rows, kept])
        parts = {key: part.iloc[found.rows] for key, part in parts.items()}
        return replace(self, table=table, only=None, versions=found, **parts)

    def in_use(self, weights: Floats, unknown: Mask) -> Mask:
        """Of the table's rows: those that are taken, have a weight, and have a known outcome."""
        rows = self.mask & ~unknown
        rows[self.mask] &= weights > 0
        return rows


def weights_of(weights: pd.Series | None, mask: Mask) -> Floats:
    if weights is None:
        return np.ones(mask.sum())
    values = weights.to_numpy()[mask]
    for row in np.flatnonzero(~np.isfinite(values) | (values < 0))[:1]:
        state = "negative" if values[row] < 0 else "missing or infinite"
        raise InputError(
            f"sample_weight is {state} in {_labels.row_name(weights.index[mask], row)}. "
            "Use 0 to leave a row out."
        )
    return values


def codes_of(labels: pd.Series | None, mask: Mask, noun: str) -> Indices | None:
    """Each row's group or subject, as a number."""
    if labels is None:
        return None
    codes = pd.factorize(labels[mask])[0]
    for row in np.flatnonzero(codes < 0)[:1]:
        place = _labels.row_name(labels.index[mask], row)
        raise InputError(f"{noun}s is missing in {place}. Give every row a {noun}.")
    return codes


def on_zero_weights(weights: Floats) -> list[str]:
    count = int(np.count_nonzero(weights == 0))
    return [f"Left out {_text.counted(count, 'row')} of weight zero."] * bool(count)
