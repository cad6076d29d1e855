"""A guess for many rows and few variables, where the check loss is nearly a parabola.

Like any guess it proves nothing: quantreg goes on from it, and the certificate decides.
"""

import numpy as np

from hetqr_r._lp import rows
from hetqr_r._lp.vertex import Basis, Vertex
from hetqr_r._types import Floats, Indices

_STEPS, _SWEEPS = 3, 4
_WINDOW = 0.1  # the share of the rows that gives the density at the fit


def guess(vertex: Vertex, penalties: Floats, entering: Indices) -> Basis:
    """The optimum over the vertex's variables and those `entering`."""
    level, variables = vertex.level, np.append(vertex.basis.variables, entering)
    n, k, prices = level.data.n, len(variables), penalties[variables]
    design = np.zeros((k, n + k))
    columns, design[:, n:] = design[:, :n], np.eye(k)
    columns[: len(vertex.coef)] = vertex.columns
    for j in range(len(vertex.coef), k):  # All at once would be a second copy.
        columns[j] = level.data.columns[variables[j : j + 1]]
    gram = columns @ columns.T
    coef, residual = np.append(vertex.coef, np.zeros(len(entering))), vertex.residual
    for _ in range(_STEPS):
        reach = np.partition(np.abs(residual), int(_WINDOW * n))[int(_WINDOW * n)]
        gradient = columns @ np.where(residual > 0, level.upper, level.lower)
        coef = _lasso(gram * _WINDOW / (2 * reach), gradient, prices, coef)
        residual = level.y - coef @ columns

    fitted = rows.minimise(
        design,
        np.append(residual, -coef),
        np.append(level.lower, -prices),
        np.append(level.upper, prices),
        band=int(25 + 3 * k + (n * k) ** 0.5 / 4),
    ).basis
    return Basis(
        np.sort(np.delete(variables, fitted[fitted >= n] - n)), np.sort(fitted[fitted < n])
    )


def _lasso(hessian: Floats, descent: Floats, prices: Floats, coef: Floats) -> Floats:
    """A few sweeps of coordinate descent on the parabola at `coef`, plus the penalty."""
    coef = coef.copy()
    for j in np.tile(np.argsort(-prices), _SWEEPS):
        pull = descent[j] + hessian[j, j] * coef[j]
        new = (pull - max(-prices[j], min(prices[j], pull))) / hessian[j, j]
        descent = descent - hessian[j] * (new - coef[j])
        coef[j] = new
    return coef
