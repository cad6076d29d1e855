"""Intervals by inverting the rank-score test (Koenker 1994), as `summary.rq(se = "rank")` does.

Hold one coefficient at b and fit the others. With that fit's rank scores a, and x̃ the
coefficient's column less its least-squares fit on the others,

    T(b) = Σ x̃_i a_i / √(τ(1 − τ) Σ x̃_i²)

is close to Student's t at the true b. Unless the errors are `iid`, that fit is weighted by each
row's inverse spread (Koenker and Machado 1999). Its numerator is minus the slope of
the loss in b, so the b at which it passes a value c is the solution of one LP with c as a penalty.
"""

from dataclasses import replace

import numpy as np

from hetqr_r._analysis.refit import Refit
from hetqr_r._lp.reduced import ReducedSolver
from hetqr_r._types import Floats

_FAR = 1e3  # in standardised units; an end beyond this is infinite
_STEP = 1e-6
_LEAST_SPREAD = 0.3  # of the median, since a fitted line can reach zero


class RankInversion:
    """For one of a refit's parameters, in the user's units: 0 is the intercept."""

    def __init__(self, refit: Refit, tau: float, parameter: int, iid: bool) -> None:
        form, data = refit.unscaling()[parameter], refit.data
        j = int(np.flatnonzero(form)[0])
        # New columns, in which the parameter is the coefficient of column j.
        shares = np.where(np.arange(len(form)) == j, 0.0, form / form[j])
        columns = data.matrix - np.outer(shares, data.matrix[j])
        self._data, self._tau, self._j = replace(data, columns=columns), tau, j
        self._unit, self._origin = form[j], refit.design.y_centre * (parameter == 0)
        self._estimate = refit.solve(tau) @ form / form[j]
        weights = data.weights / (1.0 if iid else _spreads(refit))
        inverse = np.linalg.inv((columns * weights) @ columns.T)[j]
        unexplained = inverse @ columns / inverse[j]
        self._deviation = np.sqrt(tau * (1 - tau)) * np.linalg.norm(unexplained * refit.root)

    def statistic(self) -> float:
        """T where the parameter is zero."""
        return float(self._score(-self._origin / self._unit) / self._deviation)

    def interval(self, cutoff: float) -> tuple[float, float]:
        """Where |T| ≤ `cutoff`, interpolated between the steps of T."""
        low, high = (self._end(side, cutoff * self._deviation) for side in (-1, 1))
        return self._origin + self._unit * low, self._origin + self._unit * high

    def _end(self, side: int, score: float) -> float:
        outer = self._passing(side, score)
        if np.isinf(outer):
            return outer
        below, above = (-side * self._score(outer + side * step) for step in (-_STEP, _STEP))
        if not 0 < below < score < above:
            return outer
        inner = self._passing(side, below * (1 - _STEP))
        return inner + (outer - inner) * (score - below) / (above - below)

    def _passing(self, side: int, score: float) -> float:
        """The b on this side at which the loss first rises faster than `score`."""
        far = self._estimate + side * _FAR
        solver, penalties = self._from(far, score)
        moved = solver.solve(penalties).coef[self._j]
        return float(far + moved) if abs(moved) > _STEP else side * np.inf

    def _score(self, b: float) -> float:
        solver, penalties = self._from(b, np.inf)
        return float(solver.gradient(penalties)[self._j])

    def _from(self, b: float, penalty: float) -> tuple[ReducedSolver, Floats]:
        data = replace(self._data, y=self._data.y - b * self._data.matrix[self._j])
        own = np.arange(len(data.columns)) == self._j
        return ReducedSolver(data, self._tau), np.where(own, penalty, 0.0)


def _spreads(refit: Refit) -> Floats:
    """The least-squares fit of the absolute residuals from the median."""
    data, root = refit.data, np.sqrt(refit.data.weights)
    sizes = np.abs(data.y - refit.solve(0.5) @ data.matrix)
    fitted = np.linalg.lstsq((data.matrix * root).T, sizes * root)[0] @ data.matrix
    middle = np.quantile(fitted, 0.5, weights=data.weights, method="inverted_cdf")
    return np.asarray(np.maximum(fitted, _LEAST_SPREAD * max(middle, _STEP)))
