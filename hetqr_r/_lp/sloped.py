"""An unpenalised LP whose rows have any slopes below and above the fit, as censored rows do.

Such an LP can be unbounded, so each coefficient is capped, by two further rows.
"""

import numpy as np

from hetqr_r._lp import rows
from hetqr_r._lp.problem import Jitter, Regression, with_retries
from hetqr_r._types import Floats

_CAP = 1e3  # spreads of y, for a standard deviation of a covariate


class SlopedSolver:
    def __init__(self, data: Regression) -> None:
        k = len(data.columns)
        self._design = np.hstack([data.matrix, np.eye(k), -np.eye(k)])
        self._length = rows.lengths(self._design)
        self._y = np.append(data.y, np.full(2 * k, _CAP))
        self._at_caps = np.full(2 * k, -2.0 * data.n), np.zeros(2 * k)

    def solve(self, lower: Floats, upper: Floats, start: Floats, push: float) -> Floats:
        """The certified optimum. About `push` rows lie between it and the `start`."""
        design, y = self._design, self._y
        lower, upper = map(np.append, (lower, upper), self._at_caps)

        def attempt(jitter: Jitter) -> Floats:
            residual, band = jitter.added_to(y) - start @ design, 25 + 3 * len(design) + 4 * push
            optimum = rows.minimise(design, residual, lower, upper, int(band), self._length)
            basis = np.sort(optimum.basis[0])
            coef = np.linalg.solve(design.T[basis], y[basis])
            exact = rows.Optimum(optimum.basis, optimum.dual, (y - coef @ design)[None])
            rows.prove(design, exact, lower[None], upper[None])
            return np.asarray(coef, dtype=float)

        return with_retries(attempt)
