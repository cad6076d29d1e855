"""Users' new data, as a fitted model needs them."""

from dataclasses import replace
from typing import Any

import pandas as pd

from hetqr_r._data import observations, preparation, table
from hetqr_r._data.encoding import Encoding
from hetqr_r._data.observations import Observations
from hetqr_r._data.rows import Frames
from hetqr_r._errors import InputError
from hetqr_r._penalised.inputs import Sample
from hetqr_r._types import Indices


def matched(encoding: Encoding, X: Any, used: Indices | None = None) -> Any:
    """With any markers counting the alleles that they counted at the fit."""
    has_markers = hasattr(X, "__hetqr_table__") or table.IDENTITIES in getattr(X, "attrs", ())
    if not (has_markers or encoding.identities):
        return X
    from hetqr_r._genotypes import matching  # Ordinary tables need none of the genetics.

    return matching.turned(encoding, X, used)


def to_predict(encoding: Encoding, X: Any, used: Indices) -> Any:
    """A Series that is labelled by the model's columns is one row."""
    if isinstance(X, pd.Series) and not {*map(str, X.index)}.isdisjoint(map(str, encoding.columns)):
        is_the_column = len(encoding.columns) == 1 and X.name in encoding.columns
        X = X if is_the_column else X.to_frame().T.infer_objects()
    return matched(encoding, X, used)


def second_sample(first: Observations, pair: Any, name: str) -> Sample:
    """A second data set, given as (X, y) or, with a formula, as one table."""
    if first.encoding.formula is not None and table.has_names(pair):
        pair = (pair, None)
    if not (isinstance(pair, tuple | list) and len(pair) in (2, 3)):
        raise InputError(f"{name} must be a pair, (X, y), or with censoring (X, y, event).")
    data = Frames(matched(first.encoding, pair[0]), pair[1], event=[*pair, None][2])
    data = replace(data, subjects=first.named.get("subjects"))
    seen = preparation.observe_like(first.encoding, first.missing, data, f"{name} ")
    return observations.require_events(seen, f"Pass {name} as (X, y, event).").sample
