"""Predicting and scoring, for any model that is linear at each level. None of it needs R."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _checks
from hetqr_r._data import gaps, levels, preparation
from hetqr_r._data.encoding import Encoding
from hetqr_r._data.preparation import Observations
from hetqr_r._data.rows import Frames
from hetqr_r._errors import InputError
from hetqr_r._penalised.inputs import Sample
from hetqr_r._penalised.survival import weighted_check_loss
from hetqr_r._types import Floats, Indices


@dataclass(frozen=True, eq=False)
class Linear:
    encoding: Encoding
    missing: str
    taus: Floats
    tau_weights: Floats
    intercept: Floats
    slopes: Floats  # covariates × levels
    means: Floats  # of the covariates, for imputing
    shifts: Floats | None = field(default=None, kw_only=True)  # that calibrate each level

    @property
    def levels(self) -> pd.Index:
        return levels.index(self.taus)

    @property
    def used(self) -> Indices:
        return np.flatnonzero(self.slopes.any(axis=1))

    def by_term(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, pd.Index(self.encoding.terms, name="term"), self.levels)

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
        x, offset, index = preparation.new_rows(self.encoding, missing, X, self.used)
        quantiles = self._quantiles(x, missing) + offset[:, None]
        if calibrated:
            quantiles += self._known_shifts()
        if rearrange:
            quantiles.sort(axis=1)
        return pd.DataFrame(quantiles, index, self.levels)

    def residuals(self, sample: Sample) -> Floats:
        """As levels × rows."""
        return sample.y - self._quantiles(sample.x(self.used).T, self.missing).T

    def loss(self, sample: Sample) -> float:
        predicted = np.sort(sample.y - self.residuals(sample), axis=0)
        losses = self.tau_weights @ weighted_check_loss(sample, predicted, self.taus)
        return float(np.average(losses, weights=sample.weights))

    def _known_shifts(self) -> Floats:
        if self.shifts is None and self.encoding.event and self.encoding.event.any_censored:
            raise InputError(
                "This model cannot be calibrated: that ranks the held-out residuals, and those of "
                "censored rows are not known. plots.survival shows how well its quantiles hold."
            )
        if self.shifts is None:
            fewest = int(np.ceil(1 / min(self.taus[0], 1 - self.taus[-1]) - 1 - 1e-9))
            raise InputError(
                f"This model cannot be calibrated: that needs {fewest} or more held-out rows. A "
                "model has none if λ was fixed or chosen by AIC or BIC, if it is QR or comes from "
                "discover, or if it is of format 1. Fit it with tuning='cv' or a validation set; "
                "to keep a λ, pass lambdas=[λ], with QRLasso and 0 for plain QR."
            )
        return self.shifts

    def _quantiles(self, x: Floats, missing: str) -> Floats:
        """`x` holds the covariates in use."""
        if missing == "impute":
            x = np.where(np.isnan(x), self.means[self.used], x)
        return np.asarray(self.intercept + x @ self.slopes[self.used])
