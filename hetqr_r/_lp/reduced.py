"""The weighted-L1 LP, solved exactly through a series of small ones.

    minimise  Σ_i v_i ρ_τ(y_i − x_iᵀβ) + Σ_j w_j |β_j|

A vertex's dual shows which of its fitted rows should be let go and which other variables
should enter. quantreg optimises over just those, and this repeats until the dual proves
the vertex optimal for the full LP (docs/solver.md).
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from hetqr_r._errors import SolverError
from hetqr_r._lp import rows, working_set
from hetqr_r._lp.guess import guesses
from hetqr_r._lp.problem import (
    FEASIBLE,
    FIRST_JITTER,
    TIED,
    Jitter,
    Regression,
    Solution,
    certify,
    with_retries,
)
from hetqr_r._lp.vertex import Basis, CheckLoss, Vertex
from hetqr_r._types import Floats, Indices, Mask

_ROUNDS = 1000  # small LPs, and ten for each variable, beyond which a search is lost

# How large each small LP is. These set the speed, and have no effect on the answer.
_NEAR = 0.8  # A variable is a candidate once its gradient is this share of its penalty.
_ENTERING = 10  # candidates admitted at a time, or up to a sixth of the basis if so many violate
_SPARE = 6  # fitted rows let go besides two for each violation
_FAR, _LARGE = 40, 60  # So many violations, of a vertex with so many variables, call for a guess.
_MANY_ROWS = 300  # So does a move past so many rows.
_ASTRAY = 200  # A guess with so many violations is refined.
_WIDE = 4e6  # cells, beyond which only the likeliest columns are kept at hand
LIKELY = 2500  # of those at a time, or ten for each in the basis
_LIKELY_TIGHTNESS = 0.7
_IDLE = 1.5  # columns that are kept at hand for each that may still be used


class ReducedSolver:
    """Solves one level's LP for one penalty after another, each time from its last vertex.

    Where it starts only saves time.
    """

    def __init__(self, data: Regression, tau: float, start: Basis | None = None) -> None:
        self._data, self._tau, self._start = data, tau, start
        self._vertex: Vertex | None = None
        self._working = np.empty(0, dtype=np.intp)  # the variables that the vertex knows of
        self._gradient: Floats | None = None  # of all the variables, if some were not among those

    def solve(self, penalties: Floats) -> Solution:
        """The certified optimum. A penalty may be zero or infinite."""
        point, coef = self._optimum(penalties), np.zeros(len(penalties))
        coef[self._working[point.vertex.basis.variables]], residual = point.vertex.exact
        excess = point.excess
        if self._gradient is not None:
            outside = np.abs(self._gradient) - self._data.tilted(penalties)
            excess = np.delete(outside, self._working).max(initial=excess)
        unique = excess < -TIED or not coef[1:].any()
        return Solution(coef, residual, bool(unique), self._start)

    def gradient(self, penalties: Floats) -> Floats:
        """Xᵀd at the optimum. A variable stays at zero while its penalty exceeds this in size."""
        return self._data.columns @ self._optimum(penalties).dual

    def _optimum(self, penalties: Floats) -> "_Point":
        return with_retries(partial(self._attempt, penalties))

    def _attempt(self, penalties: Floats, jitter: Jitter) -> "_Point":
        """On all the allowed columns, or of a wide design on a working set of them."""
        data, prices, allowed = self._data, self._data.tilted(penalties), np.isfinite(penalties)
        if jitter is not FIRST_JITTER:
            self._vertex = self._start = None
        loss = self._vertex.loss if self._vertex else CheckLoss.at_level(data, self._tau, jitter)
        start = self._start = self._start or _intercept_only(loss, self._tau)
        self._gradient = None

        def restricted(variables: Indices) -> _Point:
            vertex, basis = self._vertex, self._start
            assert basis is not None
            if not (vertex and np.array_equal(variables, self._working)):
                inside = Basis(variables.searchsorted(basis.variables), basis.rows)
                vertex = Vertex(replace(loss, data=data.keep(variables)), inside)
            point = _descend(vertex, prices[variables], may_guess=jitter is FIRST_JITTER)
            self._vertex, self._working, basis = point.vertex, variables, point.vertex.basis
            self._start = Basis(variables[basis.variables], basis.rows, point.vertex.coef)
            return point

        def tightness_at(point: _Point) -> Floats:
            self._gradient = data.columns @ point.dual
            assert self._start is not None
            self._start = replace(self._start, gradient=self._gradient.astype(np.float32))
            return working_set.tightness(self._gradient, prices)

        needed, expected = penalties == 0, None
        if np.count_nonzero(allowed) * data.n <= _WIDE:
            needed = self._all_of(allowed)
        elif start.gradient is not None:
            expected = working_set.tightness(np.asarray(start.gradient, dtype=float), prices)
        needed[start.variables] = True
        admission = working_set.Admission(_LIKELY_TIGHTNESS, max(LIKELY, 10 * len(start.variables)))
        point = working_set.solve(restricted, tightness_at, needed, allowed, expected, admission)
        point.certify()
        return point

    def _all_of(self, allowed: Mask) -> Mask:
        """With those that the last vertex knows of, until the reweighting has barred many."""
        known = np.zeros(len(allowed), dtype=bool)
        known[self._working] = True
        is_worth_keeping = len(self._working) < _IDLE * np.count_nonzero(allowed)
        return allowed | known if is_worth_keeping else allowed.copy()


def _intercept_only(loss: CheckLoss, tau: float) -> Basis:
    row = (loss.y == loss.data.quantile(loss.y, tau)).argmax(keepdims=True)
    return Basis(np.zeros(1, dtype=np.intp), row)


def _descend(vertex: Vertex, penalties: Floats, may_guess: bool) -> "_Point":
    """From vertex to better vertex, by a small LP each, until the dual is feasible."""
    seen: set[tuple[bytes, bytes]] = set()
    while True:
        point = _Point(vertex, penalties)
        if point.excess <= FEASIBLE:
            return point
        signature = vertex.basis.variables.tobytes(), vertex.basis.rows.tobytes()
        if signature in seen or len(seen) > _ROUNDS + len(vertex.coef) * 10:
            return point  # The certificate decides whether rounding explains the stall.
        seen.add(signature)
        if may_guess and point.is_far():
            vertex, may_guess = _guessed(point), False
            continue
        try:
            vertex = point.improved(*point.candidates())
        except SolverError:
            vertex = point.improved(*point.worst())  # One direction is never singular.


@np.errstate(all="ignore")
def _guessed(point: "_Point") -> Vertex:
    """The first guess that leaves quantreg little to do. A bad one only costs time."""
    vertex, loss, penalties = point.vertex, point.vertex.loss, point.penalties
    with suppress(SolverError):
        for basis, released, entering in guesses(vertex, penalties, point.gradient, point.reach()):
            if len(basis.rows) != len(basis.variables) or not len(basis.rows):
                continue
            vertex = _Point(Vertex(loss, basis), penalties).improved(released, entering, push=0)
            if len(vertex.coef) < _ASTRAY or _Point(vertex, penalties).violations() < _ASTRAY:
                break
    return vertex


class _Point:
    """A vertex with its dual d under some penalties w, and how far that dual is from feasible.

    On the variables in use, Xᵀd = w · sign(β), which is the penalty's `pull`. The vertex is optimal
    if also τ − 1 ≤ d_i ≤ τ on its fitted rows and |X_jᵀd| ≤ w_j on the other variables. An *excess*
    is the amount by which one of those bounds is passed.
    """

    def __init__(self, vertex: Vertex, penalties: Floats) -> None:
        self.vertex, self.penalties = vertex, penalties
        basis = vertex.basis
        self.pull = np.copysign(penalties[basis.variables], vertex.coef)
        self.dual = vertex.dual(self.pull)
        self.gradient: Floats = vertex.loss.data.columns @ self.dual

        of_fitted = self.dual[basis.rows]
        self.row_excess = np.maximum(of_fitted - vertex.upper, vertex.lower - of_fitted)
        self.column_excess = np.abs(self.gradient) - penalties
        self.column_excess[basis.variables] = -np.inf
        self.excess = max(self.row_excess.max(), self.column_excess.max())

    def push(self) -> float:
        """A dual that is off by c takes about c rows changing sides to mend."""
        return float(np.maximum(self.row_excess, 0).sum())

    def reach(self) -> int:
        """A generous bound on the rows that the way to the optimum will cross."""
        anchors, n = np.maximum(self.column_excess, 0).sum(), self.vertex.loss.data.n
        # A push beyond n is that of a barred variable, which ends when it reaches zero.
        push = self.push() if self.push() < n else n / 16
        return int(4 * (push + anchors) + 5 * len(self.pull))

    def is_far(self) -> bool:
        if self.push() > _MANY_ROWS:
            return True
        size = len(self.pull) + np.count_nonzero((self.column_excess > 0) & (self.penalties == 0))
        return bool(size >= _LARGE and self.violations() >= _FAR)

    def violations(self) -> int:
        return int(np.count_nonzero(self.row_excess > 0) + np.count_nonzero(self.column_excess > 0))

    def candidates(self) -> tuple[Indices, Indices]:
        """The fitted rows to let go and the variables to admit: the violators, and near ones."""
        excess = self.column_excess
        (entering,) = (excess > (_NEAR - 1) * self.penalties + FEASIBLE).nonzero()
        room = max(_ENTERING, min(len(self.pull) // 6, int(np.count_nonzero(excess > 0))))
        if len(entering) > room:
            entering = entering[(-excess[entering]).argpartition(room)[:room]]
        count = _SPARE + 2 * (np.count_nonzero(self.row_excess > 0) + len(entering))
        return (-self.row_excess).argsort()[:count], entering

    def worst(self) -> tuple[Indices, Indices]:
        nothing = np.empty(0, dtype=np.intp)
        if self.row_excess.max() >= self.column_excess.max():
            return np.array([self.row_excess.argmax()]), nothing
        return nothing, np.array([self.column_excess.argmax()])

    def improved(self, released: Indices, entering: Indices, push: float | None = None) -> Vertex:
        """The best vertex that still fits the rows not `released`, with `entering` admitted."""
        vertex, loss = self.vertex, self.vertex.loss
        n, k, r = loss.data.n, len(self.pull), len(released)
        variables = np.concatenate([vertex.basis.variables, entering])
        holds = np.ones(k, dtype=bool)
        holds[released] = False
        held = vertex.basis.rows[holds]

        # The LP's variables are steps along the edges that leave this vertex. Its rows are
        # the data's, then one for each coefficient's penalty.
        design = np.zeros((r + len(entering), n + len(variables)))
        targets = np.zeros((len(design), k))
        targets[np.arange(r), released] = 1.0
        if len(entering):
            columns = loss.data.columns[entering]
            targets[r:] = -columns[:, vertex.basis.rows]
        design[:, n : n + k] = edges = vertex.fitting(targets.T).T
        np.matmul(edges, vertex.columns, out=design[:, :n])
        if len(entering):
            design[r:, :n] += columns
            design[r:, n + k :] = np.eye(len(entering))
        design[:, held] = 0.0

        penalties = self.penalties[variables]
        push = self.push() if push is None else push
        basis = rows.minimise(
            design,
            np.concatenate([vertex.residual, -vertex.coef, np.zeros(len(entering))]),
            np.concatenate([loss.lower, -penalties]),
            np.concatenate([loss.upper, penalties]),
            band=int(25 + 2.7 * len(design) + push),
        ).basis[0]
        del design
        stays = np.ones(n + len(variables), dtype=bool)
        stays[basis] = stays[held] = False
        return Vertex(loss, Basis(np.sort(variables[stays[n:]]), (~stays[:n]).nonzero()[0]))

    def certify(self) -> None:
        loss, variables = self.vertex.loss, self.vertex.basis.variables
        coef, residual = self.vertex.exact
        slopes = np.where(residual > 0, loss.upper, loss.lower)
        gap = (slopes - self.dual) @ residual
        gap += self.penalties[variables] @ np.abs(coef) - self.pull @ coef
        imbalance = np.abs(self.gradient[variables] - self.pull).max()
        certify(max(self.excess, imbalance), float(gap), loss.data.n)
