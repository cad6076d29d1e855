"""How a fit gives way as a rising price t pulls on one linear form of its coefficients.

    minimise  Σ w_i ρ_τ(y_i − x_iᵀβ) − t · formᵀβ

From quantreg's vertex at t = 0 the optimum moves one pivot at a time, as in the rank intervals of
`rq.fit.br` (Koenker 1994). With many columns, one such pass costs far less than the `anchored` LPs
whose answers it holds. The same certificate proves it, and where it cannot, those LPs are solved.
"""

import bisect
from collections import deque
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from hetqr_r._errors import SolverError
from hetqr_r._lp.problem import FIRST_JITTER, Regression, certify
from hetqr_r._lp.rows import slopes
from hetqr_r._lp.vertex import Basis, CheckLoss, Vertex
from hetqr_r._types import Floats

# These set the speed, and have no effect on the answer.
_FEWEST_COLUMNS, _MOST_ROWS_EACH = 16, 400
_MOST_DENSE_CELLS = 2e5
_PIVOTS_EACH = 4  # for each column; a longer way is quicker by an LP
_SPARSE = 0.15  # of the cells differ from their column's median, as with indicators
_NO_PIVOT, _TINY = 1e-9, 1e-100


class _Design:
    """X by rows, and its products, which are sparse where the columns are indicators."""

    def __init__(self, data: Regression) -> None:
        self.by_row = np.ascontiguousarray(data.matrix.T)
        self._medians = np.median(data.matrix, axis=1)
        apart = self.by_row - self._medians
        is_sparse = np.count_nonzero(apart) < _SPARSE * apart.size
        self._apart: Any = sparse.csc_array(apart) if is_sparse else apart
        self.is_worth_passes = is_sparse or apart.size <= _MOST_DENSE_CELLS
        self._across = self._apart.T

    def fitted(self, coef: Floats) -> Floats:
        fitted: Floats = self._apart @ coef
        fitted += self._medians @ coef
        return fitted

    def gradient(self, dual: Floats) -> Floats:
        return np.asarray(self._across @ dual + self._medians * dual.sum())


class Origin:
    """One level's optimal vertex, which all its passes start from."""

    def __init__(self, data: Regression, design: _Design, tau: float, basis: Basis) -> None:
        self.design, self.loss = design, CheckLoss.at_level(data, tau, FIRST_JITTER)
        vertex = Vertex(self.loss, basis)
        self.rows, self.residual = basis.rows, vertex.residual
        self.inverse = vertex.fitting(np.eye(len(basis.rows)))
        self.dual = vertex.dual(np.zeros(len(basis.rows)))[basis.rows]


class Profile:
    """The prices at which the fit moves on, and how far the form has then risen.

    It goes only as far as it is asked. An answer is NaN if the pass cannot give it.
    """

    def __init__(self, origin: Origin, form: Floats) -> None:
        self._origin, self._form = origin, form
        self._prices, self._rises = [0.0], [0.0]
        self._pass: _Pass | None = None
        self._has_failed = False

    def price_at(self, rise: float) -> float:
        if not self._reaches(self._rises, rise):
            return np.nan
        return self._prices[bisect.bisect_left(self._rises, rise)]

    def rise_at(self, price: float) -> float:
        if not self._reaches(self._prices, price):
            return np.nan
        return self._rises[max(bisect.bisect_left(self._prices, price) - 1, 0)]

    def rest(self) -> None:
        """Give up the memory of the pass. To go further, it is made again."""
        self._pass = None

    def _reaches(self, known: list[float], goal: float) -> bool:
        if known[-1] >= goal or self._has_failed:
            return known[-1] >= goal
        if self._pass is None:
            self._pass = _Pass(self._origin, self._form)
            del self._prices[1:], self._rises[1:]
        proved = len(known)
        try:
            with np.errstate(divide="raise", invalid="raise"):  # as if two rows are met at once
                for price, rise in self._pass.steps():
                    self._prices.append(price)
                    self._rises.append(max(rise, self._rises[-1]))
                    if known[-1] >= goal:
                        break
            self._pass.certify()
        except (SolverError, FloatingPointError):
            del self._prices[proved:], self._rises[proved:]
        self._has_failed = known[-1] < goal
        return not self._has_failed


