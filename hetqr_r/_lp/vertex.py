"""A vertex of the weighted-L1 LP: k variables that fit k rows exactly."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from hetqr_r._errors import SolverError
from hetqr_r._lp.problem import ZERO, Jitter, Regression
from hetqr_r._types import Floats, Indices


@dataclass(frozen=True)
class CheckLoss:
    """The check loss at one τ, perturbed."""

    data: Regression
    y: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def at_level(cls, data: Regression, tau: float, jitter: Jitter) -> "CheckLoss":
        return cls(data, jitter.added_to(data.y), *data.dual_bounds(tau))


@dataclass(frozen=True)
class Basis:
    """Names a vertex. One that a solver has ended at says more, to help the next one start."""

    variables: Indices
    rows: Indices
    coef: Floats | None = None  # of its variables
    gradient: NDArray[np.floating] | None = None  # Xᵀd, which tells what may enter next


class Vertex:
    """All that does not depend on the penalties, so that reweighting can reuse it."""

    def __init__(self, loss: CheckLoss, basis: Basis) -> None:
        self.loss, self.basis = loss, basis
        self.columns = loss.data.columns[basis.variables]
        self._lu, self._pivots, _ = lapack.dgetrf(self.columns.take(basis.rows, axis=1).T)
        if np.abs(self._lu.diagonal()).min() < 1e-12:  # Collinear columns leave rounding error.
            raise SolverError("a basis is singular")
        self.coef = self.fitting(loss.y[basis.rows])
        self.residual = loss.y - self.coef @ self.columns
        self._outer_dual = np.where(self.residual > 0, loss.upper, loss.lower)
        self._outer_dual[basis.rows] = 0.0
        self._outer_gradient = self.columns @ self._outer_dual
        self.lower, self.upper = loss.lower[basis.rows], loss.upper[basis.rows]

    def fitting(self, targets: Floats) -> Floats:
        """The coefficients that give the fitted rows these values, one column a target."""
        coef: Floats = lapack.dgetrs(self._lu, self._pivots, targets)[0]
        return coef

    def dual(self, gradient: Floats) -> Floats:
        """The dual d with this Xᵀd on the basis. Other rows follow their residuals' signs."""
        dual = self._outer_dual.copy()
        missing = gradient - self._outer_gradient
        dual[self.basis.rows] = lapack.dgetrs(self._lu, self._pivots, missing, trans=1)[0]
        return dual

    @functools.cached_property
    def exact(self) -> tuple[Floats, Floats]:
        """Coefficients and residuals for y as given, so that no jitter is ever reported."""
        y = self.loss.data.y
        coef = self.fitting(y[self.basis.rows])
        coef[np.abs(coef) < ZERO] = 0.0
        return coef, y - coef @ self.columns
