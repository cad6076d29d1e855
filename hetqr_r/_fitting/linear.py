"""Predicting and scoring, for any model that is linear at each level. None of it needs R."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r._data import rows
from hetqr_r._data.encoding import Encoding
from hetqr_r._method.inputs import Sample
from hetqr_r._method.loss import check_loss
from hetqr_r._types import Floats


@dataclass(frozen=True, eq=False)
class Linear:
    encoding: Encoding
    missing: str
    taus: Floats
    tau_weights: Floats
    intercept: Floats
    slopes: Floats  # covariates × levels
    means: Floats  # of the covariates, for imputing

    @property
    def levels(self) -> pd.Index:
        return pd.Index(self.taus, name="tau")

    def by_term(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, pd.Index(self.encoding.terms, name="term"), self.levels)

    def observe(self, data: rows.Frames) -> rows.Observations:
        return rows.gather(self.encoding, self.missing, data)

    def predict(self, X: Any, rearrange: bool) -> pd.DataFrame:
        x, index = self.encoding.transform(X)
        rows.incomplete_rows(x, index, self.encoding, self.missing, "X")
        quantiles = self._quantiles(x)
        return pd.DataFrame(np.sort(quantiles) if rearrange else quantiles, index, self.levels)

    def residuals(self, sample: Sample) -> Floats:
        """As levels × rows."""
        return sample.y - self._quantiles(sample.all_x)[sample.rows].T

    def loss(self, sample: Sample) -> float:
        losses = self.tau_weights @ check_loss(self.residuals(sample), self.taus)
        return float(np.average(losses, weights=sample.weights))

    def _quantiles(self, x: Floats) -> Floats:
        used = np.flatnonzero(self.slopes.any(axis=1))
        x = x[:, used]
        if self.missing == "impute":
            x = np.where(np.isnan(x), self.means[used], x)
        return np.asarray(self.intercept + x @ self.slopes[used])
