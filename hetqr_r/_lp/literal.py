"""The weighted-L1 LP the paper's way: one `rq.fit.lasso` on the full, column-scaled design."""

import numpy as np

from hetqr_r._lp.problem import Regression, Solution
from hetqr_r._r import quantreg
from hetqr_r._types import Floats

_ZERO = 1e-7  # An interior-point method only approaches zero.


class LiteralSolver:
    def __init__(self, data: Regression, taus: Floats, starts: None = None) -> None:
        self._data, self._taus = data, taus

    def starts(self) -> None:
        """An interior-point method has no use for any."""

    def solve(self, penalties: Floats) -> Solution:
        return Solution.stacked(list(map(self._level, self._taus, penalties)))

    def _level(self, tau: float, penalties: Floats) -> Solution:
        """Divide column j by w_j, so that every penalty is 1, and scale the answer back."""
        data = self._data
        penalised = penalties > 0
        scale = 1 / np.where(penalised, penalties, 1.0)  # A dead column scales to zero.
        # quantreg's lasso has no case weights, so the rows are scaled instead.
        design = data.matrix * scale[:, None] * data.weights
        coef = scale * quantreg.lasso(design, data.y * data.weights, tau, penalised.astype(float))
        coef[np.abs(coef) < _ZERO] = 0.0

        # Where a range of intercepts is optimal, take the lowest, as the reduced solver does.
        residual = data.y - coef[1:] @ data.matrix[1:]
        level = tau * (1 - 1e-12)
        coef[0] = np.quantile(residual, level, weights=data.weights, method="inverted_cdf")
        return Solution(coef, residual - coef[0])
