"""Step 2: the rows in use, with their y, weights and groups."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _labels
from hetqr_r._errors import InputError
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

    def mask(self, rows: int) -> Mask:
        return np.ones(rows, dtype=bool) if self.only is None else self.only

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
class TakenRows:
    """y, weights and groups have an entry for each row in the `mask`."""

    mask: Mask  # of the table's rows
    y: pd.Series | None
    weights: Floats
    groups: Indices | None
    seen: Floats | None  # as `events.seen` has it
    in_use: Mask  # of the table's rows: those that are taken, have a weight, and do not lack y


def taken(
    mask: Mask,
    y: pd.Series | None,
    weights: pd.Series | None,
    groups: pd.Series | None,
    seen: Floats | None,
) -> TakenRows:
    y, weights, groups = (None if part is None else part[mask] for part in (y, weights, groups))
    values, codes = np.ones(mask.sum()), None
    if weights is not None:
        values = weights.to_numpy()
        for row in np.flatnonzero(~np.isfinite(values) | (values < 0))[:1]:
            state = "negative" if values[row] < 0 else "missing or infinite"
            raise InputError(
                f"sample_weight is {state} in {_labels.row_name(weights.index, row)}. "
                "Use 0 to leave a row out."
            )
    if groups is not None:
        codes = pd.factorize(groups)[0]
        for row in np.flatnonzero(codes < 0)[:1]:
            place = _labels.row_name(groups.index, row)
            raise InputError(f"groups is missing in {place}. Give every row a group.")
    in_use = mask.copy()
    in_use[mask] = (values > 0) & (y is None or y.notna().to_numpy())
    if seen is not None:
        in_use, seen = in_use & ~np.isnan(seen), seen[mask]
    return TakenRows(mask, y, values, codes, seen, in_use)