class Profiles:
    """Those of one regression, by level and form, each made once."""

    def __init__(self, data: Regression, bases: Mapping[float, Basis]) -> None:
        self._data, self._bases = data, bases
        self._origins: dict[float, Origin] = {}
        self._known: dict[tuple[float, bytes], Profile] = {}
        self._recent: deque[Profile] = deque()

    def of(self, tau: float, form: Floats) -> Profile | None:
        """None if LPs would be quicker, or the vertex does not use every column."""
        basis, data = self._bases.get(tau), self._data
        suits = len(data.columns) >= max(_FEWEST_COLUMNS, data.n / _MOST_ROWS_EACH)
        if not (suits and basis and len(basis.rows) == len(data.columns)):
            return None
        if not self._design.is_worth_passes:
            return None
        if tau not in self._origins:
            self._origins[tau] = Origin(data, self._design, tau, basis)
        profile = self._known.setdefault((tau, form.tobytes()), Profile(self._origins[tau], form))
        if profile not in self._recent:
            self._recent.append(profile)
        if len(self._recent) > 2 * len(self._origins):
            self._recent.popleft().rest()
        return profile

    @cached_property
    def _design(self) -> _Design:
        return _Design(self._data)


class _Pass:
    """The primal simplex. The rows on the fit have an infinite `_residual`, so none meets them."""

    def __init__(self, origin: Origin, form: Floats) -> None:
        self._origin, self._form, self._price = origin, form, 0.0
        self._rows, self._dual = origin.rows.copy(), origin.dual.copy()
        self._inverse = np.array(origin.inverse, order="F")
        self._residual = np.where(origin.residual == 0, -_TINY, origin.residual)
        self._residual[self._rows] = np.inf
        self._start = form @ origin.inverse @ origin.loss.data.y[origin.rows]
        self._pivots, self._is_endless = 0, False

    def steps(self) -> Iterator[tuple[float, float]]:
        loss, rows, dual, inverse = self._origin.loss, self._rows, self._dual, self._inverse
        residual, x = self._residual, self._origin.design.by_row
        lower, upper, y = loss.lower[rows], loss.upper[rows], loss.data.y[rows]
        falls = self._form @ inverse  # each fitted row's dual, for a unit of price
        while not self._is_endless and self._pivots < _PIVOTS_EACH * len(rows):
            self._pivots += 1
            # The first dual to reach a bound names the row that leaves the fit, and to which side.
            room = np.where(falls > 0, dual - lower, upper - dual)
            rates = np.abs(falls) / np.maximum(room, 1e-15)
            leaving = int(rates.argmax())
            self._price += 1 / rates[leaving]
            dual -= falls / rates[leaving]
            way = 1.0 if falls[leaving] > 0 else -1.0
            edge = inverse[:, leaving].copy()
            # The first row that the fit then meets takes its place.
            change = self._origin.design.fitted(way * edge)
            entering = int((change / residual).argmax())
            step = residual[entering] / (change[entering] or _TINY)
            if abs(change[entering]) < _NO_PIVOT or not 0 < step < np.inf:
                if (change * np.sign(residual))[np.isfinite(residual)].max() > _NO_PIVOT:
                    raise SolverError("rounding hides the next row")
                self._is_endless = True
                yield self._price, np.inf
                break
            dual[leaving] = (loss.upper if residual[entering] > 0 else loss.lower)[entering]
            blas.daxpy(change, residual, a=-step)
            residual[rows[leaving]], residual[entering] = -way * step, np.inf
            rows[leaving], y[leaving] = entering, loss.data.y[entering]
            lower[leaving], upper[leaving] = loss.lower[entering], loss.upper[entering]
            exchange = x[entering] @ inverse
            pivot = exchange[leaving]
            exchange[leaving] -= 1
            blas.dger(-1 / pivot, edge, exchange, a=inverse, overwrite_a=True)
            falls = self._form @ inverse
            yield self._price, float(falls @ y - self._start)
        if self._is_endless:
            yield np.inf, np.inf

    def certify(self) -> None:
        """Afresh, from the data: rounding in any earlier pivot would still show here."""
        loss, rows = self._origin.loss, self._rows
        dual = slopes(self._residual > 0, loss.lower, loss.upper)
        dual[rows] = self._dual
        imbalance = np.abs(self._origin.design.gradient(dual) + self._price * self._form).max()
        excess = np.maximum(self._dual - loss.upper[rows], loss.lower[rows] - self._dual).max()
        residual = loss.data.y - self._origin.design.fitted(self._inverse @ loss.data.y[rows])
        gap = (slopes(residual > 0, loss.lower, loss.upper) - dual) @ residual
        certify(max(imbalance, excess), float(gap), loss.data.n)
