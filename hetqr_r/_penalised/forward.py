"""Forward selection by least squares: a quick choice of covariates for an auxiliary model."""

import numpy as np

from hetqr_r._lp.problem import Columns
from hetqr_r._penalised.projection import orthonormal_basis, residualise, variance_left
from hetqr_r._types import Floats, Indices, Mask

_SPANNED = 1e-8  # the share of a column's variance that is left once others determine it


def chance_t_squared(candidates: int) -> float:
    """2 log p, which is about the largest t² that chance gives among p candidates."""
    return float(2 * np.log(max(candidates, 1)))


def select(
    columns: Columns,
    weights: Floats,
    target: Floats,
    given: Indices,
    is_open: Mask,
    room: int,
    least_t_squared: float,
    rows: float | None = None,
) -> Indices:
    """Up to `room` of the open columns, each the best predictor of `target` given the others.

    The columns are standardised under the `weights`, of mean 1. `rows` is the t test's number of
    observations, if that is not the number of weights.
    """
    n, root = rows or len(weights), np.sqrt(weights / len(weights))
    basis = orthonormal_basis(columns[given] * root)
    residual = residualise(target * root / (np.linalg.norm(target * root) or 1), basis)
    left, is_open = variance_left(columns @ (basis * root).T), is_open.copy()
    chosen: list[int] = []
    while len(chosen) < room:
        is_open &= left > _SPANNED
        gains = np.square(columns @ (residual * root)) / np.where(is_open, left, np.inf)
        best = int(gains.argmax())
        remaining = residual @ residual - gains[best]
        if remaining <= _SPANNED or gains[best] * (n - len(basis)) <= least_t_squared * remaining:
            break
        new = residualise(columns[np.array([best])][0] * root, basis)
        basis = np.vstack([basis, new / np.linalg.norm(new)])
        residual = residualise(residual, basis)
        left -= np.square(columns @ (basis[-1] * root))
        chosen.append(best)
    return np.array(chosen, dtype=np.intp)
