"""A curve's columns, in a basis that depends only on the functions that they span.

A penalty on single columns would otherwise give ns(x, 3) and the same span in another basis
different fits.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from hetqr_r._lp.problem import uniform
from hetqr_r._types import Floats, Indices

_FULL_RANK = 1e-7  # of the largest singular value


@dataclass(frozen=True)
class CurveBasis:
    variables: Indices
    to_own: Floats  # Coefficients in this basis, times this, are those of the user's columns.


def canonical(columns: Floats, weights: Floats, variables: Indices) -> CurveBasis | None:
    """Orthonormal, and triangular on the rows of most leverage. None if they are collinear."""
    own, n = columns[variables], len(weights)
    vectors, sizes, _ = np.linalg.svd(own * np.sqrt(weights / n), full_matrices=False)
    if len(sizes) < len(own) or sizes[-1] < _FULL_RANK * sizes[0]:
        return None
    whitening = (vectors / sizes).T
    # Rows at the two ends of an even grid have one leverage, and rounding must not order them.
    tie_breaker = 1 + 1e-6 * uniform(n, stream=7)
    rotation, triangle, _ = linalg.qr(whitening @ own * tie_breaker, pivoting=True, mode="economic")
    return CurveBasis(variables, (rotation * np.sign(triangle.diagonal())).T @ whitening)
