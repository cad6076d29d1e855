"""What the statistics need to know, once labels are gone and arguments are checked."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, TypeAlias

import numpy as np

from hetqr_r._types import Floats, Indices, Mask


class Packed(Protocol):
    """Rows × covariates that are too many to hold as numbers."""

    @property
    def shape(self) -> tuple[int, int]: ...

    def columns(self, covariates: Indices, rows: Indices) -> Floats:
        """As covariates × rows, with NaN for gaps."""

    @property
    def dense(self) -> Floats:
        """The first columns, which are held as numbers. The rest are packed."""

    def products(self, covariates: Indices, vectors: Floats, fill: Floats) -> Floats:
        """Some rows of Xᵀ times `vectors`, with each one's `fill` in its gaps."""

    def packed_moments(self, weights: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The mean; the deviation and reach once it fills the gaps; the share that is known."""

    def after(self, dense: Floats) -> "Packed":
        """With these as its first columns."""

    def of_rows(self, rows: Indices) -> "Packed": ...

    def digest(self) -> bytes: ...


Matrix: TypeAlias = Floats | Packed
_BLOCK = 2**16  # cells


def columns_of(x: Matrix, covariates: Indices, rows: Indices) -> Floats:
    """A copy, as covariates × rows."""
    if not isinstance(x, np.ndarray):
        return x.columns(covariates, rows)
    if len(rows) == len(x):
        return np.asarray(x).T[covariates]
    by_covariate = np.asarray(x).T
    columns, step = np.empty((len(covariates), len(rows))), _BLOCK // len(x)
    if step <= 1:  # A long column is not worth copying whole.
        for column, covariate in zip(columns, covariates.tolist(), strict=True):
            column[:] = by_covariate[covariate][rows]
        return columns
    for j in range(0, len(covariates), step):  # The whole columns stay in the cache.
        by_covariate[covariates[j : j + step]].take(rows, 1, columns[j : j + step], "clip")
    return columns


@dataclass(frozen=True)
class Mass:
    """Where `redistribution` has put the mass of a sample's rows, by level."""

    kept: dict[float, Floats]  # each row's share that stays at its y
    places: dict[float, Floats]  # where the rest would lie on average, which only levels the loss
    far: float  # where the LP has it


@dataclass(frozen=True)
class Sample:
    """Some rows of a data set, in the user's units. Subsets share the arrays."""

    all_x: Matrix
    all_y: Floats
    all_weights: Floats
    rows: Indices  # ascending
    relearn: Callable[[Indices], Floats] | None = None  # `all_x` with some rows' knots and centres
    sampling: bool = False  # Weights say how much a row matters, even if they are whole numbers.
    all_seen: Mask | None = None  # False where y is censored
    sign: float = 1.0  # −1 if a censored y is an upper bound, as at a limit of detection
    mass: Mass | None = None  # of just these rows

    @classmethod
    def from_arrays(cls, x: Matrix, y: Floats, weights: Floats | None = None) -> "Sample":
        weights = np.ones(len(y)) if weights is None else weights
        return cls(x, y, weights, np.flatnonzero(weights))

    def subset(self, rows: Indices) -> "Sample":
        """`rows` count from the top of the whole data set."""
        return replace(self, rows=rows[self.all_weights[rows] > 0])

    def fold(self, training: Indices, held: Indices) -> tuple["Sample", "Sample"]:
        """Two subsets, whose covariates owe nothing to the second."""
        both = self if self.relearn is None else replace(self, all_x=self.relearn(training))
        return both.subset(training), both.subset(held)

    @property
    def y(self) -> Floats:
        return self.all_y[self.rows]

    @property
    def weights(self) -> Floats:
        return self.all_weights[self.rows]

    @property
    def seen(self) -> Mask:
        return np.ones(len(self.rows), bool) if self.all_seen is None else self.all_seen[self.rows]

    @property
    def is_censored(self) -> bool:
        return self.all_seen is not None and not self.seen.all()

    @property
    def has_frequencies(self) -> bool:
        """Whole-number weights count as repeated rows."""
        return not self.sampling and bool((self.weights == np.round(self.weights)).all())

    @property
    def count(self) -> float:
        """The number of observations."""
        return float(self.weights.sum() if self.has_frequencies else len(self.rows))

    def x(self, covariates: Indices) -> Floats:
        """Some columns, as covariates × rows."""
        return columns_of(self.all_x, covariates, self.rows)


def narrowed(sample: Sample, covariates: Indices) -> Sample:
    columns = columns_of(sample.all_x, covariates, np.arange(len(sample.all_y)))
    return replace(sample, all_x=columns.T, relearn=None)


@dataclass(frozen=True)
class Settings:
    taus: Floats
    tau_weights: Floats
    unpenalized: Mask  # one entry for each covariate
    pilot: str = "auto"
    omega: Floats | None = None  # levels × covariates, when pilot == "table"
    term_of: Indices | None = None  # Covariates with one number share a root in Het-QR's penalty.
    standardize: bool = True
    solver: str = "auto"
    max_iter: int = 100
    tol: float = 1e-6
