"""Unpenalised quantile regression on a given support."""

from dataclasses import replace

import numpy as np

from hetqr_r._lp.levels import LevelsSolver
from hetqr_r._method.design import Coefficients, prepare
from hetqr_r._method.inputs import Sample, Settings, columns_of
from hetqr_r._types import Floats, Indices, Mask


def narrowed(sample: Sample, covariates: Indices) -> Sample:
    return replace(
        sample,
        all_x=columns_of(sample.all_x, covariates, np.arange(len(sample.all_y))).T,
        relearn=None,
    )


class Refit:
    """Some covariates of a sample. Those that are constant or collinear in it are left out."""

    def __init__(self, sample: Sample, covariates: Indices) -> None:
        self.covariates = covariates
        settings = Settings(np.empty(0), np.empty(0), np.ones(len(covariates), dtype=bool))
        self.design = prepare(narrowed(sample, covariates), settings)
        independent = np.append(True, ~np.isin(self.design.kept, self.design.collinear()))
        self._variables = np.flatnonzero(independent)
        self.data = self.design.data.keep(self._variables)
        self._used = self.design.kept[independent[1:]]
        self.estimable: Mask = np.append(True, np.isin(np.arange(len(covariates)), self._used))
        # A frequency weight stands for that many independent rows; any other multiplies one row.
        weights = self.data.weights
        self.root = np.sqrt(weights / sample.weights.mean()) if sample.has_frequencies else weights
        self._solved: dict[float, Floats] = {}

    def solve(self, tau: float) -> Floats:
        """The coefficients of `data`'s standardised variables."""
        if tau not in self._solved:
            free = np.zeros((1, len(self.data.columns)))
            self._solved[tau] = LevelsSolver(self.data, np.array([tau])).solve(free).coef[0]
        return self._solved[tau]

    def coefficients(self, tau: float) -> Coefficients:
        coef = np.zeros((1, len(self.design.free)))
        coef[0, self._variables] = self.solve(tau)
        fit = self.design.coefficients(coef)
        return replace(fit, support=self.covariates[fit.support])

    def estimate(self, tau: float) -> Floats:
        """The intercept and the slopes in the user's units, NaN where not estimable."""
        estimate = self.unscaling() @ self.solve(tau)
        estimate[0] += self.design.y_centre
        return np.where(self.estimable, estimate, np.nan)

    def unscaling(self) -> Floats:
        """The linear map from standardised coefficients to the user's units."""
        design, used = self.design, self._used
        matrix = np.zeros((len(self.estimable), len(used) + 1))
        matrix[used + 1, np.arange(1, len(used) + 1)] = 1 / design.scale[used]
        matrix[0] = np.append(1.0, -design.centre[used] / design.scale[used])
        return design.y_scale * matrix
