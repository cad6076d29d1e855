"""R's values in NumPy, and what a function in a formula may know of its call."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from hetqr_r import _labels, _text
from hetqr_r._errors import InputError
from hetqr_r._types import Floats, Mask

LONGEST = 10_000  # values in a vector of constants, or levels in a factor

Kind = Literal["number", "logical", "text", "factor"]


@dataclass(frozen=True, eq=False)
class Value:
    """NaN is R's NA. A logical is 0 or 1, and text or a factor is a place among its `levels`."""

    kind: Kind
    data: Floats  # a vector, or columns × rows
    per_row: bool  # and otherwise constants
    levels: tuple[str, ...] = ()
    is_ordered: bool = False
    contrast: str | None = None  # if not the usual one
    is_text_column: bool = False  # In R it could be a factor or text, which some functions mind.
    has_order: bool = False  # It came ordered, and can be compared, but keeps its contrasts.
    spans_intercept: bool = False  # Its columns sum to 1.

    @classmethod
    def of_rows(cls, data: Floats) -> "Value":
        return cls("number", data, True)

    @classmethod
    def constants(cls, data: Any) -> "Value":
        values = np.ravel(np.array(data, dtype=float))
        require_short(len(values))
        return cls("number", values, False)

    @property
    def numbers(self) -> Floats:
        if self.kind in ("text", "factor"):
            raise InputError(
                "it does arithmetic on text or categories. Compare them, as in g == 'a'"
            )
        return self.data

    @property
    def vector(self) -> Floats:
        """A number for each row."""
        if not self.per_row or self.data.ndim > 1:
            raise InputError("it needs one column of the data there")
        return self.numbers

    @property
    def fixed(self) -> Floats:
        if self.per_row:
            raise InputError("it has a column where constants are needed, as in c(1, 2)")
        return self.numbers

    @property
    def scalar(self) -> float:
        if len(self.fixed) != 1 or np.isnan(self.data[0]):
            raise InputError("it needs one number there")
        return float(self.data[0])

    @property
    def texts(self) -> list[str]:
        """Of constants."""
        if self.per_row:
            raise InputError("it has a column where constants are needed, as in c('a', 'b')")
        levels, codes = self.labelled()
        return [levels[int(code)] for code in codes if not np.isnan(code)]

    def labelled(self) -> tuple[tuple[str, ...], Floats]:
        """As text: the distinct labels, which for numbers ascend, and each cell's place."""
        if self.data.ndim > 1:
            raise InputError("it takes several columns for categories")
        if self.kind == "logical":
            return ("FALSE", "TRUE"), self.data
        if self.kind != "number":
            return self.levels, self.data
        codes, distinct = pd.factorize(self.data, sort=True)
        require_short(len(distinct))
        # R tells numbers apart by 15 digits.
        labels = [_labels.label(float(f"{value:.15g}")) for value in distinct]
        levels = tuple(dict.fromkeys(labels))
        return levels, recoded(np.where(codes < 0, np.nan, codes), labels, levels)


@dataclass(frozen=True)
class Context:
    """`memory` keeps what a call learnt from the training rows: knots, centres or levels."""

    memory: dict[str, Any] = field(default_factory=dict)
    may_learn: bool = False
    is_quiet: bool = False  # A spline is then extended without a word.
    columns: Sequence[str] = ()
    index: pd.Index | None = None

    def learnt(self, key: str, learn: Callable[[], Any]) -> Any:
        if key not in self.memory and self.may_learn:
            self.memory[key] = np.asarray(learn()).tolist()
        return self.memory[key]

    def numbers(self, key: str, learn: Callable[[], Any]) -> Floats:
        return Value.constants(self.learnt(key, learn)).data

    def first_of(self, rows: Mask) -> str:
        assert self.index is not None
        return f"{_text.listed(self.columns)} in {_labels.row_name(self.index, rows.argmax())}"


def recoded(codes: Floats, labels: Sequence[str], levels: Sequence[str]) -> Floats:
    """From places among `labels` to places among `levels`; NaN for a label that is none."""
    place = {level: float(k) for k, level in enumerate(levels)}
    return looked_up(codes, [place.get(label, np.nan) for label in labels])


def looked_up(codes: Floats, values: Sequence[float] | Floats) -> Floats:
    return np.append(values, np.nan)[np.where(np.isnan(codes), -1, codes).astype(np.intp)]


def is_true(value: Value | None, default: bool = False) -> bool:
    return default if value is None else bool(value.scalar)


def whole(value: Value, name: str, least: int, most: int) -> int:
    if not least <= value.scalar <= most:
        raise InputError(f"{name} must lie between {least} and {most}")
    return int(value.scalar)


def any_per_row(*values: Value) -> bool:
    per_row = any(value.per_row for value in values)
    if per_row and any(not value.per_row and len(value.data) != 1 for value in values):
        raise InputError("R would recycle several constants down the rows. To match any, use %in%")
    return per_row


def require_short(length: float) -> None:
    if not length <= LONGEST:
        raise InputError(f"it makes over {LONGEST:,} constants or levels, which is the limit")
