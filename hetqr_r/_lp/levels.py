"""The weighted-L1 LPs of all the levels: together while the model is small, and else apart."""

from itertools import zip_longest

import numpy as np

from hetqr_r._errors import SolverError
from hetqr_r._lp import together
from hetqr_r._lp.problem import Regression, Solution
from hetqr_r._lp.reduced import LIKELY, ReducedSolver
from hetqr_r._lp.vertex import Basis
from hetqr_r._types import Floats

_LEVELS, _CELLS = 5, 5e6  # More levels and also more levels × rows would take too much memory.


class LevelsSolver:
    """Solves for one penalty after another. Where it starts only saves time."""

    def __init__(self, data: Regression, taus: Floats, starts: list[Basis] | None = None) -> None:
        self._data, self._taus, self._starts = data, taus, starts
        self._joint: together.JointSolver | None = None
        self._apart: list[ReducedSolver] = []

    def starts(self) -> list[Basis] | None:
        """Where to start under similar penalties."""
        return self._joint.starts() if self._joint else self._starts

    def solve(self, penalties: Floats) -> Solution:
        """The certified optima, with a line for each level. A penalty may be zero or infinite."""
        if not self._joint and self._is_small(penalties):
            self._joint = together.JointSolver(self._data, self._taus, self._starts)
        if self._joint:
            try:
                found = self._joint.solve(penalties)
            except together.OutgrownError:
                pass  # The levels go on apart from where they have got to.
            except (SolverError, np.linalg.LinAlgError):
                self._joint = None  # Apart, there are safer routes.
            else:
                self._apart = []
                return found
        if not self._apart:
            pairs = zip_longest(self._taus, self.starts() or ())
            self._apart = [ReducedSolver(self._data, *pair) for pair in pairs]
        self._joint = None
        found = Solution.stacked(list(map(ReducedSolver.solve, self._apart, penalties)))
        self._starts = found.start
        return found

    def _is_small(self, penalties: Floats) -> bool:
        used = (penalties == 0).any(axis=0)
        for start in self._starts or ():
            used[start.variables] = True
        fits = len(penalties) <= _LEVELS or len(penalties) * self._data.n <= _CELLS
        return fits and len(used) <= LIKELY and together.suits(used.sum(), self._data.n)
