"""Everything that a fitted model knows. It holds no training data, and needs no R."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r._data import preparation
from hetqr_r._description import Description
from hetqr_r._design import Name
from hetqr_r._errors import InputError
from hetqr_r._fitting import centiles
from hetqr_r._fitting.calibration import Accuracy
from hetqr_r._fitting.linear import Linear
from hetqr_r._fitting.spec import Spec
from hetqr_r._rows import combinations
from hetqr_r._types import Floats

INTERCEPT = "(Intercept)"


@dataclass(frozen=True)
class Average:
    """The linear model of `averaging`, which holds only the covariates that it uses."""

    intercept: list[float]
    support: list[int]
    slopes: list[list[float]]  # support × levels
    shifts: list[float] | None  # that calibrate it
    pilot_share: float


@dataclass(frozen=True, eq=False)
class Record(Linear):
    spec: Spec
    scales: Floats  # their standard deviations, for comparing effects
    unpenalized: list[int]
    lam: Floats  # one, or one for each level
    pilot: str
    tuned_by: str | None
    path: pd.DataFrame
    path_slopes: pd.DataFrame  # the nonzero slopes along the path: lam, tau, covariate, estimate
    objective: Floats
    converged: bool
    constant: list[int]
    twins: dict[int, int]
    notes: list[str]
    target: str | None
    id_column: str | None
    rows: int
    checksum: str
    versions: dict[str, str]
    opposite: list[int] = field(default_factory=list)  # the twins that fall as their first rises
    stage_lams: dict[str, list[float]] | None = None  # of the pilots and the fit, by name
    accuracy: Accuracy | None = None  # on the rows held out in tuning
    fitted_with: list[str] | None = None  # "sample_weight", "groups"; None if that was not stored
    named_columns: dict[str, str] = field(default_factory=dict)  # those that a column gave
    average: Average | None = None
    fold_supports: list[list[int]] = field(default_factory=list)  # what each fold's fit selected
    description: Description | None = None  # of rows that were not fully seen
    absorbed: list[int] = field(default_factory=list)  # by the unpenalised covariates

    @property
    def selected(self) -> list[Name]:
        is_kept = np.nan_to_num(self.parameters()[1:]).any(axis=1)
        return [self.encoding.terms[j] for j in np.flatnonzero(is_kept)]

    def folds_selecting(self, covariate: int | np.integer) -> int:
        return sum(covariate in support for support in self.fold_supports)

    def is_firm(self, covariate: int | np.integer) -> bool:
        """Whether at least four fifths of the folds selected it too: all of three, or 12 of 15."""
        return 5 * self.folds_selecting(covariate) >= 4 * len(self.fold_supports)

    def averaged(self) -> Linear:
        combinations.require(self.treatment, "residuals", "Averaging")
        if self.average is None:
            raise InputError(f"This model cannot average its fits: {self._why_no_average()}")
        slopes, shifts = np.zeros_like(self.slopes), self.average.shifts
        slopes[self.average.support] = np.reshape(self.average.slopes, (-1, len(self.taus)))
        intercept = np.array(self.average.intercept)
        return replace(
            self,
            intercept=intercept,
            slopes=slopes,
            shifts=None if shifts is None else np.array(shifts),
        )

    def centiles(self, X: Any, y: Any, missing: str | None, calibrated: bool | None) -> pd.Series:
        """By default, a model of many covariates is corrected by any held-out residuals."""
        combinations.require(self.treatment, "centiles", "A centile")
        centiles.require_levels(self.taus)
        taus, is_wide = self.taus, centiles.are_many(len(self.slopes), self.rows)
        if calibrated is None:
            calibrated = is_wide and self.shifts is not None
            if is_wide and not calibrated:
                taus = centiles.levels_on_new_rows(taus, len(self.used), self.rows)
        quantiles = self.predict(X, True, missing, calibrated)[self.levels]
        measured = preparation.new_outcomes(self.encoding, self.target, X, y)
        values = centiles.centiles(measured.to_numpy(), quantiles.to_numpy(), taus)
        return pd.Series(values, quantiles.index, name="centile")

    def _why_no_average(self) -> str:
        if not self.spec.method.penalised:
            return "plain quantile regression tunes nothing, and makes one. Use HetQR or QRLasso."
        if self.tuned_by not in ("cv", "cv1se", "validation"):
            how = f"chosen by {self.tuned_by.upper()}" if self.tuned_by else "fixed"
            return f"its λ was {how}, so no rows were held out. Fit it with tuning='cv'."
        if self.fitted_with is None:
            return "it was stored in a format that did not keep them. Fit it again."
        return (
            "it has no pilot, and no folds whose fits could be added: a validation set makes none, "
            "and with splines each has its own knots. Use HetQR."
        )

    def tidy(self, zeros: bool) -> pd.DataFrame:
        terms = np.array([INTERCEPT, *self.encoding.terms], dtype=object)
        table = pd.DataFrame(
            {
                "term": np.repeat(terms, len(self.all_levels)),
                "tau": np.tile(self.all_levels, len(terms)),
                "estimate": self.parameters().ravel(),
            }
        )
        kept = zeros | (table["estimate"] != 0) | (table.index < len(self.all_levels))
        return table[kept].reset_index(drop=True)

    def likeness(self, twin: int) -> str:
        return "opposite" if twin in self.opposite else "identical"

    def dropped(self) -> pd.Series:
        """Why each covariate that could not be fitted was not."""
        terms = self.encoding.terms
        reasons = dict.fromkeys(self.constant, "constant")
        reasons |= {j: f"{self.likeness(j)} to {terms[first]}" for j, first in self.twins.items()}
        reasons |= dict.fromkeys(self.absorbed, "absorbed by the unpenalised covariates")
        order = sorted(reasons)
        index = pd.Index([terms[j] for j in order], name="term")
        return pd.Series([reasons[j] for j in order], index, name="reason", dtype=object)
