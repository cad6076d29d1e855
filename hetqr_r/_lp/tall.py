"""Many rows and few variables: a guess by Newton's method, and a band of rows that lasts.

Like any guess, Newton's proves nothing: quantreg goes on from it, and the certificate decides.
"""

from dataclasses import dataclass

import numpy as np

from hetqr_r._lp import rows
from hetqr_r._types import Floats, Indices, Mask

_STEPS, _SWEEPS = 3, 4
_WINDOW = 0.1  # the share of the rows that gives the density at the fit
_SAMPLE = 20_000  # rows that suffice for a density or a quantile of the residuals


@dataclass(frozen=True)
class Band:
    """The rows near any level's fit, and each level's far rows summed into one linear term.

    While no far row changes sides, the LP on the band is the whole LP. So one band serves step
    after step of the reweighting, and each needs only a look at the far rows' signs.
    """

    near: Indices
    is_above: Mask  # levels × rows, when the band was made
    far_dual: Floats  # levels × rows: the slope of each far row's loss, and 0 for the near rows
    far_gradient: Floats  # variables × levels

    @classmethod
    def around(
        cls, columns: Floats, residual: Floats, slopes: tuple[Floats, Floats], count: int
    ) -> "Band":
        """With about `count` rows for each level."""
        n = residual.shape[1]
        sample = np.abs(residual[:, _some(n)])
        rank = min(int(count / n * sample.shape[1]), sample.shape[1] - 1)
        reach = np.partition(sample, rank)[:, rank, None] + 1e-6  # Tied rows stay together.
        near = np.flatnonzero(((residual <= reach) & (residual >= -reach)).any(axis=0))
        is_above = residual > 0
        far_dual = rows.slopes(is_above, *slopes)
        far_dual[:, near] = 0.0
        return cls(near, is_above, far_dual, (far_dual @ columns.T).T)

    def holds(self, residual: Floats) -> bool:
        """Whether every far row is still on its side of these fits."""
        has_crossed = (residual > 0) != self.is_above
        has_crossed[:, self.near] = False
        return not has_crossed.any()

    def dual(self, of_near: Floats) -> Floats:
        """Of all the rows."""
        dual = self.far_dual.copy()
        dual[:, self.near] = of_near
        return dual


def newton(
    columns: Floats,
    y: Floats,
    slopes: tuple[Floats, Floats],
    prices: Floats,
    coef: Floats,
    near_enough: float,
) -> Floats:
    """Coefficients near each level's optimum, from `coef`. The steps end once one moves the fit
    past fewer than `near_enough` rows.

    With many rows the check loss is nearly a parabola, whose Hessian is the residuals' density at
    zero times XᵀX (Koenker 2005, §4.1). Each step minimises that parabola plus the penalty.
    """
    n, some = len(y), _some(len(y))
    sample = np.ascontiguousarray(columns[:, some])
    gram = sample @ sample.T * (n / sample.shape[1])
    rank = int(_WINDOW * sample.shape[1])
    for _ in range(_STEPS):
        fitted = coef @ columns
        reach = np.partition(np.abs(y[some] - fitted[:, some]), rank)[:, rank]
        density = _WINDOW / 2 / np.maximum(reach, 1e-9)  # So many rows may lie on the fit.
        descent = rows.slopes(y > fitted, *slopes, out=fitted) @ columns.T
        before, coef = coef, _lasso(gram * density[:, None, None], descent, prices, coef)
        if n * (density * np.linalg.norm(coef - before, axis=1)).max() < near_enough:
            break
    return coef


def _some(n: int) -> slice:
    return slice(0, n, -(-n // _SAMPLE))


def _lasso(hessian: Floats, descent: Floats, prices: Floats, coef: Floats) -> Floats:
    """A few sweeps of coordinate descent on each level's parabola at `coef`, plus its penalty."""
    coef = coef.copy()
    for j in np.tile(np.argsort(-prices[0]), _SWEEPS):
        pull = descent[:, j] + hessian[:, j, j] * coef[:, j]
        new = (pull - np.maximum(-prices[:, j], np.minimum(prices[:, j], pull))) / hessian[:, j, j]
        descent = descent - hessian[:, j] * (new - coef[:, j])[:, None]
        coef[:, j] = new
    return coef
