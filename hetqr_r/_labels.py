"""How a category and a row are spelled, the same way everywhere."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from hetqr_r import _text


def label(value: Hashable) -> str:
    """A category as text, so that 1, 1.0 and '1' are one category."""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value)) if whole else str(value)  # type: ignore[call-overload]


def row_name(index: pd.Index, position: int | np.integer) -> str:
    return f"row {_text.shown(index[int(position)])}"
