"""The weighted-L1 LPs of all the levels at once, on a working set of few variables.

Such an LP costs less to solve than to set up, so the levels share one design and one call of R.
The design has the form that `rows` takes: the data's rows, then one for each variable's penalty.
"""

import numpy as np

from hetqr_r._lp import newton, rows
from hetqr_r._lp.problem import FEASIBLE, FIRST_JITTER, TIED, ZERO, Regression, Solution
from hetqr_r._lp.vertex import Basis
from hetqr_r._types import Floats, Indices, Mask

# These set the speed, and have no effect on the answer.
_FEW = 48  # variables
_TALL = 100  # rows for each variable, beyond which Newton's method makes a good guess
_MANY_ROWS = 300  # A move past so many rows calls for one.
_NEAR = 0.8  # A variable is a candidate once its gradient is this share of its penalty.
_ENTERING = 10  # candidates admitted at a time, or half the violators if that is more
_BLOCK = 2**20  # cells gathered at a time, so that a tall design is never held twice


def suits(variables: Mask, n: int) -> bool:
    return bool(np.count_nonzero(variables) <= max(_FEW, n / _TALL))


class JointSolver:
    """Solves for one penalty after another, each time from the last optima."""

    def __init__(self, data: Regression, taus: Floats, starts: list[Basis] | None) -> None:
        self._data, self._y, self._starts = data, FIRST_JITTER.added_to(data.y), starts
        self._slopes = data.dual_bounds(taus[:, None])
        self._coef, self._gradient = np.zeros((2, len(taus), len(data.columns)))
        self._lp: _WorkingLP | None = None
        if not starts:
            self._coef[:, 0], self._gradient[:, 0] = np.quantile(self._y, taus), data.n
        for m, start in enumerate(starts or ()):
            fitted = data.columns[start.variables].take(start.rows, axis=1).T
            self._coef[m, start.variables] = np.linalg.solve(fitted, self._y[start.rows])
            self._gradient[m] = 0.0 if start.gradient is None else start.gradient

    def starts(self) -> list[Basis] | None:
        return self._lp.bases(self._gradient) if self._lp else self._starts

    def solve(self, penalties: Floats) -> Solution | None:
        """The certified optima, or None if they need too many variables."""
        data, prices = self._data, self._data.tilted(penalties, by_level=True)
        working = (self._coef != 0).any(axis=0) | (penalties == 0).any(axis=0)
        outside = np.isfinite(penalties).any(axis=0) & ~working
        while True:
            if outside.any():
                entering = _likeliest(np.abs(self._gradient) / np.where(outside, prices, np.inf))
                working[entering], outside[entering] = True, False
            if not suits(working, data.n):
                return None
            lp, slack = self._minimised(working.nonzero()[0], prices), np.inf
            if outside.any():
                self._gradient = (data.columns @ lp.dual[:, : data.n].T).T
                slack = (prices - np.abs(self._gradient))[:, outside].min()
            if slack >= -FEASIBLE:
                return lp.certified(len(working), slack)

    def _minimised(self, variables: Indices, prices: Floats) -> "_WorkingLP":
        n, (lp, self._lp) = self._data.n, (self._lp, None)
        coef, gradient, prices = (
            part.take(variables, axis=1) for part in (self._coef, self._gradient, prices)
        )
        if not (lp and np.array_equal(variables, lp.variables)):
            del lp
            lp = _WorkingLP(self._data, variables, self._slopes, self._y, coef)
        # A gradient that is off by c takes about c rows changing sides to mend. A barred
        # variable's is off by more than n, but its move ends at zero.
        off = np.where(coef == 0, gradient.clip(-prices, prices), np.copysign(prices, coef))
        lp.minimise(prices, push=min(np.square(gradient - off).sum(axis=1).max() ** 0.5, n / 16))
        coef = -lp.residual[:, n:]
        self._coef[:, variables] = np.where(np.abs(coef) < 1e-13, 0.0, coef)
        self._gradient[:, variables], self._lp = -lp.dual[:, n:], lp
        return lp


def _likeliest(tightness: Floats) -> Indices:
    tightness = tightness.max(axis=0)
    (near,) = (tightness > _NEAR).nonzero()
    room = max(_ENTERING, int(np.count_nonzero(tightness > 1)) // 2)
    return np.asarray(near[np.argsort(-tightness[near])[:room]])


class _WorkingLP:
    def __init__(
        self,
        data: Regression,
        variables: Indices,
        slopes: tuple[Floats, Floats],
        y: Floats,
        coef: Floats,
    ) -> None:
        n, k, step = data.n, len(variables), 1 + _BLOCK // data.n
        self.variables, self._n, self._design = variables, n, np.empty((k, n + k))
        for j in range(0, k, step):
            self._design[j : j + step, :n] = data.columns[variables[j : j + step]]
        self._design[:, n:] = np.eye(k)
        self._length = rows.lengths(self._design)
        self._lower, self._upper = np.empty((2, len(coef), n + k))
        self._lower[:, :n], self._upper[:, :n] = slopes
        self._response = np.concatenate([data.y, np.zeros(k)])
        self.residual = np.concatenate([y, np.zeros(k)]) - coef @ self._design

    def minimise(self, prices: Floats, push: float) -> None:
        """About `push` rows lie between here and the optima."""
        n, k, lower, upper = self._n, len(self.variables), self._lower, self._upper
        lower[:, n:], upper[:, n:] = -prices, prices
        if push > _MANY_ROWS and n > _TALL * k:
            self.residual = newton.centred(self._design, self.residual, lower, upper)
            push = (n * k) ** 0.5 / 16
        self._basis, self.dual, self.residual = rows.minimise(
            self._design, self.residual, lower, upper, int(25 + 3 * k + 4 * push), self._length
        )

    def bases(self, gradient: Floats) -> list[Basis]:
        n, nonzero = self._n, np.ones((len(gradient), self._design.shape[1]), dtype=bool)
        nonzero[np.arange(len(gradient))[:, None], self._basis] = False
        return [
            Basis(self.variables[free[n:]], (~free[:n]).nonzero()[0], own)
            for free, own in zip(nonzero, gradient.astype(np.float32), strict=True)
        ]

    def certified(self, width: int, slack: float) -> Solution:
        """The vertices for y as given. The other variables' duals are `slack` from their bounds."""
        design, basis, dual = self._design, self._basis, self.dual
        own = np.linalg.solve(design.T[basis], self._response[basis, None])[..., 0]
        own[np.abs(own) < ZERO] = 0.0
        residual = self._response - own @ design
        optimum = rows.Optimum(basis, dual, residual)
        room = rows.prove(design, optimum, self._lower, self._upper)
        coef = np.zeros((len(own), width))
        coef[:, self.variables] = own
        tied = np.minimum(room.min(axis=1), slack) <= TIED
        return Solution(coef, residual[:, : self._n], unique=not own[tied, 1:].any())
