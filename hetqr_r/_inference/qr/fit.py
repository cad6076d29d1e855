"""Unpenalised quantile regression on a given support."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from hetqr_r._inference.qr.rows import Rows
from hetqr_r._inference.qr.scores import ON_FIT, rank_scores
from hetqr_r._lp.levels import LevelsSolver
from hetqr_r._lp.parametric import Profiles
from hetqr_r._lp.problem import Regression
from hetqr_r._lp.vertex import Basis
from hetqr_r._penalised.design import Coefficients, independent
from hetqr_r._penalised.inputs import Sample
from hetqr_r._types import Floats, Indices, Mask

FEWEST_CARRIERS = 6  # Five all lie on one side of their median in 1 sample of 16.


class Refit:
    """Some covariates of a sample. Those that are constant or collinear in it are left out.

    The *parameters* are the intercept and each covariate's slope, in the user's units. The
    *coefficients* are those of `data`'s standardised columns.
    """

    def __init__(self, sample: Sample, covariates: Indices, rows: Rows | None = None) -> None:
        self.sample, self.covariates = sample, covariates
        self.rows = rows or Rows.from_sample(sample, None)
        self.design, self._variables = independent(sample, covariates)
        data = self.design.data.keep(self._variables)
        self._offset, self._y_scale = _close_fit(data.matrix, data.y, sample.treatment.is_learnt)
        y = (data.y - self._offset @ data.matrix) / self._y_scale
        self.data = replace(data, columns=data.matrix, y=y)
        self._used = self.design.kept[self._variables[1:] - 1]
        self.estimable: Mask = np.append(True, np.isin(np.arange(len(covariates)), self._used))
        self._solved: dict[float, Floats] = {}
        self._bases: dict[float, Basis] = {}
        self._last_gram: tuple[Floats | float, Floats] | None = None

    def on(self, resample: Sample, covariates: Indices | None = None) -> "Refit":
        return Refit(resample, self.covariates if covariates is None else covariates)

    @property
    def completed(self) -> Sample:
        return self.sample

    @cached_property
    def _problem(self) -> Regression:
        return self.data

    @property
    def columns(self) -> Floats:
        return self.data.matrix

    @cached_property
    def rare(self) -> Mask:
        """The parameters whose covariate has too few carriers for any 95% interval to hold."""
        commonest = [self.rows.commonest(x) for x in self.sample.x(self.covariates)]
        return np.append(False, self.rows.count - np.array(commonest) < FEWEST_CARRIERS)

    @property
    def testable(self) -> Mask:
        return self.estimable & ~self.rare

    def solve(self, taus: Iterable[float]) -> Floats:
        """The coefficients, as levels × columns."""
        taus = list(taus)
        unsolved = sorted(set(taus).difference(self._solved))
        if unsolved:
            no_penalty = np.zeros((len(unsolved), len(self.columns)))
            solver = LevelsSolver(self._problem, np.array(unsolved))
            self._solved.update(zip(unsolved, solver.solve(no_penalty).coef, strict=True))
            self._bases.update(zip(unsolved, solver.starts() or (), strict=False))
        return np.array([self._solved[tau] for tau in taus])

    @cached_property
    def profiles(self) -> Profiles:
        """Of the levels that have been solved."""
        return Profiles(self.data, self._bases)

    @cached_property
    def distances_from_median(self) -> Floats:
        return np.asarray(np.abs(self.residuals([0.5])[0]))

    def residuals(self, taus: Iterable[float]) -> Floats:
        """Levels × rows, for y of unit spread."""
        return self.data.y - self.solve(taus) @ self.columns

    def on_fit(self, taus: Iterable[float]) -> Floats:
        """How many observations each level's fit passes through: one a column, but for ties."""
        return np.asarray((np.abs(self.residuals(taus)) < ON_FIT) @ self.rows.copies)

    def scores(self, taus: Floats) -> Floats:
        """The rank scores, as levels × rows."""
        levels = zip(self.residuals(taus), taus, strict=True)
        weights = self.data.weights
        return np.array([rank_scores(self.columns, weights, *level) for level in levels])

    def parameters(self, taus: Iterable[float]) -> Floats:
        """Levels × parameters, NaN where not estimable."""
        estimates = self.origin + self.solve(taus) @ self.unscaling.T
        return np.where(self.estimable, estimates, np.nan)

    def estimates(self, forms: Floats, taus: Floats) -> Floats:
        """Of linear forms of the parameters, as forms × levels."""
        parameters = self.parameters(taus).T
        is_unknown = (forms != 0) @ np.isnan(parameters)
        return np.where(is_unknown, np.nan, forms @ np.nan_to_num(parameters))

    def coefficients(self, tau: float) -> Coefficients:
        """For predicting other rows."""
        coef = np.zeros((1, len(self.design.free)))
        coef[:, self._variables] = self._offset + self._y_scale * self.solve([tau])
        fit = self.design.coefficients(coef)
        return replace(fit, support=self.covariates[fit.support])

    @cached_property
    def origin(self) -> Floats:
        """The parameters where the coefficients are zero."""
        origin = self.unscaling @ self._offset / self._y_scale
        origin[0] += self.design.y_centre
        return np.asarray(origin)

    @cached_property
    def unscaling(self) -> Floats:
        """The linear map from the coefficients to the parameters, less their `origin`."""
        design, used = self.design, self._used
        matrix = np.zeros((len(self.estimable), len(used) + 1))
        matrix[used + 1, np.arange(1, len(used) + 1)] = 1 / design.scale[used]
        matrix[0] = np.append(1.0, -design.centre[used] / design.scale[used])
        return design.y_scale * self._y_scale * matrix

    @cached_property
    def leverage(self) -> Floats:
        """The diagonal of the hat matrix of weighted least squares."""
        weighted, inverse = self.columns * self.data.weights, np.linalg.inv(self._gram)
        return np.asarray(np.einsum("ki,ki->i", weighted, inverse @ self.columns))

    def gram(self, densities: Floats | float = 1.0) -> Floats:
        """XᵀWX, with each row weighted by its density too. Most tests ask for the same few."""
        if np.ptp(densities) == 0:
            return np.asarray(self._gram * np.max(densities))
        if self._last_gram is None or self._last_gram[0] is not densities:
            scaled = self.columns * np.sqrt(self.data.weights * densities)
            self._last_gram = densities, scaled @ scaled.T
        return self._last_gram[1]

    @cached_property
    def _gram(self) -> Floats:
        return np.asarray((self.columns * self.data.weights) @ self.columns.T)

    def directions(self, forms: Floats, densities: Floats | float = 1.0) -> Floats:
        """For each form, the move of the coefficients that raises it by 1 and moves the fit least.

        That is by least squares, in which each row is weighted by its density too.
        """
        of_coefficients = forms @ self.unscaling
        moves = np.linalg.solve(self.gram(densities), of_coefficients.T).T
        rises = np.einsum("ij,ij->i", moves, of_coefficients)
        return np.asarray(moves / np.where(rises > 0, rises, np.inf)[:, None])

    def unexplained(self, forms: Floats, densities: Floats | float = 1.0) -> Floats:
        """x̃ for each form. For a slope, it is the covariate less its fit on the others."""
        return self.directions(forms, densities) @ self.columns


def _close_fit(columns: Floats, y: Floats, is_completed: bool) -> tuple[Floats, float]:
    """Coefficients to take from y, and the spread of what is left; mostly zeros and 1.

    The solver's tolerances are absolute, so tiny residuals would pass for ties. If least squares
    leaves such residuals, and they are more than rounding, they stand in for y.
    """
    coef = np.asarray(np.linalg.solve(columns @ columns.T, columns @ y), dtype=float)
    spread = float(np.abs(y - coef @ columns).mean())
    is_close = 1e-9 < spread < 1e-3 and not is_completed
    return (coef, spread) if is_close else (np.zeros(len(columns)), 1.0)
