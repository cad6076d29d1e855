"""Least-squares projection: what some adjustments leave of other columns.

Columns are held as the rows of an array. With `weights`, lengths and angles are those of the
product ⟨a, b⟩ = Σ w_i a_i b_i.
"""

import numpy as np
from scipy.linalg import lapack

from hetqr_r._types import Floats, Indices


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


def dependent(products: Floats) -> Indices:
    """Columns that can go without lowering the rank, from their products with each other."""
    if not len(products):
        return np.empty(0, dtype=np.intp)
    # Shrinking later ones a little makes the pivoting keep the first of equals.
    preference = 1 - 1e-7 * np.arange(len(products)) / len(products)
    products = products * np.outer(preference, preference)
    _, order, rank, _ = lapack.dpstrf(products, tol=1e-10 * products.diagonal().max())
    return np.sort(order[rank:] - 1).astype(np.intp)


def relations(x: Floats) -> list[tuple[float, Floats]]:
    """For each column that a constant and the others span: c and w such that c + wᵀx = 0."""
    if not x.size:
        return []
    size = np.abs(x).max(axis=1)
    mean, scale = x.mean(axis=1), np.where(np.ptp(x, axis=1) > 1e-12 * size, x.std(axis=1), np.inf)
    standard = (x - mean[:, None]) / scale[:, None]
    spanned = dependent(standard @ standard.T) if standard.any() else np.arange(len(x))
    others = np.setdiff1d(np.arange(len(x)), spanned)
    slopes = np.linalg.lstsq(standard[others].T, standard[spanned].T)[0].T
    slopes[np.abs(slopes) < 1e-6] = 0
    weights = np.zeros((len(spanned), len(x)))
    weights[np.arange(len(spanned)), spanned] = 1
    weights[:, others] = -slopes * x[spanned].std(axis=1)[:, None] / scale[others]
    constants = -weights @ mean
    constants[np.abs(constants) < 1e-9 * (np.abs(weights) @ size)] = 0
    return list(zip(constants.tolist(), weights, strict=True))
