"""Predicting and scoring, for any model that is linear at each level. None of it needs R."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _checks
from hetqr_r._data import gaps, levels, preparation
from hetqr_r._data.encoding import Encoding
from hetqr_r._data.observations import Observations
from hetqr_r._data.rows import Frames
from hetqr_r._errors import InputError
from hetqr_r._penalised.blanks import Blanks
from hetqr_r._penalised.inputs import Sample
from hetqr_r._penalised.loss import row_losses
from hetqr_r._rows import combinations
from hetqr_r._types import Floats, Indices


@dataclass(frozen=True, eq=False)
class Linear:
    """Its arrays have only the levels that were fitted. `blanks` names any others."""

    encoding: Encoding
    missing: str
    taus: Floats
    tau_weights: Floats
    intercept: Floats
    slopes: Floats  # covariates × levels
    means: Floats  # of the covariates, for imputing
    shifts: Floats | None = field(default=None, kw_only=True)  # that calibrate each level
    blanks: Blanks = field(default=Blanks(), kw_only=True)
    treatment: str = field(default="", kw_only=True)  # its name, if rows were not fully seen

    @property
    def levels(self) -> pd.Index:
        return levels.index(self.taus)

    @property
    def used(self) -> Indices:
        return np.flatnonzero(self.slopes.any(axis=1))

    @property
    def needed(self) -> Indices:
        """The covariates that a prediction reads."""
        return np.union1d(self.used, self.blanks.covariates)

    @property
    def all_taus(self) -> Floats:
        return np.union1d(self.taus, self.blanks.levels)

    @property
    def all_levels(self) -> pd.Index:
        return levels.index(self.all_taus)

    def at_all_levels(self, values: Floats) -> Floats:
        """With NaN for the levels that were not fitted, along the last axis."""
        widened = np.full((*values.shape[:-1], len(self.all_taus)), np.nan)
        widened[..., np.isin(self.all_taus, self.taus)] = values
        return widened

    def parameters(self) -> Floats:
        """The intercept and the slopes × all the levels, with NaN for what is not identified."""
        values = self.at_all_levels(np.vstack([self.intercept, self.slopes]))
        values[self.blanks.of_parameters(np.arange(len(self.slopes)), self.all_taus).T] = np.nan
        return values

    def by_term(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, pd.Index(self.encoding.terms, name="term"), self.levels)

    def shown_slopes(self) -> pd.DataFrame:
        """Of the fitted levels, with zero for those that are not identified."""
        is_fitted = np.isin(self.all_taus, self.taus)
        return self.by_term(np.nan_to_num(self.parameters()[1:, is_fitted]))

    def averaged(self) -> "Linear":
        """The model of `predict(averaged=True)`. Stability selection's is an average already."""
        return self

    def observe(self, data: Frames) -> Observations:
        return preparation.observe_like(self.encoding, self.missing, data)

    def predict(
        self, X: Any, rearrange: bool = True, missing: str | None = None, calibrated: bool = False
    ) -> pd.DataFrame:
        missing = missing or self.missing
        _checks.require_choice("missing", missing, gaps.MISSING)
        x, offset, index = preparation.new_rows(self.encoding, missing, X, self.needed)
        quantiles = self.quantiles(x, missing) + offset[:, None]
        if calibrated:
            quantiles += self._known_shifts()
        if rearrange:
            quantiles = in_order(quantiles)
        return pd.DataFrame(self.at_all_levels(quantiles), index, self.all_levels)

    def fitted(self, sample: Sample) -> Floats:
        """As levels × rows, sorted. A quantile that is not identified has the fit's own value."""
        whole = replace(self, blanks=Blanks())
        return np.sort(whole.quantiles(sample.x(self.used).T, self.missing).T, axis=0)

    def loss(self, sample: Sample) -> float:
        scored = sample.treatment.for_scoring(sample, self.fitted(sample))
        losses = self.tau_weights @ row_losses(*scored, self.taus)
        return float(np.average(losses, weights=sample.weights))

    def _known_shifts(self) -> Floats:
        combinations.require(self.treatment, "residuals", "Calibration")
        if self.shifts is None:
            fewest = int(np.ceil(1 / min(self.taus[0], 1 - self.taus[-1]) - 1 - 1e-9))
            raise InputError(
                f"This model cannot be calibrated: that needs {fewest} or more held-out rows. A "
                "model has none if λ was fixed or chosen by AIC or BIC, if it is QR or comes from "
                "discover, or if it is of format 1. Fit it with tuning='cv' or a validation set; "
                "to keep a λ, pass lambdas=[λ], with QRLasso and 0 for plain QR."
            )
        return self.shifts

    def quantiles(self, x: Floats, missing: str) -> Floats:
        """Rows × the fitted levels, from the `needed` covariates."""
        needed = self.needed
        if missing == "impute":
            x = np.where(np.isnan(x), self.means[needed], x)
        quantiles: Floats = self.intercept + x @ self.slopes[needed]
        if self.blanks.relations:
            deciding = x[:, np.isin(needed, self.blanks.covariates)].T
            quantiles[self.blanks.of_rows(deciding, self.taus).T] = np.nan
        return quantiles


def in_order(quantiles: Floats) -> Floats:
    """Each row's numbers in order, with its blanks where they were."""
    ascending, result = np.sort(quantiles, axis=1), quantiles.copy()
    result[~np.isnan(quantiles)] = ascending[~np.isnan(ascending)]
    return result
