"""A guess for many rows and few variables, where the check loss is nearly a parabola.

Like any guess it proves nothing: quantreg goes on from it, and the certificate decides.
"""

import numpy as np

from hetqr_r._lp import rows
from hetqr_r._types import Floats

_STEPS, _SWEEPS = 3, 4
_WINDOW = 0.1  # the share of the rows that gives the density at the fit
_SAMPLE = 20_000  # rows that suffice for that


def centred(design: Floats, residual: Floats, lower: Floats, upper: Floats) -> Floats:
    """The residuals of `rows.minimise`'s LPs near their optima. The last rows are penalties."""
    n = design.shape[1] - len(design)
    some = slice(0, n, -(-n // _SAMPLE))
    columns = np.ascontiguousarray(design[:, some])
    curvature = columns @ columns.T * (n / columns.shape[1] * _WINDOW / 2)
    rank = int(_WINDOW * columns.shape[1])
    for _ in range(_STEPS):
        reach = np.partition(np.abs(residual[:, some]), rank)[:, rank]
        reach = np.maximum(reach, 1e-9)  # So many rows may lie on the fit.
        slopes = rows.slopes(residual > 0, lower, upper)
        slopes[:, n:] = 0.0
        coef = -residual[:, n:]
        new = _lasso(curvature / reach[:, None, None], slopes @ design.T, upper[:, n:], coef)
        residual = residual - np.matmul(new - coef, design, out=slopes)
    return residual


def _lasso(hessian: Floats, descent: Floats, prices: Floats, coef: Floats) -> Floats:
    """A few sweeps of coordinate descent on each LP's parabola at `coef`, plus its penalty."""
    coef = coef.copy()
    for j in np.tile(np.argsort(-prices[0]), _SWEEPS):
        pull = descent[:, j] + hessian[:, j, j] * coef[:, j]
        new = (pull - np.maximum(-prices[:, j], np.minimum(prices[:, j], pull))) / hessian[:, j, j]
        descent = descent - hessian[:, j] * (new - coef[:, j])[:, None]
        coef[:, j] = new
    return coef
