"""What the statistics need to know, once labels are gone and arguments are checked.

Rows that are not fully seen have a `Treatment`, which turns them into complete, weighted ones.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from hetqr_r._description import Description
from hetqr_r._penalised.blanks import Blanks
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
class Completion:
    """Complete rows that stand for a sample's own. Each copies one of them, with a y of its own."""

    source: Indices  # places among the sample's rows
    y: Floats
    shares: dict[float, Floats] | None = None  # of the source's weight, by level; or else equal
    allowance: dict[float, Floats] | None = None  # a part of each copy's loss that no fit changes


@dataclass(frozen=True)
class Lesson:
    """What a treatment is to learn for."""

    taus: Floats
    covariates: Indices  # that its own model must have
    may_add: bool  # others, of its choice
    seed: int = 0


class Learnt:
    """What a treatment has learnt from some training rows. Of complete rows, that is nothing."""

    covariates: Indices = np.empty(0, dtype=np.intp)  # of its own model
    blanks = Blanks()

    def completed(self, rows: "Sample") -> "Sample":
        """The training rows, or held-out ones."""
        return rows

    def blanks_of_fit(self, support: Indices) -> Blanks:
        """For a fit that may have other covariates than its own."""
        return self.blanks


class Treatment:
    """That of rows which are fully seen. `_rows` has the others, each in a folder."""

    name = ""
    is_learnt = False  # If so, only resamples that learn it again show an estimate's variance.
    resamples = 200
    groups = "groups"  # what they are called
    anew = ""  # what is done in each resample, to end a sentence

    def exact(self, sample: "Sample") -> Mask:
        """The rows whose y is known."""
        return np.ones(len(sample.rows), dtype=bool)

    def identity(self, sample: "Sample") -> bytes:
        """What it adds to the data's checksum."""
        return b""

    def learn(self, training: "Sample", lesson: Lesson) -> Learnt:
        """Once for each fold, subsample or resample."""
        return Learnt()

    def tables(self, sample: "Sample") -> list["Sample"]:
        """Those that an inference refits one by one, and pools."""
        return [sample]

    def require_fit(self, sample: "Sample", lesson: Lesson, learnt: Learnt) -> None:
        """Refuse, if a fit of all these rows would not hold."""

    def for_scoring(self, sample: "Sample", fitted: Floats) -> tuple["Sample", Floats]:
        """New rows and their fitted quantiles, so that their check loss can judge any model."""
        return sample, fitted

    def described(self, fit: "Fitted") -> Description | None:
        return None

    def counted(self, sample: "Sample") -> str:
        """The rows, in words."""
        return f"{sample.observations:,} rows"


class Fitted(NamedTuple):
    """What a description is made from."""

    sample: "Sample"
    learnt: Learnt
    taus: Floats
    target: str | None
    held_out: list[tuple["Sample", Floats]]  # rows, and their quantiles as levels × rows


@dataclass(frozen=True)
class Sample:
    """Some rows of a data set, in the user's units. Subsets share the arrays."""

    all_x: Matrix
    all_y: Floats
    all_weights: Floats
    rows: Indices  # ascending
    relearn: Callable[[Indices], Floats] | None = None  # `all_x` with some rows' knots and centres
    sampling: bool = False  # Weights say how much a row matters, even if they are whole numbers.
    all_groups: Indices | None = None  # Rows of one group depend on each other.
    all_origins: Indices | None = None  # Rows of one origin are versions of one observation.
    treatment: Treatment = Treatment()
    completion: Completion | None = None  # of just these rows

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
    def origins(self) -> Indices:
        return self.rows if self.all_origins is None else self.all_origins[self.rows]

    @property
    def units(self) -> Indices:
        """For each row, what folds and resamples draw it with."""
        return self.origins if self.all_groups is None else self.all_groups[self.rows]

    @property
    def observations(self) -> int:
        return len(self.rows if self.all_origins is None else np.unique(self.origins))

    @property
    def exact(self) -> int:
        """How many of those have a known y."""
        return self.observations - int(np.count_nonzero(~self.treatment.exact(self)))

    @property
    def has_frequencies(self) -> bool:
        """Whole-number weights count as repeated rows."""
        return not self.sampling and bool((self.weights == np.round(self.weights)).all())

    @property
    def count(self) -> float:
        """The number of observations, with any repeats that the weights stand for."""
        return float(self.weights.sum() if self.has_frequencies else self.observations)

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
    curves: tuple[Indices, ...] = ()  # the covariates of each penalised spline or polynomial
    standardize: bool = True
    solver: str = "auto"
    max_iter: int = 100
    tol: float = 1e-6
