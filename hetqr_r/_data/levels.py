"""Quantile levels as labels. numpy.arange gives 0.30000000000000004 where 0.3 is meant."""

from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._errors import InputError
from hetqr_r._types import Floats


def tidied(taus: Any) -> Floats:
    rounded = np.round(taus, 10)
    return np.asarray(np.where(np.abs(rounded - taus) < 1e-14, rounded, taus))


def index(taus: Floats) -> pd.Index:
    """Labelled 0.3, and found under either spelling."""
    labels: pd.Index = pd.Index(tidied(taus), name="tau")
    if (labels != taus).any():
        labels.__class__ = _Forgiving  # pandas' constructor would choose the class itself.
    return labels


class _Forgiving(pd.Index):
    def get_loc(self, key: Any) -> Any:
        return super().get_loc(_meant(key))

    def get_indexer(self, target: Any, *arguments: Any, **options: Any) -> Any:
        return super().get_indexer(pd.Index([*map(_meant, target)]), *arguments, **options)

    def __contains__(self, key: object) -> bool:
        return super().__contains__(_meant(key))


def _meant(key: Any) -> Any:
    return float(tidied(key)) if isinstance(key, float) else key


def of_labels(index: pd.Index, taus: Floats) -> Floats:
    """The τ of each entry: its label if the labels are the levels, else by position."""
    labels = pd.to_numeric(index.to_series(), errors="coerce").to_numpy(dtype=float)
    if np.allclose(np.sort(labels), np.sort(taus), rtol=0, atol=1e-9):
        return labels
    if ((labels > 0) & (labels < 1)).all():
        raise InputError(
            f"Values are labelled {_text.listed(index)}, but taus is {_text.listed(taus)}."
        )
    return taus
