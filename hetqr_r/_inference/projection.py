"""Least-squares projection: what some adjustments leave of other columns.

Columns are held as the rows of an array. With `weights`, lengths and angles are those of the
product ⟨a, b⟩ = Σ w_i a_i b_i.
"""

import numpy as np
from scipy.linalg import lapack

from hetqr_r._types import Floats


def orthonormalising(columns: Floats, weights: Floats | float = 1.0) -> Floats:
    """The matrix that turns the columns into an orthonormal basis of their span.

    It is the inverse of a pivoted Cholesky factor, so columns that the others span are left out.
    """
    gram = (columns * weights) @ columns.T
    factor, pivots, rank, _ = lapack.dpstrf(gram, 1e-12 * gram.diagonal().max(), lower=True)
    turn = np.zeros((rank, len(columns)))
    turn[:, pivots[:rank] - 1] = lapack.dtrtri(np.tril(factor[:rank, :rank]), lower=True)[0]
    return turn


def orthonormal_basis(columns: Floats, weights: Floats | float = 1.0) -> Floats:
    return orthonormalising(columns, weights) @ columns


def residualise(columns: Floats, basis: Floats, weights: Floats | float = 1.0) -> Floats:
    """x − Σ_k ⟨x, q_k⟩ q_k, for each column x and an orthonormal `basis` q."""
    return columns - columns @ (basis * weights).T @ basis


def variance_left(overlap: Floats) -> Floats:
    """1 − R² of standardised columns, from their products with an orthonormal basis."""
    return np.asarray(1 - np.square(overlap).sum(axis=1))
